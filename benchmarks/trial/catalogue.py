"""All the trial's problems, by family and seed."""

from dataclasses import replace

# Importing a module of families registers them.
from . import event_families, families  # noqa: F401
from .drawing import FAMILIES, Draw
from .problem import Problem

SEEDS = range(24)


def problem(family: str, seed: int) -> Problem:
    drawn = FAMILIES[family](Draw(family, seed))
    # Four digits keep a printed case readable.
    constants = {name: float(f"{number:.4g}") for name, number in drawn.tables["constants"].items()}
    sizes = {name: float(f"{number:.2g}") for name, number in drawn.sizes.items()}
    tables = {"kind": "control", "title": f"{family}:{seed}", **drawn.tables, "constants": constants}
    return replace(drawn, tables=tables, sizes=sizes)
