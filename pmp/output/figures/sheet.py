"""Drawing the curves of one solution, with their jumps, limits, arcs and events. Every jump is drawn as a gap."""

import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import Array
from ...results.solution import Solution
from ..sampled import limits_of, table_of
from ..symbols import SIZES, symbol
from ..units import LENGTH, MASS, Unit, Units, of_constraint, of_state
from ..views.solution import governor
from .axis import show_in
from .canvas import ACCENT, INK, LIMIT, fills, legend_below, returned

# A step smaller than this share of a curve's range is rounding, and not a jump.
VISIBLE = 1e-6
MOST_LABELS = 6
# A limit that is more times the curve's size away than this would flatten the curve, so it is only named.
FARTHEST = 3
BOUND: dict[str, Any] = {"color": "black", "linestyle": (0, (4, 2)), "linewidth": 0.8}
CONTACT: dict[str, Any] = {"color": ACCENT, "marker": "o", "markersize": 4, "linestyle": "", "zorder": 3}


class Sheet:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.units, self.names = solution, Units.of(solution), solution._curves.names
        self.table = table_of(solution)
        self.t = self.table[:, 0]
        self.cost, self.place = self.units.readable(MASS), self.units.readable(LENGTH)
        self._has_bounds = False

    def column(self, kind: str, name: Any) -> Array:
        return self.table[:, self.solution._index(kind, name)]

    def unit(self, kind: str, name: str) -> Unit:
        """Of a state, a control or a constraint. An arch's sizes and displacements are small lengths."""
        if kind == "state" and self.solution.kind == "arch" and name.partition("_")[0] == "alpha":
            return Unit((("mrad", 1),), 1e-3)
        dimension = {"state": of_state(name), "control": LENGTH, "constraint": of_constraint(name)}[kind]
        return self.units.readable(dimension, 0.0)

    def label(self, axes: Axes, name: str, unit: Unit, form: str = "{}", words: str = "{}") -> None:
        """The name's symbol in a `form` of mathematics or, if it has no symbol, the name among `words`."""
        if not (spelt := symbol(name, self.solution.kind)):
            return show_in(axes.yaxis, unit, words.format(name))
        if "_{{}}" in form:  # a subscript of a subscript would be too small to read
            spelt = re.sub(r"_\{(.*)\}$", r",\\,\1", spelt)
        meaning = f"{name.replace('_', ' ')} " * (self.solution.kind == "arch" and name in SIZES and form == "{}")
        show_in(axes.yaxis, unit, f"{meaning}${form.replace('{}', spelt)}$", is_math=True)

    def variable(self, axes: Axes, kind: str, name: str, labelled: bool = False) -> None:
        """A state or a control, with its limits and its contact points."""
        values, unit = self.column(kind, name), self.unit(kind, name)
        self.draw(axes, values, unit, labelled)
        self.label(axes, name, unit)
        limits = limits_of(self.solution).of[name]
        self._draw_limits(axes, values, limits, unit, named=kind == "state")
        touched = [c.at for c in self.solution.contacts if c.jump.get(name) or c.constraint in dict(limits)]
        if touched:
            axes.plot(touched, np.interp(touched, self.t, values), clip_on=False, **CONTACT)

    def adjoint(self, axes: Axes, name: str) -> None:
        unit = self.cost.per(self.unit("state", name))
        self.draw(axes, self.column("adjoint", name), unit, labelled=True)
        self.label(axes, name, unit, r"\lambda_{{}}", "λ of {}")

    def draw(
        self, axes: Axes, values: Array, unit: Unit, labelled: bool = False, size: float = 0.0, **style: Any
    ) -> None:
        """`size` is that of the terms of which the values are a sum, so that noise is not blown up to fill the axes."""
        t, reach, style = self.t, max(np.ptp(values), 1e-3 * max(size, np.abs(values).max())), {"color": INK} | style
        jumps = np.flatnonzero((np.diff(t) == 0) & (np.abs(np.diff(values)) > VISIBLE * reach))
        axes.plot(np.insert(t, jumps + 1, np.nan), np.insert(values, jumps + 1, np.nan), linewidth=1.3, **style)
        if len(wide := jumps[np.abs(np.diff(values))[jumps] > reach / 50]):
            gaps = [np.c_[own[wide], own[wide + 1], np.full(len(wide), np.nan)].ravel() for own in (t, values)]
            ends = {"markeredgecolor": style["color"], "markerfacecolor": "white", "markersize": 3}
            axes.plot(*gaps, ":o", color=LIMIT, linewidth=0.8, clip_on=False, **ends)
        for k in jumps if labelled and len(jumps) <= MOST_LABELS else ():
            self._label_jump(axes, t[k], values[k : k + 2], unit, t[jumps])
        if 0 < np.ptp(values) < reach and "label" not in style:
            axes.set_ylim(values.mean() - 50 * reach, values.mean() + 50 * reach)
        axes.set_xlim(t[0], t[-1])

    def _label_jump(self, axes: Axes, at: float, limits: Array, unit: Unit, others: Array) -> None:
        """On the side that has more room."""
        start, end = self.t[[0, -1]]
        side = 1 if others[others > at].min(initial=end) - at > at - others[others < at].max(initial=start) else -1
        axes.annotate(
            f"jump {(limits[1] - limits[0]) / unit.size:+.4g}",
            (at, limits.mean()),
            xytext=(5 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            color=ACCENT,
            fontsize=8,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1},
        )

    def _draw_limits(self, axes: Axes, values: Array, limits: list[tuple[str, Array]], unit: Unit, named: bool) -> None:
        reach = FARTHEST * (max(np.ptp(values), np.abs(values).max()) or np.inf)
        low, high, beyond = values.min() - reach, values.max() + reach, []
        for name, limit in limits:
            near = np.where((low <= limit) & (limit <= high), limit, np.nan)
            if not len(shown := np.flatnonzero(np.isfinite(near))):
                beyond.append(f"{name} at {unit.quantity(limit[np.nanargmin(np.abs(limit - values))], '.4g')}")
                continue
            axes.plot(self.t, near, **BOUND)
            axes.autoscale(axis="y")
            self._has_bounds = True
            if named:
                is_upper = np.nanmean(near - values) > 0
                place: dict[str, Any] = {"xytext": (3, 2 if is_upper else -2), "va": "bottom" if is_upper else "top"}
                axes.annotate(name, (self.t[shown[0]], near[shown[0]]), textcoords="offset points", size=7, **place)
                axes.margins(y=0.18)
        if beyond:
            axes.set_title("off the scale: " + ", ".join(beyond[:3]), loc="right", fontsize=7, color=LIMIT)

    def finish(self, axes: list[Axes], shaded: bool = True, stacked: bool = False) -> Any:
        """Mark the events and the contact points, and label the abscissa; shade the arcs by what governs them.

        Panels that are shaded are also `stacked`: they share one abscissa.
        """
        solution, count, stacked = self.solution, len(self.names.controls), stacked or shaded
        styles = fills(governor(arc, count) for arc in solution.arcs) if shaded and count else {}
        marker: dict[str, Any] = {"color": ACCENT, "linestyle": "--", "linewidth": 0.8}
        for one in axes if shaded else ():
            for arc in solution.arcs if count else ():
                one.axvspan(arc.start, arc.end, **styles[governor(arc, count)])
            for contact in solution.contacts:
                one.axvline(contact.at, **marker)
        for k, one in enumerate(axes):
            self._mark_events(one, named=k == 0 or not stacked)
        time = None if self.place.name else symbol(self.names.time)  # with a unit, as in the figures of a structure
        for one in axes[-1:] if stacked else axes:
            show_in(one.xaxis, self.place, f"${time}$" if time else self.names.time, is_math=bool(time))
        if shaded:
            lines = [Line2D([], [], label="contact point", **marker)] * bool(solution.contacts)
            legend_below(axes[-1], styles, lines + [Line2D([], [], label="bound", **BOUND)] * self._has_bounds)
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
