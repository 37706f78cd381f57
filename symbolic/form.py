"""The one form of a problem that the derivation and the solver work on, whichever way its expressions are held."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeAlias

from .errors import ProblemError, suggestion
from .parts import Statement, Table
from .resting import resting_values

# In a `Model` these are SymPy's symbols and expressions. In a `Description` they are strings and formulas.
Name: TypeAlias = Any
Expression: TypeAlias = Any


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
    form: Expression
    sums: Mapping[Name, Mapping[Name, Expression]] = field(default_factory=dict)
    limit: Expression | None = None
    internal: bool = False
    kink: tuple[int, int] | None = None
    equation: bool = False
    phase: int = 0
    idle: bool = False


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
    expression: Expression
    inequality: bool = False
    internal: bool = False


@dataclass(frozen=True, eq=False)
class Phase:
    """From one event to the next. `resting` has the controls without effect, each with the constant it is held at."""

    rates: dict[Name, Expression]
    integral: Expression
    resting: dict[Name, Name] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class StateJump:
    """At the event whose symbol is `place`, these states have these `changes`.

    A value that the end conditions need from here, such as x(gate), is a state too. It is zero up to the event and
    then keeps that value. `remembered` has each such state, with the one that it takes its value from.
    """

    place: Name
    changes: dict[Name, Expression]
    remembered: dict[Name, Name]


@dataclass(frozen=True, eq=False)
class Form:
    """The user's states come first, then those that remember a value at an event, and then the static `unknowns`.

    Those are states that do not change. The free `edges` are the last of them, and a free final time the very last.
    For each phase with a free edge, `lengths` has the index of the end condition that keeps its length from being
    negative; but a lone phase with a fixed start has none.

    `auxiliary` has the controls and unknowns that stand for an abs, min or max, with what each stands for.
    `steps` has the tables that are 1 where a nonlinear function of time is positive, with that function. Their places
    depend on the constants, so `Interval` finds them. `statement` is the problem as it was written, but for
    its integrals in the end conditions, which have become states.

    A problem that chooses only unknowns gets a control without effect, which spares the solver a special case. Any
    other `has_controls`, and only then can a constraint be followed along an arc.
    """

    time: Name
    start: Expression
    end: Expression
    phases: tuple[Phase, ...]
    events: tuple[StateJump, ...]
    lengths: dict[int, int]
    unknowns: tuple[Name, ...]
    controls: tuple[Name, ...]
    has_controls: bool
    terminal: Expression
    end_conditions: tuple[EndCondition, ...]
    constraints: tuple[Constraint, ...]
    constants: dict[Name, float]
    definitions: dict[Name, Expression]
    tables: dict[Name, Table]
    auxiliary: dict[Name, Expression]
    guess: dict[Name, Expression | Callable[[float], float]]
    steps: dict[Name, Expression]
    statement: Statement

    # What is worked out from the form alone. Copies that differ only in their constants share it.
    derived: dict[object, Any] = field(default_factory=dict, kw_only=True)

    def value(self, expression: Expression) -> float:
        """The number that an expression of the constants stands for."""
        raise NotImplementedError

    def linear_in_one(self, of_unknowns: bool) -> list[tuple[int, int, Expression, Expression]]:
        """Each inequality with only one control, or one unknown, linearly: its index, that one's, slope and offset."""
        raise NotImplementedError

    def with_constants(self, changes: Mapping[Name, float]) -> Self:
        """No constant may change its sign, on which the reformulation of an abs and the order of a constraint rest."""
        constants = self.constants | dict(changes)
        for k, phase in enumerate(self.phases):
            if phase.resting:
                conditions = [(c.form, c.equation) for c in self.constraints if c.idle and c.phase == k]
                values = resting_values(list(phase.resting), conditions, self.definitions, constants)
                constants |= zip(phase.resting.values(), values, strict=True)
        return replace(self, constants=constants)

    @property
    def sign(self) -> int:
        """The user's objective is this times the cost, which is always minimised."""
        return -1 if self.statement.maximize else 1

    @property
    def free_end(self) -> bool:
        return self.end in self.unknowns

    @property
    def edges(self) -> tuple[Expression, ...]:
        """The ends of the phases: the start, the events and the end."""
        return (self.start, *(event.place for event in self.events), self.end)

    @cached_property
    def free_edges(self) -> dict[int, int]:
        """For each edge that is free, the index of the state that is its place."""
        return {k: self.states.index(edge) for k, edge in enumerate(self.edges) if edge in self.unknowns}

    @cached_property
    def states(self) -> tuple[Name, ...]:
        return tuple(self.phases[0].rates)

    @cached_property
    def remembered(self) -> dict[Name, Name]:
        return {memory: state for event in self.events for memory, state in event.remembered.items()}

    @cached_property
    def running(self) -> list[Expression]:
        """The rates and the running cost of every phase."""
        return list(dict.fromkeys(part for phase in self.phases for part in (*phase.rates.values(), phase.integral)))

    @cached_property
    def constraint_names(self) -> list[str]:
        return list(dict.fromkeys(c.name for c in self.constraints if not c.internal))

    @cached_property
    def bounds(self) -> dict[int, Bound]:
        """The constraints that are constant bounds on one control, by index."""
        return self._bounds(of_unknowns=False)

    @cached_property
    def ranges(self) -> list[int]:
        """The indices of the constant bounds on the unknowns that have them on both sides, with room between."""
        bounds = self._bounds(of_unknowns=True) if self.unknowns else {}
        lower, upper = defaultdict[int, list[float]](list), defaultdict[int, list[float]](list)
        for bound in bounds.values():
            (lower if bound.slope > 0 else upper)[bound.control].append(bound.value)
        closed = {k for k in lower.keys() & upper.keys() if max(lower[k]) <= min(upper[k])}
        return [index for index, bound in bounds.items() if bound.control in closed]

    def _bounds(self, of_unknowns: bool) -> dict[int, Bound]:
        bounds = {}
        for index, k, slope, offset in self.linear_in_one(of_unknowns):
            if value := self.value(slope):
                bounds[index] = Bound(k, value, self.value(offset))
        return bounds

    def check_order(self) -> None:
        """The edges that are fixed must increase."""
        fixed = [(k, self.value(edge)) for k, edge in enumerate(self.edges) if k not in self.free_edges]
        for (i, first), (j, second) in pairwise(fixed):
            if first < second:
                continue
            earlier, later = (self.events[k - 1].place if 0 < k <= len(self.events) else None for k in (i, j))
            if later is not None:
                other, mend = (earlier, "list the events in their order") if i else ("the start", "give a later place")
                raise ProblemError(f"events.{later}.at: {second:g} is not after {other}, at {first:g}; {mend}")
            if earlier is not None:
                raise ProblemError(
                    f"events.{earlier}.at: {first:g} is not before the end, at {second:g}; give an earlier place"
                )
            raise ProblemError(f"interval: it ends at {second:g} and starts at {first:g}; the end must be later")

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
        names = [str(event.place) for event in self.events]
        if phase == 0:
            return f"before {names[0]}" if names else "in the interval"
        return f"after {names[-1]}" if phase == len(names) else f"between {names[phase - 1]} and {names[phase]}"
