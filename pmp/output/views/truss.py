"""An optimised truss."""

import math
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

from ...results.truss import TrussSolution
from ..units import AREA, FORCE, LENGTH, MASS, Dimension, Units
from ..writing import as_csv
from .forces import rounded
from .parts import Drawing, Table

SOLVED = "Solved: the design meets every limit and is a local optimum"
TABLE, COLUMNS = "members.csv", ("member", "group", "area", "length", "force", "utilisation", "governing")
# Longer tables, and wider ones, are cut on the terminal.
MOST_ROWS, MOST_STAGES = 40, 6


def headline(truss: TrussSolution) -> list[str]:
    if truss.objective is None:
        return []
    units, masses = Units.of(truss), [mass for mass in truss.starts if mass]
    mass = units.quantity(f"Mass {truss.objective:#.9g}", MASS) + _in_kilograms(truss.objective, units, " ({:.3f} kg)")
    lines = [mass + " (not a solution)" * (truss.status != "solved")]
    lines.append(f"Greatest utilisation {truss.utilisation:.9g}, optimality residual {truss.residual:.1e}")
    if masses:
        optima = list(dict.fromkeys(f"{mass:.7g}" for mass in sorted(masses)))
        lines.append(
            f"Continuous optima from {len(truss.starts)} starts: {', '.join(optima[:5])}" + ", ..." * (len(optima) > 5)
        )
    if truss.branching:
        lines.append(
            f"Branch and bound: {truss.branching.nodes} nodes, remaining gap "
            f"{truss.branching.gap:.3%} to local relaxations"
        )
    return lines


def tables(truss: TrussSolution, whole: bool) -> Iterator[Table]:
    if not truss.members:
        return
    units, most = Units.of(truss), None if whole else MOST_ROWS
    yield _cut(_stages(truss, units, whole) if truss.steps else _design(truss, units), most and 5 * most)
    if truss.sections:
        worst = {own.group: own for own in sorted(truss.members, key=lambda own: own.utilisation)}
        rows = [
            [group, name, f"{truss.design[group]:.6g}", f"{worst[group].utilisation:.4f}", worst[group].governing]
            for group, name in truss.sections.items()
        ]
        header = ["group", "section", units.label("area", AREA), "utilisation", "governed by"]
        yield _cut(Table("Sections", header, rows), most and 5 * most)
    held = [own for own in truss.active if own.multiplier > 0 or len(truss.active) <= MOST_ROWS or whole]
    rows = [
        [own.name, f"{own.utilisation:.7g}", f"{own.multiplier:.6g}" * (truss.objective is not None)] for own in held
    ]
    rows += [[f"and {len(truss.active) - len(held)} that depend on these", "", "0"]] * (len(held) < len(truss.active))
    if rows:
        header = ["limit", "utilisation", units.label("multiplier", MASS)]
        yield _cut(Table("Active limits", header, rows, len(rows) > MOST_ROWS), most)
    header = ["member", "group", units.label("area", AREA), units.label("length", LENGTH), units.label("force", FORCE)]
    rows = [
        [
            own.name,
            own.group,
            f"{own.area:.6g}",
            f"{own.length:.6g}",
            f"{own.force:.6g}",
            f"{own.utilisation:.4f}",
            own.governing,
        ]
        for own in truss.members
    ]
    if whole or len(rows) <= MOST_ROWS:
        yield Table("Members", [*header, "utilisation", "governed by"], rows, len(rows) > MOST_ROWS)
    if truss.reactions:
        yield _cut(_by_case("Reactions", truss.reactions, [units.label(f"F{axis}", FORCE) for axis in "xyz"]), most)
        header = [units.label(axis, LENGTH) for axis in "xyz"]
        if whole:
            yield _by_case("Displacements", truss.displacements, header)
        else:
            largest = {case: dict([max(own.items(), key=_size)]) for case, own in truss.displacements.items()}
            yield _cut(_by_case("Greatest displacements", largest, header), most)


def _size(entry: tuple[str, list[float]]) -> float:
    return math.hypot(*entry[1])


def _by_case(title: str, vectors: dict[str, dict[str, list[float]]], header: list[str]) -> Table:
    labels = [[case, node] for case, own in vectors.items() for node in own]
    cells = rounded([vector for own in vectors.values() for vector in own.values()])
    rows = [label + own for label, own in zip(labels, cells, strict=True)]
    return Table(title, ["load case", "node", *header[: len(cells[0])]], rows, len(rows) > MOST_ROWS)


def drawings(truss: TrussSolution) -> Iterator[Drawing]:
    if truss.members:
        yield "truss", "The first start and the design. Widths show areas.", truss.plot_truss
        yield "convergence", "The steps of gradient projection from the best start.", truss.plot_convergence


def numbers(truss: TrussSolution) -> dict[tuple[str, Dimension | None], Any]:
    sections: dict[tuple[str, Dimension | None], Any] = {
        (f"section of {group}", None): name for group, name in truss.sections.items()
    }
    return {("objective", MASS): truss.objective, ("active", None): len(truss.active)} | sections


def csv(truss: TrussSolution, _points: int) -> str | None:
    return as_csv([COLUMNS, *map(astuple, truss.members)]) if truss.members else None


def _variable(truss: TrussSolution, units: Units, name: str) -> str:
    return units.label(name, AREA if name in (truss.case or {})["areas"] else LENGTH)


def _design(truss: TrussSolution, units: Units) -> Table:
    worst = {own.group: own for own in sorted(truss.members, key=lambda own: own.utilisation)}
    rows = [
        [
            _variable(truss, units, name),
            f"{value:.7g}",
            *([f"{own.utilisation:.4f}", own.governing] if (own := worst.get(name)) else ["", ""]),
        ]
        for name, value in truss.design.items()
    ]
    return Table("Design", ["variable", "value", "utilisation", "governed by"], rows)


def _stages(truss: TrussSolution, units: Units, whole: bool) -> Table:
    """As Table 2 of the paper."""
    stages = list(truss.steps)
    if len(stages) > (4 * MOST_STAGES if whole else MOST_STAGES):
        stages = stages[:3] + stages[-3:]
    order = {stage.fixed: k for k, stage in enumerate(truss.steps)}
    rows = [
        [
            _variable(truss, units, name),
            *(
                f"{own.design[name]:.7g}" + "*" * (truss.steps.index(own) >= order.get(name, len(order) + 1))
                for own in stages
            ),
        ]
        for name in truss.design
    ]
    rows.append([units.label("mass", MASS), *(f"{own.objective:#.8g}" for own in stages)])
    if _in_kilograms(1, units, "{}"):
        rows.append(["mass (kg)", *(_in_kilograms(own.objective, units, "{:.3f}") for own in stages)])
    rows.append(["active limits", *(str(own.active) for own in stages)])
    rows.append(["violation", *(f"{own.violation:.1e}" for own in stages)])
    return Table("Discretisation (* marks a value that is fixed)", ["variable", *(own.label for own in stages)], rows)


def _in_kilograms(mass: float, units: Units, form: str) -> str:
    """The literature's trusses are stated in pounds and often reported in kilograms."""
    return form.format(mass * 0.45359237) if units.name(MASS) in ("lb", "pound") else ""


def _cut(table: Table, most: int | None) -> Table:
    if most is None or len(table.rows) <= most:
        return table
    note = [f"and {len(table.rows) - most} more", *[""] * (len(table.header) - 1)]
    return Table(table.title, table.header, [*table.rows[:most], note])
