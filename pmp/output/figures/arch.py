"""The arch itself: its shape, its loads, its forces, its buckling modes, and its envelopes against their limits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from symbolic.errors import ProblemError

from ...arrays import Array
from ...results.solution import Solution
from ..units import FORCE, LENGTH, MOMENT, STRESS, Units, of_key
from ..views.arch import has_a_place
from .axis import show_readably
from .canvas import ACCENT, INK, LIMIT, TINTS, panels, returned

MOST_LOADS, MOST_NAMED = 12, 6
SUPPORTS = {"pinned": 6, "fixed": "s", "roller": "o"}
FORCES = {"N": ("N, tension", FORCE), "Q": ("Q", FORCE), "M": ("M, hogging", MOMENT)}


def shape(solution: Solution, given: Any) -> Any:
    """The axis with the size that varies most, and below it a strip for each load."""
    case, units = _case(solution), Units.of(solution)
    span, loads = case["axis"]["span"], list(case["loads"])[:MOST_LOADS]
    heights = [0.7 + 4.5 * min(_rise(solution) / span, 1), 0.3 + 0.3 * len(loads)]
    with panels(given, 2, sum(heights) / 2, sharex=True, height_ratios=heights) as (elevation, strips):
        table, names = solution._curves.table(601), solution._curves.names
        x, columns = table[:, 0], names.columns["state"] | names.columns["control"]
        y, angle = _axis(solution, x)
        if sizes := {name: table[:, columns[name]] for name in case["section"] if name in columns}:
            name = max(sizes, key=lambda own: np.ptp(sizes[own]) / sizes[own].max())
            times = float(f"{span / 25 / sizes[name].max():.1g}")
            dx, dy = times * sizes[name] / 2 * np.array([-np.sin(angle), np.cos(angle)])
            outline = np.r_[x + dx, (x - dx)[::-1]], np.r_[y + dy, (y - dy)[::-1]]
            elevation.fill(*outline, color=TINTS[0], label=f"{name.replace('_', ' ')} × {times:g}")
        _draw_axis(elevation, solution, INK)
        if len(at := span * np.array(case.get("fabrication", {}).get("joints", []))):
            elevation.plot(at, np.interp(at, x, y), "x", color="black", markersize=5, label="joint")
        if len(at := np.array([contact.at for contact in solution.contacts if has_a_place(contact.constraint)])):
            elevation.plot(at, np.interp(at, x, y), "o", color=ACCENT, markersize=4, label="contact point")
        elevation.set(ylabel=units.label("y", LENGTH))
        if elevation.get_legend_handles_labels()[0]:
            elevation.legend(loc="lower center", borderaxespad=1.5 if "tie" in case["axis"] else 0.5)
        _draw_loads(strips, case, loads, units)
        return [elevation, strips]


def _rise(solution: Solution) -> float:
    return solution.unknowns["rise"] if "rise" in solution.unknowns else _case(solution)["axis"]["rise"]


def _axis(solution: Solution, x: Array) -> tuple[Array, Array]:
    """Its height and its angle."""
    axis, rise = _case(solution)["axis"], _rise(solution)
    beside_crown = 2 * x / axis["span"] - 1
    if axis.get("shape") != "circle":
        return rise * (1 - beside_crown**2), np.arctan(-4 * rise / axis["span"] * beside_crown)
    at_support = 2 * np.arctan(2 * rise / axis["span"])
    angle = np.arcsin(-beside_crown * np.sin(at_support))
    return rise * (np.cos(angle) - np.cos(at_support)) / (1 - np.cos(at_support)), angle


def _draw_axis(axes: Axes, solution: Solution, colour: str) -> None:
    """With its supports, hinges and tie."""
    axis = _case(solution)["axis"]
    x, hinges = np.linspace(0, axis["span"], 201), axis["span"] * np.array(axis.get("hinges", []))
    axes.plot(x, _axis(solution, x)[0], color=colour, linewidth=0.8)
    if "tie" in axis:
        axes.plot(x[[0, -1]], [0, 0], color=colour, linewidth=0.8)
    for end, kind in zip(x[[0, -1]], axis.get("supports", ["pinned"] * 2), strict=True):
        axes.plot(end, 0, marker=SUPPORTS[kind], color="black", markersize=9 - 2 * (kind == "roller"))
    if len(hinges):
        axes.plot(hinges, _axis(solution, hinges)[0], "o", color="black", markerfacecolor="white", markersize=6)
    axes.set(aspect="equal", adjustable="datalim")


def _draw_loads(axes: Axes, case: dict[str, Any], names: list[str], units: Units) -> None:
    span, labels = case["axis"]["span"], []
    for row, name in enumerate(names):
        load, mirrored = case["loads"][name], False
        while "mirror_of" in load:
            load, mirrored = case["loads"][load["mirror_of"]], not mirrored
        x = span * np.abs(mirrored - np.ravel(load.get("at", [])))
        if load["type"] == "point":
            down, right = (np.broadcast_to(load.get(key, 0.0), x.shape) for key in ("force", "sideways"))
            peak = np.hypot(down, right).max()
            arrows = np.array([-right if mirrored else right, -down]) / (peak or 1.0)
            axes.quiver(x, 0 * x - row, *arrows, color=INK, pivot="middle", units="inches", scale=5, width=0.015)
            labels.append(f"point, peak {units.readable(FORCE).quantity(peak)}")
        elif "intensity" in load:
            values = np.array(load["intensity"])
            peak = values[np.abs(values).argmax()]
            heights = 0.62 * values / (abs(peak) or 1.0)
            level = -row - (heights.max(initial=0) + heights.min(initial=0)) / 2
            axes.fill_between(x, level, level + heights, facecolor=TINTS[1], edgecolor=INK, linewidth=0.5, alpha=0.7)
            labels.append(f"{load['type']}, peak {units.readable(of_key('arch', 'loads.a.intensity')).quantity(peak)}")
        else:
            labels.append(f"temperature, {load['change']:+g}°" if "change" in load else "follows the section")
    rows = -np.arange(len(names))
    axes.set_yticks(rows, [f"{name}\n{label}" for name, label in zip(names, labels, strict=True)], fontsize=7)
    more = f"; the first {len(names)} of {len(case['loads'])} loads" * (len(names) < len(case["loads"]))
    axes.set(ylim=(rows[-1] - 0.6, 0.6), xlabel=units.label("x", LENGTH) + more)


def envelopes(solution: Solution, given: Any) -> Any:
    case, units, found = _case(solution), Units.of(solution), _check(solution, "envelopes")["envelopes"]
    greatest = case["limits"]["deflection"]
    greatest = case["axis"]["span"] / float(greatest[2:]) if isinstance(greatest, str) else greatest
    limits = {
        "stress": (case["material"]["design_strength"], STRESS, "stress at the faces"),
        "deflection": (greatest, LENGTH, "deflection, downward"),
    }
    with panels(given, 2, 1.8) as axes:
        for one, (name, (limit, dimension, label)) in zip(axes, limits.items(), strict=True):
            band = one.fill_between(found["x"], *found[name], label="its combinations, by beam elements")
            band.set(facecolor=TINTS[0], edgecolor=INK, alpha=0.7)
            one.hlines([-limit, limit], found["x"][0], found["x"][-1], ACCENT, "--", linewidth=0.9, label="limit")
            one.axhline(0, color=LIMIT, linewidth=0.5)
            one.set_xlim(found["x"][0], found["x"][-1])
            show_readably(one.yaxis, units, label, dimension)
        axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        axes[1].set_xlabel(units.label("x", LENGTH))
        axes[1].invert_yaxis()
        return returned(axes)


def forces(solution: Solution, given: Any) -> Any:
    case, units, table = _case(solution), Units.of(solution), solution._curves.table(201)
    labels, columns = case["limits"].get("ultimate") or list(case["combinations"]), solution._curves.names.columns
    factors = np.array([[case["combinations"][label].get(load, 0) for label in labels] for load in case["loads"]])
    x, are_named = table[:, 0], len(labels) <= MOST_NAMED
    with panels(given, 3, 1.6) as axes:
        for one, (field, (label, dimension)) in zip(axes, FORCES.items(), strict=True):
            curves = table[:, [columns["state"][f"{field}_{load}"] for load in case["loads"]]] @ factors
            one.fill_between(x, curves.min(axis=1), curves.max(axis=1), color=TINTS[0], alpha=0.4, label="envelope")
            style: dict[str, Any] = {"linewidth": 1} if are_named else {"linewidth": 0.4, "color": INK}
            for line, name in zip(one.plot(x, curves, **style), labels * are_named, strict=False):
                line.set_label(f" {name}")  # matplotlib hides a label that begins with an underscore
            one.axhline(0, color=LIMIT, linewidth=0.5)
            one.set_xlim(x[0], x[-1])
            show_readably(one.yaxis, units, label, dimension)
        axes[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
        axes[-1].set_xlabel(units.label("x", LENGTH))
        return axes


def buckling(solution: Solution, given: Any) -> Any:
    span, units = _case(solution)["axis"]["span"], Units.of(solution)
    if not (modes := (_check(solution, "buckling modes")["buckling"] or {}).get("modes")):
        raise ProblemError("limits.buckling: no mode governs this arch; set the limit, or raise it")
    with panels(given, 1, 1 + 5 * min(_rise(solution) / span, 1)) as (axes,):
        _draw_axis(axes, solution, LIMIT)
        for mode in modes:
            x, label = np.array(mode["x"]), f"combination {mode['combination']}, factor {mode['factor']:.4g}"
            right, up = span / 25 * np.array([mode["right"], mode["up"]])
            axes.plot(x + right, _axis(solution, x)[0] + up, linewidth=1.3, label=label)
        axes.set(xlabel=units.label("x", LENGTH), ylabel=units.label("y", LENGTH))
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
        return axes


def _check(solution: Solution, wanted: str) -> dict[str, Any]:
    if not solution.check:
        raise ProblemError(f"this result has no {wanted}, as it is not solved: {solution.message}")
    return solution.check


def _case(solution: Solution) -> dict[str, Any]:
    if solution.kind != "arch" or not solution.case:
        raise ProblemError(f"this figure is of an arch, and the result is of kind {solution.kind}; try plot_controls")
    return solution.case
