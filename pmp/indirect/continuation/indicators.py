"""The quantities that are positive while a sequence of arcs is right. Where one passes zero, the structure changes."""

from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from symbolic.term import Array

from ..extremal import Extremal
from ..sampling import LEAST_DEPTH, samples_of
from ..scales import Scales

# The certificate's limit on a constraint that holds with equality.
MET = 1e-8


def indicators(extremal: Extremal, scales: Scales) -> dict[Hashable, float]:
    """In these scales, and under keys that mean the same for every extremal with these arcs.

    A margin or a multiplier is taken at each end of its segment and at its deepest dip. These are kept apart because
    one that a junction holds at zero would hide the others.
    """
    found = dict[Hashable, float]()
    for segment, length in enumerate(np.diff(extremal.edges)):
        found["length", segment] = length / scales.time
    for k, limits in enumerate(extremal.limits):
        for index, pi in limits.point_multipliers.items():
            found["point multiplier", k, index] = pi / scales.point_multiplier(index)
    end_margins = extremal.end_margins * extremal.scales.end_condition / scales.end_condition
    end_multipliers = extremal.end_multipliers * scales.end_condition / scales.cost
    for i in np.flatnonzero(extremal.system.ends.is_inequality):
        found["end", i] = end_multipliers[i] if extremal.arcs.active_ends[i] else end_margins[i]

    found |= _rates_on_edges(extremal, scales)

    ratio = extremal.scales.constraint / scales.constraint
    for segment, rows in _along_segments(extremal).items():
        active = list(extremal.arcs.laws[segment].active.constraints)
        rescaled = rows * np.r_[ratio, extremal.scales.hamiltonian / scales.hamiltonian / ratio[active]]
        for where, row in zip(("start", "dip", "stop"), rescaled.tolist(), strict=True):
            found |= {(where, segment, i): value for i, value in enumerate(row) if value < np.inf}
    return found


def _rates_on_edges(extremal: Extremal, scales: Scales) -> dict[Hashable, float]:
    """A state constraint that is met on an edge rises away from it. Its dip, once it does not, has a double root."""
    system, arcs, found = extremal.system, extremal.arcs, dict[Hashable, float]()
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
                    found["rate", junction.edge, index] = (2 * side - 1) * rate * scales.time / scales.constraint[index]
    return found


@lru_cache(maxsize=8)
def _along_segments(extremal: Extremal) -> dict[int, Array]:
    """The margins and then the multipliers, at the start, in the deepest dip and at the end: shape (3, curves)."""
    found = {}
    for sample in samples_of(extremal):
        curves = np.hstack([sample.margins, sample.clear_multipliers])
        found[sample.segment] = np.array([curves[0], _dips(curves), curves[-1]])
    return found


def _dips(curves: Array) -> Array:
    """The lowest point of each column that has clearly higher ones on both sides; infinite if there is none."""
    before, after = np.maximum.accumulate(curves), np.maximum.accumulate(curves[::-1])[::-1]
    return np.where(curves < np.minimum(before, after) - LEAST_DEPTH, curves, np.inf).min(axis=0)
