"""A figure's strokes and texts, worked out once and then played into each format.

Much of the time of drawing goes into the artists, which place their ticks, texts and legends anew for each format. The
recorder is a back end that only keeps what they ask it to draw. It takes no images, of which our figures have none.
"""

from collections.abc import Callable
from typing import Any

from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Transform, TransformedPath

# It draws with a renderer, given the scale from the recorded dots to that renderer's.
Step = Callable[[RendererBase, Affine2D], None]


def recorded(figure: Figure, ruler: RendererBase) -> Figure:
    """A figure that looks the same, and has a single artist. Texts are measured by the `ruler`."""
    # The background is chosen as the copy is saved.
    for owner in (figure, *(figure.axes if rcParams["savefig.transparent"] else ())):
        owner.patch.set_visible(False)
    recorder = _Recorder(figure, ruler)
    figure.draw(recorder)
    copy = Figure((figure.get_figwidth(), figure.get_figheight()), figure.dpi)
    copy.add_artist(_Player(recorder.steps, figure.dpi))
    return copy


class _Player(Artist):
    def __init__(self, steps: list[Step], dots_per_inch: float) -> None:
        super().__init__()
        self._steps, self._dots_per_inch = steps, dots_per_inch

    def draw(self, renderer: Any) -> None:
        scale = Affine2D().scale(renderer.points_to_pixels(72) / self._dots_per_inch)
        for step in self._steps:
            step(renderer, scale)


class _Recorder(RendererBase):
    """The base class takes a collection apart into its paths. The parameters have matplotlib's names."""

    def __init__(self, figure: Figure, ruler: RendererBase) -> None:
        super().__init__()
        self.steps: list[Step] = []
        self._page, self._ruler = figure.bbox, ruler

    def flipy(self) -> bool:
        return False

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._page.width, self._page.height

    def points_to_pixels(self, points: Any) -> Any:
        return self._ruler.points_to_pixels(points)

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        return self._ruler.get_text_width_height_descent(s, prop, ismath)

    def open_group(self, s: str, gid: Any = None) -> None:
        self.steps.append(lambda renderer, _: renderer.open_group(s, gid))

    def close_group(self, s: str) -> None:
        self.steps.append(lambda renderer, _: renderer.close_group(s))

    def draw_path(self, gc: Any, path: Path, transform: Transform, rgbFace: Any = None) -> None:
        pen, place = _Pen(gc), _frozen(transform)

        def step(renderer: RendererBase, scale: Affine2D) -> None:
            renderer.draw_path(pen.of(renderer, scale), path, _scaled(place, scale), rgbFace)

        self.steps.append(step)

    def draw_markers(
        self, gc: Any, marker_path: Path, marker_trans: Transform, path: Path, trans: Transform, rgbFace: Any = None
    ) -> None:
        pen, size, place = _Pen(gc), _frozen(marker_trans), _frozen(trans)

        def step(renderer: RendererBase, scale: Affine2D) -> None:
            context = pen.of(renderer, scale)
            renderer.draw_markers(context, marker_path, _scaled(size, scale), path, _scaled(place, scale), rgbFace)

        self.steps.append(step)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, angle: float, ismath: Any = False, mtext: Any = None
    ) -> None:
        pen = _Pen(gc)

        def step(renderer: RendererBase, scale: Affine2D) -> None:
            right, up = scale.transform((x, y))
            level = renderer.get_canvas_width_height()[1] - up if renderer.flipy() else up
            renderer.draw_text(pen.of(renderer, scale), right, level, s, prop, angle, ismath)

        self.steps.append(step)


class _Pen:
    """A graphics context as it is now. Artists go on changing theirs, and each renderer needs one of its own kind."""

    def __init__(self, context: GraphicsContextBase) -> None:
        self._context = GraphicsContextBase()
        self._context.copy_properties(context)

    def of(self, renderer: RendererBase, scale: Affine2D) -> GraphicsContextBase:
        context = renderer.new_gc()
        context.copy_properties(self._context)
        if (box := context.get_clip_rectangle()) is not None:
            context.set_clip_rectangle(box.transformed(scale))
        path, place = context.get_clip_path()
        if path is not None and place is not None:
            context.set_clip_path(TransformedPath(path, _scaled(place, scale)))  # type: ignore[arg-type]
        return context


def _frozen(transform: Transform) -> Affine2D:
    return Affine2D(transform.get_matrix())  # it copies the matrix


def _scaled(transform: Transform, scale: Affine2D) -> Affine2D:
    return Affine2D(scale.get_matrix() @ transform.get_matrix())
