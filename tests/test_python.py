"""pmp among the other things in a user's Python: pickle, profilers, numba's settings, stray files and signals."""

import bdb
import copy
import cProfile
import math
import os
import pickle
import signal
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy

import bvp
import pmp
from pmp.sweeps import workers

ROOT = Path(__file__).parents[1]
PMP = [sys.executable, "-m", "pmp"]
t, x, v, u, a, b = sympy.symbols("t x v u a b")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def wall(height=0.2):
    return pmp.Problem(
        interval=(t, 0, 1),
        dynamics={x: v, v: u},
        controls=[u],
        integral=b * u**2 / 2,
        start={x: 0, v: 1},
        end={x: 0, v: -1},
        constraints={"wall": x <= a},
        constants={a: 0.2, b: 1},
        guess={x: lambda s: 4 * height * s * (1 - s)},
    )


def run(arguments, folder, **variables):
    return subprocess.run(arguments, cwd=folder, env=os.environ | variables, capture_output=True, text=True)


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


copies = pytest.mark.parametrize("copied", [pickled, copy.deepcopy, copy.copy])


@copies
def test_a_problem_and_its_conditions_are_copied(copied):
    problem = wall()
    solution, conditions = pmp.solve(problem), problem.conditions(active=["wall"])
    assert copied(problem).guess[x](0.5) == 0.2
    assert pmp.solve(copied(problem), start=copied(solution)).objective == pytest.approx(2.24)
    assert copied(conditions).latex() == conditions.latex()
    assert copied(conditions.hamiltonian) == conditions.hamiltonian
    assert copied(solution.adjoint(x))(0.5, "left") == pytest.approx(4.8)


@copies
@pytest.mark.parametrize("name", ["25-bar-truss", "strut-beam-b2", "bryson-denham"])
def test_a_result_is_copied(copied, name):
    result = pmp.solve(name)
    assert repr(copied(result)) == repr(result)


def test_a_sweep_and_a_failure_are_pickled():
    sweep = pmp.sweep(wall(), a, [0.3, 0.2])
    assert repr(pickled(sweep)) == repr(sweep)
    with pytest.raises(pmp.NotSolved) as failure:
        pmp.solve(wall(), structure=pmp.Structure(arcs=[[]]))
    assert pickled(failure.value).solution.state(x)(0.5) == pytest.approx(0.25)


@pytest.mark.parametrize("name", ["cracow-arch", "goddard", ROOT / "tests/data/events/bounce.toml"])
def test_pickled_curves_keep_their_digits_and_their_jumps(name):
    solution = pmp.solve(name)
    exact, found = (own._curves.table(333) for own in (solution, pickled(solution)))
    assert (np.abs(found - exact) <= 1e-8 * np.abs(exact).max(axis=0) + 1e-12).all()


def test_a_pickled_solution_opens_without_the_solver(tmp_path):
    (tmp_path / "kept").write_bytes(pickle.dumps(pmp.solve("bryson-denham")))
    code = "import pickle, sys; x = pickle.load(open('kept', 'rb')).state('x'); print(x(0.25), 'numba' in sys.modules)"
    value, has_numba = run([sys.executable, "-c", code], tmp_path).stdout.split()
    assert (float(value), has_numba) == (pytest.approx(0.1625, abs=1e-12), "False")


class Stepper(bdb.Bdb):
    """A debugger that steps through every line."""

    lines = 0

    def user_line(self, frame):
        self.lines += 1


def test_a_profiler_and_a_debugger_change_nothing():
    def work():
        case = pmp.read_case("bryson-denham")
        return str(case.changed({"minimize.integral": "u^4"}).conditions()), pmp.solve(case).objective

    expected, profile, debugger = work(), cProfile.Profile(), Stepper()
    assert profile.runcall(work) == expected
    assert "solve" in {getattr(entry.code, "co_name", "") for entry in profile.getstats()}
    assert debugger.runcall(work) == expected
    assert debugger.lines > 1000


def test_threads_leave_the_warning_filters_as_they_were():
    pmp.solve("bryson-denham")
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        assert [own.objective for own in pool.map(pmp.solve, ["bryson-denham"] * 6)] == pytest.approx([2.24] * 6)
    assert warnings.filters == before


@pytest.mark.parametrize("function", [math.sqrt, math.log, math.acosh, lambda y: math.asin(1 - y)])
def test_a_domain_error_rejects_only_the_trial_point(function):
    calls = []

    def rhs(t, y, p):
        calls.append(t)
        if len(calls) == 30:
            function(-1.0)
        return [y[0]]

    problem = bvp.Problem(rhs, (0, 1), lambda first, last, p: [first[0] - 1])
    assert bvp.solve(problem, guess=[1.0])(1.0)[0] == pytest.approx(math.e)
    assert len(calls) > 30


@pytest.mark.parametrize("name", ["bvp.py", "symbolic.py", "symbolic/__init__.py"])
def test_a_module_with_one_of_our_names_is_named_and_not_run(tmp_path, name):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_text("print('mine')")
    done = run([*PMP, "solve", "bryson-denham"], tmp_path)
    (line,) = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (2, "")
    assert name.partition("/")[0] + ": it hides" in line and line.endswith("rename it")
    done = run([sys.executable, "-c", "import pmp; pmp.sweep('bryson-denham', 'constants.xmax', [1])"], tmp_path)
    assert done.stderr.endswith(line.removeprefix("error: ") + "\n")


def test_a_truss_does_not_mind_a_bvp_of_the_users(tmp_path):
    (tmp_path / "bvp.py").touch()
    assert run([*PMP, "solve", "25-bar-truss"], tmp_path).returncode == 0


def test_a_disabled_jit_is_named(tmp_path):
    done = run([*PMP, "solve", "bryson-denham"], tmp_path, NUMBA_DISABLE_JIT="1")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr
    assert run([*PMP, "derive", "bryson-denham"], tmp_path, NUMBA_DISABLE_JIT="1").returncode == 0
    code = "import bvp; bvp.solve(bvp.Problem(lambda t, y, p: y, (0, 1), lambda a, b, p: a - 1), guess=[1])"
    assert "unset it" in run([sys.executable, "-c", code], tmp_path, NUMBA_DISABLE_JIT="1").stderr


def test_a_resumed_sweep_knows_a_guess_by_its_values(tmp_path):
    def found_at_first(problem):
        counts = []
        pmp.sweep(problem, a, [0.3, 0.2], out=tmp_path, progress=lambda done, *_: counts.append(done))
        return counts[0]

    problems = [wall(), wall(), wall(0.1)]
    assert [*map(found_at_first, problems)] == [0, 2, 0]


def test_a_lambda_goes_to_other_processes():
    sweep = pmp.sweep(wall(), a, [0.2], across={b: [1, 2]}, jobs=2)
    assert [point.objective for point in sweep.points] == pytest.approx([2.24, 4.48])


def test_a_scheduler_without_workers_is_reported(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "WORKER_SECONDS", 0.2)
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        pytest.raises(pmp.ProblemError, match="has had no workers"),
    ):
        pmp.sweep("bryson-denham", "constants.xmax", [0.2], scheduler=cluster.scheduler_address)


@posix
@pytest.mark.parametrize("command", [["solve"], ["sweep", "--vary", "material.density=0.1,0.2"]])
def test_the_next_run_clears_what_a_killed_one_left(tmp_path, command):
    killed = "import os, pmp.cli; os.fsync = lambda _: os.kill(os.getpid(), 9); pmp.cli.main()"
    arguments = [*command, "25-bar-truss", "--json", "--out", "out"]
    assert run([sys.executable, "-c", killed, *arguments], tmp_path).returncode == -9
    assert list(tmp_path.rglob("*.part"))
    others = [tmp_path / "out" / name for name in (".film.mkv.1.part", f".result.json.{os.getpid()}.part")]
    for path in others:
        path.touch()
    assert run([*PMP, *arguments, "--set", "title=another"], tmp_path).returncode == 0
    assert sorted(tmp_path.rglob("*.part")) == others
    assert all(any(folder.iterdir()) for folder in tmp_path.glob("out/points/*"))


@posix
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_ends_a_sweep_quietly_and_keeps_its_points(tmp_path, jobs):
    arguments = ["sweep", "bryson-denham", "--vary", "constants.xmax=0.3:0.1:400", "--vary", "interval.1=1,1.1"]
    with subprocess.Popen(
        [*PMP, *arguments, "--jobs", jobs, "--out", tmp_path],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and len(list(tmp_path.glob("points/*/result.json"))) < 2:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        # The pipe closes only when the workers have gone too.
        assert process.stderr.read().strip() == b""
    assert process.returncode == 130
    assert not list(tmp_path.rglob("*.part"))
    assert {pmp.load(path).status for path in tmp_path.glob("points/*/result.json")} == {"solved"}


@pytest.mark.parametrize("stage", ["direct", "Newton"])
def test_ctrl_c_reaches_the_caller_from_inside_a_solve(stage):
    def press(text):
        if stage in text:
            signal.raise_signal(signal.SIGINT)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            pmp.solve("goddard", progress=press)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert pmp.solve("goddard").status == "solved"
