"""The Jacobian of a large system, solved by eliminating one node after another.

That multiplies the intervals' matrices as single shooting does, and is several times as quick as a sparse LU. It is
used only where a trial shows that the product has lost few digits. Newton's residuals do not pass through it.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from .linear import Factorisation, SparseMatrix, checked_sums, scattered
from .problem import Array
from .products import product

# A solution must be this exact, and the equations may magnify errors this much, or the whole matrix is factorised.
ACCURACY, GREATEST_SLACK = 1e-7, 1e7


class ChainMatrix(SparseMatrix):
    """Each node but the first has n rows, from `rows[node]`, that give it from the node before and from p.

    Within a segment their block for the node before is dense, and is kept apart in `transitions[node]`.
    """

    def __init__(self, size: int, n: int) -> None:
        super().__init__(size)
        self.n, self.rows, self.transitions = n, dict[int, int](), dict[int, Array]()

    def add_staircase(self, row: int, column: int, blocks: Array) -> None:
        self.transitions.update(enumerate(blocks, column // self.n + 1))

    def add_diagonal(self, row: int, column: int, length: int, value: float) -> None:
        super().add_diagonal(row, column, length, value)
        if value == -1:
            self.rows.update(enumerate(range(row, row + length, self.n), column // self.n))

    def factorised(self, size: Array) -> Factorisation:
        if (eliminated := Elimination(self, size)).is_sound():
            return eliminated
        for node, block in self.transitions.items():
            self.add(self.rows[node], self.n * (node - 1), block)
        return Factorisation(self, size)


class Elimination(Factorisation):
    """What remains are the conditions, as equations in y at the first node and p, which are the `free` unknowns."""

    def __init__(self, matrix: ChainMatrix, size: Array) -> None:
        rows, columns, values = matrix.entries()
        n, rest = matrix.n, sparse.csr_array((values, (rows, columns)), shape=(matrix.size,) * 2)
        firsts = [matrix.rows[node] for node in range(1, len(matrix.rows) + 1)]
        self._n, self.size, self.singular, self._p = n, size, False, n * (len(firsts) + 1)
        self._steps = (np.array(firsts)[:, None] + np.arange(n)).ravel()
        self._conditions = np.setdiff1d(np.arange(matrix.size), self._steps, assume_unique=True)
        self._free = np.r_[:n, self._p : matrix.size]
        self._of_conditions, self._by_p = rest[self._conditions], rest[:, self._p :][self._steps]
        self._transitions: list[Any] = [
            matrix.transitions[node + 1] if node + 1 in matrix.transitions else _across_point(rest, row, n * node, n)
            for node, row in enumerate(firsts)
        ]
        sums: Any = np.bincount(rows, np.abs(values) * size[columns], matrix.size)
        for node, block in matrix.transitions.items():
            sums[firsts[node - 1] :][:n] += np.abs(block) @ size[n * (node - 1) : n * node]
        self._row_size = checked_sums(sums)

        condensed = self._condensed() * size[self._free]
        self._condensed_size = np.abs(condensed).sum(axis=1)
        *self._factors, self._zero_pivot = dgetrf(condensed / self._condensed_size[:, None], overwrite_a=True)

    def is_sound(self) -> bool:
        if self._zero_pivot or not np.abs(self.slack).max() < GREATEST_SLACK:
            return False
        trial = self._solve(right := scattered(len(self.size)))
        # The steps hold by construction, so only the conditions can be missed.
        missed = np.zeros(len(right))
        missed[self._conditions] = right[self._conditions]
        missed[self._conditions] -= self._of_conditions @ (trial * self.size) / self._row_size[self._conditions]
        return bool(np.abs(self._solve(missed)).max() < ACCURACY * np.abs(trial).max())

    def correction(self, residual: Array) -> Array:
        return self._solve(-residual / self._row_size)

    def _condensed(self) -> Array:
        n, of_conditions = self._n, self._of_conditions.tocsc()
        condensed = of_conditions[:, self._free].toarray()
        # Most of p may occur in the conditions alone.
        used = np.unique(self._by_p.indices)
        by_p, varied = self._by_p[:, used].toarray(), np.r_[:n, n + used]
        sensitivities = np.eye(n, len(varied))
        for node, transition in enumerate(self._transitions, 1):
            if isinstance(transition, np.ndarray):
                sensitivities = product(transition, sensitivities)
            elif transition is not None:
                sensitivities = transition @ sensitivities
            sensitivities[:, n:] += by_p[n * (node - 1) : n * node]
            if of_conditions.indptr[n * node] < of_conditions.indptr[n * (node + 1)]:
                rows, block = _rows_in_use(of_conditions, n * node, n)
                condensed[rows[:, None], varied] += block @ sensitivities
        return condensed

    def _solve(self, right: Array, transposed: bool = False) -> Array:
        if transposed:
            return self._solve_transposed(right / self.size) * self._row_size
        right = right * self._row_size
        missed = right[self._conditions] - self._of_conditions @ self._forwards(np.zeros(len(self._free)), right)
        free = dgetrs(*self._factors, missed / self._condensed_size)[0] * self.size[self._free]
        return self._forwards(free, right) / self.size

    def _solve_transposed(self, right: Array) -> Array:
        found, missed = np.empty(len(right)), self._backwards(right)[1] * self.size[self._free]
        found[self._conditions] = dgetrs(*self._factors, missed, 1)[0] / self._condensed_size
        found[self._steps] = self._backwards(right - found[self._conditions] @ self._of_conditions)[0]
        return found

    def _forwards(self, free: Array, right: Array) -> Array:
        """All unknowns from the free ones, such that the steps have this right-hand side."""
        n = self._n
        x = np.concatenate([free[:n], self._by_p @ free[n:] - right[self._steps], free[n:]])
        for transition, (before, after) in zip(self._transitions, pairwise(x[: self._p].reshape(-1, n)), strict=True):
            after += before if transition is None else transition @ before
        return x

    def _backwards(self, right: Array) -> tuple[Array, Array]:
        """Weights of the steps whose sum is `right` in all but the free columns, and what it then lacks in those."""
        nodes = right[: self._p].reshape(-1, self._n).copy()
        for transition, (after, before) in zip(self._transitions[::-1], pairwise(nodes[::-1]), strict=True):
            before += after if transition is None else after @ transition
        weights = -nodes[1:].ravel()
        return weights, np.concatenate([nodes[0], right[self._p :] - weights @ self._by_p])


def _across_point(matrix: Any, row: int, column: int, n: int) -> Any:
    """The block of an interior point in a matrix of compressed rows. None stands for the identity, as most are."""
    entries = slice(matrix.indptr[row], matrix.indptr[row + n])
    columns, values = matrix.indices[entries] - column, matrix.data[entries]
    rows, within = np.arange(n).repeat(np.diff(matrix.indptr[row : row + n + 1])), (columns >= 0) & (columns < n)
    if within.sum() == n and (rows == columns)[within].all() and (values[within] == 1).all():
        return None
    return matrix[row : row + n, column : column + n]


def _rows_in_use(matrix: Any, column: int, n: int) -> tuple[Any, Array]:
    """Those with entries in n columns of a matrix of compressed columns, and the dense block that they have there."""
    starts = matrix.indptr[column : column + n + 1]
    entries = slice(starts[0], starts[-1])
    rows, places = np.unique(matrix.indices[entries], return_inverse=True)
    block = np.zeros((len(rows), n))
    block[places, np.arange(n).repeat(np.diff(starts))] = matrix.data[entries]
    return rows, block
