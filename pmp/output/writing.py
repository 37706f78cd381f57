"""Writing files whole or not at all, and never over someone else's."""

import csv
import io
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from symbolic.errors import ProblemError

# Figures and reports carry this in their metadata, by which a later run knows that it may replace them.
MARK = "written by pmp"
# No run takes this long to write a result, so a draft of this age has been abandoned.
DRAFT_SECONDS = 3600


def check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ProblemError(f"{folder}: {nearest} is not a folder that can be written to; choose another")


def check_ours(path: Path, is_ours: Callable[[Path], object]) -> None:
    if os.path.lexists(path) and not is_ours(path):
        raise ProblemError(f"{path}: it is not a result of pmp and would be lost; move it, or choose another folder")


def is_marked(path: Path) -> bool:
    return path.is_file() and MARK.encode() in path.read_bytes()


def write_all(folder: Path, contents: Mapping[str, str | bytes], stale: Sequence[Path] = ()) -> None:
    """Every file is written aside before any is put in its place, in order. The `stale` ones go at that moment."""
    drafts = {folder / name: (folder / name).with_name(f".{Path(name).name}.{os.getpid()}.part") for name in contents}
    for place in {folder, *(path.parent for path in (*drafts, *stale))}:
        remove_abandoned_drafts(place)
    try:
        for draft, content in zip(drafts.values(), contents.values(), strict=True):
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        try:
            _put_in_place(drafts, stale)
        except KeyboardInterrupt:  # half of them would not belong together
            waiting = {path: draft for path, draft in drafts.items() if draft.exists()}
            _put_in_place(waiting, [path for path in stale if path not in drafts])
            raise
    except OSError as error:
        main = next(reversed(list(contents)), "it")
        raise ProblemError(
            f"{folder}: {main} could not be written ({error.strerror}); make room, or choose another folder"
        ) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _put_in_place(drafts: dict[Path, Path], stale: Sequence[Path]) -> None:
    for path in stale:
        if path not in drafts:
            path.unlink(missing_ok=True)
    for path, draft in drafts.items():
        draft.replace(path)


def remove_abandoned_drafts(folder: Path) -> None:
    """Those of a run that was killed as it wrote."""
    for path in folder.glob(".*.part"):
        if named := re.fullmatch(r"\.[\w-]+\.(?:json|csv|html|tex|png|svg|pdf)\.(\d{1,9})\.part", path.name):
            with suppress(OSError):
                if not _may_be_running(int(named[1])) or time.time() - path.stat().st_mtime > DRAFT_SECONDS:
                    path.unlink()


def _may_be_running(process: int) -> bool:
    try:
        if os.name == "posix":  # on Windows, signal 0 is Ctrl-C
            os.kill(process, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_text, row) for row in rows)
    return text.getvalue()
