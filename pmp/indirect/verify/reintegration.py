"""The canonical equations integrated again from each shooting node, by methods that the shooting does not use.

Gauss collocation goes first. Its equations are solved by Picard's iteration from the claimed solution, on a whole
segment at once. It can only confirm: where it does not converge to what is claimed, LSODA has the last word.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import legendre

from symbolic.interval import just_before
from symbolic.term import Array

from ...surroundings import ignoring
from ...watch import Watch
from ..extremal import GAUSS_POINTS, GAUSS_WEIGHTS, Extremal
from ..phases import Indices
from ..runs import Flags

# The collocation keeps to the shooting's steps, and cuts them so that the whole interval has at least this many cells.
LEAST_CELLS = 75
# Relative to the sizes: the last change of an iteration that has converged, a change that is only rounding, and the
# largest difference from the claim that counts as confirming it.
CONVERGED, ROUNDING, AGREEMENT = 1e-11, 1e-14, 1e-9
# The iteration takes about e times as many steps as the solutions' rate of growth or of turning times the length.
MAX_ITERATIONS = 12
# LSODA's errors add up over a shooting interval, and are to stay far below the certificate's limit.
LSODA_TOLERANCE, LSODA_STEPS = 1e-12, 20_000


def _integration_matrix() -> Array:
    """From values at the Gauss points to their polynomial's integrals from −1: to each point, and last to 1."""
    coefficients = np.linalg.inv(legendre.legvander(GAUSS_POINTS, len(GAUSS_POINTS) - 1))
    return np.vstack([legendre.legval(GAUSS_POINTS, legendre.legint(coefficients, lbnd=-1)).T, GAUSS_WEIGHTS])


INTEGRALS = _integration_matrix()


@dataclass(frozen=True)
class Reintegrated:
    """A segment at k places t: z as `claimed` and as `found`, shape (k, 2n), and the rows of the shooting's nodes."""

    t: Array
    claimed: Array
    found: Array
    stops: Indices


def reintegrated(extremal: Extremal, segment: int, watch: Watch) -> Reintegrated:
    """From each shooting node, break or landmark to the next."""
    interval, nodes = extremal.system.interval, extremal.solution.nodes[segment]
    marks = np.concatenate([interval.breaks, interval.landmarks])
    places = sorted({*nodes.tolist(), *marks[(nodes[0] < marks) & (marks < nodes[-1])].tolist()})
    steps = sorted({*places, *extremal.solution.steps(segment).tolist()})
    edges = _cut(np.array(steps), extremal.scales.time / LEAST_CELLS)
    inside = edges[:-1, None] + np.diff(edges)[:, None] / 2 * (1 + GAUSS_POINTS)
    t = np.append(edges[0], np.column_stack([inside, edges[1:]]))
    claimed, first_cells = extremal.z(segment, t), edges.searchsorted(places)
    found, stops = claimed.copy(), len(INTEGRALS) * first_cells
    if len(places) > 1:
        found[1:], confirmed = _by_collocation(extremal, segment, t, claimed, first_cells)
        for first, last in zip(stops[:-1][~confirmed], stops[1:][~confirmed], strict=True):
            with watch.interrupting(extremal.system.compiler.interrupted):
                found[first + 1 : last + 1] = _by_lsoda(extremal, segment, t[first : last + 1], claimed[first])[1:]
    return Reintegrated(t, claimed, found, stops)


def _cut(edges: Array, longest: float) -> Array:
    """With each cell cut into as few equal parts as make it short enough."""
    counts = np.append(0, np.ceil(np.minimum(np.diff(edges) / longest, LEAST_CELLS)).cumsum())
    return np.interp(np.arange(counts[-1] + 1), counts, edges)


def _by_collocation(
    extremal: Extremal, segment: int, t: Array, claimed: Array, first_cells: Indices
) -> tuple[Array, Flags]:
    """z at all but the first place, and for each shooting interval whether that confirms the claim."""
    law, columns, per_cell = extremal.arcs.laws[segment], extremal.system.columns, len(INTEGRALS)
    inside, halves = t[1:].reshape(-1, per_cell)[:, :-1].ravel(), np.diff(t[::per_cell])[:, None, None] / 2
    origins = np.repeat(first_cells[:-1], np.diff(first_cells))
    z = claim = claimed[1:].reshape(len(halves), per_cell, -1)
    starts, weights = claimed[per_cell * origins], 1 / np.maximum(extremal.scales.z, np.abs(claim))

    def largest(difference: Array) -> Array:
        return np.maximum.reduceat(np.abs(difference * weights).max(axis=(1, 2)), first_cells[:-1])

    before, earlier = np.zeros(len(first_cells) - 1), np.zeros(starts.shape)
    for _ in range(MAX_ITERATIONS):
        rates = columns.canonical_rates(law(inside, z[:, :-1].reshape(len(inside), -1)).gradient)
        within = halves * (INTEGRALS @ rates.reshape(len(halves), per_cell - 1, -1))
        # What is not finite fails its own shooting interval, and is kept out of the later ones.
        across = within[:-1, -1]
        earlier[1:] = np.where(np.isfinite(across), across, 0.0).cumsum(axis=0)
        last, z = z, within + (starts + (earlier - earlier[origins]))[:, None]
        change = largest(z - last)
        converged, before = change <= np.clip(before, ROUNDING, CONVERGED), change
        if (converged | ~(change <= AGREEMENT)).all():
            break
    return z.reshape(len(t) - 1, -1), converged & (largest(z - claim) <= AGREEMENT)


def _by_lsoda(extremal: Extremal, segment: int, t: Array, first: Array) -> Array:
    rate, start, last_inside = extremal.arcs.laws[segment].rate(), t[0], float(just_before(t[-1]))
    with ignoring(scipy.integrate.ODEintWarning):
        z, report = scipy.integrate.odeint(
            lambda z, s: rate(min(start + s, last_inside), z),
            first,
            t - start,
            rtol=LSODA_TOLERANCE,
            atol=LSODA_TOLERANCE * extremal.scales.z,
            tcrit=[t[-1] - start],
            mxstep=LSODA_STEPS,
            full_output=True,
        )
    # After a failure the later rows are whatever was in memory, which may be an earlier right answer.
    return z if report["message"] == "Integration successful." else np.full_like(z, np.nan)
