"""What a sweep is to solve: its lines and their values, all checked before any is solved."""

import hashlib
import itertools
import math
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from symbolic.errors import ProblemError, suggestion

from ..arguments import require
from ..cases.case import Case
from ..cases.keys import found_at, normal_key, read_value
from ..cases.options import Options
from ..cases.validation import added_names
from ..version import __version__

if TYPE_CHECKING:
    from symbolic import Problem

MAX_POINTS = 100_000
# The places, in scaled time, by whose values a guess that is a function is recognised.
GUESS_PLACES = np.linspace(0, 1, 98).tolist()


@dataclass(frozen=True)
class Line:
    """`subject` has the `others` set already. Each point has one of the `names`; the first few may be `done`."""

    subject: "Problem | Case"
    key: str
    values: list[Any]
    others: dict[str, Any]
    names: list[str]
    options: Options
    time_limit: float
    done: list[Any] = field(default_factory=list)

    def set_at(self, value: Any) -> dict[str, Any]:
        return {self.key: value} | self.others


def changed(subject: "Problem | Case", changes: Mapping[str, Any]) -> "Problem | Case":
    if isinstance(subject, Case):
        return subject.changed(changes) if changes else subject
    return subject._with_numbers(changes)


def as_held(subject: "Problem | Case", key: str, value: Any) -> tuple[str, Any]:
    """The key and the value as the case holds them: a quantity becomes a number in the case's units."""
    value = value.item() if hasattr(value, "item") else value
    value = float(value) if isinstance(value, Real) and not isinstance(value, int) else value
    if isinstance(subject, Case) and (added := added_names(subject.data, key)):
        raise ProblemError(f"{key}: the case has no {added[0]} to vary; {suggestion(*added)}")
    after = changed(subject, {key: value})
    return found_at(after.data, key) if isinstance(after, Case) else (key, float(value))


def read_range(case: Case, text: str) -> tuple[str, list[Any]]:
    """KEY=V1,V2,... or KEY=START:STOP:COUNT."""
    key, equals, listed = (part.strip() for part in text.partition("="))
    key, parts = normal_key(key), listed.split(":")
    if not (key and equals and listed) or len(parts) not in (1, 3):
        raise ProblemError(
            f"--vary {text}: write KEY=V1,V2,... or KEY=START:STOP:COUNT, such as limits.deflection=0.07:0.15:9"
        )
    if len(parts) == 1:
        values = read_value(f"[{listed}]")
        values = values if isinstance(values, list) else [*map(read_value, listed.split(","))]
        _refuse_mixed_units(text, values)
        return key, values
    _refuse_mixed_units(text, [*map(read_value, parts[:2])])
    start, stop = (as_held(case, key, read_value(part))[1] for part in parts[:2])
    require(f"--vary {text}", all(isinstance(end, int | float) for end in (start, stop)), "numbers for START and STOP")
    count = read_value(parts[2])
    require(
        f"--vary {text}", isinstance(count, int) and 2 <= count <= MAX_POINTS, f"a whole COUNT from 2 to {MAX_POINTS}"
    )
    # Rounded, so that the steps of 0.07:0.15:9 are the decimals that the user means.
    values = [float(f"{(start * (count - 1 - k) + stop * k) / (count - 1):.14g}") for k in range(count)]
    return key, [*map(int, values)] if isinstance(start + stop, int) and all(map(float.is_integer, values)) else values


def _refuse_mixed_units(text: str, values: list[Any]) -> None:
    """8:10mm:3 would start at 8 of the case's own unit, and 8,5mm is two values."""
    bare = any(isinstance(value, int | float) and value for value in values)
    with_unit = any(isinstance(value, str) and re.fullmatch(r"[-+.\d]+ ?[^\W\d].*", value) for value in values)
    require(f"--vary {text}", not (bare and with_unit), "a unit to every value or to none, and use a decimal point")


def lines(subject: "Problem | Case", varied: list[tuple[Any, Any]], options: Options, time_limit: float) -> list[Line]:
    """The first key is followed, once for each combination of the others' values."""
    axes: dict[str, list[Any]] = {}
    for given, values in varied:
        key = normal_key(str(given))
        require(key, isinstance(values, Iterable) and not isinstance(values, str), "a list of values")
        require(key, key not in axes, "it only once")
        axes[key] = list(itertools.islice(values, MAX_POINTS + 1))
        require(key, len(axes[key]) > 0, "at least one value")
        require(
            key,
            math.prod(map(len, axes.values())) <= MAX_POINTS,
            f"fewer values: a sweep has at most {MAX_POINTS} points",
        )
    held = [[as_held(subject, key, value) for value in values] for key, values in axes.items()]
    subject = subject._varied(axes) if isinstance(subject, Case) else subject
    axes = {own[0][0]: [value for _, value in own] for own in held}
    require(", ".join(axes), len(axes) == len(held), "each key only once")
    (key, values), *across = axes.items()
    found = []
    for k, combination in enumerate(itertools.product(*(own for _, own in across))):
        others = dict(zip((name for name, _ in across), combination, strict=True))
        own = changed(subject, others)
        for value in values if others else ():
            changed(own, {key: value})
        names = _names(own, key, values, options, k * len(values))
        found.append(Line(own, key, values, others, names, options, time_limit))
    return found


def _names(subject: "Problem | Case", key: str, values: list[Any], options: Options, first: int) -> list[str]:
    """Each point's place in the sweep, and a digest of the case and of the values that lead to it."""
    digest, names = hashlib.sha256(f"{__version__} {_described(subject)} {key}".encode()), []
    if options.starts > 1 or options.allow_saddle:
        digest.update(f" {options.starts} {options.allow_saddle}".encode())
    for index, value in enumerate(values, first):
        digest.update(f" {value!r}".encode())
        names.append(f"{index:04}-{digest.hexdigest()[:12]}")
    return names


def _described(subject: "Problem | Case") -> str:
    """The same text in every run. A function would print as its address, and a long array only in part."""
    if isinstance(subject, Case):
        return repr(subject)
    parts = {own.name: getattr(subject, own.name) for own in fields(subject) if own.repr}
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"), np.errstate(all="ignore"):
        return repr(parts | {"guess": {name: _sampled(guess) for name, guess in subject.guess.items()}})


def _sampled(guess: Any) -> Any:
    if not callable(guess) or hasattr(guess, "free_symbols"):
        return guess
    values = []
    for s in GUESS_PLACES:
        try:
            values.append(float(guess(s)))
        except Exception:  # the solver says what is wrong with it, if it comes upon this place
            values.append(math.nan)
    return values
