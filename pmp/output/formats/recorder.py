"""A renderer for matplotlib that keeps what is drawn on it, and paints the pixels of the PNG on the way."""

from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase, GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Transform

from .lettering import set_line
from .marks import EM, TILE, Box, Colour, Label, Page, Pen, Shape, Steps, steps_of


class Recorder(RendererBase):
    """It has lines, areas and text, clipped to rectangles. No figure of ours has an image."""

    def __init__(self, width: float, height: float, dpi: float) -> None:
        """The size is in pixels, as is all that matplotlib hands over."""
        super().__init__()
        self.width, self.height, self.dpi, self._points = width, height, dpi, 72 / dpi
        self.page = Page(width * self._points, height * self._points, [])
        self.painter: RendererAgg | None = None

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self.width, self.height

    def points_to_pixels(self, points: Any) -> Any:
        return points / self._points

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        line, scale = set_line(s, prop, bool(ismath)), self._pixels_per_unit(prop)
        return scale * line.width, scale * (line.ascent + line.descent), scale * line.descent

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        line, colour = set_line(s, prop, bool(ismath)), tuple(gc.get_rgb())
        place = Affine2D().scale(self._pixels_per_unit(prop)).rotate_deg(angle).translate(x, y)
        matrix = tuple(self._points * entry for entry in place.to_values())
        self.page.marks.append(Label(line, matrix, colour, self._clip(gc)))
        if self.painter:
            gc.set_linewidth(0)
            gc.set_snap(False)
            self.painter.draw_path(gc, line.outline, place, colour)

    def draw_path(self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None) -> None:
        if self.painter:
            self.painter.draw_path(gc, path, transform, rgbFace)
        hatch = _hatch(gc)
        is_line = rgbFace is None and hatch is None
        # A line may run far off the page, and most of a smooth one's points are not needed.
        path = path.cleaned(
            self._to_points(transform),
            remove_nans=True,
            clip=(0, 0, self.page.width, self.page.height) if is_line else None,
            simplify=is_line and path.should_simplify,
            curves=True,
        )
        self._keep(Shape(steps_of(path), _fill(gc, rgbFace), _pen(gc), self._clip(gc), hatch))

    def draw_markers(
        self,
        gc: GraphicsContextBase,
        marker_path: Path,
        marker_trans: Transform,
        path: Path,
        trans: Transform,
        rgbFace: Any = None,
    ) -> None:
        if self.painter:
            self.painter.draw_markers(gc, marker_path, marker_trans, path, trans, rgbFace)
        marker = marker_path.cleaned(self._to_points(marker_trans), curves=True)
        fill, pen, clip = _fill(gc, rgbFace), _pen(gc), self._clip(gc)
        for x, y in (self._points * trans.transform(path.vertices)).tolist():
            if 0 <= x <= self.page.width and 0 <= y <= self.page.height:  # NaN is nowhere
                self._keep(Shape(_moved(marker, x, y), fill, pen, clip))

    def _keep(self, shape: Shape) -> None:
        if len(shape.steps) > 1 and (shape.fill or shape.pen or shape.hatch):
            self.page.marks.append(shape)

    def _pixels_per_unit(self, style: FontProperties) -> float:
        return style.get_size_in_points() / self._points / EM

    def _to_points(self, transform: Transform) -> Affine2D:
        return Affine2D(transform.get_matrix()).scale(self._points)

    def _clip(self, gc: GraphicsContextBase) -> Box | None:
        box = gc.get_clip_rectangle()
        return None if box is None else tuple((self._points * np.array(box.bounds)).round(2).tolist())


class Canvas(FigureCanvasBase):
    """With it, the layout too measures text on the recorder."""

    def __init__(self, figure: Any) -> None:
        super().__init__(figure)
        self._recorder = Recorder(figure.bbox.width, figure.bbox.height, figure.dpi)

    def get_renderer(self) -> Recorder:
        return self._recorder


def _moved(path: Path, x: float, y: float) -> Steps:
    return steps_of(Path(np.add(path.vertices, (x, y)), path.codes))


def _fill(gc: GraphicsContextBase, face: Any) -> Colour | None:
    if face is None:
        return None
    opacity = gc.get_alpha() if gc.get_forced_alpha() or len(face) == 3 else face[3]
    return (*map(float, face[:3]), float(opacity)) if opacity else None


def _pen(gc: GraphicsContextBase) -> Pen | None:
    colour, (offset, dashes) = tuple(gc.get_rgb()), gc.get_dashes()
    if not (gc.get_linewidth() and colour[3]):
        return None
    pattern = () if dashes is None else tuple(np.asarray(dashes).tolist())
    return Pen(colour, gc.get_linewidth(), gc.get_capstyle(), gc.get_joinstyle(), pattern, offset or 0.0)


def _hatch(gc: GraphicsContextBase) -> Shape | None:
    """One tile of it."""
    if not gc.get_hatch():
        return None
    colour, tile = to_rgba(gc.get_hatch_color()), gc.get_hatch_path().cleaned(Affine2D().scale(TILE), curves=True)
    return Shape(steps_of(tile), colour, Pen(colour, gc.get_hatch_linewidth()))
