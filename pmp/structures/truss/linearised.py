"""The mass and the constraints to the first order about a point.

Where the linearised limits cannot all be met, a slack lets all be broken equally, at a price. It is the last variable.
Constraints are numbered: the limits, the lower bounds, the upper bounds, and the slack's own bound.
"""

import numpy as np

from ...arrays import Array, Indices
from .derivatives import Derivatives
from .variables import NEAR, Point, Variables

# If all slopes take no more solves than this, computing them is quicker than finding out which are needed.
FEW = 100
# A first step begins by holding the constraints that are this near.
ACTIVE = 1e-9


class Linearised:
    """`held` are the constraints that the last step held, if there was one. Those left out have `values` of −∞."""

    def __init__(self, variables: Variables, point: Point, held: Indices | None) -> None:
        self.variables, self.point, state = variables, point, point.state
        self._derivatives, self._chain = Derivatives(variables.model, state), variables.chain(point)
        self.gradient = variables.model.analysis.mass_slopes(state)[variables.free] * self._chain / point.mass
        self.shares = np.where(variables.is_area, self.gradient, np.inf)
        # An area weighs in the length of a step as its share of the mass, which is also about the curvature along it.
        share = 1 / len(state.design)
        self.weights = np.ones(len(point.y) + 1)
        self.weights[:-1] = np.where(variables.is_area, np.maximum(self.gradient, 0.01 * share), 2 * share)

        self._limits, self._divisors = len(point.values), np.maximum(point.utilisations, NEAR)
        near = point.utilisations > NEAR * max(1, point.violation / 10)
        if held is not None:
            near[held[held < self._limits]] = True
        self._near, self.slack = near.nonzero()[0], float(point.values.max(initial=0))
        limits = np.where(near, point.values - self.slack, -np.inf)
        self.values = np.concatenate([limits, variables.low - point.y, point.y - variables.high, [-self.slack]])
        self.held = np.flatnonzero(self.values > -ACTIVE) if held is None else held

        # Each slope is computed once, and is then the row `_place` of `_known`.
        self._place, self._known = np.full(len(self.values), -1), np.empty((0, len(self.weights)))
        if min(len(self._near), len(state.design) * len(state.responses)) <= FEW and len(point.y) <= FEW:
            self._compute(np.isfinite(self.values).nonzero()[0])

    @property
    def known(self) -> Indices:
        return (self._place >= 0).nonzero()[0]

    def slopes(self, rows: Indices) -> Array:
        """(constraints, variables)"""
        if len(new := rows[self._place[rows] < 0]):
            self._compute(new)
        return self._known[self._place[rows]]

    def changes(self, move: Array) -> Array:
        """Of every constraint, along this move."""
        own, slack = move[:-1], move[-1:]
        return np.concatenate([self._limit_changes(own) - slack, -own, own, -slack])

    def values_for(self, trial: Point, move: Array) -> Array:
        """The values after this move, by the slopes from here and the limits' true values at a trial point near it."""
        limits = trial.values + self._limit_changes(self.point.y + move - trial.y) - self.slack
        values = self.values + np.concatenate([np.zeros(self._limits), -move, move, [0]])
        values[self._near] = limits[self._near]
        return values

    def lagrangian(self, held: Indices, multipliers: Array) -> Array:
        """Its slope by the variables of the design."""
        return self.gradient + (multipliers @ self.slopes(held))[:-1]

    def curvature(self, held: Indices, multipliers: Array, moves: Array) -> Array:
        """The Lagrangian's Hessian between rows of moves that are tangent to these constraints."""
        limit, mass = held < self._limits, self.point.mass
        in_mass = mass * multipliers[limit] / self._divisors[held[limit]]
        return self._derivatives.curvature(held[limit], in_mass, self._in_design(moves[:, :-1])) / mass

    def _compute(self, rows: Indices) -> None:
        count, limit = len(self.gradient), rows < self._limits
        slopes, limits = np.zeros((len(rows), count + 1)), rows[limit]
        if len(limits):
            own = self._derivatives.slopes(limits)[:, self.variables.free]
            slopes[limit, :-1] = own * self._chain / self._divisors[limits, None]
        eased = limit | (rows == len(self.values) - 1)
        slopes[eased, -1], bounds = -1, rows[~eased] - self._limits
        slopes[~eased, bounds % max(count, 1)] = np.where(bounds < count, -1, 1)
        self._place[rows] = len(self._known) + np.arange(len(rows))
        self._known = np.concatenate([self._known, slopes])

    def _limit_changes(self, move: Array) -> Array:
        changes = np.zeros(self._limits)
        changes[self._near] = self._derivatives.changes(self._near, self._in_design(move))
        return changes / self._divisors

    def _in_design(self, moves: Array) -> Array:
        """Rows of moves as columns of changes in the whole design."""
        whole = np.zeros((len(self.point.state.design), *moves.shape[:-1]))
        whole[self.variables.free] = (moves * self._chain).T
        return whole
