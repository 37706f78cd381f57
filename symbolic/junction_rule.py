"""How the adjoints and H jump at a junction: equations (4) and (5) of docs/method.md.

A junction at τ has a Lagrangian ℓ(y, τ) = Φ − Σ π g: its cost, less each of its conditions times a multiplier. Then

    λ(τ+) − λ(τ−) = −∂ℓ/∂y
    H(τ+) − H(τ−) = +∂ℓ/∂τ    if τ is free to move.

Where the states jump to y⁺ = φ(y, τ), ℓ also has the term λ(τ+)·(φ − y), and y is the value before the jump.

Outside the interval λ and H are zero, which makes the transversality conditions the same rule.

The shooting calls these functions with arrays, and the printed conditions call them with SymPy expressions, so a
change here changes both. The certificate has formulas of its own, so that it can catch a mistake here.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Jump:
    """The right limit less the left, of the adjoints and of H. The jumps of several conditions at one place add."""

    adjoint: Any
    hamiltonian: Any

    def __add__(self, other: "Jump") -> "Jump":
        return Jump(self.adjoint + other.adjoint, self.hamiltonian + other.hamiltonian)


NO_JUMP = Jump(0.0, 0.0)


def jump(lagrangian_by_state: Any, lagrangian_by_time: Any) -> Jump:
    return Jump(adjoint=-lagrangian_by_state, hamiltonian=lagrangian_by_time)


def constraint_jump(multiplier: Any, g_by_state: Any, g_by_time: Any = 0) -> Jump:
    """The jump where g = 0 is imposed with the multiplier π, so that ℓ = −π g."""
    return jump(-multiplier * g_by_state, -multiplier * g_by_time)
