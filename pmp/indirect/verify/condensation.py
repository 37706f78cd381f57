"""Shortening a long run of cells on which the form is convex, by eliminating inner variables in many places at once.

The elimination is exact, so the sign of the least eigenvalue stays. Its value hardly changes either: no variation of
these cells alone has a curvature below `CONVEX`, and the cells beside any others are left as they are.
"""

from collections.abc import Iterator

import numpy as np

from symbolic.term import Array

from ..runs import Flags, runs
from .stages import MOST_GROWTH, Cells, chained, sum_of_products

# A cell is convex if its form is at least this times its norm. A regular control alone has a curvature of 1.
CONVEX = 0.99
# So many cells become one, and so many are left at each end of a run. A run that is not longer than the last takes
# less time as it is.
JOINED, LEFT_AT_ENDS, SHORT = 8, 8, 64


def condensed(cells: Cells) -> Iterator[Cells]:
    """Fewer cells that take the place of these."""
    done = 0
    if len(cells) > SHORT:
        for first, last in runs(_are_positive_definite(cells.forms - CONVEX * cells.norms)):
            yield cells[done:first]
            yield from _graded(cells[first : last + 1])
            done = last + 1
    yield cells[done:] if done else cells


def _are_positive_definite(matrices: Array) -> Flags:
    """By the pivots of Gaussian elimination."""
    rest, found = np.ascontiguousarray(matrices.transpose(1, 2, 0)), np.ones(len(matrices), bool)
    while len(rest):
        found &= rest[0, 0] > 0
        rest = rest[1:, 1:] - rest[1:, :1] * rest[:1, 1:] / np.where(found, rest[0, 0], np.inf)
    return found


def _graded(cells: Cells) -> list[Cells]:
    """Convex cells, joined more and more towards the middle."""
    stop = len(cells) - LEFT_AT_ENDS - (len(cells) - 2 * LEFT_AT_ENDS) % JOINED
    if len(cells) <= SHORT or not (middle := _joined(cells[LEFT_AT_ENDS:stop])):
        return [cells]
    return [cells[:LEFT_AT_ENDS], *_graded(middle), cells[stop:]]


def _joined(cells: Cells) -> Cells | None:
    """A cell for each `JOINED`, with n new variables. None if that is no fewer, or the state grows too much in one."""
    _, n, d = cells.transitions.shape
    if JOINED * (d - n) <= n:
        return None
    inputs, states = chained(cells.transitions.reshape(-1, JOINED, n, d), np.eye(n))
    if not np.abs(states[..., :n]).max() < MOST_GROWTH:
        return None
    form, transition = sum_of_products(inputs, cells.forms.reshape(-1, JOINED, d, d) @ inputs), states[:, -1]

    # Between given states at its ends, the variation of least form is a combination of these.
    right = np.concatenate([form[:, n:, :n], transition[:, :, n:].swapaxes(1, 2)], axis=2)
    solved = np.linalg.solve(form[:, n:, n:], right)
    basis = np.zeros((len(form), form.shape[1], 2 * n))
    basis[:, :n, :n], basis[:, n:, :n], basis[:, n:, n:] = np.eye(n), -solved[..., :n], np.linalg.qr(solved[..., n:])[0]

    kept = (inputs.reshape(len(form), JOINED * d, -1) @ basis).reshape(-1, JOINED, d, 2 * n)
    norm = sum_of_products(kept, cells.norms.reshape(-1, JOINED, d, d) @ kept)
    return Cells(basis.swapaxes(1, 2) @ form @ basis, norm, transition @ basis)
