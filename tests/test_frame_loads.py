"""Member loads, releases, rollers, settlements and the forces in a frame, against closed forms and statics."""

import json
import re

import generated
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_frame import COLLAPSE, DATA, beam, outcome, result

import pmp

REPORTED = {own["case"]: own for own in json.loads((DATA / "reported_expected.json").read_text(encoding="utf-8"))}
FIXED = ["x", "y", "rotation"]
STILL = {"type": "history", "node": "end", "steps": [{}]}


def girder(held=FIXED, far=FIXED, releases=(), **section):
    """6 m under the member load F of 1, with a plastic moment of 90."""
    tables = beam([6, 0], 1, held, far, plastic_moment=90, **section)
    tables["members"]["m"]["releases"] = list(releases)
    return tables | {"loads": {}, "member_loads": {"F": {"m": [0, -1]}}}


@pytest.mark.parametrize("name", REPORTED)
def test_a_reported_case(name, command):
    wanted = REPORTED[name]
    found = json.loads(command("solve", DATA / "reported" / name, "--json").out)
    word = wanted.get("warning") or wanted.get("or_warning")
    assert found["status"] == "solved"
    assert [word in own.lower() for own in found["warnings"]] == [True] if word else not found["warnings"]
    if "objective" in wanted:
        assert found["objective"] == pytest.approx(wanted["objective"], abs=wanted["tolerance"])
    if word == "divisions":
        found = json.loads(command("solve", DATA / "reported" / name, "--set", "divisions=auto", "--json").out)
    if word == "euler":
        mend = re.search(r"compression = ([\d.]+)", found["warnings"][0])[1]
        changes = f"--set=sections.tube.compression={mend}", '--set=analyses.limit={type="collapse", patterns=["P"]}'
        found = json.loads(command("solve", DATA / "reported" / name, *changes, "--json").out)
    for field, own in wanted.get("fields", {}).items():
        value = found
        for key in field.split("/"):
            value = value[int(key) if isinstance(value, list) else key]
        assert value == pytest.approx(own["value"], rel=own.get("rtol"), abs=own.get("atol")), field


@pytest.mark.parametrize(
    ("releases", "elastic", "plastic", "hinge"),
    [([], 12, 16, 3), (["end"], 8, 6 + 32**0.5, 6 * (2 - 2**0.5)), (["a", "end"], 8, 8, 3)],
)
def test_a_girder_finds_its_own_hinge_in_every_analysis(releases, elastic, plastic, hinge):
    analyses = {kind: {"type": kind, "patterns": ["F"]} for kind in ("elastic-limit", "shakedown", "collapse")}
    analyses["bilevel"] = {"type": "bilevel", "patterns": ["F"], "max_hinge_rotation": 0.02}
    found = result(girder(far=["y", "rotation"], releases=releases), **analyses)
    factors = np.array([own.load_factor for own in found.analyses.values()]) * 36 / 90
    assert factors[:3] == pytest.approx([elastic, plastic, plastic], rel=2e-5)
    assert (factors[3], found.warnings) == (pytest.approx(plastic, rel=5e-3), ())
    collapse = found.analyses["collapse"]
    assert [float(name[5:]) for name in collapse.hinges if " at " in name] == pytest.approx([hinge], abs=0.01)
    assert sum(own[1] for own in collapse.reactions.values()) == pytest.approx(6 * collapse.load_factor)
    assert np.abs(np.array(collapse.moments["m"])[:, 1]).max() == pytest.approx(90)


def test_the_end_forces_of_a_propped_cantilever():
    found = outcome(girder(far=["y"]), **STILL | {"steps": [{"F": 8}]})
    assert found.end_forces["m"] == pytest.approx([0, 30, -36, 0, -18, 0], abs=0.05)
    assert found.reactions["a"] == pytest.approx([0, 30, 36], abs=1e-3)
    assert max(found.moments["m"], key=lambda row: row[1]) == pytest.approx([3.75, 9 * 8 * 36 / 128], rel=1e-4)


def test_a_deflection_between_the_nodes_is_limited_by_a_share_of_the_width():
    found = outcome(girder(["x", "y"], ["y"]), type="bilevel", patterns=["F"], max_deflection="L/600")
    assert found.load_factor == pytest.approx(0.01 * 384 * 2e4 / (5 * 6**4), rel=1e-4)


def test_self_weight_is_constant_or_scaled():
    tables = girder(["x", "y"], ["y"], weight=4)
    assert outcome(tables | {"self_weight": True}, **COLLAPSE).load_factor == pytest.approx(16)
    assert outcome(tables | {"self_weight": True, "constant_load_factor": 2}, **COLLAPSE).load_factor == pytest.approx(
        12
    )
    assert outcome(tables | {"self_weight": "F"}, **COLLAPSE).load_factor == pytest.approx(4)
    too_heavy = outcome(tables | {"constant_member_load": {"m": [0, -21]}}, **COLLAPSE)
    assert (too_heavy.status, "0.9524 times" in too_heavy.message) == ("infeasible", True)


def test_a_column_buckles_under_its_own_weight():
    tables = beam([0, 5], weight=1) | {"loads": {}, "self_weight": "F"}
    assert outcome(tables, type="bilevel", patterns=["F"]).load_factor == pytest.approx(7.837 * 2e4 / 125, rel=2e-3)


def test_a_settlement_lowers_the_elastic_limit_and_not_the_collapse_load():
    tables = girder(far=["y", "rotation"]) | {"settlements": {"end": [0, "-6 mm"]}}
    assert outcome(tables, **STILL).reactions["a"] == pytest.approx([0, 20 / 3, 20], rel=1e-4, abs=1e-6)
    assert outcome(tables, type="elastic-limit", patterns=["F"]).load_factor == pytest.approx(70 / 3)
    assert outcome(tables, **COLLAPSE).load_factor == pytest.approx(40)
    turned = outcome(tables | {"settlements": {"end": [0, 0, 0.001]}}, **STILL)
    assert turned.reactions["end"][2] == pytest.approx(4 * 2e4 * 0.001 / 6, rel=1e-4)


@settings(max_examples=6)
@given(st.floats(-70, 70))
def test_a_roller_pushes_square_to_its_track(slope):
    tables = girder(["x", "y"], {"roller": slope})
    for found in (outcome(tables, **COLLAPSE), outcome(tables, **STILL | {"steps": [{"F": 0.01}]})):
        vertical = 3 * (found.load_factor or 0.01)
        wanted = [-vertical * np.tan(np.radians(slope)), vertical, 0]
        assert found.reactions["end"] == pytest.approx(wanted, abs=1e-4 * vertical)


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_a_random_building_is_in_equilibrium_and_its_factors_do_not_depend_on_its_divisions(seed):
    tables = generated.random_building(seed)
    analyses = {kind: {"type": kind, "patterns": ["Q"]} for kind in ("elastic-limit", "collapse")}
    whole, divided = (result(tables | {"divisions": count}, **analyses).analyses for count in (1, 3))
    for name, found in whole.items():
        assert found.load_factor == pytest.approx(divided[name].load_factor, rel=1e-4)
        forces = [(tables["nodes"][node], own) for node, own in found.reactions.items()]
        for label, member in tables["members"].items():
            ends, section = np.array([tables["nodes"][end] for end in member["ends"]]), member["section"]
            load = tables["constant_member_load"].get(label, [0, 0])[1] - tables["sections"][section]["weight"]
            load += found.load_factor * tables["member_loads"]["Q"].get(label, [0, 0])[1]
            forces.append((ends.mean(axis=0), [0, load * np.hypot(*(ends[1] - ends[0])), 0]))
            assert np.abs(found.moments[label])[:, 1].max() <= tables["sections"][section]["plastic_moment"] * (
                1 + 1e-6
            )
        total = sum(np.array([fx, fy, moment + x * fy - y * fx]) for (x, y), (fx, fy, moment) in forces)
        assert total == pytest.approx([0, 0, 0], abs=1e-5)


def test_a_path_that_reverses_its_load_says_so():
    tables = beam([0, 4]) | {"loads": {"F": {"end": [-1, 0]}}}
    push = {"type": "path", "pattern": "F", "node": "end", "axis": "x"}
    along, against = (result(tables, push=push | {"deflections": [way]}) for way in (-0.001, 0.001))
    assert (along.analyses["push"].load_factor, along.warnings) == (pytest.approx([0.06 / 0.064], rel=1e-4), ())
    assert against.warnings[0].startswith("push has to reverse the load F")


def test_the_forces_are_shown_drawn_and_saved(tmp_path):
    found = result(girder(far={"roller": 10}), c=COLLAPSE, h=STILL | {"steps": [{"F": 28}]})
    assert "Reactions of h, at its end" in repr(found)
    assert "End forces of c, at its limit" in found.report(tmp_path, ["svg"]).read_text(encoding="utf-8")
    assert (tmp_path / "figures/moments-2.svg").exists()
    outline = found.plot_moments("c").collections[0].get_paths()[0].vertices
    assert outline[outline[:, 1].argmin(), 0] == pytest.approx(3.515, abs=0.01)  # sagging is drawn below
    found.save(tmp_path)
    assert pmp.load(tmp_path).analyses == found.analyses


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"members.m.releases": ["b"]}, "members.m.releases.0: there is no such node as b"),
        ({"members.m.divisions": "many"}, 'members.m.divisions: give a whole number from 1 to 1000, or "auto"'),
        ({"member_loads.F.n": [0, 1]}, "member_loads.F.n: there is no such member as n"),
        ({"settlements.end": [0.1, 0]}, "settlements.end: no support holds x there"),
        ({"supports.end": {"roller": "0.5 rad"}}, "supports.end.roller: give the slope of the track in degrees"),
        ({"supports": {"a": {"roller": 20}, "end": {"roller": 20}}}, "free to slide along its tracks"),
        ({"self_weight": True}, "sections.s.weight: it is missing"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(pmp.ProblemError, match=re.escape(message)):
        pmp.Frame(**girder(far=["y"]), analyses={"c": COLLAPSE}).changed(changes)
