"""Compiled modules on disk, addressed by their content.

An entry is a folder with the source, numba's machine code and the checksums of both. It is built aside and renamed
into place, so no process sees half of one. A folder that fails its checksums is rebuilt, never loaded.

Where the user has told numba to keep machine code elsewhere, it goes there, and the entry has only the source.
"""

import hashlib
import marshal
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from types import CodeType, ModuleType

import llvmlite.binding
import numba
import platformdirs

SOURCE, BYTECODE, CHECKSUM = "generated.py", "bytecode", "checksum"
# Part of every key, so that an entry with other files is never taken for one of ours.
LAYOUT = f"{SOURCE} {BYTECODE} {CHECKSUM} "
# No module takes a day to compile, so a draft of that age is from a run that was killed.
DRAFT_SECONDS = 86_400

_lock = threading.RLock()
_helpers: dict[str, Popen[bytes]] = {}


def directory() -> Path:
    return Path(os.environ.get("PMP_CACHE_DIR") or platformdirs.user_cache_dir("pmp", appauthor=False))


def _named(content: str) -> tuple[str, Path]:
    key = hashlib.sha256((_platform() + LAYOUT + _elsewhere() + content).encode()).hexdigest()[:32]
    return f"_pmp_generated_{key}", directory() / key


@contextmanager
def building(source: str) -> Iterator[None]:
    """Meanwhile let another process compile a missing module, whose content is its source. `load` waits for it."""
    name, entry = _named(source)
    if name not in sys.modules and not entry.exists():
        with suppress(OSError):
            code = (
                "import sys; from symbolic.cache import load; s = sys.stdin.buffer.read().decode(); load(s, lambda: s)"
            )
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            helper = _helpers[name] = Popen(
                [sys.executable, "-P", "-c", code], stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, env=environment
            )
            threading.Thread(target=helper.communicate, args=[source.encode()], daemon=True).start()
    try:
        yield
    finally:
        if running := _helpers.pop(name, None):
            running.kill()


def load(content: str, source: Callable[[], str]) -> ModuleType:
    """The module whose `source` is fixed by `content`. The source is asked for only if no sound entry exists."""
    name, entry = _named(content)
    with _lock:
        if name in sys.modules:
            return sys.modules[name]
        if name in _helpers:
            source()
            _helpers[name].wait()
        with suppress(Exception):  # missing, damaged, or being replaced by another process
            if _is_sound(entry):
                return _execute(name, entry)
        text = source()
        try:
            entry.parent.mkdir(parents=True, exist_ok=True)
            return _build(name, text, entry)
        except OSError:  # a read-only or full cache costs time, not the run
            with tempfile.TemporaryDirectory() as elsewhere:
                return _build(name, text, Path(elsewhere) / entry.name)


def _build(name: str, text: str, entry: Path) -> ModuleType:
    _remove_abandoned_drafts(entry.parent)
    draft = Path(tempfile.mkdtemp(prefix="draft-", dir=entry.parent))
    try:
        (draft / SOURCE).write_text(text, encoding="utf-8")
        (draft / BYTECODE).write_bytes(marshal.dumps(compile(text, SOURCE, "exec")))
        module = None if _elsewhere() else _execute(name, draft)
        (draft / CHECKSUM).write_text(_checksum(draft), encoding="ascii")
        if not _is_sound(entry):
            shutil.rmtree(entry, ignore_errors=True)
            with suppress(OSError):  # another process has just put the same entry there
                draft.rename(entry)
        return module or _execute_in_place(name, entry)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _execute_in_place(name: str, entry: Path) -> ModuleType:
    """Machine code that numba keeps elsewhere is filed under the source's path, which must therefore be final."""
    try:
        return _execute(name, entry)
    except Exception:  # numba's copy is damaged; under another path it has none
        with tempfile.TemporaryDirectory() as other:
            return _execute(name, Path(shutil.copytree(entry, Path(other) / entry.name)))


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob("draft-*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > DRAFT_SECONDS:
                shutil.rmtree(draft)


def _elsewhere() -> str:
    """numba's settings that move its cache away from the source, if any is set."""
    return numba.config.CACHE_DIR + getattr(numba.config, "CACHE_LOCATOR_CLASSES", "")


def _execute(name: str, folder: Path) -> ModuleType:
    # numba looks a cached function's module up by name.
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(folder / SOURCE)
    try:
        exec(_moved(marshal.loads((folder / BYTECODE).read_bytes()), module.__file__), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _moved(code: CodeType, file: str) -> CodeType:
    inner = tuple(_moved(part, file) if isinstance(part, CodeType) else part for part in code.co_consts)
    return code.replace(co_filename=file, co_consts=inner)


def _is_sound(entry: Path) -> bool:
    try:
        return (entry / CHECKSUM).read_bytes() == _checksum(entry).encode()
    except OSError:
        return False


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != CHECKSUM:
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


@cache
def _platform() -> str:
    """Machine code is good for one Python, one numba, and one processor with its features, by which numba keys it."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell on every processor
            features = llvmlite.binding.get_host_cpu_features().flatten()
    processor = f"{name or llvmlite.binding.get_host_cpu_name()} {features} {numba.config.ENABLE_AVX}"
    return f"{sys.version} {numba.__version__} {processor} "
