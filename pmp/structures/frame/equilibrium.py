"""Equilibrium loads, eqs. (37)-(42): loads that a mechanism carries without moving."""

import numpy as np
from scipy.linalg import null_space, qr, solve_triangular

from ...arrays import Array
from ...results.frame import Outcome
from .description import Analysis, Roller
from .findings import Unanswered
from .first_order import FirstOrder
from .patterns import patterns

# For rows of about unit length: the least part outside the span of the others.
INDEPENDENT = 1e-9
MAX_ROWS = 4000


def equilibrium_load(first_order: FirstOrder, analysis: Analysis) -> Outcome:
    """The components that are neither given nor wanted are free if the given ones suffice, and otherwise zero."""
    model = first_order.model
    if len(model.levers) > MAX_ROWS:
        raise Unanswered(f"an equilibrium load is found for at most {MAX_ROWS // 3} nodes; use a coarser model")
    given = {model.dof(node, axis): value for node, axis, value in analysis.given}
    wanted = [model.dof(node, axis) for node, axis in analysis.wanted]
    for node, axis in [own[:2] for own in analysis.given] + analysis.wanted:
        on_track = isinstance(model.frame.supports.get(node), Roller) and axis != "rotation"
        if on_track and not model.frame.held(node):
            raise Unanswered(f"node {node} is on a sloping track, which takes a part of any load there; leave it out")
        if axis in model.frame.held(node) or not (on_track or model.assembly.free[model.dof(node, axis)]):
            raise Unanswered(f"{axis} of node {node} is held, so no load there is fixed by equilibrium; leave it out")
    matrix = _of_mechanism(first_order, analysis.pattern) / model.levers[:, None]
    zeros = {int(dof): 0.0 for dof in np.flatnonzero(matrix.any(axis=1) | model.assembly.free) if dof not in wanted}
    for known in (given, zeros | given):
        rows = list(known)
        if (
            found := _fixed(matrix[rows], np.array(list(known.values())) / model.levers[rows], matrix[wanted])
        ) is not None:
            return Outcome(
                type="equilibrium-load", load=(found * model.levers[wanted] + 0.0).tolist(), pattern=analysis.pattern
            )
    mend = (
        "give more of them"
        if analysis.pattern
        else "give more of them, or name the pattern whose collapse makes the mechanism"
    )
    raise Unanswered(f"the given components do not fix the wanted ones; {mend}")


def _of_mechanism(first_order: FirstOrder, name: str | None) -> Array:
    """The equilibrium matrix, without the forces that would do work on the pattern's mechanism."""
    model = first_order.model
    matrix = first_order.equilibrium.toarray() * np.tile(model.levers[[0, 2, 2]], len(model.ends))
    matrix = np.apply_along_axis(model.assembly.movable, 0, matrix)
    if name is None:
        return matrix
    if not (collapse := first_order.mechanism(patterns(model, [name])[0])):
        raise Unanswered(f"no capacity limits {name}, so it has no mechanism; give the sections capacities")
    strains = (collapse.u @ matrix).reshape(-1, 3)
    strains[np.abs(strains) < 1e-7 * np.abs(strains).max()] = 0
    forces = np.split(matrix, len(strains), axis=1)
    return np.hstack([own @ null_space(np.diag(strain)) for own, strain in zip(forces, strains, strict=True)])


def _fixed(known: Array, values: Array, wanted: Array) -> Array | None:
    """F₁ = A₁ A₀⁻¹ F₀, with independent rows A₀ of the known ones chosen by pivoting. None if they do not suffice."""
    if not len(values):
        return None
    q, r, order = qr(known.T, mode="economic", pivoting=True)
    rank = int((np.abs(r.diagonal()) > INDEPENDENT).sum())
    basis = q[:, :rank]
    forces = basis @ solve_triangular(r[:rank, :rank], values[order[:rank]], trans="T")
    if np.abs(known @ forces - values).max() > 1e-7 * np.abs(values).max():
        raise Unanswered("the given components contradict one another: no forces balance them all; give fewer", True)
    return wanted @ forces if np.abs(wanted - wanted @ basis @ basis.T).max() < 100 * INDEPENDENT else None
