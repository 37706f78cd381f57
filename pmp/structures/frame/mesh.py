"""A frame's nodes and members as the case divides them, and the elements into which an analysis divides those."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from symbolic.errors import ProblemError

from .description import FrameDescription

# As a share of its whole member. A shorter element would be so stiff that rounding spoils its forces.
SLIVER = 0.004


@dataclass(frozen=True)
class Division:
    """By member, with places as shares of its length.

    It has `parts` equal elements, and further nodes at the `cuts`. The nearest node is moved to a place in `peaks`. A
    member that is in `hinges` yields between its ends only at the node nearest that place, if at all.
    """

    parts: dict[str, int] = field(default_factory=dict)
    cuts: dict[str, list[float]] = field(default_factory=dict)
    peaks: dict[str, float] = field(default_factory=dict)
    hinges: dict[str, float | None] = field(default_factory=dict)


def _places(parts: int, peak: float | None, sliver: float) -> list[float]:
    """Within half an element of an end, the peak is a further place, unless that leaves a sliver."""
    places = {k: k / parts for k in range(1, parts)}
    if peak is not None and sliver < peak < 1 - sliver:
        places[round(peak * parts)] = peak
    return list(places.values())


class Mesh:
    """`nodes` and `members` are those that the case names, and in which results are given.

    Arrays have a row for each point, the named nodes first, or for each element. An element belongs to the member
    `owners`, between the `places` on it, and member k has the elements `elements[k]`.
    """

    def __init__(self, frame: FrameDescription, division: Division) -> None:
        self.frame, self.division = frame, division
        self.nodes = {name: np.array(point) for name, point in frame.nodes.items()}
        self.members: dict[str, tuple[str, str]] = {}
        # The member of the case that each one is a division of.
        self.parents = {own: name for name in frame.members for own in self._divide(name)}
        self.index = {name: k for k, name in enumerate(self.nodes)}
        self.point_names, points = list(self.nodes), list(self.nodes.values())
        self.is_cut = [False] * len(points)
        self.elements: list[slice] = []
        ends, places = list[tuple[int, int]](), list[tuple[float, float]]()
        for name, (first, last) in self.members.items():
            parts, cuts = division.parts.get(name, 1), division.cuts.get(name, [])
            sliver, span = SLIVER * frame.named_divisions(self.parents[name]), self.nodes[last] - self.nodes[first]
            inner = sorted(_places(parts, division.peaks.get(name), sliver) + cuts)
            self.elements.append(slice(len(ends), len(ends) + len(inner) + 1))
            ends += pairwise([self.index[first], *range(len(points), len(points) + len(inner)), self.index[last]])
            places += pairwise([0.0, *inner, 1.0])
            points += [self.nodes[first] + place * span for place in inner]
            self.point_names += [f"{name} at {place * np.hypot(*span):.4g}" for place in inner]
            self.is_cut += [place in cuts for place in inner]
        self.points, self.ends, self.places = np.array(points), np.array(ends), np.array(places)
        self.owners = np.repeat(np.arange(len(self.members)), [own.stop - own.start for own in self.elements])
        self.spans = self.points[self.ends[:, 1]] - self.points[self.ends[:, 0]]
        self.lengths, self.size = np.hypot(*self.spans.T), float(np.hypot(*np.ptp(self.points, axis=0)))
        self.member_lengths = np.bincount(self.owners, self.lengths)

    def route(self, nodes: Sequence[str]) -> tuple[list[int], list[str]]:
        """The points on the way through these nodes, and the beams that it runs on."""
        beams = {frozenset(own.ends): name for name, own in reversed(self.frame.members.items()) if own.type == "beam"}
        names, parents = list(self.members), np.array(list(self.parents.values()))[self.owners]
        points, passed = [self.index[nodes[0]]], list[str]()
        for first, last in pairwise(nodes):
            if beam := beams.get(frozenset((first, last))):
                elements = np.flatnonzero(parents == beam)
                inner = self.ends[elements[1:], 0].tolist()
                points += inner if self.frame.members[beam].ends[0] == first else inner[::-1]
                passed += [names[k] for k in np.unique(self.owners[elements])]
            points.append(self.index[last])
        return points, passed

    def _divide(self, name: str) -> list[str]:
        member, count = self.frame.members[name], self.frame.named_divisions(name)
        first, last = (self.nodes[end] for end in member.ends)
        inner = {f"{name}/{k}": first + (last - first) * k / count for k in range(1, count)}
        names = [f"{name}/{k}" for k in range(1, count + 1)] if inner else [name]
        if inner and (taken := (inner.keys() & self.nodes.keys()) | (set(names) & self.frame.members.keys())):
            raise ProblemError(f"members.{name}: its divisions would be named like {min(taken)}; rename that")
        self.nodes |= inner
        self.members |= dict(zip(names, pairwise([member.ends[0], *inner, member.ends[1]]), strict=True))
        return names
