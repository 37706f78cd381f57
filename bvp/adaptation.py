"""Adapting the mesh of collocation, until halving it changes the solution by less than the tolerance."""

from typing import Any

import numpy as np

from .collocation import Collocation
from .equations import Equations, node_places
from .layers import SLOW, parts_for_layers
from .linear import largest
from .lobatto import STAGES, highest_terms
from .mesh import Mesh
from .newton import Converged, Newton
from .problem import Array
from .solution import NoConvergence

# The first mesh follows the guess to this share of its size, if so many rounds of halving can do that.
GUESS_ERROR, GUESS_ROUNDS = 1e-2, 10
# It has every other step of an earlier solution, which undoes the last halving, but never more of them than this:
# in a continuation the nodes would pile up wherever a layer has been.
INHERITED_NODES = 128
# Where Newton's method fails, it starts again from the guess on a halved mesh, so many times.
RESTARTS = 2
# An interval is cut into at most this many parts at a time, which aim at this share of the tolerance.
MAX_PARTS, AIM = 8, 0.1
# The defect is sampled so often in each interval. On a halved mesh it is also sampled so often over the whole length,
# to find a pulse between the Lobatto points.
SAMPLES, EVEN_SAMPLES = 6, 4096
# Halving shrinks the error of a smooth solution far below this share of the tolerance. What stays above it is a kink or
# a pulse, whose effect the defect may understate.
AFTER_HALVING = 0.1
# A halving that does not shrink the change to this share meets rounding errors. So many of them end the solve.
STALLED, MAX_STALLS = 0.5, 2
# Refining ends after so many meshes or intervals, or once the stages' matrices have this many entries, 160 MB.
MAX_MESHES, MAX_INTERVALS, MAX_ENTRIES = 40, 20_000, 2e7
# Rounding alone changes a solution by about this much.
FINEST_TOLERANCE = 1e-13


def collocate(equations: Equations, newton: Newton, tolerance: float, local: float) -> Converged:
    """Each interval's own error is brought below the tolerance. Then the mesh is halved, which shows their sum."""
    tolerance, p = max(tolerance, FINEST_TOLERANCE), equations.parameters
    collocation = Collocation(equations, _first_mesh(equations), local)
    values = _following_the_guess(collocation)
    is_halved, change, stalls, restarts = False, np.inf, 0, 0
    for _ in range(MAX_MESHES):
        mesh, before = collocation.mesh, collocation.joined(values, p)
        # Newton's method stops at residuals that are mere noise, whatever the error. That must not pass for agreement.
        collocation.tolerance = 0.0 if is_halved else local
        try:
            converged = newton.solve(collocation, before, tolerance)
        except NoConvergence as failure:
            if is_halved:
                raise NoConvergence(_beyond_reach(tolerance), failure.last) from None
            if restarts == RESTARTS:
                raise
            p, restarts = equations.parameters, restarts + 1
            values = _restarted(collocation)
            continue
        values, p = collocation.split(converged.x)
        collocation.rescale(converged.x)
        errors = collocation.errors(values, p, _samples(collocation.mesh, p, is_halved)) / tolerance
        if is_halved:
            errors /= AFTER_HALVING
        if largest(errors) > 1:
            parts = np.ceil(((errors / AIM) ** (1 / STAGES)).clip(1.0, MAX_PARTS)).astype(np.int64)
            values, is_halved = _graded(collocation, _divided(collocation, values, p, parts), p), False
            continue
        if is_halved and collocation.mesh is mesh:
            earlier, change = change, largest((converged.x - before) / collocation.size(converged.x))
            if change <= tolerance:
                return converged
            stalls += change > STALLED * earlier
            if stalls == MAX_STALLS:
                raise NoConvergence(_beyond_reach(tolerance), collocation.solution(converged.x, newton.iterations))
        values, is_halved = _divided(collocation, values, p, np.full(len(values), 2)), True
    raise NoConvergence(f"the tolerance is not met on {MAX_MESHES} ever finer meshes: the solution may be singular")


def _beyond_reach(tolerance: float) -> str:
    return f"rounding errors in this problem exceed the tolerance of {tolerance:.2g}; loosen it, or give a larger scale"


def _first_mesh(equations: Equations) -> Mesh:
    problem, p = equations.problem, equations.parameters
    steps = equations.guess.steps[:: 2 + len(equations.guess.steps) // INHERITED_NODES]
    even = node_places(problem._positions(p), equations.fractions)
    return Mesh.through(problem, p, [np.concatenate([own, steps]) for own in even])


def _following_the_guess(collocation: Collocation) -> Array:
    """Refine the mesh for the layers that the guess has or that the equations allow, and return the guess on it."""
    guess, p, rounds = collocation.equations.guess, collocation.equations.parameters, 0
    while True:
        t = collocation.mesh.points(p)[0]
        values, rounds = guess(t.ravel()).reshape(*t.shape, -1), rounds + 1
        parts = _for_layers(collocation, values, p)
        if rounds <= GUESS_ROUNDS:
            is_rough = np.abs(highest_terms(values)) > GUESS_ERROR * collocation.sizes(values)[:, None]
            rough = is_rough.nonzero()[0]
            parts[rough] = np.maximum(parts[rough], 2)
        if largest(parts) == 1:
            return values
        _check_room(collocation, parts)
        collocation.lay(collocation.mesh.divided(p, parts))


def _restarted(collocation: Collocation) -> Array:
    """The guess, on the present mesh halved."""
    equations, mesh = collocation.equations, collocation.mesh
    _check_room(collocation, parts := np.full(len(mesh), 2))
    halved = mesh.divided(mesh.parameters, parts)
    collocation.lay(Mesh.through(equations.problem, equations.parameters, halved.places(mesh.parameters)))
    collocation.scale = equations.scale
    return _following_the_guess(collocation)


def _graded(collocation: Collocation, values: Array, p: Array) -> Array:
    """Refine the mesh for the layers that the equations allow along these values."""
    while largest(parts := _for_layers(collocation, values, p)) > 1:
        values = _divided(collocation, values, p, parts)
    return values


def _for_layers(collocation: Collocation, values: Array, p: Array) -> Any:
    return parts_for_layers(collocation.growth(values, p, SLOW), collocation.mesh, p)


def _divided(collocation: Collocation, values: Array, p: Array, parts: Any) -> Array:
    _check_room(collocation, parts)
    return collocation.divide(values, p, parts)


def _check_room(collocation: Collocation, parts: Any) -> None:
    most = min(MAX_INTERVALS, int(MAX_ENTRIES / ((STAGES - 1) * collocation.n) ** 2))
    if parts.sum() > most:
        raise NoConvergence(f"more than {most} intervals are needed; try a closer guess or a looser tolerance")


def _samples(mesh: Mesh, p: Array, is_halved: bool) -> Any:
    """At how many places to take the defect in each interval."""
    if not is_halved:
        return np.full(len(mesh), SAMPLES)
    widths = np.abs(mesh.points(p)[1])
    return np.maximum(widths * (EVEN_SAMPLES / widths.sum()), SAMPLES).astype(np.int64)
