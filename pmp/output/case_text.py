"""A case as TOML again, with a line for each entry of a table, as people write one."""

import json
import re
from typing import Any


def as_toml(case: dict[str, Any]) -> str:
    lines = [_entry(key, value) for key, value in case.items() if not isinstance(value, dict)]
    for name, table in case.items():
        if isinstance(table, dict):
            lines += ["", f"[{_key(name)}]", *(_entry(key, value) for key, value in table.items())]
    return "\n".join(lines) + "\n"


def in_line(value: Any) -> str:
    """TOML spells strings, numbers and truth values as JSON does, but for DEL and the infinities."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(key, own) for key, own in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(in_line, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _entry(key: str, value: Any) -> str:
    return f"{_key(key)} = {in_line(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else in_line(key)
