"""The start of Newton's method: an estimate, with its adjoints changed to those of indirect adjoining.

That is equation (13) of docs/method.md read backwards: η and its integrals are moments of the multiplier μ.
"""

from functools import cached_property
from math import factorial

import numpy as np

from symbolic.interval import just_before
from symbolic.system import System
from symbolic.term import Array

from ..arcs import ArcSequence
from ..estimate import Estimate
from ..phases import first_and_last_places, phase_at


class FirstIterate:
    def __init__(self, system: System, arcs: ArcSequence, estimate: Estimate) -> None:
        self._system, self._arcs, self._estimate, self._edges = system, arcs, estimate, arcs.edges

    def __call__(self, t: Array) -> Array:
        """z at places t, shape (2n, len(t))."""
        system, columns = self._system, self._system.columns
        z, segments = self._estimate.z(self._in_estimate(t)), np.searchsorted(self._edges[1:-1], t, "right")
        for segment in np.unique(segments):
            rows = segments == segment
            for index in system.constraints.pure(self._arcs.laws[segment].active.constraints):
                v = system.points(t[rows], z[rows], self._estimate.u(t[rows]), system.constraints.phase[index])
                for order, term in enumerate(system.constraints.time_derivatives(index)[:-1]):
                    moments = np.array([self.moment(index, order, place, segment) for place in t[rows]])
                    z[rows, columns.adjoint] += moments[:, None] * term.gradient(v)[:, columns.y]
        return z.T

    @cached_property
    def phase_ends(self) -> Array:
        """The first and the last point of each phase, shape (phases, 2, size)."""
        t, phases = first_and_last_places(self._arcs.phase_edges)
        t[-1] = just_before(t[-1])
        points = self._system.points(t, self(t).T, self._estimate.u(self._in_estimate(t)), phases)
        return points.reshape(-1, 2, self._system.columns.size)

    def _in_estimate(self, t: Array) -> Array:
        """An empty phase has a little length in the estimate, which the places of its neighbours must avoid."""
        if not self._system.events:
            return t
        first, last = (
            first_and_last_places(self._estimate.edges)[0].reshape(-1, 2)[phase_at(self._arcs.phase_edges, t)].T
        )
        return np.clip(t, first, np.maximum(first, last))

    def moment(self, index: int, order: int, t: float, segment: int, inclusive: bool = False) -> float:
        """The moment about t of a constraint's multiplier on the rest of its arc; if `inclusive`, with a mass at t."""
        if index not in self._estimate.measures:
            return 0.0
        places, masses = self._estimate.measures[index]
        last = self._arcs.last_segment(segment, lambda active: index in active.constraints)
        ahead = (places >= t if inclusive else places > t) & (places <= self._edges[last + 1])
        return float(masses[ahead] @ (places[ahead] - t) ** order / factorial(order))
