"""Solving an arch: the general solver, called again as buckling modes join, and once more to price the joints."""

from collections.abc import Collection
from dataclasses import replace

from symbolic.system import System

from ..indirect import reporting
from ..indirect.compiling import compiled
from ..indirect.start.guesses import first_paths
from ..indirect.start.method import DirectMethod
from ..indirect.start.outcomes import Infeasible
from ..indirect.start.transcription import Direct
from ..results.solution import Solution
from ..structures.arch import modes as buckling
from ..structures.arch.description import SLENDERNESS, bounds
from ..structures.arch.design import MOST_ENLARGED, Design
from ..structures.arch.names import Modes
from ..watch import Failure, Stop, Watch
from . import pontryagin
from .case import Case
from .options import Options
from .schemas import ArchFile

# Each round adds a mode or more, and few arches are governed by more than four.
MAX_ROUNDS = 8


def solve(case: Case, options: Options, watch: Watch) -> Solution:
    arch = case._checked
    assert isinstance(arch, ArchFile)
    if reason := _too_slender(arch):
        return Solution(kind="arch", status="infeasible", message=reason)
    if arch.has_unknowns:
        solution = _Rounds(case, arch, watch).solve(options)
    else:
        solution = pontryagin.solve(case, options, watch)
    return _priced(solution, case, options, watch) if options.price_joints and solution.status == "solved" else solution


def statement_varies(subject: object) -> bool:
    """Whether it is an arch whose numbers decide which limits are stated."""
    arch = subject._checked if isinstance(subject, Case) else None
    return isinstance(arch, ArchFile) and bool(arch.limits.buckling or arch.slenderness)


def has_modes_together(subject: object, states: Collection[str]) -> bool:
    """Such a solution cannot be followed, as its branch forks wherever their factors part."""
    arch = subject._checked if isinstance(subject, Case) else None
    return isinstance(arch, ArchFile) and any(count > 1 for count in buckling.stated_in(arch, states).values())


def _too_slender(arch: ArchFile) -> str | None:
    for plate, most in arch.slenderness.items():
        wide, thick = SLENDERNESS[plate]
        if (least := bounds(arch.section.sizes[wide])[0] / bounds(arch.section.sizes[thick])[1]) > most * (1 + 1e-12):
            return (
                f"limits.slenderness.{plate} cannot be met: {wide} over {thick} is at least {least:.4g}, and the limit "
                f"is {most:g}; relax it, or change those sizes"
            )
    return None


def _priced(solution: Solution, case: Case, options: Options, watch: Watch) -> Solution:
    """With the mass of the same arch without joints."""
    if not solution.fabrication or not solution.objective:
        return solution
    smooth = Case({key: table for key, table in case.data.items() if key not in ("fabrication", "structure")})
    other = solve(smooth, Options(max_iterations=options.max_iterations), watch)
    if other.status != "solved" or not other.objective:
        warning = f"the joints have no price, as the arch without them was not solved: {other.message}"
        return replace(solution, warnings=(*solution.warnings, warning))
    price = {"smooth_mass": other.objective, "price": solution.objective / other.objective - 1}
    return replace(solution, fabrication=solution.fabrication | price)


class _Rounds:
    """For an arch with unknowns, whose direct solution starts from the beam elements' analysis of some design.

    The modes are chosen on the direct method's mesh, where a round is quick, and again if the certificate asks.
    """

    def __init__(self, case: Case, arch: ArchFile, watch: Watch) -> None:
        self._case, self._arch, self._watch, self._limit = case, arch, watch, arch.limits.buckling or 0.0
        self._design, self._stated = Design(arch, arch.units.gravity), case
        self._modes: Modes | None = None
        self._direct: Direct | None = None

    def solve(self, options: Options) -> Solution:
        modes = buckling.stated_in(self._arch, options.start._curves.names.states) if options.start else {}
        if self._limit and modes:
            self._restate(modes)
        elif not self._limit and (options.start or options.structure or self._case._structure):
            self._restate({})
        else:
            try:
                self._choose_on_mesh()
            except Infeasible as verdict:
                return pontryagin.from_stop(verdict, System(self._stated.problem._description))
        for _ in range(MAX_ROUNDS):
            solution = pontryagin.solve(self._stated, options, self._watch, self._direct)
            if not solution.check or solution.certificate.passed:
                break
            self._design = replace(self._design, trajectory=solution._curves, unknowns=solution.unknowns)
            if not (self._restate(self._joined()) or self._restate(self._without_idle())):
                break
            options = replace(options, start=None)
        return solution

    def _choose_on_mesh(self) -> None:
        """Where the direct method fails, the whole solver takes over, with its further starts and its diagnosis."""
        self._restate({})
        for _ in range(MAX_ROUNDS):
            if not (direct := self._on_mesh()):
                return
            system = System(self._stated.problem._description)
            trajectory = reporting.approximate(system, direct)
            unknowns = reporting.unknowns(system.model, direct.path.y[-1])
            self._direct, self._design = direct, replace(self._design, trajectory=trajectory, unknowns=unknowns)
            if not self._restate(self._joined()):
                self._restate(self._without_idle())
                return

    def _on_mesh(self) -> Direct | None:
        """IPOPT's verdict of infeasibility is local, so it stands only if large sections lead to it too."""
        verdicts = []
        for is_first in (True, False):
            largest = replace(self._design, enlarged=MOST_ENLARGED)
            stated = self._stated if is_first else self._case._with_modes(self._modes or {}, largest)
            system = compiled(stated.problem._description, self._watch.compiling)
            try:
                direct = DirectMethod(system, self._watch).solution_from(next(first_paths(system, system.model.guess)))
            except Infeasible as verdict:
                verdicts.append(verdict)
            except (Failure, Stop):
                continue
            else:
                self._stated = stated
                return direct
        if len(verdicts) == 2:
            raise min(verdicts, key=lambda verdict: verdict.shortfall)
        return None

    def _without_idle(self) -> Modes:
        return buckling.without_idle(self._modes or {}, self._design.factors, self._limit)

    def _joined(self) -> Modes:
        if not self._limit:
            return {}
        factors = buckling.distinct(self._arch, self._design.factors)
        return buckling.joined(self._modes or {}, factors, self._design.unknowns or {}, self._limit)

    def _restate(self, modes: Modes) -> bool:
        """False if these modes are stated already."""
        if modes == self._modes:
            return False
        start = self._design.stiffened(self._limit) if modes else self._design
        self._modes, self._stated, self._direct = modes, self._case._with_modes(modes, start), None
        return True
