"""Compiling with numba, such that a cache that is damaged or cannot be written costs only time."""

from collections.abc import Callable
from typing import Any

import numba

if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT: it is set, but bvp runs only as machine code; unset it for this run")


def _without_wrappers() -> dict[str, bool]:
    """Options that save a quarter of the compiling. They are not public, so are given only while numba has them."""
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    return {option: True for option in ("no_cpython_wrapper", "no_cfunc_wrapper") if hasattr(known, option)}


inner = numba.njit(error_model="numpy", **_without_wrappers())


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
