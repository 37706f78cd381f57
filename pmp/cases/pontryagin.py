"""From an optimal-control problem, through the indirect method, to the `Solution` that the user gets."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from symbolic.description import Description
from symbolic.errors import ProblemError
from symbolic.system import System

from ..indirect import reporting
from ..indirect import solve as indirect
from ..indirect.candidate import Candidate, Effort
from ..indirect.compiling import compiled
from ..indirect.continuation.carry import guess_from, resume
from ..indirect.fixed_constraints import with_multipliers_on_ends
from ..indirect.saddles import Saddle
from ..indirect.sensitivities import sensitivities
from ..indirect.several_starts import minima
from ..indirect.solve_imposed import solve_imposed
from ..indirect.start.outcomes import Infeasible, NoSolution
from ..indirect.start.transcription import Direct
from ..indirect.structure.impose import check_structure
from ..indirect.verify.certificate import broken_conditions
from ..indirect.verify.second_order import with_conjugate_point
from ..results.records import ByName, Structure
from ..results.result import Status
from ..results.solution import Solution
from ..watch import Stop, Watch
from . import stored
from .case import Case
from .options import Options

if TYPE_CHECKING:
    from symbolic import Problem


def solve(subject: "Problem | Case", options: Options, watch: Watch, direct: Direct | None = None) -> Solution:
    """`direct` is the problem's solution on a mesh, if that is known already."""
    model, keys = description_of(subject)
    if structure := options.structure or (subject._structure if isinstance(subject, Case) else None):
        check_structure(model, structure)
        if options.starts > 1:
            raise ProblemError("starts: an imposed structure has only one start; leave out one of the two")
    system, effort = compiled(model, watch.compiling), effort_of(options, watch)
    try:
        first = partial(_candidate, system, structure, options.start, effort, direct)
        found = minima(system, first, options.starts, effort)
    except Saddle as saddle:
        return replace(from_candidate(saddle.candidate, subject, keys), status="failed", message=str(saddle))
    except Stop as stop:
        return from_stop(stop, system)
    best, *others = (from_candidate(own, subject, keys, options.allow_saddle) for own in found.candidates)
    if isinstance(subject, Case) and best.status == "solved":
        stored.keep(subject, model, keys)
    other_minima = tuple(other for other in others if other.status != "failed")
    return replace(best, other_minima=other_minima, warnings=(*best.warnings, *found.warnings))


def effort_of(options: Options, watch: Watch) -> Effort:
    return Effort(watch, options.max_iterations or Effort.iterations, allow_saddle=options.allow_saddle)


def _candidate(
    system: System, structure: Structure | None, start: Solution | None, effort: Effort, direct: Direct | None
) -> Candidate:
    earlier = start._trajectory if start and not structure else None
    if isinstance(earlier, reporting.Exact) and (resumed := resume(system, earlier.extremal, effort)):
        return resumed
    carried = guess_from(start._curves, start.unknowns, system.model) if start else {}
    if start and not carried:
        raise ProblemError("start: it has no state or control of this problem; give a solution of a similar one")
    guess = system.model.guess | carried
    return (
        solve_imposed(system, structure, guess, effort) if structure else indirect.solve(system, guess, effort, direct)
    )


def description_of(subject: "Problem | Case") -> tuple[Description, dict[str, str]]:
    """With the key by which the user knows each constant."""
    if not isinstance(subject, Case):
        return subject._description, {constant.name: constant.name for constant in subject._numbers}
    if not subject._is_stated and (found := stored.fetched(subject)):
        return found
    problem, keys = subject._statement
    return problem._description, {constant.name: key for constant, key in keys.items()}


def from_candidate(
    candidate: Candidate, subject: "Problem | Case", keys: dict[str, str], allow_saddle: bool = False
) -> Solution:
    extremal, (status, message) = candidate.extremal, _status(candidate, allow_saddle)
    model, reported = extremal.system.model, with_multipliers_on_ends(extremal) if status != "failed" else extremal
    by_constant = sensitivities(reported) if status != "failed" else {}
    solution = Solution(
        kind="control",
        status=status,
        message=message,
        method="indirect",
        objective=model.sign * extremal.cost,
        maximized=model.sign < 0,
        unknowns=reporting.unknowns(model, extremal.end_states[1]),
        arcs=reporting.arcs(reported),
        contacts=reporting.contacts(extremal),
        events=reporting.events(reported),
        boundary_multipliers=reporting.boundary_multipliers(reported),
        certificate=candidate.certificate,
        second_order=candidate.second_order and with_conjugate_point(extremal, candidate.second_order),
        sensitivities=ByName(
            {keys[name]: model.sign * value + 0.0 for name, value in by_constant.items() if name in keys}
        ),
        warnings=(*_warnings(candidate), *reporting.empty_phases(extremal)),
        _trajectory=reporting.Exact(extremal),
    )
    return _rechecked(solution, subject) if status != "failed" and isinstance(subject, Case) else solution


def _warnings(candidate: Candidate) -> tuple[str, ...]:
    if candidate.doubt:
        return (candidate.doubt,)
    is_strict = candidate.second_order and candidate.second_order.verdict == "minimum"
    return () if is_strict or candidate.has_descent else reporting.warnings(candidate.extremal)


def _status(candidate: Candidate, allow_saddle: bool) -> tuple[Status, str]:
    """Only an imposed structure comes here with a failed check, or as a saddle that was not asked for."""
    if not candidate.certificate.passed:
        return "failed", f"the imposed structure is not optimal: {broken_conditions(candidate.certificate)}"
    if candidate.is_saddle and allow_saddle:
        return "saddle", "this extremal meets the first-order conditions, but it is not a minimum"
    if candidate.is_saddle:
        return "failed", "the imposed structure is not optimal: its extremal is a saddle; leave the structure out"
    message = "every check of the certificate passed"
    if candidate.saddles_left:
        objective = candidate.extremal.system.model.sign * candidate.saddles_left[0] + 0.0
        message += f", after stepping off a saddle at which the objective is {objective:.7g}"
    return "solved", message


def _rechecked(solution: Solution, case: Case) -> Solution:
    """An independent analysis, for a kind that has one, is one more check of the certificate."""
    solution = case._rechecked(solution)
    certificate = solution.certificate
    return (
        solution if certificate.passed else replace(solution, status="failed", message=broken_conditions(certificate))
    )


def from_stop(stop: Stop, system: System) -> Solution:
    """The verdict, with the last direct solution if there is one."""
    direct, infeasible = stop.direct if isinstance(stop, NoSolution) else None, isinstance(stop, Infeasible)
    verdict = Solution(kind="control", status="infeasible" if infeasible else "failed", message=str(stop))
    if not direct:
        return verdict
    return replace(
        verdict,
        method="direct",
        objective=None if infeasible else float(system.model.sign * direct.cost),
        maximized=system.model.sign < 0,
        unknowns=reporting.unknowns(system.model, direct.path.y[-1]),
        _trajectory=reporting.approximate(system, direct),
    )
