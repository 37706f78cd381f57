"""Where each quantity stands in a point, the argument of every compiled function."""

import numpy as np
from numpy.typing import NDArray

from .description import Description
from .term import Array


class Columns:
    """A point is v = (y, λ, u, t, table values, table slopes, phase), with `n` states and `m` controls.

    Arrays of points, and of gradients by v, have the shape (k, `size`). So `v[:, columns.u]` are the controls, and
    `v[:, columns.z]` is z = (y, λ).
    """

    def __init__(self, model: Description) -> None:
        self.n = n = len(model.states)
        self.m = m = len(model.controls)
        self.symbols = model.point_names
        self.size = len(self.symbols)
        self.y, self.adjoint, self.z = slice(0, n), slice(n, 2 * n), slice(0, 2 * n)
        self.u, self.t = slice(2 * n, 2 * n + m), 2 * n + m
        self.tables = slice(self.t + 1, self.t + 1 + len(model.tables))
        self.slopes = slice(self.tables.stop, self.size - 1)
        self.data, self.phase = slice(self.tables.start, self.slopes.stop), self.size - 1

    def phases(self, v: Array) -> NDArray[np.int_]:
        """The number of events before each point, shape (k,)."""
        return v[:, self.phase].astype(int)

    def by_time(self, gradient: Array, v: Array) -> Array:
        """The partial derivative by time, with the tables following it, shape (k,)."""
        return gradient[:, self.t] + (gradient[:, self.tables] * v[:, self.slopes]).sum(axis=1)

    def along(self, gradient: Array, v: Array, state_rates: Array) -> Array:
        """The total derivative by time of a function of the states, which move at `state_rates`, shape (k, n)."""
        return self.by_time(gradient, v) + (gradient[:, self.y] * state_rates).sum(axis=1)

    def canonical_rates(self, gradient: Array) -> Array:
        """z' = (∂H/∂λ, −∂H/∂y), shape (k, 2n), from the gradient of H."""
        return np.hstack([gradient[:, self.adjoint], -gradient[:, self.y]])

    def moved(self, v: Array, by_state: Array, by_time: Array) -> Array:
        """Points with the states changed, shape (k, n), and time too, (k,). The tables follow on their own pieces."""
        changed = np.array(np.broadcast_to(v, (len(by_time), self.size)))
        changed[:, self.y] += by_state
        changed[:, self.t] += by_time
        changed[:, self.tables] += by_time[:, None] * changed[:, self.slopes]
        return changed

    def with_adjoints(self, v: Array, adjoints: Array | float) -> Array:
        """A copy of the points with other adjoints."""
        changed = v.copy()
        changed[:, self.adjoint] = adjoints
        return changed
