"""Integrals in the end conditions and the terminal cost, as further states."""

from dataclasses import fields
from itertools import count
from typing import Any

import sympy
from sympy import Expr, Symbol

from .end_values import INTEGRAL, final
from .errors import ProblemError
from .parts import Statement


def with_integrals_as_states(statement: Statement) -> Statement:
    """Each distinct integral is the final value of a state that starts at zero, and whose rate is the integrand."""
    declared = (*statement.dynamics, *statement.controls, *statement.unknowns, *statement.constants)
    taken = {str(symbol) for symbol in (*declared, *statement.definitions, *statement.tables)}
    names = (name for k in count(1) if (name := f"integral_{k}") not in taken)
    states: dict[Expr, Symbol] = {}

    def replaced(key: str, given: Any) -> Any:
        if not (isinstance(given, sympy.Basic) and given.has(INTEGRAL)):
            return given
        for found in sorted(given.atoms(INTEGRAL) - states.keys(), key=sympy.default_sort_key):
            if found.args[0].has(INTEGRAL):
                raise ProblemError(f"{key}: it has an integral inside an integral; give the inner one a state")
            if ends := sorted(x.name for x in found.free_symbols if x.name.endswith(("(t0)", "(tf)"))):
                raise ProblemError(f"{key}: {ends[0]} is inside an integral; take it out, or tie an unknown to it")
            states[found] = Symbol(next(names))
        final_values = {found: final(state) for found, state in states.items()}
        if given.is_Relational:
            return given.func(*(side.xreplace(final_values) for side in given.args), evaluate=False)
        return given.xreplace(final_values)

    boundary = [replaced(f"boundary.{i}", relation) for i, relation in enumerate(statement.boundary)]
    terminal = replaced("terminal", statement.terminal)
    if not states:
        return statement
    changes = {
        "boundary": boundary,
        "terminal": terminal,
        "dynamics": {**statement.dynamics, **{state: found.args[0] for found, state in states.items()}},
        "start": {**statement.start, **dict.fromkeys(states.values(), 0)},
    }
    return Statement(**{field.name: getattr(statement, field.name) for field in fields(Statement)} | changes)
