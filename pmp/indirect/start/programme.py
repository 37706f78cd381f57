"""A scaled nonlinear programme, its outcome, and the settings that its solvers share."""

from dataclasses import dataclass
from typing import Any, Protocol

from symbolic.term import Array

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
TOLERANCE = 1e-9


class Programme(Protocol):
    """Minimise f(x) for x within its bounds and `floor` <= c(x) <= 0.

    The patterns are sparse matrices by columns, the Hessian's its upper triangle; entries are given in their order.
    """

    lower: Array
    upper: Array
    floor: Array
    jacobian_pattern: Any
    hessian_pattern: Any

    def values(self, x: Array) -> tuple[float, Array, Array]:
        """f, its gradient, and c."""

    def jacobian(self, x: Array) -> Array: ...

    def hessian(self, x: Array, cost_factor: float, multipliers: Array) -> Array: ...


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
