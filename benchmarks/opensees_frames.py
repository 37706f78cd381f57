"""Frames with member loads, releases, rollers and settlements by OpenSeesPy: opensees_frames.py CASES RESULTS.

Run by an interpreter that has it. Both files are JSON lists. Each beam is a chain of short elastic elements, joined by
stiff elastic-plastic springs, with its load lumped at their nodes. A support is a stiff spring, and a
settlement the force that stretches it so far.
"""

import json
import math
import os
import sys
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

import openseespy.opensees as ops

PIECES = 24
# A hinge's spring is this many times EI/L of its beam, and hardens by this share. A support has this stiffness.
RIGID, HARDENING, SUPPORT = 1e5, 1e-11, 1e10


class NotConverged(Exception):
    pass


def _dot(a: Any, b: Any) -> float:
    return sum(x * y for x, y in zip(a, b, strict=True))


class Frame:
    def __init__(self, case: dict[str, Any], geometry: str) -> None:
        ops.wipe()
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        ops.geomTransf(geometry, 1)
        self.case, self._tags = case, count(1)
        self.nodes = {name: self._node(point) for name, point in case["nodes"].items()}
        self.pulls: dict[str, list[float]] = {}
        self.joints: list[tuple[int, int]] = []
        self.chains: dict[str, list[int]] = {}
        self.elements: dict[str, list[int]] = {}
        for name, member in case["members"].items():
            self._beam(name, member)
        self.springs = {name: self._support(name, held) for name, held in case["supports"].items()}
        ops.constraints("Plain")
        ops.numberer("RCM")
        ops.system("UmfPack")
        ops.test("NormDispIncr", 1e-7, 12)
        ops.algorithm("Newton")
        ops.integrator("LoadControl", 0.1)
        ops.analysis("Static")

    def _node(self, point: Any) -> int:
        ops.node(tag := next(self._tags), *map(float, point))
        return tag

    def _beam(self, name: str, member: dict[str, Any]) -> None:
        section, (first, last) = self.case["sections"][member["section"]], member["ends"]
        a, b = self.case["nodes"][first], self.case["nodes"][last]
        points = [[x + (y - x) * k / PIECES for x, y in zip(a, b, strict=True)] for k in range(PIECES + 1)]
        chain = self.chains[name] = [self.nodes[first], *map(self._node, points[1:-1]), self.nodes[last]]
        spring = RIGID * section["EI"] / math.dist(a, b)
        ops.uniaxialMaterial("Steel01", hinge := next(self._tags), section["plastic_moment"], spring, HARDENING)

        def hinged(k: int, end: str | None) -> int:
            ops.equalDOF(chain[k], inner := self._node(points[k]), 1, 2)
            if end not in member.get("releases", ()):
                ops.element("zeroLength", next(self._tags), chain[k], inner, "-mat", hinge, "-dir", 3)
                self.joints += [(chain[k], inner)] * bool(end)
            return inner

        self.elements[name] = [next(self._tags) for _ in range(PIECES)]
        for k, tag in enumerate(self.elements[name]):
            ends = hinged(k, first if k == 0 else None), hinged(PIECES, last) if k == PIECES - 1 else chain[k + 1]
            ops.element("elasticBeamColumn", tag, *ends, section["EA"], 1.0, section["EI"], 1)

    def _support(self, name: str, held: Any) -> int:
        ground, slope = self._node(self.case["nodes"][name]), math.radians(held["roller"]) if "roller" in held else 0
        ways = [2] if "roller" in held else [k for k, axis in enumerate(("x", "y", "rotation"), 1) if axis in held]
        ops.uniaxialMaterial("Elastic", stiff := next(self._tags), SUPPORT)
        axes = math.cos(slope), math.sin(slope), 0.0, -math.sin(slope), math.cos(slope), 0.0
        springs = "-mat", *[stiff] * len(ways), "-dir", *ways, "-orient", *axes
        ops.element("zeroLength", element := next(self._tags), ground, self.nodes[name], *springs)
        ops.fix(ground, 1, 1, 1)
        directions = [(*axes[:2], 0.0), (*axes[3:5], 0.0), (0.0, 0.0, 1.0)]
        shift = self.case["settlements"].get(name, (0, 0, 0))
        pulls = [[SUPPORT * _dot(shift, directions[k - 1]) * own for own in directions[k - 1]] for k in ways]
        self.pulls[name] = [sum(own) for own in zip(*pulls, strict=True)]
        return element

    def _pattern(self) -> int:
        ops.loadConst("-time", 0.0)
        ops.timeSeries("Linear", tag := next(self._tags))
        ops.pattern("Plain", tag, tag)
        return tag

    def _spread(self, name: str, load: Any) -> None:
        length = math.dist(*(self.case["nodes"][end] for end in self.case["members"][name]["ends"])) / PIECES
        for k, node in enumerate(self.chains[name]):
            ops.load(node, *(own * length / (1 + (k in (0, PIECES))) for own in load), 0.0)

    def constant(self) -> None:
        self._pattern()
        for name, pull in self.pulls.items():
            ops.load(self.nodes[name], *pull)
        self.advance(lambda step: ops.integrator("LoadControl", step), 1, 4)
        self._pattern()
        for name, member in self.case["members"].items():
            self._spread(name, (0, -self.case["sections"][member["section"]]["weight"]))
            self._spread(name, self.case["constant_member_load"].get(name, (0, 0)))
        self.advance(lambda step: ops.integrator("LoadControl", step), 1, 4)

    def variable(self, *names: str) -> int:
        tag = self._pattern()
        for name in names:
            for member, load in self.case["member_loads"].get(name, {}).items():
                self._spread(member, load)
            for node, force in self.case["loads"].get(name, {}).items():
                ops.load(self.nodes[node], *map(float, force[:2]), 0.0)
        return tag

    def advance(self, integrator: Callable[[float], object], by: float, steps: int, depth: int = 0) -> None:
        """A step that fails is tried with other algorithms, and then taken as two."""
        for _ in range(steps):
            for algorithm in ("Newton", "NewtonLineSearch", "KrylovNewton"):
                integrator(by / steps)
                ops.algorithm(algorithm)
                if not ops.analyze(1):
                    break
            else:
                if depth == 12:
                    raise NotConverged
                self.advance(integrator, by / steps, 2, depth + 1)

    def moments(self, name: str) -> list[float]:
        forces = [ops.basicForce(tag) for tag in self.elements[name]]
        return [-forces[0][1], *(own[2] for own in forces)]


def service(case: dict[str, Any]) -> dict[str, Any]:
    frame = Frame(case, "Corotational")
    frame.constant()
    frame.variable("Q", "W")
    frame.advance(lambda step: ops.integrator("LoadControl", step), 1, 10)
    return {
        "displacements": {name: ops.nodeDisp(tag)[:2] for name, tag in frame.nodes.items()},
        "reactions": {
            name: [a + b for a, b in zip(ops.eleForce(tag), frame.pulls[name], strict=False)]
            for name, tag in frame.springs.items()
        },
        "moments": {name: frame.moments(name) for name in case["members"]},
    }


def push(case: dict[str, Any]) -> list[float]:
    frame, asked = Frame(case, "Corotational"), case["analyses"]["push"]
    frame.constant()
    pattern, node, factors, last = frame.variable("W"), frame.nodes[asked["node"]], [], 0.0
    for deflection in asked["deflections"]:
        steps = math.ceil((deflection - last) / 0.002)
        frame.advance(lambda step: ops.integrator("DisplacementControl", node, 1, step), deflection - last, steps)
        factors.append(ops.getLoadFactor(pattern))
        last = deflection
    return factors


def linear(case: dict[str, Any]) -> dict[str, Any]:
    """The elastic moments at every point: under the constant load, under Q, and from a kink at each end of a beam."""
    frame, small = Frame(case, "Linear"), 1e-2

    def moments() -> list[float]:
        return [own for name in case["members"] for own in frame.moments(name)]

    def rise() -> list[float]:
        before = moments()
        frame.advance(lambda step: ops.integrator("LoadControl", step), small, 1)
        return [(new - old) / small for old, new in zip(before, moments(), strict=True)]

    frame.constant()
    found: dict[str, Any] = {"constant": moments(), "kinks": []}
    frame.variable("Q")
    found["Q"], frame = rise(), Frame(case, "Linear")
    for pair in frame.joints:
        frame.variable()
        for node, moment in zip(pair, (1000.0, -1000.0), strict=True):
            ops.load(node, 0.0, 0.0, moment)
        found["kinks"].append(rise())
    return found


def solved(case: dict[str, Any]) -> dict[str, Any]:
    found = {}
    for analysis in (service, push, linear):
        try:
            found[analysis.__name__] = analysis(case)
        except NotConverged:
            found[analysis.__name__] = None
    return found


if __name__ == "__main__":
    ops.logFile(os.devnull, "-noEcho")
    cases, results = map(Path, sys.argv[1:])
    results.write_text(json.dumps([*map(solved, json.loads(cases.read_bytes()))]), encoding="utf-8")
