"""The units in which a result is shown. A control problem has none."""

import re
from dataclasses import dataclass

from ..results.result import Result

# Powers of length, force and mass.
Dimension = tuple[int, int, int]
LENGTH, MASS, STRESS, NONE = (1, 0, 0), (0, 0, 1), (-2, 1, 0), (0, 0, 0)
AREA, FORCE, MOMENT = (2, 0, 0), (0, 1, 0), (1, 1, 0)
_FIELDS = {"u": LENGTH, "w": LENGTH, "alpha": NONE, "M": MOMENT, "Q": FORCE, "N": FORCE, "mass": MASS}
# By kind, the first pattern that a dotted key matches gives its dimension.
_MATERIAL = {r"material\.density": (-3, 0, 1), r"material\.(young_modulus|design_strength)": STRESS}
_KEYS: dict[str, dict[str, Dimension]] = {
    "arch": _MATERIAL | {r"loads\..*\.intensity(\.\d+)?": (-1, 1, 0), r"(axis|section|limits)\..*": LENGTH},
    "truss": _MATERIAL
    | {
        r"limits\.(tension|compression).*|.*\.fy": STRESS,
        r"catalogues\..*\.(radius(_[yz])?|shear_centre)": LENGTH,
        r"(areas|catalogues)\..*": AREA,
        r"loads\..*": FORCE,
        r"nodes\..*|shape\..*\.(min|max|step)|limits\..*\.limit": LENGTH,
    },
    "frame": {
        r"sections\..*\.EI": (2, 1, 0),
        r"sections\..*\.weight|(member_loads|constant_member_load)\..*": (-1, 1, 0),
        r"settlements\..*\.[01]": LENGTH,
        r"sections\..*\.(plastic_moment|moment_hardening)|(loads|constant_load)\..*\.2": MOMENT,
        r"nodes\..*|.*\.(gap|length|max_deflection|max_sway|deflections\.\d+)": LENGTH,
        r"sections\..*[^\d]|(loads|constant_load)\..*|.*\.force\.\d": FORCE,
    },
}


@dataclass(frozen=True)
class Units:
    """`names` are those of length, force and mass."""

    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, solution: Result) -> "Units":
        given = {"length": "m", "force": "N", "mass": "kg"} | (solution.case or {}).get("units", {})
        return cls(tuple(given.values()) if solution.kind != "control" else ())

    @property
    def cost(self) -> str:
        return "Mass" if self.names else "Cost"

    def name(self, dimension: Dimension) -> str:
        def product(sign: int) -> list[str]:
            pairs = zip(self.names[::-1], dimension[::-1], strict=False)
            return [name + {1: "", 2: "²", 3: "³"}.get(sign * k, f"^{sign * k}") for name, k in pairs if sign * k > 0]

        above, below = product(1), product(-1)
        divisor = f"/({' '.join(below)})" if len(below) > 1 else "".join(f"/{name}" for name in below)
        return (" ".join(above) or "1" * bool(below)) + divisor

    def label(self, text: str, dimension: Dimension) -> str:
        return f"{text} ({name})" if (name := self.name(dimension)) else text

    def quantity(self, text: str, dimension: Dimension) -> str:
        return f"{text} {self.name(dimension)}".rstrip()


def of_state(name: str) -> Dimension:
    return _FIELDS.get(name.partition("_")[0], NONE)


def of_constraint(name: str) -> Dimension:
    return STRESS if name.startswith(("stress", "web_edge", "shear")) else LENGTH


def of_key(kind: str, key: str) -> Dimension:
    return next((own for pattern, own in _KEYS.get(kind, {}).items() if re.fullmatch(pattern, key)), NONE)


def per(dimension: Dimension, *divisors: Dimension) -> Dimension:
    length, force, mass = (own - sum(others) for own, *others in zip(dimension, *divisors, strict=True))
    return length, force, mass
