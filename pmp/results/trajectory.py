"""The curves of a solution as the columns of one table. Light, so that a saved result opens without the solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self, get_args

import numpy as np

from ..arrays import Array

Side = Literal["left", "right"]

# The states have degree 7 on a step of the integrator. The controls are smooth functions of them, and need a few more.
DEGREE = 10

_PREFIXES = {"control": "", "state": "", "adjoint": "lambda_", "multiplier": "mu_", "switching": "switching_"}


@dataclass(frozen=True)
class Names:
    time: str
    controls: list[str]
    states: list[str]
    constraints: list[str]

    @cached_property
    def columns(self) -> dict[str, dict[str, int]]:
        """By kind and name. Time is the first column; the running cost and the Hamiltonian are the last."""
        groups = self.controls, self.states, self.states, self.constraints, self.controls
        columns: dict[str, dict[str, int]] = {}
        for kind, names in zip(_PREFIXES, groups, strict=True):
            first = 1 + sum(map(len, columns.values()))
            columns[kind] = {name: first + i for i, name in enumerate(names)}
        return columns

    @property
    def header(self) -> list[str]:
        return [
            self.time,
            *(_PREFIXES[kind] + name for kind, names in self.columns.items() for name in names),
            "running_cost",
            "hamiltonian",
        ]


class Trajectory:
    """`junctions` are the places where a curve may have a kink or a jump."""

    names: Names
    interval: tuple[float, float]
    junctions: Array

    @property
    def model(self) -> Any:
        """The problem that was solved, for as long as the curves are in the process that solved it."""
        return None

    def __deepcopy__(self, _memo: object) -> Self:
        """It never changes, so a copy of a solution can share it, compiled code and all."""
        return self

    def rows(self, t: Array, side: Side) -> Array:
        raise NotImplementedError

    def table(self, points: int) -> Array:
        """Rows at even places, and two at each junction: the left limit, then the right."""
        start, end = self.interval
        even = np.linspace(start, end, points)
        apart = np.abs(even[:, None] - self.junctions).min(axis=1, initial=np.inf) > 1e-12 * (end - start)
        rows = np.vstack([self.rows(self.junctions, "left"), self.rows(np.r_[self.junctions, even[apart]], "right")])
        return rows[np.argsort(rows[:, 0], kind="stable")]


class Tabulated(Trajectory):
    """Linear between the rows of a table, in which a repeated place is a junction."""

    def __init__(self, names: Names, table: Array) -> None:
        self.names, self._table = names, table
        self.interval = float(table[0, 0]), float(table[-1, 0])
        self.junctions = np.unique(table[1:, 0][np.diff(table[:, 0]) == 0])

    def rows(self, t: Array, side: Side) -> Array:
        places = self._table[:, 0]
        upper = np.clip(np.searchsorted(places, t, side), 1, len(places) - 1)
        width = places[upper] - places[upper - 1]
        share = np.divide(t - places[upper - 1], width, out=np.full(len(t), float(side == "right")), where=width > 0)
        rows = (1 - share[:, None]) * self._table[upper - 1] + share[:, None] * self._table[upper]
        rows[:, 0] = t
        return rows


class Interpolated(Trajectory):
    """A polynomial on each of the integrator's `steps`. It is as exact as its source, and needs no compiled code."""

    def __init__(self, source: Trajectory, steps: Array) -> None:
        self.names, self.interval, self.junctions = source.names, source.interval, source.junctions
        self._steps = np.unique(np.r_[self.interval, self.junctions, np.clip(steps, *self.interval)])
        nodes = np.polynomial.chebyshev.chebpts1(DEGREE + 1)
        places = self._steps[:-1, None] + np.diff(self._steps)[:, None] * (nodes + 1) / 2
        values = source.rows(places.ravel(), "right").reshape(*places.shape, -1)
        # Fitted to the change along a step, so that a control on its bound stays exactly there.
        self._coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, DEGREE)) @ (values - values[:, :1])
        self._coefficients[:, 0] += values[:, 0]
        self._edges = np.union1d(self.interval, self.junctions)
        self._limits = {side: source.rows(self._edges, side) for side in get_args(Side)}

    def rows(self, t: Array, side: Side) -> Array:
        step = np.clip(np.searchsorted(self._steps, t, side) - 1, 0, len(self._steps) - 2)
        share = (t - self._steps[step]) / np.diff(self._steps)[step]
        basis = np.polynomial.chebyshev.chebvander(2 * share - 1, DEGREE)
        rows = np.zeros((len(t), len(self.names.header)))
        for k in range(DEGREE + 1):
            rows += basis[:, k, None] * self._coefficients[step, k]
        on_edge = np.isin(t, self._edges)
        rows[on_edge] = self._limits[side][np.searchsorted(self._edges, t[on_edge])]
        rows[:, 0] = t
        return rows
