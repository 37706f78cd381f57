"""Controls that have no effect in some phase, such as the direction of the thrust while a rocket coasts.

Every admissible value is then optimal, and H cannot choose one. So such a control is held at a constant.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from sympy import Expr, Symbol

from .calculus import Calculus
from .evaluation import COMPLEX_STEP, Evaluation

# Newton's method has converged in this many steps if it is going to, and then leaves only this much of a constraint.
NEWTON_STEPS, ROUNDING = 60, 1e-13

# A constraint's g, and whether it is an equation.
Condition = tuple[Expr, bool]


def idle_controls(
    controls: Sequence[Symbol],
    driven: Sequence[Expr],
    forms: Sequence[Expr],
    calculus: Calculus,
    constants: Mapping[Symbol, float],
) -> list[Symbol]:
    """Those that change nothing that is `driven`, and share the constraints' `forms` only with one another."""
    idle = {u for u in controls if all(calculus.vanishes(calculus.diff(part, u), constants) for part in driven)}
    variables = [calculus.inputs(form) - constants.keys() for form in forms]
    while tied := {u for own in variables if not own <= idle for u in own & idle}:
        idle -= tied
    return [u for u in controls if u in idle]


def resting_values(
    idle: Sequence[Symbol], conditions: Sequence[Condition], calculus: Calculus, constants: Mapping[Symbol, float]
) -> list[float]:
    """Admissible values, zero if that is one. Where none are found, the certificate shows the violation."""
    count, is_equation = len(idle), np.array([equation for _, equation in conditions], bool)
    for u in (np.zeros(count), *np.eye(count), -np.ones(count)):
        for _ in range(NEWTON_STEPS):
            stepped = dict(zip(idle, u[:, None] + 1j * COMPLEX_STEP * np.eye(count), strict=True))
            at = Evaluation({**constants, **stepped}, calculus.definitions)
            g = np.array([at(form) + np.zeros(count) for form, _ in conditions]).reshape(-1, count)
            values, slopes = g[:, 0].real, g.imag / COMPLEX_STEP
            if not np.isfinite(g).all():
                break
            broken = np.where(is_equation, np.abs(values), -values) > ROUNDING * (np.abs(slopes) @ np.abs(u))
            if not broken.any():
                return u.tolist()
            u = u - np.linalg.lstsq(slopes[broken | is_equation], values[broken | is_equation])[0]
    return [0.0] * count
