"""The bilevel problem, eqs. (24)-(36) and (43): the largest factor that no position of the load makes break a limit."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...results.frame import Outcome
from ..widths import as_length
from . import findings
from .description import Analysis
from .findings import Finding, Unanswered
from .loading import Loading
from .path import Lost, Path
from .patterns import Pattern
from .states import State

# The share to which the factor of a travelling load is bracketed, and that in a check of the divisions.
ACCURACY, CHECKED = 1e-4, 2e-3
STABILITY = "stability"
# For a case that gives no limit, as stability alone would let a neutral mechanism run on without end.
WIDEST_LIMITS = {"max_hinge_rotation": findings.FOLDED, "max_plastic_strain": 0.25}


@dataclass(frozen=True)
class _Trial:
    """The worst moment of a loading: how much of which limit is used, under which pattern."""

    factor: float
    usage: float
    limit: str
    pattern: Pattern
    state: State
    extremes: tuple[Array, Array]


class Bilevel:
    def __init__(
        self, loading: Loading, analysis: Analysis, patterns: list[Pattern], say: Callable[[str], object]
    ) -> None:
        self._loading, self._model, self._patterns, self._say = loading, loading.model, patterns, say
        given = analysis.max_deflection, analysis.max_sway, analysis.max_hinge_rotation, analysis.max_plastic_strain
        self._analysis = analysis if any(given) else analysis.model_copy(update=WIDEST_LIMITS)
        self._max_deflection = as_length(analysis.max_deflection or np.inf, self._model.frame.width)
        self._nodes = analysis.nodes or self._model.point_names
        self._watched = [self._model.index[name] for name in analysis.nodes] or slice(None)
        self._origin = loading.start.u * (analysis.deflection_from == "constant-load")

    def finding(self) -> Finding:
        usage, limit = self._usage(self._loading.start)
        if usage > 1:
            raise Unanswered(
                f"constant_load: on its own it uses {usage:.1%} of the limit on {limit}; relax that limit", True
            )
        worst, factors = self._each_alone()
        if self._analysis.travelling:
            worst = self._travelling(worst.factor, ACCURACY)
            extremes = worst.extremes
        else:
            extremes = findings.extremes([self._loading.start.forces, worst.state.forces, *self._others(worst)])
        return self._found(worst, None if self._analysis.travelling else factors, extremes)

    def _found(self, worst: _Trial, factors: dict[str, float | None] | None, extremes: tuple[Array, Array]) -> Finding:
        model, state = self._model, worst.state
        outcome = Outcome(
            type="bilevel",
            load_factor=worst.factor,
            pattern=worst.pattern.name,
            position=worst.pattern.position,
            governing=worst.limit,
            factors=factors,
            **findings.of_extremes(model, extremes),
            **findings.of_motion(model, state.u, state.plastic),
            **findings.of_forces(model, state.forces, state.rates, state.applied),
        )
        return Finding(outcome, model, extremes, peaks=state.peaks)

    def check(self, expected: float) -> Finding:
        """Only the factor and its state, which is much less work where it is known roughly."""
        if self._usage(self._loading.start)[0] > 1:
            return self.finding()
        worst = self._travelling(expected, CHECKED) if self._analysis.travelling else self._below(1.1 * expected)
        return self._found(worst, None, worst.extremes) if worst else self.finding()

    def _below(self, ceiling: float) -> _Trial | None:
        """The worst pattern, if any breaks a limit below this factor. No path is followed beyond the worst so far."""
        worst = None
        for pattern in self._patterns:
            if pattern.load.free.any():
                try:
                    trial = self._first_limit(
                        self._loading.path_from(self._loading.start, pattern.load), pattern, ceiling
                    )
                except Lost:
                    return None
                if trial.factor < ceiling:
                    worst, ceiling = trial, trial.factor
        return worst

    def _usage(self, state: State) -> tuple[float, str]:
        """The greatest share of a limit that is used, and that limit."""
        analysis, model, found = self._analysis, self._model, [(0.0, STABILITY)]

        def note(limit: float, values: Array, text: str, names: Iterable[str]) -> None:
            worst = int(np.abs(values).argmax())
            found.append((abs(float(values[worst])) / limit, f"{text} {list(names)[worst]}"))

        shifts = (state.u - self._origin).reshape(-1, 3)[self._watched]
        if analysis.max_deflection:
            note(self._max_deflection, shifts[:, 1], "deflection at", self._nodes)
        if analysis.max_sway:
            note(analysis.max_sway, shifts[:, 0], "sway at", self._nodes)
        if analysis.max_hinge_rotation:
            turns = findings.hinge_rotations(model, state.plastic)
            note(analysis.max_hinge_rotation, turns, "hinge rotation at", findings.hinge_names(model, state.plastic))
        if analysis.max_plastic_strain:
            note(
                analysis.max_plastic_strain,
                findings.plastic_strains(model, state.plastic),
                "plastic strain of",
                model.members,
            )
        return max(found)

    def _each_alone(self) -> tuple[_Trial, dict[str, float | None]]:
        """Alone, a pattern has one path, and the first limit on it bounds the factor. So the two levels come apart."""
        trials, lost = dict[str, _Trial](), list[tuple[float, str]]()
        for k, pattern in enumerate(self._patterns, 1):
            self._say(f"position {k} of {len(self._patterns)}")
            if pattern.load.free.any():
                path = self._loading.path_from(self._loading.start, pattern.load)
                try:
                    trials[pattern.name] = self._first_limit(path, pattern)
                except Lost as cause:
                    reached = path.here.factor
                    lost.append((reached, f"{pattern.name} stopped at {reached:.6g}, with no limit reached: {cause}"))
        worst = min(trials.values(), key=lambda trial: float(f"{trial.factor:.5g}"), default=None)
        if lost and (not worst or min(lost)[0] < worst.factor):
            raise Unanswered(
                f"the path of {min(lost)[1]}; that is no collapse load, so give a limit that is reached sooner"
            )
        assert worst
        return worst, {own.name: trials[own.name].factor if own.name in trials else None for own in self._patterns}

    def _first_limit(self, path: Path, pattern: Pattern, ceiling: float = np.inf) -> _Trial:
        def is_fine(state: State) -> bool:
            return self._usage(state)[0] <= 1 and path.is_stable(state)

        for state in path.towards(None):
            if not is_fine(state):
                break
            if state.factor > ceiling:
                return _Trial(state.factor, 0.0, "", pattern, state, (state.forces, state.forces))
        usage, limit = self._usage(path.cut_back(is_fine))
        here = path.here
        return _Trial(here.factor, 1.0, limit if usage > 1 else STABILITY, pattern, here, (here.forces, here.forces))

    def _others(self, worst: _Trial) -> Iterator[Array]:
        """The forces under each other pattern at the limiting factor."""
        self._say("the envelope")
        for pattern in self._patterns:
            state = self._loading.start
            if pattern is not worst.pattern:
                # A pattern that ties with the worst may have its own peak just below that factor.
                with suppress(Lost):
                    for own, path in self._loading.ramp(state, self._model.constant + pattern.load * worst.factor):
                        if not path.is_stable(own):
                            break
                        state = own
                yield state.forces

    def _travelling(self, guess: float, accuracy: float) -> _Trial:
        """By bisection, with the secant where the usages allow it. The limit named is the first that is then broken."""
        fine: _Trial | None = None
        broken: _Trial | None = None
        factor = guess
        for attempt in range(60):
            trial = self._passage(factor)
            fine, broken = (trial, broken) if trial.usage <= 1 else (fine, trial)
            if not (fine and broken):
                factor *= 1.2 if fine else 0.7
                continue
            if (width := broken.factor - fine.factor) <= accuracy * fine.factor:
                if broken.limit == "":
                    raise Unanswered(
                        f"the passage stops converging at the factor {broken.factor:.6g}, with no "
                        f"limit reached; that is no collapse load"
                    )
                return _Trial(fine.factor, fine.usage, broken.limit, broken.pattern, fine.state, fine.extremes)
            share = (1 - fine.usage) / (broken.usage - fine.usage) if np.isfinite(broken.usage) and attempt % 4 else 0.5
            # Aimed a little beyond the estimate, so that both ends of the bracket close in.
            aim = fine.factor + share * width + (0.4 if trial is fine else -0.4) * accuracy * fine.factor
            factor = float(np.clip(aim, fine.factor + 0.02 * width, broken.factor - 0.02 * width))
        raise Unanswered(
            "no factor was found at which the travelling load just meets the limits; load each position alone"
        )

    def _passage(self, factor: float) -> _Trial:
        """The load comes on at the first position, travels, and leaves; as often as there are passes."""
        loading, constant = self._loading, self._model.constant
        state, first, last = loading.start, self._patterns[0], self._patterns[-1]
        worst = _Trial(factor, *self._usage(state), first, state, (state.forces, state.forces))
        stops = [*((own, own.load) for own in self._patterns), (last, self._model.unloaded)] * self._analysis.passes

        def ended(cause: str, pattern: Pattern) -> _Trial:
            if worst.usage > 1:
                return replace(worst, usage=np.inf)
            return replace(worst, usage=np.inf, limit=cause, pattern=pattern)

        for k, (pattern, load) in enumerate(stops, 1):
            self._say(f"factor {factor:.6g}, position {k} of {len(stops)}")
            try:
                for state, path in loading.ramp(state, constant + load * factor):  # noqa: B020
                    if worst.usage > 2 or not path.is_stable(state):
                        return ended(STABILITY, pattern)
                    (usage, limit), (least, most) = self._usage(state), worst.extremes
                    worst = replace(worst, extremes=(np.minimum(least, state.forces), np.maximum(most, state.forces)))
                    # A plastic strain stays as it is once the load has moved on, which must not move the blame.
                    if usage > worst.usage * (1 + 1e-9):
                        worst = replace(worst, usage=usage, limit=limit, pattern=pattern, state=state)
            except Lost:
                return ended("", pattern)
        return worst
