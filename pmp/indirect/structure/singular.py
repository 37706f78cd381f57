"""Singular arcs: finding them in a direct solution, and the short arcs at a bound beside them that a mesh hides."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.interval import just_before
from symbolic.system import System
from symbolic.term import Array

from ..estimate import Estimate, EstimatedArc
from ..runs import Flags, runs
from ..start.transcription import Direct

# One contact point can be active at two nodes, and one switch of a control can blur two cells; more make an arc.
SHORTEST_ARC = 3
# The switching function has to come back to zero, so an arc at the bound begins this share of its length early.
SATURATION_LEAD = 0.55
# The singular control is past its bound if its scaled margin is below minus this, a tenth of the certificate's limit.
PAST_BOUND = 1e-9


def singular_arcs(system: System, direct: Direct, active: Flags, known: list[EstimatedArc]) -> list[EstimatedArc]:
    """Stretches where a control enters H linearly, and no constraint is left over to fix it.

    `active` flags the constraints at each of the mesh's points, and `known` are the boundary arcs.
    """
    path, arcs = direct.path, []
    for phase in range(len(system.model.phases)):
        cells = np.flatnonzero((path.node_phases[:-1] == phase) & ~path.event_cells)
        nodes, mixed = path.places[path.node_phases == phase], active[cells] & system.constraints.is_mixed
        own = [arc for arc in known if system.constraints.phase[arc.active.constraints[0]] == phase]
        arcs += _in_phase(system, nodes, direct.points[cells], mixed & (system.constraints.phase == phase), own)
    return arcs


def _in_phase(
    system: System, nodes: Array, points: Array, mixed: Flags, known: list[EstimatedArc]
) -> list[EstimatedArc]:
    """`points` are those of the cells, and `mixed` flags the mixed constraints that are active at them."""
    if (mixed.sum(axis=1) >= system.columns.m).all() or not (linear := system.hamiltonian.linear_controls(points)):
        return []
    fixed, phase = _fixed_directions(system, nodes, points, mixed, known, linear), int(points[0, system.columns.phase])
    arcs, widths = [], np.r_[0, np.diff(nodes), 0]
    for axis, control in zip(np.eye(len(linear)), linear, strict=True):
        before, fixed = fixed, np.concatenate([fixed, np.tile(axis, (len(points), 1, 1))], axis=1)
        free = np.linalg.matrix_rank(fixed) > np.linalg.matrix_rank(before)
        # A singular control rings on a mesh, and may hit its bounds for a cell.
        bridged = free | np.r_[False, free[:-2] & free[2:], False]
        for first, last in runs(bridged):
            if last - first + 1 >= SHORTEST_ARC:
                start = _joined(nodes[first], known, widths[first])
                end = _joined(nodes[last + 1], known, widths[last + 2])
                arcs.append(EstimatedArc(start, end, ActiveSet(singular=(control,), phase=phase)))
    return arcs


def _fixed_directions(
    system: System, nodes: Array, points: Array, mixed: Flags, known: list[EstimatedArc], linear: list[int]
) -> Array:
    """In each cell, the directions of the linear controls that a constraint's slope or curvature fixes.

    The shape is (cells, directions, len(linear)); the directions that a cell does not have are zero.
    """
    in_force = [(mixed[:, i], system.constraints[i]) for i in np.flatnonzero(mixed.any(axis=0)).tolist()]
    for arc in known:
        # Beside a boundary arc the control needs a cell or so to settle.
        near = (nodes[1:] >= arc.start) & (nodes[:-1] <= arc.end)
        in_force.append((near, system.constraints.time_derivatives(arc.active.constraints[0])[-1]))

    directions: list[np.ndarray] = [np.zeros((len(points), 1, len(linear)))]
    for where, term in in_force:
        slope = term.gradient(points)[:, system.columns.u][:, linear]
        slope = np.nan_to_num(slope / np.abs(slope).max(axis=1, keepdims=True))
        curved = np.diag(term.is_curved_in_controls(points)[linear])
        directions += [slope[:, None] * where[:, None, None], curved * where[:, None, None]]
    return np.concatenate(directions, axis=1)


def _joined(t: float, arcs: list[EstimatedArc], cell: float) -> float:
    """The end of another arc if one is within a cell of t, or else t."""
    edges = (edge for arc in arcs for edge in (arc.start, arc.end))
    return next((edge for edge in edges if abs(edge - t) <= 1.01 * cell), t)


def with_bounds_at_ends(system: System, estimate: Estimate) -> Iterator[Estimate]:
    """Variants in which singular arcs stop short of an end or an event, to leave room for arcs at a bound.

    The two ends of one arc are varied together, and so are the two sides of one event.
    """
    singular, edges = [arc for arc in estimate.arcs if arc.active.singular], estimate.edges
    on_edges = [(arc, side) for arc in singular for side in (0, 1) if (arc.start, arc.end)[side] in edges]
    groups = [[(arc, side) for arc, side in on_edges if arc is own] for own in singular]
    groups += [[(arc, side) for arc, side in on_edges if (arc.start, arc.end)[side] == at] for at in estimate.events]
    for group in dict.fromkeys(map(tuple, groups)):
        for bounds in product(*([None, *bounds_of(system, arc.active)] for arc, _ in group)):
            shortened, added = {arc: arc for arc in estimate.arcs}, []
            for (arc, side), index in zip(group, bounds, strict=True):
                inner = estimate.grid[(arc.start < estimate.grid) & (estimate.grid < just_before(arc.end))]
                if index is not None and len(inner) > 1:
                    start, end = (inner[-1], arc.end) if side else (arc.start, inner[0])
                    added.append(EstimatedArc(start, end, ActiveSet((index,))))
                    shortened[arc] = replace(shortened[arc], end=start) if side else replace(shortened[arc], start=end)
            if added:
                yield replace(estimate, arcs=[*shortened.values(), *added])


def bounds_of(system: System, active: ActiveSet) -> list[int]:
    """The constant bounds on the singular controls of an arc."""
    bounds, phases = system.constraints.bounds, system.constraints.phase
    return [i for i, bound in bounds.items() if bound.control in active.singular and phases[i] == active.phase]


def saturated(arc: EstimatedArc, t: Array, margins: Array, bounds: list[int]) -> list[EstimatedArc]:
    """The singular arc, broken by an arc at the bound wherever its control passes one of the `bounds`.

    `margins` are those of all constraints at the places t, scaled.
    """
    passed = [(t[first], t[last], i) for i in bounds for first, last in runs(margins[:, i] < -PAST_BOUND)]
    parts, start = [], arc.start
    for a, b, index in sorted(passed):
        lead = SATURATION_LEAD * (b - a)
        a, b = max(start, a - lead), min(arc.end, b + lead)
        parts += [replace(arc, start=start, end=a), EstimatedArc(a, b, ActiveSet((index,)))]
        start = b
    return [part for part in (*parts, replace(arc, start=start)) if part.start < part.end]
