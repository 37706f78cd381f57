"""The problem as it was stated."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy
from sympy import Symbol

from symbolic.end_values import final, initial
from symbolic.model import Model
from symbolic.notation import at, rate
from symbolic.parts import Event, Family
from symbolic.typeset import Line, upright

from ...results.solution import Solution
from ..document import Block, Equations, Heading, Math, Paragraph
from ..symbols import ARCH_CONSTANTS, ARCH_QUANTITIES, SIZES
from ..units import Units, of_key
from ..views.parts import Table
from .canonical import of_member
from .folding import INDEX
from .writer import Writer, number

MOST_ENTRIES = 12


def statement(solution: Solution, model: Model, writer: Writer) -> Iterator[Block]:
    given, is_arch = model.statement, solution.kind == "arch"
    yield from _cost(model, writer)
    yield Heading("State equations")
    yield from writer.equations(Line(rate(y), sympy.S(value)) for y, value in given.dynamics.items())
    ends = [
        Line(there(y), sympy.S(x))
        for there, own in ((initial, given.start), (final, given.end))
        for y, x in own.items()
    ]
    if ends or given.boundary:
        yield Heading("Boundary conditions")
        yield from writer.equations([*ends, *(_as_line(own, writer) for own in given.boundary)])
    if given.constraints:
        yield Heading("Constraints")
        yield from _constraints(given.constraints, writer, is_arch)
    for name, event in given.events.items():
        yield from _event(name, event, writer, is_arch)
    if given.definitions:
        yield Heading("Definitions")
        yield from writer.equations(Line(name, sympy.S(value)) for name, value in given.definitions.items())
    yield from _arch_data(solution, model, writer) if is_arch else _data(model, writer)


def _cost(model: Model, writer: Writer) -> Iterator[Block]:
    given = model.statement
    time, start, end = map(writer.math, given.interval)
    free = [*given.controls, *(name for name in model.unknowns if name not in model.auxiliary)]
    listed = [part for name in free[:MOST_ENTRIES] for part in (", ", writer.math(name))][1:]
    yield Paragraph("Choose ", *listed, f" and {len(free) - MOST_ENTRIES} more" * (len(free) > MOST_ENTRIES), " to")
    terminal, parts = sympy.S(given.terminal).xreplace({y: final(y) for y in given.dynamics}), list[Any]()
    has_integral = given.integral != 0 or any(event.integral is not None for event in given.events.values())
    if terminal != 0 or not has_integral:
        parts.append(writer.folding.summed(terminal.xreplace({model.time: sympy.S(model.end)})))
    if has_integral:
        parts.append([rf"{'{}+' * bool(parts)}\int_{{{start}}}^{{{end}}} L \,\mathrm{{d}}{time}"])
        parts += [Math(r",\qquad L ="), sympy.S(given.integral)]
    yield Equations([writer.formula(Math(upright("maximise" if given.maximize else "minimise") + r"\quad"), *parts)])
    yield Paragraph(
        "subject to what follows. A prime is the derivative by ", Math(rf"{time} \in [{start}, {end}]"), "."
    )


def _as_line(relation: Any, writer: Writer) -> Line:
    """A case's inequality is kept with its larger side first, but reads best with its limit last."""
    if relation.lhs.free_symbols <= writer.constants and not relation.rhs.free_symbols <= writer.constants:
        return Line(relation.rhs, relation.lhs, relation.rel_op.translate(str.maketrans("<>", "><")))
    return Line(relation.lhs, relation.rhs, relation.rel_op)


def _constraints(constraints: Mapping[str, Any], writer: Writer, is_arch: bool) -> Iterator[Block]:
    formulas, sums = [], dict[Symbol, sympy.Expr]()
    for name, given in constraints.items():
        label = Math(upright(name + "[i]" * isinstance(given, Family) + ":") + r"\quad")
        if given is False:
            formulas.append(writer.formula(label, Math(upright("no longer"))))
        else:
            line = _as_line(given.relation if isinstance(given, Family) else given, writer)
            formulas.append(writer.formula(label, [*writer.line(line).pieces]))
        for member, own in given.members.items() if isinstance(given, Family) and not is_arch else ():
            sums |= {of_member(symbol, member): sympy.S(total) for symbol, total in own.items()}
    yield Equations(formulas)
    if is_arch and any(isinstance(given, Family) for given in constraints.values()):
        total = rf"M_{{[i]}} = \sum_{{{INDEX}}} k_{{i,{INDEX}}} M_{{{INDEX}}}"
        yield Paragraph("A limit holds for each of its combinations i, with ", Math(total), " for M, and so on.")
    elif sums:
        yield Paragraph("A family holds for each of its members i, with these sums:")
        yield from writer.equations(Line(name, total) for name, total in sums.items())


def _event(name: Symbol, event: Event, writer: Writer, is_arch: bool) -> Iterator[Block]:
    yield Heading(f"The event {name}")
    if isinstance(event.at, str):
        yield Paragraph("Its place is free.")
    else:
        yield Paragraph("Its place is ", Math(f"{writer.math(name)} = {writer.math(event.at)}"), ".")
    if event.jump:
        before = {y: at(y, f"{name}-") for y in writer.states}
        yield from writer.equations(Line(at(y, f"{name}+"), sympy.S(x).xreplace(before)) for y, x in event.jump.items())
    changes = [Line(rate(y), sympy.S(value)) for y, value in event.dynamics.items()]
    changes += [Line(constant, sympy.S(value)) for constant, value in event.constants.items()]
    changes += [] if event.integral is None else [Line(Symbol("L"), sympy.S(event.integral))]
    if changes or event.constraints:
        yield Paragraph("From here on:")
        yield from writer.equations(changes)
        yield from _constraints(event.constraints, writer, is_arch) if event.constraints else ()


def _outside_tables(model: Model) -> list[Symbol]:
    """The entries of a case's tables are constants too, which their dotted keys name."""
    entries = (sympy.S(entry) for table in model.tables.values() for entry in (*table.at, *table.values))
    inside = {name for entry in entries for name in entry.free_symbols if "." in name.name}
    return [name for name in model.statement.constants if name not in inside]


def _data(model: Model, writer: Writer) -> Iterator[Block]:
    given = model.statement
    if names := _outside_tables(model):
        yield Heading("Constants")
        yield Equations([writer.formula(name, Math("="), sympy.Float(model.constants[name])) for name in names])
    for name in given.tables:
        table = model.tables[name]
        rows: list[list[str]] = [
            [writer.math(label), *(number(model.value(entry)) for entry in column[:MOST_ENTRIES])]
            + [f"and {len(column) - MOST_ENTRIES} more"] * (len(column) > MOST_ENTRIES)
            for label, column in ((model.time, table.at), (name, table.values))
        ]
        yield Table(f"The table {name}, which is linear between its entries", [], rows)


def _arch_data(solution: Solution, model: Model, writer: Writer) -> Iterator[Block]:
    units, rows = Units.of(solution), list[list[str]]()
    for size in (own for own in (*model.controls, *model.states) if own.name in SIZES):
        rows.append([writer.math(size), size.name.replace("_", " "), ""])
    rows += [[writer.math(Symbol(name)), meaning, ""] for name, meaning in ARCH_QUANTITIES.items()]
    for name in _outside_tables(model):
        if not name.name.startswith("k_"):  # these are with the combinations
            base, bound = (name.name[:-4], name.name[-3:]) if name.name.endswith(("_min", "_max")) else (name.name, "")
            meaning, dimension = ARCH_CONSTANTS.get(base, ("", of_key("arch", name.name)))
            meaning, value = {"min": "least ", "max": "greatest ", "": ""}[bound] + meaning, model.constants[name]
            rows.append([writer.math(name), meaning, units.readable(dimension, abs(value)).quantity(value, ".6g")])
    yield Table("Symbols", ["", "meaning", "value"], rows)
    rows = [
        [name, " + ".join(load if factor == 1 else f"{factor:g} × {load}" for load, factor in factors.items())]
        for name, factors in (solution.case or {})["combinations"].items()
    ]
    yield Table("Combinations", ["i", "loads, each times its factor k"], rows)
