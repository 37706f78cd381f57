"""A scalar function with its exact derivatives, as machine code in the cache."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import cache as disk
from . import machine_code

PAIRS = "pairs"


@dataclass(eq=False)
class Jet:
    """The C function `jet(mode, x, out)` at `address`, whose code is loaded or in the cache under `key`.

    Its inputs x are the `symbols`, and then the `literals`. The first `variables` of them have second derivatives, and
    begin with the `controls`. `pairs` has the two inputs of each entry of the Hessian.
    """

    key: str
    symbols: tuple[str, ...]
    controls: int
    variables: int
    literals: tuple[float, ...]

    def __post_init__(self) -> None:
        library = machine_code.load(self.key, self._missing)
        self.address = library.address("jet")
        self.pairs = np.frombuffer(library.files[PAIRS], np.int64).reshape(-1, 2).copy()
        self.width = 1 + len(self.symbols) + len(self.pairs) + len(self.literals)

    def __reduce__(self) -> tuple[Any, ...]:
        """An address is good in one process only."""
        return Jet, (self.key, self.symbols, self.controls, self.variables, self.literals)

    def _missing(self) -> disk.Files:
        raise FileNotFoundError(self.key)
