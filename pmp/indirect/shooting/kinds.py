"""Which conditions hold at each junction of a sequence of arcs. A new kind of junction is added here."""

from collections import defaultdict

import numpy as np

from symbolic.term import Term

from ...watch import Stop
from ..arcs import ArcSequence
from ..redundancy import FixedAtEvent
from ..scales import Scales
from .boundary import BoundaryEntryConditions, BoundaryExitConditions
from .contact import ContactConditions
from .ends import EndConditions
from .event import EventConditions
from .first_iterate import FirstIterate
from .junction import JunctionConditions, Parameter
from .singular import SingularEntryConditions, SingularExitConditions
from .switch import SwitchConditions

# The end conditions imply another if no more than this share of its gradient lies outside their span. The span is
# known only by differences.
IMPLIED = 1e-6


class JunctionKinds:
    def __init__(self, arcs: ArcSequence, scales: Scales, ends: EndConditions, first_iterate: FirstIterate) -> None:
        self._arcs, self._scales, self._ends, self._first_iterate = arcs, scales, ends, first_iterate
        self._system = ends.system
        self._put_off: dict[int, list[SingularEntryConditions]] = defaultdict(list)

    def at(self, k: int) -> list[JunctionConditions]:
        """The kinds that meet at junction k. The first fixes its place. The junctions are asked for in order."""
        constraints, junction = self._system.constraints, self._arcs.junctions[k]
        before, after = self._arcs.laws[k : k + 2]
        leaving = before.active - after.active

        kinds: list[JunctionConditions] = [self._singular_entry(k, control) for control in junction.entering.singular]
        if junction.is_event:
            adjoints = self._first_iterate.phase_ends[after.active.phase, 0, self._system.columns.adjoint]
            kinds.append(EventConditions(self._system.events[before.active.phase], adjoints, self._scales))
            kinds += self._put_off[k]
        if leaving.singular:
            kinds.append(SingularExitConditions())
        if junction.contact:
            kinds.append(ContactConditions(junction.contact, junction.control_jumps, self._scales))
        for index in junction.entering.constraints:
            kinds.append(self._boundary_entry(k, index))
        for index in constraints.pure(leaving.constraints):
            kinds.append(BoundaryExitConditions(constraints.time_derivatives(index)[-1], junction.control_jumps))
        return kinds or [SwitchConditions(before, after, junction.control_jumps)]

    def _boundary_entry(self, k: int, index: int) -> BoundaryEntryConditions:
        junction, scales = self._arcs.junctions[k], self._scales
        *lower, highest = self._system.constraints.time_derivatives(index)
        tangencies = []
        for order, term in enumerate(lower):
            if not (self._is_implied_at_entry(k, term) or self._is_implied_at_exit(k, index, order)):
                first_value = self._first_iterate.moment(index, order, junction.at, k + 1, inclusive=True)
                size = scales.point_multiplier(index) * scales.time**order
                tangencies.append((term, Parameter.multiplier(first_value, size)))
        return BoundaryEntryConditions(tangencies, highest, junction.control_jumps)

    def _singular_entry(self, k: int, control: int) -> SingularEntryConditions:
        model, laws = self._system.model, self._arcs.laws
        # The last derivative has the control, and is the arc's law. Those before it must vanish at the entry.
        *switching, _ = self._system.hamiltonian.switching(control, laws[k + 1].active)
        if len(switching) > 2 and any(
            control not in law.active.singular or len(law.active.constraints) != len(laws[0].active.constraints)
            for law in laws
        ):
            name, place = model.controls[control], self._arcs.junctions[k].at
            raise Stop(
                f"{name} chatters: near {model.time} = {place:.4g} it meets a singular arc of order "
                f"{len(switching) // 2}, which it reaches only by switching infinitely often; add a small cost on "
                f"{name}**2"
            )
        # An arc that reaches an end or an event has one free junction fewer. So one condition is dropped: that which
        # the end conditions come nearest to implying.
        last = self._arcs.last_segment(k + 1, lambda active: control in active.singular)
        for passed in (j for j in range(k + 1, last) if self._arcs.junctions[j].is_event):
            # An interior condition may imply one of them. Its multiplier then keeps the other from jumping there.
            before, after = (
                self._system.hamiltonian.switching(control, law.active)[:-1] for law in laws[passed : passed + 2]
            )
            implied = [
                i
                for i, term in enumerate(before)
                if self._share_not_implied(term, laws[passed + 1].active.phase, 1) <= IMPLIED
            ]
            if len(implied) == 1 and len(switching) == len(before) == len(after) == 2:
                del switching[implied[0]], after[implied[0]]
                self._put_off[passed].append(SingularEntryConditions(after))
        for side, edge in enumerate((self._arcs.junctions[k].edge, self._edge_after(last))):
            if edge is not None and switching:
                shares = [self._share_not_implied(term, edge, side) for term in switching]
                del switching[int(np.argmin(shares))]
        return SingularEntryConditions(switching)

    def _edge_after(self, segment: int) -> int | None:
        junctions = self._arcs.junctions
        return junctions[segment].edge if segment < len(junctions) else len(self._system.model.phases)

    def _is_implied_at_entry(self, k: int, term: Term) -> bool:
        """By the end conditions, or at an event by the boundary arcs that end there."""
        junction, before = self._arcs.junctions[k], self._arcs.laws[k].active
        if not junction.is_event:
            return junction.edge == 0 and self._share_not_implied(term, 0, 0) <= IMPLIED
        event = self._event(before.phase)
        gradient = event.pulled_back(term.gradient(event.right), is_after=True)
        return bool(event.share_outside(gradient, event.tangencies(before.constraints, is_after=False))[0] <= IMPLIED)

    def _is_implied_at_exit(self, k: int, index: int, order: int) -> bool:
        """For the boundary arc that begins at junction k, also where it runs on through events."""
        constraints, arcs = self._system.constraints, self._arcs
        last = arcs.last_segment(k + 1, lambda active: index in active.constraints)
        if (edge := self._edge_after(last)) is None or (
            last < len(arcs.junctions) and not arcs.junctions[last].is_event
        ):
            return False
        if self._share_not_implied(constraints.time_derivatives(index)[order], edge, 1) <= IMPLIED:
            return True
        following = set(constraints.in_phase([index], edge)) & set(
            arcs.laws[min(last + 1, len(arcs.laws) - 1)].active.constraints
        )
        return any(
            order < len(constraints.time_derivatives(other)) - 1
            and self._is_implied_at_entry(last, constraints.time_derivatives(other)[order])
            and self._is_implied_at_exit(last, other, order)
            for other in following
        )

    def _event(self, k: int) -> FixedAtEvent:
        return FixedAtEvent(self._system, self._scales, self._first_iterate.phase_ends, k)

    def _share_not_implied(self, term: Term, edge: int, side: int) -> float:
        """By the end conditions, for an arc that begins (side 0) or ends (side 1) on this edge."""
        if edge in (0, len(self._system.model.phases)):
            return self._ends.share_not_implied(term, side, self._first_iterate.phase_ends[[0, -1], [0, 1]])
        event = self._event(edge - 1)
        gradient = term.gradient(event.left if side else event.right)
        if gradient[0, self._system.columns.adjoint].any():
            return 1.0
        share = event.share_outside(event.pulled_back(gradient, is_after=not side))[0]
        return share if share <= IMPLIED else 1.0
