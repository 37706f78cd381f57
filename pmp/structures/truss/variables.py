"""The variables of a descent, and a design as a point in them.

Areas, mass and utilisations are taken by their logarithms, in which the limits of a determinate truss are linear.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..stiffness import Singular
from .analysis import State
from .model import Model

# A limit used less than this is left out of a step, and below it the logarithm goes on as its tangent.
NEAR = 0.3


@dataclass(frozen=True)
class Point:
    """`y` has the scaled free variables, and `values` the limits, which are met where they are not positive.

    `mass` is that which the variables bear on.
    """

    y: Array
    state: State
    mass: float
    utilisations: Array
    values: Array

    @cached_property
    def violation(self) -> float:
        return float(self.utilisations.max(initial=1) - 1)

    def merit(self, price: float) -> float:
        return math.log(self.mass) + price * math.log1p(self.violation)


class Variables:
    """Those that the bounds leave `free`, scaled to lie between `low` and `high`."""

    def __init__(self, model: Model, lower: Array, upper: Array) -> None:
        self.model, self._bounds = model, (lower, upper)
        self.free = np.flatnonzero(lower < upper)
        self.is_area = self.free < len(model.truss.areas)
        self.low, self.high = self.scaled(lower), self.scaled(upper)

    def scaled(self, design: Array) -> Array:
        own = np.clip(design, *self._bounds)[self.free]
        return np.where(self.is_area, np.log(np.where(self.is_area, own, 1)), own / self.model.length)

    def chain(self, point: Point) -> Array:
        """The slope of each free design variable by its scaled one."""
        return np.where(self.is_area, point.state.design[self.free], self.model.length)

    def at(self, y: Array) -> Point:
        """The nearest point within the bounds. Raises `Singular` if it is a mechanism."""
        (lower, upper), free, y = self._bounds, self.free, y.clip(self.low, self.high)
        design, own = lower.copy(), y * self.model.length
        design[free] = np.exp(y, out=own, where=self.is_area)
        at_lower, at_upper = free[y - self.low < 1e-12], free[self.high - y < 1e-12]
        design[at_lower], design[at_upper] = lower[at_lower], upper[at_upper]
        state = self.model.analysis.state(design)
        used = self.model.limits.utilisations(state)
        if not np.isfinite(used).all():
            raise Singular
        values = np.log(np.maximum(used, NEAR)) + np.minimum(used / NEAR - 1, 0)
        return Point(y, state, self.model.variable_mass(state), used, values)
