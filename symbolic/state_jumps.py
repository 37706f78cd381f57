"""The compiled jump of the states at an event."""

import numpy as np

from .compiler import Compiler
from .term import Array, Term


class JumpLagrangian(Term):
    """ℓ = λ·(y⁺ − y), at points that have the states from before the event and the adjoints from after it.

    `jumping` has the indices of the states that change. `remembered` has, by the index of each state that the end
    conditions need from here, that of the state which keeps its value.
    """

    def __init__(self, compiler: Compiler, k: int) -> None:
        super().__init__(compiler.kernel, compiler.jets.jumps[k], compiler.index, compiler.model)
        event, self._columns = compiler.model.events[k], compiler.columns
        self.jumping = [compiler.index[state] for state in event.changes]
        self.remembered = {compiler.index[state]: compiler.index[memory] for memory, state in event.remembered.items()}

    def change(self, v: Array) -> Array:
        """y⁺ − y, shape (k, n)."""
        return self.gradient(v)[:, self._columns.adjoint]

    def jacobian(self, point: Array) -> Array:
        """The derivative of y⁺ by y and then by time, shape (n, n + 1), at a point of shape (1, size)."""
        n, columns = self._columns.n, self._columns
        jacobian, points = np.eye(n, n + 1), np.repeat(point, len(self.jumping), axis=0)
        # As ℓ is linear in λ, each unit vector in its place gives one row.
        gradients = self.gradient(columns.with_adjoints(points, np.eye(n)[self.jumping]))
        jacobian[self.jumping] += np.column_stack([gradients[:, columns.y], columns.by_time(gradients, points)])
        return jacobian
