"""The Delta III launch beside YAPSS. The two take turns, so that a change in the machine's load falls on both."""

import json
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import pmp

# Segments in each phase, and points in each segment. The last is YAPSS's own reference.
MESHES = [(1, 6), (1, 8), (1, 10), (1, 12), (1, 14), (1, 16), (2, 6), (2, 8), (2, 10), (2, 12), (4, 6), (4, 8), (4, 10)]
FINEST = (4, 14)
GOALS, RUNS = (1e-8, 1e-10), 15

# The mass, and the seconds of wall and of processor time.
Timed = tuple[float, float, float]


def compare(python: str) -> None:
    case, command = pmp.read_case("delta-iii"), [python, Path(__file__).with_name("yapss_launch.py")]

    def ours() -> Timed:
        wall, processor = time.perf_counter(), time.process_time()
        mass = pmp.solve(case).objective
        return mass, time.perf_counter() - wall, time.process_time() - processor

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def theirs(mesh: tuple[int, int]) -> Timed:
            assert peer.stdout
            print(*mesh, file=peer.stdin, flush=True)
            return tuple(json.loads(peer.stdout.readline()))

        exact, tried = theirs(FINEST)[0], {mesh: theirs(mesh) for mesh in MESHES}
        sides: dict[str, Callable[[], Timed]] = {"pmp": ours}
        for goal in GOALS:
            enough = [mesh for mesh, (mass, *_) in tried.items() if abs(mass / exact - 1) <= goal]
            mesh = min(enough, key=lambda mesh: tried[mesh][2])
            sides[f"YAPSS to {goal:.0e}, {mesh[0]} by {mesh[1]} points"] = partial(theirs, mesh)
        # The first round warms up.
        _, *rounds = ([solve() for solve in sides.values()] for _ in range(1 + RUNS))
    for name, runs in zip(sides, zip(*rounds, strict=True), strict=True):
        mass, wall, processor = map(median, zip(*runs, strict=True))
        print(f"  {name:32} error {abs(mass / exact - 1):.0e}   {processor:.3f} s processor   {wall:.3f} s wall")
