"""Newton's step of the barrier method, and how much of it is taken."""

import numpy as np

from symbolic.term import Array

from .newton_system import NewtonSystem
from .slack_form import DAMPING, Point

# After so many shortened steps running, the method is creeping along a curved valley, which IPOPT has ways out of.
MAX_HALVINGS, MAX_SHORTENED = 20, 10
# A step is corrected up to so many times, while each leaves less than this share of the violation.
MAX_CORRECTIONS, PROGRESS = 4, 0.99
# A step goes at most this share of the way to a bound, or more as the barrier vanishes.
TO_BOUNDARY = 0.99
# The filter's margins for the violation and the cost, and the share of the predicted descent that a step must keep.
LESS_VIOLATION, LESS_COST, ARMIJO = 1e-5, 1e-8, 1e-8
# The violation may grow to this many times its first value, and is small once it is as many times less.
VIOLATION_RANGE = 1e4
# A descent is steep if its slope to the first power outweighs the violation to the second.
SLOPE_POWER, VIOLATION_POWER = 2.3, 1.1
# Costs that differ by less than this share differ by rounding.
ROUNDING = 1e-13


class Step:
    """Towards the minimum of the barrier function, which has this `slope` along it. Up to `longest` may be taken."""

    def __init__(self, newton: NewtonSystem, point: Point, barrier: float, residual: Array) -> None:
        self.point, self.barrier, self._newton, self._residual = point, barrier, newton, residual
        size, own, slack, duals = point.form.size, point.form.inequalities, point.slack, point.duals
        # The slacks change by `centring`, less D times the change of their multipliers.
        lacking = barrier / slack - DAMPING * barrier - point.e[own]
        centring, right = newton.d * lacking, -residual
        right[own] -= centring
        self._of_e = newton.solve(right)
        self._of_slack = centring - newton.d * self._of_e[own]
        of_duals = (barrier - duals * self._of_slack) / slack - duals

        reach = max(TO_BOUNDARY, 1 - barrier)
        self.longest = _longest(slack, self._of_slack, reach)
        self._duals = duals + _longest(duals, of_duals, reach) * of_duals
        # The cost's gradient is the Lagrangian's without the constraints', and the step removes their residuals.
        slope = point.residual[:size].dot(self._of_e[:size]) + point.e[size:].dot(point.residual[size:])
        self.slope = slope - lacking.dot(self._of_slack)

    def taken(self, share: float) -> Point:
        point = self.point
        return Point(point.form, point.e + share * self._of_e, point.slack + share * self._of_slack, self._duals)

    def corrected(self, trial: Point) -> "Step":
        """For the curvature of the constraints, which shows at the `trial` point, where the longest step ends."""
        size, residual = self.point.form.size, self._residual.copy()
        residual[size:] = self.longest * residual[size:] + trial.residual[size:]
        return Step(self._newton, self.point, self.barrier, residual)


class Filter:
    """A step must lower the violation or the barrier function, against its own start and against earlier points."""

    def __init__(self, first_violation: float) -> None:
        self._usual_violation, self._earlier = max(1.0, first_violation), list[tuple[float, float]]()
        self._shortened = 0

    def clear(self) -> None:
        self._earlier.clear()

    def search(self, step: Step) -> Point | None:
        if self._shortened == MAX_SHORTENED:
            return None
        if whole := self._whole(step):
            self._shortened = 0
            return whole
        self._shortened += 1
        for halvings in range(1, MAX_HALVINGS):
            share = step.longest / 2**halvings
            if self._admits(step, share, trial := step.taken(share)):
                return trial
        return None

    def _whole(self, step: Step) -> Point | None:
        """The end of the longest step, corrected if need be."""
        trial, corrected, violation = step.taken(step.longest), step, step.point.violation
        if self._admits(step, step.longest, trial):
            return trial
        for _ in range(MAX_CORRECTIONS if trial.violation >= violation else 0):
            corrected, violation = corrected.corrected(trial), trial.violation
            if self._admits(step, step.longest, trial := corrected.taken(corrected.longest)):
                return trial
            if not trial.violation < PROGRESS * violation:
                break
        return None

    def _admits(self, step: Step, share: float, trial: Point) -> bool:
        violation, before = step.point.violation, step.point.merit(step.barrier)
        merit = trial.merit(step.barrier) - ROUNDING * max(1.0, abs(before))
        if not (abs(merit) < np.inf and trial.violation < VIOLATION_RANGE * self._usual_violation):
            return False
        if any(trial.violation > own[0] and merit > own[1] for own in self._earlier):
            return False
        if step.slope < 0 and share * (-step.slope) ** SLOPE_POWER > violation**VIOLATION_POWER:
            if merit <= before + ARMIJO * share * step.slope:
                return True
            if violation <= self._usual_violation / VIOLATION_RANGE:
                return False
        less_violation, less_merit = (1 - LESS_VIOLATION) * violation, before - LESS_COST * violation
        if trial.violation > less_violation and merit > less_merit:
            return False
        self._earlier.append((less_violation, less_merit))
        return True


def _longest(positive: Array, change: Array, reach: float) -> float:
    return reach / max(reach, -float((change / positive).min(initial=0)))
