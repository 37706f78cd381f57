"""Loading a frame with large displacements: the constant load, a path by deflection, and a history of loads."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...results.frame import Outcome
from ...watch import Stop
from . import findings
from .description import Analysis
from .findings import FOLDED, Finding, Unanswered
from .loads import Load
from .model import Model
from .path import Goal, Lost, Path, Settlement
from .states import Mechanics, State, has_fallen

MAX_ITERATIONS, MOST_JUMPS = 15, 10


class Collapsed(Exception):
    """Beyond the last state the structure falls, even if its load is held back."""


class Loading:
    def __init__(self, model: Model, max_iterations: int | None, tick: Callable[[], object]) -> None:
        self.model, self.mechanics, self._tick = model, Mechanics(model, max_iterations or MAX_ITERATIONS), tick

    def path_from(self, state: State, load: Load) -> Path:
        """`load` is added to what the state carries."""
        return Path(self.mechanics, state, load, self._tick)

    def ramp(self, state: State, applied: Load) -> Iterator[tuple[State, Path]]:
        """The states on the way to this load, if it is not there yet."""
        change, levers = applied - replace(state.applied, free=state.nodal), self.model.levers
        size = np.abs(state.forces / levers[[0, 2, 2]]).max()
        if (applied.free != state.applied.free).any() and np.abs(change.free / levers).max() > 1e-8 * size:
            path = self.path_from(state, change)
            yield from ((own, path) for own in path.towards(Goal(None, 1.0)))

    @cached_property
    def start(self) -> State:
        """After the settlements and under the constant load, with the prestress released onto the structure."""
        state, cause = self._settled(), ""
        try:
            for state, path in self.ramp(state, self.model.constant):  # noqa: B020
                if not self._stands(path, state):
                    folded = self._is_folded(path.cut_back(lambda own, path=path: self._stands(path, own)))  # type: ignore[misc]
                    state, cause = path.here, f"a hinge has turned by {FOLDED} rad" if folded else "it loses stability"
                    break
        except Lost as lost:
            cause = str(lost)
        if cause:
            key = "constant_load" if self.model.constant.free.any() else "prestress"
            raise Unanswered(
                f"{key}: the structure cannot carry it: at {state.factor:.4g} times that load {cause}; lessen it, or "
                "strengthen the structure",
                infeasible=True,
            )
        return replace(state, applied=self.model.constant)

    def _settled(self) -> State:
        state = self.mechanics.unloaded()
        if self.model.settlements.any():
            path = Settlement(self.mechanics, state, self._tick)
            try:
                for state in path.towards(Goal(None, 1.0)):
                    if not self._stands(path, state):
                        cause = f"a hinge turns by {FOLDED} rad" if self._is_folded(state) else "it loses stability"
                        raise Unanswered(f"settlements: the structure cannot follow them: {cause}; check them", True)
            except Lost as lost:
                raise Unanswered(
                    f"settlements: they were followed to {state.factor:.3g} of their size: {lost}"
                ) from None
        return replace(state, factor=0.0)

    def path(self, analysis: Analysis) -> Finding:
        """A deflection that turns back unloads the structure."""
        model, state = self.model, self.start
        load, gauge = model.pattern(str(analysis.pattern)), self._gauge(analysis)
        if not load.free.any():
            raise Unanswered(findings.NO_LOAD)
        origin = float(gauge @ state.u)
        record = _Record(self, state, gauge, origin)
        factors, last, way, factor, path, sign, offset = list[float](), 0.0, 0.0, 0.0, None, 1.0, 0.0
        try:
            for deflection in analysis.deflections:
                if deflection != last:
                    if not path or np.sign(deflection - last) != way:
                        way, offset = np.sign(deflection - last), factor
                        sign = way * (np.sign(gauge @ self.path_from(state, load).tangent()) or way)
                        path = self.path_from(state, load * sign)
                    for state in record.along(path, Goal(way * gauge, way * (origin + deflection))):
                        record.add(path, state, factor := offset + sign * state.factor)
                last = deflection
                factors.append(float(factor) + 0.0)
        except Collapsed:
            record.collapse(analysis.deflections[len(factors)])
        except (Lost, Stop) as lost:
            record.stop(lost, f"the load factor {factor:.6g}, which is not a collapse load")
        deflections = analysis.deflections[: len(factors)]
        found = record.found(type="path", load_factor=factors, deflection=deflections, pattern=analysis.pattern)
        return replace(found, warnings=(*found.warnings, *_reversal(analysis, record.curve, factors)))

    def history(self, analysis: Analysis) -> Finding:
        model, state, gauge = self.model, self.start, self._gauge(analysis)
        record, deflections = _Record(self, state, gauge, 0.0), list[float]()
        try:
            for k, step in enumerate(analysis.steps):
                applied = sum((model.pattern(name) * share for name, share in step.items()), model.constant)
                for state, path in self.ramp(state, applied):  # noqa: B020
                    record.add(path, state, k + state.factor)
                record.state = state = replace(state, applied=applied)  # a load on a support alone moves nothing
                deflections.append(record.deflection(state))
                record.curve.append((deflections[-1], k + 1.0))
        except (Lost, Stop) as lost:
            record.stop(lost, f"{state.factor:.3g} of the way through step {len(deflections) + 1}")
        return record.found(type="history", deflection=deflections)

    def _gauge(self, analysis: Analysis) -> Array:
        return self.model.vector({str(analysis.node): (1, 0, 0) if analysis.axis == "x" else (0, -1, 0)})

    def _stands(self, path: Path, state: State) -> bool:
        return not self._is_folded(state) and path.is_stable(state)

    def _is_folded(self, state: State) -> bool:
        return bool(findings.hinge_rotations(self.model, state.plastic).max() > FOLDED)


def _reversal(analysis: Analysis, curve: list[tuple[float, float]], factors: list[float]) -> Iterator[str]:
    """A negative factor, unless the deflections that were asked for have turned back before it."""
    moves, least = np.sign(np.diff([0, *analysis.deflections])), -1e-6 * max(abs(factor) for _, factor in curve)
    for k, factor in enumerate(factors):
        if {-1, 1} <= set(moves[: k + 1]):
            return
        if factor < least:
            cause = "the structure carries none of it there, and must be held back"
            if next(own for _, own in curve if abs(own) > -least) < 0:
                way = "rightward" if analysis.axis == "x" else "downward"
                cause = f"a deflection counts {way}; check the axis, and the signs of the deflections"
            yield f"has to reverse the load {analysis.pattern} to reach {analysis.deflections[k]:g}: {cause}"
            return


class _Record:
    """What is kept of a path: its curve, its moments and its last state."""

    def __init__(self, loading: Loading, state: State, gauge: Array, origin: float) -> None:
        self._loading, self.state, self._gauge, self._origin = loading, state, gauge, origin
        self.curve, self._extremes = [(self.deflection(state), 0.0)], (state.forces, state.forces)
        self._about: dict[str, Any] = {}
        self._stable_to, self._warnings = 0.0, list[str]()

    def along(self, path: Path, goal: Goal) -> Iterator[State]:
        """The states to `add`. A branch that snaps back and is lost is struck out again. Raises `Collapsed`."""
        furthest, count, extremes = self.state, len(self.curve), self._extremes
        for jumps in range(MOST_JUMPS + 1):
            try:
                for state in path.towards(goal):
                    yield state
                    if state is path.furthest:
                        furthest, count, extremes = state, len(self.curve), self._extremes
                return
            except Lost:
                if jumps == MOST_JUMPS or furthest is not path.furthest or not (rest := path.jump()):
                    raise
            self.state, self.curve, self._extremes = furthest, self.curve[:count], extremes
            if has_fallen(furthest, rest):
                raise Collapsed
            if goal.left(rest) < 0:
                raise Lost("it snaps past the next deflection")
            self._warnings.append(
                f"snaps at a deflection of {self.curve[-1][0]:.4g}, and goes on from where it settles"
            )

    def collapse(self, deflection: float) -> None:
        reached = self.curve[-1][0]
        self._about["message"] = f"the structure collapses at a deflection of {reached:.4g}"
        self._warnings.append(
            f"ends at a deflection of {reached:.4g}, where the structure collapses even if its load is held back, and "
            f"so has no factor from {deflection:g} on"
        )

    def deflection(self, state: State) -> float:
        return float(self._gauge @ state.u - self._origin)

    def add(self, path: Path, state: State, level: float) -> None:
        self.state = state
        self._extremes = np.minimum(self._extremes[0], state.forces), np.maximum(self._extremes[1], state.forces)
        self.curve.append((self.deflection(state), float(level)))
        if "unstable_from" not in self._about:
            if not path.is_stable(state):
                stable = path.last_stable()
                self._about["unstable_from"] = self.deflection(stable)
                level = level + (stable.factor - state.factor) * np.sign(level * state.factor)
            self._stable_to = max(self._stable_to, abs(level))

    def stop(self, cause: Exception, where: str) -> None:
        message = f"the path stopped at a deflection of {self.curve[-1][0]:.6g} and {where}: {cause}"
        self._about |= {"status": "failed", "message": message}

    def found(self, **answer: Any) -> Finding:
        model, state = self._loading.model, self.state
        outcome = Outcome(
            curve=tuple(self.curve),
            **answer,
            **self._about,
            **findings.of_extremes(model, self._extremes),
            **findings.of_motion(model, state.u, state.plastic),
            **findings.of_forces(model, state.forces, state.rates, state.applied),
        )
        return Finding(outcome, model, self._extremes, tuple(self._warnings), self._stable_to, state.peaks)
