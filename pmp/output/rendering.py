"""A figure as the bytes of its files. It is laid out once, and then drawn once for each format."""

import base64
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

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
    return figure


def saved(figure: Figure, kind: str) -> bytes:
    figure.savefig(stream := io.BytesIO(), format=kind, dpi=DOTS_PER_INCH, metadata=_METADATA[kind])
    return stream.getvalue()


def as_address(svg: bytes) -> str:
    """For an `img`, in which an SVG can run no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
