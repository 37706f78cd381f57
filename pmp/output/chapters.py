"""The order of a report: the verdict, the problem, its conditions, the answer, the checks, and how to repeat it."""

import shlex
from collections.abc import Iterator

from ..results.result import Result
from ..results.solution import Solution
from ..results.sweep import Sweep
from .case_text import as_toml, in_line
from .document import Block, Chapter, Document, Listing, Paragraph, Picture
from .views import sweep as sweep_view
from .views import title, verdict, view_of
from .views.parts import Table

PROBLEM, CONDITIONS, LAWS, JUMPS = "The problem", "Necessary conditions", "Control laws", "Junctions and jumps"
RESULTS, SENSITIVITIES, CHECKS, DETAILS, CASE = "Results", "Sensitivities", "Checks", "Details", "The case"
ORDER = [PROBLEM, CONDITIONS, LAWS, JUMPS, RESULTS, SENSITIVITIES, CHECKS, DETAILS, CASE]
# By the start of a table's title, or by a figure's name. The rest are results or, if they are long, details.
PLACES = {
    "Arcs": LAWS,
    "controls": LAWS,
    "Contact points": JUMPS,
    "Events": JUMPS,
    "jumps": JUMPS,
    "Sensitivities": SENSITIVITIES,
    "Certificate": CHECKS,
    "Check with": CHECKS,
    "envelopes": CHECKS,
}
CASE_FILE = "case.toml"


def document(result: Result | Sweep, pictures: list[Picture]) -> Document:
    """The first of the `pictures` is the main one."""
    if isinstance(result, Sweep):
        points, lines, warnings = result.points, [sweep_view.verdict(result)], sweep_view.warnings(result)
        tables = list(sweep_view.tables(result))
    else:
        view = view_of(result.kind)
        points, lines, warnings = (result,), [verdict(result), *view.headline(result)], list(result.warnings)
        tables = list(view.tables(result, True))
    # What a sweep has found is not in its verdict, so it comes first.
    order = [RESULTS] * isinstance(result, Sweep) + ORDER
    first, blocks = points[0], {name: list[Block]() for name in order}
    parts: list[Table | Picture] = [*(table for table in tables if table.rows), *pictures[1:]]
    for part in parts:
        name = part.title if isinstance(part, Table) else part.name
        places = (place for start, place in PLACES.items() if name.startswith(start) and isinstance(first, Solution))
        blocks[next(places, DETAILS if isinstance(part, Table) and part.long else RESULTS)].append(part)
    if isinstance(first, Solution):
        from .theory.chapters import theory  # it loads SymPy, which a truss or a frame does without

        found = theory(points)
        blocks[PROBLEM] += [Paragraph("The numbers are those of the first point.")] * (len(points) > 1) + found.problem
        blocks[CONDITIONS] += found.conditions
        blocks[LAWS] += found.laws
        blocks[JUMPS] += found.jumps
    blocks[CASE] += _case(result, first)
    caveat = "Its checks are numerical and local, and do not show that an optimum is global." * (first.kind != "frame")
    chapters = [Chapter(name, own) for name, own in blocks.items() if own]
    return Document(
        title(first) or "Result", result.status, lines, warnings, next(iter(pictures), None), chapters, caveat
    )


def _case(result: Result | Sweep, first: Result) -> Iterator[Block]:
    if not first.case:
        return
    words = ["pmp", "sweep" if isinstance(result, Sweep) else "solve", CASE_FILE]
    if isinstance(result, Sweep):
        for key in first.set or ():
            values = [in_line(point.set[key]) for point in result.points]
            along = values[: len(result._lines()[0][1])] if key == result.key else dict.fromkeys(values)
            words += ["--vary", f"{key}={','.join(along)}"]
    options = getattr(first, "options", {})
    for name in ("starts", "max_iterations"):
        words += [f"--{name.replace('_', '-')}", str(options[name])] if name in options else []
    words += ["--allow-saddle"] * bool(options.get("allow_saddle") or first.status == "saddle")
    yield Paragraph(f"To repeat the run, save the text below as {CASE_FILE}, and give this command.")
    yield Listing(shlex.join([*words, "--out", "result"]))
    yield Listing(as_toml(first.case), CASE_FILE)
