"""The mesh of collocation, which has a node on every break and moves with the unknown points."""

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from .lobatto import POINTS, STAGES
from .nodes import divide, place_points
from .problem import Array, Problem, Unknown


class Mesh:
    """Each segment's nodes, with both its ends, one segment after the other, as they lie at these `parameters`.

    `first` has the index of each segment's first node, and last the number of nodes. For each of the N intervals,
    `leaving` has the node from which it starts and `segments` its segment; `by_segment` has the slice of each
    segment's intervals. `motion` has the derivatives of the nodes by p, or is None if they stay: those between an
    unknown point and the nearest break keep their fraction of that piece.
    """

    def __init__(self, problem: Problem, p: Array, nodes: Array, first: list[int]) -> None:
        self._problem, self.parameters, self._nodes, self.first = problem, p, nodes, first
        self.by_segment = [slice(own - k, after - k - 1) for k, (own, after) in enumerate(pairwise(first))]
        self.segments = np.zeros(self.by_segment[-1].stop, np.int64)
        for own in self.by_segment[1:]:
            self.segments[own.start :] += 1
        self.leaving = np.arange(len(self.segments)) + self.segments
        self.breaks = np.array(sorted(problem.breaks), float)
        self.motion = self._motion() if any(isinstance(at, Unknown) for at in problem._places) else None
        self._points = self._lobatto_points(nodes)

    @classmethod
    def through(cls, problem: Problem, p: Array, wanted: list[Array]) -> "Mesh":
        """The mesh with the ends and the breaks, and with those of each segment's `wanted` nodes that lie inside it."""
        nodes, first = [], [0]
        for (a, b), own in zip(pairwise(problem._ends(p)), wanted, strict=True):
            nodes += [a, *_between({*own.tolist(), *problem.breaks}, a, b), b]
            first.append(len(nodes))
        return cls(problem, p, np.array(nodes, float), first)

    def __len__(self) -> int:
        return len(self.leaving)

    def nodes(self, p: Array) -> Array:
        if self.motion is None:
            return self._nodes
        nodes, ends = self._nodes + self.motion @ (p - self.parameters), self._problem._positions(p)
        nodes[self.first[:-1]], nodes[np.subtract(self.first[1:], 1)] = ends[:-1], ends[1:]  # free of rounding
        return nodes

    def places(self, p: Array) -> list[Array]:
        """Each segment's nodes."""
        nodes = self.nodes(p)
        return [nodes[first:after] for first, after in pairwise(self.first)]

    def intervals(self, p: Array) -> tuple[Array, Array]:
        """Where each interval starts and stops."""
        nodes = self.nodes(p)
        return nodes[self.leaving], nodes[1:][self.leaving]

    def points(self, p: Array) -> tuple[Array, Array]:
        """The Lobatto points of each interval, shape (N, 8), and its width.

        The outer ones lie just inside, and none crosses a break as p changes, so that f is sampled where it is smooth.
        """
        if self.motion is None:
            return self._points
        t, widths = self._lobatto_points(self.nodes(p))
        if len(self.breaks):
            limits = np.concatenate([[-np.inf], self.breaks, [np.inf]])
            middles = (self._nodes[self.leaving] + self._nodes[self.leaving + 1]) / 2
            above = np.searchsorted(limits, middles[:, None])
            t = np.clip(t, np.nextafter(limits[above - 1], np.inf), np.nextafter(limits[above], -np.inf))
        return t, widths

    def has_crossed(self, p: Array) -> bool:
        """Whether an unknown point has moved across a break."""
        if self.motion is None or not len(self.breaks):
            return False
        before, now = (np.sign(self._problem._positions(own)[:, None] - self.breaks) for own in (self.parameters, p))
        return bool((before != now).any())

    def divided(self, p: Array, parts: Any) -> "Mesh":
        """With each interval in so many equal parts."""
        counts = parts.tolist()
        first = list(accumulate((sum(counts[own]) + 1 for own in self.by_segment), initial=0))
        nodes = np.empty(first[-1])
        divide(self.nodes(p), self.leaving, parts, nodes)
        return Mesh(self._problem, p, nodes, first)

    def _lobatto_points(self, nodes: Array) -> tuple[Array, Array]:
        t, widths = np.empty((len(self.leaving), STAGES)), np.empty(len(self.leaving))
        place_points(nodes, self.leaving, POINTS, t, widths)
        return t, widths

    def _motion(self) -> Array:
        motion = np.zeros((self.first[-1], len(self.parameters)))
        for (first, after), (start, end) in zip(pairwise(self.first), pairwise(self._problem._places), strict=True):
            own = self._nodes[first:after]
            a, b = own[0], own[-1]
            anchors = [a, *_between(self.breaks, a, b), b]
            even = np.linspace(0, 1, len(own))  # for a segment of no length
            for at, near, far, shares in ((start, a, anchors[1], 1 - even), (end, b, anchors[-2], even)):
                if isinstance(at, Unknown):
                    shares = np.maximum((own - far) / (near - far), 0) if a != b else shares
                    motion[first:after, at.index] += shares
        return motion


def _between(places: Iterable[float], a: float, b: float) -> list[float]:
    """Those strictly between a and b, in the order from a to b."""
    low, high = min(a, b), max(a, b)
    return sorted([place for place in places if low < place < high], reverse=bool(b < a))
