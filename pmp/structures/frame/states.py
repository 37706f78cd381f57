"""States of a frame with large displacements and plasticity, and Newton's method from one to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ..stiffness import Singular
from .findings import FOLDED
from .loads import Load
from .members import at_ends, deformed, loaded
from .model import Model
from .peaks import Peaks

# Shares of the largest force: the unbalance that is let pass, and how far a plane must be passed to yield.
BALANCED, YIELDS = 1e-9, 1e-12
# The most unbalance that is put down to rounding in a nearly rigid member.
ROUGHLY_BALANCED = 1e-4
# In radians, or as a strain: the most that one Newton step may turn or stretch a member.
LONGEST_CORRECTION = 0.05
LINE_SEARCHES, SETTLING_PATIENCE = 12, 20
# Of a fall: its damping as a share of the elastic stiffness, and the move below which it may be over.
FIRST_DAMPING, AT_REST = 1e-4, 1e-7


@dataclass(frozen=True, slots=True)
class State:
    """Displacements `u` at a load `factor`, with a row for each element as `members.loaded` describes.

    `nodal` has the forces that the elements need at the points, which balance the load that is `applied`. `peaks` has
    the place within a member at which its first hinge would have formed.
    """

    u: Array
    factor: float
    q: Array
    rates: Array
    plastic: Array
    worn: Array
    forces: Array
    tangents: Array
    margins: Array
    dissipation: Array
    matrices: Array
    nodal: Array
    applied: Load
    peaks: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Ramp:
    """The load base + factor·load. Unbalance is measured against the force `least`, if the members carry less.

    `bends` has the deformations that the part of `load` between the points gives free elements, if there is such.
    """

    base: Load
    load: Load
    least: float
    bends: Array | None

    def at(self, factor: float) -> Load:
        return self.base + self.load * factor


def has_fallen(before: State, after: State) -> bool:
    return bool(np.abs(after.plastic - before.plastic)[:, 1:].max() > FOLDED)


class Mechanics:
    def __init__(self, model: Model, max_iterations: int) -> None:
        self.model, self._max_iterations, planes = model, max_iterations, model.planes
        self._laws = model.elastic, model.gaps, planes.hardening, planes.counts, planes.normals, planes.regimes
        self._yielding = planes.diagrams, planes.scales, planes.residuals
        self._prestrain = np.outer(model.prestress / model.elastic[:, 0, 0], [1, 0, 0])
        bending = np.maximum(model.elastic[:, 1, 1], model.elastic[:, 2, 2])
        self._stiffest = max(model.elastic[:, 0, 0].max(), (3 * bending / model.lengths**2).max())
        # A node that hangs on slack or straight cables has no stiffness at all, and Newton's method needs some.
        self.springs = 1e-13 * self._stiffest * model.levers**2
        self._peaks = Peaks(model)
        self._flexibility = np.linalg.pinv(model.elastic)

    def unloaded(self) -> State:
        """Any prestress is still held by forces at the nodes."""
        count = len(self.model.ends)
        state = self._state(np.zeros(len(self.model.levers)), 0.0, np.zeros((count, 3)), np.zeros((count, 4)))
        return replace(state, applied=self.model.load(state.nodal))

    def restarted(self, state: State) -> State:
        """With an elastic tangent and a factor of zero, for a load that may unload what has yielded."""
        return replace(self._state(state.u, 0.0, state.plastic, state.worn, state.applied, 1e-6), peaks=state.peaks)

    def ramp(self, state: State, load: Load) -> Ramp:
        """`load` is added to what the state carries."""
        bends, least = self.model.free_rotations(load.spread), np.abs(state.nodal / self.model.levers).max()
        return Ramp(replace(state.applied, free=state.nodal), load, least, bends if bends.any() else None)

    def driving(self, state: State, ramp: Ramp) -> Array:
        """How the unbalance grows with the factor. A load between the points adds its fixed-end forces."""
        if ramp.bends is None:
            return ramp.load.free
        fixed = np.einsum("mi,mij->mj", np.einsum("mij,mj->mi", state.tangents, ramp.bends), state.rates)
        return ramp.load.free + self.model.assembly.movable(self.model.assembly.gathered(fixed))

    def balanced(
        self,
        origin: State,
        ramp: Ramp,
        u: Array,
        factor: float,
        held: Array | None,
        settling: bool = False,
    ) -> State | None:
        """Equilibrium on the ramp, one step of yielding from `origin`, if it is found from this guess.

        held·u stays as it is in the guess, or without `held` the factor does. `settling` seeks the least energy
        at length.
        """
        model, least, applied = self.model, ramp.least, ramp.at(factor)
        state = self._state(u, factor, origin.plastic, origin.worn, applied)
        for _ in range(self._max_iterations * (SETTLING_PATIENCE if settling else 1)):
            loads = np.column_stack([applied.free - state.nodal, self.driving(state, ramp)])
            size = np.abs(state.forces / model.levers[:3][[0, 2, 2]]).max()
            unbalance = np.abs(loads[:, 0] / model.levers).max()
            rounding = min(2e-15 * self._stiffest * np.abs(state.u).max(), ROUGHLY_BALANCED * max(size, least))
            if unbalance <= BALANCED * max(size, least) + rounding:
                peaks, fresh = origin.peaks, (state.worn[:, 2:] > 0) & (origin.worn[:, 2:] == 0)
                if fresh.any():
                    peaks = self._peaks.with_hinges(peaks, fresh, state.forces)
                return replace(state, factor=float(factor), peaks=peaks)
            try:
                move, by_factor = model.assembly.lu(state.matrices, self.springs).solve(loads).T
            except Singular:
                return None
            if held is not None:
                change = -(held @ move) / (held @ by_factor)
                move, factor = move + change * by_factor, factor + change
                applied = ramp.at(factor)
            if not np.isfinite(move).all():
                return None
            if held is not None and ramp.bends is not None:
                state = self._state(state.u, factor, origin.plastic, origin.worn, applied)
            # With the work held, equilibrium is the least energy, and a move uphill leads to a saddle instead.
            if (settling or held is ramp.load.free) and move @ (state.nodal - applied.free) > 0:
                move = -move
            state = self._searched(origin, state, move, applied)
        return None

    def fallen(self, origin: State, ramp: Ramp, u: Array, tick: Callable[[], object], steps: int) -> State | None:
        """Where the frame comes to rest from `u` while the load's work is held, as if it were heavily damped.

        It yields on the way. The first state that `has_fallen` ends it too. None if neither comes about.
        """
        model, held, factor, damping = self.model, ramp.load.free, origin.factor, FIRST_DAMPING
        state = self._state(u, factor, origin.plastic, origin.worn, ramp.at(factor))
        for _ in range(steps):
            tick()
            state = replace(state, factor=factor, peaks=origin.peaks)
            if has_fallen(origin, state):
                return state
            elastic = state.rates.transpose(0, 2, 1) @ model.elastic @ state.rates
            try:
                stiffness = model.assembly.cholesky(state.matrices + damping * elastic, self.springs)
            except Singular:
                damping *= 4
                continue
            loads = np.column_stack([ramp.at(factor).free - state.nodal, self.driving(state, ramp)])
            move, by_factor = stiffness.solve(loads).T
            change = -(held @ move) / (held @ by_factor)
            move, factor, damping = move + change * by_factor, factor + change, damping / 2
            if (extent := self.extent(move)) < AT_REST and (rest := self.balanced(state, ramp, state.u, factor, held)):
                return rest
            state = self._searched(state, state, move * min(1, LONGEST_CORRECTION / 5 / extent), ramp.at(factor))
        return None

    def is_stiff(self, state: State) -> bool:
        """Whether the tangent's least eigenvalue is positive, which its determinant would not tell."""
        try:
            self.model.assembly.cholesky(state.matrices, self.springs)
        except Singular:
            return False
        return True

    def extent(self, move: Array) -> float:
        """The most that a member turns or stretches. A node's own rotation counts for less, as a hinge takes it up."""
        ends = move[self.model.assembly.ends]
        sways = np.hypot(ends[:, 3] - ends[:, 0], ends[:, 4] - ends[:, 1]) / self.model.lengths
        return float(max(sways.max(), np.abs(move[2::3]).max() / 4))

    def energy(self, forces: Array) -> float:
        return float(np.einsum("mi,mij,mj->", forces, self._flexibility, forces))

    def _searched(self, origin: State, state: State, move: Array, applied: Load) -> State:
        """Along the move until the energy stops falling, which keeps Newton's method from cycling between hinges."""
        slope = float(move @ (state.nodal - applied.free))
        low, high, share = (0.0, slope), None, min(1.0, LONGEST_CORRECTION / (self.extent(move) or 1.0))
        for _ in range(LINE_SEARCHES):
            trial = self._state(state.u + share * move, 0.0, origin.plastic, origin.worn, applied)
            now = float(move @ (trial.nodal - applied.free))
            if slope >= 0 or abs(now) < -0.8 * slope or (now < 0 and not high):
                break
            low, high = ((share, now), high) if now < 0 else (low, (share, now))
            assert high
            share = low[0] + (high[0] - low[0]) * min(max(low[1] / (low[1] - high[1]), 0.15), 0.7)
        return trial

    def _state(
        self,
        u: Array,
        factor: float,
        plastic: Array,
        worn: Array,
        applied: Load | None = None,
        tolerance: float = YIELDS,
    ) -> State:
        model, assembly, applied = self.model, self.model.assembly, applied or self.model.unloaded
        q, rates, lengths = deformed(u[assembly.ends], model.spans)
        q += self._prestrain
        if applied.spread.any():
            q -= model.free_rotations(applied.spread)
        found = loaded(q, plastic, worn, *self._laws, *self._yielding, tolerance)
        nodal, matrices = at_ends(rates, lengths, found[2], found[3])
        rest: tuple[Any, ...] = *found, matrices, assembly.movable(assembly.gathered(nodal)), applied
        return State(u, factor, q, rates, *rest)
