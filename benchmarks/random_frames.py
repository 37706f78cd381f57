"""Seeded random frames beside OpenSeesPy: random_frames.py PYTHON [COUNT], where PYTHON is an interpreter that has it.

Prints how far the two lie apart in each quantity, as a share of the largest of its kind in the frame. The exit status
is 1 if a result without a warning differs by more than 1%.
"""

import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from generated import random_building
from scipy.optimize import linprog

import pmp

ALLOWED = 0.01


def case_of(seed: int) -> dict[str, Any]:
    tables = random_building(seed)
    top = next(iter(tables["loads"]["W"]))
    sways = [share * tables["nodes"][top][1] for share in (0.002, 0.01, 0.02, 0.04)]
    analyses = {
        "service": {"type": "history", "node": top, "axis": "x", "steps": [{"Q": 1, "W": 1}]},
        "push": {"type": "path", "pattern": "W", "node": top, "axis": "x", "deflections": sways},
        "elastic_limit": {"type": "elastic-limit", "patterns": ["Q"]},
        "collapse": {"type": "collapse", "patterns": ["Q"]},
    }
    return tables | {"divisions": "auto", "analyses": analyses}


def by_opensees(python: str, cases: list[dict[str, Any]]) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "cases.json"), Path(folder, "results.json")
        given.write_text(json.dumps(cases), encoding="utf-8")
        subprocess.run([python, Path(__file__).with_name("opensees_frames.py"), given, found], check=True)
        return json.loads(found.read_bytes())


def first_order(case: dict[str, Any], linear: dict[str, Any]) -> dict[str, float]:
    """From OpenSees's elastic moments. Those of the kinks span the self-stresses, which the static theorem may add."""
    constant, variable = np.array(linear["constant"]), np.array(linear["Q"])
    strengths = [case["sections"][member["section"]]["plastic_moment"] for member in case["members"].values()]
    capacities = np.repeat(strengths, len(constant) // len(strengths))
    shapes, sizes, _ = np.linalg.svd(np.transpose(linear["kinks"]), full_matrices=False)
    residual, factors = shapes[:, sizes > 1e-6], {}
    for name, columns in (("elastic_limit", variable[:, None]), ("collapse", np.column_stack([variable, residual]))):
        room, gains = np.r_[capacities - constant, capacities + constant], -np.eye(columns.shape[1])[0]
        factors[name] = linprog(gains, np.vstack([columns, -columns]), room, bounds=(None, None)).x[0]
    return factors


def pairs(name: str, ours: Any, theirs: Any) -> Iterator[tuple[str, Any, Any]]:
    if name != "service":
        yield f"{name.replace('_', ' ')}: factor", ours.load_factor, theirs
        return
    shifts, reactions, moments = (theirs[key] for key in ("displacements", "reactions", "moments"))
    yield "service: displacements", [ours.displacements[node][:2] for node in shifts], [*shifts.values()]
    yield "service: reactions", [ours.reactions[node] for node in reactions], [*reactions.values()]
    ends = [ours.end_forces[beam][2::3] for beam in moments]
    yield "service: end moments", ends, [[own[0], own[-1]] for own in moments.values()]
    peaks = [np.abs(np.array(ours.moments[beam])[:, 1]).max() for beam in moments]
    yield "service: peak moments", peaks, [np.abs(own).max() for own in moments.values()]


def main(python: str, count: int) -> int:
    cases, apart, left = [*map(case_of, range(count))], defaultdict(list), defaultdict(list)
    wrong = []
    for seed, (case, peer) in enumerate(zip(cases, by_opensees(python, cases), strict=True)):
        peer |= first_order(case, peer["linear"])
        try:
            found = pmp.solve(pmp.Frame(**case))
        except pmp.NotSolved as failure:
            found = failure.solution
        for name, ours in found.analyses.items():
            if ours.message or peer[name] is None:
                who = (
                    "neither"
                    if ours.message and peer[name] is None
                    else "only " + ("pmp", "OpenSees")[bool(ours.message)]
                )
                left[f"{name}: {who} has an answer"].append(seed)
                continue
            for label, own, other in pairs(name, ours, peer[name]):
                apart[label].append(share := np.abs(np.subtract(own, other)).max() / np.abs(other).max())
                if share > ALLOWED:
                    warned = any(text.startswith(f"{name} ") for text in found.warnings)
                    print(f"seed {seed}, {label}: {share:.2%} apart, {'with a' if warned else 'with NO'} warning")
                    wrong += [seed] * (not warned)
    for label, shares in apart.items():
        print(f"{label:24} {len(shares):4} frames, median {np.median(shares):.3%}, worst {max(shares):.3%}")
    for label, seeds in left.items():
        print(f"{label}: seeds {seeds}")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 120))
