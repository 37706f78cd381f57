"""The minimum condition, equation (3) of docs/method.md: the least H over the admissible controls at given y and λ."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.law import ControlSearch, Law, Points
from symbolic.system import System
from symbolic.term import Array

from .runs import Flags
from .scales import Scales

# Well below the certificate's limits and well above rounding.
TOLERANCE = 1e-10
# A candidate that has been moved onto a constraint meets it only to rounding.
SLACK = 1e-13
# An unbounded control is sampled this many of its sizes away from zero, on both sides, the likeliest first.
DISTANCES = np.array([0.3, 1.0, 3.0, 10.0, 0.1, 0.6, 2.0, 100.0])
# An active set is seldom more than a few exchanges from the last; this only ends a search where there is none.
MAX_EXCHANGES = 60
# A control that lowers H by less than this share does so by the direct method's tolerance alone.
REAL_GAIN = 1e-6


@dataclass(frozen=True)
class Grid:
    """The candidate controls: `levels` values of each, and at most `budget` combinations."""

    levels: int
    budget: int


# Detecting the arcs searches at every place, so its grid is coarse; the certificate's fine one finds what that misses.
COARSE, MEDIUM, FINE = Grid(5, 200), Grid(9, 200), Grid(13, 1500)


@dataclass(frozen=True)
class Faults:
    """How far a law's control is from minimising H at k points. All are scaled, and positive is bad.

    violation            (k, constraints)  of each mixed constraint; it takes long, and is found only if asked for
    negative_multiplier  (k, active)
    concavity            (k,)              minus the least curvature of H along the active constraints
    gain                 (k,)              by how much the `better_control`, (k, m), lowers H
    """

    points: Points
    find_violation: Callable[[], Array]
    negative_multiplier: Array
    concavity: Array
    gain: Array
    better_control: Array

    @cached_property
    def violation(self) -> Array:
        return self.find_violation()

    @property
    def is_solved(self) -> Flags:
        """Where the law has a solution at all."""
        return np.isfinite(self.points.hamiltonian)

    def minimises(self, active: ActiveSet) -> Flags:
        faults = [self.violation, self.negative_multiplier]
        if not active.singular:  # on an inexact trajectory H is not flat in a singular control
            faults += [self.concavity[:, None], self.gain[:, None]]
        return self.is_solved & (np.concatenate(faults, axis=1) <= TOLERANCE).all(axis=1)


def better_controls(system: System, scales: Scales, v: Array) -> tuple[Array, Array]:
    """By how much another admissible control lowers H at each point, and the better of the two controls."""
    gains, other = Minimiser(system, scales, MEDIUM).gains(v)
    return gains, np.where(gains[:, None] > REAL_GAIN * scales.hamiltonian, other, v[:, system.columns.u])


class Minimiser:
    """Searches a grid of controls, and the boundaries of the admissible set that it meets."""

    def __init__(self, system: System, scales: Scales, grid: Grid) -> None:
        self.system, self.scales = system, scales
        self._has_sign = system.constraints.is_mixed & ~system.constraints.is_equation
        self._searches, known = [], dict[object, Array]()
        for phase, box in enumerate(system.constraints.control_boxes):
            search = ControlSearch(system, SLACK * scales.constraint, phase)
            self._searches.append((search, search.narrowed(_candidates(box, scales.control, grid), known)))

    def _search(self, v: Array, ceiling: Array) -> tuple[Array, Array]:
        if len(self._searches) == 1:
            search, candidates = self._searches[0]
            return search(v, candidates, ceiling)
        least, controls = np.empty(len(v)), np.empty((len(v), self.system.columns.m))
        phases = self.system.columns.phases(v)
        for phase in np.unique(phases).tolist():
            (search, candidates), rows = self._searches[phase], phases == phase
            least[rows], controls[rows] = search(v[rows], candidates, ceiling[rows])
        return least, controls

    def gains(self, v: Array) -> tuple[Array, Array]:
        """By how much another admissible control lowers H at each point, shape (k,), and that control, (k, m)."""
        own = self.system.hamiltonian.value(v)
        least, other = self._search(v, own)
        return own - least, other

    def admits_a_control(self, point: Array) -> bool:
        """Whether the search meets an admissible one at the point, shape (size,)."""
        return bool(self._search(point[None], np.array([np.inf]))[0][0] < np.inf)

    def faults(self, law: Law, t: Array, z: Array, marching: bool = False) -> Faults:
        """Of the law at places t, shape (k,), with z, shape (k, 2n)."""
        columns, constraints, scales = self.system.columns, self.system.constraints, self.scales
        points, active = law(t, z, marching), list(law.active.constraints)

        def violation() -> Array:
            found = np.where(constraints.is_mixed, constraints.margins(points.v) / -scales.constraint, -np.inf)
            for index in constraints.kinks.keys() & active:
                # Along a kink its second branch holds with equality only on an exact trajectory.
                found[:, constraints.kinks[index][1]] = -np.inf
            return found

        multipliers = points.multipliers * (scales.constraint.take(active) / -scales.hamiltonian)
        negative = np.where(self._has_sign.take(active), multipliers, -np.inf)

        # On a boundary arc it is H less the adjoined derivative of the constraint that the control minimises.
        v = points.v
        for index in constraints.pure(active):
            by_state = constraints.time_derivatives(index)[-2].gradient(points.v)[:, columns.y]
            adjoined = points.multipliers[:, [active.index(index)]] * by_state
            v = columns.with_adjoints(v, v[:, columns.adjoint] - adjoined)
        gains, better = self.gains(v)
        return Faults(points, violation, negative, self._concavity(law, points), gains / scales.hamiltonian, better)

    def best(
        self, imposed: ActiveSet, t: float, z: Array, first: ActiveSet, u: Array
    ) -> tuple[ActiveSet, Array] | None:
        """The active set and control that minimise H at one place, with what is `imposed` in force.

        Constraints are exchanged one at a time, from the set `first` with its control u, and from the best control
        on the grid. None if that leads to no minimum, as when no control is admissible.
        """
        system, at, m = self.system, np.array([t]), self.system.columns.m
        on_grid = self._search(system.points(at, z[None], u[None], imposed.phase), np.array([np.inf]))[1][0]
        mixed = tuple(i for i in first.constraints if system.constraints.is_mixed[i])
        queue = deque([(mixed, u), (self._tightest(imposed.phase, t, z, on_grid, 10 * TOLERANCE)[:m], on_grid)])
        seen: set[tuple[ActiveSet, bool]] = set()
        while queue and len(seen) < MAX_EXCHANGES:
            mixed, start = queue.popleft()
            active = ActiveSet(tuple(sorted({*mixed, *imposed.constraints})), imposed.singular, imposed.phase)
            key = active, bool((start == on_grid).all())
            if key in seen or len(active.constraints) + len(active.singular) > m:
                continue
            seen.add(key)
            faults = self.faults(Law(system, active, self.scales.control, at, start[None]), at, z[None])
            if faults.minimises(active)[0]:
                return active, faults.points.v[0, system.columns.u]
            queue.extend((other, start) for other in self._exchanges(active, mixed, faults, t, z, start))
        return None

    def _exchanges(
        self, active: ActiveSet, mixed: tuple[int, ...], faults: Faults, t: float, z: Array, u: Array
    ) -> list[tuple[int, ...]]:
        """The sets of mixed constraints to try after this one, the likeliest first."""
        # What a maximum of H violates says nothing about the minimum.
        solved = faults.is_solved[0] and (bool(active.singular) or not faults.concavity[0] > TOLERANCE)
        negative = faults.negative_multiplier[0]
        violation = np.where(self.system.constraints.is_distinct, faults.violation[0], -np.inf)
        to_drop = [active.constraints[k] for k in np.argsort(-negative) if negative[k] > TOLERANCE]
        if solved and violation.max(initial=0) > TOLERANCE:
            to_add = [int(violation.argmax())]
        elif solved and to_drop:
            to_add = []
        else:
            to_add = [i for i in self._tightest(active.phase, t, z, u, np.inf) if i not in mixed][
                : self.system.columns.m + 1
            ]

        smaller = [tuple(i for i in mixed if i != dropped) for dropped in (*to_drop, *mixed)]
        larger = [(*kept, added) for added in to_add for kept in (mixed, *smaller)]
        return (smaller[: len(to_drop)] if solved else smaller) + larger

    def _tightest(self, phase: int, t: float, z: Array, u: Array, within: float) -> tuple[int, ...]:
        """The mixed constraints `within` this share of their limits, the tightest first."""
        constraints = self.system.constraints
        margins = constraints.margins(self.system.points(np.array([t]), z[None], u[None], phase))[0] / self.scales.limit
        near, order = self._has_sign & constraints.is_distinct & (margins < within), np.argsort(margins)
        return tuple(order[near[order]].tolist())

    def _concavity(self, law: Law, points: Points) -> Array:
        """Minus the least curvature of H along the active constraints: the Legendre-Clebsch condition."""
        m, active, scale = self.system.columns.m, list(law.active.constraints), self.scales.control
        regular = [i for i in range(m) if i not in law.active.singular]
        if len(active) >= len(regular):
            return np.full(len(points.v), -np.inf)
        matrix = points.matrix if np.isfinite(points.matrix).all() else np.nan_to_num(points.matrix)
        curvature = matrix[:, :m, :m] * (scale * scale[:, None] / self.scales.hamiltonian)
        if law.active.singular:
            curvature = curvature[:, regular][:, :, regular]
        if active:
            normals = (matrix[:, m:, :m] * scale)[:, :, regular] / self.scales.constraint[active, None]
            tangents = np.linalg.svd(normals)[2][:, len(active) :]
            curvature = tangents @ curvature @ tangents.transpose(0, 2, 1)
        return -_least_eigenvalues(curvature)


def _least_eigenvalues(matrices: Array) -> Array:
    """Of symmetric matrices, shape (k, d, d). For the smallest, a formula is twenty times as quick as LAPACK."""
    if matrices.shape[1] == 1:
        return matrices[:, 0, 0]
    if matrices.shape[1] == 2:
        first, second = matrices[:, 0, 0] / 2, matrices[:, 1, 1] / 2
        return first + second - np.hypot(first - second, matrices[:, 1, 0])
    return np.linalg.eigvalsh(matrices)[:, 0].astype(float)


def _candidates(box: Array, sizes: Array, grid: Grid) -> Array:
    """Controls within their bounds, shape (at most budget, m)."""
    axes = []
    for lower, upper, size in zip(*box.tolist(), sizes, strict=True):
        distances = (size * DISTANCES[: grid.levels // 2]).tolist()
        around_zero = [min(max(u, lower), upper) for u in (0.0, *distances, *(-u for u in distances))]
        even = np.linspace(lower, upper, grid.levels).tolist() if math.isfinite(upper - lower) else []
        # Between bounds that are far apart, even levels miss the range in which the control works.
        axes.append(sorted({*even, *(around_zero if upper - lower >= 10 * size else ())}))
    if math.prod(map(len, axes)) <= grid.budget:
        return np.array(list(itertools.product(*axes)))
    draw = np.random.default_rng(0)
    return np.column_stack([draw.choice(axis, grid.budget) for axis in axes])
