"""The midpoint rule, with one control a cell, as a nonlinear programme.

Its Lagrangian is Σ h H − λ·(y_next − y) + Φ − ν·ψ − Σ μ g, so the compiled Hamiltonian gives every derivative, and
the multipliers are estimates of the adjoints as they stand. In an event's cell, λ·(y⁺ − y) takes the place of h H.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symbolic.interval import just_before
from symbolic.system import System
from symbolic.term import Array

from ..phases import SHORTEST_PHASE, Indices
from ..runs import Flags
from ..scales import Scales
from .lagrangian import Affine, Lagrangian, Summand
from .mesh import Path, middles
from .mesh_points import MeshPoints
from .moving_edges import edge_ranges, stretches
from .programme import Outcome
from .sparse_map import Triplets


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
    """A solution of the programme, with its `status` in IPOPT's words.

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
        self._lagrangian = Lagrangian(self._summands(), self._products(), self._linear())
        self.rows, self.columns = self._lagrangian.rows, self._lagrangian.columns

        self.lower, self.upper = self._bounds()
        self.floor = np.zeros(len(self._unit) - count)
        self.floor[self._at["nu"][system.ends.is_inequality] - count] = -np.inf
        self.floor[self._at["mu"][~system.constraints.is_equation[self._constraint]] - count] = -np.inf

    @cached_property
    def order(self) -> Indices:
        """Along the mesh, and then what belongs to no node."""
        at, places = self._at, np.full(self._count, np.inf)
        places[at["y"]] = np.arange(len(at["y"]))[:, None]
        places[at["u"]] = self.mesh_points.left[: len(at["u"]), None]
        return places.argsort(kind="stable")

    def start(self) -> Array:
        at, mesh_points, x = self._at, self.mesh_points, np.zeros(self._count)
        x[at["y"]], x[at["u"]] = self.path.y, self.path.u[mesh_points.cell[: mesh_points.with_control]]
        if len(self._constraint):
            margins = self.system.constraints.margins(mesh_points.points(self.system, self.path))
            excesses = -margins[self._point, self._constraint] / self.scales.limit[self._constraint]
            x[at["excess"]] = np.nanmax(excesses[~self.system.constraints.is_equation[self._constraint]], initial=0)
        return np.clip(x / self._unit[: self._count], self.lower, self.upper)

    def lagrangian(self, x: Array, multipliers: Array) -> tuple[float, Array, Array]:
        cost = self.objective.cost
        e = np.concatenate([x, multipliers if cost == 1 else multipliers / cost])
        value, gradient, entries = self._lagrangian(e)
        if cost != 1:
            gradient[: self._count] *= cost
            entries[self.rows < self._count] *= cost
        return cost * value, gradient, entries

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
        unpriced = np.concatenate([outcome.x, np.zeros(len(self.floor))])
        unpriced[at["excess"]] = 0.0
        return Direct(
            status=outcome.status,
            scales=scales,
            path=Path(nodes, e[at["y"]], u),
            adjoints=e[at["adjoint"]],
            mesh_points=mesh_points,
            points=self._points(scaled),
            multipliers=multipliers,
            end_multipliers=e[at["nu"]],
            cost=self._lagrangian(unpriced)[0] * scales.cost,
            excess=e[at["excess"]][0],
            missed=e[at["missed"]],
        )

    def _layout(self) -> tuple[Array, dict[str, np.ndarray]]:
        """The unit of each entry of e, and the indices in e of each of its parts, in that part's own shape."""
        scales, cells = self.scales, self.mesh_points.cells
        units = {
            "y": scales.state[None].repeat(cells + 1, axis=0),
            "u": scales.control[None].repeat(self.mesh_points.with_control, axis=0),
            "excess": np.ones(1),
            "missed": scales.end_condition,
            "adjoint": (scales.cost / scales.state)[None].repeat(cells, axis=0),
            "nu": scales.cost / scales.end_condition,
            "mu": scales.cost / scales.constraint[self._constraint],
        }
        indices, first = {}, 0
        for name, unit in units.items():
            indices[name] = np.arange(first, first + unit.size).reshape(unit.shape)
            first += unit.size
        return np.concatenate([*units.values()], axis=None), indices

    def _bounds(self) -> tuple[Array, Array]:
        system, at, objective = self.system, self._at, self.objective
        lower, upper = np.full(self._count, -np.inf), np.full(self._count, np.inf)
        boxes = system.constraints.control_boxes[self.mesh_points.phases[: self.mesh_points.with_control]]
        lower[at["u"]], upper[at["u"]] = boxes.transpose(1, 0, 2) / self.scales.control
        for cell in np.flatnonzero(self.path.event_cells):  # its control has no effect
            lower[at["u"][cell]] = upper[at["u"][cell]] = self.path.u[cell - 1] / self.scales.control
        lower[at["excess"]], upper[at["excess"]] = objective.excess_range
        held = np.ones(len(at["missed"]), bool)
        if objective.relax_ends:
            for index, condition in enumerate(system.model.end_conditions):
                held[index] = not any(name.endswith("(tf)") for name in system.model.inputs(condition.expression))
            held[list(system.model.lengths.values())] = True
        lower[at["missed"][held]] = upper[at["missed"][held]] = 0
        for edge, (low, high) in edge_ranges(system, self.path, objective.relax_ends).items():
            place, high = self._places[edge], min(high, self.path.nodes[0] + objective.longest * self.path.duration)
            lower[place], upper[place] = low / self._unit[place], high / self._unit[place]
        return lower, upper

    def _pick(self, entries: Indices, factor: float = 1.0) -> Affine:
        """These entries of e, in their own units and times the factor."""
        return Affine(entries[..., None], factor * self._unit[entries][..., None], np.zeros(entries.shape))

    def _moving_nodes(self) -> Affine:
        nodes = self.path.nodes
        shape = len(nodes), len(self._stretches)
        entries, factors = np.empty(shape, int), np.empty(shape)
        for k, (edge, stretch) in enumerate(self._stretches.items()):
            entries[:, k], factors[:, k] = self._places[edge], stretch * self._unit[self._places[edge]]
            nodes = nodes - stretch * self.path.edges[edge]
        return Affine(entries, factors, nodes)

    def _moving_points(self) -> Affine:
        """From e to the mesh's points v."""
        system, columns, mesh_points, at = self.system, self.system.columns, self.mesh_points, self._at
        scales, edges = self.scales, len(self._stretches)
        shape = len(mesh_points.left), columns.size, max(2, edges)
        entries, factors, offset = np.zeros(shape, int), np.zeros(shape), np.zeros(shape[:2])
        entries[:, columns.y, 0], entries[:, columns.y, 1] = at["y"][mesh_points.left], at["y"][mesh_points.right]
        factors[:, columns.y, :2] = scales.state[:, None] / 2
        for own, slots in ((at["adjoint"], columns.adjoint), (at["u"], columns.u)):
            entries[: len(own), slots, 0], factors[: len(own), slots, 0] = own, self._unit[own]
        t = mesh_points.mean(self._nodes.offset)
        offset[:, columns.t], offset[:, columns.phase] = t, mesh_points.phases
        if system.model.tables:
            offset[:, columns.data] = system.interval.data(t, inside=middles(self.path.nodes)[mesh_points.cell])
        if edges:
            # Time moves with a free edge, and the tables follow it at their slopes.
            moving, rates = (
                slice(columns.t, columns.tables.stop),
                np.column_stack([np.ones(len(t)), offset[:, columns.slopes]]),
            )
            entries[:, moving, :edges] = self._nodes.entries[0]
            factors[:, moving, :edges] = rates[:, :, None] * mesh_points.mean(self._nodes.factors)[:, None]
        return Affine(entries, factors, offset)

    def _summands(self) -> list[Summand]:
        """Σ h H + (Φ − ν·ψ) − Σ μ g, over the size of the cost."""
        system, at, nodes, path, share = self.system, self._at, self._nodes, self.path, 1 / self.scales.cost
        ends = self._pick(np.concatenate([at["y"][0], at["y"][-1], at["nu"]])[None])
        one = Affine(np.zeros((1, 0), int), np.zeros((1, 0)), np.array([share]))
        summands = []
        for phase, term in enumerate(system.hamiltonian.terms):
            (cells,) = ((path.node_phases[:-1] == phase) & ~path.event_cells).nonzero()
            factors, offset = (share * (own[cells + 1] - own[cells]) for own in (nodes.factors, nodes.offset))
            summands.append(Summand(term, self._points, cells, Affine(nodes.entries[cells], factors, offset)))
        for jump, cell in zip(system.events, path.event_cells.nonzero()[0], strict=True):
            summands.append(Summand(jump, self._points, np.array([cell]), one))
        summands.append(Summand(system.ends.lagrangian, ends, np.zeros(1, int), one))
        for index in dict.fromkeys(self._constraint.tolist()):
            own = self._constraint == index
            weights = self._pick(at["mu"][own], -share)
            summands.append(Summand(system.constraints[index], self._points, self._point[own], weights))
        return summands

    def _linear(self) -> Array:
        """The price of the excess, and a least length for each phase, whose cells would be lost if it closed up."""
        at, lengths, factors = self._at, list(self.system.model.lengths.values()), np.zeros(len(self._unit))
        factors[at["nu"][lengths]] = SHORTEST_PHASE * self.path.duration / self.scales.end_condition[lengths]
        factors[at["excess"]] = self.objective.excess / self.objective.cost
        return factors

    def _products(self) -> Triplets:
        """λ·(y − y_next), the excess that relaxes each g, the miss that relaxes each ψ, and the price of the misses."""
        at, scales, constraints = self._at, self.scales, self.system.constraints
        relaxed_by = scales.limit * [not (c.internal or c.equation) for c in self.system.model.constraints]
        relaxed_by[constraints.is_range] = 0.0  # like the bounds on the controls
        by_excess = (relaxed_by / scales.constraint)[self._constraint]
        relaxed = at["mu"][by_excess != 0]
        parts = [
            (at["adjoint"], at["y"][:-1], 1.0),
            (at["adjoint"], at["y"][1:], -1.0),
            (relaxed, at["excess"].repeat(len(relaxed)), -by_excess[by_excess != 0]),
            (at["nu"], at["missed"], -1.0),
            (at["missed"], at["missed"], 1 / self.objective.cost),
        ]
        first, second, _ = zip(*parts, strict=True)
        factors = [np.full(own.size, factor) for own, _, factor in parts]
        return np.concatenate(first, axis=None), np.concatenate(second, axis=None), np.concatenate(factors)
