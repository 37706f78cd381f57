"""A problem of the trial: the case that pmp gets, and hints that only the reference gets."""

import json
from dataclasses import dataclass, field
from typing import Any

Tables = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    tables: Tables
    # Where every local minimum is global, one start is enough.
    one_minimum: bool = False
    # Rough sizes of states, controls, unknowns, free places, "integral" and "cost", where they are not near 1.
    sizes: dict[str, float] = field(default_factory=dict)
    # Of each phase on the coarsest mesh.
    cells: int = 24

    @property
    def sign(self) -> int:
        """The factor that turns the objective into a cost to be minimised."""
        return -1 if "maximize" in self.tables else 1

    def toml(self) -> str:
        plain = [f"{key} = {json.dumps(value)}" for key, value in self.tables.items() if not isinstance(value, dict)]
        sections = [
            "\n".join([f"[{key}]", *(f"{name} = {_inline(entry)}" for name, entry in value.items())])
            for key, value in self.tables.items()
            if isinstance(value, dict)
        ]
        return "\n\n".join(["\n".join(plain), *sections]) + "\n"


def _inline(entry: Any) -> str:
    if not isinstance(entry, dict):
        return json.dumps(entry)
    return "{ " + ", ".join(f"{name} = {_inline(inner)}" for name, inner in entry.items()) + " }"
