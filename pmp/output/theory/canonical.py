"""The conditions that hold whatever the arcs are: the Hamiltonian, the adjoint equations and transversality."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from symbolic.calculus import Calculus
from symbolic.derivation import Derivation
from symbolic.edge_conditions import EdgeConditions
from symbolic.form import Constraint
from symbolic.model import Model, combinations_of
from symbolic.notation import H0, H, partial, rate, subscripted
from symbolic.phase_conditions import shown_adjoints
from symbolic.typeset import Line

from ..document import Block, Equations, Heading, Math, Paragraph
from .writer import Writer


class _Remembering(Calculus):
    """Each arc asks for the same derivatives of H, which are long for an arch."""

    def __init__(self, definitions: dict[Symbol, Expr]) -> None:
        super().__init__(definitions)
        self._found: dict[object, dict[Symbol, Expr]] = {}

    def gradient(self, expression: Expr, variables: Collection[Symbol]) -> dict[Symbol, Expr]:
        if (key := (expression, tuple(variables))) not in self._found:
            self._found[key] = super().gradient(expression, variables)
        return self._found[key]


def named_sums(constraint: Constraint) -> dict[Symbol, Symbol]:
    """A member of a family has its name on each of its sums."""
    return {symbol: of_member(symbol, constraint.name.partition("[")[2][:-1]) for symbol in constraint.sums}


def of_member(symbol: Symbol, member: str) -> Symbol:
    """In brackets, as a combination may have the name of a load."""
    return subscripted(symbol.name, f"[{member}]")


class Canonical:
    """Its `model` has a definition for each sum of states in the constraints that are `met`."""

    def __init__(self, model: Model, met: Collection[str]) -> None:
        definitions = dict(model.calculus.definitions)
        for own in (own for own in model.constraints if own.name in met):
            definitions |= {named_sums(own)[symbol]: total for symbol, total in combinations_of(own).items()}
        self.model = replace(model, calculus=_Remembering(definitions), derived={})
        self.derivations = [Derivation(self.model, phase) for phase in range(len(model.phases))]
        self.adjoints, self.edges = shown_adjoints(model), EdgeConditions(model)

    def g(self, constraint: Constraint) -> Expr:
        return constraint.form.xreplace(named_sums(constraint))

    def adjoined(self, phase: int) -> list[Constraint]:
        """The constraints in the general equations. Families and branches would be too many, and come with the arcs."""
        own = [c for c in self.model.constraints if c.phase == phase and not (c.idle or c.kink)]
        counts = Counter(c.name for c in own)
        return [c for c in own if counts[c.name] == 1 and not c.sums and not (c.internal and c.equation)]

    def first_like(self, phase: int) -> int:
        """The first phase whose equations differ from this one's in no more than the values of constants."""
        events, phases = list(self.model.statement.events.values()), self.model.phases
        while phase and not (events[phase - 1].dynamics or events[phase - 1].constraints):
            if (
                events[phase - 1].integral is not None
                or phases[phase].resting.keys() != phases[phase - 1].resting.keys()
            ):
                break
            phase -= 1
        return phase

    def blocks(self, writer: Writer) -> Iterator[Block]:
        yield from self._conventions(writer)
        earlier: list[list[Line]] = [[], [], []]
        for phase in sorted(set(map(self.first_like, range(len(self.model.phases))))):
            titles, parts = ("Hamiltonian", "Adjoint equations", "Minimum condition"), self._lines(phase)
            for title, lines, known in zip(titles, parts, earlier, strict=True):
                if new := [line for line in lines if line not in known]:
                    yield Heading(f"{title}: what changes {self.model.phase_name(phase)}" if phase else title)
                    if title == "Minimum condition" and not phase:
                        yield Paragraph(
                            "The controls minimise ", Math("H_0"), " within the constraints. Its slopes are:"
                        )
                    yield from writer.equations(new)
            earlier = parts
        section = self.edges.transversality()
        yield Heading(section.title)
        yield Paragraph(section.note)
        yield from writer.equations(section.lines)

    def _conventions(self, writer: Writer) -> Iterator[Block]:
        model = self.model
        yield Paragraph(
            "The cost is the negative of what is maximised. " * (model.sign < 0) + "Each constraint is written ",
            Math(r"g \ge 0"),
            " and is adjoined directly, with a multiplier ",
            Math(r"\mu \ge 0"),
            " that is zero unless the constraint is met."
            + " The multiplier of an equation has either sign." * any(c.equation for c in model.constraints),
        )
        signs = (r"H_0 = L + \lambda \cdot f", r"H = H_0 - \mu \cdot g", r"\lambda' = -\partial H/\partial y")
        yield Equations([writer.formula(Math(r",\qquad ".join(signs)))])
        adjoined = {c for phase in range(len(model.phases)) for c in self.adjoined(phase)}
        if any(not (c in adjoined or c.internal or c.idle) for c in model.constraints):
            yield Paragraph(
                "A limit that has several members or branches is left out of the equations below. Its terms are given "
                "with the arcs on which it is active, and with its contact points."
            )
        if model.auxiliary and model.has_controls:
            yield Paragraph("Each abs, min or max in the cost is a new variable, held above its branches.")
            yield from writer.equations(Line(name, meaning, ">=") for name, meaning in model.auxiliary.items())

    def _lines(self, phase: int) -> list[list[Line]]:
        calculus, base, adjoined = self.model.calculus, self.derivations[phase].hamiltonian, self.adjoined(phase)
        named = sympy.Add(*(subscripted("mu", c.name) * subscripted("g", c.name) for c in adjoined))
        hamiltonian = [Line(H0, base), Line(H, H0 - named), *(Line(subscripted("g", c.name), c.form) for c in adjoined)]
        partials = calculus.gradient(base - sum(subscripted("mu", c.name) * c.form for c in adjoined), self.adjoints)
        adjoints = [Line(rate(adjoint), -partials.get(y, sympy.S.Zero)) for y, adjoint in self.adjoints.items()]
        controls = [u for u in self.model.controls if u not in self.model.phases[phase].resting]
        slopes = calculus.gradient(base, controls)
        return [hamiltonian, adjoints, [Line(partial(H0, u), slopes.get(u, sympy.S.Zero)) for u in controls]]
