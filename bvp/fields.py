"""Plain Python and jitted right-hand sides, given the calling convention of `CompiledField`."""

import ctypes
import math
import sys
from ctypes import memmove
from typing import Any

import numpy as np

from .addresses import address_of
from .problem import Array, CompiledField, Function, Rhs

# The cube root of the machine precision balances rounding against truncation in a central difference.
DIFFERENCE_STEP = 6e-6

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_double, *[ctypes.c_int64] * 6)


def _domain_errors() -> tuple[str, ...]:
    """How `math` begins its complaints, which have no class of their own, and other words in each version of Python."""
    outside: list[tuple[Any, ...]] = [(math.sqrt, -1.0), (math.log, 0.0), (math.log1p, -2.0), (math.pow, -1.0, 0.5)]
    outside += [(math.asin, 2.0), (math.acosh, 0.0), (math.atanh, 2.0), (math.sin, math.inf), (math.gamma, 0.0)]
    found = []
    for function, *arguments in outside:
        try:
            function(*arguments)
        except ValueError as error:
            found.append(str(error).partition(", got")[0])
    return tuple(found)


_DOMAIN_ERRORS = _domain_errors()


class Fields:
    """Adapts the right-hand sides of one solve, and carries their exceptions across the compiled integrator."""

    def __init__(self, states: int, parameters: int, scale: Array) -> None:
        self._states, self._parameters = states, parameters
        self._scale = np.array(scale)
        self._raised: list[BaseException] = []

    def adapt(self, rhs: Function | Rhs | CompiledField, t: float, y: Array, p: Array) -> CompiledField:
        """The field for `rhs`, which is tried once at (t, y, p): compiled code would not notice a wrong shape."""
        if isinstance(rhs, CompiledField):
            return rhs
        rhs = rhs if isinstance(rhs, Rhs) else Rhs(rhs)
        n, k = self._states, self._parameters
        for name, function, shape in (("rhs", rhs.function, (n,)), ("jacobian", rhs.jacobian, (n, n + k))):
            if function is not None and (found := np.shape(function(t, y, p))) != shape:
                raise ValueError(f"{name} returns shape {found}; with {n} states and {k} parameters it must be {shape}")
        if _is_jitted(rhs.function) and (rhs.jacobian is None or _is_jitted(rhs.jacobian)):
            from .jitted import compiled_field

            compiled = compiled_field(rhs, n, k, DIFFERENCE_STEP)
            return CompiledField(compiled.address, address_of(self._scale), k, (compiled, self._scale))
        callback = _CALLBACK(self._interpreted(rhs))
        return CompiledField(ctypes.cast(callback, ctypes.c_void_p).value or 0, 0, k, callback)

    def reraise(self) -> None:
        if self._raised:
            raise self._raised.pop()

    def _interpreted(self, rhs: Rhs) -> Any:
        n, k = self._states, self._parameters
        y, p, dy, s, ds = np.empty(n), np.empty(k), np.empty(n), np.empty((n, n + k)), np.empty((n, n + k))
        # Copying into standing arrays is far quicker in Python than wrapping each pointer in a new one.
        y_here, p_here, dy_here, s_here, ds_here = map(address_of, (y, p, dy, s, ds))

        def field(_: int, t: float, y_at: int, p_at: int, s_at: int, columns: int, dy_at: int, ds_at: int) -> None:
            memmove(y_here, y_at, y.nbytes)
            memmove(p_here, p_at, p.nbytes)
            memmove(s_here, s_at, 8 * n * columns)
            try:
                if self._raised:
                    dy[0] = np.nan
                else:
                    dy[:] = rhs.function(t, y, p)
                    if columns:
                        matrix = _jacobian(rhs, t, y, p, self._scale)
                        np.dot(matrix[:, :n], s, ds)
                        ds[:, n:] += matrix[:, n:]
            except BaseException as error:
                dy[0] = np.nan
                # An overflow or a domain error at a wild trial point only rejects that point.
                if not isinstance(error, ArithmeticError) and not str(error).startswith(_DOMAIN_ERRORS):
                    self._raised.append(error)
            memmove(dy_at, dy_here, dy.nbytes)
            memmove(ds_at, ds_here, 8 * n * columns)

        return field


def _is_jitted(function: object) -> bool:
    """numba is slow to import, and nothing can be jitted until it has been."""
    return "numba" in sys.modules and sys.modules["numba"].extending.is_jitted(function)


def _jacobian(rhs: Rhs, t: float, y: Array, p: Array, scale: Array) -> Array:
    if rhs.jacobian:
        return np.asarray(rhs.jacobian(t, y, p), float)
    n, both = len(y), np.concatenate((y, p))
    steps = DIFFERENCE_STEP * np.maximum(np.abs(both), scale)
    ahead, behind = (
        np.array([rhs.function(t, x[:n], x[n:]) for x in both + shift]) for shift in (np.diag(steps), -np.diag(steps))
    )
    return (ahead - behind).T / (2 * steps)
