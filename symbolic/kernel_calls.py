"""The functions of `kernel.py` and `kernel_terms.py`, for Python to call. Points have the shape (k, size)."""

from collections.abc import Callable
from ctypes import CFUNCTYPE, addressof, c_char, c_double, c_int64
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .precompiled import Precompiled

Array = NDArray[np.float64]

KERNEL = Precompiled(
    [f"{__package__}.kernel", f"{__package__}.kernel_terms"], sorted(Path(__file__).parent.glob("kernel*.py"))
)


_view = (c_char * 0).from_buffer


def _address(array: Array) -> int:
    """Of a contiguous array. A view of its buffer is four times as quick as NumPy's way, but needs it writeable."""
    try:
        return addressof(_view(array))  # type: ignore[arg-type]
    except TypeError:
        return array.ctypes.data


class Kernel:
    """Each method takes the address of a record first. The compiled code runs outside the interpreter's lock."""

    def __init__(self, announce: Callable[[], object]) -> None:
        addresses = KERNEL.addresses(announce)
        self._evaluate, self._values, self._changes, self._run, self._lowest = (
            CFUNCTYPE(None, *[c_int64] * arguments)(addresses[name])
            for name, arguments in (("evaluate", 8), ("values", 4), ("changes", 5), ("run", 7), ("lowest", 7))
        )
        self.field_address = addresses["field"]
        self.field = CFUNCTYPE(None, c_int64, c_double, *[c_int64] * 6)(self.field_address)

    def evaluate(self, law: int, controls: int, active: int, v: Array, marching: bool) -> tuple[Array, ...]:
        """It fills in the points' controls and data. Returns μ, H, its gradient, and the law's Newton matrix."""
        k, unknowns = len(v), controls + active
        mu, value, gradient = np.empty((k, active)), np.empty(k), np.empty(v.shape)
        matrix = np.empty((k, unknowns, unknowns))
        places = _address(mu), _address(value), _address(gradient), _address(matrix)
        self._evaluate(law, k, _address(v), marching, *places)
        return mu, value, gradient, matrix

    def values(self, terms: int, count: int, v: Array) -> Array:
        """Of a list of `count` terms, shape (k, count)."""
        v, table = np.ascontiguousarray(v, float), np.empty((len(v), count))
        self._values(terms, len(v), _address(v), _address(table))
        return table

    def changes(self, terms: int, count: int, v: Array, sizes: Array) -> Array:
        """Likewise Σ |∂g/∂v| `sizes`, of shape (size,), without the derivatives that are not finite."""
        v, sizes, table = np.ascontiguousarray(v, float), np.ascontiguousarray(sizes, float), np.empty((len(v), count))
        self._changes(terms, len(v), _address(v), _address(sizes), _address(table))
        return table

    def outputs(self, term: int, width: int, v: Array, modes: int, gradient: Array | None = None) -> Array:
        """Of a jet, in each mode whose bit is set, shape (k, width). Its gradient by v is added to `gradient`."""
        v, outputs = np.ascontiguousarray(v, float), np.zeros((len(v), width))
        self._run(term, *v.shape, _address(v), modes, _address(outputs), 0 if gradient is None else _address(gradient))
        return outputs

    def lowest(self, terms: int, v: Array, candidates: Array, ceiling: Array) -> tuple[Array, Array]:
        """The least H at each point, or `ceiling` if none is below that, shape (k,); and its control, (k, m)."""
        v, candidates = np.ascontiguousarray(v, float), np.ascontiguousarray(candidates, float)
        least, best = np.array(ceiling, float), np.zeros((len(v), candidates.shape[1]))
        choices = len(candidates), _address(candidates)
        self._lowest(terms, len(v), _address(v), *choices, _address(least), _address(best))
        return least, best
