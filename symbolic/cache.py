"""Compiled code on disk, addressed by what it was made from.

An entry is a folder of files with their checksum. It is built aside and renamed into place, so no process sees half of
one. A folder that fails its checksum is rebuilt, never loaded.
"""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import platformdirs

CHECKSUM = "checksum"
# No entry takes a day to write, so a draft of that age is from a run that was killed.
DRAFT_SECONDS = 86_400

Files = Mapping[str, bytes]


def directory() -> Path:
    return Path(os.environ.get("PMP_CACHE_DIR") or platformdirs.user_cache_dir("pmp", appauthor=False))


def key_of(content: str) -> str:
    return hashlib.sha256(content.encode()).hexdigest()[:32]


def read(key: str) -> Files | None:
    """The files of an entry; or None if it is missing, damaged, or being replaced by another process."""
    try:
        files = {path.name: path.read_bytes() for path in (directory() / key).iterdir()}
    except OSError:
        return None
    return files if files.pop(CHECKSUM, None) == _checksum(files) else None


def write(key: str, files: Files, replace: bool = False) -> None:
    """A sound entry stays, unless told to `replace` it. A cache that is read-only or full costs time, not the run."""
    with suppress(OSError):
        folder = directory()
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned_drafts(folder)
        draft = Path(tempfile.mkdtemp(prefix="draft-", dir=folder))
        try:
            for name, content in {**files, CHECKSUM: _checksum(files)}.items():
                (draft / name).write_bytes(content)
            if replace or read(key) is None:
                shutil.rmtree(folder / key, ignore_errors=True)
                draft.rename(folder / key)  # fails if another process has just put the same entry there
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob("draft-*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > DRAFT_SECONDS:
                shutil.rmtree(draft)


def _checksum(files: Files) -> bytes:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode() + files[name])
    return digest.hexdigest().encode()
