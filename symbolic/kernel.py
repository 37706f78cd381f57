"""The numerical control law of an arc, and the canonical equations with their sensitivities.

This module is imported only to be compiled, and `kernel_calls.py` calls its machine code. It serves every problem, as
it reaches the generated functions, the jets, through their addresses. Arrays are passed by their addresses too.

A point is the vector v = (y, λ, u, t, table values, table slopes). A term is a jet whose inputs are linear in v. A law
is a list of terms: the Hamiltonian, the active constraints, and an equation for each singular control.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from .kernel_records import BY_CONTROLS, BY_VARIABLES, HESSIAN, LANES, LAW, SLIDES, TERM, VALUE, VECTORISED

MAX_ITERATIONS = 80
# Newton's method converges quadratically, so the error left after a step this small is below rounding.
LAST_STEP = 1e-9
# No step changes a control by more than half its size, which keeps the iteration on its branch.
LONGEST_STEP, SMALLEST_SIZE = 0.5, 0.2

# These options save a quarter of the compiling. They are not public, so are given only while numba has them.
_KNOWN = dir(getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None))
_inner = numba.njit(error_model="numpy", **{o: True for o in ("no_cpython_wrapper", "no_cfunc_wrapper") if o in _KNOWN})
_malloc = types.ExternalFunction("malloc", types.int64(types.int64))
_copy = types.ExternalFunction("memcpy", types.int64(types.int64, types.int64, types.int64))
_free = types.ExternalFunction("free", types.void(types.int64))


def _cast_to(kind: Any) -> Any:
    def cast(_typing: Any, address: Any) -> Any:
        return kind(types.int64), lambda context, builder, _, args: builder.inttoptr(
            args[0], context.get_value_type(kind)
        )

    return intrinsic(cast)


_reals, _integers = _cast_to(types.CPointer(types.float64)), _cast_to(types.CPointer(types.int64))
_memory = _cast_to(types.voidptr)


@intrinsic
def _call(_typing: Any, jet: Any, mode: Any, x: Any, out: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        pointer = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64), pointer, pointer])
        function = builder.inttoptr(args[0], kind.as_pointer())
        builder.call(function, [args[1], builder.inttoptr(args[2], pointer), builder.inttoptr(args[3], pointer)])

    return types.void(*[types.int64] * 4), generate


@intrinsic
def _add_to_lanes(_typing: Any, target: Any, factor: Any, source: Any) -> Any:
    """As one vector operation. LLVM would not make one of a loop, as the two might overlap."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        target, source = (builder.inttoptr(address, vector.as_pointer()) for address in (args[0], args[2]))
        factors = vector(0.0)
        for lane in range(LANES):
            factors = builder.insert_element(factors, args[1], ir.IntType(64)(lane))
        change = builder.fmul(factors, builder.load(source, align=8))
        builder.store(builder.fadd(builder.load(target, align=8), change), target, align=8)

    return types.void(types.int64, types.float64, types.int64), generate


@_inner
def _vector(address: int, size: int) -> Any:
    return carray(_reals(address), size)


@_inner
def _matrix(address: int, rows: int, columns: int) -> Any:
    return carray(_reals(address), (rows, columns))


@_inner
def _law_at(address: int) -> Any:
    return carray(_memory(address), 1, LAW)[0]


@_inner
def _terms_of(law: Any) -> Any:
    return carray(_memory(law.terms), law.term_count, TERM)


@_inner
def _controls(law: Any, v: Any) -> Any:
    return _vector(v.ctypes.data + 16 * law.states, law.controls)


@_inner
def _gather(term: Any, v: Any, x: Any) -> None:
    row, column, weight = _integers(term.row), _integers(term.column), _reals(term.weight)
    _copy(x.ctypes.data, term.offset, 8 * term.inputs)
    for entry in range(_integers(term.start)[term.inputs]):
        _reals(x.ctypes.data)[row[entry]] += weight[entry] * _reals(v.ctypes.data)[column[entry]]


@_inner
def _scatter(term: Any, count: int, factor: float, out: Any, gradient: Any) -> None:
    """Add `factor` times the derivatives by the first `count` inputs to a gradient by v."""
    row, column, weight = _integers(term.row), _integers(term.column), _reals(term.weight)
    for entry in range(_integers(term.start)[count]):
        _reals(gradient.ctypes.data)[column[entry]] += factor * weight[entry] * _reals(out.ctypes.data)[1 + row[entry]]


@_inner
def _at_controls(term: Any, mode: int, u: Any, x: Any, out: Any) -> float:
    """Run a gathered term at other controls, which are its first inputs."""
    for i in range(len(u)):
        x[i] = u[i]
    _call(term.jet, mode, x.ctypes.data, out.ctypes.data)
    return out[0]


@_inner
def _set_time(law: Any, t: float, v: Any) -> None:
    piece, first = 0, 2 * law.states + law.controls
    while piece < law.break_count and _reals(law.breaks)[piece] <= t:
        piece += 1
    v[first] = t
    for j in range(law.tables):
        slope = _reals(law.slopes)[piece * law.tables + j]
        v[first + 1 + j] = _reals(law.levels)[piece * law.tables + j] + slope * (t - _reals(law.origins)[piece])
        v[first + 1 + law.tables + j] = slope


@_inner
def _guess_controls(law: Any, t: float, u: Any) -> None:
    times, controls = _reals(law.guess_times), _reals(law.guess_controls)
    low, high = 0, law.guess_count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= t else (low, middle)
    share = min(1.0, max(0.0, (t - times[low]) / (times[high] - times[low]))) if times[high] > times[low] else 0.0
    for i in range(len(u)):
        u[i] = (1 - share) * controls[low * len(u) + i] + share * controls[high * len(u) + i]


@_inner
def _eliminate(matrix: Any, right: Any) -> None:
    """Solve in place by Gaussian elimination. LAPACK would raise on a singular matrix, where NaN is wanted."""
    size, columns = right.shape
    for i in range(size):
        pivot = i
        for row in range(i + 1, size):
            if abs(matrix[row, i]) > abs(matrix[pivot, i]):
                pivot = row
        for j in range(size):
            matrix[i, j], matrix[pivot, j] = matrix[pivot, j], matrix[i, j]
        inverse = 1 / matrix[i, i]
        for j in range(columns):
            right[i, j], right[pivot, j] = right[pivot, j], right[i, j]
            right[i, j] *= inverse
        for j in range(size):
            matrix[i, j] *= inverse
        for row in range(size):
            factor = matrix[row, i]
            if row != i and factor != 0.0:
                for j in range(size):
                    matrix[row, j] -= factor * matrix[i, j]
                for j in range(columns):
                    right[row, j] -= factor * right[i, j]


@_inner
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


@_inner
def _solve_law(law: Any, terms: Any, v: Any, mu: Any, x: Any, out: Any, matrix: Any, right: Any) -> bool:
    """Newton's method from the controls in v. It leaves each term's inputs in its row of x, and likewise `out`."""
    m, scale = law.controls, _reals(law.control_scale)
    u = _controls(law, v)
    for k in range(law.term_count):
        _gather(terms[k], v, x[k])
    mu.fill(0.0)
    for iteration in range(0 if law.active else 1, MAX_ITERATIONS):
        if iteration != 1 or not law.active:  # iteration 0 does not move the controls
            for k in range(law.term_count):
                _at_controls(terms[k], BY_CONTROLS, u, x[k], out[k])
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


@_inner
def _gradient(law: Any, terms: Any, v: Any, mu: Any, x: Any, out: Any, gradient: Any) -> float:
    """The gradient of H by v, and the value of H without the constraints."""
    u, value = _controls(law, v), 0.0
    gradient.fill(0.0)
    for k in range(law.active, -1, -1):
        value = _at_controls(terms[k], BY_VARIABLES, u, x[k], out)
        _scatter(terms[k], terms[k].variables, 1.0 if k == 0 else -mu[k - 1], out, gradient)
    return value


@_inner
def _second_derivatives(law: Any, terms: Any, u: Any, mu: Any, x: Any, out: Any, at: Any, values: Any) -> int:
    """Entries of the derivative by (y, λ, u, μ) of (∂H/∂y, ∂H/∂λ, the law's equations); returns their number."""
    first_u, count = 2 * law.states, 0
    first_mu = first_u + law.controls
    for k in range(law.term_count):
        term = terms[k]
        start, column, weight = _integers(term.start), _integers(term.column), _reals(term.weight)
        if k > 0:
            _at_controls(term, BY_VARIABLES, u, x[k], out)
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
        _at_controls(term, HESSIAN, u, x[k], out)
        for pair in range(term.pair_count):
            i, j = _integers(term.pairs)[2 * pair], _integers(term.pairs)[2 * pair + 1]
            value = out[1 + term.symbols + pair] * (1.0 if k == 0 else -mu[k - 1])
            for a in range(start[i], start[i + 1]):
                for b in range(start[j], start[j + 1]):
                    if value != 0.0 and max(column[a], column[b]) < first_mu:
                        at[count, 0], at[count, 1], values[count] = column[a], column[b], value * weight[a] * weight[b]
                        at[count + 1, 0], at[count + 1, 1], values[count + 1] = column[b], column[a], values[count]
                        count += 1 if i == j else 2
    return count


@_inner
def _add_multiple(target: Any, factor: float, source: Any, columns: int) -> None:
    for j in range(columns):
        target[j] += factor * source[j]


@_inner
def _propagate(law: Any, terms: Any, u: Any, mu: Any, x: Any, out: Any, matrix: Any, s: Any, ds: Any) -> None:
    """Sensitivities' rates. The controls and multipliers follow (y, λ) by the implicit function theorem."""
    n, columns = law.states, s.shape[1]
    room = law.entries + 1
    memory = _malloc(8 * (3 * room + len(matrix) * columns))
    at, values = carray(_integers(memory), (room, 2)), _vector(memory + 16 * room, room)
    follow = _matrix(memory + 24 * room, len(matrix), columns)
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
    _free(memory)


@_inner
def _point_size(law: Any) -> int:
    return 2 * law.states + law.controls + 2 + 2 * law.tables


@_inner
def _workspace(law: Any, further: int) -> Any:
    """Memory for the caller to free, with room for `further` numbers first; and x, out, matrix and right in it."""
    unknowns, inputs = law.controls + law.active, law.term_count * law.width
    memory = _malloc(8 * (further + 2 * inputs + unknowns * (unknowns + 1)))
    x = memory + 8 * further
    out = x + 8 * inputs
    matrix = out + 8 * inputs
    right = matrix + 8 * unknowns * unknowns
    return (
        memory,
        _matrix(x, law.term_count, law.width),
        _matrix(out, law.term_count, law.width),
        _matrix(matrix, unknowns, unknowns),
        _matrix(right, unknowns, 1),
    )


def field(address: int, t: float, z: int, _parameters: int, s: int, columns: int, dz: int, ds: int) -> None:
    """The canonical equations on an arc, z = (y, λ), for an integrator to call. NaN once they are interrupted."""
    law = _law_at(address)
    terms, n, size = _terms_of(law), law.states, _point_size(law)
    memory, x, out, matrix, right = _workspace(law, 2 * size + law.active)
    v, gradient, mu = _vector(memory, size), _vector(memory + 8 * size, size), _vector(memory + 16 * size, law.active)
    u, rates = _controls(law, v), _reals(dz)
    for i in range(2 * n):
        v[i], rates[i] = _reals(z)[i], np.nan
    _set_time(law, t, v)
    _guess_controls(law, t, u)
    if not _integers(law.interrupted)[0] and _solve_law(law, terms, v, mu, x, out, matrix, right):
        _gradient(law, terms, v, mu, x, out[0], gradient)
        for i in range(n):
            rates[i], rates[n + i] = gradient[n + i], -gradient[i]
        if columns:
            _propagate(law, terms, u, mu, x, out[0], matrix, _matrix(s, 2 * n, columns), _matrix(ds, 2 * n, columns))
    _free(memory)


def evaluate(
    address: int, count: int, points: int, marching: int, mu: int, values: int, by_v: int, newton: int
) -> None:
    """Complete points that have y, λ and t. Where the law has no solution, the results are NaN.

    The controls start from the law's guess or, when `marching`, from those of the point before.
    It writes the multipliers, H, its gradient by v, and the matrix of the law's Newton iteration.
    """
    law = _law_at(address)
    terms, m, size, hamiltonian = _terms_of(law), law.controls, _point_size(law), _reals(values)
    memory, x, out, matrix, right = _workspace(law, 0)
    first, unknowns = 2 * law.states, len(matrix)
    for k in range(count):
        v, own = _vector(points + 8 * k * size, size), _vector(mu + 8 * k * law.active, law.active)
        u = _controls(law, v)
        _set_time(law, v[first + m], v)
        _guess_controls(law, v[first + m], u)
        for i in range(m if marching and k and np.isfinite(hamiltonian[k - 1]) else 0):
            u[i] = _reals(points)[(k - 1) * size + first + i]
        if not _solve_law(law, terms, v, own, x, out, matrix, right):
            u.fill(np.nan)
            own.fill(np.nan)
            out.fill(np.nan)
        _linearise_law(law, terms, own, out, _matrix(newton + 8 * k * unknowns**2, unknowns, unknowns), right)
        hamiltonian[k] = _gradient(law, terms, v, own, x, out[0], _vector(by_v + 8 * k * size, size)) + 0 * u[0]
    _free(memory)


def values(address: int, count: int, points: int, table: int) -> None:
    """Every term of a list at every point. The points go through in blocks, the last padded with its last point."""
    law = _law_at(address)
    terms, size, row = _terms_of(law), _point_size(law), 8 * LANES
    memory = _malloc(row * (size + law.width + 1))
    block, x, out = _matrix(memory, size, LANES), memory + row * size, memory + row * (size + law.width)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            for j in range(size):
                block[j, lane] = _reals(points)[min(first + lane, count - 1) * size + j]
        for k in range(law.term_count):
            term = terms[k]
            start, column, weight = _integers(term.start), _integers(term.column), _reals(term.weight)
            for i in range(term.inputs):
                _vector(x + row * i, LANES).fill(_reals(term.offset)[i])
                for entry in range(start[i], start[i + 1]):
                    _add_to_lanes(x + row * i, weight[entry], memory + row * column[entry])
            _call(term.jet, VECTORISED, x, out)
            for lane in range(min(LANES, count - first)):
                _reals(table)[(first + lane) * law.term_count + k] = _reals(out)[lane]
    _free(memory)


def run(address: int, count: int, size: int, points: int, modes: int, outputs: int, gradients: int) -> None:
    """One term at every point, in each mode whose bit is set: the jet's outputs and, if wanted, the gradient by v."""
    term = carray(_memory(address), 1, TERM)[0]
    x = _malloc(8 * term.width)
    for k in range(count):
        out = outputs + 8 * k * term.width
        _gather(term, _vector(points + 8 * k * size, size), _vector(x, term.width))
        for mode in range(HESSIAN + 1):
            if modes >> mode & 1:
                _call(term.jet, mode, x, out)
        if gradients:
            _scatter(term, term.symbols, 1.0, _vector(out, term.width), _vector(gradients + 8 * k * size, size))
    _free(x)


@_inner
def _first_violated(law: Any, terms: Any, suspect: int, u: Any, v: Any, x: Any, gathered: Any, out: Any) -> int:
    """A constraint that u breaks, or 0. The one that the last candidate broke is tried first."""
    for turn in range(law.term_count - 1):
        k = 1 + (max(suspect, 1) - 1 + turn) % (law.term_count - 1)
        if not gathered[k]:
            _gather(terms[k], v, x[k])
            gathered[k] = 1.0
        value = _at_controls(terms[k], VALUE, u, x[k], out)
        if not value >= -terms[k].slack or (terms[k].two_sided and value > terms[k].slack):
            return k
    return 0


@_inner
def _at_candidates(term: Any, x: Any, candidates: Any, lanes: Any, values: Any) -> None:
    """A gathered term's value at each row of controls. `values` has room for a whole last block."""
    for i in range(term.inputs):
        lanes[i].fill(x[i])
    for first in range(0, len(candidates), LANES):
        for lane in range(min(LANES, len(candidates) - first)):
            for i in range(candidates.shape[1]):
                lanes[i, lane] = candidates[first + lane, i]
        _call(term.jet, VECTORISED, lanes.ctypes.data, values.ctypes.data + 8 * first)


@_inner
def _slide(term: Any, axis: int, u: Any, x: Any, out: Any) -> None:
    """Move one control until the constraint holds with equality, if Newton's method gets there."""
    for _ in range(SLIDES):
        excess = _at_controls(term, BY_CONTROLS, u, x, out)
        if not abs(excess) > term.slack:
            break
        u[axis] -= excess / out[1 + axis]


def lowest(address: int, count: int, v: int, choices: int, candidates: int, ceiling: int, controls: int) -> None:
    """Lower the `ceiling` to the least H over admissible candidates at each point, and write the control that does.

    The terms are H and all mixed constraints. A candidate that breaks one is slid onto it along each axis in turn, so
    the boundary of the admissible set and its vertices are searched too.
    """
    law = _law_at(address)
    terms, m, suspect = _terms_of(law), law.controls, 0
    points, least, best = _matrix(v, count, _point_size(law)), _reals(ceiling), _matrix(controls, count, m)
    memory, x, outputs, _, _ = _workspace(law, m + law.term_count + choices + LANES * (1 + law.width))
    u, gathered, out = _vector(memory, m), _vector(memory + 8 * m, law.term_count), outputs[0]
    lanes = _matrix(memory + 8 * (m + law.term_count), law.width, LANES)
    grid, on_grid = _matrix(candidates, choices, m), _vector(lanes.ctypes.data + 8 * lanes.size, choices)
    for k in range(count):
        gathered.fill(0.0)
        _gather(terms[0], points[k], x[0])
        _at_candidates(terms[0], x[0], grid, lanes, on_grid)
        for choice in range(choices):
            broken, value = 0, on_grid[choice]
            if not value < least[k]:
                continue
            for axis in range(-1, m):
                for i in range(m):
                    u[i] = grid[choice, i]
                if axis >= 0:
                    _slide(terms[broken], axis, u, x[broken], out)
                    value = _at_controls(terms[0], VALUE, u, x[0], out)
                    if not value < least[k]:
                        continue
                violated = _first_violated(law, terms, suspect, u, points[k], x, gathered, out)
                if violated == 0:
                    least[k] = value
                    for i in range(m):
                        best[k, i] = u[i]
                    if axis < 0:
                        break
                elif axis < 0:
                    broken = suspect = violated
    _free(memory)


EXPORTED = {
    field: "void(i8, f8, i8, i8, i8, i8, i8, i8)",
    evaluate: "void(i8, i8, i8, i8, i8, i8, i8, i8)",
    values: "void(i8, i8, i8, i8)",
    run: "void(i8, i8, i8, i8, i8, i8, i8)",
    lowest: "void(i8, i8, i8, i8, i8, i8, i8)",
}
