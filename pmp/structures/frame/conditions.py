"""The yield conditions of a first-order analysis, which hold along the whole of each element.

Under a member load n·S is a parabola along an element. It lies below its values at the two ends and at the point where
its end tangents meet, so conditions at these three are safe. They are exact once the peak is at an end.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Array
from .loads import Load
from .model import Model
from .yielding import bending_planes


class Conditions:
    """Rows of normals·S + offsets(load) <= capacities, each on one of the elements `owners`.

    The first rows are the model's planes, which `planes` indexes. Those that are `between` the ends come last.
    """

    def __init__(self, model: Model) -> None:
        self._model, planes, frame = model, model.planes, model.frame
        elements, own = self.planes = np.nonzero(np.isfinite(planes.capacities))
        normals, regimes = planes.normals[elements, own], planes.regimes[elements, own]
        # A row: element, capacity, normal, and its factors on the load along the element and on that across it.
        along = normals[:, 0] * np.where(regimes == 3, -1, 1)
        at_ends = np.column_stack([elements, planes.capacities[elements, own], normals, along, 0 * along])
        slack = [[k, 0, 1 - 2 * side, 0, 0, 0, 0] for k, side in np.argwhere(np.isinf(model.gaps))]
        loaded = model.is_loaded([*frame.member_loads, *[str(frame.self_weight)] * isinstance(frame.self_weight, str)])
        axial_at_second_end = at_ends[(regimes < 2) & loaded[elements]] * [1, 1, 1, 1, 1, -1, 1]
        between: list[Any] = [
            [k, model.sections[k].diagram("plastic_moment")[0][1], a, -b / 2, b / 2, 0, -b]
            for k in np.flatnonzero(loaded & model.is_beam)
            for a, b in bending_planes(model.sections[k])
        ]
        rows: Array = np.vstack(
            [at_ends, np.reshape(slack, (-1, 7)), axial_at_second_end, np.reshape(between, (-1, 7))]
        )
        self.owners, self.capacities = rows[:, 0].astype(int), rows[:, 1]
        rows[:, 2:5] *= model.carries[self.owners]
        self._along, self._across = rows[:, 5], rows[:, 6]
        self.between = np.arange(len(rows)) >= len(rows) - len(between)
        columns, shape = 3 * self.owners[:, None] + np.arange(3), (len(rows), 3 * len(model.ends))
        self.normals = blocks(rows[:, None, 2:5], np.arange(len(rows))[:, None], columns, shape)

    def offsets(self, load: Load) -> Array:
        (along, across), lengths = self._model.local(load.spread), self._model.lengths
        return self._along * (along * lengths / 2)[self.owners] + self._across * (across * lengths**2 / 4)[self.owners]


def blocks(values: Array, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    """A sparse matrix from a stack of dense blocks, with the rows and the columns of each."""
    places = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    return sparse.csr_matrix((values.ravel(), [own.ravel() for own in places]), shape)
