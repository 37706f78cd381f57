"""The zeros of functions that are known at a few values of a number, by inverse interpolation."""

import math
from typing import NamedTuple

import numpy as np

from symbolic.term import Array

# A further value is trusted if it moves the zero by less than this share of the move before. Where the moves shrink
# more slowly, as near a turning point, the last is far less than the error.
SHRINKING = 0.1


class Zero(NamedTuple):
    """Its `error` is infinite where only a secant is known. `slope` is the magnitude of that secant's."""

    at: float
    error: float
    slope: float


def first_zero(values: list[float], heights: Array, direction: float) -> Zero:
    """Of functions with a column each and a row for each value, which all differ between the first two."""
    if not heights.size:
        return Zero(direction * math.inf, math.inf, 0.0)
    by_secant = values[0] - heights[0] * (values[0] - values[1]) / (heights[0] - heights[1])
    first = by_secant[(by_secant * direction).argmin()]
    # The secants may have the order wrong of zeros that lie close together.
    close = np.abs(by_secant - first) <= abs(first - values[0])
    return min((_zero(values, own) for own in heights.T[close].tolist()), key=lambda zero: zero.at * direction)


def _zero(values: list[float], heights: list[float]) -> Zero:
    """From the secant through the first two. The others join in turn, and the last move is taken for the error."""
    offsets = [value - values[0] for value in values]
    slope = (heights[1] - heights[0]) / offsets[1]
    offset, error = -heights[0] / slope, math.inf
    last_move = abs(offset)
    for k in range(2, len(values)):
        # The function has an inverse only where it keeps to one direction.
        if not all((heights[k] - heights[j]) * (values[k] - values[j]) * slope > 0 for j in range(k)):
            break
        better = _at_zero(heights[: k + 1], offsets[: k + 1])
        if not (move := abs(better - offset)) < SHRINKING * last_move:
            error = max(error, move)
            break
        offset, last_move, error = better, move, move
    return Zero(values[0] + offset, error, abs(slope))


def _at_zero(x: list[float], y: list[float]) -> float:
    """The polynomial through these points, in Lagrange's form."""
    weights = (math.prod(other / (other - own) for other in x if other != own) for own in x)
    return sum(weight * value for weight, value in zip(weights, y, strict=True))
