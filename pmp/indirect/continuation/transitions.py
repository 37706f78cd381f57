"""The changes of structure between two solutions on a branch.

Where the arcs differ, the transition is the root of an indicator of the arcs on one side of it. An arc that opens like
a square root has a simple root only on the side without it, and a contact point that widens into an arc only on the
side with it, so both sides are tried. Where the arcs are the same, an indicator may yet dip below zero in between.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ...results.records import Outline, Transition, kinds
from .. import reporting
from ..structure.repair import repaired
from .branch import Branch, BranchPoint
from .changes import change
from .locate import Root, deepest_dip, first_root

# Shares of the size of the number: how far past a transition the next arcs are sought. The second is for an arc that
# opens so slowly that the first does not show it.
PAST = (1e-4, 1e-3)
# Where no root can be followed from either side, the gap is halved this many times to come nearer.
MAX_BISECTIONS = 5
# The share of a gap over which a slope is taken.
BESIDE = 0.01
# Within this share of the way to a root, no segment has closed, so every indicator exists.
WELL_SHORT = 0.9


class Transitions:
    """`found` has the transitions in order, and `trace` the solutions that were met on the way.

    If `backwards`, changes are named as met from the other direction.
    """

    def __init__(self, branch: Branch, backwards: bool) -> None:
        self._branch, self._backwards = replace(branch, effort=replace(branch.effort, verdict=False)), backwards
        self.found: list[Transition] = []
        self.trace: list[Outline] = []

    def between(self, first: BranchPoint, second: BranchPoint, bisections: int = MAX_BISECTIONS) -> None:
        # Equal outlines are not enough: a contact point that has moved to another arc may mean that two came and went.
        if first.has_arcs_of(second.extremal):
            second.known.setdefault(first.value, first.extremal)
            if bisections and (value := self._dip(first, second)) is not None:
                self._through(first, second, value, bisections)
            return
        # The side with fewer segments is the likelier to have no arc that closes like a square root.
        pairs = sorted([(first, second), (second, first)], key=lambda pair: len(pair[0].extremal.arcs.laws))
        for side, other in pairs:
            known = side.known | {side.value: side.extremal}
            root = first_root(known, side.value, other.value, self._branch.size, partial(self._branch.corrected, side))
            if root and self._cross(root, side, other, side is first, bisections):
                return
        visible = bisections and kinds(first.outline) != kinds(second.outline)
        if not (visible and self._through(first, second, (first.value + second.value) / 2, bisections)):
            self.somewhere_between(first, second)

    def somewhere_between(self, first: BranchPoint, second: BranchPoint) -> None:
        """Without locating anything."""
        halfway, gap = (first.value + second.value) / 2, abs(second.value - first.value)
        self._note(halfway, first, first.outline, second.outline, gap / 2)

    def _through(self, first: BranchPoint, second: BranchPoint, value: float, bisections: int) -> bool:
        """By way of the solution at a value between the two, if that is found."""
        if not (middle := self._branch.stepped(first, (second.value, second.estimate), value)):
            return False
        ends = {own.value: own.extremal for own in (first, second)}
        middle.known = {at: extremal for at, extremal in ends.items() if middle.has_arcs_of(extremal)}
        if len(middle.known) == 2:
            # At the bottom of a dip, a parabola has to have the right slope.
            beside = value + BESIDE * (second.value - first.value)
            if probe := self._branch.corrected(middle, middle.known | {value: middle.extremal}, beside):
                middle.known[beside] = probe
        self.between(first, middle, bisections - 1)
        self.trace.append(middle.outline)
        self.between(middle, second, bisections - 1)
        return True

    def _dip(self, first: BranchPoint, second: BranchPoint) -> float | None:
        """A value at which the arcs that both have may be wrong."""
        ends = {own.value: own.extremal for own in (first, second)}
        halfway, gap = (first.value + second.value) / 2, abs(second.value - first.value)
        others = {at: own for at, own in (first.known | second.known).items() if at not in ends}
        if nearby := [at for at in others if abs(at - halfway) < 4 * gap]:
            third = min(nearby, key=lambda at: min(abs(at - end) for end in ends))
            return deepest_dip(ends | {third: others[third]}, first.value, second.value)
        if gap < 2 * max(PAST) * self._branch.size:
            return None
        if not (middle := self._branch.corrected(first, ends, halfway)):
            return halfway
        second.known[halfway] = middle
        return deepest_dip(ends | {halfway: middle}, first.value, second.value)

    def _cross(self, root: Root, side: BranchPoint, other: BranchPoint, forwards: bool, bisections: int) -> bool:
        """Note the transition at the root, and those from it to `other`. False if what lies past it is not found."""
        inside = reporting.outline(root.at, [*root.known.values()][-1])
        if not (beyond := self._past(root, side, other)):
            return False
        # What is known well short of the root predicts the step that follows, and shows its dips.
        reach = WELL_SHORT * abs(root.at - side.value)
        side.known |= {at: extremal for at, extremal in root.known.items() if 0 < abs(at - side.value) < reach}
        if not forwards and beyond is not other:
            self.between(other, beyond, bisections)
            self.trace.append(beyond.outline)
        self.trace.append(inside)
        before, after = (inside, beyond.outline) if forwards else (beyond.outline, inside)
        self._note(root.at, side, before, after, root.within)
        if forwards and beyond is not other:
            self.trace.append(beyond.outline)
            self.between(beyond, other, bisections)
        return True

    def _past(self, root: Root, side: BranchPoint, other: BranchPoint) -> BranchPoint | None:
        """The solution just past the root, by repairing the extremal that the old arcs give there."""
        for share in PAST:
            value = float(root.at + np.copysign(share * self._branch.size, other.value - side.value))
            if (value - other.value) / (other.value - side.value) >= 0:
                return other
            if not (wrong := self._branch.corrected(side, root.known, value)):
                return None
            beyond = self._branch.certified(value, repaired(wrong))
            if beyond and not beyond.has_arcs_of(wrong):
                return beyond
        return None

    def _note(self, at: float, near: BranchPoint, before: Outline, after: Outline, within: float) -> None:
        if kinds(before) != kinds(after):
            before, after = (after, before) if self._backwards else (before, after)
            self.found.append(Transition(at, change(before, after, near.extremal.system.model.time), within))
