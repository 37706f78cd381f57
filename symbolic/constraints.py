"""The compiled constraints g >= 0 along the way, and what kind each one is."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from .compiler import Compiler, TermList
from .term import Array, Term


class Constraints:
    """A term for each constraint of the model. The flags are arrays with an entry for each.

    is_mixed     It has a control. The others are pure state constraints.
    is_equation  It is g = 0, and so always active. `equations` has their indices, by phase.
    is_bound     It is a constant bound on one control. `bounds` has these.
    is_distinct  It is the first of its kind. Of equal constraints only that can be active, with their one multiplier.
    is_static    It has only unknowns and constants, so it is the same everywhere and needs one point multiplier.
    is_range     It is one of two constant bounds on an unknown, which leave it some room.
    uses_tables  It may step at a break.

    `phase` has the phase of each, and `control_boxes`, shape (phases, 2, m), the tightest bounds in each phase.
    The constraints that one inequality gives in several phases have the same entry in `origin`.
    `kinks` has the two branches of each constraint that stands for a kink of the cost; see `model.Constraint`.
    """

    def __init__(self, compiler: Compiler) -> None:
        model = compiler.model
        self._compiler, self._terms = compiler, _terms(compiler)
        self.phase = np.array([constraint.phase for constraint in model.constraints], int)
        in_phases = [np.flatnonzero(self.phase == phase) for phase in range(len(model.phases))]
        self._in_phases = [(own, TermList(compiler, [self[i] for i in own.tolist()])) for own in in_phases if len(own)]
        self._time_derivatives: dict[int, list[Term]] = {}
        self.names = [constraint.name for constraint in model.constraints]
        self.kinks = {i: constraint.kink for i, constraint in enumerate(model.constraints) if constraint.kink}

        self.is_mixed = np.array([compiler.derivations[0].is_mixed(c) for c in model.constraints], bool)
        self.uses_tables = np.array([not model.tables.keys().isdisjoint(term.jet.symbols) for term in self], bool)
        static = {*model.unknowns, *model.constants}
        self.is_static = np.array([model.calculus.inputs(c.form) <= static for c in model.constraints], bool)
        self.is_equation = np.array([constraint.equation for constraint in model.constraints], bool)
        # An inequality that repeats an equation gives way to it. A static one is the same in every phase.
        kinds = [(term.identity, None if self.is_static[i] else self.phase[i]) for i, term in enumerate(self)]
        first: dict[object, int] = {kinds[i]: i for i in np.flatnonzero(self.is_equation).tolist()[::-1]}
        self.is_distinct = np.array([first.setdefault(kind, i) == i for i, kind in enumerate(kinds)], bool)
        self.is_distinct[
            [i for i, constraint in enumerate(model.constraints) if constraint.kink or constraint.idle]
        ] = False
        self.equations = [tuple(own[(self.is_equation & self.is_distinct)[own]].tolist()) for own in in_phases]
        origins, counts = dict[object, int](), Counter[object]()
        self.origin: list[int] = []
        for i, constraint in enumerate(model.constraints):
            counts[constraint.name, constraint.phase] += 1
            self.origin.append(origins.setdefault((constraint.name, counts[constraint.name, constraint.phase]), i))

        self.bounds = model.bounds
        self.is_range = np.isin(np.arange(len(self)), model.ranges)
        self.is_bound = np.isin(np.arange(len(self)), list(self.bounds))
        self.control_boxes = np.tile([[-np.inf], [np.inf]], (len(model.phases), 1, compiler.columns.m))
        for index, bound in self.bounds.items():
            box, (side, tighter) = self.control_boxes[self.phase[index]], (0, max) if bound.slope > 0 else (1, min)
            box[side, bound.control] = tighter(box[side, bound.control], bound.value)

    def __len__(self) -> int:
        return len(self._terms)

    def __getitem__(self, index: int) -> Term:
        return self._terms[index]

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms)

    def pure(self, indices: Iterable[int]) -> list[int]:
        """Those of the indices that are pure state constraints."""
        return [i for i in indices if not self.is_mixed[i]]

    def in_phase(self, indices: Iterable[int], phase: int) -> tuple[int, ...]:
        """The constraints of that phase which have the same origins as these, as far as there are any."""
        origins = {self.origin[i] for i in indices}
        return tuple(i for i in np.flatnonzero(self.phase == phase).tolist() if self.origin[i] in origins)

    def apply_at(self, v: Array) -> NDArray[np.bool_]:
        """Which belong to the phase of each point, shape (k, constraints)."""
        return v[:, self._compiler.columns.phase, None] == self.phase

    def within_bounds(self, u: Array, phases: NDArray[np.int_]) -> Array:
        """Controls, shape (k, m), clipped to the bounds of their phases, (k,)."""
        return np.clip(u, self.control_boxes[phases, 0], self.control_boxes[phases, 1])

    def margins(self, v: Array) -> Array:
        """Every g at the points, shape (k, constraints). That of a kink is |g|, and that of an equation −|g|.

        A constraint of another phase has an infinite margin.
        """
        compiler, margins = self._compiler, np.full((len(v), len(self)), np.inf)
        for indices, terms in self._in_phases:
            if not compiler.model.events:
                margins = compiler.kernel.values(terms.address, len(indices), v)
            elif len(rows := np.flatnonzero(v[:, compiler.columns.phase] == self.phase[indices[0]])):
                margins[np.ix_(rows, indices)] = compiler.kernel.values(terms.address, len(indices), v[rows])
        for index in self.kinks:
            margins[:, index] = np.abs(margins[:, index])
        equations = margins[:, self.is_equation]
        in_force = v[:, compiler.columns.phase, None] == self.phase[self.is_equation]
        margins[:, self.is_equation] = np.where(in_force, -np.abs(equations), np.inf)
        return margins

    def time_derivatives(self, index: int) -> list[Term]:
        """g, g', ... along the dynamics, up to the first that has a control. Compiled on first use."""
        if self.is_mixed[index]:
            return [self[index]]
        if index not in self._time_derivatives:
            _, *rates = self._compiler.derivations[self.phase[index]].time_derivatives(index)
            compiled = [self._compiler.term(rate, f"the rate of {self.names[index]}") for rate in rates]
            self._time_derivatives[index] = [self[index], *compiled]
        return self._time_derivatives[index]


def _terms(compiler: Compiler) -> list[Term]:
    """Along a sweep one number changes, and the terms that do not have it are kept from the system before."""
    model = compiler.model
    before, kept = model.derived.get("terms", ({}, [None] * len(model.constraints)))
    changed = {name for name, value in model.constants.items() if before.get(name) != value}
    terms = []
    for old, jet, constraint in zip(kept, compiler.constraint_jets, model.constraints, strict=True):
        unchanged = old and changed.isdisjoint(old.numbers)
        terms.append(old if unchanged else Term(compiler.kernel, jet, compiler.index, model, constraint.sums))
    model.derived["terms"] = dict(model.constants), terms
    return terms
