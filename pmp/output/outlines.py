"""Labels with mathematics as outlines. Parsing one is slow, and is then done once, not twice for each format."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import PathPatch
from matplotlib.text import Text
from matplotlib.textpath import TextPath, text_to_path
from matplotlib.transforms import Affine2D


class Ruler(RendererAgg):
    """A renderer that only measures. It asks the maker of outlines about mathematics, which keeps what it parsed."""

    def __init__(self, dots_per_inch: float) -> None:
        super().__init__(1, 1, dots_per_inch)

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        if not ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        width, height, descent = np.array(text_to_path.get_text_width_height_descent(s, prop, ismath)) * self.dpi / 72
        return width, height, descent


def replace_by_outline(figure: Figure, label: Text, ruler: Ruler) -> None:
    """The label is level or upright. Each of its lines is centred in an equal share of its box."""
    lines, box = label.get_text().split("\n"), label.get_window_extent(ruler)
    cuts = np.linspace(0, 1, len(lines) + 1)[1:-1]
    shares = box.splitx(*cuts) if label.get_rotation() else box.splity(*cuts)[::-1]
    for line, share in zip(lines, shares, strict=True):
        with matplotlib.rc_context({"text.parse_math": True}):
            outline = TextPath((0, 0), line, prop=label.get_fontproperties())
        inches = Affine2D().rotate_deg(label.get_rotation()).scale(1 / 72)
        corners = inches.transform(outline.vertices[outline.codes != outline.CLOSEPOLY])
        middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
        inches.translate(*share.get_points().mean(axis=0) / figure.dpi - middle)
        figure.add_artist(
            PathPatch(outline, transform=inches + figure.dpi_scale_trans, color=label.get_color(), linewidth=0)
        )
    label.set_visible(False)
