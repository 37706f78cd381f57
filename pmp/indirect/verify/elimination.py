"""The least eigenvalue of a quadratic form that is built up in stages, in time linear in their number.

This is a Riccati recursion in orthonormal bases, which stays accurate however unstable the dynamics are. Variables
that no longer affect the state are eliminated exactly, but for their few lowest modes, as in Craig and Bampton's
method. So the eigenvalue's sign is exact, and its value is an upper bound that is tight near zero.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy

from bvp.products import product
from symbolic.term import Array

from .condensation import condensed
from .stages import MOST_GROWTH, Cells, Stage, chained, sum_of_products

# Enough modes to give the least eigenvalue to about three digits when it is far from zero.
KEPT_MODES = 6
# Variables are eliminated once there are this many new ones, which balances Python's overhead against the size of the
# matrices, or once the state has grown too much.
MOST_NEW = 40
# A direction with no more than this share of the norm is rounding. So is a mode with no more than this curvature.
ROUNDING = 1e-13
# Constraints that repeat others but for the error of the mesh have singular values below this.
DEPENDENT = 1e-8


@dataclass
class _Group:
    """The stages between two eliminations. `state` maps the variables that came into it to the state at its start."""

    state: Array
    stages: list[Stage] = field(default_factory=list)
    basis: Array = field(init=False)


def least_eigenvalue(stages: Iterable[Stage | Cells]) -> float | None:
    """Of the form against the norm, on the variables that meet the constraints. None if only zero does.

    An iterator is left just after the form's last stage.
    """
    return _Front(remember=False).least(stages)


def lowest_mode(stages: Iterable[Stage | Cells]) -> list[tuple[Stage, Array]]:
    """Each stage with its inputs in the eigenvector of the least eigenvalue, which must exist."""
    front = _Front(remember=True)
    front.least(_one_by_one(stages))
    following, found = np.eye(front.groups[-1].basis.shape[1])[0], list[tuple[Stage, Array]]()
    for group in reversed(front.groups):
        variables = group.basis @ following
        following, new = np.split(variables, [group.state.shape[1]])
        state, inputs_by_stage = group.state @ following, []
        for stage in group.stages:
            own, new = np.split(new, [len(stage.form) - stage.reads])
            inputs = np.r_[state[: stage.reads], own]
            state = np.r_[stage.transition @ inputs, state[len(stage.transition) :]]
            inputs_by_stage.append((stage, inputs))
        found[:0] = inputs_by_stage
    return found


def _one_by_one(stages: Iterable[Stage | Cells]) -> Iterator[Stage]:
    for stage in stages:
        yield from stage.one_by_one() if isinstance(stage, Cells) else [stage]


class _Front:
    """The form, the norm and the present state, in the variables that have not been eliminated."""

    def __init__(self, remember: bool) -> None:
        self.form = self.norm = self.state = np.zeros((0, 0))
        self.groups, self._remember = [_Group(self.state)], remember
        self._weight = 0.0  # of the state in the norm, as the first stage has it

    def least(self, stages: Iterable[Stage | Cells]) -> float | None:
        for stage in stages:
            if isinstance(stage, Cells):
                for cells in condensed(stage):
                    while cells:
                        cells = self._march(cells)
                continue
            self._weight = self._weight or stage.norm.max()
            constraints = self._add(stage)
            if not len(stage.transition):
                return self._lowest(constraints)
            if constraints is not None or self._room < 0 or self._has_grown(np.abs(self.state).max(initial=0)):
                self._eliminate(constraints)
        raise ValueError("the stages have no last one")

    @property
    def _room(self) -> int:
        """For further variables, before the next elimination."""
        return MOST_NEW + len(self.state) - len(self.form) + self.groups[-1].state.shape[1]

    def _has_grown(self, largest: Array) -> np.ndarray:
        return largest > MOST_GROWTH / self._weight**0.5

    def _add(self, stage: Stage) -> Array | None:
        """Returns the stage's constraints, in the front's variables."""
        old, new = len(self.form), len(stage.form) - stage.reads
        inputs = np.eye(len(stage.form), old + new, old - stage.reads)
        inputs[: stage.reads, :old] = self.state[: stage.reads]
        form, norm = (inputs.T @ product(own, inputs) for own in (stage.form, stage.norm))
        self._extend(form, norm, product(stage.transition, inputs))
        if self._remember:
            self.groups[-1].stages.append(stage)
        return stage.constraints @ inputs if stage.constraints is not None and len(stage.constraints) else None

    def _march(self, cells: Cells) -> Cells:
        """Adds cells up to the next elimination, and returns the others."""
        _, n, d = cells.transitions.shape
        count = min(len(cells), self._room // max(d - n, 1) + 1)
        inputs, states = chained(cells.transitions[:count], self.state[:n])
        grown = self._has_grown(np.abs(states).max(axis=(1, 2), initial=0)).tolist()
        if any(grown):
            count = grown.index(True) + 1
        width = len(self.form) + count * (d - n)
        inputs = inputs[:count, :, :width]
        form, norm = (sum_of_products(inputs, product(own[:count], inputs)) for own in (cells.forms, cells.norms))
        self._extend(form, norm, states[count - 1, :, :width])
        if any(grown) or self._room < 0:
            self._eliminate(None)
        return cells[count:]

    def _extend(self, form: Array, norm: Array, renewed: Array) -> None:
        """By what stages add to the form and the norm, and their new values of the state's first entries."""
        old, rows = len(self.form), len(renewed)
        form[:old, :old] += self.form
        norm[:old, :old] += self.norm
        state = renewed
        if 0 < rows < len(self.state):
            state = np.zeros((len(self.state), len(form)))
            state[:rows], state[rows:, :old] = renewed, self.state[rows:]
        self.form, self.norm, self.state = form, norm, state

    def _admissible(self, constraints: Array | None) -> Array:
        """An orthonormal basis of the variables that meet the constraints."""
        # A variable that still affects the state has most of its norm yet to come.
        basis = _orthonormal(self.norm + self._weight * (self.state.T @ self.state))
        if constraints is not None and basis.size:
            _, sizes, directions = np.linalg.svd(constraints @ basis)
            basis = basis @ directions[np.count_nonzero(sizes > DEPENDENT / self._weight**0.5) :].T
        return basis

    def _eliminate(self, constraints: Array | None) -> None:
        basis, rows = self._admissible(constraints), len(self.state)
        if basis.shape[1] > rows + KEPT_MODES:
            basis = basis @ np.linalg.qr((self.state @ basis).T, "complete")[0]
            live, finished = basis[:, :rows], basis[:, rows:]
            curvatures, modes = np.linalg.eigh(finished.T @ self.form @ finished)
            modes = finished @ modes
            eliminated = KEPT_MODES + np.flatnonzero(np.abs(curvatures[KEPT_MODES:]) > ROUNDING)
            higher = modes[:, eliminated]
            live = live - (higher / curvatures[eliminated]) @ (higher.T @ self.form @ live)
            basis = np.concatenate([modes[:, :KEPT_MODES], live], axis=1)
        self.form, self.norm, self.state = basis.T @ self.form @ basis, basis.T @ self.norm @ basis, self.state @ basis
        self.groups[-1].basis = basis
        self.groups = [*self.groups, _Group(self.state)] if self._remember else [_Group(self.state)]

    def _lowest(self, constraints: Array | None) -> float | None:
        """After the last stage, which leaves no state."""
        if not (basis := self._admissible(constraints)).size:
            return None
        form = basis.T @ self.form @ basis
        if not np.isfinite(form).all():
            raise np.linalg.LinAlgError
        if self._remember:
            self.groups[-1].basis = basis @ np.linalg.eigh(form)[1]
        return float(np.linalg.eigvalsh(form)[0])


def _orthonormal(norm: Array) -> Array:
    """A basis in which the norm is the identity, without the directions that have none."""
    if not norm.size:
        return norm
    # Most often all have some, which Cholesky's factor shows at a tenth of the cost of the eigenvalues.
    factor, failed = scipy.linalg.lapack.dpotrf(norm)
    basis = scipy.linalg.lapack.dtrtri(factor)[0]
    if not failed and ROUNDING * (norm.diagonal() @ basis**2).sum() < 1:
        return basis
    if not np.isfinite(norm).all():
        raise np.linalg.LinAlgError
    lengths = np.sqrt(np.maximum(norm.diagonal(), 0))
    inverse = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    sizes, directions = np.linalg.eigh(norm * inverse * inverse[:, None])
    kept = sizes > ROUNDING
    return inverse[:, None] * directions[:, kept] / np.sqrt(sizes[kept])
