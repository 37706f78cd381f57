"""The control law of each kind of arc that occurs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy
from sympy import Expr

from symbolic.arc_conditions import ArcConditions
from symbolic.errors import NotHandled, ProblemError, several
from symbolic.notation import H0, partial, rate, subscripted
from symbolic.typeset import Label, Line

from ...arrays import Array
from ..document import Block, Heading, Paragraph
from .canonical import Canonical
from .solved import Solved, Values
from .writer import Writer

# A saved result is linear between its rows, so a formula agrees with it to no better than this share.
AGREES = 0.02
# In operations. Longer ones are left in the equations that determine them.
LONGEST_MULTIPLIERS = 150
SO_FAR = Label("...", r"\cdots")


@dataclass
class _Kind:
    """`active` has the index of each active constraint, in the `phase` where the kind first occurs."""

    phase: int
    active: dict[str, int]
    singular: tuple[str, ...]
    stretches: list[tuple[float, float]]
    places: list[float]


class Laws:
    """One solution after another adds the kinds of arc that are new."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._shown = writer, set[object]()

    def blocks(self, solved: Solved, canonical: Canonical, where: str = "") -> Iterator[Block]:
        for key, kind in _kinds(solved, canonical).items():
            if key not in self._shown and solved.model.has_controls:
                self._shown.add(key)
                yield from self._law(solved, canonical, kind, where)

    def _law(self, solved: Solved, canonical: Canonical, kind: _Kind, where: str) -> Iterator[Block]:
        model, derivation = canonical.model, canonical.derivations[kind.phase]
        reasons = [f"{several(list(kind.active), 9)} active"] if kind.active else []
        title = ", ".join(reasons + [f"{u} singular" for u in kind.singular]) or "no constraint active"
        has_rivals = any(map(canonical.first_like, range(len(model.phases))))
        yield Heading(f"With {title}" + f", {model.phase_name(kind.phase)}" * has_rivals)
        stretches = several([f"[{start:.6g}, {end:.6g}]" for start, end in kind.stretches], 9)
        opening = f"For {model.time} in {stretches}{where}. "
        active = {name: canonical.g(model.constraints[index]) for name, index in kind.active.items()}
        singular = [k for k, u in enumerate(model.controls) if u.name in kind.singular]
        try:
            arc = ArcConditions(derivation, derivation.hamiltonian, active, singular, kind.active)
        except (ProblemError, NotHandled):
            yield Paragraph(opening + "The law has no closed form here.")
            return
        slopes = {partial(H0, u) for u in model.controls}
        lines = [line for line in arc.section.lines if line.left not in slopes]
        if self._writer.folding.loads or sum(map(sympy.count_ops, arc.multipliers.values())) > LONGEST_MULTIPLIERS:
            lines = arc.unsolved()
        known = solved.at(np.array(kind.places))
        lines, notes = _that_hold(
            lines, Values(known, model.calculus.definitions | model.auxiliary | arc.named), solved
        )
        # The first note is the minimum condition, which has been given.
        notes = [*(note for note in arc.notes[1:] if "the one with the least H" not in note), *notes]
        yield Paragraph(opening + " ".join(notes))
        general = {own.name for own in canonical.adjoined(kind.phase)}
        further = {name: g for name, g in active.items() if name not in general}
        names = {g: subscripted("g", name) for name, g in active.items()}
        lines = [Line(names[own.right], own.left) if own.left == 0 and own.right in names else own for own in lines]
        yield from self._writer.equations([*(Line(subscripted("g", n), g) for n, g in further.items()), *lines])
        terms = sympy.Add(*(subscripted("mu", name) * g for name, g in further.items()))
        if gains := model.calculus.gradient(terms, canonical.adjoints):
            yield Paragraph("On this arc the adjoint equations gain a term.")
            yield from self._writer.equations(Line(rate(canonical.adjoints[y]), SO_FAR + x) for y, x in gains.items())


def _kinds(solved: Solved, canonical: Canonical) -> dict[object, _Kind]:
    """An arc is taken apart at its junctions, as the branch of an abs in the cost may change along it."""
    model, kinds = solved.model, dict[object, _Kind]()
    for arc in solved.solution.arcs:
        inner = [place for place in (*solved.curves.junctions, *solved.edges) if arc.start < place < arc.end]
        for start, end in pairwise(np.unique([arc.start, *inner, arc.end])):
            middle = (start + end) / 2
            phase, values = int(solved.phase(middle)), solved.values(solved.at(middle))
            found = (solved.active_branch(name, phase, values) for name in arc.active)
            indices = [*(index for index in found if index is not None), *_of_the_cost(solved, phase, values)]
            active = {model.constraints[index].name: index for index in indices}
            branches = tuple((name, solved.branches(name, phase).index(index)) for name, index in active.items())
            key = canonical.first_like(phase), branches, arc.singular
            kind = kinds.setdefault(key, _Kind(phase, active, arc.singular, [], []))
            joined = kind.stretches and kind.stretches[-1][1] == start
            kind.stretches.append((kind.stretches.pop()[0] if joined else start, end))
            kind.places += np.linspace(start, end, 5)[1:-1].tolist() if phase == kind.phase else []
    return kinds


def _of_the_cost(solved: Solved, phase: int, values: Values) -> list[int]:
    """The constraints that hold an abs, min or max of the cost on its branches. Along a kink, that replaces one."""
    own = {i: c for i, c in enumerate(solved.model.constraints) if c.internal and c.phase == phase and not c.equation}
    active = [i for i, c in own.items() if not c.kink and values.number(c.form) <= 1e-9 * _size(solved, c.form)]
    for index, constraint in own.items():
        if constraint.kink and {*constraint.kink} <= {*active}:
            active[active.index(constraint.kink[1])] = index
    return active


def _size(solved: Solved, form: Expr) -> float:
    return float(np.abs(solved.sampled(form)).max())


def _that_hold(lines: list[Line], values: Values, solved: Solved) -> tuple[list[Line], list[str]]:
    """Of several roots for one symbol, those that the solution takes. A note says where it takes none."""
    by_symbol: dict[Expr, list[Line]] = defaultdict(list)
    for line in lines:
        if line.relation == "=" and line.left.is_Symbol and np.isfinite(values(line.left)).all():
            by_symbol[line.left].append(line)
    dropped, notes = [], []
    for symbol, own in by_symbol.items():
        errors = np.array([_errors(line, values, _size(solved, symbol)) for line in own])
        if np.isnan(errors).all():
            continue
        errors = np.nan_to_num(errors, nan=np.inf)
        if np.median(errors.min(axis=0)) > AGREES:
            notes.append(f"The solution takes another root for {symbol} than this formula gives.")
            continue
        dropped += [line for k, line in enumerate(own) if k not in errors.argmin(axis=0)]
        notes += [f"Of the roots for {symbol}, the one with the least H holds."] * (len(own) > 1)
    return [line for line in lines if line not in dropped], notes


def _errors(line: Line, values: Values, largest: float) -> Array:
    """At each place, as a share of the terms or of the symbol's `largest` value. An angle may differ by whole turns."""
    found, formula = np.real(values(line.left)), np.real(values(line.right))
    difference = found - formula
    if line.right.has(sympy.atan, sympy.atan2, sympy.asin, sympy.acos):
        return np.abs((difference + np.pi) % (2 * np.pi) - np.pi)
    size = max(largest, *(np.abs(values(term)).max() for term in sympy.Add.make_args(line.right)))
    return np.abs(difference) / size if line.right != 0 and size > 0 else 0 * difference
