"""The linear equations of an interior-point step, for a programme that is banded but for a few variables.

    (H + shift) dx + Jᵀ dy = a
          J dx  −  D dy    = b      with D zero for an equation, and 1 / (Σ + shift) for an inequality

Σ is the barrier's curvature in the slack. That of a bound is not shifted, as its variable already is.

With D raised to some least value, eliminating dy leaves H + shift + Jᵀ D⁻¹ J. That is positive definite only if the
whole matrix has the inertia of a minimum. So Cholesky's method needs no pivoting, and is itself the test that the step
leads to no saddle. Iterative refinement then gives the solution for the true D.
"""

from ctypes import CFUNCTYPE, c_double, c_int64
from functools import partial

import numpy as np

from symbolic.term import Array

from ..compiling import ROUTINES
from ..phases import Indices

# The least value of D. Less would lose H to rounding, and more would slow the refinement.
REGULARISATION = 1e-9
# A step is refined until its residual is this share of the right side, or no longer falls to this share of itself.
ACCURACY, PROGRESS, MAX_REFINEMENTS = 1e-10, 0.5, 10

_FACTORISE, _REFINE = CFUNCTYPE(c_int64, *[c_int64] * 11), CFUNCTYPE(c_double, *[c_int64] * 15)


class NewtonSystem:
    """The first `size` unknowns are dx. Those of dy end with the `inequalities`, and these with the `bounds`.

    `rows` and `columns` place the entries of H and J. Of two that mirror each other, only one is given. Once the
    equations are factorised, `d` has the inequalities' part of D.
    """

    def __init__(self, size: int, inequalities: slice, bounds: slice, rows: Indices, columns: Indices) -> None:
        rows, columns, whole = np.maximum(rows, columns), np.minimum(rows, columns), bounds.stop
        self._size, self._inequalities, self._order = size, inequalities, (rows * size + columns).argsort(kind="stable")
        rows, columns = rows[self._order], columns[self._order]
        split = int(rows.searchsorted(size))

        # The variables of one constraint all meet the first of them.
        first = np.arange(whole)
        np.minimum.at(first, rows, columns)
        np.minimum.at(first, columns[split:], first[rows[split:]])
        ends = (np.arange(1, size + 1) - first[:size]).cumsum()
        origins = ends - np.arange(1, size + 1)

        self._entries, factor = np.empty(len(rows)), np.empty(ends[-1])
        self._diagonal, self._weights, self._residual, change, self._step = np.zeros((5, whole))
        matrix = rows, columns, self._entries, self._diagonal, self._weights, first, origins, factor
        arguments = size, split, len(rows), *(array.ctypes.data for array in matrix)
        vectors = (array.ctypes.data for array in (self._residual, change, self._step))
        self._factorise = partial(_FACTORISE(ROUTINES.addresses()["factorise"]), *arguments)
        self._refine = partial(_REFINE(ROUTINES.addresses()["refine"]), *arguments, whole, *vectors)
        self._kept_alive = matrix, change
        # A bound adds only to the diagonal, where nothing else is lost to its size.
        self._is_general = 1.0 * (np.arange(whole)[inequalities] < bounds.start)
        self._curvatures, self.d = np.ones((2, len(self._is_general)))
        self._least, self._weights[:] = REGULARISATION * self._is_general, 1 / REGULARISATION

    def fill(self, entries: Array, curvatures: Array) -> None:
        """With the entries of H and J, and with Σ."""
        entries.take(self._order, out=self._entries, mode="clip")
        self._curvatures = curvatures

    def factorise(self, shift: float) -> bool:
        """Whether the inertia is that of a minimum. Only then can the equations be solved."""
        self.d = np.reciprocal(self._curvatures + shift * self._is_general if shift else self._curvatures)
        self._diagonal[: self._size], self._diagonal[self._inequalities] = shift, -self.d
        np.reciprocal(np.maximum(self.d, self._least), out=self._weights[self._inequalities])
        return bool(self._factorise())

    def solve(self, right: Array) -> Array:
        """From a and b in one vector, dx and dy in one."""
        self._residual[:], self._step[:] = right, 0.0
        enough, before = ACCURACY**2 * right.dot(right), np.inf
        for _ in range(MAX_REFINEMENTS):
            if not enough < (squares := self._refine()) < PROGRESS**2 * before:
                break
            before = squares
        return self._step.copy()
