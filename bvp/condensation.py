"""The linear equations of collocation, with the stages eliminated interval by interval.

What is left has the form of the shooting equations: a transition matrix for each interval, and the conditions.
"""

from typing import Any

import numpy as np

from . import stages
from .linear import Factorisation, Matrix, block_matrix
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
        unknowns = (STAGES - 1) * n
        self._leaving, self._n, self._nodes = mesh.leaving, n, n * mesh.first[-1]
        self._factors, self._pivots = np.empty((count, unknowns, unknowns)), np.empty((count, unknowns), np.int64)
        self._sensitivities = np.empty((count, columns, unknowns))
        stages.linearise(INTEGRALS, jacobians, size, self._factors, self._pivots, self._sensitivities)
        stages.substitute(self._factors, self._pivots, self._sensitivities)

        self.matrix: Matrix = block_matrix(self._nodes + columns - n)
        transitions = self._sensitivities[:, :, -n:].transpose(0, 2, 1)
        for segment, first in enumerate(mesh.first[:-1]):
            own = slice(first - segment, mesh.first[segment + 1] - segment - 1)
            self.matrix.add_intervals(n * own.start, n * first, transitions[own], self._nodes)

    def factorised(self, size: Array) -> "CondensedFactorisation":
        return CondensedFactorisation(self, size)

    def condense(self, residual: Array) -> tuple[Array, Array]:
        """The residual of the condensed equations, and the change of the inner stages if no node changes."""
        count, unknowns = self._pivots.shape
        changes = residual[: count * unknowns].reshape(count, 1, unknowns).copy()
        stages.substitute(self._factors, self._pivots, changes)
        condensed = np.concatenate([changes[:, 0, -self._n :].ravel(), residual[count * unknowns :]])
        return condensed, changes[:, 0, : -self._n]

    def carried(self, change: Array) -> Array:
        """What a change of the nodes and of p does to the inner stages."""
        n, causes = self._n, np.empty((len(self._leaving), 1, self._sensitivities.shape[1]))
        causes[:, 0, :n] = change[: self._nodes].reshape(-1, n)[self._leaving]
        causes[:, 0, n:] = change[self._nodes :]
        return (causes @ self._sensitivities)[:, 0, :-n]


class CondensedFactorisation(Factorisation):
    """It takes the residuals of all stages, and corrects them all."""

    # A stiff problem magnifies errors by its stiffness without being singular.
    SINGULAR_SLACK = 1e13

    def __init__(self, condensed: Condensed, size: Array) -> None:
        self._condensed = condensed
        self._size, self._inner_size = size[: condensed.matrix.size], size[condensed.matrix.size :]
        super().__init__(condensed.matrix, self._size)

    def correction(self, residual: Array) -> Array:
        condensed, inner = self._condensed.condense(residual)
        step = super().correction(condensed)
        inner = inner + self._condensed.carried(step * self._size)
        return np.concatenate([step, inner.ravel() / self._inner_size])

    def relative(self, residual: Array) -> Any:
        condensed, inner = self._condensed.condense(residual)
        return np.concatenate([super().relative(condensed), inner.ravel() / self._inner_size])
