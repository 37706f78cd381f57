"""The second variation along the arcs, the integral in equation (15) of docs/method.md, in batches of cells."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from symbolic.term import Array

from ..extremal import Extremal
from ..sampling import Sample
from .accessory_cells import POINTS, WEIGHTS, Collocation
from .linearisation import Linearisation, SegmentPoints
from .stages import Cells

# Cells are worked on together until their matrices have this many entries.
BATCH = 250_000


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
            if count + len(mesh.nodes) - 1 > together:
                yield from _cells(extremal, held, batch, unit)
                batch, count = [], 0
            batch.append((mesh, points))
            count += len(mesh.nodes) - 1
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
    return max(1, BATCH // extremal.system.columns.n**2)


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
    columns, (meshes, parts) = extremal.system.columns, zip(*batch, strict=True)
    free = [columns.m - len(held[mesh.segment]) for mesh in meshes]
    widths = np.concatenate([nodes[1:] - nodes[:-1] for _, nodes in meshes]) / extremal.scales.time
    collocation = Collocation(Linearisation(extremal, held, parts), widths, max(free))
    forms, norms, transitions, first = collocation.forms(), collocation.norms(unit), collocation.transitions(), 0
    for mesh, count in zip(meshes, free, strict=True):
        own, d = slice(first, first + len(mesh.nodes) - 1), columns.n + 2 * count
        variations = partial(_variations, collocation, mesh, own, d)
        yield Cells(forms[own, :d, :d], norms[own, :d, :d], transitions[own, :, :d], variations)
        first = own.stop


def _variations(collocation: Collocation, mesh: Mesh, cells: slice, inputs: int) -> tuple[Array, Array]:
    return _places(mesh.nodes), collocation.variations[cells, ..., :inputs]
