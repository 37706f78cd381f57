"""The figures of one solution of an optimal-control problem."""

from typing import Any

import numpy as np

from symbolic.errors import ProblemError, several

from ...arrays import Array
from ...results.solution import Solution
from ..sampled import limits_of
from ..symbols import SIZES
from ..views.solution import jumping_adjoints
from .axis import show_in
from .canvas import INK, LIMIT, panels
from .sheet import CONTACT, Sheet

MOST_STATES, MOST_CONTROLS, MOST_PANELS, MOST_NAMED = 3, 4, 8, 10


def overview(solution: Solution, given: Any) -> Any:
    """The first few states, of which those with an active limit come first, above the controls."""
    sheet, limits = Sheet(solution), limits_of(solution)
    states = [] if solution.kind == "arch" else sheet.names.states
    states = sorted(states, key=lambda name: dict(limits.of[name]).keys().isdisjoint(limits.met))[:MOST_STATES]
    shown = [("state", name) for name in sheet.names.states if name in states]
    shown += _chosen(sheet)[:MOST_CONTROLS]
    shown = shown or [("state", sheet.names.states[-1])]
    with panels(given, len(shown), float(np.clip(4 / len(shown), 0.85, 1.6))) as axes:
        for one, (kind, name) in zip(axes, shown, strict=True):
            sheet.variable(one, kind, name)
        return sheet.finish(axes)


def controls(solution: Solution, given: Any) -> Any:
    sheet = Sheet(solution)
    if not (shown := _chosen(sheet)):
        raise ProblemError("this result has no controls to draw, as only its unknowns were chosen; try plot_state")
    with panels(given, len(shown), 1.9) as axes:
        for one, (kind, name) in zip(axes, shown, strict=True):
            sheet.variable(one, kind, name)
        return sheet.finish(axes)


def _chosen(sheet: Sheet) -> list[tuple[str, str]]:
    """The controls or, for an arch with joints, the states that are its sizes."""
    sizes = [("state", name) for name in sheet.names.states if name in SIZES and sheet.solution.kind == "arch"]
    return [("control", name) for name in sheet.names.controls] + sizes


def state(solution: Solution, name: Any, given: Any) -> Any:
    solution._index("state", name)  # a wrong name is refused before a window opens
    sheet = Sheet(solution)
    with panels(given, 2, 1.7, side_by_side=True) as axes:
        sheet.variable(axes[0], "state", str(name), labelled=True)
        sheet.adjoint(axes[1], str(name))
        return sheet.finish(axes, shaded=False)


def jumps(solution: Solution, given: Any) -> Any:
    """An arch has a panel for each field, with a curve for each load. Other adjoints share one only if many jump."""
    sheet, names, groups = Sheet(solution), jumping_adjoints(solution), dict[str, list[str]]()
    if not names:
        raise ProblemError("no adjoint of this result jumps, so there is nothing to draw; try plot_state")
    for k, name in enumerate(names):
        groups.setdefault(name.partition("_")[0] if solution.kind == "arch" else str(k % MOST_PANELS), []).append(name)
    colours: dict[str, str] = {}
    with panels(given, len(groups), 1.7 if len(groups) < 4 else 1.15) as axes:
        for one, (field, group) in zip(axes, groups.items(), strict=True):
            if len(group) == 1:
                sheet.adjoint(one, group[0])
                continue
            unit, curves = sheet.cost.per(sheet.unit("state", group[0])), _distinct_adjoints(sheet, group)
            for label, values in curves.items():
                sheet.draw(one, values, unit, label=label, color=colours.setdefault(label, f"C{len(colours) % 10}"))
            sheet.label(one, field if solution.kind == "arch" else "y", unit, r"\lambda_{{}}", "λ of {}")
            if len(curves) <= MOST_NAMED:
                one.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
        return sheet.finish(axes, shaded=False, stacked=True)


def _distinct_adjoints(sheet: Sheet, states: list[str]) -> dict[str, Array]:
    """By label. Loads that have the same factors in the governing combinations have one curve."""
    found: list[tuple[list[str], Array]] = []
    for name in states:
        values = sheet.column("adjoint", name)
        same = (labels for labels, own in found if np.allclose(own, values, 0, 1e-6 * np.abs(values).max()))
        if (labels := next(same, None)) is None:
            found.append((labels := [], values))
        labels.append(name.partition("_")[2] if sheet.solution.kind == "arch" else name)
    return {several(labels, 3).replace(" and ", "\nand "): values for labels, values in found}


def constraints(solution: Solution, given: Any) -> Any:
    """The g of each constraint on several states that is met, with a panel for each family."""
    sheet, margins, groups = Sheet(solution), limits_of(solution).margins, dict[str, list[str]]()
    for name in margins:
        groups.setdefault(name.partition("[")[0], []).append(name)
    with panels(given, min(len(groups), MOST_PANELS), 1.5) as axes:
        for one, (family, names) in zip(axes, groups.items(), strict=False):
            for name in names:
                one.plot(sheet.t, margins[name], linewidth=1.3, label=name)
            at = [contact.at for contact in solution.contacts if contact.constraint in names]
            one.plot(at, np.zeros(len(at)), **CONTACT)
            one.axhline(0, color=LIMIT, linewidth=0.5)
            one.set_xlim(sheet.t[0], sheet.t[-1])
            sheet.label(one, family, sheet.unit("constraint", family), "g_{{}}", "g of {}")
            if 1 < len(names) <= MOST_NAMED:
                one.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
        return sheet.finish(axes, shaded=False, stacked=True)


def multipliers(solution: Solution, given: Any) -> Any:
    """Constraints whose multipliers have one unit share a panel, as do the combinations of one limit."""
    sheet = Sheet(solution)
    if not sheet.names.controls:
        raise ProblemError("this result has no controls, so its only multipliers are those of its contacts; print it")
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
            unit = sheet.cost.per(sheet.place, sheet.unit("constraint", names[0]))
            sheet.draw(one, total, unit, size=0.0 if sheet.units.names else size)
            sheet.label(one, label, unit, r"\mu_{{}}", "μ of {}")
        for one, name in zip(axes[len(groups) :], sheet.names.controls, strict=True):
            natural = size / (np.abs(sheet.column("control", name)).max() or 1.0)
            unit = sheet.cost.per(sheet.place, sheet.unit("control", name))
            sheet.draw(one, sheet.column("switching", name), unit, size=natural)
            sheet.label(one, name, unit, r"\partial H_0/\partial {}", "∂H₀/∂{}")
            one.axhline(0, color=LIMIT, linewidth=0.5)
        for one in axes if sheet.units.names else ():  # the panels are too low for a unit beside the symbol
            one.set_ylabel(one.get_ylabel().replace(" (", "\n(", 1))
        return sheet.finish(axes)


def hamiltonian(solution: Solution, given: Any) -> Any:
    sheet = Sheet(solution)
    running = sheet.table[:, -2] * (-1 if solution.maximized else 1)
    grown = np.r_[0, np.cumsum(np.diff(sheet.t) * (running[1:] + running[:-1]) / 2)]
    with panels(given, 2, 1.6) as axes:
        natural = max(np.abs(running).max(), abs(solution.objective or 0) / np.ptp(sheet.t))
        sheet.draw(axes[0], sheet.table[:, -1], sheet.cost.per(sheet.place), labelled=True, size=natural)
        sheet.label(axes[0], "H", sheet.cost.per(sheet.place))
        if solution.kind == "arch":
            sheet.draw(axes[1], sheet.column("state", "mass"), sheet.cost)
            show_in(axes[1].yaxis, sheet.cost, "mass so far")
        else:
            sheet.draw(axes[1], grown, sheet.cost)
            axes[1].set_ylabel("gain so far" if solution.maximized else "cost so far")
            total = grown[-1] if solution.objective is None else solution.objective
            if abs(total - grown[-1]) > 1e-3 * max(abs(total), np.abs(grown).max()):
                axes[1].plot(sheet.t[[-1, -1]], [grown[-1], total], ":o", color=INK, markersize=3, clip_on=False)
                axes[1].annotate(
                    f"with the terminal cost: {total:.6g}  ", (sheet.t[-1], total), ha="right", va="center", fontsize=8
                )
                axes[1].margins(y=0.15)
        return sheet.finish(axes)
