"""The constraint that is met at a contact point, as a function of the states alone.

For a pure state constraint that is just g. A mixed one becomes such a function where other constraints block every
control that could relieve it. The conditions that hold at the point are in `shooting/contact.py`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from symbolic.active_set import ActiveSet
from symbolic.interval import just_before
from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from .arcs import ContactPoint
from .minimum import COARSE, Minimiser
from .scales import Scales

# Scaled quantities that are zero in exact arithmetic stay below this.
ROUNDING = 1e-9


@dataclass(frozen=True)
class ContactConstraint:
    """At k points `v`: the constraint's `value`, shape (k,), and its `gradient` by v, (k, size).

    The gradient is a combination of those of the constraint and the blocking ones, with `weights`, (k, 1 + blocking).
    """

    v: Array
    value: Array
    gradient: Array
    weights: Array


class Blocked(NamedTuple):
    """A mixed constraint, and those that block the controls from relieving it."""

    constraint: int
    blocking: tuple[int, ...]


def contact_constraint(contact: ContactPoint, law: Law, t: Array, z: Array) -> ContactConstraint:
    """At places t, shape (k,), just before the contact, with z, shape (k, 2n), and the `law` that holds there."""
    system, columns = law.system, law.system.columns
    term = system.constraints[contact.constraint]
    if contact.blocking:
        resting = [i for i in system.constraints.equations[law.active.phase] if system.model.constraints[i].internal]
        law = law.with_active(ActiveSet(tuple(sorted({*contact.blocking, *resting})), phase=law.active.phase))
    v = law(t, z).v
    if contact.fixed and system.constraints.uses_tables[contact.constraint]:
        # Where the constraint steps, the tighter side counts.
        after = law(np.nextafter(t, np.inf), z).v
        v = np.where((term.value(after) < term.value(v))[:, None], after, v)
    if not contact.blocking:
        return ContactConstraint(v, term.value(v), term.gradient(v), np.ones((len(v), 1)))

    gradients = np.stack([system.constraints[i].gradient(v) for i in (contact.constraint, *contact.blocking)], axis=1)
    weights = np.ones(gradients.shape[:2])
    # The controls follow the blocking constraints, so these weights cancel the gradient by the controls.
    by_controls = np.nan_to_num(gradients[:, :, columns.u])
    norms = np.linalg.norm(by_controls[:, 1:], axis=2)
    inverse = np.linalg.pinv(np.nan_to_num(by_controls[:, 1:] / norms[..., None]))
    weights[:, 1:] = -np.einsum("ku,kuc->kc", by_controls[:, 0], inverse) / norms
    return ContactConstraint(v, term.value(v), np.einsum("kc,kcv->kv", weights, gradients), weights)


def is_corner(system: System, scales: Scales, index: int, point: Array) -> bool:
    """Whether the point, shape (1, size), is on a break where g or its rate jumps. A contact stays there."""
    columns, term = system.columns, system.constraints[index]
    t = point[0, columns.t]
    if t not in system.interval.breaks:
        return False
    twice = np.vstack([point, point])
    sides = system.points(
        np.array([just_before(t), t]), twice[:, columns.z], twice[:, columns.u], columns.phases(twice)
    )
    rates = columns.along(term.gradient(sides), sides, system.hamiltonian.state_rates(sides))
    return bool(np.ptp(term.value(sides)) + scales.time * np.ptp(rates) > ROUNDING * scales.constraint[index])


def blocked_among(system: System, scales: Scales, point: Array, active: np.ndarray) -> Blocked | None:
    """Which of these active mixed constraints block one another at the point, shape (size,), if any do.

    They do if no change of the controls relieves them all: then a combination of their gradients by the controls,
    with positive weights, is zero.
    """
    columns = system.columns
    gradients = np.array([system.constraints[i].gradient(point[None])[0] for i in active])
    gradients /= scales.constraint[active, None]
    by_states = np.abs(gradients[:, columns.y]) @ scales.state
    # The last row rules out weights that are all zero.
    matrix = np.vstack([(gradients[:, columns.u] * scales.control).T, by_states])
    if not np.isfinite(matrix).all():
        return None
    target = np.eye(len(matrix))[-1]
    # Mostly there are no such weights of any sign, which is seen without importing SciPy's optimisers.
    if np.linalg.norm(matrix @ np.linalg.lstsq(matrix, target)[0] - target) > 10 * ROUNDING:
        return None
    weights, residual = scipy.optimize.nnls(matrix, target)
    if residual > 10 * ROUNDING:
        return None
    main = (weights * by_states).argmax()
    others = [int(index) for k, index in enumerate(active) if weights[k] > ROUNDING / 10 and k != main]
    return Blocked(int(active[main]), tuple(others))


def blocked_if_inadmissible(system: System, scales: Scales, point: Array) -> Blocked | None:
    """If no control is admissible at the point, shape (size,), the constraints that conflict there."""
    if Minimiser(system, scales, COARSE).admits_a_control(point):
        return None
    constraints, controls = system.constraints, system.columns.u
    phase = int(point[system.columns.phase])
    candidates = (
        constraints.is_mixed & constraints.is_distinct & ~constraints.is_equation & (constraints.phase == phase)
    )
    relaxed = candidates & ~constraints.is_bound

    # The variables are the scaled controls, and last the largest violation.
    def moved(x: Array) -> Array:
        v = point.copy()
        v[controls] = x[:-1] * scales.control
        return v

    def slack(x: Array) -> Array:
        return constraints.margins(moved(x)[None])[0] / scales.constraint + x[-1] * relaxed

    lower, upper = constraints.control_boxes[phase] / scales.control
    least = scipy.optimize.minimize(
        lambda x: x[-1],
        np.r_[np.clip(point[controls] / scales.control, lower, upper), 0.0],
        method="SLSQP",
        bounds=[*zip(lower, upper, strict=True), (-1e-3, np.inf)],  # any violation below zero will do
        constraints={"type": "ineq", "fun": lambda x: slack(x)[relaxed]},
        tol=1e-14,
    ).x
    if not least[-1] > 0:
        return None
    return blocked_among(system, scales, moved(least), np.flatnonzero(candidates & (slack(least) < ROUNDING)))
