"""A frame's paths, shapes and envelopes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from symbolic.errors import ProblemError, suggestion

from ...results.frame import FrameSolution, Outcome
from ..units import LENGTH, MOMENT, Units
from .axis import show_readably
from .canvas import ACCENT, INK, LIMIT, TINTS, legend_below, panels

# Shares of the frame's size: what small displacements are magnified to, and what the greatest moment is drawn as.
SHOWN_SHIFT, SHOWN_MOMENT = 0.05, 0.07
MOST_NAMED = 40


def path(frame: FrameSolution, name: str, given: Any, label: str | None) -> Any:
    outcome, asked = _outcome(frame, name, "curve"), (frame.case or {})["analyses"][name]
    deflections, levels = np.array(outcome.curve).T
    deflection = f"deflection of {asked['node']}" + " in x" * (asked.get("axis") == "x")
    with panels(given, 1, 2.6) as (axes,):
        style: dict[str, Any] = {"label": label} if label else {"color": INK}
        if outcome.type == "history":
            points = np.arange(1, len(outcome.deflection or ()) + 1), outcome.deflection
            (line,) = axes.plot(levels, deflections, **style)
            axes.set(xlabel="step", ylabel=deflection)
            axes.yaxis.set_inverted(asked.get("axis") != "x")
        else:
            points = outcome.deflection, outcome.load_factor  # type: ignore[assignment]
            (line,) = axes.plot(deflections, levels, **style)
            axes.set(xlabel=deflection, ylabel="load factor" if label else f"factor on {outcome.pattern}")
            for other in () if label else frame.analyses.values():
                if other.type == "collapse" and (factor := (other.factors or {}).get(str(outcome.pattern))):
                    axes.axhline(factor, color=LIMIT, linestyle="--", linewidth=0.8, label="first-order collapse")
                    break
        axes.plot(*points, "o", color=line.get_color(), markersize=3)  # type: ignore[arg-type]
        show_readably(axes.yaxis if outcome.type == "history" else axes.xaxis, Units.of(frame), deflection, LENGTH)
        if outcome.status != "solved":
            axes.plot(*line.get_xydata()[-1], "x", color=ACCENT, label="stopped: not a collapse load")  # type: ignore[index,misc]
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
        return axes


def shape(frame: FrameSolution, name: str, given: Any) -> Any:
    outcome = _outcome(frame, name, "displacements")
    points, size = _points(frame)
    shifts = np.array([(outcome.displacements or {})[node][:2] for node in frame.nodes])
    spans = {beam: np.array(rows) for beam, rows in (outcome.span_displacements or {}).items()}
    largest = max(np.abs(own).max() for own in (shifts, *(rows[:, 1:] for rows in spans.values())))
    times = float(f"{SHOWN_SHIFT * size / (largest or size):.1g}")
    times = times if outcome.type == "collapse" else max(times, 1.0)
    moved = dict(zip(frame.nodes, points + times * shifts, strict=True))
    bent = {beam: _along(frame, beam, rows[:, 0]) + times * rows[:, 1:] for beam, rows in spans.items()}
    for label in (outcome.hinges or {}).keys() - moved.keys():
        beam, _, distance = label.rpartition(" at ")
        moved[label] = np.array([np.interp(float(distance), spans[beam][:, 0], own) for own in bent[beam].T])
    with panels(given, 1, _height(points, size)) as (axes,):
        _draw_frame(axes, frame, "#bbbbbb")
        strained = outcome.plastic_strains or {}
        lines = [bent.get(member, [moved[end] for end in ends]) for member, ends in frame.members.items()]
        axes.add_collection(
            LineCollection(lines, colors=[ACCENT if own in strained else INK for own in frame.members], linewidths=1.3)
        )
        hinge: dict[str, Any] = {
            "marker": "o",
            "linestyle": "",
            "color": ACCENT,
            "markerfacecolor": "white",
            "markersize": 5,
        }
        axes.plot(*np.array([moved[node] for node in outcome.hinges or ()]).reshape(-1, 2).T, **hinge)
        axes.autoscale_view()
        marks = [
            Line2D([], [], color=INK, label="mechanism" if outcome.type == "collapse" else f"displacements × {times:g}")
        ]
        marks += [Line2D([], [], label="plastic hinge", **hinge)] * bool(outcome.hinges)
        legend_below(axes, {}, marks + [Line2D([], [], color=ACCENT, label="yields axially")] * bool(strained))
        return axes


def moments(frame: FrameSolution, name: str, given: Any) -> Any:
    diagrams = {beam: np.array(rows) for beam, rows in (_outcome(frame, name, "moments").moments or {}).items()}
    values = np.vstack(list(diagrams.values()))[:, 1]
    unit = Units.of(frame).readable(MOMENT)
    label = f"moment, from {values.min() / unit.size:.4g} to {unit.quantity(values.max(), '.4g')}"
    return _diagrams(frame, {label: diagrams}, given)


def envelope(frame: FrameSolution, name: str, given: Any) -> Any:
    outcome, sides = _outcome(frame, name, "envelope"), {}
    rows = {
        beam: np.array((outcome.span_envelope or {}).get(beam) or [[0, *own[:2]], [_length(frame, beam), *own[2:]]])
        for beam, own in (outcome.envelope or {}).items()
    }
    values = np.vstack(list(rows.values()))[:, 1:]
    for side, (word, extreme) in enumerate((("least", values.min()), ("greatest", values.max())), 1):
        label = f"{word} moment, reaching {Units.of(frame).readable(MOMENT).quantity(extreme, '.4g')}"
        sides[label] = {beam: own[:, [0, side]] for beam, own in rows.items()}
    return _diagrams(frame, sides, given)


def _diagrams(frame: FrameSolution, labelled: dict[str, dict[str, Any]], given: Any) -> Any:
    """Each diagram has, by beam, rows of a distance and the moment there."""
    points, size = _points(frame)
    largest = max(np.abs(rows[:, 1]).max() for diagram in labelled.values() for rows in diagram.values())
    with panels(given, 1, _height(points, size)) as (axes,):
        styles = {}
        for tint, (label, diagram) in zip(TINTS[1::-1], labelled.items(), strict=False):
            outlines = []
            for beam, rows in diagram.items():
                axis = _along(frame, beam, rows[:, 0])
                right = (axis[-1] - axis[0])[::-1] * [1, -1] / _length(frame, beam)
                tips = axis + np.outer(rows[:, 1], right) * SHOWN_MOMENT * size / (largest or 1.0)
                outlines.append(np.vstack([axis[[-1, 0]], tips]))
            style = styles[label] = {"facecolor": tint, "alpha": 0.6, "linewidth": 0}
            axes.add_collection(PolyCollection(outlines, **style))  # type: ignore[arg-type]
        _draw_frame(axes, frame, INK)
        legend_below(axes, styles)
        return axes


def _length(frame: FrameSolution, member: str) -> float:
    return math.dist(*(frame.nodes[end] for end in frame.members[member]))


def _along(frame: FrameSolution, member: str, distances: Any) -> Any:
    first, last = (np.array(frame.nodes[end]) for end in frame.members[member])
    return first + np.outer(distances / _length(frame, member), last - first)


def positions(frame: FrameSolution, name: str, given: Any) -> Any:
    outcome = _outcome(frame, name, "factors")
    names, factors = list(outcome.factors or ()), np.array(list((outcome.factors or {}).values()), float)
    moving = (frame.case or {}).get("moving_loads", {})
    loads = {own.rpartition(" at ")[0] for own in names}
    by_place = len(loads) == 1 and loads <= moving.keys()
    places = np.array([float(own.rpartition(" at ")[2]) for own in names]) if by_place else np.arange(len(names))
    with panels(given, 1, 2.4 if by_place else 2.8) as (axes,):
        axes.plot(places, factors, "o-" if by_place else "o", color=INK, markersize=3, linewidth=0.8)
        axes.plot(
            places[names.index(str(outcome.pattern))],
            outcome.load_factor,
            "o",
            color=ACCENT,
            label=f"worst: {outcome.load_factor:.5g}",
        )
        if by_place:
            axes.set_xlabel(Units.of(frame).label(f"front of {min(loads)} along its route", LENGTH))
        else:
            every = 1 + len(names) // MOST_NAMED
            axes.set_xticks(places[::every], names[::every], rotation=90 * (len(names) > 5), fontsize=7)
        axes.set(ylabel="load factor", ylim=(0, min(1.1 * np.nanmax(factors), 6 * outcome.load_factor) or 1.0))
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))
        return axes


def _outcome(frame: FrameSolution, name: str, key: str) -> Outcome:
    having = [other for other, own in frame.analyses.items() if getattr(own, key)]
    if name not in having:
        raise ProblemError(f"{name}: no analysis of this name has {key}; {suggestion(name, having)}")
    return frame.analyses[name]


def _points(frame: FrameSolution) -> tuple[Any, float]:
    points = np.array(list(frame.nodes.values()))
    return points, float(np.ptp(points, axis=0).max())


def _height(points: Any, size: float) -> float:
    return float(min(4.5, 0.2 + 5.5 * (np.ptp(points[:, 1]) / size + 2 * SHOWN_MOMENT)))


def _draw_frame(axes: Axes, frame: FrameSolution, colour: str) -> None:
    units, lines = Units.of(frame), [[frame.nodes[end] for end in ends] for ends in frame.members.values()]
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.8))
    for node, held in (frame.case or {})["supports"].items():
        marker = "s" if "rotation" in held else "o" if "roller" in held else 6
        axes.plot(
            *frame.nodes[node],
            marker=marker,
            color="black",
            markersize=8,
            fillstyle="full" if len(held) > 1 else "none",
        )
    axes.autoscale_view()
    axes.set(aspect="equal", adjustable="datalim", xlabel=units.label("x", LENGTH), ylabel=units.label("y", LENGTH))
