"""The direct method on one mesh, and its verdict on feasibility."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from symbolic.system import System
from symbolic.term import Array

from ...watch import Failure, Watch
from ..redundancy import fixed_at_ends
from ..runs import Flags
from ..scales import Scales, measure
from . import barrier, diagnosis, interior_point
from .condensed import Condensed
from .functions import Functions
from .idle import possibly_idle, without_slack_multipliers
from .mesh import MAX_CELLS, Path, halved
from .mesh_points import MeshPoints
from .moving_edges import Remeshing
from .outcomes import Infeasible, Runaway
from .programme import CONVERGED, Outcome
from .transcription import Direct, Objective, Transcription

# An excess over the limits is allowed at a price that no ordinary multiplier reaches. An infeasible problem then still
# has a solution, which shows what cannot be met, and IPOPT does not search for long in its restoration phase.
ELASTIC = Objective(cost=1, excess=100, excess_range=(0, np.inf))
# A trace of the cost keeps these two programmes from being singular. A small negative excess is room to start in.
LEAST_EXCESS = Objective(cost=1e-6, excess=1, excess_range=(-0.02, np.inf))
NEAREST_ENDS = Objective(cost=1e-9, excess=1, excess_range=(0, np.inf), relax_ends=True)
STRICT = Objective(cost=1, excess=0, excess_range=(0, 0))
# A hundred times IPOPT's tolerance.
NO_EXCESS = 1e-7

# Of more than a few constraints, each point starts with the tightest; any that the solution violates is added.
FEW_CONSTRAINTS, TIGHTEST = 8, 3
# A smaller violation is within the error of the mesh, and is left to the shooting.
VIOLATED = 1e-4
# A programme this small that needs more is going nowhere, and another start is the better use of the time.
MAX_IPOPT_ITERATIONS, MAX_ROUNDS = 500, 12
# Scales that are off by more than this factor have made IPOPT's tolerance meaningless, so the solve is repeated.
MISSCALED = 30.0
# What has shrunk this many times running is zero, and its scale follows only the noise of IPOPT's barrier.
MAX_SHRINKINGS = 3
# A final time that has moved by this factor from its first value is on its way to zero or infinity.
RUNAWAY_TIME = 1e9
# The work in a band grows as the cube of the states. Beyond so many, condensing or IPOPT's sparse method is quicker.
MOST_STATES = 120
# Condensing pays while the whole mesh has at most so many controls for each state of the problem, and so many in all.
CONTROLS_PER_STATE, MOST_CONTROLS = 4, 250
# On a singular arc a mesh has many solutions, whose costs differ by up to this share.
SAME_COST = 1e-4


class OneMesh:
    """Solves on the mesh of a path. `warm` says that the path is nearly the solution. `latest` is the last found."""

    def __init__(self, system: System, watch: Watch) -> None:
        self.system, self.watch = system, watch
        self.latest: Direct | None = None
        self._first_cost = 0.0

    def optimum(self, path: Path, scales: Scales, warm: bool = True) -> Direct:
        """The feasible solution; or else raise `Infeasible` or `Failure`."""
        direct, before = self.solve(path, scales, ELASTIC, warm), np.inf
        while direct.excess > NO_EXCESS:
            direct = self.solve(direct.path, direct.scales, LEAST_EXCESS)
            if direct.excess <= NO_EXCESS:
                return self.solve(direct.path, direct.scales, STRICT)
            # The excess is real once halving the cells changes it by much less than itself.
            if abs(direct.excess - before) < direct.excess / 4 or len(direct.path.nodes) > MAX_CELLS / 8:
                shortfall = direct.excess * direct.scales.limit.max()
                raise Infeasible(diagnosis.excess(self.system, direct), direct, shortfall)
            direct, before = replace(direct, path=direct.path.on(halved(direct.path.nodes))), direct.excess
        return direct

    def solve(self, path: Path, scales: Scales, objective: Objective, warm: bool = True) -> Direct:
        """Solve again until every constraint holds, the scales fit, and the mesh has the breaks it should."""
        system, imposed, shrinkings, first_duration = self.system, None, 0, path.duration
        self._first_cost, remeshing = scales.cost, Remeshing(system)
        for _ in range(MAX_ROUNDS):
            mesh_points = MeshPoints(system, path.nodes)
            if imposed is None:
                imposed = self._tightest(mesh_points, mesh_points.points(system, path), scales)
            direct = self._once(Transcription(system, scales, path, mesh_points, imposed, objective), warm)
            if objective.cost == 1:  # only then are the multipliers those of the problem
                direct = replace(
                    direct, scales=measure(system, direct.path.nodes, direct.path.y, direct.in_cells, scales)
                )
            growth, scales, warm = _growth(scales, direct.scales), direct.scales, True
            shrunk = growth.min() < 1 / MISSCALED and shrinkings < MAX_SHRINKINGS
            shrinkings += shrunk
            margins = system.constraints.margins(direct.points) / scales.limit
            violated = (margins < -direct.excess - VIOLATED) & mesh_points.allowed & ~imposed

            if not 1 / RUNAWAY_TIME < direct.path.duration / first_duration < RUNAWAY_TIME:
                break
            if (remeshed := remeshing.after(path, direct.path)) is not None:
                path, imposed = remeshed, None
            elif violated.any() or shrunk or growth.max() > MISSCALED:
                path, imposed = direct.path, imposed | violated | self._tightest(mesh_points, direct.points, scales)
            else:
                is_optimum = objective.cost == 1 and direct.excess <= NO_EXCESS
                self.latest = self._without_idle(direct, imposed, objective) if is_optimum else direct
                return self.latest
        if not system.model.free_edges.keys() & {0, len(system.model.phases)} and not direct.cost < -self._first_cost:
            raise Failure("the direct solution changes its size in every solve; give a guess of the right size")
        raise Runaway(diagnosis.unsettled(system, direct, first_duration))

    def _without_idle(self, direct: Direct, imposed: Flags, objective: Objective) -> Direct:
        """The same solution, without the multipliers of state constraints that it does not need."""
        system, scales, mesh_points = self.system, direct.scales, direct.mesh_points
        if not imposed[mesh_points.with_control :].any():
            return direct
        released = possibly_idle(system, direct) & imposed
        if not released.any():
            return direct
        if (without := without_slack_multipliers(system, direct, released)) is not None:
            return without
        while released.any():
            programme = Transcription(system, scales, direct.path, mesh_points, imposed & ~released, objective)
            try:
                freer = self._once(programme, warm=True)
            except Failure:
                break
            violated = system.constraints.margins(freer.points) < -NO_EXCESS * scales.constraint
            needed = (violated & released).any(axis=0)
            if not needed.any():
                as_good = freer.cost < direct.cost + SAME_COST * scales.cost
                return freer if as_good and freer.excess <= NO_EXCESS else direct
            released &= ~needed
        return direct

    def _once(self, programme: Transcription, warm: bool) -> Direct:
        self.watch.step(f"direct solution on {programme.mesh_points.cells} cells")
        outcome = (
            _banded_solution(programme, warm, self.watch)
            or _condensed_solution(programme, warm, self.watch)
            or _ipopt_solution(programme, warm, self.watch)
        )
        direct = programme.result(outcome)
        if direct.status in CONVERGED:
            return direct
        if reason := diagnosis.unbounded(self.system, direct, max(self._first_cost, direct.scales.cost)):
            raise Runaway(reason)
        raise Failure(diagnosis.not_converged(self.system, direct))

    def _tightest(self, mesh_points: MeshPoints, points: Array, scales: Scales) -> Flags:
        """The constraints to impose at each point, shape (mesh points, constraints)."""
        chosen, ends = mesh_points.allowed.copy(), mesh_points.phase_ends
        always = self.system.constraints.is_equation | self.system.constraints.is_static
        if chosen.any(axis=0).sum() > FEW_CONSTRAINTS:
            inequalities = chosen & ~always
            margins = np.where(inequalities, self.system.constraints.margins(points) / scales.limit, np.inf)
            chosen &= margins <= np.sort(margins, axis=1)[:, TIGHTEST - 1 : TIGHTEST]
        chosen |= mesh_points.allowed & always
        # Imposing what the end conditions fix would leave its multiplier undetermined.
        if chosen[ends].any():
            chosen[ends] &= ~fixed_at_ends(self.system, scales, points[ends])
        return chosen


def _banded_solution(programme: Transcription, warm: bool, watch: Watch) -> Outcome | None:
    """Not where the cost is only a trace, whose curvature would be lost to rounding."""
    if programme.objective.cost != 1 or programme.system.columns.n > MOST_STATES:
        return None
    return barrier.minimise(programme, programme.start(), warm, watch.step)


def _condensed_solution(programme: Transcription, warm: bool, watch: Watch) -> Outcome | None:
    """Where linear equations fix the states, and those far outnumber the controls."""
    system, columns, states = programme.system, programme.system.columns, programme.path.y.size
    terms, ends = [*system.hamiltonian.terms, *system.events], slice(0, 2 * columns.n)
    is_curved = any(len(term.hessian_pattern(columns.y, columns.y)[0]) for term in terms)
    if is_curved or len(system.ends.lagrangian.hessian_pattern(ends, ends)[0]) or system.model.free_edges:
        return None
    most_controls = min(CONTROLS_PER_STATE * columns.n, MOST_CONTROLS)
    if (programme.floor == 0).sum() != states or programme.path.u.size > most_controls:
        return None
    with suppress(RuntimeError):  # the equations are singular
        return interior_point.minimise(Condensed(Functions(programme), states, programme.start()), warm, watch.step)
    return None


def _ipopt_solution(programme: Transcription, warm: bool, watch: Watch) -> Outcome:
    from . import ipopt  # a solve that needs no IPOPT is spared loading it

    return ipopt.minimise(Functions(programme), programme.start(), warm, MAX_IPOPT_ITERATIONS, watch.step)


def _growth(before: Scales, after: Scales) -> Array:
    return np.concatenate([after.state / before.state, after.control / before.control, [after.cost / before.cost]])
