"""A frame's displacements, hinges, forces and reactions, by the nodes and members that the case names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array
from ...results.frame import Outcome
from .loads import Load
from .model import Model

# A plastic deformation below this share of the largest is rounding.
NOISE = 1e-6
# In radians. No real hinge turns further, though the model goes on, and a beam that folds hangs ever stronger.
FOLDED = 0.5
NO_LOAD = "no node that can move is loaded; load one, or for a moving load give its members divisions"


class Unanswered(Exception):
    """An analysis has no answer. The message says why, and `infeasible` that the structure is at fault."""

    def __init__(self, message: str, infeasible: bool = False) -> None:
        super().__init__(message)
        self.infeasible = infeasible


@dataclass(frozen=True)
class Finding:
    """An outcome on one model, with the elements' least and greatest `forces` on the way to it.

    `warnings` go on from the analysis's name. `stable_to` is the greatest factor that a path reaches while stable.
    `peaks` are those of the last or limiting state.
    """

    outcome: Outcome
    model: Model
    forces: tuple[Array, Array] | None = None
    warnings: tuple[str, ...] = ()
    stable_to: float | None = None
    peaks: dict[str, float] = field(default_factory=dict)


def extremes(forces: Iterable[Array]) -> tuple[Array, Array]:
    least = most = next(each := iter(forces))
    for own in each:
        least, most = np.minimum(least, own), np.maximum(most, own)
    return least, most


def hinge_rotations(model: Model, plastic: Array) -> Array:
    """At each named node, and then between the ends of each member, where a hinge may wander over several points."""
    turns, named = _point_rotations(model, plastic), len(model.nodes)
    inner = model.ends[:, 1] >= named
    return np.r_[turns[:named], np.bincount(model.owners[inner], turns[model.ends[inner, 1]], len(model.members))]


def hinge_names(model: Model, plastic: Array) -> list[str]:
    """For `hinge_rotations`. One within a member is named by its distance from the first end."""
    turns = np.where(model.ends[:, 1] >= len(model.nodes), _point_rotations(model, plastic)[model.ends[:, 1]], 0)
    totals = np.bincount(model.owners, turns)
    places = np.bincount(model.owners, turns * model.places[:, 1]) / np.where(totals > 0, totals, 1)
    distances = zip(model.members, places * model.member_lengths, strict=True)
    return [*model.nodes, *(f"{name} at {distance:.4g}" for name, distance in distances)]


def _point_rotations(model: Model, plastic: Array) -> Array:
    """The most that two of a point's beams, or a beam and a fixed support, have turned against each other.

    How two hinges at one point share the rotation is arbitrary, whereas this is not.
    """
    rigid = model.carries[:, 1:]
    points, turns = model.ends[rigid], plastic[:, 1:][rigid]
    alone = model.supported[:, 2] | (np.bincount(points, minlength=len(model.points)) < 2)
    most, least = np.where(alone, 0, -np.inf), np.where(alone, 0, np.inf)
    np.maximum.at(most, points, turns)
    np.minimum.at(least, points, turns)
    return most - least


def plastic_strains(model: Model, plastic: Array) -> Array:
    return np.bincount(model.owners, plastic[:, 0]) / model.member_lengths


def of_motion(model: Model, u: Array, plastic: Array) -> dict[str, Any]:
    """Only the hinges that have turned and the members that have a plastic strain are listed."""
    turns, strains = hinge_rotations(model, plastic), plastic_strains(model, plastic)
    least, shifts = max(NOISE * max(turns.max(), np.abs(strains).max()), 1e-12), u.reshape(-1, 3) + 0.0
    along = {
        name: np.column_stack([distances, shifts[_chained(model.ends[elements]), :2]]).tolist()
        for name, elements, distances in _beams(model)
        if len(distances) > 2
    }
    hinges = zip(hinge_names(model, plastic), turns.tolist(), strict=True)
    return {
        "displacements": dict(zip(model.nodes, shifts.tolist(), strict=False)),
        "span_displacements": along or None,
        "hinges": {name: own for name, own in hinges if own > least},
        "plastic_strains": {
            name: own for name, own in zip(model.members, strains.tolist(), strict=True) if abs(own) > least
        },
    }


def of_forces(model: Model, forces: Array, rates: Array, applied: Load) -> dict[str, Any]:
    """`rates` are those of the shape in which the forces balance the load."""
    unbalanced = model.assembly.gathered(np.einsum("mi,mij->mj", forces, rates)) - applied.nodal
    reactions = (unbalanced - model.assembly.movable(unbalanced)).reshape(-1, 3) + 0.0
    chords, normals = rates[:, 0, 3:5], rates[:, 0, [4, 3]] * [-1, 1]
    halves = applied.spread * model.lengths[:, None] / 2
    along, across = (halves * chords).sum(axis=1), (halves * normals).sum(axis=1)
    shears = (forces[:, 1] + forces[:, 2]) * np.hypot(rates[:, 1, 0], rates[:, 1, 1])
    first = np.column_stack([forces[:, 0] + along, shears - across, -forces[:, 1]]) + 0.0
    second = np.column_stack([forces[:, 0] - along, shears + across, forces[:, 2]]) + 0.0
    means = np.bincount(model.owners, forces[:, 0] * np.diff(model.places).ravel()) + 0.0
    return {
        "axial_forces": dict(zip(model.members, means.tolist(), strict=True)),
        "end_forces": {
            name: [*first[own.start].tolist(), *second[own.stop - 1].tolist()]
            for name, own in zip(model.members, model.elements, strict=True)
        },
        "reactions": {node: reactions[model.index[node]].tolist() for node, own in model.frame.supports.items() if own},
        "moments": dict(_moment_diagrams(model, forces[:, 1:] * [-1, 1], applied)),
    }


def _moment_diagrams(model: Model, moments: Array, applied: Load) -> Iterator[tuple[str, list[list[float]]]]:
    """At each point of a beam, and where the parabola between two has its peak."""
    sags = -model.local(applied.spread)[1] * model.lengths**2 / 2
    rises = moments[:, 1] - moments[:, 0]
    peaks = 0.5 + np.divide(rises, 2 * sags, out=np.ones(len(sags)), where=sags != 0)
    values = moments[:, 0] + peaks * rises + sags * peaks * (1 - peaks)
    for name, elements, distances in _beams(model):
        rows = np.column_stack([distances, _chained(moments[elements])])
        between = np.column_stack([distances[:-1] + peaks[elements] * model.lengths[elements], values[elements]])
        yield name, sorted((np.vstack([rows, between[np.abs(peaks[elements] - 0.5) < 0.499]]) + 0.0).tolist())


def of_extremes(model: Model, forces: tuple[Array, Array]) -> dict[str, Any]:
    """For each beam, the least and the greatest moment at its first end, then at its second; and at each point.

    A moment is positive if it stretches the right side, seen from the first end: sagging, in a beam drawn rightward.
    """
    moments = np.array(forces)[:, :, 1:] * [-1, 1] + 0.0
    least, most = moments.min(axis=0), moments.max(axis=0)
    rows = {
        name: np.column_stack([distances, _chained(least[elements]), _chained(most[elements])]).tolist()
        for name, elements, distances in _beams(model)
    }
    return {
        "envelope": {name: own[0][1:] + own[-1][1:] for name, own in rows.items()},
        "span_envelope": {name: own for name, own in rows.items() if len(own) > 2} or None,
    }


def _beams(model: Model) -> Iterator[tuple[str, slice, Array]]:
    """Each with its elements, and the distances of its points from the first end."""
    for name, elements, length in zip(model.members, model.elements, model.member_lengths, strict=True):
        if model.is_beam[elements.start]:
            yield name, elements, length * _chained(model.places[elements])


def _chained(at_ends: np.ndarray) -> np.ndarray:
    """From values at both ends of a beam's elements to those at its points."""
    return np.append(at_ends[:, 0], at_ends[-1, 1])
