"""What a repair keeps of an extremal's contact points, boundary arcs and singular arcs.

The shooting may have carried a junction out of its phase. If the event makes no difference to it, it goes on in the
next phase. Otherwise it stays on the event, as it does on an end.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.term import Array

from ..arcs import ContactPoint
from ..estimate import EstimatedArc, Measure
from ..extremal import Extremal
from ..phases import phase_at
from ..runs import Flags, runs
from ..sampling import Sample
from .at_events import SMOOTH, smooth_continuation
from .singular import bounds_of, saturated

# A tenth of the certificate's limit on a boundary arc's multiplier, so that all it fails is mended.
NEGATIVE = 1e-7
# Newton's method nears a double root slowly, and so leaves an arc of no length with this share of the interval.
VANISHING_ARC = 1e-6
# A boundary arc that pulls on an event, with a negative point multiplier, is drawn back by this share of its length.
RETREAT = 0.02


def ends_of_phase(extremal: Extremal, constraint: int) -> Array:
    phase = extremal.system.constraints.phase[constraint]
    return extremal.arcs.phase_edges[phase : phase + 2]


def _beside_event(extremal: Extremal, k: int) -> Array:
    """From the segments that meet there, even if a junction has passed the event and others overlap them."""
    pairs = zip(extremal.arcs.junctions, extremal.limits, strict=False)
    limits = [limits for junction, limits in pairs if junction.is_event][k]
    return np.vstack([limits.left.v, limits.right.v])


def contacts_kept(extremal: Extremal) -> list[ContactPoint]:
    """Those with a positive multiplier."""
    system, edges, kept = extremal.system, extremal.arcs.phase_edges, []
    for junction in extremal.arcs.junctions:
        if not (contact := junction.contact) or not contact.multiplier > 0 or contact.multiplier_given:
            continue
        at, phase = (
            np.clip(junction.at, *ends_of_phase(extremal, contact.constraint)),
            int(phase_at(edges, junction.at)),
        )
        index = None
        if (
            abs(phase - system.constraints.phase[contact.constraint]) == 1
            and edges[phase] < junction.at < edges[phase + 1]
        ):
            index = smooth_continuation(
                system, extremal.scales, contact.constraint, phase, lambda k: _beside_event(extremal, k)
            )
        held = replace(contact, at=at, fixed=junction.fixed or at != junction.at)
        kept.append(held if index is None else replace(contact, constraint=index))
    return kept


def _whole_arcs(
    extremal: Extremal, on_arc: list[bool], passes: Callable[[int], bool]
) -> Iterator[tuple[range, float, float]]:
    """The segments and the two ends of each arc. It runs through event k if it `passes(k)`, and else ends there."""
    phases, edges = [law.active.phase for law in extremal.arcs.laws], extremal.arcs.phase_edges
    barriers = [0, *(k + 1 for k in range(len(edges) - 2) if not passes(k)), len(edges) - 1]
    for low, high in pairwise(barriers):
        for first, last in runs(
            np.array([on and low <= phase < high for on, phase in zip(on_arc, phases, strict=True)])
        ):
            start, end = np.clip(extremal.edges[[first, last + 1]], edges[low], edges[high])
            yield range(first, last + 1), start, end


def _by_phase(extremal: Extremal, start: float, end: float) -> Iterator[tuple[int, float, float]]:
    for phase, (a, b) in enumerate(pairwise(extremal.arcs.phase_edges)):
        if max(a, start) < min(b, end):
            yield phase, max(a, start), min(b, end)


def singular_arcs_kept(extremal: Extremal, samples: list[Sample]) -> list[EstimatedArc]:
    laws, edges, arcs = extremal.arcs.laws, extremal.arcs.phase_edges, []
    for control in {control for law in laws for control in law.active.singular}:
        on_arc = [control in law.active.singular for law in laws]
        for segments, *ends in _whole_arcs(extremal, on_arc, partial(_leaves_singular_arc_alone, extremal, control)):
            if not (own := [sample for sample in samples if sample.segment in segments]):
                continue
            start, end = (next(iter(edges[np.abs(edges - t) < VANISHING_ARC * extremal.scales.time]), t) for t in ends)
            t, margins = np.concatenate([s.t for s in own]), np.vstack([s.margins for s in own])
            for phase, a, b in _by_phase(extremal, start, end):
                active = ActiveSet(singular=(control,), phase=phase)
                bounds = [] if extremal.failure else bounds_of(extremal.system, active)
                arcs += saturated(EstimatedArc(a, b, active), t, margins, bounds)
    return arcs


def _leaves_singular_arc_alone(extremal: Extremal, control: int, k: int) -> bool:
    """Whether a control's switching function and its rate are continuous at event k."""
    system, scales, v = extremal.system, extremal.scales, _beside_event(extremal, k)
    if control not in system.hamiltonian.linear_controls(v):
        return False
    flow = system.columns.canonical_rates(system.hamiltonian.gradient(v))
    by_control = np.array([system.columns.u.start + control])
    rates = (system.hamiltonian.hessians(v, by_control, np.arange(flow.shape[1]))[:, 0] * flow).sum(axis=1)
    change = np.ptp(system.hamiltonian.gradient(v)[:, by_control]) + scales.time * np.ptp(rates)
    return bool(change * scales.control[control] < SMOOTH * scales.hamiltonian)


def boundary_arcs_kept(
    extremal: Extremal, samples: list[Sample], measures: dict[int, Measure]
) -> tuple[list[EstimatedArc], list[ContactPoint]]:
    """The parts with a positive multiplier, and the contact points that remain of the rest."""
    constraints, edges, arcs, contacts = extremal.system.constraints, extremal.arcs.phase_edges, [], []
    active = [[constraints.origin[i] for i in law.active.constraints] for law in extremal.arcs.laws]
    for origin in constraints.pure({index for own in active for index in own}):
        known = [measure for index, measure in measures.items() if constraints.origin[index] == origin]
        places, masses = (np.concatenate(part) for part in zip(*known, strict=True))
        on_arc = [origin in own for own in active]
        for segments, start, end in _whole_arcs(extremal, on_arc, partial(_is_continuous, extremal, origin)):
            indices = [extremal.arcs.laws[k].active.constraints[active[k].index(origin)] for k in segments]
            own = [sample for sample in samples if sample.segment in segments]
            if start >= end or not own:  # the arc has closed up
                if (total := masses[(end <= places) & (places <= start)].sum()) > 0:
                    at = np.clip((start + end) / 2, *ends_of_phase(extremal, indices[0]))
                    contacts.append(ContactPoint(at, indices[0], total, fixed=at in edges[1:-1]))
                continue
            t = np.clip(np.concatenate([sample.t for sample in own]), start, end)
            mu = np.concatenate([sample.clear_multipliers[:, active[sample.segment].index(origin)] for sample in own])
            kept, t[0], t[-1] = ~(mu < -NEGATIVE), start, end
            if not extremal.failure:
                kept = _with_wider_gaps(t, kept, order=len(constraints.time_derivatives(indices[0])) - 1)
            # While a junction is out of its phase, the point multipliers on the events mean nothing.
            for index in set(indices) if (np.diff(extremal.edges) >= 0).all() else ():
                for side, edge in enumerate(ends_of_phase(extremal, index)):
                    if start <= edge <= end and edge in edges[1:-1] and _pulls(extremal, index, side):
                        kept &= np.abs(t - edge) > RETREAT * (end - start)
            for i, j in runs(kept):
                for phase, a, b in _by_phase(extremal, t[i], t[j]):
                    arcs += [EstimatedArc(a, b, ActiveSet((index,))) for index in constraints.in_phase([origin], phase)]
            for edge, edge_kept, index in ((start, kept[0], indices[0]), (end, kept[-1], indices[-1])):
                pi = masses[places == edge].sum()
                if not edge_kept and pi > NEGATIVE * extremal.scales.point_multiplier(index):
                    at = np.clip(edge, *ends_of_phase(extremal, index))
                    contacts.append(ContactPoint(at, index, pi, fixed=at in edges))
    return arcs, contacts


def _with_wider_gaps(t: Array, kept: Flags, order: int) -> Flags:
    """A solution leaves the boundary for longer than the multiplier is negative, and a gap that is too short closes.

    Where the multiplier is a parabola, g becomes (b² − t²)^(order + 1), and the gap √(2 order + 1) times as wide.
    """
    wider = kept.copy()
    for first, last in runs(~kept):
        if first > 0 and last < len(t) - 1:
            a, b = t[first], t[last]
            further = (np.sqrt(2 * order + 1) - 1) * (b - a) / 2
            wider[(max(a - further, (t[0] + a) / 2) < t) & (t < min(b + further, (b + t[-1]) / 2))] = False
    return wider


def _is_continuous(extremal: Extremal, origin: int, k: int) -> bool:
    """Whether a constraint holds on both sides of event k, with the same margin."""
    constraints = extremal.system.constraints
    indices = [*constraints.in_phase([origin], k), *constraints.in_phase([origin], k + 1)]
    if len(indices) < 2:
        return False
    margins = np.diagonal(constraints.margins(_beside_event(extremal, k))[:, indices])
    return bool(np.ptp(margins) < SMOOTH * extremal.scales.constraint[origin])


def _pulls(extremal: Extremal, index: int, side: int) -> bool:
    """Whether a boundary arc has a negative point multiplier on the event at this side of its phase, 0 or 1."""
    scales, edge = extremal.scales, extremal.system.constraints.phase[index] + side
    pairs = zip(extremal.arcs.junctions, extremal.limits, strict=False)
    pi = sum(limits.point_multipliers.get(index, 0.0) for junction, limits in pairs if junction.edge == edge)
    is_negative = pi < -NEGATIVE * scales.point_multiplier(index)
    return bool(is_negative and not extremal.fixed_at_ends[side, index])
