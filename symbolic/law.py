"""The control that minimises H, as numbers: equations (2) and (3) of docs/method.md."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .active_set import ActiveSet
from .columns import Columns
from .compiler import TermList
from .kernel_records import SLIDES
from .system import System
from .term import Array, Term


class Points(NamedTuple):
    """A law with c active constraints, evaluated at k places. Rows where it has no solution are NaN.

    v            (k, size)          the points, with their controls
    multipliers  (k, c)
    hamiltonian  (k,)               L + λ·f
    gradient     (k, size)          of H with its constraints, by v
    matrix       (k, m + c, m + c)  the derivative of the law's equations by the controls and the multipliers
    state_rates  (k, n)             f, which is ∂H/∂λ
    """

    v: Array
    multipliers: Array
    hamiltonian: Array
    gradient: Array
    matrix: Array
    state_rates: Array


class Law:
    """Solves ∂H/∂u = 0 with the active constraints by Newton's method, on the branch through a guess of the controls.

    The guess is `controls`, shape (k, m), at the k increasing `times`. A pure state constraint enters by its first
    derivative that has a control, so on its boundary arc λ and the multiplier are those of indirect adjoining. The
    stationarity of a singular control is replaced by the derivative of its switching function that has the control.
    """

    def __init__(self, system: System, active: ActiveSet, control_scale: Array, times: Array, controls: Array) -> None:
        self.system, self.active, self._guess = system, active, (control_scale, times, controls)
        self.constraints = [system.constraints.time_derivatives(index)[-1] for index in active.constraints]
        equations = [system.hamiltonian.switching(control, active)[-1] for control in active.singular]
        terms = [system.hamiltonian.terms[active.phase], *self.constraints, *equations]
        self._terms = TermList(system.compiler, terms, len(self.constraints), self._guess)
        self._terms.records["replaces"][1 + len(self.constraints) :] = active.singular
        self._kernel = system.compiler.kernel
        self.field_address, self.context = self._kernel.field_address, self._terms.address

    def with_active(self, active: ActiveSet) -> "Law":
        return Law(self.system, active, *self._guess)

    def __call__(self, t: Array, z: Array, marching: bool = False) -> Points:
        """At places t, shape (k,), with z, shape (k, 2n).

        When `marching`, each control is the next one's guess, and after a place without a solution all are NaN.
        """
        columns = self.system.columns
        v = np.empty((len(z), columns.size))
        v[:, columns.z], v[:, columns.t], v[:, columns.phase] = z, t, self.active.phase
        sizes = columns.m, len(self.constraints)
        multipliers, hamiltonian, gradient, matrix = self._kernel.evaluate(self.context, *sizes, v, marching)
        return Points(v, multipliers, hamiltonian, gradient, matrix, gradient[:, columns.adjoint])

    def rate(self) -> Callable[[float, Array], Array]:
        """z' as a function of one point, with as little overhead as Python allows. It reuses its result."""
        point, rate = np.empty((2, 2 * self.system.columns.n))
        field, source, target = self._kernel.field, point.ctypes.data, rate.ctypes.data

        def evaluate(t: float, z: Array) -> Array:
            point[:] = z
            field(self.context, t, source, 0, 0, 0, target, 0)
            return rate

        return evaluate


class ControlSearch:
    """The least H over candidate controls that meet a phase's mixed constraints, each relaxed by its `slack`."""

    def __init__(self, system: System, slack: Array, phase: int) -> None:
        constraints, self._kernel = system.constraints, system.compiler.kernel
        mixed = np.flatnonzero(constraints.is_mixed & constraints.is_distinct & (constraints.phase == phase)).tolist()
        mixed.sort(key=lambda i: not constraints.is_bound[i])  # a bound rejects a candidate most cheaply
        self._terms = TermList(system.compiler, [system.hamiltonian.terms[phase], *(constraints[i] for i in mixed)])
        self._terms.records["slack"][1:] = slack[mixed]
        self._terms.records["two_sided"][1:] = constraints.is_equation[mixed]
        self._system, self._mixed, self._slack = system, mixed, slack

    def narrowed(self, candidates: Array, known: dict[object, Array]) -> Array:
        """Candidates, shape (k, m), made to meet a constraint that has only controls, if that is the one beside bounds.

        The search would slide each along every axis, and to the same places at every point. Here that is done once,
        and kept in `known` for the other phases.
        """
        constraints, columns = self._system.constraints, self._system.columns
        others = [i for i in self._mixed if not constraints.is_bound[i]]
        if len(others) != 1:
            return candidates
        term, slack = constraints[others[0]], self._slack[others[0]]
        if not term.depends_only_on(columns.u):
            return candidates
        is_equation = constraints.is_equation[others[0]]
        if (key := (term.identity, is_equation, candidates.tobytes())) not in known:
            v = np.zeros((len(candidates), columns.size))
            v[:, columns.u] = candidates
            inside = (term.value(v) >= 0) & ~is_equation
            known[key] = np.vstack([candidates[inside], _on_equation(term, columns, slack, candidates[~inside])])
        return known[key] if len(known[key]) else candidates

    def __call__(self, v: Array, candidates: Array, ceiling: Array) -> tuple[Array, Array]:
        """The least H at each point, or `ceiling` if none is below that, shape (k,); and its control, (k, m)."""
        return self._kernel.lowest(self._terms.address, v, candidates, ceiling)


def _on_equation(term: Term, columns: Columns, slack: float, candidates: Array) -> Array:
    """The distinct controls that meet an equation, of those that Newton's method finds along each axis."""
    u, axes = np.repeat(candidates, columns.m, axis=0), np.arange(candidates.size) % columns.m
    v, before, turns, found = np.zeros((len(u), columns.size)), np.zeros(len(u)), np.zeros(len(u), int), []
    for _slide in range(SLIDES + 1):
        v[: len(u), columns.u] = u
        excess, gradient, _ = term.derivatives(v[: len(u)])
        found.append(u[np.abs(excess) <= slack])
        slope = gradient[np.arange(len(u)), axes]  # a term's first variables are the controls
        # An iteration that keeps passing an extremum has no root near it.
        turns += slope * before < 0
        going = (np.abs(excess) > slack) & (np.abs(slope) > 0) & (turns < 2)
        u, axes, before, turns = u[going], axes[going], slope[going], turns[going]
        u[np.arange(len(u)), axes] -= excess[going] / before
    met = np.vstack(found)
    sizes = np.abs(met).max(axis=0, initial=0)
    return met[np.unique((met / np.where(sizes > 0, sizes, 1)).round(9), axis=0, return_index=True)[1]]
