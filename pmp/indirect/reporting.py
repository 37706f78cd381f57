"""An extremal or a direct solution in the user's names, without the variables that a reformulation added."""

from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from symbolic.description import Description
from symbolic.errors import several
from symbolic.interval import just_before
from symbolic.names import final
from symbolic.system import System
from symbolic.term import Array

from ..results.records import Arc, ByName, Contact, Outline, PhaseOutline, SolvedEvent
from ..results.trajectory import Interpolated, Names, Side, Tabulated, Trajectory
from .extremal import Extremal
from .phases import empty_phases as indices_of_empty_phases
from .start.transcription import Direct

# With errors magnified this much, the integrator's own would change the states in their fourth digit.
UNDETERMINED = 1e8
# The widest of the certificate's limits on a jump.
NOISE = 1e-6
# Ten times the shooting's tolerance.
NO_JUMP = 1e-9


def _names(model: Description) -> Names:
    controls = [u for u in model.controls if u not in model.auxiliary]
    states = [y for y in model.states if y not in model.unknowns and y not in model.remembered]
    return Names(model.time, controls, states, model.constraint_names)


def _rows(system: System, names: Names, t: Array, v: Array, multipliers: dict[int, Array]) -> Array:
    """The trajectory's table at points v, with the multipliers of the active constraints, each of shape (len(t),)."""
    columns, states, controls = system.columns, slice(len(names.states)), slice(len(names.controls))
    mu, gradient = np.zeros((len(t), len(names.constraints))), system.hamiltonian.gradient(v)
    for index, values in multipliers.items():
        if (constraint := system.model.constraints[index]).internal:
            gradient[values != 0] -= (values[:, None] * system.constraints[index].gradient(v))[values != 0]
        else:
            mu[:, names.constraints.index(constraint.name)] += values
    return np.column_stack(
        [
            t,
            v[:, columns.u][:, controls],
            v[:, columns.y][:, states],
            v[:, columns.adjoint][:, states],
            mu,
            gradient[:, columns.u][:, controls],
            system.hamiltonian.running_cost(v),
            system.hamiltonian.value(v),
        ]
    )


class Exact(Trajectory):
    """The curves of an extremal, evaluated from its dense output and its control laws."""

    def __init__(self, extremal: Extremal) -> None:
        self.extremal, self.names = extremal, _names(extremal.system.model)
        self.interval = start, end = float(extremal.edges[0]), float(extremal.edges[-1])
        shown = [own.at for own in extremal.arcs.junctions if start < own.at < end or own.contact or own.is_event]
        self.junctions = np.union1d(shown, extremal.system.interval.breaks_between(start, end))

    @property
    def model(self) -> Any:
        return self.extremal.system.model.in_sympy

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code stays in its process, so the curves travel as polynomials."""
        steps = np.concatenate([self.extremal.solution.steps(segment) for segment in self.extremal.segments])
        return object.__new__, (Interpolated,), vars(Interpolated(self, steps))

    def rows(self, t: Array, side: Side) -> Array:
        extremal, junctions, laws = self.extremal, self.extremal.arcs.junctions, self.extremal.arcs.laws
        segments, rows = extremal.segment_at(t, side), np.empty((len(t), len(self.names.header)))
        # Beyond a contact point or an event at an end there is a segment of no length, which holds the outer limit.
        outer = 0 if side == "left" else -1
        if (
            junctions
            and (junctions[outer].contact or junctions[outer].is_event)
            and junctions[outer].at == self.interval[outer]
        ):
            segments[t == self.interval[outer]] = outer % len(laws)
        places = np.maximum(just_before(t) if side == "left" else t, self.interval[0])
        for segment in np.unique(segments):
            own = segments == segment
            values = extremal.values(segment, places[own])
            multipliers = dict(zip(laws[segment].active.constraints, values.multipliers.T, strict=True))
            rows[own] = _rows(extremal.system, self.names, t[own], values.v, multipliers)
        return rows


def approximate(system: System, direct: Direct) -> Trajectory:
    """The direct solution at its nodes. Point multipliers show as spikes of μ."""
    names, path, mesh_points = _names(system.model), direct.path, direct.mesh_points
    nodes, phases, widths = path.nodes, path.node_phases, np.diff(path.nodes)[:, None]
    v = path.from_cells(direct.in_cells, nodes, phases)
    v[:, system.columns.y], v[:, system.columns.t], v[:, system.columns.phase] = path.y, nodes, phases
    densities = path.from_cells(direct.multipliers[: mesh_points.cells] / widths, nodes, phases)
    densities += mesh_points.by_node(direct.multipliers) / path.from_cells(widths, nodes, phases)
    return Tabulated(names, _rows(system, names, path.places, v, dict(enumerate(densities.T))))


def unknowns(model: Description, final_states: Array) -> ByName:
    pairs = zip(model.states, final_states, strict=True)
    return ByName({name: value for name, value in pairs if name in model.unknowns and name not in model.auxiliary})


def boundary_multipliers(extremal: Extremal) -> ByName:
    """ν for each entry of `boundary`. The branches of an abs, min or max are added up."""
    found: dict[str, float] = {}
    for condition, nu in zip(extremal.system.model.end_conditions, extremal.end_multipliers, strict=True):
        if condition.name.startswith("boundary."):
            found[condition.name] = found.get(condition.name, 0.0) + nu
    return ByName(found)


def events(extremal: Extremal) -> dict[str, SolvedEvent]:
    model, columns, scales = extremal.system.model, extremal.system.columns, extremal.scales
    states, multipliers, found = _names(model).states, boundary_multipliers(extremal), {}
    for k, event in enumerate(model.events, 1):
        left, right = extremal.beside(k)
        assert left and right
        jump = np.r_[(right.v - left.v)[0, columns.z], right.hamiltonian - left.hamiltonian]
        # What ought not to jump shows a zero, and not the integrator's noise.
        jump[np.abs(jump) < NO_JUMP * np.r_[scales.z, scales.hamiltonian]] = 0.0
        symbols = {event.place, final(event.place), *map(final, event.remembered)}
        own = {condition.name for condition in model.end_conditions if model.inputs(condition.expression) & symbols}
        found[event.place] = SolvedEvent(
            at=float(extremal.arcs.phase_edges[k]),
            state_jump=ByName(dict(zip(states, jump[columns.y], strict=False))),
            adjoint_jump=ByName(dict(zip(states, jump[columns.adjoint], strict=False))),
            hamiltonian_jump=float(jump[-1]),
            multipliers=ByName({name: nu for name, nu in multipliers.items() if name in own}),
        )
    return found


def empty_phases(extremal: Extremal) -> list[str]:
    """A warning for each."""
    model, edges = extremal.system.model, extremal.arcs.phase_edges
    return [
        f"the phase {model.phase_name(phase)} is empty: it begins and ends at {model.time} = {edges[phase]:.7g}"
        for phase in indices_of_empty_phases(model, extremal.arcs.active_ends)
    ]


def warnings(extremal: Extremal) -> tuple[str, ...]:
    """For an extremal whose least curvature may be zero. The multipliers alone can make the shooting singular too."""
    system, conditioning = extremal.system, extremal.solution.conditioning
    if conditioning is None or (worst := conditioning[system.columns.y].max()) < UNDETERMINED:
        return ()
    loose = [str(y) for y, size in zip(system.model.states, conditioning, strict=False) if size > worst / 1000]
    return (
        f"the solution is not isolated: {several(loose)} can change at no cost, to second order, so it may be one "
        "solution of many; if so, add a condition that tells them apart",
    )


def _jump(extremal: Extremal, k: int, constraints: tuple[int, ...]) -> ByName:
    """λ(τ+) − λ(τ−) at junction k, by state, less what other constraints make of it. There is none before the first."""
    columns, jump = extremal.system.columns, np.zeros(extremal.system.columns.n)
    if 0 <= k < len(extremal.arcs.junctions) and extremal.arcs.junctions[k].is_event:
        limits = extremal.limits[k]
        for index in constraints:
            jump += extremal.adjoint_jump(limits.point_of(index), {index: limits.point_multipliers[index]})
    elif k >= 0:
        limits = extremal.limits[k]
        own = {i: pi for i, pi in limits.point_multipliers.items() if i in constraints}
        others = {i: pi for i, pi in limits.point_multipliers.items() if i not in constraints}
        jump = (limits.right.v - limits.left.v)[0, columns.adjoint] - extremal.adjoint_jump(limits.point, others)
        # An adjoint that ought not to jump shows a zero, and not the integrator's noise.
        is_noise = np.abs(jump) < NOISE * extremal.scales.adjoint
        jump[is_noise & (extremal.adjoint_jump(limits.point, own) == 0)] = 0.0
    return ByName(dict(zip(_names(extremal.system.model).states, jump, strict=False)))


def _visible(extremal: Extremal, segment: int) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of a segment's active constraints, and of its singular controls."""
    model, active = extremal.system.model, extremal.arcs.laws[segment].active
    constraints = (model.constraints[i] for i in active.constraints)
    return tuple(c.name for c in constraints if not c.internal), tuple(model.controls[i] for i in active.singular)


def _kind(extremal: Extremal, segment: int) -> object:
    """Equal for the segments of one arc. The branches of an abs share a name, and yet are different arcs."""
    system, active = extremal.system, extremal.arcs.laws[segment].active
    shown = (i for i in active.constraints if not system.model.constraints[i].internal)
    return sorted(system.constraints.origin[i] for i in shown), active.singular


def arcs(extremal: Extremal) -> tuple[Arc, ...]:
    laws, found = extremal.arcs.laws, []
    empty = indices_of_empty_phases(extremal.system.model, extremal.arcs.active_ends)
    shown = (segment for segment, law in enumerate(laws) if law.active.phase not in empty)

    def pure(segment: int) -> tuple[int, ...]:
        visible = (i for i in laws[segment].active.constraints if not extremal.system.model.constraints[i].internal)
        return tuple(extremal.system.constraints.pure(visible))

    for _, group in groupby(shown, partial(_kind, extremal)):
        segments = list(group)
        active, singular = _visible(extremal, segments[0])
        arc = Arc(float(extremal.edges[segments[0]]), float(extremal.edges[segments[-1] + 1]), active, singular)
        # Contact points on an event lie between it and the arc. Those at an end lie beyond the arc's own junction.
        outer = (0, len(extremal.system.model.phases))
        inner = [segment for segment in segments if extremal.arcs.within_edge[segment] not in outer] or segments
        if pure(inner[0]):
            entry, leaving = _jump(extremal, inner[0] - 1, pure(inner[0])), _jump(extremal, inner[-1], pure(inner[-1]))
            arc = replace(arc, entry_jump=entry, exit_jump=leaving)
        found.append(arc)
    return tuple(found)


def contacts(extremal: Extremal) -> tuple[Contact, ...]:
    found = []
    for k, junction in enumerate(extremal.arcs.junctions):
        if contact := junction.contact:
            name = extremal.system.constraints.names[contact.constraint]
            jump = _jump(extremal, k, (contact.constraint, *contact.blocking))
            found.append(Contact(float(junction.at), name, float(contact.multiplier), jump))
    return tuple(found)


def outline(value: float, extremal: Extremal) -> Outline:
    """Without the jumps, which a sweep has no use for between its points."""
    bare_arcs = tuple(Arc(arc.start, arc.end, arc.active, arc.singular) for arc in arcs(extremal))
    return Outline(
        value,
        extremal.system.model.sign * extremal.cost,
        bare_arcs,
        tuple(replace(c, jump=ByName()) for c in contacts(extremal)),
        tuple(_phase_outline(extremal, k) for k in range(len(extremal.system.model.phases)) if extremal.system.events),
    )


def _phase_outline(extremal: Extremal, phase: int) -> PhaseOutline:
    model, sequence = extremal.system.model, extremal.arcs
    is_empty = phase in indices_of_empty_phases(model, sequence.active_ends)
    by_arc = groupby([] if is_empty else sequence.segments_of(phase), partial(_kind, extremal))
    touching = [
        model.constraints[junction.contact.constraint]
        for junction in sequence.junctions
        if junction.contact and junction.edge is None
    ]
    return PhaseOutline(
        name=model.phase_name(phase),
        event=model.events[phase - 1].place if phase else "",
        at=float(sequence.phase_edges[phase]),
        empty=is_empty,
        arcs=tuple(sum(_visible(extremal, next(segments)), ()) for _, segments in by_arc),
        contacts=tuple(sorted(constraint.name for constraint in touching if constraint.phase == phase)),
    )
