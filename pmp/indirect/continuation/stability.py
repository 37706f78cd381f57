"""Where a branch stops being one of minima: its least curvature passes zero, or it turns back in a fold."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..extremal import Extremal
from ..verify.second_order import LEAST_NEGATIVE, LOCATING_HALVINGS, least_curvature
from .branch import Branch, BranchPoint
from .locate import ACCURACY, DEEP

# A gap is halved at most this many times, to a few millionths.
MAX_BISECTIONS = 18
# A value may have failed only because the step to it was too long. It is tried again after so many halvings towards it.
BEFORE_RETRY = 2
# At a fold the curvature falls like a square root, so those halvings leave far less than this share of it.
FALLEN = 0.1


@dataclass(frozen=True)
class Loss:
    """The verdict changes `within` this distance of `at`. `last` is the nearest solution before that."""

    at: float
    within: float
    last: BranchPoint


class _NoExtremal(Exception):
    pass


def change_of_verdict(branch: Branch, first: BranchPoint, second: BranchPoint) -> Loss | None:
    """One of the two is a saddle. None if the curvature leaps between them, as they are then not on one branch."""
    for _ in range(MAX_BISECTIONS):
        if first.has_arcs_of(second.extremal):
            return _root_of_curvature(branch, first, second)
        if not (middle := branch.stepped(first, (second.value, second.estimate), (first.value + second.value) / 2)):
            break
        first, second = (middle, second) if middle.candidate.is_saddle == first.candidate.is_saddle else (first, middle)
    # An arc that comes free brings its negative direction all at once.
    return Loss((first.value + second.value) / 2, abs(second.value - first.value) / 2, first)


def _root_of_curvature(branch: Branch, first: BranchPoint, second: BranchPoint) -> Loss | None:
    ends = {own.value: own.extremal for own in (first, second)}

    def extremal_at(value: float) -> Extremal:
        if not (extremal := ends.get(value) or branch.corrected(first, ends, value)):
            raise _NoExtremal
        return extremal

    def curvature(value: float, halvings: int = LOCATING_HALVINGS) -> float:
        return least_curvature(extremal_at(value), halvings)

    gap = second.value - first.value
    try:
        at_ends = np.array([curvature(first.value), curvature(second.value)])
        if at_ends.prod() >= 0:  # the one that is no saddle has a curvature of zero, but for the mesh
            at = (first, second)[np.abs(at_ends).argmin()].value
        else:
            at = scipy.optimize.brentq(curvature, first.value, second.value, xtol=ACCURACY * branch.size / 10)
        error = abs(curvature(at)) + abs(curvature(at, LOCATING_HALVINGS - 1))
        step = np.copysign(gap / 100, (first.value + second.value) / 2 - at)
        slope = abs(curvature(at + step) - curvature(at)) / abs(step)
    except _NoExtremal:
        return Loss(first.value + gap / 2, abs(gap) / 2, first)
    if error > FALLEN * np.abs(at_ends).max() + LEAST_NEGATIVE:
        return None
    return Loss(at, float(np.clip(error / slope, ACCURACY * branch.size, abs(gap))), first)


def dip_of_curvature(*points: BranchPoint) -> float | None:
    """Where, between the last two of three minima, the parabola of the least curvatures comes near zero, if it does."""
    margins = [point.candidate.second_order and point.candidate.second_order.margin for point in points]
    positive = [margin for margin in margins if margin and margin > 0]
    values = np.array([point.value for point in points])
    if len(positive) < 3 or len(set(values)) < 3:
        return None
    curvature, slope, start = np.linalg.solve(np.vander((values - values[1]) / (values[2] - values[1])), positive)
    at = -slope / (2 * curvature)
    if curvature > 0 and 0 < at < 1 and start + slope * at / 2 < DEEP * min(positive[1:]):
        return float(values[1] + at * (values[2] - values[1]))
    return None


def fold(branch: Branch, start: BranchPoint, limit: float) -> Loss | None:
    """The end of the branch between `start` and the `limit`, if its least curvature falls to zero there."""
    points, limits, successes = [start], [limit], 0

    def reaches(value: float) -> bool:
        secant = (points[-2].value, points[-2].estimate) if len(points) > 1 else None
        there = branch.stepped(points[-1], secant, value)
        if not there or there.candidate.is_saddle:
            return False
        points.append(there)
        return True

    for count in range(2 * MAX_BISECTIONS):
        # If the fold is close to the start, most halvings only come near it, and more are needed.
        is_narrow = abs(limits[-1] - points[-1].value) < FALLEN**3 * abs(limits[-1] - start.value)
        if count >= MAX_BISECTIONS and (is_narrow or len(points) < 2):
            break
        successes = successes + 1 if reaches(value := (points[-1].value + limits[-1]) / 2) else 0
        if not successes:
            limits.append(value)
        elif successes == BEFORE_RETRY and len(limits) > 1 and reaches(limits[-1]):
            limits.pop()
            successes = 0
    limit = limits[-1]
    if len(points) < 2:
        return None
    before, last = (least_curvature(point.extremal, halvings=1) for point in points[-2:])
    if not last < before:
        return None
    # The square of the curvature is linear in the number there.
    distance = (points[-1].value - points[-2].value) * last**2 / (before**2 - last**2)
    if abs(distance) > FALLEN**2 * abs(limit - start.value) + ACCURACY * branch.size:
        return None
    return Loss(points[-1].value + distance, max(abs(distance), ACCURACY * branch.size), points[-1])
