"""`pmp.solve` and `pmp.sweep`: from a statement to its result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from .arguments import check_options, checked, require, subject_of
from .cases import solving
from .cases.case import Arch, Case, Frame, Truss
from .cases.options import Options
from .limits import TIME_LIMIT
from .output.sweep_files import SweepFolder
from .results.frame import FrameSolution
from .results.kinds import AnySolution
from .results.not_solved import NotSolved
from .results.records import Structure
from .results.solution import Solution
from .results.sweep import Sweep
from .results.truss import TrussSolution
from .sweeps import plan, running
from .watch import Watch

if TYPE_CHECKING:
    from sympy import Symbol

    from symbolic import Problem


@overload
def solve(
    problem: "Problem | Arch",
    *,
    structure: Structure | None = None,
    start: Solution | None = None,
    starts: int = 1,
    allow_saddle: bool = False,
    max_iterations: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[str], object] | None = None,
) -> Solution: ...
@overload
def solve(
    problem: Truss,
    *,
    max_iterations: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[str], object] | None = None,
) -> TrussSolution: ...
@overload
def solve(
    problem: Frame,
    *,
    max_iterations: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[str], object] | None = None,
) -> FrameSolution: ...
@overload
def solve(
    problem: Case | str | PathLike[str],
    *,
    structure: Structure | None = None,
    start: Solution | None = None,
    starts: int = 1,
    allow_saddle: bool = False,
    max_iterations: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[str], object] | None = None,
) -> AnySolution: ...
def solve(
    problem: "Problem | Case | str | PathLike[str]",
    *,
    structure: Structure | None = None,
    start: Solution | None = None,
    starts: int = 1,
    allow_saddle: bool = False,
    max_iterations: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[str], object] | None = None,
) -> AnySolution:
    """Solve an optimal-control problem, an arch, a truss or a frame.

    Parameters
    ----------
    problem : Problem, Case, str or path
        A statement, a case, the path of a case file or the name of a shipped example.
    structure : Structure, optional
        The arcs to impose, instead of finding them. Not for a truss or a frame.
    start : Solution, optional
        An earlier solution to begin from. Not for a truss or a frame.
    starts : int, optional
        How many starts to solve from. The first is the usual one; the rest are random, and the same on every run. The
        cheapest minimum is returned, with the others in `other_minima`. Not for a truss or a frame.
    allow_saddle : bool, optional
        Whether to return an extremal that is not a minimum, with the status "saddle", instead of stepping off it.
    max_iterations : int, optional
        The most steps in each run of Newton's method or of gradient projection.
    time_limit : float, optional
        The most seconds for the whole solve, apart from compiling.
    progress : callable, optional
        Called with a line of text at each stage; `print` will do.

    Returns
    -------
    Solution, TrussSolution or FrameSolution
        An optimal-control problem or an arch gives a `Solution` whose certificate has passed.

    Raises
    ------
    NotSolved
        If there is no solution that passes its checks.
    ProblemError
        For a mistake in the input.

    Examples
    --------
    The least time in which a bounded force brings a mass to rest at the origin:

    >>> import pmp, sympy
    >>> t, T, x, v, u = sympy.symbols("t T x v u")
    >>> problem = pmp.Problem(
    ...     interval=(t, 0, T), dynamics={x: v, v: u}, controls=[u], integral=1,
    ...     start={x: 1, v: 0}, end={x: 0, v: 0}, constraints={"push": u <= 1, "pull": u >= -1},
    ... )
    >>> [(arc.active, round(arc.end, 6)) for arc in pmp.solve(problem).arcs]
    [(('pull',), 1.0), (('push',), 2.0)]

    A shipped example:

    >>> round(pmp.solve("bryson-denham").objective, 6)
    2.24
    """
    check_options(max_iterations, time_limit, progress)
    options = Options(
        max_iterations=max_iterations, structure=structure, start=start, starts=starts, allow_saddle=allow_saddle
    )
    subject, watch = subject_of(problem), Watch(progress, time_limit)
    result = solving.solve(subject, replace(checked(options, subject), price_joints=True), watch)
    if result.status not in ("solved", "saddle"):
        raise NotSolved(result)
    return result


def sweep(
    problem: "Problem | Case | str | PathLike[str]",
    key: "Symbol | str",
    values: Iterable[Any],
    *,
    across: Mapping[Any, Iterable[Any]] | None = None,
    out: str | PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    starts: int = 1,
    allow_saddle: bool = False,
    max_iterations: int | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Callable[[int, int, str], object] | None = None,
) -> Sweep:
    """Follow a solution as one number changes, and locate where its sequence of arcs does.

    An optimal-control problem or an arch is followed by continuation. A truss or a frame is solved afresh each time.

    Parameters
    ----------
    problem : Problem, Case, str or path
        As for `solve`.
    key : Symbol or str
        The number: a constant's symbol, or a case's dotted key such as "limits.deflection".
    values : iterable
        Its values, in the order in which to take them. For a case they may carry units, as in "90 mm".
    across : dict, optional
        Further keys with their values. They make a grid, with one line along `key` for each combination.
    out : str or path, optional
        A folder in which points are saved as they come. Those that are there already are not solved again.
    jobs : int, optional
        The number of processes that share the lines. A script that uses several needs `if __name__ == "__main__":`.
    scheduler : str, optional
        The address of a dask.distributed cluster on which to run the lines instead.
    starts : int, optional
        As for `solve`, at the first point of each line, and at any other that continuation does not reach.
    allow_saddle : bool, optional
        Whether to stay on a branch where its minimum becomes a saddle, instead of going on from the minimum below.
    max_iterations, time_limit : optional
        As for `solve`; they hold for each point.
    progress : callable, optional
        Called with the number of points done, the number in all, and a line of text.

    Returns
    -------
    Sweep
        A point that is not solved is recorded as such, and raises nothing.

    Raises
    ------
    ProblemError
        For a mistake in the input, before any solving.

    Examples
    --------
    In Bryson and Denham's problem a contact point is born at 1/4, and becomes a boundary arc at 1/6:

    >>> import pmp
    >>> sweep = pmp.sweep("bryson-denham", "constants.xmax", [0.3, 0.1])
    >>> [round(transition.at, 4) for transition in sweep.transitions]
    [0.25, 0.1667]
    """
    check_options(max_iterations, time_limit, progress)
    require("jobs", isinstance(jobs, int) and jobs > 0, "a positive whole number")
    require("across", isinstance(across, Mapping | None), "a dictionary of keys and their values")
    subject, options = (
        subject_of(problem),
        Options(max_iterations=max_iterations, starts=starts, allow_saddle=allow_saddle),
    )
    lines = plan.lines(subject, [(key, values), *(across or {}).items()], checked(options, subject), time_limit)
    folder = SweepFolder(out) if out is not None else None
    return running.run(lines, folder, jobs, scheduler, progress)
