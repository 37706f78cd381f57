"""Integrating a segment from node to node, by the compiled method of Dormand and Prince."""

from collections.abc import Callable, Mapping
from ctypes import CFUNCTYPE, c_double, c_int64
from typing import NamedTuple

import numpy as np

from .addresses import address_of
from .outcomes import ARRIVED, FAILED, GREW, NO_ROOM, REMEMBERED
from .problem import Array, CompiledField

__all__ = ["ARRIVED", "FAILED", "MAX_NODES", "Integrator", "March", "dense_output", "use_machine_code"]

MAX_NODES = 100_000
# Room for so many further nodes, and for so many steps. If that is too little, it is multiplied and the work repeated.
SPARE_ROWS, RECORDS, MORE_ROOM = 8, 256, 8

_PROTOTYPES = {
    "march": CFUNCTYPE(None, *[c_int64] * 6, c_double, c_double, c_int64, c_int64, c_double, *[c_int64] * 7),
    "interpolate": CFUNCTYPE(None, *[c_int64] * 3, c_double, c_double, *[c_int64] * 3),
}
_compiled: dict[str, Callable[..., None]] = {}


def use_machine_code(addresses: Mapping[str, int]) -> None:
    """For a caller that keeps the functions of `dormand_prince` compiled itself, and so is spared starting numba."""
    _compiled.update({name: prototype(addresses[name]) for name, prototype in _PROTOTYPES.items()})


def _function(name: str) -> Callable[..., None]:
    if name not in _compiled:
        from . import dormand_prince
        from .compiling import cached

        function = getattr(dormand_prince, name)
        _compiled[name] = cached(dormand_prince.EXPORTED[function])(function)
    return _compiled[name]


def dense_output(records: Array, low: float, high: float, t: Array) -> Array:
    """From the records of consecutive steps, shape (*t.shape, n). Beyond `low` and `high` it keeps its value there."""
    n = (records.shape[1] - 2) // 8
    y = np.empty((*t.shape, n))
    _function("interpolate")(address_of(records), len(records), n, low, high, address_of(t), t.size, address_of(y))
    return y


class March(NamedTuple):
    """How an integration ended and where, with a row for each interval and a record of dense output for each step.

    A row has the fractions at which the interval starts and stops, y at the start, y' at both, the defect y(stop) −
    y(next node), and last the sensitivities of y(stop).
    """

    outcome: int
    reached: float
    rows: Array
    records: Array


class Integrator:
    """For a segment with nodes at these `fractions` of it. `scale` has the sizes of the n states and then of p.

    An integration without sensitivities repeats the steps of the one before, as far as they still meet the tolerance.
    So next to none is rejected, and the defects are smooth functions of the values.
    """

    def __init__(self, field: CompiledField, n: int, fractions: Array, breaks: Array, scale: Array) -> None:
        self._n, self._intervals, self._columns = n, len(fractions) - 1, n + field.parameters
        self._mesh = np.concatenate((np.zeros(REMEMBERED * self._intervals), fractions, breaks, scale))
        self._given = field.address, field.context, n, len(fractions), len(breaks), address_of(self._mesh)
        self._function = _function("march")

    def forget_steps(self) -> None:
        """They may be needlessly short for other values, or at a looser tolerance."""
        self._mesh[: REMEMBERED * self._intervals] = 0.0

    def march(
        self, a: float, b: float, values: int, p: int, tolerance: float, sensitivities: bool, probing: bool, dense: bool
    ) -> March:
        """Integrate from each node of the segment [a, b] to the next. `values` and `p` are given by their addresses.

        With the `sensitivities` to y and p, a node is added wherever they have grown too much. When `probing` a guess,
        an unstable mode has spoilt the value reached there, so the rest of that interval is skipped instead.
        """
        n, columns = self._n, self._columns * sensitivities
        size = n * (1 + columns)
        memory = np.empty(4 + 21 * size)
        given = *self._given, a, b, values, p, tolerance, columns, probing, address_of(memory)
        most_rows = 2 * self._intervals + SPARE_ROWS if sensitivities else self._intervals
        most_records = RECORDS + 2 * self._intervals if dense else 0
        while True:
            rows, records = np.empty((most_rows, 2 + 3 * n + size)), np.empty((most_records, 2 + 8 * n))
            self._function(*given, address_of(rows), most_rows, address_of(records) if dense else 0, most_records)
            outcome, reached, used, count = memory[:4].tolist()
            if outcome != NO_ROOM:
                written = records[: int(count)].copy() if dense else records
                return March(int(outcome), reached, rows[: int(used)], written)
            if dense:
                most_records *= MORE_ROOM
            elif most_rows >= MAX_NODES:
                return March(GREW, reached, rows, records)
            else:
                most_rows = min(MORE_ROOM * most_rows, MAX_NODES)
