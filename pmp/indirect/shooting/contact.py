"""The conditions at a contact point: equation (7) of docs/method.md."""

from dataclasses import replace

import numpy as np

from symbolic import junction_rule
from symbolic.interval import just_before
from symbolic.junction_rule import Jump
from symbolic.term import Array

from ..arcs import ContactPoint, Junction
from ..contact_constraint import ContactConstraint, contact_constraint
from ..scales import Scales
from .junction import JunctionConditions, Parameter, Sides

# Below this share of its natural size, π is too small to divide the jump of H by.
SMALL_MULTIPLIER = 1e-4


class ContactConditions(JunctionConditions):
    """A constraint is met at one point τ. The unknown is its multiplier π, and ℓ = −π g:

        g(τ) = 0                         `residuals`
        λ(τ+) = λ(τ−) + π ∂g/∂y          `jump`
        H(τ+) = H(τ−) − π ∂g/∂t          `place_residuals`, if τ is free

    π >= 0 is not imposed. The certificate checks it, and `structure/repair.py` drops a contact that fails it.
    """

    def __init__(self, contact: ContactPoint, control_jumps: bool, scales: Scales) -> None:
        self.contact, self._control_jumps = contact, control_jumps
        self._natural_size = scales.point_multiplier(contact.constraint)
        self.unknowns = (Parameter.multiplier(contact.multiplier, self._natural_size),)

    def jump(self, sides: Sides, values: Array) -> Jump:
        (pi,), g, columns = values, self._constraint(sides), sides.law_before.system.columns
        return junction_rule.constraint_jump(pi, g.gradient[:, columns.y].T, columns.by_time(g.gradient, g.v))

    def residuals(self, sides: Sides, values: Array) -> list[Array]:
        if self.contact.multiplier_given:  # a trial value, from structure/ratio_test.py
            return [values[0] - self.contact.multiplier]
        return [self._constraint(sides).value]

    def place_residuals(self, sides: Sides, values: Array, jump: Jump) -> list[Array]:
        (residual,) = super().place_residuals(sides, values, jump)
        if self._control_jumps:
            return [residual]
        # That residual is about π times the mean of g' on the two sides, so it is divided by π. As π vanishes, that
        # mean takes its place.
        (pi,), g, columns = values, self._constraint(sides), sides.law_before.system.columns
        mean_state_rates = (sides.before.state_rates + sides.after.state_rates) / 2
        mean_rate = columns.along(g.gradient, g.v, mean_state_rates)
        return [np.where(np.abs(pi) > SMALL_MULTIPLIER * self._natural_size, residual / pi, mean_rate)]

    def solved(self, junction: Junction, values: Array) -> Junction:
        return replace(junction, contact=replace(self.contact, at=junction.at, multiplier=values[0]))

    def _constraint(self, sides: Sides) -> ContactConstraint:
        if self not in sides.known:
            sides.known[self] = contact_constraint(
                self.contact, sides.law_before, just_before(sides.t), sides.z_before.T
            )
        return sides.known[self]
