"""The files of a report: the figures, the page, and on request the LaTeX."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from symbolic.errors import ProblemError, suggestion

from ..limits import FORMATS
from ..results.result import Result
from ..results.sweep import Sweep
from ..version import __version__
from .document import Picture
from .second_process import second_process
from .views import sweep as sweep_view
from .views import view_of
from .views.parts import Drawing
from .writing import MARK, check_folder, check_ours, is_marked, remove_abandoned_drafts, write_all

REPORT, PAPER, FIGURES = "report.html", "report.tex", "figures"
# This process makes all the figures and derives the conditions, and so has time to draw only one in so many.
KEPT_ONE_IN = 3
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


def write_report(result: Result | Sweep, folder: Path, formats: Sequence[str] = FORMATS, latex: bool = False) -> Path:
    formats, mark = [formats] if isinstance(formats, str) else formats, f"{MARK} {__version__}"
    stale, wanted, kinds = check_destination(folder, formats), list(drawings(result)), {"svg", *formats}
    if latex:
        check_ours(folder / PAPER, is_marked)
    pictures, figures = [Picture(name, caption) for name, caption, _ in wanted], {}
    kept = [name for name, _, _ in wanted[len(wanted) - len(wanted) // KEPT_ONE_IN :]]
    # The slider needs the places of the axes in a sweep's figures, so those are drawn here.
    with second_process(0 if isinstance(result, Sweep) else len(wanted)) as other:
        # These load matplotlib and more, which a run that only checks its destination does without.
        from . import chapters, page, paper, rendering, slider

        with rendering.off_screen():
            for name, _, draw in wanted:
                figures[name] = rendering.figure_of(draw)
                if name not in kept:
                    other.draw(name, figures[name], kinds)
        # The slider opens a sweep's report, so its own figures all come later.
        document = chapters.document(result, pictures[:1] * isinstance(result, Sweep) + pictures)
        with rendering.off_screen():
            files = {name: rendering.files(figures[name], kinds) for name in kept}
        files |= other.files()
    with rendering.off_screen():
        files |= {name: rendering.files(figure, kinds) for name, figure in figures.items() if name not in files}
        stops = slider.stops(result, figures) if isinstance(result, Sweep) else []

    contents: dict[str, str | bytes] = {
        f"{FIGURES}/{name}.{kind}": files[name][kind] for name in figures for kind in formats
    }
    for name in contents:
        check_ours(folder / name, is_marked)
    addresses = {name: rendering.as_address(own["svg"]) for name, own in files.items()}
    maps = [picture for picture in pictures if picture.name in {stop.map for stop in stops}]
    contents |= {PAPER: paper.as_latex(document, mark)} if latex else {}
    write_all(folder, contents | {REPORT: page.as_page(document, addresses, mark, stops, maps)}, stale)
    return folder / REPORT
