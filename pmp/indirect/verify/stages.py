"""The parts of a quadratic form that is built up along a state, one stage after another."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bvp.products import product
from symbolic.term import Array

# A state that has grown this much loses six digits of the norm.
MOST_GROWTH = 1e3


@dataclass(frozen=True)
class Stage:
    """Its inputs are the first `reads` entries of the state so far, and then new variables: d in all.

    form, norm   (d, d)         what it adds to the quadratic form and to the norm
    transition   (rows, d)      the new values of the state's first entries; the last stage has no rows
    constraints  (count, d)     combinations of the inputs that must vanish, each of unit length
    variations   (k, n + m, d)  δy and δu at the k `places`
    """

    reads: int
    form: Array
    norm: Array
    transition: Array
    constraints: Array | None = None
    places: Array | None = None
    variations: Array | None = None


@dataclass(frozen=True)
class Cells:
    """Consecutive stages without constraints, along the first axis. Each renews the n entries that it reads.

    `variations` gives their places and their variations, which are seldom needed.
    """

    forms: Array
    norms: Array
    transitions: Array
    variations: Callable[[], tuple[Array, Array]] | None = None

    def __len__(self) -> int:
        return len(self.forms)

    def __getitem__(self, cells: slice) -> "Cells":
        """Without the variations."""
        return Cells(self.forms[cells], self.norms[cells], self.transitions[cells])

    def one_by_one(self) -> list[Stage]:
        assert self.variations
        cells = zip(self.forms, self.norms, self.transitions, *self.variations(), strict=True)
        return [Stage(len(transition), form, norm, transition, None, *rest) for form, norm, transition, *rest in cells]


def chained(transitions: Array, start: Array) -> tuple[Array, Array]:
    """The inputs of k consecutive cells, shape (..., k, d, width), and the states after each, (..., k, n, width).

    The `transitions` have the shape (..., k, n, d). The state before them is the map `start` of some old variables,
    and the new variables of each cell follow those.
    """
    *batch, k, n, d = transitions.shape
    old, new = start.shape[1], k * (d - n)
    inputs = np.zeros((*batch, k + 1, d, old + new))
    inputs[..., 0, :n, :old] = start
    inputs[..., :k, n:, old:] = np.eye(new).reshape(k, d - n, new)
    for j in range(k):
        inputs[..., j + 1, :n, :] = product(transitions[..., j, :, :], inputs[..., j, :, :])
    return inputs[..., :k, :, :], inputs[..., 1:, :n, :]


def sum_of_products(left: Array, right: Array) -> Array:
    """The sum of leftᵀ right over the third axis from the end."""
    *batch, count, rows, _ = left.shape
    stacked = (*batch, count * rows)
    return left.reshape(*stacked, left.shape[-1]).swapaxes(-1, -2) @ right.reshape(*stacked, right.shape[-1])
