"""The midpoint rule, with one control a cell, as a nonlinear programme.

Its Lagrangian is Σ h H − λ·(y_next − y) + Φ − ν·ψ − Σ μ g, so the compiled Hamiltonian gives every derivative, and
the multipliers are estimates of the adjoints as they stand. In an event's cell, λ·(y⁺ − y) takes the place of h H.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from symbolic.interval import just_before
from symbolic.system import System
from symbolic.term import Array

from ..phases import SHORTEST_PHASE
from ..runs import Flags
from ..scales import Scales
from .lagrangian import Affine, Lagrangian, Summand
from .mesh import Path, middles
from .mesh_points import MeshPoints
from .moving_edges import edge_ranges, stretches
from .programme import Outcome


@dataclass(frozen=True)
class Objective:
    """`cost` times the scaled cost, plus `excess` times the largest relative excess over a limit.

    With `relax_ends`, the final conditions may be missed too, at the price of the squares. A free end may make the
    interval at most `longest` times as long.
    """

    cost: float
    excess: float
    excess_range: tuple[float, float]
    relax_ends: bool = False
    longest: float = np.inf


@dataclass(frozen=True)
class Direct:
    """A solution of the programme, with IPOPT's `status`.

    adjoints     (cells, n)
    points       (mesh points, size)
    multipliers  (mesh points, constraints)  as point masses, not as densities
    missed       (end conditions,)
    """

    status: str
    scales: Scales
    path: Path
    adjoints: Array
    mesh_points: MeshPoints
    points: Array
    multipliers: Array
    end_multipliers: Array
    cost: float
    excess: float
    missed: Array

    @property
    def in_cells(self) -> Array:
        return self.points[: self.mesh_points.cells]


class Transcription:
    """The variables x are y, u, the excess and the misses of the end conditions, all scaled.

    The multipliers λ, ν and μ follow them in one vector e, of which the Lagrangian is a function. The programme's
    constraints are its derivatives by the multipliers. `imposed`, shape (mesh points, constraints), chooses the g.
    """

    def __init__(
        self, system: System, scales: Scales, path: Path, mesh_points: MeshPoints, imposed: Flags, objective: Objective
    ) -> None:
        self.system, self.scales, self.path = system, scales, path
        self.mesh_points, self.objective = mesh_points, objective
        self._constraint, self._point = np.nonzero(imposed.T)
        self._unit, self._at = self._layout()
        self._count = count = self._at["adjoint"][0, 0]
        self._places = {edge: self._at["y"][-1, state] for edge, state in system.model.free_edges.items()}
        self._stretches = stretches(system, path)
        self._nodes = self._moving_nodes()
        self._points = self._moving_points()
        self._lagrangian = Lagrangian(self._summands(), *self._products())

        self.lower, self.upper = self._bounds()
        defects = np.zeros(mesh_points.cells * system.columns.n)
        is_inequality = np.r_[defects, system.ends.is_inequality, ~system.constraints.is_equation[self._constraint]]
        self.floor = np.where(is_inequality, -np.inf, 0.0)
        # No phase may close up altogether, or its cells would be lost.
        lengths, self._room = list(system.model.lengths.values()), np.zeros(len(self.floor))
        self._room[self._at["nu"][lengths] - count] = SHORTEST_PHASE * path.duration / scales.end_condition[lengths]

        # The patterns hold, from 1, the number of each entry among the Lagrangian's second derivatives.
        rows, columns = self._lagrangian.rows, self._lagrangian.columns
        numbered = sparse.csc_array((np.arange(1, len(rows) + 1), (columns, rows)), shape=(len(self._unit),) * 2)
        self.jacobian_pattern, self.hessian_pattern = numbered[count:, :count], numbered[:count, :count].T.tocsc()
        self._last: tuple[bytes, Any] = (b"", None)

    def start(self) -> Array:
        at, mesh_points, x = self._at, self.mesh_points, np.zeros(self._count)
        x[at["y"]], x[at["u"]] = self.path.y, self.path.u[mesh_points.cell[: mesh_points.with_control]]
        margins = self.system.constraints.margins(mesh_points.points(self.system, self.path))
        excesses = -margins[self._point, self._constraint] / self.scales.limit[self._constraint]
        x[at["excess"]] = np.nanmax(excesses[~self.system.constraints.is_equation[self._constraint]], initial=0)
        return np.clip(x / self._unit[: self._count], self.lower, self.upper)

    def values(self, x: Array) -> tuple[float, Array, Array]:
        cost, gradient, _ = self._without_multipliers(x)
        objective, excess = self.objective, self._at["excess"][0]
        by_x = objective.cost * gradient[: self._count]
        by_x[excess] = objective.excess
        return objective.cost * cost + objective.excess * x[excess], by_x, gradient[self._count :] + self._room

    def jacobian(self, x: Array) -> Array:
        return self._without_multipliers(x)[2][self.jacobian_pattern.data - 1]

    def hessian(self, x: Array, cost_factor: float, multipliers: Array) -> Array:
        entries = self._scaled(np.concatenate([x, multipliers]))[2]
        entries += (cost_factor * self.objective.cost - 1) * self._without_multipliers(x)[2]
        return entries[self.hessian_pattern.data - 1]

    def result(self, outcome: Outcome) -> Direct:
        constraints, mesh_points, scales, at = self.system.constraints, self.mesh_points, self.scales, self._at
        scaled = np.concatenate([outcome.x, outcome.multipliers])
        e = scaled * self._unit
        multipliers = np.zeros(mesh_points.allowed.shape)
        multipliers[self._point, self._constraint] = e[at["mu"]]
        of_box = outcome.bound_multipliers[at["u"]] * scales.cost / scales.control
        for index, bound in constraints.bounds.items():
            phase = constraints.phase[index]
            is_tightest = bound.value == constraints.control_boxes[phase, int(bound.slope < 0), bound.control]
            if constraints.is_distinct[index] and is_tightest:
                own = np.flatnonzero(mesh_points.phases[: mesh_points.with_control] == phase)
                multipliers[own, index] = np.maximum(-of_box[own, bound.control] / bound.slope, 0)
        nodes, events = self._nodes(scaled), np.flatnonzero(self.path.event_cells)
        nodes[events], multipliers[events] = just_before(nodes[events + 1]), 0.0
        u = e[at["u"]][: mesh_points.cells]
        u[events] = u[events - 1]
        return Direct(
            status=outcome.status,
            scales=scales,
            path=Path(nodes, e[at["y"]], u),
            adjoints=e[at["adjoint"]],
            mesh_points=mesh_points,
            points=self._points(scaled).reshape(-1, self.system.columns.size),
            multipliers=multipliers,
            end_multipliers=e[at["nu"]],
            cost=self._without_multipliers(outcome.x)[0] * scales.cost,
            excess=e[at["excess"]][0],
            missed=e[at["missed"]],
        )

    def _layout(self) -> tuple[Array, dict[str, np.ndarray]]:
        """The unit of each entry of e, and the indices in e of each of its parts, in that part's own shape."""
        scales, cells = self.scales, self.mesh_points.cells
        units = {
            "y": np.tile(scales.state, (cells + 1, 1)),
            "u": np.tile(scales.control, (self.mesh_points.with_control, 1)),
            "excess": np.ones(1),
            "missed": scales.end_condition,
            "adjoint": np.tile(scales.cost / scales.state, (cells, 1)),
            "nu": scales.cost / scales.end_condition,
            "mu": scales.cost / scales.constraint[self._constraint],
        }
        indices, first = {}, 0
        for name, unit in units.items():
            indices[name] = first + np.arange(unit.size).reshape(unit.shape)
            first += unit.size
        return np.concatenate([unit.ravel() for unit in units.values()]), indices

    def _bounds(self) -> tuple[Array, Array]:
        system, at, objective = self.system, self._at, self.objective
        lower, upper = np.full(self._count, -np.inf), np.full(self._count, np.inf)
        boxes = system.constraints.control_boxes[self.mesh_points.phases[: self.mesh_points.with_control]]
        lower[at["u"]], upper[at["u"]] = boxes.transpose(1, 0, 2) / self.scales.control
        for cell in np.flatnonzero(self.path.event_cells):  # its control has no effect
            lower[at["u"][cell]] = upper[at["u"][cell]] = self.path.u[cell - 1] / self.scales.control
        lower[at["excess"]], upper[at["excess"]] = objective.excess_range
        for index, condition in zip(at["missed"], system.model.end_conditions, strict=True):
            is_final = any(symbol.name.endswith("(tf)") for symbol in condition.expression.free_symbols)
            if not (objective.relax_ends and is_final):
                lower[index] = upper[index] = 0
        lengths = at["missed"][list(system.model.lengths.values())]
        lower[lengths] = upper[lengths] = 0
        for edge, (low, high) in edge_ranges(system, self.path, objective.relax_ends).items():
            place, high = self._places[edge], min(high, self.path.nodes[0] + objective.longest * self.path.duration)
            lower[place], upper[place] = low / self._unit[place], high / self._unit[place]
        return lower, upper

    def _scaled(self, e: Array) -> tuple[float, Array, Array]:
        value, gradient, hessian = self._lagrangian(e)
        return value / self.scales.cost, gradient / self.scales.cost, hessian / self.scales.cost

    def _without_multipliers(self, x: Array) -> tuple[float, Array, Array]:
        if self._last[0] != x.tobytes():
            self._last = x.tobytes(), self._scaled(np.concatenate([x, np.zeros(len(self.floor))]))
        return self._last[1]

    def _pick(self, entries: np.ndarray, factors: Any = 1.0, rows: Any = None, height: int | None = None) -> Any:
        """The sparse matrix that takes these entries of e, in their own units and times `factors`, to the `rows`."""
        weights, entries = (factors * self._unit[entries]).ravel(), entries.ravel()
        rows = np.arange(len(entries)) if rows is None else rows.ravel()
        matrix = sparse.csr_array((weights, (rows, entries)), shape=(height or len(entries), len(self._unit)))
        matrix.eliminate_zeros()
        return matrix

    def _moving_nodes(self) -> Affine:
        nodes, edges = self.path.nodes, self.path.edges
        matrix = sparse.csr_array((len(nodes), len(self._unit)))
        for edge, stretch in self._stretches.items():
            matrix += self._pick(np.full(len(nodes), self._places[edge]), stretch)
            nodes = nodes - stretch * edges[edge]
        return Affine(matrix, nodes)

    def _moving_points(self) -> Affine:
        """From e to the mesh's points v, one after the other."""
        system, columns, mesh_points, at = self.system, self.system.columns, self.mesh_points, self._at
        slots = np.arange(len(mesh_points.left) * columns.size).reshape(-1, columns.size)
        parts = [
            (at["y"][mesh_points.left], 0.5, slots[:, columns.y]),
            (at["y"][mesh_points.right], 0.5, slots[:, columns.y]),
            (at["adjoint"], 1.0, slots[: mesh_points.cells, columns.adjoint]),
            (at["u"], 1.0, slots[: mesh_points.with_control, columns.u]),
        ]
        offset, t = np.zeros(slots.shape), mesh_points.mean(self._nodes.offset)
        offset[:, columns.t], offset[:, columns.phase] = t, mesh_points.phases
        offset[:, columns.data] = system.interval.data(t, inside=middles(self.path.nodes)[mesh_points.cell])
        for edge, stretch in self._stretches.items():
            # Time moves with a free edge, and the tables follow it at their slopes.
            rates = np.column_stack([np.ones(len(t)), offset[:, columns.slopes]]) * mesh_points.mean(stretch)[:, None]
            parts.append((np.full(rates.shape, self._places[edge]), rates, slots[:, columns.t : columns.tables.stop]))
        return Affine(sum(self._pick(*part, slots.size) for part in parts), offset.ravel())

    def _summands(self) -> list[Summand]:
        """Σ h H + (Φ − ν·ψ) − Σ μ g."""
        system, at, nodes = self.system, self._at, self._nodes
        ends = self._pick(np.concatenate([at["y"][0], at["y"][-1], at["nu"]]))
        one = Affine(self._pick(at["excess"], 0.0), np.ones(1))
        summands = []
        for phase, term in enumerate(system.hamiltonian.terms):
            cells = np.flatnonzero((self.path.node_phases[:-1] == phase) & ~self.path.event_cells)
            widths = Affine(nodes.matrix[cells + 1] - nodes.matrix[cells], np.diff(nodes.offset)[cells])
            summands.append(Summand(term, self._points, cells, widths))
        for jump, cell in zip(system.events, np.flatnonzero(self.path.event_cells), strict=True):
            summands.append(Summand(jump, self._points, np.array([cell]), one))
        summands.append(Summand(system.ends.lagrangian, Affine(ends, np.zeros(ends.shape[0])), np.zeros(1, int), one))
        for index in np.unique(self._constraint):
            own = self._constraint == index
            weights = Affine(self._pick(at["mu"][own], -1.0), np.zeros(own.sum()))
            summands.append(Summand(system.constraints[index], self._points, self._point[own], weights))
        return summands

    def _products(self) -> tuple[Any, Any]:
        """λ·(y − y_next), the excess that relaxes each g, the miss that relaxes each ψ, and the price of the misses."""
        at, pick, scales = self._at, self._pick, self.scales
        relaxed_by = scales.limit * [not (c.internal or c.equation) for c in self.system.model.constraints]
        relaxed_by[self.system.constraints.is_range] = 0.0  # like the bounds on the controls
        factors = [
            (pick(at["adjoint"]), pick(at["y"][:-1]) - pick(at["y"][1:])),
            (pick(at["mu"]), pick(np.repeat(at["excess"], len(at["mu"])), -relaxed_by[self._constraint])),
            (pick(at["nu"]), pick(at["missed"], -1.0)),
            (pick(at["missed"], scales.cost / self.objective.cost), pick(at["missed"], scales.end_condition**-2)),
        ]
        left, right = zip(*factors, strict=True)
        return sparse.vstack(left, "csr"), sparse.vstack(right, "csr")
