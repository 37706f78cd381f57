"""What a direct solution says about the exact one: adjoints, contact points, boundary arcs and singular arcs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symbolic import junction_rule
from symbolic.active_set import ActiveSet
from symbolic.system import System
from symbolic.term import Array

from ..arcs import ContactPoint
from ..contact_constraint import blocked_among, is_corner
from ..estimate import Estimate, EstimatedArc, Measure
from ..phases import phase_at
from ..runs import Flags, runs
from ..start.mesh import interpolated, middles
from ..start.transcription import Direct
from .at_events import smooth_continuation
from .singular import SHORTEST_ARC, singular_arcs

# On a mesh a boundary arc ripples off its constraint. Active nodes belong together while it stays this close.
RIPPLE = 5e-4
# Scaled margins that differ by less than this belong to one constraint, or to one that holds exactly.
ROUNDING = 1e-9
# The end of an arc may be off by this many cells.
UNCERTAIN_CELLS = 2


def estimate_from(system: System, direct: Direct) -> Estimate:
    scales, path, nodes, centres = direct.scales, direct.path, direct.path.nodes, middles(direct.path.nodes)
    edges, widths = path.edges, np.diff(nodes)[:, None]
    margins = system.constraints.margins(direct.points) / scales.constraint
    weights = direct.multipliers * scales.constraint / scales.cost
    # The barrier leaves a tiny product of margin and multiplier, so the larger tells which is really zero.
    cell_shares = widths[direct.mesh_points.cell] / scales.time
    active = (weights > margins * cell_shares) & (weights > 0) & ~system.constraints.is_equation

    state_constraints = _StateConstraints(system, direct)
    if active[direct.mesh_points.with_control :].any():
        node_margins = direct.mesh_points.by_node(margins, np.minimum)
        distinct = _distinct_weights(system, direct, direct.mesh_points.by_node(weights * active), node_margins)
        state_constraints.read({i: own * scales.point_multiplier(i) for i, own in distinct.items()}, node_margins)
    arcs = state_constraints.arcs + _arcs_along_kinks(system, path.places, active)
    arcs += singular_arcs(system, direct, active | system.constraints.is_equation, arcs)

    measures = state_constraints.measures
    for kink, (_, second_branch) in system.constraints.kinks.items():
        measures[kink] = Measure(centres, direct.multipliers[: len(centres), second_branch])
    grid = np.union1d(nodes, centres)
    return Estimate(
        scales=scales,
        grid=grid,
        z=state_constraints.canonical(grid),
        u=lambda t: path.from_cells(path.u, t, phase_at(edges, t)),
        end_multipliers=direct.end_multipliers,
        active_ends=_active_ends(system, direct),
        events=edges[1:-1],
        arcs=arcs,
        contacts=_contacts_of_mixed_constraints(system, direct, active) + state_constraints.contacts,
        measures=measures,
        uncertainty=lambda t: (
            UNCERTAIN_CELLS * path.from_cells(widths, np.array([t]), phase_at(edges, np.array([t]))).item()
        ),
    )


def _active_ends(system: System, direct: Direct) -> Flags:
    if (is_equation := ~system.ends.is_inequality).all():
        return is_equation
    scales, y = direct.scales, direct.path.y
    margins = system.ends.conditions(y[0], y[-1])[0] / scales.end_condition
    return is_equation | (direct.end_multipliers * scales.end_condition / scales.cost > margins)


class _StateConstraints:
    """The boundary arcs, contact points and measures that the multipliers at the nodes show."""

    def __init__(self, system: System, direct: Direct) -> None:
        self._system, self._direct = system, direct
        self.arcs: list[EstimatedArc] = []
        self.contacts: list[ContactPoint] = []
        self.measures: dict[int, Measure] = {}
        # Each jump of the adjoints: the node at which the mesh has it, the place where it belongs, and its size.
        self._jumps = [(np.zeros(0), np.zeros(0), np.zeros((0, system.columns.n)))]

    def read(self, masses: dict[int, Array], margins: Array) -> None:
        """From the multipliers of the active constraints, each of shape (nodes,), and all the scaled margins."""
        constraints, phases = self._system.constraints, self._direct.path.node_phases
        found = {
            i: _active_runs(masses[i], margins[:, i], np.flatnonzero(phases == constraints.phase[i])) for i in masses
        }
        has_controls = self._system.model.has_controls
        for index, own in found.items():
            same = [run for i in found if constraints.origin[i] == constraints.origin[index] for run in found[i]]
            self._read_one(index, masses[index], [(*run, has_controls and _is_arc(run, same)) for run in own])
        if self._system.events:
            self._join_across_events()

    def _join_across_events(self) -> None:
        """A contact point beside an event may have left a part of its multiplier on the event's other side."""
        system, direct, edges = self._system, self._direct, self._direct.path.edges
        points = direct.points[direct.mesh_points.phase_ends.ravel()[1:-1]].reshape(-1, 2, system.columns.size)
        for pinned in [contact for contact in self.contacts if contact.fixed and contact.at in edges[1:-1]]:
            phase = system.constraints.phase[pinned.constraint]
            other_phase = phase + (1 if pinned.at == edges[phase + 1] else -1)
            index = smooth_continuation(system, direct.scales, pinned.constraint, other_phase, points.__getitem__)
            nodes = np.abs(direct.path.nodes[direct.path.node_phases == other_phase] - pinned.at)
            for k, free in enumerate(self.contacts):
                if free.constraint == index and not free.fixed and abs(free.at - pinned.at) <= np.sort(nodes)[1]:
                    total = free.multiplier + pinned.multiplier
                    at = (free.multiplier * free.at + pinned.multiplier * pinned.at) / total
                    self.contacts[k] = replace(free, at=at, multiplier=total)
                    self.contacts.remove(pinned)
                    break

    def _read_one(self, index: int, masses: Array, stretches: list[tuple[int, int, bool]]) -> None:
        system, direct, nodes = self._system, self._direct, self._direct.path.nodes
        at_nodes, places = direct.points[direct.mesh_points.nodes], direct.path.places.copy()
        phase_ends = direct.mesh_points.phase_ends[system.constraints.phase[index]] - direct.mesh_points.nodes.start
        for first, last, is_arc in stretches:
            if system.constraints.is_static[index]:
                places[:] = nodes[phase_ends[0]]
                self.contacts.append(ContactPoint(places[0], index, masses.sum(), fixed=True))
                break
            if is_arc:
                self.arcs.append(EstimatedArc(places[first], places[last], ActiveSet((index,))))
                continue
            own = slice(first, last + 1)
            fixed = [k for k in (first, last) if is_corner(system, direct.scales, index, at_nodes[[k]])]
            if first == last and first in phase_ends:
                fixed.append(first)
            places[own] = places[fixed[0]] if fixed else np.average(nodes[own], weights=masses[own])
            self.contacts.append(ContactPoint(places[first], index, masses[own].sum(), fixed=bool(fixed)))

        active = masses > 0
        self.measures[index] = Measure(places[active], masses[active])
        by_state = system.constraints[index].gradient(at_nodes[active])[:, system.columns.y]
        jumps = junction_rule.constraint_jump(masses[active, None], by_state).adjoint
        self._jumps.append((nodes[active], places[active], jumps))

    def canonical(self, grid: Array) -> Callable[[Array], Array]:
        """z, linear between the nodes and the cells' middles, which make up the `grid`, but for the adjoints' jumps.

        Those are taken out before interpolating, and put back where they belong.
        """
        on_mesh, places, jumps = map(np.concatenate, zip(*self._jumps, strict=True))
        path, edges = self._direct.path, self._direct.path.edges
        smooth = self._direct.adjoints - (middles(path.nodes)[:, None] > on_mesh) @ jumps
        adjoints = path.from_cells(smooth, grid, phase_at(edges, grid), extrapolate=True)
        on_grid = np.concatenate([interpolated(path.nodes, path.y, grid), adjoints], axis=1)

        def z(t: Array) -> Array:
            found = interpolated(grid, on_grid, t)
            if len(places):
                found[:, self._system.columns.adjoint] += (t[:, None] >= places) @ jumps
            return found

        return z


def _distinct_weights(system: System, direct: Direct, weights: Array, margins: Array) -> dict[int, Array]:
    """The scaled multipliers of each active state constraint. One that is a multiple of another passes them to it."""
    found: dict[int, Array] = {}
    scales, points = direct.scales, direct.points[direct.mesh_points.nodes]

    def are_same(one: int, other: int) -> bool:
        nodes = np.isfinite(margins[:, one])
        if not np.abs(margins[nodes, other] - margins[nodes, one]).max() < ROUNDING / 1000:
            return False
        # In a symmetric solution, constraints on different states have equal margins too.
        first, second = (system.constraints[i].gradient(points[nodes]) / scales.constraint[i] for i in (one, other))
        return bool(np.abs((first - second)[:, system.columns.y] * scales.state).max() < ROUNDING)

    for index in system.constraints.pure(np.flatnonzero(weights.any(axis=0)).tolist()):
        same = next((other for other in found if are_same(index, other)), index)
        found[same] = found.get(same, 0.0) + weights[:, index]
    return found


def _active_runs(masses: Array, margins: Array, nodes: np.ndarray) -> list[tuple[int, int]]:
    """The first and the last node of each stretch on which a constraint is active. Its phase has these `nodes`."""
    found = []
    for first, last in runs((margins < RIPPLE) | (masses > 0)):
        if len(active := first + np.flatnonzero(masses[first : last + 1])):
            # At an end where the end conditions put the state on the boundary, the constraint has no multiplier.
            from_start = first == nodes[0] and abs(margins[first]) < ROUNDING
            to_end = last == nodes[-1] and abs(margins[last]) < ROUNDING
            found.append((first if from_start else active[0], last if to_end else active[-1]))
    return found


def _is_arc(run: tuple[int, int], all_runs: list[tuple[int, int]]) -> bool:
    """A run of nodes counts together with those that continue it beyond an event."""
    first, last = run
    cells = sum(b - a for a, b in all_runs if (a, b) == run or b + 1 == first or a - 1 == last)
    return first < last and cells + 1 >= SHORTEST_ARC


def _arcs_along_kinks(system: System, nodes: Array, active: Flags) -> list[EstimatedArc]:
    """Stretches where two branches of a kink in the cost are both active."""
    return [
        EstimatedArc(nodes[first], nodes[last + 1], ActiveSet((kink,)))
        for kink, (one, other) in system.constraints.kinks.items()
        for first, last in runs((active[:, one] & active[:, other])[: len(nodes) - 1])
        if last - first + 1 >= SHORTEST_ARC
    ]


def _contacts_of_mixed_constraints(system: System, direct: Direct, active: Flags) -> list[ContactPoint]:
    """Where active constraints block one another. Neighbouring points show one contact, at the largest multiplier."""
    mesh_points, places = direct.mesh_points, direct.points[:, system.columns.t]
    has_several = active[: mesh_points.with_control].sum(axis=1) > 1
    if not has_several.any():
        return []
    order = np.argsort(places[: mesh_points.with_control], kind="stable")
    order = order[~np.isin(order, np.flatnonzero(direct.path.event_cells))]
    blocked = {
        k: found
        for k in order[has_several[order]]
        if (found := blocked_among(system, direct.scales, direct.points[k], np.flatnonzero(active[k])))
    }
    contacts = []
    for constraint in {found.constraint for found in blocked.values()}:
        for first, last in runs(np.array([k in blocked and blocked[k].constraint == constraint for k in order])):
            neighbours = order[first : last + 1]
            masses = direct.multipliers[neighbours, constraint]
            k = neighbours[masses.argmax()]
            on_edge = bool(mesh_points.on_edge[k])
            at = direct.path.places[mesh_points.left[k]] if on_edge else places[k]
            contacts.append(ContactPoint(at, constraint, masses.sum(), blocked[k].blocking, fixed=on_edge))
    return contacts
