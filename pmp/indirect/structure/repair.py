"""An estimate for the next attempt, from an extremal that is not yet right.

Detecting its arcs mends the mixed constraints. What that cannot see is mended here: contact points, boundary arcs,
singular arcs and end inequalities.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.errors import NotHandled
from symbolic.interval import just_before

from ..arcs import ContactPoint
from ..contact_constraint import Blocked, blocked_if_inadmissible, is_corner
from ..estimate import Estimate, EstimatedArc, Measure
from ..extremal import Extremal
from ..phases import SHORTEST_PHASE, phase_at
from ..runs import runs
from ..sampling import Sample, samples_of
from .kept import VANISHING_ARC, boundary_arcs_kept, contacts_kept, ends_of_phase, singular_arcs_kept

# A tenth of the certificate's limit on g, so that all it fails is mended.
VIOLATED = 1e-9
# A scaled point multiplier below this is within the shooting's tolerance of zero.
NO_MULTIPLIER = 1e-11
# Beside a contact point, a violation below this share of a mixed constraint's comes from the wrong control law there.
SIDE_EFFECT = 1e-4
# A switching function leaves a singular arc like a square, so within this share of the interval its sign is noise.
BESIDE_SINGULAR_ARC = 3e-4
# Controls that change a constraint's rate by less than this share of its natural size hardly hold it along an arc.
WEAK_EFFECT = 0.2


def repaired(extremal: Extremal) -> Estimate:
    system, samples, measures = extremal.system, samples_of(extremal), _measures(extremal)

    # What has a negative multiplier or length is dropped.
    boundary_arcs, left_by_arcs = boundary_arcs_kept(extremal, samples, measures)
    arcs = singular_arcs_kept(extremal, samples) + boundary_arcs
    contacts = [contact for contact in contacts_kept(extremal) + left_by_arcs if not _is_idle(extremal, contact)]

    # Where segments overlap, what looks like a violation is only the overlap.
    if not extremal.failure and (np.diff(extremal.edges) >= 0).all():
        for arc in _arcs_between_contacts(extremal):
            arcs.append(arc)
            contacts = [
                contact
                for contact in contacts
                if np.abs(contact.at - np.array([arc.start, arc.end])).min() > VANISHING_ARC * extremal.scales.time
            ]
        arcs, contacts = _against_violations(extremal, samples, arcs, contacts)

    # A phase that has closed up keeps a little length.
    edges = system.interval.in_order(extremal.arcs.phase_edges, SHORTEST_PHASE * extremal.scales.time)
    start, end = edges[[0, -1]]
    if (edges != extremal.arcs.phase_edges).any():
        arcs, contacts = _between_other_edges(extremal, edges, arcs, contacts)

    singular_ends = {edge for arc in arcs if arc.active.singular for edge in (arc.start, arc.end)}
    still_active = extremal.arcs.active_ends & (extremal.end_multipliers >= 0)
    # Two places may meet with no multiplier, and rounding would then put them in either order.
    for i in system.model.lengths.values():
        still_active[i] |= extremal.end_margins[i] < VIOLATED and extremal.scaled_end_multipliers[i] > -VIOLATED
    return Estimate(
        scales=extremal.scales,
        grid=np.unique(np.clip(np.concatenate([[start, end], *(sample.t for sample in samples)]), start, end)),
        z=lambda t: extremal.canonical(t, phase_at(edges, t)),
        u=lambda t: extremal.points(t, phase_at(edges, t))[:, system.columns.u],
        end_multipliers=extremal.end_multipliers,
        active_ends=~system.ends.is_inequality | still_active | (extremal.end_margins < -VIOLATED),
        events=edges[1:-1],
        arcs=arcs,
        contacts=contacts,
        measures=measures,
        uncertainty=lambda t: BESIDE_SINGULAR_ARC * extremal.scales.time * (t in singular_ends),
    )


def has_simpler_structure(extremal: Extremal) -> bool:
    """Whether a certified extremal has an arc of no length, an idle contact point, or two that are really an arc."""
    # A segment within an edge, or in an empty phase, has no length by design.
    real = [k for k, edge in enumerate(extremal.arcs.within_edge) if edge is None and k not in extremal.empty_segments]
    lengths = np.diff(extremal.edges)[real] / extremal.scales.time
    # Inside the interval a real arc can be far shorter than at an end.
    vanishing = min(lengths[0], lengths[-1]) < VANISHING_ARC or lengths.min() < VANISHING_ARC / 1000
    idle_contact = any(_is_idle(extremal, contact) for contact in extremal.arcs.contacts)
    return bool(vanishing or idle_contact or _arcs_between_contacts(extremal))


def _between_other_edges(
    extremal: Extremal, edges: np.ndarray, arcs: list[EstimatedArc], contacts: list[ContactPoint]
) -> tuple[list[EstimatedArc], list[ContactPoint]]:
    """What lay on an edge stays on it, and everything stays in its phase."""
    old, phases = extremal.arcs.phase_edges, extremal.system.constraints.phase

    def moved(t: float, phase: int) -> float:
        return (
            edges[phase]
            if t <= old[phase]
            else edges[phase + 1]
            if t >= old[phase + 1]
            else np.clip(t, *edges[phase : phase + 2])
        )

    def moved_arc(arc: EstimatedArc) -> EstimatedArc:
        phase = phases[arc.active.constraints[0]] if arc.active.constraints else arc.active.phase
        return replace(arc, start=moved(arc.start, phase), end=moved(arc.end, phase))

    return [*map(moved_arc, arcs)], [replace(own, at=moved(own.at, phases[own.constraint])) for own in contacts]


def _is_idle(extremal: Extremal, contact: ContactPoint) -> bool:
    """Whether it has no multiplier to speak of, or only a share in that of an end condition. A kink has none."""
    system, scales, ends = extremal.system, extremal.scales, ends_of_phase(extremal, contact.constraint)
    if contact.constraint in system.constraints.kinks:
        return True
    if contact.multiplier < NO_MULTIPLIER * scales.point_multiplier(contact.constraint):
        return True
    at_end = np.abs(ends - contact.at) < VANISHING_ARC * scales.time
    return bool(at_end.any() and extremal.fixed_at_ends[at_end, contact.constraint].any())


def _arcs_between_contacts(extremal: Extremal) -> list[EstimatedArc]:
    """Stretches from a contact point to the next, or to an arc, along which g = 0 with no multiplier."""
    constraints, edges, arcs = extremal.system.constraints, extremal.arcs.phase_edges, []
    contacts = extremal.arcs.contacts
    arc_ends = [
        ContactPoint(extremal.edges[k], index)
        for segment in extremal.segments
        for index in constraints.pure(extremal.arcs.laws[segment].active.constraints)
        for k in (segment, segment + 1)
    ]
    met = sorted(contacts + arc_ends, key=lambda own: (constraints.origin[own.constraint], own.at))
    for first, second in pairwise(met):
        if constraints.origin[first.constraint] != constraints.origin[second.constraint] or first.blocking:
            continue
        if first not in contacts and second not in contacts:
            continue
        parts, holds = [], True
        for phase in range(constraints.phase[first.constraint], constraints.phase[second.constraint] + 1):
            start, end = np.clip([first.at, second.at], *edges[phase : phase + 2])
            t, indices = np.linspace(start, end, 9), constraints.in_phase([first.constraint], phase)
            margins = constraints.margins(extremal.points(t, np.full(len(t), phase))) / extremal.scales.constraint
            holds = holds and bool(indices) and np.abs(margins[:, indices]).max() < VIOLATED
            parts += [EstimatedArc(t[0], t[-1], ActiveSet(indices))] * bool(
                t[-1] - t[0] > VANISHING_ARC * extremal.scales.time
            )
        arcs += parts if holds else []
    return arcs


def _measures(extremal: Extremal) -> dict[int, Measure]:
    """The point multipliers, and μ on the boundary arcs as masses at the points of a quadrature."""
    places, masses = defaultdict(list), defaultdict(list)
    for limits in extremal.limits:
        for index, pi in limits.point_multipliers.items():
            places[index].append(limits.at)
            masses[index].append(pi)
    for segment in extremal.segments:
        active = extremal.arcs.laws[segment].active.constraints
        for index in extremal.system.constraints.pure(active):
            t, weights = extremal.quadrature(segment)
            places[index].extend(t)
            masses[index].extend(weights * extremal.values(segment, t).multipliers[:, active.index(index)])
    return {index: Measure(np.array(places[index]), np.nan_to_num(masses[index])) for index in places}


def _against_violations(
    extremal: Extremal, samples: list[Sample], arcs: list[EstimatedArc], contacts: list[ContactPoint]
) -> tuple[list[EstimatedArc], list[ContactPoint]]:
    """Meet each violation that no control can mend with a contact point, or widen the one that is there to an arc."""
    added: list[ContactPoint] = []
    is_mixed, origin = extremal.system.constraints.is_mixed, extremal.system.constraints.origin
    of_mixed = -min(sample.margins[:, is_mixed].min(initial=0) for sample in samples)
    for margin, start, end, contact in _violations(extremal, samples):
        # Where several constraints are violated together, mending the worst often mends the rest.
        if any(start <= other.at <= end for other in added):
            continue
        active = ActiveSet((contact.constraint,))
        same = (own for own in contacts if origin[own.constraint] == origin[contact.constraint])
        contacts_there = [
            own
            for own in same
            if start <= own.at <= end and (own.constraint == contact.constraint or not contact.fixed)
        ]
        arcs_there = [arc for arc in arcs if arc.active == active and arc.start <= end and start <= arc.end]
        if contacts_there and not contact.blocking and -margin < SIDE_EFFECT * of_mixed:
            continue
        contacts = [own for own in contacts if own not in contacts_there]
        arcs = [arc for arc in arcs if arc not in arcs_there]
        # Beside an edge, a constraint of first order cannot just touch. One of second order does that first.
        beside_edge = any(own.at in extremal.arcs.phase_edges for own in contacts_there) and _is_of_first_order(
            extremal, contact
        )
        can_widen = not (contact.blocking or contact.fixed) and (
            beside_edge or not any(own.fixed for own in contacts_there)
        )
        if arcs_there or (contacts_there and can_widen and extremal.system.model.has_controls):
            arcs.append(EstimatedArc(start, end, active))
        else:
            added.append(replace(contact, multiplier=sum(own.multiplier for own in contacts_there)))
    return arcs, contacts + added


def _is_of_first_order(extremal: Extremal, contact: ContactPoint) -> bool:
    """In effect, and not only in form, as where a control reaches a deflection's rate through the axial strain."""
    system, scales = extremal.system, extremal.scales
    with suppress(NotHandled):
        _, *rates = system.constraints.time_derivatives(contact.constraint)
        point = extremal.points(np.array([contact.at]), system.constraints.phase[[contact.constraint]])
        effect = np.abs(rates[0].gradient(point)[0, system.columns.u]) @ scales.control if len(rates) == 1 else 0.0
        return bool(effect * scales.time > WEAK_EFFECT * scales.constraint[contact.constraint])
    return False


def _violations(extremal: Extremal, samples: list[Sample]) -> list[tuple[float, float, float, ContactPoint]]:
    """Each violation that no control avoids, the worst first: its margin, its ends, and a contact at its deepest."""
    system, scales = extremal.system, extremal.scales
    t, margins = np.concatenate([s.t for s in samples]), np.vstack([s.margins for s in samples])
    v = np.vstack([s.values.v for s in samples])
    found = []
    for index in np.flatnonzero((margins.min(axis=0) < -VIOLATED) & system.constraints.is_distinct).tolist():
        for first, last in runs(margins[:, index] < VIOLATED):
            deepest = first + margins[first : last + 1, index].argmin()
            if not margins[deepest, index] < -VIOLATED:
                continue
            mixed = system.constraints.is_mixed[index]
            if blocked := blocked_if_inadmissible(system, scales, v[deepest]) if mixed else Blocked(index, ()):
                found.append((margins[deepest, index], t[first], t[last], _contact_at(extremal, t[deepest], blocked)))
    return sorted(found, key=lambda entry: entry[0])


def _contact_at(extremal: Extremal, t: float, blocked: Blocked) -> ContactPoint:
    system = extremal.system
    ends = ends_of_phase(extremal, blocked.constraint)
    t = ends[0] if system.constraints.is_static[blocked.constraint] else t
    at = next((place for place in system.interval.breaks if just_before(place) == t), t)
    in_corner = is_corner(system, extremal.scales, blocked.constraint, extremal.points(np.array([at])))
    fixed = in_corner or at in ends
    return ContactPoint(at, blocked.constraint, blocking=blocked.blocking, fixed=fixed)
