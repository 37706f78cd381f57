"""A scaled nonlinear programme, its outcome, and the settings that its solvers share."""

from dataclasses import dataclass
from typing import Protocol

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
