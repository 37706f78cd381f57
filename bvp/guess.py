"""The guess, in whichever form it was given."""

from functools import cached_property
from typing import Any

import numpy as np

from .nearby import NearbyGuess
from .problem import Array, as_rows
from .solution import Solution

# Where a function is sampled for its size: unevenly, so as to miss the zeros of a sine.
SAMPLED = np.linspace(0, 1, 7) ** 1.3
EVEN_WEIGHTS = np.full(len(SAMPLED), 1 / len(SAMPLED))


class Guess:
    """Call it with an array of places to get a row for each."""

    def __init__(self, given: Any, vectorized: bool) -> None:
        self._given, self._vectorized = given, vectorized or isinstance(given, Solution)
        self.jacobian = given.jacobian if isinstance(given, NearbyGuess) else None

    def __call__(self, t: Array) -> Array:
        if not callable(self._given):
            return np.array(self._given, float, ndmin=2).repeat(len(t), axis=0)
        if self._vectorized:
            return np.ascontiguousarray(as_rows(self._given(t), t[None]).T)
        return np.array([self._given(place) for place in t.tolist()], float).reshape(len(t), -1)

    @cached_property
    def steps(self) -> Array:
        """Those of an earlier solution, which show where its layers are."""
        if not isinstance(self._given, Solution):
            return np.empty(0)
        return np.concatenate([self._given.steps(segment) for segment in range(len(self._given.nodes))])

    def mean_magnitude(self, a: float, b: float) -> Array:
        """Of each component between a and b, roughly."""
        if len(self.steps) and self.steps[0] < self.steps[-1]:
            widths, middles = np.abs(self.steps[1:] - self.steps[:-1]), (self.steps[1:] + self.steps[:-1]) / 2
            return widths @ np.abs(self(middles)) / widths.sum()
        return EVEN_WEIGHTS.dot(np.abs(self(a + (b - a) * SAMPLED)))
