"""The second variation along the arcs, the integral in equation (15) of docs/method.md, cell by cell.

The variation of the controls is δu = K δy + Z w. The first part keeps the active constraints, and w, which is free, is
linear in each cell. Three-point Gauss collocation gives δy. Everything is scaled: time, states, controls and cost.
"""

from collections.abc import Iterator

import numpy as np

from symbolic.term import Array

from ..extremal import Extremal
from ..sampling import Sample
from .elimination import Stage

_ROOT = np.sqrt(15)
POINTS = np.array([5 - _ROOT, 5, 5 + _ROOT]) / 10
WEIGHTS = np.array([5, 8, 5]) / 18
BUTCHER_MATRIX = np.array(
    [
        [5 / 36, 2 / 9 - _ROOT / 15, 5 / 36 - _ROOT / 30],
        [5 / 36 + _ROOT / 24, 2 / 9, 5 / 36 - _ROOT / 24],
        [5 / 36 + _ROOT / 30, 2 / 9 + _ROOT / 15, 5 / 36],
    ]
)
# The first two Legendre polynomials at those points, shape (3, 2).
LEGENDRE = np.column_stack([np.ones(3), np.sqrt(3) * (2 * POINTS - 1)])
# The first mesh has at least this many cells, and none longer than so many of the integrator's steps. Those are of
# order 8 at 1e-12, so that the collocation, of order 6, is still good to about 1e-5.
CELLS, STEPS_PER_CELL = 12, 4
# Where H'' changes fast, it changes by this share in a cell. Entries below that share of the largest do not count.
CHANGE_IN_CELL, NEGLIGIBLE = 0.7, 1e-4
# Cells are worked on together until their matrices have this many entries.
BATCH = 500_000


def first_mesh(extremal: Extremal, sample: Sample) -> Array:
    """Nodes on the sample's segment."""
    segment, (start, end) = sample.segment, sample.t[[0, -1]]
    steps, breaks = extremal.solution.steps(segment), extremal.system.interval.breaks
    inner = np.r_[steps[::STEPS_PER_CELL], breaks]
    # Where the extremal is at rest the steps are long, and only the shooting's nodes show how fast variations grow.
    if len(nodes := extremal.solution.nodes[segment]) > len(inner) + CELLS:
        inner = np.r_[nodes, breaks]
    edges = np.unique([start, *inner[(start < inner) & (inner < end)], end])
    edges = divided(edges, np.ceil(np.diff(edges) * CELLS / extremal.scales.time).astype(int))
    # Nor do the steps see H'' there, so a cell across which that changes by its size is divided.
    change = _accumulated_change(extremal, sample)
    at_edges = np.interp(edges, sample.t, change)
    counts = np.where(np.diff(at_edges) > 2 * CHANGE_IN_CELL, np.ceil(np.diff(at_edges) / CHANGE_IN_CELL), 1).astype(
        int
    )
    added = np.setdiff1d(divided(at_edges, counts), at_edges)
    return np.union1d(edges, np.interp(added, change, sample.t))


def divided(edges: Array, counts: np.ndarray | int) -> Array:
    """Each cell in so many equal parts."""
    parts = zip(edges, edges[1:], np.broadcast_to(counts, len(edges) - 1), strict=False)
    return np.concatenate([*(np.linspace(a, b, count + 1)[:-1] for a, b, count in parts), edges[-1:]])


def _accumulated_change(extremal: Extremal, sample: Sample) -> Array:
    """Of H'' from the segment's start to each of the sample's places, as a share of the size of its entries."""
    term, scales = extremal.system.hamiltonian.terms[extremal.arcs.laws[sample.segment].active.phase], extremal.scales
    sizes = np.zeros(extremal.system.columns.size)
    sizes[: extremal.system.columns.t] = np.r_[scales.z, scales.control]
    entries = np.nan_to_num(term.derivatives(sample.values.v)[2]) * (term.variables @ sizes)[term.jet.pairs].prod(
        axis=1
    )
    # In the logarithm, so that a high pulse does not hide a low one.
    usual = np.maximum(np.median(np.abs(entries), axis=0), NEGLIGIBLE * np.abs(entries).max() or 1.0)
    shares = np.arcsinh(entries / usual)
    return np.r_[0, np.abs(np.diff(shares, axis=0)).max(axis=1).cumsum()]


def cell_stages(extremal: Extremal, segment: int, held: list[int], nodes: Array, unit: float) -> Iterator[Stage]:
    """A stage for each cell, with the constraints that are `held` as equations. The states' norm has this `unit`."""
    together = max(1, BATCH // (3 * extremal.system.columns.n) ** 2)
    for first in range(0, len(nodes) - 1, together):
        yield from _cells(extremal, segment, held, nodes[first : first + together + 1], unit)


def mean_curvature(extremal: Extremal, segment: int, held: list[int]) -> float:
    """The integral over a segment of the largest second derivative of H, roughly."""
    start, end = extremal.edges[segment : segment + 2]
    hessian = _derivatives(extremal, segment, held, start + (end - start) * POINTS)[0]
    return float((end - start) / extremal.scales.time * (WEIGHTS @ np.abs(hessian).max(axis=(1, 2))))


def _cells(extremal: Extremal, segment: int, held: list[int], nodes: Array, unit: float) -> Iterator[Stage]:
    n, cells = extremal.system.columns.n, len(nodes) - 1
    places = nodes[:-1, None] + np.diff(nodes)[:, None] * POINTS
    widths = (np.diff(nodes) / extremal.scales.time)[:, None, None, None]
    # From here on the first two axes are the cell and its point.
    hessian, jacobian, normals = (
        array.reshape(cells, 3, *array.shape[1:]) for array in _derivatives(extremal, segment, held, places.ravel())
    )
    feedback, free = _admissible_controls(normals, n)
    by_state, by_free = jacobian[..., :n] + jacobian[..., n:] @ feedback, jacobian[..., n:] @ free
    inputs = n + free.shape[-1]

    # δy at the points, as a linear map of δy at the cell's start and of w.
    matrix = (widths[..., None] * BUTCHER_MATRIX[:, :, None, None] * by_state[:, None]).transpose(0, 1, 3, 2, 4)
    right = np.zeros((cells, 3, n, inputs))
    right[..., :n], right[..., n:] = np.eye(n), widths * np.einsum("ij,cjnp->cinp", BUTCHER_MATRIX, by_free)
    matrix = np.eye(3 * n) - matrix.reshape(cells, 3 * n, 3 * n)
    states = np.linalg.solve(matrix, right.reshape(cells, 3 * n, inputs)).reshape(right.shape)
    controls = feedback @ states
    controls[..., n:] += free
    variations = np.concatenate([states, controls], axis=2)

    weights = widths * WEIGHTS[:, None, None]
    transitions = np.eye(n, inputs) + (weights * (jacobian @ variations)).sum(axis=1)
    forms = _integral(variations, weights * (hessian @ variations))
    norms = unit * _integral(states, weights * states)
    # A control counts in the norm by its own curvature, so a singular one counts only through the states, as Goh's
    # transformation has it.
    sizes, directions = np.linalg.eigh(_integral(free, weights * (hessian[..., n:, n:] @ free)))
    norms[:, n:, n:] += (directions * np.abs(sizes)[:, None]) @ directions.transpose(0, 2, 1)
    for k in range(cells):
        yield Stage(n, forms[k], norms[k], transitions[k], None, places[k], variations[k])


def _integral(left: Array, right: Array) -> Array:
    """The sum of leftᵀ right over each cell's points."""
    cells, points, rows, columns = left.shape
    return left.reshape(cells, points * rows, columns).transpose(0, 2, 1) @ right.reshape(cells, points * rows, columns)


def _derivatives(extremal: Extremal, segment: int, held: list[int], t: Array) -> tuple[Array, Array, Array]:
    """By (y, u), at k places: H'' (k, n + m, n + m), f' (k, n, n + m) and the normals of `held` (k, held, n + m)."""
    system, scales, columns = extremal.system, extremal.scales, extremal.system.columns
    values, primal, sizes = (
        extremal.values(segment, t),
        np.r_[columns.y, columns.u],
        np.r_[scales.state, scales.control],
    )
    by_primal = system.hamiltonian.hessians(values.v, np.r_[primal, columns.adjoint], primal)
    hessian, jacobian = by_primal[:, : len(primal)], by_primal[:, len(primal) :]
    normals = np.empty((len(t), len(held), len(primal)))
    for k, index in enumerate(held):
        mu = values.multipliers[:, extremal.arcs.laws[segment].active.constraints.index(index)]
        hessian -= mu[:, None, None] * system.constraints[index].hessians(values.v, primal, primal)
        normals[:, k] = system.constraints.time_derivatives(index)[-1].gradient(values.v)[:, primal] * sizes
    hessian *= np.outer(sizes, sizes) * (scales.time / scales.cost)
    jacobian *= np.outer(scales.time / scales.state, sizes)
    return hessian, jacobian, normals


def _admissible_controls(normals: Array, n: int) -> tuple[Array, Array]:
    """K, shape (cells, 3, m, n), and Z times the Legendre polynomials, (cells, 3, m, 2 (m − held))."""
    cells, _, held, m = normals[..., n:].shape
    feedback, tangents = np.zeros((cells, 3, m, n)), np.broadcast_to(np.eye(m), (cells, 3, m, m))
    if held:
        normals = normals / np.linalg.norm(normals[..., n:], axis=-1, keepdims=True)
        inverse = np.linalg.pinv(normals[..., n:])
        feedback = -inverse @ normals[..., :n]
        # One basis for the cell, projected to each point, so that a smooth w is a smooth δu.
        at_middle = np.linalg.svd(normals[:, 1, :, n:])[2][:, held:].transpose(0, 2, 1)
        tangents = (np.eye(m) - inverse @ normals[..., n:]) @ at_middle[:, None]
    return feedback, (tangents[..., None] * LEGENDRE[:, None, None]).reshape(cells, 3, m, 2 * (m - held))
