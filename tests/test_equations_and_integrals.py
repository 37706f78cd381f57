"""Maximising, integrals in the end conditions, and equations along the way."""

from math import pi, sqrt

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from textbook import MASS, catenary_energy, control, steering_time

import pmp


def maximised(case):
    tables = dict(case.data)
    tables["maximize"] = tables.pop("minimize")
    return pmp.Case(tables)


def reach(budget="integral(u^2) <= effort"):
    """x(1) = ∫ (1 − t) u dt, which by Cauchy and Schwarz is at most √(effort/3)."""
    return maximised(control(1, MASS, f"x(t0)=0; v(t0)=0; {budget}", terminal="x(tf)", constants={"effort": 3}))


@pytest.mark.parametrize(("budget", "sign"), [("integral(u^2) <= effort", 1), ("integral(u^2) = effort", -1)])
def test_the_objective_and_its_sensitivities_are_those_of_what_is_maximised(budget, sign, tmp_path):
    solution = pmp.solve(reach(budget), starts=3)
    assert (solution.objective, solution.sensitivities["constants.effort"]) == pytest.approx((1, 1 / 6))
    assert solution.adjoint("x")(0.5) == pytest.approx(-1)
    assert solution.boundary_multipliers["boundary.2"] == pytest.approx(sign / 6)
    assert solution.state("integral_1")(1) == pytest.approx(3)
    solution.save(tmp_path)
    for text in ("Maximum 1.0000", "local maximum", budget):
        assert text in repr(pmp.load(tmp_path))


def test_a_sweep_of_a_maximum():
    sweep = pmp.sweep(reach(), "constants.effort", [3, 12])
    assert [point.objective for point in sweep.points] == pytest.approx([1, 2])
    assert sweep.plot_objective().get_ylim()[0] > 0


def test_a_kink_in_what_is_maximised():
    case = control(1, {"x": "u"}, "x(t0)=0", integral="-abs(u) - u^2", terminal="3*min(x(tf), 0.5)")
    assert pmp.solve(maximised(case)).objective == pytest.approx(0.75)


def test_a_hanging_chain():
    boundary = "y(t0)=1; y(tf)=3; integral(sqrt(1 + u^2)) = 4"
    case = control(1, {"y": "u"}, boundary, integral="y*sqrt(1 + u^2)")
    assert pmp.solve(case).objective == pytest.approx(catenary_energy(4, 1, 3), rel=1e-9)


def test_a_rayleigh_quotient_has_the_lowest_eigenvalue_and_not_a_higher_one():
    case = control(1, {"x": "u"}, "x(t0)=0; x(tf)=0; integral(x^2) = 1", integral="u^2", guess={"x": "sin(2*pi*s)"})
    second = pmp.solve(case, allow_saddle=True)
    assert (second.status, second.objective) == ("saddle", pytest.approx(4 * pi**2))
    assert pmp.solve(case).objective == pytest.approx(pi**2)


def test_a_budget_goes_idle_in_a_sweep():
    boundary = "x(t0)=0; integral(u^2) <= effort"
    case = control(1, {"x": "u"}, boundary, integral="(u - 1)^2", constants={"effort": 0.25})
    points = pmp.sweep(case, "constants.effort", [0.25, 2]).points
    assert [point.boundary_multipliers["boundary.1"] for point in points] == pytest.approx([1, 0], abs=1e-9)


def steered(**tables):
    boundary = "y(t0)=0; vx(t0)=0; vy(t0)=0; y(tf)=height; vx(tf)=45; vy(tf)=0"
    dynamics = {"y": "vy", "vx": "100*c", "vy": "100*d"}
    tables = {"constraints": {"unit": "c^2 + d^2 = 1"}, "constants": {"height": 5}} | tables
    return control("free", dynamics, boundary, controls="c d", terminal="tf", **tables)


@pytest.mark.parametrize("guess", [{}, {"tf": 1, "c": 1, "d": 0}, {"c": -1, "d": 0}])
@pytest.mark.parametrize("unit", ["c^2 + d^2 = 1", "1 = c^2 + d^2", "sqrt(c^2 + d^2) = 1"])
def test_a_unit_vector_minimises_h_whichever_way_it_is_written(unit, guess):
    solution = pmp.solve(steered(constraints={"unit": unit}, guess=guess))
    assert solution.objective == pytest.approx(steering_time(100, 5, 45), rel=1e-9)
    assert solution.second_order.verdict == "minimum"
    assert (solution.multiplier("unit")(0.1) > 0) == unit.startswith("1")


def test_an_equation_in_a_sweep_and_in_print():
    sweep = pmp.sweep(steered(), "constants.height", [5, 8])
    assert (sweep.points[1].objective, sweep.transitions) == (pytest.approx(steering_time(100, 8, 45)), ())
    assert "mu_unit*g_unit" in str(steered().conditions()).replace("g_unit*mu_unit", "mu_unit*g_unit")


@settings(max_examples=8)
@given(st.floats(0.2, 3), st.floats(-2, 2))
def test_an_equation_against_eliminating_a_control(weight, demand):
    """The multiplier changes sign on the way, and a bound comes and goes."""
    tables = {"constants": {"k": weight, "d": demand}, "integral": "a^2 + k*b^2 + x^2"}
    ends, dynamics, limit = "x(t0)=1", {"x": "a - b"}, {"cap": "a <= 0.3"}
    shared = limit | {"demand": "a + b = d*sin(3*t) + x"}
    with_equation = pmp.solve(control(2, dynamics, ends, controls="a b", constraints=shared, **tables))
    definitions = {"b": "d*sin(3*t) + x - a"}
    eliminated = pmp.solve(
        control(2, dynamics, ends, controls="a", constraints=limit, definitions=definitions, **tables)
    )
    assert with_equation.objective == pytest.approx(eliminated.objective, rel=1e-8)
    assert dict(with_equation.sensitivities) == pytest.approx(dict(eliminated.sensitivities), rel=1e-6, abs=1e-8)


def test_shares_that_sum_to_one_go_bang_bang():
    """All effort goes into the capital until one unit of time is left."""
    shares = {"all": "invest + spend = 1", "invest": "invest >= 0", "spend": "spend >= 0"}
    case = control(3, {"x": "invest*x"}, "x(t0)=1", controls="invest spend", integral="spend*x", constraints=shares)
    solution = pmp.solve(maximised(case))
    assert (solution.objective, solution.arcs[0].end) == pytest.approx((np.e**2, 2))


def test_a_unit_vector_along_an_obstacle():
    """Two tangents of length √3, and an arc of π/3."""
    constraints = {"unit": "c^2 + d^2 = 1", "disc": "x^2 + y^2 >= 1"}
    boundary = "x(t0)=-2; y(t0)=0; x(tf)=2; y(tf)=0"
    case = control("free", {"x": "c", "y": "d"}, boundary, controls="c d", terminal="tf", constraints=constraints)
    assert pmp.solve(case).objective == pytest.approx(2 * sqrt(3) + pi / 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraints.more": "c = 1", "constraints.most": "d = 0"}, "constraints.most.*3 equations for 2 control"),
        ({"constraints.level": "y = 0"}, "constraints.level.*has no control"),
        ({"constraints.unit": "c = d = 1"}, "constraints.unit.*each equation on its own"),
        ({"constraints.fuel": "integral(c) <= 1"}, "constraints.fuel.*belongs in boundary"),
        ({"boundary.0": "integral(integral(c)) = 1"}, "boundary.0.*inside an integral"),
        ({"boundary.0": "integral(y(tf)) = 1"}, r"boundary.0.*y\(tf\)"),
        ({"maximize.terminal": "y(tf)"}, "maximize.*there is a minimize too"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(pmp.ProblemError, match=message):
        pmp.solve(steered().changed(changes))


def test_a_case_without_a_cost():
    with pytest.raises(pmp.ProblemError, match="minimize"):
        pmp.solve(pmp.Case({key: value for key, value in steered().data.items() if key != "minimize"}))


def test_maximize_takes_no_expression():
    t, x, u = sympy.symbols("t x u")
    with pytest.raises(pmp.ProblemError, match="maximize: give True or False"):
        pmp.Problem(interval=(t, 0, 1), dynamics={x: u}, controls=[u], maximize=x)


def test_an_idle_limit_on_the_energy_leaves_the_control_bang_bang():
    """One second to reach the speed limit, three at it, and one to stop."""
    case = control(
        5, {"x": "v", "v": "u"}, "x(t0)=0; v(t0)=0; v(tf)=0; integral(u^2) <= 3", terminal="-x(tf)",
        constraints={"drive": "-1 <= u <= 1", "speed": "v <= 1"},
    )  # fmt: skip
    solution = pmp.solve(case)
    assert [solution.objective, *(arc.end for arc in solution.arcs)] == pytest.approx([-4, 1, 4, 5])
