"""A direct solution that is good enough to start the shooting from, out of whichever guess leads to one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from symbolic.system import System

from ...watch import Failure, Stop, Watch
from ..minimum import better_controls
from ..phases import SHORTEST_PHASE
from ..runs import Flags
from ..scales import measure
from . import diagnosis
from .guesses import CELLS, Guess, first_paths, random_paths
from .mesh import MAX_CELLS, Path, even_mesh, graded, halved, interpolated, middles
from .one_mesh import NEAREST_ENDS, OneMesh
from .outcomes import Infeasible, NoSolution, Runaway, Unbounded
from .transcription import Direct

# An end condition that is missed by less than this share may well be met on a finer mesh.
MISSED = 1e-3
# A cell is too long if the rates change across it by this share of the state's size. Twelve halvings reach MAX_CELLS.
UNRESOLVED, MAX_HALVINGS = 0.25, 12
# A cost that moves by this share of itself on each of so many finer meshes is an artefact of the mesh.
DRIFT, MAX_DRIFTS = 0.2, 4
# Needle variations are tried, this many times, while they promise this share of the cost.
MAX_VARIATIONS, PROMISING = 3, 1e-3
# A cost that is lower by less than this share is the same solution, found again.
LOWER = 1e-6
# Straight paths can share a symmetry that holds IPOPT on an obstacle, so this many random ones precede a verdict.
RANDOM_PATHS = 3
# A final time is made this many times as long, of which a solve can take back half. That ends once the miss has failed,
# so many times running, to fall to this share of itself.
LONGER, MAX_SETBACKS, PROGRESS = 3.0, 3, 0.9
# Once the ends are met nothing holds that time, and IPOPT's barrier would push it far beyond what its mesh resolves.
STRETCH = 1.5
# The longer mesh lets the states change by this share in a cell, which is about 40 cells to an oscillation.
CHANGE_IN_CELL = 0.1


@contextmanager
def direct_method(system: System, watch: Watch, known: Direct | None = None) -> Iterator["DirectMethod"]:
    """Whatever stops the work inside is raised as `NoSolution`, with the last direct solution."""
    method = DirectMethod(system, watch)
    method.one_mesh.latest = known
    try:
        yield method
    except NoSolution:
        raise
    except Stop as stop:
        raise NoSolution(str(stop), method.one_mesh.latest) from None


class DirectMethod:
    def __init__(self, system: System, watch: Watch) -> None:
        self.system, self.one_mesh = system, OneMesh(system, watch)
        self._ends_were_met, self._least_miss = False, np.inf

    def solution(self, guess: Guess) -> Direct:
        """From the first path that leads to one; or else raise `Stop`."""
        system, failures, verdicts = self.system, list[str](), list[Infeasible]()
        if direct := self._first_of(first_paths(system, guess), failures, verdicts):
            return direct
        # IPOPT's verdict is local, so it stands only if starts that owe nothing to the guess lead nowhere either.
        independent = [first_paths(system, {})] if guess else []
        for paths in [*independent, islice(random_paths(system), RANDOM_PATHS)] if verdicts else independent:
            if direct := self._first_of(paths, failures, verdicts):
                return direct
        if not verdicts or (self._ends_were_met and failures):
            raise Stop(failures[0])
        least = min(verdicts, key=lambda verdict: verdict.shortfall)
        if doubt := diagnosis.not_convex(system):
            raise NoSolution(f"no feasible trajectory was found, though there may be one: {doubt}", least.direct)
        raise least

    def solution_from(self, path: Path) -> Direct:
        """Or else raise `Failure` or `Stop`."""
        if undefined := diagnosis.undefined(self.system, path):
            raise Failure(f"{undefined}; mend it, or give a guess that avoids this")
        return self.resolved(self._after_needle_variations(self._with_phases_reopened(self._from(path))))

    def _first_of(self, paths: Iterator[Path], failures: list[str], verdicts: list[Infeasible]) -> Direct | None:
        """It gives up early once a path falls short by as much as an earlier one did."""
        for path in paths:
            try:
                return self.solution_from(path)
            except Failure as failure:
                failures.append(str(failure))
            except Infeasible as verdict:
                agreed = any(abs(verdict.shortfall - other.shortfall) < verdict.shortfall / 10 for other in verdicts)
                verdicts.append(verdict)
                if agreed and not self.system.model.free_edges:
                    break
        return None

    def refined(self, direct: Direct) -> Direct:
        """The solution with every cell halved."""
        return self.one_mesh.optimum(direct.path.on(halved(direct.path.nodes)), direct.scales)

    def _from(self, path: Path) -> Direct:
        """If the path leads nowhere, first find one that meets the end conditions, whatever it costs."""
        system, one_mesh = self.system, self.one_mesh
        scales = measure(system, path.nodes, path.y, path.in_cells(system))
        try:
            return one_mesh.optimum(path, scales, warm=False)
        except Failure as failure:
            reason = str(failure)
        try:
            nearest = one_mesh.solve(path, scales, NEAREST_ENDS, warm=False)
        except Failure:
            raise Failure(reason) from None
        if system.model.free_end and MISSED < _miss(nearest) < self._least_miss:
            nearest = self._with_more_time(nearest)
            scales, self._least_miss = nearest.scales, _miss(nearest)
        if _miss(nearest) > MISSED:
            raise Infeasible(diagnosis.missed_ends(system, nearest), nearest, np.abs(nearest.missed).max())
        if _unresolved(nearest).mean() > 0.5:  # it meets the ends only by the errors of the mesh
            raise Failure(reason)
        self._ends_were_met |= not _unresolved(nearest).any()
        try:
            return one_mesh.optimum(nearest.path, scales, warm=False)
        except Runaway as runaway:
            raise Unbounded(str(runaway), self.one_mesh.latest) from None

    def _with_more_time(self, nearest: Direct) -> Direct:
        """The miss of an oscillating system has a local minimum in every period, so a free final time is pushed on."""
        system, direct, setbacks = self.system, nearest, 0
        while _miss(nearest) > MISSED and setbacks < MAX_SETBACKS:
            path, scales = direct.path, direct.scales
            sizes = np.maximum(scales.state, np.abs(path.y).max(axis=0))
            travel = np.abs(np.diff(path.y, axis=0) / sizes).sum(axis=0)
            if (cells := max(CELLS, int(LONGER * travel.max() / CHANGE_IN_CELL))) > MAX_CELLS / 4:
                break
            end = path.nodes[0] + LONGER * path.duration
            # The free events after the last fixed place keep their shares of the time that follows it.
            edges, pivot = path.edges, int(np.flatnonzero(np.isfinite(system.interval.edges)).max(initial=0))
            edges[pivot:] = np.interp(edges[pivot:], edges[[pivot, -1]], [edges[pivot], end])
            longer = path.on(even_mesh(system.interval, edges, cells))
            longer = replace(longer, y=system.interval.with_edges(longer.y, edges))
            sizes[list(system.model.free_edges.values())] = abs(end) + longer.duration
            scales = replace(scales, time=longer.duration, state=sizes)
            try:
                direct = self.one_mesh.solve(longer, scales, replace(NEAREST_ENDS, longest=STRETCH), warm=False)
            except Failure:
                break
            setbacks = 0 if _miss(direct) < PROGRESS * _miss(nearest) else setbacks + 1
            nearest = min(nearest, direct, key=_miss)
        return nearest

    def _with_phases_reopened(self, direct: Direct) -> Direct:
        """A phase can close up in a place where it is of no use. So the free events are spread out again, once."""
        interval, path = self.system.interval, direct.path
        if np.diff(path.edges).min() > 2 * SHORTEST_PHASE * path.duration or not self.system.events:
            return direct
        is_kept = np.isfinite(interval.edges) | np.isin(path.edges, path.edges[[0, -1]])
        edges = np.interp(np.arange(len(is_kept)), np.flatnonzero(is_kept), path.edges[is_kept])
        nodes = even_mesh(interval, interval.in_order(edges, SHORTEST_PHASE * path.duration), CELLS)
        y, u = interpolated(path.nodes, path.y, nodes), interpolated(middles(path.nodes), path.u, middles(nodes))
        with suppress(Failure, Infeasible):
            other = self.one_mesh.optimum(Path(nodes, interval.with_edges(y, edges), u), direct.scales, warm=False)
            return other if other.cost < direct.cost - PROMISING * direct.scales.cost else direct
        return direct

    def _after_needle_variations(self, direct: Direct) -> Direct:
        """Leave a saddle or a poor local minimum, by putting in the controls that make H lower."""
        for _ in range(MAX_VARIATIONS):
            gains, controls = better_controls(self.system, direct.scales, direct.in_cells)
            if np.diff(direct.path.nodes) @ gains < PROMISING * direct.scales.cost:
                break
            try:
                varied = self.one_mesh.optimum(replace(direct.path, u=controls), direct.scales, warm=False)
            except Runaway as runaway:
                raise Unbounded(str(runaway), self.one_mesh.latest) from None
            except (Failure, Infeasible):
                break
            if not varied.cost < direct.cost - LOWER * direct.scales.cost:
                break
            direct = varied
        self.one_mesh.latest = direct
        return direct

    def resolved(self, direct: Direct) -> Direct:
        """Refine where the solution changes faster than the mesh can show."""
        drifts = 0
        for attempt in range(MAX_HALVINGS):
            nodes, unresolved, before = direct.path.nodes, _unresolved(direct), direct.cost
            if not unresolved.any() or len(nodes) > MAX_CELLS / 2:
                break
            # The midpoint rule answers an unresolved boundary layer by ringing along the whole interval.
            ringing = attempt == 0 and unresolved.mean() > 0.5
            finer = graded(self.system.interval, nodes) if ringing else halved(nodes, unresolved)
            direct = self.one_mesh.optimum(direct.path.on(finer), direct.scales)
            drifts = drifts + 1 if direct.cost - before > DRIFT * direct.scales.cost else 0
            if drifts == MAX_DRIFTS:
                raise Failure("the direct solution costs more on every finer mesh, so the problem may be infeasible")
        return direct


def _miss(direct: Direct) -> float:
    return np.abs(direct.missed / direct.scales.end_condition).max(initial=0)


def _unresolved(direct: Direct) -> Flags:
    """The cells that are too long."""
    widths = np.diff(direct.path.nodes)
    rates = np.diff(direct.path.y, axis=0) / widths[:, None]
    change = np.abs(np.diff(rates, axis=0) / direct.scales.state).max(axis=1)
    change[direct.path.event_cells[1:] | direct.path.event_cells[:-1]] = 0.0
    return widths * np.maximum(np.append(0, change), np.append(change, 0)) > UNRESOLVED
