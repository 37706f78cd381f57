"""The elastic buckling of an arch in its plane, by beam elements. Loads keep their direction."""

import numpy as np
from scipy.linalg import eigh

from ...arrays import Array
from .analysis import Analysis, Response

# Buckling modes are sought among this many of the softest shapes. So many of the lowest factors are kept.
SHAPES, KEPT = 24, 4
# A refinement takes this many steps, each of which improves so many shapes.
STEPS, IMPROVED = 3, 8
# A shape adds nothing if less than this share of its energy is its own. Energies that come from the stiffness matrix,
# and not from the loads, have more rounding.
DEPENDENT, DEPENDENT_BY_MATRIX = 1e-9, 1e-6


class Stability:
    """`factors` has a row for each ultimate combination: its lowest multiples that buckle the arch, or infinity.

    The Ritz basis is the deflections under sine loads, smoothed once more by the geometric stiffness. That is too
    coarse where only a short part is in compression, so a factor that is to be relied on must be `refined`.
    """

    def __init__(self, analysis: Analysis, response: Response, refined: bool = False) -> None:
        self._analysis, self._response = analysis, response
        beams, middles = analysis.beams, (analysis.x[1:] + analysis.x[:-1]) / (2 * analysis.x[-1])
        self._swaying = beams.swaying()
        waves = np.sin(np.pi * np.arange(1, SHAPES + 1)[:, None] * middles) * beams.length
        across = beams.nodal_loads(waves[..., None] * (beams.tangent[:, ::-1] * [-1, 1]))
        loads = self._end_forces(self._swaying, analysis.solved(response.factor, across))
        shapes = analysis.solved(response.factor, loads)
        ends = shapes[:, analysis.ends]
        basis = _orthonormal(ends.reshape(SHAPES, -1) @ loads.reshape(SHAPES, -1).T, DEPENDENT)
        by_element = ends.transpose(1, 0, 2) @ self._swaying @ ends.transpose(1, 2, 0)
        values, vectors = np.linalg.eigh(basis.T @ -np.tensordot(response.tension, by_element, 1) @ basis)
        self.factors = _factors(values[:, ::-1])
        self._shapes, self._vectors, self._refined = basis.T @ shapes, vectors[:, :, ::-1], dict[int, Array]()
        for row in np.flatnonzero(response.tension.min(axis=1) < 0).tolist() if refined else ():
            self._refine(row)

    def modes(self, row: int, count: int) -> dict[str, Array]:
        """The fields of a combination's lowest modes, each (count, places), scaled so that ∫ −N₀ α² ds = 1."""
        analysis, response, factors = self._analysis, self._response, self.factors[row, :count, None]
        rough = self._refined.get(row, self._vectors[row].T @ self._shapes)[:count] * np.sqrt(factors)
        # One step of inverse iteration, after which the forces are in equilibrium.
        loads = self._end_forces(-response.tension[row, :, None, None] * self._swaying, factors * rough)
        shifts = analysis.solved(response.factor, loads)
        return analysis.fields(shifts, self._end_forces(response.stiffness, shifts) - loads)

    def _refine(self, row: int) -> None:
        """By inverse iteration with the compression, on the arch as the tension stiffens it."""
        analysis, response, shapes = self._analysis, self._response, self._vectors[row].T @ self._shapes
        tension = response.tension[row, :, None, None]
        for step in range(STEPS):
            lowest = np.nan_to_num(self.factors[row, 0], posinf=0.0)
            stiffened = analysis.factorised(response.stiffness + lowest * tension.clip(0) * self._swaying, response.tie)
            loads = self._end_forces((-tension).clip(0) * self._swaying, shapes[: IMPROVED if step else SHAPES])
            shapes = np.vstack([shapes[:SHAPES], analysis.solved(stiffened, loads)])
            energies = self._products(response.stiffness, shapes) + shapes * response.tie @ shapes.T
            basis = _orthonormal(energies, DEPENDENT_BY_MATRIX)
            values, vectors = eigh(basis.T @ self._products(-tension * self._swaying, shapes) @ basis)
            shapes, self.factors[row] = (basis @ vectors[:, ::-1]).T @ shapes, _factors(values[::-1])
        self._refined[row] = shapes[:KEPT]

    def _end_forces(self, matrices: Array, shifts: Array) -> Array:
        """Shape (rows of shifts, elements, 6)."""
        return (matrices @ shifts[:, self._analysis.ends].transpose(1, 2, 0)).transpose(2, 0, 1)

    def _products(self, matrices: Array, shifts: Array) -> Array:
        ends = shifts[:, self._analysis.ends].reshape(len(shifts), -1)
        return ends @ self._end_forces(matrices, shifts).reshape(len(shifts), -1).T


def _orthonormal(energies: Array, dependent: float) -> Array:
    """Combinations of shapes, as columns, with unit energy and none in common."""
    norms = np.sqrt(energies.diagonal())
    sizes, axes = eigh(energies / norms / norms[:, None])
    return (axes / norms[:, None])[:, sizes > dependent] / np.sqrt(sizes[sizes > dependent])


def _factors(falling_eigenvalues: Array) -> Array:
    largest = falling_eigenvalues[..., :KEPT]
    return np.where(largest > 0, 1 / np.maximum(largest, 1e-300), np.inf)
