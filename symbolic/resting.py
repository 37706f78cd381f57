"""The constants at which controls without effect are held."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .evaluation import COMPLEX_STEP, Evaluation

# Newton's method has converged in this many steps if it is going to, and then leaves only this much of a constraint.
NEWTON_STEPS, ROUNDING = 60, 1e-13

# A constraint's g, and whether it is an equation.
Condition = tuple[Any, bool]


def resting_values(
    idle: Sequence[Any], conditions: Sequence[Condition], definitions: Mapping[Any, Any], constants: Mapping[Any, float]
) -> list[float]:
    """Admissible values, zero if that is one. Where none are found, the certificate shows the violation."""
    count, is_equation = len(idle), np.array([equation for _, equation in conditions], bool)
    for u in (np.zeros(count), *np.eye(count), -np.ones(count)):
        for _ in range(NEWTON_STEPS):
            stepped = dict(zip(idle, u[:, None] + 1j * COMPLEX_STEP * np.eye(count), strict=True))
            at = Evaluation({**constants, **stepped}, definitions)
            g = np.array([at(form) + np.zeros(count) for form, _ in conditions]).reshape(-1, count)
            values, slopes = g[:, 0].real, g.imag / COMPLEX_STEP
            if not np.isfinite(g).all():
                break
            broken = np.where(is_equation, np.abs(values), -values) > ROUNDING * (np.abs(slopes) @ np.abs(u))
            if not broken.any():
                return u.tolist()
            u = u - np.linalg.lstsq(slopes[broken | is_equation], values[broken | is_equation])[0]
    return [0.0] * count
