"""State constraints that a direct solution meets, but may not need.

An interior-point method gives a multiplier to every constraint that it comes close to: to x >= 0 as x decays, or where
a bound on the control keeps x at zero anyway. Only solving without it shows whether it is idle.
"""

from dataclasses import replace

import numpy as np

from symbolic.system import System

from ..runs import Flags, runs
from .transcription import Direct

# Scaled margins below this are close enough for IPOPT's barrier, about 1e-10, to give a multiplier that shows.
NEAR = 1e-3
# A constraint is clearly needed if its scaled multiplier is above the first, and this many times its margin.
NEEDED, CLEARLY = 1e-3, 1e4
# A bound whose multiplier is small is met only to about this.
MET = 1e-4
# Scaled multipliers that add up to less than this move the solution by less than the error of its mesh.
NEGLIGIBLE = 1e-5


def possibly_idle(system: System, direct: Direct) -> Flags:
    """Flags of shape (mesh points, constraints)."""
    constraints, scales, mesh_points = system.constraints, direct.scales, direct.mesh_points
    margins = constraints.margins(direct.points) / scales.constraint
    weights = direct.multipliers * scales.constraint / scales.cost
    if not (margins[mesh_points.with_control :, ~constraints.is_mixed] < NEAR).any():
        return np.zeros(margins.shape, bool)
    node_margins, node_weights = mesh_points.by_node(margins, np.minimum), mesh_points.by_node(weights)
    shares = np.gradient(direct.path.nodes) / scales.time
    mixed_met = (margins[: mesh_points.cells] < MET) & constraints.is_mixed & ~constraints.is_equation

    idle = np.zeros(node_margins.shape, bool)
    for index in constraints.pure(np.flatnonzero((node_margins < NEAR).any(axis=0)).tolist()):
        for first, last in runs(node_margins[:, index] < NEAR):
            nodes = slice(first, last + 1)
            weight, margin = node_weights[nodes, index], node_margins[nodes, index]
            seems_active, is_clear = weight > np.maximum(margin * shares[nodes], 0), weight > CLEARLY * margin
            if not len(active := first + np.flatnonzero(seems_active)):
                continue
            # A state that decays towards its bound passes slowly through the barrier's reach.
            needed = weight[is_clear].sum() > NEEDED and (seems_active & ~is_clear).sum() <= 1
            cells = mixed_met[active[0] : active[-1]]
            beside_a_bound = len(cells) > 1 and (cells.mean(axis=0) > 0.5).any()
            idle[nodes, index] = beside_a_bound or not needed
    return idle[mesh_points.left] & mesh_points.allowed


def without_slack_multipliers(system: System, direct: Direct, flagged: Flags) -> Direct | None:
    """The solution without the flagged multipliers, if they are only the barrier's and too small to need a solve."""
    scales = direct.scales
    margins = (system.constraints.margins(direct.points) / scales.constraint)[flagged]
    weights = (direct.multipliers * scales.constraint / scales.cost)[flagged]
    if not (weights.sum() < NEGLIGIBLE and (margins > NEGLIGIBLE).all()):
        return None
    return replace(direct, multipliers=np.where(flagged, 0.0, direct.multipliers))
