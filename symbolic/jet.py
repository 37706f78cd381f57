"""A scalar function with its exact derivatives, compiled or fetched from the cache."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import sympy
from sympy import Expr, Symbol

from . import cache as disk
from . import codegen, instructions, machine_code
from .calculus import Calculus

SOURCE, PAIRS = "generated.py", "pairs"


class Jet:
    """The C function `jet(mode, x, out)` at `address`. `announce` is called before compiling.

    Its inputs x are the `symbols`, and then the `literals`. The first `variables` of them have second derivatives, and
    begin with the `controls`. `pairs` has the two inputs of each entry of the Hessian.
    """

    def __init__(
        self,
        expression: Expr,
        controls: Sequence[Symbol],
        variables: Sequence[Symbol],
        calculus: Calculus,
        announce: Callable[[], object],
    ) -> None:
        function = codegen.canonical(expression, controls, variables, calculus)

        def build() -> disk.Files:
            announce()
            return _compiled(function)

        library = machine_code.load(machine_code.key_of(_generator() + function.content), build)
        self.expression, self.address, self.controls = expression, library.address("jet"), len(controls)
        self.symbols, self.variables, self.literals = function.inputs, function.variables, function.literals
        self.pairs = np.frombuffer(library.files[PAIRS], np.int64).reshape(-1, 2).copy()
        self.width = 1 + len(self.symbols) + len(self.pairs) + len(self.literals)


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
    names = ("calculus", "codegen", "instructions", "jet", "kernel_records")
    texts = (Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8") for name in names)
    return disk.key_of(sympy.__version__ + "".join(texts))
