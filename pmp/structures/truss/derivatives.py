"""The derivatives of the utilisations at one design, each computed only when it is asked for."""

import numpy as np

from ...arrays import Array, Indices
from .analysis import State
from .model import Model
from .sensitivity import Sensitivity

COMPLEX_STEP = 1e-30
# A share of an area or of the shortest member, for forward differences of exact slopes.
DIFFERENCE = 1e-7


class Derivatives:
    """Rows are those of the model's limits. A utilisation u is a response r over a capacity c."""

    def __init__(self, model: Model, state: State) -> None:
        self._model, self._state, self._groups = model, state, len(model.truss.areas)
        self._sensitivity, limits = Sensitivity(model.analysis, state), model.limits
        thicker = limits.capacities(state.areas + COMPLEX_STEP * 1j, state.lengths)
        self._capacities, self._by_area = thicker.real, thicker.imag / COMPLEX_STEP
        if model.truss.shape:
            self._by_length = limits.capacities(state.areas, state.lengths + COMPLEX_STEP * 1j).imag / COMPLEX_STEP

    def slopes(self, rows: Indices) -> Array:
        """(rows, design variables)"""
        limits, (checks, members, used) = self._model.limits, self._of(rows)
        slopes = self._response_slopes(limits.case[rows], limits.response[rows])
        slopes[np.arange(len(rows)), self._model.analysis.groups[members]] -= used * self._by_area[checks]
        if self._model.truss.shape:
            slopes[:, self._groups :] -= (used * self._by_length[checks])[:, None] * self._state.length_slopes[members]
        return slopes / self._capacities[checks, None]

    def changes(self, rows: Indices, move: Array) -> Array:
        """`slopes(rows) @ move`, for one solve in each load case."""
        limits, (checks, members, used) = self._model.limits, self._of(rows)
        cases = np.arange(len(self._state.responses))
        changes = self._sensitivity.changes(cases, move[:, None].repeat(len(cases), 1))
        changes = changes[limits.response[rows], limits.case[rows]]
        changes -= used * self._by_area[checks] * move[self._model.analysis.groups[members]]
        if self._model.truss.shape:
            changes -= used * self._by_length[checks] * (self._state.length_slopes @ move[self._groups :])[members]
        return changes / self._capacities[checks]

    def curvature(self, rows: Indices, multipliers: Array, moves: Array) -> Array:
        """The Hessian of the mass plus these multiples of the utilisations, between columns of moves tangent to them.

        Along such moves r/c curves as (r − u·c)/c does with u and the divisor fixed, so r and c can be taken apart.
        """
        model, state, groups = self._model, self._state, self._groups
        checks, members, used = self._of(rows)
        pulls, sized = multipliers / self._capacities[checks], moves[:groups]
        hessian = self._sensitivity.curvature(*self._sums(rows, pulls), sized)
        further = model.limits.capacities(state.areas * (1 + DIFFERENCE) + COMPLEX_STEP * 1j, state.lengths)
        bent = (further.imag / COMPLEX_STEP - self._by_area)[checks] / (DIFFERENCE * state.areas[members])
        hessian -= sized.T * np.bincount(model.analysis.groups[members], pulls * used * bent, groups) @ sized
        if len(moved := groups + np.flatnonzero(moves[groups:].any(axis=1))):
            # The shape's terms by differences, along as few directions as span its moves.
            directions, shares = np.linalg.qr(moves[moved])
            step, here = DIFFERENCE * state.lengths.min(), self._lagrangian(rows, pulls, used)
            columns = np.empty((len(moves), len(shares)))
            for k, direction in enumerate(directions.T):
                design = state.design.copy()
                design[moved] += step * direction
                there = Derivatives(model, model.analysis.state(design))
                columns[:, k] = (there._lagrangian(rows, pulls, used) - here) / step
            columns[groups:] /= 2  # as both halves have the terms between shape variables
            half = moves.T @ columns @ shares
            hessian += half + half.T
        return hessian

    def _response_slopes(self, cases: Indices, responses: Indices) -> Array:
        """By the direct or the adjoint method, whichever needs fewer solves."""
        size, (loads, count) = len(self._state.design), self._state.responses.shape
        if size * loads <= len(responses):
            case, variable = np.divmod(np.arange(loads * size), size)
            changes = self._sensitivity.changes(case, np.eye(size)[:, variable])
            return changes.reshape(count, loads, size)[responses, cases]
        factors = np.zeros((count, len(responses)))
        factors[responses, np.arange(len(responses))] = 1
        return self._sensitivity.slopes(cases, factors)

    def _lagrangian(self, rows: Indices, pulls: Array, used: Array) -> Array:
        """The slopes of the mass plus the sum of pulls·(r − used·c)."""
        analysis, (checks, members, _) = self._model.analysis, self._of(rows)
        slopes = analysis.mass_slopes(self._state) + self._sensitivity.slopes(*self._sums(rows, pulls)).sum(axis=0)
        by_area = pulls * used * self._by_area[checks]
        slopes[: self._groups] -= np.bincount(analysis.groups[members], by_area, self._groups)
        slopes[self._groups :] -= pulls * used * self._by_length[checks] @ self._state.length_slopes[members]
        return slopes

    def _sums(self, rows: Indices, pulls: Array) -> tuple[Indices, Array]:
        """The load cases of these rows, and for each a column of factors on the responses."""
        limits, factors = self._model.limits, np.zeros_like(self._state.responses)
        np.add.at(factors, (limits.case[rows], limits.response[rows]), pulls)
        cases = np.flatnonzero(factors.any(axis=1))
        return cases, factors[cases].T

    def _of(self, rows: Indices) -> tuple[Indices, Indices, Array]:
        """Their checks, members and utilisations. A displacement's capacity is fixed, so any member will do for it."""
        limits, state = self._model.limits, self._state
        checks, responses = limits.check[rows], limits.response[rows]
        used = state.responses[limits.case[rows], responses] / self._capacities[checks]
        return checks, np.minimum(responses, len(state.areas) - 1), used
