"""An estimate of the solution at a new value of a number, from the solutions at one or two others.

States and adjoints go on smoothly through most changes of structure, whereas a junction may move like a square root.
So only they are extrapolated, and the junctions are then detected from them.
"""

from dataclasses import replace

import numpy as np

from symbolic.interval import SAME_PLACE, Interval, just_before
from symbolic.system import System
from symbolic.term import Array

from ..estimate import Estimate, Measure
from ..phases import SHORTEST_PHASE

# A contact point keeps this share of its multiplier, as it is for the shooting to say whether it has gone.
LEAST_MULTIPLIER = 0.1


def predicted(system: System, near: Estimate, far: Estimate | None = None, share: float = 0.0) -> Estimate:
    """`near` moved by `share` of the way to `far`, which is negative to extrapolate. Places stretch with the edges."""
    old = _places(near)
    order = np.argsort(old, kind="stable")
    blend, places = [(1.0, near)], old
    if far and _kinds(far) == _kinds(near):
        moved = (1 - share) * old + share * _places(far)
        if (np.diff(moved[order]) >= 0).all():
            blend, places = [(1 - share, near), (share, far)], moved
    places = _stretched(places, system.interval, len(near.edges))
    new = places[order]

    def backwards(t: Array, own: Estimate) -> Array:
        """To that estimate's own places, each staying on its side of every jump."""
        there, piece = _places(own)[order], np.searchsorted(new[1:-1], t, "right")
        last_inside = np.maximum(just_before(there[piece + 1]), there[piece])
        return np.clip(np.interp(t, new, there), there[piece], last_inside)

    def forwards(t: Array) -> Array:
        return np.interp(t, old[order], new)

    edges, contact_places, arc_ends = np.split(places, len(near.edges) + np.array([0, len(near.contacts)]))
    contacts = []
    for k, (contact, at) in enumerate(zip(near.contacts, contact_places, strict=True)):
        multiplier = sum(weight * own.contacts[k].multiplier for weight, own in blend)
        contacts.append(replace(contact, at=at, multiplier=max(multiplier, LEAST_MULTIPLIER * contact.multiplier)))
    return replace(
        near,
        grid=np.unique(forwards(near.grid)),
        z=lambda t: np.sum([weight * own.z(backwards(t, own)) for weight, own in blend], axis=0),
        u=lambda t: near.u(backwards(t, near)),
        end_multipliers=np.sum([weight * own.end_multipliers for weight, own in blend], axis=0),
        arcs=[replace(arc, start=a, end=b) for arc, (a, b) in zip(near.arcs, arc_ends.reshape(-1, 2), strict=True)],
        events=edges[1:-1],
        contacts=contacts,
        measures={index: Measure(forwards(own.places), own.masses) for index, own in near.measures.items()},
    )


def _kinds(estimate: Estimate) -> object:
    return [contact.constraint for contact in estimate.contacts], [arc.active for arc in estimate.arcs]


def _places(estimate: Estimate) -> Array:
    """The edges, the contact points, and the ends of the arcs."""
    arc_ends = [edge for arc in estimate.arcs for edge in (arc.start, arc.end)]
    return np.array([*estimate.edges, *(contact.at for contact in estimate.contacts), *arc_ends])


def _stretched(places: Array, interval: Interval, count: int) -> Array:
    """The places, whose first `count` are the edges, on another interval. What sits on a break stays on it."""
    old = places[:count]
    edges = np.where(np.isnan(interval.edges), old + np.nan_to_num(interval.edges[0] - old[0]), interval.edges)
    edges = interval.in_order(edges, SHORTEST_PHASE * np.ptp(old))
    places = np.r_[edges, np.interp(places[count:], old, edges)]
    for place in interval.breaks:
        places[np.abs(places - place) < SAME_PLACE * np.ptp(edges)] = place
    return places
