"""The compiled loops over the Lobatto points of N intervals: the right-hand side, the polynomials and their errors.

`fields` has a row for each segment: the address, the context and the number of parameters of its `CompiledField`.
"""

from typing import Any

import numpy as np

from .compiling import cached, call_field, inner
from .problem import Array
from .stiffness import of_second_order

# Between the Lobatto points, the error of the polynomial has a slope of about this many times its size over the width.
SLOPE = 15.0
# A few samples miss the peaks of the defect, which are about this much higher.
PEAK = 2.5

_of_second_order = inner(of_second_order)


@cached("(i8[::1], i8, i8[:, :, ::1])")
def locate(leaving: Any, first_inner: int, entries: Any) -> None:
    """Fill in where each value is among the unknowns. The nodes come first, and the inner stages from `first_inner`."""
    count, stages, n = entries.shape
    for k in range(count):
        for i in range(n):
            entries[k, 0, i], entries[k, stages - 1, i] = leaving[k] * n + i, (leaving[k] + 1) * n + i
            for j in range(stages - 2):
                entries[k, j + 1, i] = first_inner + (k * (stages - 2) + j) * n + i


@cached("(f8[:, :, ::1], f8[::1], f8[:, ::1])")
def measure(values: Array, scale: Array, sizes: Array) -> None:
    """Fill in the mean magnitude of each component's values on each interval, or its `scale` if that is larger."""
    count, stages, n = values.shape
    for k in range(count):
        for i in range(n):
            mean = 0.0
            for j in range(stages):
                mean += abs(values[k, j, i]) / stages
            sizes[k, i] = mean if mean > scale[i] else scale[i]


@cached("(f8[:, ::1], i8[:, :, ::1], f8[::1])")
def spread(sizes: Array, entries: Any, size: Array) -> None:
    """Give each unknown in `entries` the size of its interval. A node has that of the later one."""
    count, stages, n = entries.shape
    for k in range(count):
        for j in range(stages):
            for i in range(n):
                size[entries[k, j, i]] = sizes[k, i]


@cached("(f8[::1], f8[::1], f8[:, :, ::1], f8[::1])")
def average(weights: Array, widths: Array, values: Array, means: Array) -> None:
    """Fill in each component's mean magnitude over all intervals, by the quadrature with these `weights`."""
    count, stages, n = values.shape
    for i in range(n):
        integral = length = 0.0
        for k in range(count):
            length += abs(widths[k])
            for j in range(stages):
                integral += abs(widths[k]) * weights[j] * abs(values[k, j, i])
        means[i] = integral / length


@cached("(f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1])")
def transform(matrix: Array, values: Array, coefficients: Array) -> None:
    """Fill in the `matrix` times each interval's values less its first, so that a large constant loses no digits."""
    count, stages, n = values.shape
    for k in range(count):
        for row in range(len(matrix)):
            for i in range(n):
                total = 0.0
                for j in range(1, stages):
                    total += matrix[row, j] * (values[k, j, i] - values[k, 0, i])
                coefficients[k, row, i] = total


@cached("(f8[:, :, :, ::1], f8[:, :, ::1])")
def growth_of_two(jacobians: Array, rates: Array) -> None:
    """Fill in the `growth_rates` of two states."""
    for k in range(len(rates)):
        for m in range(rates.shape[1]):
            a, b, c, d = jacobians[k, m, 0, 0], jacobians[k, m, 0, 1], jacobians[k, m, 1, 0], jacobians[k, m, 1, 1]
            low, high = _of_second_order(a, b, c, d)
            rates[k, m, 0], rates[k, m, 1] = (low, high) if np.isfinite(high - low) else (0.0, 0.0)


@cached("(i8[:, ::1], i8[::1], f8[:, ::1], f8[::1], f8[:, :, ::1], f8[::1], f8[:, :, ::1], f8[:, :, :, ::1])")
def evaluate(
    fields: Any, segments: Any, t: Array, widths: Array, y: Array, p: Array, changes: Array, jacobians: Array
) -> None:
    """Fill in h f at m places in each interval, shape (N, m, n), and h [f_y f_p] unless `jacobians` is empty."""
    n = y.shape[2]
    identity, found = np.empty(n * (n + len(p))), np.empty(n * (n + len(p)))
    values, parameters, s = y.ctypes.data, p.ctypes.data, identity.ctypes.data
    dy, ds = changes.ctypes.data, found.ctypes.data
    for k in range(len(t)):
        address, context = fields[segments[k], 0], fields[segments[k], 1]
        columns = n + fields[segments[k], 2] if len(jacobians) else 0
        for i in range(n):
            for j in range(columns):
                identity[i * columns + j] = 1.0 if i == j else 0.0
        for m in range(t.shape[1]):
            offset = np.uint64(8 * n * (k * t.shape[1] + m))
            call_field(address, context, t[k, m], values + offset, parameters, s, columns, dy + offset, ds)
            for i in range(n):
                changes[k, m, i] *= widths[k]
                for j in range(n + len(p) if columns else 0):
                    jacobians[k, m, i, j] = widths[k] * found[i * columns + j] if j < columns else 0.0


@cached("(f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[::1])")
def integrate(integrals: Array, values: Array, changes: Array, residuals: Array) -> None:
    """Fill in the residuals of the later stages, Y_0 + Σ_j integrals_ij h f_j − Y_i."""
    count, stages, n = values.shape
    for k in range(count):
        for stage in range(stages - 1):
            for i in range(n):
                total = values[k, 0, i] - values[k, stage + 1, i]
                for j in range(stages):
                    total += integrals[stage, j] * changes[k, j, i]
                residuals[(k * (stages - 1) + stage) * n + i] = total


@inner
def _polynomial(coefficients: Array, k: int, i: int, fraction: float) -> tuple[float, float]:
    """Component i of the dense output on interval k, and its derivative by the fraction."""
    value, slope = coefficients[k, 7, i], 0.0
    for power in range(6, -1, -1):
        factor, sign = (1 - fraction, -1.0) if power % 2 else (fraction, 1.0)
        value, slope = coefficients[k, power, i] + factor * value, sign * value + factor * slope
    return value, slope


@cached("(f8[:, :, ::1], f8[::1], f8[::1], i8[::1], f8[::1], f8[::1], f8[::1], f8[:, :, ::1])")
def interpolate(
    coefficients: Array,
    old_starts: Array,
    old_stops: Array,
    parts: Any,
    starts: Array,
    stops: Array,
    points: Array,
    values: Array,
) -> None:
    """Fill in the `values` at the `points` of new intervals, when each old one is cut into so many `parts`."""
    first = 0
    for k in range(len(parts)):
        width = old_stops[k] - old_starts[k]
        for new in range(first, first + parts[k]):
            for j in range(len(points)):
                # By differences, as t itself has too few digits in a thin layer.
                offset = (starts[new] - old_starts[k]) + points[j] * (stops[new] - starts[new])
                for i in range(values.shape[2]):
                    values[new, j, i] = _polynomial(coefficients, k, i, offset / width if width else 0.0)[0]
        first += parts[k]


@cached(
    "(i8[:, ::1], i8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[::1], i8[::1], f8[:, ::1], f8[:, :, :, ::1], f8[::1])"
)
def estimate(
    fields: Any,
    segments: Any,
    starts: Array,
    stops: Array,
    coefficients: Array,
    p: Array,
    samples: Any,
    size: Array,
    jacobians: Array,
    errors: Array,
) -> None:
    """Fill in each interval's relative error, from the defect u′ − f(t, u) of its polynomial at so many `samples`.

    An error e leaves the defect e′ − f_y e. So the defect is measured against that of an error as large as `size`,
    shape (N, n). `jacobians` are those of h f at the stages. Where f is not finite the error is infinite.
    """
    n = size.shape[1]
    y, rates, weights, most = np.empty(n), np.empty(n), np.empty(n), 0
    for own in samples:
        most = max(most, own)
    fractions, sampled, slopes = np.empty(most), np.empty((n, most)), np.empty((n, most))
    values, parameters, dy = y.ctypes.data, p.ctypes.data, rates.ctypes.data
    for k in range(len(starts)):
        for i in range(n):
            at_start = at_stop = SLOPE * size[k, i]
            for j in range(n):
                at_start += abs(jacobians[k, 0, i, j]) * size[k, j]
                at_stop += abs(jacobians[k, -1, i, j]) * size[k, j]
            weights[i] = PEAK / min(at_start, at_stop)  # one stiff end must not excuse the whole interval
        address, context, width, worst = fields[segments[k], 0], fields[segments[k], 1], stops[k] - starts[k], 0.0
        count = np.uint64(samples[k])
        for m in range(count):
            fractions[m] = (m + 0.5) / count
        # Apart from the calls of f, so that the processor can take several samples at once.
        for i in range(n):
            for m in range(count):
                sampled[i, m], slopes[i, m] = _polynomial(coefficients, k, i, fractions[m])
        for m in range(count):
            for i in range(n):
                y[i] = sampled[i, m]
            call_field(address, context, starts[k] + fractions[m] * width, values, parameters, values, 0, dy, dy)
            for i in range(n):
                error = abs(slopes[i, m] - width * rates[i]) * weights[i]
                if not error <= worst:
                    worst = error if error > worst else np.inf
        errors[k] = worst
