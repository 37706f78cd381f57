"""What is in force in each phase of a statement, as its events change one thing after another."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import sympy
from sympy import Symbol

from . import checks, names
from .errors import ProblemError, suggestion
from .parts import Event, Statement


class Given(NamedTuple):
    """A part of the statement, and the key under which the user gave it."""

    key: str
    value: Any


@dataclass(frozen=True)
class WrittenPhase:
    """`renamed` has the symbol that stands in this phase for each constant or definition that events have changed."""

    dynamics: dict[Symbol, Given]
    integral: Given
    constraints: dict[str, Given]
    renamed: dict[Symbol, Symbol] = field(default_factory=dict)


def is_free(event: Event) -> bool:
    return isinstance(event.at, str) and event.at == "free"


def from_event_on(name: Symbol, event: Symbol) -> Symbol:
    """The symbol of a constant's or a definition's new value."""
    return Symbol(names.from_event_on(name.name, event.name))


class Phases:
    """`written` has the phases. The `constants` and `definitions` are the statement's, and those that events bring.

    An event brings its own place, unless that is `free`; its new constants; and each definition that rests on those.
    `in_constants` has the definitions among these that may have only constants, with their keys.
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self.constants = {name: checks.number(f"constants.{name}", x) for name, x in statement.constants.items()}
        self.definitions = {name: Given(f"definitions.{name}", x) for name, x in statement.definitions.items()}
        self.in_constants: dict[Symbol, str] = {}
        self.free = [name for name, event in statement.events.items() if is_free(event)]
        self._still_defined = {n: e for n, e in statement.definitions.items() if isinstance(e, sympy.Basic)}
        first = WrittenPhase(
            {state: Given(f"dynamics.{state}", rate) for state, rate in statement.dynamics.items()},
            Given("integral", statement.integral),
            {name: Given(f"constraints.{name}", given) for name, given in statement.constraints.items()},
        )
        self.written = [first]
        for name, event in statement.events.items():
            if name not in self.free:
                self._add_number(name, Given(f"events.{name}.at", event.at), {})
            self.written.append(self._after(name, event, self.written[-1]))

    def _after(self, name: Symbol, event: Event, phase: WrittenPhase) -> WrittenPhase:
        key = f"events.{name}"
        for part in ("jump", "dynamics"):
            _check_known(f"{key}.{part}", getattr(event, part), self._statement.dynamics, "state")
        dynamics = {state: Given(f"{key}.dynamics.{state}", rate) for state, rate in event.dynamics.items()}
        constraints = dict(phase.constraints)
        for label, given in event.constraints.items():
            if given is not False:
                constraints[label] = Given(f"{key}.constraints.{label}", given)
            elif constraints.pop(label, None) is None:
                raise ProblemError(
                    f"{key}.constraints.{label}: no such constraint is in force here; {suggestion(label, constraints)}"
                )
        return replace(
            phase,
            dynamics=phase.dynamics | dynamics,
            integral=phase.integral if event.integral is None else Given(f"{key}.integral", event.integral),
            constraints=constraints,
            renamed=self._renamed(name, event, phase.renamed),
        )

    def _renamed(self, name: Symbol, event: Event, earlier: dict[Symbol, Symbol]) -> dict[Symbol, Symbol]:
        statement, key = self._statement, f"events.{name}.constants"
        _check_known(key, event.constants, {**statement.constants, **statement.definitions}, "constant")
        changed = {constant: from_event_on(constant, name) for constant in event.constants}
        for constant, value in event.constants.items():
            self._add_number(changed[constant], Given(f"{key}.{constant}", value), earlier)
            self._still_defined.pop(constant, None)
        while following := [n for n, e in self._still_defined.items() if n not in changed and e.has(*changed)]:
            changed |= {definition: from_event_on(definition, name) for definition in following}
        renamed = earlier | changed
        for definition, expression in self._still_defined.items():
            if definition in changed:
                self.definitions[changed[definition]] = Given(f"definitions.{definition}", expression.xreplace(renamed))
        return renamed

    def _add_number(self, symbol: Symbol, given: Given, renamed: dict[Symbol, Symbol]) -> None:
        if isinstance(given.value, sympy.Basic) and given.value.free_symbols:
            self.definitions[symbol] = Given(given.key, given.value.xreplace(renamed))
            self.in_constants[symbol] = given.key
        else:
            self.constants[symbol] = checks.number(given.key, given.value)


def _check_known(key: str, given: Mapping[Any, Any], known: Mapping[Symbol, Any], kind: str) -> None:
    for name in given:
        if name not in known:
            raise ProblemError(f"{key}.{name}: there is no {kind} {name}; {suggestion(str(name), map(str, known))}")
