"""The linear equations of collocation, with the stages eliminated interval by interval.

What is left has the form of the shooting equations: a transition matrix for each interval, and the conditions.
"""

import numpy as np

from . import elimination
from .linear import Factorisation, block_matrix
from .lobatto import INTEGRALS, STAGES
from .mesh import Mesh
from .problem import Array


class Condensed:
    """The Jacobian by x, which has y at the nodes, then p, then y at the six inner points of each interval.

    `jacobians` are those of h f by y and p, shape (N, 8, n, n + k), and `size` is that of y, shape (N, n). The
    derivatives of the conditions are still to be added to `matrix`, from row N n on.
    """

    def __init__(self, mesh: Mesh, jacobians: Array, size: Array) -> None:
        count, _, n, columns = jacobians.shape
        unknowns, p_column = (STAGES - 1) * n, n * mesh.first[-1]
        self._leaving, self._n = mesh.leaving, n
        self._factors, self._pivots = np.empty((unknowns, unknowns, count)), np.empty((unknowns, count), np.uint64)
        self._sensitivities = np.zeros((columns, unknowns, count))
        intervals_last = jacobians.transpose(1, 2, 3, 0).copy(), size.T.copy()
        elimination.factorise(INTEGRALS, *intervals_last, self._factors, self._pivots, self._sensitivities)

        self.matrix = block_matrix(p_column + columns - n)
        transitions = self._sensitivities[:, -n:].T
        for first, own in zip(mesh.first, mesh.by_segment, strict=False):
            self.matrix.add_intervals(n * own.start, n * first, transitions[own], p_column)

    def factorised(self, size: Array) -> "CondensedFactorisation":
        return CondensedFactorisation(self, size)

    def condense(self, residual: Array) -> Array:
        """The residual of the condensed equations, and then the change of the inner stages if no node changes."""
        condensed = np.empty(len(residual))
        elimination.condense(self._factors, self._pivots, self._n, residual, condensed)
        return condensed

    def carry(self, change: Array) -> None:
        """Add to a change of the inner stages what its change of the nodes and of p does to them."""
        elimination.carry(self._sensitivities, self._leaving, self._n, change)


class CondensedFactorisation(Factorisation):
    """It takes the residuals of all stages, and corrects them all."""

    # A stiff problem magnifies errors by its stiffness without being singular.
    SINGULAR_SLACK = 1e13

    def __init__(self, condensed: Condensed, size: Array) -> None:
        self._condensed, self._size, self._outer = condensed, size, slice(condensed.matrix.size)
        super().__init__(condensed.matrix, size[self._outer])

    def correction(self, residual: Array) -> Array:
        change = self._condensed.condense(residual)
        change[self._outer] = super().correction(change[self._outer]) * self._size[self._outer]
        self._condensed.carry(change)
        return change / self._size

    def relative(self, residual: Array) -> Array:
        condensed = self._condensed.condense(residual)
        relative = condensed / self._size
        relative[self._outer] = super().relative(condensed[self._outer])
        return relative
