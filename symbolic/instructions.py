"""Straight-line arithmetic in Python, as LLVM instructions.

Every value in it is a float, so there are no types to infer. Inferring them would be nine tenths of the compile time.
"""

import ast
import math
from collections.abc import Mapping
from functools import reduce
from typing import Any

from llvmlite import ir

from .kernel_records import LANES, VALUE, VECTORISED

DOUBLE, INDEX = ir.DoubleType(), ir.IntType(64)
VECTOR = ir.VectorType(DOUBLE, LANES)
_OPERATORS = {ast.Add: "fadd", ast.Sub: "fsub", ast.Mult: "fmul", ast.Div: "fdiv"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
# LLVM knows these. The other functions are the C library's, under the names that `math` has for them.
_BUILT_IN = {name: name for name in ("sqrt", "sin", "cos", "exp", "log", "pow", "copysign")}
_BUILT_IN |= {"abs": "fabs", "min": "minnum", "max": "maxnum"}


def by_mode(name: str, statements: Mapping[int, str]) -> str:
    """A module with the C function `name(mode, x, out)`, which runs that mode's statements."""
    kind = ir.FunctionType(ir.VoidType(), [INDEX, DOUBLE.as_pointer(), DOUBLE.as_pointer()])
    function = ir.Function(ir.Module(), kind, name)
    builder, (mode, x, out) = ir.IRBuilder(function.append_basic_block()), function.args
    for number, text in {**statements, VECTORISED: statements[VALUE]}.items():
        real = VECTOR if number == VECTORISED else DOUBLE
        with builder.if_then(builder.icmp_signed("==", mode, INDEX(number))):
            arrays = {"x": builder.bitcast(x, real.as_pointer()), "out": builder.bitcast(out, real.as_pointer())}
            _Writer(builder, real, arrays).run(text)
    builder.ret_void()
    return str(function.module)


class _Writer:
    """`real` is the type of every value: a float, or a vector of them."""

    def __init__(self, builder: Any, real: Any, names: dict[str, Any]) -> None:
        self._builder, self._real, self._names = builder, real, names

    def run(self, text: str) -> None:
        for statement in ast.parse(text).body:
            match statement:
                case ast.Assign(targets=[ast.Name(id=name)]):
                    self._names[name] = self._value(statement.value)
                case ast.Assign(targets=[entry]):
                    self._builder.store(self._value(statement.value), self._address(entry), align=8)

    def _address(self, entry: Any) -> Any:
        return self._builder.gep(self._names[entry.value.id], [INDEX(entry.slice.value)])

    def _value(self, node: ast.expr) -> Any:
        builder = self._builder
        match node:
            case ast.Name(id=name):
                return self._names[name]
            case ast.Subscript():
                return builder.load(self._address(node), align=8)
            case ast.Constant(value=int(number) | float(number)):
                return self._real(float(number))
            case ast.Attribute(attr=name):
                return self._real(getattr(math, name))
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=int(exponent))) if exponent > 0:
                return self._power(self._value(node.left), exponent)
            case ast.BinOp(op=operator) if type(operator) in _OPERATORS:
                return self._chain(node)
            case ast.UnaryOp(op=ast.USub()):
                return builder.fneg(self._value(node.operand))
            case ast.UnaryOp(op=ast.Not()):
                return builder.uitofp(builder.not_(self._truth(node.operand)), self._real)
            case ast.BoolOp(op=operator):
                join = builder.and_ if isinstance(operator, ast.And) else builder.or_
                return builder.uitofp(reduce(join, map(self._truth, node.values)), self._real)
            case ast.Compare(ops=[operator], comparators=[right]):
                compare = builder.fcmp_unordered if isinstance(operator, ast.NotEq) else builder.fcmp_ordered
                holds = compare(_COMPARISONS[type(operator)], self._value(node.left), self._value(right))
                return builder.uitofp(holds, self._real)
            case ast.IfExp():
                return builder.select(self._truth(node.test), self._value(node.body), self._value(node.orelse))
            case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name)):
                arguments = [*map(self._value, node.args)]
                if name in ("min", "max"):
                    return reduce(lambda *pair: self._call(name, pair), arguments)
                return self._call(name, arguments)
        raise NotImplementedError(ast.unparse(node))

    def _truth(self, node: ast.expr) -> Any:
        """A condition is a float too, 1 or 0, as one may be chosen among others. LLVM takes the detour out."""
        return self._builder.fcmp_unordered("!=", self._value(node), self._real(0.0))

    def _chain(self, node: ast.expr) -> Any:
        """In a loop, as a sum may have more terms than Python has levels of recursion."""
        steps = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            steps.append((_OPERATORS[type(node.op)], node.right))
            node = node.left
        total = self._value(node)
        for operation, operand in reversed(steps):
            total = getattr(self._builder, operation)(total, self._value(operand))
        return total

    def _power(self, base: Any, exponent: int) -> Any:
        if exponent == 1:
            return base
        even = self._power(self._builder.fmul(base, base), exponent // 2)
        return self._builder.fmul(base, even) if exponent % 2 else even

    def _call(self, name: str, arguments: Any) -> Any:
        if name in _BUILT_IN:
            suffix = "f64" if self._real is DOUBLE else f"v{LANES}f64"
            return self._function(f"llvm.{_BUILT_IN[name]}.{suffix}", arguments)
        if self._real is DOUBLE:
            return self._function(name, arguments)
        result = VECTOR(0.0)
        for lane in map(INDEX, range(LANES)):
            value = self._function(name, [self._builder.extract_element(argument, lane) for argument in arguments])
            result = self._builder.insert_element(result, value, lane)
        return result

    def _function(self, name: str, arguments: Any) -> Any:
        module, real = self._builder.module, arguments[0].type
        kind = ir.FunctionType(real, [real] * len(arguments))
        return self._builder.call(module.globals.get(name) or ir.Function(module, kind, name), arguments)
