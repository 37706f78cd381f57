"""The Jacobian of the equations between nodes and of the conditions, and its factorisation."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from .problem import Array
from .solution import NoConvergence

# Up to this size LAPACK has finished before SuperLU has begun.
DENSE_SIZE = 200
# A singular matrix is nudged so that it has factors. Directions that it shrinks below the damping are left alone.
NUDGE, DAMPING = 1e-12, 1e-7


class Matrix:
    """A square matrix that is gathered from blocks."""

    size: int

    def add(self, row: int, columns: Any, block: Array) -> None:
        """`columns` is the block's first column, or an array of all of them."""
        raise NotImplementedError

    def add_staircase(self, row: int, column: int, blocks: Array) -> None:
        """Square blocks, corner to corner."""
        raise NotImplementedError

    def add_diagonal(self, row: int, column: int, length: int, value: float) -> None:
        raise NotImplementedError

    def equilibrated(self, size: Array) -> tuple[Any, Array]:
        """With its columns multiplied by `size` and its rows divided by their sums of magnitudes; and those sums.

        That uses the matrix up.
        """
        raise NotImplementedError

    def add_intervals(self, row: int, column: int, sensitivities: Array, p_column: int) -> None:
        """The rows of y(stop) − y(next node) on consecutive intervals, from the derivatives of y(stop) by y and p."""
        count, n, columns = sensitivities.shape
        self.add_staircase(row, column, sensitivities[:, :, :n])
        self.add_diagonal(row, column + n, n * count, -1.0)
        if columns > n:
            self.add(row, p_column, sensitivities[:, :, n:].reshape(n * count, -1))

    def factorised(self, size: Array) -> "Factorisation":
        return Factorisation(self, size)


class DenseMatrix(Matrix):
    def __init__(self, size: int) -> None:
        self.size, self._array = size, np.zeros((size, size))

    def add(self, row: int, columns: Any, block: Array) -> None:
        rows = self._array[row : row + len(block)]
        if isinstance(columns, np.ndarray):
            rows[:, columns] = rows.take(columns, 1) + block
        else:
            rows[:, columns : columns + block.shape[1]] += block

    def add_staircase(self, row: int, column: int, blocks: Array) -> None:
        down, across = self._array.strides
        corner, strides = row * down + column * across, (blocks.shape[1] * (down + across), down, across)
        np.ndarray(blocks.shape, float, self._array, corner, strides)[...] = blocks

    def add_diagonal(self, row: int, column: int, length: int, value: float) -> None:
        corner, stride = row * self.size + column, self.size + 1
        self._array.ravel()[corner : corner + length * stride : stride] = value

    def equilibrated(self, size: Array) -> tuple[Any, Array]:
        sums = checked_sums(np.abs(self._array).dot(size))
        self._array *= size
        self._array /= sums[:, None]
        return self._array, sums


class SparseMatrix(Matrix):
    """Only the nonzeros are kept."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._entries: list[tuple[Any, Any, Array]] = []
        self._off_diagonals = np.ones((2, size), bool)

    def add(self, row: int, columns: Any, block: Array) -> None:
        i, j = block.nonzero()
        self._entries.append((row + i, columns[j] if isinstance(columns, np.ndarray) else columns + j, block[i, j]))

    def add_staircase(self, row: int, column: int, blocks: Array) -> None:
        k, i, j = blocks.nonzero()
        corner = blocks.shape[1] * k
        self._entries.append((row + corner + i, column + corner + j, blocks[k, i, j]))

    def add_diagonal(self, row: int, column: int, length: int, value: float) -> None:
        self._entries.append((np.arange(row, row + length), np.arange(column, column + length), np.full(length, value)))
        self._off_diagonals[0, row : row + length] = self._off_diagonals[1, column : column + length] = False

    def entries(self) -> list[Any]:
        """Rows, columns and values."""
        # Stored zeros give every column a place for its pivot. Without one SuperLU calls BLAS wrongly, which prints.
        rows, columns = map(np.flatnonzero, self._off_diagonals)
        parts = zip(*self._entries, (rows, columns, np.zeros(len(rows))), strict=True)
        return list(map(np.concatenate, parts))

    def equilibrated(self, size: Array) -> tuple[Any, Array]:
        rows, columns, values = self.entries()
        values *= size[columns]
        sums = checked_sums(np.bincount(rows, np.abs(values), self.size))
        values /= sums[rows]
        order, starts = np.argsort(columns * self.size + rows, kind="stable"), np.zeros(self.size + 1, np.intc)
        np.bincount(columns, minlength=self.size).cumsum(out=starts[1:])
        return sparse.csc_array((values[order], rows[order].astype(np.intc), starts), (self.size, self.size)), sums


def block_matrix(size: int) -> Matrix:
    return DenseMatrix(size) if size <= DENSE_SIZE else SparseMatrix(size)


class Factorisation:
    """LU of the whole system, which stays accurate however much the intervals' matrices would grow in a product.

    Columns are scaled by the unknowns' sizes and rows to a sum of 1, so that the pivots do not depend on the units of
    either.
    """

    # A Jacobian that magnifies errors this much is singular but for rounding.
    SINGULAR_SLACK = 1e10

    def __init__(self, matrix: Matrix, size: Array) -> None:
        self._matrix, self._row_size = matrix.equilibrated(size)
        self.singular = False
        if not self._factorise(self._matrix):
            self._factorise(self._matrix + sparse.diags_array(NUDGE * (2 + scattered(matrix.size)), format="csc"))
            self.regularise()

    def regularise(self) -> None:
        """Go over to the least correction: conditions that repeat one another still have solutions."""
        matrix = sparse.csc_array(self._matrix)
        damping = DAMPING * sparse.eye_array(matrix.shape[0])
        self._least_squares = splu(sparse.block_array([[damping, matrix], [matrix.T, -damping]], format="csc"))
        self.singular = True

    def correction(self, residual: Array) -> Array:
        """Newton's correction, in units of the unknowns' sizes."""
        right = -residual / self._row_size
        if self.singular:
            return self._least_squares.solve(np.concatenate([right, 0 * right]))[len(right) :]
        step = self._solve(right)
        # One refinement removes what element growth under partial pivoting has left.
        step += self._solve(right - self._matrix.dot(step))
        return step

    def relative(self, residual: Array) -> Array:
        """Each residual over what changing the unknowns by their sizes could make of it."""
        return residual / self._row_size

    @cached_property
    def weakest_equations(self) -> Array:
        """The errors in the equations that change the unknowns most, by inverse iteration. Their norm is 1."""
        direction = self._solve(self._solve(scattered(len(self._row_size))), transposed=True)
        direction /= largest(direction)  # or its square may overflow
        return direction / math.sqrt(direction.dot(direction))

    @cached_property
    def slack(self) -> Array:
        """The change in the unknowns that an error of size 1 in the equations can hide."""
        return self._solve(self.weakest_equations)

    def _factorise(self, matrix: Any) -> bool:
        if isinstance(matrix, np.ndarray):
            self._lu, self._pivots, zero_pivot = dgetrf(matrix)
            return not zero_pivot
        try:
            # The columns are already in the order of the nodes, which leaves a band and a border.
            self._lu = splu(matrix, permc_spec="NATURAL")
        except RuntimeError:
            return False
        return True

    def _solve(self, right: Array, transposed: bool = False) -> Array:
        if isinstance(self._matrix, np.ndarray):
            return dgetrs(self._lu, self._pivots, right, transposed)[0]
        return self._lu.solve(right, "T" if transposed else "N")


def checked_sums(sums: Any) -> Array:
    if not math.isfinite(largest(sums)):
        raise NoConvergence("a condition is not finite at the current iterate; try another guess")
    if np.count_nonzero(sums) < len(sums):
        sums[sums == 0] = 1
    return sums


def largest(vector: Array) -> float:
    """The largest magnitude, or NaN if there is one."""
    magnitudes = np.abs(vector)
    return float(magnitudes[magnitudes.argmax()])  # several times as quick as max on a short vector


@lru_cache(maxsize=16)
def scattered(count: int) -> Array:
    """Numbers between −1 and 1 with no pattern that a problem could share."""
    return np.sin(np.arange(1.0, count + 1) ** 2)
