"""The second process of a report changes nothing but the time, whatever becomes of it."""

import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import pmp
from pmp.output import chapters, rendering, second_process

SAVED = Path(__file__).parent / "data/format-1"


@pytest.fixture
def started(monkeypatch):
    """The processes of this test, which has one even for a few figures and on one processor."""
    found, start = [], second_process._started
    monkeypatch.setattr(second_process, "LEAST_FIGURES", 1)
    monkeypatch.setattr(second_process, "_processors", lambda: 2)
    monkeypatch.setattr(second_process, "_started", lambda: found.append(start()) or found[-1])
    return found


def reported(folder):
    with matplotlib.rc_context({"xtick.color": "red"}):
        pmp.load(SAVED / "control").report(folder)
    return {path.name: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(second_process, "_processors", lambda: 1)
        return reported(tmp_path_factory.mktemp("alone"))


def test_it_draws_most_figures_to_the_same_bytes(alone, started, monkeypatch, tmp_path):
    here, draw = [], rendering.files
    monkeypatch.setattr(rendering, "files", lambda *given: here.append(given) or draw(*given))
    assert reported(tmp_path) == alone
    assert len(here) == sum(name.endswith(".png") for name in alone) // 3
    assert started[0].poll() is not None


@pytest.mark.parametrize(("module", "step"), [(rendering, "figure_of"), (chapters, "document")])
def test_its_figures_are_drawn_here_if_it_dies(alone, started, monkeypatch, tmp_path, module, step):
    original = getattr(module, step)

    def after_its_death(*given):
        started[0].kill()
        started[0].wait()
        return original(*given)

    monkeypatch.setattr(module, step, after_its_death)
    assert reported(tmp_path) == alone


@pytest.mark.parametrize("program", ["python-that-is-gone", "rhino"])
def test_it_is_done_without_if_there_is_no_python_to_start(alone, started, monkeypatch, tmp_path, program):
    monkeypatch.setattr(sys, "executable", str(tmp_path / program))
    assert reported(tmp_path) == alone
    assert started == [None]


def test_ctrl_c_ends_it_and_leaves_no_file(started, monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(chapters, "document", interrupt)
    with pytest.raises(KeyboardInterrupt):
        reported(tmp_path)
    assert started[0].poll() is not None
    assert list(tmp_path.iterdir()) == []


def test_a_script_needs_no_guard(tmp_path):
    (tmp_path / "script.py").write_text(
        f"import pmp\nwith open('runs', 'a') as file: file.write('.')\npmp.load({str(SAVED / 'arch')!r}).report('out')"
    )
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stdout, run.stderr, (tmp_path / "runs").read_text()) == (0, b"", b"", ".")
    assert len(list(tmp_path.glob("out/figures/*.pdf"))) >= second_process.LEAST_FIGURES
