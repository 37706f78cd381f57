"""The statement of a multipoint boundary value problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Function = Callable[[float, Array, Array], ArrayLike]


@dataclass(frozen=True)
class Unknown:
    """A position that is to be found: an end of the interval, or an interior point.

    Parameters
    ----------
    index : int
        The position is the parameter `p[index]`.

    Examples
    --------
    The time at which y′ = −y has halved y:

    >>> import bvp
    >>> problem = bvp.Problem(lambda t, y, p: -y, (0, bvp.Unknown(0)), lambda a, b, p: [a[0] - 1, b[0] - 0.5])
    >>> bvp.solve(problem, guess=[1], parameters=[1]).points.round(6).tolist()
    [0.0, 0.693147]
    """

    index: int


@dataclass(frozen=True)
class Rhs:
    """A right-hand side with its Jacobian.

    Parameters
    ----------
    function : callable
        `function(t, y, p)` is y′, shape (n,).
    jacobian : callable, optional
        `jacobian(t, y, p)` is its derivative by y and then p, shape (n, n + len(p)). By default, central differences.

    Examples
    --------
    >>> import bvp
    >>> rhs = bvp.Rhs(lambda t, y, p: -y**2, jacobian=lambda t, y, p: [[-2 * y[0]]])
    >>> problem = bvp.Problem(rhs, (0, 1), lambda a, b, p: [a[0] - 1])
    >>> bvp.solve(problem, guess=[1])(1).round(6).tolist()
    [0.5]
    """

    function: Function
    jacobian: Function | None = None


@dataclass(frozen=True)
class CompiledField:
    """A right-hand side that propagates its own sensitivities, and so can use their sparsity.

    It is a C function, which several threads may call at once::

        void field(int64 context, double t, double *y, double *p, double *s, int64 columns, double *dy, double *ds)

    It writes y' to `dy`. Unless `columns` is 0 it also writes f_y s + [0 f_p] to `ds`; both are row-major with shape
    (n, columns), where columns = n + `parameters`. NaN in `dy` rejects the point.

    Parameters
    ----------
    address : int
        The address of the function.
    context : int, optional
        Handed to the function as it is; usually the address of its data.
    parameters : int, optional
        The number of leading entries of p that f reads.
    owner : object, optional
        Kept alive as long as the field is.

    Examples
    --------
    >>> import bvp, numba
    >>> @numba.cfunc("void(i8, f8, CPointer(f8), CPointer(f8), CPointer(f8), i8, CPointer(f8), CPointer(f8))")
    ... def decay(context, t, y, p, s, columns, dy, ds):
    ...     dy[0] = -y[0]
    ...     for column in range(columns):
    ...         ds[column] = -s[column]
    >>> problem = bvp.Problem(bvp.CompiledField(decay.address, owner=decay), (0, 1), lambda a, b, p: [a[0] - 1])
    >>> bvp.solve(problem, guess=[1])(1).round(6).tolist()
    [0.367879]
    """

    address: int
    context: int = 0
    parameters: int = 0
    owner: Any = None


@dataclass(frozen=True)
class Point:
    """An interior point, where one segment ends and the next begins.

    Parameters
    ----------
    at : float or Unknown
        Its position.
    jump : callable, optional
        `jump(t, left, p)` is y(t+) − y(t−). Without it y is continuous.
    conditions : callable, optional
        `conditions(t, left, right, p)` returns further residuals that must vanish, usually one for each unknown that
        the point brings.
    parameters : sequence of int, optional
        The indices of the entries of p that these two read, with that of an unknown position. Listing them saves
        differentiating by the others.

    Examples
    --------
    y rises at unit rate, and drops to zero where it reaches 0.6:

    >>> import bvp
    >>> drop = bvp.Point(bvp.Unknown(0), lambda t, left, p: -left, lambda t, left, right, p: left - 0.6)
    >>> problem = bvp.Problem(lambda t, y, p: [1], (0, 1), lambda a, b, p: a, interior=[drop])
    >>> bvp.solve(problem, guess=[0.3], parameters=[0.5]).points.round(6).tolist()
    [0.0, 0.6, 1.0]
    """

    at: float | Unknown
    jump: Callable[..., ArrayLike] | None = None
    conditions: Callable[..., ArrayLike] | None = None
    parameters: Sequence[int] | None = None


@dataclass(frozen=True)
class Problem:
    """A multipoint boundary value problem: y′ = rhs(t, y, p), with conditions at the ends and at interior points.

    With n states and k parameters p, the boundary and the interior points together give n + k conditions.

    Parameters
    ----------
    rhs : callable, Rhs or CompiledField, or a sequence of them
        `rhs(t, y, p)` is y′, shape (n,): one function, or one for each segment. It may be jitted with numba, which is
        far faster.
    interval : (float or Unknown, float or Unknown)
        The ends a and b.
    boundary : callable
        `boundary(y(a), y(b), p)` returns the residuals that must vanish.
    interior : sequence of Point, optional
        The interior points, in order.
    breaks : sequence of float, optional
        Fixed places where `rhs` is not smooth in t. No step crosses one, yet an unknown point may.
    vectorized : bool, optional
        Whether the boundary, jump, condition and guess functions take many trial values at once, along a last axis of
        every argument.

    Examples
    --------
    y″ = −2, with y(0) = y(1) = 0:

    >>> import bvp
    >>> problem = bvp.Problem(rhs=lambda t, y, p: [y[1], -2], interval=(0, 1), boundary=lambda a, b, p: [a[0], b[0]])
    >>> bvp.solve(problem, guess=[0, 0])(0.25).round(6).tolist()
    [0.1875, 0.5]
    """

    rhs: Function | Rhs | CompiledField | Sequence[Function | Rhs | CompiledField]
    interval: tuple[float | Unknown, float | Unknown]
    boundary: Callable[..., ArrayLike]
    interior: Sequence[Point] = ()
    breaks: Sequence[float] = ()
    vectorized: bool = False

    @cached_property
    def _places(self) -> list[float | Unknown]:
        return [self.interval[0], *(point.at for point in self.interior), self.interval[1]]

    def _ends(self, parameters: Array) -> list[float]:
        """Those of the segments."""
        return [float(parameters[at.index] if isinstance(at, Unknown) else at) for at in self._places]

    def _positions(self, parameters: Array) -> Array:
        return np.array(self._ends(parameters))


def as_rows(values: Any, like: Array) -> Array:
    """What a function of the problem returns, as an array with the trailing axis of `like`, also for plain numbers."""
    if like.ndim == 1:
        return np.array(values, float, ndmin=1)
    if not isinstance(values, (list, tuple)):
        return np.asarray(values, float).reshape(-1, like.shape[1])
    rows = np.empty((len(values), like.shape[1]))
    for i, value in enumerate(values):
        rows[i] = value
    return rows
