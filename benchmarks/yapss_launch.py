"""The Delta III launch in YAPSS, with the data and the guess of our example. Run by an interpreter that has YAPSS.

For each line "SEGMENTS POINTS" on standard input it solves on that mesh in every phase, and prints a line of JSON with
the mass and the seconds of wall and processor time. So the caller can take turns with it.
"""

import json
import sys
import time
from typing import Any

import numpy as np
import yapss
from yapss.math import exp, sqrt

RADIUS, MU, SPIN, LATITUDE = 6378.145, 398601.2, 7.29211585e-5, np.radians(28.5)
HX, HY, HZ, EX, EY = -32095.14421153, 112.03364311, 59112.26232398, 0.490016528023, 0.472909037956
START = [RADIUS * np.cos(LATITUDE), 0, RADIUS * np.sin(LATITUDE), 0, SPIN * RADIUS * np.cos(LATITUDE), 0, 301.454]
EVENTS, DROPPED, BURNOUT, GUESSED_END = (75.2, 150.4, 261), (6 * 2.28, 3 * 2.28, 8.83), 961, 930
THRUST = (6 * 0.6285 + 1.0831, 3 * 0.6285 + 1.0831, 1.0831, 0.110094)
FLOW = (6 * 17.01 / 75.2 + 95.55 / 261, 3 * 17.01 / 75.2 + 95.55 / 261, 95.55 / 261, 16.82 / 700)
SIZES = [RADIUS] * 3 + [np.sqrt(MU / RADIUS)] * 3 + [START[-1]]


def continuous(arg: Any) -> None:
    for k in arg.phase_list:
        phase = arg.phase[k]
        (x, y, z, vx, vy, vz, m), u = phase.state, phase.control
        r, wind = sqrt(x**2 + y**2 + z**2), (vx + SPIN * y, vy - SPIN * x, vz)
        drag = 1.225 * np.pi * exp((RADIUS - r) / 7.2) * sqrt(sum(w**2 for w in wind) + 1e-12)
        rates = [-MU * q / r**3 + (THRUST[k] * e - drag * w) / m for q, e, w in zip((x, y, z), u, wind, strict=True)]
        phase.dynamics[:] = vx, vy, vz, *rates, -FLOW[k]
        phase.path[:] = sum(e**2 for e in u), r


def discrete(arg: Any) -> None:
    rows = []
    for k, dropped in enumerate(DROPPED):
        before, after = arg.phase[k].final_state, arg.phase[k + 1].initial_state
        rows += [after[i] - before[i] + dropped * (i == 6) for i in range(7)]
    x, y, z, vx, vy, vz, _ = arg.phase[3].final_state
    r = sqrt(x**2 + y**2 + z**2)
    rows += [(y * vz - z * vy) / HX - 1, (z * vx - x * vz - HY) / HZ, (x * vy - y * vx) / HZ - 1]
    arg.discrete = [*rows, (vy * HZ - vz * HY) / MU - x / r - EX, (vz * HX - vx * HZ) / MU - y / r - EY]


def launch() -> Any:
    problem = yapss.Problem(name="launch", nx=[7] * 4, nu=[3] * 4, nh=[2] * 4, nd=26)
    problem.functions.continuous, problem.functions.discrete = continuous, discrete
    problem.functions.objective = lambda arg: setattr(arg, "objective", -arg.phase[3].final_state[6])
    problem.bounds.discrete.lower[:] = problem.bounds.discrete.upper[:] = 0
    problem.bounds.phase[0].initial_state.lower[:] = problem.bounds.phase[0].initial_state.upper[:] = START
    # YAPSS leaves the scaling to its user.
    problem.scale.discrete[:], problem.scale.objective = SIZES * 3 + [1] * 5, 7.5
    for k, (start, end) in enumerate(zip((0, *EVENTS), (*EVENTS, GUESSED_END), strict=True)):
        bounds, guess, scale = problem.bounds.phase[k], problem.guess.phase[k], problem.scale.phase[k]
        bounds.initial_time.lower = bounds.initial_time.upper = start
        bounds.final_time.lower, bounds.final_time.upper = (end, end) if k < 3 else (start, BURNOUT)
        bounds.path.lower[:], bounds.path.upper[0] = (1, RADIUS), 1
        scale.state[:], scale.dynamics[:], scale.path[:], scale.time = SIZES, SIZES, (1, RADIUS), GUESSED_END
        guess.time = np.linspace(start, end, 21)
        s = guess.time / GUESSED_END
        places = 5605 - 600 * s**2, 4200 * s**1.5, 3043 - 300 * s**2
        guess.state = [*places, -5 * s, 0.4 + 8 * s, -2 * s, 8 + 290 * np.exp(-8 * s)]
        guess.control = [0 * s, 1 + 0 * s, 0 * s]
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    options = problem.ipopt_options
    options.print_level, options.sb, options.tol, options.max_iter = 0, "yes", 1e-10, 500
    return problem


if __name__ == "__main__":
    problem = launch()
    for line in sys.stdin:
        segments, points = map(int, line.split())
        for mesh in problem.mesh.phase:
            mesh.collocation_points, mesh.fraction = [points] * segments, [1 / segments] * segments
        wall, processor = time.perf_counter(), time.process_time()
        mass = -problem.solve().objective
        print(json.dumps([mass, time.perf_counter() - wall, time.process_time() - processor]), flush=True)
