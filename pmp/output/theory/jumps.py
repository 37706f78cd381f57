"""The conditions at each junction, contact point and event, with the solution's numbers put in."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from sympy import Symbol

from symbolic import junction_rule
from symbolic.errors import several
from symbolic.notation import H, at, partial, subscripted
from symbolic.parts import before, final, initial
from symbolic.typeset import Label, Line, latex_name

from ...results.records import Arc
from ...results.solution import Curve
from ...results.trajectory import Side
from ..document import Block, Equations, Heading, Math, Paragraph
from ..units import LENGTH, MASS, Units, per
from ..views.parts import Table
from ..views.solution import NO_JUMP
from .canonical import Canonical
from .solved import Solved, Values
from .writer import Writer, number

# Two sides that agree to this share of their terms agree in the digits that are shown.
AGREES = 1e-5
TAU = "tau"


@dataclass(frozen=True)
class _Cause:
    """State constraints that are met on one `side` of a place, with the jump that they make there."""

    title: str
    names: tuple[str, ...]
    side: Side
    jump: Mapping[str, float]
    multiplier: float | None = None


class Jumps:
    def __init__(self, solved: Solved, canonical: Canonical, writer: Writer) -> None:
        self._solved, self._canonical, self._writer = solved, canonical, writer
        self._solution, self._model = solved.solution, canonical.model
        self._adjoints = {y: own for y, own in canonical.adjoints.items() if y.name in solved.curves.names.states}
        along = solved.at(np.linspace(*solved.curves.interval, 41))
        self._sizes = {own: np.abs(along[own]).max() for own in (*self._adjoints, *self._adjoints.values(), H)}
        self._control_sizes = {u.name: np.abs(along[u]).max() for u in self._model.controls if u in along}

    def blocks(self) -> Iterator[Block]:
        yield from self._junctions()
        causes, events = self._causes(), self._solution.events
        if (units := Units.of(self._solution)).names and (causes or events):
            yield Paragraph(f"The numbers below are in {several(list(units.names))}.")
        for place in sorted({*causes, *(event.at for event in events.values())}):
            left = self._solved.at(place, "left")
            for k, (name, event) in enumerate(events.items()):
                if event.at == place:
                    right = self._moved(left, event.adjoint_jump, event.state_jump, event.hamiltonian_jump)
                    yield from self._event(k, name, left, right)
                    left = right  # for the next event, if the phase between them is empty
            if place in causes:
                yield from self._constraints(place, causes[place])

    def _junctions(self) -> Iterator[Block]:
        solution, names, units, rows = self._solution, self._solved.curves.names, Units.of(self._solution), []
        for first, second in pairwise(solution.arcs):
            curves = [*map(solution.control, names.controls), solution.hamiltonian]
            noises = [*(1e-9 * self._control_sizes[name] for name in names.controls), self._noise_of_h]
            limits = [_limits(curve, first.end, noise) for curve, noise in zip(curves, noises, strict=True)]
            rows.append([f"{first.end:.7g}", *limits, _change(first, second)])
        if rows:
            yield Heading("Junctions")
            yield Paragraph(
                "Where one arc gives way to the next, the states, the adjoints and H are continuous, unless a state "
                "constraint or an event acts there, or the data step. An arrow leads from a left limit to a right one."
            )
            controls = [units.label(u, LENGTH) for u in names.controls]
            yield Table("", [units.label(names.time, LENGTH), *controls, units.label("H", per(MASS, LENGTH)), ""], rows)

    @property
    def _noise_of_h(self) -> float:
        """With a free end H may be zero throughout, so its own size is no guide."""
        start, end = self._solution.interval
        return 1e-9 * max(self._sizes[H], abs(self._solution.objective or 0) / (end - start))

    def _causes(self) -> dict[float, list[_Cause]]:
        causes, end = defaultdict(list), self._solution.interval[1]
        for own in self._solution.contacts:
            side: Side = "left" if own.at == end else "right"
            title = f"contact point of {own.constraint}"
            causes[own.at].append(_Cause(title, (own.constraint,), side, own.jump, own.multiplier))
        is_mixed = self._canonical.derivations[0].is_mixed
        for arc in (arc for arc in self._solution.arcs if arc.entry_jump):
            names = {c.name: None for c in self._model.constraints if c.name in arc.active and not is_mixed(c)}
            title = several(list(names))
            causes[arc.start].append(_Cause(f"entry to the arc of {title}", (*names,), "right", arc.entry_jump))
            causes[arc.end].append(_Cause(f"exit from the arc of {title}", (*names,), "left", arc.exit_jump))
        return causes

    def _constraints(self, place: float, causes: list[_Cause]) -> Iterator[Block]:
        model, (start, end) = self._model, self._solution.interval
        title = several([cause.title for cause in causes])
        yield Heading(f"{title[0].upper()}{title[1:]} at {model.time} = {place:.7g}")
        # Two arcs that meet report the one jump of a constraint that is active on both.
        causes = list({cause.names: cause for cause in causes}.values())
        known, given = self._solved.at(place, causes[0].side), [self._writer.formula(Math(rf"\tau = {place:.7g}"))]
        changes, of_hamiltonian = dict.fromkeys(self._adjoints, sympy.S.Zero), sympy.S.Zero
        for cause in causes:
            for name, (g, pi) in self._multipliers(place, cause).items():
                symbol, by_time = subscripted("pi", name), partial(subscripted("g", name), model.time)
                slope = model.calculus.along(g, {model.time: sympy.S.One} | model.slopes)
                known |= {symbol: pi, by_time: self._values(known).number(slope)}
                given.append(self._writer.formula(subscripted("g", name), Math("="), g, Math("= 0")))
                given.append(self._writer.formula(symbol, Math(rf"= {number(pi)}")))
                for y, by_state in model.calculus.gradient(g, self._adjoints).items():
                    changes[y] += junction_rule.constraint_jump(symbol, by_state).adjoint
                of_hamiltonian += junction_rule.constraint_jump(symbol, 0, by_time if slope != 0 else 0).hamiltonian
        yield Equations(given)
        steps = {self._adjoints[y]: change for y, change in changes.items() if change != 0}
        left, right = self._solved.at(place, "left"), self._solved.at(place, "right")
        jump = {y.name: sum(cause.jump.get(y.name, 0.0) for cause in causes) for y in self._adjoints}
        on_event = any(event.at == place for event in self._solution.events.values())
        if place == start:
            left = self._moved(right, {name: -value for name, value in jump.items()})
        elif place == end:
            right = self._moved(left, jump)
        elif not on_event:
            steps[H] = of_hamiltonian
        if on_event:  # the limits on both sides have the event's jump between them too
            known |= {_step(self._adjoints[y]): jump[y.name] for y in self._adjoints}
            lines = [Line(_step(symbol), change) for symbol, change in steps.items()]
        else:
            lines = [Line(at(symbol, f"{TAU}+"), at(symbol, f"{TAU}-") + change) for symbol, change in steps.items()]
        yield from self._with_numbers(lines, known | self._sides(TAU, left, right), list(steps))
        yield Paragraph("The other adjoints are continuous.")

    def _multipliers(self, place: float, cause: _Cause) -> dict[str, tuple[sympy.Expr, float]]:
        """Each constraint's g and π. At the ends of a boundary arc, π is what best explains the jump."""
        solved, values = self._solved, self._values(self._solved.at(place, cause.side))
        phases = [int(solved.phase(place, cause.side == "left")), int(solved.phase(place, cause.side != "left"))]
        forms = {}
        for name in cause.names:
            found = (solved.active_branch(name, phase, values) for phase in phases)
            if (index := next((own for own in found if own is not None), None)) is not None:
                forms[name] = self._canonical.g(self._model.constraints[index])
        if cause.multiplier is not None:
            return {name: (g, cause.multiplier) for name, g in forms.items()}
        sizes = np.array([self._sizes[adjoint] or 1.0 for adjoint in self._adjoints.values()])
        gradients = [self._model.calculus.gradient(g, self._adjoints) for g in forms.values()]
        matrix = np.array([[values.number(own.get(y, 0)) for own in gradients] for y in self._adjoints])
        jump = np.array([cause.jump.get(y.name, 0.0) for y in self._adjoints]) / sizes
        fitted = np.linalg.lstsq(np.nan_to_num(matrix) / sizes[:, None], np.where(np.abs(jump) > NO_JUMP, jump, 0))[0]
        return {name: (g, float(pi)) for (name, g), pi in zip(forms.items(), fitted, strict=True)}

    def _event(self, k: int, name: str, left: dict[Symbol, Any], right: dict[Symbol, Any]) -> Iterator[Block]:
        model, solution, section = self._model, self._solution, self._canonical.edges.at_event(k)
        yield Heading(f"The event {name} at {model.time} = {solution.events[name].at:.7g}")
        known = left | self._sides(name, left, right)
        for there, place in zip((initial, final), solution.interval, strict=True):
            values = self._solved.at(place, "right" if there is initial else "left")
            known |= {there(y): values[y] for y in self._adjoints}
        for other in model.events:
            values = self._solved.at(solution.events[other.place.name].at, "left")
            known |= {before(y, other.place): values[y] for y in self._adjoints}
        counts = Counter(condition.name for condition in model.end_conditions)
        for nu, condition in zip(self._solved.model.end_multipliers, model.end_conditions, strict=True):
            if counts[condition.name] == 1 and condition.name in solution.boundary_multipliers:
                known[nu] = solution.boundary_multipliers[condition.name]
        sized = {at(own, name + side): own for own in self._sizes for side in "+-"}
        yield from self._with_numbers(list(section.lines), known, [sized.get(line.left) for line in section.lines])
        yield Paragraph(section.note)

    def _with_numbers(self, lines: list[Line], known: dict[Symbol, Any], subjects: list[Any]) -> Iterator[Block]:
        """Each equation, then its right side in numbers, and last the solution's value of its left side."""
        writer, values, formulas, has_rest = self._writer, self._values(known), [], False
        # An arch's equations are given once for all loads, and then each load's numbers.
        if is_folded := any(loads for loads, _ in writer.folding.grouped(lines)):
            yield from writer.equations(lines)
            yield Paragraph("In numbers:")
        for line, subject in zip(lines, subjects, strict=True):
            noise = self._noise_of_h if subject == H else NO_JUMP * self._sizes.get(subject, 0.0)
            limits = [own for own in (line.left, *line.right.free_symbols) if own.name.endswith(("+)", "-)"))]
            is_noise = {own for own in limits if subject and own.name.startswith(f"{subject.name}(")}
            is_noise = {own for own in is_noise if abs(values.number(own)) < noise}

            def value(part: sympy.Expr, zero: set[Symbol] = is_noise) -> float:
                return 0.0 if part in zero else values.number(part)

            parts: list[Any] = [line.left, Math("="), line.right]
            found, terms = value(line.left), [*map(values.number, sympy.Add.make_args(line.right))]
            if np.isfinite([found, *terms]).all() and not line.right.is_Number:
                pieces, rest = writer.with_numbers(line.right, value), found - sum(terms)
                if abs(rest) > AGREES * sum(map(abs, terms)) + 2 * noise:
                    pieces, has_rest = [*pieces, rf"{{}}+ \{{{number(rest)}\}}"], True
                is_plain = len(pieces) == 1 and line.right.is_Symbol
                parts = parts[:1] if is_folded else parts
                parts += [*([] if is_plain else [Math("="), pieces]), Math("="), [number(found)]]
            formulas.append(writer.formula(*parts))
        yield Equations(formulas)
        if has_rest:
            yield Paragraph(
                "A number in braces comes from another constraint, event or step of the data at this place."
            )

    def _values(self, known: dict[Symbol, Any]) -> Values:
        return Values(known, self._model.calculus.definitions | self._model.auxiliary)

    def _sides(self, place: str, left: dict[Symbol, Any], right: dict[Symbol, Any]) -> dict[Symbol, Any]:
        return {at(own, place + sign): side[own] for sign, side in (("-", left), ("+", right)) for own in self._sizes}

    def _moved(
        self,
        known: dict[Symbol, Any],
        adjoints: Mapping[str, float],
        states: Mapping[str, float] | None = None,
        hamiltonian: float = 0.0,
    ) -> dict[Symbol, Any]:
        """The values after these jumps."""
        moved = {adjoint: known[adjoint] + adjoints.get(y.name, 0.0) for y, adjoint in self._adjoints.items()}
        moved |= {y: known[y] + (states or {}).get(y.name, 0.0) for y in self._adjoints}
        return known | moved | {H: known[H] + hamiltonian}


def _step(symbol: Symbol) -> Symbol:
    return Label(f"jump of {symbol.name}", rf"\Delta {latex_name(symbol.name)}")


def _limits(curve: Curve, place: float, noise: float) -> str:
    values = (curve(place, side) for side in ("left", "right"))
    return " → ".join(dict.fromkeys(f"{value if abs(value) > noise else 0:.6g}" for value in values))


def _change(first: Arc, second: Arc) -> str:
    old, new = ([*arc.active, *(f"singular {u}" for u in arc.singular)] for arc in (first, second))
    changes = [*(f"{own} ends" for own in old if own not in new), *(f"{own} begins" for own in new if own not in old)]
    return ", ".join(changes) or "another branch"
