"""A term that is evaluated again and again in the same arrays, where making new ones would take most of the time."""

from ctypes import CFUNCTYPE, c_int64
from functools import partial

import numpy as np

from .kernel_calls import KERNEL
from .kernel_records import BY_VARIABLES, HESSIAN
from .term import Array, Term

_RUN = CFUNCTYPE(None, *[c_int64] * 7)


class RepeatedTerm:
    """Each call fills the contiguous `outputs`, shape (k, width of the jet), as the jet lays them out.

    They are the value, the gradient by the term's `variables`, and the Hessian's entries.
    """

    def __init__(self, term: Term, outputs: Array) -> None:
        self._points = np.empty((len(outputs), term.variables.shape[1]))
        self._kept_alive = term, outputs
        modes = 1 << BY_VARIABLES | 1 << HESSIAN
        arguments = term.record.ctypes.data, *self._points.shape, self._points.ctypes.data, modes, outputs.ctypes.data
        self._run = partial(_RUN(KERNEL.addresses()["run"]), *arguments, 0)

    def __call__(self, points: Array, which: np.ndarray) -> None:
        """At the k rows `which` of the points."""
        points.take(which, axis=0, out=self._points, mode="clip")  # any other mode makes a copy first
        self._run()
