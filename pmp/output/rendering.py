"""A figure as the bytes of its files. It is laid out and recorded once, and then played into each format."""

import io
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..results import to_output
from ..surroundings import ignoring
from .figures.axis import show_in
from .figures.canvas import STYLE, new_figure, panels
from .layout import lay_out
from .outlines import Ruler, replace_by_outline
from .png import as_png
from .recording import recorded
from .units import Unit
from .writing import MARK

DOTS_PER_INCH = 200
# One for all figures, as matplotlib keeps the sizes of texts by renderer.
_RULER = Ruler(DOTS_PER_INCH)
_METADATA: dict[str, dict[str, Any]] = {
    "svg": {"Creator": MARK, "Date": None},
    "pdf": {"Creator": MARK, "CreationDate": None},
}
# Whatever the user's own settings are: places on a figure are computed for its whole page.
_SAVING: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,  # by this one, matplotlib 3.11 decides whether a PDF needs a second font for its minus signs
    "svg.hashsalt": "pmp",
    "savefig.bbox": "standard",
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


class _MeasuringCanvas(FigureCanvasBase):
    def get_renderer(self) -> Ruler:
        """The layout asks for it."""
        return _RULER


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


def trial_figure() -> Any:
    """The least that loads our figures' code, matplotlib's writers, the fonts and the grammar of mathematics."""
    to_output.figures("curves")
    with panels(None, 1, 0.1) as (axes,):
        axes.set(xticks=[0], yticks=[])
        show_in(axes.yaxis, Unit(), r"$\lambda_\mathrm{x}$", is_math=True)
        return axes


def files(figure: Figure, kinds: Collection[str]) -> dict[str, bytes]:
    """By format. Afterwards the figure's axes are in the places that they have in the files."""
    _MeasuringCanvas(figure)
    for label in lay_out(figure, _RULER):
        if label.get_parse_math() and label.get_path_effects():
            replace_by_outline(figure, label, _RULER)
    ready = recorded(figure, _RULER)
    return {kind: _saved(ready, kind) for kind in kinds}


def _saved(figure: Figure, kind: str) -> bytes:
    stream = io.BytesIO()
    if kind == "png":
        figure.savefig(stream, format="rgba", dpi=DOTS_PER_INCH)
        return as_png(stream.getvalue(), figure.canvas.get_width_height()[0], DOTS_PER_INCH, MARK)
    figure.savefig(stream, format=kind, dpi=DOTS_PER_INCH, metadata=_METADATA[kind])
    return stream.getvalue()
