"""Figures and reports."""

import base64
import csv
import io
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import Circle
from matplotlib.transforms import Bbox
from PIL import Image
from textbook import MASS, REST_TO_REST, control

import pmp
from pmp.output import rendering

SAVED = Path(__file__).parent / "data/format-1"
HOSTILE = r"=1+1 <script>alert(1)</script> $\frac & _"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_a_jump_is_a_labelled_gap_on_the_callers_axes():
    axes = Figure().subplots(2)
    assert pmp.solve("bryson-denham").plot_state("x", axes) == list(axes)
    t, adjoint = axes[1].lines[0].get_data()
    (gap,) = np.flatnonzero(np.isnan(adjoint))
    assert (t[gap - 1], adjoint[gap + 1] - adjoint[gap - 1]) == pytest.approx((0.5, -9.6))
    assert [label.get_text() for label in axes[1].texts] == ["jump -9.6"]


def test_axes_carry_units(cracow):
    state, adjoint = cracow.plot_state("M_snow", Figure().subplots(2))
    assert (state.get_xlabel(), state.get_ylabel()) == ("x (m)", r"$M_{\mathrm{snow}}$ (kN m)")
    assert adjoint.get_ylabel() == r"$\lambda_{M,\,\mathrm{snow}}$ (kg/(kN m))"


def ticks(axis):
    """The number at each tick, as it is shown, over its value in the data."""
    labels = axis.get_major_formatter().format_ticks(places := axis.get_majorticklocs())
    return [float(label.replace("−", "-")) / place for label, place in zip(labels, places, strict=True) if place]


def test_ticks_are_in_engineers_units_unless_the_case_names_its_own(cracow):
    width, _ = cracow.plot_controls(Figure().subplots(2))
    stress, deflection = cracow.plot_envelopes(Figure().subplots(2))
    for axes, unit, factor in ((width, "(mm)", 1e3), (stress, "(MPa)", 1e-6), (deflection, "(mm)", 1e3)):
        assert axes.get_ylabel().endswith(unit)
        assert ticks(axes.yaxis) == pytest.approx([factor] * len(ticks(axes.yaxis)))
    named = replace(cracow, case=cracow.case | {"units": {"length": "m"}})
    assert named.plot_controls(Figure().subplots(2))[0].get_ylabel() == "flange width $b$ (m)"


@pytest.mark.parametrize("method", ["plot_controls", "plot_jumps", "plot_envelopes"])
def test_the_axes_are_where_constrained_layout_puts_them(cracow, method):
    with rendering.off_screen():
        ours, theirs = (rendering.figure_of(getattr(cracow, method)) for _ in range(2))
        rendering.files(ours, [])
        FigureCanvasAgg(theirs).draw()
    for one, other in zip(ours.axes, theirs.axes, strict=True):
        assert one.bbox.extents == pytest.approx(other.bbox.extents, abs=2 * rendering.DOTS_PER_INCH / 72)


def test_a_label_that_is_drawn_as_an_outline_covers_the_place_of_its_text(cracow):
    with rendering.off_screen():
        rendering.files(figure := rendering.figure_of(lambda: cracow.plot_state("M_snow")), [])
        labels = [axes.yaxis.label for axes in figure.axes]
        for label, outline in zip(labels, figure.artists, strict=True):
            label.set_visible(True)
            assert outline.get_window_extent().extents == pytest.approx(label.get_window_extent().extents, abs=6)


def test_each_line_of_a_label_has_its_outline_and_is_parsed_once(cracow, monkeypatch):
    parsers, parse = set(), MathTextParser.parse
    monkeypatch.setattr(MathTextParser, "parse", lambda own, *given: parsers.add(own) or parse(own, *given))
    with rendering.off_screen():
        rendering.files(figure := rendering.figure_of(cracow.plot_multipliers), ["png", "svg", "pdf"])
        assert len(parsers) == 1  # each keeps what it has parsed
        (label := figure.axes[0].yaxis.label).set_visible(True)
        symbol, unit = (outline.get_window_extent() for outline in figure.artists[:2])
        assert symbol.x1 < unit.x0
        text = label.get_window_extent(FigureCanvasAgg(figure).get_renderer())
        assert Bbox.union([symbol, unit]).extents == pytest.approx(text.extents, abs=15)  # half a line


def pixels(png):
    return matplotlib.image.imread(io.BytesIO(png))


@pytest.mark.parametrize("settings", [{}, {"savefig.transparent": True}, {"savefig.facecolor": "yellow"}])
def test_a_recording_has_the_pixels_of_its_figure(settings):
    def draw():
        axes = Figure((6.5, 2), rendering.DOTS_PER_INCH).subplots()
        (line,) = axes.plot([0, 1, np.nan, 2, 3], [0, 9, 1, 1, 2], "--o", label="clipped")
        line.set_clip_path(Circle((0.5, 0.5), 0.5, transform=axes.transAxes))
        axes.axvspan(0.5, 9, hatch="///", alpha=0.4)
        axes.hlines([1, 2], 0, 9, ["red", "green"], ":")
        axes.set(xlim=(0, 3), ylim=(0, 3), ylabel="upright")
        axes.legend()
        return axes.figure

    with rendering.off_screen(), matplotlib.rc_context(settings):
        ours = pixels(rendering.files(draw(), ["png"])["png"])
        draw().savefig(theirs := io.BytesIO(), format="png")
    assert (np.abs(ours - pixels(theirs.getvalue())) > 0.1).mean() < 1e-4


def test_a_png_states_its_resolution_and_its_maker():
    with rendering.off_screen():
        png = Image.open(io.BytesIO(rendering.files(rendering.trial_figure().figure, ["png"])["png"]))
    assert (png.size, png.info["Software"]) == ((1300, 200), "written by pmp")
    assert png.info["dpi"] == pytest.approx((200, 200), abs=0.01)
    png.verify()


def test_a_label_has_the_same_place_in_every_format(cracow):
    with rendering.off_screen(), matplotlib.rc_context({"svg.fonttype": "none"}):
        svg = rendering.files(figure := rendering.figure_of(cracow.plot_hamiltonian), ["svg"])["svg"].decode()
        box = figure.axes[1].yaxis.label.get_window_extent()
    right, down = map(float, re.search(r"translate\((\S+) (\S+)\)[^>]*>mass so far", svg).groups())
    assert box.padded(1).contains(right * figure.dpi / 72, figure.bbox.height - down * figure.dpi / 72)


def test_a_minus_sign_needs_no_font_of_its_own(cracow):
    with rendering.off_screen():
        pdf = rendering.files(rendering.figure_of(lambda: cracow.plot_state("M_snow")), ["pdf"])["pdf"]
    assert pdf.count(b"/FontFile2") == 1


def test_a_frames_moments_are_in_the_units_of_its_other_figures():
    beam = pmp.Frame(
        nodes={"wall": [0, 0], "tip": [4, 0]},
        sections={"steel": {"EA": 2e9, "EI": 2e7, "plastic_moment": 120e3}},
        members={"arm": {"ends": ["wall", "tip"], "type": "beam", "section": "steel"}},
        supports={"wall": ["x", "y", "rotation"]},
        loads={"point": {"tip": [0, -1e3]}},
        analyses={kind: {"type": kind, "patterns": ["point"]} for kind in ("collapse", "shakedown")},
    )
    for case, moment, unit in ((beam, "-120", "kN m"), (beam.changed({"units": {"force": "N"}}), "-1.2e+05", "N m")):
        frame = pmp.solve(case)
        diagram = frame.plot_moments("collapse", Figure().subplots()).get_legend().texts[0].get_text()
        envelope = frame.plot_envelope("shakedown", Figure().subplots()).get_legend().texts[0].get_text()
        assert diagram.startswith(f"moment, from {moment} to ") and diagram.endswith(f" {unit}")
        assert envelope == f"least moment, reaching {moment} {unit}"


def dashed(axes):
    return [line.get_ydata() for line in axes.lines if line.get_color() == "black"]


def test_a_state_has_its_limit_and_contact_point_also_when_loaded():
    state, _ = pmp.load(SAVED / "control").plot_state("x", Figure().subplots(2))
    (limit,), (contact,) = dashed(state), (line for line in state.lines if line.get_marker() == "o")
    assert limit == pytest.approx(0.2)
    assert contact.get_xydata().ravel() == pytest.approx([0.5, 0.2])


def test_a_control_has_its_bounds(cracow):
    width, web = cracow.plot_controls(Figure().subplots(2))
    assert [{*own} for own in dashed(width) + dashed(web)] == [{0.05}, {0.16}, {0.005}, {0.008}]
    assert web.get_ylim()[1] > 0.008


def test_a_bound_moves_with_the_state_holds_in_its_phase_and_may_be_too_far_to_draw():
    events = {"late": {"at": 0.5, "constraints": {"pull": "u >= x - 9"}}}
    case = control(1, MASS, REST_TO_REST, integral="u^2", constraints={"push": "u <= 1000"}, events=events)
    solution = pmp.solve(case)
    axes = solution.plot_controls(Figure().subplots())
    t, bound = next(line for line in axes.lines if line.get_color() == "black").get_data()
    assert np.isnan(bound[t < 0.5]).all()
    assert bound[t > 0.5] == pytest.approx(solution.state("x")(t[t > 0.5]) - 9)
    assert axes.get_title("right") == "off the scale: push at 1000"


def test_one_figure_has_all_the_adjoints_that_jump(cracow):
    panels = cracow.plot_jumps(Figure().subplots(2))
    named = {
        f"{field}_{load}"
        for field, axes in zip("uw", panels, strict=True)
        for text in axes.get_legend().texts
        for load in text.get_text().split("\nand ")
    }
    assert named == {name for contact in cracow.contacts for name, jump in contact.jump.items() if jump}
    with pytest.raises(pmp.ProblemError, match="no adjoint of this result jumps"):
        pmp.solve("goddard").plot_jumps()


def test_the_wrong_axes_are_refused(cracow):
    with pytest.raises(pmp.ProblemError, match="needs 2 matplotlib axes"):
        cracow.plot_envelopes(Figure().subplots())


def test_the_map_has_the_contact_point_between_the_transitions():
    axes = pmp.load(SAVED / "sweep").plot_structure(Figure().subplots())
    (contact,) = (line for line in axes.lines if line.get_linewidth() > 1)
    assert contact.get_xdata() == pytest.approx(0.5)
    assert (min(contact.get_ydata()), max(contact.get_ydata())) == pytest.approx((1 / 6, 1 / 4), abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "text", "figure"),
    [
        ("arch", "Sensitivities", "envelopes"),
        ("control", "Certificate", "state-1"),
        ("truss", "Discretisation", "truss"),
        ("frame", "Moment envelope of bilevel", "shape-3"),
        ("sweep", "Transitions", "structure-1"),
    ],
)
def test_a_result_of_format_1_is_reported_offline(command, kind, text, figure):
    shutil.copytree(SAVED / kind, "saved")
    assert command("report", "saved", "--format", "svg").status == 0
    page = Page("saved/report.html")
    assert text in page.text
    assert Path(f"saved/figures/{figure}.svg").exists()
    sources = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert all(source.startswith(("data:image/svg+xml", "data:text/plain", "#")) for source in sources)
    for path in Path("saved/figures").iterdir():
        assert f"data:image/svg+xml;base64,{base64.b64encode(path.read_bytes()).decode()}" in sources


def test_names_stay_text_in_every_format(tmp_path):
    data = pmp.read_case("25-bar-truss", {"title": HOSTILE}).data
    data["members"][HOSTILE], data["areas"]["A1"]["members"] = data["members"].pop("1"), [HOSTILE]
    solution = pmp.solve(pmp.Case(data))
    solution.save(tmp_path)
    page = Page(solution.report(tmp_path))
    assert page.text.count(HOSTILE) >= 3
    assert "script" not in dict(page.tags)
    with (tmp_path / "members.csv").open(encoding="utf-8") as file:
        assert list(csv.reader(file))[-1][0] == f"'{HOSTILE}"
    starts = [(tmp_path / f"figures/truss.{kind}").read_bytes()[:5] for kind in ("png", "svg", "pdf")]
    assert starts == [b"\x89PNG\r", b"<?xml", b"%PDF-"]


@pytest.mark.parametrize("name", ["report.html", "figures/truss.png", "members.csv"])
def test_a_file_that_is_not_ours_stops_the_run(command, name):
    (path := Path("out", name)).parent.mkdir(parents=True)
    path.write_text("mine")
    assert command("solve", "25-bar-truss", "--out", "out").status == 2
    assert [own.read_text() for own in Path("out").rglob("*") if own.is_file()] == ["mine"]


def test_no_report_outlives_its_result(command):
    assert command("solve", "25-bar-truss", "--out", "out", "--format", "svg").status == 0
    assert command("solve", "strut-beam-b2", "--out", "out", "--json").status == 0
    assert sorted(path.name for path in Path("out").rglob("*") if path.is_file()) == ["curves.csv", "result.json"]
