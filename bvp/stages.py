"""The compiled loops of collocation, over N intervals with their stages.

`fields` has a row for each segment: the address, the context and the number of parameters of its `CompiledField`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiling import cached, inner
from .problem import Array

# Between the Lobatto points, the error of the polynomial has a slope of about this many times its size over the width.
SLOPE = 15.0


@intrinsic
def _call(_typing: Any, address: Any, context: Any, t: Any, y: Any, p: Any, s: Any, k: Any, dy: Any, ds: Any) -> Any:
    """Call a `CompiledField`; the arrays are given by their addresses."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        word, pointer = ir.IntType(64), ir.DoubleType().as_pointer()
        kinds = [word, ir.DoubleType(), pointer, pointer, pointer, word, pointer, pointer]
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        passed = zip(arguments[1:], kinds, strict=True)
        builder.call(function, [builder.inttoptr(a, pointer) if kind is pointer else a for a, kind in passed])

    return types.void(types.int64, types.int64, types.float64, *[types.int64] * 6), generate


@cached("(i8[:, ::1], i8[::1], f8[:, ::1], f8[:, :, ::1], f8[::1], f8[:, :, ::1], f8[:, :, :, ::1])")
def evaluate(fields: Any, segments: Any, t: Array, y: Array, p: Array, rates: Array, jacobians: Array) -> None:
    """Fill in f at m places in each interval, shape (N, m, n), and [f_y f_p] unless `jacobians` is empty."""
    n = y.shape[2]
    identity, found = np.empty(n * (n + len(p))), np.empty(n * (n + len(p)))
    s, ds = identity.ctypes.data, found.ctypes.data
    for k in range(len(t)):
        address, context = fields[segments[k], 0], fields[segments[k], 1]
        columns = n + fields[segments[k], 2] if len(jacobians) else 0
        for i in range(n):
            for j in range(columns):
                identity[i * columns + j] = 1.0 if i == j else 0.0
        for m in range(t.shape[1]):
            offset = 8 * n * (k * t.shape[1] + m)
            values, dy = y.ctypes.data + offset, rates.ctypes.data + offset
            _call(address, context, t[k, m], values, p.ctypes.data, s, columns, dy, ds)
            for i in range(n if columns else 0):
                for j in range(n + len(p)):
                    jacobians[k, m, i, j] = found[i * columns + j] if j < columns else 0.0


@inner
def _factorise(matrix: Array, pivots: Any, weights: Array) -> None:
    """LU in place. Rows compete for the pivot with these `weights`."""
    count = np.uint64(len(matrix))  # unsigned, which spares the test for negative indices
    for j in range(count):
        best, after = j, j + np.uint64(1)
        for i in range(after, count):
            if abs(matrix[i, j]) * weights[i] > abs(matrix[best, j]) * weights[best]:
                best = i
        pivots[j], weights[best] = best, weights[j]
        for column in range(count):
            matrix[j, column], matrix[best, column] = matrix[best, column], matrix[j, column]
        for i in range(after, count):
            factor = matrix[i, j] / matrix[j, j]
            matrix[i, j] = factor
            for column in range(after, count):
                matrix[i, column] -= factor * matrix[j, column]


@cached("(f8[:, ::1], f8[:, :, :, ::1], f8[:, ::1], f8[:, :, ::1], i8[:, ::1], f8[:, :, ::1])")
def linearise(integrals: Array, jacobians: Array, size: Array, factors: Array, pivots: Any, right: Array) -> None:
    """Linearise Y_i = y + Σ_j integrals_ij g(Y_j, p) on each interval, where g = h f has the given `jacobians`.

    It fills in the LU `factors` of the matrix of the seven later stages, shape (N, 7n, 7n), and the derivatives of the
    right side by the first stage y and by p, shape (N, n + len(p), 7n). `size` is that of y, shape (N, n).
    """
    stages, n, columns = jacobians.shape[1:]
    weights = np.empty(factors.shape[1])
    for k in range(len(factors)):
        for i in range(stages - 1):
            for a in range(n):
                row, total = i * n + a, size[k, a]
                for j in range(1, stages):
                    for b in range(n):
                        entry = integrals[i, j] * jacobians[k, j, a, b]
                        factors[k, row, (j - 1) * n + b] = -entry
                        total += abs(entry) * size[k, b]
                factors[k, row, row] += 1.0
                weights[row] = 1 / total
                for b in range(n):
                    right[k, b, row] = integrals[i, 0] * jacobians[k, 0, a, b]
                right[k, a, row] += 1.0
                for b in range(n, columns):
                    right[k, b, row] = 0.0
                    for j in range(stages):
                        right[k, b, row] += integrals[i, j] * jacobians[k, j, a, b]
        _factorise(factors[k], pivots[k], weights)


@cached("(f8[:, :, ::1], i8[:, ::1], f8[:, :, ::1])")
def substitute(factors: Array, pivots: Any, right: Array) -> None:
    """Solve in place for m right sides on each interval, shape (N, m, 7n)."""
    count, one = np.uint64(factors.shape[1]), np.uint64(1)
    for k in range(len(factors)):
        for m in range(right.shape[1]):
            for i in range(count):
                total = right[k, m, pivots[k, i]]
                right[k, m, pivots[k, i]] = right[k, m, i]
                for j in range(i):
                    total -= factors[k, i, j] * right[k, m, j]
                right[k, m, i] = total
            for done in range(count):
                i = count - one - done
                total = right[k, m, i]
                for j in range(i + one, count):
                    total -= factors[k, i, j] * right[k, m, j]
                right[k, m, i] = total / factors[k, i, i]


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
    parents: Any,
    starts: Array,
    stops: Array,
    points: Array,
    values: Array,
) -> None:
    """Fill in the `values` at the `points` of new intervals, each of which lies in the old one that is its parent."""
    for new in range(len(parents)):
        k = parents[new]
        width = old_stops[k] - old_starts[k]
        for j in range(len(points)):
            # By differences, as t itself has too few digits in a thin layer.
            offset = (starts[new] - old_starts[k]) + points[j] * (stops[new] - starts[new])
            for i in range(values.shape[2]):
                values[new, j, i] = _polynomial(coefficients, k, i, offset / width if width else 0.0)[0]


@cached("(i8[:, ::1], i8[::1], f8[::1], f8[::1], f8[:, :, ::1], f8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[::1])")
def estimate(
    fields: Any,
    segments: Any,
    starts: Array,
    widths: Array,
    coefficients: Array,
    p: Array,
    samples: Any,
    size: Array,
    response: Array,
    errors: Array,
) -> None:
    """Fill in each interval's relative error, from the defect u′ − f(t, u) of its polynomial at so many `samples`.

    An error e leaves the defect e′ − f_y e. So the defect is measured against that of an error as large as `size`,
    for which `response` has |h f_y| size. Both have shape (N, n). Where f is not finite the error is infinite.
    """
    n = size.shape[1]
    y, slopes, rates = np.empty(n), np.empty(n), np.empty(n)
    values, dy = y.ctypes.data, rates.ctypes.data
    for k in range(len(starts)):
        address, context, worst = fields[segments[k], 0], fields[segments[k], 1], 0.0
        for m in range(samples[k]):
            fraction = (m + 0.5) / samples[k]
            for i in range(n):
                y[i], slopes[i] = _polynomial(coefficients, k, i, fraction)
            _call(address, context, starts[k] + fraction * widths[k], values, p.ctypes.data, values, 0, dy, dy)
            for i in range(n):
                error = abs(slopes[i] - widths[k] * rates[i]) / (SLOPE * size[k, i] + response[k, i])
                if not error <= worst:
                    worst = error if error > worst else np.inf
        errors[k] = worst
