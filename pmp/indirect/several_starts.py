"""The distinct minima that several starts lead to."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from symbolic.system import System
from symbolic.term import Array

from ..watch import Failure, OutOfTime, Stop
from .candidate import Candidate, Effort
from .extremal import Extremal
from .saddles import off_saddles
from .solve import extremal_from
from .start.guesses import random_paths
from .start.mesh import interpolated
from .start.method import DirectMethod
from .start.outcomes import NoSolution, Unbounded
from .start.transcription import Direct
from .verify.direct_cost import MESH_ERROR

# Two solutions are one if their states and costs agree to these shares: of two direct ones, and of two extremals.
SAME_DIRECT, SAME_EXTREMAL = 1e-3, 1e-5
# The places at which they are compared, in each phase.
SHARES = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class Minima:
    """The cheapest comes first. `warnings` has what keeps it from being the best that the starts could give."""

    candidates: list[Candidate]
    warnings: tuple[str, ...] = ()


def minima(system: System, first: Callable[[], Candidate], starts: int, effort: Effort) -> Minima:
    """`first` solves from the user's own start. The others are random, and the same on every run."""
    found, refusal = list[Candidate](), None
    try:
        found.append(first())
    except NoSolution as stop:
        if starts == 1 or isinstance(stop, Unbounded) or effort.watch.remaining <= 0:
            raise
        refusal = stop

    method, tried, uncertified, warnings = DirectMethod(system, effort.watch), list[Direct](), [np.inf], list[str]()
    known = found[0].extremal if found else None
    paths = random_paths(system, known.scales if known else None, known.arcs.phase_edges if known else None)
    for number, path in enumerate(islice(paths, starts - 1), 2):
        direct = None
        try:
            effort.watch.step(f"start {number} of {starts}")
            direct = method.solution_from(path)
            if not any(_same_direct(direct, other) for other in tried):
                tried.append(direct)
                candidate = off_saddles(extremal_from, method, extremal_from(method, direct, effort), effort)
                if not any(_same_extremal(candidate.extremal, other.extremal) for other in found):
                    found.append(candidate)
        except OutOfTime as stop:
            warnings.append(f"only {number - 1} of the {starts} starts were made: {stop}")
            break
        except Unbounded as stop:
            warnings.append(f"this minimum is only local, for start {number} found that {stop}")
            break
        except (Failure, Stop):
            uncertified.append(direct.cost if direct else np.inf)

    if refusal and not found:
        if tried:  # something is feasible after all
            raise NoSolution(
                f"none of the {starts} starts led to a certified solution", min(tried, key=lambda d: d.cost)
            )
        raise refusal
    # Mirror images cost the same but for rounding, and stay in the order in which they were found.
    reference = found[0].extremal
    found.sort(key=lambda own: round((own.extremal.cost - reference.cost) / reference.scales.cost, 9))
    best = found[0].extremal
    if min(uncertified) < best.cost - MESH_ERROR * best.scales.cost:
        objective = system.model.sign * min(uncertified)
        warnings.append(f"one start led to a better direct solution, of {objective:.6g}, but to no certificate")
    return Minima(found, tuple(warnings))


def _compared(edges: Array) -> Array:
    places = edges[:-1, None] + np.diff(edges)[:, None] * SHARES
    return np.r_[places[:-1, :-1].ravel(), places[-1, :-1], edges[-1]]


def _same_direct(first: Direct, second: Direct) -> bool:
    one, other = (interpolated(own.nodes, own.y, _compared(own.edges)) for own in (first.path, second.path))
    return bool(np.abs((one - other) / first.scales.state).max() < SAME_DIRECT)


def _same_extremal(first: Extremal, second: Extremal) -> bool:
    one, other = (own.canonical(_compared(own.arcs.phase_edges)) for own in (first, second))
    return bool(np.abs((one - other) / first.scales.z)[:, first.system.columns.y].max() < SAME_EXTREMAL)
