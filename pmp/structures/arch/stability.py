"""The elastic buckling of an arch in its plane, by beam elements. Loads keep their direction."""

import numpy as np
from scipy.linalg import eigh

from ...arrays import Array
from .analysis import Analysis, Response

# Buckling modes are sought among this many of the softest shapes. So many of the lowest factors are kept.
SHAPES, KEPT = 24, 4


class Stability:
    """`factors` has a row for each ultimate combination: its lowest multiples that buckle the arch, or infinity.

    The Ritz basis is the deflections under sine loads, smoothed once more by the geometric stiffness.
    """

    def __init__(self, analysis: Analysis, response: Response) -> None:
        self._analysis, self._response = analysis, response
        beams, middles = analysis.beams, (analysis.x[1:] + analysis.x[:-1]) / (2 * analysis.x[-1])
        self._swaying = beams.swaying()
        waves = np.sin(np.pi * np.arange(1, SHAPES + 1)[:, None] * middles) * beams.length
        across = beams.nodal_loads(waves[..., None] * (beams.tangent[:, ::-1] * [-1, 1]))
        loads = np.einsum("eij,kej->kei", self._swaying, analysis.solved(response.factor, across)[:, analysis.ends])
        shapes = analysis.solved(response.factor, loads)
        ends = shapes[:, analysis.ends]
        stiffness = ends.reshape(SHAPES, -1) @ loads.reshape(SHAPES, -1).T
        by_element = ends.transpose(1, 0, 2) @ self._swaying @ ends.transpose(1, 2, 0)
        softening = -np.tensordot(response.tension, by_element, 1)

        # The shapes are far from orthogonal, so those that add nothing are dropped before the eigenproblem.
        norms = np.sqrt(stiffness.diagonal())
        sizes, axes = eigh(stiffness / norms / norms[:, None])
        basis = (axes / norms[:, None])[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
        values, vectors = np.linalg.eigh(basis.T @ softening @ basis)
        largest, self._vectors = values[:, : -KEPT - 1 : -1], vectors[:, :, : -KEPT - 1 : -1]
        self.factors = np.where(largest > 0, 1 / np.maximum(largest, 1e-300), np.inf)
        self._shapes = basis.T @ shapes

    def modes(self, row: int, count: int) -> dict[str, Array]:
        """The fields of a combination's lowest modes, each (count, places), scaled so that ∫ −N₀ α² ds = 1."""
        analysis, response, factors = self._analysis, self._response, self.factors[row, :count]
        rough = (self._vectors[row, :, :count] * np.sqrt(factors)).T @ self._shapes
        # One step of inverse iteration, after which the forces are in equilibrium.
        geometric = -response.tension[row, :, None, None] * self._swaying
        loads = np.einsum("k,eij,kej->kei", factors, geometric, rough[:, analysis.ends])
        shifts = analysis.solved(response.factor, loads)
        return analysis.fields(shifts, np.einsum("eij,kej->kei", response.stiffness, shifts[:, analysis.ends]) - loads)
