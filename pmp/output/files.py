"""A result as result.json and its kind's table, and back again without solving."""

import csv
import json
import re
import types
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields, is_dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from symbolic.errors import ProblemError

from ..results.frame import Outcome
from ..results.kinds import RECORDS
from ..results.records import ByName, Certificate, Check
from ..results.result import Result
from ..results.solution import Solution
from ..results.trajectory import Names, Tabulated, Trajectory
from .views import VIEWS, view_of
from .views.solution import TABLE as TRAJECTORY
from .writing import as_text, check_folder, check_ours, write_all

FORMAT = 1
RESULT = "result.json"
MAX_POINTS = 1_000_000

_hints = cache(get_type_hints)


def plain(record: Any) -> dict[str, Any]:
    if isinstance(record, ByName):
        return dict(record)
    found = {field.name: getattr(record, field.name) for field in fields(record) if not field.name.startswith("_")}
    if isinstance(record, Certificate | Check):
        return {"passed": record.passed} | found
    return {key: value for key, value in found.items() if value is not None} if isinstance(record, Outcome) else found


def as_data(result: Result) -> dict[str, Any]:
    data = {"format": FORMAT} | plain(result)
    if isinstance(result, Solution):
        curves = result._trajectory
        data["trajectory"] = curves and asdict(curves.names) | {"ends": _ends(curves).tolist()}
        data |= {"problem": _stated(result._problem)} if result._problem else {}
    data["case"] = data.pop("case")
    return data


def _stated(problem: Any) -> Any:
    """A result that was loaded has its problem as data already."""
    if isinstance(problem, dict):
        return problem
    from .theory import saved_problem  # it loads SymPy, which a case's result is saved without

    return saved_problem.as_data(problem)


def _ends(trajectory: Trajectory) -> np.ndarray:
    """The place, states and adjoints at both ends, by which a table is known to belong to its result."""
    columns = trajectory.names.columns
    return trajectory.table(2)[[0, -1]][:, [0, *columns["state"].values(), *columns["adjoint"].values()]] + 0.0


def as_json(data: dict[str, Any]) -> str:
    text = json.dumps(data, default=plain)
    # JSON has no NaN, which the extremal of a wrong structure may hold.
    text = json.dumps(json.loads(text, parse_constant=lambda _: None), indent=1)
    return re.sub(r"\[\n[-+.e\d,\s]+\]", lambda numbers: "".join(numbers[0].split()).replace(",", ", "), text) + "\n"


def earlier_result(folder: Path) -> dict[str, Any]:
    """What the folder's result.json holds if it is ours, and otherwise nothing."""
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        if {"format", "kind", "status", "message"} <= (earlier := json.loads((folder / RESULT).read_bytes())).keys():
            return earlier
    return {}


def is_our_result(path: Path) -> bool:
    """Also one that has been cut short."""
    with suppress(OSError), path.open("rb") as file:
        return bool(
            earlier_result(path.parent) or re.match(rb'{\s+"format": \d+,\s+"kind": "\w+",\s+"status"', file.read(99))
        )
    return False


def check_destination(directory: str | PathLike[str], kind: str, points: int) -> None:
    """Refuse, before any work is done, a place where saving would fail or overwrite someone else's file."""
    if not (isinstance(points, int) and 2 <= points <= MAX_POINTS):
        raise ProblemError(f"points: {points} is out of range; give a whole number from 2 to {MAX_POINTS}")
    check_folder(folder := Path(directory))
    earlier = earlier_result(folder)
    if earlier.get("kind") == "sweep":
        raise ProblemError(f"{folder}: it holds a sweep, which would be lost; choose another folder")
    check_ours(folder / RESULT, is_our_result)
    check_ours(folder / view_of(kind).TABLE, lambda path: path in our_tables(folder))


def our_tables(folder: Path) -> list[Path]:
    """Known by their headers, as a run that was killed may have left one without its result.json."""
    found = []
    for view in set(VIEWS.values()):
        with suppress(OSError), (path := folder / view.TABLE).open("rb") as file:
            if file.readline().rstrip().endswith(",".join(view.COLUMNS).encode()):
                found.append(path)
    return found


def save(result: Result, directory: str | PathLike[str], points: int, **further: Any) -> None:
    check_destination(directory, result.kind, points)
    folder, view = Path(directory), view_of(result.kind)
    texts = {view.TABLE: table} if (table := view.csv(result, points)) else {}
    stale = [path for path in our_tables(folder) if path.name not in texts]
    write_all(folder, texts | {RESULT: as_json(as_data(result) | further)}, stale)


@contextmanager
def reading(path: Path) -> Iterator[dict[str, Any]]:
    """The content of a result.json. Whatever is amiss in it, also while it is being used, raises `ProblemError`."""
    try:
        result = json.loads(path.read_bytes())
        if result["format"] > FORMAT:
            raise ProblemError(
                f"{path}: it has format {result['format']}, and this release reads up to {FORMAT}; upgrade pmp"
            )
        yield result
    except OSError as error:
        raise ProblemError(
            f"{error.filename}: it cannot be read ({error.strerror}); give a folder written by --out"
        ) from None
    except ProblemError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise ProblemError(f"{path}: it is damaged, or not a result of pmp; solve the case again") from None


def from_data(result: dict[str, Any], folder: Path) -> Any:
    names = result.get("trajectory")
    curves = {"_trajectory": _read_trajectory(folder / TRAJECTORY, **names)} if names else {}
    problem = result.get("problem")  # it is read only if a figure or a report needs it
    return restored(RECORDS[result["kind"]], result | curves | {"_problem": problem and dict(problem)})


def restored(kind: Any, value: Any) -> Any:
    """From JSON to the type that is annotated. A key that is missing keeps its default, so keys can be added."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return None if value is None else restored(inner[0], value)
    if kind is float:
        return float("nan") if value is None else value + 0.0
    if origin is tuple:
        return tuple(restored(inner[0], entry) for entry in value)
    if origin is dict:
        return {key: restored(inner[1], entry) for key, entry in value.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{key: restored(hint, value[key]) for key, hint in _hints(kind).items() if key in value})
    return ByName(value) if kind is ByName else value


def _read_trajectory(path: Path, ends: list[list[float]], **parts: Any) -> Trajectory:
    names = Names(**parts)
    with suppress(ValueError, csv.Error):
        text = path.read_text(encoding="utf-8-sig")
        header, *rows = csv.reader(text.splitlines())
        if header == [*map(as_text, names.header)] and len(rows) > 1 and text.endswith("\n"):
            found, wanted = (
                Tabulated(names, np.array(rows, float).reshape(len(rows), len(header))),
                np.array(ends, float),
            )
            if np.allclose(_ends(found), wanted, 1e-6, 1e-9 * np.nanmax(np.abs(wanted)), equal_nan=True):
                return found
    raise ProblemError(f"{path}: it is damaged, or does not belong to {RESULT}; solve the case again")
