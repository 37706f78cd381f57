"""A sum of compiled terms, each of a linear map of one vector, with its gradient and sparse Hessian."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from symbolic.term import Array, Term


@dataclass(frozen=True)
class Affine:
    """matrix @ e + offset."""

    matrix: Any
    offset: Array

    def __call__(self, e: Array) -> Array:
        return self.matrix @ e + self.offset


@dataclass(frozen=True)
class Summand:
    """Σ weight_k term(point_k), where the points are the rows `which` of `points(e)`."""

    term: Term
    points: Affine
    which: Any
    weights: Affine


class Lagrangian:
    """The summands, plus the products Σ (left @ e)_k (right @ e)_k.

    The Hessian's entries are linear in the terms' own derivatives, so that map is built once and an evaluation needs
    no sparse products. `rows` and `columns` place the entries, all in the upper triangle.
    """

    def __init__(self, summands: list[Summand], left: Any, right: Any) -> None:
        self._summands = summands
        maps, first, second, count = [], [], [], 0
        for summand in summands:
            term, k = summand.term, len(summand.which)
            inputs = term.variables.shape[0]
            maps += [_at_points(term.variables, summand.which, len(summand.points.offset)) @ summand.points.matrix]
            maps += [summand.weights.matrix]
            base, weight = count + inputs * np.arange(k)[:, None], count + inputs * k + np.arange(k)
            first += [(base + term.jet.pairs[:, 0]).ravel(), (base + np.arange(inputs)).ravel()]
            second += [(base + term.jet.pairs[:, 1]).ravel(), np.repeat(weight, inputs)]
            count += (inputs + 1) * k
        products = count + np.arange(left.shape[0])
        everything = sparse.vstack([*maps, left, right], "csr")
        self._transposed = everything.T
        pairs = np.concatenate([*first, products]), np.concatenate([*second, products + len(products)])
        self.rows, self.columns, self._assemble = _pull_back(everything, *pairs)

        # One product gives all that an evaluation needs of e, as each has an overhead that exceeds its work.
        points = {id(summand.points): summand.points for summand in summands}
        parts = [*points.values(), *(summand.weights for summand in summands)]
        self._inputs = Affine(
            sparse.vstack([*(part.matrix for part in parts), left, right], "csr"),
            np.concatenate([*(part.offset for part in parts), np.zeros(2 * left.shape[0])]),
        )
        ends = np.cumsum([0, *(len(part.offset) for part in parts), left.shape[0], left.shape[0]]).tolist()
        *slices, self._left, self._right = (slice(*pair) for pair in pairwise(ends))
        self._slices = [
            (slices[list(points).index(id(summand.points))], weights)
            for summand, weights in zip(summands, slices[len(points) :], strict=True)
        ]

    def __call__(self, e: Array) -> tuple[float, Array, Array]:
        """The value, the gradient, and the Hessian's entries."""
        inputs = self._inputs(e)
        left, right = inputs[self._left], inputs[self._right]
        total, gradient, hessian = left @ right, [], []
        for summand, (of_points, of_weights) in zip(self._summands, self._slices, strict=True):
            points, weights = inputs[of_points].reshape(-1, summand.term.variables.shape[1]), inputs[of_weights]
            value, by_inputs, curvature = summand.term.derivatives(points[summand.which])
            total += weights @ value
            gradient += [(weights[:, None] * by_inputs).ravel(), value]
            hessian += [(weights[:, None] * curvature).ravel(), by_inputs.ravel()]
        by_e = self._transposed @ np.concatenate([*gradient, right, left])
        return total, by_e, self._assemble @ np.concatenate([*hessian, np.ones(len(left))])


def _at_points(matrix: Any, which: Any, width: int) -> Any:
    """A map of one point, applied to the points `which` of a vector that has them one after the other."""
    (height, size), k = matrix.shape, len(which)
    starts = np.append((matrix.nnz * np.arange(k)[:, None] + matrix.indptr[:-1]).ravel(), k * matrix.nnz)
    columns = (size * which[:, None] + matrix.indices).ravel()
    return sparse.csr_array((np.tile(matrix.data, k), columns, starts), shape=(k * height, width))


def _pull_back(matrix: Any, first: Any, second: Any) -> tuple[Any, Any, Any]:
    """The upper triangle of AᵀHA, by columns, as a linear map of the entries of a symmetric H at (first, second)."""
    lengths, size = np.diff(matrix.indptr), matrix.shape[1]
    counts = lengths[first] * lengths[second]
    entry = np.repeat(np.arange(len(first)), counts)
    a, b = np.divmod(np.arange(len(entry)) - (np.cumsum(counts) - counts)[entry], lengths[second][entry])
    a, b = a + matrix.indptr[first][entry], b + matrix.indptr[second][entry]
    i, j = matrix.indices[a].astype(np.int64), matrix.indices[b].astype(np.int64)
    # An entry off H's diagonal stands for its mirror image too; one on it is met twice off the result's diagonal.
    weight = matrix.data[a] * matrix.data[b] * np.where(i == j, 2, 1) * np.where(first == second, 0.5, 1)[entry]
    places, place = np.unique(np.maximum(i, j) * size + np.minimum(i, j), return_inverse=True)
    return places % size, places // size, sparse.csr_array((weight, (place, entry)), shape=(len(places), len(first)))
