"""The value of a number at which a sequence of arcs stops being right, by the secant method on its indicators.

Where more than two values are known, inverse interpolation improves on the secant.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..extremal import Extremal
from .indicators import indicators
from .zeros import first_zero

# Shares of the size of the number: the first step, and the step after which the secant's error is about 1e-9.
PROBE, LAST_STEP = 1e-3, 2e-6
# A step below this share is the last too, if a polynomial through at most so many values has located the root.
SHORT_STEP, MOST_INTERPOLATED = 1e-4, 5
# A solution certified just past a transition may lie this far on the wrong side of it.
SLACK = 1e-2
# An indicator that changes by less than this is held at zero by a junction, and one below minus this has failed.
NOISE = 1e-8
# The secant method converges superlinearly, so a root that takes more steps than this is not a simple one.
MAX_EVALUATIONS = 10
# A root that seems to lie more than this many gaps away is not the one that is sought.
FARTHEST = 3
# No root is claimed to be more exact than this share of the number, nor than this error of an indicator allows.
ACCURACY, INDICATOR_ERROR = 1e-8, 1e-10
# A parabola is too rough to trust its sign, so an indicator is looked at where one falls below this share of its ends.
DEEP = 0.75
# Nor is the place of its vertex trusted to better than this share of a step.
BESIDE_END = 0.1


@dataclass(frozen=True)
class Root:
    """It lies `within` this distance of `at`. `known` has extremals with the same arcs by value, the nearest last."""

    at: float
    within: float
    known: dict[float, Extremal]


def first_root(
    known: dict[float, Extremal],
    start: float,
    limit: float,
    size: float,
    correct: Callable[[dict[float, Extremal], float], Extremal | None],
) -> Root | None:
    """The first root from `start` to `limit`, if one can be followed. `known` has the extremal at `start`."""
    known, direction = dict(known), np.sign(limit - start)
    earlier = [value for value in known if abs(value - start) < 2 * abs(limit - start) and value != start]
    if earlier:
        last, value = earlier[-1], start
    else:
        last, value = start, start + direction * min(PROBE * size, abs(limit - start) / 4)
    reference = known[start]
    before, is_probe = indicators(known[last], reference), False
    for _ in range(MAX_EVALUATIONS):
        if not (extremal := known.pop(value, None) or correct(known, value)):
            return None
        known[value], now = extremal, indicators(extremal, reference)
        forwards = np.sign(value - last) * direction
        falling = np.flatnonzero((before - now) * forwards > NOISE)
        others = sorted(known.keys() - {value, last}, key=lambda at: abs(at - value))
        values = [value, last, *others[: MOST_INTERPOLATED - 2]]
        table = np.array([now, before, *(indicators(known[at], reference) for at in values[2:])])
        following, error, slope = first_zero(values, table[:, falling], direction)
        # A slope that was taken just beside a root leads back to it, where a segment may have no length to evaluate.
        step = min(abs(following - value), abs(following - last) if is_probe else np.inf)
        is_probe = False
        if ((now < -10 * NOISE) & np.isnan(before)).any():
            following = (value + last) / 2  # a dip has formed and failed within the step
        elif abs(following - value) < LAST_STEP * size and abs(value - last) > 2 * PROBE * size:
            # A distant secant finds a root wherever an indicator is flat and near zero, so take the slope nearby.
            following, is_probe = value - direction * PROBE * size / 10, True
        elif step < LAST_STEP * size or (step < SHORT_STEP * size and 2 * error < ACCURACY * size):
            if 2 * error >= ACCURACY * size:
                # If the steps went on shrinking only at their last rate, as at a double root, this much would remain.
                rate = min(step / abs(value - last), 0.9)
                error = step * rate / (1 - rate)
            known = dict(sorted(known.items(), key=lambda entry: -abs(entry[0] - following)))
            return Root(following, max(ACCURACY * size, 2 * error + INDICATOR_ERROR / slope), known)
        if (following - limit) * direction > SLACK * size:
            if (following - start) / (limit - start) > FARTHEST or (value - limit) * direction >= 0:
                return None
            following = limit
        if (start - following) * direction > SLACK * size:
            return None
        last, before, value = value, now, float(following)
    return None


def deepest_dip(known: dict[float, Extremal], first: float, second: float) -> float | None:
    """Where between the first two of three known values an indicator's parabola comes near failing, if any does."""
    found = np.array([indicators(extremal, known[first]) for extremal in known.values()])
    shares = (np.array(list(known)) - first) / (second - first)
    curvature, slope, start = np.linalg.solve(np.vander(shares), found[:, ~np.isnan(found).any(axis=0)])
    at, at_ends = -slope / (2 * curvature), np.minimum(start, start + slope + curvature)
    lowest = start + slope * at / 2
    # Just past its root an indicator is still next to zero, and one that a junction holds is always so.
    curved = (curvature > NOISE) & (at_ends > NOISE)
    if (dips := curved & (at > 0) & (at < 1) & (lowest < DEEP * at_ends - NOISE)).any():
        return float(first + (second - first) * at[dips][(lowest / at_ends)[dips].argmin()])
    # A parabola through a distant point cannot tell on which side of an end a narrow dip beside it lies.
    nearest_end = (at > 0.5).astype(float)
    slope_is_known = np.abs(shares[2] - nearest_end) < BESIDE_END
    doubts = curved & ~slope_is_known & (np.abs(at - nearest_end) < BESIDE_END) & (at_ends < BESIDE_END**2 * curvature)
    if doubts.any():
        return float(first + (second - first) * abs(nearest_end[doubts][0] - BESIDE_END / 2))
    return None
