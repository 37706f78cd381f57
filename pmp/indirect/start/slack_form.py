"""A programme as the barrier method sees it: free variables, equations, and inequalities that each have a slack."""

import numpy as np

from symbolic.term import Array

from .programme import Outcome, Programme

# A slack has this price times the barrier, which would otherwise push it to infinity where nothing else holds it.
DAMPING = 1e-5


class SlackForm:
    """The variables that their bounds fix keep their values from x. The other bounds become further inequalities.

    One vector e has the `size` variables in the programme's order, and then a multiplier for each constraint. The
    `inequalities` are the last of those, and the `bounds` the last of the inequalities. `rows` and `columns` place the
    second derivatives of the Lagrangian by e.
    """

    def __init__(self, programme: Programme, x: Array) -> None:
        free = programme.order[(programme.lower < programme.upper)[programme.order]]
        self.size, self.start, self.lower, self.upper = len(free), x[free], programme.lower[free], programme.upper[free]
        (equations,), (others,) = (programme.floor == 0).nonzero(), programme.floor.nonzero()
        self._programme, self._kept = programme, np.concatenate([free, len(x) + equations, len(x) + others])
        self._whole = np.concatenate([x, np.zeros(len(programme.floor))])
        self._x, self._multipliers = self._whole[: len(x)], self._whole[len(x) :]

        limits = np.concatenate([-self.lower, self.upper])
        (finite,) = np.isfinite(limits).nonzero()
        self._limits, self._bounded = limits[finite], finite % self.size
        self._signs = np.where(finite < self.size, -1.0, 1.0)
        self.bounds = slice(len(self._kept), len(self._kept) + len(finite))
        self.inequalities = slice(self.size + len(equations), self.bounds.stop)

        place = np.full(len(self._whole), -1)
        place[self._kept] = np.arange(len(self._kept))
        rows, columns = place[programme.rows], place[programme.columns]
        (self._entries,) = (np.minimum(rows, columns) >= 0).nonzero()
        self.rows = np.concatenate([rows[self._entries], np.arange(self.bounds.start, self.bounds.stop)])
        self.columns = np.concatenate([columns[self._entries], self._bounded])

    def at(self, e: Array) -> tuple[float, Array, Array]:
        """The cost; the Lagrangian's gradient, which ends with the constraints; and its second derivatives."""
        self._whole[self._kept] = e[: self.bounds.start]
        value, gradient, entries = self._programme.lagrangian(self._x, self._multipliers)
        cost = value - float(self._multipliers.dot(gradient[len(self._x) :]))
        gradient = np.concatenate([gradient[self._kept], self._signs * e[self._bounded] - self._limits])
        gradient[: self.size] += self._bound_multipliers(e)
        return cost, gradient, np.concatenate([entries[self._entries], self._signs])

    def outcome(self, status: str, point: "Point") -> Outcome:
        e, programme, of_bounds = point.e.copy(), self._programme, np.zeros(len(self._x))
        e[self.inequalities] = point.duals
        self._whole[self._kept] = e[: self.bounds.start]
        of_bounds[self._kept[: self.size]] = self._bound_multipliers(e)
        return Outcome(status, self._x.clip(programme.lower, programme.upper), self._multipliers.copy(), of_bounds)

    def _bound_multipliers(self, e: Array) -> np.ndarray:
        return np.bincount(self._bounded, self._signs * e[self.bounds], self.size)


class Point:
    """Each inequality has a `slack`, and a dual for that slack's own bound, which in the end equals its multiplier.

    The `residual` has the Lagrangian's gradient by the variables, and then the constraints with their slacks.
    """

    def __init__(self, form: SlackForm, e: Array, slack: Array, duals: Array) -> None:
        self.form, self.e, self.slack, self.duals = form, e, slack, duals
        self.cost, self.residual, self.second_derivatives = form.at(e)
        self.residual[form.inequalities] += slack
        self._errors = np.abs(self.residual)
        self.violation = self._errors[form.size :].sum()
        self._logarithms = float((np.log(slack) - DAMPING * slack).sum())

    def merit(self, barrier: float) -> float:
        """The barrier function."""
        return self.cost - barrier * self._logarithms

    def errors(self) -> tuple[float, float, float]:
        """The largest error in the equations, and the least and the largest product of a slack and its dual."""
        if not len(products := self.slack * self.duals):
            return float(self._errors.max()), np.inf, 0.0
        mismatch = np.abs(self.e[self.form.inequalities] - self.duals).max()
        return float(max(self._errors.max(), mismatch)), float(products.min()), float(products.max())
