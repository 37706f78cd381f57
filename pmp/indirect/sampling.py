"""Places along an extremal at which to look for what is wrong with it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from bvp.threads import in_parallel
from symbolic.interval import just_before
from symbolic.term import Array

from .extremal import Extremal, Values
from .runs import Flags
from .scales import scaled_margins

# Even places over the interval, the least number on a segment, and those in each step of the integrator. The steps
# follow the states and adjoints; the even places are for constraints, which the integrator does not see.
EVEN_SAMPLES, PER_SEGMENT, PER_STEP = 600, 8, 3
# A fault beside a junction can be far narrower than the spacing, so samples crowd towards the ends of each segment,
# and likewise towards the places where a function of time may have a narrow feature.
CROWDING = 10.0 ** -np.arange(0.5, 5.1, 0.5)
# A dip that comes this close to zero is searched for its lowest point. Each search about doubles the correct digits.
NEAR_ZERO, SEARCHES = 1e-3, 3
# A shallower dip is the integrator's noise.
LEAST_DEPTH = 1e-11
# On a boundary arc the multiplier and the point multipliers at its ends come from numerical derivatives.
DIFFERENTIATED_LIMIT = 1e-6


@dataclass(frozen=True)
class Sample:
    """One segment at k places t.

    `margins`, shape (k, constraints), and `multipliers`, (k, active), are scaled, and should not be negative.
    """

    segment: int
    t: Array
    values: Values
    margins: Array
    multipliers: Array
    is_differentiated: Flags

    @cached_property
    def clear_multipliers(self) -> Array:
        """That of a boundary arc is a numerical derivative. If it is all within that one's error, it is zero here."""
        is_noise = self.is_differentiated & (np.abs(self.multipliers).max(axis=0) < DIFFERENTIATED_LIMIT)
        return np.where(is_noise, 0.0, self.multipliers)


@lru_cache(maxsize=4)
def samples_of(extremal: Extremal) -> list[Sample]:
    """One for each segment. The certificate, the repair and the indicators of a sweep look at the same ones."""
    segments = sorted({*extremal.segments, *extremal.empty_segments})
    return in_parallel(partial(_sample, extremal), segments, extremal.system.columns.n)


def _sample(extremal: Extremal, segment: int) -> Sample:
    """Between all the integrator's steps, and at the bottom of every dip of a margin or a multiplier."""
    found = _at(extremal, segment, _places(extremal, segment))
    active = list(extremal.arcs.laws[segment].active.constraints)
    for _ in range(SEARCHES):
        curves = found.margins.copy()
        curves[:, active] = found.multipliers
        bottoms = _bottoms(found.t, curves)
        if not len(bottoms):
            break
        found = _merged(found, _at(extremal, segment, bottoms))
    return found


def _places(extremal: Extremal, segment: int) -> Array:
    system, steps = extremal.system, extremal.solution.steps(segment)
    start, end = extremal.edges[segment : segment + 2]
    count = max(PER_SEGMENT, round(EVEN_SAMPLES * (end - start) / extremal.scales.time))
    spacing = (end - start) / count
    places = [
        (steps[:-1, None] + np.diff(steps)[:, None] * np.arange(PER_STEP) / PER_STEP).ravel(),
        np.linspace(start, end, count + 1),
        start + spacing * CROWDING,
        end - spacing * CROWDING,
    ]
    for landmark in system.interval.landmarks[(start < system.interval.landmarks) & (system.interval.landmarks < end)]:
        places.append(np.clip(landmark + spacing * np.r_[0, -CROWDING, CROWDING], start, end))
    if system.constraints.uses_tables.any():
        places.append(just_before(np.intersect1d(steps[1:-1], system.interval.breaks)))
    return np.concatenate(places)


def _at(extremal: Extremal, segment: int, t: Array) -> Sample:
    constraints, scales, t = extremal.system.constraints, extremal.scales, np.unique(t)
    values, active = extremal.values(segment, t), list(extremal.arcs.laws[segment].active.constraints)
    multipliers = values.multipliers.copy()
    for k, index in enumerate(active):
        if index in constraints.kinks:
            # A kink can take no more than the multiplier that it shares with its first branch.
            shared = values.multipliers[:, active.index(constraints.kinks[index][0])]
            multipliers[:, k] = np.minimum(multipliers[:, k], shared - multipliers[:, k])
    margins = scaled_margins(extremal.system, scales, values.v)
    multipliers *= scales.constraint[active] / scales.hamiltonian
    multipliers[:, constraints.is_equation[active]] = 1.0  # an equation holds whatever its multiplier is
    return Sample(segment, t, values, margins, multipliers, ~constraints.is_mixed[active])


def _merged(first: Sample, second: Sample) -> Sample:
    t, order = np.unique(np.r_[first.t, second.t], return_index=True)

    def joined(one: Array, other: Array) -> Array:
        return np.concatenate([one, other])[order]

    values = Values(*map(joined, vars(first.values).values(), vars(second.values).values()))
    margins, multipliers = joined(first.margins, second.margins), joined(first.multipliers, second.multipliers)
    return Sample(first.segment, t, values, margins, multipliers, first.is_differentiated)


def _bottoms(t: Array, curves: Array) -> Array:
    """The vertex of the parabola through each low sample of the curves, shape (len(t), c), and its neighbours."""
    before, low, after = curves[:-2], curves[1:-1], curves[2:]
    k, curve = np.nonzero((low <= before) & (low <= after))
    before, low, after = before[k, curve], low[k, curve], after[k, curve]
    depth = np.maximum(before, after) - low
    is_near = (low < NEAR_ZERO + depth) & (depth > LEAST_DEPTH)
    k = k[is_near]
    falling = (low - before)[is_near] / (t[k + 1] - t[k])
    rising = (after - low)[is_near] / (t[k + 2] - t[k + 1])
    first, second = (t[k] + t[k + 1]) / 2, (t[k + 1] + t[k + 2]) / 2
    return first + (second - first) * falling / (falling - rising)
