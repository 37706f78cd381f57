"""The second variation on each of many cells, by three-point Gauss collocation.

The variation of the controls is δu = K δy + Z w. The first part keeps the active constraints, and w, which is free, is
linear in each cell. Everything is scaled: time, states, controls and cost.

Each subsystem's δy at the points depends on its own δy at the cell's start, and on a few *drivers*: the static states,
and δu at each point. So maps are first found by δy at the start and the drivers, which costs little however many
states there are. The drivers are then replaced by their map of the cell's inputs, δy at its start and w.
"""

from functools import cached_property

import numpy as np

from symbolic.term import Array

from ..phases import Indices
from .linearisation import Linearisation
from .stages import sum_of_products

_ROOT = np.sqrt(15)
POINTS = np.array([5 - _ROOT, 5, 5 + _ROOT]) / 10
WEIGHTS = np.array([5, 8, 5]) / 18
BUTCHER_MATRIX = np.array(
    [
        [5 / 36, 2 / 9 - _ROOT / 15, 5 / 36 - _ROOT / 30],
        [5 / 36 + _ROOT / 24, 2 / 9, 5 / 36 - _ROOT / 24],
        [5 / 36 + _ROOT / 30, 2 / 9 + _ROOT / 15, 5 / 36],
    ]
)
# The change over a cell is this combination of the changes up to its points.
TO_END = np.linalg.solve(BUTCHER_MATRIX.T, WEIGHTS)
# The first two Legendre polynomials at those points, shape (3, 2).
LEGENDRE = np.column_stack([np.ones(3), np.sqrt(3) * (2 * POINTS - 1)])


class Collocation:
    """On cells of these `widths`, each with n + 2 `free` inputs. The first axis of every array is the cell.

    Where the constraints leave fewer controls free, the last inputs are idle.
    """

    def __init__(self, linearisation: Linearisation, widths: Array, free: int) -> None:
        cells, static = len(widths), linearisation.subsystems.static
        self._hessian, rates, normals, is_missing = (
            own.reshape(cells, 3, *own.shape[1:])
            for own in (*linearisation.second_derivatives(), *linearisation.normals())
        )
        self._n = n = rates.shape[3]
        m, self._rows, self._weights = normals.shape[3] - n, linearisation.rows, widths[:, None] * WEIGHTS
        feedback, self._free = _admissible_controls(normals, is_missing, n, free)
        self._subsystems = [
            (groups, _collocated(linearisation, groups, rates[:, :, -m - len(static) :], widths))
            for groups in linearisation.subsystems.groups
        ]

        self._drivers = np.zeros((cells, len(static) + 3 * m, n + 2 * free))
        self._drivers[:, np.arange(len(static)), static] = 1
        controls = self._free.reshape(cells, 3 * m, -1)
        if feedback.any():
            by_feedback = self._of_states(feedback).reshape(cells, 3 * m, -1)
            right = self._by_inputs(by_feedback)
            right[..., n:] += controls
            self._drivers[:, -3 * m :] = np.linalg.inv(np.eye(3 * m) - by_feedback[..., -3 * m :]) @ right
        else:
            self._drivers[:, -3 * m :, n:] = controls
        self._controls = self._drivers[:, -3 * m :].reshape(cells, 3, m, -1)

    def forms(self) -> Array:
        count = len(self._rows)
        # The rows of H'' that are left out are its columns too. Those that are kept would count twice.
        hessian = self._hessian * self._weights[..., None, None]
        hessian[..., self._rows] /= 2
        both = np.zeros((len(hessian), 3, 2 * count, hessian.shape[3]))
        both[:, :, np.arange(count), self._rows], both[:, :, count:] = 1, hessian
        both = self._of_variations(both)
        half = sum_of_products(both[:, :, :count], both[:, :, count:])
        return half + half.swapaxes(1, 2)

    def norms(self, unit: float) -> Array:
        """The states count with this `unit`."""
        n, m, weights = self._n, self._controls.shape[2], unit * self._weights[:, None, :, None, None]
        products = [(groups, sum_of_products(states, weights * states)) for groups, states in self._subsystems]
        # All that involves the drivers is `half` times their map, and the transpose of that.
        transposed, count = self._drivers.swapaxes(1, 2), self._drivers.shape[1]
        half = transposed @ sum(own[..., -count:, -count:].sum(axis=1) / 2 for _, own in products)
        for groups, own in products:
            half[:, groups] += own[..., :-count, -count:]
        norms = np.concatenate([half, transposed], axis=2) @ np.concatenate([transposed, half], axis=2).swapaxes(1, 2)
        for groups, own in products:
            norms[:, groups[:, :, None], groups[:, None]] += own[..., :-count, :-count]
        # A control counts in the norm by its own curvature, so a singular one counts only through the states, as Goh's
        # transformation has it.
        by_controls = self._hessian[..., -m:, n:] * self._weights[..., None, None]
        norms[:, n:, n:] += _absolute(sum_of_products(self._free, by_controls @ self._free))
        return norms

    def transitions(self) -> Array:
        n, (cells, drivers, _) = self._n, self._drivers.shape
        at_end = np.zeros((cells, n, n + drivers))
        for groups, states in self._subsystems:
            count, size = groups.shape
            own = (TO_END @ states.reshape(cells, count, 3, -1)).reshape(cells, count, size, -1)
            at_end[:, groups[:, :, None], groups[:, None]] = own[..., :size] + (1 - TO_END.sum()) * np.eye(size)
            at_end[:, groups, n:] = own[..., size:]
        return self._by_inputs(at_end)

    @cached_property
    def variations(self) -> Array:
        """δy and δu at the points, shape (cells, 3, n + m, inputs)."""
        cells, _, _, size = self._hessian.shape
        return self._of_variations(np.broadcast_to(np.eye(size), (cells, 3, size, size)))

    def _of_variations(self, factors: Array) -> Array:
        """`factors`, shape (cells, 3, r, n + m), times δy and δu at the points, by the inputs."""
        cells, _, count, _ = factors.shape
        of_states = self._of_states(factors[..., : self._n]).reshape(cells, 3 * count, -1)
        return self._by_inputs(of_states).reshape(cells, 3, count, -1) + factors[..., self._n :] @ self._controls

    def _of_states(self, factors: Array) -> Array:
        """`factors`, shape (cells, 3, r, n), times δy at the points, by δy at the start and the drivers."""
        found = np.zeros((*factors.shape[:3], self._n + self._drivers.shape[1]))
        for groups, states in self._subsystems:
            size, products = groups.shape[1], factors[..., groups].transpose(0, 3, 1, 2, 4) @ states
            found[..., groups] = products[..., :size].transpose(0, 2, 3, 1, 4)
            found[..., self._n :] += products[..., size:].sum(axis=1)
        return found

    def _by_inputs(self, maps: Array) -> Array:
        """From maps of δy at the start and the drivers, shape (cells, r, n + drivers), to those of the inputs."""
        found = maps[..., self._n :] @ self._drivers
        found[..., : self._n] += maps[..., : self._n]
        return found


def _collocated(linearisation: Linearisation, groups: Indices, by_drivers: Array, widths: Array) -> Array:
    """δy of each group at the points, by its own δy at the start and by the drivers.

    `by_drivers`, shape (cells, 3, static + m, n), is the transpose of f' by the static states and the controls. The
    result has the shape (cells, groups, 3, size, size + drivers).
    """
    cells, (count, size), static = len(widths), groups.shape, len(linearisation.subsystems.static)
    jacobians, ratios = linearisation.within(groups)
    # The axes are the cell, the group, the point and the state of an equation, and then the point and the entry of f'.
    coupling = widths[:, None, None, None, None, None] * BUTCHER_MATRIX[:, None, :, None]
    within = coupling * jacobians.reshape(cells, 3, -1, size, size).transpose(0, 2, 3, 1, 4)[:, :, None]
    driven = coupling * by_drivers[..., groups].transpose(0, 3, 4, 1, 2)[:, :, None]
    right = np.empty((cells, count, 3, size, size + static + driven[0, 0, 0, 0, :, static:].size))
    right[..., :size] = np.eye(size)
    if static:
        right[..., size : size + static] = driven[..., :static].sum(axis=4)
    right[..., size + static :] = driven[..., static:].reshape(cells, count, 3, size, -1)

    matrices, shape = np.eye(3 * size) - within.reshape(cells, -1, 3 * size, 3 * size), (cells, count, 3 * size, -1)
    if ratios is None:
        return np.linalg.solve(matrices, right.reshape(shape)).reshape(right.shape)
    ratios = ratios[:, None, :, None]
    return (np.linalg.inv(matrices) @ (right * ratios).reshape(shape)).reshape(right.shape) / ratios


def _absolute(matrices: Array) -> Array:
    """Symmetric matrices with their eigenvalues made positive. Most have a dominant diagonal, and so need no change."""
    if (is_doubtful := (2 * matrices.diagonal(0, 1, 2) < np.abs(matrices).sum(axis=2))).any():
        cells = is_doubtful.any(axis=1)
        sizes, directions = np.linalg.eigh(matrices[cells])
        matrices[cells] = (directions * np.abs(sizes)[:, None]) @ directions.swapaxes(1, 2)
    return matrices


def _admissible_controls(normals: Array, is_missing: Array, n: int, count: int) -> tuple[Array, Array]:
    """K, shape (cells, 3, m, n), and `count` columns of Z times the Legendre polynomials, (cells, 3, m, 2 count).

    Where fewer directions are free, the last columns of Z vanish.
    """
    cells, _, held, m = normals[..., n:].shape
    if held:
        # Gram and Schmidt's process makes their parts by the controls orthonormal.
        for k in range(held):
            normal, later = normals[:, :, k, None], normals[:, :, k + 1 :]
            normal /= np.sqrt((normal[..., n:] ** 2).sum(axis=3) + is_missing[:, :, k, None])[..., None]
            if later.size:
                later -= (later[..., n:] * normal[..., n:]).sum(axis=3, keepdims=True) * normal
        across = normals[..., n:].swapaxes(2, 3) @ normals
        feedback, tangents = -across[..., :n], np.eye(m) - across[..., n:]
        # One basis for the cell, projected to each point, so that a smooth w is a smooth δu.
        tangents = tangents @ np.linalg.eigh(across[:, 1, :, n:])[1][:, None, :, :count]
    else:
        feedback, tangents = np.zeros((cells, 3, m, n)), np.zeros((cells, 3, m, m)) + np.eye(m)
    return feedback, (tangents[..., None] * LEGENDRE[:, None, None]).reshape(cells, 3, m, 2 * count)
