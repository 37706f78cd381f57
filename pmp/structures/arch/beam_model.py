"""The equations of one load or one buckling mode along the axis, and what the supports and hinges hold.

With y up and φ = atan y′, u runs along the tangent, w points to the centre of curvature, N is positive in tension and
M when hogging.
"""

from typing import NamedTuple

import sympy
from sympy import Expr, Symbol, sqrt

FIELDS = ("u", "w", "alpha", "M", "Q", "N")

x = Symbol("x")
area, inertia, slope, cos, sin, curvature = sympy.symbols("A J y_x cos_phi sin_phi kappa")
span, modulus = sympy.symbols("l E")


class States(NamedTuple):
    u: Symbol
    w: Symbol
    alpha: Symbol
    M: Symbol
    Q: Symbol
    N: Symbol

    @classmethod
    def of(cls, name: str) -> "States":
        return cls(*(Symbol(f"{field}_{name}") for field in FIELDS))


def rates(own: States, inward: Expr = 0, along: Expr = 0, strain: Expr = 0, couple: Expr = 0) -> dict[Symbol, Expr]:
    """Under loads per length of axis, and with a `strain` that takes no force."""
    return {
        own.u: (own.N / (modulus * area) + strain + own.w * curvature) / cos,
        own.w: (own.alpha - own.u * curvature) / cos,
        own.alpha: own.M / (modulus * inertia * cos),
        own.M: (own.Q + couple) / cos,
        own.Q: (own.N * curvature + inward) / cos,
        own.N: (-own.Q * curvature - along) / cos,
    }


def geometry(shape: str, rise: Expr) -> dict[Symbol, Expr]:
    if shape == "circle":
        return {curvature: 8 * rise / (span**2 + 4 * rise**2), sin: (span / 2 - x) * curvature, cos: sqrt(1 - sin**2)}
    return {
        slope: 4 * rise * (span - 2 * x) / span**2,
        cos: 1 / sqrt(1 + slope**2),
        sin: slope * cos,
        curvature: 8 * rise * cos**3 / span**2,
    }


def at_left_support(shape: str, rise: Expr) -> tuple[Expr, Expr]:
    """cos φ and sin φ. At the right support the sine has the other sign."""
    if shape == "circle":
        return (span**2 - 4 * rise**2) / (span**2 + 4 * rise**2), 4 * rise * span / (span**2 + 4 * rise**2)
    return span / sqrt(span**2 + 16 * rise**2), 4 * rise / sqrt(span**2 + 16 * rise**2)
