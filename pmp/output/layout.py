"""Placing a figure's axes on its page, with the ticks worked out and measured once.

Constrained layout measures everything twice, and each measurement works out the ticks several times. Ours do not
depend on the size of their axes, so the room that they take is found beforehand, and stands in for them.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator
from matplotlib.transforms import Affine2D, Bbox


def lay_out(figure: Figure, renderer: RendererBase) -> list[Text]:
    """Returns the labels of the axes whose places are then final."""
    # With equal scales on both axes, the limits move with the layout.
    is_free = all(axes.name == "rectilinear" and axes.get_aspect() == "auto" for axes in figure.axes)
    rooms = [axes.add_artist(_Room(axes, renderer)) for axes in figure.axes if is_free]
    measured = [part for axes in figure.axes if is_free for part in (axes.xaxis, axes.yaxis, *axes.spines.values())]
    hidden = [part for part in measured if part.get_visible()]
    for part in hidden:
        part.set_visible(False)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)  # with even the placeholder "none", saving would draw the figure twice
    for part in hidden:
        part.set_visible(True)
    for room in rooms:
        room.remove()
    return [part.label for part in hidden if isinstance(part, Axis)]


class _Room(Artist):
    """The axes with their ticks and labels."""

    def __init__(self, axes: Axes, renderer: RendererBase) -> None:
        super().__init__()
        self.set_clip_on(False)
        ticks = np.array([axis.get_tick_padding() for axis in (axes.yaxis, axes.xaxis)])
        boxes = [Bbox([axes.bbox.p0 - renderer.points_to_pixels(ticks), axes.bbox.p1])]
        for axis, middle in ((axes.xaxis, (0.5, 0)), (axes.yaxis, (0, 0.5))):
            _fix_ticks(axis)
            if box := axis.get_tightbbox(renderer, for_layout_only=True):
                boxes.append(box)
            _fix_label(axis, middle)
        self._box, self._margins = axes.bbox, Bbox.union(boxes).get_points() - axes.bbox.get_points()

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        return Bbox(self._box.get_points() + self._margins)


def _fix_ticks(axis: Axis) -> None:
    """A locator also gives ticks beyond the limits, and each costs five artists."""
    if axis.get_scale() == "linear":
        places, (low, high) = np.asarray(axis.get_majorticklocs()), sorted(axis.get_view_interval())
        rounding = 1e-10 * (high - low)
        axis.set_major_locator(FixedLocator(places[(low - rounding <= places) & (places <= high + rounding)].tolist()))


def _fix_label(axis: Axis, middle: tuple[float, float]) -> None:
    """At its present distance from the `middle` of its side, so that drawing it does not measure the ticks again.

    That distance is in dots, so the figure must be drawn at its own resolution, as it is for a recording.
    """
    label, to_page = axis.label, axis.axes.transAxes
    offset = label.get_transform().transform(label.get_position()) - to_page.transform(middle)
    axis.set_label_coords(*middle, to_page + Affine2D().translate(*offset))
