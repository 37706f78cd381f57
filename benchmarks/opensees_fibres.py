"""The peak of `viaduct-inclined` under 600 kN a node, with an arch of fibres. Run by an interpreter with OpenSeesPy.

The arch is the example's tube of 355.6 by 17.5 mm in steel of 355 MPa, and yields fibre by fibre. The rest is as in
opensees_peer.py.
"""

import os
import tomllib
from itertools import count, pairwise
from pathlib import Path

import openseespy.opensees as ops
from opensees_peer import advance, build

PIECES, STEP, CONSTANT = 8, 0.002, 600
RADIUS, WALL, STRENGTH, MODULUS = 0.1778, 0.0175, 355e3, 210e6


def peak() -> tuple[float, float]:
    case = tomllib.loads((Path(__file__).parents[1] / "pmp/examples/viaduct-inclined.toml").read_text(encoding="utf-8"))
    arch = [
        case["members"].pop(name)["ends"] for name, own in list(case["members"].items()) if own["section"] == "arch"
    ]
    tags, fresh = build(case), count(5000)
    for name in {end for ends in arch for end in ends} - case["supports"].keys():
        ops.remove("sp", tags[name], 3)  # only hangers ended there
    ops.uniaxialMaterial("Steel01", steel := next(fresh), STRENGTH, MODULUS, 1e-6)
    ops.section("Fiber", 1)
    ops.patch("circ", steel, 48, 2, 0.0, 0.0, RADIUS - WALL, RADIUS, 0.0, 360.0)
    ops.beamIntegration("Legendre", 1, 1, 3)
    for first, last in arch:
        inner = [next(fresh) for _ in range(PIECES - 1)]
        for k, tag in enumerate(inner, 1):
            ops.node(
                tag, *(a + (b - a) * k / PIECES for a, b in zip(case["nodes"][first], case["nodes"][last], strict=True))
            )
        for ends in pairwise([tags[first], *inner, tags[last]]):
            ops.element("dispBeamColumn", next(fresh), *ends, 1, 1)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("UmfPack")
    ops.test("NormDispIncr", 1e-8, 30)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", CONSTANT / 50)
    ops.analysis("Static")
    for pattern, loads in enumerate((case["constant_load"], case["loads"]["F"]), 1):
        ops.timeSeries("Linear", pattern)
        ops.pattern("Plain", pattern, pattern)
        for node, force in loads.items():
            ops.load(tags[node], *map(float, force), 0.0)
        if pattern == 1:
            if ops.analyze(50):
                raise SystemExit("OpenSees did not carry the constant load")
            ops.loadConst("-time", 0.0)
    origin, best = ops.nodeDisp(tags["w3"], 2), (0.0, 0.0)
    while ops.getLoadFactor(2) >= best[0]:
        best = ops.getLoadFactor(2), origin - ops.nodeDisp(tags["w3"], 2)
        print(f"{best[1]:.3f} m  {best[0]:.1f} kN")
        advance(tags["w3"], -STEP)
    return best


if __name__ == "__main__":
    ops.logFile(os.devnull, "-noEcho")
    print("peak {:.1f} kN at {:.3f} m".format(*peak()))
