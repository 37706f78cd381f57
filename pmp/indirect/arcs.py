"""The control structure as the solver holds it: a control law for each segment, and the junctions between them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from symbolic.active_set import ActiveSet
from symbolic.law import Law
from symbolic.term import Array

from .runs import Flags


@dataclass(frozen=True)
class ContactPoint:
    """An isolated point at which a constraint is met. Its conditions are in `shooting/contact.py`.

    A mixed constraint acts as a pure one where other constraints are `blocking` every control that could relieve it:
    a stress at the largest section is one. It then has contact points too.

    The place is `fixed` at an end, an event or a break. With `multiplier_given`, g = 0 is not imposed.
    """

    at: float
    constraint: int
    multiplier: float = 0.0
    blocking: tuple[int, ...] = ()
    fixed: bool = False
    multiplier_given: bool = False


@dataclass(frozen=True)
class Junction:
    """Where one segment ends and the next begins. Its place is an unknown, unless it is `fixed`.

    `entering` has the state constraints whose boundary arcs, and the controls whose singular arcs, begin here.
    A fixed junction may lie on an `edge` of the phases, and then moves with it. On each inner edge, one `is_event`.
    """

    at: float
    fixed: bool = False
    control_jumps: bool = False
    contact: ContactPoint | None = None
    entering: ActiveSet = field(default_factory=ActiveSet)
    edge: int | None = None
    is_event: bool = False


@dataclass(frozen=True)
class ArcSequence:
    """Segment k follows `laws[k]`, and ends at `junctions[k]`. A contact point divides its arc into two segments.

    Beyond a junction at an end there is a segment of no length, so that every junction has two sides. So there is
    between an event and a contact point on it.
    `active_ends` flags the end conditions that hold with equality.
    """

    start: float
    end: float
    laws: list[Law]
    junctions: list[Junction]
    active_ends: Flags

    @property
    def edges(self) -> Array:
        """The ends of the segments, shape (segments + 1,)."""
        return np.array([self.start, *(junction.at for junction in self.junctions), self.end])

    @property
    def phase_edges(self) -> Array:
        return np.array([self.start, *(junction.at for junction in self.junctions if junction.is_event), self.end])

    @cached_property
    def within_edge(self) -> list[int | None]:
        """For each segment, the edge on which both its ends lie, if they do."""
        edges = [0, *(junction.edge for junction in self.junctions), self.laws[-1].active.phase + 1]
        return [first if first == last else None for first, last in pairwise(edges)]

    def segments_of(self, phase: int) -> list[int]:
        """Without those that lie within an edge."""
        return [k for k, law in enumerate(self.laws) if law.active.phase == phase and self.within_edge[k] is None]

    @property
    def contacts(self) -> list[ContactPoint]:
        return [junction.contact for junction in self.junctions if junction.contact]

    @property
    def signature(self) -> object:
        """Equal for sequences that give the same multipoint problem."""
        junctions = [
            (
                bool(own.fixed),
                own.edge,
                own.control_jumps,
                own.contact and (own.contact.constraint, own.contact.blocking),
            )
            for own in self.junctions
        ]
        return [law.active for law in self.laws], junctions, self.active_ends.tolist()

    def last_segment(self, segment: int, still: Callable[[ActiveSet], bool]) -> int:
        """The last of the segments from this one on whose active sets `still` pass a test."""
        while segment + 1 < len(self.laws) and still(self.laws[segment + 1].active):
            segment += 1
        return segment
