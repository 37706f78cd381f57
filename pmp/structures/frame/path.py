"""The path of equilibrium under base + factor·load, through limit points, snap-through and snap-back.

A step goes along the tangent, as far as the next member that yields or closes its gap, and is then corrected with one
quantity held. That is the load's work while it grows, which is right unless the path snaps back; failing that, the work
of yielding, then the deformation of the member that has just yielded or is about to, and last the length of the arc.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ..stiffness import Singular
from .loads import Load
from .states import Mechanics, State

# In radians, or as a strain: the most and the least that a step turns or stretches a member.
LONGEST_STEP, SHORTEST_STEP = 0.01, 1e-6
# A step that fails is cut to a third, down to this.
HOPELESS_STEP, MAX_STEPS = 1e-8, 20_000
# A step whose forces miss the tangent's by more than this share, in the energy norm, has cut a corner or left the path.
LARGEST_MISS = 0.1
# In radians, or as a strain: a hinge or a bar that yields by more in the step in which it begins to has cut a corner.
OVERSHOOT = 1e-4
BISECTIONS = 20
# The most steps of a fall: after a snap, and to find which of two hinges unloads.
LONGEST_FALL, SHORT_FALL = 3000, 80
# In radians: a hinge that has turned further has folded its members over one another.
WILDEST_TURN = 2.0


class Lost(Exception):
    """The path cannot be followed further. The message says why."""


@dataclass(frozen=True)
class Goal:
    """gauge·u = value, or without a gauge, factor = value. It is reached from below."""

    gauge: Array | None
    value: float

    def along(self, u: Array, factor: float) -> float:
        return factor if self.gauge is None else float(self.gauge @ u)

    def left(self, state: State) -> float:
        return self.value - self.along(state.u, state.factor)


class Path:
    """`load` is added to what the start carries. `here` is the last state reached. `tick` is called at each step."""

    def __init__(self, mechanics: Mechanics, start: State, load: Load, tick: Callable[[], object]) -> None:
        self._mechanics, self._ramp, self._load, self._tick = mechanics, mechanics.ramp(start, load), load.free, tick
        self.here = self._before = mechanics.restarted(start)
        self._held: Array | None = self._load
        self.furthest = self.here
        self._longest, self._steps = LONGEST_STEP, 0
        model = mechanics.model
        self._least_energy = 1e-14 * float(model.elastic[:, 0, 0] @ model.lengths**2)  # at a strain of 1e-7

    def towards(self, goal: Goal | None) -> Iterator[State]:
        """Each state on the way, the last one on the goal. Raises `Lost`."""
        rising = goal is not None and goal.gauge is None
        while True:
            arrived = self._advance(goal)
            if not arrived:
                self._let_a_hinge_unload()
            if self._takes_up_slack():
                arrived &= rising
            if goal and rising and not (rising := self.is_stable(self.here)) and self._met_before_peak(goal):
                arrived = False
            if goal and not arrived and (arrived := goal.left(self.here) <= 0):
                self._settle_on(goal)
            if self._load @ self.here.u >= self._load @ self.furthest.u:
                self.furthest = self.here
            yield self.here
            if arrived:
                return

    def jump(self) -> State | None:
        """Leave a branch that has snapped back: let the structure fall from the `furthest` state, and go on."""
        mechanics, start = self._mechanics, self.furthest
        if not self._load @ start.u > self._load @ self.here.u:
            return None
        push = self._tangent(mechanics.restarted(start))
        u = start.u + push * math.copysign(LONGEST_STEP / 10 / mechanics.extent(push), self._load @ push)
        if there := mechanics.fallen(start, self._ramp, u, self._tick, LONGEST_FALL):
            self._before, self.here, self._held, self._longest = start, there, self._load, LONGEST_STEP / 100
            self.furthest = there
        return there

    def cut_back(self, is_fine: Callable[[State], bool]) -> State:
        """Shorten the last step to where it stops being fine. Returns the first state that is not."""
        origin, fine, broken = self._before, self._before, self.here
        for _ in range(BISECTIONS):
            middle = self._balanced(origin, (fine.u + broken.u) / 2, (fine.factor + broken.factor) / 2, self._held)
            if not middle:
                break
            fine, broken = (middle, broken) if is_fine(middle) else (fine, middle)
        self.here = fine
        return broken

    def last_stable(self) -> State:
        """Within the last step, which ended unstable."""
        end = self.here
        self.cut_back(self.is_stable)
        found, self.here = self.here, end
        return found

    def is_stable(self, state: State) -> bool:
        """A hinge about to unload still counts as yielding at the end of a step, so a doubt is tried further."""
        if not state.tangents[:, 0, 0].all() and np.abs(state.forces).max() < 1e-9 * np.abs(self._load).max():
            return True  # it travels through its play, and carries nothing yet
        if state.factor < self._before.factor - 1e-7 * abs(state.factor):
            return False
        if self._mechanics.is_stiff(state):
            return True
        move = state.u - self._before.u
        share = SHORTEST_STEP / max(self._mechanics.extent(move), 100 * SHORTEST_STEP)
        nudged = self._balanced(state, state.u + share * move, state.factor, self._load)
        return nudged is not None and nudged.factor >= state.factor and self._mechanics.is_stiff(nudged)

    def tangent(self) -> Array:
        """The displacements' derivative by the factor."""
        return self._tangent(self.here)

    def _tangent(self, state: State) -> Array:
        return self._solved(state, self._mechanics.driving(state, self._ramp))

    def _solved(self, state: State, forces: Array) -> Array:
        try:
            return self._mechanics.model.assembly.lu(state.matrices, self._mechanics.springs).solve(forces)
        except Singular:
            raise Lost("its stiffness is singular") from None

    def _advance(self, goal: Goal | None) -> bool:
        """Make one step, and say whether it was aimed at the goal."""
        self._tick()
        self._steps += 1
        mechanics, here = self._mechanics, self.here
        if np.abs(here.u.reshape(-1, 3)[:, :2]).max() > 2 * mechanics.model.size:
            raise Lost("it has moved by twice its own size")
        if np.abs(here.plastic[:, 1:]).max() > WILDEST_TURN:
            raise Lost(
                f"a hinge has turned by {WILDEST_TURN:g} rad, so the mechanism may not move the node that is watched"
            )
        if self._steps > MAX_STEPS:
            raise Lost(f"it has taken {MAX_STEPS} steps")
        tangent = self.tangent()
        rate = self._rate(tangent)
        cuts = 0
        while True:
            for sign, held in self._controls(tangent, rate):
                move, change = sign * rate * tangent, sign * rate
                strains, forces = self._rates(move, change)
                length = min(self._longest, self._next_event(strains, forces)[0]) / 3**cuts
                if length < HOPELESS_STEP:
                    self._snap()
                    return False
                tries: list[tuple[float, Array | None, bool]] = [(length, held, False)]
                if goal and 0 < goal.left(here) <= length * (speed := goal.along(move, change)):
                    tries = [(goal.left(here) / speed, goal.gauge, True)] + tries * (cuts > 0)
                for own, kept, aimed in tries:
                    there = self._balanced(here, here.u + own * move, here.factor + own * change, kept)
                    if there and self._is_on_path(there, own, forces):
                        self._before, self.here, self._held = here, there, held
                        self._longest = min(LONGEST_STEP, 2 * (length if cuts else self._longest))
                        return aimed
            cuts += 1

    def _rate(self, tangent: Array) -> float:
        """Of the factor, by the length of a step."""
        return 1 / self._mechanics.extent(tangent)

    def _takes_up_slack(self) -> bool:
        """A frame that is unstable only while a bar hangs slack leans over until that bar holds it."""
        mechanics, here = self._mechanics, self.here
        slack = here.tangents[:, 0, 0] == 0
        if not slack.any() or here.dissipation.any() or mechanics.is_stiff(here):
            return False
        lean = mechanics.model.assembly.softest_motion(here.matrices)
        for sign in (1, -1):
            u = here.u + sign * SHORTEST_STEP / mechanics.extent(lean) * lean
            there = mechanics.balanced(here, self._ramp, u, here.factor, None, True)
            elastic = there and np.abs(there.worn - here.worn).max() < SHORTEST_STEP
            if there and elastic and there.tangents[slack, 0, 0].any() and mechanics.is_stiff(there):
                self.here = there
                return True
        return False

    def _let_a_hinge_unload(self) -> None:
        """Two hinges close together in a compressed beam cannot both go on yielding, though the frame may be stable."""
        mechanics, here, before = self._mechanics, self.here, self._before
        fresh = np.isinf(here.margins) & ~np.isinf(before.margins)
        if not fresh.any() or here.factor < before.factor or mechanics.is_stiff(here) or not mechanics.is_stiff(before):
            return
        push = self._tangent(mechanics.restarted(here))
        u = here.u + push * math.copysign(10 * SHORTEST_STEP / mechanics.extent(push), self._load @ push)
        there = mechanics.fallen(here, self._ramp, u, self._tick, SHORT_FALL)
        near = there and mechanics.extent(there.u - here.u) < LONGEST_STEP / 10
        if there and near and there.factor >= here.factor and mechanics.is_stiff(there):
            self.here = there

    def _snap(self) -> None:
        """Where no branch goes on from a corner, settle as in a testing machine: at the least energy for the work."""
        mechanics, here = self._mechanics, self.here
        push = self._tangent(mechanics.restarted(here))
        u = here.u + push * math.copysign(10 * SHORTEST_STEP / mechanics.extent(push), self._load @ push)
        if not (there := mechanics.balanced(here, self._ramp, u, here.factor, self._load, True)):
            raise Lost("Newton's method no longer converges")
        self._before, self.here, self._held, self._longest = here, there, self._load, LONGEST_STEP / 100

    def _controls(self, tangent: Array, rate: float) -> Iterator[tuple[float, Array | None]]:
        """Which way to go along the tangent, and what to hold, in the order of trying."""
        here, model = self.here, self._mechanics.model
        last, along = here.u - self._before.u, tangent * np.where(model.levers == 1, 1, 1e-6)
        onward = math.copysign(1, along @ last) if last.any() else 1.0
        if self._load @ last >= 0:
            yield math.copysign(1, self._load @ tangent), self._load
        if here.dissipation.any():
            work = self._through_members(here.dissipation)
            yield (onward := math.copysign(1, work @ tangent)), work
            fresh = np.sum(np.isinf(here.margins) & ~np.isinf(self._before.margins), axis=1) > 0
            if (work := self._through_members(here.dissipation * np.reshape(fresh, (-1, 1)))).any():
                yield math.copysign(1, work @ tangent), work
        length, strain = self._next_event(*self._rates(onward * rate * tangent, onward * rate))
        if length <= self._longest:
            yield onward, self._through_members(strain)
        yield onward, along

    def _through_members(self, by_deformations: Array) -> Array:
        """A derivative by the members' deformations as one by the displacements."""
        return self._mechanics.model.assembly.gathered(np.einsum("mi,mij->mj", by_deformations, self.here.rates))

    def _rates(self, move: Array, change: float) -> tuple[Array, Array]:
        """Of the members' deformations and forces, from those of the displacements and the factor."""
        strains = np.einsum("mij,mj->mi", self.here.rates, move[self._mechanics.model.assembly.ends])
        if self._ramp.bends is not None:
            strains -= change * self._ramp.bends
        return strains, np.einsum("mij,mj->mi", self.here.tangents, strains)

    def _next_event(self, strains: Array, forces: Array) -> tuple[float, Array]:
        """Just past where, at these rates, a plane is next reached or a gap closed; and the strain that drives it."""
        here, model, planes = self.here, self._mechanics.model, self._mechanics.model.planes
        rates = np.einsum("mpi,mi->mp", planes.normals, forces)
        lengths = np.where(
            rates * LONGEST_STEP > 1e-5 * planes.scales, (here.margins + 1e-6 * planes.scales) / rates, np.inf
        )
        # A hinge that yields at a corner of its interaction is on the next plane already.
        yielding = np.zeros(here.worn.shape, bool)
        elements, active = np.nonzero(np.isinf(here.margins) & np.isfinite(planes.capacities))
        yielding[elements, planes.regimes[elements, active]] = True
        lengths[np.take_along_axis(yielding, planes.regimes, 1) & (here.margins < 1e-5 * planes.scales)] = np.inf
        member, plane = np.unravel_index(lengths.argmin(), lengths.shape)
        length, driving = lengths[member, plane], np.zeros(strains.shape)
        driving[member] = planes.normals[member, plane] @ here.tangents[member]
        if model.gaps.any():
            play, speeds = (
                model.gaps - np.outer(here.q[:, 0] - here.plastic[:, 0], [1, -1]),
                np.outer(strains[:, 0], [1, -1]),
            )
            closing = (play > 0).all(axis=1)[:, None] & (speeds > 0)
            length = min(length, (play[closing] / speeds[closing]).min(initial=np.inf))
        return max(1.002 * float(length), SHORTEST_STEP), driving

    def _is_on_path(self, there: State, length: float, rates: Array) -> bool:
        mechanics, here = self._mechanics, self.here
        if length > OVERSHOOT and self._overshoot(there) > OVERSHOOT:
            return False
        unloads = here.dissipation.any() and not there.dissipation.any() and there.factor < here.factor
        if unloads and self._load @ there.u < self._load @ here.u and mechanics.is_stiff(there):
            return False  # elastic unloading is in equilibrium too, and lies close to a branch that snaps back
        miss = mechanics.energy(there.forces - here.forces - length * rates)
        size = max(mechanics.energy(here.forces), mechanics.energy(there.forces), self._least_energy)
        return miss <= LARGEST_MISS**2 * size and mechanics.extent(there.u - here.u) <= 3 * LONGEST_STEP

    def _overshoot(self, there: State) -> float:
        """The most that a regime has yielded of those that were not yielding."""
        model, here = self._mechanics.model, self.here
        grown = there.worn - here.worn
        grown[:, :2] /= model.lengths[:, None]
        elements, planes = np.nonzero(here.margins < 1e-5 * model.planes.scales)
        grown[elements, model.planes.regimes[elements, planes]] = 0
        return float(grown[here.worn == self._before.worn].max(initial=0))

    def _met_before_peak(self, goal: Goal) -> bool:
        """The last step went over a peak. If the goal lies on the way up, the step now ends just past it."""
        end = self.here
        broken = self.cut_back(lambda state: goal.left(state) > 0 and self.is_stable(state))
        self.here = broken if self.is_stable(broken) else end
        return self.here is not end

    def _settle_on(self, goal: Goal) -> None:
        """The last step has passed the goal."""
        before, here = self._before, self.here
        share = goal.left(before) / (goal.left(before) - goal.left(here))
        guess = before.u + share * (here.u - before.u), before.factor + share * (here.factor - before.factor)
        found = self._balanced(before, *guess, goal.gauge)
        if found and self._mechanics.extent(found.u - guess[0]) <= self._mechanics.extent(here.u - before.u):
            self.here = found
        else:
            self.cut_back(lambda state: goal.left(state) >= 0)

    def _balanced(self, origin: State, u: Array, factor: float, held: Array | None) -> State | None:
        return self._mechanics.balanced(origin, self._ramp, u, factor, held)


class Settlement(Path):
    """The supports move by factor times their settlements, while the load stays as it is."""

    def __init__(self, mechanics: Mechanics, start: State, tick: Callable[[], object]) -> None:
        super().__init__(mechanics, start, mechanics.model.unloaded, tick)
        # A determinate frame settles without any force to measure the unbalance against.
        least = 1e-6 * np.abs(self._resistance(self.here) / mechanics.model.levers).max()
        self._ramp, self._held = replace(self._ramp, least=max(self._ramp.least, least)), None

    def is_stable(self, state: State) -> bool:
        """Hinges that form a mechanism do not run away, as only the supports move them."""
        return self._mechanics.is_stiff(self._mechanics.restarted(state))

    def _resistance(self, state: State) -> Array:
        model = self._mechanics.model
        return model.assembly.gathered(np.einsum("mij,mj->mi", state.matrices, model.settlements[model.assembly.ends]))

    def _tangent(self, state: State) -> Array:
        return self._mechanics.model.settlements - self._solved(state, self._resistance(state))

    def _rate(self, tangent: Array) -> float:
        return 1 / max(self._mechanics.extent(tangent), SHORTEST_STEP)  # the frame may move as a rigid body

    def _controls(self, tangent: Array, rate: float) -> Iterator[tuple[float, Array | None]]:
        yield 1.0, None

    def _let_a_hinge_unload(self) -> None:
        """There is no load whose work could be held."""

    def _snap(self) -> None:
        raise Lost("Newton's method no longer converges")
