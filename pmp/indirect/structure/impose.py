"""A structure that the user imposes, as a sequence of arcs on an estimate of the solution."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.description import Description
from symbolic.errors import ProblemError, suggestion
from symbolic.interval import just_before
from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from ...results.records import Structure
from ..arcs import ArcSequence, ContactPoint, Junction
from ..contact_constraint import blocked_among
from ..estimate import Estimate
from ..minimum import COARSE, Minimiser
from ..phases import phase_at
from .junctions import control_must_jump, junction_between, sequence_of

# Places on each arc: enough to keep Newton's method on the right branch of the control.
SAMPLES = 25
# What a direct solution leaves of a margin that is zero: along a kink of the cost, and at a place that is only guessed.
ON_KINK, NEARLY_ACTIVE = 1e-4, 0.02


def check_structure(model: Description, structure: Structure) -> None:
    arcs, junctions = structure.arcs, list(structure.junctions)
    if not arcs or any(isinstance(arc, str) for arc in arcs):
        raise ProblemError("structure.arcs: give a list of names for each arc, such as [[], ['wall'], []]")
    if len(junctions) != len(arcs) - 1:
        raise ProblemError(f"structure.junctions: there are {len(junctions)}; {len(arcs)} arcs need {len(arcs) - 1}")
    start = -np.inf if 0 in model.free_edges else model.value(model.start)
    end = np.inf if model.free_end else model.value(model.end)
    events = [event.place for event in model.events]
    for place in (*junctions, *(at for _, at in structure.contacts)):
        if _is_name(place) and str(place) not in events:
            raise ProblemError(
                f"structure: there is no event {place}; give a number, or {suggestion(str(place), events)}"
            )
    if not (np.diff([start, *(at for at in junctions if not _is_name(at)), end]) > 0).all():
        raise ProblemError(f"structure.junctions: they must increase, and lie between {start:g} and {end:g}")
    for i, arc in enumerate(arcs):
        key = f"structure.arcs.{i}"
        branches = [model.branches(name, key) for name in _constraint_names(model, arc)]
        if len(set(map(str, arc))) > len(model.controls):
            raise ProblemError(f"{key}: {len(model.controls)} control(s) cannot meet {len(arc)} conditions; name fewer")
        if i and set(arc) == set(arcs[i - 1]) and all(len(own) == 1 for own in branches):
            raise ProblemError(f"{key}: it is the same as the arc before; merge the two")
    for i, (name, at) in enumerate(structure.contacts):
        key = f"structure.contacts.{i}"
        model.branches(name, key)
        if not _is_name(at) and not start <= float(at) <= end:
            raise ProblemError(f"{key}: {at:g} is outside the interval; give a place from {start:g} to {end:g}")


def imposed_arcs(system: System, structure: Structure, estimate: Estimate) -> tuple[ArcSequence, Estimate]:
    """The arcs, and the estimate with the imposed contact points in place of its own."""
    scales, given = estimate.scales, np.array([_place(system, estimate, at) for at in structure.junctions])
    if len(given) and given[-1] >= estimate.end:
        raise ProblemError(
            f"structure.junctions: {given[-1]:g} is after the final time, about {estimate.end:.4g}; "
            "give an earlier place"
        )
    if not (np.diff([estimate.start, *given]) > 0).all():
        places = ", ".join(f"{at:.4g}" for at in (estimate.start, *given))
        raise ProblemError(f"structure.junctions: after the start they must increase, but are at about {places}")
    edges, laws, junctions = np.union1d(given, estimate.edges), [], []
    for start, end in pairwise(edges):
        t, arc = np.linspace(start, just_before(end), SAMPLES), int(np.searchsorted(given, start, "right"))
        active = _active_set(system, estimate, structure.arcs[arc], t, f"structure.arcs.{arc}")
        laws.append(Law(system, active, scales.control, t, estimate.u(t)))
    for at, (before, after) in zip(edges[1:-1], pairwise(law.active for law in laws), strict=True):
        if before.phase != after.phase:
            junctions.append(Junction(at, fixed=True, edge=after.phase, is_event=True))
            continue
        point = estimate.points(system, np.array([at]))
        jumps = control_must_jump(system, scales, before, after, point)
        junctions.append(junction_between(system, scales, before, after, point, jumps))
    contacts = [_contact(system, estimate, name, _place(system, estimate, at)) for name, at in structure.contacts]
    estimate = replace(estimate, contacts=contacts)
    return sequence_of(system, laws, junctions, estimate), estimate


def _is_name(place: Any) -> bool:
    return isinstance(place, str) or getattr(place, "is_Symbol", False)


def _place(system: System, estimate: Estimate, given: Any) -> float:
    events = [event.place for event in system.model.events]
    return estimate.events[events.index(str(given))] if _is_name(given) else float(given)


def _constraint_names(model: Description, arc: Sequence[object]) -> list[str]:
    """The names of an arc that are not those of singular controls."""
    controls = model.controls
    return [name for name in map(str, arc) if name in model.constraint_names or name not in controls]


def _tightest_branch(system: System, name: str, v: Array, key: str) -> int:
    branches = system.model.branches(name, key, int(v[0, system.columns.phase]))
    return branches[int(system.constraints.margins(v)[:, branches].mean(axis=0).argmin())]


def _active_set(system: System, estimate: Estimate, arc: Sequence[object], t: Array, key: str) -> ActiveSet:
    model, v, phase = system.model, estimate.points(system, t), int(phase_at(estimate.edges, t[0]))
    names = _constraint_names(model, arc)
    constraints = {_tightest_branch(system, name, v, key) for name in names} | {*system.constraints.equations[phase]}
    singular = tuple(i for i, u in enumerate(model.controls) if u in map(str, arc) and u not in names)
    margins = np.median(system.constraints.margins(v), axis=0) / estimate.scales.constraint
    constraints |= _branches_of_cost(
        system, margins, phase, free_controls=system.columns.m - len(constraints) - len(singular)
    )
    return ActiveSet(tuple(sorted(constraints)), singular, phase)


def _branches_of_cost(system: System, margins: Array, phase: int, free_controls: int) -> set[int]:
    """The internal constraints of each abs, min or max in the cost that are active; two of them along a kink."""
    model, active = system.model, set()
    epigraphs = [
        symbol for symbol in model.auxiliary if symbol in model.controls and symbol not in model.phases[phase].resting
    ]
    spare = free_controls - len(epigraphs)
    for control in epigraphs:
        own = model.ceilings(control, phase)
        tightest = sorted(own, key=lambda i: margins[i])
        if spare > 0 and margins[tightest[1]] < ON_KINK:
            pair, spare = (min(tightest[:2]), max(tightest[:2])), spare - 1
            kinks = [kink for kink, branches in system.constraints.kinks.items() if branches == pair]
            active |= {pair[0], kinks[0] if kinks else pair[1]}
        else:
            active.add(tightest[0])
    return active


def _contact(system: System, estimate: Estimate, name: str, place: float) -> ContactPoint:
    """With the multiplier of the estimate's nearest contact point of that constraint."""
    constraints, at = system.constraints, min(place, estimate.end)
    # On an event it is on the side where the constraint is tighter.
    sides = estimate.points(system, np.array([at, just_before(at)] if at in estimate.events else [at]))
    point = sides[[constraints.margins(sides)[:, system.model.branches(name, "")].min(axis=1).argmin()]]
    index = _tightest_branch(system, name, point, "structure.contacts")
    known = [contact for contact in estimate.contacts if contact.constraint == index]
    contact = min(known, key=lambda contact: abs(contact.at - place), default=ContactPoint(place, index))
    if constraints.is_mixed[index] and not contact.blocking:
        near = constraints.margins(point)[0] < NEARLY_ACTIVE * estimate.scales.limit
        candidates = np.union1d(np.flatnonzero(constraints.is_mixed & constraints.is_distinct & near), [index])
        if not (blocked := blocked_among(system, estimate.scales, point[0], candidates)):
            raise ProblemError(
                f"structure.contacts: a control can meet {name} at {place:g}, so it has no contact point there; "
                "give it an arc"
            )
        contact = replace(contact, blocking=blocked.blocking)
    return replace(contact, at=at, fixed=at in estimate.edges)


def objection(system: System, arcs: ArcSequence, estimate: Estimate) -> str:
    """What is most wrong with the arcs along the estimate, for when their own equations have no solution to examine."""
    names, minimiser = system.constraints.names, Minimiser(system, estimate.scales, COARSE)
    found = [(0.0, "no fault shows on the direct solution, so try closer junctions")]
    imposed = {contact.constraint for contact in arcs.contacts}.union(*(law.active.constraints for law in arcs.laws))
    for index in estimate.measures.keys() - imposed:
        found.append((np.inf, f"it leaves out {names[index]}, which the direct solution presses on"))
    for law, (start, end) in zip(arcs.laws, pairwise(arcs.edges), strict=True):
        t = np.linspace(start, end, SAMPLES)[1:-1]
        faults = minimiser.faults(law, t, estimate.z(t))
        table = np.column_stack([faults.violation, faults.negative_multiplier, faults.gain, ~faults.is_solved])
        labels = [
            *(f"breaks {name}" for name in names),
            *(f"makes the multiplier of {names[index]} negative" for index in law.active.constraints),
            "does not minimise H",
            "has no solution",
        ]
        row, column = np.unravel_index(np.nanargmax(table), table.shape)
        place = f"{system.model.time} = {t[row]:.5g}"
        found.append((table[row, column], f"on the direct solution, the law of the arc at {place} {labels[column]}"))
    return max(found, key=lambda entry: entry[0])[1]
