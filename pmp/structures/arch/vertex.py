"""A minimum over a few positive variables at which as many limits meet, by successive linear programmes.

Most such minima are vertices. Finding them here spares importing SciPy's optimisers, which is a tenth of a whole solve.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ...arrays import Array

# Near a vertex this is Newton's method, so one that takes more steps is not there.
MAX_STEPS, LAST_STEP = 8, 1e-4
DIFFERENCE = 1e-4
# Every vertex of a linear programme is tried, which is quick only for a few variables.
MOST_VARIABLES = 3
ROUNDING = 1e-9


def least_at_vertex(values: Callable[[Array], Array], lower: Array, upper: Array) -> Array | None:
    """`values` gives the cost and then the margins, none of which may be negative. None if no vertex is found."""
    x, axes = upper, np.eye(len(upper))
    for _ in range(MAX_STEPS if len(x) <= MOST_VARIABLES else 0):
        here = values(x)
        slopes = np.column_stack([here - values(x - DIFFERENCE * x * axis) for axis in axes]) / (DIFFERENCE * x)
        normals, margins = np.vstack([slopes[1:], axes, -axes]), np.concatenate([here[1:], x - lower, upper - x])
        if (step := _best_step(slopes[0], normals, margins)) is None:
            return None
        x = np.clip(x + step, lower, upper)
        if np.abs(step / x).max() < LAST_STEP:
            return x
    return None


def _best_step(gradient: Array, normals: Array, margins: Array) -> Array | None:
    """The one that lowers the cost most and keeps `margins` + `normals` step >= 0, if any does."""
    meeting = np.array(list(combinations(range(len(margins)), len(gradient))))
    meeting = meeting[np.abs(np.linalg.det(normals[meeting])) > ROUNDING]
    steps = np.linalg.solve(normals[meeting], -margins[meeting, None])[..., 0]
    steps = steps[(margins + steps @ normals.T >= -ROUNDING).all(axis=1)]
    return steps[(steps @ gradient).argmin()] if len(steps) else None
