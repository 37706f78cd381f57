"""One problem given to pmp, and the class of what comes back."""

import re
import time
import traceback
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

import pmp

from . import catalogue
from .model import Model
from .neighbourhood import is_minimum
from .problem import Problem
from .recheck import recheck
from .reference import Minimum, reference


class Grade(StrEnum):
    CERTIFIED = "certified"
    OTHER_MINIMUM = "other minimum"
    FAILED = "failed"
    WRONG = "WRONG"
    CRASH = "CRASH"
    # The trial's own shortcoming, not pmp's.
    UNJUDGED = "unjudged"


@dataclass(frozen=True)
class Outcome:
    """A line of the log. `reason` is the trial's and `message` pmp's. `seconds` are pmp's alone, with its compiling."""

    family: str
    seed: int
    grade: Grade
    reason: str = ""
    message: str = ""
    seconds: float = 0.0
    cost: float | None = None
    reference: float | None = None
    reference_error: float | None = None
    arcs: int | None = None
    contacts: int | None = None
    second_order: str | None = None


def attempt(family: str, seed: int, time_limit: float) -> Outcome:
    problem = catalogue.problem(family, seed)
    best = next(iter(reference(problem).minima), None)
    known = {"reference": best.cost, "reference_error": best.error} if best else {}
    began = time.perf_counter()
    try:
        solution = pmp.solve(pmp.Case(problem.tables), time_limit=time_limit)
    except pmp.NotSolved as refusal:
        solution = refusal.solution
    except pmp.ProblemError as mistake:
        return Outcome(family, seed, Grade.FAILED, "refused", str(mistake), time.perf_counter() - began, **known)
    except Exception as error:
        seconds, place = time.perf_counter() - began, traceback.extract_tb(error.__traceback__)[-1]
        reason = f"{error!r} in {place.name}, {Path(place.filename).name}:{place.lineno}"
        return Outcome(family, seed, Grade.CRASH, reason, traceback.format_exc(), seconds, **known)
    seconds = time.perf_counter() - began
    cost = solution.objective and problem.sign * solution.objective
    known |= {"cost": cost, "arcs": len(solution.arcs), "contacts": len(solution.contacts)}
    grade, reason = judge(problem, solution, best)
    return Outcome(family, seed, grade, reason, solution.message, seconds, second_order=_verdict(solution), **known)


def judge(problem: Problem, solution: Any, best: Minimum | None) -> tuple[Grade, str]:
    """`best` is the lowest minimum that the collocation found."""
    if best is None:
        return Grade.UNJUDGED, "there is no reference"
    if solution.status == "solved":
        return _judge_solved(problem, solution, best)
    if solution.status == "infeasible":
        return Grade.WRONG, "called infeasible"
    # "May be unbounded" is only a guess, and counts as a failure.
    if solution.status == "unbounded" or re.search(r"\bis unbounded\b", solution.message):
        return Grade.WRONG, "called unbounded"
    return Grade.FAILED, ""


def _judge_solved(problem: Problem, solution: Any, best: Minimum) -> tuple[Grade, str]:
    checked, cost = recheck(Model(problem, smooth=False), solution), problem.sign * solution.objective
    if checked.faults:
        return Grade.WRONG, "; ".join(checked.faults)
    if _verdict(solution) == "saddle":
        return Grade.WRONG, "solved, though a saddle by its own verdict"
    if best.agrees_with(cost):
        return Grade.CERTIFIED, ""

    costs = f"costs {cost:.7g} against {best.cost:.7g}"
    stays = is_minimum(Model(problem), checked.curves, cost, checked.junctions, problem.cells)
    if stays is None:
        return Grade.UNJUDGED, f"{costs}, and the collocation near it is inconclusive"
    if not stays:
        return Grade.WRONG, f"no local minimum: {costs}"
    # The reference's error is only an estimate, and a minimum this close to it is taken to be the same one.
    if abs(cost - best.cost) <= 1e-4 * min(abs(best.cost), problem.sizes.get("cost", float("inf"))):
        return Grade.CERTIFIED, ""
    if problem.one_minimum:
        return Grade.UNJUDGED, f"{costs}, where there should be one minimum only"
    return Grade.OTHER_MINIMUM, costs + (", which is better than the reference" if cost < best.cost else "")


def _verdict(solution: Any) -> str | None:
    return getattr(getattr(solution, "second_order", None), "verdict", None)
