"""Where between the points of a beam a hinge would first form, if it could form anywhere.

Under compression a hinge stays where it has formed, and the falling path depends on that place to first order. Halving
the elements may not move the hinge at all, so a finer division is given a point at the peak of the moment.
"""

from collections import defaultdict

import numpy as np

from ...arrays import Array
from .model import Model


class Peaks:
    def __init__(self, model: Model) -> None:
        self._model, meeting = model, defaultdict(list)
        for element, end in np.ndindex(model.ends.shape):
            meeting[model.ends[element, end]].append((element, end))
        # At each point where a straight beam runs on: the element and end on the other side.
        self._across: dict[tuple[int, int], tuple[int, int]] = {}
        for point, ends in meeting.items():
            if len(ends) == 2 and not model.supported[point].any() and all(model.carries[k, 1 + j] for k, j in ends):
                first, second = (model.spans[k] * (1 - 2 * j) / model.lengths[k] for k, j in ends)
                if first @ second < -1 + 1e-9:
                    self._across |= {ends[0]: ends[1], ends[1]: ends[0]}

    def with_hinges(self, known: dict[str, float], fresh: np.ndarray, forces: Array) -> dict[str, float]:
        """By member, as a share of its length. `fresh` marks the elements' ends that have just yielded."""
        model, names = self._model, list(self._model.members)
        for element, end in np.argwhere(fresh).tolist():
            if (element, end) in self._across:
                other, side = self._across[element, end]
                # The parabola through the moments at the hinge and at the far ends of the two elements.
                here, near, far = model.lengths[element], forces[element, 1 + end], -forces[element, 2 - end]
                there, beyond = model.lengths[other], forces[other, 2 - side]
                falls = np.sign(near) * np.array([(near - far) / here, (near - beyond) / there])
                if falls.sum() > 0:
                    offset = (falls[1] * here - falls[0] * there) / (2 * falls.sum())
                    element, end = (element, end) if offset > 0 else (other, side)
                    share = min(abs(offset) / model.lengths[element], 1.0)
                    place = model.places[element, end] * (1 - share) + model.places[element, 1 - end] * share
                    known = {names[model.owners[element]]: float(place)} | known
        return known
