"""Where on its mesh the direct method imposes the constraints."""

import numpy as np

from symbolic.interval import just_before
from symbolic.system import System
from symbolic.term import Array

from ..phases import event_cells, node_phases
from .mesh import Path, on_edges, with_zero_adjoints


class MeshPoints:
    """There are four groups of points, in this order:

    1. the middles of the `cells`, for mixed constraints;
    2. the ends, the breaks and both sides of the events, for mixed constraints too. Each has a control of its own,
       which has no other effect. A stress that peaks there would otherwise be seen only half a cell away;
    3. the `nodes`, for pure state constraints;
    4. the nodes on breaks again, with the data from their left, for state constraints that may step there.

    The first `with_control` points are groups 1 and 2. Each point lies halfway between its `left` and `right` node,
    and takes its data from its `cell`. `allowed`, shape (points, constraints), says what may be imposed where.
    The point of an event's cell is the node before the event, and has no constraint.
    """

    def __init__(self, system: System, nodes: Array) -> None:
        constraints, cells = system.constraints, len(nodes) - 1
        in_event, phases, on_edge = event_cells(nodes), node_phases(nodes), on_edges(nodes)
        on_break = (nodes[:, None] == system.interval.breaks).any(axis=1) & ~on_edge
        # A control without effect would run off to infinity if it had no bounds.
        is_bounded = np.isfinite(constraints.control_boxes).all(axis=(1, 2))
        extra_controls = is_bounded[phases] & (constraints.is_mixed & ~constraints.is_bound).any()
        with_extra_control = np.flatnonzero((on_break | on_edge) & extra_controls)
        stepping = constraints.uses_tables & ~constraints.is_mixed
        self._from_left = np.flatnonzero(on_break & stepping.any())

        self.cells, self.with_control = cells, cells + len(with_extra_control)
        self.nodes = slice(self.with_control, self.with_control + cells + 1)
        self.left = np.concatenate([np.arange(cells), with_extra_control, np.arange(cells + 1), self._from_left])
        number = np.arange(len(self.left))
        ends_phase = np.append(in_event, True)[self.left]
        self.right = self.left + ((number < cells) & ~ends_phase)
        self.cell = self.left - ends_phase
        self.phases, self.on_edge = phases[self.left], on_edge[self.left] & (number >= cells)
        self.cell[self.nodes.stop :] = self._from_left - 1

        has_control = (number < self.with_control)[:, None]
        self.allowed = constraints.is_distinct & ~constraints.is_bound & (constraints.is_mixed == has_control)
        self.allowed[self.nodes.stop :] &= stepping
        self.allowed &= self.phases[:, None] == constraints.phase
        self.allowed[:cells][in_event] = False
        # What is the same everywhere is imposed once, at the start of its phase.
        first_nodes = self.nodes.start + np.searchsorted(phases, constraints.phase)
        self.allowed &= ~constraints.is_static | (number[:, None] == first_nodes)
        # The points at the first and the last node of each phase, shape (phases, 2).
        self.phase_ends = self.nodes.start + np.flatnonzero(on_edge).reshape(-1, 2)

    def mean(self, at_nodes: Array) -> Array:
        """From a row for each node to one for each point."""
        return (at_nodes[self.left] + at_nodes[self.right]) / 2

    def points(self, system: System, path: Path) -> Array:
        t, y = self.mean(path.nodes), self.mean(path.y)
        t[self.nodes.stop :] = just_before(t[self.nodes.stop :])
        return system.points(t, with_zero_adjoints(y), path.u[self.cell], self.phases)

    def by_node(self, values: Array, join: np.ufunc = np.add) -> Array:
        """From a row for each point to one for each node, with the values from the left of a break joined in."""
        joined = values[self.nodes].copy()
        joined[self._from_left] = join(joined[self._from_left], values[self.nodes.stop :])
        return joined
