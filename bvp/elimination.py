"""The compiled loops that eliminate the seven later stages of each of N intervals, by Gauss's method."""

from typing import Any

import numpy as np

from .compiling import cached, inner
from .problem import Array

# Indices are unsigned, which spares the test for negative ones.
ONE = np.uint64(1)


@inner
def _decompose(factors: Array, pivots: Any, k: int, weights: Array) -> None:
    """LU of matrix k in place. Rows compete for the pivot with these `weights`."""
    count = np.uint64(len(weights))
    for j in range(count):
        best = j
        for i in range(j + ONE, count):
            if abs(factors[k, i, j]) * weights[i] > abs(factors[k, best, j]) * weights[best]:
                best = i
        pivots[k, j], weights[best] = best, weights[j]
        for column in range(count):
            factors[k, j, column], factors[k, best, column] = factors[k, best, column], factors[k, j, column]
        for i in range(j + ONE, count):
            factor = factors[k, i, j] / factors[k, j, j]
            factors[k, i, j] = factor
            for column in range(j + ONE, count):
                factors[k, i, column] -= factor * factors[k, j, column]


@inner
def _substitute(factors: Array, pivots: Any, k: int, right: Array) -> None:
    """Solve with matrix k, in place."""
    count = np.uint64(len(right))
    for i in range(count):
        total = right[pivots[k, i]]
        right[pivots[k, i]] = right[i]
        for j in range(i):
            total -= factors[k, i, j] * right[j]
        right[i] = total
    for done in range(count):
        row = count - ONE - done
        total = right[row]
        for j in range(row + ONE, count):
            total -= factors[k, row, j] * right[j]
        right[row] = total / factors[k, row, row]


@cached("(f8[:, ::1], f8[:, :, :, ::1], f8[:, ::1], f8[:, :, ::1], i8[:, ::1], f8[:, :, ::1])")
def factorise(integrals: Array, jacobians: Array, size: Array, factors: Array, pivots: Any, by_start: Array) -> None:
    """Linearise Y_i = y + Σ_j integrals_ij g(Y_j, p) on each interval, where g = h f has the given `jacobians`.

    It fills in the LU `factors` of the matrix of the later stages, shape (N, 7n, 7n), and their derivatives by the
    first stage y and by p, shape (N, n + len(p), 7n). `size` is that of y, shape (N, n).
    """
    stages, n, columns = jacobians.shape[1:]
    weights = np.empty(factors.shape[1])
    for k in range(len(factors)):
        for i in range(stages - 1):
            for a in range(n):
                row, total = i * n + a, size[k, a]
                for j in range(1, stages):
                    for b in range(n):
                        entry = integrals[i, j] * jacobians[k, j, a, b]
                        factors[k, row, (j - 1) * n + b] = -entry
                        total += abs(entry) * size[k, b]
                factors[k, row, row] += 1.0
                weights[row] = 1 / total
                for b in range(n):
                    by_start[k, b, row] = integrals[i, 0] * jacobians[k, 0, a, b]
                by_start[k, a, row] += 1.0
                for b in range(n, columns):
                    by_start[k, b, row] = 0.0
                    for j in range(stages):
                        by_start[k, b, row] += integrals[i, j] * jacobians[k, j, a, b]
        _decompose(factors, pivots, k, weights)
        for b in range(columns):
            _substitute(factors, pivots, k, by_start[k, b])


@cached("(f8[:, :, ::1], i8[:, ::1], i8, f8[::1], f8[::1])")
def condense(factors: Array, pivots: Any, n: int, residual: Array, condensed: Array) -> None:
    """Solve for the stages with the nodes held. The last stages' changes come first, then the conditions' residuals,
    and then the inner stages' changes.
    """
    count, unknowns = pivots.shape
    inside, right = unknowns - n, np.empty(unknowns)
    first_inner = len(residual) - count * inside
    for k in range(count):
        for i in range(unknowns):
            right[i] = residual[k * unknowns + i]
        _substitute(factors, pivots, k, right)
        for i in range(inside):
            condensed[first_inner + k * inside + i] = right[i]
        for i in range(n):
            condensed[k * n + i] = right[inside + i]
    for i in range(len(residual) - count * unknowns):
        condensed[count * n + i] = residual[count * unknowns + i]


@cached("(f8[:, :, ::1], i8[::1], i8, f8[::1])")
def carry(by_start: Array, leaving: Any, n: int, change: Array) -> None:
    """Add to the `change` of the inner stages what that of the node `leaving` and of p does to them."""
    count, columns, unknowns = by_start.shape
    inside = unknowns - n
    first_inner = len(change) - count * inside
    for k in range(count):
        for b in range(columns):
            cause = change[leaving[k] * n + b if b < n else first_inner - columns + b]
            for i in range(inside):
                change[first_inner + k * inside + i] += cause * by_start[k, b, i]
