"""A compiled scalar function of a point, with its exact derivatives."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .description import Description
from .formula import Formula
from .jet import Jet
from .kernel_calls import Kernel
from .kernel_records import BY_DATA, BY_VARIABLES, HESSIAN, TERM, VALUE

Array = NDArray[np.float64]


class Term:
    """A jet applied to points, whose entries `index` names. `sums` has inputs that combine several entries.

    Points have the shape (k, size); values, (k,); and gradients, (k, size).
    """

    def __init__(
        self,
        kernel: Kernel,
        jet: Jet,
        index: Mapping[str, int],
        model: Description,
        sums: Mapping[str, Mapping[str, Formula]] | None = None,
    ) -> None:
        self.jet, self._kernel, self._index, self._sums = jet, kernel, index, sums or {}
        self._blocks: dict[object, tuple[NDArray[Any], ...]] = {}
        self._inputs = model.inputs
        self._offset = np.array([*(model.constants.get(symbol, 0.0) for symbol in jet.symbols), *jet.literals], float)
        start, column, weight = [0], list[int](), list[float]()
        for symbol in jet.symbols:
            if symbol in self._sums:
                column += [index[state] for state in self._sums[symbol]]
                weight += map(model.value, self._sums[symbol].values())
            elif symbol in index:
                column.append(index[symbol])
                weight.append(1.0)
            start.append(len(column))
        start += [len(column)] * len(jet.literals)
        self._start, self._column, self._weight = np.array(start), np.array(column, np.int64), np.array(weight, float)
        self._row = np.repeat(np.arange(len(start) - 1), np.diff(self._start))
        arrays = (self._offset, self._start, self._row, self._column, self._weight)
        sizes = (len(self._offset), len(jet.symbols), jet.variables, jet.width)
        places = (array.ctypes.data for array in arrays)
        self.record = np.array([(jet.address, *sizes, *places, len(jet.pairs), jet.pairs.ctypes.data, -1, 0, 0)], TERM)
        self.record_bytes, self._address = self.record.tobytes(), self.record.ctypes.data

    @cached_property
    def identity(self) -> object:
        """Equal for terms that are the same function."""
        weights = zip(self._row.tolist(), self._column.tolist(), self._weight.tolist(), strict=True)
        entries = sorted(entry for entry in weights if entry[-1])
        return self.jet.address, self._offset.tobytes(), tuple(entries)

    @cached_property
    def numbers(self) -> set[str]:
        """Every symbol whose value may be built into it."""
        weights = (weight for own in self._sums.values() for weight in own.values())
        return set(self.jet.symbols).union(*map(self._inputs, weights))

    @cached_property
    def variables(self) -> Any:
        """The sparse matrix from a point to the inputs that have second derivatives."""
        rows = self.jet.variables
        parts = (self._weight[: self._start[rows]], self._column[: self._start[rows]], self._start[: rows + 1])
        return sparse.csr_array(parts, shape=(rows, len(self._index)))

    @cached_property
    def entries(self) -> int:
        """A bound on the second-derivative entries that this term adds to a law."""
        lengths = np.diff(self._start)
        return int(2 * (lengths[self.jet.pairs].prod(axis=1).sum() + lengths.sum()))

    def depends_only_on(self, entries: slice) -> bool:
        """Whether it has no other entries of a point."""
        return bool(((entries.start <= self._column) & (self._column < entries.stop)).all())

    def value(self, points: Array) -> Array:
        return self._outputs(points, 1 << VALUE)[:, 0]

    def gradient(self, points: Array) -> Array:
        """By every entry of the point."""
        gradient = np.zeros(points.shape)
        self._outputs(points, 1 << BY_VARIABLES | 1 << BY_DATA, gradient)
        return gradient

    def derivatives(self, points: Array) -> tuple[Array, Array, Array]:
        """The value, the gradient by `variables`, and the Hessian's entries at `jet.pairs`."""
        outputs, jet = self._outputs(points, 1 << BY_VARIABLES | 1 << HESSIAN), self.jet
        first_pair = 1 + len(jet.symbols)
        return outputs[:, 0], outputs[:, 1 : 1 + jet.variables], outputs[:, first_pair : first_pair + len(jet.pairs)]

    def hessians(self, points: Array, rows: NDArray[np.int_], columns: NDArray[np.int_]) -> Array:
        """The second derivatives by these entries of a point, shape (k, len(rows), len(columns))."""
        return self.hessian_blocks(points, rows[None], columns[None])[:, 0]

    def hessian_blocks(self, points: Array, rows: NDArray[np.int_], columns: NDArray[np.int_]) -> Array:
        """Likewise for several blocks that share no entry: from (blocks, r) and (blocks, c), to (k, blocks, r, c)."""
        if (key := (len(rows), rows.tobytes(), columns.tobytes())) not in self._blocks:
            self._blocks[key] = self._in_blocks(rows, columns)
        entry, weight, places = self._blocks[key]
        found = np.zeros((len(points), rows.size * columns.shape[1]))
        np.add.at(found.T, places, (self.derivatives(points)[2][:, entry] * weight).T)
        return found.reshape(len(points), *rows.shape, columns.shape[1])

    def _in_blocks(self, rows: NDArray[np.int_], columns: NDArray[np.int_]) -> tuple[NDArray[Any], ...]:
        """The entries of the jet's Hessian that add to the blocks, their weights, and their places when flattened."""
        entry, first, second, weight = self._second_derivatives
        height, width = rows.shape[1], columns.shape[1]
        places = np.full((2, len(self._index)), -1)
        places[0, rows.ravel()], places[1, columns.ravel()] = np.arange(rows.size), np.arange(columns.size)
        row, (block, column) = places[0, first], np.divmod(places[1, second], max(width, 1))
        wanted = (row >= 0) & (row // max(height, 1) == block)
        return entry[wanted], weight[wanted], (row * width + column)[wanted]

    def hessian_pattern(self, rows: slice, columns: slice) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
        """The pairs of these entries of a point that have a second derivative, each counted from its slice's start."""
        _, first, second, _ = self._second_derivatives
        within = (rows.start <= first) & (first < rows.stop) & (columns.start <= second) & (second < columns.stop)
        return first[within] - rows.start, second[within] - columns.start

    @cached_property
    def _second_derivatives(self) -> tuple[NDArray[np.int_], NDArray[np.int_], NDArray[np.int_], Array]:
        """What the jet's Hessian adds to that by a point: the jet's entry, the point's two entries, and a weight."""
        start, parts = self._start.tolist(), []
        for entry, (i, j) in enumerate(self.jet.pairs.tolist()):
            for a, b in product(range(start[i], start[i + 1]), range(start[j], start[j + 1])):
                parts += [(entry, a, b)] if i == j else [(entry, a, b), (entry, b, a)]
        entries, first, second = np.array(parts, int).reshape(-1, 3).T
        return entries, self._column[first], self._column[second], self._weight[first] * self._weight[second]

    def is_curved_in_controls(self, points: Array) -> NDArray[np.bool_]:
        """For each control, whether the second derivative by it is not zero at some of the points."""
        controls = np.arange(self.jet.controls)
        diagonal = controls * (controls + 3) // 2  # the Hessian's entries begin with the controls' lower triangle
        return np.count_nonzero(self.derivatives(points)[2][:, diagonal], axis=0) > 0

    def by_numbers(self, points: Array) -> list[tuple[Formula, Array]]:
        """The derivative by each constant and each weight, at every point."""
        outputs = self._outputs(points, 1 << BY_VARIABLES | 1 << BY_DATA)
        found: list[tuple[Formula, Array]] = []
        for i, symbol in enumerate(self.jet.symbols):
            for state, weight in self._sums.get(symbol, {}).items():
                found.append((weight, outputs[:, 1 + i] * points[:, self._index[state]]))
            if symbol not in self._sums and symbol not in self._index:
                found.append((symbol, outputs[:, 1 + i]))
        return found

    def _outputs(self, points: Array, modes: int, gradient: Array | None = None) -> Array:
        return self._kernel.outputs(self._address, self.jet.width, points, modes, gradient)
