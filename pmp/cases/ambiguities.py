"""Quantities that are typed so that they can be meant in two ways. Once they are numbers, nothing shows it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from .units import Units, ton_in

# A dotted key, and a warning about what stands there.
Doubt = tuple[str, str]


def ambiguities(tables: Mapping[str, Any], units: Units, quantities: Mapping[str, str]) -> Iterator[Doubt]:
    """`quantities` has each text that was read as one, with its unit."""
    if ton := ton_in(units.mass, units.length):
        yield "units.mass", _of_ton("units.mass", ton)
    if ton := ton_in(units.force, units.length):
        yield "units.force", _of_ton("units.force", ton)
    if any(quantities.values()):
        for key, value in tables.items():
            yield from _below(key, value, units, quantities)


def _below(key: str, value: Any, units: Units, quantities: Mapping[str, str]) -> Iterator[Doubt]:
    if isinstance(value, str) and quantities.get(value) and (ton := ton_in(quantities[value], units.length)):
        yield key, _of_ton(key, ton)
    elif isinstance(value, dict):
        for name, entry in value.items():
            yield from _below(f"{key}.{name}", entry, units, quantities)
        if re.fullmatch(r"catalogues\.[^.]*", key):
            sections = list(value.values())
            yield from _mixed(key, [[own.get(column) for own in sections] for column in sections[0]], quantities)
    elif isinstance(value, list):
        for k, entry in enumerate(value):
            if isinstance(entry, list):
                for j, inner in enumerate(entry):
                    yield from _below(f"{key}.{k}.{j}", inner, units, quantities)
            else:
                yield from _below(f"{key}.{k}", entry, units, quantities)
        # In a list of rows, such as a diagram's pairs, it is the columns that are alike. A rotation has no unit.
        if all(isinstance(entry, list) for entry in value):
            yield from _mixed(key, list(zip(*value, strict=False)), quantities)
        else:
            yield from _mixed(key, [value[:2] if key.startswith("settlements.") else value], quantities)


def _mixed(key: str, lists: list[Any], quantities: Mapping[str, str]) -> Iterator[Doubt]:
    for values in lists:
        texts = [own for own in values if isinstance(own, str) and own in quantities]
        bare = [own for own in values if type(own) in (int, float) and own]
        bare += [own for own in texts if not quantities[own] and re.search("[1-9]", own)]
        if bare and (given := [own for own in texts if quantities[own] not in ("", "%")]):
            yield key, mixture(key, bare[0], given[0])
            return


def mixture(key: str, bare: Any, given: str) -> str:
    return f"{key} mixes bare numbers with units: {bare} is in the case's units, unlike {given}; give each its unit"


def _of_ton(key: str, ton: str) -> str:
    meaning = "the tonne of 1000 kg" if ton == "metric_ton" else "the short ton of 2000 lb"
    return f"{key} has the unit ton, which is taken as {meaning}; write tonne, short_ton or long_ton to be sure"
