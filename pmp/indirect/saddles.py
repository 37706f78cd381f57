"""Stepping off a saddle along its direction of descent, and on to a minimum."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ..watch import Failure, OutOfTime, Stop
from .candidate import Candidate, Effort
from .extremal import Extremal
from .phases import SHORTEST_PHASE, node_phases
from .scales import measure
from .start.guesses import CELLS, random_paths
from .start.mesh import Path, even_mesh, interpolated, middles
from .start.method import DirectMethod
from .start.outcomes import Infeasible, NoSolution, Runaway, Unbounded
from .start.transcription import Direct
from .verify.direct_cost import MESH_ERROR, SAME_COST
from .verify.second_order import Variation, descent_direction

# The cells of the mesh, and the step as a share of the states' sizes. Just past a bifurcation the minimum is close
# by, and a coarse mesh does not have it yet. A state that is zero throughout has a size that is only guessed.
STEPS = ((CELLS, 0.3), (CELLS, 0.03), (4 * CELLS, 0.1), (CELLS, 1e-3), (CELLS, 1e-5), (16 * CELLS, 0.03))
# Each symmetry can give one saddle on the way down.
MAX_SADDLES = 30
# A random path and its mirror image.
OTHER_STARTS = 2
# A cost that is lower by less than this share, the accuracy of the shooting, is the same extremal found again.
LOWER = 1e-11
# A direct solution that keeps less than this share of the step has slid back.
CAME_BACK = 0.05
# After a shorter step than this, IPOPT's usual barrier would push the path farther than the step did.
NEAR = 0.1

# `solve.extremal_from`, which is handed in because that module imports this one.
ExtremalFrom = Callable[[DirectMethod, Direct, Effort], Candidate]


class Saddle(NoSolution):
    """No minimum was found below the `candidate`."""

    def __init__(self, message: str, candidate: Candidate) -> None:
        super().__init__(message, None)
        self.candidate = candidate


class UnboundedSaddle(Saddle, Unbounded):
    """Below the `candidate`, the cost falls without end."""


def from_first_or_cheaper(
    extremal_from: ExtremalFrom, method: DirectMethod, direct: Direct, effort: Effort
) -> Candidate:
    """From a symmetric start IPOPT stays on a stationary point, which need not even minimise H.

    So where the direct solution gives no extremal, a random start that finds a lower cost is used in its stead.
    """
    try:
        return extremal_from(method, direct, effort)
    except (OutOfTime, NoSolution):
        raise
    except (Failure, Stop) as failure:
        refusal = NoSolution(str(failure), method.one_mesh.latest)
    for path in islice(random_paths(method.system, edges=direct.path.edges), OTHER_STARTS):
        with suppress(Failure, Infeasible):
            if (other := method.solution_from(path)).cost < direct.cost - SAME_COST * other.scales.cost:
                return extremal_from(method, other, effort)
    raise refusal


def off_saddles(extremal_from: ExtremalFrom, method: DirectMethod, candidate: Candidate, effort: Effort) -> Candidate:
    """The candidate itself if it is a minimum. Where its least curvature is zero, a finite step tells more."""
    for _ in range(MAX_SADDLES if not effort.allow_saddle else 0):
        if (
            not candidate.second_order
            or candidate.second_order.verdict == "minimum"
            or candidate.second_order.margin is None
        ):
            break
        try:
            lower = _below(extremal_from, method, candidate, effort)
        except Runaway as runaway:
            if not candidate.has_descent:  # the mesh can turn a curvature of zero into a negative one
                return replace(candidate, doubt=f"this may be no minimum: beside it, on a mesh, {runaway}")
            raise UnboundedSaddle(str(runaway), candidate) from None
        except Stop as stop:
            raise Saddle(f"the extremal found may be a saddle, and {stop}", candidate) from None
        if not lower:
            break
        candidate = replace(lower, saddles_left=(*candidate.saddles_left, candidate.extremal.cost))
    if candidate.is_saddle and not effort.allow_saddle:
        raise Saddle("the extremal found is a saddle, and no minimum was found below it; give another guess", candidate)
    return candidate


def _below(extremal_from: ExtremalFrom, method: DirectMethod, candidate: Candidate, effort: Effort) -> Candidate | None:
    """The lower of the extremals on the two sides, if it is below the saddle."""
    effort.watch.step("stepping off a saddle")
    saddle, direction = candidate.extremal, descent_direction(candidate.extremal)
    # Where the verdict is undecided there is most likely nothing below, so less is tried.
    for cells, step in STEPS if candidate.is_saddle else STEPS[:1]:
        directs = []
        for sign in (1, -1):
            try:
                path = _stepped(saddle, direction, sign * step, cells, refined=cells > CELLS)
                scales = measure(saddle.system, path.nodes, path.y, path.in_cells(saddle.system))
                directs.append(method.resolved(method.one_mesh.optimum(path, scales, warm=step < NEAR)))
            except Runaway:
                raise
            except (Failure, Infeasible):
                continue
        if len(directs) == 2 and directs[1].cost < directs[0].cost - 1e-6 * directs[0].scales.cost:  # not by noise
            directs.reverse()
        for direct in (direct for direct in directs if _distance(saddle, direction, direct) > CAME_BACK * step):
            try:
                found = extremal_from(method, direct, effort)
            except Failure as failure:
                if not candidate.is_saddle and direct.cost < saddle.cost - MESH_ERROR * direct.scales.cost:
                    raise Stop(f"a direct solution beside it is clearly better, but {failure}") from None
                continue
            if found.extremal.cost < saddle.cost - LOWER * found.extremal.scales.cost:
                return found
    return None


def _distance(saddle: Extremal, direction: Variation, direct: Direct) -> float:
    """How far the direct solution lies from the saddle, along the direction."""
    path = direct.path
    nodes = np.interp(path.nodes, path.edges, saddle.arcs.phase_edges)
    moved = (path.y - saddle.states_on(path.edges, path.nodes, path.node_phases)) / saddle.scales.state
    along = interpolated(direction.places, direction.states, nodes) / saddle.scales.state
    return abs((moved * along).sum()) / (along**2).sum() if along.any() else np.inf


def _stepped(extremal: Extremal, direction: Variation, step: float, cells: int, refined: bool) -> Path:
    system, columns = extremal.system, extremal.system.columns
    edges = system.interval.in_order(extremal.arcs.phase_edges, SHORTEST_PHASE * extremal.scales.time)
    nodes = even_mesh(system.interval, edges, cells)
    # The direction has a fine mesh of its own where the second derivatives change fast.
    places = direction.places[2::6]
    nodes = np.union1d(nodes, places[np.gradient(places) < extremal.scales.time / cells / 8] if refined else [])
    phases = node_phases(nodes)
    y = extremal.points(nodes, phases)[:, columns.y] + step * interpolated(direction.places, direction.states, nodes)
    u = extremal.points(middles(nodes), phases[:-1])[:, columns.u]
    u += step * interpolated(direction.places, direction.controls, middles(nodes))
    if system.events:  # they stay in order, and away from their neighbours
        room = np.minimum(np.r_[np.inf, np.diff(edges)], np.r_[np.diff(edges), np.inf]) / 3
        y = system.interval.with_edges(y, np.clip(system.interval.edges_of(y[-1]), edges - room, edges + room))
    return Path(nodes, y, system.constraints.within_bounds(u, phases[:-1]))
