"""The conditions at the two ends and at the events, for people to read."""

from collections import Counter
from collections.abc import Iterable

import sympy
from sympy import Expr, Symbol

from . import junction_rule
from .arc_conditions import ZERO
from .derivation import Derivation
from .end_values import before, final, initial
from .errors import several
from .model import Model
from .notation import H, at
from .phase_conditions import shown_adjoints
from .phases import from_event_on
from .typeset import Line, Section


class EdgeConditions:
    def __init__(self, model: Model) -> None:
        self._model, self._adjoints = model, shown_adjoints(model)
        ends = [there(state) for there in (initial, final) for state in model.states]
        by_ends = model.calculus.gradient(Derivation(model).endpoint_lagrangian, ends)
        # Only the user's own conditions are shown. The others keep the phases in order, or start a remembered value.
        pairs = zip(model.end_multipliers, model.end_conditions, strict=True)
        self._conditions = {nu: condition for nu, condition in pairs if not condition.internal}
        idle = dict.fromkeys(set(model.end_multipliers) - self._conditions.keys(), ZERO)
        self._by_ends = {value: slope.xreplace(idle) for value, slope in by_ends.items()}

    def transversality(self) -> Section:
        model, multipliers = self._model, self._conditions
        uses = Counter(symbol for partial in self._by_ends.values() for symbol in partial.free_symbols)
        # An equation that alone has the free multiplier of an equality only defines it.
        defined = {nu for nu, condition in multipliers.items() if uses[nu] == 1 and not condition.inequality}

        # The adjoints jump from zero at the start, and to zero at the end.
        first = {y: self._end_jump(initial(y)).adjoint for y in self._adjoints}
        last = {y: -self._end_jump(final(y)).adjoint for y in self._adjoints}
        of_hamiltonian = []
        if model.start in first:
            first[model.start] += at(H, "t0")
        elif 0 in model.free_edges:
            of_hamiltonian.append(Line(at(H, "t0"), self._end_jump(final(model.start)).hamiltonian))
        if model.end in last:
            last[model.end] += at(H, "tf")
        elif model.free_end:
            of_hamiltonian.append(Line(at(H, "tf"), -self._end_jump(final(model.end)).hamiltonian))
        lines = [Line(initial(self._adjoints[y]), value) for y, value in first.items()]
        lines += [*(Line(final(self._adjoints[y]), value) for y, value in last.items()), *of_hamiltonian]
        lines = [line for line in lines if defined.isdisjoint(line.right.free_symbols)]
        for nu, condition in multipliers.items():
            if condition.inequality:
                lines += [Line(nu, ZERO, ">="), Line(nu * condition.expression, ZERO)]
        given = [Line(c.expression.doit(), ZERO, ">=" if c.inequality else "=") for c in multipliers.values()]
        note = "An adjoint that is not listed is free at that end."
        note += " The multipliers are numbered in the order of the conditions." * bool(model.events)
        note += " No phase is taken to be empty." * bool(model.events and model.lengths)
        return Section("Boundary and transversality conditions", note, self._plain(given + lines))

    def at_event(self, k: int) -> Section:
        model, event = self._model, self._model.events[k]
        left, right = f"{event.place.name}-", f"{event.place.name}+"
        adjoints = dict(zip(model.states, model.adjoints, strict=True))
        changes = {y: change for y, change in event.changes.items() if y not in event.remembered}
        of_jump = sympy.Add(*(at(adjoints[y], right) * change for y, change in changes.items()))
        by_state = model.calculus.gradient(of_jump, model.states)
        by_time = model.calculus.along(of_jump, {model.time: sympy.S.One} | model.slopes)
        there = {y: at(y, left) for y in model.states if y not in model.unknowns} | {model.time: event.place}

        lines = [Line(at(y, right), (y + change).xreplace(there)) for y, change in changes.items()]
        hamiltonian_step = at(H, right) - at(H, left) - by_time
        for y, adjoint in self._adjoints.items():
            slope = by_state.get(y, ZERO) + self._by_ends.get(final(before(y, event.place)), ZERO).doit()
            jump = junction_rule.jump(slope, ZERO).adjoint + (hamiltonian_step if y == event.place else ZERO)
            if jump != 0:
                lines.append(Line(at(adjoint, left), sympy.expand_mul(at(adjoint, right) - jump).xreplace(there)))
        notes = ["The other states and adjoints are continuous."]
        if k + 1 not in model.free_edges:
            notes.append("The place is fixed, so H may jump.")
        elif event.place not in self._adjoints:
            jump = junction_rule.jump(ZERO, by_time + self._by_ends.get(final(event.place), ZERO).doit()).hamiltonian
            lines.append(Line(at(H, left), (at(H, right) - jump).xreplace(there)))
        for constant in model.statement.events[event.place].constants:
            if (new := from_event_on(constant, event.place)) in model.constants:
                lines.append(Line(new, sympy.Float(model.constants[new])))
        return Section(f"Conditions at {event.place.name}", " ".join(notes + self._changes(k)), self._plain(lines))

    def free_end_on(self, jump: junction_rule.Jump) -> Line:
        """The condition on H at a free end where a constraint makes this jump."""
        end = self._model.end
        final_hamiltonian = -self._end_jump(final(end)).hamiltonian
        if end in self._adjoints:
            final_hamiltonian += final(self._adjoints[end])
        return self._plain([Line(at(H, "tf-"), final_hamiltonian - jump.hamiltonian)])[0]

    def _changes(self, k: int) -> list[str]:
        name, event = list(self._model.statement.events.items())[k]
        notes = []
        if event.constants:
            new, old = zip(*((from_event_on(c, name).name, c.name) for c in event.constants), strict=True)
            notes.append(f"From here on, read {several(list(new), len(new))} for {several(list(old), len(old))}.")
        for text, is_ended in (("From here on, {} must hold.", False), ("Here {} ends.", True)):
            notes += [text.format(label) for label, given in event.constraints.items() if (given is False) == is_ended]
        return notes

    def _end_jump(self, end_value: Symbol) -> junction_rule.Jump:
        """The jump of the adjoint of that value's state. If the state is a free place, also the jump of H there."""
        slope: Expr = self._by_ends.get(end_value, ZERO).doit()
        return junction_rule.jump(slope, slope)

    def _plain(self, lines: Iterable[Line]) -> list[Line]:
        """What does not change up to the end needs no (tf)."""
        plain = {final(y): y for y in (*self._model.unknowns, *self._model.remembered)}
        return [Line(line.left.xreplace(plain), line.right.xreplace(plain), line.relation) for line in lines]
