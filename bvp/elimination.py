"""The compiled loops that eliminate the seven later stages of each of N intervals, by Gauss's method.

The intervals lie along the last axis, and k runs over them in the innermost loops. The processor then takes several at
once, which it cannot do with the entries of a matrix this small.
"""

from typing import Any

import numpy as np

from .compiling import cached, inner
from .problem import Array

# Indices are unsigned, which spares the test for negative ones.
ONE = np.uint64(1)


@inner
def _decompose(factors: Array, pivots: Any, weights: Array) -> None:
    """LU of each matrix in place. Rows compete for the pivot with these `weights`."""
    unknowns, count = np.uint64(len(pivots)), np.uint64(pivots.shape[1])
    best = np.empty(pivots.shape[1])
    for j in range(unknowns):
        for k in range(count):
            pivots[j, k], best[k] = j, abs(factors[j, j, k]) * weights[j, k]
        for i in range(j + ONE, unknowns):
            for k in range(count):
                weighed = abs(factors[i, j, k]) * weights[i, k]
                if weighed > best[k]:
                    pivots[j, k], best[k] = i, weighed
        for k in range(count):
            row = pivots[j, k]
            if row != j:
                weights[row, k] = weights[j, k]
                for column in range(unknowns):
                    factors[j, column, k], factors[row, column, k] = factors[row, column, k], factors[j, column, k]
        for i in range(j + ONE, unknowns):
            for k in range(count):
                factors[i, j, k] /= factors[j, j, k]
            for column in range(j + ONE, unknowns):
                for k in range(count):
                    factors[i, column, k] -= factors[i, j, k] * factors[j, column, k]


@inner
def _substitute(factors: Array, pivots: Any, right: Array) -> None:
    """Solve with each matrix, in place."""
    unknowns, count = np.uint64(len(pivots)), np.uint64(pivots.shape[1])
    for i in range(unknowns):
        for k in range(count):
            right[i, k], right[pivots[i, k], k] = right[pivots[i, k], k], right[i, k]
        for j in range(i):
            for k in range(count):
                right[i, k] -= factors[i, j, k] * right[j, k]
    for done in range(unknowns):
        row = unknowns - ONE - done
        for j in range(row + ONE, unknowns):
            for k in range(count):
                right[row, k] -= factors[row, j, k] * right[j, k]
        for k in range(count):
            right[row, k] /= factors[row, row, k]


@cached("(f8[:, ::1], f8[:, :, :, ::1], f8[:, ::1], f8[:, :, ::1], u8[:, ::1], f8[:, :, ::1])")
def factorise(integrals: Array, jacobians: Array, size: Array, factors: Array, pivots: Any, by_start: Array) -> None:
    """Linearise Y_i = y + Σ_j integrals_ij g(Y_j, p) on each interval, where g = h f has the given `jacobians`.

    Those have shape (8, n, n + len(p), N), and `size` is that of y, shape (n, N). It fills in the LU `factors` of the
    matrix of the later stages, shape (7n, 7n, N), and adds their derivatives by the first stage y and by p to
    `by_start`, which is zero, shape (n + len(p), 7n, N).
    """
    stages, n, columns = jacobians.shape[:3]
    count, weights = np.uint64(size.shape[1]), np.empty(pivots.shape)
    for i in range(stages - 1):
        for a in range(n):
            row = i * n + a
            for k in range(count):
                weights[row, k] = size[a, k]
            for j in range(1, stages):
                for b in range(n):
                    column, integral = (j - 1) * n + b, integrals[i, j]
                    for k in range(count):
                        factors[row, column, k] = -integral * jacobians[j, a, b, k]
                        weights[row, k] += abs(factors[row, column, k]) * size[b, k]
            for k in range(count):
                factors[row, row, k] += 1.0
                by_start[a, row, k] = 1.0
                weights[row, k] = 1 / weights[row, k]
            for b in range(columns):
                for j in range(1 if b < n else stages):  # y is the first stage, while p acts on them all
                    for k in range(count):
                        by_start[b, row, k] += integrals[i, j] * jacobians[j, a, b, k]
    _decompose(factors, pivots, weights)
    for b in range(columns):
        _substitute(factors, pivots, by_start[b])


@cached("(f8[:, :, ::1], u8[:, ::1], i8, f8[::1], f8[::1])")
def condense(factors: Array, pivots: Any, n: int, residual: Array, condensed: Array) -> None:
    """Solve for the stages with the nodes held. The last stages' changes come first, then the conditions' residuals,
    and then the inner stages' changes.
    """
    unknowns, count = pivots.shape
    inside, right = unknowns - n, np.empty(pivots.shape)
    first_inner = len(residual) - count * inside
    for k in range(count):
        for i in range(unknowns):
            right[i, k] = residual[k * unknowns + i]
    _substitute(factors, pivots, right)
    for k in range(count):
        for i in range(inside):
            condensed[first_inner + k * inside + i] = right[i, k]
        for i in range(n):
            condensed[k * n + i] = right[inside + i, k]
    for i in range(len(residual) - count * unknowns):
        condensed[count * n + i] = residual[count * unknowns + i]


@cached("(f8[:, :, ::1], i8[::1], i8, f8[::1])")
def carry(by_start: Array, leaving: Any, n: int, change: Array) -> None:
    """Add to the `change` of the inner stages what that of the node `leaving` and of p does to them."""
    columns, unknowns, count = by_start.shape
    inside = unknowns - n
    first_inner = len(change) - count * inside
    for k in range(count):
        for b in range(columns):
            cause = change[leaving[k] * n + b if b < n else first_inner - columns + b]
            for i in range(inside):
                change[first_inner + k * inside + i] += cause * by_start[b, i, k]
