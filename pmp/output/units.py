"""The units in which a result is shown. A control problem has none."""

import math
import re
from collections import Counter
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
    "arch": _MATERIAL
    | {
        r"loads\..*\.intensity(\.\d+)?": (-1, 1, 0),
        r"loads\..*\.(force|sideways)(\.\d+)?": FORCE,
        r"axis\.tie\..*": AREA,
        r"axis\.(span|rise).*|section\..*|limits\.deflection": LENGTH,
    },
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
class Unit:
    """A product of named units with their `powers`. `size` is its value in the case's units."""

    powers: tuple[tuple[str, int], ...] = ()
    size: float = 1.0

    def per(self, *divisors: "Unit") -> "Unit":
        powers = Counter(dict(self.powers))
        for divisor in divisors:
            powers.subtract(dict(divisor.powers))
        return Unit(tuple(powers.items()), self.size / math.prod(divisor.size for divisor in divisors))

    @property
    def name(self) -> str:
        def product(sign: int) -> list[str]:
            signed = ((name, sign * k) for name, k in self.powers)
            return [name + {1: "", 2: "²", 3: "³"}.get(k, f"^{k}") for name, k in signed if k > 0]

        above, below = product(1), product(-1)
        divisor = f"/({' '.join(below)})" if len(below) > 1 else "".join(f"/{name}" for name in below)
        return (" ".join(above) or "1" * bool(below)) + divisor

    def label(self, text: str) -> str:
        return f"{text} ({self.name})" if self.name else text

    def quantity(self, value: float, form: str = ".5g") -> str:
        """`value` is in the case's units."""
        return f"{value / self.size:{form}} {self.name}".rstrip()


@dataclass(frozen=True)
class Units:
    """`names` are those of length, force and mass. They are SI `by_default` if the case names none."""

    names: tuple[str, ...] = ()
    by_default: bool = False

    @classmethod
    def of(cls, solution: Result) -> "Units":
        given = (solution.case or {}).get("units", {})
        names = {"length": "m", "force": "N", "mass": "kg"} | given
        return cls(tuple(names.values()), not given) if solution.kind != "control" else cls()

    @property
    def cost(self) -> str:
        return "Mass" if self.names else "Cost"

    def name(self, dimension: Dimension) -> str:
        return self._unit(dimension).name

    def readable(self, dimension: Dimension, largest: float = math.inf) -> Unit:
        """The case's unit or, if it names none, the one in which an engineer reads values up to the `largest`."""
        length, force, mass = dimension
        if not self.by_default or mass:
            return self._unit(dimension)
        if dimension == STRESS:
            return Unit((("MPa", 1),), 1e6)
        if force:
            return Unit((("kN", force), ("m", length)), 1e3**force)
        return Unit((("mm", length),), 1e-3**length) if length > 0 and largest < 1 else self._unit(dimension)

    def _unit(self, dimension: Dimension) -> Unit:
        return Unit(tuple(pair for pair in zip(self.names[::-1], dimension[::-1], strict=False) if pair[1]))

    def label(self, text: str, dimension: Dimension) -> str:
        return f"{text} ({name})" if (name := self.name(dimension)) else text

    def quantity(self, text: str, dimension: Dimension) -> str:
        return f"{text} {self.name(dimension)}".rstrip()


def of_state(name: str) -> Dimension:
    """Between an arch's joints, its sizes are states."""
    is_size = name.endswith(("_width", "_height", "_thickness", "diameter"))
    return _FIELDS.get(name.partition("_")[0], LENGTH if is_size else NONE)


def of_constraint(name: str) -> Dimension:
    if name.startswith(("buckling", "tie_area")):
        return NONE if name.startswith("buckling") else AREA
    return STRESS if name.startswith(("stress", "web_edge", "shear", "tie")) else LENGTH


def of_key(kind: str, key: str) -> Dimension:
    return next((own for pattern, own in _KEYS.get(kind, {}).items() if re.fullmatch(pattern, key)), NONE)


def per(dimension: Dimension, *divisors: Dimension) -> Dimension:
    length, force, mass = (own - sum(others) for own, *others in zip(dimension, *divisors, strict=True))
    return length, force, mass
