"""The size of everything in a problem. Every tolerance is relative to these, so units do not matter."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from symbolic.system import System
from symbolic.term import Array

from .phases import event_cells

# A state is given at least this share of what its rate could make of it, or a near cancellation would set its scale.
DRIVEN_SHARE = 1e-4
# Likewise an adjoint is given at least this share of the cost over its state's size.
ADJOINT_SHARE = 1e-2
# Below this share of its earlier scale, a quantity is zero but for the direct method's noise.
NOISE = 1e-6
# A bound beyond this many times what the dynamics call for is taken to be written in place of infinity.
HUGE_BOUND = 100.0
# A constraint's size is at most this many times what it is on this share of the interval, where it is tightest.
FARTHER, TIGHTEST_SHARE = 10.0, 0.05
# A violation below this share of a limit is rounding, however flat the constraint is there.
ROUNDING = 1e-13


@dataclass(frozen=True)
class Scales:
    """The arrays have an entry for each state, control, constraint or end condition.

    `limit` is the constant side of each constraint or, failing that, its size.
    """

    time: float
    state: Array
    adjoint: Array
    control: Array
    cost: float
    hamiltonian: float
    constraint: Array
    limit: Array
    end_condition: Array

    @property
    def z(self) -> Array:
        return np.concatenate([self.state, self.adjoint])

    def point_multiplier(self, constraint: int) -> float:
        """The size of π: the cost over the constraint."""
        return self.cost / self.constraint[constraint]


def measure(system: System, nodes: Array, y: Array, v: Array, earlier: Scales | None = None) -> Scales:
    """From states y at the k + 1 `nodes` of a mesh, shape (k + 1, n), and points v in its k cells, (k, size).

    Without `earlier` scales, y and v are taken to be only a guess.
    """
    columns, widths, time = system.columns, np.diff(nodes), nodes[-1] - nodes[0]
    unadjoined = columns.with_adjoints(v, 0.0)
    running, rates = _finite(system.hamiltonian.value(unadjoined)), _finite(system.hamiltonian.state_rates(unadjoined))
    size = _sizes(system, nodes, y, unadjoined, rates, earlier)
    state, control = size[: columns.n], size[columns.n :]
    at_ends = np.concatenate([state, state])

    by_ends = _finite(system.ends.lagrangian.gradient(system.ends.point(y[0], y[-1])))[0, : 2 * columns.n]
    cost = float(widths @ np.abs(running) + np.abs(by_ends) @ at_ends)
    if earlier:
        if not cost > NOISE * earlier.cost:
            # A running cost is the square of what may be noise. A terminal one counts by its slope, which is not.
            of_running, of_terminal = _cost_aside(system, widths, y, v, size)
            if not cost > NOISE**2 * earlier.cost:
                cost = min(earlier.cost, of_running + of_terminal or earlier.cost)
            cost = max(cost, min(earlier.cost, of_terminal))
    elif cost == 0:
        cost = sum(_cost_aside(system, widths, y, v, size)) or 1.0
    terms_of_h = np.abs(running) + np.abs(v[:, columns.adjoint] * rates).sum(axis=1)

    hamiltonian = max(terms_of_h.max(), ADJOINT_SHARE * cost / time)
    adjoint = np.maximum(np.abs(v[:, columns.adjoint]).max(axis=0), ADJOINT_SHARE * cost / state)
    places = list(system.model.free_edges.values())
    adjoint[places] = np.maximum(adjoint[places], hamiltonian)  # they take the jumps of H

    constraint = _constraint_sizes(system, v, size)
    return Scales(
        time=time,
        state=state,
        adjoint=adjoint,
        control=control,
        cost=cost,
        hamiltonian=hamiltonian,
        constraint=constraint,
        limit=_limits(system, constraint),
        end_condition=_positive(np.abs(_finite(system.ends.conditions(y[0], y[-1])[1])) @ at_ends),
    )


def _cost_aside(system: System, widths: Array, y: Array, v: Array, size: Array) -> tuple[float, float]:
    """At its bottom a cost has no size, so these are the running and the terminal one's changes a whole size away."""
    aside, state, ends = v.copy(), size[: system.columns.n], system.ends
    aside[:, _primal(system)] += size
    running = system.hamiltonian.running_cost(aside) - system.hamiltonian.running_cost(v)
    terminal = ends.terminal_cost(y[0] + state, y[-1] + state) - ends.terminal_cost(y[0], y[-1])
    return float(widths @ np.abs(_finite(running))), float(np.abs(_finite(np.array(terminal))))


def _primal(system: System) -> np.ndarray:
    """The columns of the states and the controls."""
    columns = system.columns
    return np.array([*range(columns.n), *range(columns.u.start, columns.u.stop)])


def _sizes(system: System, nodes: Array, y: Array, v: Array, rates: Array, earlier: Scales | None) -> Array:
    """Of the states and then the controls, shape (n + m,). The points v have no adjoints."""
    columns, time = system.columns, nodes[-1] - nodes[0]
    size = np.concatenate([np.abs(y).max(axis=0), np.abs(v[:, columns.u]).max(axis=0)])
    places = [state for edge, state in system.model.free_edges.items() if edge <= len(system.events) or not size[state]]
    size[places] = np.maximum(size[places], time)
    coupling = time * _coupling(system, v)[:, _primal(system)]
    drift = time * np.abs(rates).max(axis=0)
    for phase, k in enumerate(np.flatnonzero(event_cells(nodes))):
        point = system.points(nodes[[k]], np.r_[y[k], 0 * y[k]][None], v[[k], columns.u], phase)
        drift += np.abs(_finite(system.events[phase].change(point)[0]))
        coupling[:, columns.y] += np.abs(_finite(system.events[phase].jacobian(point)[:, :-1])) * (
            1 - np.eye(columns.n)
        )
    if earlier:
        before = np.concatenate([earlier.state, earlier.control])
        size = np.where(size > NOISE * before, size, before)
    else:
        size = _inferred(system, size, drift, coupling, cache(partial(_sizes_by_cost, system, time, y, v)))
        if system.constraints.is_equation.any():
            size[columns.n :] = np.maximum(size[columns.n :], _sizes_by_equations(system, v, size))
    driven = coupling @ size
    if not earlier:
        # A steep rate, such as drag in an exponential atmosphere, has slopes far beyond its values. Unless it nearly
        # cancels, its values are the better measure of a guess, which may stray to where both are large.
        driven = np.where(drift > DRIVEN_SHARE * driven, np.minimum(drift, driven), driven)
    size[: columns.n] = np.maximum(size[: columns.n], DRIVEN_SHARE * driven)
    for event in system.events:
        size[list(event.remembered.values())] = size[list(event.remembered)]
    return size


def _coupling(system: System, v: Array) -> Array:
    """The largest |∂f_i/∂v_j|, shape (n, size), leaving out each state's effect on itself."""
    columns = system.columns
    hessian = np.zeros((columns.size, columns.size))
    for term, rows in system.hamiltonian.by_phase(v):
        first, second = term.variables.indices[term.jet.pairs.T]
        largest = np.abs(_finite(term.derivatives(v[rows])[2])).max(axis=0)
        hessian[first, second] = hessian[second, first] = np.maximum(hessian[first, second], largest)
    np.fill_diagonal(hessian[columns.adjoint], 0)
    return hessian[columns.adjoint]


def _sizes_by_cost(system: System, time: float, y: Array, v: Array) -> Array:
    """For each state and control, the change that doubles the cost by its curvature; or else 1."""
    unadjoined, primal = v[:: len(v) // 4 + 1], _primal(system)
    curvature = np.abs(_finite(np.diagonal(system.hamiltonian.hessians(unadjoined, primal, primal), 0, 1, 2))).max(
        axis=0
    )
    n, ends = system.columns.n, system.ends.point(y[0], y[-1])
    terminal = np.abs(_finite(np.diag(system.ends.lagrangian.hessians(ends, np.arange(2 * n), np.arange(2 * n))[0])))
    curvature = time * curvature + np.r_[terminal[:n] + terminal[n:], np.zeros(system.columns.m)]
    cost = time * np.abs(_finite(system.hamiltonian.value(unadjoined))).max() or time
    return np.sqrt(np.divide(2 * cost, curvature, out=np.ones(len(primal)), where=curvature > 0))


def _sizes_by_equations(system: System, v: Array, size: Array) -> Array:
    """For each control, the change by which its curvature matches an equation's other terms; or else 0.

    So all components of a unit vector have the size 1, whichever way a guess points.
    """
    constraints, u, found = system.constraints, np.r_[system.columns.u], np.zeros(system.columns.m)
    for index in np.flatnonzero(constraints.is_equation).tolist():
        own = v[constraints.apply_at(v)[:, index]]
        curvature = np.abs(_finite(np.diagonal(constraints[index].hessians(own, u, u), 0, 1, 2))).max(axis=0)
        terms = np.abs(_finite(constraints[index].gradient(own))[:, u]).max(axis=0) @ size[system.columns.n :]
        # A control that enters all but linearly would get a huge size.
        largest = size[system.columns.n :][curvature > 0].max(initial=0)
        sizes = np.sqrt(np.divide(terms, curvature, out=np.zeros(len(u)), where=curvature > 0))
        found = np.maximum(found, np.minimum(sizes, largest))
    return found


def _inferred(system: System, size: Array, drift: Array, coupling: Array, last_resort: Callable[[], Array]) -> Array:
    """Sizes for the states and controls that a guess leaves at zero: a control's bound, unless that is merely huge."""
    n, size = system.columns.n, size.copy()
    unbounded = _propagated(system, size, drift, coupling, last_resort)
    if not system.constraints.bounds:
        return unbounded
    for bound in system.constraints.bounds.values():
        k = n + bound.control
        size[k] = size[k] or min(abs(bound.value), HUGE_BOUND * unbounded[k])
    return _propagated(system, size, drift, coupling, last_resort)


def _propagated(system: System, size: Array, drift: Array, coupling: Array, last_resort: Callable[[], Array]) -> Array:
    """The sizes that are zero follow from those that they drive or are driven by."""
    n, m, size = system.columns.n, system.columns.m, size.copy()
    while (unknown := size == 0).any():
        found = np.concatenate([drift + coupling @ size, np.zeros(m)])
        if not found[unknown].any():
            needed = np.divide(size[:n, None], coupling, out=np.zeros_like(coupling), where=coupling > 0)
            found = needed.max(axis=0)
        if not found[unknown].any():
            last = np.flatnonzero(unknown)[-1]
            found[last] = last_resort()[last]
        size[unknown] = found[unknown]
    return size


def _constraint_sizes(system: System, v: Array, size: Array) -> Array:
    """The most that each constraint is, or changes by when the states and controls change by their sizes.

    One that is far larger elsewhere than where it is tightest, as a high power is, gets its size from there.
    """
    constraints, n = system.constraints, system.columns.n
    if not len(constraints):
        return np.zeros(0)
    margins, apply = _finite(constraints.margins(v)), constraints.apply_at(v)
    sizes = np.maximum(np.abs(margins), constraints.changes(v, size[:n], size[n:]))
    tightest = np.where(apply, margins, np.inf).argsort(axis=0, kind="stable")[: 1 + int(TIGHTEST_SHARE * len(v))]
    where_tightest = sizes[tightest, np.arange(len(constraints))].max(axis=0)
    return _positive(np.minimum(sizes.max(axis=0), np.where(where_tightest > 0, FARTHER * where_tightest, np.inf)))


def scaled_margins(system: System, scales: Scales, v: Array) -> Array:
    """Every g at the points, shape (k, constraints), over its size. A violation is set against the size there."""
    margins = system.constraints.margins(v)
    scaled = margins / scales.constraint
    violated = margins < -ROUNDING * np.minimum(scales.limit, scales.constraint)
    if len(rows := np.flatnonzero(violated.any(axis=1))):
        changes, violations = system.constraints.changes(v[rows], scales.state, scales.control), margins[rows]
        sizes = np.minimum(scales.constraint, FARTHER * (changes - violations))
        scaled[rows] = violations / np.where(violated[rows], sizes, scales.constraint)
    return scaled


def _limits(system: System, constraint_sizes: Array) -> Array:
    sides = [constraint.limit for constraint in system.model.constraints]
    values = {side: 0.0 if side is None else abs(system.model.value(side)) for side in set(sides)}
    return np.array([values[side] or size for side, size in zip(sides, constraint_sizes, strict=True)])


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _positive(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
