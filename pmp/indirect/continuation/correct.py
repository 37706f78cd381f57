"""The same multipoint problem with other numbers, from a blend of its known solutions."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from ...watch import Failure
from ..arcs import ArcSequence
from ..candidate import Effort
from ..estimate import Estimate
from ..extremal import Extremal
from ..phases import phase_at, place_owners
from ..sampling import samples_of
from ..scales import Scales
from ..shooting.multipoint import TOLERANCE, Multipoint

# A prediction that needs more Newton steps than this has left the reach of its arcs.
MAX_ITERATIONS = 4
# Enough places on each segment to keep Newton's method on the right branch of the control.
CONTROL_SAMPLES = 40
# Two values say little about a third that is more than this many times their distance away.
FARTHEST_EXTRAPOLATION = 300


def corrected(
    known: Mapping[float, Extremal], value: float, system: System, scales: Scales, effort: Effort
) -> Extremal | None:
    """The extremal at `value`, right or not, with the arcs of those that are `known` at other values."""
    blend = _blend(known, value)
    base = blend[0][1]
    if len(system.interval.breaks) != len(base.system.interval.breaks):
        return None
    edges = _edges(base, system, np.sum([weight * own.edges for weight, own in blend], axis=0))
    if edges[-1] <= edges[0]:
        return None

    # A smooth junction may move far while z hardly changes, so places stretch only with the other junctions.
    anchors = _anchors(base.arcs)

    def z(t: Array) -> Array:
        pieces, rows = np.searchsorted(edges[anchors[1:-1]], t, "right"), np.zeros((len(t), 2 * system.columns.n))
        for piece in set(pieces.tolist()):
            (first, last), within = anchors[piece : piece + 2], pieces == piece
            shares = (t[within] - edges[first]) / (edges[last] - edges[first] or 1.0)
            rows[within] = sum(weight * _z_between(own, first, last, shares) for weight, own in blend)
        return rows

    def u(t: Array) -> Array:
        own = arcs.phase_edges
        return base.points(np.interp(t, own, base.arcs.phase_edges), phase_at(own, t))[:, system.columns.u]

    arcs = _moved(base, system, scales, edges)
    # With no measures in the estimate, its adjoints pass unchanged, as they are already those of the shooting.
    estimate = Estimate(
        scales=scales,
        grid=edges[[0, -1]],
        z=z,
        u=u,
        end_multipliers=base.end_multipliers,
        active_ends=base.arcs.active_ends,
        events=arcs.phase_edges[1:-1],
    )
    multipoint = Multipoint(system, arcs, estimate)
    if any(len(own.solution.parameters) != len(multipoint.unknowns) for _, own in blend):
        return None
    multipoint.start_from(np.sum([weight * own.solution.parameters for weight, own in blend], axis=0))
    try:
        extremal = multipoint.solve(TOLERANCE, replace(effort, iterations=MAX_ITERATIONS))
    except Failure:
        return None
    return extremal if not extremal.failure and _has_cost(extremal) else None


def _has_cost(extremal: Extremal) -> bool:
    """Judged by the samples, which its indicators need anyway."""
    terminal = extremal.system.ends.terminal_cost(*extremal.end_states)
    along = [sample.values.hamiltonian[1:-1] for sample in samples_of(extremal)]
    return bool(np.isfinite(np.concatenate([[terminal], *along])).all())


def may_close(known: Mapping[float, Extremal], value: float) -> bool:
    """Whether a segment may be gone by then. If it closes like a square root, a tangent still gives half its length."""
    blend = _blend(known, value)
    lengths = np.diff(np.sum([weight * own.edges for weight, own in blend], axis=0))
    return bool((lengths < np.diff(blend[0][1].edges) / 2).any())


def _blend(known: Mapping[float, Extremal], value: float) -> list[tuple[float, Extremal]]:
    """The weights of the secant through the nearest extremal, which comes first, and the next."""
    (near, base), *others = sorted(known.items(), key=lambda entry: abs(entry[0] - value))
    for far, other in others:
        if abs(share := (value - near) / (far - near)) < FARTHEST_EXTRAPOLATION:
            return [(1 - share, base), (share, other)]
    return [(1.0, base)]


def _anchors(arcs: ArcSequence) -> list[int]:
    """The edges of segments at which z or its rate may jump: all but those where the control changes smoothly."""
    pure = [law.system.constraints.pure(law.active.constraints) for law in arcs.laws]
    inner = [
        k
        for k, own in enumerate(arcs.junctions, 1)
        if own.fixed or own.control_jumps or own.contact or own.is_event or pure[k - 1] != pure[k]
    ]
    return [0, *inner, len(arcs.laws)]


def _z_between(extremal: Extremal, first: int, last: int, shares: Array) -> Array:
    """At these shares of the way from one edge of its segments to a later one."""
    edges = extremal.edges
    t = edges[first] + shares * (edges[last] - edges[first])
    if last == first + 1:
        return extremal.z(first, t)
    segments = first + np.searchsorted(np.maximum.accumulate(edges[first + 1 : last]), t, "right")
    z = np.empty((len(t), 2 * extremal.system.columns.n))
    for segment in set(segments.tolist()):
        z[segments == segment] = extremal.z(segment, t[segments == segment])
    return z


def _between(edges: Array, segment: int, shares: Array) -> Array:
    return edges[segment] + shares * (edges[segment + 1] - edges[segment])


def _edges(base: Extremal, system: System, predicted: Array) -> Array:
    """The predicted ends and junctions in order, with the fixed ones on their new ends and breaks."""
    interval, junctions, edges = system.interval, base.arcs.junctions, predicted.copy()
    on_edges = [0, *(k for k, own in enumerate(junctions, 1) if own.is_event), len(edges) - 1]
    places = np.where(np.isnan(interval.edges), predicted[on_edges], interval.edges)
    places = interval.in_order(places, 0.0)[place_owners(system.model, base.arcs.active_ends)]
    moved = dict(zip(base.system.interval.breaks, interval.breaks, strict=True))
    fixed = {k: moved[own.at] for k, own in enumerate(junctions, 1) if own.fixed and own.at in moved}
    fixed |= {k: places[own.edge] for k, own in enumerate(junctions, 1) if own.edge is not None}
    for k, place in (fixed | {0: places[0], len(edges) - 1: places[-1]}).items():
        edges[:k], edges[k], edges[k + 1 :] = np.minimum(edges[:k], place), place, np.maximum(edges[k + 1 :], place)
    return np.maximum.accumulate(edges)


def _moved(base: Extremal, system: System, scales: Scales, edges: Array) -> ArcSequence:
    """The arcs of `base` for another system, between other edges."""
    laws, shares = [], np.linspace(0, 1, CONTROL_SAMPLES)
    for segment, law in enumerate(base.arcs.laws):
        t = _between(base.edges, segment, shares)
        controls = law(base.inside(segment, t), base.z(segment, t)).v[:, system.columns.u]
        laws.append(Law(system, law.active, scales.control, _between(edges, segment, shares), controls))
    junctions = [replace(junction, at=at) for junction, at in zip(base.arcs.junctions, edges[1:-1], strict=True)]
    return ArcSequence(edges[0], edges[-1], laws, junctions, base.arcs.active_ends)
