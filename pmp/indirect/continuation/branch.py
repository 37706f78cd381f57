"""A branch of solutions along one number, and single steps on it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from symbolic.errors import NotHandled
from symbolic.system import System

from ...results.records import Outline
from ...watch import Failure
from .. import reporting
from ..candidate import Candidate, Effort
from ..estimate import Estimate
from ..extremal import Extremal
from ..jacobians import SharedJacobian
from ..retries import simplified, singular_matrices_fail
from ..sampling import DIFFERENTIATED_LIMIT, samples_of
from ..solve import extremal_from, shoot_and_repair, verified
from ..start.guesses import CELLS
from ..start.mesh import Path, even_mesh, middles
from ..start.method import DirectMethod
from ..start.outcomes import NoSolution
from ..structure.repair import repaired
from .carry import can_carry, remeasured
from .correct import corrected, may_close
from .predict import predicted

# A step that needs more than this is better halved.
MAX_ITERATIONS, MAX_REPAIRS, MAX_REFINEMENTS = 6, 4, 1
# A step is to change the states by a quarter of their sizes at most. One that misses its prediction by more than this
# has leapt to another branch.
LEAP = 0.5
# The places at which two solutions are compared, as shares of the interval.
SHARES = np.linspace(0, 1, 60)


@dataclass(eq=False)
class BranchPoint:
    """A certified extremal at one value of the number. `known` has extremals with its arcs at other values."""

    value: float
    candidate: Candidate
    known: dict[float, Extremal] = field(default_factory=dict)

    @property
    def extremal(self) -> Extremal:
        return self.candidate.extremal

    @cached_property
    def outline(self) -> Outline:
        return reporting.outline(self.value, self.extremal)

    @cached_property
    def estimate(self) -> Estimate:
        return replace(repaired(self.extremal), scales=remeasured(self.extremal))

    def has_arcs_of(self, other: Extremal) -> bool:
        return self.extremal.arcs.signature == other.arcs.signature


# A second value with its estimate, through which a prediction's secant goes.
Secant = tuple[float, Estimate] | None


def sampled(estimate: Estimate) -> np.ndarray:
    return estimate.z(estimate.start + SHARES * (estimate.end - estimate.start))


def _is_plainly_wrong(extremal: Extremal) -> bool:
    """Whether its samples already show a sign that the certificate would reject."""
    curves = (own for sample in samples_of(extremal) for own in (sample.margins, sample.multipliers))
    return any((own < -DIFFERENTIATED_LIMIT).any() for own in curves)


@dataclass
class Branch:
    """`size` is the natural size of the number. Each method gives None where it does not succeed."""

    system_at: Callable[[float], System]
    size: float
    effort: Effort
    jacobian: SharedJacobian = field(default_factory=SharedJacobian)

    @property
    def _step_effort(self) -> Effort:
        return replace(self.effort, iterations=MAX_ITERATIONS, jacobian=self.jacobian)

    def corrected(self, base: BranchPoint, known: dict[float, Extremal], value: float) -> Extremal | None:
        """The extremal with the arcs of `base`, whether or not those are right at this value."""
        self.effort.watch.step(f"following the solution to {value:.9g}")
        if can_carry(base.extremal, system := self.system_at(value)):
            with suppress(NotHandled, Failure), singular_matrices_fail():
                return corrected(known, value, system, base.estimate.scales, self._step_effort)
        return None

    def stepped(
        self, base: BranchPoint, secant: Secant, value: float, ahead: BranchPoint | None = None
    ) -> BranchPoint | None:
        """The certified extremal at the value, on this branch. `ahead` is one that is known there already."""
        if not can_carry(base.extremal, system := self.system_at(value)):
            return None
        far, share = (secant[1], (value - base.value) / (secant[0] - base.value)) if secant else (None, 0.0)
        prediction = predicted(system, base.estimate, far, share)
        there = ahead or self._by_correction(base, value)
        if not (there := there or self.certified(value, prediction) or self._by_direct_method(value, prediction)):
            return None
        miss = np.abs(sampled(there.estimate) - sampled(prediction))[:, system.columns.y]
        return (
            there
            if (miss <= LEAP * np.maximum(base.estimate.scales.state, there.estimate.scales.state)).all()
            else None
        )

    def certified(self, value: float, estimate: Estimate) -> BranchPoint | None:
        effort = self._step_effort
        with suppress(Failure, NotHandled):
            candidate = shoot_and_repair(self.system_at(value), estimate, replace(effort, repairs=MAX_REPAIRS))
            return BranchPoint(value, simplified(shoot_and_repair, candidate, effort))
        return None

    def _by_correction(self, base: BranchPoint, value: float) -> BranchPoint | None:
        """With the arcs of `base`, which spares detecting them, or else by repairing what those give."""
        known = base.known | {base.value: base.extremal}
        if len(known) < 2 or may_close(known, value) or not (extremal := self.corrected(base, known, value)):
            return None
        with suppress(Failure, NotHandled), singular_matrices_fail():
            if not _is_plainly_wrong(extremal) and (candidate := verified(extremal, self.effort)).certificate.passed:
                return BranchPoint(value, simplified(shoot_and_repair, candidate, self._step_effort))
            base.known[value] = extremal
            return self.certified(value, repaired(extremal))
        return None

    def _by_direct_method(self, value: float, estimate: Estimate) -> BranchPoint | None:
        """Minimising H cannot show a singular arc that is born, so where there may be one a mesh is asked."""
        system = self.system_at(value)
        nodes = even_mesh(system.interval, estimate.edges, CELLS)
        cells = estimate.points(system, middles(nodes))
        if not any(system.hamiltonian.linear_controls(cells[rows]) for _, rows in system.hamiltonian.by_phase(cells)):
            return None
        y = system.interval.with_edges(estimate.z(nodes)[:, system.columns.y], estimate.edges)
        method = DirectMethod(system, self.effort.watch)
        with suppress(Failure, NotHandled, NoSolution):
            direct = method.one_mesh.optimum(Path(nodes, y, cells[:, system.columns.u]), estimate.scales)
            return BranchPoint(value, extremal_from(method, direct, replace(self.effort, refinements=MAX_REFINEMENTS)))
        return None
