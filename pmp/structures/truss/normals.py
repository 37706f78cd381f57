"""The gradients of independent constraints, factorised as Q R by Householder's method, and updated as they change."""

import numpy as np
from scipy.linalg import lapack, qr_delete

from ...arrays import Array, Indices

# For a gradient of unit length: the least part outside the others' span.
INDEPENDENT = 1e-7
# LAPACK's workspace for each column, which lets it work in blocks.
BLOCK = 64


class Normals:
    """The gradients have unit length, and there are `count` of them. Only as many columns of Q and R are kept up."""

    def __init__(self, size: int) -> None:
        self._q, self._r, self.count = np.zeros((size, size), order="F"), np.zeros((size, size), order="F"), 0

    @property
    def q(self) -> Array:
        return self._q[:, : self.count]

    def begin(self, gradients: Array) -> tuple[Indices, Array]:
        """Start afresh with those of these rows that are independent: which they are, and a basis of their null space.

        The bound of a variable is a column of Q as it stands, so only the other variables need reflecting.
        """
        size, single = len(self._q), (gradients != 0).sum(axis=1) == 1
        owner = np.full(size, -1)
        owner[gradients[single].nonzero()[1]] = single.nonzero()[0]
        fixed, free, others = (owner >= 0).nonzero()[0], (owner < 0).nonzero()[0], (~single).nonzero()[0]
        q, r, order = _reflected(gradients[others][:, free].T, len(free))
        rows, first = np.concatenate([owner[fixed], others[order]]), len(fixed)
        self.count, self._q[:] = len(rows), 0
        self._q[fixed, np.arange(first)], self._q[free, first:] = 1, q
        self._r[:first, : self.count], self._r[first : self.count, first : self.count] = gradients[rows][:, fixed].T, r
        return rows, self._q[:, self.count :]

    def extend(self, gradients: Array) -> Indices:
        """Add those of these rows that are independent, and say which."""
        parts, outside = self.split(gradients.T)
        q, r, order = _reflected(outside, min(outside.shape))
        new = slice(self.count, self.count + len(order))
        self._q[:, new], self._r[: self.count, new], self._r[new, new] = q[:, : len(order)], parts[:, order], r
        self.count += len(order)
        return order

    def split(self, gradients: Array) -> tuple[Array, Array]:
        """The parts of columns along those of Q, and the rest. A second pass removes what rounding has left."""
        q = self.q
        outside = gradients - q @ (parts := q.T @ gradients)
        again = q.T @ outside
        return parts + again, outside - q @ again

    def append(self, parts: Array, outside: Array) -> None:
        """Add one gradient that has been split."""
        last, size = self.count, np.sqrt(outside @ outside)
        self._q[:, last], self._r[:last, last], self._r[last, last] = outside / size, parts, size
        self.count += 1

    def drop(self, k: int) -> None:
        q, r = qr_delete(self.q, self._r[: self.count, : self.count], k, 1, "col", True, False)
        self.count -= 1
        self._q[:, : q.shape[1]], self._r[: len(r), : self.count] = q, r

    def divided(self, vector: Array, transposed: bool = False) -> Array:
        """R⁻¹ or R⁻ᵀ times the vector."""
        return lapack.dtrtrs(self._r[:, : self.count], vector, trans=int(transposed))[0] if self.count else vector


def _reflected(columns: Array, width: int) -> tuple[Array, Array, Indices]:
    """By pivoting: so many columns of Q, then R for the independent columns, and which those are."""
    if not columns.size:
        return np.eye(len(columns), width), np.empty((0, 0)), np.empty(0, np.intp)
    packed, order, scales = lapack.dgeqp3(columns, BLOCK * (columns.shape[1] + 1))[:3]
    rank = int((np.abs(packed.diagonal()) > 100 * INDEPENDENT).sum())
    reflectors = np.zeros((len(columns), width), order="F")
    reflectors[:, : len(scales)] = packed[:, : len(scales)]
    q = lapack.dorgqr(reflectors, scales, BLOCK * width, overwrite_a=1)[0]
    return q, np.triu(packed[:rank, :rank]), order[:rank] - 1
