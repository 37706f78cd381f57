"""The drawing processes of a report change nothing but the time, whatever becomes of them."""

import pickle
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from typer.testing import CliRunner

import pmp
from pmp import api, cli
from pmp.output import chapters, drawing_processes, rendering, report
from pmp.output.sampled import sampled

SAVED = Path(__file__).parent / "data/format-1"


@pytest.fixture
def started(monkeypatch):
    """The processes of this test, which has them even for a few figures and on one processor."""
    found, start = [], drawing_processes._started
    monkeypatch.setattr(report, "LEAST_FIGURES", 1)
    monkeypatch.setattr(drawing_processes, "_processors", lambda: 2)
    monkeypatch.setattr(drawing_processes, "_started", lambda: found.append(start()) or found[-1])
    return found


@pytest.fixture
def drawn_here(monkeypatch):
    found, draw = [], rendering.files
    monkeypatch.setattr(rendering, "files", lambda *given: found.append(given) or draw(*given))
    return found


def reported(folder, processes=None, kind="control"):
    with matplotlib.rc_context({"xtick.color": "red"}):
        report.write_report(pmp.load(SAVED / kind), folder, processes=processes)
    return {path.name: path.read_bytes() for path in folder.rglob("*.*")}


def reported_by_two(folder, kind="control"):
    with drawing_processes.drawing_processes(2, report.FORMATS) as processes:
        return reported(folder, processes, kind)


def reported_alone(folder, kind="control"):
    with drawing_processes.drawing_processes(0, report.FORMATS) as processes:
        return reported(folder, processes, kind)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return reported_alone(tmp_path_factory.mktemp("alone"))


@pytest.mark.parametrize("kind", ["control", "truss", "frame"])
def test_two_draw_every_figure_to_the_same_bytes(started, drawn_here, tmp_path, kind):
    by_two = reported_by_two(tmp_path / "two", kind)
    assert drawn_here == []
    assert [process.poll() is not None for process in started] == [True, True]
    assert by_two == reported_alone(tmp_path / "alone", kind)


def test_one_shares_the_figures_with_this_process(alone, started, tmp_path):
    assert reported(tmp_path) == alone
    assert [process.poll() is not None for process in started] == [True]


@pytest.mark.parametrize("write", [reported, reported_by_two])
@pytest.mark.parametrize(("owner", "step"), [(drawing_processes.DrawingProcesses, "begin"), (chapters, "document")])
def test_their_figures_are_drawn_here_if_one_dies(alone, started, monkeypatch, tmp_path, owner, step, write):
    original = getattr(owner, step)

    def after_its_death(*given):
        started[0].kill()
        started[0].wait()
        return original(*given)

    monkeypatch.setattr(owner, step, after_its_death)
    assert write(tmp_path) == alone


def test_a_figure_that_cannot_be_sent_is_drawn_here(started, drawn_here):
    with drawing_processes.drawing_processes(2, ["png"]) as processes:
        processes.begin({"trial": lambda: rendering.trial_figure()})
        assert list(processes.finish()["trial"]) == ["png", "svg"]
    assert len(drawn_here) == 1


def test_a_python_that_prints_as_it_starts_still_draws(alone, started, drawn_here, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('Bonjour', end='')")
    monkeypatch.syspath_prepend(tmp_path)
    assert reported_by_two(tmp_path / "out") == alone
    assert drawn_here == []


@pytest.mark.parametrize("program", ["python-that-is-gone", "rhino"])
def test_they_are_done_without_if_there_is_no_python_to_start(alone, started, monkeypatch, tmp_path, program):
    monkeypatch.setattr(sys, "executable", str(tmp_path / program))
    assert reported_by_two(tmp_path) == alone
    assert started == [None, None]


def interrupt(*_, **__):
    raise KeyboardInterrupt


def test_ctrl_c_ends_them_and_leaves_no_file(started, monkeypatch, tmp_path):
    monkeypatch.setattr(chapters, "document", interrupt)
    with pytest.raises(KeyboardInterrupt):
        reported(tmp_path)
    assert started[0].poll() is not None
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("options", "count"), [([], 0), (["--out", "out", "--json"], 0), (["--out", "out"], 2)])
def test_the_command_starts_them_before_a_solve_that_will_be_drawn(started, monkeypatch, tmp_path, options, count):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(api, "solve", interrupt)
    CliRunner().invoke(cli.app, ["solve", "bryson-denham", *options])
    assert [process.poll() is not None for process in started] == [True] * count


def test_a_sampled_solution_is_drawn_without_sympy_or_the_solver(cracow):
    script = (
        "import pickle, sys; from pmp.output import rendering\n"
        "with rendering.off_screen(): [draw() for _, _, draw in pickle.load(sys.stdin.buffer)]\n"
        "print({'sympy', 'pmp.indirect'} & sys.modules.keys())"
    )
    message = pickle.dumps(list(report.drawings(sampled(cracow))))
    assert subprocess.check_output([sys.executable, "-c", script], input=message).strip() == b"set()"


def test_a_script_needs_no_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        f"import pmp\nwith open('runs', 'a') as file: file.write('.')\npmp.load({str(SAVED / 'arch')!r}).report('out')"
    )
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stdout, run.stderr, (tmp_path / "runs").read_text()) == (0, b"", b"", ".")
    assert len(list(tmp_path.glob("out/figures/*.pdf"))) >= report.LEAST_FIGURES
