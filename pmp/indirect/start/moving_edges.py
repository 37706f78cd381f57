"""How the mesh follows the edges that are free: a free start, free events and a free end.

In one solve each of them stretches the mesh as far as the next edge or break on both sides. So every cell stays in its
phase, and on its piece of the data. To pass a break, the edge needs a new mesh.
"""

import numpy as np

from symbolic.system import System
from symbolic.term import Array

from ...watch import Stop
from ..phases import SHORTEST_PHASE
from .mesh import Path, even_mesh

# In one solve an edge keeps this share of its distance from a break, so that no cell turns over.
SHORTEST_SHARE = 1e-3
# Doing nothing in no time is a local minimum of the miss, so a search for the ends may not shorten the time much.
SHORTEST_SHARE_IF_RELAXED = 0.5
# Where events have stretched a cell beyond this share of the interval, the cells are shared out again.
LONGEST_CELL = 1 / 16
# An event that has come to one break this many times, from either side, wants to rest on it.
MOST_CROSSINGS = 3


def stretches(system: System, path: Path) -> dict[int, Array]:
    """For each free edge, the share of its movement that each node follows."""
    if not system.model.free_edges:
        return {}
    edges = path.edges
    pivots = np.union1d(edges, system.interval.breaks_between(edges[0], edges[-1]))
    return {edge: np.interp(path.places, pivots, pivots == edges[edge]) for edge in system.model.free_edges}


def _barriers(system: System, edges: Array, edge: int) -> tuple[float, float]:
    """What a free edge may not reach in one solve, below and above. The end conditions keep the edges apart."""
    breaks, last = system.interval.breaks_between, len(edges) - 1
    below = breaks(edges[edge - 1], edges[edge])[-1:] if edge else edges[:0]
    above = breaks(edges[edge], edges[edge + 1])[:1] if edge < last else edges[:0]
    lone_start = edges[0] if edge == last and not system.model.lengths else -np.inf
    return max(below, default=lone_start), min(above, default=np.inf)


def edge_ranges(system: System, path: Path, relaxed: bool) -> dict[int, tuple[float, float]]:
    """For each free edge, how far it may go in one solve. With `relaxed` ends, the interval stays long."""
    edges, ranges = path.edges, {}
    for edge in system.model.free_edges:
        (low, high), share = _barriers(system, edges, edge), SHORTEST_SHARE
        if relaxed and edge == len(edges) - 1:
            low, share = max(low, edges[0]), SHORTEST_SHARE_IF_RELAXED
        elif relaxed and edge == 0:
            high, share = min(high, edges[-1]), SHORTEST_SHARE_IF_RELAXED
        ranges[edge] = (1 - share) * low + share * edges[edge], (1 - share) * high + share * edges[edge]
    return ranges


class Remeshing:
    """Over the rounds of one solve."""

    def __init__(self, system: System) -> None:
        self._system, self._crossings = system, list[tuple[int, float]]()

    def after(self, before: Path, after: Path) -> Path | None:
        """A new mesh, if a free edge has passed a break, or has gone as far as one solve lets it."""
        if not (self._system.model.free_edges or self._system.events):
            return None
        interval, old, edges, is_stuck = self._system.interval, before.edges, after.edges, False
        for edge in self._system.model.free_edges:
            for barrier in _barriers(self._system, old, edge):
                if np.isfinite(barrier) and abs(edges[edge] - barrier) < 2 * SHORTEST_SHARE * abs(old[edge] - barrier):
                    is_stuck = True
                    if barrier in interval.breaks:
                        edges[edge] = self._beyond(edge, barrier, old)
        same_breaks = np.array_equal(*(np.sign(own[:, None] - interval.breaks) for own in (old, edges)))
        is_uneven = len(edges) > 2 and np.diff(after.nodes).max() > LONGEST_CELL * after.duration
        if not (is_stuck or is_uneven or not same_breaks):
            return None
        edges = interval.in_order(edges, SHORTEST_PHASE * after.duration)
        path = after.on(even_mesh(interval, edges, len(after.nodes) - 1))
        return Path(path.nodes, interval.with_edges(path.y, edges), path.u)

    def _beyond(self, edge: int, place: float, edges: Array) -> float:
        model = self._system.model
        self._crossings.append((edge, place))
        if edge < len(edges) - 1 and self._crossings.count((edge, place)) >= MOST_CROSSINGS:
            raise Stop(
                f"{model.edges[edge]} comes to rest at {model.time} = {place:.7g}, where the data has a step or "
                "a kink; fix it there"
            )
        distance = place - edges[0] if edge == len(edges) - 1 else edges[-1] - edges[0]
        return place + np.sign(place - edges[edge]) * SHORTEST_SHARE * distance
