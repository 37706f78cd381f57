"""The limits of a truss as one vector of utilisations, each a response over what is allowed."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from symbolic.errors import ProblemError

from ...arrays import Array, Indices
from ..widths import as_length
from .analysis import Analysis, State
from .columns import Curve, curves
from .description import Buckling, listed
from .sections import Properties, Table, by_bounds, by_laws

MAX_LIMITS = 5_000_000


@dataclass(frozen=True)
class _Columns:
    """Members under one rule, with the checks of each mode. A `table` is that of their `group`'s named sections."""

    members: Indices
    modes: list[tuple[slice, Curve]]
    section: Callable[[Any], Properties]
    group: int | None = None
    table: Table | None = None


class Limits:
    """A check is a limit on one response. Row k of the vector is `check[k]` in the load case `case[k]`."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, truss = analysis, analysis.truss
        self._labels: list[tuple[str, str]] = []
        self._columns: list[_Columns] = []
        self._checks: list[tuple[int, float, float]] = []
        self._add_member_checks()
        on_members = len(self._checks)
        self._add_displacement_checks()
        table = np.array(self._checks).reshape(-1, 3)
        self._response, self._sign, self._allowed = table[:, 0].astype(int), table[:, 1], table[:, 2]

        cases = list(truss.loads)
        if len(table) * len(cases) > MAX_LIMITS:
            raise ProblemError(f"loads: they make more than {MAX_LIMITS} limits; leave out cases that cannot govern")
        applies = np.zeros((len(cases), len(table)), bool)
        self._ultimate = np.isin(cases, truss.limits.ultimate or cases)
        applies[self._ultimate, :on_members] = True
        applies[np.isin(cases, truss.limits.serviceability or cases), on_members:] = True
        self.case, self.check = np.nonzero(applies)
        self.response = self._response[self.check]

    def among(self, sections: dict[int, Indices], near: Array) -> "Limits":
        """Limits that every choice from these named sections must meet, and that are closest at the design `near`."""
        narrowed = copy.copy(self)
        narrowed._columns = [
            replace(own, section=partial(by_bounds, own.table.bounds(sections[own.group], near[own.group])))
            if own.table and own.group is not None
            else own
            for own in self._columns
        ]
        return narrowed

    def buckling_shares(self, state: State, group: int) -> Any:
        """For each named section of the group, its greatest utilisation in buckling under these forces."""
        shares: Any = 0.0
        for own in self._columns:
            if own.table and own.group == group:
                forces = -(state.responses[self._ultimate][:, own.members] * state.areas[own.members]).min(axis=0)
                areas, lengths = own.table.areas, state.lengths[own.members, None]
                for _, curve in own.modes:
                    capacities = areas * curve(areas, lengths, own.table.properties)
                    shares = np.maximum(shares, (forces[:, None] / capacities).max(axis=0))
        return shares

    def name(self, row: int) -> str:
        kind, place = self._labels[self.check[row]]
        return f"{kind}[{place}, {list(self._analysis.truss.loads)[self.case[row]]}]"

    def utilisations(self, state: State) -> Array:
        return state.responses[self.case, self.response] / self.capacities(state.areas, state.lengths)[self.check]

    def capacities(self, areas: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """By check: the response that uses it up, with its sign. The members' areas and lengths may be complex."""
        allowed = self._allowed.astype(np.result_type(areas, lengths))
        for own in self._columns:
            section = own.section(area := areas[own.members])
            for checks, curve in own.modes:
                allowed[checks] = curve(area, lengths[own.members], section)
        return allowed * self._sign

    def _add_member_checks(self) -> None:
        truss = self._analysis.truss
        names, groups = list(truss.members), np.array(list(truss.areas))[self._analysis.groups]
        for kind, sign in (("tension", 1), ("compression", -1)):
            if given := getattr(truss.limits, kind):
                self._labels += [(kind, name) for name in names]
                self._checks += [
                    (k, sign, given[g] if isinstance(given, dict) else given) for k, g in enumerate(groups)
                ]
        for rule in listed(truss.limits.buckling):
            ruled = rule.groups or list(truss.areas)
            if by_law := [group for group in ruled if not truss.properties(group)]:
                self._add_columns(rule, np.flatnonzero(np.isin(groups, by_law)), None)
            for k, group in enumerate(truss.areas):
                if group in ruled and truss.properties(group):
                    self._add_columns(rule, np.flatnonzero(groups == group), k)

    def _add_columns(self, rule: Buckling, members: Indices, group: int | None) -> None:
        truss, table, modes = self._analysis.truss, None, []
        section, names = partial(by_laws, rule), list(truss.members)
        if group is not None:
            table = Table(rule, list(truss.sections(list(truss.areas.values())[group]).values()))
            section = partial(by_bounds, table.bounds(np.arange(len(table.areas)), float(np.median(table.areas))))
        for kind, curve in curves(rule, truss.material, table.properties if table else section(1.0)).items():
            modes.append((slice(len(self._checks), len(self._checks) + len(members)), curve))
            self._labels += [(kind, names[k]) for k in members]
            self._checks += [(int(k), -1, np.nan) for k in members]
        self._columns.append(_Columns(members, modes, section, group, table))

    def _add_displacement_checks(self) -> None:
        analysis, truss = self._analysis, self._analysis.truss
        for rule in listed(truss.limits.displacement):
            limit = as_length(rule.limit, max(truss.widths.values()))
            for node in truss.nodes if rule.nodes == "all" else rule.nodes:
                for axis in rule.axes or truss.axes:
                    if analysis.assembly.free[
                        dof := analysis.node_index[node] * len(truss.axes) + truss.axes.index(axis)
                    ]:
                        self._labels += [(f"displacement_{axis}", node)] * 2
                        self._checks += [(len(truss.members) + dof, sign, limit) for sign in (1, -1)]
