"""Checking a case's tables against its schema, and saying what is wrong key by key."""

import reprlib
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from pydantic import ValidationError

from symbolic.errors import ProblemError, suggestion

from ..structures.schema import NOT_KEYS, Mistake, Mistakes
from .ambiguities import Doubt, ambiguities
from .keys import first_step, normal_key
from .schemas import SCHEMAS, File
from .spelling import Form
from .units import Units, unit_of

_CAUSES = {
    "missing": "it is missing; add it",
    "float_type": "{input} is not a number; give one",
    "int_type": "{input} is not a whole number; give one",
    "bool_type": "{input} is neither true nor false; give one of them",
    "finite_number": "{input} is not a finite number; give one",
    "greater_than": "{input} is not positive; give a positive value",
    "greater_than_equal": "{input} is too small; give {ge:g} or more",
    "less_than_equal": "{input} is too large; give {le:g} or less",
    "literal_error": "{input} is not a choice; use {expected}",
    "string_type": "{input} is not text; put it in quotes",
    "too_short": "it has too few entries; give at least {min_length}",
    "too_long": "it has too many entries; give at most {max_length}",
    **dict.fromkeys(("list_type", "tuple_type"), "{input} is not a list; write it in square brackets"),
    **dict.fromkeys(("dict_type", "model_type"), "{input} is not a table; write it as {{ key = value, ... }}"),
}


_form = cache(Form)


def respelt(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, with the keys and choices in the letter case of their kind's schema."""
    if not isinstance(tables, Mapping):
        raise ProblemError("case: give its tables as a dictionary, or read a file with read_case")
    kind = next((value for key, value in tables.items() if str(key).casefold() == "kind"), None)
    if not isinstance(kind, str) or kind.strip().casefold() not in SCHEMAS:
        cause = "it is missing" if kind is None else f"{reprlib.repr(kind)} is not a kind of case"
        raise ProblemError(f"kind: {cause}; {suggestion(str(kind or ''), SCHEMAS)}")
    return _form(SCHEMAS[kind.strip().casefold()]).respelt(tables)


def added_names(tables: dict[str, Any], key: str) -> tuple[str, list[str]] | None:
    """If this dotted key brings a name of the user's own into respelt tables: that name, and those beside it."""
    node: Any = tables
    form, rest = _form(SCHEMAS[tables["kind"]]), normal_key(key)
    while rest and form and isinstance(node, dict | list):
        step, rest = first_step(node, rest, key)
        if isinstance(node, dict) and step not in node and not form.keys:
            return step, list(node)
        node, form = node.get(step, {}) if isinstance(node, dict) else node[step], form.below(step)  # type: ignore[assignment]
    return None


def validated(tables: dict[str, Any]) -> tuple[File, list[Doubt]]:
    """From respelt tables."""
    schema, units, quantities = SCHEMAS[tables["kind"]], Units.of(tables), dict[str, str]()

    def convert(text: str, dimension: tuple[int, int, int]) -> float:
        number = units.convert(text, dimension)
        quantities[text] = unit_of(text)
        return number

    try:
        checked = schema.model_validate(tables, context={"convert": convert, "tables": tables})
    except ValidationError as error:
        raise ProblemError("\n".join(_described(_form(schema), error))) from None
    return checked, list(ambiguities(tables, units, quantities))


def _described(form: Form, error: ValidationError) -> list[str]:
    lines = list(dict.fromkeys((".".join(map(str, place)), cause) for place, cause in _causes(form, error)))
    # A misspelt key also leaves the right one missing, and what it would declare unknown: no further mistakes.
    meant = {
        f"{key.rpartition('.')[0]}.{cause.rpartition(' ')[2][:-1]}".lstrip(".")
        for key, cause in lines
        if cause.startswith("there is no such key") and cause.endswith("?")
    }
    return [
        f"{key}: {cause}"
        for key, cause in lines
        if not (key in meant and cause == _CAUSES["missing"]) and not (meant and cause.endswith(suggestion("", ())))
    ]


def _causes(form: Form, error: ValidationError) -> Iterator[tuple[list[Any], str]]:
    for entry in error.errors():
        place, context = [step for step in entry["loc"] if step not in NOT_KEYS], entry.get("ctx", {})
        if isinstance(found := context.get("error"), Mistake | Mistakes):
            for mistake in found.each if isinstance(found, Mistakes) else [found]:
                yield [*place, *mistake.below], str(mistake)
        elif entry["type"] == "extra_forbidden":
            keys = table.keys if (table := form.at(place[:-1])) else []
            twice = str(place[-1]).casefold() in map(str.casefold, keys)
            yield (
                place,
                "it is given twice, in two letter cases; keep one"
                if twice
                else f"there is no such key; {suggestion(str(place[-1]), keys)}",
            )
        elif entry["type"] == "greater_than_equal" and 0 < context["ge"] < 1 and entry["input"] <= 0:
            yield place, _CAUSES["greater_than"].format(input=entry["input"])
        elif entry["type"] in _CAUSES:
            yield place, _CAUSES[entry["type"]].format(input=reprlib.repr(entry["input"]), **context)
        else:
            yield place, entry["msg"]
