"""The variable loads of an analysis: fixed patterns, and the positions of a moving point or patch load."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from symbolic.errors import ProblemError

from ...arrays import Array
from .description import MovingLoad
from .loads import Load
from .model import Model

MAX_NUMBERS = 50_000_000


@dataclass(frozen=True)
class Pattern:
    """`position` is the distance of a moving load's front along its route."""

    name: str
    load: Load
    position: float | None = None


def patterns(model: Model, names: Sequence[str]) -> list[Pattern]:
    found: list[Pattern] = []
    for name in names:
        moving = model.frame.moving_loads.get(name)
        for pattern in _positions(model, name, moving) if moving else [Pattern(name, model.pattern(name))]:
            found.append(pattern)
            if len(found) * len(model.levers) > MAX_NUMBERS:
                raise ProblemError(
                    f"patterns: {name} makes too many positions for so many nodes; divide the members less"
                )
    return found


def _positions(model: Model, name: str, moving: MovingLoad) -> Iterator[Pattern]:
    """Wherever an end or the middle of the load is at a node, and at `positions` even places besides.

    Between two nodes the load reaches them as through a simply supported stringer.
    """
    nodes = model.route(moving.along)[0]
    places = np.r_[0, np.cumsum(np.hypot(*np.diff(model.points[nodes], axis=0).T))]
    # A cut only locates a hinge. As a position it would bring further hinges to locate.
    stops = places[[not model.is_cut[node] for node in nodes]]
    even = np.linspace(0, places[-1] + moving.length, moving.positions or 0)
    fronts = np.sort(np.r_[stops, stops + moving.length / 2, stops + moving.length, even])
    for front in fronts[np.r_[True, np.diff(fronts) > 1e-9 * places[-1]]].tolist():
        load = np.zeros((len(model.points), 3))
        np.add.at(load[:, :2], nodes, np.outer(_shares(places, front, moving.length), moving.force))
        yield Pattern(f"{name} at {front:.9g}", model.load(load.ravel()), front)


def _shares(places: Array, front: float, length: float) -> Array:
    """Each node's share of the whole force, of which a part may be off the route."""
    starts, widths = places[:-1], np.diff(places)
    low, high = (np.clip(edge - starts, 0, widths) for edge in (front - length, front))
    if length:
        covered = (high - low) / length
    else:
        covered = 1.0 * (np.arange(len(starts)) == np.searchsorted(starts, front, "right") - 1)
    far = covered * (low + high) / (2 * widths)
    shares = np.r_[covered - far, 0] + np.r_[0, far]
    return np.where(shares > 1e-12, shares, 0)
