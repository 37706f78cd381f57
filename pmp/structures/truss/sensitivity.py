"""The derivatives of a truss's stresses and displacements, from the factorisation that its analysis has made.

With the equilibrium K u = f, a change of the design leaves nodal forces unbalanced, and the displacements change by
K⁻¹ times these pseudo-loads. So one solve gives the change of every response along one move (the direct method), and
one solve gives the slopes of one response by every variable (the adjoint method).
"""

import numpy as np

from ...arrays import Array, Indices
from .analysis import Analysis, State


class Sensitivity:
    """`factors` have a row for each response of a `State`, and each column of them makes one sum of responses."""

    def __init__(self, analysis: Analysis, state: State) -> None:
        self._analysis, self._state = analysis, state
        self._members, self._groups = len(state.areas), len(analysis.truss.areas)
        self._stresses = state.responses[:, : self._members].T
        self._stiffness = analysis.truss.material.young_modulus / state.lengths[:, None]
        self._compatibility, self._equilibrium = analysis.compatibility(state)
        self._by_shape: dict[int, tuple[Array, Array]] = {}

    def slopes(self, cases: Indices, factors: Array) -> Array:
        """(sums, design variables), each sum in its own load case."""
        analysis, state, adjoints = self._analysis, self._state, self._adjoints(factors)
        work = (self._compatibility @ adjoints) * self._stresses[:, cases]
        if analysis.weights.any():
            work += (analysis.upward.T @ adjoints) * np.outer(state.lengths, analysis.weights[cases])
        slopes = np.empty((len(cases), len(state.design)))
        slopes[:, : self._groups] = -(analysis.grouping @ work).T
        for case in set(cases.tolist()) if analysis.truss.shape else ():
            (direct, unbalanced), own = self._with_nodes_held(case), cases == case
            slopes[own, self._groups :] = factors[: self._members, own].T @ direct - adjoints[:, own].T @ unbalanced
        return slopes

    def changes(self, cases: Indices, moves: Array) -> Array:
        """(responses, moves): to the first order, along columns of moves of the design, each in its own load case."""
        loads, direct = self._pseudo_loads(cases, (-moves)[self._analysis.groups]), []
        for case in set(cases.tolist()) if self._analysis.truss.shape else ():
            (stresses, unbalanced), own = self._with_nodes_held(case), cases == case
            loads[:, own] -= unbalanced @ moves[self._groups :, own]
            direct.append((own, stresses @ moves[self._groups :, own]))
        shifts = self._state.factor.solve(loads)
        changes = np.concatenate([self._compatibility @ shifts, shifts])
        changes[: self._members] *= self._stiffness
        for own, stresses in direct:
            changes[: self._members, own] += stresses
        return changes

    def curvature(self, cases: Indices, factors: Array, moves: Array) -> Array:
        """The second derivatives of the total of the sums, between columns of moves of the areas.

        K and f are linear in the areas, so with the adjoint λ these are −λ·(K_i u_j + K_j u_i).
        """
        thicker, half = moves[self._analysis.groups], np.zeros((moves.shape[1],) * 2)
        for k, stresses in enumerate((self._stiffness * (self._compatibility @ self._adjoints(factors))).T):
            shifts = self._state.factor.solve(self._pseudo_loads(cases[[k]], thicker))
            half += (self._equilibrium @ (stresses[:, None] * thicker)).T @ shifts
        return half + half.T

    def _adjoints(self, factors: Array) -> Array:
        loads: Array = self._equilibrium @ (self._stiffness * factors[: self._members]) + factors[self._members :]
        return self._state.factor.solve(loads)

    def _pseudo_loads(self, cases: Indices, thicker: Array) -> Array:
        """The forces that these gains in the members' areas leave unbalanced."""
        analysis = self._analysis
        unbalanced: Array = self._equilibrium @ (self._stresses[:, cases] * thicker)
        if analysis.weights.any():
            unbalanced += analysis.weights[cases] * (analysis.upward @ (self._state.lengths[:, None] * thicker))
        return unbalanced

    def _with_nodes_held(self, case: int) -> tuple[Array, Array]:
        """How the stresses and the unbalanced forces change with the shape, if the displacements do not."""
        if case not in self._by_shape:
            analysis, state, stresses = self._analysis, self._state, self._stresses[:, case]
            shifts = state.responses[case, self._members :].reshape(state.points.shape)
            lengths, cosines, longer = state.lengths[:, None], state.cosines[:, :, None], state.length_slopes
            turned = (analysis.spreads - cosines * longer[:, None]) / lengths[:, None]
            apart = np.einsum("md,mds->ms", shifts[analysis.ends[:, 1]] - shifts[analysis.ends[:, 0]], turned)
            direct = (analysis.truss.material.young_modulus * apart - stresses[:, None] * longer) / lengths
            pulls = state.areas[:, None, None] * (cosines * direct[:, None] + turned * stresses[:, None, None])
            unbalanced = (analysis.incidence @ pulls.reshape(len(pulls), -1)).reshape(shifts.size, -1)
            if analysis.weights[case]:
                unbalanced += analysis.weights[case] * (analysis.upward @ (state.areas[:, None] * longer))
            self._by_shape[case] = direct, unbalanced
        return self._by_shape[case]
