"""The quantities that are positive while a sequence of arcs is right. Where one passes zero, the structure changes."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from symbolic.term import Array

from ..arcs import ArcSequence
from ..extremal import Extremal
from ..sampling import LEAST_DEPTH, samples_of
from ..scales import Scales

# The certificate's limit on a constraint that holds with equality.
MET = 1e-8
# A segment that has shrunk to the first share of the interval, and the second of its length, is as good as closed.
# Its multipliers are then mostly noise, which would pass for roots, so only its length counts.
CLOSED, SHRUNK = 1e-5, 0.1

# Sampling takes long, and an extremal is asked again and again. This is kept for as long as it lives.
_sampled = WeakKeyDictionary[Extremal, list[Array]]()


def indicators(extremal: Extremal, reference: Extremal) -> Array:
    """In the scales of a `reference` with the same arcs, and in one order for all such. One that does not exist is NaN.

    A margin or a multiplier is taken at each end of its segment and at its deepest dip. These are kept apart because
    one that a junction holds at zero would hide the others.
    """
    scales, lengths = reference.scales, np.diff(extremal.edges)
    point_multipliers = np.full((len(extremal.limits), len(scales.constraint)), np.nan)
    for k, limits in enumerate(extremal.limits):
        for index, pi in limits.point_multipliers.items():
            point_multipliers[k, index] = pi / scales.point_multiplier(index)
    end_margins = extremal.end_margins * extremal.scales.end_condition / scales.end_condition
    end_multipliers = extremal.end_multipliers * scales.end_condition / scales.cost
    at_ends = np.where(extremal.arcs.active_ends, end_multipliers, end_margins)[extremal.system.ends.is_inequality]
    parts = [lengths / scales.time, point_multipliers, at_ends, _rates_on_edges(extremal, scales)]

    ratio = extremal.scales.constraint / scales.constraint
    if extremal not in _sampled:
        _sampled[extremal] = _along_segments(extremal)
    closed = (lengths < CLOSED * scales.time) & (lengths < SHRUNK * np.diff(reference.edges))
    for law, rows, is_closed in zip(extremal.arcs.laws, _sampled[extremal], closed, strict=True):
        of_multipliers = extremal.scales.hamiltonian / scales.hamiltonian / ratio.take(law.active.constraints)
        parts.append(rows * (np.nan if is_closed else np.concatenate([ratio, of_multipliers])))
    found = np.concatenate([part.ravel() for part in parts])
    return np.where(found < np.inf, found, np.nan)


def _rates_on_edges(extremal: Extremal, scales: Scales) -> Array:
    """A state constraint that is met on an edge rises away from it. Its dip, once it does not, has a double root."""
    system, arcs = extremal.system, extremal.arcs
    found = np.full((len(system.events) + 2, len(system.constraints)), np.nan)
    for junction, limits in zip(arcs.junctions, extremal.limits, strict=False):
        if junction.edge is None or not (met := system.constraints.pure(limits.point_multipliers)):
            continue
        for side, values in enumerate(extremal.beside(junction.edge)):
            if not values:
                continue
            for index in system.constraints.in_phase(met, junction.edge - 1 + side):
                g = system.constraints[index]
                if abs(g.value(values.v)[0]) < MET * scales.constraint[index]:
                    rate = system.columns.along(g.gradient(values.v), values.v, values.rates)[0]
                    found[junction.edge, index] = (2 * side - 1) * rate * scales.time / scales.constraint[index]
    return found


def _along_segments(extremal: Extremal) -> list[Array]:
    """The margins and then the multipliers, at the start, in the deepest dip and at the end: shape (3, curves)."""
    count = len(extremal.system.constraints)
    found = [np.full((3, count + len(law.active.constraints)), np.nan) for law in extremal.arcs.laws]
    for sample in samples_of(extremal):
        curves = np.hstack([sample.margins, sample.clear_multipliers])
        found[sample.segment] = np.array([curves[0], _dips(curves), curves[-1]])
    for k, index in _beside_contacts(extremal.arcs):
        found[k][2, index] = found[k + 1][0, index] = np.nan
    return found


def _beside_contacts(arcs: ArcSequence) -> Iterator[tuple[int, int]]:
    """Each smooth junction next to a contact point, with that one's constraint.

    The margin there is about the square of the length between the two. That double root would only slow the secant
    method. The length has a simple one, and any other way for the margin to fail begins with a dip.
    """
    for k, junction in enumerate(arcs.junctions):
        if not (junction.fixed or junction.control_jumps or junction.contact):
            for neighbour in arcs.junctions[max(k - 1, 0) : k + 2]:
                if neighbour.contact and not neighbour.contact.blocking and not neighbour.fixed:
                    yield k, neighbour.contact.constraint


def _dips(curves: Array) -> Array:
    """The lowest point of each column that has clearly higher ones on both sides; infinite if there is none."""
    falls = curves[1:] < curves[:-1]
    turns = np.flatnonzero((falls[:-1] & ~falls[1:]).any(axis=0))
    own, found = curves[:, turns], np.full(curves.shape[1], np.inf)
    before, after = np.maximum.accumulate(own), np.maximum.accumulate(own[::-1])[::-1]
    found[turns] = np.where(own < np.minimum(before, after) - LEAST_DEPTH, own, np.inf).min(axis=0)
    return found
