"""The compiled Hamiltonian, and the switching functions of its singular controls."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .active_set import ActiveSet
from .compiler import Compiler
from .subsystems import Subsystems, subsystems
from .term import Array, Term


class Hamiltonian:
    """L + λ·f, without the constraints, at points v of shape (k, size). `terms` has that of each phase."""

    def __init__(self, compiler: Compiler) -> None:
        self.terms = [compiler.term(jet) for jet in compiler.jets.hamiltonians]
        self._compiler, self._columns = compiler, compiler.columns
        self._switching: dict[tuple[int, ActiveSet], list[Term]] = {}

    @cached_property
    def subsystems(self) -> list[Subsystems]:
        """Of each phase."""
        return [subsystems(term, self._columns) for term in self.terms]

    def by_phase(self, v: Array) -> Iterator[tuple[Term, NDArray[np.int_]]]:
        """The term of each phase that has some of the points, and their rows."""
        phases = self._columns.phases(v)
        for phase in np.unique(phases).tolist():
            yield self.terms[phase], np.flatnonzero(phases == phase)

    def value(self, v: Array) -> Array:
        return self._at(v, Term.value)

    def gradient(self, v: Array) -> Array:
        return self._at(v, Term.gradient)

    def hessians(self, v: Array, rows: NDArray[np.int_], columns: NDArray[np.int_]) -> Array:
        return self._at(v, lambda term, points: term.hessians(points, rows, columns))

    def running_cost(self, v: Array) -> Array:
        """L, shape (k,)."""
        return self.value(self._columns.with_adjoints(v, 0.0))

    def state_rates(self, v: Array) -> Array:
        """f, shape (k, n)."""
        return self.gradient(v)[:, self._columns.adjoint]

    def linear_controls(self, v: Array) -> list[int]:
        """The controls in which H is linear at the points, whatever the adjoints. Only those can be singular."""
        # Irrational trial adjoints, so that the curvatures of L and f do not cancel by chance.
        trial = self._columns.with_adjoints(v, np.sqrt(2 + np.arange(self._columns.n)))
        curved = [term.is_curved_in_controls(trial[rows]) for term, rows in self.by_phase(trial)]
        return np.flatnonzero(~np.any(curved, axis=0)).tolist()

    def switching(self, control: int, active: ActiveSet) -> list[Term]:
        """A singular control's ∂H/∂u and its time derivatives, up to the first that has u. Compiled on first use."""
        if (control, active) not in self._switching:
            chain = self._compiler.model.switching(control, active, self._compiler.announce)
            self._switching[control, active] = [self._compiler.term(jet) for jet in chain]
        return self._switching[control, active]

    def _at(self, v: Array, function: Callable[[Term, Array], Array]) -> Array:
        if len(self.terms) == 1 or not len(v):
            return function(self.terms[0], v)
        rows, parts = zip(*((rows, function(term, v[rows])) for term, rows in self.by_phase(v)), strict=True)
        return np.concatenate(parts)[np.argsort(np.concatenate(rows))]
