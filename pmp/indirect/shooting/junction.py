"""What every kind of junction supplies to the shooting: its unknowns, its jump and its residuals.

`bvp` evaluates them at k trial values at once, so the arrays here have a last axis of length k.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from symbolic.interval import just_before
from symbolic.junction_rule import NO_JUMP, Jump
from symbolic.law import Law, Points
from symbolic.term import Array

from ..arcs import Junction

# A multiplier is scaled by its first value, but by no less than this share of its natural size, as it may start at 0.
LEAST_SCALE = 1e-2


@dataclass(frozen=True)
class Parameter:
    """An unknown of the multipoint problem: its first `value`, and the `size` to which it is to be accurate."""

    value: float
    size: float

    @classmethod
    def multiplier(cls, value: float, natural_size: float) -> "Parameter":
        return cls(value, max(abs(value), LEAST_SCALE * natural_size))


@dataclass
class Sides:
    """A junction at trial places `t`, shape (k,), with the law and z on each side of it. Each z is of shape (2n, k).

    While the jump is being found, `z_after` is not yet known. A kind may keep in `known` what it has worked out.
    """

    law_before: Law
    law_after: Law
    t: Array
    z_before: Array
    z_after: Array = field(init=False)
    known: dict[object, Any] = field(default_factory=dict)

    @cached_property
    def before(self) -> Points:
        """The control, the multipliers and H on the left."""
        return self.law_before(just_before(self.t), self.z_before.T)

    @cached_property
    def after(self) -> Points:
        return self.law_after(self.t, self.z_after.T)

    @cached_property
    def arriving(self) -> Array:
        """The points on the left, shape (k, size), for functions that have no control."""
        return self._without_control(just_before(self.t), self.z_before, self.law_before)

    @cached_property
    def leaving(self) -> Array:
        """Likewise on the right, but with the adjoints of the left."""
        z = self.z_before.copy()
        z[self.law_before.system.columns.y] += self.state_jump
        return self._without_control(self.t, z, self.law_after)

    @cached_property
    def state_jump(self) -> Array | float:
        """Shape (n, k). Only an event has one."""
        phase = self.law_before.active.phase
        return (
            0.0
            if phase == self.law_after.active.phase
            else self.law_before.system.events[phase].change(self.arriving).T
        )

    @staticmethod
    def _without_control(t: Array, z: Array, law: Law) -> Array:
        return law.system.points(t, z.T, np.zeros((len(t), law.system.columns.m)), law.active.phase)


class JunctionConditions:
    """The conditions of one kind of junction. Several kinds may meet at one place, and their jumps then add.

    Each method gets the trial `values` of this kind's own `unknowns`, shape (len(unknowns), k).
    """

    unknowns: tuple[Parameter, ...] = ()

    def jump(self, sides: Sides, values: Array) -> Jump:
        """Of the adjoints, shape (n, k), and of H, shape (k,), by the rule in `symbolic/junction_rule.py`."""
        return NO_JUMP

    def residuals(self, sides: Sides, values: Array) -> list[Array]:
        """What must vanish wherever the junction is."""
        return []

    def solved(self, junction: Junction, values: Array) -> Junction:
        """The junction with what the solution's `values`, shape (len(unknowns),), add to it."""
        return junction

    def place_residuals(self, sides: Sides, values: Array, jump: Jump) -> list[Array]:
        """What fixes a free place, given the whole `jump` there: equation (5) of docs/method.md, or its equivalent."""
        return [sides.after.hamiltonian - sides.before.hamiltonian - jump.hamiltonian]
