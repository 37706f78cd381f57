"""The one place where imports run against the layout: a result asks `output` to save, print or draw it.

`output` imports the results, so each import here waits until it is needed. That also spares loading matplotlib.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    # What `pyplot.subplots` returns, or a list of axes.
    Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[Any]


def save(result: Any, directory: str | PathLike[str], points: int) -> None:
    from ..output import files

    files.save(result, directory, points)


def save_sweep(sweep: Any, directory: str | PathLike[str]) -> None:
    from ..output import sweep_files

    sweep_files.save(sweep, directory)


def report(result: Any, directory: str | PathLike[str], formats: Sequence[str], latex: bool) -> Path:
    from ..output.report import write_report

    return write_report(result, Path(directory), formats, latex)


def as_html(result: Any) -> str:
    from ..output.notebook import as_html

    return as_html(result)


def summary(result: Any) -> str:
    from ..output.summary import summary

    return summary(result)


def sweep_summary(sweep: Any) -> str:
    from ..output.summary import sweep_summary

    return sweep_summary(sweep)


def figures(name: Literal["arch", "curves", "frame", "saddle", "sweeps", "truss"]) -> ModuleType:
    from ..output.figures import arch, curves, frame, saddle, sweeps, truss

    return {"arch": arch, "curves": curves, "frame": frame, "saddle": saddle, "sweeps": sweeps, "truss": truss}[name]
