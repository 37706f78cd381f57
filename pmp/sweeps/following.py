"""A line of optimal-control problems, each reached from the one before."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from symbolic.errors import ProblemError
from symbolic.system import System

from ..cases import arches, pontryagin
from ..cases.case import Case
from ..cases.solving import with_case
from ..indirect.candidate import Candidate, Effort
from ..indirect.compiling import compiled
from ..indirect.continuation.branch import Branch, BranchPoint
from ..indirect.continuation.carry import can_carry
from ..indirect.continuation.follow import Blocked, Continuation
from ..indirect.continuation.transitions import Transitions
from ..indirect.reporting import Exact
from ..results.records import Outline, Transition
from ..results.solution import Solution
from ..results.sweep import Step
from ..watch import OutOfTime, Stop, Watch
from .edge import edge
from .line import solved_afresh
from .plan import Line, changed

if TYPE_CHECKING:
    from symbolic import Problem

# No step is longer than this share of the line, so that the indicators are nearly parabolas along it.
LONGEST_STEP = 1 / 8
# The solution is followed to within this share of the line from the edge of feasibility, where multipliers blow up.
NEAR_EDGE = 0.02
# After the first number of failed steps the point is solved afresh, which shows whether there is a solution to reach.
FIRST_PATIENCE, PATIENCE = 2, 8
# Two certified costs within this share are those of one solution.
SAME_COST = 1e-7


class Walker:
    """`continuation` stands at the last solved point, unless an `infeasible` value has come since.

    An arch's statement can change along the line, as buckling modes join or loads pass one another. The line then goes
    on with the statement of the point that was solved afresh.
    """

    def __init__(self, line: Line, progress: Callable[[str], object]) -> None:
        self.line, self._progress, self.watch = line, progress, Watch(progress, line.time_limit)
        self._first = self._subject(line.values[0])
        model, self.keys = pontryagin.description_of(self._first)
        imposed = isinstance(line.subject, Case) and line.subject._structure
        self._statement_varies = arches.statement_varies(line.subject)
        continuous = not imposed and all(isinstance(value, int | float) for value in line.values)
        self.number = next((name for name, key in self.keys.items() if key == line.key and continuous), None)
        self._by_sign = {np.sign(line.values[0]): model} if self.number is not None else {}
        self.system_at = lru_cache(8)(self._system_at)
        self.continuation: Continuation | None = None
        self.infeasible: float | None = None
        decided = [
            (value, point) for value, point in zip(line.values, line.done, strict=False) if point.status != "failed"
        ]
        if decided and self.number is not None:
            value, point = decided[-1]
            if point.status == "infeasible":
                self.infeasible = value
            elif found := self._adopted(value, self._afresh(value, start=point)):
                self.continuation = self._continuation(found)

    def step(self, name: str, value: Any) -> Step:
        line, self.watch = self.line, Watch(self._progress, self.line.time_limit)
        transitions, trace = list[Transition](), list[Outline]()
        if continuation := self.continuation:
            continuation.branch.effort, continuation.transitions, continuation.trace = self._effort, transitions, trace
            solution = self._followed(continuation, value)
            if solution.status == "infeasible":
                transitions.append(
                    self._edge(continuation, value, f"the problem becomes infeasible: {solution.message}")
                )
        else:
            solution = self._afresh(value)
            if self.number is not None and (found := self._adopted(value, solution)):
                if self.infeasible is not None:
                    back = self._continuation(found, backwards=True)
                    transitions = [
                        self._edge(back, self.infeasible, "the problem becomes feasible"),
                        *back.transitions[::-1],
                    ]
                    trace = back.trace[::-1]
                self.continuation, self.infeasible, trace = self._continuation(found), None, [*trace, found.outline]
        if solution.status == "infeasible":
            self.continuation, self.infeasible = None, value
        point = replace(solution, set=line.set_at(value))
        return Step(
            name, point, tuple(replace(transition, set=line.others) for transition in transitions), tuple(trace)
        )

    def _followed(self, continuation: Continuation, value: float) -> Solution:
        """By continuation or, where that is blocked, afresh."""
        start = continuation.here
        if not self._can_be_followed(start):
            return self._restated(continuation, start, value, self._afresh(value))
        try:
            with suppress(Blocked, OutOfTime, ProblemError):
                continuation.reach(value, FIRST_PATIENCE)
                if (solution := self._solution(continuation.here)).status != "failed":
                    return solution
                return self._restated(continuation, start, value, self._afresh(value, start=solution))
            solution = self._afresh(value)
            if (
                continuation.here is not start
                and self._statement_varies
                and self._solution(continuation.here).status == "failed"
            ):
                continuation.here = start  # the steps have passed a limit that is not stated
                continuation.transitions.clear()
                continuation.trace.clear()
            if not (ahead := _branch_point(value, solution)):
                if solution.status == "failed" and continuation.ends_before(value):
                    self.continuation = None
                return solution
            if not self._has_same_statement(ahead):
                return self._restated(continuation, start, value, solution)
            with suppress(Blocked, OutOfTime, ProblemError):
                continuation.reach(value, PATIENCE, ahead)
                return solution if continuation.here is ahead else self._solution(continuation.here)
            with suppress(ProblemError):
                continuation.leap_to(ahead)
            return solution
        except Stop:  # the branch has ended, so the next point starts another
            solution = self._afresh(value)
            found = self._adopted(value, solution)
            self.continuation = self._continuation(found) if found else None
            continuation.trace += [found.outline] if found else []
            return solution

    def _restated(self, continuation: Continuation, start: BranchPoint, value: float, solution: Solution) -> Solution:
        """The transitions since the `start` are found backwards, if the new statement leads there."""
        continuation.transitions.clear()
        continuation.trace.clear()
        if not (found := self._adopted(value, solution)):
            continuation.here, self.continuation = start, None
            return solution
        self.watch = Watch(self._progress, self.line.time_limit)
        back, self.continuation = self._continuation(found, backwards=True), self._continuation(found)
        with suppress(Blocked, Stop, ProblemError):
            if self._can_be_followed(found):
                back.reach(start.value, FIRST_PATIENCE)
        if back.here.value == start.value and np.isclose(back.here.extremal.cost, start.extremal.cost, SAME_COST, 0):
            continuation.transitions += back.transitions[::-1]
            continuation.trace += back.trace[-2::-1]
        else:
            passed = Transitions(back.branch, backwards=False)
            passed.somewhere_between(start, found)
            continuation.transitions += passed.found
        continuation.trace.append(found.outline)
        return solution

    def _adopted(self, value: float, solution: Solution) -> BranchPoint | None:
        """A point that was solved afresh, whose statement holds from here on."""
        if (found := _branch_point(value, solution)) and not self._has_same_statement(found):
            if self.line.key not in pontryagin.description_of(self._subject(value))[1].values():
                return None  # the number places two things at once here
            self._by_sign = {np.sign(value): found.extremal.system.model}
            self.system_at.cache_clear()
        return found

    def _has_same_statement(self, point: BranchPoint) -> bool:
        with suppress(ProblemError):
            return can_carry(point.extremal, self.system_at(point.value))
        return False

    def _can_be_followed(self, point: BranchPoint) -> bool:
        return not arches.has_modes_together(self.line.subject, Exact(point.extremal).names.states)

    def _solution(self, point: BranchPoint) -> Solution:
        subject, allow_saddle = self._subject(point.value), self.line.options.allow_saddle
        solution = pontryagin.from_candidate(point.candidate, subject, self.keys, allow_saddle)
        return with_case(solution, subject, self.line.options)

    def _edge(self, continuation: Continuation, outside: float, text: str) -> Transition:
        """Locate the edge of feasibility, and follow the solution nearly up to it."""
        assert self.number is not None
        line, start = self.line, continuation.here
        at, within = (start.value + outside) / 2, abs(start.value - outside) / 2
        if self._statement_varies:
            return Transition(at, text, within)
        self.watch = Watch(self._progress, line.time_limit)
        continuation.branch.effort = self._effort
        with suppress(Blocked, Stop, ProblemError):
            problem = self._first.problem if isinstance(self._first, Case) else self._first
            at, within = edge(problem, self.number, self.system_at, start.extremal, outside, self._effort)
            if (gap := max(NEAR_EDGE * np.ptp(line.values), 2 * within)) < abs(start.value - at):
                continuation.reach(float(at + np.copysign(gap, start.value - at)), FIRST_PATIENCE)
        return Transition(at, text, within)

    def _continuation(self, start: BranchPoint, backwards: bool = False) -> Continuation:
        branch = Branch(self.system_at, max(map(abs, self.line.values)), self._effort)
        return Continuation(branch, start, LONGEST_STEP * np.ptp(self.line.values), backwards)

    @property
    def _effort(self) -> Effort:
        return pontryagin.effort_of(self.line.options, self.watch)

    def _subject(self, value: Any) -> "Problem | Case":
        return changed(self.line.subject, {self.line.key: value})

    def _system_at(self, value: float) -> System:
        if (sign := np.sign(value)) not in self._by_sign:
            self._by_sign[sign] = pontryagin.description_of(self._subject(value))[0]
        return compiled(self._by_sign[sign].with_constants({self.number: value}), self.watch.compiling)

    def _afresh(self, value: Any, start: Solution | None = None) -> Solution:
        return solved_afresh(self.line, value, self._progress, start)


def _branch_point(value: float, solution: Solution) -> BranchPoint | None:
    if solution.status not in ("solved", "saddle") or not isinstance(solution._trajectory, Exact):
        return None
    return BranchPoint(value, Candidate(solution._trajectory.extremal, solution.certificate, solution.second_order))
