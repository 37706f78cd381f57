"""The conditions at an event: equations (16) and (17) of docs/method.md."""

import numpy as np

from symbolic import junction_rule
from symbolic.junction_rule import Jump
from symbolic.state_jumps import JumpLagrangian
from symbolic.term import Array

from ..scales import Scales
from .junction import JunctionConditions, Parameter, Sides


class EventConditions(JunctionConditions):
    """The states jump to φ(y, τ), and ℓ = λ(τ+)·(φ − y).

    As φ need not be invertible, λ(τ+) does not follow from λ(τ−). So the unknowns are the adjoints, just after the
    event, of the states that jump. `first_adjoints`, shape (n,), estimates them.
    """

    def __init__(self, lagrangian: JumpLagrangian, first_adjoints: Array, scales: Scales) -> None:
        self._lagrangian = lagrangian
        self.unknowns = tuple(Parameter(first_adjoints[i], scales.adjoint[i]) for i in lagrangian.jumping)

    def jump(self, sides: Sides, values: Array) -> Jump:
        columns, v = sides.law_before.system.columns, sides.arriving.copy()
        v[:, columns.n + np.array(self._lagrangian.jumping, int)] = values.T
        gradient = self._lagrangian.gradient(v)
        return junction_rule.jump(gradient[:, columns.y].T, columns.by_time(gradient, v))

    def residuals(self, sides: Sides, values: Array) -> list[Array]:
        adjoints = sides.z_before[sides.law_before.system.columns.adjoint] + self.jump(sides, values).adjoint
        return list(adjoints[self._lagrangian.jumping] - values)
