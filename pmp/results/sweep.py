"""The result of a sweep, fresh or read back from its files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..limits import FORMATS
from . import to_output
from .kinds import AnySolution
from .records import Outline, Transition

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Step:
    """A point, with what was passed on the way to it. `name` stands for all that it depends on."""

    name: str
    point: AnySolution
    transitions: tuple[Transition, ...] = ()
    trace: tuple[Outline, ...] = ()


@dataclass(frozen=True, eq=False)
class Sweep:
    """The results along a number or over a grid, as `sweep` returns them. It prints as a summary.

    Attributes
    ----------
    key : str
        The number that was followed.

    Examples
    --------
    >>> import pmp
    >>> sweep = pmp.sweep("bryson-denham", "constants.xmax", [0.3, 0.2])
    >>> [(point.set, round(point.objective, 6)) for point in sweep.points]
    [({'constants.xmax': 0.3}, 2.0), ({'constants.xmax': 0.2}, 2.24)]
    """

    key: str
    _steps: tuple[Step, ...] = field(repr=False)

    @property
    def points(self) -> tuple[AnySolution, ...]:
        """The result at each point, line after line, with its values in `set`."""
        return tuple(step.point for step in self._steps)

    @property
    def transitions(self) -> tuple[Transition, ...]:
        """Where the arcs, contacts or verdict change. Each has `at`, its error `within`, `change` and `set`."""
        return tuple(transition for step in self._steps for transition in step.transitions)

    @property
    def status(self) -> str:
        """That of the worst point: failed, infeasible, saddle or solved."""
        found = {point.status for point in self.points}
        return next(
            status for status in ("failed", "infeasible", "saddle", "solved") if status in found or status == "solved"
        )

    @property
    def message(self) -> str:
        """How many points have each status."""
        counts = Counter(point.status for point in self.points)
        return f"of {len(self.points)} points, " + ", ".join(f"{count} {status}" for status, count in counts.items())

    def plot_objective(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the cost, or a frame's load factors, against the number: a curve for each line.

        Parameters
        ----------
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.sweep("bryson-denham", "constants.xmax", [0.3, 0.2]).plot_objective()
        """
        return to_output.figures("sweeps").objective(self, axes)

    def plot_structure(self, axes: "Axes | None" = None, line: int = 0) -> "Axes":
        """Draw the number against position, with a band for each arc and a curve for each contact point.

        Parameters
        ----------
        axes : Axes, optional
            The matplotlib axes to draw on. By default, those of a new figure.
        line : int, optional
            Which line of a grid, from 0.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import pmp
        >>> axes = pmp.sweep("bryson-denham", "constants.xmax", [0.3, 0.2]).plot_structure()
        """
        return to_output.figures("sweeps").structure_map(self, axes, line)

    def save(self, directory: str | PathLike[str]) -> None:
        """Write result.json, sweep.csv and a folder for each point, which `pmp.load` reads back.

        Parameters
        ----------
        directory : str or path
            The folder, which is made if need be. A file that pmp did not write is never replaced.

        Examples
        --------
        >>> import pmp
        >>> pmp.sweep("bryson-denham", "constants.xmax", [0.3, 0.2]).save("walls")
        >>> pmp.load("walls").message
        'of 2 points, 2 solved'
        """
        to_output.save_sweep(self, directory)

    def report(self, directory: str | PathLike[str], formats: Sequence[str] = FORMATS, latex: bool = False) -> Path:
        """Write every figure, and a report that needs no other file.

        Parameters
        ----------
        directory : str or path
            The folder, which is made if need be. The figures go into its subfolder figures.
        formats : sequence of {"png", "svg", "pdf"}, optional
            The formats of the figures.
        latex : bool, optional
            Whether to write the conditions and the tables to report.tex as well, for a paper.

        Returns
        -------
        pathlib.Path
            That of report.html.

        Examples
        --------
        >>> import pmp
        >>> pmp.sweep("bryson-denham", "constants.xmax", [0.3, 0.2]).report("walls", formats=["svg"]).name
        'report.html'
        """
        return to_output.report(self, directory, formats, latex)

    def __repr__(self) -> str:
        return to_output.sweep_summary(self)

    def _repr_html_(self) -> str:
        return to_output.as_html(self)

    def _lines(self) -> list[tuple[dict[str, Any], list[Step]]]:
        """The steps of each line, with the values that it holds fixed."""

        def others(step: Step) -> dict[str, Any]:
            return {key: value for key, value in (step.point.set or {}).items() if key != self.key}

        return [(held, list(steps)) for held, steps in groupby(self._steps, others)]
