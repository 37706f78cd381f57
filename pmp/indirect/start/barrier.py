"""The barrier method with a filter, of Wächter and Biegler, for a whole programme.

These are IPOPT's steps and constants, so the two nearly always find the same minimum. But on a programme this small,
IPOPT's general linear algebra and its calls back to Python take several times as long. This method has no restoration
phase and gives no verdicts. It only tries, and where it does not reach a minimum, IPOPT starts afresh.
"""

from collections.abc import Callable

import numpy as np

from symbolic.term import Array

from .line_search import Filter, Step
from .newton_system import NewtonSystem
from .programme import ACCEPTABLE, CONVERGED, DIVERGED, TOLERANCE, Outcome, Programme, first_barrier, first_distance
from .slack_form import Point, SlackForm

# After the second number of iterations at an acceptable error, what is left of it is rounding.
MAX_ITERATIONS, MAX_ACCEPTABLE = 300, 15
# The barrier is lowered once the errors are within this many times itself: to this share or this power of itself.
CENTRED, BARRIER_SHARE, BARRIER_POWER, LAST_BARRIER = 10.0, 0.2, 1.5, TOLERANCE / 11
# A shift of the Hessian starts at the first, or at the last one over DECAY, and grows until it is enough.
FIRST_SHIFT, FIRST_GROWTH, DECAY, GROWTH, LARGEST_SHIFT = 1e-4, 100.0, 3.0, 8.0, 1e12
# A first estimate of the multipliers is not used if it is larger than this.
WILD_MULTIPLIER = 1e3


def minimise(programme: Programme, x: Array, warm: bool, tick: Callable[[], object]) -> Outcome | None:
    """Solve from x, which is `warm` if it is nearly the solution. `tick` is called every iteration, and may raise."""
    form = SlackForm(programme, x)
    newton = NewtonSystem(form.size, form.inequalities, form.bounds, form.rows, form.columns)
    point, barrier, shift, acceptable = _first_point(form, newton, warm), first_barrier(warm), 0.0, 0
    filter_, is_convex = Filter(point.violation), False
    for _ in range(MAX_ITERATIONS):
        tick()
        error, least, most = point.errors()
        if not (error + most < np.inf and np.abs(point.e[: form.size]).max() < DIVERGED):
            return None
        acceptable = acceptable + 1 if max(error, most) <= ACCEPTABLE else 0
        if max(error, most) <= TOLERANCE or acceptable == MAX_ACCEPTABLE:
            # Where the last step needed a shift, this is a saddle, or so flat that rounding has hidden the way on.
            status = CONVERGED[0] if max(error, most) <= TOLERANCE else CONVERGED[1]
            return form.outcome(status, point) if is_convex else None

        while barrier > LAST_BARRIER and max(error, most - barrier, barrier - least) <= CENTRED * barrier:
            barrier = max(min(BARRIER_SHARE * barrier, barrier**BARRIER_POWER), LAST_BARRIER)
            filter_.clear()
        newton.fill(point.second_derivatives, point.duals / point.slack)
        is_convex = newton.factorise(0.0)
        if not is_convex and not (shift := _sufficient_shift(newton, shift)):
            return None
        if not (found := filter_.search(Step(newton, point, barrier, point.residual))):
            return None
        point = found
    return None


def _first_point(form: SlackForm, newton: NewtonSystem, warm: bool) -> Point:
    """Inside the bounds, with duals of 1, and the multipliers that come nearest to making the Lagrangian stationary."""
    e, distance, size = np.zeros(form.bounds.stop), first_distance(warm), form.size
    bounds = np.array([form.lower, form.upper])
    sizes = np.where(np.isfinite(bounds), np.maximum(np.abs(bounds), 1.0), 1.0)
    below, above = distance * np.minimum(sizes, form.upper - form.lower)
    e[:size], e[form.bounds] = form.start.clip(form.lower + below, form.upper - above), 1.0
    _, gradient, second_derivatives = form.at(e)
    others = slice(form.inequalities.start, form.bounds.start)
    slack = np.concatenate([np.maximum(-gradient[others], distance), -gradient[form.bounds]])

    # With a shift of 1 for all curvature, Newton's equations are those of least squares. The bounds take no part.
    right, curvatures = np.zeros(len(e)), e[form.inequalities].copy()
    right[:size], right[others] = -gradient[:size], -1.0
    newton.fill(np.where((size <= form.rows) & (form.rows < form.bounds.start), second_derivatives, 0.0), curvatures)
    if newton.factorise(1.0) and np.abs(estimate := newton.solve(right)[size:]).max() <= WILD_MULTIPLIER:
        e[size:] += estimate
    return Point(form, e, slack, np.ones(len(slack)))


def _sufficient_shift(newton: NewtonSystem, last: float) -> float:
    """The shift with which the equations have been factorised; or 0 if none will do."""
    shift = last / DECAY or FIRST_SHIFT
    while shift < LARGEST_SHIFT:
        if newton.factorise(shift):
            return shift
        shift *= GROWTH if last else FIRST_GROWTH
    return 0.0
