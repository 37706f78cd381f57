"""From the statement as written to a checked `Model`."""

import graphlib
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise
from typing import Any

import sympy
from sympy import Expr, Symbol

from . import checks
from .calculus import Calculus
from .checks import Scope
from .end_values import before, final, initial
from .errors import ProblemError
from .form import Constraint, EndCondition, Phase, StateJump
from .idle_controls import idle_controls
from .integrals import with_integrals_as_states
from .model import NO_CONTROL, Model
from .nonsmooth import Switches, as_piecewise, epigraph, split
from .parts import Family, Statement, Table
from .phases import Given, Phases, WrittenPhase


def normalise(problem: Statement) -> Model:
    checks.check_shapes(problem)
    model = _Reader(with_integrals_as_states(problem)).model()
    checks.check_model(model)
    return model


class _Reader:
    def __init__(self, problem: Statement) -> None:
        self.problem = problem
        self.time, start, end = problem.interval
        self.phases = Phases(problem)
        self.constants, events = self.phases.constants, list(problem.events)
        free_start, free_end = (
            [edge] if isinstance(edge, Symbol) and edge not in (*self.constants, *problem.definitions) else []
            for edge in (start, end)
        )
        static = [name for name in problem.unknowns if name not in (*free_start, *free_end)]
        self.unknowns = [*static, *free_start, *self.phases.free, *free_end]
        roles = {
            "interval": [self.time],
            "dynamics": problem.dynamics,
            "controls": problem.controls,
            "unknowns": [*static, *free_start, *free_end],
            "constants": problem.constants,
            "definitions": problem.definitions,
            "tables": problem.tables,
            "events": [*events, *dict.fromkeys(new for own in self.phases.written for new in own.renamed.values())],
        }
        checks.check_names(roles)
        self.at_events = {before(state, event): (state, event) for event in events for state in problem.dynamics}
        hint = "a state's value at an event belongs in boundary or the terminal cost; tie an unknown to it there"
        self.everything = Scope([name for names in roles.values() for name in names], Scope(self.at_events), hint)
        self.switches = Switches(self.time, self.constants)
        self.calculus = Calculus(self._definitions())
        fixed = [name for name in self.calculus.definitions if self.calculus.inputs(name) <= self.constants.keys()]
        self.numbers = Scope([*self.constants, *fixed], self.everything, "only constants may appear here")
        for name, key in self.phases.in_constants.items():
            self.numbers.read(key, self.phases.definitions[name].value)
        self.start = start if free_start else self._outside_phases("interval", self.numbers.read("interval", start))
        self.end = end if free_end else self._outside_phases("interval", self.numbers.read("interval", end))
        self.at_end = {name: final(name) for name in (*problem.dynamics, *self.at_events, *self.unknowns)}
        self.ends = [*map(initial, problem.dynamics), *map(final, problem.dynamics), *self.at_events, *self.unknowns]
        self.sign = -1 if problem.maximize else 1
        self._weights, self._forms = cache(self._read_weights), dict[object, list[Constraint]]()
        self.constraints: list[Constraint] = []
        self.ceilings: dict[Symbol, list[Expr]] = {}

    def model(self) -> Model:
        problem, sign = self.problem, self.sign
        phases = [self._phase(k, written) for k, written in enumerate(self.phases.written)]
        conditions = self._end_conditions()

        scope = self._end_scope([*problem.dynamics, self.time])
        terminal = self._at_end(scope.read("terminal", problem.terminal), "terminal")
        terminal, end_ceilings = epigraph(sign * terminal, self.constants, "r")
        for name, branches in end_ceilings.items():
            forms = [form for branch in branches for form in split("terminal", final(name) - branch, self.constants)]
            conditions += [EndCondition("terminal", form, True) for form in forms]
        terminal = terminal.xreplace({name: final(name) for name in end_ceilings})

        needed = set().union(terminal.free_symbols, *(condition.expression.free_symbols for condition in conditions))
        remembered = [value for value in self.at_events if final(value) in needed]
        conditions += [EndCondition(f"start.{value}", initial(value), internal=True) for value in remembered]
        lengths = self._lengths(conditions)
        unknowns, controls = (*end_ceilings, *self.unknowns), (*problem.controls, *self.ceilings)
        auxiliary = {name: sympy.Max(*b, evaluate=False) for name, b in (self.ceilings | end_ceilings).items()}
        if not controls:
            auxiliary[NO_CONTROL], controls = sympy.S.Zero, (NO_CONTROL,)
        at_rest = dict.fromkeys((*remembered, *unknowns), sympy.S.Zero)
        if problem.events or NO_CONTROL in controls:
            phases = [self._with_idle_controls(k, phase, controls) for k, phase in enumerate(phases)]
        events = tuple(self._jump(k, name, remembered) for k, name in enumerate(problem.events))
        return Model(
            time=self.time,
            start=self.start,
            end=self.end,
            phases=tuple(replace(phase, rates=phase.rates | at_rest) for phase in phases),
            events=events,
            lengths=lengths,
            unknowns=unknowns,
            controls=controls,
            has_controls=NO_CONTROL not in controls,
            terminal=terminal,
            end_conditions=tuple(conditions),
            constraints=tuple(self.constraints),
            constants=self.constants,
            definitions=self.calculus.definitions,
            tables={name: self._table(name, table) for name, table in problem.tables.items()} | self.switches.tables,
            calculus=self.calculus,
            auxiliary=auxiliary,
            guess={name: self._guess(name, guess) for name, guess in problem.guess.items()},
            steps={step: excess for excess, step in self.switches.nonlinear.items()},
            statement=problem,
        ).with_constants({})

    def _phase(self, k: int, written: WrittenPhase) -> Phase:
        """Its constraints are added to the others."""
        renamed = written.renamed
        rates = {state: as_piecewise(self._running(*rate, renamed)) for state, rate in written.dynamics.items()}
        first = len(self.constraints)
        for name, given in written.constraints.items():
            if (known := (name, given.key, *renamed.values())) not in self._forms:
                self._forms[known] = self._constraints(name, given, renamed)
            self.constraints += self._forms[known]

        integral, ceilings = epigraph(self.sign * self._running(*written.integral, renamed), self.constants, "s")
        for name, branches in ceilings.items():
            # The phases share the controls that stand for an abs, min or max.
            shared = next((known for known in self.ceilings if known.name == name.name), name)
            self.ceilings.setdefault(shared, branches)
            self.constraints += self._ceiling(shared, branches, len(self.constraints))
            integral = integral.xreplace({name: shared})
        if k:
            self.constraints[first:] = [replace(constraint, phase=k) for constraint in self.constraints[first:]]
        return Phase(rates, integral)

    def _with_idle_controls(self, k: int, phase: Phase, controls: tuple[Symbol, ...]) -> Phase:
        own = {i: constraint.form for i, constraint in enumerate(self.constraints) if constraint.phase == k}
        driven = [phase.integral, *phase.rates.values()]
        idle = idle_controls(controls, driven, list(set(own.values())), self.calculus, self.constants)
        for i, form in own.items() if idle else ():
            self.constraints[i] = replace(self.constraints[i], idle=not self.calculus.inputs(form).isdisjoint(idle))
        resting = {u: sympy.Dummy(f"{u.name}_rest") for u in idle}
        for u, value in resting.items():
            self.constraints.append(Constraint(f"{u.name} at rest", u - value, internal=True, equation=True, phase=k))
        return replace(phase, resting=resting)

    def _jump(self, k: int, name: Symbol, remembered: list[Symbol]) -> StateJump:
        own = {value: self.at_events[value][0] for value in remembered if self.at_events[value][1] == name}
        changes = {}
        for state, value in self.problem.events[name].jump.items():
            key = f"events.{name}.jump.{state}"
            changes[state] = as_piecewise(self._running(key, value, self.phases.written[k].renamed)) - state
            for control in sorted(self.calculus.inputs(changes[state]) & {*self.problem.controls}, key=str):
                raise ProblemError(f"{key}: the control {control} has no value at a single place; use an unknown")
        if name in self.phases.in_constants:
            self._outside_phases(f"events.{name}.at", name)
        return StateJump(name, changes | own, own)

    def _lengths(self, conditions: list[EndCondition]) -> dict[int, int]:
        """Add the conditions that keep free edges in order, unless the user has given the very same."""
        edges, lengths = [self.start, *self.problem.events, self.end], {}
        for k, (first, last) in enumerate(pairwise(edges)):
            if first in self.unknowns or (last in self.unknowns and self.problem.events):
                length = sympy.S(last - first).xreplace(self.at_end)
                same = (i for i, c in enumerate(conditions) if c.inequality and c.expression == length)
                lengths[k] = next(same, len(conditions))
                if lengths[k] == len(conditions):
                    key = f"events.{edges[min(k + 1, len(edges) - 2)]}.at" if self.problem.events else "interval"
                    conditions.append(EndCondition(key, length, inequality=True, internal=True))
        return lengths

    def _outside_phases(self, key: str, expression: Expr) -> Expr:
        """What belongs to no phase cannot have a constant that differs between them."""
        if changed := self.phases.written[-1].renamed:
            used = expression.free_symbols | self.calculus.needed(expression).keys() | self.calculus.inputs(expression)
            for name in sorted(used & changed.keys(), key=str):
                raise ProblemError(f"{key}: an event changes {name}, so it has no one value here; use another constant")
        return expression

    def _ceiling(self, name: Symbol, branches: list[Expr], first: int) -> list[Constraint]:
        """The constraints that hold a new control above its branches, numbered from `first`, and then their kinks."""
        forms = [form for branch in branches for form in split("integral", name - branch, self.constants)]
        constraints = [Constraint(f"{name.name}.{i + 1}", form, internal=True) for i, form in enumerate(forms)]
        for (i, one), (j, other) in combinations(enumerate(forms, first), 2):
            inputs = self.calculus.inputs(other - one)
            if inputs.isdisjoint(self.problem.controls) and not inputs.isdisjoint(self.problem.dynamics):
                constraints.append(Constraint("the kink of the cost", other - one, internal=True, kink=(i, j)))
        return constraints

    def _running(self, key: str, given: Any, renamed: dict[Symbol, Symbol]) -> Expr:
        return self.switches(self.everything.read(key, given).xreplace(renamed), key)

    def _definitions(self) -> dict[Symbol, Expr]:
        given = {name: as_piecewise(self._running(*own, {})) for name, own in self.phases.definitions.items()}
        uses = {
            name: [other for other in given if other in definition.free_symbols] for name, definition in given.items()
        }
        try:
            ordered = {name: given[name] for name in graphlib.TopologicalSorter(uses).static_order()}
        except graphlib.CycleError as cycle:
            names = " and ".join(map(str, cycle.args[1][1:]))
            raise ProblemError(f"definitions: {names} refer back to themselves; define them by other symbols") from None
        sizes: dict[Any, int] = {}
        for name, definition in ordered.items():
            sizes[name] = checks.check_size(f"definitions.{name}", definition, sizes)
        return ordered

    def _constraints(self, name: str, written: Given, renamed: dict[Symbol, Symbol]) -> list[Constraint]:
        key, given = written
        family = given if isinstance(given, Family) else Family(given, {"": {}})
        placeholders = list(dict.fromkeys(symbol for sums in family.members.values() for symbol in sums))
        scope = Scope([*self.everything.symbols, *placeholders])
        equation = family.relation if isinstance(family.relation, sympy.Eq) else None
        sides = equation.args if equation is not None else checks.inequality(key, family.relation, or_equation=True)
        larger, smaller = (scope.read(key, side).xreplace(renamed) for side in sides)
        difference = self.switches(larger - smaller, key)
        forms = [as_piecewise(difference)] if equation is not None else split(key, difference, self.constants)
        limit = next((side for side in (larger, smaller) if side.free_symbols <= self.numbers.symbols), None)
        used = [symbol for symbol in placeholders if (larger - smaller).has(symbol)]
        constraints = []
        for label, sums in family.members.items():
            member = f"{name}[{label}]" if family is given else name
            if missing := [symbol for symbol in used if symbol not in sums]:
                raise ProblemError(
                    f"{key.removesuffix(name)}{member}: {missing[0]} is not given; add it to this member"
                )
            try:
                weights = {
                    symbol: self._weights(sympy.S(sums[symbol]).xreplace(renamed) if renamed else sums[symbol])
                    for symbol in used
                }
            except ProblemError as error:
                raise ProblemError(f"{key.removesuffix(name)}{member}{error}") from None
            constraints += [Constraint(member, form, weights, limit, equation=equation is not None) for form in forms]
        return constraints

    def _read_weights(self, combination: Expr) -> dict[Symbol, Expr]:
        terms = sympy.Add.make_args(self.everything.read("", combination))
        if any(factor.is_Add for term in terms for factor in term.args):
            terms = sympy.Add.make_args(sympy.expand_mul(combination))
        parts = defaultdict(list)
        for term in (term for term in terms if term != 0):
            states, weights = sympy.sift(sympy.Mul.make_args(term), self.problem.dynamics.__contains__, binary=True)
            if len(states) != 1:
                raise ProblemError(f": {term} is not a constant times a state; a member sums only such terms")
            parts[states[0]].append(self.numbers.read("", sympy.Mul(*weights)))
        return {state: sympy.Add(*own) for state, own in parts.items()}

    def _end_scope(self, further: list[Symbol]) -> Scope:
        hint = "here a state is written as its initial or final value, and a control cannot appear"
        return Scope([*self.ends, *self.numbers.symbols, *further], self.everything, hint)

    def _at_end(self, expression: Expr, key: str) -> Expr:
        if expression.has(sympy.Piecewise, sympy.sign, sympy.Heaviside):
            raise ProblemError(f"{key}: a step is not handled at the ends; write a kink with abs, min or max")
        return self._outside_phases(key, expression).xreplace({self.time: self.end}).xreplace(self.at_end)

    def _end_conditions(self) -> list[EndCondition]:
        conditions, scope = [], self._end_scope([])
        for side, values, there in (("start", self.problem.start, initial), ("end", self.problem.end, final)):
            for state, value in values.items():
                key = f"{side}.{getattr(state, 'name', state)}"
                Scope(self.problem.dynamics, self.everything, "only a state can be fixed here").read(key, state)
                fixed = as_piecewise(self._at_end(scope.read(key, value), key))
                # Left unevaluated, so that a zero is a number like any other and changing it compiles nothing.
                conditions.append(EndCondition(key, sympy.Add(there(state), -fixed, evaluate=False)))
        for i, relation in enumerate(self.problem.boundary):
            key = f"boundary.{i}"
            equality = isinstance(relation, sympy.Eq)
            larger, smaller = relation.args if equality else checks.inequality(key, relation, or_equation=True)
            larger, smaller = (self._at_end(scope.read(key, side), key) for side in (larger, smaller))
            if equality and smaller.is_Number:
                forms = [sympy.Add(as_piecewise(larger), -smaller, evaluate=False)]
            else:
                forms = [as_piecewise(larger - smaller)] if equality else split(key, larger - smaller, self.constants)
            conditions += [EndCondition(key, form, not equality) for form in forms]
        return conditions

    def _table(self, name: Symbol, table: Table) -> Table:
        key = f"tables.{name}"
        if not isinstance(table, Table) or not len(table.at) == len(table.values) > 0:
            raise ProblemError(f"{key}: give Table(at, values), with one value for each place")
        at, values = (
            [self._outside_phases(key, self.numbers.read(key, entry)) for entry in column]
            for column in (table.at, table.values)
        )
        return Table(at, values)

    def _guess(self, name: Symbol, guess: Any) -> Any:
        key, problem = f"guess.{name}", self.problem
        guessed = [*problem.dynamics, *problem.controls, *self.unknowns]
        Scope(guessed, self.everything, "only a state, a control, an unknown or a free event takes a guess").read(
            key, name
        )
        if callable(guess) and not isinstance(guess, sympy.Basic):
            return guess
        scaled = [s for s in getattr(guess, "free_symbols", ()) if s.name == "s" and s not in self.constants]
        hint = "a guess depends only on time, s and the constants"
        return Scope([self.time, *scaled, *self.numbers.symbols], self.everything, hint).read(key, guess)
