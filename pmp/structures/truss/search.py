"""Which descents are made: from several starts, then to discrete values step by step, then by branch and bound."""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import numpy as np

from ...arrays import Array, Indices
from ...watch import Stop, Watch
from ..stiffness import Singular
from .analysis import State
from .descent import FEASIBLE, Descent, Optimum
from .model import Bounds, Model

# Unless the case says how many, the starts end after the first few if these agree, and otherwise at the most.
AGREEING_STARTS, MOST_STARTS = 4, 16
# Shares: masses that differ by less are one optimum, and a value this near to one on offer is that value.
SAME_MASS, ON_OFFER = 1e-7, 1e-9
# How many heavier named sections a step of the discretisation tries, if the nearest ones leave no feasible design.
HEAVIER_SECTIONS = 6


def _noise(found: Optimum) -> float:
    return SAME_MASS * found.point.mass


class Search:
    """Each stage leaves what it has found here, also if the time runs out and it raises `Stop`.

    `chosen` has the named section of each group in the `discrete` design.
    """

    def __init__(self, model: Model, watch: Watch, max_steps: int) -> None:
        self._model, self._watch, self._max_steps = model, watch, max_steps
        self.starts: list[Optimum] = []
        self.steps: list[tuple[int, Optimum]] = []
        self.discrete: Optimum | None = None
        self.nodes = 0
        self.chosen: dict[int, int] = {}
        self._bounds = model.bounds
        self._open: list[tuple[float, int, Bounds, Optimum]] = []

    @property
    def continuous(self) -> Optimum:
        return min(self.starts, key=lambda found: found.rank)

    @property
    def bound(self) -> float | None:
        """The least mass of a relaxation that branching has not ruled out, if one is left."""
        return self._open[0][0] if self._open and self._may_improve(self._open[0][0]) else None

    def run(self) -> None:
        self._drop_buckling_sections()
        self._from_several_starts()
        if not self.starts:
            raise Stop("every start was a mechanism; narrow the bounds of the shape variables")
        if self._model.choices and (root := self.continuous).feasible:
            self._open = [(root.mass, 0, self._bounds, root)]
            self._stepwise()
            if self._model.truss.search.method == "branch-and-bound":
                self._branch_and_bound()
        self._watch.step()  # the last descent may have been cut short

    def _descend(self, start: Array, bounds: Bounds, near: Array | None = None) -> Optimum | None:
        model = self._model.within(bounds, start if near is None else near)
        with suppress(Singular):
            descent = Descent(model, bounds.lower, bounds.upper, self._max_steps, self._watch.step)
            return descent.run(start, self._record(bounds, near is not None))
        return None

    def _record(self, bounds: Bounds, is_start: bool) -> float:
        """The mass below which a descent's end may be the answer, and so is worth the test for a saddle."""
        if is_start:
            rivals = [own for own in self.starts if own.feasible and own.converged]
        elif all(bounds.lower[k] == bounds.upper[k] for k in self._model.choices):
            rivals = [self.discrete] if self.discrete else []
        else:
            return 0.0
        return min((own.mass - _noise(own) for own in rivals), default=np.inf)

    def _drop_buckling_sections(self) -> None:
        """Where statics alone gives the forces, a section that buckles under them does so in every design."""
        model, truss = self._model, self._model.truss
        determinate = len(truss.members) == model.analysis.assembly.free.sum()
        if model.sections and determinate and not (truss.shape or truss.self_weight):
            state = model.analysis.state(np.full(len(model.lower), model.upper.max()))
            for k in model.sections:
                if len(sound := np.flatnonzero(self._buckling(k, state) <= 1 + FEASIBLE)):
                    self._bounds = self._among(self._bounds, k, sound)

    def _from_several_starts(self) -> None:
        model, wanted = self._model, self._model.truss.search.starts
        # All starts are to have the same bounds on the named sections, and ones that are close near the optimum.
        near = model.first_design()
        for _ in range(2 * bool(model.sections)):
            near = found.design if (found := self._descend(near, self._bounds)) else near
        for k, start in zip(range(wanted or MOST_STARTS), self._seeded_starts(), strict=False):
            self._watch.step(f"gradient projection from start {k + 1}")
            if found := self._descend(start, self._bounds, near):
                self.starts.append(found)
            if not wanted and len(self.starts) == AGREEING_STARTS:
                masses = [own.point.mass if own.feasible else np.nan for own in self.starts]
                if np.ptp(masses) < SAME_MASS * masses[0]:
                    return

    def _seeded_starts(self) -> Iterator[Array]:
        """Areas are drawn evenly in their logarithms, and the shape ever further from the one given."""
        model, groups = self._model, len(self._model.truss.areas)
        random, first = np.random.default_rng(model.truss.search.seed), model.first_design()
        yield first
        for k in count(1):
            drawn = first + min(1, k / 6) * (random.uniform(model.lower, model.upper) - first)
            drawn[:groups] = np.exp(random.uniform(np.log(model.lower[:groups]), np.log(model.upper[:groups])))
            yield drawn

    def _stepwise(self) -> None:
        """The paper's discretisation: fix the variable that holds the most mass, optimise the rest, and so on."""
        model, found = self._model, self.continuous
        bounds, waiting = self._bounds, list(model.choices)
        while waiting:
            shares = np.abs(found.design * model.analysis.mass_slopes(found.point.state))
            waiting.remove(k := max(waiting, key=lambda k: shares[k]))
            self._watch.step(f"fixing {model.names[k]}")
            for fixed in self._roundings(k, found, bounds):
                if (trial := self._descend(found.design, fixed)) and trial.feasible:
                    self.steps.append((k, found := trial))
                    bounds = fixed
                    break
            else:
                return
        self._keep(found, bounds)

    def _roundings(self, k: int, found: Optimum, bounds: Bounds) -> list[Bounds]:
        """In the order of trying. Named sections that would buckle under the present forces are passed over."""
        value, areas = found.design[k], self._model.choices[k]
        if k in bounds.sections:
            left, shares = bounds.sections[k], self._buckling(k, found.point.state)
            sound = left[shares[left] <= max(1 + FEASIBLE, shares[left].min())]
            lighter = areas[sound] < value * (1 - ON_OFFER)
            tried = [*sound[lighter][-1:], *sound[~lighter][:HEAVIER_SECTIONS], sound[-1]]
            options = [self._among(bounds, k, np.array([own])) for own in dict.fromkeys(tried)]
        else:
            options = [bounds.narrowed(k, own, own) for own in dict.fromkeys(self._neighbours(k, value, bounds))]
        if self._model.truss.search.rounding == "nearest":
            options.sort(key=lambda own: abs(own.lower[k] - value))
        return options

    def _branch_and_bound(self) -> None:
        """The lightest open relaxation first; until there is a discrete design, a dive from it as well."""
        while self.bound is not None and self.nodes < self._model.truss.search.max_nodes:
            self._watch.step(f"branch and bound: node {self.nodes}")
            entry = self._open[0] if self.discrete else max(self._open, key=lambda entry: entry[1])
            children, parent = [], entry[3]
            for bounds in self._branches(entry[2], parent):
                self.nodes += 1
                if (found := self._descend(parent.design, bounds)) and (found.feasible or not found.stalled):
                    # A relaxation that has not converged bounds nothing, so it keeps its parent's bound.
                    mass = found.mass if found.converged else min(found.mass, parent.mass)
                    children.append((mass, self.nodes, bounds, found))
            self._open = [own for own in self._open if own is not entry] + children
            heapq.heapify(self._open)

    def _branches(self, bounds: Bounds, parent: Optimum) -> list[Bounds]:
        """On the variable whose rounding would cost most. None are left once the relaxation is a discrete design."""
        model, design, state = self._model, parent.design, parent.point.state
        slopes = np.abs(model.analysis.mass_slopes(state))
        around = {k: self._neighbours(k, design[k], bounds) for k in model.choices}
        costs = {
            k: slopes[k] * (high - design[k]) * (design[k] - low) / (high - low)
            for k, (low, high) in around.items()
            if low < high
        }
        parts, nearest = dict[int, list[Indices]](), dict[int, int]()
        for k, left in bounds.sections.items():
            (low, high), areas, shares = around[k], model.choices[k][left], self._buckling(k, state)[left]
            best = int(np.where(areas == low, shares, np.inf).argmin())
            nearest[k], place = left[best], np.arange(len(left))
            sound = np.flatnonzero((areas >= high) & (shares <= 1 + FEASIBLE))
            first = sound[0] if len(sound) else len(left)
            if low < high:
                kinds = 1 * (areas >= high) + (place >= first)
            else:
                kinds = np.where(place == best, 3, 1 * (areas >= low) + (place >= first))
            parts[k] = [left[kinds == own] for own in np.unique(kinds)]
            if len(left) > 1 and (dearer := areas[min(first, len(left) - 1)] - high) > 0:
                costs[k] = costs.get(k, 0) + slopes[k] * dearer
        if not costs:
            fixed = bounds
            for k, (value, _) in around.items():
                fixed = fixed.narrowed(k, value, value, np.array([nearest[k]]) if k in nearest else None)
            if (found := self._descend(design, fixed)) and found.feasible:
                if self._may_improve(found.mass):
                    self._keep(found, fixed)
                if found.mass <= parent.mass + _noise(parent):
                    return []
            # The sections themselves are weaker than their bounds.
            costs = {k: self._buckling(k, state)[nearest[k]] for k in parts if len(parts[k]) > 1}
            if not costs:
                return []
        k = max(costs, key=lambda k: costs[k])
        if k in parts:
            return [self._among(bounds, k, own) for own in parts[k]]
        return [bounds.narrowed(k, bounds.lower[k], around[k][0]), bounds.narrowed(k, around[k][1], bounds.upper[k])]

    def _among(self, bounds: Bounds, k: int, sections: Indices) -> Bounds:
        areas = self._model.choices[k][sections]
        return bounds.narrowed(k, areas[0], areas[-1], sections)

    def _buckling(self, k: int, state: State) -> Array:
        return np.broadcast_to(self._model.limits.buckling_shares(state, k), len(self._model.choices[k]))

    def _keep(self, found: Optimum, bounds: Bounds) -> None:
        self.discrete, self.chosen = found, {k: int(left[0]) for k, left in bounds.sections.items()}

    def _may_improve(self, mass: float) -> bool:
        return not self.discrete or mass < self.discrete.mass - _noise(self.discrete)

    def _neighbours(self, k: int, value: float, bounds: Bounds) -> tuple[float, float]:
        """The values on offer below and above, which are one if the value is on offer."""
        choices = self._model.choices[k][bounds.sections.get(k, slice(None))]
        if abs((nearest := choices[np.abs(choices - value).argmin()]) - value) <= ON_OFFER * np.abs(choices).max():
            return nearest, nearest
        above = np.searchsorted(choices, value)
        return choices[above - 1], choices[above]
