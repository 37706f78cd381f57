"""The compiled constraints g >= 0 along the way, and what kind each one is."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial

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
    `kinks` has the two branches of each constraint that stands for a kink of the cost; see `form.Constraint`.
    """

    def __init__(self, compiler: Compiler) -> None:
        model = compiler.model
        self._compiler, self._terms = compiler, _terms(compiler)
        form = _form(compiler)
        self.phase, self.names, self.kinks, self.origin = form.phase, form.names, form.kinks, form.origin
        self.is_mixed, self.is_static, self.is_equation = form.is_mixed, form.is_static, form.is_equation
        self.uses_tables = form.uses_tables
        in_phases = [np.flatnonzero(self.phase == phase) for phase in range(len(model.phases))]
        self._in_phases = [(own, TermList(compiler, [self[i] for i in own.tolist()])) for own in in_phases if len(own)]
        self._time_derivatives: dict[int, list[Term]] = {}

        # An inequality that repeats an equation gives way to it. A static one is the same in every phase.
        kinds = list(
            zip([term.identity for term in self], np.where(self.is_static, -1, self.phase).tolist(), strict=True)
        )
        first: dict[object, int] = {kinds[i]: i for i in np.flatnonzero(self.is_equation).tolist()[::-1]}
        self.is_distinct = np.array([first.setdefault(kind, i) == i for i, kind in enumerate(kinds)], bool)
        self.is_distinct &= ~form.is_passive
        self.equations = [tuple(own[(self.is_equation & self.is_distinct)[own]].tolist()) for own in in_phases]

        self.bounds = model.bounds
        self.is_range, self.is_bound = np.zeros((2, len(self)), bool)
        self.is_range[model.ranges] = self.is_bound[list(self.bounds)] = True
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
        margins = self._in_own_phases(self._compiler.kernel.values, v, np.inf)
        for index in self.kinks:
            margins[:, index] = np.abs(margins[:, index])
        if self.is_equation.any():
            in_force = self.apply_at(v)[:, self.is_equation]
            margins[:, self.is_equation] = np.where(in_force, -np.abs(margins[:, self.is_equation]), np.inf)
        return margins

    def changes(self, v: Array, states: Array, controls: Array) -> Array:
        """The most that each g changes, to first order, when the states and controls do by so much. Shape as above."""
        columns, sizes = self._compiler.columns, np.zeros(self._compiler.columns.size)
        sizes[columns.y], sizes[columns.u] = states, controls
        return self._in_own_phases(partial(self._compiler.kernel.changes, sizes=sizes), v, 0.0)

    def _in_own_phases(self, of_terms: Callable[[int, int, Array], Array], v: Array, elsewhere: float) -> Array:
        if self._in_phases and not self._compiler.model.events:
            return of_terms(self._in_phases[0][1].address, len(self), v)
        table = np.full((len(v), len(self)), elsewhere)
        for indices, terms in self._in_phases:
            if len(rows := np.flatnonzero(v[:, self._compiler.columns.phase] == self.phase[indices[0]])):
                table[np.ix_(rows, indices)] = of_terms(terms.address, len(indices), v[rows])
        return table

    def time_derivatives(self, index: int) -> list[Term]:
        """g, g', ... along the dynamics, up to the first that has a control. Compiled on first use."""
        if self.is_mixed[index]:
            return [self[index]]
        if index not in self._time_derivatives:
            rates = self._compiler.model.time_derivatives(index, self._compiler.announce)
            self._time_derivatives[index] = [self[index], *map(self._compiler.term, rates)]
        return self._time_derivatives[index]


class _Form:
    """What does not depend on the constants. One that `is_passive` is never the first of its kind."""

    def __init__(self, compiler: Compiler) -> None:
        model, constraints = compiler.model, compiler.model.constraints
        static = {*model.unknowns, *model.constants}
        self.phase = np.array([c.phase for c in constraints], int)
        self.names = [c.name for c in constraints]
        self.kinks = {i: c.kink for i, c in enumerate(constraints) if c.kink}
        self.is_mixed = np.array([not model.inputs(c.form).isdisjoint(model.controls) for c in constraints], bool)
        self.is_static = np.array([model.inputs(c.form) <= static for c in constraints], bool)
        self.is_equation = np.array([c.equation for c in constraints], bool)
        self.is_passive = np.array([bool(c.kink) or c.idle for c in constraints], bool)
        tables = model.tables.keys()
        self.uses_tables = np.array([not tables.isdisjoint(jet.symbols) for jet in compiler.jets.constraints], bool)
        origins, counts = dict[object, int](), Counter[object]()
        self.origin: list[int] = []
        for i, c in enumerate(constraints):
            counts[c.name, c.phase] += 1
            self.origin.append(origins.setdefault((c.name, counts[c.name, c.phase]), i))


def _form(compiler: Compiler) -> _Form:
    derived = compiler.model.derived
    return derived.get("constraints") or derived.setdefault("constraints", _Form(compiler))


def _terms(compiler: Compiler) -> list[Term]:
    """Along a sweep one number changes, and the terms that do not have it are kept from the system before."""
    model = compiler.model
    before, kept = model.derived.get("terms", ({}, [None] * len(model.constraints)))
    changed = {name for name, value in model.constants.items() if before.get(name) != value}
    terms = []
    for old, jet, constraint in zip(kept, compiler.jets.constraints, model.constraints, strict=True):
        unchanged = old and changed.isdisjoint(old.numbers)
        terms.append(old if unchanged else Term(compiler.kernel, jet, compiler.index, model, constraint.sums))
    model.derived["terms"] = dict(model.constants), terms
    return terms
