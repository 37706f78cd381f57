"""A figure as the bytes of its files. It is laid out once, and drawn once."""

import base64
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from ..surroundings import ignoring
from .figures.canvas import STYLE, new_figure
from .formats.pdf import as_pdf
from .formats.png import as_png
from .formats.recorder import Canvas
from .formats.svg import as_svg
from .layout import lay_out
from .writing import MARK

DOTS_PER_INCH = 200


@contextmanager
def off_screen() -> Iterator[None]:
    """Figures that are made inside are unknown to pyplot."""
    token = new_figure.set(partial(Figure, dpi=DOTS_PER_INCH))
    try:
        # A name may be in any script, and of any length.
        with ignoring(UserWarning, "Glyph|constrained_layout"), matplotlib.rc_context(STYLE | {"text.usetex": False}):
            yield
    finally:
        new_figure.reset(token)


def figure_of(draw: Callable[[], Any]) -> Figure:
    axes = draw()
    return (axes[0] if isinstance(axes, list) else axes).figure


def files(figure: Figure, kinds: Collection[str]) -> dict[str, bytes]:
    """By format. Afterwards the figure's axes are in the places that they have in the files."""
    recorder = Canvas(figure).get_renderer()
    lay_out(figure, recorder)
    if "png" in kinds:
        recorder.painter = RendererAgg(round(recorder.width), round(recorder.height), figure.dpi)
    figure.draw(recorder)
    found = {kind: write(recorder.page, MARK) for kind, write in (("svg", as_svg), ("pdf", as_pdf)) if kind in kinds}
    if recorder.painter:
        found["png"], recorder.painter = as_png(recorder.painter.buffer_rgba(), figure.dpi, MARK), None
    return found


def as_address(svg: bytes) -> str:
    """For an `img`, in which an SVG can run no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
