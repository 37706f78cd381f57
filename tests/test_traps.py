"""Problems on which a solver easily gives a wrong number, or none, each with its right value."""

import subprocess
import sys
from math import pi, sqrt

import numpy as np
import pytest
import scipy
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from textbook import BOUNCE, MASS, REST_TO_REST, control

import pmp
from pmp import watch
from pmp.alarms import alarm
from symbolic.evaluation import COMPLEX_STEP, Evaluation, SumsOfProducts

PLANE = {"dynamics": {"x": "u", "y": "w"}, "controls": "u w", "integral": "(u^2 + w^2)/2"}


def wall(limit):
    return control(
        "free", {"x": "u"}, "x(t0)=0", integral="u^2/2", terminal="tf^2/2 - 3*x(tf)", constraints={"wall": limit}
    )


@pytest.mark.parametrize("speed", [0, 0.3, -0.5])
def test_a_free_final_time_that_ends_on_a_state_constraint(speed):
    def cost(time):
        return (1 + speed * time) ** 2 / (2 * time) + time**2 / 2 - 3 * (1 + speed * time)

    best = scipy.optimize.minimize_scalar(cost, bounds=(0.1, 2), options={"xatol": 1e-12})
    solution = pmp.solve(wall(f"x <= 1 + {speed}*t"))
    assert solution.objective == pytest.approx(best.fun, rel=1e-10)
    assert [contact.at for contact in solution.contacts] == pytest.approx([best.x], rel=1e-6)


def test_that_condition_is_printed():
    assert "H(tf-) = 0.3*pi_wall - tf" in str(wall("x <= 1 + 0.3*t").conditions())


def boxy(a):
    boundary = "x(t0)=-10; y(t0)=a; x(tf)=10; y(tf)=a"
    return control(1, boundary=boundary, constants={"a": a}, constraints={"keep_out": "x^8 + y^8 >= 1"}, **PLANE)


def test_a_constraint_that_is_huge_elsewhere_is_still_kept():
    with pytest.raises(pmp.NotSolved, match="the check on constraints fails"):
        pmp.solve(boxy(0.9), structure=pmp.Structure(arcs=[[]]))
    sweep = pmp.sweep(boxy(1.5), "constants.a", [1.5, 0.2])
    first = sweep.transitions[0]
    assert abs(first.at - 1) <= first.within < 1e-3
    t, last = np.linspace(0, 1, 5001), sweep.points[-1]
    assert (last.state("x")(t) ** 8 + last.state("y")(t) ** 8).min() == pytest.approx(1)


@pytest.mark.parametrize(
    ("condition", "length", "slope"),
    [
        ("t^2 < a", sqrt(0.3), 1 / (2 * sqrt(0.3))),
        ("sin(2*pi*t) >= a", 0.5 - np.arcsin(0.3) / pi, -1 / (pi * sqrt(0.91))),
        ("(t - 0.4321)^2 < a*1e-8", 2e-4 * sqrt(0.3), 1e-4 / sqrt(0.3)),
    ],
)
def test_a_step_at_any_root_in_time(condition, length, slope):
    """The control cancels a push of this length, at a cost of length²/2."""
    dynamics = {"x": f"u + (1 if {condition} else 0)"}
    solution = pmp.solve(control(1, dynamics, "x(t0)=0; x(tf)=0", integral="u^2/2", constants={"a": 0.3}))
    assert solution.objective == pytest.approx(length**2 / 2, rel=1e-8)
    assert solution.sensitivities["constants.a"] == pytest.approx(length * slope, rel=1e-6)


def test_such_a_step_before_a_free_final_time():
    dynamics = {"x": "u + (1 if t^2 < a else 0)"}
    solution = pmp.solve(control("free", dynamics, "x(t0)=0; x(tf)=3", integral="1 + u^2/2", constants={"a": 0.25}))
    assert solution.objective == pytest.approx(2.5 * sqrt(2))
    assert solution.sensitivities["constants.a"] == pytest.approx(-sqrt(2))


@settings(max_examples=6)
@given(st.floats(0.1, 0.9), st.sampled_from([2e-4, 1e-5, 1e-6]))
def test_a_narrow_notch_in_a_constraint(place, width):
    """The way passes under it, in two straight lines but for the notch's width."""
    notch = {"notch": "x <= 2 - 2*exp(-((t - c)/width)^2)"}
    case = control(
        1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2", constants={"c": place, "width": width}, constraints=notch
    )
    assert pmp.solve(case).objective == pytest.approx(1 / (1 - place), rel=1e-4)


def test_a_narrow_pulse_in_the_dynamics_and_in_the_cost():
    pulse = "exp(-((t - 0.3123)/1e-5)^2)/(1e-5*sqrt(pi))"
    solution = pmp.solve(control(1, {"x": f"u + {pulse}"}, "x(t0)=0; x(tf)=0", integral=f"u^2 + 2*{pulse}"))
    assert solution.objective == pytest.approx(3)
    assert solution.certificate.resolution < 2e-3


@pytest.mark.parametrize("order", [1, -1])
def test_members_of_a_family_that_differ_only_in_which_sum_is_which(order):
    t, x, y, u, a, b = sympy.symbols("t x y u a b")
    members = dict([("ahead", {a: x, b: y}), ("behind", {a: y, b: x})][::order])
    problem = pmp.Problem(
        interval=(t, 0, 1),
        dynamics={x: u, y: 0},
        controls=[u],
        integral=u**2,
        terminal=10 * x,
        start={x: 0, y: 0},
        constraints={"gap": pmp.Family(a - b <= 1, members)},
    )
    assert pmp.solve(problem).objective == pytest.approx(-9)


@pytest.mark.parametrize(
    "bounds",
    [
        {"x": "0 <= x <= 1", "v": "v >= 0"},
        {"x": "-1e20 <= x <= 1e20", "v": "0 <= v <= 1e9", "u": "-1e9 <= u <= 1e9"},
        {"u": "-7 <= u <= 1e12"},
        {"u": "-6 <= u <= 6", "v": "0 <= v <= 1.5"},
    ],
)
def test_idle_bounds_change_nothing(bounds):
    solution = pmp.solve(control(1, MASS, REST_TO_REST, integral="u^2", constraints=bounds))
    assert solution.objective == pytest.approx(12)
    assert ([arc.active for arc in solution.arcs], solution.contacts, solution.warnings) == ([()], (), ())
    assert solution.second_order.verdict == "minimum"


def test_bounds_that_a_bound_on_the_control_keeps_anyway():
    dynamics = {"a": "-u*(a - 10*b)", "b": "u*(a - 10*b) - (1 - u)*b", "c": "(1 - u)*b"}
    plain, bounded = (
        pmp.solve(control(4, dynamics, "a(t0)=1; b(t0)=0; c(t0)=0", terminal="-c(tf)", constraints=constraints))
        for constraints in ({"u": "0 <= u <= 1"}, {name: f"0 <= {name} <= 1" for name in "uabc"})
    )
    assert bounded.objective == pytest.approx(plain.objective, rel=1e-10)
    assert [arc.active for arc in bounded.arcs] == [arc.active for arc in plain.arcs]


def test_a_bound_on_an_unknown_may_be_written_as_a_constraint():
    tables = {"unknowns": ["z"], "constants": {"most": 0.25}, "constraints": {"z": "0 <= z <= most"}}
    solution = pmp.solve(control(1, {"x": "u + z"}, "x(t0)=0; x(tf)=1", integral="u^2", **tables))
    assert (solution.objective, solution.sensitivities["constants.most"]) == pytest.approx((0.75**2, -1.5))


def test_a_bound_that_a_state_only_decays_towards():
    def case(constraints):
        return control(30, {"x": "u*x - x"}, "x(t0)=1", integral="u^2 + x", constraints=constraints)

    assert pmp.solve(case({"positive": "x >= 0"})).objective == pytest.approx(pmp.solve(case({})).objective)


def test_a_boundary_arc_through_periodic_ends():
    """A shift of time by half the period puts the same arc inside."""

    def case(sign):
        integral, floor = f"u^2 + {sign}*sin(t)*u + x/20", {"floor": "0 <= x <= 0.6"}
        return control("2*pi", {"x": "u"}, "x(tf) = x(t0)", integral=integral, constraints=floor)

    first, second = pmp.solve(case(1)), pmp.solve(case(-1))
    assert first.objective == pytest.approx(second.objective)
    assert second.arcs[0].active == second.arcs[-1].active == ("floor.min",)


def test_the_time_limit_interrupts_compiled_code(monkeypatch):
    """The alarm is set off by hand, so that nothing here is timed."""
    extremal = pmp.solve(control(1, MASS, BOUNCE, integral="u^2"))._trajectory.extremal
    flag, rate, z = extremal.system.compiler.interrupted, extremal.arcs.laws[0].rate(), extremal.end_values[0]
    clock = watch.Watch(None, 0.05)
    with pytest.raises(watch.OutOfTime), clock.interrupting(flag):
        while np.isfinite(rate(0.5, z)).all():
            pass
    assert np.isfinite(rate(0.5, z)).all()


def test_an_alarm_rings_before_a_later_one_that_was_set_first_and_not_once_it_is_left():
    late, left, early = np.zeros((3, 1), int)
    with alarm(1e6, late):
        with alarm(0.01, left):
            pass
        with alarm(0.02, early):
            while not early[0]:
                pass
            assert not late[0] and not left[0]
    assert not early[0]


def test_no_time_limit():
    assert pmp.solve("bryson-denham", time_limit=np.inf).objective == pytest.approx(2.24)


def test_what_libraries_print_stays_out_of_the_json(tmp_path):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nno_such_option 1\n")
    noisy = (
        "import os, pmp.api, pmp.cli; solve = pmp.api.solve;"
        "pmp.api.solve = lambda *a, **k: (os.write(1, b'noise'), solve(*a, **k))[1]; pmp.cli.main()"
    )
    command = [sys.executable, "-c", noisy, "solve", "bryson-denham", "--json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.stdout[0], run.stdout[-2], run.stderr) == ("{", "}", "noise")


x = sympy.Symbol("x")
FUNCTIONS = [
    *(getattr(sympy, name)(x / 3) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atanh", "erf", "sec")),
    *(sympy.acosh(2 + x**2), sympy.asinh(x), sympy.cot(x + 3), sympy.csc(x + 3), sympy.atan2(x, -1 - x**2)),
    *((x - 3) ** 101, (x - 3) ** -2.0, (x + 3) ** x, sympy.log(x + 3), sympy.Abs(x - 3), sympy.Min(x, 5, x**2 + 1)),
]


@given(st.floats(-2, 2).filter(lambda value: abs(value) > 1e-3))
def test_the_independent_evaluation_against_mpmath(value):
    evaluation = Evaluation({x: value + 1j * COMPLEX_STEP}, {})
    for function in FUNCTIONS:
        at = sympy.lambdify(x, function, "mpmath")
        slope = (at(value + 1e-6) - at(value - 1e-6)) / 2e-6
        assert evaluation(function).real == pytest.approx(float(at(value)), rel=1e-11)
        assert evaluation(function).imag / COMPLEX_STEP == pytest.approx(float(slope), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("expressions", [[], [0, 2.5, x, 1 - x, 3 * x * sympy.sin(x) + x**2 / 7 - sympy.pi]])
def test_sums_of_products_against_sympy(expressions):
    places = np.array([-0.4, 1.3])
    expected = np.array([[sympy.S(own).subs(x, place) for place in places] for own in expressions], float)
    assert SumsOfProducts(expressions).values(Evaluation({x: places}, {}), 2) == pytest.approx(expected.reshape(-1, 2))


def test_a_periodic_store_of_unknown_size_that_is_full_at_the_ends():
    """A shift of the prices by half their period does not change the cost."""

    def cost(sign):
        tables = {"unknowns": ["size"], "terminal": "size/2", "constraints": {"charge": "0 <= e <= size"}}
        return pmp.solve(
            control("2*pi", {"e": "u"}, "e(tf) = e(t0)", integral=f"u^2 + {sign}*sin(t)*u", **tables)
        ).objective

    assert cost(1) == pytest.approx(cost(-1))


@pytest.mark.parametrize(
    ("dynamics", "ends", "order"),
    [({"x": "u"}, "x(t0)=1; x(tf)=1", 1), (MASS, "x(t0)=0.001; v(t0)=0; x(tf)=0.001; v(tf)=0", 2)],
)
def test_a_gap_in_a_boundary_arc_that_the_mesh_does_not_show(dynamics, ends, order):
    """The load lifts where |t| < 0.03. The solution is (b² − t²)^(order + 1) there, with b² = (2 order + 1) 0.03²."""
    case = control(
        1, dynamics, ends, start=-1, integral="u^2/2 + 100*(t^2 - 0.03^2)*x", constraints={"floor": "x >= 0"}
    )
    _, _, gap, _, _ = pmp.solve(case).arcs
    assert (-gap.start, gap.end) == pytest.approx([0.03 * sqrt(2 * order + 1)] * 2, rel=1e-6)
