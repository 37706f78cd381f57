"""The figures of a result as files, and its report as one page of HTML that needs nothing else."""

import base64
import io
import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from symbolic.errors import ProblemError, suggestion

from ..limits import FORMATS
from ..results.result import Result
from ..results.sweep import Sweep
from ..version import __version__
from .views import sweep as sweep_view
from .views import title, verdict, view_of
from .views.parts import Table
from .writing import MARK, check_folder, check_ours, is_marked, remove_abandoned_drafts, write_all

REPORT, FIGURES = "report.html", "figures"
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": MARK},
    "svg": {"Creator": MARK, "Date": None},
    "pdf": {"Creator": MARK, "CreationDate": None},
}
_OUR_NAMES = (
    r"(arch|envelopes|controls|multipliers|hamiltonian|truss|convergence|objective"
    r"|(state|structure|path|shape|envelope|positions)-\d+)\.(png|svg|pdf)"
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
    write_all(folder, {}, [*filter(is_marked, [folder / REPORT, *_earlier_figures(folder)])])


def _earlier_figures(folder: Path) -> list[Path]:
    """The files that are named like our figures."""
    return [path for path in (folder / FIGURES).glob("*") if re.fullmatch(_OUR_NAMES, path.name)]


def write_report(result: Result | Sweep, folder: Path, formats: Sequence[str] = FORMATS) -> Path:
    import jinja2

    formats = [formats] if isinstance(formats, str) else formats
    stale, contents, shown = check_destination(folder, formats), dict[str, str | bytes](), []
    if isinstance(result, Sweep):
        first, lines, cautions = result.points[0], [sweep_view.verdict(result)], sweep_view.warnings(result)
        tables, drawings = list(sweep_view.tables(result)), sweep_view.drawings(result)
    else:
        view = view_of(result.kind)
        first, lines, cautions = result, [verdict(result), *view.headline(result)], list(result.warnings)
        tables, drawings = list(view.tables(result, True)), view.drawings(result)
    for name, caption, draw in drawings:
        files = _rendered(draw, {*formats, "svg"})
        contents |= {f"{FIGURES}/{name}.{kind}": files[kind] for kind in formats}
        shown.append({"caption": caption, "svg": base64.b64encode(files["svg"]).decode()})

    tables.append(Table("Case", ["key", "value"], list(_flattened(first.case or {})), long=True))
    template = jinja2.Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"), autoescape=True)
    page = {"title": title(first) or "Result", "status": result.status, "lines": lines, "warnings": cautions}
    contents[REPORT] = template.render(
        page, kind=first.kind, tables=tables, figures=shown, mark=f"{MARK} {__version__}"
    )
    write_all(folder, contents, stale)
    return folder / REPORT


def _rendered(draw: Callable[[], Any], formats: set[str]) -> dict[str, bytes]:
    from . import rendering
    with rendering.off_screen():
        figure = rendering.lay_out(rendering.figure_of(draw))
        return {kind: rendering.saved(figure, kind) for kind in formats}


def _flattened(case: dict[str, Any], prefix: str = "") -> Iterator[list[str]]:
    for key, value in case.items():
        if isinstance(value, dict) and not prefix:
            yield from _flattened(value, f"{key}.")
        else:
            yield [prefix + key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
