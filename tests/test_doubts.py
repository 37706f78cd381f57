"""Input that is ambiguous or idle draws a warning, in every kind and in sweeps."""

import pickle

import pytest
from test_truss import DATA, strut

import pmp

TON = DATA / "reported/density-in-ton.toml"
SECTIONS = DATA / "reported/named-sections.toml"
GIRDER = DATA / "reported/member-load.toml"


@pytest.mark.parametrize(
    ("density", "units", "value", "meaning"),
    [
        ("7.85 ton/m3", {}, 7850, "tonne of"),
        ("7.85 Tons/m³", {"length": "ft"}, 7850 * 0.3048**3, "tonne of"),
        ("0.245 ton/ft3", {}, 0.245 * 907.18474 / 0.3048**3, "short ton"),
        ("7850 kg/m3", {"mass": "ton"}, 7.85, "tonne of"),
        ("490 lb/ft3", {"mass": "ton", "length": "ft"}, 0.245, "short ton"),
        ("7.85 tonne/m3", {}, 7850, None),
        ("8 short_ton/m3", {}, 8 * 907.18474, None),
    ],
)
def test_a_ton(density, units, value, meaning):
    case = strut(material={"young_modulus": "210e9 newton/m2", "density": density}, units=units)
    assert case.data["material"]["density"] == pytest.approx(value)
    assert [meaning in own for own in case.warnings if "has the unit" in own] == [True] * bool(meaning)


@pytest.mark.parametrize(
    ("source", "changes", "start"),
    [
        ("cracow-arch", {"material.density": "7.85 ton/m3"}, "material.density has the unit ton"),
        ("cracow-arch", {"loads.snow.intensity": ["4.6 kN/m", 4600]}, "loads.snow.intensity mixes bare numbers"),
        ("strut-beam-b2", {"analyses.path.deflections": [20, 50, "100 mm"]}, "analyses.path.deflections mixes"),
        ("strut-beam-b2", {"sections.rod.tension": [[0, 1004], [0.1, "1.1 MN"]]}, "sections.rod.tension mixes"),
        ("strut-beam-b2", {"sections.rod.tension": [[0, "1 MN"], [0.1, "1.1 MN"]]}, None),
        ("strut-beam-b2", {"loads.first_post.T1": [0, "-1 kN"]}, None),
        ("strut-beam-b2", {"nodes.P1.1": "-2000 mm"}, None),
        ("strut-beam-b2", {"sections.spare": {"EA": 1}}, "sections.spare is used by no member"),
        ("strut-beam-b2", {"loads.wind": {"T1": [1, 0]}}, "loads.wind is used by no analysis"),
        ("strut-beam-b2", {"member_loads.snow": {"A-T1": [0, -1]}}, "member_loads.snow is used by no analysis"),
        ("strut-beam-b2", {"sections.beam.weight": 2}, "sections.beam.weight has no effect"),
        ("strut-beam-b2", {"sections.rod.plastic_moment": 2}, "sections.rod.plastic_moment has no effect"),
        (GIRDER, {"sections.s.weight": 1, "self_weight": "own"}, "self_weight joins the load own, which is used by no"),
        (GIRDER, {"analyses.b": {"type": "bilevel", "patterns": ["w"], "max_deflection": "L/300"}}, "analyses.b.max_"),
        (SECTIONS, {"catalogues.tubes": [1, 2]}, "catalogues.tubes is used by no group"),
        (SECTIONS, {"limits.buckling": None}, "limits.buckling is not given"),
        (SECTIONS, {"limits.buckling": {"type": "euler", "k": 4}}, "limits.buckling does not use k"),
        (SECTIONS, {"self_weight": {}}, "self_weight has no factor for roof"),
        ("bryson-denham", {"tables.wind": {"at": [0, 1], "values": [0, 1]}}, "tables.wind is used nowhere"),
        ("bryson-denham", {"definitions.drag": "v^2"}, "definitions.drag is used nowhere"),
        ("bryson-denham", {"constants.k": 2, "events.kick": {"at": 0.5, "jump": {"v": "k"}}}, None),
    ],
)
def test_a_doubt_is_told_once(source, changes, start):
    assert [own[: len(start or "")] for own in pmp.read_case(source, changes).warnings] == [start] * bool(start)


def test_a_doubt_stays_with_a_case_until_its_key_is_changed():
    case = pmp.read_case(TON)
    assert len(case.warnings) == 1
    assert pickle.loads(pickle.dumps(case)).warnings == case.changed({"limits.tension": 3e5}).warnings == case.warnings
    assert case.changed({"material.density": 7850}).warnings == ()


def test_a_sweep_repeats_the_doubts_of_its_case_and_has_its_own():
    for point in pmp.sweep(TON, "limits.tension", [3e5, "355 MPa"]).points:
        assert [own.split()[:2] for own in point.warnings] == [["material.density", "has"], ["limits.tension", "mixes"]]
    (point,) = pmp.sweep(strut(), "material.density", ["7.85 ton/m3"]).points
    assert (point.objective, "tonne" in point.warnings[0]) == (pytest.approx(7850 * 4 * 4e-3), True)


def test_a_sweep_by_continuation_repeats_them_too():
    case = pmp.read_case("bryson-denham", {"definitions.drag": "v^2"})
    points = pmp.sweep(case, "constants.xmax", [0.3, 0.28]).points
    assert [point.warnings for point in points] == [("definitions.drag is used nowhere",)] * 2
