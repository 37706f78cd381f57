"""No result of a frame depends on how its beams are divided, unless a warning says so."""

import generated
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import OptimizeResult
from test_frame import COLLAPSE, DATA, beam, hanger, outcome, portal, result

import pmp
from pmp.structures.frame import first_order
from pmp.structures.frame.path import Lost, Path

FIXED = ["x", "y", "rotation"]
BUCKLING = {"type": "bilevel", "patterns": ["F"]}
EULER = np.pi**2 * 2e4 / 16
VIADUCT = DATA / "frame/viaduct-vertical-fc300.toml"


def told(found, *words):
    return any(all(word in warning for word in words) for warning in found.warnings)


@pytest.mark.parametrize(
    ("held", "far", "share"),
    [(FIXED, [], 0.25), (["x", "y"], ["x"], 1), (FIXED, ["x"], 2.0457), (FIXED, ["x", "rotation"], 4)],
)
def test_eulers_columns_are_right_or_warned_of(held, far, share):
    automatic = result(beam([0, 4], "auto", held, far), only=BUCKLING)
    assert automatic.analyses["only"].load_factor == pytest.approx(share * EULER, rel=0.005)
    assert automatic.warnings == ()
    for divisions in (1, 2, 3, 6, 20):
        found = result(beam([0, 4], divisions, held, far), only=BUCKLING)
        error = found.analyses["only"].load_factor / (share * EULER) - 1
        assert told(found, "bowing of m", '"auto"') if error > 0.022 else error > 0.015 or not found.warnings


@settings(max_examples=8)
@given(st.floats(0.05, 0.85), st.integers(1, 4))
def test_the_sway_of_a_column_is_right_or_warned_of(share, divisions):
    force, k = share * EULER / 4, np.sqrt(share * EULER / 4 / 2e4)
    tables = beam([0, 4], divisions, EA=2e9) | {"loads": {"F": {"end": [0.01, -force]}}}
    step = {"type": "history", "node": "end", "axis": "x", "steps": [{"F": 1}]}
    exact, stated = 0.01 * (np.tan(4 * k) - 4 * k) / (force * k), result(tables, only=step)
    assert outcome(tables | {"divisions": "auto"}, **step).deflection == pytest.approx([exact], rel=0.01)
    assert told(stated, "divisions") or stated.analyses["only"].deflection == pytest.approx([exact], rel=0.022)


def crossed(divisions):
    tables = beam([6, 0], divisions, far=["y"], plastic_moment=90)
    return tables | {"loads": {}, "moving_loads": {"F": {"along": ["a", "end"], "force": [0, -1]}}}


def test_a_wheel_finds_the_worst_place_on_a_propped_cantilever():
    assert outcome(crossed("auto"), **COLLAPSE).load_factor == pytest.approx(15 * (3 + 8**0.5), rel=0.005)
    coarse = result(crossed(2), only=COLLAPSE)
    assert coarse.analyses["only"].load_factor == pytest.approx(90)
    assert told(coarse, "the moving load reaches only the nodes of m")


def test_a_route_that_skips_a_node_is_told():
    tables = crossed(1)
    tables["nodes"]["middle"], tables["supports"]["end"] = [3, 0], ["x"]
    tables["members"] = {end: tables["members"]["m"] | {"ends": [end, "middle"]} for end in ("a", "end")}
    assert told(result(tables, only=COLLAPSE), "moving_loads.F is carried past middle")


@pytest.mark.parametrize("kind", ["collapse", "shakedown", "elastic-limit", "bilevel"])
def test_a_bar_past_its_euler_load_is_told(kind):
    for capacity, is_past in ((2 * EULER, True), (EULER, False)):
        tables = beam([0, 4], 1, ["x", "y"], ["x"], compression=capacity)
        tables["members"]["m"]["type"] = "bar"
        found = result(tables, only={"type": kind, "patterns": ["F"]})
        assert found.analyses["only"].load_factor == pytest.approx(capacity)
        assert told(found, "Euler", f"give m a section with compression = {EULER:.4g}") == is_past


def test_a_beam_past_its_euler_load_is_told_to_first_order():
    found = result(beam([0, 4], 3, FIXED, ["x"], compression=1e6), only=COLLAPSE)
    assert told(found, "loads m past the Euler load", f"the factor is {2.046 * EULER:.4g}")


def test_a_bar_that_its_own_weight_overloads_is_told():
    tables = hanger({"tension": 10, "weight": 2}) | {"self_weight": True}
    assert outcome(tables, **COLLAPSE).load_factor == pytest.approx(8)
    assert told(result(tables, only=BUCKLING), "one end of the bar 0")
    tables["sections"]["0"]["EI"], tables["members"][0]["type"] = 1, "beam"
    assert outcome(tables, **BUCKLING, max_plastic_strain=1e-5).load_factor == pytest.approx(8, rel=0.01)


def test_hardening_hinges_side_by_side_are_told():
    tables = beam([6, 0], 1, ["x", "y"], ["y"], plastic_moment=90, moment_hardening=1000)
    tables |= {"loads": {}, "member_loads": {"F": {"m": [0, -1]}}}
    limited = BUCKLING | {"max_hinge_rotation": 0.02}
    whole = result(tables, only=limited)
    assert (whole.analyses["only"].load_factor, whole.warnings) == (pytest.approx(110 * 8 / 36, rel=1e-3), ())
    tables["members"]["m"]["divisions"] = 8
    assert told(result(tables, only=limited), "a row of hinges in m")


def test_two_hinges_in_series_under_interaction_are_told():
    section = {"plastic_moment": 100, "moment_hardening": 1000, "tension": 1e4, "compression": 1e4}
    tables = beam([10, 0], 2, ["x", "y"], ["y"], interaction="rectangle", **section)
    found = result(tables | {"loads": {"F": {"m/1": [0, -1]}}}, only=BUCKLING | {"max_hinge_rotation": 0.02})
    assert found.analyses["only"].load_factor == pytest.approx(4 * (100 + 1000 * 0.01) / 10, rel=1e-3)
    assert told(found, "two hinges in series at m/1")


def viaduct(divisions, deflections):
    path = {"type": "path", "pattern": "F", "node": "w3", "deflections": deflections}
    return pmp.solve(pmp.read_case(VIADUCT, {"divisions": divisions, "analyses": {"path": path}}))


def test_the_viaduct_in_four_ends_where_it_collapses():
    found = viaduct(4, [0.75, 1, 2])
    path = found.analyses["path"]
    assert (path.deflection, path.load_factor) == ([0.75, 1], pytest.approx([245.6, 125.4], rel=0.003))
    assert path.message == "the structure collapses at a deflection of 1.52"
    assert path.curve[-1][0] == max(deflection for deflection, _ in path.curve)
    assert told(found, "no factor from 2 on")
    assert told(found, "a hinge would form between the nodes of a10-a11")


def test_a_path_that_is_lost_while_it_snaps_back_goes_on_from_where_it_settles(monkeypatch):
    advance = Path._advance

    def lost_on_the_way_back(path, goal):
        if path.here.factor < 6 and path.here is not path.furthest:
            raise Lost("Newton's method no longer converges")
        return advance(path, goal)

    monkeypatch.setattr(Path, "_advance", lost_on_the_way_back)
    pull = {"type": "path", "pattern": "F", "node": "end", "deflections": [0.02, 0.03]}
    found = result(hanger({"tension": [[0, 10], [0.004, 2]]}, {"EA": 500}), pull=pull)
    assert found.analyses["pull"].load_factor == pytest.approx([0.02 / 0.0021, 2])
    assert told(found, "pull snaps at a deflection of 0.021")


def test_a_falling_path_has_its_hinges_located():
    """With 4, 8 or 16 even divisions a hinge is at one place, and the factor is 125. With 32 it is 77, with 64 102."""
    found = viaduct("auto", [1])
    assert (found.analyses["path"].load_factor, found.warnings) == (pytest.approx([96], abs=3.4), ())


def test_a_hinge_that_moves_to_the_next_node_is_no_loss_of_stability():
    """With 14, 18, 24 or 32 divisions the factor is 1.162 to 1.165."""
    train = {"type": "bilevel", "patterns": ["w1_to_w4"], "max_deflection": 1.5}
    found = pmp.solve(pmp.read_case("viaduct-moving", {"divisions": 6, "analyses": {"train": train}})).analyses["train"]
    assert (found.load_factor, found.governing) == (pytest.approx(1.165, rel=0.005), "deflection at w2")


def test_a_bilevel_factor_below_first_order_is_a_second_order_effect():
    shortfalls = []
    for stiffening in (1e3, 1e4, 1e5):
        found = result(generated.random_frame(63, stiffening), c=COLLAPSE, b=BUCKLING).analyses
        shortfalls.append(1 - found["b"].load_factor / found["c"].load_factor)
    assert shortfalls[0] == pytest.approx(0.011, abs=0.001)
    assert shortfalls[2] == pytest.approx(shortfalls[1] / 10, rel=0.1)


def test_a_slope_that_highs_fails_on_is_told(monkeypatch):
    real, calls = first_order.linprog, []

    def failing_after_the_first(*arguments, **options):
        calls.append(None)
        return real(*arguments, **options) if len(calls) == 1 else OptimizeResult(status=4, message="it is lost")

    monkeypatch.setattr(first_order, "linprog", failing_after_the_first)
    found = result(portal("beam"), only=COLLAPSE)
    assert found.analyses["only"].load_factor == pytest.approx(100)
    assert told(found, "a slope that may be too low", "it is lost")
