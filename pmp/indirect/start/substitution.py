"""Sparse triangular solves for a hundred right-hand sides at once, which SuperLU takes five times as long for.

This module is imported only to be compiled. `condensed.py` calls its machine code.
"""

from typing import Any

from numba import carray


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


EXPORTED = {substitute: "void(i8, i8, i8, CPointer(i4), CPointer(i4), CPointer(f8), CPointer(f8))"}
