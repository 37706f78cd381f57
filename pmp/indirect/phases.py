"""Places in phases. The `edges` are the start, the events and the end, and phase k lies between edges k and k + 1."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from symbolic.description import Description
from symbolic.interval import just_before
from symbolic.term import Array

from .runs import Flags

Indices = NDArray[np.int_]

# On a mesh and in an estimate, an empty phase keeps this share of the interval, so that it has states and a control.
SHORTEST_PHASE = 1e-4


def phase_at(edges: Array, t: Array | float, side: Literal["left", "right"] = "right") -> Indices:
    return np.maximum.accumulate(edges[1:-1]).searchsorted(t, side)


def first_and_last_places(edges: Array) -> tuple[Array, Indices]:
    """Those of each phase, one after the other, and their phases."""
    last = np.r_[just_before(edges[1:-1]), edges[-1]]
    return np.column_stack([edges[:-1], last]).ravel(), np.repeat(np.arange(len(last)), 2)


def event_cells(nodes: Array) -> Flags:
    """On a mesh, an event has two nodes that are neighbouring floats."""
    return nodes[:-1] == just_before(nodes[1:])


def node_phases(nodes: Array) -> Indices:
    return np.concatenate([[0], event_cells(nodes).cumsum()])


def empty_phases(model: Description, active_ends: Flags) -> list[int]:
    return [phase for phase, condition in model.lengths.items() if active_ends[condition]]


def place_owners(model: Description, active_ends: Flags) -> list[int]:
    """For each edge, the one whose place it has. Edges that have met share that of a fixed edge, or else of an end."""
    groups, empty, last = [[0]], empty_phases(model, active_ends), len(model.phases)
    for phase in range(last):
        if phase in empty:
            groups[-1].append(phase + 1)
        else:
            groups.append([phase + 1])
    owners = [min(group, key=lambda edge: (edge in model.free_edges, 0 < edge < last)) for group in groups]
    return [owner for owner, group in zip(owners, groups, strict=True) for _ in group]
