"""A solution's curves and their limits as plain numbers, from which its figures are drawn without its problem."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from ..arrays import Array
from ..results.solution import Solution
from ..results.trajectory import Names, Tabulated, Trajectory

POINTS = 801


@dataclass(frozen=True)
class LimitCurves:
    """On the rows of a solution's table.

    `of` has the limits of each state and control, with their constraints' names. `met` names the state constraints
    that are met somewhere, and `margins` has the g of those among them that involve several states.
    """

    of: dict[str, list[tuple[str, Array]]]
    met: list[str]
    margins: dict[str, Array]


class _Sampled(Tabulated):
    def __init__(self, names: Names, table: Array, limits: LimitCurves) -> None:
        super().__init__(names, table)
        self.limits = limits

    def table(self, points: int) -> Array:
        return self._table if points == POINTS else super().table(points)


# One figure after another asks for these.
_tables: WeakKeyDictionary[Trajectory, Array] = WeakKeyDictionary()
_limits: WeakKeyDictionary[Solution, LimitCurves] = WeakKeyDictionary()


def sampled(solution: Solution) -> Solution:
    """A copy that has the same figures, and that another process can open without SymPy or the solver."""
    curves = solution._trajectory and _Sampled(solution._curves.names, table_of(solution), limits_of(solution))
    return replace(solution, _trajectory=curves, _problem=None, other_minima=())


def table_of(solution: Solution) -> Array:
    if (curves := solution._curves) not in _tables:
        _tables[curves] = curves.table(POINTS)
    return _tables[curves]


def limits_of(solution: Solution) -> LimitCurves:
    if isinstance(curves := solution._curves, _Sampled):
        return curves.limits
    if solution not in _limits:
        from .theory.limits import Limits, met_state_constraints  # it loads SymPy

        limits = Limits(solution, table_of(solution))
        _limits[solution] = LimitCurves(
            {name: limits.of(name) for name in (*curves.names.controls, *curves.names.states)},
            met_state_constraints(solution),
            {name: limits.margin(name) for name in met_state_constraints(solution, least_states=2)},
        )
    return _limits[solution]
