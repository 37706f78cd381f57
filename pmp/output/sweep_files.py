"""A sweep's folder: a result for each point as it comes, and at the end result.json and sweep.csv for all.

A point's folder is named after all that it depends on. So a sweep that is run again finds the points that it has, and
one that differs leaves the earlier sweep whole until it has finished.
"""

import re
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from symbolic.errors import ProblemError

from ..limits import POINTS
from ..results.records import Outline, Transition
from ..results.sweep import Step, Sweep
from . import files
from .files import RESULT
from .views import sweep as view
from .views import view_of
from .writing import as_csv, check_folder, check_ours, remove_abandoned_drafts, write_all

TABLE, POINTS_FOLDER = "sweep.csv", "points"


def as_data(sweep: Sweep) -> dict[str, Any]:
    return {
        "format": files.FORMAT,
        "kind": "sweep",
        **{key: getattr(sweep, key) for key in ("status", "message", "key", "transitions")},
        "points": [files.as_data(step.point) | {"folder": f"{POINTS_FOLDER}/{step.name}"} for step in sweep._steps],
        "case": sweep.points[0].case,
    }


def save(sweep: Sweep, directory: str | PathLike[str]) -> None:
    folder = SweepFolder(directory)
    for step in sweep._steps:
        folder.add(step)
    folder.finish(sweep)


def from_data(result: dict[str, Any], folder: Path) -> Sweep:
    return Sweep(
        result["key"],
        tuple(_read_step(folder / POINTS_FOLDER / Path(point["folder"]).name) for point in result["points"]),
    )


def _read_step(folder: Path) -> Step:
    with files.reading(folder / RESULT) as result:
        transitions = files.restored(tuple[Transition, ...], result["transitions"])
        trace = files.restored(tuple[Outline, ...], result["trace"])
        return Step(folder.name, files.from_data(result, folder), transitions, trace)


def _has_our_header(path: Path) -> bool:
    return path.is_file() and bool(re.match(rb".*,status,.*,message\n", path.read_bytes()))


class SweepFolder:
    def __init__(self, directory: str | PathLike[str]) -> None:
        self._folder = folder = Path(directory)
        check_folder(folder / POINTS_FOLDER)
        earlier = files.earlier_result(folder)
        if earlier and earlier["kind"] != "sweep":
            raise ProblemError(f"{folder}: it holds a single result, which would be lost; choose another folder")
        check_ours(folder / RESULT, files.is_our_result)
        check_ours(folder / TABLE, lambda path: earlier or _has_our_header(path))

    def find(self, name: str) -> Step | None:
        """The saved step of this name, unless it is missing, damaged or worth another try."""
        with suppress(ProblemError):
            step = _read_step(self._folder / POINTS_FOLDER / name)
            # A point that was saved without a second-order verdict may be a saddle.
            untested = step.point.status == "solved" and getattr(step.point, "second_order", True) is None
            if step.point.status != "failed" and not untested:
                return step
        return None

    def add(self, step: Step) -> None:
        folder = self._folder / POINTS_FOLDER / step.name
        for name in (RESULT, view_of(step.point.kind).TABLE):
            with suppress(OSError):  # the folder's name is ours alone, so whatever has it is a damaged copy
                (folder / name).unlink()
        files.save(step.point, folder, POINTS, transitions=step.transitions, trace=step.trace)

    def finish(self, sweep: Sweep) -> None:
        columns = view.numbers(sweep)
        header = [*sweep.points[0].set, "status", *(name for name, _ in columns), "message"]
        rows = [
            [*p.set.values(), p.status, *own, p.message]
            for p, *own in zip(sweep.points, *columns.values(), strict=True)
        ]
        write_all(self._folder, {TABLE: as_csv([header, *rows]), RESULT: files.as_json(as_data(sweep))})
        current = {step.name for step in sweep._steps}
        for folder in (self._folder / POINTS_FOLDER).iterdir():
            remove_abandoned_drafts(folder)
            # A run that was killed may have left a point's folder without its result.
            is_unfinished = re.fullmatch(r"\d{4,}-[0-9a-f]{12}", folder.name) and not (folder / RESULT).exists()
            if folder.name not in current and (is_unfinished or "trace" in files.earlier_result(folder)):
                with suppress(OSError):
                    for path in (*files.our_tables(folder), folder / RESULT):
                        path.unlink(missing_ok=True)
                    folder.rmdir()
