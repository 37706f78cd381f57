"""A problem in compiled form, with its numbers filled in."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .compiler import Compiler
from .constraints import Constraints
from .description import Description
from .ends import Ends
from .hamiltonian import Hamiltonian
from .state_jumps import JumpLagrangian
from .term import Array


class System:
    """The parts of a compiled problem. `announce` is told what is about to be compiled."""

    def __init__(self, model: Description, announce: Callable[[str], object] = str) -> None:
        self.model = model
        self.compiler = Compiler(model, announce)
        self.columns = self.compiler.columns
        self.interval = self.compiler.interval
        self.hamiltonian = Hamiltonian(self.compiler)
        self.constraints = Constraints(self.compiler)
        self.events = [JumpLagrangian(self.compiler, k) for k in range(len(model.events))]
        self.ends = Ends(self.compiler)

    def points(self, t: Array, z: Array, u: Array, phase: NDArray[np.int_] | int) -> Array:
        """Points v, shape (k, size), from places (k,), states with adjoints (k, 2n), controls (k, m) and phases."""
        columns = self.columns
        v = np.empty((len(t), columns.size))
        v[:, columns.z], v[:, columns.u], v[:, columns.t], v[:, columns.phase] = z, u, t, phase
        if self.model.tables:
            v[:, columns.data] = self.interval.data(t)
        return v
