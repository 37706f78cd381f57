"""A `kind = "control"` file as a problem."""

from collections.abc import Callable
from itertools import chain
from typing import Any

from sympy import Expr, Symbol

from symbolic import Event, Problem, ProblemError, Table
from symbolic.end_values import INTEGRAL
from symbolic.errors import suggestion
from symbolic.phases import from_event_on

from .expressions import Reader
from .schemas import ControlFile, EventTable


def state_control(case: ControlFile) -> tuple[Problem, dict[Symbol, str]]:
    """The problem, and the dotted key of each constant in it."""
    return _Builder(case).statement()


class _Builder:
    def __init__(self, case: ControlFile) -> None:
        groups = ("t", "t0", "tf"), case.dynamics, case.controls, case.unknowns, case.constants, case.definitions
        self.case, self.names = case, {name: Symbol(name) for name in chain(*groups, case.tables, case.events)}
        self.reader = Reader(self.names, case.dynamics, case.events)
        self.constants, self.keys = dict[Symbol, float](), dict[Symbol, str]()
        self.mistakes: list[str] = []
        self._in_force: dict[str, list[str]] = {}
        self.definitions = self._expressions("definitions", self.reader)

    def statement(self) -> tuple[Problem, dict[Symbol, str]]:
        case, names, reader = self.case, self.names, self.reader
        table, cost = case.objective
        if case.minimize and case.maximize:
            self.mistakes.append("maximize: there is a minimize too; keep one, and subtract the other in it")
        for name, text in case.constants.items():
            self._tried(self._constant, f"constants.{name}", name, text)
        for i, (name, text) in enumerate(zip(("t0", "tf"), case.interval, strict=True)):
            if text != "free":
                self._tried(self._constant, f"interval.{i}", name, text)
        for name in sorted(case.guess.keys() - names.keys()):
            self.mistakes.append(
                f"guess.{name}: there is no such state, control, unknown or event; {suggestion(name, names)}"
            )
        # In a guess s is the scaled time, even where a constant has that name.
        scaled = Symbol("s", real=True) if "s" in case.constants else Symbol("s")
        statement: dict[str, Any] = {
            "interval": (names["t"], names["t0"], names["tf"]),
            "dynamics": self._expressions("dynamics", reader),
            "controls": [names[name] for name in case.controls],
            "unknowns": [names[name] for name in case.unknowns],
            "integral": self._tried(reader.expression, f"{table}.integral", cost.integral or "0"),
            "terminal": self._tried(reader.expression, f"{table}.terminal", cost.terminal or "0"),
            "maximize": table == "maximize",
            "boundary": [
                self._tried(_end_condition, reader, f"boundary.{i}", text) for i, text in enumerate(case.boundary)
            ],
            "constraints": self._constraints("constraints", case.constraints),
            "events": {names[name]: self._event(name, event) for name, event in case.events.items()},
            "tables": {
                names[name]: Table(self._column(name, "at"), self._column(name, "values")) for name in case.tables
            },
            "guess": self._expressions("guess", Reader(names | {"s": scaled})),
        }
        if self.mistakes:
            raise ProblemError("\n".join(self.mistakes))
        try:
            problem = Problem(constants=self.constants, definitions=self.definitions, **statement)
        except ProblemError as error:
            key, _, cause = str(error).partition(":")
            in_file = {"integral": f"{table}.integral", "terminal": f"{table}.terminal", "integral, terminal": table}
            raise ProblemError(f"{in_file.get(key, key)}:{cause}") from None
        return problem, {symbol: key for symbol, key in self.keys.items() if symbol in problem._model.constants}

    def _expressions(self, table: str, reader: Reader) -> dict[Symbol, Expr]:
        entries = getattr(self.case, table).items()
        return {Symbol(name): self._tried(reader.expression, f"{table}.{name}", text) for name, text in entries}

    def _event(self, name: str, table: EventTable) -> Event:
        key, symbol = f"events.{name}", self.names[name]

        def read(part: str, text: str | float) -> Any:
            value = self._tried(self.reader.expression, f"{key}.{part}", text)
            return float(value) if value is not None and value.is_number and not value.has(INTEGRAL) else value

        parts: dict[str, Any] = {
            part: {Symbol(label): read(f"{part}.{label}", text) for label, text in getattr(table, part).items()}
            for part in ("jump", "dynamics", "constants")
        }
        # Only those that are numbers turn out to be constants of the problem, and so have a sensitivity.
        self.keys[symbol] = f"{key}.at"
        self.keys |= {from_event_on(constant, symbol): f"{key}.constants.{constant}" for constant in parts["constants"]}
        return Event(
            at="free" if table.at == "free" else read("at", table.at),
            integral=None if table.integral is None else read("integral", table.integral),
            constraints=self._constraints(f"{key}.constraints", table.constraints),
            **parts,
        )

    def _constraints(self, key: str, table: dict[str, Any]) -> dict[str, Any]:
        """Those that the table adds, and False for those that it ends. A range is replaced or ended as a whole."""
        found: dict[str, Any] = {}
        for name, text in table.items():
            found |= dict.fromkeys(self._in_force.pop(name, [name] if text is False else []), False)
            if text is not False:
                parts = dict(self._tried(_constraints, self.reader, key, name, text) or ())
                found, self._in_force[name] = found | parts, list(parts)
            for other, sides in self._in_force.items():  # one side of a range may be named alone
                if other != name and name in sides:
                    sides.remove(name)
        return found

    def _tried(self, read: Callable[..., Any], *arguments: Any) -> Any:
        """A mistake is kept, to be reported with the others."""
        try:
            return read(*arguments)
        except ProblemError as error:
            self.mistakes.append(str(error))
            return None

    def _constant(self, key: str, name: str, text: str | float) -> None:
        if text == "free":
            raise ProblemError(f"{key}: a constant cannot be free; give a number, or list it under unknowns")
        value = self.reader.expression(key, text)
        if value.is_number:
            self._number(key, self.names[name], value)
        elif all(str(symbol) in (*self.case.constants, "t0") for symbol in value.free_symbols):
            self.definitions[self.names[name]] = value
        else:
            raise ProblemError(f"{key}: it depends on more than constants; use numbers and constants only")

    def _column(self, name: str, column: str) -> list[Symbol]:
        entries = {f"tables.{name}.{column}.{i}": x for i, x in enumerate(getattr(self.case.tables[name], column))}
        return [self._number(key, Symbol(key), value) for key, value in entries.items()]

    def _number(self, key: str, symbol: Symbol, value: float) -> Symbol:
        self.constants[symbol], self.keys[symbol] = value, key
        return symbol


def _end_condition(reader: Reader, key: str, text: str) -> Any:
    first, *more = reader.comparisons(key, text)
    if more:
        raise ProblemError(f"{key}: it holds two comparisons; give each as an entry of its own")
    return first.as_sympy()


def _constraints(reader: Reader, table: str, name: str, text: str) -> list[tuple[str, Any]]:
    """A range gives two constraints, `name.min` and `name.max`."""
    key = f"{table}.{name}"
    parts = reader.comparisons(key, text)
    if len(parts) == 1:
        return [(name, parts[0].as_sympy())]
    if len(parts) > 2 or parts[0].swapped != parts[1].swapped or any(part.relation == "=" for part in parts):
        raise ProblemError(f"{key}: write a range as low <= value <= high, and each equation on its own")
    low, high = parts if parts[0].swapped else parts[::-1]
    return [(f"{name}.min", low.as_sympy()), (f"{name}.max", high.as_sympy())]
