"""Terms at many points: their values and derivatives, and the search for the control with the least H."""

import math
from typing import Any

from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from .kernel_basics import (
    at_controls,
    call,
    free,
    gather,
    inner,
    integers,
    law_at,
    malloc,
    matrix_at,
    memory_at,
    point_size,
    reals,
    scatter,
    terms_of,
    vector_at,
    workspace,
)
from .kernel_records import BY_CONTROLS, BY_VARIABLES, HESSIAN, LANES, SLIDES, TERM, VALUE, VECTORISED

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _in_every_lane(builder: Any, number: Any) -> Any:
    vector = _VECTOR(0.0)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(64)(lane))
    return vector


@intrinsic
def _fill_lanes(_typing: Any, target: Any, number: Any) -> Any:
    """As one vector operation. A vector that was written number by number is slow to read."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(_in_every_lane(builder, args[1]), builder.inttoptr(args[0], _VECTOR.as_pointer()), align=8)

    return types.void(types.int64, types.float64), generate


@intrinsic
def _add_to_lanes(_typing: Any, target: Any, factor: Any, source: Any) -> Any:
    """As one vector operation. LLVM would not make one of a loop, as the two might overlap."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        target, source = (builder.inttoptr(address, _VECTOR.as_pointer()) for address in (args[0], args[2]))
        change = builder.fmul(_in_every_lane(builder, args[1]), builder.load(source, align=8))
        builder.store(builder.fadd(builder.load(target, align=8), change), target, align=8)

    return types.void(types.int64, types.float64, types.int64), generate


def values(address: int, count: int, points: int, table: int) -> None:
    """Every term of a list at every point. The points go through in blocks, the last padded with its last point."""
    law = law_at(address)
    terms, size, row = terms_of(law), point_size(law), 8 * LANES
    memory = malloc(row * (size + law.width + 2))
    v = memory + -memory % row  # so that no vector lies across two lines of the cache
    block, x, out = matrix_at(v, size, LANES), v + row * size, v + row * (size + law.width)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            for j in range(size):
                block[j, lane] = reals(points)[min(first + lane, count - 1) * size + j]
        for k in range(law.term_count):
            term = terms[k]
            offset, weight = reals(term.offset), reals(term.weight)
            target, source = integers(term.row), integers(term.column)
            for i in range(term.inputs):
                _fill_lanes(x + row * i, offset[i])
            for entry in range(integers(term.start)[term.inputs]):
                _add_to_lanes(x + row * target[entry], weight[entry], v + row * source[entry])
            call(term.jet, VECTORISED, x, out)
            for lane in range(min(LANES, count - first)):
                reals(table)[(first + lane) * law.term_count + k] = reals(out)[lane]
    free(memory)


def changes(address: int, count: int, points: int, sizes: int, table: int) -> None:
    """Σ |∂g/∂v| `sizes` over the entries of v that have second derivatives, for every term of a list at every point."""
    law = law_at(address)
    terms, size = terms_of(law), point_size(law)
    memory, x, out, _, _ = workspace(law, size)
    gradient = vector_at(memory, size)
    gradient.fill(0.0)
    for k in range(count):
        for i in range(law.term_count):
            term, total = terms[i], 0.0
            gather(term, vector_at(points + 8 * k * size, size), x[0])
            call(term.jet, BY_VARIABLES, x.ctypes.data, out.ctypes.data)
            scatter(term, term.variables, 1.0, out[0], gradient)
            for entry in range(integers(term.start)[term.variables]):
                j = integers(term.column)[entry]
                if abs(gradient[j]) < math.inf:
                    total += abs(gradient[j]) * reals(sizes)[j]
                gradient[j] = 0.0
            reals(table)[k * law.term_count + i] = total
    free(memory)


def run(address: int, count: int, size: int, points: int, modes: int, outputs: int, gradients: int) -> None:
    """One term at every point, in each mode whose bit is set: the jet's outputs and, if wanted, the gradient by v."""
    term = carray(memory_at(address), 1, TERM)[0]
    x = malloc(8 * term.width)
    for k in range(count):
        out = outputs + 8 * k * term.width
        gather(term, vector_at(points + 8 * k * size, size), vector_at(x, term.width))
        for mode in range(HESSIAN + 1):
            if modes >> mode & 1:
                call(term.jet, mode, x, out)
        if gradients:
            scatter(term, term.symbols, 1.0, vector_at(out, term.width), vector_at(gradients + 8 * k * size, size))
    free(x)


@inner
def _first_violated(law: Any, terms: Any, suspect: int, u: Any, v: Any, x: Any, gathered: Any, out: Any) -> int:
    """A constraint that u breaks, or 0. The one that the last candidate broke is tried first."""
    for turn in range(law.term_count - 1):
        k = 1 + (max(suspect, 1) - 1 + turn) % (law.term_count - 1)
        if not gathered[k]:
            gather(terms[k], v, x[k])
            gathered[k] = 1.0
        value = at_controls(terms[k], VALUE, u, x[k], out)
        if not value >= -terms[k].slack or (terms[k].two_sided and value > terms[k].slack):
            return k
    return 0


@inner
def _at_candidates(term: Any, x: Any, candidates: Any, lanes: Any, values: Any) -> None:
    """A gathered term's value at each row of controls. `values` has room for a whole last block."""
    for i in range(term.inputs):
        _fill_lanes(lanes[i].ctypes.data, x[i])
    for first in range(0, len(candidates), LANES):
        for lane in range(min(LANES, len(candidates) - first)):
            for i in range(candidates.shape[1]):
                lanes[i, lane] = candidates[first + lane, i]
        call(term.jet, VECTORISED, lanes.ctypes.data, values.ctypes.data + 8 * first)


@inner
def _slide(term: Any, axis: int, u: Any, x: Any, out: Any) -> None:
    """Move one control until the constraint holds with equality, if Newton's method gets there."""
    for _ in range(SLIDES):
        excess = at_controls(term, BY_CONTROLS, u, x, out)
        if not abs(excess) > term.slack:
            break
        u[axis] -= excess / out[1 + axis]


def lowest(address: int, count: int, v: int, choices: int, candidates: int, ceiling: int, controls: int) -> None:
    """Lower the `ceiling` to the least H over admissible candidates at each point, and write the control that does.

    The terms are H and all mixed constraints. A candidate that breaks one is slid onto it along each axis in turn, so
    the boundary of the admissible set and its vertices are searched too.
    """
    law = law_at(address)
    terms, m, suspect = terms_of(law), law.controls, 0
    points, least, best = matrix_at(v, count, point_size(law)), reals(ceiling), matrix_at(controls, count, m)
    memory, x, outputs, _, _ = workspace(law, m + law.term_count + choices + LANES * (1 + law.width))
    u, gathered, out = vector_at(memory, m), vector_at(memory + 8 * m, law.term_count), outputs[0]
    lanes = matrix_at(memory + 8 * (m + law.term_count), law.width, LANES)
    grid, on_grid = matrix_at(candidates, choices, m), vector_at(lanes.ctypes.data + 8 * lanes.size, choices)
    for k in range(count):
        gathered.fill(0.0)
        gather(terms[0], points[k], x[0])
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
                    value = at_controls(terms[0], VALUE, u, x[0], out)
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
    free(memory)


EXPORTED = {
    values: "void(i8, i8, i8, i8)",
    changes: "void(i8, i8, i8, i8, i8)",
    run: "void(i8, i8, i8, i8, i8, i8, i8)",
    lowest: "void(i8, i8, i8, i8, i8, i8, i8)",
}
