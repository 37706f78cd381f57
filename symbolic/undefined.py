"""Which part of an expression is not a finite number at some point."""

import math

import sympy
from sympy import Expr, Symbol

from .model import Model


def innermost(model: Model, parts: dict[str, Expr], variables: dict[Symbol, float], place: str) -> str:
    """A message with the key of the first part at fault, its smallest such piece, and the values in that."""
    values = variables | model.constants
    numbers = {symbol: sympy.Float(value) for symbol, value in values.items()}
    for differentiate in (False, True):
        for key, part in parts.items():
            for node in sympy.postorder_traversal(model.calculus.expanded(part)):
                if not isinstance(node, Expr) or node.is_Atom:
                    continue
                varying = sorted(node.free_symbols - model.constants.keys(), key=str)
                tested = [node.diff(symbol) for symbol in varying] if differentiate else [node]
                if not all(_is_finite(expression.xreplace(numbers)) for expression in tested):
                    shown = sorted(node.free_symbols - {model.time}, key=str)
                    where = ", ".join(f"{symbol} = {values[symbol]:.6g}" for symbol in shown)
                    fault = "has no finite derivative" if differentiate else "is NaN or infinite"
                    return f"{key}: {node} {fault} {place}" + (f", where {where}" if where else "")
    return f"{next(iter(parts))}: it is NaN or infinite {place}"


def _is_finite(value: Expr) -> bool:
    return bool(value.is_real and math.isfinite(float(value)))
