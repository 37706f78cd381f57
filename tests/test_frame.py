"""Frames against references, closed forms, and the theorems of plasticity."""

import json
import re
from pathlib import Path

import generated
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pmp
from pmp.structures.frame.states import Mechanics

DATA = Path(__file__).parent / "data"
REFERENCES = {entry["case"]: entry for entry in json.loads((DATA / "frame_expected.json").read_text(encoding="utf-8"))}
COLLAPSE = {"type": "collapse", "patterns": ["F"]}


def result(tables, **analyses):
    try:
        return pmp.solve(pmp.Frame(**tables, analyses=analyses))
    except pmp.NotSolved as failure:
        return failure.solution


def outcome(tables, **analysis):
    return result(tables, only=analysis).analyses["only"]


def hanger(*sections):
    """Bars of unit length hang one below another, guided, with F on the last node, "end"."""
    names = [*map(str, range(len(sections))), "end"]
    return {
        "nodes": {name: [0, -k] for k, name in enumerate(names)},
        "sections": {str(k): {"EA": 1e4} | own for k, own in enumerate(sections)},
        "members": {k: {"ends": names[k : k + 2], "type": "bar", "section": k} for k in range(len(sections))},
        "supports": {name: ["x"] for name in names} | {"0": ["x", "y"]},
        "loads": {"F": {"end": [0, -1]}},
    }


def beam(end, divisions=1, held=("x", "y", "rotation"), far=(), **section):
    return {
        "nodes": {"a": [0, 0], "end": end},
        "sections": {"s": {"EA": 2e7, "EI": 2e4} | section},
        "members": {"m": {"ends": ["a", "end"], "type": "beam", "section": "s", "divisions": divisions}},
        "supports": {"a": held, "end": far},
        "loads": {"F": {"end": [0, -1]}},
    }


def path(tables, deflections):
    return outcome(tables, type="path", pattern="F", node="end", deflections=deflections)


@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference_case(name):
    found = pmp.solve(DATA / "frame" / name)
    for field, wanted in REFERENCES[name]["fields"].items():
        _, analysis, key = field.split("/")
        assert np.allclose(getattr(found.analyses[analysis], key), wanted["value"], wanted["rtol"], wanted["atol"]), (
            field
        )


@pytest.mark.parametrize(("b", "behaviour"), [(2, "hardening"), (3, "hardening"), (4, "neutral"), (5, "softening")])
def test_the_initial_slope_of_the_strut_framed_beam(b, behaviour):
    found = pmp.solve(f"strut-beam-b{b}").analyses["collapse"]
    assert found.behaviour == behaviour
    assert found.slope / found.load_factor == pytest.approx(9 * (4 - b) / (2 * 2 * b), abs=1e-7)
    assert set(found.hinges) == {"T1", "T2"}


def test_the_slope_is_that_of_a_nearly_rigid_path():
    data = pmp.read_case("strut-beam-b3").data
    for section in data["sections"].values():
        section.update({key: 1e4 * section[key] for key in section.keys() & {"EA", "EI"}})
    data["analyses"]["path"]["deflections"] = [0.001, 0.002]
    found = pmp.solve(pmp.Case(data)).analyses
    assert np.diff(found["path"].load_factor)[0] / 0.001 == pytest.approx(found["collapse"].slope, rel=0.01)


def test_the_slope_from_hardening_and_from_a_string():
    assert outcome(hanger({"tension": 10, "axial_hardening": 50}), **COLLAPSE).slope == pytest.approx(50)
    softening = outcome(hanger({"tension": [[0, 10], [0.1, 8]]}), **COLLAPSE)
    assert (softening.slope, softening.behaviour) == (pytest.approx(-20), "softening")
    string = pmp.solve(DATA / "frame/hardening-string.toml").analyses["collapse-1"]
    assert (string.slope, string.behaviour) == (pytest.approx(2 * 100 / 5), "hardening")


def test_a_beam_that_is_held_at_both_ends_hardens_without_bound():
    tables = beam([6, 0], 2, ["x", "y"], ["x", "y"], plastic_moment=90) | {"loads": {"F": {}}}
    tables["moving_loads"] = {"P": {"along": ["a", "end"], "force": [0, -1]}}
    found = outcome(tables, type="collapse", patterns=["P"])
    assert (found.load_factor, found.position, found.behaviour, found.slope) == (
        pytest.approx(60),
        3,
        "hardening",
        None,
    )


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_the_factors_of_a_random_frame_are_in_order(seed):
    tables = generated.random_frame(seed, stiffening=1e3)
    tables["members"] = {name: own for name, own in tables["members"].items() if own["type"] == "beam"}
    first_order = {kind: {"type": kind, "patterns": ["F"]} for kind in ("elastic-limit", "shakedown", "collapse")}
    found = result(tables, **first_order, bilevel={"type": "bilevel", "patterns": ["F"], "max_hinge_rotation": 1e-3})
    elastic, shakedown, collapse, stepwise = (own.load_factor for own in found.analyses.values())
    assert elastic <= shakedown * (1 + 1e-9) <= collapse * (1 + 2e-9)
    assert stepwise == pytest.approx(collapse, rel=3e-3)


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_the_tangent_is_the_derivative_of_the_forces(seed):
    tables = generated.random_frame(seed)
    tables["sections"]["beam"] |= {"moment_hardening": 500, "plastic_moment": [[0, 100], [0.01, 130], [0.2, 60]]}
    mechanics, random = (
        Mechanics(model := pmp.Frame(**tables, analyses={"c": COLLAPSE})._model, 1),
        np.random.default_rng(seed),
    )
    u, move = random.normal(0, 0.02, (2, len(model.levers))) * model.assembly.free
    start = mechanics.unloaded()
    here, up, down = (mechanics._state(u + k * 1e-7 * move, 0, start.plastic, start.worn) for k in (0, 1, -1))
    exact = model.assembly.gathered(np.einsum("mij,mj->mi", here.matrices, move[model.assembly.ends]))
    assert exact * model.assembly.free == pytest.approx((up.nodal - down.nodal) / 2e-7, rel=1e-4, abs=1e-2)
    assert here.plastic.any()


def test_hardening_unloading_and_reversal():
    found = path(hanger({"tension": 10, "compression": 10, "axial_hardening": 2500}), [0.001, 0.006, 0.005, 0.0])
    assert found.load_factor == pytest.approx([10, 20, 10, -8])


def test_a_diagram_that_softens():
    found = path(hanger({"tension": [[0, 10], [0.01, 20], [0.03, 5]]}), [0.012, 0.02125, 0.05])
    assert found.load_factor == pytest.approx([20, 12.5, 5])


def test_a_path_that_snaps_back():
    found = path(hanger({"tension": [[0, 10], [0.004, 2]]}, {"EA": 500}), [0.02, 0.03])
    deflections, factors = np.array(found.curve).T
    falling = (factors < 9.9) & (factors > 2.1) & (np.arange(len(factors)) > factors.argmax())
    assert found.load_factor == pytest.approx([0.02 / 0.0021, 2])
    assert falling.any()
    assert deflections[falling] == pytest.approx(factors[falling] * 0.0021 + (10 - factors[falling]) / 2000)


def test_an_elastic_snap_back():
    tables = pmp.read_case(DATA / "frame/von-mises-truss.toml").data
    del tables["analyses"], tables["kind"]
    tables["nodes"]["end"], tables["supports"] = [2, -9.5], tables["supports"] | {"end": ["x"], "n1": ["x"]}
    tables["sections"]["soft"], tables["loads"] = {"EA": 800}, {"F": {"end": [0, -1]}}
    tables["members"]["spring"] = {"ends": ["n1", "end"], "type": "bar", "section": "soft"}
    found = path(tables, [1.2 + 183.989 / 80])
    deflections, factors = np.array(found.curve).T
    crown = 0.5 - (deflections - factors / 80)
    assert factors == pytest.approx(2e4 * crown * (1 / np.hypot(2, crown) - 1 / np.hypot(2, 0.5)), abs=1e-5)
    assert (np.diff(deflections) < 0).any()
    assert found.load_factor == pytest.approx([183.989], rel=1e-5)


def test_a_gap_and_a_slack_bar():
    assert path(hanger({"gap": 0.01}), [0.005, 0.012, -0.013]).load_factor == pytest.approx([0, 20, -30], abs=1e-6)
    assert path(hanger({"only": "tension"}), [-0.01, 0.001]).load_factor == pytest.approx([0, 10], abs=1e-6)


def test_a_cantilever_rolls_into_an_arc():
    tables = beam([4, 0], 40) | {"loads": {"F": {"end": [0, 0, -2e4 / 4]}}}
    assert outcome(tables, type="history", node="end", steps=[{"F": np.pi}]).deflection == pytest.approx(
        [8 / np.pi], rel=1e-3
    )


@pytest.mark.parametrize(
    ("curve", "share"), [("linear", 0.5), ("rectangle", 0.75), ("tube", 0.5**0.5), ([[0.5, 0.9]], 0.9)]
)
def test_interaction_at_half_the_squash_load(curve, share):
    tables = beam([2, 0], plastic_moment=100, tension=1000, compression=800, interaction=curve)
    assert outcome(tables | {"constant_load": {"end": [-400, 0]}}, **COLLAPSE).load_factor == pytest.approx(50 * share)


@pytest.mark.parametrize("columns", [1, 2])
def test_euler_buckling_is_found_even_where_the_determinant_keeps_its_sign(columns):
    tables = beam([0, 4], 20)
    if columns == 2:
        tables["nodes"] |= {"b": [1, 0], "top": [1, 4]}
        tables["members"]["n"] = tables["members"]["m"] | {"ends": ["b", "top"]}
        tables["supports"]["b"], tables["loads"]["F"]["top"] = ["x", "y", "rotation"], [0, -1]
    found = outcome(tables, type="bilevel", patterns=["F"])
    assert (found.load_factor, found.governing) == (pytest.approx(np.pi**2 * 2e4 / 64, rel=2e-3), "stability")


def test_the_limits_of_the_bilevel_problem():
    bar = outcome(
        hanger({"tension": 10, "axial_hardening": 100}), type="bilevel", patterns=["F"], max_plastic_strain=0.02
    )
    assert (bar.load_factor, bar.governing) == (pytest.approx(12), "plastic strain of 0")
    arm = outcome(
        beam([2, 0], plastic_moment=10, moment_hardening=1000), type="bilevel", patterns=["F"], max_hinge_rotation=0.004
    )
    assert (arm.load_factor, arm.governing) == (pytest.approx(7, rel=1e-4), "hinge rotation at a")
    assert arm.envelope["m"] == pytest.approx([-14, 0, 0, 0], abs=1e-3)
    loaded = hanger({}) | {"constant_load": {"end": [0, -4]}}
    for origin, factor in (("unloaded", 6), ("constant-load", 10)):
        found = outcome(loaded, type="bilevel", patterns=["F"], max_deflection=1e-3, deflection_from=origin)
        assert found.load_factor == pytest.approx(factor, rel=1e-5)


def test_the_worst_place_of_a_patch_is_the_middle():
    tables = beam([8, 0], 8, ["x", "y"], ["y"]) | {
        "moving_loads": {"P": {"along": ["a", "end"], "force": [0, -1], "length": 2}}
    }
    found = outcome(tables, type="bilevel", patterns=["P"], max_deflection=1e-3)
    unit = (2 * 0.25 * 3 * (3 * 8**2 - 4 * 3**2) + 0.5 * 8**3) / (48 * 2e4)
    assert (found.position, found.governing) == (5, "deflection at m/4")
    assert found.load_factor == pytest.approx(1e-3 / unit, rel=1e-5)
    travelling = outcome(tables, type="bilevel", patterns=["P"], max_deflection=1e-3, travelling=True)
    assert travelling.load_factor == pytest.approx(found.load_factor, rel=2e-4)


def test_many_passes_bring_the_factor_down_to_shakedown():
    tables = pmp.read_case(DATA / "frame/two-span-independent-loads.toml").data
    del tables["analyses"], tables["kind"]
    limited = {"type": "bilevel", "patterns": ["left", "both", "right", "both"], "max_hinge_rotation": 0.005}
    alone, few, many = (
        outcome(tables, **limited | more).load_factor
        for more in ({}, {"travelling": True, "passes": 2}, {"travelling": True, "passes": 25})
    )
    assert alone > few > many > 1600 / 19
    assert many == pytest.approx(1600 / 19, rel=0.01)


def test_an_equilibrium_load_leaves_the_collapse_load_and_scales_the_slope():
    analysis = {
        "type": "equilibrium-load",
        "pattern": "first_post",
        "given": [["T1", "y", -100]],
        "wanted": [["T2", "y"]],
    }
    for b in (3, 5):
        case = pmp.read_case(f"strut-beam-b{b}", {"analyses.balance": analysis})
        bare = pmp.solve(case).analyses
        assert bare["balance"].load == pytest.approx([-100])
        loaded = pmp.solve(case.changed({"constant_load": {"T1": [0, -100], "T2": [0, -100]}})).analyses["collapse"]
        assert loaded.load_factor == pytest.approx(450)
        assert loaded.slope / bare["collapse"].slope == pytest.approx((450 + 200) / 450)


@pytest.mark.parametrize("analysis", [COLLAPSE, {"type": "history", "node": "end", "steps": [{}]}])
def test_a_constant_load_that_cannot_be_carried(analysis):
    found = result(beam([2, 0], plastic_moment=100) | {"constant_load": {"end": [0, -100]}}, only=analysis)
    assert found.status == "infeasible"
    assert re.search(r"constant_load: the structure cannot carry it: .* 0\.5\d* times", found.message)


def test_a_path_that_stops_keeps_what_it_has():
    found = result(
        hanger({"tension": 10}), history={"type": "history", "node": "end", "steps": [{"F": 5}, {"F": 11}]}, c=COLLAPSE
    )
    assert (found.status, found.analyses["c"].status) == ("failed", "solved")
    assert found.analyses["history"].deflection == pytest.approx([5e-4])
    assert "the path stopped" in found.message
    endless = outcome(hanger({"tension": 10}), type="bilevel", patterns=["F"], max_sway=1)
    assert (endless.status, endless.load_factor) == ("failed", None)
    assert "no collapse load" in endless.message


def test_a_neutral_mechanism_ends_at_its_collapse_load():
    assert outcome(hanger({"tension": 10}), type="bilevel", patterns=["F"]).load_factor == pytest.approx(10)


def test_a_beam_has_one_hinge_at_a_node_of_its_divisions():
    tables = beam([10, 0], 2, ["x", "y"], ["y"], plastic_moment=100, moment_hardening=1000)
    tables["loads"] = {"F": {"m/1": [0, -1]}}
    assert outcome(tables, type="bilevel", patterns=["F"], max_hinge_rotation=0.02).load_factor == pytest.approx(
        48, rel=1e-3
    )
    assert outcome(tables, **COLLAPSE).slope == pytest.approx(160)


def portal(kind, **sections):
    ends = {"left": ["a", "b"], "top": ["b", "end"], "right": ["d", "end"]}
    return {
        "nodes": {"a": [0, 0], "b": [0, 4], "end": [6, 4], "d": [6, 0]},
        "sections": {name: {"EA": 2e6, "EI": 2e4, "plastic_moment": 100} for name in ends} | sections,
        "members": {name: {"ends": own, "type": kind, "section": name} for name, own in ends.items()},
        "supports": dict.fromkeys("ad", ("x", "y", "rotation")),
        "loads": {"F": {"b": [1, 0]}},
    }


@pytest.mark.parametrize("stiffness", [1e12, 1e25])
def test_a_rigid_member_does_not_spoil_the_elastic_forces(stiffness):
    post = {"EA": 2e10, "EI": 2e4, "plastic_moment": 100}
    found = outcome(
        portal("beam", top={"EA": stiffness, "EI": stiffness}, left=post, right=post),
        type="elastic-limit",
        patterns=["F"],
    )
    assert found.load_factor == pytest.approx(100, rel=1e-5)


def test_a_nearly_rigid_frame_that_softens_is_limited_by_its_peak():
    tables = portal("beam", **dict.fromkeys(("left", "top", "right"), {"EA": 1e12, "EI": 1e10, "plastic_moment": 100}))  # noqa: RUF024
    found = outcome(tables | {"constant_load": {"b": [0, -200]}}, type="bilevel", patterns=["F"], max_sway=0.1)
    assert (found.load_factor, found.governing) == (pytest.approx(100, rel=1e-4), "stability")


def test_slack_is_taken_up_under_the_constant_load():
    tables = portal("bar", brace={"EA": 1e5, "only": "tension", "tension": 50})
    tables["members"] |= {
        one: {"ends": [one, other], "type": "bar", "section": "brace"} for one, other in (("a", "end"), ("d", "b"))
    }
    tables["constant_load"] = {"b": [0, -1], "end": [0, -1]}
    found = outcome(tables, type="bilevel", patterns=["F"], max_sway=0.01)
    assert found.load_factor == pytest.approx(50 * 6 / 52**0.5, rel=2e-3)
    gapped = hanger({"gap": 0.005}, {"gap": 0.005}) | {"constant_load": {"end": [0, -10]}}
    assert outcome(gapped, type="history", node="end", steps=[{}]).deflection == pytest.approx([0.012])


def test_a_cable_with_no_stiffness_is_loaded_and_unloaded():
    tables = pmp.read_case(DATA / "frame/hardening-string.toml", {"sections.bar": {"EA": 2e4, "only": "tension"}}).data
    del tables["analyses"], tables["kind"]
    load = 2 * 2e4 * 0.4 * (1 / 5 - 1 / np.hypot(5, 0.4))
    found = outcome(tables, type="history", node="n1", steps=[{"P": load}, {}, {"P": -load}])
    assert found.deflection == pytest.approx([0.4, 0, -0.4], abs=1e-3)


def test_a_column_tells_where_it_loses_stability_or_that_it_needs_divisions():
    assert path(beam([0, 4], 20), [0.01]).unstable_from == pytest.approx(np.pi**2 * 2e4 / 64 * 4 / 2e7, rel=2e-3)
    pinned = result(
        beam([0, 4], 1, ["x", "y"], ["x"]), only={"type": "bilevel", "patterns": ["F"], "max_deflection": 0.01}
    )
    assert 'set divisions = "auto" for it' in pinned.warnings[0]


def test_an_analysis_without_an_answer_says_why():
    assert "no capacity limits" in outcome(hanger({}), **COLLAPSE).message
    string = pmp.read_case(
        DATA / "frame/hardening-string.toml", {"analyses": {"e": {"type": "shakedown", "patterns": ["P"]}}}
    )
    with pytest.raises(pmp.NotSolved, match="is a mechanism"):
        pmp.solve(string)
    with pytest.raises(pmp.NotSolved, match="do not fix the wanted ones"):
        rigid = {"type": "equilibrium-load", "given": [["T1", "y", -1]], "wanted": [["T2", "y"]]}
        pmp.solve(pmp.read_case("strut-beam-b2", {"analyses": {"e": rigid}}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supports.A": ["y"]}, "the structure is unsupported, and free to slide in x"),
        ({"supports.B": []}, "the structure is unsupported, and free to turn"),
        ({"members.A-T1.ends.1": "T3"}, "members.A-T1.ends.1: there is no such node as T3"),
        ({"members.A-T1.section": "bean"}, "there is no such section as bean; did you mean beam?"),
        ({"members.A-P1.type": "beam"}, "it is missing; the beam A-P1 needs it"),
        ({"analyses.path.node": "A"}, "a support keeps A from deflecting"),
        ({"analyses.path.steps": [{}]}, "analyses.path.steps: the analysis path does not take it"),
        ({"loads.first_post.P1": [0, 0, 1]}, "no beam ends at this node"),
        ({"sections.rod.tension": [[0, 100], [1e-6, 1]]}, "sections.rod.tension: it softens faster"),
        ({"sections.beam.interaction": "tube"}, "interaction needs it"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(pmp.ProblemError, match=re.escape(message)):
        pmp.read_case("strut-beam-b2", changes)
