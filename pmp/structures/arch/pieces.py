"""The pieces between the fabrication joints, as a workshop would list them."""

from itertools import pairwise
from typing import Any

import numpy as np

from ...results.records import Contact
from ...results.solution import Solution
from .analysis import axis_at, cross_section
from .description import SAME_PLACE
from .design import Design

GAUSS_POINTS = 200
# By the beam elements, a limit that binds is used to more than this share.
BINDING = 0.998


def pieces(design: Design, solution: Solution) -> list[dict[str, Any]]:
    """`governed_by` has the piece's own active limits. Where they leave a size free, it has the whole arch's too."""
    arch, found = design.arch, []
    nodes, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    of_whole = [c.constraint for c in solution.contacts if c.constraint.startswith(("deflection", "buckling", "tie["))]
    for k, (start, end) in enumerate(pairwise(arch.axis.span * np.array([0, *arch.joints, 1]))):
        half, middle = (end - start) / 2, (end + start) / 2
        angles = axis_at(arch.axis.shape, arch.axis.span, design.rise, middle + half * nodes)[1]
        length, sizes = half * weights @ (1 / np.cos(angles)), design.sizes(np.array([middle]))
        own = list(dict.fromkeys(c.constraint for c in solution.contacts if _governs(design, c, k, start, end)))
        is_determined = len(own) >= len(arch.section.ranges)
        found.append(
            {
                "start": float(start),
                "end": float(end),
                "length": float(length),
                "sizes": {name: size.item() for name, size in sizes.items()},
                "mass": (arch.material.density * length * cross_section(arch.section.shape, sizes).area).item(),
                "governed_by": own + list(dict.fromkeys(of_whole)) * (not is_determined),
            }
        )
    return found


def _governs(design: Design, contact: Contact, piece: int, start: float, end: float) -> bool:
    name, _, label = contact.constraint.removesuffix("]").partition("[")
    if name.partition(".")[0] in ("slenderness", *design.arch.section.sizes):
        return label == str(piece + 1)
    kind, slack = name.removesuffix("_top").removesuffix("_bottom"), SAME_PLACE * design.arch.axis.span
    if kind not in ("stress", "web_edge", "shear") or not start - slack <= contact.at <= end + slack:
        return False
    if min(contact.at - start, end - contact.at) > slack:
        return True
    # On a joint, it is met on one side or on both.
    sides = np.flatnonzero(np.abs(design.analysis.places - contact.at) <= slack)
    usage = design.response.usage[kind][design.arch.ultimate.index(label)]
    return bool(usage[sides[0 if contact.at > (start + end) / 2 else -1]] > BINDING)
