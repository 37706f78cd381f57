"""An approximate solution, from which the sequence of arcs is detected and the shooting starts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.system import System
from symbolic.term import Array

from .arcs import ContactPoint
from .phases import first_and_last_places, phase_at
from .runs import Flags
from .scales import Scales


@dataclass(frozen=True)
class EstimatedArc:
    """A stretch on which a pure state constraint is active or a control is singular.

    Beside a singular arc the switching function is too small to read, so an arc at a bound may be stated too.
    """

    start: float
    end: float
    active: ActiveSet


class Measure(NamedTuple):
    """The multiplier of a state constraint, as point `masses` at `places`."""

    places: Array
    masses: Array


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """`z` and `u` take places, shape (k,), and give (y, λ), shape (k, 2n), and the controls, (k, m).

    λ is adjoined directly. `grid` has places, from the start to the end, that show every feature of those curves.
    The rest is what minimising H point by point cannot reveal: boundary and singular `arcs`, whose ends are known to
    within `uncertainty`; `contacts`; the `measures` of the state constraints; and the active end conditions.
    No arc runs past one of the `events`, at which the curves have their right limits.
    """

    scales: Scales
    grid: Array
    z: Callable[[Array], Array]
    u: Callable[[Array], Array]
    end_multipliers: Array
    active_ends: Flags
    events: Array
    arcs: list[EstimatedArc] = field(default_factory=list)
    contacts: list[ContactPoint] = field(default_factory=list)
    measures: dict[int, Measure] = field(default_factory=dict)
    uncertainty: Callable[[float], float] = field(default=lambda _: 0.0)

    @property
    def start(self) -> float:
        return self.grid[0]

    @property
    def end(self) -> float:
        return self.grid[-1]

    @property
    def edges(self) -> Array:
        return np.concatenate([self.grid[:1], self.events, self.grid[-1:]])

    def points(self, system: System, t: Array) -> Array:
        return system.points(t, self.z(t), self.u(t), phase_at(self.edges, t))

    def phase_ends(self, system: System) -> Array:
        """The first and the last point of each phase, shape (phases, 2, size)."""
        return self.points(system, first_and_last_places(self.edges)[0]).reshape(-1, 2, system.columns.size)
