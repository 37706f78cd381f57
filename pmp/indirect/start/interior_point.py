"""Mehrotra's interior-point method, for a condensed programme: a small, dense one with only inequalities.

IPOPT takes longer to factorise such a programme than all its functions take to evaluate. This method has none of
IPOPT's safeguards. It only tries, and where it does not converge soon, IPOPT gets the whole programme.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from symbolic.term import Array

from .condensed import Condensed, Point
from .programme import CONVERGED, TOLERANCE, Outcome, first_barrier, first_distance

MAX_ITERATIONS, MAX_HALVINGS = 50, 8
# A step goes at most this share of the way to a bound.
TO_BOUNDARY = 0.995
# The barrier stays above this share of the other residuals, or the iterates would jam against the bounds.
LEAST_BARRIER = 1e-2
# A Newton matrix that is not positive definite gets these multiples of the identity added, until it is.
SHIFTS = (0.0, *np.logspace(-6, 4, 11))


def minimise(programme: Condensed, warm: bool, tick: Callable[[], object]) -> Outcome | None:
    """The outcome for the whole programme. `tick` is called every iteration, and may raise."""
    lower, upper, distance = programme.lower, programme.upper, first_distance(warm)
    # The bounds are further constraints g <= 0, with the rows of their Jacobian in `bounds`.
    finite = np.isfinite(limits := np.concatenate([-lower, upper]))
    bounds, count = np.vstack([-np.eye(len(lower)), np.eye(len(lower))])[finite], len(programme.others)

    def constraints(point: Point) -> Array:
        return np.concatenate([point.constraints, bounds @ point.w - limits[finite]])

    room = distance * np.minimum(upper - lower, 1.0)
    point = programme.at(np.clip(programme.start, lower + room, upper - room))
    g = constraints(point)
    slack = np.concatenate([np.maximum(-g[:count], distance), -g[count:]])
    multipliers = first_barrier(warm) / slack
    for _ in range(MAX_ITERATIONS):
        tick()
        jacobian = np.vstack([point.jacobian, bounds])
        infeasibility = np.abs(np.concatenate([point.gradient + multipliers @ jacobian, g + slack])).max()
        if not np.isfinite(point.cost + infeasibility):
            return None
        if max(infeasibility, (slack * multipliers).max()) <= TOLERANCE:
            return Outcome(CONVERGED[0], *point.in_whole(multipliers[:count], multipliers[count:] @ bounds))
        newton = _Newton(point.hessian(multipliers[:count]), point.gradient, jacobian, g, slack, multipliers)
        if newton.factor is None:
            return None
        barrier, (step, of_slack, of_multipliers) = newton.corrected(LEAST_BARRIER * infeasibility)
        multipliers = multipliers + _longest(multipliers, of_multipliers) * of_multipliers

        # As in a filter method, a step has to lower either the barrier function or the violation.
        before, share = _merits(point.cost, g, slack, barrier), _longest(slack, of_slack)
        for _halving in range(MAX_HALVINGS):
            trial = programme.at(point.w + share * step)
            after = _merits(trial.cost, g := constraints(trial), trial_slack := slack + share * of_slack, barrier)
            if np.isfinite(after).all() and (after <= before + TOLERANCE).any():
                break
            share /= 2
        else:
            return None
        point, slack = trial, trial_slack
    return None


class _Newton:
    """The equations for the changes of w, the slacks and the multipliers, with the last two eliminated."""

    def __init__(self, hessian: Array, gradient: Array, jacobian: Array, g: Array, slack: Array, multipliers: Array):
        self._gradient, self._jacobian, self._defect = gradient, jacobian, g + slack
        self._slack, self._multipliers = slack, multipliers
        weighted = np.sqrt(multipliers / slack)[:, None] * jacobian
        matrix = hessian + weighted.T @ weighted
        attempts = (lapack.dpotrf(matrix + shift * np.eye(len(matrix))) for shift in SHIFTS)
        self.factor = next((factor for factor, failed in attempts if not failed), None)

    def corrected(self, least: float) -> tuple[float, tuple[Array, Array, Array]]:
        """The barrier, and the step. The further a step without any barrier gets, the lower that is set."""
        slack, multipliers = self._slack, self._multipliers
        _, of_slack, of_multipliers = self._towards(0.0)
        of_slack *= _longest(slack, of_slack)
        of_multipliers *= _longest(multipliers, of_multipliers)
        gap, reached = (slack * multipliers).mean(), ((slack + of_slack) * (multipliers + of_multipliers)).mean()
        barrier = max(gap * min(reached / gap, 1.0) ** 3, min(least, gap / 2), TOLERANCE / 10)
        return barrier, self._towards(barrier - of_slack * of_multipliers)

    def _towards(self, products: Array | float) -> tuple[Array, Array, Array]:
        """The step after which each slack times its multiplier is to be this."""
        slack, multipliers, jacobian = self._slack, self._multipliers, self._jacobian
        right = -self._gradient - ((products + multipliers * self._defect) / slack) @ jacobian
        step = lapack.dpotrs(self.factor, right)[0]
        of_slack = -self._defect - jacobian @ step
        return step, of_slack, (products - multipliers * of_slack) / slack - multipliers


def _longest(positive: Array, step: Array) -> float:
    return TO_BOUNDARY / max(TO_BOUNDARY, float((-step / positive).max()))


def _merits(cost: float, g: Array, slack: Array, barrier: float) -> Array:
    return np.array([cost - barrier * np.log(slack).sum(), np.abs(g + slack).sum()])
