"""The coefficients of collocation at eight Lobatto points, which is of order 14 at the nodes.

The values at the points fix a polynomial of degree 7, as the dense output has it. The method is symmetric, so it treats
growing and decaying modes alike, and unlike Gauss's it keeps its accuracy in components that are stiff.
"""

import numpy as np
from numpy.polynomial import legendre

from .problem import Array
from .stages import transform

STAGES = 8

_ROOTS = np.concatenate([[-1.0], legendre.legroots(legendre.legder(np.eye(STAGES)[-1])).real, [1.0]])
# Column j has the Legendre coefficients of the polynomial that is 1 at point j and 0 at the others.
_LAGRANGE = np.linalg.inv(legendre.legvander(_ROOTS, STAGES - 1))

POINTS = (_ROOTS + 1) / 2
# Row i integrates from 0 to point i + 1. The last row has the weights of the quadrature.
INTEGRALS = np.ascontiguousarray(legendre.legval(_ROOTS[1:], legendre.legint(_LAGRANGE, lbnd=-1)).T / 2)
WEIGHTS = INTEGRALS[-1]

# The basis of the dense output is 1, s, s (1 − s), s² (1 − s), … up to degree 7, for the fraction s of a step.
_TO_DENSE = np.linalg.inv(np.array([POINTS ** ((k + 1) // 2) * (1 - POINTS) ** (k // 2) for k in range(STAGES)]).T)


def polynomials(values: Array) -> Array:
    """The coefficients in the basis of the dense output, from the values at the points; both have shape (N, 8, n)."""
    coefficients = np.empty(values.shape)
    transform(_TO_DENSE, values, coefficients)
    coefficients[:, 0] = values[:, 0]
    return coefficients


def highest_terms(values: Array) -> Array:
    """The two highest Legendre coefficients, shape (N, 2, n). They are small if the function is resolved."""
    coefficients = np.empty((len(values), 2, values.shape[2]))
    transform(_LAGRANGE[-2:], values, coefficients)
    return coefficients
