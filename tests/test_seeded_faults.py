"""A mistake that is put into the derivation on purpose fails the certificate."""

import itertools
from dataclasses import replace

import pytest
import scipy
import sympy
from textbook import BOUNCE, MASS, control

import pmp
from pmp.cases import stored
from pmp.indirect.verify import reintegration
from pmp.indirect.verify.certificate import certify
from pmp.structures.arch import statement
from symbolic import calculus, codegen, constraints, derivation, interval, normalise, term

_powers = itertools.count(6)


@pytest.fixture
def case(monkeypatch, tmp_path):
    """A problem with a form of its own, so that faulty code is neither taken from a cache nor left in one."""
    pmp.solve("bryson-denham")
    monkeypatch.setenv("PMP_CACHE_DIR", str(tmp_path))
    tag = f"^{next(_powers)}/1000"
    return lambda: control(
        1,
        {"x": "v", "v": f"u - sin(x) + x{tag} + (0.1 if t > 0.9 else 0)"},
        "x(t0)=0; v(t0)=1; x(tf)=0",
        integral="u^2/2 - 5*x",
        terminal=f"10*(v(tf) + 1)^2 + v(tf){tag}",
        constraints={"wall": f"x + x{tag} <= 0.1", "force": f"abs(u + u{tag}*1e-20) <= 50"},
    )


def failures(case):
    structure = pmp.Structure(arcs=[[], ["wall"], []], junctions=[0.3, 0.6])
    try:
        return {check.name: check.where for check in pmp.solve(case(), structure=structure).certificate.failures}
    except pmp.NotSolved as refusal:
        assert refusal.solution.method == "indirect"
        return {check.name: check.where for check in refusal.solution.certificate.failures}


def spoil(monkeypatch, owner, name, change):
    """`change` gets the right result, and the arguments."""
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: change(right(*given, **named), *given))


def test_without_a_fault_it_passes(case):
    assert failures(case) == {}


def test_a_first_derivative_that_is_off_by_a_thousandth(case, monkeypatch):
    def off(partials, _, expression, variables):
        return {x: part.replace(sympy.cos, lambda a: 1.001 * sympy.cos(a)) for x, part in partials.items()}

    spoil(monkeypatch, calculus.Calculus, "gradient", off)
    assert failures(case)["derivation"] == "the compiled Hamiltonian"


def test_a_second_derivative(case, monkeypatch):
    def off(lines, prefix, *_):
        return [line + "*1.01" * (prefix == f"m{codegen.HESSIAN}" and line.startswith("out")) for line in lines]

    spoil(monkeypatch, codegen, "_statements", off)
    assert "higher derivatives" in failures(case)


def test_a_function_that_is_printed_wrongly(case, monkeypatch):
    spoil(monkeypatch, codegen._Printer, "doprint", lambda text, *_: text.replace("math.sin(", "math.sinh("))
    assert "derivation" in failures(case)


def test_the_rate_of_a_state_constraint(case, monkeypatch):
    spoil(monkeypatch, derivation.Derivation, "along_dynamics", lambda rate, *_: rate * 1.001)
    assert failures(case)["higher derivatives"] == "the rate of wall"


def test_a_branch_of_an_abs_that_is_lost(case, monkeypatch):
    spoil(monkeypatch, normalise, "split", lambda forms, *_: forms[:1])
    assert failures(case) == {"derivation": "the compiled constraint force"}


def test_margins_that_differ_from_the_constraints(case, monkeypatch):
    spoil(monkeypatch, constraints.Constraints, "margins", lambda margins, *_: margins * 1.001)
    assert failures(case) == {"derivation": "the compiled margin of force"}


def test_a_terminal_cost(case, monkeypatch):
    spoil(monkeypatch, normalise._Reader, "model", lambda model, _: replace(model, terminal=1.001 * model.terminal))
    assert failures(case) == {"derivation": "the compiled terminal cost"}


def test_an_end_condition(case, monkeypatch):
    def shifted(conditions, _):
        return [*conditions[:-1], replace(conditions[-1], expression=conditions[-1].expression + 1e-4)]

    spoil(monkeypatch, normalise._Reader, "_end_conditions", shifted)
    assert failures(case) == {"derivation": "the compiled condition boundary.2"}


def test_a_step_in_the_wrong_place(case, monkeypatch):
    def late(_, self, model):
        self.breaks += 0.05

    spoil(monkeypatch, interval.Interval, "__init__", late)
    assert failures(case) == {"derivation": "the compiled Hamiltonian"}


def test_a_weight_of_a_family(monkeypatch):
    def off(_, self, *given):
        self._weight[self._weight != 1] *= 1.0001

    spoil(monkeypatch, term.Term, "__init__", off)
    t, x, v, u, z = sympy.symbols("t x v u z")
    problem = pmp.Problem(
        interval=(t, 0, 1),
        dynamics={x: v, v: u},
        controls=[u],
        integral=u**2,
        start={x: 0, v: 1},
        end={x: 0, v: -1},
        constraints={"wall": pmp.Family(z <= 0.4, {"twice": {z: 2 * x}})},
    )
    with pytest.raises(pmp.NotSolved, match=r"the compiled constraint wall\[twice\]"):
        pmp.solve(problem)


def test_a_check_integration_that_fails_is_not_believed(monkeypatch):
    extremal = pmp.solve(control(1, MASS, BOUNCE, integral="u^2"))._trajectory.extremal
    monkeypatch.setattr(reintegration, "AGREEMENT", -1.0)
    assert certify(extremal).passed  # by LSODA alone
    spoil(monkeypatch, scipy.integrate, "odeint", lambda found, *_: (found[0], {"message": "Excess work done."}))
    assert [check.name for check in certify(extremal).failures] == ["integration", "cost"]


def test_an_arch_that_is_stated_wrongly_fails_by_its_beam_elements(monkeypatch):
    def laxer(stated, *_):
        problem, keys = stated
        (limit,) = (symbol for symbol, key in keys.items() if key == "limits.deflection")
        return replace(problem, constants=problem.constants | {limit: 1.02 * problem.constants[limit]}), keys

    spoil(monkeypatch, statement, "state_arch", laxer)
    monkeypatch.setattr(stored, "fetched", lambda _: None)
    with pytest.raises(
        pmp.NotSolved, match=r"the check on beam elements fails: the limit on deflection is off by 0\.02"
    ):
        pmp.solve("cracow-arch")


def test_an_extremal_that_costs_more_than_the_direct_solution_is_not_accepted(monkeypatch):
    """The shooting is led from the direct solution, in the deep well, to the minimum in the shallow one."""

    def case(guess):
        return control(1, {"x": "u"}, "x(t0)=0", integral="u^2/9", terminal="x(tf)^4 - 3*x(tf)^2 + x(tf)", guess=guess)

    from pmp.indirect import solve
    from pmp.indirect.structure.repair import repaired

    shallow = pmp.solve(case({"x": "2*s"}))._trajectory.extremal
    monkeypatch.setattr(solve, "estimate_from", lambda *_: repaired(shallow))
    with pytest.raises(pmp.NotSolved, match="passes every check, but the direct method finds -3"):
        pmp.solve(case({"x": "-2*s"}))
