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
from symbolic.end_values import before, final, initial
from symbolic.errors import several
from symbolic.notation import H, at, partial, subscripted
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
    """State constraints that are met on one of these `sides` of a place, with the jump that they make there."""

    title: str
    names: tuple[str, ...]
    sides: tuple[Side, ...]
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
            is_alone = len(causes[place]) == 1 and all(event.at != place for event in events.values())
            for cause in causes[place]:
                yield from self._constraints(place, cause, is_alone)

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
        causes = defaultdict(list)
        for own in self._solution.contacts:
            title = f"Contact point of {own.constraint}"
            causes[own.at].append(_Cause(title, (own.constraint,), ("right", "left"), own.jump, own.multiplier))
        is_mixed = self._canonical.derivations[0].is_mixed
        for arc in (arc for arc in self._solution.arcs if arc.entry_jump):
            names = tuple({c.name: None for c in self._model.constraints if c.name in arc.active and not is_mixed(c)})
            entry = _Cause(f"Entry to the arc of {several([*names])}", names, ("right",), arc.entry_jump)
            # Two boundary arcs that meet both report the jump of a constraint that is active on both.
            ending = causes[arc.start][-1] if causes[arc.start] else None
            if ending and ending.multiplier is None and {*ending.names} <= {*names}:
                causes[arc.start].pop()
            if not (ending and ending.multiplier is None and {*names} < {*ending.names}):
                causes[arc.start].append(entry)
            causes[arc.end].append(_Cause(f"Exit from the arc of {several([*names])}", names, ("left",), arc.exit_jump))
        return causes

    def _constraints(self, place: float, cause: _Cause, is_alone: bool) -> Iterator[Block]:
        """Where something else happens too, the limits on both sides have more than this jump between them."""
        model, (start, end), writer = self._model, self._solution.interval, self._writer
        yield Heading(f"{cause.title} at {model.time} = {place:.7g}")
        # At an event, a contact point lies on the side whose values explain its jump.
        _, known, met = min((self._fitted(place, cause, side) for side in cause.sides), key=lambda found: found[0])
        if place in (start, end) and self._solution.certificate.passed and all(pi <= 0 for _, pi in met.values()):
            # A boundary condition that fixes the same state takes a jump of either sign.
            yield Paragraph("At this end it needs no multiplier beside those of the boundary conditions.")
            return
        given, of_hamiltonian = [writer.formula(Math(rf"\tau = {place:.7g}"))], sympy.S.Zero
        changes = dict.fromkeys(self._adjoints, sympy.S.Zero)
        for name, (g, pi) in met.items():
            symbol, by_time = subscripted("pi", name), partial(subscripted("g", name), model.time)
            slope = model.calculus.along(g, {model.time: sympy.S.One} | model.slopes)
            known |= {symbol: pi, by_time: self._values(known).number(slope)}
            given.append(writer.formula(subscripted("g", name), Math("="), g, Math("= 0")))
            given.append(writer.formula(symbol, Math(rf"= {number(pi)}")))
            for y, by_state in model.calculus.gradient(g, self._adjoints).items():
                changes[y] += junction_rule.constraint_jump(symbol, by_state).adjoint
            of_hamiltonian += junction_rule.constraint_jump(symbol, 0, by_time if slope != 0 else 0).hamiltonian
        yield Equations(given)
        steps = {self._adjoints[y]: change for y, change in changes.items() if change != 0}
        if not steps:
            yield Paragraph("It limits only unknowns, so it enters their stationarity, and no other adjoint jumps.")
            return
        left, right = self._solved.at(place, "left"), self._solved.at(place, "right")
        if place == start:
            left = self._moved(right, {name: -value for name, value in cause.jump.items()})
        elif place == end:
            right = self._moved(left, cause.jump)
        elif is_alone and not self._solved.has_break(place):  # there H is free to jump
            steps[H] = of_hamiltonian
        if is_alone:
            lines = [Line(at(symbol, f"{TAU}+"), at(symbol, f"{TAU}-") + change) for symbol, change in steps.items()]
        else:
            yield Paragraph(
                "Other conditions act at this place too. ", Math(r"\Delta"), " is this one's share of a jump."
            )
            known |= {_step(adjoint): cause.jump.get(y.name, 0.0) for y, adjoint in self._adjoints.items()}
            lines = [Line(_step(symbol), change) for symbol, change in steps.items()]
        yield from self._with_numbers(lines, known | self._sides(TAU, left, right), list(steps))
        yield Paragraph("It makes no other adjoint jump.")

    def _fitted(
        self, place: float, cause: _Cause, side: Side
    ) -> tuple[float, dict[Symbol, Any], dict[str, tuple[sympy.Expr, float]]]:
        """What is left unexplained of the jump, the values on this side, and each constraint's g and π.

        A result does not keep π for the ends of a boundary arc, so there it is what best explains the jump.
        """
        solved, model, forms = self._solved, self._model, {}
        values = self._values(known := solved.at(place, side))
        for name in cause.names:
            if (index := solved.active_branch(name, int(solved.phase(place, side == "left")), values)) is not None:
                forms[name] = self._canonical.g(model.constraints[index])
        sizes = np.array([self._sizes[adjoint] or 1.0 for adjoint in self._adjoints.values()])
        gradients = [model.calculus.gradient(g, self._adjoints) for g in forms.values()]
        matrix = np.nan_to_num([[values.number(own.get(y, 0)) for own in gradients] for y in self._adjoints])
        jump = np.array([cause.jump.get(y.name, 0.0) for y in self._adjoints]) / sizes
        matrix, jump = matrix / sizes[:, None], np.where(np.abs(jump) > NO_JUMP, jump, 0.0)
        fitted = np.linalg.lstsq(matrix, jump)[0] if cause.multiplier is None else np.full(len(forms), cause.multiplier)
        met = {name: (g, float(pi)) for (name, g), pi in zip(forms.items(), fitted, strict=True)}
        return float(np.abs(matrix @ fitted - jump).max()) if met else np.inf, known, met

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
            elif is_folded:
                continue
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
