"""What all figures share: their style, their axes, and the shading of arcs."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from symbolic.errors import ProblemError

# The text width of a page, in inches.
WIDTH = 6.5
INK, ACCENT, LIMIT = "#1b3a5c", "#b2182b", "#555555"
# Paul Tol's light scheme, which stays distinct for colour-blind readers.
TINTS = ["#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#99DDFF", "#BBCC33", "#DDDDDD", "#AAAA00"]
HATCHES = ["", "///", "...", "xxx"]
# Names and titles are the user's, so a dollar sign in one is no mathematics.
STYLE: dict[Any, Any] = {
    # STIX suits a paper, and is embedded in a PDF in a fraction of the time of DejaVu, which has the other scripts.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "text.parse_math": False,
    "axes.labelsize": 11,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "hatch.linewidth": 0.3,
}

# pyplot shows a new figure in a notebook or a window; one that is only saved is better off without it.
new_figure: ContextVar[Callable[..., Figure] | None] = ContextVar("new_figure", default=None)
# Kinds of arc that take the first tints, so that the figures of a sweep agree with its map.
first_kinds: ContextVar[tuple[str, ...]] = ContextVar("first_kinds", default=())


@contextmanager
def panels(given: Any, count: int, height: float, side_by_side: bool = False, **kind: Any) -> Iterator[list[Axes]]:
    """`count` axes, each this high: the caller's, or those of a new figure. The style holds inside.

    `kind` has the options of `subplots`, if the axes are to do other than share their abscissa.
    """
    if given is None:
        # Outside the style's context, which would undo the settings of a notebook's back end as that starts.
        rows = 1 if side_by_side else count
        figure = (new_figure.get() or _shown_figure)(figsize=(WIDTH, 0.9 + rows * height), layout="constrained")
    with matplotlib.rc_context(STYLE):
        if given is None:
            given = figure.subplots(rows, count // rows, **(kind or {"sharex": True}))
            for one in figure.axes:
                if one.name == "rectilinear":  # much of the time of drawing goes into the ticks
                    one.locator_params(axis="x", nbins=6)
                    one.locator_params(axis="y", nbins=5)
        axes = list(np.ravel(np.array(given, object)))
        if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
            raise ProblemError(f"axes: this figure needs {count} matplotlib axes; give that many, or none")
        yield axes


def _shown_figure(**options: Any) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(**options)


def returned(axes: list[Axes]) -> Any:
    return axes[0] if len(axes) == 1 else axes


def fills(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A tint for each kind of arc, with a hatch once the tints have run out."""
    wanted = dict.fromkeys(labels)
    return {
        label: {
            "facecolor": TINTS[k % len(TINTS)],
            "hatch": HATCHES[k // len(TINTS) % len(HATCHES)],
            "alpha": 0.45,
            "linewidth": 0,
        }
        for k, label in enumerate(dict.fromkeys([*first_kinds.get(), *wanted]))
        if label in wanted
    }


def legend_below(axes: Axes, styles: dict[str, dict[str, Any]], lines: Iterable[Any] = ()) -> None:
    handles = [*(Patch(label=label, **style) for label, style in styles.items()), *lines]
    labels = [str(handle.get_label()) for handle in handles]
    columns = int(np.clip(110 // (max(map(len, labels), default=1) + 8), 1, 5))
    below = matplotlib.transforms.offset_copy(axes.transAxes, axes.figure, y=-30, units="points")  # type: ignore[arg-type]
    if handles:
        axes.legend(
            handles,
            labels,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            columnspacing=1.2,
        )
