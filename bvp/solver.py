"""The entry point: scaling, iteration and the verdict."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .guess import Guess
from .problem import Array, Problem, Unknown
from .solution import NoConvergence, Solution

if TYPE_CHECKING:
    from .methods import Outcome

# A component this far below its assumed scale is solved again at its own, unless it is no more than rounding noise.
RESCALE_BELOW, NOISE, RESCALINGS = 1e-2, 1e-13, 3
# A component whose guess is zero has the scale 1. If the others are this far from 1, their scale is tried first.
FAR_FROM_ONE = 1e4
OUT_OF_REACH = (
    "the problem is too ill-conditioned: a mode fades so much on its way to the conditions that they cannot fix it; "
    "add a condition where it is large, or use a symmetry"
)


def solve(
    problem: Problem,
    guess: Callable[[Any], ArrayLike] | ArrayLike,
    parameters: ArrayLike = (),
    *,
    tolerance: float = 1e-9,
    scale: ArrayLike | None = None,
    parameter_scale: ArrayLike | None = None,
    intervals: int = 8,
    max_iterations: int = 60,
    callback: Callable[[int], object] | None = None,
) -> Solution:
    """Solve a multipoint boundary value problem by multiple shooting or, if it is stiff, by collocation.

    Parameters
    ----------
    problem : Problem
        The equations and their conditions.
    guess : array_like, callable or Solution
        A constant y, a function of t, or an earlier solution.
    parameters : array_like, optional
        The starting values of p.
    tolerance : float, optional
        Errors are held to this, relative to each value, or to its scale where that is larger.
    scale : array_like, optional
        A typical size of y: one number, or one for each component. By default, the mean magnitudes of the solution.
    parameter_scale : array_like, optional
        Likewise for p. By default, the magnitudes of the starting values, or 1 where they are zero.
    intervals : int, optional
        The least number of intervals between nodes.
    max_iterations : int, optional
        The greatest number of Newton steps in a shooting, or on any one mesh of collocation.
    callback : callable, optional
        Called with the number of each iteration. It may raise to stop the solve.

    Returns
    -------
    Solution

    Raises
    ------
    NoConvergence
        If no solution is found, or none that can be trusted.
    ValueError
        If the statement does not add up.

    Examples
    --------
    The lowest eigenvalue of y″ + p·y = 0 with y(0) = y(1) = 0, which is π²:

    >>> import bvp
    >>> problem = bvp.Problem(lambda t, y, p: [y[1], -p[0] * y[0]], (0, 1), lambda a, b, p: [a[0], b[0], a[1] - 1])
    >>> solution = bvp.solve(problem, guess=lambda t: [t - t**2, 1 - 2 * t], parameters=[8])
    >>> solution.parameters.round(6).tolist()
    [9.869604]
    """
    # Loading the integrator and SciPy's sparse matrices takes half a second.
    from .equations import Equations
    from .methods import by_either_method
    from .newton import Newton

    problem = replace(problem)  # it remembers its places, and the caller may have changed their lists
    p = np.array(parameters, float, ndmin=1)
    for place in problem._places:
        if isinstance(place, Unknown) and not 0 <= place.index < len(p):
            raise ValueError(f"{place} has no starting value: parameters has {len(p)} entries")
    ends = problem._ends(p)
    if not (ends[0] < ends[-1] and all(a <= b for a, b in pairwise(ends))):
        raise ValueError(f"the interval and its interior points must increase, but are {ends}")
    if not 0 < tolerance < 1:
        raise ValueError(f"tolerance is {tolerance}; it must lie between 0 and 1")

    start, p_sizes = Guess(guess, problem.vectorized), _sizes("parameter_scale", parameter_scale, np.abs(p))

    def run(first: Guess, first_p: Array, sizes: Array) -> "Outcome":
        with np.errstate(all="ignore"):  # wild trial points overflow, and are rejected
            every = np.concatenate([sizes, p_sizes])
            equations = Equations(problem, first, first_p, every, scale is not None, intervals)
            return by_either_method(equations, Newton(max_iterations, callback or int), tolerance)

    if scale is None:
        outcome = _at_its_own_scale(run, start, p, start.mean_magnitude(ends[0], ends[-1]), tolerance)
    else:
        outcome = run(start, p, _sizes("scale", scale, start(np.array(ends[:1]))[0]))
    if outcome.is_out_of_reach:
        raise NoConvergence(OUT_OF_REACH, outcome.solution)
    return outcome.solution


def _at_its_own_scale(
    run: Callable[[Guess, Array, Array], "Outcome"], guess: Guess, p: Array, guessed: Array, tolerance: float
) -> "Outcome":
    """Solve at the `guessed` magnitudes, and again while some component turns out far smaller."""
    assumed, outcome, largest = _sizes("scale", None, guessed), None, max(guessed.tolist())
    if largest > 0 and not 1 / FAR_FROM_ONE < largest < FAR_FROM_ONE and not guessed.all():
        with suppress(NoConvergence):
            borrowed = np.where(guessed > 0, guessed, largest)
            assumed, outcome = borrowed, run(guess, p, borrowed)
    outcome = outcome or run(guess, p, assumed)
    for _ in range(RESCALINGS):
        found = outcome.magnitude
        if not np.count_nonzero(smaller := found < RESCALE_BELOW * assumed):
            break
        # A guess of zero says nothing of the size, so then only the other components show what is noise.
        usual = np.where(guessed > 0, guessed, min(found.max(), 1.0))
        if not (smaller := smaller & (found > NOISE * usual)).any():
            break
        assumed = np.where(smaller, found, assumed)
        try:
            outcome = run(Guess(outcome.solution, True), outcome.solution.parameters, assumed)
        except NoConvergence:
            if (found > tolerance * usual)[smaller].any():
                raise
            break  # those components are zero but for noise
    return outcome


def _sizes(name: str, given: ArrayLike | None, seen: Array) -> Array:
    if given is None:
        return np.array([size if size > 0 else 1.0 for size in seen.tolist()])
    sizes = np.array(given, float)
    if sizes.shape not in ((), seen.shape) or not (sizes > 0).all():
        raise ValueError(f"{name} must be one positive number, or {len(seen)} of them")
    return sizes * np.ones_like(seen)
