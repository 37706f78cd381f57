"""The indirect method with the user's own sequence of arcs, in place of a detected one."""

from contextlib import suppress

from symbolic.errors import NotHandled
from symbolic.system import System

from ..results.records import Structure
from ..watch import Failure, Stop
from .candidate import Candidate, Effort
from .retries import singular_matrices_fail
from .shooting.multipoint import shoot
from .start.guesses import Guess
from .start.method import direct_method
from .structure.from_direct import estimate_from
from .structure.impose import imposed_arcs, objection
from .verify.certificate import certify
from .verify.second_order import second_order


def solve_imposed(system: System, structure: Structure, guess: Guess, effort: Effort) -> Candidate:
    """The extremal with this structure, whatever its certificate and its verdict say; or else raise `NoSolution`."""
    with direct_method(system, effort.watch) as method:
        direct = method.solution(guess)
        try:
            arcs, estimate = imposed_arcs(system, structure, estimate_from(system, direct))
        except (NotHandled, Failure) as error:
            raise Stop(str(error)) from None
        with suppress(Failure), singular_matrices_fail():
            if not (extremal := shoot(system, arcs, estimate, effort)).failure:
                certificate = certify(extremal, effort.watch)
                verdict = second_order(extremal, effort.watch) if certificate.passed else None
                return Candidate(extremal, certificate, verdict)
        raise Stop(f"no extremal with the imposed structure was found: {objection(system, arcs, estimate)}")
