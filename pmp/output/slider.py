"""A sweep's slider: the solution at each point, and the point's place on the map of the structure."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..results.solution import Solution
from ..results.sweep import Step, Sweep
from . import rendering
from .embedding import as_address
from .figures.canvas import first_kinds
from .figures.sweeps import kinds_of_arc
from .views import sweep as sweep_view
from .views import verdict, view_of
from .views.parts import shown

# Each takes a fifth of a second to draw, and adds 50 kB to the page.
MOST_STOPS = 120


@dataclass(frozen=True)
class Stop:
    """`marker` has the left, top, width and height of the point's line on the figure `map`, in per cent."""

    label: str
    lines: list[str]
    address: str
    map: str
    marker: tuple[float, float, float, float]


def stops(sweep: Sweep, maps: dict[str, Figure]) -> list[Stop]:
    """`maps` are the sweep's own figures, laid out. Of very many points, an even choice is shown."""
    steps = [own for _, own in sweep._lines()]
    points = [(line, step.point) for line, own in enumerate(steps) for step in own]
    chosen = [points[k] for k in np.unique(np.linspace(0, len(points) - 1, MOST_STOPS).round().astype(int))]
    figures, found = [_figure(point, steps[line]) for line, point in chosen], []
    _share_limits(axes for figure in figures if figure for axes in figure.axes if isinstance(chosen[0][1], Solution))
    for (line, point), figure in zip(chosen, figures, strict=True):
        name = f"structure-{line + 1}" if f"structure-{line + 1}" in maps else "objective"
        label = ", ".join(f"{key} = {shown(value)}" for key, value in point.set.items())
        lines = [verdict(point), *view_of(point.kind).headline(point)[:1]]
        address = as_address(rendering.files(figure, ["svg"])["svg"]) if figure else ""
        value = point.set[sweep.key] if sweep_view.is_numeric(sweep) else str(point.set[sweep.key])
        found.append(Stop(label, lines, address, name, _marker(maps[name].axes[0], value, name != "objective")))
    return found


def _figure(point: Any, line: list[Step]) -> Figure | None:
    if not isinstance(point, Solution):
        return next((rendering.figure_of(draw) for _, _, draw in view_of(point.kind).drawings(point)), None)
    if not point._trajectory:
        return None
    token = first_kinds.set(kinds_of_arc(line, len(point._curves.names.controls)))
    try:
        return rendering.figure_of(point._plot_overview)
    finally:
        first_kinds.reset(token)


def _share_limits(panels: Iterator[Axes]) -> None:
    """So that the curves move as the slider does, and the scales stay."""
    alike = defaultdict(list)
    for axes in panels:
        alike[axes.get_ylabel()].append(axes)
    for own in alike.values():
        limits = np.array([axes.get_ylim() for axes in own])
        for axes in own:
            axes.set_ylim(limits.min(), limits.max())


def _marker(axes: Axes, value: Any, is_level: bool) -> tuple[float, float, float, float]:
    box, axis = axes.get_position(), axes.yaxis if is_level else axes.xaxis
    low, high = axis.get_view_interval()
    share = float(np.clip((axis.convert_units(value) - low) / (high - low), 0, 1))
    if is_level:
        return 100 * box.x0, 100 * (1 - box.y0 - share * box.height), 100 * box.width, 0.0
    return 100 * (box.x0 + share * box.width), 100 * (1 - box.y1), 0.0, 100 * box.height
