"""Functions for numba to compile, kept as machine code that runs without numba.

A module's `EXPORTED` gives the signature of each. They must neither make arrays nor raise exceptions, which would
take numba's runtime.
"""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import Any

from . import cache as disk
from . import machine_code

NAMES = "names.json"
# How the names in numba's runtime begin, and those on the paths that free an array or pass an exception on.
RUNTIME = ("NRT_", "numba_", "Py", "_Py")
NEVER_CALLED = (
    "NRT_MemInfo_call_dtor",
    "NRT_Free",
    "numba_gil_",
    "numba_do_raise",
    "numba_unpickle",
    "numba_runtime",
    "Py",
    "_Py",
)
NO_COUNTING = "define void @NRT_incref(i8* %owner) { ret void }  define void @NRT_decref(i8* %owner) { ret void }"


class Precompiled:
    """The functions of these `modules`. `sources` are their files, and those of ours that they import."""

    def __init__(self, modules: Sequence[str], sources: Iterable[Path]) -> None:
        self._modules, self._sources = tuple(modules), (*sources, Path(__file__))
        self._process: Popen[bytes] | None = None
        self._addresses: dict[str, int] = {}

    @cached_property
    def _key(self) -> str:
        return machine_code.key_of("".join(path.read_text(encoding="utf-8") for path in self._sources))

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Meanwhile let another process compile it, if it is not in the cache. `addresses` waits for that."""
        process = None
        if not (self._addresses or self._process or machine_code.is_at_hand(self._key)):
            with suppress(OSError):
                code = f"from {__name__} import store; store({self._key!r}, {self._modules!r})"
                # It is optimised once, at the end, and not function by function.
                environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_OPT": "0"}
                command = [sys.executable, "-P", "-c", code]
                process = self._process = Popen(command, env=environment, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
        try:
            yield
        finally:
            if process:
                self._process = None
                process.kill()
                process.wait()

    def addresses(self, announce: Callable[[], object] = str) -> dict[str, int]:
        """Of the functions, by name. `announce` is called if there is compiling to wait for."""

        def build() -> disk.Files:
            announce()
            return _compiled(self._modules)

        if not self._addresses:
            if process := self._process:
                announce()
                process.wait()
            try:
                library = machine_code.load(self._key, build)
                names = json.loads(library.files[NAMES])
                self._addresses = {name: library.address(symbol) for name, symbol in names.items()}
            except NeedsNumba:
                self._addresses = {name: own.address for name, own in _c_functions(self._modules).items()}
        return self._addresses


class NeedsNumba(Exception):
    """Some version of numba may call its runtime after all. The functions are then compiled again on each run."""


def store(key: str, modules: tuple[str, ...]) -> None:
    disk.write(key, _compiled(modules))


@cache
def _c_functions(modules: tuple[str, ...]) -> dict[str, Any]:
    import numba

    signatures = {own: text for module in modules for own, text in import_module(module).EXPORTED.items()}
    return {own.__name__: numba.cfunc(signature, error_model="numpy")(own) for own, signature in signatures.items()}


def _compiled(modules: tuple[str, ...]) -> disk.Files:
    """numba leaves a module for each function. Joined, and without counting references, they are optimised as one."""
    functions = _c_functions(modules)
    module = machine_code.linked([NO_COUNTING, *(function.inspect_llvm() for function in functions.values())])
    names = {name: function.native_name for name, function in functions.items()}
    missing = [own.name for own in module.functions if own.is_declaration and own.name.startswith(RUNTIME)]
    if not all(own.startswith(NEVER_CALLED) for own in missing):
        raise NeedsNumba
    traps = [f"define void @{own}() {{ call void @abort() unreachable }}" for own in missing]
    traps += [f"@{own.name} = global i8 0" for own in module.global_variables if own.name.startswith("PyExc_")]
    module = machine_code.linked([str(module), "\n".join(["declare void @abort()", *traps])])
    machine_code.optimise(module, names.values())
    return {machine_code.CODE: machine_code.assembled(module), NAMES: json.dumps(names).encode()}
