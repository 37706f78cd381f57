"""The derived conditions, against those worked out on paper."""

import shutil
import subprocess
from dataclasses import replace

import pytest
import sympy
from sympy import Rational, symbols
from textbook import MASS, REST_TO_REST, UNIT, control

import pmp
from symbolic import closed_form

t, x, v, u, a = symbols("t x v u a")
BOUNCE = pmp.Problem(
    interval=(t, 0, 1),
    dynamics={x: v, v: u},
    controls=[u],
    integral=u**2 / 2,
    start={x: 0, v: 1},
    end={x: 0, v: -1},
    constraints={"wall": x <= a, "push": u + x >= -3},
    constants={a: 0.2},
)
NASTY = pmp.Problem(
    interval=(t, 0, 1),
    dynamics={symbols("λ_ü"): u * symbols("E") + symbols("lambda"), symbols("lambda"): symbols("Γ2")},
    controls=[u],
    integral=abs(u) + u**2,
    constraints={r"50% $a_{b} & \input #^~ł": symbols("lambda") <= 1},
    constants={symbols("E"): 1, symbols("Γ2"): 2},
)


def test_a_free_arc():
    conditions = BOUNCE.conditions()
    by_x, by_v = conditions.adjoints.values()
    assert conditions.hamiltonian == u**2 / 2 + by_x * v + by_v * u
    assert conditions.adjoint_equations == {x: 0, v: -by_x}
    assert conditions.control_law == {u: -by_v}


def test_a_mixed_constraint_gives_the_control_and_stationarity_its_multiplier():
    conditions = BOUNCE.conditions(active=["push"])
    assert conditions.control_law == {u: -3 - x}
    assert conditions.multipliers == {"push": conditions.adjoints[v] - 3 - x}
    assert str(conditions.adjoint_equations[x]) == "mu_push"


def test_a_state_constraint_of_second_order():
    conditions = BOUNCE.conditions(active=["wall"])
    assert (conditions.control_law, conditions.multipliers) == ({u: 0}, {"wall": 0})
    assert "g_wall'(tau) = 0" in str(conditions)
    assert "lambda_x(tau+) = lambda_x(tau-) - pi_wall" in str(conditions)


def test_a_singular_control_comes_from_the_switching_function():
    case = control(3, MASS, "x(t0)=1; v(t0)=0", integral="x^2 + 4*v^2", constraints=UNIT)
    assert case.conditions(singular=["u"]).control_law == {u: x * Rational(1, 4)}


def test_transversality_with_a_free_final_time():
    text = str(
        control("free", MASS, "x(t0)=0; v(t0)=0; x(tf)=1", terminal="tf + v(tf)^2", constraints=UNIT).conditions()
    )
    assert "H(tf) = -1" in text
    assert "lambda_v(tf) = 2*v(tf)" in text
    assert "lambda_x(tf)" not in text


def test_the_arch_has_55_adjoints_and_the_mass_ends_with_one():
    conditions = pmp.read_case("cracow-arch").conditions()
    assert len(conditions.adjoint_equations) == 55
    assert "lambda_mass(tf) = 1" in str(conditions)


@pytest.mark.parametrize(
    "integral", ["u^2 + exp(u)", "u^6 + x*u^3 + v*u^2", "(1 + x + v*u + u^2)^40", "sin(u)^2*cos(3*u) + u^2"]
)
def test_an_equation_that_could_keep_sympy_busy_is_not_handed_to_it(monkeypatch, integral):
    monkeypatch.setattr(sympy, "solve", lambda *_, **__: pytest.fail("SymPy was asked"))
    conditions = control(1, MASS, REST_TO_REST, integral=integral).conditions()
    assert conditions.control_law == {}
    assert "Newton's method" in str(conditions)


@pytest.mark.parametrize(
    ("equation", "count"),
    [
        ("a*u**2 - x*u - 1", 2),
        ("x/u**3 - a", 1),
        ("exp(2*u + x) - a", 2),
        ("log(u/a) + x", 1),
        ("x*sqrt(u) - a", 1),
        ("a*x*cos(u) + (x + 1)*sin(u)", 2),
        ("u/sqrt(1 + u**2) - a", 2),
    ],
)
def test_the_closed_forms_solve_their_equation(equation, count):
    equation, point = sympy.S(equation), {a: 0.3, x: 1.7}
    found = [root.subs(point) for root in closed_form.roots(equation, u)]
    residuals = [abs(equation.subs(point).subs(u, root)) for root in found]
    assert 1 <= len(found) <= count
    assert min(residuals) < 1e-12


def test_a_direction_is_given_through_its_multiplier():
    case = control(1, {"x": "p", "y": "q"}, "x(t0)=0; y(t0)=0", controls="p q", terminal="x(tf) + 2*y(tf)")
    text = str(case.changed({"constraints.unit": "p^2 + q^2 = 1"}).conditions())
    assert "p = lambda_x/(2*mu_unit)" in text
    assert "mu_unit = -sqrt(lambda_x**2/4 + lambda_y**2/4)" in text


def test_the_conditions_are_plain_sympy():
    conditions, mu = BOUNCE.conditions(active=["wall"]), symbols("mu_wall")
    assert conditions.hamiltonian.subs(mu, 0) == BOUNCE.conditions().hamiltonian
    assert sympy.lambdify([mu], conditions.adjoint_equations[x])(3) == -3
    assert sympy.latex(conditions.adjoint_equations[x]) == r"- \mu_{wall}"


def test_every_symbol_of_the_arch_is_plain_and_explained():
    case = pmp.read_case("cracow-arch")
    conditions = case.conditions(["stress_top[10]", "web_thickness.min"])
    parts = [conditions.hamiltonian, *conditions.multipliers.values(), *conditions.definitions.values()]
    assert {type(symbol) for part in parts for symbol in part.free_symbols} == {sympy.Symbol}
    assert sympy.Symbol("dH_0/dflange_width") in conditions.definitions


def test_a_multiplier_is_not_taken_for_a_constant_of_its_name():
    mu = symbols("mu_wall")
    problem = replace(BOUNCE, dynamics={x: v, v: u - mu * v}, constants={a: 0.2, mu: 1})
    assert problem.conditions(active=["wall"]).adjoint_equations[x] == -symbols("mu_wall_")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"active": ["wal"]}, "active: there is no constraint wal; did you mean wall?"),
        ({"active": ["wall", "push"]}, "cannot all be met"),
        ({"singular": [u]}, "H is not linear in u"),
    ],
)
def test_an_impossible_arc_is_refused(arguments, message):
    with pytest.raises(pmp.ProblemError, match=message):
        BOUNCE.conditions(**arguments)


def test_a_notebook_gets_typeset_mathematics():
    assert r"\lambda_{x}" in BOUNCE.conditions()._repr_markdown_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(
    "conditions",
    [
        lambda: pmp.read_case("cracow-arch").conditions(["stress_top[10]"]),
        lambda: pmp.read_case("goddard").conditions(singular=["u"]),
        lambda: NASTY.conditions(),
    ],
)
def test_the_latex_compiles(conditions, tmp_path):
    (tmp_path / "a.tex").write_text(conditions().latex(document=True), encoding="ascii")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL
    )
    assert run.returncode == 0, run.stdout[-800:]
