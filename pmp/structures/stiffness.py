"""Sparse stiffness matrices: assembled straight into a narrow band, and factorised once for any number of loads."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from symbolic.errors import ProblemError

from ..arrays import Array, Indices

# Numbers in the band: 800 MB.
MAX_BAND = 100_000_000
# LAPACK's banded solver takes loads one by one. From so many on, dense panels of so many columns are quicker.
MANY_LOADS, PANEL = 32, 32


class Singular(Exception):
    """The matrix is singular or, where it should be, not positive definite."""


class Assembly:
    """`ends` has a row of degrees of freedom for each element, and `free` marks those that no support holds.

    Vectors have an entry for every degree of freedom, and may have further axes. Held ones come back as zero.
    """

    def __init__(self, ends: Indices, free: NDArray[np.bool_]) -> None:
        self.ends, self.free, size = ends, free, len(free)
        rows, columns = (own.ravel() for own in np.broadcast_arrays(ends[:, :, None], ends[:, None, :]))
        kept = free[rows] & free[columns]
        graph = sparse.csr_matrix((np.ones(kept.sum()), (rows[kept], columns[kept])), (size, size))
        order = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self._order = order[free[order]].astype(np.intp)
        place = np.zeros(size, np.intp)
        place[self._order] = np.arange(len(self._order))
        below, column = place[rows] - place[columns], place[columns]
        self._width = width = int(below[kept].max(initial=0))
        if (3 * width + 1) * len(self._order) > MAX_BAND:
            raise ProblemError("members: they join too many distant nodes for the memory allowed; use a coarser model")
        # LAPACK's layouts: the lower half for Cholesky, and both halves under room for the pivoting for LU.
        lower, both = np.flatnonzero(kept & (below >= 0)), np.flatnonzero(kept)
        self._half = lower, (column * (width + 1) + below)[lower], width + 1
        self._whole = both, (column * (3 * width + 1) + 2 * width + below)[both], 3 * width + 1

    def gathered(self, forces: Array) -> Array:
        """The nodal forces that the elements' end forces add up to."""
        return np.asarray(np.bincount(self.ends.ravel(), forces.ravel(), len(self.free)), float)

    def cholesky(self, matrices: Array, diagonal: Array | None = None) -> "Factor":
        """Of the sum of the elements' matrices, which must be positive definite."""
        band, failed = lapack.dpbtrf(self._band(matrices, *self._half, 0, diagonal), lower=1, overwrite_ab=1)
        if failed:
            raise Singular
        return Factor(self._order, band, None)

    def lu(self, matrices: Array, diagonal: Array | None = None) -> "Factor":
        width = self._width
        band = self._band(matrices, *self._whole, 2 * width, diagonal)
        band, pivots, failed = lapack.dgbtrf(band, width, width, overwrite_ab=1)
        if failed:
            raise Singular
        return Factor(self._order, band, pivots)

    def softest_motion(self, matrices: Array) -> Array:
        """By inverse iteration from a seeded start: a mixture of all the free motions, if there are any."""
        size = np.abs(matrices).max()
        factor = self.lu(matrices, np.full(len(self.free), 1e-13 * size))
        motion = np.random.default_rng(0).uniform(0.5, 1.5, len(self.free))
        for _ in range(4):
            motion = factor.solve(motion)
            motion /= np.abs(motion).max() or 1.0
        return motion

    def _band(
        self, matrices: Array, entries: Indices, places: Indices, height: int, middle: int, diagonal: Array | None
    ) -> Array:
        sums = np.bincount(places, matrices.ravel()[entries], height * len(self._order))
        band = np.asarray(sums, float).reshape(-1, height).T
        if diagonal is not None:
            band[middle] += diagonal[self._order]
        return band


class Factor:
    def __init__(self, order: Indices, band: Array, pivots: Indices | None) -> None:
        self._order, self._band, self._pivots = order, band, pivots

    def solve(self, loads: Array) -> Array:
        shifts, width = np.zeros(loads.shape), len(self._band) // 3
        if len(self._order) and loads.size:
            own = loads[self._order]
            if self._pivots is not None:
                shifts[self._order] = lapack.dgbtrs(self._band, width, width, own, self._pivots)[0]
            elif own.ndim == 2 and own.shape[1] >= MANY_LOADS:
                shifts[self._order] = self._by_panels(np.asarray(own, float))
            else:
                shifts[self._order] = lapack.dpbtrs(self._band, own, lower=1)[0]
        return shifts

    def _by_panels(self, x: Array) -> Array:
        """Forward and back substitution in place, with each panel of Cholesky's factor as a triangle over a block."""
        panels = []
        for first in range(0, len(x), PANEL):
            band = self._band[:, first : first + PANEL]
            height, count = band.shape
            panel = np.zeros((count + height - 1, count))
            panel[np.arange(height)[:, None] + np.arange(count), np.arange(count)] = band
            own, below = x[first : first + count], x[first + count : first + len(panel)]
            panels.append((panel[:count], panel[count : count + len(below)], own, below))
        for triangle, block, own, below in panels:
            own[:] = blas.dtrsm(1.0, triangle, own.T, side=1, lower=1, trans_a=1).T
            below -= block @ own
        for triangle, block, own, below in reversed(panels):
            own[:] = blas.dtrsm(1.0, triangle, (own - block.T @ below).T, side=1, lower=1).T
        return x
