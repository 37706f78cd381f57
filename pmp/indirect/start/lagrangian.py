"""A sum of compiled terms, each of a linear map of one vector, with its gradient and sparse Hessian."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from symbolic.repeated import RepeatedTerm
from symbolic.term import Array, Term

from ..phases import Indices
from .sparse_map import SparseMap, Triplets


@dataclass(frozen=True)
class Affine:
    """An array, each number of which is its `offset` plus a few `entries` of e times their `factors`.

    Those two have one more axis than the offset. Sparse matrices would take longer to build than a solve takes.
    """

    entries: Indices
    factors: Array
    offset: Array

    def __call__(self, e: Array) -> Array:
        return (self.factors * e[self.entries]).sum(axis=-1) + self.offset

    def triplets(self, first_row: int) -> Triplets:
        nonzero = self.factors.ravel().nonzero()[0]
        return first_row + nonzero // self.factors.shape[-1], self.entries.take(nonzero), self.factors.take(nonzero)


@dataclass(frozen=True)
class Summand:
    """Σ weight_k term(point_k), where the points are the rows `which` of `points(e)`."""

    term: Term
    points: Affine
    which: Indices
    weights: Affine


class Lagrangian:
    """A function of e: the summands, plus factor·e_i·e_j for each of the `products`, plus `linear`·e.

    The derivatives are linear in the terms' own, so that map is built once and an evaluation is one product with it.
    `rows` and `columns` place the Hessian's entries, which are those of its lower triangle, row by row.
    """

    def __init__(self, summands: list[Summand], products: Triplets, linear: Array) -> None:
        self._size = size = len(linear)
        self._products, self._linear = products, linear
        # The sources of the derivatives are the terms' outputs, those times their weights, e, and a 1.
        shapes = [(len(summand.which), summand.term.jet.width) for summand in summands]
        *firsts, count = [0, *accumulate(k * width for k, width in shapes)]
        sources = np.zeros(2 * count + size + 1)
        self._outputs, self._weighted, self._e = sources[:count], sources[count : 2 * count], sources[2 * count : -1]
        sources[-1] = 1.0

        # The inputs are the points, and then the weights.
        points = {id(summand.points): summand.points for summand in summands}
        parts = [*points.values(), *(summand.weights for summand in summands)]
        starts = [0, *accumulate(part.offset.size for part in parts)]
        offset = np.concatenate([part.offset for part in parts], axis=None)
        self._to_inputs = SparseMap(_joined([*map(Affine.triplets, parts, starts)]), offset, self._e)
        inputs = self._to_inputs.result
        of_part = {id(own): _part(inputs, at, own.offset.shape) for own, at in zip(parts, starts, strict=False)}
        self._terms = [
            (RepeatedTerm(summand.term, _part(self._outputs, first, shape)), of_part[id(summand.points)], summand.which)
            for summand, first, shape in zip(summands, firsts, shapes, strict=True)
        ]
        lengths, widths = zip(*shapes, strict=True)
        self._weights, self._widths = inputs[starts[len(points)] :], np.array(widths).repeat(lengths)
        self._values = self._widths.cumsum() - self._widths

        (of_gradient, of_hessian), (i, j, factors) = _derivatives(summands, firsts, count, size), products
        of_e, one = 2 * count, np.full(len(i), 2 * count + size)
        keys, columns, weights = _joined([of_hessian, (_key(i, j, size), one, factors * (1 + (i == j)))])
        keys, places = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        matrix = [of_gradient, (i, of_e + j, factors), (j, of_e + i, factors), (size + places, columns, weights)]
        self._to_derivatives = SparseMap(_joined(matrix), np.concatenate([linear, np.zeros(len(keys))]), sources)

    def __call__(self, e: Array) -> tuple[float, Array, Array]:
        """The value, the gradient, and the Hessian's entries."""
        self._e[:] = e
        self._to_inputs()
        for term, points, which in self._terms:
            term(points, which)
        np.multiply(self._outputs, self._weights.repeat(self._widths), out=self._weighted)
        (i, j, factors), derivatives = self._products, self._to_derivatives().copy()
        value = self._weights.dot(self._outputs[self._values]) + factors.dot(e[i] * e[j]) + self._linear.dot(e)
        return float(value), derivatives[: self._size], derivatives[self._size :]


def _derivatives(summands: list[Summand], firsts: list[int], weighted: int, size: int) -> tuple[Triplets, Triplets]:
    """The maps from the sources to the gradient, and to the Hessian, whose entries have their `_key` for a row.

    Among the sources, the outputs of each summand begin at its place in `firsts`, and again `weighted` places on.
    At each point a summand is a function of the term's variables and of the weight, which are its arguments here.
    """
    to_arguments, slopes, curvatures, count = [], [], [], 0
    for summand, first in zip(summands, firsts, strict=True):
        jet, variables, points = summand.term.jet, summand.term.variables, summand.points
        each, own = np.arange(len(summand.which))[:, None], np.arange(jet.variables)
        arguments, outputs = count + jet.variables * each, first + jet.width * each
        weights = count + len(each) * jet.variables + each
        count += len(each) * (jet.variables + 1)

        slots = summand.which[:, None], variables.indices
        factors = points.factors[slots] * variables.data[:, None]
        nonzero = factors.ravel().nonzero()[0]
        rows = (arguments + own.repeat(variables.indptr[1:] - variables.indptr[:-1])).take(nonzero // factors.shape[-1])
        to_arguments.append((rows, points.entries[slots].take(nonzero), factors.take(nonzero)))
        to_arguments.append(summand.weights.triplets(count - len(each)))

        by_variables, by_pairs = outputs + (1 + own), outputs + (1 + len(jet.symbols) + np.arange(len(jet.pairs)))
        slopes += [(weighted + by_variables).ravel(), outputs.ravel()]
        curvatures.append((arguments + jet.pairs[:, 0], arguments + jet.pairs[:, 1], weighted + by_pairs))
        curvatures.append((arguments + own, weights.repeat(jet.variables), by_variables))
    rows, entries, factors = matrix = _joined(to_arguments)
    of_gradient = entries, np.concatenate(slopes)[rows], factors
    return of_gradient, _pull_back(matrix, (count, size), *_joined(curvatures))


def _pull_back(matrix: Triplets, shape: tuple[int, int], first: Indices, second: Indices, sources: Indices) -> Triplets:
    """AᵀHA, for a matrix A whose rows are in order, and a symmetric H with the `sources` at (first, second)."""
    rows, columns, factors = matrix
    lengths = np.bincount(rows, minlength=shape[0])
    starts, counts = lengths.cumsum() - lengths, lengths[first] * lengths[second]
    entry = np.arange(len(first)).repeat(counts)
    a, b = np.divmod(np.arange(len(entry)) - (counts.cumsum() - counts)[entry], lengths[second][entry])
    a, b = a + starts[first][entry], b + starts[second][entry]
    i, j = columns[a], columns[b]
    # An entry off H's diagonal stands for its mirror image too; one on it is met twice off the result's diagonal.
    weights = factors[a] * factors[b] * (1 + (i == j)) * np.where(first == second, 0.5, 1)[entry]
    return _key(i, j, shape[1]), sources[entry], weights


def _key(i: Indices, j: Indices, size: int) -> Indices:
    """It sorts the entries of a lower triangle by rows."""
    return np.maximum(i, j) * size + np.minimum(i, j)


def _part(vector: Array, start: int, shape: tuple[int, ...]) -> Array:
    return vector[start : start + math.prod(shape)].reshape(shape)


def _joined(parts: list[Any]) -> Any:
    return tuple(np.concatenate(own, axis=None) for own in zip(*parts, strict=True))
