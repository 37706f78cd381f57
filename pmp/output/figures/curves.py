"""The curves of one solution. Every jump is drawn as a gap."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...results.solution import Solution
from ...results.trajectory import Array
from ..units import LENGTH, MASS, Dimension, Units, of_constraint, of_state, per
from ..views.solution import governor
from .canvas import ACCENT, INK, LIMIT, fills, legend_below, panels, returned

POINTS = 801
# A step smaller than this share of a curve's range is rounding, and not a jump.
VISIBLE = 1e-6
MOST_LABELS = 6


class _Sheet:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.units, self.names = solution, Units.of(solution), solution._curves.names
        self.table = solution._curves.table(POINTS)
        self.t = self.table[:, 0]

    def column(self, kind: str, name: Any) -> Array:
        return self.table[:, self.solution._index(kind, name)]

    def draw(
        self, axes: Axes, values: Array, label: str, dimension: Dimension, labelled: bool = False, size: float = 0.0
    ) -> None:
        """`size` is that of the terms of which the values are a sum, so that noise is not blown up to fill the axes."""
        t, reach = self.t, max(np.ptp(values), 1e-3 * max(size, np.abs(values).max()))
        jumps = np.flatnonzero((np.diff(t) == 0) & (np.abs(np.diff(values)) > VISIBLE * reach))
        axes.plot(np.insert(t, jumps + 1, np.nan), np.insert(values, jumps + 1, np.nan), color=INK, linewidth=1.3)
        for k in jumps:
            before, after = values[k : k + 2]
            if abs(after - before) > reach / 50:
                axes.plot(t[k : k + 2], [before, after], ":", color=LIMIT, linewidth=0.8)
                axes.plot(
                    t[k : k + 2], [before, after], "o", color=INK, markerfacecolor="white", markersize=3, clip_on=False
                )
            if labelled and len(jumps) <= MOST_LABELS:
                side = 1 if t[k] < 0.45 * t[0] + 0.55 * t[-1] else -1
                place: dict[str, Any] = {
                    "xytext": (5 * side, 0),
                    "textcoords": "offset points",
                    "ha": "left" if side > 0 else "right",
                    "va": "center",
                    "bbox": {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
                }
                axes.annotate(
                    f"jump {after - before:+.4g}", (t[k], (before + after) / 2), color=ACCENT, fontsize=8, **place
                )
        if 0 < np.ptp(values) < reach:
            axes.set_ylim(values.mean() - 50 * reach, values.mean() + 50 * reach)
        axes.set(xlim=(t[0], t[-1]), ylabel=self.units.label(label, dimension))

    def finish(self, axes: list[Axes], shaded: bool = True) -> Any:
        """Mark the events and the contact points, and label the abscissa; shade the arcs by what governs them."""
        solution, count = self.solution, len(self.names.controls)
        styles = fills(governor(arc, count) for arc in solution.arcs) if shaded else {}
        marker: dict[str, Any] = {"color": ACCENT, "linestyle": "--", "linewidth": 0.8}
        for one in axes if shaded else ():
            for arc in solution.arcs:
                one.axvspan(arc.start, arc.end, **styles[governor(arc, count)])
            for contact in solution.contacts:
                one.axvline(contact.at, **marker)
        for k, one in enumerate(axes):
            self._mark_events(one, named=k == 0 or not shaded)
        for one in axes[-1:] if shaded else axes:
            one.set_xlabel(self.units.label(self.names.time, LENGTH))
        if shaded:
            legend_below(
                axes[-1], styles, [Line2D([], [], label="contact point", **marker)] if solution.contacts else []
            )
        if solution.status != "solved":
            is_saddle = solution.second_order and solution.second_order.verdict == "saddle"
            caveat = "a saddle, not a minimum" if is_saddle else f"{solution.method} solution, not certified"
            axes[0].set_title(caveat, color=ACCENT, fontsize=9)
        return returned(axes)

    def _mark_events(self, axes: Axes, named: bool) -> None:
        events = self.solution.events
        for event in events.values():
            axes.axvline(event.at, color=LIMIT, linestyle="-.", linewidth=0.6)
        if events and named and len(events) <= MOST_LABELS:
            names = {
                event.at: ", ".join(n for n, own in events.items() if own.at == event.at) for event in events.values()
            }
            is_crowded = np.diff(list(names)).min(initial=np.inf) < np.ptp(self.t) / 4
            above = axes.secondary_xaxis("top")
            above.set_xticks(list(names), list(names.values()), fontsize=7)
            if is_crowded:
                above.set_xticks(list(names), list(names.values()), rotation=40, ha="left", rotation_mode="anchor")


def controls(solution: Solution, given: Any) -> Any:
    sheet = _Sheet(solution)
    with panels(given, len(sheet.names.controls), 1.9) as axes:
        for one, name in zip(axes, sheet.names.controls, strict=True):
            sheet.draw(one, sheet.column("control", name), name, LENGTH)
        return sheet.finish(axes)


def state(solution: Solution, name: Any, given: Any) -> Any:
    sheet, dimension = _Sheet(solution), of_state(str(name))
    values, adjoint = sheet.column("state", name), sheet.column("adjoint", name)
    with panels(given, 2, 1.7, side_by_side=True) as axes:
        sheet.draw(axes[0], values, str(name), dimension, labelled=True)
        sheet.draw(axes[1], adjoint, f"λ of {name}", per(MASS, dimension), labelled=True)
        return sheet.finish(axes, shaded=False)


def multipliers(solution: Solution, given: Any) -> Any:
    """Constraints whose multipliers have one unit share a panel, as do the combinations of one limit."""
    sheet = _Sheet(solution)
    groups: dict[str, list[str]] = {}
    for name in sheet.names.constraints:
        if any(name in arc.active for arc in solution.arcs) or (
            not solution.arcs and sheet.column("multiplier", name).any()
        ):
            groups.setdefault(name.partition("[")[0].rpartition(".")[0] or name.partition("[")[0], []).append(name)
    with panels(given, len(groups) + len(sheet.names.controls), 1.25) as axes:
        size = max(np.abs(sheet.table[:, -2:]).max(), abs(solution.objective or 0) / np.ptp(sheet.t))
        for one, (label, names) in zip(axes, groups.items(), strict=False):
            # Members of a group are seldom active together, and the shading says which one is.
            total = np.sum([sheet.column("multiplier", name) for name in names], axis=0)
            sheet.draw(
                one,
                total,
                f"μ of\n{label}\n",
                per(MASS, LENGTH, of_constraint(names[0])),
                size=0.0 if sheet.units.names else size,
            )
        for one, name in zip(axes[len(groups) :], sheet.names.controls, strict=True):
            natural = size / (np.abs(sheet.column("control", name)).max() or 1.0)
            sheet.draw(
                one,
                sheet.column("switching", name),
                f"∂H₀/∂{name}" if len(name) < 8 else f"∂H₀/∂\n{name}\n",
                per(MASS, LENGTH, LENGTH),
                size=natural,
            )
            one.axhline(0, color=LIMIT, linewidth=0.5)
        return sheet.finish(axes)


def hamiltonian(solution: Solution, given: Any) -> Any:
    sheet = _Sheet(solution)
    running = sheet.table[:, -2] * (-1 if solution.maximized else 1)
    grown = np.r_[0, np.cumsum(np.diff(sheet.t) * (running[1:] + running[:-1]) / 2)]
    with panels(given, 2, 1.6) as axes:
        natural = max(np.abs(running).max(), abs(solution.objective or 0) / np.ptp(sheet.t))
        sheet.draw(axes[0], sheet.table[:, -1], "H", per(MASS, LENGTH), labelled=True, size=natural)
        if solution.kind == "arch":
            sheet.draw(axes[1], sheet.column("state", "mass"), "mass so far", MASS)
        else:
            sheet.draw(axes[1], grown, "gain so far" if solution.maximized else "cost so far", MASS)
            total = grown[-1] if solution.objective is None else solution.objective
            if abs(total - grown[-1]) > 1e-3 * max(abs(total), np.abs(grown).max()):
                axes[1].plot(sheet.t[[-1, -1]], [grown[-1], total], ":o", color=INK, markersize=3, clip_on=False)
                axes[1].annotate(
                    f"with the terminal cost: {total:.6g}  ", (sheet.t[-1], total), ha="right", va="center", fontsize=8
                )
                axes[1].margins(y=0.15)
        return sheet.finish(axes)
