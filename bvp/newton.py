"""Damped Newton iteration with Deuflhard's natural monotonicity test.

Progress is judged by the size of the next correction, never by the residual, so scaling an equation changes nothing.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from .linear import Factorisation, largest
from .problem import Array
from .solution import NoConvergence, Solution

MIN_DAMPING = 1e-5
# While corrections shrink this fast, the old Jacobian serves, and a step needs no sensitivities.
# A large system's Jacobian costs ten to a hundred residuals, so it is kept for as long as Broyden's method is safe.
CONTRACTION, LARGE_CONTRACTION = 0.03, 0.5
STUCK = "Newton's method makes no progress: there may be no solution near the guess"
SINGULAR = "the Jacobian is singular: the conditions do not fix the solution here; check them or try another guess"


class Discretisation(Protocol):
    """The equations of shooting or of collocation. Their residuals are good to `tolerance`."""

    tolerance: float
    is_large: bool

    @property
    def first(self) -> list[int]:
        """The index of each segment's first node, and last the number of nodes. x begins with y at the nodes."""

    def linearise(self, x: Array) -> tuple[Array, Array, Array, Any]:
        """x, perhaps on a new mesh; and its size, its residual and a Jacobian that can be `factorised`."""

    def residual(self, x: Array) -> Array: ...

    def holds(self, x: Array) -> bool: ...

    def solution(self, x: Array, iterations: int, conditioning: Array | None = None) -> Solution: ...

    def mean_magnitude(self, x: Array) -> Array: ...


class Converged(NamedTuple):
    """x solves the `equations`, and `factors` are those of their last Jacobian."""

    equations: Discretisation
    x: Array
    factors: Factorisation


class Newton:
    """It counts its steps over all the equations that it is given, and tells `callback` of each."""

    def __init__(self, max_iterations: int, callback: Callable[[int], object]) -> None:
        self.iterations, self.max_iterations, self._callback = 0, max_iterations, callback

    def solve(self, equations: Discretisation, x: Array, tolerance: float) -> Converged:
        """In at most `max_iterations` steps."""
        last, limit = None, self.iterations + self.max_iterations
        try:
            for last, factors in _iterates(equations, x, tolerance):  # noqa: B007
                if factors:
                    break
                if self.iterations == limit:
                    raise NoConvergence(f"no convergence in {self.max_iterations} iterations; try a closer guess")
                self.iterations += 1
                self._callback(self.iterations)
        except NoConvergence as failure:
            if last is not None and equations.holds(last):
                failure.last = equations.solution(last, self.iterations)
            raise
        assert last is not None and factors
        return Converged(equations, last, factors)


def _iterates(equations: Discretisation, x: Array, tolerance: float) -> Iterator[tuple[Array, Factorisation | None]]:
    """Yield each iterate, on the mesh that the `equations` have at that time, and with the last one its Jacobian."""
    damping, enough = 1.0, LARGE_CONTRACTION if equations.is_large else CONTRACTION
    while True:
        x, size, residual, jacobian = equations.linearise(x)
        yield x, None
        factors = jacobian.factorised(size)
        step = factors.correction(residual)
        if not factors.singular and largest(step) > 0.1 and largest(factors.slack) > factors.SINGULAR_SLACK:
            factors.regularise()
            step = factors.correction(residual)
        if largest(step) <= tolerance:
            if factors.singular and largest(factors.relative(residual)) > 10 * tolerance:
                raise NoConvergence(SINGULAR)
            yield x + size * step, factors

        damping = min(1.0, 4 * damping)
        while True:
            trial = x + damping * size * step
            following = factors.correction(equations.residual(trial))
            contraction = _norm(following) / _norm(step)
            if contraction <= 1 - damping / 4:
                break
            if largest(factors.relative(residual)) <= 10 * equations.tolerance:
                # What is left is the integrator's noise, magnified by an ill-conditioned problem.
                yield x, factors
            predicted = 0.5 * damping**2 * _norm(step) / _norm(following - (1 - damping) * step)
            damping = max(damping / 10, min(damping / 2, predicted)) if np.isfinite(contraction) else damping / 4
            if damping < MIN_DAMPING:
                raise NoConvergence(SINGULAR if factors.singular else STUCK)

        x = trial
        if damping == 1.0 and not factors.singular and contraction < enough:
            x, has_converged = by_broyden(equations, x, size, factors, [step, following], tolerance)
            if has_converged:
                yield x, factors
        del jacobian, factors  # a large system's would double the memory


def by_broyden(
    equations: Discretisation, x: Array, size: Array, factors: Factorisation, corrections: list[Array], tolerance: float
) -> tuple[Array, bool]:
    """The best x that an old Jacobian leads to, with Broyden's updates, and whether that is the solution.

    `corrections` are that Jacobian's: the full step that led to x, if one did, and then the one at x.
    """
    *steps, correction = corrections
    enough = LARGE_CONTRACTION if equations.is_large else CONTRACTION
    while True:
        # Each update changes the inverse by a matrix of rank one, which the steps so far determine.
        step = correction / (1 - correction.dot(steps[-1]) / steps[-1].dot(steps[-1])) if steps else correction
        trial = x + size * step
        if largest(step) <= tolerance:
            return trial, True
        steps.append(step)
        correction = factors.correction(equations.residual(trial))
        for earlier, later in pairwise(steps):
            correction += later * (earlier.dot(correction) / earlier.dot(earlier))
        if not (contraction := _norm(correction) / _norm(step)) < enough:
            return trial if contraction < 1 else x, False
        x = trial


def _norm(vector: Array) -> Any:
    return vector.dot(vector) ** 0.5
