"""Timing calls and whole processes."""

import os
import subprocess
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import geometric_mean, median
from typing import Any


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


def seconds(call: Callable[[], Any], repeats: int = 5) -> float:
    """The median time, after one call to warm up."""
    times = []
    for _ in range(repeats + 1):
        begun = time.perf_counter()
        call()
        times.append(time.perf_counter() - begun)
    return median(times[1:])


def process(*command: Any, repeats: int = 1, status: int = 0, **environment: str) -> Run:
    """The run of median time, with its peak memory."""
    runs = []
    for _ in range(repeats):
        begun = time.perf_counter()
        child = subprocess.Popen(
            [*map(str, command)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=os.environ | environment,
        )
        assert child.stdout
        output = child.stdout.read()
        _, code, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(code)
        if child.returncode != status:
            raise SystemExit(f"{command} ended with {child.returncode}:\n{output[-2000:]}")
        runs.append(Run(time.perf_counter() - begun, usage.ru_maxrss / 1024, output))
    return median_run(runs)


def median_run(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def compare(peer: str, rows: Iterable[tuple[str, float, float]]) -> float:
    """Print our time beside the peer's, and return the geometric mean of how many times as fast we are."""
    ratios = []
    for name, ours, theirs in rows:
        ratios.append(theirs / ours)
        print(f"  {name:30} {1e3 * ours:8.1f} ms   {peer} {1e3 * theirs:8.1f} ms   {ratios[-1]:6.2f}", flush=True)
    return geometric_mean([ratio for ratio in ratios if ratio < float("inf")])
