"""A truss's catalogue of named sections from a CSV file, however a spreadsheet has saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from symbolic.errors import ProblemError, several

from ..structures.schema import Mistake
from ..structures.truss.description import PROPERTIES
from .text import MAX_BYTES, decoded
from .units import Units

_POWERS = dict(zip(("area", *PROPERTIES), (2, 1, 1, 1, 4, 6, 1), strict=True))
_HEADINGS = {key: key for key in _POWERS} | {"a": "area", "radius_of_gyration": "radius"}
_HEADINGS |= dict.fromkeys(("name", "section", "designation", "shape", "profile"), "name")
_HEADING = re.compile(r"([^(\[]*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?")
_SUMMARIES = ("total", "totals", "subtotal", "sum", "mean", "average", "min", "max")
_THOUSANDS = r"[1-9][0-9]{0,2}%s[0-9]{3}"
Row = tuple[int, list[str]]


def inlined(tables: dict[str, Any], folder: Path) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """The tables with each file's sections in place of its name, and warnings by key."""
    catalogues, warnings = tables.get("catalogues"), []
    if tables.get("kind") != "truss" or not isinstance(catalogues, dict):
        return tables, []
    catalogues = dict(catalogues)
    for name, given in catalogues.items():
        if isinstance(given, str | Path):
            try:
                catalogues[name], told = _read(folder / given, Units.of(tables))
            except (Mistake, csv.Error) as cause:
                raise ProblemError(f"catalogues.{name}: {given}: {cause}") from None
            warnings += [(f"catalogues.{name}", f"catalogues.{name}: {text}") for text in told]
    return tables | {"catalogues": catalogues}, warnings


def _read(path: Path, units: Units) -> tuple[dict[str, dict[str, float]], list[str]]:
    text, warnings = decoded(_content(path), path.name)
    separator, ((_, header), *rows) = _table(text)
    columns, unit_of = _columns(header)
    numeric = {key: k for key, k in columns.items() if key != "name"}
    if rows and (below := _units_in(rows[0], numeric, units)):
        unit_of, rows = {key: unit_of[key] or below.get(key, "") for key in numeric}, rows[1:]
    # A repeated header, a heading between two series or a note below the table has no figures in these columns.
    rows = [row for row in rows if row[1] != header and any(_cell(row, k) for k in numeric.values())]
    rows = [row for row in rows if _cell(row, columns["name"]).casefold().rstrip(":") not in _SUMMARIES]
    mark, sections = _decimal_mark([_cell(row, k) for row in rows for k in numeric.values()]), dict[str, Any]()
    for row in rows:
        if not (name := _cell(row, columns["name"])) or name in sections:
            cause = f"{name} is listed twice; rename one" if name else "the section has no name; give it one"
            raise Mistake(f"line {row[0]}: {cause}")
        if any(row[1][len(header) :]):
            raise Mistake(f"line {row[0]} has more cells than the header; put a number with a comma in quotes")
        sections[name] = {
            key: _number(row, k, key, unit_of[key], (separator, mark), units) for key, k in numeric.items()
        }
    if not sections:
        raise Mistake("it lists no section; add a row for each below the header")
    told = list(warnings)
    ignored = [own for k, own in enumerate(header) if own and k not in columns.values()]
    if ignored and not any(key.startswith("radius") for key in columns):
        told.append(f"no column is headed radius, and {several(ignored)} not read; rename the one with the radii")
    for key, k in numeric.items():
        if not unit_of[key] and len({_has_unit(_cell(row, k)) for row in rows}) > 1:
            told.append(f"the column {header[k]} mixes bare numbers with units; put its unit in the header")
    return sections, told


def _content(path: Path) -> bytes:
    if path.suffix.casefold() not in (".csv", ".tsv", ".txt"):
        raise Mistake("it is no CSV file; save the sheet as CSV, or list the sections here")
    try:
        if not path.is_file():
            raise Mistake("there is no such file; give its path from the folder of the case")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Mistake(f"it cannot be read ({error.strerror}); check the file") from None
    if len(content) > MAX_BYTES:
        raise Mistake(f"it is larger than {MAX_BYTES // 10**6} MB; keep only the sections on offer")
    return content


def _table(text: str) -> tuple[str, list[Row]]:
    """The separator that makes a header of some line, and the rows from there on with their lines."""
    for separator in ",;\t|":
        reader = csv.reader(
            io.StringIO(unicodedata.normalize("NFKC", text)), delimiter=separator, skipinitialspace=True
        )
        rows = [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
        for k, (_, cells) in enumerate(rows):
            if {"name", "area"} <= {key for key, _ in map(_heading, cells)}:
                return separator, [row for row in rows[k:] if any(row[1])]
    raise Mistake("no line heads the columns; begin with one such as name, area (cm2), radius (cm)")


def _heading(cell: str) -> tuple[str | None, str]:
    """The key that it stands for, and its unit."""
    if len(cell) > 100 or not (parts := _HEADING.fullmatch(cell)):
        return None, ""
    return _HEADINGS.get(re.sub("[ -]", "_", parts[1].casefold())), parts[2] or ""


def _columns(header: list[str]) -> tuple[dict[str, int], dict[str, str]]:
    columns, units = dict[str, int](), dict[str, str]()
    for k, (key, unit) in enumerate(map(_heading, header)):
        if key in columns:
            raise Mistake(f"the columns {header[columns[key]]} and {header[k]} both give the {key}; rename one")
        if key:
            columns[key], units[key] = k, unit
    return columns, units


def _cell(row: Row, column: int) -> str:
    return row[1][column] if column < len(row[1]) else ""


def _units_in(row: Row, columns: dict[str, int], units: Units) -> dict[str, str]:
    """By key, if the row is a second line of the header."""
    found = {key: own for key, k in columns.items() if (own := _cell(row, k).strip("()[]- "))}
    try:
        for key, unit in found.items():
            if not unit[0].isalpha() or not units.convert(f"1 {unit.lower()}", (_POWERS[key], 0, 0)):
                return {}
    except Mistake:
        return {}
    return found


def _has_unit(cell: str) -> bool:
    return bool(re.search(r"[^\W\deE]", cell))


def _decimal_mark(cells: list[str]) -> str | None:
    """If the numbers that can be read in only one way agree on it."""

    def marks() -> Iterator[str]:
        for cell in cells:
            digits = re.sub("[ '’]", "", re.split("[^0-9., '’]", cell)[0])
            found = re.findall("[.,]", digits)
            if found and found.count(found[-1]) == 1 and not re.fullmatch(_THOUSANDS % "[.,]", digits):
                yield found[-1]

    return own.pop() if len(own := set(marks())) == 1 else None


def _number(row: Row, column: int, key: str, unit: str, marks: tuple[str, str | None], units: Units) -> float:
    """`marks` are the file's separator, and its decimal mark if that is known."""
    separator, mark = marks
    if not (cell := _cell(row, column)):
        raise Mistake(f"line {row[0]}: the {key} is missing; give it, or remove the section")
    text = cell
    if not mark and separator == ";" and re.match(_THOUSANDS % "[.]" + "(?![0-9.,])", cell):
        mend = f"write {cell.replace('.', '', 1)}, or give it a fourth decimal"
        raise Mistake(f"line {row[0]}, {key}: the point in {cell!r} is ambiguous between semicolons; {mend}")
    if mark and re.match(_THOUSANDS % "[.,]" + "(?![0-9.,])", cell):
        text = cell.replace("." if mark == "," else ",", "", 1).replace(",", ".")
    try:
        # All units here are lengths, and nobody means the megametre.
        value = units.convert(text if _has_unit(text) else f"{text} {unit.lower()}", (_POWERS[key], 0, 0))
    except Mistake as cause:
        raise Mistake(f"line {row[0]}, {key}: {cause}") from None
    return value
