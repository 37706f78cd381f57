"""The multipoint boundary value problem of a sequence of arcs, assembled for `bvp` and solved by multiple shooting."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

import bvp
from bvp.nearby import NearbyGuess
from symbolic.junction_rule import NO_JUMP, Jump
from symbolic.law import Law
from symbolic.system import System
from symbolic.term import Array

from ...watch import Failure
from ..arcs import ArcSequence, Junction
from ..candidate import Effort
from ..estimate import Estimate
from ..extremal import Extremal
from ..phases import place_owners
from .ends import EndConditions
from .first_iterate import FirstIterate
from .junction import JunctionConditions, Parameter, Sides
from .kinds import JunctionKinds

# A hundredth of the certificate's limit.
TOLERANCE = 1e-10
# The least number of shooting intervals. `bvp` adds more where the solutions grow fast.
INTERVALS = 12


def shoot(
    system: System, arcs: ArcSequence, estimate: Estimate, effort: Effort, tolerance: float = TOLERANCE
) -> Extremal:
    """The extremal with these arcs or, failing that, the last iterate with the reason in its `failure`."""
    return Multipoint(system, arcs, estimate).solve(tolerance, effort)


@dataclass(frozen=True)
class _InteriorPoint:
    """One junction for `bvp`. Each kind of conditions comes with the part of the parameters p that is its unknowns.

    `place` is the index in p of the junction's place, if that is its own unknown. It may move as far as `reach`.
    If it lies on a free edge, `place_state` is the state that is that place. `has_length` says which of the two
    segments beside it do not lie within that edge.
    """

    junction: Junction
    law_before: Law
    law_after: Law
    place: int | None
    reach: float
    kinds: list[tuple[JunctionConditions, slice]]
    place_state: int | None
    has_length: tuple[bool, bool]

    def statement(self, at: float | bvp.Unknown) -> bvp.Point:
        # Naming the parameters that the conditions use spares `bvp` the derivatives by all the others.
        used = [i for _, part in self.kinds for i in range(part.start, part.stop)]
        if isinstance(at, bvp.Unknown):
            used.append(at.index)
        has_jump = any(type(kind).jump is not JunctionConditions.jump for kind, _ in self.kinds)
        return bvp.Point(
            at, self._jump_of_z if has_jump or self.place_state is not None else None, self._residuals, sorted(used)
        )

    def _jump(self, sides: Sides, p: Array) -> Jump:
        return sum((kind.jump(sides, p[part]) for kind, part in self.kinds), NO_JUMP)

    def solved(self, at: float, p: Array) -> Junction:
        junction = replace(self.junction, at=at)
        for kind, part in self.kinds:
            junction = kind.solved(junction, p[part])
        return junction

    def _jump_of_z(self, t: Array, left: Array, p: Array) -> Array:
        columns, sides = self.law_before.system.columns, Sides(self.law_before, self.law_after, t, left)
        jump, change = self._jump(sides, p), np.zeros_like(left)
        change[columns.y], change[columns.adjoint] = sides.state_jump, jump.adjoint
        if self.place_state is not None:
            # Equation (17). Between two junctions on one edge H cancels, and need not even exist.
            sides.z_after = left + change
            before = sides.before.hamiltonian if self.has_length[0] else 0.0
            after = sides.after.hamiltonian if self.has_length[1] else 0.0
            change[columns.n + self.place_state] += after - before - jump.hamiltonian
        return change

    def _residuals(self, t: Array, left: Array, right: Array, p: Array) -> list[Array]:
        sides = Sides(self.law_before, self.law_after, t, left)
        sides.z_after = right
        residuals = [residual for kind, part in self.kinds for residual in kind.residuals(sides, p[part])]
        if self.place is not None and self.junction.is_event:
            residuals.append(t - left[self.place_state])
        elif self.place is not None:
            kind, part = self.kinds[0]
            residuals += kind.place_residuals(sides, p[part], self._jump(sides, p))
        # NaN makes Newton's method shorten its step. Farther out an iterate is slow to integrate, and says nothing.
        too_far = np.abs(t - self.junction.at) > self.reach
        return [np.where(too_far, np.nan, residual) for residual in residuals] if self.place is not None else residuals


class Multipoint:
    """The parameters p are the unknowns of the ends, and then the place and the unknowns of each junction."""

    def __init__(self, system: System, arcs: ArcSequence, estimate: Estimate) -> None:
        self._system, self._arcs, self._scales = system, arcs, estimate.scales
        self._first_iterate = FirstIterate(system, arcs, estimate)
        self._ends = EndConditions(system, self._scales, arcs, estimate.end_multipliers)
        self.unknowns: list[Parameter] = []
        self._of_ends = self._add(self._ends.unknowns)
        self._owners, free = place_owners(system.model, arcs.active_ends), system.model.free_edges
        self._edge_places = dict(self._ends.places)

        kinds = JunctionKinds(arcs, self._scales, self._ends, self._first_iterate)
        self._interior = []
        for k, junction in enumerate(arcs.junctions):
            place, edge = None, junction.edge if junction.edge in free else None
            if not junction.fixed or (junction.is_event and edge is not None and self._owners[edge] == edge):
                place = self._add([Parameter(junction.at, self._scales.time)]).start
                self._edge_places |= {} if edge is None else {edge: place}
            parts = [(kind, self._add(kind.unknowns)) for kind in kinds.at(k)]
            has_length = arcs.within_edge[k] is None, arcs.within_edge[k + 1] is None
            place_state = None if edge is None else free[edge]
            self._interior.append(
                _InteriorPoint(
                    junction, arcs.laws[k], arcs.laws[k + 1], place, self._scales.time, parts, place_state, has_length
                )
            )

    def start_from(self, parameters: Array) -> None:
        """Take the multipliers of another solution with these arcs. The places stay as they are."""
        places = {point.place for point in self._interior} | {*self._edge_places.values()}
        for i, value in enumerate(parameters):
            if i not in places:
                self.unknowns[i] = replace(self.unknowns[i], value=float(value))

    def solve(self, tolerance: float, effort: Effort) -> Extremal:
        watch = effort.watch

        def first_iterate(t: Array) -> Array:
            watch.step()  # `bvp` asks again and again where the integration fails
            return self._first_iterate(t)

        def report(iteration: int) -> None:
            watch.step(f"shooting on {len(self._arcs.laws)} segments: Newton step {iteration}")

        with watch.interrupting(self._system.compiler.interrupted):
            try:
                guess = NearbyGuess(first_iterate, effort.jacobian.of(self._arcs)) if effort.jacobian else first_iterate
                return self._extremal(self._solved(guess, tolerance, effort.iterations, report))
            except ValueError as error:  # arcs that reach both ends can leave the conditions and unknowns unequal
                raise Failure(f"these arcs give no multipoint problem: {error}") from None
            except bvp.NoConvergence as failure:
                watch.step()
                if failure.last is None:
                    raise Failure(str(failure)) from None
                return self._extremal(failure.last, None if failure.out_of_order else str(failure))

    def _solved(
        self, guess: Callable[[Array], Array], tolerance: float, max_iterations: int, callback: Callable[[int], object]
    ) -> bvp.Solution:
        problem = bvp.Problem(
            rhs=[bvp.CompiledField(law.field_address, law.context, owner=law) for law in self._arcs.laws],
            interval=(self._edge(0), self._edge(-1)),
            boundary=lambda first, last, p: self._ends.residuals(first, last, p[self._of_ends]),
            interior=[point.statement(self._place(point)) for point in self._interior],
            breaks=self._system.interval.breaks.tolist(),
            vectorized=True,
        )
        return bvp.solve(
            problem,
            guess,
            [unknown.value for unknown in self.unknowns],
            tolerance=tolerance,
            scale=self._scales.z,
            parameter_scale=[unknown.size for unknown in self.unknowns],
            intervals=INTERVALS,
            max_iterations=max_iterations,
            callback=callback,
        )

    def _add(self, unknowns: Sequence[Parameter]) -> slice:
        self.unknowns += unknowns
        return slice(len(self.unknowns) - len(unknowns), len(self.unknowns))

    def _place(self, point: _InteriorPoint) -> float | bvp.Unknown:
        if point.place is not None:
            return bvp.Unknown(point.place)
        return point.junction.at if point.junction.edge is None else self._edge(point.junction.edge)

    def _edge(self, edge: int) -> float | bvp.Unknown:
        owner = self._owners[edge]
        return (
            bvp.Unknown(self._edge_places[owner]) if owner in self._edge_places else self._system.interval.edges[owner]
        )

    def _extremal(self, solution: bvp.Solution, failure: str | None = None) -> Extremal:
        p, places = solution.parameters, solution.points
        junctions = [point.solved(at, p) for point, at in zip(self._interior, places[1:-1], strict=True)]
        arcs = replace(self._arcs, junctions=junctions, start=places[0], end=places[-1])
        return Extremal(self._system, self._scales, arcs, solution, p[: self._system.ends.count], failure)
