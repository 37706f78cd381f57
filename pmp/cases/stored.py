"""An arch's description, kept in the cache by its case without the numbers.

A later run with other numbers puts those in, and does not even import SymPy. Nothing of a solution is kept.
"""

import pickle
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import symbolic
from symbolic import cache as disk
from symbolic import machine_code
from symbolic.description import Description

from ..structures import arch as arches
from .case import Case
from .schemas import ArchFile

FILE = "description.pickle"
# Under this key a description's `derived` has the number of its answers that the cache holds.
STORED = "stored answers"


def fetched(case: Case) -> tuple[Description, dict[str, str]] | None:
    """With the case's key for each constant; or None if the cache has none that holds for these numbers."""
    if not (_is_storable(case) and (files := disk.read(_key(case)))):
        return None
    with suppress(FileNotFoundError):  # some of its machine code has been deleted
        parts, keys, numbers = pickle.loads(files[FILE])
        model = Description(**parts, source=lambda: case.problem._description.source())
        if (changes := _changed_constants(model, keys, numbers, _numbers(case))) is not None:
            model.derived[STORED] = len(model.answers)
            return model.with_constants(changes), keys
    return None


def keep(case: Case, model: Description, keys: dict[str, str]) -> None:
    """Unless the cache has all of it already."""
    if _is_storable(case) and model.derived.get(STORED) != len(model.answers):
        disk.write(_key(case), {FILE: pickle.dumps((model.lasting(), keys, _numbers(case)))}, replace=True)
        model.derived[STORED] = len(model.answers)


def _is_storable(case: Case) -> bool:
    """The numbers decide which limits on slenderness are stated, and the guess of an arch that has unknowns."""
    arch = case._checked
    return isinstance(arch, ArchFile) and not (arch.has_unknowns or arch.slenderness)


def _changed_constants(
    model: Description, keys: dict[str, str], before: list[tuple[str, float]], now: list[tuple[str, float]]
) -> dict[str, float] | None:
    """None if a number has changed that is not plainly the value of one constant."""
    names, uses = {key: name for name, key in keys.items()}, Counter([*keys.values(), *(key for key, _ in now)])
    changes = {}
    for (key, old), (_, new) in zip(before, now, strict=True):
        if old != new:
            if key not in names or uses[key] != 2 or model.constants[names[key]] != old:
                return None
            changes[names[key]] = new
    return changes


def _key(case: Case) -> str:
    """The numbers count by their signs, on which the form of a model rests. The places of point loads order events."""
    assert isinstance(case._checked, ArchFile)
    form = [(path, (value > 0) - (value < 0) if _is_number(value) else value) for path, value in _entries(case.data)]
    places = [point.at for point in case._checked.point_loads()]
    return machine_code.key_of(repr((_program(), form, places)))


def _numbers(case: Case) -> list[tuple[str, float]]:
    """Each with its dotted key."""
    return [(".".join(map(str, path)), value) for path, value in _entries(case.data) if _is_number(value)]


def _is_number(value: Any) -> bool:
    return isinstance(value, float)


def _entries(tables: Any, *path: str | int) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    if not (isinstance(tables, dict | list) and tables):
        yield path, tables
        return
    for step, inner in tables.items() if isinstance(tables, dict) else enumerate(tables):
        yield from _entries(inner, *path, step)


@cache
def _program() -> str:
    """A change to the code that states or describes an arch makes the earlier descriptions stale."""
    folders = (Path(package.__file__ or "").parent for package in (symbolic, arches))
    here = Path(__file__)
    files = [here, here.with_name("units.py"), *(path for own in folders for path in sorted(own.glob("*.py")))]
    return disk.key_of(sys.version + "".join(path.read_text(encoding="utf-8") for path in files))
