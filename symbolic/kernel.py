"""The numerical control law of an arc, and the canonical equations with their sensitivities.

A law is a list of terms: the Hamiltonian, the active constraints, and an equation for each singular control.
"""

from typing import Any

import numpy as np
from numba import carray

from .kernel_basics import (
    at_controls,
    free,
    gather,
    inner,
    integers,
    law_at,
    malloc,
    matrix_at,
    point_size,
    reals,
    scatter,
    terms_of,
    vector_at,
    workspace,
)
from .kernel_records import BY_CONTROLS, BY_VARIABLES, HESSIAN

MAX_ITERATIONS = 80
# Newton's method converges quadratically, so the error left after a step this small is below rounding.
LAST_STEP = 1e-9
# No step changes a control by more than half its size, which keeps the iteration on its branch.
LONGEST_STEP, SMALLEST_SIZE = 0.5, 0.2


@inner
def _controls(law: Any, v: Any) -> Any:
    return vector_at(v.ctypes.data + 16 * law.states, law.controls)


@inner
def _set_time(law: Any, t: float, v: Any) -> None:
    piece, first = 0, 2 * law.states + law.controls
    while piece < law.break_count and reals(law.breaks)[piece] <= t:
        piece += 1
    v[first] = t
    for j in range(law.tables):
        slope = reals(law.slopes)[piece * law.tables + j]
        v[first + 1 + j] = reals(law.levels)[piece * law.tables + j] + slope * (t - reals(law.origins)[piece])
        v[first + 1 + law.tables + j] = slope


@inner
def _guess_controls(law: Any, t: float, u: Any) -> None:
    times, controls = reals(law.guess_times), reals(law.guess_controls)
    low, high = 0, law.guess_count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= t else (low, middle)
    share = min(1.0, max(0.0, (t - times[low]) / (times[high] - times[low]))) if times[high] > times[low] else 0.0
    for i in range(len(u)):
        u[i] = (1 - share) * controls[low * len(u) + i] + share * controls[high * len(u) + i]


@inner
def _eliminate(matrix: Any, right: Any) -> None:
    """Solve in place by Gaussian elimination. LAPACK would raise on a singular matrix, where NaN is wanted."""
    size, columns = right.shape
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            if abs(matrix[row, i]) > abs(matrix[pivot, i]):
                pivot = row
        for j in range(i, size):
            matrix[i, j], matrix[pivot, j] = matrix[pivot, j], matrix[i, j]
        inverse = 1 / matrix[i, i]
        for j in range(columns):
            right[i, j], right[pivot, j] = right[pivot, j], right[i, j]
            right[i, j] *= inverse
        for j in range(i + 1, size):
            matrix[i, j] *= inverse
        for row in range(size):
            factor = matrix[row, i]
            if row != i and factor != 0.0:
                for j in range(i + 1, size):
                    matrix[row, j] -= factor * matrix[i, j]
                for j in range(columns):
                    right[row, j] -= factor * right[i, j]


@inner
def _linearise_law(law: Any, terms: Any, mu: Any, outputs: Any, matrix: Any, right: Any) -> None:
    """Newton's equations for ∂H/∂u = 0 and g = 0, in the controls and the multipliers, from each term's outputs."""
    m = law.controls
    matrix.fill(0.0)
    right.fill(0.0)
    for k in range(law.term_count):
        term, out = terms[k], outputs[k]
        if k > law.active:
            for j in range(len(matrix)):
                matrix[term.replaces, j] = out[1 + j] if j < m else 0.0
            right[term.replaces, 0] = -out[0]
            continue
        factor = 1.0 if k == 0 else -mu[k - 1]
        for i in range(m):
            right[i, 0] -= factor * out[1 + i]
            for j in range(m):
                matrix[i, j] += factor * out[1 + term.symbols + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)]
            if k > 0:
                matrix[i, m + k - 1] = matrix[m + k - 1, i] = -out[1 + i]
        if k > 0:
            right[m + k - 1, 0] = out[0]


@inner
def _has_curved_constraint(law: Any, terms: Any, out: Any) -> bool:
    """In the controls. If none is, Newton's first step does not depend on the multipliers that it starts from."""
    for k in range(1, 1 + law.active):
        for pair in range(law.controls * (law.controls + 1) // 2):
            if out[k, 1 + terms[k].symbols + pair] != 0.0:
                return True
    return False


@inner
def _solve_law(law: Any, terms: Any, v: Any, mu: Any, x: Any, out: Any, matrix: Any, right: Any) -> bool:
    """Newton's method from the controls in v. It leaves each term's inputs in its row of x, and likewise `out`."""
    m, scale = law.controls, reals(law.control_scale)
    u = _controls(law, v)
    for k in range(law.term_count):
        gather(terms[k], v, x[k])
    mu.fill(0.0)
    for iteration in range(0 if law.active else 1, MAX_ITERATIONS):
        if iteration != 1 or not law.active:  # iteration 0 does not move the controls
            for k in range(law.term_count):
                at_controls(terms[k], BY_CONTROLS, u, x[k], out[k])
        if iteration == 0 and not _has_curved_constraint(law, terms, out):
            continue
        _linearise_law(law, terms, mu, out, matrix, right)
        if iteration == 0:  # least-squares multipliers, as the constraints' curvature may be all there is
            for i in range(m):
                for j in range(m):
                    matrix[i, j] = 1 / scale[i] ** 2 if i == j else 0.0
            for k in range(law.active):
                right[m + k, 0] = 0.0
        _eliminate(matrix, right)
        length = 0.0
        for i in range(m + law.active):
            if not np.isfinite(right[i, 0]):
                return False
            if i < m and iteration:
                length = max(length, abs(right[i, 0]) / max(abs(u[i]), SMALLEST_SIZE * scale[i]))
        damping = min(1.0, LONGEST_STEP / length)
        for k in range(law.active):
            mu[k] += damping * right[m + k, 0]
        if iteration:
            for i in range(m):
                u[i] += damping * right[i, 0]
            if length <= LAST_STEP:
                return True
    return False


@inner
def _gradient(law: Any, terms: Any, v: Any, mu: Any, x: Any, out: Any, gradient: Any) -> float:
    """The gradient of H by v, and the value of H without the constraints."""
    u, value = _controls(law, v), 0.0
    gradient.fill(0.0)
    for k in range(law.active, -1, -1):
        value = at_controls(terms[k], BY_VARIABLES, u, x[k], out)
        scatter(terms[k], terms[k].variables, 1.0 if k == 0 else -mu[k - 1], out, gradient)
    return value


@inner
def _second_derivatives(law: Any, terms: Any, u: Any, mu: Any, x: Any, out: Any, at: Any, values: Any) -> int:
    """Entries of the derivative by (y, λ, u, μ) of (∂H/∂y, ∂H/∂λ, the law's equations); returns their number."""
    first_u, count = 2 * law.states, 0
    first_mu = first_u + law.controls
    for k in range(law.term_count):
        term = terms[k]
        start, column, weight = integers(term.start), integers(term.column), reals(term.weight)
        if k > 0:
            at_controls(term, BY_VARIABLES, u, x[k], out)
            row = first_u + term.replaces if k > law.active else first_mu + k - 1
            if k > law.active:
                for entry in range(count):
                    if at[entry, 0] == row:
                        values[entry] = 0.0
            for i in range(term.variables):
                for a in range(start[i], start[i + 1]):
                    if column[a] < first_mu:
                        at[count, 0], at[count, 1], values[count] = row, column[a], -weight[a] * out[1 + i]
                        at[count + 1, 0], at[count + 1, 1], values[count + 1] = column[a], row, values[count]
                        count += 1 if k > law.active else 2
        if k > law.active:
            continue
        at_controls(term, HESSIAN, u, x[k], out)
        for pair in range(term.pair_count):
            i, j = integers(term.pairs)[2 * pair], integers(term.pairs)[2 * pair + 1]
            value = out[1 + term.symbols + pair] * (1.0 if k == 0 else -mu[k - 1])
            for a in range(start[i], start[i + 1]):
                for b in range(start[j], start[j + 1]):
                    if value != 0.0 and max(column[a], column[b]) < first_mu:
                        at[count, 0], at[count, 1], values[count] = column[a], column[b], value * weight[a] * weight[b]
                        at[count + 1, 0], at[count + 1, 1], values[count + 1] = column[b], column[a], values[count]
                        count += 1 if i == j else 2
    return count


@inner
def _add_multiple(target: Any, factor: float, source: Any, columns: int) -> None:
    for j in range(columns):
        target[j] += factor * source[j]


@inner
def _propagate(law: Any, terms: Any, u: Any, mu: Any, x: Any, out: Any, matrix: Any, s: Any, ds: Any) -> None:
    """Sensitivities' rates. The controls and multipliers follow (y, λ) by the implicit function theorem."""
    n, columns = law.states, s.shape[1]
    room = law.entries + 1
    memory = malloc(8 * (3 * room + len(matrix) * columns))
    at, values = carray(integers(memory), (room, 2)), vector_at(memory + 16 * room, room)
    follow = matrix_at(memory + 24 * room, len(matrix), columns)
    count = _second_derivatives(law, terms, u, mu, x, out, at, values)
    follow.fill(0.0)
    matrix.fill(0.0)
    for entry in range(count):
        row, column = at[entry, 0] - 2 * n, at[entry, 1]
        if row >= 0 and column >= 2 * n:
            matrix[row, column - 2 * n] += values[entry]
        elif row >= 0:
            _add_multiple(follow[row], -values[entry], s[column], columns)
    _eliminate(matrix, follow)
    ds.fill(0.0)
    for entry in range(count):
        row, column = at[entry, 0], at[entry, 1]
        if row < 2 * n:
            target, factor = (row + n, -values[entry]) if row < n else (row - n, values[entry])
            _add_multiple(ds[target], factor, s[column] if column < 2 * n else follow[column - 2 * n], columns)
    free(memory)


def field(address: int, t: float, z: int, _parameters: int, s: int, columns: int, dz: int, ds: int) -> None:
    """The canonical equations on an arc, z = (y, λ), for an integrator to call. NaN once they are interrupted."""
    law = law_at(address)
    terms, n, size = terms_of(law), law.states, point_size(law)
    memory, x, out, matrix, right = workspace(law, 2 * size + law.active)
    v, gradient, mu = (
        vector_at(memory, size),
        vector_at(memory + 8 * size, size),
        vector_at(memory + 16 * size, law.active),
    )
    u, rates = _controls(law, v), reals(dz)
    for i in range(2 * n):
        v[i], rates[i] = reals(z)[i], np.nan
    _set_time(law, t, v)
    _guess_controls(law, t, u)
    if not integers(law.interrupted)[0] and _solve_law(law, terms, v, mu, x, out, matrix, right):
        _gradient(law, terms, v, mu, x, out[0], gradient)
        for i in range(n):
            rates[i], rates[n + i] = gradient[n + i], -gradient[i]
        if columns:
            _propagate(
                law, terms, u, mu, x, out[0], matrix, matrix_at(s, 2 * n, columns), matrix_at(ds, 2 * n, columns)
            )
    free(memory)


def evaluate(
    address: int, count: int, points: int, marching: int, mu: int, values: int, by_v: int, newton: int
) -> None:
    """Complete points that have y, λ and t. Where the law has no solution, the results are NaN.

    The controls start from the law's guess or, when `marching`, from those of the point before. A march ends
    at the first point without a solution.
    It writes the multipliers, H, its gradient by v, and the matrix of the law's Newton iteration.
    """
    law = law_at(address)
    terms, m, size, hamiltonian = terms_of(law), law.controls, point_size(law), reals(values)
    memory, x, out, matrix, right = workspace(law, 0)
    first, unknowns = 2 * law.states, len(matrix)
    for k in range(count):
        v, own = vector_at(points + 8 * k * size, size), vector_at(mu + 8 * k * law.active, law.active)
        u = _controls(law, v)
        _set_time(law, v[first + m], v)
        _guess_controls(law, v[first + m], u)
        for i in range(m if marching and k else 0):
            u[i] = reals(points)[(k - 1) * size + first + i]
        has_stopped = marching and k and not np.isfinite(hamiltonian[k - 1])
        if has_stopped or not _solve_law(law, terms, v, own, x, out, matrix, right):
            u.fill(np.nan)
            own.fill(np.nan)
            out.fill(np.nan)
        _linearise_law(law, terms, own, out, matrix_at(newton + 8 * k * unknowns**2, unknowns, unknowns), right)
        hamiltonian[k] = _gradient(law, terms, v, own, x, out[0], vector_at(by_v + 8 * k * size, size)) + 0 * u[0]
    free(memory)


EXPORTED = {
    field: "void(i8, f8, i8, i8, i8, i8, i8, i8)",
    evaluate: "void(i8, i8, i8, i8, i8, i8, i8, i8)",
}
