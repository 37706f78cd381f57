"""How stiff the equations are along a guess, which decides between shooting and collocation."""

import ctypes

import numpy as np

from .equations import Equations
from .problem import Array

# Shooting needs a node or a step for about every four units of stiffness. Beyond this, collocation is the quicker.
STIFF = 150.0

_FIELD = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_double, *[ctypes.c_int64] * 6)


def stiffness(equations: Equations, places: list[Array], values: Array, p: Array) -> Array:
    """The length of the interval over the shortest time in which a mode grows or decays e-fold, at each place.

    The modes are those of f_y at each segment's `places`, where y has these `values`. Oscillation does not count, as
    collocation has to follow it too. Where f_y is not finite it says nothing, and below `STIFF` it may be given as 0.
    """
    n, jacobians = equations.n, []
    values, rate = np.array(values, order="C"), np.empty(n)
    y, parameters, dy = values.ctypes.data, p.ctypes.data, rate.ctypes.data
    for field, own in zip(equations.fields, places, strict=True):
        function, columns = _FIELD(field.address), n + field.parameters
        identity, found = np.eye(n, columns), np.zeros((len(own), n, columns))
        s, ds = identity.ctypes.data, found.ctypes.data
        for t in own.tolist():
            function(field.context, t, y, parameters, s, columns, dy, ds)
            y, ds = y + 8 * n, ds + 8 * n * columns
        jacobians.append(found[:, :, :n])
    equations.reraise()
    return np.abs(growth_rates(equations.length * np.concatenate(jacobians), STIFF)).max(axis=1)


def growth_rates(jacobians: Array, negligible: float) -> Array:
    """The real parts of the eigenvalues of each matrix.

    They are given as zero for one that is not finite, and may be for one whose eigenvalues are all `negligible`.
    """
    if jacobians.shape[-1] == 2:
        return _of_second_order(jacobians)
    # The norm of the square bounds the squares of the eigenvalues.
    squares, rates = jacobians @ jacobians, np.zeros(jacobians.shape[:-1])
    bounds = np.einsum("...ij,...ij->...", squares, squares)
    if not bounds.max() <= negligible**4:
        matters = (bounds > negligible**4) & np.isfinite(bounds)
        rates[matters] = np.linalg.eigvals(jacobians[matters]).real
    return rates


def _of_second_order(jacobians: Array) -> Array:
    """The commonest case, in closed form. That takes a tenth of LAPACK's time."""
    a, b, c, d = jacobians[..., 0, :1], jacobians[..., 0, 1:], jacobians[..., 1, :1], jacobians[..., 1, 1:]
    root = np.sqrt(np.maximum((a - d) ** 2 + 4 * b * c, 0))
    rates = (a + d + root * (-1.0, 1.0)) / 2
    rates[~np.isfinite(rates)] = 0.0
    return rates
