"""A statement in the one form that the derivation works on."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from .calculus import Calculus
from .errors import ProblemError, suggestion
from .idle_controls import resting_values
from .parts import Statement, Table

# Where only unknowns are chosen, this control without effect spares the solver a special case.
NO_CONTROL = sympy.Dummy("no_control")


@dataclass(frozen=True, eq=False)
class Constraint:
    """A smooth inequality `form` >= 0. The branches of an abs, min or max are several of these under one name.

    `sums` gives the weights of the states in each symbol of `form` that stands for a linear combination. `limit` is
    the constant side of the inequality, if it has one. An `internal` constraint belongs to a reformulated cost.
    An `equation` is `form` = 0. It is always active, and its multiplier has either sign.

    A `kink` is no inequality. It is the difference of two internal constraints, in which no control is left, and is
    active, like a state constraint, where the solution slides along the kink between them. The first of the two is
    then active too, and the kink's multiplier is the part of that one's that belongs to the second.

    Each belongs to one `phase`. One that is `idle` has only controls without effect there, and is never active.
    """

    name: str
    form: Expr
    sums: Mapping[Symbol, Mapping[Symbol, Expr]] = field(default_factory=dict)
    limit: Expr | None = None
    internal: bool = False
    kink: tuple[int, int] | None = None
    equation: bool = False
    phase: int = 0
    idle: bool = False

    @cached_property
    def combinations(self) -> dict[Symbol, Expr]:
        return {name: sympy.Add(*(w * state for state, w in weights.items())) for name, weights in self.sums.items()}

    @property
    def written_out(self) -> Expr:
        return self.form.xreplace(self.combinations)


class Bound(NamedTuple):
    """The constraint `slope` u + `offset` >= 0 on the control, or the unknown, of this index."""

    control: int
    slope: float
    offset: float

    @property
    def value(self) -> float:
        return -self.offset / self.slope


@dataclass(frozen=True, eq=False)
class EndCondition:
    """`expression` = 0, or >= 0, in the initial and final values. One that is `internal` is not the user's."""

    name: str
    expression: Expr
    inequality: bool = False
    internal: bool = False


@dataclass(frozen=True, eq=False)
class Phase:
    """From one event to the next. `resting` has the controls without effect, each with the constant it is held at."""

    rates: dict[Symbol, Expr]
    integral: Expr
    resting: dict[Symbol, Symbol] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class StateJump:
    """At the event whose symbol is `place`, these states have these `changes`.

    A value that the end conditions need from here, such as x(gate), is a state too. It is zero up to the event and
    then keeps that value. `remembered` has each such state, with the one that it takes its value from.
    """

    place: Symbol
    changes: dict[Symbol, Expr]
    remembered: dict[Symbol, Symbol]


@dataclass(frozen=True, eq=False)
class Model:
    """The user's states come first, then those that remember a value at an event, and then the static `unknowns`.

    Those are states that do not change. The free `edges` are the last of them, and a free final time the very last.
    For each phase with a free edge, `lengths` has the index of the end condition that keeps its length from being
    negative; but a lone phase with a fixed start has none.

    `auxiliary` has the controls and unknowns that stand for an abs, min or max, with what each stands for.
    `steps` has the tables that are 1 where a nonlinear function of time is positive, with that function. Their places
    depend on the constants, so `Interval` finds them. `statement` is the problem as it was written, but for
    its integrals in the end conditions, which have become states.
    """

    time: Symbol
    start: Expr
    end: Expr
    phases: tuple[Phase, ...]
    events: tuple[StateJump, ...]
    lengths: dict[int, int]
    unknowns: tuple[Symbol, ...]
    controls: tuple[Symbol, ...]
    terminal: Expr
    end_conditions: tuple[EndCondition, ...]
    constraints: tuple[Constraint, ...]
    constants: dict[Symbol, float]
    tables: dict[Symbol, Table]
    calculus: Calculus
    auxiliary: dict[Symbol, Expr]
    guess: dict[Symbol, Expr | Callable[[float], float]]
    steps: dict[Symbol, Expr]
    statement: Statement

    # What is derived or compiled from the form alone. Models that differ only in their constants share it.
    derived: dict[object, Any] = field(default_factory=dict)

    def with_constants(self, changes: Mapping[Symbol, float]) -> "Model":
        """No constant may change its sign, on which the reformulation of an abs and the order of a constraint rest."""
        constants = self.constants | dict(changes)
        for k, phase in enumerate(self.phases):
            if phase.resting:
                conditions = [(c.form, c.equation) for c in self.constraints if c.idle and c.phase == k]
                values = resting_values(list(phase.resting), conditions, self.calculus, constants)
                constants |= zip(phase.resting.values(), values, strict=True)
        return replace(self, constants=constants)

    @property
    def sign(self) -> int:
        """The user's objective is this times the cost, which is always minimised."""
        return -1 if self.statement.maximize else 1

    @property
    def has_controls(self) -> bool:
        """Without any, no constraint can be followed along an arc."""
        return NO_CONTROL not in self.controls

    @property
    def free_end(self) -> bool:
        return self.end in self.unknowns

    @property
    def edges(self) -> tuple[Expr, ...]:
        """The ends of the phases: the start, the events and the end."""
        return (self.start, *(event.place for event in self.events), self.end)

    @cached_property
    def free_edges(self) -> dict[int, int]:
        """For each edge that is free, the index of the state that is its place."""
        return {k: self.states.index(edge) for k, edge in enumerate(self.edges) if edge in self.unknowns}

    @cached_property
    def states(self) -> tuple[Symbol, ...]:
        return tuple(self.phases[0].rates)

    @cached_property
    def remembered(self) -> dict[Symbol, Symbol]:
        return {memory: state for event in self.events for memory, state in event.remembered.items()}

    @cached_property
    def running(self) -> list[Expr]:
        """The rates and the running cost of every phase."""
        return list(dict.fromkeys(part for phase in self.phases for part in (*phase.rates.values(), phase.integral)))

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

    @cached_property
    def constraint_names(self) -> list[str]:
        return list(dict.fromkeys(c.name for c in self.constraints if not c.internal))

    @cached_property
    def bounds(self) -> dict[int, Bound]:
        """The constraints that are constant bounds on one control, by index."""
        return self._bounds_on(self.controls)

    @cached_property
    def ranges(self) -> list[int]:
        """The indices of the constant bounds on the unknowns that have them on both sides, with room between."""
        bounds = self._bounds_on(self.unknowns) if self.unknowns else {}
        lower, upper = defaultdict[int, list[float]](list), defaultdict[int, list[float]](list)
        for bound in bounds.values():
            (lower if bound.slope > 0 else upper)[bound.control].append(bound.value)
        closed = {k for k in lower.keys() & upper.keys() if max(lower[k]) <= min(upper[k])}
        return [index for index, bound in bounds.items() if bound.control in closed]

    def _bounds_on(self, variables: tuple[Symbol, ...]) -> dict[int, Bound]:
        bounds = {}
        for index, k, slope, offset in self._linear_in_one(variables):
            if value := self.value(slope):
                bounds[index] = Bound(k, value, self.value(offset))
        return bounds

    def _linear_in_one(self, variables: tuple[Symbol, ...]) -> list[tuple[int, int, Expr, Expr]]:
        """Each inequality with only one of the variables, linearly: its index, that one's, the slope and the offset."""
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

    def branches(self, name: str, key: str, phase: int | None = None) -> list[int]:
        """The constraints of that name, in one phase or in all; `key` says where the user gave it."""
        if name not in self.constraint_names:
            raise ProblemError(f"{key}: there is no constraint {name}; {suggestion(name, self.constraint_names)}")
        found = [i for i, c in enumerate(self.constraints) if c.name == name and phase in (None, c.phase)]
        if phase is not None and not found:
            raise ProblemError(f"{key}: {name} is not in force {self.phase_name(phase)}; name another constraint")
        return found

    def phase_name(self, phase: int) -> str:
        """As a phrase: before staging, or between entry and exit."""
        names = [event.place.name for event in self.events]
        if phase == 0:
            return f"before {names[0]}" if names else "in the interval"
        return f"after {names[-1]}" if phase == len(names) else f"between {names[phase - 1]} and {names[phase]}"

    def value(self, expression: Expr) -> float:
        """The number that an expression of the constants stands for."""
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
