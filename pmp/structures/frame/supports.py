"""A frame's supports. A roller on a sloping track is an ordinary one in axes that are turned to the track."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from symbolic.errors import ProblemError, several

from ...arrays import Array, Indices
from ..stiffness import Assembly, Factor


class SupportedAssembly(Assembly):
    """Vectors and matrices are in global axes. `free` is in each node's own, which `to_tracks` turns a vector to."""

    def __init__(self, ends: Indices, free: np.ndarray, slopes: Array) -> None:
        super().__init__((3 * ends[:, :, None] + np.arange(3)).reshape(-1, 6), free.ravel())
        turns = np.tile(np.eye(3), (len(slopes), 1, 1))
        turns[:, 0, 0] = turns[:, 1, 1] = np.cos(slopes)
        turns[:, 0, 1], turns[:, 1, 0] = np.sin(slopes), -np.sin(slopes)
        turns[np.abs(turns) < 1e-15] = 0  # an upright track is exactly so
        self.to_tracks = sparse.bsr_matrix((turns, np.arange(len(turns)), np.arange(len(turns) + 1))).tocsr()
        self._on_tracks = np.flatnonzero(slopes[ends].any(axis=1))
        self._turns = np.zeros((len(self._on_tracks), 6, 6))
        self._turns[:, :3, :3], self._turns[:, 3:, 3:] = turns[ends[self._on_tracks].T]

    def movable(self, vector: Array) -> Array:
        """The part that lies along the motions which the supports allow."""
        if not len(self._on_tracks):
            return vector * self.free
        return self.to_tracks.T @ (self.to_tracks @ vector * self.free)

    def cholesky(self, matrices: Array, diagonal: Array | None = None) -> Factor:
        return self._turned_back(super().cholesky(self._turned(matrices), diagonal))

    def lu(self, matrices: Array, diagonal: Array | None = None) -> Factor:
        return self._turned_back(super().lu(self._turned(matrices), diagonal))

    def _turned(self, matrices: Array) -> Array:
        if len(self._on_tracks):
            matrices = matrices.copy()
            matrices[self._on_tracks] = self._turns @ matrices[self._on_tracks] @ self._turns.transpose(0, 2, 1)
        return matrices

    def _turned_back(self, factor: Factor) -> Factor:
        return _TurnedFactor(factor, self.to_tracks) if len(self._on_tracks) else factor


class _TurnedFactor(Factor):
    def __init__(self, factor: Factor, to_tracks: Any) -> None:
        self._factor, self._to_tracks = factor, to_tracks

    def solve(self, loads: Array) -> Array:
        return self._to_tracks.T @ self._factor.solve(self._to_tracks @ loads)


def refuse_unsupported(names: Sequence[str], points: Array, ends: Indices, held: np.ndarray, to_tracks: Any) -> None:
    """Each connected part must be held as a rigid body. A mechanism within it, as in a cable, is allowed."""
    graph = sparse.coo_matrix((np.ones(len(ends)), tuple(ends.T)), (len(points),) * 2)
    count, parts = connected_components(graph, directed=False)
    x, y = ((points - points.mean(axis=0)) / np.hypot(*np.ptp(points, axis=0))).T
    motions = np.tile(np.eye(3), (len(points), 1, 1))
    motions[:, 0, 2], motions[:, 1, 2] = -y, x
    motions = (to_tracks @ motions.reshape(-1, 3)).reshape(-1, 3, 3)
    for part in range(count):
        rows = np.vstack([motions[held & (parts == part)[:, None]], np.zeros((1, 3))])
        if np.linalg.matrix_rank(rows, tol=1e-9) < 3:
            ways = [f"slide in {axis}" for axis, column in zip("xy", rows.T, strict=False) if not column.any()]
            slides = np.linalg.matrix_rank(rows[:, :2], tol=1e-9) < 2
            nodes = several([name for name, own in zip(names, parts, strict=True) if own == part])
            whole = "the structure" if count == 1 else f"the part with the nodes {nodes}"
            way = several(ways or ["slide along its tracks" if slides else "turn"])
            raise ProblemError(f"supports: {whole} is unsupported, and free to {way}; add a support")
