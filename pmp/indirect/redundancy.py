"""What the end conditions already fix, and so must not be imposed a second time."""

from collections.abc import Iterable

import numpy as np
import scipy

from symbolic.system import System
from symbolic.term import Array

from .runs import Flags
from .scales import Scales

# Exact gradients that are dependent leave only rounding outside each other's span.
DEPENDENT = 1e-9


def share_outside_span(rows: Array, vectors: Array) -> Array:
    """The share of each of the `vectors`, shape (k, d), that no combination of the `rows`, (r, d), gives."""
    rows, vectors = _directions(rows), _directions(vectors)
    combinations = np.linalg.lstsq(rows.T, vectors.T, rcond=DEPENDENT / 10)[0]
    return np.linalg.norm(vectors.T - rows.T @ combinations, axis=0)


def _directions(rows: Array) -> Array:
    """Of unit length. A row that has no direction is zero."""
    directions = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return directions if np.isfinite(directions).all() else np.nan_to_num(directions)


def _equations(system: System, ends: Array) -> Array:
    """The gradients by (y(t0), y(tf)) of the end equations. An unknown is the same at both ends, which is one more."""
    columns, model = system.columns, system.model
    unchanged = np.eye(columns.n)[[state in model.unknowns for state in model.states]]
    given = system.ends.conditions(*ends[:, columns.y])[1][~system.ends.is_inequality]
    return np.concatenate([given, np.concatenate([unchanged, -unchanged], axis=1)])


def multipliers_for(system: System, scales: Scales, phase_ends: Array, gradient: Array) -> Array:
    """The multiples of the end conditions that add up to a gradient by (y(t0), y(tf)), which they fix."""
    sizes = np.tile(scales.state, 2)
    return _multiples(system, _equations(system, phase_ends[[0, -1], [0, 1]]) * sizes, gradient * sizes)


def _multiples(system: System, rows: Array, gradient: Array) -> Array:
    """The `rows` begin with those of the end equations."""
    found, is_equation = np.zeros(system.ends.count), ~system.ends.is_inequality
    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1
    found[is_equation] = (np.linalg.lstsq(rows.T / norms, gradient)[0] / norms)[: is_equation.sum()]
    return found


def shared_by_ends(system: System, scales: Scales, ends: Array, first: int, last: int) -> Array | None:
    """The weights by which the end conditions tie a state constraint's two end values together, if they do.

    It has the indices `first` and `last` in those two phases. Periodic conditions tie them. The two point
    multipliers are then known only up to a multiple of the weights, shape (2,).
    """
    columns, size = system.columns, np.tile(scales.state, 2)
    equations = _equations(system, ends) * size
    gradients = (
        scipy.linalg.block_diag(
            *(system.constraints[i].gradient(ends)[side, columns.y] for side, i in enumerate((first, last)))
        )
        * size
    )
    outside = gradients.T - equations.T @ np.linalg.lstsq(equations.T, gradients.T)[0]
    _, sizes, combinations = np.linalg.svd(outside)
    return combinations[1] if sizes[1] < DEPENDENT * sizes[0] else None


def fixed_at_ends(system: System, scales: Scales, phase_ends: Array) -> Flags:
    """Which state constraints follow from the end conditions at the first and the last point of their own phases.

    `phase_ends` are those points, shape (phases, 2, size). The result has the shape (2, constraints).
    """
    constraints = system.constraints
    fixed = np.zeros((2, len(constraints)), bool)
    for phase, points in enumerate(phase_ends):
        if pure := constraints.pure(np.flatnonzero(constraints.phase == phase).tolist()):
            gradients = np.array([constraints[i].gradient(points) for i in pure])
            if not system.events:
                fixed[:, pure] = _on_ends(system, scales, phase_ends, *gradients[..., system.columns.y].swapaxes(0, 1))
                continue
            for side in (0, 1):
                fixed[side, pure] = _on_edge(system, scales, phase_ends, phase, side, gradients[:, side])[1]
    return fixed


def fixed_gradients(
    system: System, scales: Scales, phase_ends: Array, phase: int, side: int, gradients: Array
) -> Array:
    """Of gradients by v at one side of a phase, those that the end conditions fix, by the states before that edge."""
    by_state, is_fixed = _on_edge(system, scales, phase_ends, phase, side, gradients)
    return by_state[is_fixed]


def _on_edge(
    system: System, scales: Scales, phase_ends: Array, phase: int, side: int, gradients: Array
) -> tuple[Array, Flags]:
    if 0 < phase + side <= len(system.events):
        event = FixedAtEvent(system, scales, phase_ends, phase + side - 1)
        by_state = event.pulled_back(gradients, is_after=side == 0)
        return by_state, event.share_outside(by_state) < DEPENDENT
    by_state = gradients[:, system.columns.y]
    return by_state, _on_ends(system, scales, phase_ends, by_state, by_state)[side]


def _on_ends(system: System, scales: Scales, phase_ends: Array, by_first: Array, by_last: Array) -> Flags:
    """Which of c gradients by y(t0), and of c by y(tf), the end conditions fix, shape (2, c)."""
    (count, n), size = by_first.shape, np.concatenate([scales.state] * 2)
    by_both = np.zeros((2 * count, 2 * n))
    by_both[:count, :n], by_both[count:, n:] = by_first, by_last
    equations = _equations(system, phase_ends[[0, -1], [0, 1]])
    return share_outside_span(equations * size, by_both * size).reshape(2, count) < DEPENDENT


class FixedAtEvent:
    """What the end conditions say about the states just before event k. `left` and `right` are its two points."""

    def __init__(self, system: System, scales: Scales, phase_ends: Array, k: int) -> None:
        n, model = system.columns.n, system.model
        self._system, self._k, self._sizes = system, k, np.tile(scales.state, 3)
        self.left, self.right = phase_ends[k, 1:], phase_ends[k + 1, :1]
        # The columns are y(t0), y(tf) and y before the event. Some of the last are known to be among the second.
        same = system.events[k].remembered | {i: i for i, state in enumerate(model.states) if state in model.unknowns}
        links = np.hstack([np.zeros((len(same), n)), -np.eye(n)[list(same.values())], np.eye(n)[list(same)]])
        equations = _equations(system, phase_ends[[0, -1], [0, 1]])
        self._rows = np.vstack([np.pad(equations, ((0, 0), (0, n))), links])

    def pulled_back(self, gradients: Array, is_after: bool) -> Array:
        """From gradients by v on one side, shape (c, size), to those by the states before the event, (c, n)."""
        system, columns = self._system, self._system.columns
        by_state, by_time = (
            gradients[:, columns.y].copy(),
            columns.by_time(gradients, self.right if is_after else self.left),
        )
        if is_after:
            by_both = by_state @ system.events[self._k].jacobian(self.left)
            by_state, by_time = by_both[:, :-1], by_time + by_both[:, -1]
        if (place := system.model.free_edges.get(self._k + 1)) is not None:
            by_state[:, place] += by_time
        return by_state

    def tangencies(self, constraints: Iterable[int], is_after: bool) -> Array:
        """The gradients of what the boundary arcs of these constraints keep at zero on one side, shape (c, n)."""
        system, point = self._system, self.right if is_after else self.left
        terms = [
            term for i in system.constraints.pure(constraints) for term in system.constraints.time_derivatives(i)[:-1]
        ]
        gradients = np.array([term.gradient(point)[0] for term in terms]).reshape(-1, system.columns.size)
        return self.pulled_back(gradients, is_after)

    def multipliers_for(self, gradient: Array) -> Array:
        """The multiples of the end conditions that add up to a gradient by the states before the event."""
        padded = np.r_[np.zeros(2 * len(gradient)), gradient]
        return _multiples(self._system, self._rows * self._sizes, padded * self._sizes)

    def share_outside(self, gradients: Array, also_fixed: Array | None = None) -> Array:
        """The share of each gradient that neither the end conditions nor those `also_fixed` give."""

        def padded(rows: Array) -> Array:
            return np.pad(rows, ((0, 0), (2 * self._system.columns.n, 0)))

        rows = self._rows if also_fixed is None else np.vstack([self._rows, padded(also_fixed)])
        return share_outside_span(rows * self._sizes, padded(gradients) * self._sizes)
