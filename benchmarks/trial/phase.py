"""One phase of a case, from an event or the start to the next event or the end, as CasADi functions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from .expressions import margins, value
from .problem import Tables
from .rows import Rows, column


@dataclass(frozen=True)
class Statement:
    """What holds in a phase. `jump` leads into it, and is written with the names of the phase before."""

    names: dict[str, Any]
    dynamics: Tables
    integral: str | float
    constraints: Tables
    jump: dict[str, casadi.SX]


def statements(tables: Tables, names: dict[str, Any], integral: str | float) -> Iterator[Statement]:
    """Each event amends the phase before it."""
    now = Statement(names, tables["dynamics"], integral, tables.get("constraints", {}), {})
    yield now
    for event in tables.get("events", {}).values():
        if unknown := set(event) - {"at", "jump", "dynamics", "constants", "integral", "constraints"}:
            raise ValueError(f"the reference does not read {sorted(unknown)} of an event")
        now = Statement(
            now.names | {name: value(text, now.names) for name, text in event.get("constants", {}).items()},
            now.dynamics | event.get("dynamics", {}),
            event.get("integral", now.integral),
            {name: text for name, text in (now.constraints | event.get("constraints", {})).items() if text},
            {name: value(text, now.names) for name, text in event.get("jump", {}).items()},
        )
        yield now


class Phase:
    """`integrands` are the running cost, then those of the end conditions. `entry` gives the states after the jump."""

    def __init__(
        self,
        statement: Statement,
        point: list[casadi.SX],
        integrands: list[casadi.SX],
        further_limits: list[casadi.SX],
        constants: np.ndarray,
    ) -> None:
        t, x, u, p, c = point
        names = statement.names
        rates = column([value(rate, names) for rate in statement.dynamics.values()])
        self.rates = casadi.Function("rates", point, [rates, column(integrands)])
        after = column([statement.jump.get(name, names[name]) for name in statement.dynamics])
        self.entry = casadi.Function("entry", [t, x, p, c], [after])

        links = [(name, *link) for name, text in statement.constraints.items() for link in margins(text, names)]
        links += [("abs", margin, False) for margin in further_limits]
        self.limits = Rows(links, point, casadi.vertcat(x, u), p, casadi.vertcat(t, p), constants)
        self.on_states_alone = np.array([not casadi.depends_on(margin, u) for _, margin, _ in links], dtype=bool)
        # A phase's start is no collocation point, and has no control.
        self.limits_at_start = [row for row in self.limits.general if self.on_states_alone[row]]


def smoothed_abs(slacks: list[casadi.SX], limits: list[casadi.SX]) -> Callable[[casadi.SX], casadi.SX]:
    """An `abs` that is a further control above both its branches. It adds that and its limits to the lists."""

    def above_both_branches(inner: casadi.SX) -> casadi.SX:
        slacks.append(casadi.SX.sym("slack"))
        limits.extend([slacks[-1] - inner, slacks[-1] + inner])
        return slacks[-1]

    return above_both_branches
