"""The generated code against SymPy's own evaluation, and the cache that holds it."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy
import sympy
from hypothesis import given
from hypothesis import strategies as st
from textbook import control

import pmp
from symbolic.checks import SMOOTH_FUNCTIONS
from symbolic.derivation import Derivation
from symbolic.precompiled import Precompiled
from symbolic.system import System

CASE = {
    "end": 1,
    "dynamics": {"x": "v*cos(u) + k*t/x^2", "v": "sqrt(x)*u - v*abs(v) + 2^(x*u)"},
    "boundary": "x(t0)=1",
    "integral": "u^2/x^(3/2) + atan2(v, x) + x^0.3",
}
LOAD = """
import ctypes
from symbolic import instructions, machine_code
def build():
    print("built")
    module = machine_code.linked([instructions.by_mode("twice", {0: "out[0] = 2 * x[0]"})])
    return {machine_code.CODE: machine_code.assembled(module), "notes": b"anything else"}
address = machine_code.load(machine_code.key_of("content"), build).address("twice")
x = ctypes.c_double(21)
ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p)(address)(0, ctypes.byref(x), ctypes.byref(x))
print(x.value)
"""


@pytest.fixture(scope="module")
def compiled():
    problem = control(**CASE, constants={"k": 0.7}).problem
    system, model = System(problem._description), problem._model
    whole, symbols = Derivation(model).hamiltonian.xreplace(model.constants), sympy.symbols(system.columns.symbols)
    return system, sympy.lambdify([symbols], [whole, *map(whole.diff, symbols)], "math")


@given(st.lists(st.floats(0.1, 3), min_size=6, max_size=6), st.booleans())
def test_the_hamiltonian_and_its_gradient(compiled, point, backwards):
    system, exact = compiled
    v = np.array([[*point, 0]]) * [1, -1 if backwards else 1, 1, 1, 1, 1, 1]  # the last column is the phase
    found = [*system.hamiltonian.value(v), *system.hamiltonian.gradient(v)[0]]
    assert found == pytest.approx(exact(v[0]), rel=1e-12, abs=1e-12)


@pytest.fixture(scope="module")
def limited():
    limits = {
        "library": "tan(x/3) + erf(u) + atan2(v, x) >= 0",
        "built_in": "sqrt(x) * exp(-u) + x^v - log(v) >= 0",
        "branches": "u*abs(u - 1)^3 + v^2 + t >= 0",
    }
    return System(control(1, {"x": "v", "v": "u"}, "x(t0)=1", integral="u^2", constraints=limits).problem._description)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 30])
def test_margins_in_blocks_are_those_of_each_point_alone(limited, count):
    v = np.random.default_rng(count).uniform(0.1, 3, (count, limited.columns.size))
    x, speed, u, t = v[:, [0, 1, 4, 5]].T
    exact = [
        np.tan(x / 3) + scipy.special.erf(u) + np.arctan2(speed, x),
        np.sqrt(x) * np.exp(-u) + x**speed - np.log(speed),
        u * np.abs(u - 1) ** 3 + speed**2 + t,
    ]
    assert limited.constraints.margins(v) == pytest.approx(np.array(exact).T, rel=1e-13, abs=1e-13)


def test_the_changes_of_a_family_are_those_of_its_gradients(cracow):
    extremal = cracow._trajectory.extremal
    system, scales, v = extremal.system, extremal.scales, extremal.points(np.linspace(0.1, 19, 5))
    gradients = np.abs([term.gradient(v) for term in system.constraints])
    exact = gradients[..., system.columns.y] @ scales.state + gradients[..., system.columns.u] @ scales.control
    assert system.constraints.changes(v, scales.state, scales.control) == pytest.approx(exact.T, rel=1e-12)


def test_a_pole_gives_infinity_and_no_exception(compiled):
    assert not np.isfinite(compiled[0].hamiltonian.value(np.array([[0.0, 1, 1, 1, 1, 1, 0]]))).any()


def test_changing_a_number_compiles_nothing(cracow, compiled):
    said = []
    changes = {"axis.span": 21, "limits.deflection": 0.1, "loads.snow.intensity.1": 0, "combinations.10.sheathing": 1.1}
    System(pmp.read_case("cracow-arch", changes).problem._description, said.append)
    edited = CASE | {"boundary": "x(t0)=0", "integral": CASE["integral"].replace("0.3", "0.4")}
    System(control(**edited, constants={"k": 0}).problem._description, said.append)
    assert said == []


def start(folder, **variables):
    environment = os.environ | {"PMP_CACHE_DIR": str(folder)} | variables
    return subprocess.Popen([sys.executable, "-c", LOAD], env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate()[0].split()


def test_two_processes_fill_the_cache_at_once_and_a_third_reads_it(tmp_path):
    assert [output(process)[-1] for process in [start(tmp_path), start(tmp_path)]] == ["42.0", "42.0"]
    assert output(start(tmp_path)) == ["42.0"]
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("pattern", ["code.o", "notes", "checksum"])
def test_a_damaged_entry_is_rebuilt(tmp_path, pattern):
    output(start(tmp_path))
    (victim,) = tmp_path.rglob(pattern)
    victim.write_bytes(victim.read_bytes()[:-3])
    assert output(start(tmp_path)) == ["built", "42.0"]
    assert output(start(tmp_path)) == ["42.0"]


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == ["built", "42.0"]


def test_a_cached_solve_does_not_import_numba():
    pmp.solve("bryson-denham")
    code = "import pmp, sys; pmp.solve('bryson-denham'); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_cached_arch_imports_none_of_the_slow_libraries(cracow):
    slow = "{'numba', 'casadi', 'scipy.optimize', 'scipy.integrate', 'scipy.special', 'matplotlib', 'pint'}"
    code = f"import pmp, sys; pmp.solve('cracow-arch'); print(sorted({slow} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_functions_that_need_numbas_runtime_still_run(tmp_path, monkeypatch):
    source = tmp_path / "makes_an_array.py"
    source.write_text("import numpy\ndef total(n):\n    return numpy.arange(n).sum()\nEXPORTED = {total: 'i8(i8)'}\n")
    monkeypatch.syspath_prepend(tmp_path)
    address = Precompiled([source.stem], [source]).addresses()["total"]
    assert ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(address)(5) == 10


def test_processors_of_one_name_with_other_features_keep_their_own_entries(tmp_path):
    assert output(start(tmp_path)) == output(start(tmp_path, NUMBA_CPU_FEATURES="")) == ["built", "42.0"]
    assert output(start(tmp_path)) == output(start(tmp_path, NUMBA_CPU_FEATURES="")) == ["42.0"]


def test_an_old_draft_is_cleared(tmp_path):
    for name in ("draft-old", "draft-new"):
        (tmp_path / name).mkdir()
    os.utime(tmp_path / "draft-old", (0, 0))
    output(start(tmp_path))
    assert [path.name for path in tmp_path.glob("draft-*")] == ["draft-new"]


def test_every_function_and_condition_compiles_to_its_value():
    t, x, u = sympy.symbols("t x u")
    smooth = [
        function(*(x + 1 if name == "acosh" else x, u)[: 1 + (name == "atan2")])
        for name, function in SMOOTH_FUNCTIONS.items()
    ]
    steps = sympy.Piecewise((x**3, (t > 0.2) & (t <= 0.6)), (x**-2, (t < 0.1) | (t > 0.9)), (x**u, True))
    kinks = sympy.Abs(x - 0.5) + sympy.Max(x, 0.4, x**2 + 0.2) - sympy.Min(x, 0.3) + x ** sympy.Rational(1, 3)
    rate = sum(k * own for k, own in enumerate([*smooth, steps, kinks], 1))
    system = System(pmp.Problem(interval=(t, 0, 1), dynamics={x: rate}, controls=[u], integral=u**2)._description)
    places, states = np.array([0.05, 0.15, 0.5, 0.95]), np.array([0.2, 0.35, 0.45, 0.9])
    v = system.points(places, np.column_stack([states, np.ones(4)]), np.full((4, 1), 0.7), 0)
    expected = [float(rate.subs({t: at, x: state, u: 0.7})) for at, state in zip(places, states, strict=True)]
    assert system.hamiltonian.state_rates(v)[:, 0] == pytest.approx(expected, rel=1e-13)
