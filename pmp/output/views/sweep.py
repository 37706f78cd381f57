"""A sweep, whatever the kind of its points."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from ...results.records import Outline
from ...results.sweep import Step, Sweep
from ..units import NONE, Dimension, Units, of_key
from . import view_of
from .parts import Drawing, Table, shown

MOST_MAPS = 12


def verdict(sweep: Sweep) -> str:
    return f"Sweep of {sweep.key}: {sweep.message}"


def numbers(sweep: Sweep) -> dict[tuple[str, Dimension | None], list[Any]]:
    """A column for each number that any point has. A count has no dimension, and is not drawn."""
    each = [view_of(point.kind).numbers(point) for point in sweep.points]
    return {key: [own.get(key) for own in each] for key in dict.fromkeys(key for own in each for key in own)}


def label(sweep: Sweep, name: str, dimension: Dimension | None) -> str:
    units = Units.of(sweep.points[0])
    return units.label(units.cost.lower() if name == "objective" else name, dimension or NONE)


def key_label(sweep: Sweep, key: str) -> str:
    return Units.of(sweep.points[0]).label(key, of_key(sweep.points[0].kind, key))


def tables(sweep: Sweep) -> Iterator[Table]:
    labels, columns = [key_label(sweep, key) for key in sweep.points[0].set], numbers(sweep)
    rows = []
    for point, *found in zip(sweep.points, *columns.values(), strict=True):
        solved = point.status == "solved"
        cells = [shown(own) * (point.status in ("solved", "saddle") or point.kind == "frame") for own in found]
        rows.append(
            [*map(shown, point.set.values()), point.status, *cells, _undecided(point) if solved else point.message]
        )
    yield Table("Points", [*labels, "status", *(label(sweep, *key) for key in columns), ""], rows)
    if sweep.transitions:
        rows = [[f"{t.at:.9g}", *map(shown, t.set.values()), f"{t.within:.0e}", t.change] for t in sweep.transitions]
        yield Table("Transitions", [*labels, "within", "change"], rows)


def warnings(sweep: Sweep) -> list[str]:
    """The first of each kind, as the others differ only in their figures."""
    found: dict[str, list[str]] = {}
    for point in sweep.points:
        place = ", ".join(f"{key} = {shown(value)}" for key, value in point.set.items())
        for warning in point.warnings:
            found.setdefault(" ".join(warning.split()[:4]), []).append(f"at {place}, {warning}")
    return [own[0] + f" (likewise at {len(own) - 1} more points)" * (len(own) > 1) for own in found.values()]


def is_numeric(sweep: Sweep) -> bool:
    return all(isinstance(point.set[sweep.key], int | float) for point in sweep.points)


def has_map(sweep: Sweep, line: int) -> bool:
    return any(len(trace) > 1 for trace in traces(sweep._lines()[line][1]))


def traces(steps: list[Step]) -> Iterator[list[Outline]]:
    """The stretches along which the solution was followed. An infeasible point ends one."""
    trace: list[Outline] = []
    for step in steps:
        trace += step.trace
        if step.point.status == "infeasible" or step is steps[-1]:
            yield trace
            trace = []


def drawings(sweep: Sweep) -> Iterator[Drawing]:
    for line in range(min(len(sweep._lines()), MOST_MAPS)):
        if has_map(sweep, line):
            yield (
                f"structure-{line + 1}",
                "The control structure: bands are arcs.",
                partial(sweep.plot_structure, line=line),
            )
    yield "objective", "The result along the sweep. Dots are its points.", sweep.plot_objective


def _undecided(point: Any) -> str:
    found = getattr(point, "second_order", None)
    return "second order undecided" if found and found.verdict == "undecided" else ""
