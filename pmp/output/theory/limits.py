"""The limits that a problem's constraints put on one state or control, as curves along a solution."""

from collections.abc import Iterator

import numpy as np

from symbolic.closed_form import roots
from symbolic.model import written_out

from ...arrays import Array
from ...results.solution import Solution
from .solved import Solved, model_of


def met_state_constraints(solution: Solution, least_states: int = 1) -> list[str]:
    """Those with a contact point or a boundary arc, in which so many states appear."""
    met = {*(contact.constraint for contact in solution.contacts), *(n for arc in solution.arcs for n in arc.active)}
    if not (model := model_of(solution)):
        return []
    states, found = set(model.states) - set(model.unknowns), []
    for own in (own for own in model.constraints if own.name in met):
        inputs = model.calculus.inputs(own.form).union(*own.sums.values())
        if inputs.isdisjoint(model.controls) and len(inputs & states) >= least_states:
            found.append(own.name)
    return list(dict.fromkeys(found))


class Limits:
    """On the rows of a `table` of the solution. There are none if its problem is not known."""

    def __init__(self, solution: Solution, table: Array) -> None:
        model, self._count = model_of(solution), len(table)
        self._solved = model and Solved(solution, model)
        if self._solved:
            left = np.r_[np.diff(table[:, 0]) == 0, True]
            self._values = self._solved.values(self._solved.known(table, left))
            self._phases = self._solved.phase(table[:, 0], left)

    def of(self, name: str) -> list[tuple[str, Array]]:
        """Each limit with its constraint's name. It is NaN where the constraint is not in force."""
        found: dict[tuple[str, int], Array] = {}
        counts: dict[tuple[str, int], int] = {}
        for constraint, phase, values in self._each(name):
            k = counts[constraint, phase] = counts.get((constraint, phase), -1) + 1
            curve = found.setdefault((constraint, k), np.full(self._count, np.nan))
            curve[self._phases == phase] = np.broadcast_to(values, curve.shape)[self._phases == phase]
        return [(constraint, curve) for (constraint, _), curve in found.items() if np.isfinite(curve).any()]

    def _each(self, name: str) -> Iterator[tuple[str, int, Array]]:
        """A control's bound may move with the states. A constraint on several states is a limit of none of them."""
        if not self._solved:
            return
        model = self._solved.model
        variable = next(own for own in (*model.controls, *model.states) if own.name == name)
        rivals = {*model.controls, *(() if variable in model.controls else model.states)} - {variable, *model.unknowns}
        for own in model.constraints:
            inputs = model.calculus.inputs(own.form).union(*own.sums.values())
            if variable in inputs and inputs.isdisjoint(rivals) and not (own.internal or own.equation or own.idle):
                if own.sums and variable in model.controls:  # a limit for each member would hide the curve
                    continue
                for root in roots(model.calculus.expanded(written_out(own), [variable]), variable):
                    yield own.name, own.phase, np.real(self._values(root))

    def margin(self, constraint: str) -> Array:
        """The constraint's g, which is the least of its branches. It is NaN where it is not in force."""
        least = np.full(self._count, np.nan)
        for own in self._solved.model.constraints if self._solved else ():
            if own.name == constraint:
                g = np.real(self._values(written_out(own)))
                least = np.fmin(least, np.where(self._phases == own.phase, g, np.nan))
        return least
