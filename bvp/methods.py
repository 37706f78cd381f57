"""The choice between shooting and collocation, and falling back from one on the other."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .chain import Elimination
from .conditioning import conditioning, is_out_of_reach
from .equations import Equations, just_inside, node_places
from .linear import largest
from .nearby import LastJacobian
from .newton import Converged, Newton, by_broyden
from .problem import Array
from .shooting import Shooting
from .solution import NoConvergence, Solution
from .stiffness import STIFF, stiffness

# Local errors add up over the steps, so each is held this far below the tolerance.
LOCAL_ERROR_SHARE = 0.01
FINEST_LOCAL_ERROR = 1e-14
# Beyond this conditioning no integration is fine enough, and the solution is reported as all but undetermined.
UNDETERMINED = 1e8
# Shooting is not worth trying where the stiffness exceeds this in most places.
TOO_STIFF = 1e5
# A guess that is off by more than this share gets a Jacobian of its own.
NEARBY = 0.05
# An interval of collocation costs the cube of seven times the number of states.
MOST_COLLOCATED_STATES = 32


class Outcome(NamedTuple):
    """A solution at the assumed scale. Unless that was given, `magnitude` has the mean magnitude of each component."""

    solution: Solution
    magnitude: Array
    is_out_of_reach: bool


def by_either_method(equations: Equations, newton: Newton, tolerance: float) -> Outcome:
    method, x, factors = converged = _converged(equations, newton, tolerance)
    solution = method.solution(x, newton.iterations, conditioning(factors, method.first, equations.n))
    if any(b < a for a, b in pairwise(solution.points.tolist())):
        raise NoConvergence(f"the points came out in the wrong order: {solution.points.tolist()}", solution, True)
    magnitude = equations.scale[: equations.n] if equations.is_scale_given else _magnitude(equations, converged)
    return Outcome(solution, magnitude, is_out_of_reach(factors, method.first, equations.n))


def _magnitude(equations: Equations, converged: Converged) -> Array:
    method, x, factors = converged
    if np.count_nonzero(magnitude := method.mean_magnitude(x)) == equations.n:
        return magnitude
    # At a scale that is far too large, a guess of zero passes as it is. The next correction has the true size.
    pending = np.abs(factors.correction(method.residual(x))[: equations.n * method.first[-1]])
    pending = pending.reshape(-1, equations.n).max(axis=0) * equations.scale[: equations.n]
    return np.where(magnitude > 0, magnitude, pending)


def _converged(equations: Equations, newton: Newton, tolerance: float) -> Converged:
    local = max(tolerance * LOCAL_ERROR_SHARE, FINEST_LOCAL_ERROR)

    def by_shooting() -> Converged:
        if (last := equations.guess.jacobian) and (found := _by_last_jacobian(equations, last, local, tolerance)):
            return found
        found = _shoot(shooting := Shooting(equations, local), newton, tolerance)
        if last and isinstance(found.factors, Elimination):
            last.fractions, last.factors = shooting.fractions, found.factors
        return found

    def by_collocation() -> Converged:
        from .adaptation import collocate  # only a stiff problem needs its compiled code

        return collocate(equations, newton, tolerance, local)

    if equations.n > MOST_COLLOCATED_STATES:
        return by_shooting()
    along_guess = stiffness(equations, equations.places, equations.values, equations.parameters)
    if largest(along_guess) > STIFF:
        try:
            return by_collocation()
        except NoConvergence:
            if np.median(along_guess) > TOO_STIFF:
                raise
        return by_shooting()
    try:
        return by_shooting()
    except NoConvergence as failure:
        if failure.last is None or not _is_stiff(equations, failure.last):
            raise
        try:
            return by_collocation()
        except NoConvergence:
            raise failure from None


def _by_last_jacobian(equations: Equations, last: LastJacobian, local: float, tolerance: float) -> Converged | None:
    if last.fractions is None or len(last.fractions) != len(equations.fractions):
        return None
    shooting, factors = Shooting(equations, local), last.factors
    if len(x := shooting.start_on(last.fractions)) != len(factors.size):
        return None
    if not largest(correction := factors.correction(shooting.residual(x))) < NEARBY:
        return None
    x, has_converged = by_broyden(shooting, x, factors.size, factors, [correction], tolerance)
    return Converged(shooting, x, factors) if has_converged else None


def _shoot(shooting: Shooting, newton: Newton, tolerance: float) -> Converged:
    """Where the problem could magnify the integrator's errors beyond the tolerance, a finer integration tests that."""
    converged = newton.solve(shooting, shooting.start(), tolerance)
    while (local := shooting.tolerance) > FINEST_LOCAL_ERROR and not shooting.is_large:
        _, x, factors = converged
        if factors.singular or not tolerance / local < largest(factors.slack) < UNDETERMINED:
            break
        shooting.tolerance = max(local * LOCAL_ERROR_SHARE, FINEST_LOCAL_ERROR)
        if not largest(factors.correction(shooting.residual(x))) > tolerance / 2:
            shooting.tolerance = local
            shooting.forget_steps()
            break
        converged = newton.solve(shooting, x, tolerance)
    return converged


def _is_stiff(equations: Equations, iterate: Solution) -> bool:
    places = just_inside(node_places(iterate.points, equations.fractions))
    values = np.concatenate([iterate.on_segment(segment, own).T for segment, own in enumerate(places)])
    return bool(stiffness(equations, places, values, iterate.parameters).max() > STIFF)
