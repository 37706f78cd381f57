"""From a file's bytes to its tables, however it was saved or typed, and back to the line of a key."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from symbolic.errors import ProblemError, suggestion

from ..examples import shipped

MAX_BYTES, MAX_NESTING = 5_000_000, 20
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# Strings and comments. One that is not closed ends with the file or the line, so that nothing is scanned twice.
_QUOTED = (
    r'"""(?:\\.?|[^\\"]|"(?!""))*+"{0,5}|"(?:\\.|[^"\\\n])*+"?|' r"'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+"
)
_STRUCTURE = re.compile(_QUOTED + r"|[]\[{}\n.,=]", re.DOTALL)
# What people type and TOML refuses: a bare quantity, a bare key with accents, a word processor's quotes and spaces.
_QUANTITY = r"[-+−–]?\.?\d[^\n\"'#=\[\]{}%s]{0,60}+"
_LOOSE = re.compile(
    rf"{_QUOTED}|(?P<curly>[“„”][^“„”\n]*+[”“]|[‘‚’][^‘‚’\n]*+[’‘])"
    rf"|(?P<line>^[\w.-]++[ \t]*+=[ \t]*+)(?P<whole>{_QUANTITY % ''})(?=#|$)"
    rf"|(?<![\w-])(?P<key>[\w-]++)(?=[ \t]*+=)"
    rf"|(?P<before>(?:[=,]|(?<=[^\n])\[)\s*+)(?P<entry>{_QUANTITY % ','})(?=[],}}#]|$)",
    re.DOTALL | re.MULTILINE,
)
_ODD_SPACE = re.compile(rf"({_QUOTED})|[^\S\n \t]|[\u200b\ufeff]", re.DOTALL)
_LIST = re.compile(rf"{_QUOTED}|(\[[^]\[{{}}\"'#]*+\])", re.DOTALL)


@dataclass(frozen=True)
class Source:
    text: str
    tables: dict[str, Any]
    warnings: tuple[str, ...]

    def lines(self) -> dict[str, int]:
        """The line of each table and key, by its dotted key in lower case."""
        found: dict[str, int] = {}
        header = ""
        for line, statement in _statements(self.text):
            with suppress(ValueError):
                keys = list(_keys(tomllib.loads(statement)))
                is_header = keys and statement.lstrip().startswith("[")
                for key in keys:
                    found.setdefault(key if is_header else header + key, line)
                header = f"{keys[-1]}." if is_header else header
        return found


def read_source(source: str | PathLike[str]) -> Source:
    """A file, or failing that the shipped example of this name."""
    path, examples = Path(source), shipped()
    try:
        with (examples[str(source)] if str(source) in examples and not path.is_file() else path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise ProblemError(f"{source}: there is no such file or example; {suggestion(path.stem, examples)}") from None
    except OSError as error:
        raise ProblemError(f"{source}: it cannot be read ({error.strerror}); give the path of a case file") from None
    if len(content) > MAX_BYTES:
        raise ProblemError(
            f"{source}: it is larger than {MAX_BYTES // 10**6} MB; give a case file, or state the case in Python"
        )
    text, warnings = decoded(content, "the case file")
    warnings += tuple(islice(_decimal_commas(text), 5))
    try:
        try:
            return Source(text, parsed(text), warnings)
        except tomllib.TOMLDecodeError:
            text = _LOOSE.sub(_tightened, _ODD_SPACE.sub(lambda match: match[1] or " ", text))
            return Source(text, parsed(text), warnings)
    except ValueError as error:
        raise ProblemError(f"{source}: it is not valid TOML: {str(error)[:200]}; mend that line") from None


def parsed(text: str) -> dict[str, Any]:
    """Raises `ValueError`. The nesting is measured first, as the parser's time and stack grow with it."""
    for _ in _statements(text):
        pass
    return tomllib.loads(text)


def decoded(content: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    encoding, warnings = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8"), []
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        text, line = content.decode("cp1252", "replace"), content[: error.start].count(b"\n") + 1
        warnings.append(
            f"line {line} of {name} is not UTF-8, so the file was read as Windows-1252; if its letters look "
            "wrong, save it as UTF-8"
        )
    return unicodedata.normalize("NFC", re.sub("\r\n?", "\n", text)).rstrip("\x1a"), tuple(warnings)


def _decimal_commas(text: str) -> Iterator[str]:
    for match in _LIST.finditer(text):
        if match[1] and ", " in match[1] and (comma := re.search(r"\d{1,20},\d{1,20}", match[1])):
            line = text.count("\n", 0, match.start()) + 1
            yield f"line {line}: in a list, {comma[0]} is two numbers; if it is meant as one, write a decimal point"


def _tightened(match: re.Match[str]) -> str:
    if match["curly"]:
        return f'"{match[0][1:-1]}"'
    if match["key"]:
        return match[0] if match[0].isascii() else f'"{match[0]}"'
    if value := match["whole"] or match["entry"]:
        try:
            tomllib.loads(f"value = {value}")
        except ValueError:
            return f'{match["line"] or match["before"]}"{value.strip()}"'
    return match[0]


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each header or assignment, with its first line."""
    start, line, depth, dots = 0, 1, 0, 0
    for match in _STRUCTURE.finditer(text + "\n"):
        sign = match[0]
        depth += (sign in "[{") - (sign in "]}")
        dots = dots + 1 if sign == "." else dots * (sign[0] in "\"'")
        if max(depth, dots) > MAX_NESTING:
            raise ValueError(f"it is nested more than {MAX_NESTING} deep (at line {line})")
        if sign == "\n" and depth <= 0:
            yield line, (statement := text[start : match.end()])
            start, line, depth = match.end(), line + statement.count("\n"), 0


def _keys(table: dict[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        yield key.lower()
        if isinstance(value, dict):
            yield from (f"{key.lower()}.{inner}" for inner in _keys(value))
