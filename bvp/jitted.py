"""A right-hand side that numba has compiled, as a C function with the calling convention of `CompiledField`."""

from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import carray, types

from .problem import Array, Rhs

_REALS = types.CPointer(types.float64)
_SIGNATURE = types.void(types.int64, types.float64, _REALS, _REALS, _REALS, types.int64, _REALS, _REALS)


@numba.extending.intrinsic
def _as_pointer(_typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return _REALS(types.int64), generate


@lru_cache(maxsize=64)
def compiled_field(rhs: Rhs, n: int, k: int, difference_step: float) -> Any:
    """Nothing is allocated here, as that would cost more than a small right-hand side does."""
    function: Any = rhs.function
    jacobian: Any = rhs.jacobian

    def by_differences(t: float, y: Array, p: Array, s: Array, ds: Array, scale: Array) -> None:
        for j in range(n + k):
            varied, index = (y, j) if j < n else (p, j - n)
            centre = varied[index]
            step = difference_step * max(abs(centre), scale[j])
            for side in (1.0, -1.0):
                varied[index] = centre + side * step
                rate = function(t, y, p)
                for i in range(n):
                    _add_entry(ds, i, j, side * rate[i] / (2 * step), s)
            varied[index] = centre

    def as_given(t: float, y: Array, p: Array, s: Array, ds: Array, scale: Array) -> None:
        matrix = jacobian(t, y, p)
        for i in range(n):
            for j in range(n + k):
                _add_entry(ds, i, j, matrix[i][j], s)

    propagate = numba.njit(error_model="numpy")(by_differences if jacobian is None else as_given)

    def field(context: int, t: float, y: Any, p: Any, s: Any, columns: int, dy: Any, ds: Any) -> None:
        dy[0] = np.nan  # stays if the function raises
        if columns:
            rates = carray(ds, (n, n + k))
            rates.fill(0.0)
            propagate(t, carray(y, n), carray(p, k), carray(s, (n, n + k)), rates, carray(_as_pointer(context), n + k))
        rate = function(t, carray(y, n), carray(p, k))
        for i in range(n):
            dy[i] = rate[i]

    return numba.cfunc(_SIGNATURE, error_model="numpy")(field)


@numba.njit(inline="always")
def _add_entry(ds: Array, i: int, j: int, entry: float, s: Array) -> None:
    """What ∂f_i/∂(y, p)_j adds to the sensitivities' rates."""
    if j < len(s):
        for column in range(s.shape[1]):
            ds[i, column] += entry * s[j, column]
    else:
        ds[i, j] += entry
