"""What else is in the user's Python: modules with our names, numba's settings, and other threads' warnings."""

import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

# A file that only our package of that name has.
_OWN_FILES = {"bvp": "shooting.py", "symbolic": "derivation.py"}
REINSTALL = "give pmp an environment of its own"

_filters = threading.RLock()


def name_clash(package: str) -> str | None:
    """What to do, if `import package` would find something other than ours. Nothing is imported to find out."""
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        origin = spec.origin if (spec := find_spec(package)) else None
    if origin is None:
        return f"{package}: this part of pmp is missing, or a folder of that name hides it; rename that, or {REINSTALL}"
    path = Path(origin)
    if path.stem == "__init__" and path.with_name(_OWN_FILES[package]).exists():
        return None
    found = path.parent if path.stem == "__init__" else path
    mend = REINSTALL if found.parent.name.endswith("-packages") else "rename it"
    return f"{found}: it hides the package {package}, which is a part of pmp; {mend}"


def refuse_import(message: str) -> Exception | SystemExit:
    """What to raise. The command has not started yet, so this is its only way to an error without a traceback."""
    if Path(sys.argv[0] if sys.argv else "").stem == "pmp" or (sys.argv[:1] == ["-m"] and "pmp" in sys.orig_argv):
        print(f"error: {message}", file=sys.stderr)
        return SystemExit(2)
    return ImportError(message)


def obstacle_to_solving() -> str | None:
    """What keeps the indirect method from loading, with the mend."""
    if "numba" in sys.modules:
        is_disabled = sys.modules["numba"].config.DISABLE_JIT
    else:
        is_disabled = os.environ.get("NUMBA_DISABLE_JIT", "").strip().lstrip("0").isdecimal()
    if is_disabled:
        return "NUMBA_DISABLE_JIT: it is set, but the solver runs only as machine code; unset it for this run"
    return name_clash("bvp")


@contextmanager
def ignoring(category: type[Warning], message: str = "") -> Iterator[None]:
    """The filters belong to the whole process, and two threads that overlapped here would leave them changed."""
    with _filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield
