"""A figure as the bytes of its files. It is laid out once, and then drawn once for each format."""

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from ..surroundings import ignoring
from .figures.canvas import STYLE, new_figure
from .writing import MARK

DOTS_PER_INCH = 200
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": MARK},
    "svg": {"Creator": MARK, "Date": None},
    "pdf": {"Creator": MARK, "CreationDate": None},
}
# Whatever the user's own settings are: places on a figure are computed for its whole page.
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "svg.hashsalt": "pmp",
    "savefig.bbox": "standard",
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@contextmanager
def off_screen() -> Iterator[None]:
    """Figures that are made inside are unknown to pyplot."""
    token = new_figure.set(Figure)
    try:
        # A name may be in any script, and of any length.
        with ignoring(UserWarning, "Glyph|constrained_layout"), matplotlib.rc_context(STYLE | _SAVING):
            yield
    finally:
        new_figure.reset(token)


def figure_of(draw: Callable[[], Any]) -> Figure:
    axes = draw()
    return (axes[0] if isinstance(axes, list) else axes).figure


def lay_out(figure: Figure) -> Figure:
    """With no engine left, not even the placeholder "none", saving does not draw the figure a second time."""
    figure.set_dpi(DOTS_PER_INCH)  # the PNG then reuses the measures of the text
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axes in figure.axes:
        if axes.name == "rectilinear":
            axes.apply_aspect()
            _fix_label(figure, axes.xaxis)
            _fix_label(figure, axes.yaxis)
    return figure


def _fix_label(figure: Figure, axis: Axis) -> None:
    """Each format would otherwise measure the ticks again to place the label, and parse its mathematics twice."""
    label, to_axes = axis.label, axis.axes.transAxes.inverted()
    if label.get_text():
        axis.get_tightbbox()  # which places it
    axis.set_label_coords(*to_axes.transform(label.get_transform().transform(label.get_position())))
    if label.get_parse_math() and label.get_path_effects() and "\n" not in label.get_text():
        with matplotlib.rc_context({"text.parse_math": True}):
            outline = TextPath((0, 0), label.get_text(), prop=label.get_fontproperties())
        inches = Affine2D().rotate_deg(label.get_rotation()).scale(1 / 72)
        corners, box = inches.transform(outline.vertices[outline.codes != outline.CLOSEPOLY]), label.get_window_extent()
        inches.translate(*box.get_points().mean(axis=0) / figure.dpi - (corners.min(axis=0) + corners.max(axis=0)) / 2)
        place = inches + figure.dpi_scale_trans
        figure.add_artist(PathPatch(outline, transform=place, color=label.get_color(), linewidth=0))
        label.set_visible(False)


def saved(figure: Figure, kind: str) -> bytes:
    # zlib's usual level takes half as long again, for a file that is a fifth smaller.
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    figure.savefig(stream := io.BytesIO(), format=kind, dpi=DOTS_PER_INCH, metadata=_METADATA[kind], **quick)
    return stream.getvalue()


def as_address(svg: bytes) -> str:
    """For an `img`, in which an SVG can run no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
