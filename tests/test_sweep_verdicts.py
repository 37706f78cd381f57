"""Sweeps on which the minimum is lost, or a change of structure hides between two steps."""

from math import log, pi, sqrt

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from textbook import control

import pmp
from pmp.indirect.continuation.zeros import first_zero

EULER = pi**2 / 4


def test_a_column_buckles_at_eulers_load_and_the_sweep_goes_on_with_the_buckled_shape():
    sweep = pmp.sweep("elastica", "constants.load", [1, 2, 3, 4])
    (transition,) = sweep.transitions
    assert transition.change == "the minimum becomes a saddle"
    assert abs(transition.at - EULER) <= transition.within < 1e-5
    for point in sweep.points:
        afresh = pmp.solve(pmp.read_case("elastica", point.set))
        assert (point.status, point.objective) == ("solved", pytest.approx(afresh.objective, abs=1e-9))
    assert sweep.points[2].objective < -0.05


def test_the_same_column_unloaded_stays_a_minimum():
    sweep = pmp.sweep("elastica", "constants.load", [4, 3, 2, 1])
    assert [point.second_order.verdict for point in sweep.points] == ["minimum"] * 4
    assert [point.objective < -0.05 for point in sweep.points] == [True, True, False, False]


def test_the_straight_column_can_be_followed_as_a_saddle(tmp_path):
    pmp.sweep("elastica", "constants.load", [1, 4], allow_saddle=True, out=tmp_path)
    sweep = pmp.load(tmp_path)
    assert [(point.status, point.objective) for point in sweep.points] == [("solved", 0), ("saddle", 0)]
    assert sweep.transitions[0].at == pytest.approx(EULER, abs=1e-5)
    assert pmp.sweep("elastica", "constants.load", [1, 4], out=tmp_path).status == "solved"


def test_a_sweep_into_an_unbounded_problem_does_not_call_it_solved():
    case = control(1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2 - k*x^2", constants={"k": 5})
    sweep = pmp.sweep(case, "constants.k", [5, 15, 8])
    assert [point.status for point in sweep.points] == ["solved", "failed", "solved"]
    assert "unbounded" in sweep.points[1].message


def test_a_fold_is_located():
    """x(tf) minimises x⁴/4 − x²/2 + a x, whose right well ends at a = 2/√27."""
    terminal = "x(tf)^4/4 - x(tf)^2 + a*x(tf)"
    case = control(1, {"x": "u"}, "x(t0)=0", integral="u^2/2", terminal=terminal, constants={"a": -0.5})
    sweep = pmp.sweep(case, "constants.a", [-0.5, 0.3, 0.6])
    (transition,) = sweep.transitions
    assert "fold" in transition.change
    assert abs(transition.at - 2 / sqrt(27)) <= transition.within < 1e-4
    assert [point.state("x")(1) > 0 for point in sweep.points] == [True, True, False]


def test_a_fold_beyond_which_there_is_no_minimum():
    terminal = "x(tf)^3/3 - x(tf)^2 - k*x(tf)"
    case = control(1, {"x": "u"}, "x(t0)=0", integral="u^2", terminal=terminal, constants={"k": 1})
    (transition,) = pmp.sweep(case, "constants.k", [1, -1]).transitions
    assert abs(transition.at) <= transition.within < 1e-4


def test_a_minimum_that_is_a_saddle_only_within_one_step():
    terminal = "x(tf)^4 - (1.0016 - (k - 0.45)^2)*x(tf)^2"
    case = control(1, {"x": "u"}, "x(t0)=0", integral="u^2", terminal=terminal, constants={"k": 0})
    assert pmp.sweep(case, "constants.k", [0, 1]).transitions[0].at == pytest.approx(0.41)


@settings(max_examples=5)
@example(0.5078125, 1e-3)
@example(0.4999, 1e-3)
@given(st.floats(0.05, 0.95), st.sampled_from([1e-2, 1e-3]))
def test_a_contact_point_that_is_born_and_dies_within_one_step(centre, half_width):
    """The free solution reaches 1/4, and the wall is below that while |c − centre| < half_width."""
    case = control(
        1,
        {"x": "v", "v": "u"},
        "x(t0)=0; v(t0)=1; x(tf)=0; v(tf)=-1",
        integral="u^2",
        constants={"c": 0, "centre": centre, "half": half_width},
        constraints={"wall": "x <= 1/4 + sin(c - centre)^2 - sin(half)^2"},
    )
    transitions = pmp.sweep(case, "constants.c", [0, 1]).transitions
    assert len(transitions) == 2
    for transition, exact in zip(transitions, (centre - half_width, centre + half_width), strict=True):
        assert abs(transition.at - exact) <= transition.within < 1e-4


@pytest.mark.parametrize("values", [[0.3, 0.1], [0.05, 0.2, 0.9], [0.2501, 0.165]])
def test_within_holds_the_exact_transitions(values):
    transitions = sorted(pmp.sweep("bryson-denham", "constants.xmax", values).transitions, key=lambda own: own.at)
    for transition, exact in zip(transitions, (1 / 6, 1 / 4), strict=True):
        assert abs(transition.at - exact) <= transition.within


@pytest.mark.parametrize("values", [np.linspace(0.06, 0.14, 4), [0.12, 0.14]])
def test_a_boundary_arc_dies_at_the_top_speed_of_the_free_rocket(values):
    """Just before that, the multiplier on what is left of the arc is noise."""
    sweep = pmp.sweep("goddard", "constants.vmax", values)
    free, transition = sweep.points[-1], sweep.transitions[-1]
    assert abs(transition.at - max(free.state("v")(arc.end) for arc in free.arcs)) <= transition.within < 1e-7


@pytest.mark.parametrize("values", [[0.69, 0.66, 0.75, 0.6, 0.5], [0.7, 0.68, 0.9]])
def test_interpolation_finds_the_first_of_two_zeros_that_the_secants_have_in_the_wrong_order(values):
    x = np.array(values)
    miss = np.polynomial.Polynomial.fit(2 - np.exp(x[:2]), x[:2], 1)(0) - log(2)
    zero = first_zero(values, np.column_stack([log(2) + miss / 2 - x, 2 - np.exp(x)]), np.sign(miss))
    assert abs(zero.at - log(2)) <= min(zero.error, abs(miss) / 4)


def test_interpolation_claims_no_accuracy_across_a_turn():
    values = [0.9, 0.5, -1.5]
    assert first_zero(values, 1 - np.array(values)[:, None] ** 2, 1.0).error == np.inf
