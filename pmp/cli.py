"""The `pmp` command. Heavy modules are imported inside the commands, so that help and refusals are quick."""

import atexit
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symbolic.errors import ProblemError, suggestion

from . import limits
from .examples import shipped
from .output import terminal

if TYPE_CHECKING:
    from .cases.case import Case
    from .output.drawing_processes import DrawingProcesses

NOT_SOLVED, BAD_INPUT = 1, 2

app = typer.Typer(
    help="Solve optimal-control problems by Pontryagin's principle, and shape structures with it.",
    epilog="Exit status: 0 solved and certified, 1 infeasible or not solved, 2 bad input.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Source = Annotated[str, typer.Argument(metavar="CASE", help="A case file, or the name of a shipped example.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a value, such as limits.deflection=0.1.")
]


Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result, its figures and its report here.")]
Json = Annotated[bool, typer.Option("--json", help="Print result.json instead of the summary, and draw nothing.")]
Seconds = Annotated[float, typer.Option(metavar="SECONDS", help="Give up a solve after this long.")]
Iterations = Annotated[
    int | None, typer.Option(metavar="N", help="Steps in each run of Newton's method or of gradient projection.")
]
Starts = Annotated[
    int, typer.Option(min=1, metavar="N", help="Solve from this many starts, and keep the best minimum.")
]
AllowSaddle = Annotated[bool, typer.Option("--allow-saddle", help="Keep an extremal that is not a minimum.")]
Formats = Annotated[
    list[str] | None, typer.Option("--format", metavar="png|svg|pdf", help="Of the figures; all three by default.")
]


@app.command()
def solve(
    context: typer.Context,
    source: Source,
    settings: Settings = None,
    out: Out = None,
    points: Annotated[int, typer.Option(min=2, metavar="N", help="Even rows in trajectory.csv.")] = limits.POINTS,
    as_json: Json = False,
    formats: Formats = None,
    time_limit: Seconds = limits.TIME_LIMIT,
    max_iterations: Iterations = None,
    starts: Starts = 1,
    allow_saddle: AllowSaddle = False,
) -> None:
    """Solve a case, and check the solution."""
    processes = _start_drawing(context, formats) if out is not None and not as_json else None
    case = _read(source, settings)
    from .output import files
    from .results.not_solved import NotSolved

    if out is not None:
        files.check_destination(out, case.kind, points)
    _check_report(None if as_json else out, formats)
    with _progress("loading the solver (it is compiled on first use)") as show:
        from . import api

        try:
            solution = api.solve(
                case,
                starts=starts,
                allow_saddle=allow_saddle,
                max_iterations=max_iterations,
                time_limit=time_limit,
                progress=show,
            )
        except NotSolved as failure:
            solution = failure.solution
    try:  # neither a full disk nor a closed pipe is to cost the result in the other place
        terminal.write(files.as_json(files.as_data(solution)) if as_json else f"{solution!r}\n")
    finally:
        if out is not None:
            solution.save(out, points)
    _finish(solution, out, as_json, formats, processes)


@app.command()
def sweep(
    source: Source,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=V1,V2,...|KEY=START:STOP:COUNT", help="The first is followed; more make a grid."),
    ],
    settings: Settings = None,
    out: Out = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Processes for the lines of a grid.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A dask.distributed cluster for them.")
    ] = None,
    as_json: Json = False,
    formats: Formats = None,
    time_limit: Seconds = limits.TIME_LIMIT,
    max_iterations: Iterations = None,
    starts: Starts = 1,
    allow_saddle: AllowSaddle = False,
) -> None:
    """Follow a solution along a number, and locate where its structure changes. With --out, it can be resumed."""
    case = _read(source, settings)
    from . import api
    from .output import files, sweep_files
    from .sweeps import plan

    first, *others = (plan.read_range(case, text) for text in vary)
    if len(dict(others)) < len(others):
        raise ProblemError("--vary: a key is given twice; give each once")
    _check_report(None if as_json else out, formats)
    with _progress("loading the solver", bar=True) as show:
        result = api.sweep(
            case,
            *first,
            across=dict(others),
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            starts=starts,
            allow_saddle=allow_saddle,
            max_iterations=max_iterations,
            time_limit=time_limit,
            progress=lambda done, total, text: show(text, completed=done, total=total),
        )
    terminal.write(files.as_json(sweep_files.as_data(result)) if as_json else f"{result!r}\n")
    _finish(result, out, as_json, formats)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by --out.")],
    formats: Formats = None,
    latex: Annotated[bool, typer.Option("--latex", help="Also write the conditions and tables to report.tex.")] = False,
) -> None:
    """Draw the figures and write the report of a saved result, without solving again."""
    from .output.loading import load

    with _progress("drawing the figures"):
        page = load(folder).report(folder.parent if folder.is_file() else folder, formats or limits.FORMATS, latex)
    terminal.write(f"{page}\n" + f"{page.with_suffix('.tex')}\n" * latex)


@app.command()
def derive(
    source: Source,
    active: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A constraint that is active on the arc.")
    ] = None,
    singular: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A control that is singular on it.")
    ] = None,
    after: Annotated[
        str | None, typer.Option(metavar="EVENT", help="The event with which the arc's phase begins.")
    ] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document instead of text.")] = False,
) -> None:
    """Print the necessary conditions, with the control law of one arc."""
    conditions = _read(source, None).conditions(active or (), singular or (), after)
    terminal.write(conditions.latex(document=True) if latex else str(conditions))


@app.command()
def example(name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to print.")] = None) -> None:
    """List the shipped examples, or print one to start a case of your own from."""
    from .cases.text import read_source

    examples = shipped()
    if name is None:
        for label, path in examples.items():
            tables = read_source(path).tables
            terminal.write(f"{label:{max(map(len, examples))}}  {tables['kind']:7}  {tables['title']}\n")
    elif name in examples:
        # As bytes, so that a redirected copy is UTF-8 whatever the terminal is.
        terminal.write(examples[name].read_bytes())
    else:
        raise ProblemError(f"{name}: there is no such example; {suggestion(name, examples)}")


def _read(source: str, settings: list[str] | None) -> "Case":
    from .cases.case import read_case
    from .cases.keys import read_setting

    case = read_case(source, dict(map(read_setting, settings or ())))
    # The result repeats them, but a slip can make a solve long.
    for warning in case.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return case


def _check_report(out: Path | None, formats: list[str] | None) -> None:
    if out is not None:
        from .output.report import check_destination

        check_destination(out, formats or ())


def _start_drawing(context: typer.Context, formats: list[str] | None) -> "DrawingProcesses":
    """They load matplotlib during the solve, and end with the command."""
    from .output.drawing_processes import drawing_processes

    return context.with_resource(drawing_processes(2, formats or limits.FORMATS))


def _finish(
    result: Any, out: Path | None, as_json: bool, formats: list[str] | None, processes: "DrawingProcesses | None" = None
) -> None:
    if out is not None:
        from .output.report import discard_report, write_report

        discard_report(out)
    if out is not None and not as_json:
        with _progress("drawing the figures"):
            page = write_report(result, out, formats or limits.FORMATS, processes=processes)
        terminal.write(f"\nReport: {page}\n")
    raise typer.Exit(0 if result.status == "solved" else NOT_SOLVED)


@contextmanager
def _progress(first: str, bar: bool = False) -> Iterator[Callable[..., object]]:
    """A function of the text to show, and of the `completed` and `total` of a bar. It shows nothing off a terminal."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda *_, **__: None
        return
    from rich import progress
    from rich.console import Console

    columns: list[Any] = (
        [progress.BarColumn(20), progress.MofNCompleteColumn()] if bar else [progress.SpinnerColumn("line")]
    )
    columns += [progress.TimeElapsedColumn(), progress.TextColumn("{task.description}", markup=False)]
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task(first, total=None)
        yield lambda text, **counts: display.update(task, description=text, refresh=True, **counts)


def main() -> None:
    terminal.keep_libraries_off_standard_output()
    terminal.spell_what_cannot_be_shown()
    terminal.keep_interrupts()
    # Most objects here are SymPy's and numba's and live to the end, so looking for garbage among them is wasted.
    gc.set_threshold(1_000_000, 20, 20)
    atexit.register(gc.freeze)
    try:
        app(prog_name="pmp")
    except ProblemError as error:
        print("\n".join(f"error: {line}" for line in str(error).splitlines()), file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print("error: the memory ran out; make the case smaller, or give the process more", file=sys.stderr)
        sys.exit(NOT_SOLVED)
