"""A limit on the buckling factor, as further states and unknowns of the arch's problem.

A mode φ obeys the equations of the unloaded arch, with a couple Λ N₀ α from the combination's normal force N₀. Its
factor Λ is an unknown, and ∫ −N₀ α² ds = 1 sets its size.

Where two factors meet, neither they nor their modes have derivatives, but the space that the modes span has. So several
modes are stated together: mode i has the couple N₀ Σ Λ_ij α_j, and ∫ −N₀ α_i α_j ds = δ_ij. The factors are the
eigenvalues of Λ_ij = Λ (I + S²), for a symmetric S, and none of them is below Λ.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symbolic import final, initial

from ...arrays import Array
from . import names
from .beam_model import States, cos, rates
from .description import ArchDescription

# S starts here. At zero it would be stationary, and stay.
FIRST_DIAGONAL, FIRST_OFF_DIAGONAL = 0.3, 0.1
# Modes are stated together only while their factors are below this multiple of the limit.
FARTHEST = 1.5


@dataclass(frozen=True)
class ModeSet:
    """The `count` lowest modes of the combination `label`."""

    arch: ArchDescription
    label: str
    count: int

    @property
    def names(self) -> list[str]:
        return [names.mode(self.arch, self.label, i) for i in range(self.count)]

    @property
    def factor(self) -> Symbol:
        return Symbol(names.buckling_factor(self.label))

    @property
    def unknowns(self) -> list[Symbol]:
        return [self.factor, *([*self._matrix, *dict.fromkeys(self._root)] if self.count > 1 else [])]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(self.count), 2))

    def dynamics(self, normal: Expr) -> dict[Symbol, Expr]:
        modes, found = [States.of(name) for name in self.names], dict[Symbol, Expr]()
        for i, own in enumerate(modes):
            found |= rates(own, couple=normal * sum(self._matrix[i, j] * other.alpha for j, other in enumerate(modes)))
        return found | {self._work(i, j): -normal * modes[i].alpha * modes[j].alpha / cos for i, j in self.pairs}

    def on_factors(self) -> list[sympy.Eq]:
        """For several modes, one equation for each pair. Their multipliers make the matrix Γ."""
        wanted = self.factor * (sympy.eye(self.count) + self._root**2)
        return [sympy.Eq(self._matrix[pair], wanted[pair]) for pair in self.pairs] if self.count > 1 else []

    def on_sizes(self) -> list[sympy.Eq]:
        """The modes are orthonormal. Any rotation of them is too, so the later ones start with some values at zero."""
        found = [sympy.Eq(initial(self._work(*pair)), 0) for pair in self.pairs]
        found += [sympy.Eq(final(self._work(i, j)), int(i == j)) for i, j in self.pairs]
        for i, name in enumerate(self.names):
            found += [sympy.Eq(initial(getattr(States.of(name), field)), 0) for field in self._free_fields[:i]]
        return found

    def within_reach(self, limit: Expr) -> list[Any]:
        """Bounds that are never to be met. Without them Newton's first steps, which take S² for linear, run away."""
        if self.count == 1:
            return []
        entries = dict.fromkeys(self._root)
        return [
            self.factor <= FARTHEST * limit,
            *(sign * own <= (FARTHEST - 1) ** 0.5 for own in entries for sign in (1, -1)),
        ]

    def guess(self, factors: Array, shapes: Mapping[str, Array], work: Array) -> dict[str, Array]:
        """From the factors, (count,), each field of the orthonormal modes, (count, places), and `work`, the running
        integrals of their products, (count, count, places). What belongs to a mode is keyed by its field and name."""
        at_start = np.array([shapes[field][:, 0] for field in self._free_fields[: self.count]]).T
        turn = np.linalg.qr(at_start, "complete")[0].T
        found = {
            f"{field}_{name}": own
            for field in shapes
            for name, own in zip(self.names, turn @ shapes[field], strict=True)
        }
        found |= {self._work(i, j).name: np.einsum("a,abk,b->k", turn[i], work, turn[j]) for i, j in self.pairs}
        if self.count == 1:
            return found | {self.factor.name: factors[0]}
        root = FIRST_OFF_DIAGONAL + (FIRST_DIAGONAL - FIRST_OFF_DIAGONAL) * np.eye(self.count)
        # An entry that is zero by symmetry would have no size to be measured against.
        matrix = turn @ np.diag(factors) @ turn.T + factors[0] * FIRST_OFF_DIAGONAL**2
        for pair in product(range(self.count), repeat=2):
            found[self._matrix[pair].name], found[self._root[pair].name] = matrix[pair], root[pair]
        return found | {self.factor.name: factors[0]}

    @property
    def _free_fields(self) -> list[str]:
        return ["M" if self.arch.axis.supports[0] == "fixed" else "alpha", "Q", "N"]

    @property
    def _matrix(self) -> sympy.Matrix:
        if self.count == 1:
            return sympy.Matrix([self.factor])
        return sympy.Matrix(self.count, self.count, lambda i, j: Symbol(f"Lambda{i + 1}{j + 1}_{self.label}"))

    @property
    def _root(self) -> sympy.Matrix:
        return sympy.Matrix(
            self.count, self.count, lambda i, j: Symbol(f"S{min(i, j) + 1}{max(i, j) + 1}_{self.label}")
        )

    def _work(self, i: int, j: int) -> Symbol:
        return Symbol(f"work{i + 1}{j + 1}_{self.label}")


def mode_sets(arch: ArchDescription, modes: names.Modes) -> list[ModeSet]:
    return [ModeSet(arch, label, modes[label]) for label in arch.combinations if label in modes]


def multiplier_matrices(sets: list[ModeSet], boundary_multipliers: Mapping[str, float]) -> dict[str, Array]:
    """Γ for each combination that has several modes. The equations `on_factors` lead the problem's `boundary`."""
    found, row = {}, 0
    for own in (own for own in sets if own.count > 1):
        matrix = np.zeros((own.count, own.count))
        for pair in own.pairs:
            matrix[pair], row = boundary_multipliers[f"boundary.{row}"], row + 1
        found[own.label] = (matrix + matrix.T) / 2
    return found
