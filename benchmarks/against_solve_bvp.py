"""`bvp` against SciPy's `solve_bvp`, each at the loosest tolerance that meets the reference values to a given error.

`solve_bvp` has vectorised functions, exact Jacobians, and the best of three starting meshes. `bvp` has right-hand sides
that numba has compiled beforehand, and no Jacobians. Once the settings are chosen, the two take turns. A turn is one
run to warm up and five that are timed, and the median processor time counts. A problem on which `solve_bvp` does not
reach the error is left out of the mean.
"""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numba
import numpy as np
from bvp_problems import PROBLEMS, by_bvp, by_scipy, error
from timing import compare

ERRORS = (1e-7, 1e-10)
MESHES = (21, 101, 1001)
TURNS, RUNS = 5, 5

Call = Callable[[], Any]


def loosest(spec: dict[str, Any], run: Callable[[float], Any]) -> list[Call | None]:
    """For each error, the run at the loosest tolerance that reaches it, if any does."""
    calls: list[Call | None] = []
    for tolerance in (10 ** (-k / 2) for k in range(4, 23)):
        if not (reached := error(spec, run(tolerance))) < 1e3:
            break
        while len(calls) < len(ERRORS) and reached <= ERRORS[len(calls)]:
            calls.append(partial(run, tolerance))
        if len(calls) == len(ERRORS):
            break
    return calls + [None] * (len(ERRORS) - len(calls))


def in_turns(calls: list[Call | None], turns: int) -> list[float]:
    """The median processor time of each. It is infinite where there is no call."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(turns):
        for call, own in zip(calls, times, strict=True):
            own += [processor_time(call) for _ in range(1 + RUNS)][1:] if call else [math.inf]
    return [median(own) for own in times]


def processor_time(call: Call) -> float:
    begun = time.process_time()
    call()
    return time.process_time() - begun


def ratios() -> Iterator[tuple[float, float]]:
    """Each error, and how many times as fast `bvp` is."""
    rows: list[list[tuple[str, float, float]]] = [[] for _ in ERRORS]
    with np.errstate(all="ignore"):
        for name, spec in PROBLEMS.items():
            ours = loosest(spec, by_bvp(spec, numba.njit))
            theirs = zip(*(loosest(spec, by_scipy(spec, nodes)) for nodes in MESHES), strict=True)
            for own, call, on_each_mesh in zip(rows, ours, theirs, strict=True):
                best = on_each_mesh[np.argmin(in_turns(list(on_each_mesh), 1))]
                our_time, their_time = in_turns([call, best], TURNS)
                own.append((name, our_time, their_time))
    for goal, own in zip(ERRORS, rows, strict=True):
        yield goal, compare("solve_bvp", own)


if __name__ == "__main__":
    for goal, ratio in ratios():
        print(f"{ratio:.2f} times as fast at an error of {goal:.0e}")
