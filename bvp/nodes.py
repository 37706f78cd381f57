"""The compiled loops over the nodes of a mesh of collocation. Interval k runs from node `leaving[k]` to the next."""

from typing import Any

import numpy as np

from .compiling import cached
from .problem import Array


@cached("(f8[::1], i8[::1], i8[::1], f8[::1])")
def divide(nodes: Array, leaving: Any, parts: Any, divided: Array) -> None:
    """Fill in the nodes of the mesh that has each interval in so many equal `parts`."""
    before = 0
    for k in range(len(parts)):
        start, stop = nodes[leaving[k]], nodes[leaving[k] + 1]
        first = before + leaving[k] - k  # each earlier segment has one node more than it has intervals
        for part in range(parts[k]):
            divided[first + part] = start + part * ((stop - start) / parts[k])
        divided[first + parts[k]] = stop
        before += parts[k]


@cached("(f8[::1], i8[::1], f8[::1], f8[:, ::1], f8[::1])")
def place_points(nodes: Array, leaving: Any, fractions: Array, t: Array, widths: Array) -> None:
    """Fill in the places at these `fractions` of each interval, the first and last just inside it, and its width."""
    for k in range(len(leaving)):
        start, stop = nodes[leaving[k]], nodes[leaving[k] + 1]
        widths[k] = stop - start
        for j in range(len(fractions)):
            t[k, j] = start + widths[k] * fractions[j]
        t[k, 0], t[k, -1] = np.nextafter(start, stop), np.nextafter(stop, start)
