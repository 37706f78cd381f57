"""How stiff the equations are along a guess, which decides between shooting and collocation."""

import ctypes
from typing import Any

import numpy as np

from .addresses import address_of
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
    y, parameters, dy = address_of(values), address_of(p), address_of(rate)
    for field, own in zip(equations.fields, places, strict=True):
        function, columns = _FIELD(field.address), n + field.parameters
        identity, found = np.eye(n, columns), np.zeros((len(own), n, columns))
        s, ds = address_of(identity), address_of(found)
        for t in own.tolist():
            function(field.context, t, y, parameters, s, columns, dy, ds)
            y, ds = y + 8 * n, ds + 8 * n * columns
        jacobians.append(found[:, :, :n])
    equations.reraise()
    rates = growth_rates(equations.length * np.concatenate(jacobians), STIFF)
    return np.maximum(-rates[:, 0], rates[:, -1])


def growth_rates(jacobians: Array, negligible: float) -> Array:
    """The real parts of the eigenvalues of each matrix, in increasing order.

    They are given as zero for one that is not finite, and may be for one whose eigenvalues are all `negligible`.
    """
    # The norm of the square bounds the squares of the eigenvalues.
    squares, rates = jacobians @ jacobians, np.zeros(jacobians.shape[:-1])
    if np.vdot(squares, squares) <= negligible**4:
        return rates
    if jacobians.shape[-1] == 2:
        in_rows = rates.reshape(-1, 2)
        in_rows[:, 0], in_rows[:, 1] = of_second_order(*jacobians.reshape(-1, 4).T)
        rates[~np.isfinite(rates)] = 0.0
        return rates
    bounds = np.einsum("...ij,...ij->...", squares, squares)
    if (matters := (bounds > negligible**4) & np.isfinite(bounds)).any():
        rates[matters] = np.sort(np.linalg.eigvals(jacobians[matters]).real)
    return rates


def of_second_order(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """Those of [[a, b], [c, d]], the commonest case, in a tenth of LAPACK's time. `stages.py` compiles this too."""
    mean = (a + d) / 2
    root = np.sqrt(np.maximum((a - mean) * (a - mean) + b * c, 0.0))
    return mean - root, mean + root
