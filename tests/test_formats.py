"""A figure's three files, against matplotlib's own picture and against another program's reading of them."""

import io
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from scipy.ndimage import gaussian_filter

import pmp
from pmp.output import rendering
from pmp.output.figures.canvas import fills, legend_below, panels
from pmp.output.formats.recorder import Canvas
from pmp.output.layout import lay_out

SAVED = Path(__file__).parent / "data/format-1"
NAME = "łuk ≥ Ω <b> & (é)"
# Programs differ in how they smooth an edge and round its place. A missing tick differs by more than this.
ALIKE = 0.15
needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler's programs")


def every_kind_of_mark():
    with panels(None, 1, 3) as (axes,):
        styles = dict(list(fills(map(str, range(28))).items())[::9])
        for k, style in enumerate(styles.values()):
            axes.axvspan(k, k + 1, **style)
        axes.plot([-1e9, 1, 2, np.nan, 3, 9], [0, 1, 0.2, 0, 0.5, 3], "--o", markerfacecolor="white", linewidth=2)
        axes.quiver([0.5, 1.5], [0.5, 0.5], [1, 0], [0, -1])
        axes.set(xlim=(0, 4), ylim=(0, 1.2), xlabel=NAME, title="e\u0301 שלום")
        axes.set_ylabel(r"$\partial H_0/\partial u$ (mm)", parse_math=True)
        legend_below(axes, styles)
        return axes


SPECIMENS = {
    "marks": every_kind_of_mark,
    "arch": lambda: pmp.load(SAVED / "arch").plot_arch(),
    "state": lambda: pmp.load(SAVED / "control").plot_state("x"),
    "map": lambda: pmp.load(SAVED / "sweep").plot_structure(),
    "space truss": lambda: pmp.solve("25-bar-truss").plot_truss(),
    "convergence": lambda: pmp.load(SAVED / "truss").plot_convergence(),
}


def files_of(draw):
    with rendering.off_screen():
        return rendering.files(rendering.figure_of(draw), ["png", "svg", "pdf"])


def pixels(png):
    return imread(io.BytesIO(png))[..., :3]


def difference(first, second):
    """The largest, after a blur of about a point, as a share of that between black and white."""
    height, width = np.minimum(first.shape[:2], second.shape[:2])
    assert np.abs(np.subtract(first.shape, second.shape)).max() <= 1
    return np.abs(gaussian_filter(first[:height, :width] - second[:height, :width], (4, 4, 0))).max()


@pytest.mark.parametrize("name", SPECIMENS)
def test_a_png_has_the_lines_and_areas_that_matplotlib_draws(name):
    with rendering.off_screen():
        figure = rendering.figure_of(SPECIMENS[name])
        texts = figure.findobj(lambda artist: hasattr(artist, "set_text"))
        for text in texts:
            text.set_alpha(0)
        for axes in figure.axes:
            axes.tick_params(labelcolor="none")
            if legend := axes.get_legend():  # its keys move with its words
                legend.remove()
        ours = pixels(rendering.files(figure, ["png"])["png"])
        (canvas := FigureCanvasAgg(figure)).draw()
    assert difference(ours, np.asarray(canvas.buffer_rgba())[..., :3] / 255) < ALIKE


@pytest.mark.parametrize("name", ["marks", "state", "map", "convergence"])
def test_the_axes_are_where_constrained_layout_puts_them(name):
    with rendering.off_screen():
        ours, theirs = (rendering.figure_of(SPECIMENS[name]) for _ in range(2))
        lay_out(ours, Canvas(ours).get_renderer())
        FigureCanvasAgg(theirs).draw()
    two_points = 2 * rendering.DOTS_PER_INCH / 72
    for one, other in zip(ours.axes, theirs.axes, strict=True):
        assert one.bbox.extents == pytest.approx(other.bbox.extents, abs=two_points)


@needs_poppler
@pytest.mark.parametrize("name", SPECIMENS)
def test_a_pdf_looks_like_its_png(name):
    files = files_of(SPECIMENS[name])
    command = ["pdftocairo", "-png", "-singlefile", "-r", str(rendering.DOTS_PER_INCH), "-", "-"]
    run = subprocess.run(command, input=files["pdf"], capture_output=True, check=True)
    assert run.stderr == b""
    assert difference(pixels(run.stdout), pixels(files["png"])) < ALIKE


@needs_poppler
def test_a_pdf_has_its_text_in_an_embedded_truetype_font(tmp_path):
    (path := tmp_path / "figure.pdf").write_bytes(files_of(every_kind_of_mark)["pdf"])
    assert NAME in subprocess.check_output(["pdftotext", "-enc", "UTF-8", path, "-"]).decode()
    (font,) = subprocess.check_output(["pdffonts", path], text=True).splitlines()[2:]
    assert font.split()[1:7] == ["CID", "TrueType", "Identity-H", "yes", "yes", "yes"]


def test_a_name_in_an_svg_is_text():
    labels = [part.get("aria-label") for part in ElementTree.fromstring(files_of(every_kind_of_mark)["svg"]).iter()]
    assert NAME in labels


def test_a_figure_has_the_same_bytes_each_time():
    assert files_of(every_kind_of_mark) == files_of(every_kind_of_mark)
