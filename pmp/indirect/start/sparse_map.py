"""A sparse matrix that is applied again and again to the same array."""

from ctypes import CFUNCTYPE, c_int64
from functools import partial

import numpy as np

from symbolic.term import Array

from ..compiling import ROUTINES
from ..phases import Indices

# The rows, the columns and the entries of a sparse matrix. Entries in the same place add up.
Triplets = tuple[Indices, Indices, Array]

_MULTIPLY = CFUNCTYPE(None, *[c_int64] * 8)


class SparseMap:
    """Each call overwrites `result` with the `offset` plus the matrix times what the contiguous `x` then holds."""

    def __init__(self, matrix: Triplets, offset: Array, x: Array) -> None:
        rows, columns, entries = matrix
        self.result = np.empty(len(offset))
        indices = [np.ascontiguousarray(own, np.int64) for own in (rows, columns)]
        self._kept_alive = *indices, np.ascontiguousarray(entries, float), offset, x, self.result
        addresses = (array.ctypes.data for array in self._kept_alive)
        self._multiply = partial(_MULTIPLY(ROUTINES.addresses()["multiply"]), len(offset), len(rows), *addresses)

    def __call__(self) -> Array:
        self._multiply()
        return self.result
