"""Dormand and Prince's eighth-order method, with sensitivities and dense output, inside numba.

The right-hand side is called through its address, so this module is compiled once for all problems. It makes no
arrays of its own, and so its machine code can run without numba. `integrator.py` calls it.
"""

from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic
from scipy.integrate import DOP853

from .compiling import call_field, inner
from .outcomes import ARRIVED, FAILED, GREW, NO_ROOM, REMEMBERED
from .problem import Array

STAGES = 12
# Rows 0-11 are the stages, row 12 is the step's end, and rows 13-15 serve the dense output.
COUPLING = np.zeros((16, 16))
COUPLING[:STAGES, :STAGES], COUPLING[STAGES, :STAGES], COUPLING[STAGES + 1 :] = DOP853.A, DOP853.B, DOP853.A_EXTRA
ABSCISSAE = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA])
ERROR_5, ERROR_3, DENSE = np.array(DOP853.E5), np.array(DOP853.E3), np.array(DOP853.D)
ERROR_STAGES = tuple(np.flatnonzero(np.abs(ERROR_5) + np.abs(ERROR_3)).tolist())

# Sensitivities only steer Newton's method, so their tolerance is this share of the square root of that of y.
SENSITIVITY_SHARE = 0.1
# Growth allowed between two nodes. It bounds the digits lost, and keeps the equations only mildly nonlinear.
MAX_GROWTH = 50.0
# More steps than this between two nodes mean stiffness, and a further node is the cure.
MAX_STEPS = 20_000
# Rejected steps this much shorter than the whole interval mean a pole, which is not worth creeping up to.
SHORTEST_STEP = 1e-14
# An interval's first step is at least this share of it.
SHORTEST_START = 0.04
# The stages are summed over this many entries at a time, which stay in the processor's nearest cache.
CHUNK = 1024
# With fewer entries than this, a loop over them takes longer to start than to run.
FEW_ENTRIES = 32
# The dense output's defect is sampled at these fractions of a step. Its error is at most about this share of h times
# the larger sample.
SAMPLED, DEFECT_SHARE = (0.375, 0.9), 0.25
# That error is not passed on to the next step, so it may be this many times as large as a step's.
DENSE_ALLOWANCE = 50.0

# numba compiles a function anew for each plain integer that it is called with, but not for these.
ZERO, ALL_STAGES, WORK_ROWS, SCRATCH_ROWS = np.int64(0), np.int64(16), np.int64(20), np.int64(3)

# The C library's, as numba's is a part of its runtime.
_nextafter = types.ExternalFunction("nextafter", types.float64(types.float64, types.float64))


@intrinsic
def _reals(_typing: Any, address: Any) -> Any:
    kind = types.CPointer(types.float64)
    return kind(types.int64), lambda context, builder, _, args: builder.inttoptr(args[0], context.get_value_type(kind))


@inner
def _vector(address: int, size: int) -> Any:
    return carray(_reals(address), size)


@inner
def _matrix(address: int, rows: int, columns: int) -> Any:
    return carray(_reals(address), (rows, columns))


@inner
def _stage(field: Any, row: int, t: float, h: float, piece: Any, z: Array, p: int, trial: Array, rates: Array) -> None:
    address, context, n, columns, _ = field
    if len(z) < FEW_ENTRIES:
        for i in range(np.uint64(len(z))):
            total = z[i]
            for j in range(np.uint64(row)):
                total += h * COUPLING[row, j] * rates[j, i]
            trial[i] = total
    else:
        _sum_in_chunks(row, h, z, trial, rates)
    inside = min(max(t + ABSCISSAE[row] * h, piece[0]), piece[1])
    y, dy = trial.ctypes.data, rates[row].ctypes.data
    call_field(address, context, inside, y, p, y + 8 * n, columns, dy, dy + 8 * n)


@inner
def _sum_in_chunks(row: int, h: float, z: Array, trial: Array, rates: Array) -> None:
    for chunk in range((len(z) + CHUNK - 1) // CHUNK):
        first, last = np.uint64(chunk * CHUNK), np.uint64(min(len(z), (chunk + 1) * CHUNK))
        for i in range(first, last):
            trial[i] = z[i]
        for j in range(row):
            weight, rate = h * COUPLING[row, j], rates[j]
            if weight != 0.0:
                for i in range(first, last):
                    trial[i] += weight * rate[i]


@inner
def _error(rates: Array, h: float, z: Array, new: Array, floor: Array, first: int, last: int, smooth: bool) -> float:
    """The step's relative error in entries first to last, in the maximum norm; infinite if any is not a number.

    The estimate of fifth order is extrapolated to the eighth only if f can be taken to be `smooth` over the step.
    """
    fifth = third = total = 0.0
    for i in range(np.uint64(first), np.uint64(last)):  # unsigned, which spares the test for negative indices
        e5 = e3 = 0.0
        for j in ERROR_STAGES:
            e5 += ERROR_5[j] * rates[j, i]
            e3 += ERROR_3[j] * rates[j, i]
        size = 1 / (floor[i] + max(abs(z[i]), abs(new[i])))
        fifth, third, total = max(fifth, abs(e5) * size), max(third, abs(e3) * size), total + 0 * (e5 + new[i])
    if total != 0.0:
        return np.inf
    return 0.0 if fifth == 0.0 else abs(h) * fifth / np.hypot(1.0, 0.1 * smooth * third / fifth)


@inner
def _record(record: Array, t: float, h: float, z: Array, new: Array, rates: Array) -> None:
    """One step of the dense output: t, h, then 8 rows of n coefficients."""
    n = (len(record) - 2) // 8
    record[0], record[1] = t, h
    for i in range(n):
        change = new[i] - z[i]
        record[2 + i], record[2 + n + i] = z[i], change
        record[2 + 2 * n + i] = h * rates[0, i] - change
        record[2 + 3 * n + i] = 2 * change - h * (rates[0, i] + rates[STAGES, i])
        for row in range(4):
            total = 0.0
            for j in range(16):
                total += DENSE[row, j] * rates[j, i]
            record[2 + (4 + row) * n + i] = h * total


@inner
def _dense_error(field: Any, record: Array, piece: Any, p: int, floor: Array, scratch: Array) -> float:
    """The relative error of one step's dense output u, from its defect u′ − f(t, u) wherever f is a number."""
    address, context, n, _, _ = field
    t, h, worst = record[0], record[1], 0.0
    y, dy = scratch[0].ctypes.data, scratch[2].ctypes.data
    for fraction in SAMPLED:
        for i in range(n):
            value, slope = record[2 + 7 * n + i], 0.0
            for power in range(6, -1, -1):
                factor, sign = (1 - fraction, -1.0) if power % 2 else (fraction, 1.0)
                value, slope = record[2 + power * n + i] + factor * value, sign * value + factor * slope
            if not np.isfinite(value):
                return np.inf
            scratch[0, i], scratch[1, i] = value, slope
        call_field(address, context, min(max(t + fraction * h, piece[0]), piece[1]), y, p, y, 0, dy, dy)
        for i in range(n):
            defect = abs(scratch[1, i] - h * scratch[2, i]) / (floor[i] + abs(scratch[0, i]))
            if defect > worst:
                worst = defect
    return DEFECT_SHARE * worst


@inner
def _next_piece(breaks: Array, t: float, end: float) -> tuple[float, tuple[float, float]]:
    """Where smooth integration from t must stop, and the open interval in which f is to be sampled."""
    stop = end
    for place in breaks:
        if (place - t) * (stop - place) > 0:
            stop = place
    low, high = min(t, stop), max(t, stop)
    return stop, (_nextafter(low, high), _nextafter(high, low))


@inner
def _integrate(
    field: Any,
    t: float,
    end: float,
    h: float,
    p: int,
    breaks: Array,
    floor: Array,
    tolerance: float,
    work: Array,
    remembered: Array,
    dense: Any,
) -> tuple[int, float, float, int]:
    """Integrate z = `work[0]` in place from t towards `end`, in either direction, until the sensitivities have grown.

    The `remembered` steps, as shares of that distance, are repeated until one is 0 or is rejected. Others are chosen,
    beginning with h, and are remembered in their turn.

    It leaves z' at the start in `work[1]`, and at the place reached in `work[4]`. `dense` is the dense output so far,
    which has no rows if none is wanted, and the number of rows in use. Returns the outcome, the place, the step to go
    on with, and that number.
    """
    n, columns, origin, (records, count) = field[2], field[3], field[4], dense
    z, new, trial, size = work[0], work[2], work[3], work.shape[1]
    rates = _matrix(work[4].ctypes.data, ALL_STAGES, size)
    scratch = _matrix(work[5 + STAGES].ctypes.data, SCRATCH_ROWS, size)  # the extra stages, once they are recorded
    stop, piece = _next_piece(breaks, t, end)
    _stage(field, ZERO, t, 0.0, piece, z, p, trial, rates)
    for i in range(n):
        work[1, i] = rates[0, i]
    for i in range(n if t != end else 0):
        if np.isnan(rates[0, i]):  # no shorter step would help
            return FAILED, t, h, count
    distance, attempts, accepted = end - t, 0, 0
    while t != end:
        if attempts == accepted < len(remembered) and remembered[accepted] != 0.0:
            h = remembered[accepted] * distance
        if attempts == accepted and t + h == t:  # the interval has shrunk to a few digits of t
            h = stop - t
        arrives = abs(h) * 1.01 >= abs(stop - t)
        step = stop - t if arrives else h
        attempts += 1
        if attempts > MAX_STEPS or abs(h) < SHORTEST_STEP * abs(distance) or t + step == t:
            return FAILED, t, h, count
        for row in range(1, STAGES + 1):
            _stage(field, row, t, step, piece, z, p, new, rates)
        # Where a segment begins f may have a kink, as quadratic drag has at rest.
        error = _error(rates, step, z, new, floor, ZERO, n, t != origin) / tolerance
        if columns:
            allowed = SENSITIVITY_SHARE * np.sqrt(tolerance)
            error = max(error, _error(rates, step, z, new, floor, n, size, np.True_) / allowed)
        if len(records) and error <= 1.0:
            if count == len(records):
                return NO_ROOM, t, h, count
            for row in range(STAGES + 1, 16):
                _stage(field, row, t, step, piece, z, p, trial, rates)
            _record(records[count], t, step, z, new, rates)
            between = _dense_error(field, records[count], piece, p, floor, scratch)
            error = max(error, between / (DENSE_ALLOWANCE * tolerance))
        factor = min(6.0, max(0.2, 0.85 * error**-0.125))
        if error > 1.0:
            h = step * factor
            continue
        if accepted < len(remembered):
            remembered[accepted] = h / distance
        accepted, count = accepted + 1, count + (len(records) > 0)
        t = stop if arrives else t + step
        # A step that was cut short says little against a longer one.
        if not arrives or abs(step * factor) > abs(h):
            h = step * factor
        for i in range(size):
            z[i], rates[0, i] = new[i], rates[STAGES, i]
        if t == end:
            break
        # The diagonal grows with any exponential mode, and unlike a norm it does not depend on the units of y.
        for i in range(n if columns else 0):
            if abs(z[n + i * columns + i]) > MAX_GROWTH:
                return GREW, t, h, count
        if arrives:
            stop, piece = _next_piece(breaks, t, end)
            _stage(field, ZERO, t, 0.0, piece, z, p, trial, rates)
    return ARRIVED, t, h, count


def march(
    address: int,
    context: int,
    n: int,
    nodes: int,
    break_count: int,
    mesh: int,
    a: float,
    b: float,
    values_at: int,
    p: int,
    tolerance: float,
    columns: int,
    probing: int,
    memory: int,
    rows_at: int,
    most_rows: int,
    records_at: int,
    most_records: int,
) -> None:
    """The work of `Integrator`, with its arrays given by their addresses.

    `mesh` has each interval's remembered steps, the fractions, the breaks and the scales, one after the other. `memory`
    is room to work in, and is left with the outcome, the place reached, and the numbers of rows and records written.
    """
    field, size, values = (address, context, n, columns, a), n * (1 + columns), _matrix(values_at, nodes, n)
    fractions_at = mesh + 8 * REMEMBERED * (nodes - 1)
    fractions, breaks = _vector(fractions_at, nodes), _vector(fractions_at + 8 * nodes, break_count)
    scale = _reals(fractions_at + 8 * (nodes + break_count))
    result, floor, work = _reals(memory), _vector(memory + 32, size), _matrix(memory + 32 + 8 * size, WORK_ROWS, size)
    rows, records = _matrix(rows_at, most_rows, 2 + 3 * n + size), _matrix(records_at, most_records, 2 + 8 * n)
    for i in range(n):
        floor[i] = scale[i]
        for j in range(columns):
            floor[n + i * columns + j] = scale[i] / scale[j]
    used = count = ZERO
    h = b - a
    for k in range(nodes - 1):
        here, target = fractions[k], fractions[k + 1]
        remembered = _vector(mesh + 8 * REMEMBERED * k, 0 if columns else REMEMBERED)
        for i in range(n):
            work[0, i] = values[k, i]
        while here < target:
            if used == most_rows:
                result[0] = NO_ROOM
                return
            row, used = rows[used], used + 1
            for i in range(n):
                row[2 + i] = work[0, i]
                for j in range(columns):
                    work[0, n + i * columns + j] = 1.0 if i == j else 0.0
            start, end = a + (b - a) * here, b if target == 1 else a + (b - a) * target
            # The interval before suggests a step. But a guess may be far wilder there, so it is not taken too short.
            h = np.copysign(min(max(abs(h), SHORTEST_START * abs(end - start)), abs(end - start)), end - start)
            outcome, t, h, count = _integrate(
                field, start, end, h, p, breaks, floor, tolerance, work, remembered, (records, count)
            )
            result[0], result[1], result[2], result[3] = outcome, t, used, count
            if outcome == NO_ROOM or (outcome == FAILED and not probing):
                return
            row[0], row[1] = here, target if outcome == ARRIVED else (t - a) / (b - a)
            for i in range(n):
                row[2 + n + i], row[2 + 2 * n + i] = work[1, i], work[4, i]
                row[2 + 3 * n + i] = work[0, i] - values[k + 1, i] if outcome == ARRIVED else 0.0
            for i in range(n, size):
                row[2 + 3 * n + i] = work[0, i]
            here = target if probing else row[1]
    result[0], result[1], result[2], result[3] = ARRIVED, b, used, count


def interpolate(records_at: int, steps: int, n: int, low: float, high: float, t_at: int, count: int, y_at: int) -> None:
    """The dense output at `count` places, each moved to between `low` and `high`, from the records of some `steps`."""
    records, places, y = _matrix(records_at, steps, 2 + 8 * n), _vector(t_at, count), _matrix(y_at, count, n)
    direction = 1.0 if records[0, 1] >= 0 else -1.0
    for k in range(count):
        t = low if places[k] < low else high if places[k] > high else places[k]
        step, after = 0, steps
        while after - step > 1:
            middle = (step + after) // 2
            step, after = (middle, after) if (t - records[middle, 0]) * direction >= 0 else (step, middle)
        s, c = (t - records[step, 0]) / records[step, 1], _matrix(records[step].ctypes.data + 16, 8, n)
        for i in range(np.uint64(n)):
            higher = c[4, i] + s * (c[5, i] + (1 - s) * (c[6, i] + s * c[7, i]))
            y[k, i] = c[0, i] + s * (c[1, i] + (1 - s) * (c[2, i] + s * (c[3, i] + (1 - s) * higher)))


EXPORTED = {
    march: "void(i8, i8, i8, i8, i8, i8, f8, f8, i8, i8, f8, i8, i8, i8, i8, i8, i8, i8)",
    interpolate: "void(i8, i8, i8, f8, f8, i8, i8, i8)",
}
