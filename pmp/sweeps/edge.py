"""The value of a number beyond which a problem has no feasible solution."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from symbolic.errors import ProblemError
from symbolic.system import System

from ..indirect.candidate import Effort
from ..indirect.continuation.carry import guess_from
from ..indirect.extremal import Extremal
from ..indirect.reporting import Exact, unknowns
from ..indirect.solve import solve
from ..indirect.start.method import DirectMethod
from ..indirect.start.outcomes import Infeasible, NoSolution
from ..watch import Stop, Watch

if TYPE_CHECKING:
    from symbolic import Problem

# What the direct method's first mesh is good to, as a share of the number.
MESH_ERROR = 1e-2
# Enough to bring any gap below that.
MAX_BISECTIONS = 10
# Two values this share of that error to each side of the edge are close enough to end the bisection.
BESIDE = 0.4


def edge(
    problem: "Problem",
    name: str,
    system_at: Callable[[float], System],
    inside: Extremal,
    outside: float,
    effort: Effort,
) -> tuple[float, float]:
    """The edge between the feasible solution `inside` and the infeasible value `outside`, and its likely error.

    It is itself an optimal-control problem, with the number as an unknown to push as far as it goes. Where the number
    cannot be one, as in a table, or that problem is not certified, the direct method's verdicts are bisected.
    """
    model, watch = inside.system.model, effort.watch
    feasible, number = model.constants[name], next(own for own in problem._numbers if own.name == name)
    size, (low, high) = max(abs(feasible), abs(outside)), sorted((feasible, outside))
    guess = guess_from(Exact(inside), unknowns(model, inside.end_states[1]), model)
    at_inside = problem._with_numbers({name: feasible})
    try:
        # The far side is bounded too, so that a value that is only approached is not run after.
        pushed = replace(
            problem,
            constants={own: model.constants[own.name] for own in problem.constants if own != number},
            unknowns=[*problem.unknowns, number],
            integral=0,
            events={own: replace(event, integral=None) for own, event in at_inside.events.items()},
            maximize=False,
            terminal=number if outside < feasible else -number,
            boundary=[*problem.boundary, number >= low, number <= high],
        )
        system = System(pushed._description, watch.compiling)
    except ProblemError:
        return _bisected(system_at, guess, feasible, outside, watch)
    try:
        extremal = solve(system, guess | {name: lambda _: feasible}, replace(effort, refinements=1)).extremal
        return unknowns(system.model, extremal.end_states[1])[name], 1e-9 * size
    except NoSolution as stop:
        likely = unknowns(system.model, stop.direct.path.y[-1])[name] if stop.direct else None
        return _bisected(system_at, guess, feasible, outside, watch, likely)


def _bisected(
    system_at: Callable[[float], System],
    guess: dict,
    inside: float,
    outside: float,
    watch: Watch,
    likely: float | None = None,
) -> tuple[float, float]:
    """The two sides of a `likely` value are tried first. It is not certified, and may be far off."""
    error = MESH_ERROR * max(abs(inside), abs(outside))
    beside = [] if likely is None else [likely - BESIDE * error, likely + BESIDE * error]
    for _ in range(MAX_BISECTIONS + len(beside)):
        if abs(inside - outside) < error:
            break
        middle = next((own for own in beside if (own - inside) * (outside - own) > 0), (inside + outside) / 2)
        try:
            DirectMethod(system_at(middle), watch).solution(guess)
            inside = middle
        except Infeasible:
            outside = middle
        except Stop:
            break
    return (inside + outside) / 2, abs(inside - outside) / 2 + error
