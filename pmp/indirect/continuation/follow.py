"""Following a certified minimum as one number changes.

Each step predicts the states and adjoints, detects the arcs from them, and corrects by shooting. Where the minimum
turns into a saddle, the steps go on from the minimum below that.
"""

from contextlib import suppress

import numpy as np

from ...results.records import Outline, Transition, kinds
from ...watch import Stop
from ..saddles import Saddle, off_saddles
from ..solve import extremal_from
from ..start.method import DirectMethod
from ..structure.repair import repaired
from .branch import Branch, BranchPoint, Secant, sampled
from .changes import without_brief_rests
from .locate import PROBE
from .stability import Loss, change_of_verdict, dip_of_curvature, fold
from .transitions import PAST, Transitions

# No step is to change a state or an adjoint by more than this share of its size, nor be shorter than this share of
# the longest step.
LARGEST_CHANGE, SHORTEST_STEP = 0.25, 1 / 16
# A step is stretched by up to this factor if that reaches the target.
STRETCH = 1.2
# The failed steps that are borne on the way back to a bifurcation, where they become ever shorter.
PATIENCE_BACKWARDS = 3


class Blocked(Exception):
    """No further step could be made."""


class Continuation:
    """`here` is the last solution reached. `trace` and `transitions` grow on the way to it.

    If `backwards`, changes are named as met from the other direction.
    """

    def __init__(self, branch: Branch, here: BranchPoint, longest_step: float, backwards: bool = False) -> None:
        self.branch, self.here, self._longest_step, self._backwards = branch, here, longest_step, backwards
        self._behind: Secant = None
        self._previous: BranchPoint | None = None
        self.trace: list[Outline] = []
        self.transitions: list[Transition] = []

    def reach(self, target: float, patience: int, ahead: BranchPoint | None = None) -> None:
        """`ahead` is a solution at the target, if one is known.

        Raises `Blocked` once `patience` steps have failed, and `Saddle` if the minimum is lost and no other is found.
        """
        halvings = 0
        while (distance := target - self.here.value) != 0:
            step, value = self._step_length(distance) / 2**halvings, target
            if abs(distance) > STRETCH * step:
                value = float(self.here.value + distance / np.ceil(abs(distance) / step))
            there = self.branch.stepped(self.here, self._behind, value, ahead if value == target else None)
            if there and self._arrive(self._saddle_before(there) or there):
                halvings = max(halvings - 1, 0)
                continue
            halvings, patience = halvings + 1, patience - 1
            if not patience:
                raise Blocked

    def leap_to(self, there: BranchPoint) -> None:
        """Go on from a solution that no steps have reached, noting what can be found of the transitions before it."""
        with suppress(Stop):
            if not (end := fold(self.branch, self.here, there.value)):
                return self._move_to(there)
            self._move_to(end.last)
            self._note(end, "the minimum ends in a fold, and the solution leaps to another")
            return self._continue_from(there, end)
        passed = Transitions(self.branch, self._backwards)
        passed.somewhere_between(self.here, there)
        self._advance(there, passed)

    def ends_before(self, limit: float) -> bool:
        """Where there is no solution at the limit, the branch may have a fold before it, which is then noted."""
        with suppress(Stop):
            if end := fold(self.branch, self.here, limit):
                self._move_to(end.last)
                self._note(end, "the minimum ends in a fold")
                return True
        return False

    def _saddle_before(self, there: BranchPoint) -> BranchPoint | None:
        """One between two minima, where the parabola of their least curvatures dips."""
        if self._previous and (value := dip_of_curvature(self._previous, self.here, there)) is not None:
            between = self.branch.stepped(self.here, (there.value, there.estimate), value)
            if between and between.candidate.is_saddle:
                return between
        return None

    def _arrive(self, there: BranchPoint) -> bool:
        """False if it turns out to lie on another branch."""
        if there.candidate.is_saddle == self.here.candidate.is_saddle:
            self._move_to(there)
            return True
        if not (loss := change_of_verdict(self.branch, self.here, there)):
            return False
        self._move_to(loss.last)
        stable_ahead = there.candidate.is_saddle == self._backwards
        self._note(loss, "the saddle becomes a minimum" if stable_ahead else "the minimum becomes a saddle")
        if self.branch.effort.allow_saddle:
            self._move_to(there)
        else:
            method = DirectMethod(there.extremal.system, self.branch.effort.watch)
            lower = off_saddles(extremal_from, method, there.candidate, self.branch.effort)
            self._continue_from(BranchPoint(there.value, lower), loss)
        return True

    def _continue_from(self, there: BranchPoint, loss: Loss) -> None:
        """On another branch, whose own transitions since the loss are found by following it back."""
        back = Continuation(self.branch, there, self._longest_step, not self._backwards)
        near_loss = loss.at + np.copysign(PROBE * self.branch.size, there.value - loss.at)
        if kinds(there.outline) != kinds(loss.last.outline) and abs(there.value - loss.at) > abs(near_loss - loss.at):
            with suppress(Blocked, Saddle):
                back.reach(float(near_loss), PATIENCE_BACKWARDS)
        self.transitions += back.transitions[::-1]
        self.trace += [*back.trace[::-1], there.outline]
        self.here, self._behind, self._previous = there, None, None

    def _note(self, loss: Loss, change: str) -> None:
        self.transitions.append(Transition(loss.at, change, loss.within))

    def _move_to(self, there: BranchPoint) -> None:
        if there is not self.here:
            passed = Transitions(self.branch, self._backwards)
            passed.between(self.here, there)
            self._advance(there, passed)

    def _advance(self, there: BranchPoint, passed: Transitions) -> None:
        self.transitions[:] = without_brief_rests(self.transitions + passed.found, max(PAST) * self.branch.size)
        self.trace += [*passed.trace, there.outline]
        self.here, self._behind, self._previous = there, self._secant_behind(there), self.here

    def _secant_behind(self, there: BranchPoint) -> Secant:
        """Through the last solution or, if a transition lies between, through an extremal with the new arcs."""
        apart = [at for at in there.known if abs(at - there.value) > PROBE * self.branch.size / 2]
        if there.has_arcs_of(self.here.extremal) or not apart:
            return self.here.value, self.here.estimate
        nearest = min(apart, key=lambda at: abs(at - there.value))
        return nearest, repaired(there.known[nearest])

    def _step_length(self, distance: float) -> float:
        here, longest = self.here, self._longest_step
        if not self._behind:
            value = here.value + np.copysign(min(PROBE * self.branch.size, abs(distance) / 4), distance)
            if not (probe := self.branch.corrected(here, {here.value: here.extremal}, value)):
                return longest / 4
            here.known, self._behind = {value: probe}, (value, repaired(probe))
        value, other = self._behind
        # The few places that a jump has passed over are left out.
        moved = np.quantile(np.abs(sampled(here.estimate) - sampled(other)) / here.estimate.scales.z, 0.9, axis=0).max()
        length = LARGEST_CHANGE * abs(here.value - value) / moved
        return float(np.clip(np.nan_to_num(length, nan=np.inf), SHORTEST_STEP * longest, longest))
