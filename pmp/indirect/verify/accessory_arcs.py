"""The second variation along the arcs, the integral in equation (15) of docs/method.md, cell by cell.

The variation of the controls is δu = K δy + Z w. The first part keeps the active constraints, and w, which is free, is
linear in each cell. Three-point Gauss collocation gives δy. Everything is scaled: time, states, controls and cost.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from symbolic.term import Array

from ..extremal import Extremal
from ..sampling import Sample
from .linearisation import Linearisation, SegmentPoints
from .stages import Cells, sum_of_products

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
# Cells are worked on together until their matrices have this many entries.
BATCH = 500_000


class Mesh(NamedTuple):
    """Nodes on a part of a segment."""

    segment: int
    nodes: Array


def in_batches(extremal: Extremal, segment: int, nodes: Array) -> list[Mesh]:
    """The cells between the nodes, as meshes that each fit into a batch."""
    together = _cells_in_batch(extremal)
    return [Mesh(segment, nodes[first : first + together + 1]) for first in range(0, len(nodes) - 1, together)]


def cells_on(extremal: Extremal, held: list[list[int]], meshes: Sequence[Mesh], unit: float) -> Iterator[Cells]:
    """Of each mesh in turn, with the constraints that are `held` as equations. The states' norm has this `unit`."""
    laws, together = extremal.arcs.laws, _cells_in_batch(extremal)
    on_meshes = zip(meshes, _gauss_points(extremal, meshes), strict=True)
    for _, of_phase in groupby(on_meshes, lambda own: laws[own[0].segment].active.phase):
        batch, count = list[tuple[Mesh, SegmentPoints]](), 0
        for mesh, points in of_phase:
            if (count := count + len(mesh.nodes) - 1) > together:
                yield from _cells(extremal, held, batch, unit)
                batch, count = [], len(mesh.nodes) - 1
            batch.append((mesh, points))
        yield from _cells(extremal, held, batch, unit)


def mean_curvature(extremal: Extremal, held: list[list[int]], samples: Sequence[Sample]) -> float:
    """The integral over the samples' segments of the largest second derivative of H, roughly."""
    total = 0.0
    for _, of_phase in groupby(samples, lambda sample: extremal.arcs.laws[sample.segment].active.phase):
        parts, lengths = [], []
        for sample in of_phase:
            lengths.append(sample.t[-1] - sample.t[0])
            rows = sample.t.searchsorted(sample.t[0] + lengths[-1] * POINTS)
            parts.append(SegmentPoints(sample.segment, sample.values.v[rows], sample.values.multipliers[rows]))
        hessian = Linearisation(extremal, held, parts).second_derivatives()[0]
        total += lengths @ np.abs(hessian).max(axis=(1, 2)).reshape(-1, 3) @ WEIGHTS
    return float(total / extremal.scales.time)


def _cells_in_batch(extremal: Extremal) -> int:
    return max(1, BATCH // (3 * extremal.system.columns.n**2))


def _places(nodes: Array) -> Array:
    return nodes[:-1, None] + (nodes[1:] - nodes[:-1])[:, None] * POINTS


def _gauss_points(extremal: Extremal, meshes: Sequence[Mesh]) -> Iterator[SegmentPoints]:
    """Of each mesh. The extremal is evaluated once for all meshes of a segment."""
    places = defaultdict(list)
    for segment, nodes in meshes:
        places[segment].append(_places(nodes).ravel())
    values = {segment: extremal.values(segment, np.concatenate(own)) for segment, own in places.items()}
    taken = dict.fromkeys(places, 0)
    for segment, nodes in meshes:
        rows = slice(taken[segment], taken[segment] + 3 * (len(nodes) - 1))
        taken[segment] = rows.stop
        yield SegmentPoints(segment, values[segment].v[rows], values[segment].multipliers[rows])


def _cells(
    extremal: Extremal, held: list[list[int]], batch: list[tuple[Mesh, SegmentPoints]], unit: float
) -> Iterator[Cells]:
    """All cells get as many variables w as any has. Those that a cell does not have come last, and are idle."""
    columns, (meshes, parts) = extremal.system.columns, zip(*batch, strict=True)
    counts = [columns.n + 2 * (columns.m - len(held[mesh.segment])) for mesh in meshes]
    widths = np.concatenate([nodes[1:] - nodes[:-1] for _, nodes in meshes]) / extremal.scales.time
    forms, norms, transitions, variations = _collocation(
        Linearisation(extremal, held, parts), widths, columns.n, max(counts), unit
    )
    places, first = np.concatenate([part.v[:, columns.t] for part in parts]).reshape(-1, 3), 0
    for mesh, d in zip(meshes, counts, strict=True):
        own = slice(first, first := first + len(mesh.nodes) - 1)
        yield Cells(
            forms[own, :d, :d], norms[own, :d, :d], transitions[own, :, :d], places[own], variations[own, ..., :d]
        )


def _collocation(linearisation: Linearisation, widths: Array, n: int, inputs: int, unit: float) -> tuple[Array, ...]:
    """The forms, norms, transitions and variations. Most arrays here have the cell and its point as first axes."""
    cells, rows, widths = len(widths), linearisation.rows, widths[:, None, None, None]
    hessian, rates, normals, is_missing = (
        own.reshape(cells, 3, *own.shape[1:]) for own in (*linearisation.second_derivatives(), *linearisation.normals())
    )
    feedback, free = _admissible_controls(normals, is_missing, n, (inputs - n) // 2)
    m = free.shape[2]

    # δy and δu at the points, as linear maps of δy at the cell's start and of w.
    variations = np.zeros((cells, 3, n + m, inputs))
    states, controls = variations[:, :, :n], variations[:, :, n:]
    by_controls = _collocated(linearisation, rates[:, :, -m - len(linearisation.subsystems.static) :], widths, states)
    controls[..., n:] = free
    if feedback.any():
        controls += feedback @ states
        loop = np.eye(3 * m) - (feedback @ by_controls).reshape(cells, 3 * m, 3 * m)
        controls[:] = (np.linalg.inv(loop) @ controls.reshape(cells, 3 * m, inputs)).reshape(controls.shape)
    states += (by_controls.reshape(cells, 3 * n, -1) @ controls.reshape(cells, 3 * m, inputs)).reshape(states.shape)

    transitions = (TO_END @ states.reshape(cells, 3, -1)).reshape(cells, n, inputs)
    transitions += (1 - TO_END.sum()) * np.eye(n, inputs)
    weights = widths * WEIGHTS[:, None, None]
    hessian *= weights
    by_free = sum_of_products(free, hessian[..., -m:, n:] @ free)
    # The rows of H'' that are left out are its columns too. Those that are kept would count twice.
    hessian[..., rows] /= 2
    forms = sum_of_products(variations[:, :, rows], hessian @ variations)
    weighted = np.sqrt(unit * weights) * states
    norms = sum_of_products(weighted, weighted)
    # A control counts in the norm by its own curvature, so a singular one counts only through the states, as Goh's
    # transformation has it.
    norms[:, n:, n:] += _absolute(by_free)
    return forms + forms.swapaxes(1, 2), norms, transitions, variations


def _collocated(linearisation: Linearisation, by_drivers: Array, widths: Array, by_start: Array) -> Array:
    """δy at the points, subsystem by subsystem, for a given δu at each.

    `by_drivers`, shape (cells, 3, static + m, n), is the transpose of f' by the static states and the controls. The
    map of δy at the cell's start is written into `by_start`. That of δu, shape (cells, 3, n, 3 m), is returned.
    """
    (cells, _, n, _), static = by_start.shape, linearisation.subsystems.static
    coupling = widths * BUTCHER_MATRIX[None, :, None, :]
    driven = coupling[..., None] * by_drivers.transpose(0, 3, 1, 2)[:, None]  # (cells, 3, n, 3, drivers)
    for groups in linearisation.subsystems.groups:
        count, size = groups.shape
        jacobians = (
            linearisation.within(groups).reshape(cells, 3, count, size, size).transpose(0, 2, 3, 1, 4)[:, :, None]
        )
        matrix = np.eye(3 * size) - (coupling[:, None, ..., None] * jacobians).reshape(cells, count, 3 * size, -1)
        right = np.empty((cells, count, 3, size, size + driven[0, 0, 0].size))
        right[..., :size] = np.eye(size)
        right[..., size:] = driven[:, :, groups].reshape(cells, 3, count, size, -1).swapaxes(1, 2)
        solved = np.linalg.solve(matrix, right.reshape(cells, count, 3 * size, -1)).reshape(right.shape).swapaxes(1, 2)
        by_start[:, :, groups[:, :, None], groups[:, None]] = solved[..., :size]
        driven[:, :, groups] = solved[..., size:].reshape(cells, 3, count, size, 3, -1)
    if len(static):
        by_start[..., static] += driven[..., : len(static)].sum(axis=3)
    return driven[..., len(static) :].reshape(cells, 3, n, -1)


def _absolute(matrices: Array) -> Array:
    """Symmetric matrices with their eigenvalues made positive. Most have a dominant diagonal, and so need no change."""
    if (is_doubtful := (2 * matrices.diagonal(0, 1, 2) < np.abs(matrices).sum(axis=2))).any():
        cells = is_doubtful.any(axis=1)
        sizes, directions = np.linalg.eigh(matrices[cells])
        matrices[cells] = (directions * np.abs(sizes)[:, None]) @ directions.swapaxes(1, 2)
    return matrices


def _admissible_controls(normals: Array, is_missing: Array, n: int, count: int) -> tuple[Array, Array]:
    """K, shape (cells, 3, m, n), and `count` columns of Z times the Legendre polynomials, (cells, 3, m, 2 count).

    Where fewer directions are free, the last columns of Z vanish.
    """
    cells, _, held, m = normals[..., n:].shape
    if held:
        # Gram and Schmidt's process makes their parts by the controls orthonormal.
        for k in range(held):
            normal, later = normals[:, :, k, None], normals[:, :, k + 1 :]
            normal /= np.sqrt((normal[..., n:] ** 2).sum(axis=3) + is_missing[:, :, k, None])[..., None]
            if later.size:
                later -= (later[..., n:] * normal[..., n:]).sum(axis=3, keepdims=True) * normal
        across = normals[..., n:].swapaxes(2, 3) @ normals
        feedback, tangents = -across[..., :n], np.eye(m) - across[..., n:]
        # One basis for the cell, projected to each point, so that a smooth w is a smooth δu.
        tangents = tangents @ np.linalg.eigh(across[:, 1, :, n:])[1][:, None, :, :count]
    else:
        feedback, tangents = np.zeros((cells, 3, m, n)), np.zeros((cells, 3, m, m)) + np.eye(m)
    return feedback, (tangents[..., None] * LEGENDRE[:, None, None]).reshape(cells, 3, m, 2 * count)
