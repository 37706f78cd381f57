"""A programme as IPOPT and the condensed method ask for it: f and c, and their derivatives, each on its own."""

from typing import Any

import numpy as np
from scipy import sparse

from symbolic.term import Array

from .programme import Programme


class Functions:
    """The patterns are sparse matrices by columns, the Hessian's its upper triangle. Entries come in their order."""

    def __init__(self, programme: Programme) -> None:
        self._programme, self._count = programme, len(programme.lower)
        self.lower, self.upper, self.floor = programme.lower, programme.upper, programme.floor
        # The patterns hold, from 1, the number of each entry among the Lagrangian's second derivatives.
        count, size, places = self._count, self._count + len(programme.floor), (programme.rows, programme.columns)
        numbered = sparse.csc_array((np.arange(1, len(programme.rows) + 1), places), shape=(size, size))
        self.jacobian_pattern, self.hessian_pattern = numbered[count:, :count], numbered[:count, :count].T.tocsc()
        self._last: tuple[bytes, Any] = (b"", None)

    def values(self, x: Array) -> tuple[float, Array, Array]:
        """f, its gradient, and c."""
        cost, gradient, _ = self._without_multipliers(x)
        return cost, gradient[: self._count], gradient[self._count :]

    def jacobian(self, x: Array) -> Array:
        return self._without_multipliers(x)[2][self.jacobian_pattern.data - 1]

    def hessian(self, x: Array, cost_factor: float, multipliers: Array) -> Array:
        entries = self._programme.lagrangian(x, multipliers)[2]
        if cost_factor != 1:
            entries += (cost_factor - 1) * self._without_multipliers(x)[2]
        return entries[self.hessian_pattern.data - 1]

    def _without_multipliers(self, x: Array) -> tuple[float, Array, Array]:
        if self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._programme.lagrangian(x, np.zeros(len(self.floor)))
        return self._last[1]
