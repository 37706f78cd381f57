"""What the results of all kinds have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from ..limits import FORMATS, POINTS
from . import to_output

Status = Literal["solved", "saddle", "infeasible", "failed"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """`case` has the tables as they were solved, and `set` a sweep's values at this point."""

    kind: str
    status: Status
    message: str
    objective: float | None = None
    warnings: tuple[str, ...] = ()
    set: dict[str, Any] | None = None
    case: dict[str, Any] | None = None

    def save(self, directory: str | PathLike[str], points: int = POINTS) -> None:
        """Write result.json and a CSV table, which `pmp.load` reads back.

        Parameters
        ----------
        directory : str or path
            The folder, which is made if need be. A file that pmp did not write is never replaced.
        points : int, optional
            The evenly spaced rows of a trajectory, besides those at its junctions.

        Examples
        --------
        >>> import os, pmp
        >>> pmp.solve("bryson-denham").save("wall", points=101)
        >>> sorted(os.listdir("wall"))
        ['result.json', 'trajectory.csv']
        """
        to_output.save(self, directory, points)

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
        >>> pmp.solve("bryson-denham").report("wall", formats=["svg"]).name
        'report.html'
        """
        return to_output.report(self, directory, formats, latex)

    def __repr__(self) -> str:
        return to_output.summary(self)

    def _repr_html_(self) -> str:
        return to_output.as_html(self)
