"""A programme without its states, for dynamics and end conditions that are linear in them and fix them.

Each trial of the controls then gives the states by one sparse solve, in which uncoupled states cause no fill. The work
grows only as the number of states, and what is left for the optimiser does not grow at all.
"""

from ctypes import CFUNCTYPE, c_int64
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symbolic.term import Array

from ..compiling import ROUTINES
from .functions import Functions

# The equations must hold this well after the solve, or they were not linear or did not fix the states.
SOLVED = 1e-10

_SUBSTITUTE = CFUNCTYPE(None, *[c_int64] * 7)


class Condensed:
    """The equations of the `whole` programme fix its first `count` variables, which are the states.

    The variables w are those of the others that are not fixed by their bounds, and are `kept` from the start x.
    """

    def __init__(self, whole: Functions, count: int, x: Array) -> None:
        self.whole, self.x, self.states = whole, x, slice(0, count)
        self.equations, self.others = np.flatnonzero(whole.floor == 0), np.flatnonzero(whole.floor < 0)
        self.kept = count + np.flatnonzero((whole.lower < whole.upper)[count:])
        self.lower, self.upper, self.start = whole.lower[self.kept], whole.upper[self.kept], x[self.kept]

        jacobian, upper = _numbered(whole.jacobian_pattern).tocsr(), _numbered(whole.hessian_pattern)
        hessian = (upper + sparse.triu(upper, 1).T).tocsr()
        self.curved = np.flatnonzero(np.diff(hessian[self.states, self.states].indptr))
        self.of_equations = self._by_states_and_kept(jacobian[self.equations].tocsc())
        self.of_others = self._by_states_and_kept(jacobian[self.others])
        self.of_hessian = self._by_states_and_kept(hessian[np.concatenate([self.kept, self.curved])])

    def at(self, w: Array) -> "Point":
        return Point(self, w)

    def _by_states_and_kept(self, numbered: Any) -> tuple["_Block", "_Block"]:
        return _Block(numbered[:, self.states]), _Block(numbered[:, self.kept])


class Point:
    """The `cost` and the other `constraints` at w, with their derivatives. The cost is NaN if there are no states."""

    def __init__(self, programme: Condensed, w: Array) -> None:
        self._programme, self.w, whole, x = programme, w, programme.whole, programme.x.copy()
        x[programme.kept] = w
        self._factors = splu(programme.of_equations[0](whole.jacobian(x)), permc_spec="NATURAL")
        x[programme.states] -= self._factors.solve(whole.values(x)[2][programme.equations])
        cost, self._gradient, constraints = whole.values(x)
        self.cost = cost if np.abs(constraints[programme.equations]).max() < SOLVED else np.nan
        self.constraints, self._x, self._entries = constraints[programme.others], x, whole.jacobian(x)

    @cached_property
    def gradient(self) -> Array:
        return self._gradient[self._programme.kept] + self._gradient[self._programme.states] @ self._sensitivities

    @cached_property
    def jacobian(self) -> Array:
        by_states, by_kept = (block(self._entries) for block in self._programme.of_others)
        return by_states @ self._sensitivities + by_kept.toarray()

    def hessian(self, multipliers: Array) -> Array:
        """As the whole one is symmetric, only its rows for w and for the states in which it is curved are needed."""
        programme, count = self._programme, len(self.w)
        entries = programme.whole.hessian(self._x, 1.0, self._all_multipliers(multipliers))
        by_states, by_kept = (block(entries) for block in programme.of_hessian)
        mixed, curved = np.split(by_states @ self._sensitivities, [count])
        return by_kept.toarray()[:count] + mixed + mixed.T + self._sensitivities[programme.curved].T @ curved

    def in_whole(self, multipliers: Array, bound_multipliers: Array) -> tuple[Array, Array, Array]:
        """The variables of the whole programme, with the multipliers of its constraints and of its bounds."""
        of_bounds = np.zeros(len(self._x))
        of_bounds[self._programme.kept] = bound_multipliers
        return self._x, self._all_multipliers(multipliers), of_bounds

    @cached_property
    def _sensitivities(self) -> Array:
        """Of the states to w."""
        factors, right = self._factors, self._programme.of_equations[1](-self._entries).tocoo()
        found, substitute = np.zeros(right.shape), _SUBSTITUTE(ROUTINES.addresses()["substitute"])
        found[factors.perm_r[right.row], right.col] = right.data
        for backwards, own in enumerate((factors.L, factors.U)):
            arrays = own.indptr.astype(np.int32), own.indices.astype(np.int32), own.data, found
            substitute(*found.shape, backwards, *(array.ctypes.data for array in arrays))
        is_in_order = (np.diff(factors.perm_c) == 1).all()
        return found if is_in_order else found[factors.perm_c]

    def _all_multipliers(self, of_others: Array) -> Array:
        """Those of the equations make the Lagrangian stationary in the states."""
        programme, found = self._programme, np.empty(len(self._programme.whole.floor))
        by_states = self._gradient[programme.states] + of_others @ programme.of_others[0](self._entries)
        found[programme.equations], found[programme.others] = -self._factors.solve(by_states, "T"), of_others
        return found


def _numbered(pattern: Any) -> Any:
    """With the number of each entry, from 1."""
    return sparse.csc_array((np.arange(1, pattern.nnz + 1), pattern.indices, pattern.indptr), shape=pattern.shape)


@dataclass(frozen=True)
class _Block:
    """A part of a `numbered` matrix, to be filled with the entries of the whole."""

    numbered: Any

    def __call__(self, entries: Array) -> Any:
        own = self.numbered
        return type(own)((entries[own.data - 1], own.indices, own.indptr), shape=own.shape)
