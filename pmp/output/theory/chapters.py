"""The mathematical chapters of the report on one solution, or on those of a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...results.solution import Solution
from ..document import Block, Math, Paragraph
from ..views.parts import Table, shown
from .canonical import Canonical
from .jumps import Jumps
from .laws import Laws
from .solved import Solved, model_of
from .statement import statement
from .writer import Writer

UNKNOWN = {
    False: "This result was saved without its problem, which was stated in Python, so its conditions are left out. "
    "Solve the problem again to get them.",
    True: "This release does not read what the result states as the problem that was solved, so its conditions are "
    "left out. Solve it again to get them.",
}


@dataclass
class Theory:
    problem: list[Block]
    conditions: list[Block] = field(default_factory=list)
    laws: list[Block] = field(default_factory=list)
    jumps: list[Block] = field(default_factory=list)


def theory(solutions: Sequence[Solution]) -> Theory:
    """The problem is the first one's. The laws are those of all, and the jumps are given only for a single one."""
    first = solutions[0]
    if not (model := model_of(first)):
        return Theory([Paragraph(UNKNOWN[bool(first.case or first._problem)])])
    writer = Writer(model, first.kind == "arch")
    canonical, laws = Canonical(model, _met(first)), Laws(writer)
    found = Theory([*statement(first, model, writer)], [*canonical.blocks(writer)])
    seen: set[object] = set()
    for solution in solutions:
        kinds = {(arc.active, arc.singular) for arc in solution.arcs}
        if not kinds <= seen and solution._trajectory and (own := model_of(solution)):
            seen |= kinds
            where = ", ".join(f"{key} = {shown(value)}" for key, value in (solution.set or {}).items())
            derived = canonical if solution is first else Canonical(own, _met(solution))
            found.laws += laws.blocks(Solved(solution, own), derived, f", at {where}" * (len(solutions) > 1))
    if len(solutions) == 1 and first.arcs and first._trajectory:
        found.jumps += Jumps(Solved(first, model), canonical, writer).blocks()
    if writer.folding.loads:
        rows = [[Math(name), ", ".join(loads)] for loads, name in writer.folding.sets.items()]
        found.problem.append(Table("Loads", [], [["all", ", ".join(writer.folding.loads)], *rows]))
    return found


def _met(solution: Solution) -> set[str]:
    return {*(own.constraint for own in solution.contacts), *(name for arc in solution.arcs for name in arc.active)}
