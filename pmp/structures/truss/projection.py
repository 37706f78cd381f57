"""One step of gradient projection, and the choice of the independent constraints that it holds.

With the gradients of the held constraints as the columns of Q R, and their violations in v, the step is

    (I − Q Qᵀ) descent − Q R⁻ᵀ v:

the descent projected onto their surface, plus the shortest correction of all violations at once. A constraint joins
when the step would break it and leaves when its multiplier would turn negative. One that depends on those held shows as
a zero on R's diagonal, and can only take the place of another.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ...arrays import Array, Indices
from .metric import Metric
from .normals import INDEPENDENT, Normals

# For gradients of unit length: the least violation that counts.
BROKEN = 1e-13
# With this many to take in or to let go, doing so in one block is quicker than one by one.
MANY, BLOCK_ROUNDS = 60, 12
# Of the constraints that a step breaks, so many become candidates at a time.
BATCH = 300


class Constraints(Protocol):
    @property
    def known(self) -> Indices:
        """The rows whose slopes are at hand."""

    def slopes(self, rows: Indices) -> Array: ...

    def changes(self, move: Array) -> Array:
        """slopes·move, for all rows."""


class Projection:
    """Finds the move nearest in the metric to steepest descent with values + slopes·move <= 0, which must exist.

    Few of many constraints matter, so only the gradients of candidates are asked for: the `likely` ones, which are held
    first, those already known, and those that a step breaks. Until the first step, `tangents` is an orthonormal
    basis of the surface of those held, and the metric may yet be stretched along it.
    """

    def __init__(self, constraints: Constraints, metric: Metric, likely: Indices, tick: Callable[[], object]) -> None:
        self._constraints, self._metric, self._tick = constraints, metric, tick
        gradients, norms = self._normalised(likely)
        self._normals = Normals(gradients.shape[1])
        kept, self.tangents = self._normals.begin(gradients)
        self._candidates, self._gradients, self._norms = likely[kept], gradients[kept], norms[kept]
        self._held = np.arange(len(kept))

    def solve(self, gradient: Array, values: Array) -> tuple[Array, Indices, Array]:
        """The move, the held constraints and their multipliers. A further call begins with those held.

        A constraint with a value of −∞ is left out.
        """
        metric = self._metric
        self._descent, self._values = -metric.length * metric.slopes(gradient), values[self._candidates] / self._norms
        self._release()
        others = values > -np.inf
        others[self._candidates] = False
        rows = (known := self._constraints.known)[others[known]]
        while True:
            self._admit(rows, values)
            self._meet_candidates()
            others[rows] = False
            if not (others.any() and len(rows := self._most_broken(others.nonzero()[0], values))):
                break
        self._project()
        multipliers = np.maximum(self._multipliers, 0) / (metric.length * self._norms[self._held])
        return metric.moves(self._step), self._candidates[self._held], multipliers

    def _most_broken(self, others: Indices, values: Array) -> Indices:
        excess = (values + self._constraints.changes(self._metric.moves(self._step)))[others]
        return others[np.argsort(-excess)[: min(BATCH, (excess > 0).sum())]]

    def _admit(self, rows: Indices, values: Array) -> None:
        if len(rows):
            gradients, norms = self._normalised(rows)
            self._candidates = np.concatenate([self._candidates, rows])
            self._gradients = np.concatenate([self._gradients, gradients])
            self._norms = np.concatenate([self._norms, norms])
            self._values = values[self._candidates] / self._norms

    def _normalised(self, rows: Indices) -> tuple[Array, Array]:
        gradients = self._metric.slopes(self._constraints.slopes(rows))
        norms = np.maximum(np.sqrt(np.einsum("ij,ij->i", gradients, gradients)), 1e-100)
        return gradients / norms[:, None], norms

    def _meet_candidates(self) -> None:
        for _ in range(BLOCK_ROUNDS if len(self._descent) > MANY else 0):
            excess = self._excess()
            if (count := (excess > BROKEN).sum()) < MANY:
                break
            broken = np.argsort(-excess)[:count]
            # Of those that bear mostly on one variable, the worst usually mends the rest.
            broken = broken[np.unique(np.abs(self._gradients[broken, :-1]).argmax(axis=1), return_index=True)[1]]
            if len(broken) < MANY:
                break
            self._tick()
            self._held = np.append(self._held, broken[self._normals.extend(self._gradients[broken])])
            self._release()
        for _ in range(10 * len(self._descent) + 50):
            excess = self._excess()
            if excess.max(initial=0) <= BROKEN * (1 + np.abs(self._step).max()) or not self._take(excess.argmax()):
                break

    def _release(self) -> None:
        """Let go of constraints until no multiplier is negative."""
        self._project()
        while self._multipliers.min(initial=0) < 0:
            self._tick()
            if (self._multipliers < 0).sum() < MANY:
                self._drop(int(self._multipliers.argmin()))
            else:
                kept = self._held[self._multipliers >= 0]
                self._held = kept[self._normals.begin(self._gradients[kept])[0]]
            self._project()

    def _project(self) -> None:
        normals = self._normals
        across = normals.q.T @ self._descent + normals.divided(self._values[self._held], transposed=True)
        self._step, self._multipliers = self._descent - normals.q @ across, normals.divided(across)

    def _excess(self) -> Array:
        excess = self._values + self._gradients @ self._step
        excess[self._held] = 0
        return excess

    def _take(self, row: np.intp) -> bool:
        """Move the step onto this constraint, letting go of those whose multipliers reach zero on the way."""
        gradient, pull = self._gradients[row], 0.0
        while True:
            self._tick()
            parts, outside = self._normals.split(gradient)
            relief, squared = self._normals.divided(parts), outside @ outside
            whole = (self._values[row] + gradient @ self._step) / squared if squared > INDEPENDENT**2 else np.inf
            room = np.divide(self._multipliers, relief, out=np.full(len(relief), np.inf), where=relief > 1e-10)
            if (length := min(whole, room.min(initial=np.inf))) == np.inf:
                return False
            self._step = self._step - length * outside
            self._multipliers, pull = self._multipliers - length * relief, pull + length
            if length == whole:
                self._normals.append(parts, outside)
                self._held, self._multipliers = (
                    np.concatenate([self._held, [row]]),
                    np.concatenate([self._multipliers, [pull]]),
                )
                return True
            self._drop(int(room.argmin()))

    def _drop(self, k: int) -> None:
        self._normals.drop(k)
        kept = self._held != self._held[k]
        self._held, self._multipliers = self._held[kept], self._multipliers[kept]
