"""The optimal arch analysed again with beam elements, and what an engineer reads off it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...results.records import Check
from ...results.solution import Solution
from . import modes
from .analysis import ELEMENTS, axis_at
from .constant_section import lightest_constant_section
from .description import ArchDescription
from .design import Design
from .pieces import pieces
from .reactions import reactions

# Below this factor, EN 1993-1-1 no longer lets an elastic analysis ignore the deformed shape.
LOW_BUCKLING_FACTOR = 10
# The share by which the elements may exceed a limit or miss the mass. Their own error is some hundredths of this.
DISAGREEMENT = 0.005
# A slenderness takes no analysis, and is as exact as the sizes.
ROUNDING = 1e-7
# A tie's compression below this share of the strength is the elements' own error.
NO_COMPRESSION = 1e-5
# A mode is kept at about this many places.
MODE_PLACES = 100


def rechecked(arch: ArchDescription, gravity: float, solution: Solution) -> Solution:
    """With the beam elements' checks in its certificate, and their findings."""
    for elements in (ELEMENTS, 4 * ELEMENTS):  # a disagreement counts only if it is not the elements' own error
        design = Design(arch, gravity, solution._curves, solution.unknowns, elements)
        checks = list(_agreement(design, solution.objective or 0.0))
        checks += modes.checks(arch, design.factors, solution, limit) if (limit := arch.limits.buckling) else []
        if all(check.passed for check in checks):
            break
    made = {"pieces": pieces(design, solution), "smooth_mass": None, "price": None} if arch.fabrication else None
    return replace(
        solution,
        certificate=replace(solution.certificate, checks=(*solution.certificate.checks, *checks)),
        check=_findings(design),
        reactions=reactions(design),
        fabrication=made,
        warnings=(*solution.warnings, *_warnings(design)),
    )


def _agreement(design: Design, mass: float) -> Iterator[Check]:
    faults = {f"the limit on {name}": shares.max() - 1 for name, shares in design.response.usage.items()}
    if plates := [f"the limit on {plate} slenderness" for plate in design.arch.slenderness]:
        worst = max(plates, key=faults.__getitem__)
        yield Check("slenderness", max(float(faults[worst]), 0.0), ROUNDING, worst)
    faults["the mass"] = abs(design.response.mass / mass - 1)
    worst = max(faults, key=lambda name: np.nan_to_num(faults[name], nan=np.inf))
    yield Check("beam elements", float(faults[worst]), DISAGREEMENT, worst)


def _findings(design: Design) -> dict[str, Any]:
    response, constant = design.response, lightest_constant_section(design)
    stresses = np.vstack([response.stress_top, response.stress_bottom])
    return {
        "elements": len(design.analysis.x) - 1,
        "mass": response.mass,
        "usage": {name: float(shares.max()) for name, shares in response.usage.items()},
        "buckling": _buckling(design),
        "constant_section": constant,
        "saving": constant and 1 - response.mass / constant["mass"],
        "envelopes": {
            "x": _rounded(design.analysis.places),
            "stress": [_rounded(stresses.min(axis=0)), _rounded(stresses.max(axis=0))],
            "deflection": [_rounded(response.deflection.min(axis=0)), _rounded(response.deflection.max(axis=0))],
        },
    }


def _buckling(design: Design) -> dict[str, Any] | None:
    """The lowest factor and, under a limit, the modes that govern."""
    arch, factors = design.arch, design.stability.factors
    if not np.isfinite(factors.min()):
        return None
    found: dict[str, Any] = {"factor": float(factors.min()), "combination": arch.ultimate[factors[:, 0].argmin()]}
    if not arch.limits.buckling:
        return found
    counts = (factors < (1 + modes.AGREEMENT) * arch.limits.buckling).sum(axis=1)
    x = design.analysis.places
    kept = np.union1d(np.linspace(0, len(x) - 1, MODE_PLACES + 1).round(), np.flatnonzero(np.diff(x) == 0)).astype(int)
    angle, shapes = axis_at(arch.axis.shape, arch.axis.span, design.rise, x[kept])[1], []
    for row in np.flatnonzero(counts).tolist():
        fields = design.stability.modes(row, counts[row])
        for factor, u, w in zip(factors[row], fields["u"][:, kept], fields["w"][:, kept], strict=False):
            shifts = np.array([u * np.cos(angle) + w * np.sin(angle), u * np.sin(angle) - w * np.cos(angle)])
            right, up = map(_rounded, shifts / np.hypot(*shifts).max())
            shape = {"x": _rounded(x[kept]), "right": right, "up": up}
            shapes.append({"combination": arch.ultimate[row], "factor": float(factor)} | shape)
    return found | {"governing": [arch.ultimate[row] for row in np.flatnonzero(counts)], "modes": shapes}


def _warnings(design: Design) -> Iterator[str]:
    arch, lowest = design.arch, design.stability.factors[:, 0]
    if lowest.min() < LOW_BUCKLING_FACTOR and not arch.limits.buckling:
        yield (
            f"the arch buckles in its plane at {lowest.min():.3g} times combination {arch.ultimate[lowest.argmin()]}, "
            f"which is less than {LOW_BUCKLING_FACTOR}; the optimisation ignores stability, so set limits.buckling, or "
            "check the design to second order"
        )
    by_load = dict(zip(arch.loads, design.response.tie_stress_by_load, strict=True))
    stresses = {c: sum(k * by_load[load] for load, k in own.items()) for c, own in arch.combinations.items()}
    worst = min(stresses, key=stresses.__getitem__)
    if arch.axis.tie and stresses[worst] < -NO_COMPRESSION * arch.material.design_strength:
        yield (
            f"the tie is in compression under combination {worst}, with a force of "
            f"{-stresses[worst] * design.tie_area:.4g}; a rod or cable would go slack, and this design would not hold, "
            "so make the tie a strut and check its buckling, or add ballast"
        )


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.6g}") for value in values]
