"""The meshes of the second variation, which resolve the changes of H'' as well as those of the extremal."""

import numpy as np

from symbolic.term import Array

from ..extremal import Extremal
from ..sampling import Sample

# The first mesh has at least this many cells, and none longer than so many of the integrator's steps. Those are of
# order 8 at 1e-12, so that the collocation, of order 6, is still good to about 1e-5.
CELLS, STEPS_PER_CELL = 12, 4
# Where H'' changes fast, it changes by this share in a cell. Entries below that share of the largest do not count.
CHANGE_IN_CELL, NEGLIGIBLE = 0.7, 1e-4


def first_meshes(extremal: Extremal, samples: list[Sample]) -> dict[int, Array]:
    """The nodes on the segment of each sample."""
    system, scales, meshes = extremal.system, extremal.scales, {}
    sizes = np.zeros(system.columns.size)
    sizes[system.columns.z], sizes[system.columns.u] = scales.z, scales.control
    entry_sizes = [(term.variables @ sizes)[term.jet.pairs].prod(axis=1) for term in system.hamiltonian.terms]
    for sample in samples:
        phase, nodes = extremal.arcs.laws[sample.segment].active.phase, _along_steps(extremal, sample)
        entries = system.hamiltonian.terms[phase].derivatives(sample.values.v)[2]
        # The steps do not see H'' where the extremal is at rest.
        change = _accumulated_change(np.multiply(entries.T, entry_sizes[phase][:, None], order="C"))
        meshes[sample.segment] = _resolving(nodes, sample.t, change) if change[-1] > 2 * CHANGE_IN_CELL else nodes
    return meshes


def halved(nodes: Array, halvings: int, breaks: Array) -> Array:
    """Each cell halved so often. For −1 the cells are joined in pairs, but not across the `breaks`."""
    if halvings >= 0:
        return _divided(nodes, np.full(len(nodes) - 1, 2**halvings)) if halvings else nodes
    is_kept = breaks.searchsorted(nodes, "left") < breaks.searchsorted(nodes, "right")
    is_kept[::2] = is_kept[-1] = True
    return nodes[is_kept]


def _along_steps(extremal: Extremal, sample: Sample) -> Array:
    (start, end), breaks = (sample.t[0], sample.t[-1]), extremal.system.interval.breaks
    inner = extremal.solution.steps(sample.segment)[::STEPS_PER_CELL]
    # Where the extremal is at rest the steps are long, and only the shooting's nodes show how fast variations grow.
    if len(nodes := extremal.solution.nodes[sample.segment]) > len(inner) + len(breaks) + CELLS:
        inner = nodes
    edges = np.array(sorted({start, end, *(t for t in inner.tolist() + breaks.tolist() if start < t < end)}))
    return _divided(edges, np.ceil((edges[1:] - edges[:-1]) * CELLS / extremal.scales.time))


def _divided(edges: Array, counts: np.ndarray) -> Array:
    """Each cell in so many equal parts."""
    numbers = np.zeros(len(edges))
    numbers[1:] = counts.cumsum()
    return np.interp(np.arange(numbers[-1] + 1), numbers, edges)


def _accumulated_change(entries: Array) -> Array:
    """Of the scaled entries of H'', shape (entries, k), up to each of the k places, as a share of their sizes."""
    change, largest = np.zeros(entries.shape[1]), np.abs(entries).max(initial=0)
    if not np.isfinite(largest):
        return _accumulated_change(np.nan_to_num(entries))
    if len(entries := entries[(entries != entries[:, :1]).any(axis=1)]):
        middle = len(change) // 2
        usual = np.maximum(np.partition(np.abs(entries), middle)[:, middle, None], NEGLIGIBLE * largest)
        # In the logarithm, so that a high pulse does not hide a low one.
        shares = np.arcsinh(entries / usual)
        change[1:] = np.abs(shares[:, 1:] - shares[:, :-1]).max(axis=0).cumsum()
    return change


def _resolving(nodes: Array, t: Array, change: Array) -> Array:
    """With each cell divided across which H'' changes by its size. It has this accumulated `change` at the places t."""
    at_nodes = np.interp(nodes, t, change)
    across = (at_nodes[1:] - at_nodes[:-1]) / CHANGE_IN_CELL
    if not across.max() > 2:
        return nodes
    added = np.setdiff1d(_divided(at_nodes, np.where(across > 2, np.ceil(across), 1)), at_nodes)
    return np.union1d(nodes, np.interp(added, change, t))
