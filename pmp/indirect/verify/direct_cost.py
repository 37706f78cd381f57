"""An extremal against the direct solution that it started from, which must not be cheaper but for its mesh."""

import numpy as np

from ...watch import Failure
from ..extremal import Extremal
from ..start.method import DirectMethod
from ..start.outcomes import Infeasible
from ..start.transcription import Direct

# Shares of the cost's size. Below the first, two costs agree. The first mesh is commonly off by up to the second, which
# needs no further proof as long as the states are within the third share of their sizes of each other.
SAME_COST, MESH_ERROR, SAME_STATES = 1e-4, 0.02, 0.1
# An error of the mesh shrinks to a quarter or a half when the cells are halved, though not at every halving.
SHRUNK, HALVINGS = 0.7, 2


def check_direct_cost(extremal: Extremal, direct: Direct, method: DirectMethod) -> None:
    """Raises `Failure` if the direct cost is clearly lower, and stays so on finer meshes."""
    gap, scales, path = extremal.cost - direct.cost, direct.scales, direct.path
    if gap <= SAME_COST * scales.cost:
        return
    distance = np.abs(extremal.states_on(path.edges, path.nodes, path.node_phases) - path.y) / scales.state
    if gap <= MESH_ERROR * scales.cost and distance.max() < SAME_STATES:
        return
    finer = direct
    for _ in range(HALVINGS):
        try:
            finer = method.refined(finer)
        except (Failure, Infeasible):
            return  # the lower cost was the coarse mesh's alone
        if extremal.cost - finer.cost < SHRUNK * gap:
            return
    sign = extremal.system.model.sign
    raise Failure(
        f"an extremal of cost {sign * extremal.cost:.7g} passes every check, but the direct method finds "
        f"{sign * finer.cost:.7g}, so it is not the optimum"
    )
