"""Solve arches drawn with a seed, recheck each by the force method, and count how they end.

python benchmarks/random_arches.py [FIRST_SEED] [COUNT] [plain]

With `plain` they are like the paper's arch. Otherwise they mix every key: axes, hinges, ties, sections, joints,
point loads, temperature, and limits on buckling and slenderness.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from force_method import CELLS, PLATES, analyse, at_largest_section, design_of

import pmp

TIME_LIMIT = 300
Between = Callable[[float, float], float]


def draw(seed: int, plain: bool = False) -> dict[str, Any]:
    """An arch whose largest section uses 30% to 110% of the strength and of the deflection limit."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(f"{rng.uniform(low, high):.3g}")

    span, strength = between(8, 45), float(rng.choice([235e6, 275e6, 355e6, 460e6]))
    snow, wind, start = between(2e3, 2e4), between(500, 4000), between(0.1, 0.7)
    height = float(f"{rng.uniform(0.75, 1.5) * (12 * snow * span**2 / strength) ** (1 / 3) * 0.4:.3g}")
    width, web = between(0.2, 0.4) * height, between(0.018, 0.03) * height
    loads = {
        "own": {"type": "self-weight"},
        "roof": {"type": "gravity", "at": [0, 1], "intensity": [between(0.2, 1) * snow] * 2},
        "snow": {"type": "projected", "at": [0, between(0.4, 0.6)], "intensity": [snow, between(0.3, 1) * snow]},
        "other_snow": {"mirror_of": "snow"},
        "wind": {"type": "pressure", "at": [0, 0.3, 0.3, 1], "intensity": [wind, wind, -wind, -between(0.2, 1) * wind]},
        "patch": {"type": "projected", "at": [start, start + 0.08], "intensity": [between(0.5, 4) * snow] * 2},
    }
    offered = [{"snow": 1.5}, {"other_snow": 1.5}, {"snow": 1.5, "other_snow": 1.5}, {"wind": 1.5}, {"patch": 1.5}]
    offered += [{"snow": 1.5, "wind": 0.9}, {"other_snow": 1.05, "patch": 1.5}]
    chosen = sorted(rng.choice(len(offered), rng.integers(1, len(offered) + 1), replace=False))
    case: dict[str, Any] = {
        "axis": {
            "span": span,
            "rise": between(0.08, 0.4) * span,
            "supports": [str(support) for support in rng.choice(["pinned", "fixed"], 2)],
        },
        "material": {"young_modulus": between(200e9, 210e9), "density": 7850, "design_strength": strength},
        "section": {
            "web_height": height,
            "flange_thickness": between(0.035, 0.07) * height,
            "flange_width": {"min": width, "max": between(2, 4.5) * width},
            "web_thickness": {"min": web, "max": between(1.3, 2.5) * web},
        },
        "limits": {"deflection": 1.0},
        "loads": loads,
        "combinations": {f"c{i}": {"own": 1.35, "roof": 1.35} | offered[i] for i in chosen},
    }
    if not plain:
        _with_every_key(case, rng, between)
    _tuned(case, between)
    return case


def _with_every_key(case: dict[str, Any], rng: np.random.Generator, between: Between) -> None:
    def now_and_then(share: float) -> bool:
        return bool(rng.random() < share)

    def places(count: int, symmetric: bool) -> list[float]:
        drawn = rng.choice(np.arange(4, 48 if symmetric else 97, 3), count, replace=False) / 100
        return sorted({*drawn.tolist(), *(1 - drawn if symmetric else drawn).round(2).tolist()})

    axis, section, limits, loads = (case[key] for key in ("axis", "section", "limits", "loads"))
    axis["shape"], symmetric = str(rng.choice(["parabola", "circle"])), now_and_then(0.4)
    if symmetric:  # as most real arches are, and as makes limits bind in pairs
        axis["supports"][1] = axis["supports"][0]
        loads["snow"]["at"][1] = 0.5
        permanent = {"own": 1.35, "roof": 1.35}
        variable = {"left": {"snow": 1.5}, "right": {"other_snow": 1.5}, "full": {"snow": 1.5, "other_snow": 1.5}}
        case["combinations"] = {label: permanent | own for label, own in variable.items()}
    if now_and_then(0.2):
        axis["rise"] = {"min": between(0.05, 0.15) * axis["span"], "max": between(0.2, 0.4) * axis["span"]}
    if now_and_then(0.25):
        axis["supports"][rng.integers(2)] = "roller"
        area = between(0.3, 1.5) * section["web_height"] * section["web_thickness"]["max"]
        axis["tie"] = {"area": {"min": area / 10, "max": 2 * area} if now_and_then(0.7) else area}
    if now_and_then(0.3):
        most = 1 + axis["supports"].count("fixed")
        axis["hinges"] = [0.5] if symmetric else sorted({between(0.15, 0.85) for _ in range(rng.integers(most) + 1)})

    section["shape"] = shape = str(rng.choice(["I", "I", "box", "tube"]))
    height, flange = section["web_height"], section["flange_thickness"]
    if shape == "tube":
        diameter = {"min": 0.6 * height, "max": 1.3 * height}
        wall = {"min": between(0.012, 0.02) * height, "max": between(0.04, 0.07) * height}
        choices = [(height, wall), (diameter, wall["max"] / 2), (diameter, wall)][rng.integers(3)]
        case["section"] = section = {"shape": shape} | dict(zip(PLATES["wall"], choices, strict=True))
    elif (kind := rng.integers(4)) > 0:
        section["web_thickness"] = section["web_thickness"]["min"]
        section |= {"web_height": {"min": 0.6 * height, "max": 1.3 * height}} if kind == 2 else {}
        if kind == 3:
            section["flange_width"] = section["flange_width"]["max"]
            section["flange_thickness"] = {"min": 0.4 * flange, "max": 1.5 * flange}
    for plate, names in PLATES.items():
        if names[0] in section and now_and_then(0.3):
            wide, thick = (
                own if isinstance(own := section[name], dict) else {"min": own, "max": own} for name in names
            )
            least, most = 1.05 * wide["min"] / thick["max"], 1.05 * wide["max"] / thick["min"]
            limits.setdefault("slenderness", {})[plate] = least + between(0.4, 1) * (most - least)
    if now_and_then(0.35):
        case["fabrication"] = {"joints": places(rng.integers(1, 4 if symmetric else 6), symmetric)}

    further = {}
    if now_and_then(0.4):
        at = places(rng.integers(1, 4), symmetric)
        force = loads["snow"]["intensity"][0] * axis["span"] * between(0.05, 0.3) / len(at)
        loads["purlins"] = {
            "type": "point",
            "at": at,
            "force": force,
            "sideways": force * between(0, 0.3) * (not symmetric),
        }
        further["purlins"] = 1.35
    if now_and_then(0.3):
        loads["weather"], further["weather"] = {"type": "temperature", "change": between(-40, 40)}, 0.9
    combinations = case["combinations"] = {label: own | further for label, own in case["combinations"].items()}
    if now_and_then(0.5):
        service = {
            f"{label}_service": {load: k / 1.4 for load, k in own.items()} for label, own in combinations.items()
        }
        limits["ultimate"], limits["serviceability"] = list(combinations), list(service)
        combinations |= service
    limits |= {"buckling": 1.0} if now_and_then(0.4) else {}


def _tuned(case: dict[str, Any], between: Between) -> None:
    """Scale the loads and set the limits by what the largest section can do."""

    def used(*kinds: str) -> float:
        return max(ratio for name, ratio in at_largest_section(case).items() if name.startswith(kinds))

    factor = between(0.3, 1.1) / used("stress", "web_edge", "shear", "tie")
    for load in case["loads"].values():
        if "intensity" in load:
            load["intensity"] = [round(factor * value) for value in load["intensity"]]
        load |= {key: round(factor * load[key]) for key in ("force", "sideways") if key in load}
    case["limits"]["deflection"] = float(f"{used('deflection') / between(0.3, 1.1):.3g}")
    if "buckling" in case["limits"]:
        case["limits"]["buckling"] = float(f"{between(0.3, 1.05) / used('buckling'):.3g}")


def verdict(case: dict[str, Any]) -> tuple[str, str]:
    """A solution must meet the limits in the force method, and where there is none the largest section must not."""
    try:
        solution = pmp.solve(pmp.Arch(**case), time_limit=TIME_LIMIT)
    except pmp.NotSolved as failure:
        least = min(max(at_largest_section(case, share).values()) for share in (0, 0.25, 0.5, 0.75, 1))
        refuted = failure.solution.status == "infeasible" and least < 0.999
        return "refuted" if refuted else failure.solution.status, str(failure)
    for cells in (CELLS, 4 * CELLS):  # a size may jump inside a cell
        mass, usage = analyse(case, design_of(solution), cells)
        if agrees := abs(mass / solution.objective - 1) < 1e-4 and max(usage.values()) < 1.001:
            break
    contacts = ", ".join(contact.constraint for contact in solution.contacts)
    unpriced = "; not priced" * bool(solution.fabrication and not solution.fabrication["smooth_mass"])
    return (
        "solved" if agrees else "refuted",
        f"{solution.objective:.6f} kg, {len(solution.arcs)} arcs; {contacts}{unpriced}",
    )


def main(first: str = "0", count: str = "40", kind: str = "") -> int:
    verdicts: Counter[str] = Counter()
    for seed in range(int(first), int(first) + int(count)):
        begun = time.perf_counter()
        status, detail = verdict(draw(seed, kind == "plain"))
        verdicts[status] += 1
        print(f"{seed:4} {time.perf_counter() - begun:5.1f} s  {status:10} {detail}", flush=True)
    print(dict(verdicts))
    return int(verdicts["failed"] + verdicts["refuted"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
