"""An expression's value with NumPy alone, node by node. It shares nothing with the derivation or the generated code.

Inputs may be complex, x + i h d with a tiny h. The imaginary part of the value is then h times the derivative along d,
exact to rounding. Comparisons look at the real part.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import scipy

from .formula import Formula, Operation

# So small that its square vanishes beside any value, and so large that no derivative underflows.
COMPLEX_STEP = 1e-100
# NumPy multiplies out a whole power of a complex number below this, and takes any other through the logarithm.
HIGH_POWER = 100


@lru_cache(maxsize=4096, typed=True)
def _number(atom: Any) -> Any:
    """SymPy takes longer to convert one than NumPy takes for an operation."""
    return bool(atom) if isinstance(atom, bool) or getattr(atom, "is_Boolean", False) else np.float64(atom)


def _atan2(y: Any, x: Any) -> Any:
    angle = np.arctan2(np.real(y), np.real(x))
    change = (np.real(x) * np.imag(y) - np.real(y) * np.imag(x)) / (np.real(x) ** 2 + np.real(y) ** 2)
    return angle + 1j * change


def _power(base: Any, exponent: Any) -> Any:
    if not getattr(exponent, "ndim", 0) and exponent.imag == 0 and float(exponent.real).is_integer():
        if abs(whole := float(exponent.real)) < HIGH_POWER:
            return np.power(base, whole)
        sign = np.where(np.real(base) < 0, -1.0, 1.0)  # the logarithm would lose the step on a negative base
        return sign ** (whole % 2) * np.power(sign * base, whole)
    return np.power(base, exponent)


def _piecewise(*branches: tuple[Any, Any]) -> Any:
    value: Any = np.nan
    for branch, condition in reversed(branches):
        value = np.where(condition, branch, value)
    return value


def _of_real_parts(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda left, right: compare(np.real(left), np.real(right))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Pow": _power,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "atan2": _atan2,
    "erf": lambda x: scipy.special.erf(x),
    "cot": lambda x: 1 / np.tan(x),
    "sec": lambda x: 1 / np.cos(x),
    "csc": lambda x: 1 / np.sin(x),
    "Abs": lambda x: np.where(np.real(x) < 0, -x, x),
    "Max": lambda *all_: reduce(lambda a, b: np.where(np.real(a) >= np.real(b), a, b), all_),
    "Min": lambda *all_: reduce(lambda a, b: np.where(np.real(a) <= np.real(b), a, b), all_),
    "sign": lambda x: np.where(np.real(x) > 0, 1.0, -1.0),
    "Heaviside": lambda x, *_: np.where(np.real(x) > 0, 1.0, 0.0),
    "Piecewise": _piecewise,
    "ExprCondPair": lambda value, condition: (value, condition),
    "StrictLessThan": _of_real_parts(operator.lt),
    "LessThan": _of_real_parts(operator.le),
    "StrictGreaterThan": _of_real_parts(operator.gt),
    "GreaterThan": _of_real_parts(operator.ge),
    "Equality": _of_real_parts(operator.eq),
    "Unequality": _of_real_parts(operator.ne),
    "And": lambda *all_: reduce(np.logical_and, all_),
    "Or": lambda *all_: reduce(np.logical_or, all_),
    "Not": np.logical_not,
}


class Evaluation:
    """Of formulas, or of SymPy's expressions. The symbols' `values` are numbers or arrays of one shape."""

    def __init__(self, values: Mapping[Any, Any], definitions: Mapping[Any, Any]) -> None:
        self._known: dict[Any, Any] = dict(values)
        self._definitions = definitions

    def __call__(self, expression: Any) -> Any:
        if (value := self._known.get(expression)) is not None:
            return value
        with np.errstate(all="ignore"):
            return self._remembered(expression)

    def _remembered(self, node: Any) -> Any:
        if isinstance(node, float | int):  # as keys, True and 1.0 would be one
            return _number(node)
        if (value := self._known.get(node)) is None:
            value = self._known[node] = self._value(node)
        return value

    def _value(self, node: Any) -> Any:
        if isinstance(node, Operation):
            return _FUNCTIONS[node.function](*map(self._remembered, node.args))
        if arguments := getattr(node, "args", ()):
            if function := _FUNCTIONS.get(type(node).__name__):
                return function(*map(self._remembered, arguments))
            return self(node.to_nnf(simplify=False))  # the rarer logical operations
        return self(self._definitions[node]) if node in self._definitions else _number(node)


class SumsOfProducts:
    """Many formulas that share their factors, as the members of a family do. They are evaluated all at once."""

    def __init__(self, formulas: Sequence[Formula]) -> None:
        sums = [_operands(formula, "Add") for formula in formulas]
        products = [_operands(term, "Mul") for terms in sums for term in terms]
        self._factors: dict[Formula, int] = {1.0: 0}
        rows = [[self._factors.setdefault(factor, len(self._factors)) for factor in own] for own in products]
        longest = max(map(len, rows), default=1)
        self._products = np.array([own + [0] * (longest - len(own)) for own in rows], int).reshape(-1, longest)
        self._firsts = np.cumsum([0, *map(len, sums)])[:-1]

    def values(self, evaluation: Evaluation, k: int) -> Any:
        """Shape (formulas, k), from an evaluation at k points."""
        factors = np.empty((len(self._factors), k), complex)
        for row, factor in enumerate(self._factors):
            factors[row] = evaluation(factor)
        return np.add.reduceat(factors[self._products].prod(axis=1), self._firsts)


def _operands(formula: Formula, function: str) -> tuple[Formula, ...]:
    return formula.args if isinstance(formula, Operation) and formula.function == function else (formula,)
