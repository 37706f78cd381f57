"""Putting control laws, junctions and contact points together into a sequence of arcs."""

from dataclasses import replace

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from ...watch import Failure
from ..arcs import ArcSequence, Junction
from ..contact_constraint import is_corner
from ..estimate import Estimate
from ..phases import empty_phases, place_owners
from ..scales import Scales
from .at_events import without_repeated_contacts

# An arc that was too short to be seen starts with this share of the interval, but at most that of a neighbour.
SHORT_ARC, OF_NEIGHBOUR = 1e-3, 0.3
# A scaled adjoint below this comes from IPOPT's barrier alone.
NO_ADJOINT = 1e-7


def with_free_arcs(
    system: System, laws: list[Law], junctions: list[Junction], estimate: Estimate
) -> tuple[list[Law], list[Junction]]:
    """A continuous control cannot pass from a bound straight to a boundary arc, so a free arc is put between them."""
    constraints, scales = system.constraints, estimate.scales
    edges = [estimate.start, *(junction.at for junction in junctions), estimate.end]
    all_laws, all_junctions = laws[:1], []
    for k, junction in enumerate(junctions):
        before, after = laws[k].active, laws[k + 1].active
        gone, new = (before - after).constraints, (after - before).constraints
        is_entry, is_exit = bool(constraints.pure(new)), bool(constraints.pure(gone))
        internal = any(system.model.constraints[i].internal for i in gone + new)
        may_jump = junction.control_jumps or junction.is_event or junction.at in system.interval.breaks
        if gone and new and is_entry != is_exit and not (internal or may_jump):
            neighbour = np.diff(edges[k : k + 3]).min()
            length = min(max(estimate.uncertainty(junction.at) / 2, SHORT_ARC * scales.time), OF_NEIGHBOUR * neighbour)
            places = junction.at + np.array([-length, 0.0] if is_entry else [0.0, length])
            all_laws.append(Law(system, before - ActiveSet(gone), scales.control, places, estimate.u(places)))
            all_junctions += [Junction(places[0]), Junction(places[1])]
        else:
            all_junctions.append(junction)
        all_laws.append(laws[k + 1])
    return all_laws, all_junctions


def sequence_of(system: System, laws: list[Law], junctions: list[Junction], estimate: Estimate) -> ArcSequence:
    """Put the estimate's contact points among the junctions, and mark where boundary and singular arcs begin."""
    edges, empty = estimate.edges, empty_phases(system.model, estimate.active_ends)
    contacts = [
        replace(contact, at=edges[phase], fixed=True)
        if (phase := system.constraints.phase[contact.constraint]) in empty
        else contact
        for contact in estimate.contacts
    ]
    laws, junctions = list(laws), list(junctions)
    for contact in without_repeated_contacts(system, replace(estimate, contacts=contacts), laws):
        phase = int(system.constraints.phase[contact.constraint])
        own = [k for k, law in enumerate(laws) if law.active.phase == phase]
        k = own[0] + sum(junctions[j].at < contact.at for j in own[:-1])
        edge = next((edge for edge in (phase, phase + 1) if contact.fixed and contact.at == edges[edge]), None)
        if k < own[-1] and junctions[k].at == contact.at and not junctions[k].contact:
            junctions[k] = replace(junctions[k], contact=contact, fixed=contact.fixed, edge=edge)
        else:
            junctions.insert(k, Junction(contact.at, contact.fixed, contact=contact, edge=edge))
            laws.insert(k, laws[k])

    def entering(before: ActiveSet, after: ActiveSet) -> ActiveSet:
        new = after - before
        return ActiveSet(tuple(system.constraints.pure(new.constraints)), new.singular)

    for k, junction in enumerate(junctions):
        junctions[k] = replace(junction, entering=entering(laws[k].active, laws[k + 1].active))
    if from_start := entering(ActiveSet(), laws[0].active):
        laws.insert(0, laws[0])
        junctions.insert(0, Junction(estimate.start, fixed=True, entering=from_start, edge=0))
    edges = edges[place_owners(system.model, estimate.active_ends)]
    junctions = [own if own.edge is None else replace(own, at=edges[own.edge]) for own in junctions]
    arcs = ArcSequence(edges[0], edges[-1], laws, junctions, estimate.active_ends)
    if not (np.diff(arcs.edges) >= 0).all():
        raise Failure("a junction has left the interval, or passed another")
    return arcs


def junction_between(
    system: System, scales: Scales, before: ActiveSet, after: ActiveSet, point: Array, control_jumps: bool
) -> Junction:
    """At the point, shape (1, size). It is fixed on a break where the control jumps or a boundary has a corner."""
    at = point[0, system.columns.t]
    changed = system.constraints.pure({*before.constraints} ^ {*after.constraints})
    in_corner = any(is_corner(system, scales, index, point) for index in changed)
    return Junction(
        at, fixed=in_corner or (control_jumps and at in system.interval.breaks), control_jumps=control_jumps
    )


def control_must_jump(system: System, scales: Scales, before: ActiveSet, after: ActiveSet, point: Array) -> bool:
    """Whether the control jumps between two laws, judged by their constraints at a point of the first, (1, size).

    It does if a constraint gives way to one on the opposite side, or if a control that enters H linearly passes to or
    from a singular or boundary arc.
    """
    model, constraints = system.model, system.constraints
    gone, new = (before - after).constraints, (after - before).constraints
    if before.singular != after.singular:
        return True
    if not (gone and new):
        return False
    if constraints.pure(gone + new):
        return any(model.controls[i] not in model.auxiliary for i in _flat_controls(system, scales, point))

    def normal(index: int) -> Array:
        return constraints[index].gradient(point)[0, system.columns.u] * scales.control / scales.constraint[index]

    shares = np.linalg.lstsq(np.array([normal(index) for index in before.constraints]).T, normal(new[0]))[0]
    return bool(shares[before.constraints.index(gone[0])] <= 0)


def _flat_controls(system: System, scales: Scales, point: Array) -> list[int]:
    """Those in which H is linear, if only because an adjoint is zero, as is that of an idle limit on ∫ u²."""
    columns, u = system.columns, np.r_[system.columns.u]
    adjoints = point[0, columns.adjoint]
    is_real = np.abs(adjoints) > NO_ADJOINT * scales.cost / scales.state
    curvature = np.diagonal(system.hamiltonian.hessians(columns.with_adjoints(point, adjoints * is_real), u, u)[0])
    return np.flatnonzero(curvature == 0).tolist()
