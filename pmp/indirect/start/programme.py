"""A scaled nonlinear programme, its outcome, and the settings that its solvers share."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from symbolic.term import Array

from ..phases import Indices

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
# An error is `ACCEPTABLE` if it will not fall to the tolerance.
TOLERANCE, ACCEPTABLE = 1e-9, 1e-6
# A scaled variable beyond this is on its way to infinity.
DIVERGED = 1e10


class Programme(Protocol):
    """Minimise f(x) for x within its bounds and `floor` <= c(x) <= 0.

    `rows` and `columns` place the second derivatives of its Lagrangian, by x and then the multipliers. They are the
    lower triangle, row by row, so the Jacobian of c follows the Hessian. In their `order`, the variables that share a
    constraint or a second derivative are close together, but for a few that come last.
    """

    lower: Array
    upper: Array
    floor: Array
    rows: Indices
    columns: Indices

    @property
    def order(self) -> Indices: ...

    def lagrangian(self, x: Array, multipliers: Array) -> tuple[float, Array, Array]:
        """f + multipliers·c; its gradient, which ends with c; and its second derivatives."""


class Functions:
    """A programme's f and c, and their derivatives, each on its own.

    The patterns are sparse matrices by columns, the Hessian's its upper triangle; entries are given in their order.
    """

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


@dataclass(frozen=True)
class Outcome:
    """The `status` is in IPOPT's words. The multipliers are those of f + multipliers·c + bound_multipliers·x."""

    status: str
    x: Array
    multipliers: Array
    bound_multipliers: Array


def first_barrier(warm: bool) -> float:
    """A warm start keeps its barrier and its distance from the bounds small, so that it stays where it is."""
    return 1e-5 if warm else 1e-2


def first_distance(warm: bool) -> float:
    return 1e-4 if warm else 1e-2
