"""The Hamiltonian, the canonical equations and the control law of one phase, for people to read."""

from collections.abc import Sequence

from sympy import Expr, Symbol

from .arc_conditions import ZERO, ArcConditions
from .derivation import Derivation
from .errors import NotHandled, ProblemError, suggestion
from .model import Model
from .notation import H0, H, rate, subscripted, with_named_sums
from .typeset import Line, Section


def shown_adjoints(model: Model) -> dict[Symbol, Symbol]:
    """By state. A free place has an adjoint worth showing only where the rates, the cost or a constraint have it."""
    jumps = [change for event in model.events for change in event.changes.values()]
    used = set().union(*map(model.calculus.inputs, (*model.running, *jumps, *{c.form for c in model.constraints})))
    hidden = {*model.remembered, *(edge for edge in model.edges if edge not in used)}
    return {y: adjoint for y, adjoint in zip(model.states, model.adjoints, strict=True) if y not in hidden}


class PhaseConditions:
    """`g` has the constraints that are `active`, and those whose jumps are worth showing, which `jumping` names.

    `model` has a definition for each sum of states in them.
    """

    def __init__(self, model: Model, phase: int, active: Sequence[str], singular: Sequence[Symbol | str]) -> None:
        own = [c for c in model.constraints if c.phase == phase and not c.idle]
        names = list(dict.fromkeys([*(c.name for c in own if c.equation and not c.internal), *active]))
        is_mixed = Derivation(model).is_mixed
        pure = [c for c in own if not (is_mixed(c) or c.kink)]
        # The jumps are shown for the active state constraints or, failing those, for one of each form.
        examples = {c.form: c.name for c in reversed(pure)}
        self.jumping = list(dict.fromkeys([c.name for c in pure if c.name in names] or [*examples.values()][::-1]))
        self.model, self.g = with_named_sums(model, [*names, *self.jumping], phase)
        self.derivation, self.active = Derivation(self.model, phase), {name: self.g[name] for name in names}

        # The constraints that stand for an abs, min or max in the cost are always there, active or not.
        internal = [subscripted("mu", c.name) * c.form for c in own if c.internal and not (c.kink or c.equation)]
        self._base = self.derivation.hamiltonian - sum(internal)
        self.hamiltonian: Expr = self._base - sum(subscripted("mu", name) * g for name, g in self.active.items())
        self.adjoints = shown_adjoints(model)
        partials = self.model.calculus.gradient(self.hamiltonian, model.states)
        self.adjoint_equations = {state: -partials.get(state, ZERO) for state in self.adjoints}
        try:
            self.arc = ArcConditions(self.derivation, self._base, self.active, [self._control(u) for u in singular])
        except NotHandled as error:
            raise ProblemError(f"active: {error}") from None

    def canonical_sections(self) -> list[Section]:
        adjoined = sum(subscripted("mu", name) * subscripted("g", name) for name in self.active)
        lines = [Line(H0, self._base), Line(H, H0 - adjoined)]
        lines += [Line(subscripted("g", name), g) for name, g in self.active.items()]
        signed = any(g.has(subscripted("sign", name)) for name, g in self.g.items())
        states = [Line(rate(y), self.derivation.rates[y]) for y in self.adjoints]
        adjoints = [Line(rate(self.adjoints[y]), value) for y, value in self.adjoint_equations.items()]
        return [
            Section(self._title("Hamiltonian"), "A sign is 1 or -1, for the branch that is active." * signed, lines),
            Section(self._title("State equations"), "", states),
            Section(self._title("Adjoint equations"), "", adjoints),
        ]

    def law_section(self) -> Section:
        section = self.arc.section
        return Section(self._title(section.title, ", "), section.note, section.lines)

    def _title(self, text: str, joint: str = " ") -> str:
        return text + joint + self.model.phase_name(self.derivation.phase) if self.model.events else text

    def _control(self, name: Symbol | str) -> int:
        names = [u.name for u in self.model.controls]
        if str(name) not in names:
            raise ProblemError(f"singular: there is no control {name}; {suggestion(str(name), names)}")
        u = self.model.controls[names.index(str(name))]
        if self.derivation.depends(self.model.calculus.diff(self.derivation.hamiltonian, u), [u]):
            raise ProblemError(f"singular: H is not linear in {u}, so it has no singular arc; leave it out")
        return names.index(str(name))
