"""What the kernel's modules share: arrays by their addresses, and running a term.

The kernel is imported only to be compiled, and `kernel_calls.py` calls its machine code. It serves every problem, as
it reaches the generated functions, the jets, through their addresses.

A point is the vector v = (y, λ, u, t, table values, table slopes, phase). A term is a jet whose inputs are linear in v.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from .kernel_records import LAW, TERM

# These options save a quarter of the compiling. They are not public, so are given only while numba has them.
_KNOWN = dir(getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None))
inner = numba.njit(error_model="numpy", **{o: True for o in ("no_cpython_wrapper", "no_cfunc_wrapper") if o in _KNOWN})
malloc = types.ExternalFunction("malloc", types.int64(types.int64))
_copy = types.ExternalFunction("memcpy", types.int64(types.int64, types.int64, types.int64))
free = types.ExternalFunction("free", types.void(types.int64))


def _cast_to(kind: Any) -> Any:
    def cast(_typing: Any, address: Any) -> Any:
        return kind(types.int64), lambda context, builder, _, args: builder.inttoptr(
            args[0], context.get_value_type(kind)
        )

    return intrinsic(cast)


reals, integers = _cast_to(types.CPointer(types.float64)), _cast_to(types.CPointer(types.int64))
memory_at = _cast_to(types.voidptr)


@intrinsic
def call(_typing: Any, jet: Any, mode: Any, x: Any, out: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        pointer = ir.DoubleType().as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64), pointer, pointer])
        function = builder.inttoptr(args[0], kind.as_pointer())
        builder.call(function, [args[1], builder.inttoptr(args[2], pointer), builder.inttoptr(args[3], pointer)])

    return types.void(*[types.int64] * 4), generate


@inner
def vector_at(address: int, size: int) -> Any:
    return carray(reals(address), size)


@inner
def matrix_at(address: int, rows: int, columns: int) -> Any:
    return carray(reals(address), (rows, columns))


@inner
def law_at(address: int) -> Any:
    return carray(memory_at(address), 1, LAW)[0]


@inner
def terms_of(law: Any) -> Any:
    return carray(memory_at(law.terms), law.term_count, TERM)


@inner
def gather(term: Any, v: Any, x: Any) -> None:
    row, column, weight = integers(term.row), integers(term.column), reals(term.weight)
    _copy(x.ctypes.data, term.offset, 8 * term.inputs)
    for entry in range(integers(term.start)[term.inputs]):
        reals(x.ctypes.data)[row[entry]] += weight[entry] * reals(v.ctypes.data)[column[entry]]


@inner
def scatter(term: Any, count: int, factor: float, out: Any, gradient: Any) -> None:
    """Add `factor` times the derivatives by the first `count` inputs to a gradient by v."""
    row, column, weight = integers(term.row), integers(term.column), reals(term.weight)
    for entry in range(integers(term.start)[count]):
        reals(gradient.ctypes.data)[column[entry]] += factor * weight[entry] * reals(out.ctypes.data)[1 + row[entry]]


@inner
def at_controls(term: Any, mode: int, u: Any, x: Any, out: Any) -> float:
    """Run a gathered term at other controls, which are its first inputs."""
    for i in range(len(u)):
        x[i] = u[i]
    call(term.jet, mode, x.ctypes.data, out.ctypes.data)
    return out[0]


@inner
def point_size(law: Any) -> int:
    return 2 * law.states + law.controls + 2 + 2 * law.tables


@inner
def workspace(law: Any, further: int) -> Any:
    """Memory for the caller to free, with room for `further` numbers first; and x, out, matrix and right in it."""
    unknowns, inputs = law.controls + law.active, law.term_count * law.width
    memory = malloc(8 * (further + 2 * inputs + unknowns * (unknowns + 1)))
    x = memory + 8 * further
    out = x + 8 * inputs
    matrix = out + 8 * inputs
    right = matrix + 8 * unknowns * unknowns
    return (
        memory,
        matrix_at(x, law.term_count, law.width),
        matrix_at(out, law.term_count, law.width),
        matrix_at(matrix, unknowns, unknowns),
        matrix_at(right, unknowns, 1),
    )
