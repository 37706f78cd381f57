"""A figure as the bytes of its files. It is laid out once, and then drawn once for each format."""

import base64
import io
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.text import Text
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from ..surroundings import ignoring
from .figures.canvas import STYLE, new_figure
from .layout import lay_out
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
    token = new_figure.set(partial(Figure, dpi=DOTS_PER_INCH))
    try:
        # A name may be in any script, and of any length.
        with ignoring(UserWarning, "Glyph|constrained_layout"), matplotlib.rc_context(STYLE | _SAVING):
            yield
    finally:
        new_figure.reset(token)


def figure_of(draw: Callable[[], Any]) -> Figure:
    axes = draw()
    return (axes[0] if isinstance(axes, list) else axes).figure


def files(figure: Figure, kinds: Collection[str]) -> dict[str, bytes]:
    """By format. Afterwards the figure's axes are in the places that they have in the files."""
    for label in lay_out(figure, FigureCanvasAgg(figure).get_renderer()):
        if label.get_parse_math() and label.get_path_effects() and "\n" not in label.get_text():
            _replace_by_outline(figure, label)
    return {kind: _saved(figure, kind) for kind in kinds}


def _replace_by_outline(figure: Figure, label: Text) -> None:
    """Each format would otherwise parse its mathematics twice."""
    with matplotlib.rc_context({"text.parse_math": True}):
        outline = TextPath((0, 0), label.get_text(), prop=label.get_fontproperties())
    inches = Affine2D().rotate_deg(label.get_rotation()).scale(1 / 72)
    corners, box = inches.transform(outline.vertices[outline.codes != outline.CLOSEPOLY]), label.get_window_extent()
    inches.translate(*box.get_points().mean(axis=0) / figure.dpi - (corners.min(axis=0) + corners.max(axis=0)) / 2)
    figure.add_artist(
        PathPatch(outline, transform=inches + figure.dpi_scale_trans, color=label.get_color(), linewidth=0)
    )
    label.set_visible(False)


def _saved(figure: Figure, kind: str) -> bytes:
    # zlib's usual level takes half as long again, for a file that is a fifth smaller.
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
    figure.savefig(stream := io.BytesIO(), format=kind, dpi=DOTS_PER_INCH, metadata=_METADATA[kind], **quick)
    return stream.getvalue()


def as_address(svg: bytes) -> str:
    """For an `img`, in which an SVG can run no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
