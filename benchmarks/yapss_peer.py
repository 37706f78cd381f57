"""Time YAPSS on a control problem. Run by an interpreter that has YAPSS and SymPy.

    python benchmarks/yapss_peer.py CASE COST

The problem is given to it from its case file and guess, in one phase, on ever finer meshes until the cost is right to
1e-8. It prints that error. Then, for each line of input, it times that mesh as ours is timed, and prints the seconds.
"""

import re
import sys
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy
import yapss
import yapss.math
from timing import seconds

SEGMENTS, POINTS = (1, 2, 4, 8, 16, 32, 64, 128), 10
FUNCTIONS = {name: getattr(yapss.math, name) for name in ("sin", "cos", "exp", "sqrt")} | {"pi": np.pi}


def state(case: dict[str, Any]) -> Any:
    states, controls, unknowns = list(case["dynamics"]), case["controls"], case.get("unknowns", [])
    ends = [f"{y}_{end}" for end in ("t0", "tf") for y in states]
    names = {name: sympy.Symbol(name) for name in (*states, *controls, *unknowns, *ends, "t", "tf", "s")}

    def read(text: Any) -> Any:
        return sympy.sympify(
            re.sub(r"\((t[0f])\)", r"_\1", str(text)),
            names | {k: sympy.S(x) for k, x in case.get("constants", {}).items()},
        )

    def function(arguments: list[str], expressions: list[Any]) -> Any:
        return sympy.lambdify([names[name] for name in arguments], [e.evalf(17) for e in expressions], [FUNCTIONS])

    def split(texts: Any, variables: list[str]) -> tuple[list[Any], list[Any]]:
        """Simple bounds as (name, low, high), and other conditions as (expression, low, high)."""
        bounds, general = [], []
        for text in texts:
            left, relation, right = re.split("(<=|>=|=)", text)
            left, right = read(left), read(right)
            simple = str(left) in variables and right.is_number
            level = float(right) if simple else 0.0
            limits = -np.inf if relation == "<=" else level, np.inf if relation == ">=" else level
            (bounds if simple else general).append((str(left) if simple else left - right, *limits))
        return bounds, general

    boxes, path = split(case.get("constraints", {}).values(), states + controls)
    fixed, discrete = split(case["boundary"], ends)
    running = function(
        ["t", *states, *controls, *unknowns],
        [*map(read, case["dynamics"].values()), read(case["minimize"].get("integral", 0)), *(g for g, _, _ in path)],
    )
    at_ends = function(
        ["tf", *ends, *unknowns], [read(case["minimize"].get("terminal", 0)), *(g for g, _, _ in discrete)]
    )
    n = len(states)
    problem = yapss.Problem(
        name="case", nx=[n], nu=[len(controls)], nq=[1], nh=[len(path)], ns=len(unknowns), nd=len(discrete)
    )

    def continuous(arg: Any) -> None:
        phase = arg.phase[0]
        values = running(phase.time, *phase.state, *phase.control, *arg.parameter)
        phase.dynamics[:], phase.integrand[:] = values[:n], values[n : n + 1]
        if path:
            phase.path[:] = values[n + 1 :]

    def end_values(arg: Any) -> Any:
        phase = arg.phase[0]
        return at_ends(phase.final_time, *phase.initial_state, *phase.final_state, *arg.parameter)

    problem.functions.continuous = continuous
    problem.functions.objective = lambda arg: setattr(arg, "objective", end_values(arg)[0] + arg.phase[0].integral[0])
    if discrete:
        problem.functions.discrete = lambda arg: setattr(arg, "discrete", end_values(arg)[1:])

    bounds, guess = problem.bounds.phase[0], case.get("guess", {})
    bounds.initial_time.lower = bounds.initial_time.upper = 0
    free = case["interval"][1] == "free"
    duration = float(read(guess["tf"])) if free else case["interval"][1]
    bounds.final_time.lower, bounds.final_time.upper = (duration / 10, duration * 10) if free else (duration, duration)
    groups = (
        (bounds.state, states),
        (bounds.control, controls),
        (bounds.initial_state, ends[:n]),
        (bounds.final_state, ends[n:]),
    )
    for name, low, high in boxes + fixed:
        group, i = next((group, own.index(name)) for group, own in groups if name in own)
        group.lower[i], group.upper[i] = max(group.lower[i], low), min(group.upper[i], high)
    for group, conditions in ((bounds.path, path), (problem.bounds.discrete, discrete)):
        for i, (_, low, high) in enumerate(conditions):
            group.lower[i], group.upper[i] = low, high

    s, first = np.linspace(0, 1, 21), problem.guess.phase[0]
    first.time = duration * s
    first.state, first.control = (
        [[float(read(guess.get(name, 0)).subs("s", x)) for x in s] for name in own] for own in (states, controls)
    )
    if unknowns:
        problem.guess.parameter = [float(read(guess[name])) for name in unknowns]
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    options = problem.ipopt_options
    options.print_level, options.sb, options.tol, options.bound_relax_factor, options.max_iter = (
        0,
        "yes",
        1e-11,
        0.0,
        300,
    )
    return problem


def best(problem: Any, cost: float) -> Callable[[], float]:
    """A solve, which gives its error, on the coarsest mesh that is good enough, or else on the most accurate one."""

    def solve(segments: int) -> float:
        mesh = problem.mesh.phase[0]
        mesh.collocation_points, mesh.fraction = [POINTS] * segments, [1 / segments] * segments
        return abs(problem.solve().objective / cost - 1)

    errors = {}
    for segments in SEGMENTS:
        begun = time.perf_counter()
        errors[segments] = solve(segments)
        if errors[segments] <= 1e-8 or time.perf_counter() - begun > 5:
            break
    return partial(solve, min(errors, key=errors.__getitem__))


if __name__ == "__main__":
    on_best_mesh = best(state(tomllib.loads(Path(sys.argv[1]).read_text())), float(sys.argv[2]))
    print(on_best_mesh(), flush=True)
    for _line in sys.stdin:
        print(seconds(on_best_mesh, 1), flush=True)
