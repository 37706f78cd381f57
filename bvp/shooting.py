"""The shooting equations on a mesh of nodes, which is refined where sensitivities grow."""

import math
from itertools import accumulate, chain

import numpy as np

from .addresses import address_of
from .chain import ChainMatrix
from .equations import Equations, just_inside, node_places
from .integrator import ARRIVED, FAILED, MAX_NODES, Integrator, March
from .linear import Matrix, block_matrix
from .problem import Array, Unknown
from .solution import NoConvergence, Solution
from .threads import in_parallel

# An interval of the guess is split into at most this many at a time, and this many times, before the rhs is blamed.
MAX_PARTS, MAX_SPLITS = 32, 30
# Splitting ends once the nodes' sensitivities have this many entries, 160 MB, unless the nodes are still few.
MAX_ENTRIES, FEW_NODES = 2e7, 200
# A large system's sensitivities get a pass of their own, at this tolerance.
STEERING_TOLERANCE = 1e-6


class Shooting:
    """The unknowns x are y at every node, segment by segment with both ends, and then p.

    Nodes keep their fraction of the segment, and so move with its unknown ends.
    """

    def __init__(self, equations: Equations, tolerance: float) -> None:
        self.equations, self.problem, self.tolerance = equations, equations.problem, tolerance
        self.n, self.k, self.is_large, self.scale = equations.n, equations.k, equations.is_large, equations.scale
        self._breaks = np.array(self.problem.breaks, float)
        self._is_guess = True
        self._lay(equations.fractions)

    def start(self) -> Array:
        """x as the guess has it."""
        return np.concatenate([self.equations.values.ravel(), self.equations.parameters])

    def start_on(self, fractions: list[Array]) -> Array:
        """Likewise, with nodes at these fractions of each segment."""
        self._lay(fractions)
        return self._guessed(self.equations.parameters)

    def holds(self, x: Array) -> bool:
        """Whether x is laid out on the present mesh."""
        return len(x) == self.n * self.first[-1] + self.k

    def residual(self, x: Array) -> Array:
        """Defects between nodes, then the conditions; NaN if one of those or some integration fails."""
        # The conditions come first, as they can reject a wild trial point that would take long to integrate.
        conditions = self.equations.conditions.residuals(x, self.first)
        if math.isnan(conditions.dot(conditions)) or (defects := self._defects(x)) is None:
            return np.full(len(x), np.nan)
        return np.concatenate([*defects, conditions])

    def linearise(self, x: Array) -> tuple[Array, Array, Array, Matrix]:
        """Add the nodes that x needs; return x on the new mesh, with its size, its residual and its Jacobian."""
        self.forget_steps()
        x, tables = self._probed(x) if self._is_guess else self._refined(x)
        self._is_guess = False
        n, p_column, row = self.n, len(x) - self.k, 0
        matrix = ChainMatrix(len(x), n) if self.is_large else block_matrix(len(x))
        for segment, (table, first) in enumerate(zip(tables, self.first, strict=False)):
            sensitivities, fractions = table[:, 2 + 4 * n :].reshape(len(table), n, -1), self.fractions[segment]
            matrix.add_intervals(row, n * first, sensitivities, p_column)
            for end, place in enumerate(self.problem._places[segment : segment + 2]):
                if isinstance(place, Unknown):
                    share = (fractions if end else 1 - fractions)[:, None]
                    carried = (sensitivities[:, :, :n] @ table[:, 2 + n : 2 + 2 * n, None])[:, :, 0]
                    moved = share[1:] * table[:, 2 + 2 * n : 2 + 3 * n] - share[:-1] * carried
                    matrix.add(row, p_column + place.index, moved.reshape(-1, 1))
            row += n * len(table)
        defects = self._defects(x) if self.is_large else [table[:, 2 + 3 * n : 2 + 4 * n].ravel() for table in tables]
        if defects is None:
            raise NoConvergence("the right-hand side is not finite along the current iterate; try another guess")
        size = np.maximum(np.abs(x), self._floor)
        conditions = self.equations.conditions.linearise(x, self.first, size, matrix, row)
        return x, size, np.concatenate([*defects, *conditions]), matrix

    def forget_steps(self) -> None:
        for integrator in self._integrators:
            integrator.forget_steps()

    def solution(self, x: Array, iterations: int, conditioning: Array | None = None) -> Solution:
        """Only a converged x comes with its `conditioning`. Of any other, as much as can be integrated will do."""
        (nodes, p), marches = self._split(x), self._march(x, dense=True)
        steps = [march.records for march in marches]
        for segment, node in enumerate(self.first[:-1]):
            if not len(steps[segment]):  # a segment of no length holds its value
                steps[segment] = np.concatenate([[0.0, 1.0], nodes[node], np.zeros(7 * self.n)])[None]
        ends = self.problem._positions(p)
        places = tuple(node_places(ends, self.fractions))
        for outcome, reached, *_ in marches:
            if outcome != ARRIVED and conditioning is not None:
                raise NoConvergence(_not_finite(reached), Solution(ends, p.copy(), places, iterations, tuple(steps)))
        return Solution(ends, p.copy(), places, iterations, tuple(steps), conditioning)

    def mean_magnitude(self, x: Array) -> Array:
        nodes, p = self._split(x)
        places, magnitudes = np.concatenate(node_places(self.problem._ends(p), self.fractions)), np.abs(nodes)
        return (places[1:] - places[:-1]) @ (magnitudes[1:] + magnitudes[:-1]) / (2 * (places[-1] - places[0]))

    def _split(self, x: Array) -> tuple[Array, Array]:
        return x[: len(x) - self.k].reshape(-1, self.n), x[len(x) - self.k :]

    def _lay(self, fractions: list[Array]) -> None:
        """`first` has each segment's first node."""
        self.fractions, self.first = fractions, list(accumulate(map(len, fractions), initial=0))
        self._floor = np.concatenate([self.scale[: self.n]] * self.first[-1] + [self.scale[self.n :]])
        self._integrators = [
            Integrator(field, self.n, own, self._breaks, self.scale)
            for field, own in zip(self.equations.fields, fractions, strict=True)
        ]

    def _guessed(self, p: Array) -> Array:
        places = just_inside(node_places(self.problem._ends(p), self.fractions))
        return np.concatenate([self.equations.guess(np.concatenate(places)).ravel(), p])

    def _defects(self, x: Array) -> list[Array] | None:
        """Each segment's, unless some integration fails."""
        defects = []
        for outcome, _, rows, _ in self._march(x):
            if outcome != ARRIVED:
                return None
            defects.append(rows[:, -self.n :].ravel())
        return defects

    def _march(
        self, x: Array, sensitivities: bool = False, dense: bool = False, known: dict[int, March] | None = None
    ) -> list[March]:
        """Of each segment, but for those that are `known`."""
        assert self.holds(x)  # the integrator reads it by address
        ends, probing = self.problem._ends(x[len(x) - self.k :]), sensitivities and self._is_guess
        tolerance = max(self.tolerance, STEERING_TOLERANCE) if sensitivities and self.is_large else self.tolerance
        nodes, node_bytes = address_of(x), x.itemsize * self.n
        p = nodes + node_bytes * self.first[-1]

        def one(segment: int) -> March:
            if known and segment in known:
                return known[segment]
            a, b, values = ends[segment], ends[segment + 1], nodes + node_bytes * self.first[segment]
            return self._integrators[segment].march(a, b, values, p, tolerance, sensitivities, probing, dense)

        marches = in_parallel(one, range(len(ends) - 1), self.n if self.equations.is_reentrant else 0)
        self.equations.reraise()
        return marches

    def _probed(self, x: Array) -> tuple[Array, list[Array]]:
        """Like `_refined`, but intervals are split evenly, and the new nodes take their values from the guess."""
        p, passed = self._split(x)[1], dict[int, March]()
        for _ in range(MAX_SPLITS):
            marches = self._march(x, sensitivities=True, known=passed)
            tables = [march.rows for march in marches]
            passed = {
                k: marches[k] for k, own in enumerate(self.fractions) if tables[k][:, 1].tolist() == own[1:].tolist()
            }
            if len(passed) == len(tables):
                return x, tables
            shares = [
                (table[:, 1] - own[:-1]) / (own[1:] - own[:-1])
                for table, own in zip(tables, self.fractions, strict=True)
            ]
            counts = [np.append(0, np.ceil(1 / np.maximum(share, 1 / MAX_PARTS)).cumsum()) for share in shares]
            if sum(count[-1] for count in counts) > min(max(MAX_ENTRIES / self.n**2, FEW_NODES), MAX_NODES):
                break
            self._lay(
                [
                    np.interp(np.arange(count[-1] + 1), count, own)
                    for count, own in zip(counts, self.fractions, strict=True)
                ]
            )
            x = self._guessed(p)
        self._is_guess = False
        return self._refined(x)

    def _refined(self, x: Array) -> tuple[Array, list[Array]]:
        """x with the nodes that its sensitivities call for, and each segment's rows as `march` gives them."""
        marches = self._march(x, sensitivities=True)
        for outcome, reached, *_ in marches:
            if outcome == FAILED:
                raise NoConvergence(_not_finite(reached))
            if outcome != ARRIVED:
                raise NoConvergence(f"more than {MAX_NODES} nodes are needed: the equations are too unstable")
        tables = [march.rows for march in marches]
        if sum(map(len, tables)) > self.first[-1] - len(tables):
            nodes, p = self._split(x)
            parts = [
                (table[:, 2 : 2 + self.n].ravel(), nodes[after - 1])
                for table, after in zip(tables, self.first[1:], strict=True)
            ]
            x = np.concatenate([*chain(*parts), p])
            self._lay([np.append(table[:, 0], 1.0) for table in tables])
        return x, tables


def _not_finite(t: float) -> str:
    return f"the right-hand side is not finite near t = {t:.6g}; try another guess"
