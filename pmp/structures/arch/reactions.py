"""What the supports and the tie exert on the arch, from the states at its ends."""

from typing import Any

import numpy as np

from . import names
from .analysis import axis_at
from .description import SAME_PLACE
from .design import Design

# Below this share of the largest of its kind, a reaction is the integrator's noise.
NOISE = 1e-9


def reactions(design: Design) -> dict[str, dict[str, Any]]:
    """By combination: [Fx, Fy, M] at the `left` and the `right` support, and the tension in the `tie`."""
    arch, curves = design.arch, design.trajectory
    assert curves and design.unknowns is not None
    ends, outward = np.array(curves.interval), np.array([-1, 1])
    rows, angle = curves.rows(ends, "right"), axis_at(arch.axis.shape, arch.axis.span, design.rise, ends)[1]
    by_load, ties = {}, {}
    for load in arch.loads:
        moment, shear, normal = (rows[:, curves.names.columns["state"][f"{field}_{load}"]] for field in "MQN")
        ties[load] = design.unknowns.get(names.tie_stress(load), 0.0) * design.tie_area
        right, up = normal * np.cos(angle) - shear * np.sin(angle), normal * np.sin(angle) + shear * np.cos(angle)
        by_load[load] = outward[:, None] * np.column_stack([right + ties[load], up, -moment])
    for point in arch.point_loads():
        by_load[point.load][np.abs(point.at - np.array([0, 1])) <= SAME_PLACE] += -point.right, point.down, 0.0
    noise = NOISE * np.abs([*by_load.values()])[..., :2].max() * np.array([1, 1, arch.axis.span])
    found = {}
    for label, factors in arch.combinations.items():
        total = np.sum([k * by_load[load] for load, k in factors.items()], axis=0)
        found[label] = dict(zip(("left", "right"), np.where(np.abs(total) > noise, total, 0.0).tolist(), strict=True))
        found[label] |= {"tie": sum(k * ties[load] for load, k in factors.items())} if arch.axis.tie else {}
    return found
