"""The accessory problem: the second variation (15) of docs/method.md, on the variations that keep what is active.

A junction that moves by ξ has the total variation dy = δy + f ξ, which is the same on both its sides but for the
jump at an event. Everything is scaled: time, states, controls and cost.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from symbolic.term import Array, Term

from ..contact_constraint import contact_constraint
from ..extremal import Extremal, Values
from ..sampling import samples_of
from .accessory_arcs import Mesh, cells_on, in_batches, mean_curvature
from .accessory_mesh import first_meshes, halved
from .kink_crossings import CLEARANCE, crossings
from .stages import Cells, Stage

# A scaled multiplier below this, a tenth of the certificate's widest limit, does not hold its constraint.
ZERO_MULTIPLIER = 1e-7
# The scaled rates jump by more than the first where the control is said to, and by more than the second if it really
# does though that was not seen.
RATES_JUMP, RATES_CLEARLY_JUMP = 1e-6, 1e-3
# A scaled curvature in a junction's place below this is the noise of the multipliers.
NO_CURVATURE = 1e-6
# Second derivatives below this share of the cost are taken to be zero but for rounding.
LEAST_UNIT = 1e-14
# A share of each size that keeps both the error of a central difference and its rounding near 1e-10.
DIFFERENCE_STEP = 1e-5


class AccessoryProblem:
    """`held` has, for each segment, the active constraints whose multipliers are not zero."""

    def __init__(self, extremal: Extremal) -> None:
        self.extremal, self.system, self.scales = extremal, extremal.system, extremal.scales
        self.n = self.system.columns.n
        self.held: list[list[int]] = [[] for _ in extremal.arcs.laws]
        for sample in samples_of(extremal):
            if active := extremal.arcs.laws[sample.segment].active.constraints:
                largest = sample.clear_multipliers.max(axis=0)
                self.held[sample.segment] = [i for i, mu in zip(active, largest, strict=True) if mu > ZERO_MULTIPLIER]
        self.held_ends = ~self.system.ends.is_inequality | (extremal.scaled_end_multipliers > ZERO_MULTIPLIER)
        self._sizes = np.append(self.scales.state, self.scales.time)
        self._samples = [sample for sample in samples_of(extremal) if sample.segment in extremal.segments]
        self._meshes = first_meshes(extremal, self._samples)
        self._crossings = {sample.segment: crossings(extremal, sample) for sample in self._samples}

    def stages(self, *halvings: int, cut: float | None = None) -> Iterator[Stage | Cells]:
        """On the mesh that is halved so often, or for −1 has its cells joined in pairs; on several, one after another.

        With a `cut`, the interval ends there, under the same end conditions.
        """
        parts = [part for own in halvings for part in self._parts(own, cut) if part]
        cells = cells_on(self.extremal, self.held, [part for part in parts if isinstance(part, Mesh)], self._unit)
        for part in parts:
            yield next(cells) if isinstance(part, Mesh) else part

    def _parts(self, halvings: int, cut: float | None) -> Iterator[Stage | Mesh | None]:
        """The stages, with meshes in the place of their cells. None stands for a stage that would change nothing."""
        extremal, last = self.extremal, len(self.extremal.arcs.junctions)
        if cut is not None:
            last = int(extremal.segment_at(np.array([cut]), "left")[0])
        yield from self._opening
        for segment in range(last + 1):
            if segment in extremal.segments:
                yield from self._segment(segment, extremal.edges[-1] if cut is None else cut, halvings)
            if segment < last:
                yield self._junctions[segment]
        if cut is None:
            yield from self._closing
        else:
            yield self._arrival(last, extremal.values(last, np.array([cut]))) if self.system.model.free_end else None
            yield self._closing[-1]

    def _segment(self, segment: int, cut: float, halvings: int) -> Iterator[Stage | Mesh]:
        start, end = self.extremal.edges[segment : segment + 2]
        for a, b in pairwise([start, *(t for t in self._crossings[segment] if t < cut), min(end, cut)]):
            if a > start:
                yield self._crossing(segment, a)
            nodes = self._meshes[segment]
            if a > nodes[0] or b != nodes[-1]:
                nodes = np.concatenate([[a], nodes[(a < nodes) & (nodes < b)], [b]])
            yield from in_batches(self.extremal, segment, halved(nodes, halvings, self.system.interval.breaks))

    @cached_property
    def _opening(self) -> list[Stage | None]:
        first, free = self._ends[0], self.system.model.free_edges
        return [replace(first, norm=self._unit * first.norm), self._departure(free[0]) if 0 in free else None]

    @cached_property
    def _closing(self) -> list[Stage | None]:
        last, k = self._ends[1], len(self.extremal.arcs.junctions)
        arrival = self._arrival(k, self.extremal.limits[k].left) if self.system.model.free_end else None
        return [arrival, self._at_end(k), replace(last, norm=self._unit * last.norm)]

    @cached_property
    def _unit(self) -> float:
        """What the states count for in the norm: the size of the second derivatives, if that is below the cost's.

        The cost's size alone would hide them where most of the cost is a constant, or comes from higher powers.
        """
        size = sum(np.abs(stage.form).max() for stage in (*self._ends, *self._junctions) if stage)
        if size < 1:
            size += mean_curvature(self.extremal, self.held, self._samples)
        return size if LEAST_UNIT < size < 1 else 1.0

    def _crossing(self, segment: int, at: float) -> Stage:
        """A kink of H in the states is a junction that goes wherever the varied states put it."""
        n, aside = self.n, CLEARANCE * self.scales.time / 10
        (rates, before), (_, after) = (
            self._side(segment, self.extremal.values(segment, np.array([t]))) for t in (at - aside, at + aside)
        )
        cross = (before - after)[n, :n]
        curvature = (before - after)[n, n] + 2 * cross @ rates
        form = -np.outer(cross, cross) / curvature if abs(curvature) > NO_CURVATURE else np.zeros((n, n))
        return Stage(n, form, np.zeros((n, n)), np.eye(n))

    @cached_property
    def _ends(self) -> tuple[Stage, Stage]:
        """The first stage brings δy(t0), and keeps a copy of those of its entries that the last stage needs."""
        n, ends, extremal = self.n, self.system.ends, self.extremal
        sizes, states = np.concatenate([self.scales.state] * 2), np.arange(2 * n)
        hessian = ends.lagrangian.hessians(extremal.end_point, states, states)[0]
        hessian *= sizes[:, None] * sizes / self.scales.cost
        conditions = _unit_rows(ends.conditions(*extremal.end_states)[1][self.held_ends] * sizes)
        is_final = conditions[:, n:].any(axis=1)
        final, identity = conditions[is_final], np.eye(n)
        needed = np.flatnonzero(np.concatenate([final, hessian[n:]])[:, :n].any(axis=0))
        first = Stage(
            0, hessian[:n, :n], identity, np.concatenate([identity, identity[needed]]), conditions[~is_final, :n]
        )

        inputs = np.concatenate([states[n:], needed])
        hessian = hessian[inputs[:, None], inputs]
        hessian[n:, n:] = 0  # the first stage has that part
        norm = np.zeros(hessian.shape)
        norm[:n, :n] = identity
        return first, Stage(len(inputs), hessian, norm, hessian[:0], final[:, inputs])

    @cached_property
    def _junctions(self) -> list[Stage | None]:
        return [
            self._inner_junction(k) if junction.edge is None else self._junction_on_edge(k)
            for k, junction in enumerate(self.extremal.arcs.junctions)
        ]

    def _inner_junction(self, k: int) -> Stage | None:
        n, junction, limits = self.n, self.extremal.arcs.junctions[k], self.extremal.limits[k]
        rates_before, form_before = self._side(k, limits.left)
        rates_after, form_after = self._side(k + 1, limits.right)
        # From (dy, ξ) to (δy, ξ).
        form = form_before - form_after + self._constraints_hessian(k)
        form[:, n] += form[:, :n] @ rates_before
        form[n] += rates_before @ form[:n]

        # From the stage's inputs to (δy, ξ).
        inputs, pure = np.eye(n + 1, n), self.system.constraints.pure
        enough = RATES_JUMP if junction.control_jumps else np.inf if junction.contact else RATES_CLEARLY_JUMP
        if not junction.fixed and np.abs(rates_before - rates_after).max() > enough:
            inputs = np.eye(n + 1)  # moving the junction is a variation of its own
        elif not junction.fixed and form[n, n] < -NO_CURVATURE and pure(self.held[k]) == pure(self.held[k + 1]):
            # A contact point, or a kink between two constraints, goes wherever the varied states put it.
            inputs[n] = -form[n, :n] / form[n, n]
        elif not limits.point_multipliers and not pure(self.held[k + 1]):
            return None
        total = inputs.copy()
        total[:n] += rates_before[:, None] * inputs[n]
        after = total[:n] - rates_after[:, None] * total[n]

        constraints = [
            self._constraint_rows(k, {*self.held[k], *self.held[k + 1]}) @ total,
            self._tangencies(k) @ after,
        ]
        no_norm = np.zeros((inputs.shape[1],) * 2)
        return Stage(n, inputs.T @ form @ inputs, no_norm, after, np.concatenate(constraints))

    def _junction_on_edge(self, k: int) -> Stage:
        """It moves with its edge. At an event the states jump, and the constraints beyond it have the new ones."""
        n, extremal, limits = self.n, self.extremal, self.extremal.limits[k]
        rates_before, form_before = self._side(k, limits.left)
        rates_after, form_after = self._side(k + 1, limits.right)
        # From δy to (dy, ξ) on each side.
        left = self._with_place(extremal.place_state(k))
        left[:n] += np.outer(rates_before, left[n])
        right, form_before = left.copy(), form_before + self._constraints_hessian(k)
        if extremal.arcs.junctions[k].is_event:
            event, sizes = self.system.events[extremal.arcs.laws[k].active.phase], self._sizes
            right[:n] = event.jacobian(limits.point) * sizes / sizes[:n, None] @ left
            form_before += self._hessian(partial(self._term_gradients, event, limits.point)) / self.scales.cost
        form = left.T @ form_before @ left + right.T @ (self._constraints_hessian(k, beyond=True) - form_after) @ right
        after, on_arcs = right[:n] - np.outer(rates_after, right[n]), {*self.held[k], *self.held[k + 1]}
        constraints = [
            self._constraint_rows(k, on_arcs) @ left,
            self._constraint_rows(k, on_arcs, beyond=True) @ right,
            self._tangencies(k) @ after,
        ]
        return Stage(n, form, np.zeros((n, n)), after, np.vstack(constraints))

    def _tangencies(self, k: int) -> Array:
        """The gradients by δy of what must vanish where boundary arcs begin at junction k."""
        system, point = self.system, self.extremal.limits[k].right.v
        entering = system.constraints.pure(set(self.held[k + 1]) - set(self.held[k]))
        terms = [term for index in entering for term in system.constraints.time_derivatives(index)[:-1]]
        rows = [term.gradient(point)[0, system.columns.y] * self.scales.state for term in terms]
        return _unit_rows(np.array(rows).reshape(-1, self.n))

    def _departure(self, place: int) -> Stage:
        """From dy to δy at a free start."""
        rates, form = self._side(0, self.extremal.values(0, self.extremal.edges[:1]))
        total = self._with_place(place)
        after = total[: self.n] - np.outer(rates, total[self.n])
        return Stage(self.n, -total.T @ form @ total, np.zeros((self.n, self.n)), after)

    def _arrival(self, segment: int, values: Values) -> Stage:
        """From δy to dy at a free final time, which is the last state."""
        rates, form = self._side(segment, values)
        total = self._with_place(self.n - 1)
        total[: self.n] += np.outer(rates, total[self.n])
        return Stage(self.n, total.T @ form @ total, np.zeros((self.n, self.n)), total[: self.n])

    def _at_end(self, k: int) -> Stage | None:
        """The constraints with point multipliers at the end, where the state is already dy."""
        if not self.extremal.limits[k].point_multipliers:
            return None
        total = self._with_place(self.n - 1 if self.system.model.free_end else None)
        on_arc = set(self.held[self.extremal.segments[-1]])
        form, constraints = total.T @ self._constraints_hessian(k) @ total, self._constraint_rows(k, on_arc) @ total
        return Stage(self.n, form, np.zeros_like(form), np.eye(self.n), constraints)

    def _with_place(self, place: int | None) -> Array:
        """From a variation to that with ξ after it, shape (n + 1, n). The place is that state, or else is fixed."""
        both = np.eye(self.n + 1, self.n)
        if place is not None:
            both[-1, place] = self.scales.state[place] / self.scales.time
        return both

    def _side(self, segment: int, values: Values) -> tuple[Array, Array]:
        """f, and the form 2 ξ H_y dy + (H_t − H_y f) ξ² in (dy, ξ) that a moving end adds to a segment."""
        n, scales, v = self.n, self.scales, values.v
        if self.extremal.arcs.within_edge[segment] is not None:  # its two ends would cancel
            return np.zeros(n), np.zeros((n + 1, n + 1))
        active, constraints = self.extremal.arcs.laws[segment].active, self.system.constraints
        gradient = self.system.hamiltonian.terms[active.phase].gradient(v)
        for index, mu in zip(active.constraints, values.multipliers[0].tolist(), strict=True):
            if not constraints.is_bound[index]:
                gradient -= mu * constraints[index].gradient(v)
        rates = values.rates[0] * scales.time / scales.state
        border = self._scaled(gradient, v)[0] * (scales.time / scales.cost)
        border[n] -= border[:n] @ rates
        form = np.zeros((n + 1, n + 1))
        form[n] = form[:, n] = border
        return rates, form

    def _point_constraints(self, k: int, beyond: bool) -> dict[int, float]:
        """The scaled point multipliers at junction k that are not zero, either those `beyond` an event or the others.

        Blocking constraints count with theirs.
        """
        limits, junctions = self.extremal.limits[k], self.extremal.arcs.junctions
        blocking = contact.blocking if k < len(junctions) and (contact := junctions[k].contact) else ()
        scaled = {i: pi / self.scales.point_multiplier(i) for i, pi in limits.point_multipliers.items()}
        return {
            i: pi
            for i, pi in scaled.items()
            if abs(pi) > ZERO_MULTIPLIER and i not in blocking and (i in limits.beyond) == beyond
        }

    def _constraint_rows(self, k: int, on_arcs: set[int], beyond: bool = False) -> Array:
        """The gradients by (dy, ξ) of the constraints that are held at junction k, and not by a boundary arc there."""
        indices = self._point_constraints(k, beyond).keys() - set(self.system.constraints.pure(on_arcs))
        rows = [self._gradients(k, index, np.zeros((1, self.n + 1))) for index in indices]
        return _unit_rows(np.array(rows).reshape(-1, self.n + 1))

    def _constraints_hessian(self, k: int, beyond: bool = False) -> Array:
        """That of ℓ = −Σ π g by (dy, ξ)."""
        total = np.zeros((self.n + 1,) * 2)
        for index, pi in self._point_constraints(k, beyond).items():
            total -= pi * self._hessian(partial(self._gradients, k, index))
        return total

    def _hessian(self, gradients: Callable[[Array], Array]) -> Array:
        """By differences, as blocked constraints have no compiled form, nor has anything second derivatives by time."""
        steps = DIFFERENCE_STEP * np.eye(self.n + 1)
        ahead, behind = gradients(np.concatenate([steps, -steps])).reshape(2, *steps.shape)
        change = ahead - behind
        return (change + change.T) / (4 * DIFFERENCE_STEP)

    def _gradients(self, k: int, index: int, moves: Array) -> Array:
        """A constraint's gradient by (y, t), at junction k moved by each row of `moves`. Both have n + 1 columns."""
        extremal, columns, point = self.extremal, self.system.columns, self.extremal.limits[k].point_of(index)
        if not self.system.constraints.is_mixed[index]:
            return self._term_gradients(self.system.constraints[index], point, moves) / self.scales.constraint[index]
        contact, v = extremal.arcs.junctions[k].contact, self._moved(point, moves)
        assert contact  # a mixed constraint has a point multiplier nowhere else
        stays = contact.fixed and extremal.place_state(k) is None
        t = np.full(len(v), point[0, columns.t]) if stays else v[:, columns.t]
        gradient = contact_constraint(contact, extremal.arcs.laws[k], t, v[:, columns.z]).gradient
        return self._scaled(gradient, v) / self.scales.constraint[index]

    def _term_gradients(self, term: Term, point: Array, moves: Array) -> Array:
        return self._scaled(term.gradient(v := self._moved(point, moves)), v)

    def _moved(self, point: Array, moves: Array) -> Array:
        return self.system.columns.moved(point, moves[:, :-1] * self.scales.state, moves[:, -1] * self.scales.time)

    def _scaled(self, gradient: Array, v: Array) -> Array:
        by_state, by_time = gradient[:, self.system.columns.y], self.system.columns.by_time(gradient, v)
        return np.concatenate([by_state, by_time[:, None]], axis=1) * self._sizes


def _unit_rows(rows: Array) -> Array:
    if not len(rows):
        return rows
    lengths = np.sqrt((rows * rows).sum(axis=1, keepdims=True))
    return rows / np.where(lengths > 0, lengths, 1.0)
