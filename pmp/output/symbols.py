"""The symbols by which the figures and the report call a problem's variables."""

import re

from .units import AREA, LENGTH, NONE, STRESS, Dimension

# An arch's sizes, as the steel tables write them.
SIZES = {"flange_width": "b", "web_thickness": "t", "web_height": "h", "flange_thickness": "f"}
SIZES |= {"diameter": "D", "wall_thickness": "t"}
_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_GREEK = {*_LOWER.split(), "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}


def symbol(name: str, kind: str = "control") -> str | None:
    """In matplotlib's mathematics, without the dollar signs. None if the name has characters that it may not know."""
    if kind == "arch" and name in SIZES:
        return SIZES[name]
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.,\[\] ]*", name):
        return None
    parts = re.fullmatch(r"([^_]+)_(.+)|([A-Za-z]+)(\d+)", name)
    base, below = (parts[1] or parts[3], parts[2] or parts[4]) if parts else (name, "")
    if base not in _GREEK and len(base) > 1:
        return _upright(name)
    is_letter = below in _GREEK or (len(below) == 1 and below.isalpha())
    subscript = f"_{{{symbol(below) if is_letter else _upright(below)}}}" if below else ""
    return ("\\" if base in _GREEK else "") + base + subscript


def _upright(text: str) -> str:
    return r"\mathrm{" + re.sub("[_ ]", r"\\ ", text) + "}"


# What the symbols of an arch's statement stand for. Those that are constants have their dimension.
ARCH_CONSTANTS: dict[str, tuple[str, Dimension]] = {
    "l": ("span", LENGTH),
    "r": ("rise", LENGTH),
    "E": ("Young's modulus", STRESS),
    "rho": ("density", (-3, 0, 1)),
    "g": ("gravity", (0, 1, -1)),
    "f_d": ("design strength", STRESS),
    "h": ("height of the web", LENGTH),
    "f": ("thickness of a flange", LENGTH),
    "b": ("flange width", LENGTH),
    "t": ("thickness of the web or wall", LENGTH),
    "D": ("diameter", LENGTH),
    "A_t": ("area of the tie", AREA),
    "beta": ("thermal expansion", NONE),
    "Lambda": ("buckling factor", NONE),
    "c": ("deflection limit", LENGTH),
}
ARCH_QUANTITIES = {
    "u": "displacement along the tangent",
    "w": "displacement towards the centre of curvature",
    "alpha": "rotation",
    "M": "bending moment, positive when hogging",
    "Q": "shear force",
    "N": "normal force, positive in tension",
    "q": "intensity of a load",
    "phi": "slope of the axis",
    "kappa": "curvature of the axis",
    "A": "area of the section",
    "J": "second moment of area",
    "S": "first moment of a flange, or of half a tube",
}
