"""What the families are written with: seeded numbers, a register, and shorthands for a case's tables."""

import random
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .problem import Problem, Tables

REST_TO_REST = "x(t0) = 0, v(t0) = 0, x(tf) = way, v(tf) = 0"


class Draw:
    def __init__(self, family: str, seed: int) -> None:
        self.seed, self._random = seed, random.Random(f"{family}/{seed}")

    def __call__(self, low: float, high: float) -> float:
        return low + (high - low) * self._random.random()

    def log(self, low: float, high: float) -> float:
        return low * (high / low) ** self(0, 1)

    def form(self, count: int) -> int:
        return self.seed % count

    def past_critical(self, most: float) -> float:
        """A multiple of the value at which a symmetric extremal stops being a minimum. One in four is below 1."""
        return self(0.7, 0.98) if self.seed % 4 == 3 else self(1.03, most)


FAMILIES: dict[str, Callable[[Draw], Problem]] = {}


def family(function: Callable[[Draw], Problem]) -> Callable[[Draw], Problem]:
    FAMILIES[function.__name__.replace("_", "-")] = function
    return function


def case(end: str | float, controls: str, boundary: str, **tables: Any) -> Tables:
    return {"interval": [0, end], "controls": controls.split(), "boundary": boundary.split(", "), **tables}


def amended(base: Problem, **tables: Tables) -> Problem:
    merged = {key: base.tables.get(key, {}) | entries for key, entries in tables.items()}
    return replace(base, tables=base.tables | merged)
