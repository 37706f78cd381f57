"""Collapse, shakedown and the elastic limit on the undeformed frame, and whether the collapse mechanism hardens."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from ...arrays import Array
from ...results.frame import Outcome
from . import findings
from .conditions import Conditions, blocks
from .findings import Finding, Unanswered
from .loads import Load
from .model import Model
from .patterns import Pattern

# A mechanism is neutral if its load would change by less than this share over a deflection of the frame's own size.
NEUTRAL = 1e-5
# HiGHS's statuses in SciPy.
OPTIMAL, UNBOUNDED = 0, 3
# The share of its capacity by which a condition between the ends of an element may be too safe where it governs.
MARGIN = 1e-5
_UNLIMITED = "no capacity limits these loads; give the sections a plastic_moment, tension or compression"


@dataclass(frozen=True)
class Collapse:
    """The mechanism has the velocities `u`, on which the load does unit work, and `flow` on each yield plane."""

    factor: float
    forces: Array
    u: Array
    flow: Array


class FirstOrder:
    """Capacities are those at first yield, a bar that goes slack has none that way, and gaps count as closed.

    `too_long` gathers the elements in which a hinge forms, and which must be cut to locate it.
    """

    def __init__(self, model: Model, tick: Callable[[], object]) -> None:
        self.model, self._tick, count = model, tick, len(model.ends)
        self.too_long: set[int] = set()
        self._conditions = conditions = Conditions(model)
        self._normals, self._capacities = conditions.normals, conditions.capacities
        self._room = self._capacities - conditions.offsets(model.constant)
        rates = model.rates * model.carries[:, :, None]
        self.equilibrium = blocks(
            rates.transpose(0, 2, 1),
            model.assembly.ends,
            np.arange(3 * count).reshape(-1, 3),
            (len(model.levers), 3 * count),
        )

        # HiGHS's tolerances are absolute, so forces, moments and planes are brought to about 1.
        self._units = np.tile(model.levers[[0, 2, 2]], count)
        sizes = abs(self._normals) @ self._units
        typical = (self._capacities / sizes)[self._capacities > 0]
        self._force = float(np.median(typical)) if len(typical) else 1.0
        self._units, self._sizes = self._force * self._units, self._force * sizes
        self._rows = (sparse.diags(1 / (self._force * model.levers)) @ model.assembly.to_tracks)[model.assembly.free]
        units = sparse.diags(self._units)
        self._scaled_planes = sparse.diags(1 / self._sizes) @ self._normals @ units
        self._balance = self._rows @ self.equilibrium @ units

    def collapse(self, patterns: list[Pattern]) -> Finding:
        found = [(self.mechanism(pattern), pattern) for pattern in patterns]
        finite = [(own, pattern) for own, pattern in found if own]
        if not finite:
            raise Unanswered(_UNLIMITED)
        worst, pattern = min(finite, key=lambda entry: float(f"{entry[0].factor:.9g}"))
        model, applied = self.model, self.model.constant + pattern.load * worst.factor
        slope, warnings = self._slope(worst, pattern, applied)
        neutral = abs(slope) * model.size <= NEUTRAL * worst.factor
        u = (
            worst.u
            / np.abs(worst.u * model.levers).reshape(-1, 3)[:, : 2 + (not worst.u.reshape(-1, 3)[:, :2].any())].max()
        )
        outcome = Outcome(
            type="collapse",
            load_factor=worst.factor,
            pattern=pattern.name,
            position=pattern.position,
            factors={pattern.name: own.factor if own else None for own, pattern in found},
            behaviour="neutral" if neutral else "hardening" if slope > 0 else "softening",
            slope=0.0 if neutral else slope if np.isfinite(slope) else None,
            **findings.of_extremes(model, (worst.forces, worst.forces)),
            **findings.of_motion(model, u, self.strains(u)),
            **findings.of_forces(model, worst.forces, model.rates, applied),
        )
        return Finding(outcome, model, (worst.forces, worst.forces), warnings)

    def mechanism(self, pattern: Pattern) -> Collapse | None:
        """None if no capacity limits the load."""
        load, constant, between = pattern.load, self.model.constant, self._conditions.between
        if not load.free.any():
            return None
        self._check_constant_load()
        demand = self._conditions.offsets(load)
        programme = 0 * self._units, self._room, demand, constant.free, load.free
        if not (found := self._maximised(*programme)):
            return None
        factor, forces, result = found
        self._note_hinges(_flowing(result), self._conditions.offsets(constant + load * factor))
        if (_flowing(result) & between).any():
            # Such a hinge is shared between the ends of its element. The mechanism is to have it at one point.
            room = self._room + between * (self._sizes + np.abs(self._room) + factor * np.abs(demand))
            result = (self._maximised(0 * self._units, room, *programme[2:]) or found)[2]
        u, flow = self._rows.T @ result.eqlin.marginals, np.abs(result.ineqlin.marginals / self._sizes)
        u *= np.sign(u @ self.equilibrium @ (self._normals.T @ flow)) or np.sign(load.free @ u)
        work = load.free @ u + flow @ demand
        return Collapse(max(0.0, factor), forces, u / work, flow / work)

    def _note_hinges(self, governing: np.ndarray, offsets: Array) -> None:
        unsharp = governing & self._conditions.between & (offsets > MARGIN * self._sizes)
        self.too_long.update(self._conditions.owners[unsharp].tolist())

    def strains(self, u: Array) -> Array:
        return (self.equilibrium.T @ u).reshape(-1, 3)

    def within_hull(self, patterns: list[Pattern], shakedown: bool) -> Finding:
        """The factor on any mixture of the patterns, with residual forces (Melan's theorem) or without."""
        model = self.model
        constant, *elastic = self._elastic_forces([pattern.load for pattern in patterns])
        offsets = np.array([self._conditions.offsets(pattern.load) for pattern in patterns])
        demands = np.array([self._normals @ own.ravel() for own in elastic]) + offsets
        demand, reserve = demands.max(axis=0, initial=0), self._room - self._normals @ constant.ravel()
        standing = np.abs(self._conditions.offsets(model.constant))
        if not (rising := demand > 1e-11 * np.abs(demands / self._sizes).max(initial=0) * self._sizes).any():
            raise Unanswered(_UNLIMITED)
        about: dict[str, Any] = {}
        if shakedown:
            self._check_constant_load()
            nothing = model.unloaded.free
            if not (found := self._maximised(0 * self._units, reserve, demand * rising, nothing, nothing)):
                raise Unanswered(_UNLIMITED)
            factor, constant, governing = max(0.0, found[0]), constant + found[1], _flowing(found[2])
        else:
            if (broken := reserve < -1e-9 * self._sizes).any():
                self._note_hinges(broken, standing)
                key = "settlements" if model.settlements.any() else "constant_load"
                raise Unanswered(
                    f"{key}: it yields {self._owner(int((reserve / self._sizes).argmin()))} on its own; lessen it",
                    True,
                )
            factors = np.divide(np.maximum(reserve, 0), demand, out=np.full(len(demand), np.inf), where=rising)
            factor, worst = float(factors.min()), demands[:, factors.argmin()].argmax()
            pattern, governing = patterns[worst], factors == factor
            about = {
                "pattern": pattern.name,
                "position": pattern.position,
                "governing": f"yield of {self._owner(int(factors.argmin()))}",
            }
            applied = model.constant + pattern.load * factor
            about |= findings.of_forces(model, constant + factor * elastic[worst], model.rates, applied)
        self._note_hinges(governing, standing + factor * np.abs(offsets).max(axis=0))
        extremes = findings.extremes([constant, *(constant + factor * own for own in elastic)])
        about |= findings.of_extremes(model, extremes)
        outcome = Outcome(type="shakedown" if shakedown else "elastic-limit", load_factor=factor, **about)
        return Finding(outcome, model, extremes)

    def _owner(self, plane: int) -> str:
        return f"member {list(self.model.members)[self.model.owners[self._conditions.owners[plane]]]}"

    def _slope(self, collapse: Collapse, pattern: Pattern, applied: Load) -> tuple[float, tuple[str, ...]]:
        """d factor / dv at the start of the rigid-plastic path, with v the load's own displacement: eqs. (13)-(17).

        It is the stiffness along the mechanism, from geometry and from hardening. Where the forces at collapse are not
        unique, the motion itself selects those that resist it most; if these are unlimited, so is the slope. It comes
        with its warnings.
        """
        model, planes, u = self.model, self.model.planes, collapse.u
        ends, strains = u[model.assembly.ends], self.strains(u)
        turns = ends[:, 2] - np.einsum("mj,mj->m", model.rates[:, 1], ends)
        bending = 2 * strains[:, 0] * turns / model.lengths
        geometric = (np.column_stack([model.lengths * turns**2, bending, bending]) * model.carries).ravel()
        # Sought as a self-stress on top of the forces found, so that none at all is exactly feasible.
        room = self._capacities - self._conditions.offsets(applied) - self._normals @ collapse.forces.ravel()
        room[room < 1e-9 * self._sizes] = 0
        forces, warnings = collapse.forces, tuple[str, ...]()
        try:
            if not (found := self._maximised(geometric, room, None, model.unloaded.free, None)):
                return np.inf, ()
            forces = forces + found[1]
        except Unanswered as cause:  # HiGHS can lose its way in so thin a set
            warnings = (f"has a slope that may be too low, as {cause}; check its behaviour with a path",)
        members, own = self._conditions.planes
        worn = np.zeros(planes.diagrams.shape[:2])
        np.add.at(worn, (members, planes.regimes[members, own]), collapse.flow[: len(members)])
        widths, rises = np.diff(planes.diagrams[..., :2]).squeeze(-1).transpose(2, 0, 1)
        material = (planes.hardening * strains**2).sum() + (worn**2 * rises / np.where(widths > 0, widths, 1)).sum()
        load = pattern.load.nodal if pattern.load.spread.any() else pattern.load.free
        total = np.linalg.norm((load / model.levers).reshape(-1, 3), axis=1).sum()
        return float((geometric @ forces.ravel() + material) * total), warnings

    def _check_constant_load(self) -> None:
        if self._constant_share < 1 - 1e-9:
            raise Unanswered(
                f"constant_load: the structure cannot carry it: to first order it collapses at "
                f"{self._constant_share:.4g} "
                "times that load; lessen it, or strengthen the structure",
                infeasible=True,
            )

    @cached_property
    def _constant_share(self) -> float:
        constant, demand = self.model.constant, self._capacities - self._room
        if not (constant.free.any() or demand.any()):
            return np.inf
        if not (found := self._maximised(0 * self._units, self._capacities, demand, 0 * constant.free, constant.free)):
            return np.inf
        if found[0] < 1:
            self._note_hinges(_flowing(found[2]), found[0] * demand)
        return max(0.0, found[0])

    def _maximised(
        self, gains: Array, room: Array, demand: Array | None, applied: Array, load: Array | None
    ) -> tuple[float, Array, Any] | None:
        """The greatest factor + gains·S with n·S + factor·demand <= room and A S = applied + factor·load.

        Without a load there is no factor. Returns the factor, S and HiGHS's result, or None if there is no bound.
        """
        self._tick()
        planes, balance = self._scaled_planes, self._balance
        costs, unit = -gains * self._units / (np.abs(gains * self._units).max() or 1.0), 0.0
        if load is not None and demand is not None:
            columns = demand / self._sizes, -self._rows @ load
            unit = 1 / np.abs(np.concatenate(columns)).max()
            planes, balance = (
                sparse.hstack([own, unit * column[:, None]])
                for own, column in zip((planes, balance), columns, strict=True)
            )
            costs = np.append(costs, -1)
        programme = costs, planes, room / self._sizes, balance, self._rows @ applied, (None, None)
        # Presolve is the second try, as without it HiGHS tells an unbounded programme from an infeasible one.
        for presolve in (False, True):
            if (result := linprog(*programme, "highs-ds", options={"presolve": presolve})).status == UNBOUNDED:
                return None
            if result.status == OPTIMAL:
                break
        else:
            raise Unanswered(f"the linear programme was not solved: {result.message}")
        forces = (result.x[: len(self._units)] * self._units).reshape(-1, 3) * self.model.carries
        return float(unit * result.x[-1]), forces, result

    def _elastic_forces(self, loads: list[Load]) -> list[Array]:
        """Under the constant load with the prestress and the settlements, then under each load."""
        model, free = self.model, self.model.assembly.free
        even = model.stiffness(model.lengths, model.lengths**3)
        motion = model.assembly.softest_motion(model.rates.transpose(0, 2, 1) @ even @ model.rates)
        stretch = np.abs(self.strains(motion).ravel() * self._units / self._force).max()
        if motion.any() and stretch < 1e-8 * np.abs(motion * model.levers).max():
            raise Unanswered(
                "to first order the structure is a mechanism, and has no elastic forces; use a path analysis"
            )
        # Forces and displacements are solved for together: a stiffness matrix would lose what stands by a rigid member.
        unused = (model.elastic[:, 0, 0] * model.lengths**2)[:, None, None] * ~model.carries[:, :, None] * np.eye(3)
        own = np.arange(len(self._units)).reshape(-1, 3)
        units = sparse.diags(self._units)
        flexibility = units @ blocks(np.linalg.inv(model.elastic + unused), own, own, (own.size, own.size)) @ units
        balance = self._balance
        system = sparse.bmat([[flexibility / abs(flexibility).max(), balance.T], [balance, None]], format="csc")
        prestress = np.outer(model.prestress, [1, 0, 0])
        applied = self._rows @ np.column_stack([own.free for own in (model.constant, *loads)])
        applied[:, 0] -= self._rows @ (self.equilibrium @ prestress.ravel())
        imposed = np.array([-model.free_rotations(own.spread) * model.carries for own in (model.constant, *loads)])
        imposed[0] += self.strains(model.settlements)
        misfits = (imposed.reshape(len(imposed), -1) * self._units).T / abs(flexibility).max()
        forces = splu(system).solve(np.vstack([misfits, applied]))[: own.size]
        size = max(np.abs(applied).max(initial=0), np.abs(forces[:, 0]).max() * model.settlements.any())
        if free.any() and not np.abs(balance @ forces - applied).max() <= 1e-8 * size:
            raise Unanswered(
                "rounding spoils the elastic forces, as the stiffnesses differ so much; lessen the greatest"
            )
        first, *others = (forces.T * self._units).reshape(len(loads) + 1, -1, 3)
        return [first + prestress, *others]


def _flowing(result: Any) -> np.ndarray:
    """The conditions on which the optimum of a linear programme depends."""
    multipliers = np.abs(result.ineqlin.marginals)
    return multipliers > 1e-9 * multipliers.max(initial=0)
