"""A sweep: the cost against the number, and the map of the control structure."""

from collections.abc import Iterator
from itertools import groupby, product
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.lines import Line2D

from symbolic.errors import ProblemError

from ...results.records import Outline, kinds
from ...results.sweep import Step, Sweep
from ..units import LENGTH, NONE, Units, of_key
from ..views import sweep as view
from ..views.parts import shown
from ..views.solution import governor
from .axis import show_readably
from .canvas import ACCENT, INK, LIMIT, fills, legend_below, panels, returned

MOST_LINES = 10
EVENT: dict[str, Any] = {"color": INK, "linestyle": "-.", "linewidth": 0.9}


def objective(sweep: Sweep, given: Any) -> Any:
    lines, columns = sweep._lines(), {key: own for key, own in view.numbers(sweep).items() if key[1] is not None}
    # Of a frame's numbers, those that are of one kind with the first.
    columns = {key: own for key, own in columns.items() if key[1] == next(iter(columns))[1]}
    with panels(given, 1, 2.8) as (axes,):
        for (k, (held, steps)), ((name, _), column) in product(enumerate(lines), columns.items()):
            values = [step.point.set[sweep.key] for step in steps]
            values = values if view.is_numeric(sweep) else [*map(str, values)]
            own = zip(steps, column[k * len(steps) :], strict=False)
            costs = [
                cost if step.point.status in ("solved", "saddle") or step.point.kind == "frame" else None
                for step, cost in own
            ]
            axes.xaxis.update_units(values)
            axes.update_datalim([(place, 0) for place in axes.convert_xunits(values)], updatey=False)
            style: dict[str, Any] = {"color": INK} if len(lines) * len(columns) == 1 else {}
            label = ", ".join([name] * (len(columns) > 1) + [f"{key} = {shown(value)}" for key, value in held.items()])
            joined = "" if any(step.trace for step in steps) else ":"
            (dots,) = axes.plot(values, np.array(costs, float), "o" + joined, markersize=4, label=label, **style)
            for trace in view.traces(steps):
                axes.plot(
                    [own.value for own in trace],
                    [own.objective for own in trace],
                    color=dots.get_color(),
                    linewidth=1.2,
                )
        if len(lines) == 1 and sweep.transitions:
            for k, transition in enumerate(sweep.transitions):
                axes.axvline(
                    transition.at, color=LIMIT, linestyle=":", linewidth=0.7, label=None if k else "transition"
                )
        if axes.get_legend_handles_labels()[0] and len(lines) * len(columns) <= MOST_LINES:
            axes.legend()
        name, dimension = next(iter(columns), ("", NONE))
        what = (
            name if name == "objective" else {NONE: "load factor", LENGTH: "deflection"}.get(dimension or NONE, "load")
        )
        units = Units.of(sweep.points[0])
        _show_key(axes.xaxis, sweep)
        show_readably(axes.yaxis, units, units.cost.lower() if what == "objective" else what, dimension or NONE)
        return returned([axes])


def structure_map(sweep: Sweep, given: Any, line: int) -> Any:
    lines = sweep._lines()
    if not -len(lines) <= line < len(lines):
        raise ProblemError(f"line: this sweep has {len(lines)}; give a number from 0 to {len(lines) - 1}")
    if not view.has_map(sweep, line):
        raise ProblemError("this line has no map, as no solution was followed along it; try plot_objective")
    held, steps = lines[line]
    point = next(step.point for step in steps if step.point.status in ("solved", "saddle"))
    units, names, traces = Units.of(point), point._curves.names, list(view.traces(steps))
    count = len(names.controls)
    styles = fills(kinds_of_arc(steps, count))
    with panels(given, 1, 3.6 + 0.09 * len(styles)) as (axes,):
        for values, run in (band for trace in traces for band in _bands(trace)):
            for arcs in zip(*(outline.arcs for outline in run), strict=True):
                starts, ends = [arc.start for arc in arcs], [arc.end for arc in arcs]
                axes.fill_betweenx(values, starts, ends, **styles[governor(arcs[0], count)])
                axes.plot(ends, values, color=LIMIT, linewidth=0.4)
            for contacts in zip(*(outline.contacts for outline in run), strict=True):
                axes.plot(
                    [contact.at for contact in contacts], values, color=ACCENT, linewidth=1.6, solid_capstyle="round"
                )
            for phases in zip(*(outline.phases[1:] for outline in run), strict=True):
                axes.plot([phase.at for phase in phases], values, **EVENT)
        ticks = [transition.at for step in steps for transition in step.transitions]
        for at in ticks:
            axes.axhline(at, color=LIMIT, linestyle=":", linewidth=0.5)
        axes.margins(0)
        # The slider marks each point on this axis, also one that has no solution.
        axes.update_datalim([(point.interval[0], step.point.set[sweep.key]) for step in steps])
        axes.autoscale_view()
        axes.set_xlabel(units.label(names.time, LENGTH))
        _show_key(axes.yaxis, sweep)
        axes.set_title(", ".join(f"{key} = {shown(value)}" for key, value in held.items()), fontsize=9)
        marks = [Line2D([], [], color=ACCENT, label="contact point")] * any(
            own.contacts for trace in traces for own in trace
        )
        marks += [Line2D([], [], label="event", **EVENT)] * bool(point.events)
        legend_below(
            axes, styles, marks + [Line2D([], [], color=LIMIT, linestyle=":", label="transition")] * bool(ticks)
        )
        return returned([axes])


def kinds_of_arc(steps: list[Step], controls: int) -> tuple[str, ...]:
    """Those on a line's map, in the order of their tints."""
    return tuple(dict.fromkeys(governor(arc, controls) for step in steps for own in step.trace for arc in own.arcs))


def _show_key(axis: Axis, sweep: Sweep) -> None:
    first = sweep.points[0]
    show_readably(axis, Units.of(first), sweep.key, of_key(first.kind, sweep.key) if view.is_numeric(sweep) else NONE)


def _bands(trace: list[Outline]) -> Iterator[tuple[list[float], list[Outline]]]:
    """Runs of one structure, each drawn on to where the next begins."""
    runs = [list(run) for _, run in groupby(trace, kinds)]
    for run, following in zip(runs, [*runs[1:], runs[-1][-1:]] if runs else [], strict=True):
        yield [*(own.value for own in run), following[0].value], [*run, run[-1]]
