"""The indirect method, in its order: direct start, arcs, shooting, certificate, repair and the second-order test."""

from symbolic.errors import NotHandled
from symbolic.system import System

from ..watch import Failure
from .candidate import Candidate, Effort
from .estimate import Estimate
from .extremal import Extremal
from .retries import Repairs, singular_matrices_fail, with_fallbacks
from .saddles import from_first_or_cheaper, off_saddles
from .shooting.multipoint import shoot
from .start.diagnosis import no_regular_optimum
from .start.guesses import Guess
from .start.method import DirectMethod, direct_method
from .start.transcription import Direct
from .structure.detect import detect_arcs
from .structure.from_direct import estimate_from
from .structure.ratio_test import needs_ratio_test, ratio_test
from .structure.repair import repaired
from .verify.certificate import certify
from .verify.direct_cost import check_direct_cost
from .verify.second_order import second_order


def solve(system: System, guess: Guess, effort: Effort, direct: Direct | None = None) -> Candidate:
    """A certified minimum, from the `direct` solution if one is known. A `Stop` leaves as `NoSolution`."""
    with direct_method(system, effort.watch, direct) as method:
        candidate = from_first_or_cheaper(extremal_from, method, direct or method.solution(guess), effort)
        return off_saddles(extremal_from, method, candidate, effort)


def extremal_from(method: DirectMethod, direct: Direct, effort: Effort) -> Candidate:
    """A certified extremal, from this direct solution or one on a finer mesh; or else raise `Failure`."""
    system, reason = method.system, ""
    for refinement in range(effort.refinements + 1):
        try:
            direct = method.refined(direct) if refinement else direct
            candidate = with_fallbacks(shoot_and_repair, system, estimate_from(system, direct), effort)
            check_direct_cost(candidate.extremal, direct, method)
            return candidate
        except Failure as failure:
            reason = str(failure)
        except NotHandled as error:
            # The first mesh may show a contact point or a quick switch as a short arc, so only a finer is believed.
            if refinement:
                raise Failure(str(error)) from None
    raise Failure(no_regular_optimum(system, direct) or f"no certified solution was found: {reason}")


@singular_matrices_fail()
def shoot_and_repair(system: System, estimate: Estimate, effort: Effort) -> Candidate:
    """Detect the arcs, shoot and repair, until the certificate passes; or else raise `Failure`."""
    repairs = Repairs(effort)
    while repairs.are_promising():
        arcs = detect_arcs(system, estimate, effort.watch)
        if not (tolerance := repairs.tolerance_for(arcs)):
            break
        if needs_ratio_test(system, arcs):
            estimate = ratio_test(system, arcs, estimate, effort)
            continue
        candidate = verified(shoot(system, arcs, estimate, effort, tolerance), effort)
        if candidate.certificate.passed:
            return candidate
        repairs.note(candidate.extremal, candidate.certificate)
        estimate = repaired(candidate.extremal)
    raise Failure(repairs.last_fault)


def verified(extremal: Extremal, effort: Effort) -> Candidate:
    """With its certificate and, if that passes, its second-order test."""
    certificate = certify(extremal, effort.watch)
    is_wanted = certificate.passed and effort.verdict
    return Candidate(extremal, certificate, second_order(extremal, effort.watch) if is_wanted else None)
