"""A solution of the multipoint problem, in the terms of the maximum principle with directly adjoined constraints."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
import scipy

import bvp
from symbolic import junction_rule
from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from .arcs import ArcSequence
from .contact_constraint import contact_constraint
from .phases import Indices, empty_phases, phase_at
from .redundancy import fixed_at_ends
from .runs import Flags
from .scales import Scales

# Exact for twice the degree of the integrator's dense output.
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
# A one-sided difference of fourth order, which never has to cross a break.
STENCIL = np.array([-25, 48, -36, 16, -3]) / 12
# This share of the time in which z changes by its size balances that difference's error against rounding.
DIFFERENCE_STEP = 1e-3
# The points of that difference are evaluated in one call, up to this many entries of z. More would only take memory.
MOST_AT_ONCE = 200_000
# Exact gradients that are dependent leave only rounding outside each other's span.
DEPENDENT = 1e-11

# A function of places, shape (k,), and of z, shape (k, 2n).
Along = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Values:
    """At k places on a segment with c active constraints: v (k, size), μ (k, c), H (k,), and f (k, n)."""

    v: Array
    multipliers: Array
    hamiltonian: Array
    rates: Array


@dataclass(frozen=True)
class Limits:
    """The values at a junction from the `left` and the `right`, and each constraint's point multiplier π there.

    `point`, shape (1, size), is where those constraints hold with equality. At an event it has the states from before,
    and the adjoints that multiply the states' jump. The constraints `beyond` the event hold at the right limit.
    """

    at: float
    left: Values
    right: Values
    point_multipliers: dict[int, float]
    point: Array
    beyond: tuple[int, ...] = ()

    def point_of(self, constraint: int) -> Array:
        return self.right.v if constraint in self.beyond else self.point


@dataclass(frozen=True, eq=False)
class Extremal:
    """`failure` says why, if the `solution` is only an iterate of Newton's method.

    `known_limits` take the place of those that the solution gives.
    """

    system: System
    scales: Scales
    arcs: ArcSequence
    solution: bvp.Solution
    end_multipliers: Array
    failure: str | None = None
    known_limits: list[Limits] | None = None

    @property
    def edges(self) -> Array:
        return self.solution.points

    @cached_property
    def segments(self) -> list[int]:
        """Those of positive length."""
        return np.flatnonzero(np.diff(self.edges) > 0).tolist()

    @cached_property
    def empty_segments(self) -> list[int]:
        """Those of the empty phases. Their laws say what opening the phase would cost."""
        phases = empty_phases(self.system.model, self.arcs.active_ends)
        return [segment for phase in phases for segment in self.arcs.segments_of(phase)]

    def segment_at(self, t: Array, side: Literal["left", "right"] = "right", phases: Indices | None = None) -> Indices:
        """With `phases`, each place gets the nearest segment of its own phase."""
        if not self.system.events:
            segments, starts = self._in_order
            return segments[starts.searchsorted(t, side)]
        if phases is None:
            edges = self.arcs.phase_edges
            with_length = np.flatnonzero(np.diff(edges) > 0)
            phases = np.clip(phase_at(edges, t, side), with_length[0], with_length[-1])
        found = np.empty(len(t), int)
        for phase in np.unique(phases).tolist():
            own = self.arcs.segments_of(phase)
            found[phases == phase] = self._nearest(
                [k for k in own if k in self.segments] or own, t[phases == phase], side
            )
        return found

    @cached_property
    def _in_order(self) -> tuple[Indices, Array]:
        """The `segments`, and where each but the first takes over."""
        return np.array(self.segments), np.maximum.accumulate(self.edges[self.segments])[1:]

    def _by_segment(self, t: Array, phases: Indices | None) -> list[tuple[int, Flags | slice]]:
        """Each segment that has some of the places, with their rows. Mostly one has them all."""
        segments = self.segment_at(t, phases=phases)
        if len(found := set(segments.tolist())) == 1:
            return [(found.pop(), slice(None))]
        return [(segment, segments == segment) for segment in found]

    def _nearest(self, segments: list[int], t: Array, side: Literal["left", "right"]) -> Indices:
        return np.array(segments)[np.searchsorted(np.maximum.accumulate(self.edges[segments])[1:], t, side)]

    def place_state(self, k: int) -> int | None:
        """The index of the state that is the place of junction k, if that lies on a free edge."""
        edge = self.arcs.junctions[k].edge if k < len(self.arcs.junctions) else None
        return None if edge is None else self.system.model.free_edges.get(edge)

    def beside(self, edge: int) -> list[Values | None]:
        """The values before and after all that happens on an edge. There are none outside the interval."""
        sides = [self.arcs.segments_of(edge - 1)[-1:], self.arcs.segments_of(edge)[:1]]
        return [self.values(own[0], self.arcs.phase_edges[[edge]]) if own else None for own in sides]

    def inside(self, segment: int, t: Array) -> Array:
        """The segment's last place is moved a hair back, so that data which steps there has its left value."""
        start, end = self.edges[segment : segment + 2].tolist()
        return np.where(t >= end, max(math.nextafter(end, -math.inf), start), t)

    def z(self, segment: int, t: Array) -> Array:
        """The shooting's own (y, λ), shape (k, 2n). On a boundary arc this λ is that of indirect adjoining."""
        return self.solution.on_segment(segment, t).T

    def values(self, segment: int, t: Array) -> Values:
        """With λ and μ adjoined directly: equation (13) of docs/method.md."""
        system, columns, law = self.system, self.system.columns, self.arcs.laws[segment]
        z, t = self.z(segment, t), self.inside(segment, t)
        points = law(t, z)
        v, multipliers, hamiltonian = points.v, points.multipliers, points.hamiltonian
        # Beyond an end the two ways of adjoining agree.
        is_inside = segment in self.segments or 0 < (self.arcs.within_edge[segment] or 0) <= len(system.events)
        for index in system.constraints.pure(law.active.constraints) if is_inside else ():
            k, derivatives = law.active.constraints.index(index), system.constraints.time_derivatives(index)
            eta: Along = partial(_multiplier, law, k)
            for term in reversed(derivatives[:-1]):
                v[:, columns.adjoint] -= eta(t, z)[:, None] * term.gradient(v)[:, columns.y]
                eta = partial(self._minus_rate, eta, segment, len(derivatives) == 2)
            multipliers[:, k], hamiltonian = eta(t, z), system.hamiltonian.value(v)
        return Values(v, multipliers, hamiltonian, points.state_rates)

    def points(self, t: Array, phases: Indices | None = None) -> Array:
        """v at any places, shape (k, size)."""
        v = np.empty((len(t), self.system.columns.size))
        for segment, own in self._by_segment(t, phases):
            v[own] = self.values(segment, t[own]).v
        return v

    def canonical(self, t: Array, phases: Indices | None = None) -> Array:
        """The (y, λ) of `points`, for which the control law is needed only on a boundary arc."""
        columns = self.system.columns
        z = np.empty((len(t), 2 * columns.n))
        for segment, own in self._by_segment(t, phases):
            on_boundary = self.system.constraints.pure(self.arcs.laws[segment].active.constraints)
            z[own] = self.values(segment, t[own]).v[:, columns.z] if on_boundary else self.z(segment, t[own])
        if self.arcs.within_edge[-1] is not None:
            is_last = (t == self.edges[-1]) & (True if phases is None else phases == len(self.system.events))
            z[is_last] = self.end_values[1]  # the right limit, as everywhere
        return z

    def states_on(self, edges: Array, t: Array, phases: Indices) -> Array:
        """At the places that correspond to those of another trajectory, which has these edges."""
        return self.canonical(np.interp(t, edges, self.arcs.phase_edges), phases)[:, self.system.columns.y]

    @cached_property
    def phase_ends(self) -> Array:
        """The first and the last point of each phase, shape (phases, 2, size)."""
        edges, phases = self.arcs.phase_edges, np.arange(len(self.system.events) + 1)
        return np.stack([self.points(edges[:-1], phases), self.points(edges[1:], phases)], axis=1)

    @cached_property
    def fixed_at_ends(self) -> Flags:
        """The state constraints that the end conditions fix at each side of their phases, shape (2, constraints)."""
        return fixed_at_ends(self.system, self.scales, self.phase_ends)

    def quadrature(self, segment: int) -> tuple[Array, Array]:
        """Gauss points and weights on each of the integrator's steps, inside which everything is smooth."""
        steps = self.solution.steps(segment)
        halves = np.diff(steps)[:, None] / 2
        return (steps[:-1, None] + halves * (1 + GAUSS_POINTS)).ravel(), (halves * GAUSS_WEIGHTS).ravel()

    @cached_property
    def end_values(self) -> Array:
        """z at the start and at the end, outside any jump there, shape (2, 2n)."""
        return np.vstack([self.z(0, self.edges[:1]), self.z(len(self.arcs.laws) - 1, self.edges[-1:])])

    @property
    def end_states(self) -> Array:
        return self.end_values[:, self.system.columns.y]

    @property
    def end_point(self) -> Array:
        """The argument of the ends' Lagrangian."""
        return self.system.ends.point(self.end_states[0], self.end_states[1], self.end_multipliers)

    @cached_property
    def end_margins(self) -> Array:
        """Each end condition's ψ, scaled."""
        return self.system.ends.conditions(*self.end_states)[0] / self.scales.end_condition

    @property
    def scaled_end_multipliers(self) -> Array:
        return self.end_multipliers * self.scales.end_condition / self.scales.cost

    @cached_property
    def cost(self) -> float:
        total = self.system.ends.terminal_cost(*self.end_states)
        for segment in self.segments:
            t, weights = self.quadrature(segment)
            total += float(weights @ self.system.hamiltonian.running_cost(self.values(segment, t).v))
        return float(total)

    @cached_property
    def limits(self) -> list[Limits]:
        """At each junction, and last at the end, where a boundary arc may leave a point multiplier."""
        return self.known_limits or [self._limits(k) for k in range(len(self.arcs.laws))]

    def adjoint_jump(self, point: Array, point_multipliers: dict[int, float]) -> Array:
        """The jump, shape (n,), that these constraints make at the point."""
        total = np.zeros(self.system.columns.n)
        for index, pi in point_multipliers.items():
            by_state = self.system.constraints[index].gradient(point)[0, self.system.columns.y]
            total += junction_rule.constraint_jump(pi, by_state).adjoint
        return total

    def _limits(self, k: int) -> Limits:
        system, columns, laws, at = self.system, self.system.columns, self.arcs.laws, self.edges[k + 1 : k + 2]
        left, before = self.values(k, at), system.constraints.pure(laws[k].active.constraints)
        if k + 1 < len(laws) and self.arcs.junctions[k].is_event:
            return self._limits_at_event(k, left, self.values(k + 1, at))
        if k + 1 < len(laws):
            right, contact = self.values(k + 1, at), self.arcs.junctions[k].contact
            after = system.constraints.pure(laws[k + 1].active.constraints)
        else:
            v = left.v.copy()
            v[:, columns.z] = self.z(k, at)
            right, contact, after = Values(v, left.multipliers, system.hamiltonian.value(v), left.rates), None, []

        # A constraint may step here, and holds with equality on the side of its own arc.
        point, multipliers = right.v if set(after) - set(before) else left.v, {}
        if contact:
            met = contact_constraint(contact, laws[k], self.inside(k, at), self.z(k, at))
            indices = (contact.constraint, *contact.blocking)
            point, multipliers = met.v, dict(zip(indices, contact.multiplier * met.weights[0], strict=True))
        if on_boundary := sorted({*before, *after}):
            # The ends of a boundary arc have the point multipliers that best explain the rest of the jump.
            rest = (right.v - left.v)[0, columns.adjoint] - self.adjoint_jump(point, multipliers)
            unit_jumps = np.array([self.adjoint_jump(point, {index: 1.0}) for index in on_boundary])
            multipliers |= dict(zip(on_boundary, self._fitted(k, unit_jumps, rest), strict=True))
        return Limits(float(at[0]), left, right, multipliers, point)

    def _limits_at_event(self, k: int, left: Values, right: Values) -> Limits:
        system, columns = self.system, self.system.columns
        before, after = (system.constraints.pure(law.active.constraints) for law in self.arcs.laws[k : k + 2])
        multipliers: dict[int, float] = {}
        if before or after:
            by_state = system.events[self.arcs.laws[k].active.phase].jacobian(left.v)[:, :-1]
            unit_jumps = [self.adjoint_jump(left.v, {index: 1.0}) for index in before]
            unit_jumps += [self.adjoint_jump(right.v, {index: 1.0}) @ by_state for index in after]
            rest = right.v[0, columns.adjoint] @ by_state - left.v[0, columns.adjoint]
            multipliers = dict(zip(before + after, self._fitted(k, np.array(unit_jumps), rest), strict=True))
        adjoints = right.v[0, columns.adjoint] - self.adjoint_jump(right.v, {i: multipliers[i] for i in after})
        point = columns.with_adjoints(left.v, adjoints)
        return Limits(float(self.edges[k + 1]), left, right, multipliers, point, tuple(after))

    def _fitted(self, k: int, unit_jumps: Array, jump: Array) -> Array:
        """The multiples of the `unit_jumps`, shape (c, n), that best explain a jump at junction k."""
        weights = 1 / self.scales.adjoint
        if (place := self.place_state(k)) is not None:
            weights[place] = 0.0  # that adjoint takes the jump of H too
        matrix, target = np.nan_to_num(unit_jumps * weights).T, np.nan_to_num(jump * weights)
        fitted, _, rank, _ = np.linalg.lstsq(matrix, target, rcond=DEPENDENT if len(unit_jumps) > 1 else None)
        sizes = fitted.astype(float)
        if rank < len(sizes) and (sizes < 0).any():
            # Where the fit is not unique, one with the right signs will do.
            positive, residual = scipy.optimize.nnls(matrix, matrix @ sizes)
            return positive if residual <= DEPENDENT * np.linalg.norm(target) else sizes
        return sizes

    def _minus_rate(self, function: Along, segment: int, first_order: bool, t: Array, z: Array) -> Array:
        """Minus the rate of a function along the canonical equations, by differences that stay between two breaks."""
        flow = self.system.columns.canonical_rates(self.arcs.laws[segment](t, z).gradient)
        sizes = np.maximum(self.scales.z, np.abs(z))  # with indirect adjoining λ may be far above its scale
        time = 1 / np.maximum(np.abs(flow / sizes).max(axis=1), 1 / self.scales.time)
        if first_order:  # its multiplier can change by its size within a few lengths of a short arc
            time = np.minimum(time, 5 * (self.edges[segment + 1] - self.edges[segment]))
        breaks = np.r_[-np.inf, self.system.interval.breaks, np.inf]
        piece = np.searchsorted(breaks, t, "right")
        behind, ahead = t - breaks[piece - 1], breaks[piece] - t
        step = np.where(ahead >= behind, 1, -1) * np.minimum(DIFFERENCE_STEP * time, np.maximum(ahead, behind) / 10)
        moves = np.outer(np.arange(len(STENCIL)), step)
        if len(STENCIL) * z.size > MOST_AT_ONCE:
            values = np.array([function(t + move, z + move[:, None] * flow) for move in moves])
        else:
            values = function((t + moves).ravel(), np.concatenate(z + moves[..., None] * flow)).reshape(moves.shape)
        return -(STENCIL @ values) / step


def _multiplier(law: Law, k: int, t: Array, z: Array) -> Array:
    return law(t, z).multipliers[:, k]
