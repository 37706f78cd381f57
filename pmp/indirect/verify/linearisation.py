"""The derivatives by (y, u) that the second variation is made of, scaled, on several segments of a phase at once."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symbolic.subsystems import Subsystems
from symbolic.term import Array

from ..extremal import Extremal
from ..phases import Indices

# With no more states than this, working on their subsystems one by one costs more than it saves.
FEW_STATES = 8


class SegmentPoints(NamedTuple):
    """Points v of a segment, shape (k, size), and the multipliers of all its active constraints, (k, c)."""

    segment: int
    v: Array
    multipliers: Array


class Linearisation:
    """The first axis of each result has the points of all the `parts`. Each segment has its constraints `held`.

    Of the entries of (y, u), the `rows` have every state in which H or such a constraint is not linear. They end with
    the static states of the `subsystems`, and then the controls.
    """

    def __init__(self, extremal: Extremal, held: list[list[int]], parts: Sequence[SegmentPoints]) -> None:
        self._system, self._scales, laws = extremal.system, extremal.scales, extremal.arcs.laws
        phase, columns = laws[parts[0].segment].active.phase, self._system.columns
        self._term, self._v = self._system.hamiltonian.terms[phase], np.concatenate([part.v for part in parts])
        self._sizes = np.concatenate([self._scales.state, self._scales.control])
        self._primal = np.array([*range(columns.n), *range(columns.u.start, columns.u.stop)])
        self._most_held = max(len(held[part.segment]) for part in parts)

        # For each constraint: the points at which it is held, its place among those held there, and its multipliers.
        uses, first = defaultdict(list), 0
        for segment, v, multipliers in parts:
            points = np.arange(first, first + len(v))
            first += len(v)
            for place, index in enumerate(held[segment]):
                mu = multipliers[:, laws[segment].active.constraints.index(index)]
                uses[index].append((points, np.full(len(v), place), mu))
        self._uses = {index: [np.concatenate(own) for own in zip(*use, strict=True)] for index, use in uses.items()}

        self.rows = np.arange(len(self._primal))
        self.subsystems = Subsystems([self.rows[None, : columns.n]], self.rows[:0])
        if columns.n > FEW_STATES:
            self.subsystems = self._system.hamiltonian.subsystems[phase]
            terms = [self._term, *(self._system.constraints[index] for index in uses)]
            curved = {state for term in terms for state in term.hessian_pattern(columns.y, columns.y)[0].tolist()}
            static = self.subsystems.static.tolist()
            self.rows = np.array([*sorted(curved.difference(static)), *static, *self.rows[columns.n :]])

    def within(self, groups: Indices) -> tuple[Array, Array | None]:
        """f' within each of these groups of states, shape (k, groups, size, size), and None.

        Where all groups have the same f', as the loads of an arch do, the results are that of the first group alone,
        and the sizes of each group's states over those of the first, shape (groups, size).
        """
        blocks, sizes = self._term.hessian_blocks(self._v, self._system.columns.n + groups, groups), self._sizes[groups]
        ratios = None
        if len(groups) > 1 and (blocks == blocks[:, :1]).all():
            blocks, sizes, ratios = blocks[:, :1], sizes[:1], sizes / sizes[0]
        return blocks * (self._scales.time * sizes[:, None] / sizes[:, :, None]), ratios

    def second_derivatives(self) -> tuple[Array, Array]:
        """The `rows` of H'', shape (k, r, n + m), and those of the transpose of f', (k, r, n)."""
        columns, constraints, scales = self._system.columns, self._system.constraints, self._scales
        rows, row_sizes = self._primal[self.rows], scales.time * self._sizes[self.rows, None]
        both = self._term.hessians(self._v, rows, np.arange(columns.t))
        hessian = both[..., self._primal]
        for index, (points, _, mu) in self._uses.items():
            if not constraints.is_bound[index]:
                hessian[points] -= mu[:, None, None] * constraints[index].hessians(self._v[points], rows, self._primal)
        hessian *= row_sizes * self._sizes / scales.cost
        return hessian, both[..., columns.adjoint] * (row_sizes / scales.state)

    def normals(self) -> tuple[Array, Array]:
        """Of the constraints that are held, shape (k, c, n + m), and a 1 for each row that only fills up, (k, c)."""
        normals = np.zeros((len(self._v), self._most_held, len(self._primal)))
        is_missing = np.ones(normals.shape[:2])
        for index, (points, places, _) in self._uses.items():
            gradient = self._system.constraints.time_derivatives(index)[-1].gradient(self._v[points])
            normals[points, places], is_missing[points, places] = gradient[:, self._primal] * self._sizes, 0
        return normals, is_missing
