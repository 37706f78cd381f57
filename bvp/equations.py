"""A problem as shooting and collocation both see it: its sizes, its compiled right-hand sides and its conditions."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from .conditions import Conditions
from .fields import Fields
from .guess import Guess
from .problem import Array, CompiledField, Problem

# From this many states on, derivatives cost so much more than values that they are taken more roughly and less often.
MANY_STATES = 16


class Equations:
    """n states and k parameters, whose sizes are in `scale`, and a field for each segment.

    `places` has each segment's nodes on about `intervals` even intervals, and `values` the guess there, a row for each.
    """

    def __init__(
        self, problem: Problem, guess: Guess, p: Array, scale: Array, is_scale_given: bool, intervals: int
    ) -> None:
        self.problem, self.guess, self.parameters, self.scale = problem, guess, p, scale
        self.n, self.k = len(scale) - len(p), len(p)
        self.is_large, self.is_scale_given = self.n >= MANY_STATES, is_scale_given
        self.conditions = Conditions(problem, self.n, self.k, one_sided=self.is_large)

        ends = problem._ends(p)
        rhs = problem.rhs if isinstance(problem.rhs, Sequence) else [problem.rhs] * (len(ends) - 1)
        if len(rhs) != len(ends) - 1:
            raise ValueError(f"rhs has {len(rhs)} functions for {len(ends) - 1} segments; give one, or one for each")
        self.length = ends[-1] - ends[0]
        counts = [1 + int(intervals * ((b - a) / self.length) * (1 - 1e-9)) for a, b in pairwise(ends)]
        self.fractions = [_even_fractions(count) for count in counts]
        self.places = just_inside(node_places(ends, self.fractions))
        self.values = guess(np.concatenate(self.places))

        self._adapter, self.fields, first = Fields(self.n, self.k, scale), list[CompiledField](), 0
        for function, own in zip(rhs, self.places, strict=True):
            self.fields.append(self._adapter.adapt(function, own[0], self.values[first], p))
            first += len(own)
        self.is_reentrant = all(isinstance(function, CompiledField) for function in rhs)

    def reraise(self) -> None:
        """Raise what a right-hand side has raised inside compiled code."""
        self._adapter.reraise()


@lru_cache(maxsize=64)
def _even_fractions(count: int) -> Array:
    return np.arange(count + 1) / count


def node_places(ends: Sequence[float] | Array, fractions: list[Array]) -> list[Array]:
    """Each segment's nodes, from their fractions of it."""
    places = []
    for (a, b), own in zip(pairwise(ends), fractions, strict=True):
        places.append(a + (b - a) * own)
        places[-1][-1] = b
    return places


def just_inside(places: list[Array]) -> list[Array]:
    """Move each segment's ends inwards by a hair, where a function that jumps has the value of that segment."""
    for own in places:
        own[0], own[-1] = math.nextafter(own[0], own[-1]), math.nextafter(own[-1], own[0])
    return places
