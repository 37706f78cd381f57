"""Grading the mesh towards the places at which the equations allow a layer.

A symmetric method does not damp a fast mode on a long interval. So a layer that the mesh misses spoils the solution
everywhere, and no error estimate can tell where it came from. The eigenvalues of f_y can: a layer may lie wherever a
fast mode decays away from an end, an interior point or a break, and at a turning point, where one ceases to be fast.
"""

from typing import Any

import numpy as np

from .problem import Array

# A mode is fast on an interval if it changes e-fold this many times across it.
FAST = 8.0
# A fast mode turns if its rate changes across the interval by this share of its larger value.
TURNING = 0.75
# So a rate below this counts as zero would.
SLOW = (1 - TURNING) * FAST
PARTS = 4


def parts_for_layers(growth: Array, corners: Any) -> Any:
    """Into how many parts to cut each interval, from `Collocation.growth` and `Mesh.corners`."""
    left, right = np.sort(growth, axis=2).transpose(1, 0, 2)
    larger = np.maximum(np.abs(left), np.abs(right))
    turns = ((larger > FAST) & (np.abs(left - right) > TURNING * larger)).any(axis=1)
    decays_inwards = (corners[:, 0] & (left[:, 0] < -FAST)) | (corners[:, 1] & (right[:, -1] > FAST))
    return np.where(turns | decays_inwards, PARTS, 1)
