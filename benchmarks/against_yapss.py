"""The small control problems against YAPSS, which `yapss_peer.py` runs in an interpreter of its own."""

import json
import os
import subprocess
from collections import defaultdict
from pathlib import Path
from statistics import median

from timing import compare, seconds

import pmp

HERE = Path(__file__).parent
DATA = HERE.parent / "tests/data"
TURNS = 9


def in_turns(python: str, path: Path, cost: float) -> tuple[float, float, float]:
    """Our time, its time and its error. A turn is one solve to warm up and one that is timed.

    The speed of a shared machine changes within seconds, so the turns are short.
    """
    case, command = pmp.read_case(path), [python, HERE / "yapss_peer.py", path, str(cost)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        assert peer.stdout
        error, ours, theirs = float(peer.stdout.readline()), [], []
        for _ in range(TURNS):
            ours.append(seconds(lambda: pmp.solve(case), 1))
            print(file=peer.stdin, flush=True)
            theirs.append(float(peer.stdout.readline()))
    return median(ours), median(theirs), error


def compare_all(python: str) -> None:
    if hasattr(os, "sched_setaffinity"):  # the peer inherits it; two virtual cores may run at different speeds
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rows = defaultdict(list)
    for expected in json.loads((DATA / "control_expected.json").read_text()):
        if "objective" in expected:
            path = DATA / "control" / expected["case"]
            ours, theirs, error = in_turns(python, path, expected["objective"])
            rows["reaches" if error <= 1e-8 else "does not reach"].append((path.stem, ours, theirs))
    for label, own in rows.items():
        print(f"  {compare('YAPSS', own):.2f} times as fast on the {len(own)} where YAPSS {label} 1e-8")
