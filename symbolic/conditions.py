"""The necessary conditions, for people to read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from . import junction_rule, typeset
from .arc_conditions import ZERO
from .edge_conditions import EdgeConditions
from .errors import ProblemError, suggestion
from .model import Model
from .notation import H, at, plain_symbols, rate, subscripted
from .phase_conditions import PhaseConditions
from .typeset import Line, Section


class Conditions:
    """What Pontryagin's principle demands of a problem, and of an arc with these active constraints.

    `hamiltonian` is L + λ·f − μ·g with the active constraints. `adjoints` and `adjoint_equations` give each state's
    adjoint and its rate. `control_law` has each control that is known in a single closed form, and `multipliers` each
    such multiplier, by the constraint's name. `definitions` explains the named quantities in all these. They are
    plain SymPy, in which an adjoint is `Symbol("lambda_x")` and a multiplier `Symbol("mu_wall")`. Printing shows
    everything; so does a notebook, typeset.

    `Problem.conditions` makes one.

    Parameters
    ----------
    model : Model
        The problem, in the form that the derivation works on.
    active : sequence of str
        The names of the constraints that are active on the arc.
    singular : sequence of Symbol or str
        The controls that are singular on the arc.
    after : Symbol or str
        The event with which the arc's phase begins. The attributes are those of that phase. What is printed also has
        the conditions at each event, and each phase that has equations of its own.

    Examples
    --------
    >>> import sympy
    >>> from symbolic import Problem
    >>> t, x, u = sympy.symbols("t x u")
    >>> problem = Problem(interval=(t, 0, 1), dynamics={x: u}, controls=[u], integral=(x**2 + u**2) / 2, start={x: 1})
    >>> conditions = problem.conditions()
    >>> conditions.adjoint_equations[x]
    -x
    >>> conditions.control_law[u]
    -lambda_x
    """

    def __init__(
        self,
        model: Model,
        active: Sequence[str] = (),
        singular: Sequence[Symbol | str] = (),
        after: Symbol | str | None = None,
    ) -> None:
        names = list(dict.fromkeys([active] if isinstance(active, str) else active))
        chosen = _chosen_phase(model, names, after)
        phase = PhaseConditions(model, chosen, names, [singular] if isinstance(singular, str | Symbol) else singular)
        # Only expressions are kept, and not the model with its compiled code, so that the conditions can be pickled.
        self._sections = _Sections(model, phase).all()

        arc, definitions = phase.arc, phase.model.calculus.definitions | phase.arc.named
        shown = [phase.hamiltonian, *definitions, *definitions.values(), *phase.adjoint_equations.values()]
        plain = plain_symbols([*shown, *arc.control_law.values(), *arc.multipliers.values()], model.constants)

        def plainly(expressions: Mapping[Any, Expr]) -> dict[Any, Expr]:
            return {plain.get(key, key): value.xreplace(plain) for key, value in expressions.items()}

        self.definitions: dict[Symbol, Expr] = plainly(definitions)
        self.hamiltonian: Expr = phase.hamiltonian.xreplace(plain)
        self.adjoints: dict[Symbol, Symbol] = plainly(phase.adjoints)
        self.adjoint_equations: dict[Symbol, Expr] = plainly(phase.adjoint_equations)
        self.control_law: dict[Symbol, Expr] = plainly(arc.control_law)
        self.multipliers: dict[str, Expr] = plainly(arc.multipliers)

    def latex(self, document: bool = False) -> str:
        r"""The conditions as LaTeX.

        Parameters
        ----------
        document : bool
            Whether to write a whole document. Otherwise these are sections for a paper that loads amsmath.

        Returns
        -------
        str

        Examples
        --------
        >>> import sympy
        >>> from symbolic import Problem
        >>> t, x, u = sympy.symbols("t x u")
        >>> problem = Problem(interval=(t, 0, 1), dynamics={x: u}, controls=[u], integral=u**2, start={x: 1})
        >>> print(problem.conditions().latex().splitlines()[0])
        \subsection*{Hamiltonian}
        """
        return typeset.as_latex(self._sections, document)

    def __repr__(self) -> str:
        return typeset.as_text(self._sections)

    def _repr_markdown_(self) -> str:
        return typeset.as_markdown(self._sections)


class _Sections:
    """What is printed, for an arc of this phase."""

    def __init__(self, model: Model, phase: PhaseConditions) -> None:
        self._given, self._phase, self._model, self._edges = model, phase, phase.model, EdgeConditions(model)

    def all(self) -> list[Section]:
        model, chosen = self._given, self._phase.derivation.phase
        first = self._phase if chosen == 0 else PhaseConditions(model, 0, (), ())
        sections = [*self._notation(), *first.canonical_sections(), self._edges.transversality(), first.law_section()]
        jumps = {name: phase for phase in (first, self._phase) for name in phase.jumping}
        for k, event in enumerate(model.statement.events.values(), 1):
            sections.append(self._edges.at_event(k - 1))
            rests_differently = model.phases[k].resting.keys() != model.phases[k - 1].resting.keys()
            if k == chosen or event.dynamics or event.integral is not None or event.constraints or rests_differently:
                phase = self._phase if k == chosen else PhaseConditions(model, k, (), ())
                sections += [*phase.canonical_sections(), phase.law_section()]
                jumps |= {name: phase for name in phase.jumping if name not in jumps}
        return [*sections, self._junctions(), *(self._jumps(name, phase) for name, phase in jumps.items())]

    def _notation(self) -> Iterator[Section]:
        model, notes = self._model, []
        lines = [Line(name, definition) for name, definition in model.calculus.definitions.items()]
        lines += [Line(name, meaning, ">=") for name, meaning in model.auxiliary.items()]
        if model.sign < 0:
            notes.append("The cost below is the negative of what is maximised.")
        if model.tables:
            notes.append(f"Piecewise-linear data: {', '.join(table.name for table in model.tables)}.")
        if model.auxiliary:
            notes.append("Each abs, min or max in the cost is a new variable, held above its branches.")
        if lines or notes:
            yield Section("Notation", " ".join(notes), lines)

        written = [c for c in model.constraints if not (c.kink or (c.internal and c.equation))]
        shown = {c.form: c.name.partition("[")[0] if c.sums else c.name for c in written}
        note = "Each g is not negative, and has a multiplier that is not negative and is zero unless g is."
        if equations := ", ".join(dict.fromkeys(shown[c.form] for c in written if c.equation)):
            note += f" But the g of {equations} is always zero, and its multiplier has either sign."
        if sums := ", ".join(dict.fromkeys(str(symbol) for c in model.constraints for symbol in c.sums)):
            note += f" Each member of a family has its own sums of states for {sums}."
        if shown:
            yield Section("Constraints", note, [Line(subscripted("g", name), form) for form, name in shown.items()])

    def _junctions(self) -> Section:
        note = "Where the active mixed constraints change, the states, the adjoints and H are continuous."
        lines, equations = [_step(H, ZERO)], {c.name for c in self._model.constraints if c.equation}
        orders = self._phase.arc.orders
        if mixed := [name for name in self._phase.active if name not in orders and name not in equations]:
            note += " Where the control is continuous too, a constraint that comes or goes there is just met."
            lines += [Line(at(subscripted("g", name), "tau"), ZERO) for name in mixed]
        for subject, order in orders.items():
            symbol = subscripted("g", subject) if isinstance(subject, str) else subscripted("sigma", subject.name)
            lines += [Line(at(rate(symbol, k), "tau"), ZERO) for k in range(order)]
        if orders:
            note += " The arc is entered tangentially."
        return Section("Junction conditions", note, lines)

    def _jumps(self, name: str, phase: PhaseConditions) -> Section:
        model, g, pi = phase.model, phase.g[name], subscripted("pi", name)
        lines = [Line(at(subscripted("g", name), "tau"), ZERO), Line(pi, ZERO, ">=")]
        by_time = model.calculus.along(g, {model.time: sympy.S.One} | model.slopes)
        for state, by_state in model.calculus.gradient(g, phase.adjoints).items():
            lines.append(_step(phase.adjoints[state], junction_rule.constraint_jump(pi, by_state).adjoint))
        lines.append(_step(H, junction_rule.constraint_jump(pi, ZERO, by_time).hamiltonian))
        note = "At a contact point, and at the ends of a boundary arc. The other adjoints are continuous."
        if model.free_end:
            lines.append(self._edges.free_end_on(junction_rule.constraint_jump(pi, ZERO, by_time)))
            note += " If it is met at the final time, the transversality conditions hold after these jumps."
        if model.events:
            note += " If it is met at an event, these jumps come before or after those of the event, on its own side."
        if "[" in name and name not in phase.active:
            note += " The family's other members jump likewise, with their own weights."
        return Section(f"Jump conditions for {name}", note, lines)


def _chosen_phase(model: Model, active: list[str], after: Symbol | str | None) -> int:
    events = [event.place.name for event in model.events]
    if after is None:
        in_force = [{model.constraints[i].phase for i in model.branches(name, "active")} for name in active]
        return min(set(range(len(model.phases))).intersection(*in_force), default=0)
    if str(after) not in events:
        raise ProblemError(f"after: there is no event {after}; {suggestion(str(after), events)}")
    return events.index(str(after)) + 1


def _step(symbol: Symbol, change: Expr) -> Line:
    return Line(at(symbol, "tau+"), at(symbol, "tau-") + change)
