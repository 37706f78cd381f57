"""Compiling a function with its derivatives, unless the cache has it."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import sympy

from . import cache as disk
from . import codegen, instructions, machine_code
from .jet import PAIRS

SOURCE = "generated.py"


def loaded(function: codegen.Canonical, announce: Callable[[], object]) -> str:
    """The key of its machine code, which is then in memory. `announce` is called before compiling."""

    def build() -> disk.Files:
        announce()
        return _compiled(function)

    key = machine_code.key_of(_generator() + function.content)
    machine_code.load(key, build)
    return key


def _compiled(function: codegen.Canonical) -> disk.Files:
    """The source is kept only to be read."""
    statements, pairs = codegen.source(function)
    return {
        machine_code.CODE: machine_code.assembled(machine_code.linked([instructions.by_mode("jet", statements)])),
        PAIRS: np.array(pairs, np.int64).tobytes(),
        SOURCE: "".join(f"# mode {mode}\n{text}\n" for mode, text in statements.items()).encode(),
    }


@cache
def _generator() -> str:
    """A change to the code that writes a jet makes the earlier ones stale."""
    names = ("calculus", "codegen", "instructions", "jet_code", "kernel_records")
    texts = (Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8") for name in names)
    return disk.key_of(sympy.__version__ + "".join(texts))
