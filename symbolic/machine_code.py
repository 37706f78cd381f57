"""From LLVM's instructions to machine code, and from that to the addresses of its functions.

Loading code in this way takes a millisecond. Starting numba in order to load its own cache takes half a second.
"""

import os
import threading
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from . import cache as disk

CODE = "code.o"

_lock = threading.RLock()
_loaded: dict[str, "Library"] = {}


class Library:
    """Machine code in memory, with the other `files` of its entry. It stays there until the process ends."""

    def __init__(self, files: disk.Files) -> None:
        self.files, self._context = files, llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly("", self._context), _target())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(files[CODE]))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return self._engine.get_function_address(function)


def key_of(content: str) -> str:
    """Machine code is good for one LLVM, and one processor with its features."""
    return disk.key_of(f"{llvmlite.__version__} {llvm.get_process_triple()} {_processor()} {content}")


def is_at_hand(key: str) -> bool:
    return key in _loaded or (disk.directory() / key).exists()


def load(key: str, build: Callable[[], disk.Files]) -> Library:
    """The library of this key. It is built only if the cache has no sound entry for it."""
    with _lock:
        if key not in _loaded:
            if (files := disk.read(key)) is None:
                disk.write(key, files := build())
            _loaded[key] = Library(files)
        return _loaded[key]


def linked(texts: Iterable[str]) -> Any:
    """One module of all these instructions. It has a context of its own, as numba may be at work in another thread."""
    context, layout = llvm.create_context(), str(_target().target_data)
    whole, *others = (llvm.parse_assembly(text, context) for text in texts)
    for module in (whole, *others):
        module.triple, module.data_layout = llvm.get_process_triple(), layout
    for module in others:
        whole.link_in(module)
    return whole


def optimise(module: Any, exported: Collection[str]) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization = True
    target = _target()
    builder = llvm.create_pass_builder(target, options)
    builder.getModulePassManager().run(module, builder)


def assembled(module: Any) -> bytes:
    return _target().emit_object(module)


def _target() -> Any:
    """A new one each time, as an engine takes possession of its own."""
    name, features = _processor()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(name, features, jit=True)


@cache
def _processor() -> tuple[str, str]:
    """This one, unless numba's settings name another, as they do for a cache that unlike machines share."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        with suppress(RuntimeError):  # LLVM cannot tell on every processor
            features = llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features or ""
