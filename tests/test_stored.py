"""An arch's description from the cache is the one that SymPy would give for these numbers."""

import json
import shutil
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import pmp
from pmp.cases import stored
from pmp.cases.pontryagin import description_of
from symbolic import cache, machine_code
from symbolic.form import Form

ARCH = {
    "kind": "arch",
    "axis": {"span": 12, "rise": 3},
    "material": {"young_modulus": 210e9, "density": 7850, "design_strength": 355e6},
    "section": {
        "web_height": 0.16,
        "flange_thickness": 0.008,
        "flange_width": {"min": 0.05, "max": 0.2},
        "web_thickness": {"min": 0.005, "max": 0.008},
    },
    "limits": {"deflection": 0.05},
    "loads": {
        "snow": {"type": "projected", "at": [0, 0.5], "intensity": [2e4, 2e4]},
        "other": {"mirror_of": "snow"},
        "hoist": {"type": "point", "at": 0.3, "force": 2e3, "sideways": 500},
        "lamp": {"type": "point", "at": 0.6, "force": 1e3},
        "twin": {"mirror_of": "hoist"},
    },
    "combinations": {"winter": {"snow": 1.5, "hoist": 1.0, "lamp": 1.0}, "use": {"other": 0.4, "twin": 1.0}},
}


def arch(title):
    """Its title gives it an entry of its own, which no test in another process replaces."""
    return pmp.Case(ARCH | {"title": title})


def kept(case):
    stored.keep(case, case.problem._description, {own.name: key for own, key in case._statement[1].items()})
    return case


def form_of(model):
    parts = {own.name: repr(getattr(model, own.name)) for own in fields(Form)}
    # The certificate takes its constants from the model, and not from the statement.
    written = {own.name: repr(getattr(model.statement, own.name)) for own in fields(model.statement)}
    return parts | {"derived": None, "statement": written | {"constants": None}}


NUMBERS = [key for key, value in stored._numbers(pmp.Case(ARCH)) if value and ".at" not in key]


@given(st.dictionaries(st.sampled_from(NUMBERS), st.floats(0.9, 1.1), min_size=1))
def test_any_numbers_give_what_a_fresh_statement_does(factors):
    base = kept(arch("any numbers"))
    changes = {key: factors[key] * value for key, value in stored._numbers(base) if key in factors}
    model, keys = stored.fetched(base.changed(changes))
    fresh = base.changed(changes)
    assert form_of(model) == form_of(fresh.problem._description)
    assert keys == description_of(fresh)[1]


@pytest.mark.parametrize(
    "changes",
    [
        {"loads.hoist.at": 0.6, "loads.lamp.at": 0.3},
        {"loads.lamp.at": 0.7},
        {"loads.snow.at.0": 0.1},
        {"combinations.winter.snow": 0.0},
        {"combinations.winter.snow": -1.5},
        {"limits.deflection": "L/240"},
        {"limits.serviceability": ["use"]},
        {"limits.slenderness.flange": 20},
        {"limits.buckling": 3},
        {"axis.supports": ["fixed", "fixed"]},
        {"units.length": "dm"},
        {"section.web_height": {"min": 0.1, "max": 0.2}},
    ],
    ids=str,
)
def test_another_form_does_not_get_it(changes, monkeypatch, tmp_path):
    monkeypatch.setenv("PMP_CACHE_DIR", str(tmp_path))
    base = kept(pmp.Case(ARCH))
    assert stored.fetched(base)
    assert stored.fetched(base.changed(changes)) is None


def test_a_number_that_is_no_constant_has_to_be_the_same():
    base = kept(arch("no constant").changed({"material.thermal_expansion": 1e-5}))
    assert stored.fetched(base.changed({"material.thermal_expansion": 2e-5})) is None


def test_a_damaged_entry_or_missing_code_is_a_miss(monkeypatch, tmp_path):
    case = pmp.Case(ARCH)
    case.problem._description.jets(str)
    monkeypatch.setenv("PMP_CACHE_DIR", str(tmp_path))
    assert stored.fetched(kept(case))
    with monkeypatch.context() as patch:
        patch.setattr(machine_code, "_loaded", {})
        assert stored.fetched(case) is None
    (cache.directory() / stored._key(case) / stored.FILE).write_bytes(b"damaged")
    assert stored.fetched(case) is None


def test_what_the_cache_lacks_is_derived_for_these_numbers():
    """Only the form is stored here, so that the solve has to ask for all the rest."""
    case = kept(arch("the form alone")).changed({"limits.deflection": 0.07, "axis.rise": 2.8})
    assert not stored.fetched(case)[0].answers
    solution = pmp.solve(case)
    assert stored.fetched(case)[0].answers
    fresh = case.changed({})
    assert fresh.problem and solution.objective == pytest.approx(pmp.solve(fresh).objective, rel=1e-12)
    assert solution._trajectory.model.constants[sympy.Symbol("r")] == 2.8


def test_a_second_run_does_without_sympy_and_gives_the_same(cracow):
    case = pmp.read_case("cracow-arch", {"title": "twice"})
    shutil.rmtree(cache.directory() / stored._key(case), ignore_errors=True)
    script = "import atexit, sys, pmp.cli; atexit.register(lambda: print('sympy' in sys.modules)); pmp.cli.main()"

    def run(limit):
        arguments = ["solve", "cracow-arch", "--json", "--set=title=twice", f"--set=limits.deflection={limit}"]
        printed = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True)
        result, has_sympy = printed.rsplit(maxsplit=1)
        return json.loads(result), has_sympy

    assert run(0.091)[1] == "True"
    result, has_sympy = run(0.09)
    assert has_sympy == "False"
    assert result["objective"] == pytest.approx(435.46141959, rel=1e-10)
    assert result["sensitivities"] == pytest.approx(dict(cracow.sensitivities), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("column", [list, np.array, sympy.Matrix, sympy.ImmutableMatrix, lambda own: sympy.Tuple(*own)])
def test_any_kind_of_symbol_sequence_or_label_is_described(column):
    """The drift carries x by 3, so a constant control of −2 brings it to 1."""
    (t, u, w, z, a), x = sympy.symbols("t u w z a"), sympy.Dummy("x")
    problem = pmp.Problem(
        interval=(t, 0, 1),
        dynamics={x: u + w},
        controls=[u],
        integral=u**2,
        start={x: np.int64(0)},
        end={x: 1},
        constants={a: np.array(2.0)},
        tables={w: pmp.Table(column([0, 1]), column([a, a**2]))},
        constraints={"limit": pmp.Family(z <= 9, {sympy.S(1): {z: x}, np.int64(2): {z: -x}, (3, a): {z: a * x}})},
    )
    solution = pmp.solve(problem)
    assert (solution.objective, solution.sensitivities["a"]) == pytest.approx((4, 10))


@pytest.mark.parametrize("name", ["s_1", "nu_1", "phase", "u_rest", "step_1", "no_control", "free"])
def test_a_constant_may_have_the_name_of_one_of_our_symbols(name):
    """From x = 0 to k, in the half of the time in which the control acts, costs 2 k² + k."""
    t, x, u, half, k = *sympy.symbols("t x u half"), sympy.Symbol(name)
    problem = pmp.Problem(
        interval=(t, 0, 1),
        dynamics={x: u * sympy.Piecewise((1, t < 0.9), (2, True))},
        controls=[u],
        integral=u**2 + abs(u),
        start={x: 0},
        end={x: k},
        constants={k: 0.7},
        events={half: pmp.Event(at=0.5, dynamics={x: 0}, integral=0)},
    )
    solution = pmp.solve(problem)
    assert solution.objective == pytest.approx(2 * 0.7**2 + 0.7)
    assert solution.sensitivities[name] == pytest.approx(4 * 0.7 + 1)
