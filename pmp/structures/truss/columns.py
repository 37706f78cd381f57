"""Column curves: the compressive stress that a member may carry, from its area, its length and its section.

They are written for complex arguments too, so that a complex step gives their slopes to rounding.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .description import Buckling, Material
from .sections import Properties

Curve = Callable[[Any, Any, Properties], Any]

# EN 1993-1-1, Table 6.1.
IMPERFECTIONS = {"a0": 0.13, "a": 0.21, "b": 0.34, "c": 0.49, "d": 0.76}


def curves(rule: Any, material: Material, sections: Properties) -> dict[str, Curve]:
    """A smooth curve for each mode in which such sections can buckle, by its name."""
    critical = _Critical(rule, material)
    if rule.type == "euler":
        return {"buckling": critical.least}
    if rule.type == "aisc-asd":
        return {"buckling": partial(_allowable_stress, rule, critical.least)}
    modes: dict[str, tuple[Curve, str]]
    modes = {"buckling_y": (critical.about_y, rule.curve_y), "buckling_z": (critical.about_z, rule.curve_z)}
    if np.any(sections["torsion_constant"]):
        coupled = np.any(sections["coupling"])
        name = "buckling_torsional_flexural" if coupled else "buckling_torsional"
        modes[name] = (critical.twisting_and_bending if coupled else critical.twisting, rule.curve_z)
    found: dict[str, Curve] = {
        name: partial(_reduced_strength, rule, stress, IMPERFECTIONS[str(curve)])
        for name, (stress, curve) in modes.items()
    }
    # The curves' plateau is a limit of its own, so that no limit has a corner.
    return found | {"squash": lambda area, length, _: 0 * area + rule.fy / rule.partial_factor}


def _allowable_stress(rule: Any, critical: Curve, area: Any, length: Any, section: Properties) -> Any:
    """`share` is the slenderness over that at which elastic buckling begins."""
    share = np.sqrt(rule.fy / (2 * critical(area, length, section)))
    stocky = np.where(share.real < 1, share, 1)
    inelastic = (1 - stocky**2 / 2) / (5 / 3 + 3 * stocky / 8 - stocky**3 / 8)
    return rule.fy * np.where(share.real < 1, inelastic, 6 / (23 * share**2))


def _reduced_strength(
    rule: Any, critical: Curve, imperfection: float, area: Any, length: Any, section: Properties
) -> Any:
    squared = rule.fy / critical(area, length, section)
    phi = (1 + imperfection * (np.sqrt(squared) - 0.2) + squared) / 2
    return rule.fy / rule.partial_factor / (phi + np.sqrt(phi**2 - squared))


class _Critical:
    """Elastic critical stresses of a section that is symmetric about its y axis, on which the shear centre lies."""

    def __init__(self, rule: Buckling, material: Material) -> None:
        self._rule, self._modulus = rule, material.young_modulus
        self._shear_modulus = self._modulus / (2 + 2 * material.poisson_ratio)

    def least(self, _area: Any, length: Any, section: Properties) -> Any:
        return self._euler(section["radius"] ** 2, None, length)

    def about_y(self, _area: Any, length: Any, section: Properties) -> Any:
        return self._euler(section["radius_y"] ** 2, None, length)

    def about_z(self, _area: Any, length: Any, section: Properties) -> Any:
        return self._euler(section["radius_z"] ** 2, self._rule.length_factor_z, length)

    def twisting(self, area: Any, length: Any, section: Properties) -> Any:
        warping = self._euler(section["warping_constant"], self._rule.length_factor_torsion, length)
        return (self._shear_modulus * section["torsion_constant"] + warping) / (area * section["polar"])

    def twisting_and_bending(self, area: Any, length: Any, section: Properties) -> Any:
        bending, twisting = self.about_y(area, length, section), self.twisting(area, length, section)
        root = np.sqrt((bending - twisting) ** 2 + 4 * section["coupling"] * bending * twisting)
        return 2 * bending * twisting / (bending + twisting + root)

    def _euler(self, rigidity: Any, factor: float | None, length: Any) -> Any:
        return np.pi**2 * self._modulus * rigidity / ((factor or self._rule.length_factor) * length) ** 2
