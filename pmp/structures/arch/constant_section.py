"""The lightest arch of one section throughout, against which an optimum is measured."""

from functools import cache

import numpy as np
import scipy

from ...arrays import Array
from .analysis import Analysis, cross_section
from .design import Design
from .stability import Stability
from .vertex import least_at_vertex

COARSE_ELEMENTS = 200


def lightest_constant_section(design: Design) -> dict[str, float] | None:
    """With the design's rise. None if no constant section within the bounds meets the limits."""
    arch, analysis = design.arch, Analysis(design.arch, design.gravity, design.rise, COARSE_ELEMENTS)
    ranges = arch.section.ranges | {name: own for name, own in arch.chosen.items() if name != "rise"}
    least, most = (np.array([getattr(own, end) for own in ranges.values()]) for end in ("min", "max"))
    if not ranges:
        return None

    def split(shares: Array) -> tuple[dict, float]:
        sizes = arch.section.sizes | {"tie_area": design.tie_area} | dict(zip(ranges, most * shares, strict=True))
        return sizes, sizes.pop("tie_area")  # type: ignore[return-value]

    def volume(shares: Array) -> float:
        sizes, tie_area = split(shares)
        return cross_section(arch.section.shape, sizes).area * analysis.beams.length.sum() + tie_area * arch.axis.span

    @cache
    def margins(*shares: float) -> Array:
        response = analysis.response(*split(np.array(shares)))
        usage = [used.max() for used in response.usage.values()]
        usage += [limit / Stability(analysis, response).factors.min()] if (limit := arch.limits.buckling) else []
        return 1 / np.maximum(usage, 0.1) - 1  # the reciprocals are nearly linear in the sizes

    largest = np.ones(len(ranges))

    def mass(shares: Array) -> float:
        return volume(shares) / volume(largest)

    shares = least_at_vertex(lambda shares: np.append(mass(shares), margins(*shares)), least / most, largest)
    if shares is None:
        shares = scipy.optimize.minimize(
            mass,
            largest,
            method="SLSQP",
            bounds=[(low, 1) for low in least / most],
            constraints={"type": "ineq", "fun": lambda shares: margins(*shares)},
            options={"ftol": 1e-6, "eps": 1e-4, "maxiter": 20},
        ).x
    if margins(*shares).min() < -1e-4:
        return None
    return dict(zip(ranges, (most * shares).tolist(), strict=True)) | {"mass": arch.material.density * volume(shares)}
