"""Grading the mesh towards the places at which the equations allow a layer.

A symmetric method does not damp a fast mode on a long interval. So a layer that the mesh misses spoils the solution
everywhere, and no error estimate can tell where it came from. The eigenvalues of f_y can: a layer may lie wherever a
fast mode decays away from an end, an interior point or a break, and at a turning point, where one ceases to be fast.
"""

from typing import Any

import numpy as np

from .compiling import cached, inner
from .mesh import Mesh
from .problem import Array

# A mode is fast on an interval if it changes e-fold this many times across it.
FAST = 8.0
# A fast mode turns if its rate changes across the interval by this share of its larger value.
TURNING = 0.75
# So a rate below this counts as zero would.
SLOW = (1 - TURNING) * FAST
PARTS = 4
# In an interval this much shorter than the ends are large, t has hardly any digits left.
NARROWEST = 1e-13


def parts_for_layers(growth: Array, mesh: Mesh, p: Array) -> Any:
    """Into how many parts to cut each interval, from `Collocation.growth`."""
    parts = np.empty(len(mesh), np.int64)
    _grade(growth, mesh.nodes(p), mesh.leaving, mesh.breaks, parts)
    return parts


@inner
def _is_break(t: float, breaks: Array) -> bool:
    found = False
    for place in breaks:
        found |= place == t
    return found


@cached("(f8[:, :, ::1], f8[::1], i8[::1], f8[::1], i8[::1])")
def _grade(growth: Array, nodes: Array, leaving: Any, breaks: Array, parts: Any) -> None:
    narrowest, last = NARROWEST * max(abs(nodes[0]), abs(nodes[-1])), len(parts) - 1
    for k in range(len(parts)):
        node = leaving[k]
        starts_piece = k == 0 or leaving[k - 1] != node - 1 or _is_break(nodes[node], breaks)
        ends_piece = k == last or leaving[k + 1] != node + 1 or _is_break(nodes[node + 1], breaks)
        has_layer = (starts_piece and growth[k, 0, 0] < -FAST) or (ends_piece and growth[k, 1, -1] > FAST)
        for mode in range(growth.shape[2]):
            left, right = growth[k, 0, mode], growth[k, 1, mode]
            larger = max(abs(left), abs(right))
            has_layer |= larger > FAST and abs(left - right) > TURNING * larger
        parts[k] = PARTS if has_layer and abs(nodes[node + 1] - nodes[node]) > narrowest else 1
