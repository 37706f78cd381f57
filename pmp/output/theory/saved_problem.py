"""A `Problem` that was stated in Python as plain data for result.json, and back. Its guess is left out.

A symbol is its name, and anything else but a number is a list that begins with its kind: x² is ["Pow", "x", 2]. Reading
builds only the kinds that are listed here, so a saved result can run no code.
"""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import sympy
from sympy import Basic, Symbol

from symbolic.checks import SMOOTH_FUNCTIONS
from symbolic.end_values import INTEGRAL
from symbolic.errors import ProblemError
from symbolic.nonsmooth import KINKS, STEPS
from symbolic.parts import Event, Family, Statement, Table
from symbolic.problem import Problem

# Exact arithmetic would go on to numbers of any length.
MAX_EXPONENT, MAX_BITS = 1000, 4000

_ALGEBRA = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Piecewise, INTEGRAL, *KINKS, *STEPS, *SMOOTH_FUNCTIONS.values())
_LOGIC = (sympy.And, sympy.Or, sympy.Not, sympy.Xor, sympy.ITE, sympy.Implies, sympy.Equivalent)
_RELATIONS = (sympy.Eq, sympy.Ne, sympy.Ge, sympy.Gt, sympy.Le, sympy.Lt)
_NUMBERS = (sympy.pi, sympy.E, sympy.GoldenRatio, sympy.EulerGamma, sympy.Catalan, sympy.true, sympy.false)
_CONSTANTS = {type(own).__name__: own for own in _NUMBERS}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{kind.__name__: kind for kind in (*_ALGEBRA, *_LOGIC)},
    # These stay as they were written.
    **{kind.__name__: partial(kind, evaluate=False) for kind in (*_RELATIONS, sympy.Abs)},
    "ExprCondPair": sympy.Tuple,
    "Rational": sympy.Rational,
}
_RECORDS = {kind.__name__: kind for kind in (Event, Family, Table)}
# The fields whose keys are names, and not symbols.
_BY_NAME = ("constraints", "members")


def as_data(problem: Statement) -> dict[str, Any]:
    symbols: set[Symbol] = set()
    parts = _written_fields(problem, Statement, symbols)
    special = sorted((own for own in symbols if own.assumptions0 != Symbol(own.name).assumptions0), key=str)
    return parts | {"assumptions": {own.name: dict(sorted(own.assumptions0.items())) for own in special}}


def _written_fields(record: Any, kind: Any, symbols: set[Symbol]) -> dict[str, Any]:
    """The `symbols` in it are added to that set."""
    found: dict[str, Any] = {}
    for key in (own.name for own in fields(kind) if own.name != "guess"):
        value = getattr(record, key)
        if key in _BY_NAME:
            found[key] = {str(name): _written(entry, symbols) for name, entry in value.items()}
        else:  # the only other text is the place of a free event
            found[key] = None if isinstance(value, str) else _written(value, symbols)
    return found


def _written(value: Any, symbols: set[Symbol]) -> Any:
    write = partial(_written, symbols=symbols)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Symbol):
        symbols.add(value)
        return value.name
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, sympy.Rational):
        return ["Rational", value.p, value.q]
    if isinstance(value, Basic) and not value.is_Float:
        return [type(value).__name__, *map(write, value.args)]
    for name, kind in _RECORDS.items():
        if isinstance(value, kind):
            return [name, _written_fields(value, kind, symbols)]
    if isinstance(value, Mapping):
        return ["dict", *([write(key), write(entry)] for key, entry in value.items())]
    return ["list", *map(write, value)] if isinstance(value, Iterable) else float(value)


def from_data(data: dict[str, Any]) -> Problem:
    """It is checked as any problem is."""
    parts = dict(data)
    try:
        symbols = {name: Symbol(name, **own) for name, own in parts.pop("assumptions").items()}
        return Problem(**_read_fields(parts, symbols))
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise ProblemError(f"problem: it is damaged ({error}); solve it again") from None


def _read_fields(data: dict[str, Any], symbols: dict[str, Symbol]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in data.items():
        if key in _BY_NAME:
            found[key] = {name: _read(entry, symbols) for name, entry in value.items()}
        else:
            found[key] = "free" if key == "at" and value is None else _read(value, symbols)
    return found


def _read(data: Any, symbols: dict[str, Symbol]) -> Any:
    """Never text, which SymPy would run as Python."""
    read = partial(_read, symbols=symbols)
    if data is None or isinstance(data, int | float):
        return data
    if isinstance(data, str):
        return symbols.get(data, Symbol(data))
    kind, parts = data[0], data[1:]
    if kind == "list":
        return [*map(read, parts)]
    if kind == "dict":
        return {read(key): read(entry) for key, entry in parts}
    if kind in _RECORDS:
        return _RECORDS[kind](**_read_fields(parts[0], symbols))
    return _CONSTANTS[kind] if kind in _CONSTANTS else _operation(kind, [*map(read, parts)])


def _operation(kind: str, given: list[Any]) -> Basic:
    if not all(isinstance(own, Basic | int | float) for own in given):
        raise TypeError(f"{kind} takes only numbers and expressions")
    arguments = [sympy.sympify(own, strict=True) for own in given]
    if kind == "Pow":
        exponent = arguments[1] if arguments[1].is_number else arguments[1].as_coeff_Add()[0]
        if abs(exponent) > MAX_EXPONENT:
            raise ValueError(f"an exponent is larger than {MAX_EXPONENT}")
    value = _OPERATIONS[kind](*arguments)
    if isinstance(value, sympy.Expr) and not value.has(INTEGRAL):
        factor = value if value.is_number else value.as_coeff_Mul()[0]
        if not math.isfinite(factor) or (factor.is_Rational and factor.q.bit_length() > MAX_BITS):
            raise ValueError("a number is too large or too long")
    return value
