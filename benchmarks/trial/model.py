"""A case's tables as CasADi functions of the time t, states x, controls u, static parameters p and constants c."""

import json
from typing import Any

import casadi
import numpy as np

from .curves import Curves, scaled_times
from .expressions import integrals, margins, value
from .phase import Phase, smoothed_abs, statements
from .problem import Problem
from .rows import Rows, column

_KEYS = {"interval", "controls", "dynamics", "minimize", "maximize", "boundary", "constraints", "unknowns", "events"}
_OTHER_KEYS = {"kind", "title", "constants", "guess"}


class Model:
    """
    The places are the start, the events and the end, with a phase between each two. The cost is always minimised: it
    is `sign` times the case's objective.

    With `smooth`, each `abs` of the running cost becomes a further control above both its branches. That is exact
    where the cost rises with the `abs`. Without it, the expressions stay as they are written.
    """

    def __init__(self, problem: Problem, smooth: bool = True) -> None:
        tables = self.tables = problem.tables
        if unknown := set(tables) - _KEYS - _OTHER_KEYS:
            raise ValueError(f"the reference does not read {sorted(unknown)}")
        constants = tables.get("constants", {})
        self.constants = np.array([float(value(number, {})) for number in constants.values()])
        events = {name: event["at"] for name, event in tables.get("events", {}).items()}
        places = {"t0": tables["interval"][0], **events, "tf": tables["interval"][1]}
        self.place_names, self.is_free = list(places), np.array([at == "free" for at in places.values()])
        self.states, self.controls = list(tables["dynamics"]), list(tables["controls"])
        self.parameters = [*tables.get("unknowns", []), *(name for name, at in places.items() if at == "free")]
        self.sign = problem.sign
        # Models of one form differ only in their numbers, and share their nonlinear programs.
        self.form = json.dumps([{key: tables.get(key) for key in sorted(_KEYS)}, [*constants], smooth])

        p, c = casadi.SX.sym("p", len(self.parameters)), casadi.SX.sym("c", len(constants))
        static = _named(list(constants), c) | _named(self.parameters, p)
        static |= {name: value(at, static) for name, at in places.items() if at != "free"}
        self.places = casadi.Function("places", [p, c], [column([static[name] for name in places])])
        cost = tables.get("minimize") or tables["maximize"]
        self.integrals = integrals(tables.get("boundary", []))
        self.phases = self._phases(cost.get("integral", 0), static, p, c, smooth)

        # The states at the start, just before each event and at the end, one place after another.
        marked = [f"{state}({place})" for place in places for state in self.states]
        marks, sums = casadi.SX.sym("marks", len(marked)), casadi.SX.sym("sums", len(self.integrals))
        at_places = static | _named(marked, marks) | _named(list(self.integrals), sums)
        links = [(text, *link) for text in tables.get("boundary", []) for link in margins(text, at_places)]
        inputs, unboxed = [marks, sums, p, c], casadi.vertcat(sums, p)
        self.conditions = Rows(links, inputs, marks, unboxed, unboxed, self.constants)
        self.terminal = casadi.Function("terminal", inputs, [self.sign * value(cost.get("terminal", 0), at_places)])

        self.x_size, self.u_size, self.p_size, self.integral_size = (
            np.array([problem.sizes.get(name, 1.0) for name in group])
            for group in (self.states, self.controls, self.parameters, ["integral"] * len(self.integrals))
        )
        self.cost_size = problem.sizes.get("cost", 1.0)

    def _phases(
        self, integral: str | float, static: dict[str, Any], p: casadi.SX, c: casadi.SX, smooth: bool
    ) -> list[Phase]:
        t, x, u = casadi.SX.sym("t"), casadi.SX.sym("x", len(self.states)), casadi.SX.sym("u", len(self.controls))
        along = static | {"t": t} | _named(self.states, x) | _named(self.controls, u)
        slacks, parts = [], []
        for statement in statements(self.tables, along, integral):
            limits: list[casadi.SX] = []
            smoothing = {"abs": smoothed_abs(slacks, limits)} if smooth else {}
            running = self.sign * value(statement.integral, statement.names | smoothing)
            integrands = [running, *(value(text, statement.names) for text in self.integrals.values())]
            parts.append((statement, integrands, limits))
        self.controls += [f"abs {index}" for index in range(len(slacks))]
        point = [t, x, casadi.vertcat(u, *slacks), p, c]
        return [Phase(statement, point, integrands, limits, self.constants) for statement, integrands, limits in parts]

    def place_times(self, p: np.ndarray) -> np.ndarray:
        return self.places(p, self.constants).full().ravel()

    def in_order(self, p: np.ndarray) -> np.ndarray:
        """The parameters with the free places sorted."""
        first = len(p) - self.is_free.sum()
        return np.append(p[:first], np.sort(p[first:]))

    def clearances(self, curves: Curves, index: int) -> np.ndarray:
        """Of each constraint of a phase, at each of the phase's samples, in units of the variables' sizes."""
        part, (start, end) = curves.phase(index), self.place_times(curves.p)[index : index + 2]
        inputs = [(start + (end - start) * part.s)[None], part.x, part.u, part.p, self.constants]
        sizes = np.concatenate([self.x_size, self.u_size, self.p_size])
        return self.phases[index].limits.clearances(inputs, sizes, len(part.s))

    def guess(self) -> Curves:
        """The case's guess. Where it has none, a straight line between the fixed ends, and a parameter's size."""
        given = self.tables.get("guess", {})
        constants = dict(zip(self.tables.get("constants", {}), map(float, self.constants), strict=True))
        sized = zip(self.parameters, self.p_size, strict=True)
        p = np.array([float(value(given.get(name, size), constants)) for name, size in sized])
        places, shares = self.place_times(p), np.linspace(0, 1, 101)
        places = (places - places[0]) / (places[-1] - places[0])
        # A guess's `s` runs evenly over the whole interval.
        s = (places[:-1, None] + np.diff(places)[:, None] * shares).ravel()

        def curve(name: str, otherwise: np.ndarray) -> np.ndarray:
            if name not in given:
                return otherwise
            place = casadi.SX.sym("s")
            return casadi.Function("guess", [place], [value(given[name], constants | {"s": place})])(s[None]).full()[0]

        low = self.conditions.low.reshape(len(places), -1)[[0, -1]]
        first, last = np.where(np.isfinite(low), low, np.nan)
        first, last = (np.nan_to_num(np.where(np.isnan(one), two, one)) for one, two in ((first, last), (last, first)))
        x = [curve(name, a + (b - a) * s) for name, a, b in zip(self.states, first, last, strict=True)]
        u = [curve(name, 0 * s) for name in self.controls]
        return Curves(scaled_times([shares] * len(self.phases)), np.array(x), np.array(u), p)


def _named(names: list[str], symbols: casadi.SX) -> dict[str, Any]:
    return {name: symbols[index] for index, name in enumerate(names)}
