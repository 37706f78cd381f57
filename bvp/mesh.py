"""The mesh of collocation, which has a node on every break and moves with the unknown points."""

from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .lobatto import POINTS
from .problem import Array, Problem, Unknown

# In an interval this much shorter than the ends are large, t has hardly any digits left.
NARROWEST = 1e-13


class Mesh:
    """Each segment's nodes, with both its ends, as they lie at these `parameters`.

    `first` has the index of each segment's first node, and last the number of nodes. For each of the N intervals,
    `leaving` has the node from which it starts and `segments` its segment; `by_segment` has the slice of each
    segment's intervals. `motion` has the derivatives of the nodes by
    p, or is None if they stay: those between an unknown point and the nearest break keep their fraction of that piece.
    """

    def __init__(self, problem: Problem, p: Array, places: list[Array]) -> None:
        self._problem, self.parameters, self._places = problem, p, np.concatenate(places)
        self.first = list(accumulate(map(len, places), initial=0))
        self.by_segment = [slice(first - k, after - k - 1) for k, (first, after) in enumerate(pairwise(self.first))]
        self.segments = np.empty(self.by_segment[-1].stop, np.int64)
        for segment, own in enumerate(self.by_segment):
            self.segments[own] = segment
        self.leaving = np.arange(len(self.segments)) + self.segments
        self._breaks = np.array(sorted(problem.breaks), float)
        self.motion = self._motion(places) if any(isinstance(at, Unknown) for at in problem._places) else None
        self._intervals = self._places[self.leaving], self._places[1:][self.leaving]

    @classmethod
    def through(cls, problem: Problem, p: Array, wanted: list[Array]) -> "Mesh":
        """The mesh with the ends and the breaks, and with those of each segment's `wanted` nodes that lie inside it."""
        places = []
        for (a, b), own in zip(pairwise(problem._positions(p)), wanted, strict=True):
            inside = _between(np.array(sorted({*own.tolist(), *problem.breaks})), a, b)
            places.append(np.concatenate([[a], inside, [b]]))
        return cls(problem, p, places)

    def __len__(self) -> int:
        return len(self.leaving)

    def places(self, p: Array) -> list[Array]:
        """Each segment's nodes."""
        nodes = self._nodes(p)
        return [nodes[first:after] for first, after in pairwise(self.first)]

    def intervals(self, p: Array) -> tuple[Array, Array]:
        """Where each interval starts and stops."""
        if self.motion is None:
            return self._intervals
        nodes = self._nodes(p)
        return nodes[self.leaving], nodes[self.leaving + 1]

    def points(self, p: Array) -> tuple[Array, Array]:
        """The Lobatto points of each interval, shape (N, 8), and its width.

        The outer ones lie just inside, and none crosses a break as p changes, so that f is sampled where it is smooth.
        """
        if self.motion is None:
            return self._points
        t, widths = _lobatto_points(*self.intervals(p))
        if len(self._breaks):
            limits = np.concatenate([[-np.inf], self._breaks, [np.inf]])
            starts, stops = self._intervals
            above = np.searchsorted(limits, (starts + stops)[:, None] / 2)
            t = np.clip(t, np.nextafter(limits[above - 1], np.inf), np.nextafter(limits[above], -np.inf))
        return t, widths

    def corners(self, p: Array) -> Any:
        """Whether each interval starts, and whether it stops, at a break or an end of its segment; shape (N, 2)."""
        nodes = self._nodes(p)
        found = np.isin(nodes, self._breaks) if len(self._breaks) else np.zeros(len(nodes), bool)
        for first, after in pairwise(self.first):
            found[first] = found[after - 1] = True
        return found[self.leaving[:, None] + (0, 1)]

    def has_crossed(self, p: Array) -> bool:
        """Whether an unknown point has moved across a break."""
        if self.motion is None or not len(self._breaks):
            return False
        before, now = (np.sign(self._problem._positions(own)[:, None] - self._breaks) for own in (self.parameters, p))
        return bool((before != now).any())

    def is_divisible(self, p: Array) -> Any:
        """Whether each interval is wide enough to be cut."""
        starts, stops = self.intervals(p)
        return np.abs(stops - starts) > NARROWEST * np.abs(self._places[[0, -1]]).max()

    def divided(self, p: Array, parts: Any) -> "Mesh":
        """With each interval in so many equal parts."""
        places = []
        for nodes, own in zip(self.places(p), self.by_segment, strict=True):
            counts = np.zeros(len(nodes))
            parts[own].cumsum(out=counts[1:])
            places.append(np.interp(np.arange(counts[-1] + 1), counts, nodes))
        return Mesh(self._problem, p, places)

    @cached_property
    def _points(self) -> tuple[Array, Array]:
        return _lobatto_points(*self._intervals)

    def _nodes(self, p: Array) -> Array:
        if self.motion is None:
            return self._places
        nodes, ends = self._places + self.motion @ (p - self.parameters), self._problem._positions(p)
        nodes[self.first[:-1]], nodes[np.subtract(self.first[1:], 1)] = ends[:-1], ends[1:]  # free of rounding
        return nodes

    def _motion(self, places: list[Array]) -> Array:
        motion = np.zeros((self.first[-1], len(self.parameters)))
        for own, first, (start, end) in zip(places, self.first, pairwise(self._problem._places), strict=False):
            a, b = own[0], own[-1]
            anchors = [a, *_between(self._breaks, a, b), b]
            even = np.linspace(0, 1, len(own))  # for a segment of no length
            for at, near, far, shares in ((start, a, anchors[1], 1 - even), (end, b, anchors[-2], even)):
                if isinstance(at, Unknown):
                    shares = np.maximum((own - far) / (near - far), 0) if a != b else shares
                    motion[first : first + len(own), at.index] += shares
        return motion


def _lobatto_points(starts: Array, stops: Array) -> tuple[Array, Array]:
    widths = stops - starts
    t = starts[:, None] + widths[:, None] * POINTS
    t[:, 0], t[:, -1] = np.nextafter(starts, stops), np.nextafter(stops, starts)
    return t, widths


def _between(increasing: Array, a: float, b: float) -> Array:
    """Those strictly between a and b, in the order from a to b."""
    inside = increasing[(min(a, b) < increasing) & (increasing < max(a, b))]
    return inside if a < b else inside[::-1]
