"""Trusses and frames of any size, and seeded random ones."""

import itertools
from typing import Any

import numpy as np

import pmp


def tower(storeys: int, bays: int, groups_of: int = 1) -> pmp.Truss:
    """A cross-braced steel wall under wind and weight. Each kind of bar is one group over `groups_of` storeys."""
    nodes = {f"{i},{j}": [3.0 * i, 3.0 * j] for i in range(bays + 1) for j in range(storeys + 1)}
    members, areas = {}, dict[str, Any]()
    for j, i in itertools.product(range(storeys), range(bays + 1)):
        bars = {
            "post": (i, j, i, j + 1),
            "beam": (i, j + 1, i + 1, j + 1),
            "up": (i, j, i + 1, j + 1),
            "down": (i, j + 1, i + 1, j),
        }
        for kind, (a, b, c, d) in bars.items():
            if c <= bays:
                members[name := f"{kind} {i},{j}"] = {"ends": [f"{a},{b}", f"{c},{d}"]}
                group = f"{kind} {i},{j // groups_of}"
                areas.setdefault(group, {"members": [], "min": 1e-4, "max": 0.5})["members"].append(name)
    floors = [(i, j) for i in range(bays + 1) for j in range(1, storeys + 1)]
    return pmp.Truss(
        material={"young_modulus": 210e9, "density": 7850},
        nodes=nodes,
        members=members,
        supports={f"{i},0": ["x", "y"] for i in range(bays + 1)},
        loads={name: {f"{i},{j}": [wind, -4e4] for i, j in floors} for name, wind in (("west", 4e3), ("east", -3e3))},
        limits={
            "tension": 235e6,
            "compression": 235e6,
            "buckling": {"type": "euler", "k": 8},
            "displacement": {"limit": 3.0 * storeys / 500, "axes": ["x"]},
        },
        areas=areas,
    )


def random_truss(seed: int) -> pmp.Case:
    """A small braced wall with moved nodes, random loads and limits, and perhaps two shape variables."""
    random = np.random.default_rng(seed)
    case = tower(int(random.integers(1, 5)), int(random.integers(1, 4)), int(random.integers(1, 3))).data
    free = [name for name in case["nodes"] if name not in case["supports"]]
    for name in free:
        case["nodes"][name] += random.uniform(-0.8, 0.8, 2)
    case["loads"] = {
        f"case {k}": {str(name): random.normal(0, 2e5, 2) for name in random.choice(free, 2)}
        for k in range(random.integers(1, 4))
    }
    case["limits"]["displacement"] = {"limit": 10 ** random.uniform(-2.5, -1)}
    if random.random() < 0.4:
        del case["limits"]["buckling"]
    if random.random() < 0.5:
        case["shape"] = {
            axis: {"moves": [{"node": free[0], "axis": axis}], "min": middle - 1, "max": middle + 1}
            for axis, middle in zip("xy", case["nodes"][free[0]], strict=True)
        }
    return pmp.Case(case)


def random_frame(seed: int, stiffening: float = 1.0) -> dict[str, Any]:
    """The tables of a steel frame of up to three bays and storeys, perhaps braced, without its analyses."""
    random = np.random.default_rng(seed)
    bays, storeys = random.integers(1, 4, 2)
    xs, ys = np.cumsum(random.uniform(4, 8, bays + 1)), np.r_[0, np.cumsum(random.uniform(3, 4.5, storeys))]
    nodes = {f"{i},{j}": [xs[i], ys[j]] for i in range(bays + 1) for j in range(storeys + 1)}
    sections = {
        name: {
            "EA": 2e6 * stiffening,
            "EI": random.uniform(2e4, 6e4) * stiffening,
            "plastic_moment": random.uniform(100, 300),
        }
        for name in ("post", "beam")
    }
    sections["post"] |= {"tension": 2500, "compression": 2500}
    if random.random() < 0.5:
        sections["post"]["interaction"] = str(random.choice(["linear", "rectangle", "tube"]))
    sections["brace"] = {"EA": 1e5 * stiffening, "tension": random.uniform(30, 150), "only": "tension"}
    members, load = dict[str, Any](), {}
    for j, i in itertools.product(range(1, storeys + 1), range(bays + 1)):
        members[f"post {i},{j}"] = {"ends": [f"{i},{j - 1}", f"{i},{j}"], "type": "beam", "section": "post"}
        load[f"{i},{j}"] = [random.uniform(0.3, 1) * (i == 0), -random.uniform(0, 2)]
        if i:
            nodes[middle := f"middle {i},{j}"] = [xs[i] - random.uniform(1.5, 2.5), ys[j] + random.choice([0, 0.5])]
            load[middle] = [0, -random.uniform(0, 3)]
            for end in (i - 1, i):
                members[f"beam {end},{i},{j}"] = {"ends": [f"{end},{j}", middle], "type": "beam", "section": "beam"}
            if random.random() < 0.3:
                ends = [f"{i - 1},{j - 1}", f"{i},{j}"] if random.random() < 0.7 else [f"{i - 1},{j}", f"{i},{j - 1}"]
                members[f"brace {i},{j}"] = {"ends": ends, "type": "bar", "section": "brace"}
    supports = {f"{i},0": ["x", "y", "rotation"][: random.integers(2, 4)] for i in range(bays + 1)}
    return {
        "units": {"force": "kN"},
        "nodes": nodes,
        "sections": sections,
        "members": members,
        "supports": supports,
        "loads": {"F": load},
    }


def random_building(seed: int) -> dict[str, Any]:
    """The tables of a steel frame with member loads, self-weight, releases, sloping rollers and settlements.

    Beside its constant load, `Q` is a load on the girders and `W` is wind.
    """
    random = np.random.default_rng(seed)
    bays, storeys = random.integers(1, 3, 2).tolist()
    xs, ys = np.cumsum(random.uniform(4, 8, bays + 1)), np.r_[0, np.cumsum(random.uniform(3, 4.5, storeys))]
    nodes = {f"{i},{j}": [float(xs[i]), float(ys[j])] for i in range(bays + 1) for j in range(storeys + 1)}
    for i in range(1, bays + 1):
        nodes[f"{i},{storeys}"][1] += float(random.choice([0, 1.2]))
    sections = {
        name: {
            "EA": random.uniform(1e6, 3e6),
            "EI": random.uniform(1e4, 4e4),
            "plastic_moment": random.uniform(120, 300),
            "weight": random.uniform(0.4, 1.2),
        }
        for name in ("post", "girder")
    }
    supports: dict[str, Any] = {f"{i},0": ["x", "y", "rotation"][: random.integers(2, 4)] for i in range(bays + 1)}
    supports["0,0"] = ["x", "y", "rotation"]
    if rolls := random.random() < 0.4:
        supports[f"{bays},0"] = {"roller": random.uniform(-25, 25)}
    members, constant, live, wind = (dict[str, Any]() for _ in range(4))
    for j, i in itertools.product(range(1, storeys + 1), range(bays + 1)):
        members[post := f"post {i},{j}"] = {"ends": [f"{i},{j - 1}", f"{i},{j}"], "type": "beam", "section": "post"}
        if i:
            ends = [f"{i - 1},{j}", f"{i},{j}"][:: random.choice([1, -1])]
            members[girder := f"girder {i},{j}"] = {"ends": ends, "type": "beam", "section": "girder"}
            # A post on a roller needs its girder to stay upright.
            free = [end for end in ends if not (rolls and end == f"{bays},{j}")]
            members[girder]["releases"] = [end for end in free if random.random() < 0.25]
            constant[girder], live[girder] = [0, -random.uniform(2, 7)], [0, -random.uniform(2, 8)]
        else:
            wind[post] = [random.uniform(1, 3), 0]
    settled = f"{random.integers(bays + 1)},0"
    turn = random.uniform(-1e-3, 1e-3) * ("rotation" in supports[settled])
    return {
        "units": {"force": "kN"},
        "nodes": nodes,
        "sections": sections,
        "members": members,
        "supports": supports,
        "settlements": {settled: [random.uniform(-0.004, 0.004), -random.uniform(0, 0.015), turn]},
        "self_weight": True,
        "constant_member_load": constant,
        "member_loads": {"Q": live, "W": wind},
        "loads": {"W": {f"0,{storeys}": [random.uniform(3, 10), 0]}},
    }
