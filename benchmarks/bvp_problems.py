"""The eleven reference problems of `bvp`, stated for it and for SciPy's `solve_bvp`.

Each way returns a function of the tolerance that does the solving alone, with any continuation that the data asks for.
"""

import json
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import sympy
from scipy.integrate import solve_bvp

import bvp

PROBLEMS = {p["name"]: p for p in json.loads((Path(__file__).parents[1] / "tests/data/bvp_problems.json").read_text())}
T, S = sympy.symbols("t s")


class Stage:
    """A problem in SymPy, at one set of constants."""

    def __init__(self, spec: dict[str, Any], constants: dict[str, str]) -> None:
        def read(text: str) -> Any:
            names = {name: sympy.Symbol(name) for name in (*spec["states"], *spec["parameters"])}
            return sympy.sympify(text, names | {name: sympy.sympify(value) for name, value in constants.items()})

        self.y, self.p = ([sympy.Symbol(name) for name in spec[key]] for key in ("states", "parameters"))
        self.rates = [[read(rates[name]) for name in spec["states"]] for rates in spec["dynamics"]]
        self.residuals = [read(text) for text in spec["boundary"]]
        self.points = [read(text) for text in (spec["horizon"]["t0"], *spec["interior_points"], spec["horizon"]["tf"])]
        scaled = (T - self.points[0]) / (self.points[-1] - self.points[0])
        self.guess = [read(spec["guess"].get(name, "0")).subs(S, scaled) for name in spec["states"]]
        self.parameters = [float(read(spec["guess"][name])) for name in spec["parameters"]]

    def at(self, suffix: str) -> list[Any]:
        return [sympy.Symbol(f"{y}_{suffix}") for y in self.y]


def stages(spec: dict[str, Any]) -> list[Stage]:
    steps = [{name: value} for name, values in spec["guess"].get("continuation", {}).items() for value in values]
    return [Stage(spec, spec["constants"] | step) for step in (*steps, {})]


def _bvp_problem(stage: Stage, wrap: Callable[[Any], Any]) -> bvp.Problem:
    y, p = sympy.IndexedBase("Y"), sympy.IndexedBase("P")
    indexed = {v: y[i] for i, v in enumerate(stage.y)} | {v: p[i] for i, v in enumerate(stage.p)}
    rhs = [wrap(sympy.lambdify((T, y, p), tuple(1.0 * f.subs(indexed) for f in own), "math")) for own in stage.rates]
    outer = [r for r in stage.residuals if r.free_symbols & {*stage.at("0"), *stage.at("f")}]
    inner, interior = [r for r in stage.residuals if r not in outer], []
    for place in stage.points[1:-1]:
        left, right = stage.at("1m"), stage.at("1p")
        solved = sympy.solve(inner[: len(left)], right)
        jump = sympy.lambdify((T, left, stage.p), [solved[b] - a for a, b in zip(left, right, strict=True)])
        conditions = sympy.lambdify((T, left, right, stage.p), inner[len(left) :])
        interior.append(
            bvp.Point(bvp.Unknown(stage.p.index(place)) if place in stage.p else float(place), jump, conditions)
        )
    boundary = sympy.lambdify((stage.at("0"), stage.at("f"), stage.p), [r.evalf(17) for r in outer])
    return bvp.Problem(rhs, (float(stage.points[0]), float(stage.points[-1])), boundary, interior, vectorized=True)


def by_bvp(spec: dict[str, Any], wrap: Callable[[Any], Any]) -> Callable[[float], Any]:
    every = stages(spec)
    problems, guess = [_bvp_problem(stage, wrap) for stage in every], sympy.lambdify(T, every[0].guess)

    def run(tolerance: float) -> Any:
        solution: Any = guess
        for problem in problems:
            own = tolerance if problem is problems[-1] else 1e-3
            solution = bvp.solve(problem, solution, every[0].parameters, tolerance=own)
        return solution

    return run


def _scipy_problem(stage: Stage) -> dict[str, Any]:
    """The segments side by side on [0, 1], with exact Jacobians."""
    copies = [[sympy.Symbol(f"{y}{k}") for y in stage.y] for k in range(len(stage.rates))]
    y, rates = [symbol for own in copies for symbol in own], []
    for own, f, a, b in zip(copies, stage.rates, stage.points, stage.points[1:], strict=False):
        rates += [(b - a) * rate.subs(dict(zip(stage.y, own, strict=True))).subs(T, a + (b - a) * S) for rate in f]

    def vectorised(matrix: Any) -> Any:
        function, shape = sympy.lambdify((S, y, stage.p), list(matrix)), matrix.shape

        def filled(s: Any, values: Any, p: Any) -> Any:
            out = np.empty((shape[0] * shape[1], len(s)))
            for i, entry in enumerate(function(s, values, p)):
                out[i] = entry
            return out.reshape(*shape, len(s))

        return filled

    f = sympy.Matrix(rates)
    fun, by_y, by_p = vectorised(f), vectorised(f.jacobian(y)), vectorised(f.jacobian(stage.p)) if stage.p else None
    starts, ends = (stage.at("0") + stage.at("1p"))[: len(y)], (stage.at("1m") + stage.at("f"))[-len(y) :]
    boundary = sympy.lambdify((starts, ends, stage.p), [r.evalf(17) for r in stage.residuals])
    return {
        "fun": lambda s, y, p=(): fun(s, y, p)[:, 0],
        "bc": lambda a, b, p=(): np.array(boundary(a, b, p)),
        "fun_jac": lambda s, y, p=(): (by_y(s, y, p), by_p(s, y, p)) if by_p else by_y(s, y, p),
    }


def by_scipy(spec: dict[str, Any], nodes: int) -> Callable[[float], Any]:
    every = stages(spec)
    first, problems, mesh = every[0], [_scipy_problem(stage) for stage in every], np.linspace(0, 1, nodes)
    points, guess = sympy.lambdify([first.p], first.points), sympy.lambdify(T, first.guess)
    ends = points(first.parameters)
    start = np.vstack([np.broadcast_arrays(mesh, *guess(a + (b - a) * mesh))[1:] for a, b in pairwise(ends)])

    def run(tolerance: float) -> Any:
        found: Any = SimpleNamespace(x=mesh, y=start, p=first.parameters or None)
        for problem in problems:
            own = tolerance if problem is problems[-1] else 1e-3
            found = solve_bvp(x=found.x, y=found.y, p=found.p, tol=own, max_nodes=100_000, **problem)
        parameters, n = [] if found.p is None else found.p, len(first.y)
        ends = points(parameters)

        def on_segment(k: int, t: float) -> Any:
            return found.sol((t - ends[k]) / (ends[k + 1] - ends[k]))[n * k : n * (k + 1)]

        return SimpleNamespace(parameters=parameters, on_segment=on_segment)

    return run


def error(spec: dict[str, Any], solution: Any) -> float:
    """The worst over the reference values, relative to each or to 1."""
    expected = spec["expected"]
    found = [
        *solution.parameters,
        *(x for row in expected["values"] for x in solution.on_segment(row["segment"], row["t"])),
    ]
    exact = [expected["parameters"][name] for name in spec["parameters"]]
    exact += [row[name] for row in expected["values"] for name in spec["states"]]
    return float(np.max(np.abs(np.subtract(found, exact)) / np.maximum(np.abs(exact), 1)))
