"""The second variation along the arcs, the integral in equation (15) of docs/method.md, cell by cell.

The variation of the controls is δu = K δy + Z w. The first part keeps the active constraints, and w, which is free, is
linear in each cell. Three-point Gauss collocation gives δy. Everything is scaled: time, states, controls and cost.
"""

from collections.abc import Iterator

import numpy as np

from symbolic.term import Array

from ..extremal import Extremal
from ..phases import Indices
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
# The change over a cell is this combination of the changes up to its points.
TO_END = np.linalg.solve(BUTCHER_MATRIX.T, WEIGHTS)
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
    together = max(1, BATCH // (3 * extremal.system.columns.n**2))
    for first in range(0, len(nodes) - 1, together):
        yield from _cells(extremal, segment, held, nodes[first : first + together + 1], unit)


def mean_curvature(extremal: Extremal, segment: int, held: list[int]) -> float:
    """The integral over a segment of the largest second derivative of H, roughly."""
    start, end = extremal.edges[segment : segment + 2]
    hessian = _Derivatives(extremal, segment, held, start + (end - start) * POINTS[None]).hessian()[1][0]
    return float((end - start) / extremal.scales.time * (WEIGHTS @ np.abs(hessian).max(axis=(1, 2))))


def _cells(extremal: Extremal, segment: int, held: list[int], nodes: Array, unit: float) -> Iterator[Stage]:
    """The first two axes of each array are the cell and its point."""
    n, cells = extremal.system.columns.n, len(nodes) - 1
    places = nodes[:-1, None] + np.diff(nodes)[:, None] * POINTS
    widths = (np.diff(nodes) / extremal.scales.time)[:, None, None, None]
    derivatives = _Derivatives(extremal, segment, held, places)
    feedback, free = _admissible_controls(derivatives.normals(), n)
    m, inputs = free.shape[2], n + free.shape[3]

    # δy and δu at the points, as linear maps of δy at the cell's start and of w.
    variations = np.zeros((cells, 3, n + m, inputs))
    states, controls = variations[:, :, :n], variations[:, :, n:]
    by_controls = _collocated(derivatives, widths, states)
    right = feedback @ states
    right[..., n:] += free
    loop = np.eye(3 * m) - (feedback @ by_controls).reshape(cells, 3 * m, 3 * m)
    at_all_points = np.linalg.solve(loop, right.reshape(cells, 3 * m, inputs))
    controls[:] = at_all_points.reshape(controls.shape)
    states += by_controls @ at_all_points[:, None]

    weights, start = widths * WEIGHTS[:, None, None], np.eye(n, inputs)
    transitions = np.einsum("j,cjni->cni", TO_END, states) + (1 - TO_END.sum()) * start
    # The rows of H'' that are left out are its columns too. Those that are kept would count twice.
    rows, hessian = derivatives.hessian()
    by_free = _integral(free, weights * (hessian[..., -m:, n:] @ free))
    hessian[..., rows] /= 2
    forms = _integral(variations[:, :, rows], weights * (hessian @ variations))
    forms = forms + forms.transpose(0, 2, 1)
    weighted = np.sqrt(unit * weights) * states
    norms = _integral(weighted, weighted)
    # A control counts in the norm by its own curvature, so a singular one counts only through the states, as Goh's
    # transformation has it.
    sizes, directions = np.linalg.eigh(by_free)
    norms[:, n:, n:] += (directions * np.abs(sizes)[:, None]) @ directions.transpose(0, 2, 1)
    for k in range(cells):
        yield Stage(n, forms[k], norms[k], transitions[k], None, places[k], variations[k])


def _collocated(derivatives: "_Derivatives", widths: Array, by_start: Array) -> Array:
    """δy at the points, subsystem by subsystem, for a given δu at each.

    Its map of δy at the cell's start is written into `by_start`. That of δu, shape (cells, 3, n, 3 m), is returned.
    """
    (cells, _, n, _), static = by_start.shape, derivatives.subsystems.static
    coupling = widths * BUTCHER_MATRIX[None, :, None, :]
    driven = coupling[..., None] * derivatives.by_drivers().transpose(0, 2, 1, 3)[:, None]  # (cells, 3, n, 3, drivers)
    for groups in derivatives.subsystems.groups:
        count, size = groups.shape
        jacobians = derivatives.within(groups).transpose(0, 2, 3, 1, 4)[:, :, None]
        matrix = np.eye(3 * size) - (coupling[:, None, ..., None] * jacobians).reshape(cells, count, 3 * size, -1)
        right = np.empty((cells, count, 3, size, size + driven[0, 0, 0].size))
        right[..., :size] = np.eye(size)
        right[..., size:] = driven[:, :, groups].reshape(cells, 3, count, size, -1).swapaxes(1, 2)
        solved = np.linalg.solve(matrix, right.reshape(cells, count, 3 * size, -1)).reshape(right.shape).swapaxes(1, 2)
        by_start[:, :, groups[:, :, None], groups[:, None]] = solved[..., :size]
        driven[:, :, groups] = solved[..., size:].reshape(cells, 3, count, size, 3, -1)
    by_start[..., static] += driven[..., : len(static)].sum(axis=3)
    return driven[..., len(static) :].reshape(cells, 3, n, -1)


def _integral(left: Array, right: Array) -> Array:
    """The sum of leftᵀ right over each cell's points."""
    cells, points, rows, columns = left.shape
    return left.reshape(cells, points * rows, columns).transpose(0, 2, 1) @ right.reshape(cells, points * rows, columns)


class _Derivatives:
    """By (y, u), at places of shape (cells, 3), which are the first two axes of every result."""

    def __init__(self, extremal: Extremal, segment: int, held: list[int], places: Array) -> None:
        system, self._scales, self._active = extremal.system, extremal.scales, extremal.arcs.laws[segment].active
        self._system, self._columns, self._held, self._shape = system, system.columns, held, places.shape
        self._values, self._term = (
            extremal.values(segment, places.ravel()),
            system.hamiltonian.terms[self._active.phase],
        )
        self.subsystems, n = system.hamiltonian.subsystems[self._active.phase], system.columns.n
        self._primal = np.concatenate([np.arange(n), 2 * n + np.arange(system.columns.m)])
        self._sizes = np.concatenate([self._scales.state, self._scales.control])

    def within(self, groups: Indices) -> Array:
        """f' within each of these groups of states, shape (..., groups, size, size)."""
        blocks, sizes = self._term.hessian_blocks(self._values.v, self._columns.n + groups, groups), self._sizes[groups]
        return self._by_cell(blocks * (self._scales.time * sizes[:, None] / sizes[:, :, None]))

    def by_drivers(self) -> Array:
        """f' by the static states and then by the controls, shape (..., n, static + m)."""
        n, scales = self._columns.n, self._scales
        drivers = np.concatenate([self.subsystems.static, n + np.arange(self._columns.m)])
        jacobian = self._term.hessians(self._values.v, n + np.arange(n), self._primal[drivers])
        return self._by_cell(jacobian * np.outer(scales.time / scales.state, self._sizes[drivers]))

    def hessian(self) -> tuple[Indices, Array]:
        """The rows of H'' for the states in which it is not linear and for the controls: which, and (..., r, n + m)."""
        v, y, constraints = self._values.v, self._columns.y, [self._system.constraints[index] for index in self._held]
        is_kept = np.arange(len(self._primal)) >= self._columns.n
        for term in (self._term, *constraints):
            is_kept[term.hessian_pattern(y, y)[0]] = True
        rows = np.flatnonzero(is_kept)
        hessian = self._term.hessians(v, self._primal[rows], self._primal)
        for index, term in zip(self._held, constraints, strict=True):
            mu = self._values.multipliers[:, self._active.constraints.index(index)]
            hessian -= mu[:, None, None] * term.hessians(v, self._primal[rows], self._primal)
        hessian *= np.outer(self._sizes[rows], self._sizes) * (self._scales.time / self._scales.cost)
        return rows, self._by_cell(hessian)

    def normals(self) -> Array:
        """Of the constraints that are held, shape (..., held, n + m)."""
        normals = np.empty((len(self._values.v), len(self._held), len(self._primal)))
        for k, index in enumerate(self._held):
            normals[:, k] = self._system.constraints.time_derivatives(index)[-1].gradient(self._values.v)[
                :, self._primal
            ]
        return self._by_cell(normals * self._sizes)

    def _by_cell(self, array: Array) -> Array:
        return array.reshape(*self._shape, *array.shape[1:])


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
