"""The direct method's mesh, and a trajectory on it.

An event has two nodes, which are neighbouring floats. The cell between them holds the states' jump.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from symbolic.interval import Interval, just_before
from symbolic.system import System
from symbolic.term import Array

from ..phases import Indices, event_cells, node_phases
from ..runs import Flags

# Towards a boundary layer the cells shrink by this ratio, down to about a ten-thousandth of the first.
GRADING, GRADED_CELLS = 1.5, 24
# The direct solution is only a start, and one that needs more cells than this takes longer than it is worth.
MAX_CELLS = 4000
# However short it is, a phase has this share of the cells, unless the phases are many; and never fewer than so many.
LEAST_SHARE, LEAST_CELLS = 1 / 4, 4


def even_mesh(interval: Interval, edges: Array, cells: int) -> Array:
    """The nodes of about `cells` cells, with one at every break and two at every event."""
    least, pieces = max(LEAST_CELLS, cells * min(LEAST_SHARE, 1 / (len(edges) - 1))), []
    for start, end in pairwise(edges):
        places = np.concatenate([[start], interval.breaks_between(start, end), [end]])
        own = max(least, cells * (end - start) / (edges[-1] - edges[0]))
        counts = np.maximum(1, np.round(own * np.diff(places) / (end - start))).astype(int)
        pieces += [np.linspace(a, b, count + 1)[:-1] for a, b, count in zip(places, places[1:], counts, strict=False)]
        pieces.append(just_before(places[-1:]))
    return np.concatenate([*pieces[:-1], edges[-1:]])


def on_edges(nodes: Array) -> Flags:
    """The first and the last node of each phase."""
    beside = np.concatenate([[True], event_cells(nodes), [True]])
    return beside[:-1] | beside[1:]


def middles(values: Array) -> Array:
    return (values[:-1] + values[1:]) / 2


def with_zero_adjoints(y: Array) -> Array:
    return np.concatenate([y, np.zeros(y.shape)], axis=1)


def halved(nodes: Array, which: Flags | slice = slice(None)) -> Array:
    return np.union1d(nodes, middles(nodes)[which])


def graded(interval: Interval, nodes: Array) -> Array:
    """Shrink the cells towards the ends, the events and the breaks, where boundary layers are."""
    shares, added = GRADING ** -np.arange(1.0, GRADED_CELLS), [nodes]
    for k in np.flatnonzero(on_edges(nodes) | np.isin(nodes, interval.breaks)):
        added += [nodes[k] + (nodes[other] - nodes[k]) * shares for other in (k - 1, k + 1) if 0 <= other < len(nodes)]
    return np.unique(np.concatenate(added))


def interpolated(times: Array, values: Array, t: Array, extrapolate: bool = False) -> Array:
    """`values`, shape (len(times), c), linear between the `times`, at places t."""
    cell = times[1:-1].searchsorted(t)
    start, before, after = times[cell], values.take(cell, axis=0), values[1:].take(cell, axis=0)
    share = (t - start) / (times[1:][cell] - start)
    if not extrapolate:
        share = np.minimum(np.maximum(share, 0.0), 1.0)
    return before + share[:, None] * (after - before)


@dataclass(frozen=True)
class Path:
    """On a mesh of k cells: the `nodes`, shape (k + 1,), the states there, (k + 1, n), and the controls, (k, m)."""

    nodes: Array
    y: Array
    u: Array

    @property
    def duration(self) -> float:
        return self.nodes[-1] - self.nodes[0]

    @cached_property
    def event_cells(self) -> Flags:
        return event_cells(self.nodes)

    @cached_property
    def node_phases(self) -> Indices:
        """Without the last, these are the phases of the cells."""
        return node_phases(self.nodes)

    @cached_property
    def places(self) -> Array:
        """The nodes, with the one before each event on the event itself."""
        return np.append(np.where(self.event_cells, self.nodes[1:], self.nodes[:-1]), self.nodes[-1])

    @property
    def edges(self) -> Array:
        return np.concatenate([self.nodes[:1], self.nodes[1:][self.event_cells], self.nodes[-1:]])

    def from_cells(self, values: Array, t: Array, phases: Indices, extrapolate: bool = False) -> Array:
        """From a row for each cell to one for each place, within its own phase."""
        cells = ~self.event_cells
        return _within_phases(
            middles(self.nodes)[cells], self.node_phases[:-1][cells], values[cells], t, phases, extrapolate
        )

    def on(self, nodes: Array) -> "Path":
        phases = node_phases(nodes)
        y = _within_phases(self.nodes, self.node_phases, self.y, nodes, phases, extrapolate=False)
        return Path(nodes, y, self.from_cells(self.u, middles(nodes), phases[:-1]))

    def in_cells(self, system: System) -> Array:
        """The points at the cells' middles, without adjoints. An event's cell has the point before the event."""
        y = np.where(self.event_cells[:, None], self.y[:-1], middles(self.y))
        t = np.where(self.event_cells, self.nodes[:-1], middles(self.nodes))
        return system.points(t, with_zero_adjoints(y), self.u, self.node_phases[:-1])

    def at_nodes(self, system: System) -> Array:
        u = np.concatenate([self.u, self.u[-1:]])
        return system.points(self.nodes, with_zero_adjoints(self.y), u, self.node_phases)


def _within_phases(times: Array, own: Indices, values: Array, t: Array, phases: Indices, extrapolate: bool) -> Array:
    if not own[-1]:
        return interpolated(times, values, t, extrapolate)
    found = np.empty((len(t), values.shape[1]))
    for phase in np.unique(phases):
        found[phases == phase] = interpolated(
            times[own == phase], values[own == phase], t[phases == phase], extrapolate
        )
    return found
