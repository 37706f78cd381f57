"""All the trial's problems, by family and seed."""

from dataclasses import replace

from . import event_families, families
from .drawing import FAMILIES, Draw
from .problem import Problem

SEEDS = range(24)
# Importing a module of families has registered them.
GROUPS = {
    group: [name for name, function in FAMILIES.items() if function.__module__ == module.__name__]
    for group, module in (("plain", families), ("events", event_families))
}


def problem(family: str, seed: int) -> Problem:
    drawn = FAMILIES[family](Draw(family, seed))
    # Four digits keep a printed case readable.
    constants = {name: float(f"{number:.4g}") for name, number in drawn.tables["constants"].items()}
    sizes = {name: float(f"{number:.2g}") for name, number in drawn.sizes.items()}
    tables = {"kind": "control", "title": f"{family}:{seed}", **drawn.tables, "constants": constants}
    return replace(drawn, tables=tables, sizes=sizes)
