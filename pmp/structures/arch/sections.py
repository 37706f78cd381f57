"""The properties of each shape of section, and its limits on the stresses, in SymPy."""

from collections.abc import Mapping
from typing import Any

from sympy import Abs, Expr, LessThan, Symbol, pi, sqrt

from .beam_model import States, area, inertia
from .description import PLATES, SHEAR_ALLOWANCE, TUBE, WEB_EDGE_ALLOWANCE

# That of a flange or, for a tube, of half the ring.
first_moment = Symbol("S")


def properties(shape: str, sizes: Mapping[str, Symbol]) -> dict[Symbol, Expr]:
    if shape == "tube":
        diameter, t = (sizes[name] for name in TUBE)
        mean = diameter - t
        return {area: pi * mean * t, inertia: area * (mean**2 + t**2) / 8, first_moment: t * (mean**2 / 2 + t**2 / 6)}
    b, _, h, f = (sizes[name] for name in PLATES)
    t = _across_shear(shape, sizes)
    return {
        area: 2 * b * f + h * t,
        inertia: t * h**3 / 12 + b * (f**3 / 6 + f * (h + f) ** 2 / 2),
        first_moment: b * f * (h + f) / 2,
    }


def strength_limits(shape: str, sizes: Mapping[str, Symbol], own: States, strength: Symbol) -> dict[str, Any]:
    t, limits = _across_shear(shape, sizes), {}
    h = 0 if shape == "tube" else sizes["web_height"]
    outermost = sizes["diameter"] / 2 if shape == "tube" else h / 2 + sizes["flange_thickness"]
    for side, sign in (("top", 1), ("bottom", -1)):
        limits[f"stress_{side}"] = within(own.N / area + sign * own.M * outermost / inertia, strength)
        if shape != "tube":
            direct, tangential = own.N / area + sign * own.M * h / (2 * inertia), own.Q * first_moment / (inertia * t)
            limits[f"web_edge_{side}"] = _at_most(sqrt(direct**2 + 3 * tangential**2), WEB_EDGE_ALLOWANCE * strength)
    shear = own.Q * (first_moment + t * h**2 / 8) / (inertia * t)
    return limits | {"shear": within(shear, SHEAR_ALLOWANCE * strength)}


def within(value: Expr, limit: Expr) -> Any:
    return _at_most(Abs(value, evaluate=False), limit)


def _at_most(value: Expr, limit: Expr) -> Any:
    """Unevaluated, as SymPy takes long to find that it cannot decide it."""
    return LessThan(value, limit, evaluate=False)


def _across_shear(shape: str, sizes: Mapping[str, Symbol]) -> Expr:
    """The thickness of all the walls that carry the shear force."""
    return 2 * sizes["wall_thickness"] if shape == "tube" else sizes["web_thickness"] * (2 if shape == "box" else 1)
