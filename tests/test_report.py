"""What a report says: the problem, its conditions, the laws and the jumps, on the page and as LaTeX."""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import sympy
from test_figures import HOSTILE, SAVED, Page
from textbook import BOUNCE, KNOWN, MASS, REST_TO_REST, UNIT, control

import pmp
from pmp.output import chapters
from pmp.output.case_text import as_toml
from pmp.output.document import Equations, Heading, Listing, Paragraph
from pmp.output.paper import as_latex
from symbolic import junction_rule

DATA = Path(__file__).parent / "data"
MATHEMATICS = ("The problem", "Necessary conditions", "Control laws", "Junctions and jumps")
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def plain(latex):
    """Without the braces and spaces, which only guide the typesetting."""
    latex = re.sub(r"\\(mathrm|left|right|,|quad|qquad)|[{} ]", "", latex)
    return latex.replace("\\cdot", "*").replace("\\", "")


def sections(result, chapter):
    """The paragraphs and formulas under each heading."""
    (blocks,) = (own.blocks for own in chapters.document(result, []).chapters if own.title == chapter)
    found = {"": (lines := [])}
    for block in blocks:
        if isinstance(block, Heading):
            lines = found[block.text] = []
        elif isinstance(block, Paragraph):
            lines.append("".join(block.parts))
        elif isinstance(block, Equations):
            lines += [plain("".join(own.pieces)) for own in block.formulas]
    return found


def wall(height):
    return pmp.solve(pmp.read_case("bryson-denham", {"constants.xmax": height}))


def test_the_chapters_come_in_order(cracow):
    assert [own.title for own in chapters.document(cracow, []).chapters] == [
        "The problem",
        "Necessary conditions",
        "Control laws",
        "Junctions and jumps",
        "Results",
        "Sensitivities",
        "Checks",
        "The case",
    ]


def test_the_conditions_of_bryson_and_denham():
    solution = wall(0.2)
    problem, conditions = sections(solution, "The problem"), sections(solution, "Necessary conditions")
    assert problem[""][1] == "minimiseint_t_0^t_fLdt,L=fracu^22"
    assert problem["State equations"] == ["x'=v", "v'=u"]
    assert conditions["Adjoint equations"] == ["lambda_x'=-mu_wall", "lambda_v'=-lambda_x"]
    assert sections(solution, "Control laws")["With no constraint active"] == ["For t in [0, 1]. ", "u=-lambda_v"]
    jump = sections(solution, "Junctions and jumps")["Contact point of wall at t = 0.5"]
    assert "lambda_x(tau^+)=lambda_x(tau^-)-pi_wall=4.8-9.6=-4.8" in jump


def test_a_boundary_arc_has_its_law_and_a_jump_at_each_end():
    solution = wall(0.1)
    assert {"u=0", "mu_wall=0"} < {*sections(solution, "Control laws")["With wall active"]}
    jumps = sections(solution, "Junctions and jumps")
    assert "lambda_x(tau^+)=lambda_x(tau^-)-pi_wall=22.2222-22.2222=0" in jumps["Entry to the arc of wall at t = 0.3"]
    assert "lambda_x(tau^+)=lambda_x(tau^-)-pi_wall=0-22.2222=-22.2222" in jumps["Exit from the arc of wall at t = 0.7"]


def test_a_jump_that_does_not_follow_from_its_formula_shows(monkeypatch):
    solution = wall(0.2)
    monkeypatch.setattr(junction_rule, "jump", lambda by_state, by_time: junction_rule.Jump(by_state, by_time))
    jump = sections(solution, "Junctions and jumps")["Contact point of wall at t = 0.5"]
    assert "lambda_x(tau^+)=lambda_x(tau^-)+pi_wall=4.8+9.6+-19.2=-4.8" in jump


def test_each_branch_of_an_abs_has_its_own_law():
    case = control("free", MASS, "x(t0)=1; v(t0)=0; x(tf)=0; v(tf)=0", integral=1, constraints={"push": "abs(u) <= 1"})
    laws = "".join(as_latex(chapters.document(pmp.solve(case), []), "").split("With push active")[1:])
    assert re.findall(r"&u=(-?1)", plain(laws)) == ["-1", "1"]


def test_an_abs_in_the_cost_has_its_coasting_arc():
    solution = pmp.solve(control(3, MASS, REST_TO_REST, integral="abs(u)", constraints=UNIT))
    assert sum("u=0" in lines for lines in sections(solution, "Control laws").values()) == 1


def test_of_two_roots_the_one_that_is_taken_is_shown():
    laws = sections(pmp.solve(DATA / "control/cantilever-min-mass.toml"), "Control laws")
    assert [len([line for line in lines if line.startswith("a=")]) for lines in laws.values()][1:] == [1] * (
        len(laws) - 1
    )


def test_an_event_has_its_conditions_with_their_numbers():
    solution = pmp.solve(control(2, {"x": "u"}, "x(t0)=0; x(gate)=3; x(tf)=0", integral="u^2/2", events=GATE))
    lines = sections(solution, "Junctions and jumps")["The event gate at t = 1"]
    assert lines[0] == "x(gate^+)=2x(gate^-)=2*3=6"
    assert lines[1] == "lambda_x(gate^-)=-nu_2+2lambda_x(gate^+)=-15+2*6=-3"


def test_a_contact_point_on_an_event_has_its_share_of_the_jump():
    tables = {"constraints": {"wall": "x <= 0.2"}, "events": {"e": {"at": 0.5, "jump": {"v": "-v"}}}}
    solution = pmp.solve(control(1, MASS, BOUNCE, integral="u^2/2", **tables))
    lines = sections(solution, "Junctions and jumps")["Contact point of wall at t = 0.5"]
    (contact,) = solution.contacts
    assert f"Deltalambda_x=-pi_wall=-{contact.multiplier:.6g}={contact.jump['x']:.6g}" in lines


@pytest.mark.parametrize("name", ["gate", "ridge", "floor throughout"])
def test_a_jump_on_a_step_in_time_or_on_an_end_is_explained(name):
    found = sections(pmp.solve(KNOWN[name].case), "Junctions and jumps")
    lines = [line for own in found.values() for line in own]
    assert len(lines) >= 2
    assert [line for line in lines if re.search(r"in braces|step_|^pi_\w+=-", line)] == []


GATE = {"gate": {"at": 1, "jump": {"x": "2*x"}}}


@pytest.mark.parametrize(
    "name",
    [
        "goddard",
        *(DATA / f"events/{name}.toml" for name in ("bounce", "refraction", "two-span-beam", "two-stage-rocket")),
        *(DATA / f"control/{name}.toml" for name in ("orbit-raising", "rayleigh-mixed", "jacobson-lele-order2")),
    ],
    ids=lambda name: Path(name).stem,
)
def test_the_printed_laws_and_jumps_give_the_solutions_numbers(name):
    """The report says so where a formula does not."""
    text = as_latex(chapters.document(pmp.solve(name), []), "")
    assert r"\subsection*{With " in text
    assert [words for words in ("another root", "in braces", "no closed form") if words in text] == []


def test_the_arch_has_its_equations_once_for_each_kind_of_load(cracow):
    adjoints = sections(cracow, "Necessary conditions")["Adjoint equations"]
    assert [line.partition("'")[0] for line in adjoints if "=" in line] == [
        *(f"lambda_{field}_j" for field in ("u", "w", "alpha", "M", "Q", "N")),
        "lambda_mass",
    ]
    states = sections(cracow, "The problem")["State equations"]
    assert [line.partition("'")[0] for line in states if line.startswith("Q")] == [
        "Q_j",
        "Q_j",
        "Q_self_weight",
        "Q_sheathing",
    ]
    jump = sections(cracow, "Junctions and jumps")["Contact point of deflection[10] at x = 4.05061"]
    assert "lambda_w_j(tau^+)=lambda_w_j(tau^-)-k_10,jpi_deflection[10]cosphi" in jump
    assert "lambda_w_sheathing(tau^+)=832.229-1987.31*0.894439*1=-945.299" in jump
    assert not any("in braces" in line for line in jump)


def test_a_saved_result_has_the_same_mathematics(cracow, tmp_path):
    cracow.save(tmp_path)
    for chapter in MATHEMATICS:
        assert sections(pmp.load(tmp_path), chapter) == sections(cracow, chapter)


def with_every_part():
    t, x, v, u, k, w, z, gate, drag = sympy.symbols("t x v u k w z gate drag")
    free = sympy.Symbol("free", positive=True)
    return pmp.Problem(
        interval=(t, 0, sympy.pi / 2),
        dynamics={x: v, v: k * u + w - drag},
        controls=[u],
        integral=u**2 / 2 + sympy.Piecewise((x**2, t < 0.3), (0, True)),
        terminal=sympy.exp(free) / 10,
        start={x: 0, v: 1},
        end={v: -1},
        boundary=[sympy.Eq(pmp.before(x, gate), 0.1), pmp.integral(u**2) <= 100, pmp.final(x) <= free],
        constraints={"wall": pmp.Family(z <= 0.17, {"near": {z: x}}), "push": abs(u) <= 50},
        constants={k: 1},
        unknowns=[free],
        definitions={drag: sympy.sin(v) / 10},
        tables={w: pmp.Table(at=np.array([0, 2]), values=np.array([0, 0.1]))},
        events={gate: pmp.Event(at="free", jump={v: v / 2}, constants={k: 2}, constraints={"push": False})},
        guess={x: lambda s: 0.1 * s, gate: 1},
    )


def test_a_problem_stated_in_python_is_saved_with_its_result(tmp_path):
    solution = pmp.solve(with_every_part())
    solution.save(tmp_path / "first")
    pmp.load(tmp_path / "first").save(tmp_path / "second")
    loaded = pmp.load(tmp_path / "second")
    assert "lambda_x'" in " ".join(sections(loaded, "Necessary conditions")["Adjoint equations"])
    for chapter in MATHEMATICS:
        assert sections(loaded, chapter) == sections(solution, chapter)


def small_problem():
    t, x, u, k = sympy.symbols("t x u k")
    return pmp.Problem(
        interval=(t, 0, 1), dynamics={x: u}, controls=[u], integral=u**2 + k * x**2, start={x: 1}, constants={k: 1}
    )


def test_each_point_of_a_sweep_is_saved_with_its_own_numbers(tmp_path):
    pmp.sweep(small_problem(), "k", [2, 3], out=tmp_path)
    assert [sections(point, "The problem")["Constants"] for point in pmp.load(tmp_path).points] == [["k=2"], ["k=3"]]


CODE = "__import__('pathlib').Path('ran').touch()"


@pytest.mark.parametrize(
    "integral",
    [
        CODE,
        {CODE: 1},
        ["sin", CODE],
        ["Piecewise", ["list", CODE, True]],
        ["Add", {CODE: 1}, "x"],
        ["sympify", "x"],
        ["Pow", 9, ["Pow", 9, 99]],
        ["exp", ["exp", ["exp", 99.0]]],
        [],
        None,
    ],
    ids=str,
)
def test_a_damaged_problem_is_left_out_and_never_run(command, integral):
    pmp.solve(small_problem()).save("saved")
    result = json.loads(Path("saved/result.json").read_text())
    result["problem"]["integral"] = integral
    Path("saved/result.json").write_text(json.dumps(result))
    assert "Solve it again" in Page(pmp.load("saved").report("saved", formats=[])).text
    assert not Path("ran").exists()


def test_a_result_that_was_saved_without_its_problem_says_so(tmp_path):
    pmp.solve(small_problem()).save(tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    del result["problem"]
    (tmp_path / "result.json").write_text(json.dumps(result))
    assert "saved without its problem" in Page(pmp.load(tmp_path).report(tmp_path, formats=[])).text


def test_a_case_in_a_result_is_read_as_any_case_is(command):
    shutil.copytree(SAVED / "control", "saved")
    result = json.loads(Path("saved/result.json").read_text())
    result["case"]["dynamics"]["x"] = "__import__('pathlib').Path('ran').touch()"
    Path("saved/result.json").write_text(json.dumps(result))
    assert command("report", "saved", "--format", "svg").status == 0
    assert not Path("ran").exists()
    assert "its conditions are left out" in Page("saved/report.html").text


@pytest.mark.parametrize(
    "arguments",
    [
        "solve bryson-denham --set constants.xmax=0.1 --starts 2",
        "sweep bryson-denham --vary constants.xmax=0.6,0.2 --vary interval.1=1,2",
        "solve strut-beam-b2",
    ],
)
def test_the_run_can_be_repeated_from_its_report(command, arguments):
    first = command(*arguments.split(), "--json", "--out", "first")
    last = chapters.document(pmp.load("first"), []).chapters[-1]
    line, case = (block for block in last.blocks if isinstance(block, Listing))
    Path(case.file).write_text(case.text, encoding="utf-8")
    second = command(*shlex.split(line.text)[1:], "--json")
    # A point's folder is named after the case as it was given, before the first value was put in.
    assert re.sub("points/.*", "", second.out) == re.sub("points/.*", "", first.out)


@pytest.mark.parametrize("name", ["cracow-arch", "delta-iii", "18-bar-truss", "viaduct-moving"])
def test_a_case_is_written_as_it_is_read(name):
    case = pmp.read_case(name).data | {"title": HOSTILE + '\x7f\n"é𝜆', "a b.c": {"": [1e-30, float("inf"), True]}}
    assert tomllib.loads(as_toml(case)) == case


def test_json_does_not_load_the_report(tmp_path):
    loaded = (
        "[name for name in sys.modules if name.startswith(('matplotlib', 'jinja2', 'latex2', 'pmp.output.theory'))]"
    )
    code = f"import atexit, sys, pmp.cli; atexit.register(lambda: print({loaded})); pmp.cli.main()"
    arguments = [sys.executable, "-c", code, "solve", "bryson-denham", "--json", "--out", tmp_path]
    assert subprocess.check_output(arguments, text=True).endswith("}\n[]\n")


def compiled(folder):
    """LaTeX's log."""
    run = subprocess.run(["pdflatex", "-halt-on-error", "report.tex"], cwd=folder, capture_output=True, input=b"")
    assert run.returncode == 0, run.stdout[-800:]
    return run.stdout.decode(errors="replace")


@needs_latex
@pytest.mark.parametrize("kind", ["arch", "control", "truss", "frame", "sweep"])
def test_the_latex_of_an_older_result_compiles_and_fits_its_page(kind, tmp_path):
    text = as_latex(chapters.document(pmp.load(SAVED / kind), []), "")
    (tmp_path / "report.tex").write_text(text, encoding="ascii")
    assert "Overfull" not in compiled(tmp_path)
    assert "longtable}{" in text
    assert ("Adjoint equations" in text) == (kind not in ("truss", "frame"))


@needs_latex
def test_no_name_is_a_command_in_latex(command):
    name = HOSTILE + r" \input{absent} 50% ^^5c ~#ł é λ 语"
    case = control(1, MASS, BOUNCE, integral="u^2/2", constraints={name: "x <= 0.1"}, title=name)
    pmp.solve(case).save("out")
    assert command("report", "out", "--latex", "--format", "svg").out.split() == ["out/report.html", "out/report.tex"]
    assert "absent" not in compiled("out")


def test_latex_replaces_only_its_own_file_and_goes_with_its_result(command):
    assert command("solve", "25-bar-truss", "--json", "--out", "out").status == 0
    (path := Path("out/report.tex")).write_text("mine")
    assert command("report", "out", "--latex").status == 2
    assert command("report", "out", "--format", "svg").status == 0
    assert path.read_text() == "mine"
    path.unlink()
    assert command("report", "out", "--latex", "--format", "svg").status == 0
    assert command("solve", "25-bar-truss", "--json", "--out", "out").status == 0
    assert not path.exists()


@pytest.mark.parametrize("kind", ["control", "truss", "frame", "sweep"])
def test_a_notebook_shows_the_summary_and_the_main_figure(kind, tmp_path):
    result = pmp.load(SAVED / kind)
    (tmp_path / "cell.html").write_text(result._repr_html_(), encoding="utf-8")
    page = Page(tmp_path / "cell.html")
    assert page.text == repr(result)
    assert dict(page.tags)["img"]["src"].startswith("data:image/png;base64,iVBOR")
