"""How well the conditions determine a solution."""

import numpy as np

from .linear import Factorisation, largest
from .problem import Array

# A Jacobian this close to counting as singular leaves the solution all but undetermined.
NEARLY = 0.01
# A singular vector does not reach the conditions if it is this much smaller there than elsewhere.
FADED = 1e-4


def conditioning(factors: Factorisation, first: list[int], n: int) -> Array:
    """How much each component magnifies a relative error. `first` has each segment's first node, and their number."""
    return np.abs(factors.slack[: n * first[-1]]).reshape(-1, n).max(axis=0)


def is_out_of_reach(factors: Factorisation, first: list[int], n: int) -> bool:
    """Whether a mode that fades exponentially on its way to the conditions leaves the solution undetermined.

    Conditions that repeat one another, or that a whole family meets, make the Jacobian singular too. But then the
    answer is one of many solutions, while here it may be far from the only one.
    """
    if largest(factors.slack) < NEARLY * factors.SINGULAR_SLACK:
        return False
    slack = np.abs(factors.slack)
    if not np.isfinite(slack).all():  # only an exponential overflows
        return True
    nodes, weights = slack[: n * first[-1]].reshape(-1, n), np.abs(factors.weakest_equations)
    at_ends = nodes[[*first[:-1], *(after - 1 for after in first[1:])]].max()
    in_parameters = slack[n * first[-1] :].max(initial=0)
    of_conditions = weights[n * (first[-1] - len(first) + 1) :].max()
    return bool(max(at_ends, in_parameters) < FADED * slack.max() or of_conditions < FADED * weights.max())
