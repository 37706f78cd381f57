"""The collocation equations on one mesh."""

import math
from typing import Any

import numpy as np

from . import stages
from .condensation import Condensed
from .equations import Equations
from .fields import DIFFERENCE_STEP
from .lobatto import INTEGRALS, POINTS, STAGES, WEIGHTS, polynomials
from .mesh import Mesh
from .problem import Array
from .solution import NoConvergence, Solution
from .stiffness import growth_rates

# A solution's `nodes` are as far apart as shooting would have them, so that an integrator can check it from each.
GROWTH_BETWEEN_NODES, MAX_NODES = math.log(100), 100_000

_NO_JACOBIANS = np.empty((0, 0, 0, 0))


class Collocation:
    """The unknowns x are y at every node, then p, then y at the six inner Lobatto points of each of the N intervals.

    `values` are y at all eight points, shape (N, 8, n). `scale` has the sizes of y and then of p.
    """

    def __init__(self, equations: Equations, mesh: Mesh, tolerance: float) -> None:
        self.equations, self.mesh, self.tolerance = equations, mesh, tolerance
        self.n, self.k, self.is_large, self.scale = equations.n, equations.k, equations.is_large, equations.scale
        self._fields = np.array([(own.address, own.context, own.parameters) for own in equations.fields], np.int64)
        self._jacobians = _NO_JACOBIANS

    @property
    def first(self) -> list[int]:
        return self.mesh.first

    def rescale(self, x: Array) -> None:
        """Unless the scale was given, raise it to the solution's: where a large y crosses zero it has few digits."""
        if not self.equations.is_scale_given:
            self.scale = self.equations.scale.copy()
            self.scale[: self.n] = np.maximum(self.scale[: self.n], self.mean_magnitude(x))

    def joined(self, values: Array, p: Array) -> Array:
        """x from the values and the parameters."""
        nodes = np.empty((self.mesh.first[-1], self.n))
        nodes[self.mesh.leaving + 1] = values[:, -1]
        nodes[self.mesh.leaving] = values[:, 0]
        return np.concatenate([nodes.ravel(), p, values[:, 1:-1].ravel()])

    def split(self, x: Array) -> tuple[Array, Array]:
        """The values and the parameters."""
        n, leaving, count = self.n, self.mesh.leaving, self.n * self.mesh.first[-1]
        nodes, values = x[:count].reshape(-1, n), np.empty((len(leaving), STAGES, n))
        values[:, 0], values[:, -1] = nodes[leaving], nodes[1:][leaving]
        values[:, 1:-1] = x[count + self.k :].reshape(len(leaving), -1, n)
        return values, x[count : count + self.k]

    def holds(self, x: Array) -> bool:
        """Whether x is laid out on the present mesh."""
        return len(x) == self._outer + (STAGES - 2) * self.n * len(self.mesh)

    def size(self, x: Array) -> Array:
        """What a change in each unknown is measured against."""
        values, p = self.split(x)
        sizes = self.sizes(values)[:, None].repeat(STAGES, axis=1)
        return self.joined(sizes, np.maximum(np.abs(p), self.scale[self.n :]))

    def sizes(self, values: Array) -> Array:
        """The size of y on each interval, shape (N, n)."""
        return np.maximum(np.maximum.reduce(np.abs(values.transpose(1, 0, 2), order="C")), self.scale[: self.n])

    def residual(self, x: Array) -> Array:
        """Those of the seven later stages of each interval, then the conditions."""
        conditions = self.equations.conditions.residuals(x[: self._outer], self.mesh.first)
        values, p = self.split(x)
        t, widths = self.mesh.points(p, POINTS)
        return np.concatenate([_stage_residuals(values, widths, self._evaluated(t, values, p)), *conditions])

    def linearise(self, x: Array) -> tuple[Array, Array, Array, Condensed]:
        """x, on a new mesh if a point has crossed a break; and its size, its residual and its Jacobian."""
        values, p = self.split(x)
        if self.mesh.has_crossed(p):
            x = self._laid_again(x)
            values, p = self.split(x)
        t, widths = self.mesh.points(p, POINTS)
        jacobians = np.empty((*values.shape, self.n + self.k))
        rates = self._evaluated(t, values, p, jacobians)
        jacobians *= widths[:, None, None, None]
        if self.mesh.motion is not None:
            jacobians[..., self.n :] += self._by_motion(t, widths, values, p, rates)
        if not math.isfinite(rates.sum() + jacobians.sum()):
            where = t.flat[np.isfinite(rates.sum(axis=2) + jacobians.sum(axis=(2, 3))).argmin()]
            raise NoConvergence(f"the right-hand side is not finite near t = {where:.6g}; try another guess")

        sizes, size, outer = self.sizes(values), self.size(x), self._outer
        self._jacobians = jacobians
        condensed = Condensed(self.mesh, jacobians, sizes)
        row = self.n * len(self.mesh)
        conditions = self.equations.conditions.linearise(x[:outer], self.mesh.first, size, condensed.matrix, row)
        return x, size, np.concatenate([_stage_residuals(values, widths, rates), *conditions]), condensed

    def errors(self, values: Array, p: Array, samples: Any) -> Array:
        """Each interval's relative error, from the defect at so many places. It uses the last Jacobian."""
        (starts, stops), sizes, errors = self.mesh.intervals(p), self.sizes(values), np.empty(len(values))
        # The least of those at the two ends, so that one stiff point does not excuse the whole interval.
        at_ends = np.abs(self._jacobians[:, :: STAGES - 1, :, : self.n]) @ sizes[:, None, :, None]
        response = np.minimum(at_ends[:, 0, :, 0], at_ends[:, 1, :, 0])
        mesh = self._fields, self.mesh.segments, starts, stops - starts
        stages.estimate(*mesh, polynomials(values), p, samples, sizes, response, errors)
        self.equations.reraise()
        return errors

    def growth(self, values: Array, p: Array) -> Array:
        """The width times the real parts of the eigenvalues of f_y, at both ends of each interval; shape (N, 2, n)."""
        t, widths = self.mesh.points(p, POINTS[:: STAGES - 1])
        jacobians = np.empty((len(t), 2, self.n, self.n + self.k))
        self._evaluated(t, values[:, :: STAGES - 1].copy(), p, jacobians)
        return growth_rates(jacobians[..., : self.n]) * widths[:, None, None]

    def divide(self, values: Array, p: Array, parts: Any) -> Array:
        """Cut each interval into so many equal parts, and return the values on those."""
        old, parents = self.mesh.intervals(p), np.arange(len(parts)).repeat(parts)
        self.mesh = self.mesh.divided(p, parts)
        divided = np.empty((len(self.mesh), STAGES, self.n))
        stages.interpolate(polynomials(values), *old, parents, *self.mesh.intervals(p), POINTS, divided)
        return divided

    def solution(self, x: Array, iterations: int) -> Solution:
        values, p = self.split(x)
        parts = np.ceil(np.maximum(self.growth(values, p).max(axis=(1, 2)) / GROWTH_BETWEEN_NODES, 1))
        nodes = (self.mesh.divided(p, parts) if parts.sum() <= MAX_NODES else self.mesh).places(p)
        ends = self.equations.problem._positions(p)
        return Solution(ends, p.copy(), tuple(nodes), iterations, self._records(values, p))

    def mean_magnitude(self, x: Array) -> Array:
        values, p = self.split(x)
        starts, stops = self.mesh.intervals(p)
        widths = np.abs(stops - starts)
        return widths @ (WEIGHTS @ np.abs(values)) / widths.sum()

    @property
    def _outer(self) -> int:
        """The number of unknowns before the inner stages."""
        return self.n * self.mesh.first[-1] + self.k

    def _evaluated(self, t: Array, values: Array, p: Array, jacobians: Array = _NO_JACOBIANS) -> Array:
        rates = np.empty_like(values)
        stages.evaluate(self._fields, self.mesh.segments, t, values, p, rates, jacobians)
        self.equations.reraise()
        return rates

    def _by_motion(self, t: Array, widths: Array, values: Array, p: Array, rates: Array) -> Array:
        """The derivatives of h f by p as the nodes move with it, shape (N, 8, n, k)."""
        assert self.mesh.motion is not None
        at_start, at_stop = self.mesh.motion[self.mesh.leaving], self.mesh.motion[self.mesh.leaving + 1]
        widening = (at_stop - at_start)[:, None, None]
        shift = at_start[:, None, None] + POINTS[:, None, None] * widening
        # Towards the middle of the interval, so as to cross no break.
        nearby = t + DIFFERENCE_STEP * (t.mean(axis=1, keepdims=True) - t)
        per_step = np.where(nearby == t, 0.0, widths[:, None] / (nearby - t))
        by_time = (self._evaluated(nearby, values, p) - rates) * per_step[..., None]
        return rates[..., None] * widening + by_time[..., None] * shift

    def _records(self, values: Array, p: Array) -> tuple[Array, ...]:
        """Each segment's dense output, without the intervals that have no length or run against it."""
        starts, stops = self.mesh.intervals(p)
        rows = np.column_stack([starts, stops - starts, polynomials(values).reshape(len(values), -1)])
        records = []
        for segment, length in enumerate(np.diff(self.equations.problem._positions(p))):
            own = rows[self.mesh.segments == segment]
            is_kept = own[:, 1] * np.sign(length) > 0
            if not is_kept.any():  # a segment of no length holds its value
                own[0, 1], is_kept[0] = 1.0, True
            records.append(own[is_kept])
        return tuple(records)

    def _laid_again(self, x: Array) -> Array:
        """x on a mesh that has a node on each break where it is now."""
        old, (_, p) = self.solution(x, 0), self.split(x)
        self.mesh = Mesh.through(self.equations.problem, p, self.mesh.places(p))
        t, values = self.mesh.points(p, POINTS)[0], np.empty((len(self.mesh), STAGES, self.n))
        for segment in range(len(self._fields)):
            own = self.mesh.segments == segment
            values[own] = old.on_segment(segment, t[own]).transpose(1, 2, 0)
        return self.joined(values, p)


def _stage_residuals(values: Array, widths: Array, rates: Array) -> Array:
    return (values[:, :1] - values[:, 1:] + widths[:, None, None] * (INTEGRALS @ rates)).ravel()
