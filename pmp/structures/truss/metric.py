"""How the length of a step is measured, and so what a projection is orthogonal in."""

import numpy as np

from ...arrays import Array

# A descent that has taken more steps is zigzagging along a narrow valley, or has many variables.
PLAIN_STEPS = 20
# The curvature along an area of a statically determinate truss at its optimum, in units of the weights.
TYPICAL = 2.0
LONGEST, FIRST_DAMPING, LEAST_DAMPING = 1e3, 0.1, 1e-6


class Metric:
    """A weight for each variable over one step `length`, which is at first Barzilai and Borwein's.

    Once it is `curved`, the surface of the held constraints is also stretched by the Lagrangian's curvature, so that
    the projected gradient is Newton's step on that surface. A negative curvature counts by its size, which leads away
    from a saddle. The damping, as in Levenberg and Marquardt's method, grows when a step has to be shortened.
    """

    def __init__(self) -> None:
        self.length, self._steps, self._damping = 1 / TYPICAL, 0, FIRST_DAMPING
        self._axes: Array | None = None

    @property
    def curved(self) -> bool:
        return self._steps >= PLAIN_STEPS

    def weigh(self, weights: Array) -> None:
        """Begin a step, as yet without stretching."""
        self._weights, self._scales, self._axes = weights, 1 / np.sqrt(weights), None

    def learn(self, moved: Array, turned: Array) -> None:
        """From a move of the design, and the change in the Lagrangian's slope along it."""
        self._steps += 1
        curvature = moved @ turned
        length = moved @ (self._weights[:-1] * moved) / curvature if curvature > 0 else np.inf
        self.length = float(min(max(length, self.length / 10), 10 * self.length, LONGEST))

    def taken(self, share: float) -> None:
        """The line search has accepted this share of the step."""
        self.length *= share
        if self.curved:
            self._damping = max(self._damping / 4, LEAST_DAMPING) if share == 1 else self._damping / share

    def stretch(self, axes: Array, curvatures: Array, pull: float) -> None:
        """Along orthonormal columns of steps. Curvatures grow with `pull`, the sum of the limits' multipliers."""
        pull = max(pull, 1.0)
        self.length, self._axes = 1 / (pull * (TYPICAL + self._damping)), axes
        self._stretches = 1 / np.sqrt(self.length * (np.abs(curvatures) + pull * self._damping)) - 1

    def slopes(self, slopes: Array) -> Array:
        """Rows of slopes, by the variables in which the metric is Euclid's."""
        return self._stretched(slopes * self._scales)

    def moves(self, steps: Array) -> Array:
        """Rows of steps in those variables, as moves."""
        return self._stretched(steps) * self._scales

    def _stretched(self, rows: Array) -> Array:
        return rows if self._axes is None else rows + (rows @ self._axes * self._stretches) @ self._axes.T
