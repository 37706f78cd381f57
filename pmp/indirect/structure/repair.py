"""An estimate for the next attempt, from an extremal that is not yet right.

Detecting its arcs mends the mixed constraints. What that cannot see is mended here: contact points, boundary arcs,
singular arcs and end inequalities.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.interval import just_before

from ..arcs import ContactPoint
from ..contact_constraint import Blocked, blocked_if_inadmissible, is_corner
from ..estimate import Estimate, EstimatedArc, Measure
from ..extremal import Extremal
from ..phases import SHORTEST_PHASE, phase_at
from ..redundancy import fixed_at_ends
from ..runs import runs
from ..sampling import Sample, samples_of
from .at_events import smooth_continuation
from .singular import bounds_of, saturated

# A tenth of the certificate's limits on g and on a boundary arc's multiplier, so that all they fail is mended.
VIOLATED, NEGATIVE = 1e-9, 1e-7
# Newton's method nears a double root slowly, and so leaves an arc of no length with this share of the interval.
VANISHING_ARC = 1e-6
# A scaled point multiplier below this is within the shooting's tolerance of zero.
NO_MULTIPLIER = 1e-11
# Beside a contact point, a violation below this share of a mixed constraint's comes from the wrong control law there.
SIDE_EFFECT = 1e-4
# A switching function leaves a singular arc like a square, so within this share of the interval its sign is noise.
BESIDE_SINGULAR_ARC = 3e-4
# A boundary arc that pulls on an event, with a negative point multiplier, is drawn back by this share of its length.
RETREAT = 0.02


def repaired(extremal: Extremal) -> Estimate:
    system, samples, measures = extremal.system, samples_of(extremal), _measures(extremal)

    # What has a negative multiplier or length is dropped.
    boundary_arcs, left_by_arcs = _boundary_arcs_kept(extremal, samples, measures)
    arcs = _singular_arcs_kept(extremal, samples) + boundary_arcs
    contacts = [contact for contact in _contacts_kept(extremal) + left_by_arcs if not _is_idle(extremal, contact)]

    # Where segments overlap, what looks like a violation is only the overlap.
    if not extremal.failure and (np.diff(extremal.edges) >= 0).all():
        for arc in _arcs_between_contacts(extremal):
            arcs.append(arc)
            contacts = [contact for contact in contacts if contact.at not in (arc.start, arc.end)]
        arcs, contacts = _against_violations(extremal, samples, arcs, contacts)

    # A phase that has closed up keeps a little length.
    edges = system.interval.in_order(extremal.arcs.phase_edges, SHORTEST_PHASE * extremal.scales.time)
    start, end = edges[[0, -1]]
    if (edges != extremal.arcs.phase_edges).any():
        arcs, contacts = _between_other_edges(extremal, edges, arcs, contacts)

    singular_ends = {edge for arc in arcs if arc.active.singular for edge in (arc.start, arc.end)}
    still_active = extremal.arcs.active_ends & (extremal.end_multipliers >= 0)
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


def _ends_of_phase(extremal: Extremal, constraint: int) -> np.ndarray:
    phase = extremal.system.constraints.phase[constraint]
    return extremal.arcs.phase_edges[phase : phase + 2]


def _is_idle(extremal: Extremal, contact: ContactPoint) -> bool:
    """Whether it has no multiplier to speak of, or only a share in that of an end condition. A kink has none."""
    system, scales, ends = extremal.system, extremal.scales, _ends_of_phase(extremal, contact.constraint)
    if contact.constraint in system.constraints.kinks:
        return True
    if contact.multiplier < NO_MULTIPLIER * scales.point_multiplier(contact.constraint):
        return True
    at_end = np.abs(ends - contact.at) < VANISHING_ARC * scales.time
    return bool(at_end.any() and fixed_at_ends(system, scales, extremal.phase_ends)[at_end, contact.constraint].any())


def _arcs_between_contacts(extremal: Extremal) -> list[EstimatedArc]:
    """Stretches between two contact points along which the constraint holds with equality, with no multiplier."""
    arcs = []
    for first, second in pairwise(sorted(extremal.arcs.contacts, key=lambda contact: contact.constraint)):
        if (index := first.constraint) == second.constraint and not first.blocking and first.at < second.at:
            t, phases = np.linspace(first.at, second.at, 9), np.full(9, extremal.system.constraints.phase[index])
            margins = extremal.system.constraints[index].value(extremal.points(t, phases))
            if np.abs(margins).max() < VIOLATED * extremal.scales.constraint[index]:
                arcs.append(EstimatedArc(first.at, second.at, ActiveSet((index,))))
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


def _edges_inside(extremal: Extremal) -> np.ndarray:
    """The ends of the segments, with each junction held within its phase."""
    arcs, edges = extremal.arcs, extremal.edges.copy()
    for k, junction in enumerate(arcs.junctions):
        if junction.edge is None:
            phase = arcs.laws[k].active.phase
            edges[k + 1] = np.clip(edges[k + 1], *arcs.phase_edges[phase : phase + 2])
    return edges


def _beyond_event(extremal: Extremal, index: int, t: float) -> int | None:
    """If t lies in a phase next to that of a state constraint, the constraint which continues it smoothly there."""
    system, edges = extremal.system, extremal.arcs.phase_edges
    phase = int(phase_at(edges, t))
    if abs(phase - system.constraints.phase[index]) != 1 or not edges[phase] < t < edges[phase + 1]:
        return None
    ends = extremal.phase_ends
    return smooth_continuation(system, extremal.scales, index, phase, lambda k: np.array([ends[k, 1], ends[k + 1, 0]]))


def _contacts_kept(extremal: Extremal) -> list[ContactPoint]:
    """Those with a positive multiplier. One that has left its phase is fixed at the edge, unless it can pass that."""
    kept = []
    for junction, at in zip(extremal.arcs.junctions, _edges_inside(extremal)[1:], strict=False):
        if (contact := junction.contact) and contact.multiplier > 0 and not contact.multiplier_given:
            if at != junction.at and (index := _beyond_event(extremal, contact.constraint, junction.at)) is not None:
                kept.append(replace(contact, constraint=index))
            else:
                kept.append(replace(contact, at=at, fixed=junction.fixed or at != junction.at))
    return kept


def _singular_arcs_kept(extremal: Extremal, samples: list[Sample]) -> list[EstimatedArc]:
    laws, edges = extremal.arcs.laws, _edges_inside(extremal)
    to_ends = edges.copy()
    for end in extremal.arcs.phase_edges:
        to_ends[np.abs(edges - end) < VANISHING_ARC * extremal.scales.time] = end
    arcs = []
    for control, phase in {(control, law.active.phase) for law in laws for control in law.active.singular}:
        active = ActiveSet(singular=(control,), phase=phase)
        bounds = [] if extremal.failure else bounds_of(extremal.system, active)
        for first, last in runs(
            np.array([control in law.active.singular and law.active.phase == phase for law in laws])
        ):
            own = [sample for sample in samples if first <= sample.segment <= last]
            if own and edges[first] < edges[last + 1]:
                arc = EstimatedArc(to_ends[first], to_ends[last + 1], active)
                t, margins = np.concatenate([s.t for s in own]), np.vstack([s.margins for s in own])
                arcs += saturated(arc, t, margins, bounds)
    return arcs


def _boundary_arcs_kept(
    extremal: Extremal, samples: list[Sample], measures: dict[int, Measure]
) -> tuple[list[EstimatedArc], list[ContactPoint]]:
    """The parts with a positive multiplier, and the contact points that remain of the rest."""
    edges, active = _edges_inside(extremal), [law.active.constraints for law in extremal.arcs.laws]
    arcs, contacts = [], []
    for index in extremal.system.constraints.pure({index for own in active for index in own}):
        places, masses = measures[index]
        for first, last in runs(np.array([index in own for own in active])):
            start, end = edges[first], edges[last + 1]
            own = [sample for sample in samples if first <= sample.segment <= last]
            if start >= end or not own:  # the arc has closed up
                if (total := masses[(end <= places) & (places <= start)].sum()) > 0:
                    contacts.append(ContactPoint((start + end) / 2, index, total))
                continue
            t = np.clip(np.concatenate([sample.t for sample in own]), *_ends_of_phase(extremal, index))
            mu = np.concatenate([sample.multipliers[:, active[sample.segment].index(index)] for sample in own])
            kept = ~(mu < -NEGATIVE)
            for side, (edge, found) in enumerate(zip((start, end), extremal.edges[[first, last + 1]], strict=True)):
                if edge in extremal.arcs.phase_edges[1:-1] and edge == found and _pulls(extremal, index, side):
                    kept &= np.abs(t - edge) > RETREAT * (end - start)
                elif edge != found and kept[-side]:
                    arcs += _continued(extremal, index, edge, found)
            arcs += [EstimatedArc(t[i], t[j], ActiveSet((index,))) for i, j in runs(kept) if t[i] < t[j]]
            for edge, edge_kept in ((start, kept[0]), (end, kept[-1])):
                pi = masses[places == edge].sum()
                if not edge_kept and pi > NEGATIVE * extremal.scales.point_multiplier(index):
                    contacts.append(ContactPoint(edge, index, pi, fixed=edge in extremal.arcs.phase_edges))
    return arcs, contacts


def _pulls(extremal: Extremal, index: int, side: int) -> bool:
    """Whether a boundary arc has a negative point multiplier on the event at this side of its phase, 0 or 1."""
    system, scales, edge = extremal.system, extremal.scales, extremal.system.constraints.phase[index] + side
    pairs = zip(extremal.arcs.junctions, extremal.limits, strict=False)
    pi = sum(limits.point_multipliers.get(index, 0.0) for junction, limits in pairs if junction.edge == edge)
    is_negative = pi < -NEGATIVE * scales.point_multiplier(index)
    return bool(is_negative and not fixed_at_ends(system, scales, extremal.phase_ends)[side, index])


def _continued(extremal: Extremal, index: int, edge: float, found: float) -> list[EstimatedArc]:
    """The part of a boundary arc that the shooting has `found` beyond an event, where the constraint holds too."""
    constraints, edges = extremal.system.constraints, extremal.arcs.phase_edges
    phase = constraints.phase[index] + (1 if found > edge else -1)
    if not 0 <= phase < len(edges) - 1:
        return []
    start, end = np.clip(sorted((edge, found)), edges[phase], edges[phase + 1])
    on_edge = extremal.phase_ends[phase, [int(found < edge)]]
    return [
        EstimatedArc(start, end, ActiveSet((other,)))
        for other in constraints.in_phase([index], phase)
        if start < end and abs(constraints[other].value(on_edge)[0]) < NEGATIVE * extremal.scales.constraint[other]
    ]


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
        can_widen = not contact.blocking and not any(own.fixed for own in (contact, *contacts_there))
        if arcs_there or (contacts_there and can_widen):
            arcs.append(EstimatedArc(start, end, active))
        else:
            added.append(replace(contact, multiplier=sum(own.multiplier for own in contacts_there)))
    return arcs, contacts + added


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
    ends = _ends_of_phase(extremal, blocked.constraint)
    t = ends[0] if system.constraints.is_static[blocked.constraint] else t
    at = next((place for place in system.interval.breaks if just_before(place) == t), t)
    in_corner = is_corner(system, extremal.scales, blocked.constraint, extremal.points(np.array([at])))
    fixed = in_corner or at in ends
    return ContactPoint(at, blocked.constraint, blocking=blocked.blocking, fixed=fixed)
