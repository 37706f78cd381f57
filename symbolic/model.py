"""A problem in SymPy, in the form that the derivation works on."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from .calculus import Calculus
from .errors import ProblemError
from .form import Constraint, Form

NO_CONTROL = sympy.Dummy("no_control")


def combinations_of(constraint: Constraint) -> dict[Symbol, Expr]:
    """What each symbol in its `sums` stands for."""
    return {name: sympy.Add(*(w * state for state, w in weights.items())) for name, weights in constraint.sums.items()}


def written_out(constraint: Constraint) -> Expr:
    return constraint.form.xreplace(combinations_of(constraint))


@dataclass(frozen=True, eq=False)
class Model(Form):
    """The `calculus` differentiates through its definitions."""

    calculus: Calculus

    @cached_property
    def adjoints(self) -> tuple[Symbol, ...]:
        return tuple(Symbol(f"lambda_{state.name}") for state in self.states)

    @cached_property
    def slopes(self) -> dict[Symbol, Symbol]:
        return self.derived.setdefault("slopes", {table: sympy.Dummy(f"{table.name}'") for table in self.tables})

    @cached_property
    def end_multipliers(self) -> tuple[Symbol, ...]:
        multipliers = tuple(sympy.Dummy(f"nu_{i + 1}") for i in range(len(self.end_conditions)))
        return self.derived.setdefault("end multipliers", multipliers)

    def linear_in_one(self, of_unknowns: bool) -> list[tuple[int, int, Expr, Expr]]:
        variables = self.unknowns if of_unknowns else self.controls
        if ("bounds", variables) not in self.derived:
            plain = {i: c.form for i, c in enumerate(self.constraints) if not (c.sums or c.equation or c.idle)}
            lines = {form: self._line(form, variables) for form in set(plain.values())}  # the phases repeat their forms
            self.derived["bounds", variables] = [(i, *line) for i, form in plain.items() if (line := lines[form])]
        return self.derived["bounds", variables]

    def _line(self, form: Expr, variables: tuple[Symbol, ...]) -> tuple[int, Expr, Expr] | None:
        varying = self.calculus.inputs(form) - self.constants.keys()
        if len(varying) == 1 and (u := next(iter(varying))) in variables:
            form = self.calculus.expanded(form)
            if not (slope := form.diff(u)).has(u):
                return variables.index(u), slope, form.subs(u, 0)
        return None

    def value(self, expression: Expr) -> float:
        if expression in self.constants:
            return self.constants[expression]
        with suppress(KeyError, OverflowError, ValueError):  # most are this simple, and SymPy's own numbers are slow
            if math.isfinite(plain := _plain_value(expression, self.constants)):
                return plain + 0.0
        whole = self.calculus.expanded(expression)
        number = whole.xreplace({symbol: sympy.Float(self.constants[symbol]) for symbol in whole.free_symbols})
        if not number.is_real:
            names = ", ".join(f"constants.{symbol}" for symbol in sorted(whole.free_symbols, key=str))
            raise ProblemError(f"{names}: they make {whole} infinite or complex; change one")
        return float(number)


def _plain_value(expression: Expr, constants: Mapping[Symbol, float]) -> float:
    """Of sums and products of numbers and constants. Anything else raises `KeyError`."""
    if expression.is_Add or expression.is_Mul:
        return (math.fsum if expression.is_Add else math.prod)(_plain_value(own, constants) for own in expression.args)
    return float(expression) if expression.is_Number else constants[expression]
