"""Detecting the arcs of an estimate, by following the active set that minimises H along it.

This finds arcs far shorter than any mesh. It also repairs a structure: an arc appears where a constraint is violated,
and disappears where its multiplier or its length is negative.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.interval import SAME_PLACE, just_before
from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from ...watch import Failure, Stop, Watch
from ..arcs import ArcSequence, Junction
from ..estimate import Estimate
from ..minimum import COARSE, Minimiser
from ..phases import empty_phases, phase_at
from .junctions import control_must_jump, junction_between, sequence_of, with_free_arcs

# Even places at which H is minimised, where the estimate's own are fewer. An arc between two is left to the repair.
EVEN_PLACES = 400
# A call costs about as much as this many numbers in its points and their margins, so places are tried in such batches.
NUMBERS_IN_BATCH, LEAST_BATCH = 20_000, 48
# An interval with a junction in it is cut into at most this many at a time.
SECTIONS = 48
# Junctions are located to this share of the interval; the shooting does the rest.
RESOLUTION = 1e-8
# A control that changes by more than this share of its size at a junction jumps there.
JUMP = 1e-3
# An arc this short, between two of one kind, mends no fault that the certificate could see.
NEGLIGIBLE_ARC = 1e-5
# More segments than this are chattering, and more places without a minimum mean that the estimate is useless.
MAX_SEGMENTS, MAX_WITHOUT_MINIMUM = 300, EVEN_PLACES // 8
NO_MINIMUM = "no control minimises the Hamiltonian along the direct solution"


def detect_arcs(system: System, estimate: Estimate, watch: Watch) -> ArcSequence:
    start, end, edges = estimate.start, estimate.end, estimate.edges
    empty = empty_phases(system.model, estimate.active_ends)
    if len(empty) == len(system.model.phases):
        raise Stop("the problem has no minimum: the cost keeps falling as the duration shrinks; bound the duration")
    arc_ends = {edge for arc in estimate.arcs for edge in (arc.start, arc.end)} - {*edges}
    contacts = [contact.at for contact in estimate.contacts]
    # At these places the minimum of H may change without warning.
    known = np.array([*arc_ends, *contacts, *system.interval.breaks_between(start, end)])
    is_apart = np.abs(known[:, None] - edges[1:-1]).min(axis=1, initial=np.inf) > SAME_PLACE * np.abs(edges).max()
    known = np.union1d(edges, known[is_apart & ~np.isin(phase_at(edges, known), empty)])
    even = np.linspace(start, end, EVEN_PLACES)
    gaps = np.diff(estimate.grid)[np.searchsorted(estimate.grid[1:-1], even)]
    grid = np.union1d(estimate.grid, even[gaps > even[1] - even[0]])

    def clearance(place: float) -> float:
        return max(estimate.uncertainty(place) if place in arc_ends else 0.0, RESOLUTION * (end - start))

    detector = _Detector(system, estimate, watch)
    for a, b in pairwise(known):
        if phase_at(edges, a) in empty:
            detector.begin_phase(a, (a + b) / 2)
            continue
        low, high = a + clearance(a), b - clearance(b)
        if clearance(a) + clearance(b) >= b - a:
            low = high = (a + b) / 2
        detector.follow(a, np.unique([low, *grid[(low < grid) & (grid < high)], high]))
    if not detector.segments:
        raise Failure(NO_MINIMUM)
    laws = [detector.law(segment) for segment in detector.segments]
    return sequence_of(system, *with_free_arcs(system, laws, detector.junctions, estimate), estimate)


@dataclass
class _Segment:
    """An active set, and the controls that it gives at the places where it has been seen to minimise H."""

    active: ActiveSet
    times: list[float]
    controls: list[Array]


class _Detector:
    def __init__(self, system: System, estimate: Estimate, watch: Watch) -> None:
        self.system, self.estimate, self.scales, self.watch = system, estimate, estimate.scales, watch
        self.minimiser = Minimiser(system, estimate.scales, COARSE)
        self.segments: list[_Segment] = []
        self.junctions: list[Junction] = []
        self._without_minimum = 0
        # Where a law has failed and none could take over, by what was imposed and the last place at which it held.
        self._dead_ends: dict[tuple[ActiveSet, float], float] = {}
        self._batch = max(LEAST_BATCH, NUMBERS_IN_BATCH // (system.columns.size + len(system.constraints)))

    def law(self, segment: _Segment) -> Law:
        times, controls = np.array(segment.times), np.array(segment.controls)
        return Law(self.system, segment.active, self.scales.control, times, controls)

    def follow(self, start: float, times: Array) -> None:
        """Go over the `times` that follow a known place. A change before the first of them belongs to that place."""
        imposed = self._imposed(times[0])
        at_bound = any(self.system.constraints.is_bound[i] for i in imposed.constraints)
        if start in self.estimate.events:
            self.begin_phase(start, times[0])
        elif at_bound or (self.segments and imposed != self._imposed(float(just_before(start)))):
            self._change(imposed, times[0], start, force=True)
        at_start = True
        while len(times) and not at_bound:
            self.watch.step()
            batch = times[: self._batch]
            count = self._extend(batch) if self.segments else 0
            if count == len(batch):
                times = times[count:]
            else:
                times = self._past_change(imposed, times[count:], start if at_start and count == 0 else None)
            at_start = False

    def begin_phase(self, start: float, t: float) -> None:
        """With the law that is best at t."""
        constraints, imposed, at = self.system.constraints, self._imposed(t), np.array([t])
        z, u, first = self.estimate.z(at)[0], self.estimate.u(at)[0], ActiveSet()
        if imposed.phase:
            if not self.segments:
                raise Failure(NO_MINIMUM)
            first = ActiveSet(constraints.in_phase(self.segments[-1].active.constraints, imposed.phase))
            self.junctions.append(Junction(start, fixed=True, edge=imposed.phase, is_event=True))
        best = self.minimiser.best(imposed, t, z, first, u) or self.minimiser.best(imposed, t, z, ActiveSet(), u)
        active, control = best or (imposed, u)
        self.segments.append(_Segment(active, [t], [control]))

    def _past_change(self, imposed: ActiveSet, times: Array, known_place: float | None) -> Array:
        """Change the law, which fails at the first of the times. Returns the times that are still to be seen."""
        t, changed = times[0], False
        if known_place is not None or not self.segments:
            changed = self._change(imposed, t, t if known_place is None else known_place)
        elif (key := (imposed, self.segments[-1].times[-1])) in self._dead_ends:
            t = self._dead_ends[key]
        else:
            t = self._first_failure(self.segments[-1].times[-1], t)
            if not (changed := self._change(imposed, t, t)):
                self._dead_ends[imposed, self.segments[-1].times[-1]] = t
        if not changed and not self._change(imposed, times[0], t):
            # No control is admissible here, or the estimate is too rough to tell. The last law carries on.
            times, self._without_minimum = times[1:], self._without_minimum + 1
            if self._without_minimum > MAX_WITHOUT_MINIMUM:
                raise Failure(NO_MINIMUM)
        return times[times > self.segments[-1].times[-1]] if self.segments else times

    def _imposed(self, t: float) -> ActiveSet:
        """The equations, and what the estimate's own arcs have active at t."""
        model, kinks, phase = self.system.model, self.system.constraints.kinks, int(phase_at(self.estimate.edges, t))
        arcs = self.estimate.arcs if phase not in empty_phases(model, self.estimate.active_ends) else []
        here = [arc for arc in arcs if arc.start <= t < arc.end]
        constraints = {i for arc in here for i in arc.active.constraints} | {*self.system.constraints.equations[phase]}
        constraints |= {kinks[index][0] for index in constraints & kinks.keys()}
        singular = {control for arc in here for control in arc.active.singular}
        return ActiveSet(tuple(sorted(constraints)), tuple(sorted(singular)), phase)

    def _latest_law(self) -> Law:
        last = self.segments[-1]
        return self.law(_Segment(last.active, last.times[-1:], last.controls[-1:]))

    def _extend(self, times: Array) -> int:
        """Carry the last segment over as many of the times as its law minimises H for, and count those."""
        segment = self.segments[-1]
        faults = self.minimiser.faults(self._latest_law(), times, self.estimate.z(times), marching=True)
        minimises = faults.minimises(segment.active)
        count = len(times) if minimises.all() else int(minimises.argmin())
        segment.times += times[:count].tolist()
        segment.controls += list(faults.points.v[:count, self.system.columns.u].copy())
        return count

    def _first_failure(self, low: float, high: float) -> float:
        while (ratio := (high - low) / (RESOLUTION * self.scales.time)) > 1:
            sections = int(ratio ** (1 / math.ceil(math.log(ratio, SECTIONS)))) + 1
            times = np.linspace(low, high, sections + 1)
            count = self._extend(times[1:-1])
            low, high = times[count], times[count + 1]
        return high

    def _change(self, imposed: ActiveSet, t: float, at: float, force: bool = False) -> bool:
        """Start a segment at `at` with the law that is best at t. False if there is none, unless by `force`."""
        z, u = self.estimate.z(np.array([t]))[0], self.estimate.u(np.array([t]))[0]
        last = self.segments[-1] if self.segments else _Segment(ActiveSet(), [], [u])
        best = self.minimiser.best(imposed, t, z, last.active, last.controls[-1])
        best = best or self.minimiser.best(imposed, t, z, ActiveSet(), u)
        if not best and (force or (imposed and not self.segments)):
            best = imposed, u
        if not best:
            return False

        active, control = best
        if self.segments:
            jumps = self._control_jumps(active, control, at, t)
            if self._returns_at_once(active, at):
                del self.segments[-1], self.junctions[-1]
                last, jumps = self.segments[-1], False
            if active == last.active and not jumps:
                last.times.append(t)
                last.controls.append(control)
                return True
            point = self.system.points(np.array([at]), z[None], u[None], active.phase)
            self.junctions.append(junction_between(self.system, self.scales, last.active, active, point, jumps))
        self.segments.append(_Segment(active, [t], [control]))
        if len(self.segments) > MAX_SEGMENTS:
            raise Failure(f"the control changes its law more than {MAX_SEGMENTS} times")
        return True

    def _returns_at_once(self, active: ActiveSet, at: float) -> bool:
        """Whether the law before last is back after a negligible arc, as where an estimate has a small step."""
        if not self.junctions or active != self.segments[-2].active:
            return False
        last = self.junctions[-1]
        if last.control_jumps or last.fixed:
            return False
        return at - last.at < NEGLIGIBLE_ARC * self.scales.time and self._imposed(last.at) == self._imposed(at)

    def _control_jumps(self, active: ActiveSet, u: Array, at: float, t: float) -> bool:
        """Whether it jumps at `at` from the last segment's law to that of `active`, which gives u at t."""
        system, z, last = self.system, self.estimate.z, self.segments[-1]
        if t - last.times[-1] > 3 * RESOLUTION * self.scales.time or self._imposed(t) != self._imposed(last.times[-1]):
            # The two laws were not seen side by side, so their kinds must tell.
            point = system.points(np.array([at]), z(np.array([at])), last.controls[-1][None], active.phase)
            return control_must_jump(system, self.scales, last.active, active, point)
        # A steep law moves far even between these two places, which is no jump.
        places, moved = np.array([last.times[-1], t]), np.zeros(system.columns.m)
        for law in (self._latest_law(), self.law(_Segment(active, [t], [u]))):
            before, after = law(places, z(places)).v[:, system.columns.u]
            moved += np.abs(after - before)
        return bool((np.abs(u - last.controls[-1]) > JUMP * self.scales.control + 2 * np.nan_to_num(moved)).any())
