"""The conditions at the two ends: equations (11) and (12) of docs/method.md."""

import numpy as np

from symbolic import junction_rule
from symbolic.interval import just_before
from symbolic.junction_rule import Jump
from symbolic.system import System
from symbolic.term import Array, Term

from ..arcs import ArcSequence
from ..phases import place_owners
from ..redundancy import share_outside_span
from ..scales import Scales
from .junction import Parameter

# A share of each size that keeps both the error of a central difference and its rounding near 1e-10.
DIFFERENCE_STEP = 1e-5


class EndConditions:
    """An end is a junction with ℓ = Φ − ν·ψ, and with λ and H zero outside the interval.

    The unknowns are ν and then the places of the ends that are free; `places` has their indices, by edge. Such a place
    is also a state, which does not change, so that the dynamics may depend on it.

    `first` and `last` are z at the ends, shape (2n, k). The unknowns have `values` of shape (len(unknowns), k).
    """

    def __init__(self, system: System, scales: Scales, arcs: ArcSequence, multipliers: Array) -> None:
        self.system, self._scales, self._arcs = system, scales, arcs
        pairs = zip(multipliers * arcs.active_ends, scales.end_condition, strict=True)
        self.unknowns = tuple(Parameter.multiplier(nu, scales.cost / size) for nu, size in pairs)
        self.places: dict[int, int] = {}
        for edge, at in ((0, arcs.start), (len(system.model.phases), arcs.end)):
            if edge in system.model.free_edges and place_owners(system.model, arcs.active_ends)[edge] == edge:
                self.places[edge] = len(self.unknowns)
                self.unknowns += (Parameter(at, scales.time),)

    def jumps(self, first: Array, last: Array, values: Array) -> tuple[Jump, Jump]:
        """At the start and at the end. A free place is a state, so ∂ℓ/∂τ is among the derivatives by those."""
        n, gradient = self.system.columns.n, self._gradient(first, last, values)
        return junction_rule.jump(gradient[:n], 0.0), junction_rule.jump(gradient[n : 2 * n], 0.0)

    def residuals(self, first: Array, last: Array, values: Array) -> Array:
        n, nu, arcs, free = (
            self.system.columns.n,
            values[: self.system.ends.count],
            self._arcs,
            self.system.model.free_edges,
        )
        at_start, at_end = self.jumps(first, last, values)
        initial_adjoints, final_adjoints = first[n:] - at_start.adjoint, last[n:] + at_end.adjoint
        # The adjoint of a free place takes the jump of H there: equation (17). Beyond another junction that is done.
        if 0 in free and arcs.within_edge[0] is None:
            initial_adjoints[free[0]] -= arcs.laws[0](first[free[0]], first.T).hamiltonian
        if self.system.model.free_end and arcs.within_edge[-1] is None:
            final_adjoints[-1] -= arcs.laws[-1](just_before(last[n - 1]), last.T).hamiltonian
        minus_psi = self._gradient(first, last, values)[2 * n :]
        conditions = np.where(arcs.active_ends[:, None], minus_psi, nu)  # an inequality that is not active has ν = 0
        places = [(last if edge else first)[free[edge]] - values[i] for edge, i in self.places.items()]
        return np.vstack([initial_adjoints, final_adjoints, conditions, *places])

    def share_not_implied(self, term: Term, side: int, ends: Array) -> float:
        """The share of a term's gradient at one side, 0 or 1, that these conditions do not already fix.

        `ends` are estimates of the first and the last point, shape (2, size).
        """
        columns = self.system.columns
        centre = np.r_[ends[:, columns.z].ravel(), [unknown.value for unknown in self.unknowns]]
        sizes = np.r_[self._scales.z, self._scales.z, [unknown.size for unknown in self.unknowns]]

        def moved(step: float) -> Array:
            first, last, values = np.split(centre[:, None] + step * np.diag(sizes), [2 * columns.n, 4 * columns.n])
            return self.residuals(first, last, values)

        gradient = np.zeros((1, len(centre)))
        gradient[0, 2 * columns.n * side : 2 * columns.n * (side + 1)] = term.gradient(ends)[side, columns.z]
        return float(share_outside_span(moved(DIFFERENCE_STEP) - moved(-DIFFERENCE_STEP), gradient * sizes)[0])

    def _gradient(self, first: Array, last: Array, values: Array) -> Array:
        """Of Φ − ν·ψ by (y(t0), y(tf), ν), shape (2n + conditions, k)."""
        n, ends = self.system.columns.n, self.system.ends
        return ends.lagrangian.gradient(np.vstack([first[:n], last[:n], values[: ends.count]]).T).T
