"""One problem's solution as the start for another."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from symbolic.description import Description
from symbolic.errors import NotHandled
from symbolic.system import System
from symbolic.term import Array

from ...results.records import ByName
from ...results.trajectory import Trajectory
from ...watch import Failure
from ..candidate import Candidate, Effort
from ..extremal import Extremal
from ..phases import SHORTEST_PHASE, Indices, node_phases
from ..retries import with_fallbacks
from ..saddles import off_saddles
from ..scales import Scales, measure
from ..solve import extremal_from, shoot_and_repair
from ..start.guesses import CELLS
from ..start.mesh import even_mesh, middles
from ..start.method import DirectMethod
from ..structure.repair import repaired
from .predict import predicted

# Four times as many as the direct method's first mesh has nodes.
GUESS_ROWS = 201


def can_carry(earlier: Extremal, system: System) -> bool:
    """Whether the two problems have the same variables and conditions, by name."""

    def names(model: Description) -> object:
        conditions = [(c.name, c.phase) for c in model.constraints], [c.name for c in model.end_conditions]
        return model.states, model.controls, conditions, model.free_edges

    return names(earlier.system.model) == names(system.model)


def resume(system: System, earlier: Extremal, effort: Effort) -> Candidate | None:
    """Start from the extremal of a similar problem, with no direct solution, if that works."""
    if not can_carry(earlier, system):
        return None
    estimate = predicted(system, repaired(earlier))
    scales = _measured(system, estimate.edges, lambda t, _: estimate.points(system, t), earlier.scales)
    with suppress(Failure, NotHandled):
        candidate = with_fallbacks(shoot_and_repair, system, replace(estimate, scales=scales), effort)
        return off_saddles(extremal_from, DirectMethod(system, effort.watch), candidate, effort)
    return None


def remeasured(extremal: Extremal) -> Scales:
    """Scales from the extremal itself, not from the direct solution that it began as."""
    edges = extremal.system.interval.in_order(extremal.arcs.phase_edges, SHORTEST_PHASE * extremal.scales.time)
    return _measured(extremal.system, edges, extremal.points, extremal.scales)


def _measured(system: System, edges: Array, points: Callable[[Array, Indices], Array], earlier: Scales) -> Scales:
    nodes = even_mesh(system.interval, edges, CELLS)
    phases = node_phases(nodes)
    return measure(
        system, nodes, points(nodes, phases)[:, system.columns.y], points(middles(nodes), phases[:-1]), earlier
    )


def guess_from(trajectory: Trajectory, unknowns: ByName, model: Description) -> dict[str, Any]:
    """Whatever a solution of any problem has under this one's names."""
    (start, end), table = trajectory.interval, trajectory.table(GUESS_ROWS)
    columns = trajectory.names.columns["state"] | trajectory.names.columns["control"]
    curves = {name: np.full(len(table), unknowns[name]) for name in model.unknowns if name in unknowns}
    curves |= {name: table[:, columns[name]] for name in (*model.states, *model.controls) if name in columns}
    s = (table[:, 0] - start) / (end - start)
    return {name: partial(np.interp, xp=s, fp=values) for name, values in curves.items()}
