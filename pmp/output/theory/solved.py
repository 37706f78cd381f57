"""A solution together with the problem that it solves, so that the problem's expressions have values."""

from contextlib import suppress
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from sympy import Expr, Symbol

from symbolic.errors import ProblemError
from symbolic.evaluation import Evaluation
from symbolic.model import Model, written_out
from symbolic.notation import H, subscripted

from ...arrays import Array
from ...cases.case import Case
from ...results.solution import Solution
from ...results.trajectory import Side
from . import saved_problem

# Each figure and each chapter of a report asks for these.
_models: WeakKeyDictionary[Solution, Model | None] = WeakKeyDictionary()
_intervals: WeakKeyDictionary[Solution, Any] = WeakKeyDictionary()


def model_of(solution: Solution) -> Model | None:
    """None if the result was saved without its problem, or with one that this release reads differently."""
    if solution not in _models:
        _models[solution] = (solution._trajectory and solution._trajectory.model) or _restated(solution)
    return _models[solution]


def _restated(solution: Solution) -> Model | None:
    """A case is read as any case file is, and a saved problem as data, so a saved result can run no code."""
    with suppress(ProblemError):
        states = solution._trajectory.names.states if solution._trajectory else []
        problem = solution._problem or (solution.case and Case(solution.case)._problem_with(states))
        if problem and isinstance(problem, dict):
            problem = saved_problem.from_data(problem)
        if problem and _fits(problem._model, solution):
            return problem._model
    return None


def _fits(model: Model, solution: Solution) -> bool:
    if solution._trajectory is None:
        return True
    names = solution._trajectory.names
    states = [y.name for y in model.states if y not in model.unknowns and y not in model.remembered]
    controls = [u.name for u in model.controls if u not in model.auxiliary]
    return (states, controls, model.constraint_names) == (names.states, names.controls, names.constraints)


class Values(Evaluation):
    """An expression's value is NaN if it has a symbol that the result does not keep."""

    def _value(self, node: Any) -> Any:
        return np.nan if isinstance(node, Symbol) and node not in self._definitions else super()._value(node)

    def number(self, expression: Expr) -> float:
        return float(np.asarray(self(expression)).real.item())


class Solved:
    def __init__(self, solution: Solution, model: Model) -> None:
        self.solution, self.model, self.curves = solution, model, solution._curves
        self.statics: dict[Symbol, Any] = dict(model.constants)
        self.statics |= {name: solution.unknowns[name] for name in model.unknowns if name in solution.unknowns}
        edges = Values(self.statics, model.calculus.definitions)
        self.edges = np.array([edges.number(edge) for edge in model.edges])
        self._multipliers = {subscripted("mu", name): k for name, k in self.curves.names.columns["multiplier"].items()}
        if model.tables and solution not in _intervals:
            # They load LLVM, which a saved result seldom needs.
            from symbolic.interval import Interval
            from symbolic.transcriber import Transcriber

            _intervals[solution] = Interval(Transcriber(model).description)
        self._tables = _intervals.get(solution)

    @cached_property
    def sampled(self) -> Values:
        """At even places along the solution, which tell how large an expression gets."""
        return self.values(self.at(np.linspace(*self.curves.interval, 21)))

    def known(self, rows: Array, left: Any = False) -> dict[Symbol, Any]:
        """The symbols' values on rows of the trajectory's table. Those that are `left` limits have the data's too."""
        model, columns, t = self.model, self.curves.names.columns, rows[:, 0]
        known = self.statics | {model.time: t}
        for y, adjoint in zip(model.states, model.adjoints, strict=True):
            if y.name in columns["state"]:
                known[y], known[adjoint] = rows[:, columns["state"][y.name]], rows[:, columns["adjoint"][y.name]]
        known |= {u: rows[:, columns["control"][u.name]] for u in model.controls if u.name in columns["control"]}
        known |= {mu: rows[:, column] for mu, column in self._multipliers.items()}
        known[H] = rows[:, -1]
        if self._tables:
            data = self._tables.data(t, np.where(left, np.nextafter(t, -np.inf), t))
            known |= zip((*model.tables, *model.slopes.values()), data.T, strict=True)
        return known

    def at(self, t: float | Array, side: Side = "right") -> dict[Symbol, Any]:
        return self.known(self.curves.rows(np.atleast_1d(t), side), side == "left")

    def values(self, known: dict[Symbol, Any]) -> Values:
        return Values(known, self.model.calculus.definitions | self.model.auxiliary)

    def has_break(self, place: float) -> bool:
        """Whether the data have a step or a kink there."""
        return bool(self._tables and place in self._tables.breaks)

    def phase(self, t: float | Array, left: Any = False) -> Any:
        inner = self.edges[1:-1]
        return np.where(left, np.searchsorted(inner, t, "left"), np.searchsorted(inner, t, "right"))

    def branches(self, name: str, phase: int) -> list[int]:
        return [i for i, own in enumerate(self.model.constraints) if own.name == name and own.phase == phase]

    def active_branch(self, name: str, phase: int, values: Values) -> int | None:
        """The index of the constraint. Of the branches of an abs, min or max, the one that is nearest to being met."""
        constraints = self.model.constraints
        return min(
            self.branches(name, phase), key=lambda i: abs(values.number(written_out(constraints[i]))), default=None
        )
