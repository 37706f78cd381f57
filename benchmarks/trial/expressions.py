"""The expressions of a case as CasADi's, by way of Python's parser and of nothing in pmp."""

import ast
import math
import operator
import re
from collections.abc import Mapping
from typing import Any

import casadi

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}
_BUILT_IN = {
    **{name: getattr(casadi, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "atan", "tanh")},
    "abs": casadi.fabs,
    "pi": math.pi,
}


def value(text: str | float, names: Mapping[str, Any]) -> casadi.SX:
    """`names` may also have functions, and end values under keys such as "x(tf)"."""
    return casadi.SX(_translate(_parse(str(text)), names))


def margins(text: str, names: Mapping[str, Any]) -> list[tuple[casadi.SX, bool]]:
    """Each link of a relation as its larger side less its smaller, and whether it is an equation."""
    relation = _parse(text)
    if not isinstance(relation, ast.Compare):
        raise ValueError(f"{text!r} is not a relation")
    sides = [casadi.SX(_translate(side, names)) for side in (relation.left, *relation.comparators)]
    return [
        (right - left if isinstance(sign, ast.LtE | ast.Lt) else left - right, isinstance(sign, ast.Eq))
        for left, sign, right in zip(sides, relation.ops, sides[1:], strict=False)
    ]


def integrals(relations: list[str]) -> dict[str, str]:
    """The integrand of each `integral(...)`, under the key by which `value` and `margins` look the integral up."""
    calls = [node for text in relations for node in ast.walk(_parse(text)) if isinstance(node, ast.Call)]
    return {ast.unparse(call): ast.unparse(call.args[0]) for call in calls if ast.unparse(call.func) == "integral"}


def _parse(text: str) -> ast.expr:
    return ast.parse(re.sub(r"(?<![<>=])=(?!=)", "==", text.replace("^", "**")), mode="eval").body


def _translate(node: ast.expr, names: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(number):
            return float(number)
        case ast.Name(name):
            return names[name] if name in names else _BUILT_IN[name]
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_translate(operand, names))
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_translate(left, names), _translate(right, names))
        case ast.Call() if ast.unparse(node) in names:
            return names[ast.unparse(node)]
        case ast.Call(function, arguments):
            return _translate(function, names)(*(_translate(argument, names) for argument in arguments))
    raise ValueError(f"the reference cannot translate {ast.unparse(node)!r}")
