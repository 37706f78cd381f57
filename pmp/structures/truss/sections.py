"""The properties of sections that buckling needs: from a rule's power laws, or from a catalogue of named sections.

Between the sections of a catalogue each property is bounded, on its favourable side, by a power law. So a continuous
optimum is no heavier than any choice of sections, as branch and bound needs. For a single section the bound is exact.
"""

from typing import Any

import numpy as np

from ...arrays import Array, Indices
from .description import PROPERTIES, Buckling, Power, Section

Properties = dict[str, Any]
EXPONENTS = np.linspace(0, 4, 81)
# The greater these are, the sooner a member twists. Every other property helps it.
_HARMFUL = ("polar", "coupling")


def by_laws(rule: Buckling, area: Any, own: Properties | None = None) -> Properties:
    """What is `own` takes the place of a law. `polar` is the squared radius of gyration about the shear centre."""
    own = own or {}
    if rule.type != "en1993":
        radii = [own[key] for key in ("radius", "radius_y", "radius_z") if key in own]
        if radii:
            return {"radius": np.min(radii, axis=0)}
        return {"radius": np.sqrt(rule.k * area) / np.pi if rule.k else rule.a * area**rule.b}
    found = {key: own[key] if key in own else _of(getattr(rule, key), area) for key in PROPERTIES[1:]}
    if "radius" in own:
        found |= dict.fromkeys(("radius_y", "radius_z"), own["radius"])
    offset = found.pop("shear_centre")
    polar = found["radius_y"] ** 2 + found["radius_z"] ** 2 + offset**2
    return found | {"polar": polar, "coupling": offset**2 / polar}


def _of(power: Power | None, area: Any) -> Any:
    return power.a * area**power.b if power else 0 * area


class Table:
    """The properties under one rule of the sections on offer to one group, in their order."""

    def __init__(self, rule: Buckling, sections: list[Section]) -> None:
        self.areas = np.array([section.area for section in sections])
        own = {key: np.array([getattr(section, key) for section in sections]) for key in sections[0].properties}
        self.properties = by_laws(rule, self.areas, own)
        self._powers = (self.areas / self.areas[0])[:, None] ** EXPONENTS

    def bounds(self, chosen: Indices, near: float) -> dict[str, tuple[float, float]]:
        """Each property's a and b in a·A^b, for the law that bounds these sections most closely at the area `near`."""
        found, near = {}, np.clip(near, self.areas[chosen[0]], self.areas[chosen[-1]]) / self.areas[0]
        for key, values in self.properties.items():
            sign = -1 if key in _HARMFUL else 1
            factors = (sign * values[chosen, None] / self._powers[chosen]).max(axis=0)
            # Of laws that tie, the flattest.
            best = (factors * near**EXPONENTS * (1 + sign * 1e-9 * EXPONENTS)).argmin()
            found[key] = sign * factors[best] / self.areas[0] ** EXPONENTS[best], EXPONENTS[best]
        return found


def by_bounds(bounds: dict[str, tuple[float, float]], area: Array) -> Properties:
    return {key: a * area**b for key, (a, b) in bounds.items()}
