"""The collocation equations on one mesh."""

import math
from typing import Any

import numpy as np

from . import stages
from .condensation import Condensed
from .equations import Equations
from .fields import DIFFERENCE_STEP
from .linear import largest
from .lobatto import INTEGRALS, POINTS, STAGES, WEIGHTS, polynomials
from .mesh import Mesh
from .problem import Array
from .solution import NoConvergence, Solution
from .stiffness import growth_rates

# A solution's `nodes` are as far apart as shooting would have them, so that an integrator can check it from each.
GROWTH_BETWEEN_NODES, MAX_NODES = math.log(100), 100_000

_NO_JACOBIANS: Array = np.empty((0, 0, 0, 0))


class Collocation:
    """The unknowns x are y at every node, then p, then y at the six inner Lobatto points of each of the N intervals.

    `values` are y at all eight points, shape (N, 8, n). `scale` has the sizes of y and then of p.
    """

    def __init__(self, equations: Equations, mesh: Mesh, tolerance: float) -> None:
        self.equations, self.tolerance = equations, tolerance
        self.n, self.k, self.is_large, self.scale = equations.n, equations.k, equations.is_large, equations.scale
        self._fields = np.array([(own.address, own.context, own.parameters) for own in equations.fields], np.int64)
        self._jacobians = _NO_JACOBIANS
        self.lay(mesh)

    def lay(self, mesh: Mesh) -> None:
        """`_outer` is the number of unknowns before the inner stages, and `_entries` has where each value is in x."""
        self.mesh, self.first = mesh, mesh.first
        self._outer = self.n * mesh.first[-1] + self.k
        self._length = self._outer + (STAGES - 2) * self.n * len(mesh)
        self._of_p = slice(self._outer - self.k, self._outer)
        self._entries = np.empty((len(mesh), STAGES, self.n), np.int64)
        stages.locate(mesh.leaving, self._outer, self._entries)

    def joined(self, values: Array, p: Array) -> Array:
        """x from the values and the parameters."""
        x = np.empty(self._length)
        x[self._entries], x[self._of_p] = values, p
        return x

    def split(self, x: Array) -> tuple[Array, Array]:
        """The values and the parameters."""
        return x[self._entries], x[self._of_p]

    def holds(self, x: Array) -> bool:
        """Whether x is laid out on the present mesh."""
        return len(x) == self._length

    def size(self, x: Array) -> Array:
        """What a change in each unknown is measured against."""
        values, p = self.split(x)
        return self._spread(self.sizes(values), p)

    def sizes(self, values: Array) -> Array:
        """The size of y on each interval, shape (N, n)."""
        sizes = np.empty((len(values), self.n))
        stages.measure(values, self.scale, sizes)
        return sizes

    def rescale(self, x: Array) -> None:
        """Unless the scale was given, raise it to the solution's: where a large y crosses zero it has few digits."""
        if not self.equations.is_scale_given:
            self.scale = self.equations.scale.copy()
            self.scale[: self.n] = np.maximum(self.scale[: self.n], self.mean_magnitude(x))

    def residual(self, x: Array) -> Array:
        """Those of the seven later stages of each interval, then the conditions."""
        conditions = self.equations.conditions.residuals(x[: self._outer], self.first)
        values, p = self.split(x)
        t, widths = self.mesh.points(p)
        return np.concatenate([_stage_residuals(values, self._changes(t, widths, values, p)), conditions])

    def linearise(self, x: Array) -> tuple[Array, Array, Array, Condensed]:
        """x, on a new mesh if a point has crossed a break; and its size, its residual and its Jacobian."""
        values, p = self.split(x)
        if self.mesh.has_crossed(p):
            values = self._laid_again(values, p)
            x = self.joined(values, p)
        t, widths = self.mesh.points(p)
        self._jacobians = jacobians = np.empty((*values.shape, self.n + self.k))
        residuals = _stage_residuals(values, self._changes(t, widths, values, p, jacobians))
        if self.mesh.motion is not None:
            jacobians[..., self.n :] += self._by_motion(t, widths, values, p)
        if not math.isfinite(largest(residuals) + largest(jacobians.ravel())):
            totals = self._changes(t, widths, values, p).sum(axis=2) + jacobians.sum(axis=(2, 3))
            where = t.flat[np.isfinite(totals).argmin()]
            raise NoConvergence(f"the right-hand side is not finite near t = {where:.6g}; try another guess")

        sizes = self.sizes(values)
        size, condensed = self._spread(sizes, p), Condensed(self.mesh, jacobians, sizes)
        row = self.n * len(self.mesh)
        conditions = self.equations.conditions.linearise(x[: self._outer], self.first, size, condensed.matrix, row)
        return x, size, np.concatenate([residuals, *conditions]), condensed

    def errors(self, values: Array, p: Array, samples: Any) -> Array:
        """Each interval's relative error, from the defect at so many places. It uses the last Jacobian."""
        mesh, errors = (self._fields, self.mesh.segments, *self.mesh.intervals(p)), np.empty(len(values))
        stages.estimate(*mesh, polynomials(values), p, samples, self.sizes(values), self._jacobians, errors)
        self.equations.reraise()
        return errors

    def growth(self, values: Array, p: Array, negligible: float) -> Array:
        """The real parts of the eigenvalues of h f_y at both ends of each interval, shape (N, 2, n)."""
        t, widths = self.mesh.points(p)
        ends, jacobians = slice(None, None, STAGES - 1), np.empty((len(t), 2, self.n, self.n + self.k))
        self._changes(t[:, ends].copy(), widths, values[:, ends].copy(), p, jacobians)
        return _growth_rates(jacobians, negligible)

    def divide(self, values: Array, p: Array, parts: Any) -> Array:
        """Cut each interval into so many equal parts, and return the values on those."""
        old, has_crossed = self.mesh.intervals(p), self.mesh.has_crossed(p)
        self.lay(self.mesh.divided(p, parts))
        divided = np.empty((len(self.mesh), STAGES, self.n))
        stages.interpolate(polynomials(values), *old, parts, *self.mesh.intervals(p), POINTS, divided)
        return self._laid_again(divided, p) if has_crossed else divided

    def solution(self, x: Array, iterations: int, conditioning: Array | None = None) -> Solution:
        values, p = self.split(x)
        in_middle = self._jacobians[:, STAGES // 2, None].copy()
        growth, nodes = _growth_rates(in_middle, GROWTH_BETWEEN_NODES)[:, 0, -1], self.mesh
        if growth.max() > GROWTH_BETWEEN_NODES:
            parts = np.ceil(np.maximum(growth / GROWTH_BETWEEN_NODES, 1))
            nodes = self.mesh.divided(p, parts.astype(np.int64)) if parts.sum() <= MAX_NODES else nodes
        ends = self.equations.problem._positions(p)
        return Solution(ends, p.copy(), tuple(nodes.places(p)), iterations, self._records(values, p), conditioning)

    def mean_magnitude(self, x: Array) -> Array:
        values, p = self.split(x)
        means = np.empty(self.n)
        stages.average(WEIGHTS, self.mesh.points(p)[1], values, means)
        return means

    def _spread(self, sizes: Array, p: Array) -> Array:
        """The size of each unknown, from that of y on each interval."""
        size = np.empty(self._length)
        stages.spread(sizes, self._entries, size)
        if self.k:
            size[self._of_p] = np.maximum(np.abs(p), self.scale[self.n :])
        return size

    def _changes(self, t: Array, widths: Array, values: Array, p: Array, jacobians: Array = _NO_JACOBIANS) -> Array:
        """h f at the places t of each interval. Its derivatives are filled in if `jacobians` is given."""
        changes = np.empty(values.shape)
        stages.evaluate(self._fields, self.mesh.segments, t, widths, values, p, changes, jacobians)
        self.equations.reraise()
        return changes

    def _by_motion(self, t: Array, widths: Array, values: Array, p: Array) -> Array:
        """The derivatives of h f by p as the nodes move with it, shape (N, 8, n, k)."""
        assert self.mesh.motion is not None
        at_start, at_stop = self.mesh.motion[self.mesh.leaving], self.mesh.motion[self.mesh.leaving + 1]
        widening = (at_stop - at_start)[:, None, None]
        shift = at_start[:, None, None] + POINTS[:, None, None] * widening
        # Towards the middle of the interval, so as to cross no break.
        nearby = t + DIFFERENCE_STEP * (t.mean(axis=1, keepdims=True) - t)
        rates, nearby_rates = (self._changes(own, np.ones(len(t)), values, p) for own in (t, nearby))
        by_time = (nearby_rates - rates) * np.where(nearby == t, 0.0, widths[:, None] / (nearby - t))[..., None]
        return rates[..., None] * widening + by_time[..., None] * shift

    def _records(self, values: Array, p: Array) -> tuple[Array, ...]:
        """Each segment's dense output, without the intervals that have no length or run against it."""
        rows, ends = np.empty((len(values), 2 + STAGES * self.n)), self.equations.problem._positions(p)
        rows[:, 0], rows[:, 1] = self.mesh.intervals(p)[0], self.mesh.points(p)[1]
        rows[:, 2:] = polynomials(values).reshape(len(values), -1)
        records = []
        for segment, intervals in enumerate(self.mesh.by_segment):
            own = rows[intervals]
            is_kept = own[:, 1] > 0 if ends[segment] < ends[segment + 1] else own[:, 1] < 0
            if not is_kept.any():  # a segment of no length holds its value
                own[0, 1], is_kept[0] = 1.0, True
            records.append(own[is_kept])
        return tuple(records)

    def _laid_again(self, values: Array, p: Array) -> Array:
        """The values on a mesh that has a node on each break, wherever the unknown points now are."""
        places = self.mesh.places(p)
        old = Solution(self.equations.problem._positions(p), p, tuple(places), 0, self._records(values, p))
        self.lay(Mesh.through(self.equations.problem, p, places))
        t = self.mesh.points(p)[0]
        parts = [old.on_segment(segment, t[own]) for segment, own in enumerate(self.mesh.by_segment)]
        return np.ascontiguousarray(np.concatenate(parts, axis=1).transpose(1, 2, 0))


def _stage_residuals(values: Array, changes: Array) -> Array:
    residuals = np.empty(len(values) * (STAGES - 1) * values.shape[2])
    stages.integrate(INTEGRALS, values, changes, residuals)
    return residuals


def _growth_rates(jacobians: Array, negligible: float) -> Array:
    """Those of f_y, from the Jacobians by y and p at m places in each interval; shape (N, m, n)."""
    if (n := jacobians.shape[2]) != 2:
        return growth_rates(jacobians[..., :n], negligible)
    rates = np.empty(jacobians.shape[:3])
    stages.growth_of_two(jacobians, rates)
    return rates
