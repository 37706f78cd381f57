"""The groups of states whose equations are coupled only through the controls and through states that do not change.

An arch under several loads has one for each load. Linear algebra on the states can then be done group by group.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .columns import Columns
from .term import Term

Indices = NDArray[np.int_]


@dataclass(frozen=True)
class Subsystems:
    """Each array in `groups` has the states of all groups of one size, shape (groups, size). Every state is in one.

    The `static` states have rates that depend on no state and no control, but other rates depend on them.
    """

    groups: list[Indices]
    static: Indices


def subsystems(hamiltonian: Term, columns: Columns) -> Subsystems:
    rates, states = hamiltonian.hessian_pattern(columns.adjoint, columns.y)
    controlled = hamiltonian.hessian_pattern(columns.adjoint, columns.u)[0]
    static = set(states.tolist()) - set(rates.tolist()) - set(controlled.tolist())
    group_of = [{state} for state in range(columns.n)]
    for rate, state in zip(rates.tolist(), states.tolist(), strict=True):
        if state not in static and group_of[rate] is not group_of[state]:
            joined = group_of[rate] | group_of[state]
            for member in joined:
                group_of[member] = joined
    by_size = defaultdict(list)
    for state, group in enumerate(group_of):
        if state == min(group):
            by_size[len(group)].append(sorted(group))
    return Subsystems([np.array(groups) for groups in by_size.values()], np.array(sorted(static), int))
