"""A right-hand side that numba has compiled, as a C function with the calling convention of `CompiledField`."""

from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba import carray, types
from numba.core import cgutils

from .problem import Rhs

_REALS = types.CPointer(types.float64)
_SIGNATURE = types.void(types.int64, types.float64, _REALS, _REALS, _REALS, types.int64, _REALS, _REALS)


@numba.extending.intrinsic
def _as_pointer(_typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return _REALS(types.int64), generate


@numba.extending.intrinsic(prefer_literal=True)
def _on_stack(_typing: Any, count: Any) -> Any:
    """Room for a constant number of reals, until the calling function returns."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), count.literal_value)

    return _REALS(count), generate


@lru_cache(maxsize=64)
def compiled_field(rhs: Rhs, n: int, k: int, difference_step: float) -> Any:
    """Nothing is allocated here, and arrays are passed as pointers, as either would cost more than a small f does."""
    function: Any = rhs.function
    jacobian: Any = rhs.jacobian
    width = n + k

    @numba.njit(inline="always")
    def add_entry(ds: Any, i: int, j: int, entry: float, s: Any) -> None:
        """What ∂f_i/∂(y, p)_j adds to the sensitivities' rates."""
        if j >= n:
            ds[i * width + j] += entry
        elif entry != 0.0:
            for column in range(width):
                ds[i * width + column] += entry * s[j * width + column]

    def by_differences(t: float, y: Any, p: Any, s: Any, ds: Any, scale: Any) -> None:
        varied, ahead = carray(_on_stack(width), width), _on_stack(n)
        for j in range(width):
            varied[j] = y[j] if j < n else p[j - n]
        for j in range(width):
            centre = varied[j]
            step = difference_step * max(abs(centre), scale[j])
            varied[j] = centre + step
            rate = function(t, varied[:n], varied[n:])
            for i in range(n):
                ahead[i] = rate[i]
            varied[j] = centre - step
            rate, inverse = function(t, varied[:n], varied[n:]), 0.5 / step
            for i in range(n):
                add_entry(ds, i, j, (ahead[i] - rate[i]) * inverse, s)
            varied[j] = centre

    def as_given(t: float, y: Any, p: Any, s: Any, ds: Any, scale: Any) -> None:
        matrix = jacobian(t, carray(y, n), carray(p, k))
        for i in range(n):
            for j in range(width):
                add_entry(ds, i, j, matrix[i][j], s)

    propagate = numba.njit(error_model="numpy")(by_differences if jacobian is None else as_given)

    def field(context: int, t: float, y: Any, p: Any, s: Any, columns: int, dy: Any, ds: Any) -> None:
        dy[0] = np.nan  # stays if the function raises
        if columns:
            for i in range(n * width):
                ds[i] = 0.0
            propagate(t, y, p, s, ds, _as_pointer(context))
        rate = function(t, carray(y, n), carray(p, k))
        for i in range(n):
            dy[i] = rate[i]

    return numba.cfunc(_SIGNATURE, error_model="numpy")(field)
