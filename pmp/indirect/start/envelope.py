"""Cholesky's method within the envelope of a matrix, for the equations that `newton_system.py` states.

This module is imported only to be compiled. The envelope has each row from its `first` column to the diagonal, and
entry (i, j) is at `origins[i] + j`. The triplets are the Hessian's lower triangle, and from `split` on the Jacobian, by
rows. Its rows are numbered on from the `size` of the Hessian.
"""

import math
from typing import Any

import numba


@numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _dot(count: int, left: Any, i: int, right: Any, j: int) -> float:
    total = 0.0
    for k in range(count):
        total += left[i + k] * right[j + k]
    return total


def factorise(
    size: int,
    split: int,
    count: int,
    rows: Any,
    columns: Any,
    entries: Any,
    diagonal: Any,
    weights: Any,
    first: Any,
    origins: Any,
    factor: Any,
) -> int:
    """H + diagonal + Jᵀ weights J as L Lᵀ, with the inverses of L's diagonal. Returns if it is positive definite."""
    for k in range(origins[size - 1] + size):
        factor[k] = 0.0
    for a in range(count):
        if a < split:
            factor[origins[rows[a]] + columns[a]] += entries[a]
            continue
        b, origin, weighted = a, origins[columns[a]], weights[rows[a]] * entries[a]
        while b >= split and rows[b] == rows[a]:
            factor[origin + columns[b]] += weighted * entries[b]
            b -= 1
    for i in range(size):
        own = origins[i]
        for j in range(first[i], i):
            start = first[i] if first[i] > first[j] else first[j]
            known = _dot(j - start, factor, own + start, factor, origins[j] + start)
            factor[own + j] = (factor[own + j] - known) * factor[origins[j] + j]
        pivot = factor[own + i] + diagonal[i] - _dot(i - first[i], factor, own + first[i], factor, own + first[i])
        if not pivot > 0:
            return 0
        factor[own + i] = 1 / math.sqrt(pivot)
    return 1


def refine(
    size: int,
    split: int,
    count: int,
    rows: Any,
    columns: Any,
    entries: Any,
    diagonal: Any,
    weights: Any,
    first: Any,
    origins: Any,
    factor: Any,
    whole: int,
    residual: Any,
    change: Any,
    step: Any,
) -> float:
    """Add to the `step` what the factor makes of its `residual`, and update that. Returns its sum of squares."""
    for i in range(whole):
        change[i] = residual[i] if i < size else -weights[i] * residual[i]
    for a in range(split, count):
        change[columns[a]] -= entries[a] * change[rows[a]]
    for i in range(size):
        known = _dot(i - first[i], factor, origins[i] + first[i], change, first[i])
        change[i] = (change[i] - known) * factor[origins[i] + i]
    for back in range(size):
        i = size - 1 - back
        own, found = origins[i], change[i] * factor[origins[i] + i]
        change[i] = found
        for j in range(first[i], i):
            change[j] -= factor[own + j] * found
    for a in range(split, count):
        change[rows[a]] += weights[rows[a]] * entries[a] * change[columns[a]]

    for a in range(count):
        residual[rows[a]] -= entries[a] * change[columns[a]]
        if rows[a] != columns[a]:
            residual[columns[a]] -= entries[a] * change[rows[a]]
    total = 0.0
    for i in range(whole):
        step[i] += change[i]
        residual[i] -= diagonal[i] * change[i]
        total += residual[i] * residual[i]
    return total


_INTEGERS, _REALS = "CPointer(i8)", "CPointer(f8)"
_MATRIX = f"i8, i8, i8, {_INTEGERS}, {_INTEGERS}, {_REALS}, {_REALS}, {_REALS}, {_INTEGERS}, {_INTEGERS}, {_REALS}"
EXPORTED = {factorise: f"i8({_MATRIX})", refine: f"f8({_MATRIX}, i8, {_REALS}, {_REALS}, {_REALS})"}
