"""Residuals and derivatives of the boundary and interior-point conditions."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .fields import DIFFERENCE_STEP
from .linear import Matrix
from .problem import Array, Point, Problem, Unknown, as_rows


class _Group(NamedTuple):
    """The conditions of a `point`, or of the boundary, as a `function` of y there and p.

    `varied` are the entries of that argument by which it is differentiated, and `directions` are their `_directions`.
    """

    function: Callable[[Array], Array]
    point: Point | None
    varied: Any
    directions: Any


class _Argument(NamedTuple):
    """Where in x a group's argument is, where its varied entries are, and where y on the right of its point begins."""

    columns: Any
    varied: Any
    right: int


class Conditions:
    """Those of each interior point, with its continuity or jump, and then those of the boundary.

    x has y at the nodes and then p. `first` has the index of each segment's first node, and last the number of nodes.
    """

    def __init__(self, problem: Problem, n: int, k: int, one_sided: bool) -> None:
        self._problem, self._n, self._k, self._one_sided = problem, n, k, one_sided
        self._groups = [self._group(partial(self._at_point, point), point, n + k) for point in problem.interior]
        self._groups.append(self._group(self._at_boundary, None, 2 * n + k))
        self._first: list[int] = []
        self._located: list[_Argument] = []

    def residuals(self, x: Array, first: list[int]) -> Array:
        residuals = []
        for group, (columns, _, right) in zip(self._groups, self._arguments(first), strict=True):
            v = x[columns]
            found = group.function(v[:, None])[:, 0] if self._problem.vectorized else group.function(v)
            residuals.append(self._joined(x, right, group.point, found))
        return np.concatenate(residuals)

    def linearise(self, x: Array, first: list[int], size: Array, matrix: Matrix, row: int) -> list[Array]:
        """The residuals. Their derivatives, by finite differences, are added to `matrix` from `row` on."""
        n, arguments, residuals, blocks = self._n, self._arguments(first), [], []
        for group, (columns, _, right) in zip(self._groups, arguments, strict=True):
            count, step = len(group.varied), DIFFERENCE_STEP * size[columns]
            found = self._on(group.function, x[columns][:, None] + step[:, None] * group.directions)
            residuals.append(self._joined(x, right, group.point, found[:, -1]))
            behind, spread = (found[:, -1:], step) if self._one_sided else (found[:, count:-1], step + step)
            blocks.append((found[:, :count] - behind) / spread[group.varied])
        if surplus := row + sum(map(len, residuals)) - len(x):
            raise ValueError(
                f"boundary and interior points give {n + self._k + surplus} conditions; {n} states and {self._k} "
                f"parameters need {n + self._k}"
            )
        for group, (_, varied, right), residual, block in zip(self._groups, arguments, residuals, blocks, strict=True):
            if group.point:
                matrix.add_diagonal(row, right - n, n, 1.0)
                matrix.add_diagonal(row, right, n, -1.0)
            row += len(residual)
            matrix.add(row - len(block), varied, block)
        return residuals

    def _group(self, function: Callable[[Array], Array], point: Point | None, length: int) -> _Group:
        varied = tuple(range(length))
        if point and point.parameters is not None:
            varied = (*range(self._n), *sorted({self._n + int(index) for index in point.parameters}))
        return _Group(function, point, np.array(varied), _directions(length, varied, self._one_sided))

    def _arguments(self, first: list[int]) -> list[_Argument]:
        if first != self._first:
            n, nodes = self._n, self._n * first[-1]
            of_p = range(nodes, nodes + self._k)
            columns = [np.array([*range(n * node - n, n * node), *of_p]) for node in first[1:-1]]
            columns.append(np.array([*range(n), *range(nodes - n, nodes), *of_p]))
            self._first, self._located = (
                first,
                [
                    _Argument(own, own[group.varied], n * node)
                    for own, group, node in zip(columns, self._groups, first[1:], strict=True)
                ],
            )
        return self._located

    def _joined(self, x: Array, right: int, point: Point | None, found: Array) -> Array:
        if not point:
            return found
        gap = x[right - self._n : right] - x[right : right + self._n]
        return np.concatenate([gap + found[: self._n], found[self._n :]] if point.jump else [gap, found])

    def _on(self, function: Callable[[Array], Array], trials: Array) -> Array:
        """A column for each column of trials."""
        return (
            function(trials) if self._problem.vectorized else np.array([function(trial) for trial in trials.T.copy()]).T
        )

    def _at_boundary(self, v: Array) -> Array:
        n = self._n
        return as_rows(self._problem.boundary(v[:n], v[n : 2 * n], v[2 * n :]), v)

    def _at_point(self, point: Point, v: Array) -> Array:
        """The jump, if there is one, followed by the point's conditions."""
        n = self._n
        left, p = v[:n], v[n:]
        t = p[point.at.index] if isinstance(point.at, Unknown) else point.at + 0 * v[0]
        parts, right = [], left
        if point.jump:
            parts.append(as_rows(point.jump(t, left, p), v))
            if len(parts[-1]) != n:
                raise ValueError(f"jump returns {len(parts[-1])} values; it must return one for each of {n} states")
            right = left + parts[-1]
        if point.conditions:
            parts.append(as_rows(point.conditions(t, left, right, p), v))
        return parts[0] if len(parts) == 1 else np.concatenate([v[:0], *parts])


@lru_cache(maxsize=32)
def _directions(length: int, varied: tuple[int, ...], one_sided: bool) -> Any:
    """A column for each trial value: a step ahead in each varied entry, perhaps one back in each, and last none."""
    ahead = np.eye(length, dtype=np.int8)[:, varied]
    still = np.zeros((length, 1), np.int8)
    return np.ascontiguousarray(np.hstack([ahead, still] if one_sided else [ahead, -ahead, still]))
