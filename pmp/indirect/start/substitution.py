"""Sparse arithmetic that SciPy takes five times as long for: small products, and a hundred triangular solves at once.

This module is imported only to be compiled. `sparse_map.py` and `condensed.py` call its machine code.
"""

from typing import Any

from numba import carray


def multiply(size: int, count: int, rows: Any, columns: Any, entries: Any, offset: Any, x: Any, result: Any) -> None:
    """The `offset`, which has this `size`, plus the product of x with a matrix of `count` triplets."""
    for i in range(size):
        result[i] = offset[i]
    for k in range(count):
        result[rows[k]] += entries[k] * x[columns[k]]


def substitute(size: int, width: int, backwards: int, starts: Any, rows: Any, entries: Any, solution: Any) -> None:
    """In place, on `size` rows of this `width`. The matrix is by columns, and is upper triangular if `backwards`."""
    x = carray(solution, (size, width))
    for step in range(size):
        column = size - 1 - step if backwards else step
        known, own = x[column], range(starts[column], starts[column + 1])
        for entry in own:
            if rows[entry] == column and entries[entry] != 1:
                inverse = 1 / entries[entry]
                for k in range(width):
                    known[k] *= inverse
        for entry in own:
            if rows[entry] != column:
                target, factor = x[rows[entry]], entries[entry]
                for k in range(width):
                    target[k] -= factor * known[k]


_INTEGERS, _REALS = "CPointer(i8)", "CPointer(f8)"
EXPORTED = {
    multiply: f"void(i8, i8, {_INTEGERS}, {_INTEGERS}, {_REALS}, {_REALS}, {_REALS}, {_REALS})",
    substitute: f"void(i8, i8, i8, CPointer(i4), CPointer(i4), {_REALS}, {_REALS})",
}
