"""What a solve returns or raises."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .integrator import dense_output
from .problem import Array


@dataclass(frozen=True, eq=False)
class Solution:
    """The solution of a boundary value problem, as `solve` returns it. Call it to evaluate y.

    Attributes
    ----------
    points : ndarray
        The two ends, with the interior points between them.
    parameters : ndarray
        The parameters p.
    nodes : tuple of ndarray
        Each segment's nodes. From one to the next errors grow some hundredfold at most, so an integrator can check the
        solution there. Where that would take over 100,000 nodes, they are those of the collocation mesh.
    iterations : int
        The number of Newton steps.
    conditioning : ndarray or None
        An estimate of how much each component magnifies a relative error in the equations. Where that is 1e8 or more,
        the component is all but undetermined, and the solution is not isolated.

    Examples
    --------
    The rate p at which y′ = p·y doubles y:

    >>> import bvp
    >>> problem = bvp.Problem(lambda t, y, p: p * y, (0, 1), lambda a, b, p: [a[0] - 1, b[0] - 2])
    >>> solution = bvp.solve(problem, guess=[1], parameters=[1])
    >>> solution.parameters.round(6).tolist(), solution(0.5).round(6).tolist()
    ([0.693147], [1.414214])
    """

    points: Array
    parameters: Array
    nodes: tuple[Array, ...] = field(repr=False)
    iterations: int
    _records: tuple[Array, ...] = field(repr=False)
    conditioning: Array | None = field(default=None, repr=False)

    def __call__(self, t: ArrayLike, side: Literal["left", "right"] = "right") -> Array:
        """Evaluate y.

        Parameters
        ----------
        t : array_like
            Places in the interval.
        side : {"right", "left"}, optional
            The limit to take at an interior point.

        Returns
        -------
        ndarray, shape (n, *t.shape)

        Examples
        --------
        >>> import bvp
        >>> step = bvp.Point(0.5, jump=lambda t, left, p: [1])
        >>> solution = bvp.solve(bvp.Problem(lambda t, y, p: [1], (0, 1), lambda a, b, p: a, [step]), guess=[0])
        >>> solution(0.5, "left").round(6).tolist(), solution([0.5, 1]).round(6).tolist()
        ([0.5], [[1.5, 2.0]])
        """
        places = np.asarray(t, float)
        if len(self.nodes) == 1:
            return self.on_segment(0, places)
        segments = np.searchsorted(np.maximum.accumulate(self.points[1:-1]), places.ravel(), side)
        y = np.empty(((self._records[0].shape[1] - 2) // 8, places.size))
        for segment in np.unique(segments):
            y[:, segments == segment] = self.on_segment(segment, places.ravel()[segments == segment])
        return y.reshape(len(y), *places.shape)

    def on_segment(self, segment: int, t: ArrayLike) -> Array:
        """Evaluate y on one segment.

        Parameters
        ----------
        segment : int
            Its number, from 0.
        t : array_like
            Places. Beyond the segment, y keeps its value at the nearer end.

        Returns
        -------
        ndarray, shape (n, *t.shape)

        Examples
        --------
        >>> import bvp
        >>> problem = bvp.Problem(lambda t, y, p: [1], (0, 1), lambda a, b, p: a, [bvp.Point(0.5)])
        >>> bvp.solve(problem, guess=[0]).on_segment(0, [0.25, 0.75]).round(6).tolist()
        [[0.25, 0.5]]
        """
        low, high = sorted(self.points[segment : segment + 2].tolist())
        y = dense_output(self._records[segment], low, high, np.array(t, float, order="C"))
        return y.transpose(-1, *range(y.ndim - 1))

    def steps(self, segment: int) -> Array:
        """The ends of the integrator's steps on a segment, or of the intervals of collocation.

        Parameters
        ----------
        segment : int
            Its number, from 0.

        Returns
        -------
        ndarray
            Places from the segment's start to its end. Between two of them y is one polynomial.

        Examples
        --------
        >>> import bvp
        >>> problem = bvp.Problem(lambda t, y, p: [1], (0, 1), lambda a, b, p: a, [bvp.Point(0.5)])
        >>> bvp.solve(problem, guess=[0]).steps(1)[[0, -1]].tolist()
        [0.5, 1.0]
        """
        a, b = self.points[segment : segment + 2]
        return np.concatenate([[a], self._records[segment][1:, 0], [b]])


class NoConvergence(RuntimeError):
    """No solution was found.

    Parameters
    ----------
    message : str
        Why not.
    last : Solution, optional
        The last iterate, if there was one that could be integrated. It is kept as an attribute.
    out_of_order : bool, optional
        Whether that iterate solves the equations, but with a segment of negative length. It is kept likewise.

    Examples
    --------
    >>> import bvp
    >>> problem = bvp.Problem(lambda t, y, p: [0], (0, 1), lambda a, b, p: a**2 + 1)
    >>> try:
    ...     bvp.solve(problem, guess=[2])
    ... except bvp.NoConvergence as failure:
    ...     print(failure.out_of_order)
    False
    """

    def __init__(self, message: str, last: Solution | None = None, out_of_order: bool = False) -> None:
        super().__init__(message)
        self.last, self.out_of_order = last, out_of_order
