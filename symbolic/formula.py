"""Expressions as plain data, which can be stored, compared and evaluated without SymPy."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

COMPARISONS = ("StrictLessThan", "LessThan", "StrictGreaterThan", "GreaterThan", "Equality", "Unequality")
_NOT_NUMBERS = (*COMPARISONS, "And", "Or", "Not", "ExprCondPair")


class Operation(NamedTuple):
    """A function, by the name of SymPy's class for it, and its arguments."""

    function: str
    args: tuple["Formula", ...]

    @property
    def gives_number(self) -> bool:
        """It is neither a condition nor a branch of a piecewise function."""
        return self.function not in _NOT_NUMBERS


# A string is the name of a symbol.
Formula: TypeAlias = str | float | Operation


def difference(left: Formula, right: Formula) -> Operation:
    return Operation("Add", (left, Operation("Mul", (-1.0, right))))


def substituted(formula: Formula, values: Mapping[Any, Formula]) -> Formula:
    if isinstance(formula, Operation):
        return Operation(formula.function, tuple(substituted(part, values) for part in formula.args))
    return values.get(formula, formula)


def operations(formulas: list[Formula], definitions: Mapping[Any, Formula]) -> Iterator[Operation]:
    """Each one in the formulas and in the definitions that they use, once."""
    waiting, seen = list(formulas), set[Formula]()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if isinstance(node, Operation):
            yield node
            waiting += node.args
        elif node in definitions:
            waiting.append(definitions[node])
