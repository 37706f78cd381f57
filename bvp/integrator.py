"""Integrating a segment from node to node, by the compiled method of Dormand and Prince."""

from collections.abc import Callable
from ctypes import CFUNCTYPE, c_double, c_int64

import numpy as np

from .outcomes import ARRIVED, FAILED, GREW, NO_ROOM
from .problem import Array

__all__ = ["ARRIVED", "FAILED", "MAX_NODES", "march", "use_machine_code"]

MAX_NODES = 100_000
# Room for so many further nodes, and for so many steps. If that is too little, it is multiplied and the work repeated.
SPARE_ROWS, RECORDS, MORE_ROOM = 8, 256, 8

_compiled: list[Callable[..., None]] = []


def use_machine_code(address: int) -> None:
    """For a caller that keeps `dormand_prince.march` compiled itself, and so is spared starting numba."""
    _compiled[:] = [CFUNCTYPE(None, *[c_int64] * 4, *[c_double] * 3, *[c_int64] * 9)(address)]


def _function() -> Callable[..., None]:
    if not _compiled:
        from . import dormand_prince
        from .compiling import cached

        _compiled.append(cached(dormand_prince.EXPORTED[dormand_prince.march])(dormand_prince.march))
    return _compiled[0]


def march(
    address: int,
    context: int,
    columns: int,
    a: float,
    b: float,
    fractions: Array,
    values: Array,
    p: Array,
    breaks: Array,
    scale: Array,
    tolerance: float,
    probing: bool,
    dense: bool,
) -> tuple[int, float, Array, Array]:
    """Integrate from each node of the segment [a, b] to the next. Nodes are at `fractions` of it and have `values`.

    `scale` has the sizes of y and then of p. With `columns` > 0 the sensitivities to the first `columns` entries of
    (y, p) are carried along, and a node is added wherever they have grown too much. When `probing` a guess, an unstable
    mode has spoilt the value reached there, so the rest of that interval is skipped instead.

    Returns the outcome, the place reached, a row for each interval, and the dense output with a row for each step. A
    row has the fractions at which the interval starts and stops, y at the start, y' at both, and last y at the stop
    with its sensitivities.
    """
    nodes, n = values.shape
    size, function = n * (1 + columns), _function()
    inputs = np.concatenate((fractions, values.ravel(), breaks, scale[: max(n, columns)], p))
    memory = np.empty(4 + 21 * size)
    given = address, context, n, columns, a, b, tolerance, probing, nodes, len(breaks), inputs.ctypes.data
    most_rows, most_records = 2 * nodes + SPARE_ROWS, (RECORDS + 2 * nodes) * dense
    while True:
        rows, records = np.empty((most_rows, 2 + 3 * n + size)), np.empty((most_records, 2 + 8 * n))
        room = rows.ctypes.data, most_rows, records.ctypes.data if dense else 0, most_records
        function(*given, memory.ctypes.data, *room)
        outcome, reached, used, count = memory[:4].tolist()
        if outcome != NO_ROOM:
            return int(outcome), reached, rows[: int(used)], records[: int(count)].copy()
        if dense:
            most_records *= MORE_ROOM
        elif most_rows >= MAX_NODES:
            return GREW, reached, rows, records
        else:
            most_rows = min(MORE_ROOM * most_rows, MAX_NODES)
