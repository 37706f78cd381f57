"""The files of a report: the figures, the page, and on request the LaTeX."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from symbolic.errors import ProblemError, suggestion

from ..limits import FORMATS
from ..results.result import Result
from ..results.solution import Solution
from ..results.sweep import Sweep
from ..version import __version__
from .document import Picture
from .drawing_processes import DrawingProcesses, Files, drawing_processes
from .embedding import with_pictures
from .sampled import sampled
from .views import sweep as sweep_view
from .views import view_of
from .views.parts import Drawing
from .writing import MARK, check_folder, check_ours, is_marked, remove_abandoned_drafts, write_all

REPORT, PAPER, FIGURES = "report.html", "report.tex", "figures"
# With fewer, this process is nearly done by the time that another has loaded matplotlib.
LEAST_FIGURES = 5
_OUR_NAMES = (
    r"(arch|forces|buckling|envelopes|solution|second-order|controls|constraints|jumps|multipliers|hamiltonian|truss"
    r"|convergence|objective|(state|structure|path|shape|envelope|moments|positions)-\d+)\.(png|svg|pdf)"
)


def check_destination(folder: Path, formats: Sequence[str]) -> list[Path]:
    """Refuse a place where someone else's file would be overwritten. Returns the figures that an earlier run left."""
    for name in set(formats) - set(FORMATS):
        raise ProblemError(f"format: {name} is not offered; {suggestion(name, FORMATS)}")
    check_folder(folder / FIGURES)
    earlier = _earlier_figures(folder)
    for path in (folder / REPORT, *earlier):
        check_ours(path, is_marked)
    return earlier


def discard_report(folder: Path) -> None:
    """Remove the report and figures of a result that has been replaced."""
    remove_abandoned_drafts(folder / FIGURES)
    write_all(folder, {}, [*filter(is_marked, [folder / REPORT, folder / PAPER, *_earlier_figures(folder)])])


def _earlier_figures(folder: Path) -> list[Path]:
    """The files that are named like our figures."""
    return [path for path in (folder / FIGURES).glob("*") if re.fullmatch(_OUR_NAMES, path.name)]


def drawings(result: Result | Sweep) -> Iterator[Drawing]:
    """The first is the main one."""
    return sweep_view.drawings(result) if isinstance(result, Sweep) else view_of(result.kind).drawings(result)


def write_report(
    result: Result | Sweep,
    folder: Path,
    formats: Sequence[str] = FORMATS,
    latex: bool = False,
    processes: DrawingProcesses | None = None,
) -> Path:
    """`processes` are those that were started ahead for these `formats`, if any were."""
    formats = [formats] if isinstance(formats, str) else formats
    stale = check_destination(folder, formats)
    if latex:
        check_ours(folder / PAPER, is_marked)
    wanted = list(drawings(sampled(result) if isinstance(result, Solution) else result))
    if isinstance(result, Sweep):
        files, texts = _of_sweep(result, wanted, formats, latex)
    elif processes:
        files, texts = _of_result(result, wanted, processes, latex)
    else:
        with drawing_processes(1 if len(wanted) >= LEAST_FIGURES else 0, formats) as own:
            files, texts = _of_result(result, wanted, own, latex)

    figures = {f"{FIGURES}/{name}.{kind}": files[name][kind] for name, _, _ in wanted for kind in formats}
    for name in figures:
        check_ours(folder / name, is_marked)
    texts[REPORT] = with_pictures(texts[REPORT], {name: own["svg"] for name, own in files.items()})
    write_all(folder, {**figures, **texts}, stale)
    return folder / REPORT


def _of_result(
    result: Result, wanted: list[Drawing], processes: DrawingProcesses, latex: bool
) -> tuple[dict[str, Files], dict[str, str]]:
    # The states are quick to draw. With them last, no process waits long for another at the end.
    in_turn = sorted(wanted, key=lambda drawing: drawing[0].startswith("state-"))
    processes.begin({name: draw for name, _, draw in in_turn})
    texts = _texts(result, [Picture(name, caption) for name, caption, _ in wanted], latex)
    return processes.finish(), texts


def _of_sweep(
    sweep: Sweep, wanted: list[Drawing], formats: Sequence[str], latex: bool
) -> tuple[dict[str, Files], dict[str, str]]:
    """The slider needs the places of the axes in a sweep's figures, so those are drawn here."""
    from . import rendering, slider  # they load matplotlib

    with rendering.off_screen():
        figures = {name: rendering.figure_of(draw) for name, _, draw in wanted}
        files = {name: rendering.files(figure, {"svg", *formats}) for name, figure in figures.items()}
        stops = slider.stops(sweep, figures)
    pictures = [Picture(name, caption) for name, caption, _ in wanted]
    maps = [picture for picture in pictures if picture.name in {stop.map for stop in stops}]
    # The slider opens the report, so the sweep's own figures all come later.
    return files, _texts(sweep, pictures[:1] + pictures, latex, stops, maps)


def _texts(
    result: Result | Sweep,
    pictures: list[Picture],
    latex: bool,
    stops: Sequence[Any] = (),
    maps: Sequence[Picture] = (),
) -> dict[str, str]:
    """By file name. The page comes last, and is still without its pictures."""
    from . import chapters, page, paper  # a run that only checks its destination does without their libraries

    document, mark = chapters.document(result, pictures), f"{MARK} {__version__}"
    texts = {PAPER: paper.as_latex(document, mark)} if latex else {}
    return texts | {REPORT: page.as_page(document, mark, stops, maps)}
