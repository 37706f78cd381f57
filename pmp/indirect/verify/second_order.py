"""The second-order verdict on an extremal, its direction of descent, and its conjugate point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import scipy

from symbolic.errors import several
from symbolic.term import Array

from ...results.records import SecondOrder
from ...watch import Watch
from ..extremal import Extremal
from .accessory import ZERO_MULTIPLIER, AccessoryProblem
from .elimination import ROUNDING, least_eigenvalue, lowest_mode
from .stages import Cells, Stage

# A sign stands once halving the cells changes the curvature by less than itself. Most do at once; one that has not
# after this many halvings is zero, or falls to zero with the mesh.
MAX_HALVINGS = 3
# The extremal's own errors move a curvature of zero by up to the first of these. A saddle is a refusal, so it has to
# clear them by more.
LEAST_POSITIVE, LEAST_NEGATIVE = 1e-9, 1e-7
# A curvature that is zero but for the finest mesh is far below this.
UNSETTLED = 1e-2
# The cuts at which the first conjugate point is bracketed, and the halvings that then give it to about seven digits.
CUTS, LOCATING_HALVINGS = 24, 3
# Enough for a smooth picture of the direction of descent.
DIRECTION_HALVINGS = 2
# A variation leaves a constraint alone if it changes it by less than this share of its largest change of any state.
UNCHANGED = 1e-6


@dataclass(frozen=True)
class Variation:
    """δy, shape (k, n), and δu, shape (k, m), at the k `places`. Its largest scaled δy is 1."""

    places: Array
    states: Array
    controls: Array


def second_order(extremal: Extremal, watch: Watch | None = None) -> SecondOrder:
    """Without the conjugate point, which `with_conjugate_point` adds."""
    try:
        return _verdict(AccessoryProblem(extremal), (watch or Watch(None, np.inf)).step)
    except np.linalg.LinAlgError:
        return SecondOrder("undecided", reason="the second derivatives are not finite along the extremal")


def _verdict(problem: AccessoryProblem, tick: Callable[[], object]) -> SecondOrder:
    # The first two meshes are always needed, and are worked out together.
    stages = _ticking(chain(problem.stages(-1, 0), *map(problem.stages, range(1, MAX_HALVINGS + 1))), tick)
    margin = least_eigenvalue(stages)
    for halvings in range(MAX_HALVINGS + 1):
        coarser, margin = margin, least_eigenvalue(stages)
        if margin is None:
            return SecondOrder("minimum", reason="the active constraints and the end conditions leave nothing to vary")
        if not np.isfinite(margin):
            raise np.linalg.LinAlgError
        change = np.inf if coarser is None else abs(coarser - margin)
        if margin > max(change, LEAST_POSITIVE):
            return SecondOrder("minimum", margin, reason="the second variation is positive, on two meshes")
        if margin < -max(change, LEAST_NEGATIVE):
            return _negative(problem, margin, halvings)
        if abs(margin) + change < LEAST_POSITIVE:
            break
    margin = margin or 0.0
    if coarser is not None and max(coarser, margin) < -LEAST_NEGATIVE and margin < coarser / 2:
        return _negative(problem, margin, MAX_HALVINGS)  # it is still falling
    if abs(margin) > UNSETTLED:
        return SecondOrder("undecided", margin, reason="the least curvature does not settle as the mesh is refined")
    return SecondOrder(
        "undecided",
        margin,
        reason="the least curvature is zero, so the solution may not be isolated, or only higher derivatives decide",
    )


def _ticking(stages: Iterator[Stage | Cells], tick: Callable[[], object]) -> Iterator[Stage | Cells]:
    for stage in stages:
        tick()
        yield stage


def _negative(problem: AccessoryProblem, margin: float, halvings: int) -> SecondOrder:
    """A constraint that is met with no multiplier was left free, yet the direction must not violate it."""
    names, changes = _changes_of_weakly_active(problem, _lowest_variation(problem, halvings))
    if (changes > -UNCHANGED).all() or (changes < UNCHANGED).all():
        return SecondOrder("saddle", margin, reason="the second variation has a negative direction")
    violated = several(list(dict.fromkeys(np.array(names)[np.abs(changes) >= UNCHANGED].tolist())))
    reason = f"the second variation is negative in a direction that violates {violated}, which has no multiplier"
    return SecondOrder("undecided", margin, reason=reason)


def _changes_of_weakly_active(problem: AccessoryProblem, variation: Variation) -> tuple[list[str], Array]:
    """The scaled change of each constraint, at each place where it is met and not held, and its name."""
    extremal, system, scales, columns = problem.extremal, problem.system, problem.scales, problem.system.columns
    v, segments = extremal.points(variation.places), extremal.segment_at(variation.places)
    met = system.constraints.margins(v) < ZERO_MULTIPLIER * scales.constraint
    for segment, held in enumerate(problem.held):
        met[np.ix_(segments == segment, held)] = False
    names, changes = list[str](), list[float]()
    for index in np.flatnonzero(met.any(axis=0) & system.constraints.is_distinct).tolist():
        gradient = system.constraints[index].gradient(v)
        change = (gradient[:, columns.y] * variation.states).sum(axis=1)
        change += (gradient[:, columns.u] * variation.controls).sum(axis=1)
        changes += list(change[met[:, index]] / scales.constraint[index])
        names += [system.constraints.names[index]] * met[:, index].sum()
    by_ends = system.ends.conditions(*extremal.end_states)[1] @ variation.states[[0, -1]].ravel() / scales.end_condition
    for index in np.flatnonzero(~problem.held_ends & (extremal.end_margins < ZERO_MULTIPLIER)).tolist():
        changes.append(by_ends[index])
        names.append(system.model.end_conditions[index].name)
    return names, np.array(changes)


def least_curvature(extremal: Extremal, halvings: int) -> float:
    """On one mesh. Where nothing can vary it is 1, as high as a regular control's gets."""
    least = least_eigenvalue(AccessoryProblem(extremal).stages(halvings))
    return 1.0 if least is None else least


def descent_direction(extremal: Extremal) -> Variation:
    """The variation of least curvature."""
    return _lowest_variation(AccessoryProblem(extremal), DIRECTION_HALVINGS)


def _lowest_variation(problem: AccessoryProblem, halvings: int) -> Variation:
    (first, at_start), *inner, (_, at_end) = lowest_mode(problem.stages(halvings))
    cells = [(stage.places, stage.variations @ inputs) for stage, inputs in inner if stage.variations is not None]
    places, rows = (np.concatenate(part) for part in zip(*cells, strict=True))
    n, edges, scales = problem.n, problem.extremal.edges, problem.scales
    states = np.vstack([at_start[first.reads :], rows[:, :n], at_end[:n]])
    controls = np.vstack([rows[0, n:], rows[:, n:], rows[-1, n:]])
    largest = states.flat[np.abs(states).argmax()] or np.abs(controls).max()
    for part in (states, controls):  # or a path that is stepped along it would get its sizes from rounding
        part[:, np.abs(part).max(axis=0) < ROUNDING * abs(largest)] = 0.0
    return Variation(
        np.r_[edges[0], places, edges[-1]], states / largest * scales.state, controls / largest * scales.control
    )


def with_conjugate_point(extremal: Extremal, verdict: SecondOrder) -> SecondOrder:
    """A saddle's verdict with the first cut of the interval at which the least curvature is zero, and its curves."""
    if verdict.verdict != "saddle":
        return verdict
    problem, (start, end) = AccessoryProblem(extremal), extremal.edges[[0, -1]]

    def curvature(cut: float, halvings: int = LOCATING_HALVINGS) -> float:
        least = least_eigenvalue(problem.stages(halvings, cut=cut if cut < end else None))
        return np.nan if least is None else least

    cuts = np.linspace(start, end, CUTS + 1)[1:]
    cuts = np.r_[start + (cuts[0] - start) / CUTS, cuts]
    curvatures = np.array([curvature(cut, halvings=1) for cut in cuts])
    place, first_negative = None, int(np.argmax(curvatures < -LEAST_NEGATIVE))
    if first_negative:

        def signed(cut: float) -> float:
            return np.nan_to_num(curvature(cut), nan=1.0) + LEAST_POSITIVE

        # The finer mesh may have its root just before the bracket.
        before = [cut for cut in cuts[max(first_negative - 2, 0) : first_negative] if signed(cut) > 0]
        if before and signed(cuts[first_negative]) < 0:
            place = float(scipy.optimize.brentq(signed, before[-1], cuts[first_negative], xtol=1e-9 * (end - start)))

    model, direction = extremal.system.model, _lowest_variation(problem, DIRECTION_HALVINGS)
    states = {
        y: own.tolist()
        for y, own in zip(model.states, direction.states.T, strict=True)
        if y not in model.auxiliary and y not in model.remembered
    }
    curves = {
        "cuts": cuts.tolist(),
        "curvatures": [None if np.isnan(value) else value for value in curvatures.tolist()],
        "places": direction.places.tolist(),
        "direction": states,
    }
    reason = verdict.reason + (f", past the conjugate point at {model.time} = {place:.7g}" if place is not None else "")
    return replace(verdict, conjugate_point=place, reason=reason, curves=curves)
