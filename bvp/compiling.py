"""Compiling with numba, such that a cache that is damaged or cannot be written costs only time."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT: it is set, but bvp runs only as machine code; unset it for this run")


def _without_wrappers() -> dict[str, bool]:
    """Options that save a quarter of the compiling. They are not public, so are given only while numba has them."""
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    return {option: True for option in ("no_cpython_wrapper", "no_cfunc_wrapper") if hasattr(known, option)}


inner = numba.njit(error_model="numpy", **_without_wrappers())


@intrinsic
def call_field(
    _typing: Any, address: Any, context: Any, t: Any, y: Any, p: Any, s: Any, k: Any, dy: Any, ds: Any
) -> Any:
    """Call a `CompiledField`; the arrays are given by their addresses."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(64), ir.DoubleType().as_pointer()
        kinds = [word, ir.DoubleType(), pointer, pointer, pointer, word, pointer, pointer]
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        passed = zip(arguments[1:], kinds, strict=True)
        builder.call(function, [builder.inttoptr(a, pointer) if kind is pointer else a for a, kind in passed])

    return types.void(types.int64, types.int64, types.float64, *[types.int64] * 6), generate


def cached(signature: str) -> Callable[[Any], Any]:
    def decorate(function: Any) -> Any:
        dispatcher = numba.njit(error_model="numpy", nogil=True)(function)
        try:
            dispatcher.enable_caching()
            try:
                dispatcher.compile(signature)
            except Exception:
                dispatcher.recompile()  # drops a damaged cache entry
                dispatcher.compile(signature)
        except Exception:  # nowhere to write
            return numba.njit(signature, error_model="numpy", nogil=True)(function)
        dispatcher.disable_compile()
        return dispatcher

    return decorate
