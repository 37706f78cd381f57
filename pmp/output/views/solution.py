"""An arch or another optimal-control problem."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...results.records import Arc
from ...results.solution import Solution
from ..sampled import limits_of
from ..units import LENGTH, MASS, Dimension, Units, of_constraint, of_key, per
from ..writing import as_csv
from . import arch
from .parts import Drawing, Table

SOLVED = "Solved and certified"
TABLE, COLUMNS = "trajectory.csv", ("running_cost", "hamiltonian")
MOST_STATES = 6
# The tables of an arch whose lengths are read in mm.
SMALL = ("section.", "limits.")
# The widest of the certificate's limits: a jump that is a smaller share of its adjoint is the integrator's noise.
NO_JUMP = 1e-6


def headline(solution: Solution) -> list[str]:
    if solution.objective is None:
        return []
    units = Units.of(solution)
    caveat = " (direct solution on a mesh, not certified)" if solution.method == "direct" else " (not certified)"
    caveat = " (not a minimum)" if solution.second_order and solution.second_order.verdict == "saddle" else caveat
    label = (
        "Maximum"
        if solution.maximized and solution.status == "solved"
        else "Objective"
        if solution.maximized
        else units.cost
    )
    cost = units.quantity(f"{label} {solution.objective:#.9g}", MASS) + caveat * (solution.status != "solved")
    unknowns = (f"{name} = {value:.9g}" for name, value in solution.unknowns.items() if name not in solution.events)
    return [cost, *(arch.headline(solution) if solution.kind == "arch" else unknowns), *_second_order(solution)]


def _second_order(solution: Solution) -> list[str]:
    if not (found := solution.second_order):
        return []
    margin = "" if found.margin is None else f", least curvature {found.margin:.3g}"
    optimum = "local maximum" if solution.maximized else "local minimum"
    verdict = optimum if found.verdict == "minimum" else found.verdict
    return [f"Second order: {verdict}{margin}", f"({found.reason})"]


def tables(solution: Solution, whole: bool) -> Iterator[Table]:
    units = Units.of(solution)
    yield from arch.tables(solution, whole)
    if solution.arcs:
        names = solution._curves.names
        header = [
            units.label(f"{names.time} from", LENGTH),
            "to",
            *(units.label(u, LENGTH) for u in names.controls),
            "governed by",
        ]
        courses = _courses(solution)
        rows = [
            [f"{arc.start:.7g}", f"{arc.end:.7g}", *own, governor(arc, len(own))]
            for arc, own in zip(solution.arcs, courses, strict=True)
        ]
        if names.controls:
            yield Table("Arcs", header, rows)
        if solution.contacts:
            rows = [
                [
                    f"{c.at:.7g}" if solution.kind != "arch" or arch.has_a_place(c.constraint) else "",
                    c.constraint,
                    units.quantity(f"{c.multiplier:.7g}", per(MASS, of_constraint(c.constraint))),
                ]
                for c in solution.contacts
            ]
            yield Table("Contact points", [units.label(names.time, LENGTH), "constraint", "multiplier"], rows)
    if solution.events and (whole or solution.kind != "arch"):
        yield _events(solution, units)
    if given := _with_integrals(solution):
        yield Table("Integrals", ["condition", "multiplier"], given)
    if others := solution.other_minima:
        rows = [
            [f"{other.objective:.9g}", str(len(other.arcs)), str(len(other.contacts)), _verdict(other)]
            for other in others
        ]
        yield Table("Other minima", [units.label(units.cost.lower(), MASS), "arcs", "contacts", "second order"], rows)
    if checks := solution.certificate.checks:
        rows = [
            [c.name, f"{c.value:.1e}", f"{c.limit:.0e}", "ok" if c.passed else f"FAILED: {c.where}"] for c in checks
        ]
        if gap := solution.certificate.resolution:
            rows.append(["resolution", f"{gap:.1e}", "", "the largest gap between the places checked"])
        yield Table("Certificate", ["check", "value", "limit", ""], rows)
    if solution.check:
        yield arch.check_table(solution.check, units)
    if whole:
        yield _sensitivities(solution)


def _events(solution: Solution, units: Units) -> Table:
    def listed(jumps: Mapping[str, float]) -> str:
        entries = [f"{name} {value:+.7g}" for name, value in jumps.items() if value]
        return ", ".join(entries[:MOST_STATES] + ["..."] * (len(entries) > MOST_STATES))

    conditions = {f"boundary.{i}": text for i, text in enumerate((solution.case or {}).get("boundary", ()))}
    rows = [
        [
            name,
            f"{event.at:.7g}",
            listed(event.state_jump),
            listed(event.adjoint_jump),
            "; ".join(f"{conditions.get(key, key)}: {nu:.7g}" for key, nu in event.multipliers.items()),
        ]
        for name, event in solution.events.items()
    ]
    place = units.label(solution._curves.names.time, LENGTH)
    return Table("Events", ["event", place, "jumps of the states", "of their adjoints", "multipliers"], rows)


def _with_integrals(solution: Solution) -> list[list[str]]:
    """The end conditions that have an integral, as the case writes them, with their multipliers."""
    conditions, multipliers = enumerate((solution.case or {}).get("boundary", ())), solution.boundary_multipliers
    return [
        [text, f"{multipliers[f'boundary.{i}']:.7g}"]
        for i, text in conditions
        if re.search(r"(?i)\bintegral\s*\(", text) and f"boundary.{i}" in multipliers
    ]


def _verdict(solution: Solution) -> str:
    return solution.second_order.verdict if solution.second_order else ""


def _sensitivities(solution: Solution) -> Table:
    units, noise = Units.of(solution), 1e-12 * max(map(abs, solution.sensitivities.values()), default=0)
    entries = [(key, value) for key, value in solution.sensitivities.items() if value != 0 or not noise]
    sizes = {key: units.readable(of_key(solution.kind, key), 0 if key.startswith(SMALL) else 1) for key, _ in entries}
    rows = [[key, units.readable(MASS).per(sizes[key]).quantity(value, ".6g")] for key, value in entries]
    return Table(
        "Sensitivities", ["number", f"derivative of the {units.cost.lower()}, where not zero"], rows, long=True
    )


def numbers(solution: Solution) -> dict[tuple[str, Dimension | None], Any]:
    return {
        ("objective", MASS): solution.objective,
        ("arcs", None): len(solution.arcs),
        ("contacts", None): len(solution.contacts),
    }


def csv(solution: Solution, points: int) -> str | None:
    if not (trajectory := solution._trajectory):
        return None
    rows = (",".join(map(repr, row)) + "\n" for row in (trajectory.table(points) + 0.0).tolist())
    return as_csv([trajectory.names.header]) + "".join(rows)


def drawings(solution: Solution) -> Iterator[Drawing]:
    if solution._trajectory is None:
        return
    if solution.second_order and solution.second_order.curves:
        yield "second-order", "Why this extremal is not a minimum.", solution.plot_second_order
    if solution.kind == "arch":
        yield "arch", "The arch and its loads.", solution.plot_arch
    else:
        yield "solution", "The solution, with each arc shaded by what governs it.", solution._plot_overview
    if solution._curves.names.controls:
        yield "controls", "The controls and their bounds. Arcs are shaded by what governs them.", solution.plot_controls
    elif solution.kind == "arch":
        yield "controls", "The sizes of the pieces.", solution.plot_controls
    yield from arch.drawings(solution)
    if solution.check:
        yield "envelopes", "The envelopes over all combinations, against their limits.", solution.plot_envelopes
    if limits_of(solution).margins:
        yield "constraints", "The state constraints g ≥ 0 that are met.", solution._plot_constraints
    if jumping_adjoints(solution):
        yield "jumps", "The adjoints that jump.", solution.plot_jumps
    for k, name in enumerate(_telling_states(solution), 1):
        yield f"state-{k}", f"The state {name} beside its adjoint.", partial(solution.plot_state, name)
    if solution._curves.names.controls:
        caption = "The multipliers, and the switching functions: the slopes of H₀ = L + λ·f."
        yield "multipliers", caption, solution.plot_multipliers
    yield "hamiltonian", "The Hamiltonian and the growing cost.", solution.plot_hamiltonian


def jumping_adjoints(solution: Solution) -> list[str]:
    """By their states' names."""
    curves = solution._curves
    columns, places = curves.names.columns["adjoint"], np.union1d(np.linspace(*curves.interval, 21), curves.junctions)
    left, right = (curves.rows(places, side)[:, list(columns.values())] for side in ("left", "right"))
    jumps = [jump for arc in solution.arcs for jump in (arc.entry_jump, arc.exit_jump)]
    jumps += [*(own.jump for own in solution.contacts), *(own.adjoint_jump for own in solution.events.values())]
    noise = dict(zip(columns, NO_JUMP * np.abs(np.r_[left, right]).max(axis=0), strict=True))
    return [name for name in columns if any(abs(jump.get(name, 0)) > noise[name] for jump in jumps)]


def _telling_states(solution: Solution) -> list[str]:
    """All of a few; of many, those whose adjoints jump, and first those that jump in the fewest places."""
    states = solution._curves.names.states
    jumps = [contact.jump for contact in solution.contacts] + [arc.entry_jump for arc in solution.arcs]
    jumps += [jump for event in solution.events.values() for jump in (event.state_jump, event.adjoint_jump)]
    counts = {name: sum(bool(jump.get(name)) for jump in jumps) for name in states}
    chosen = sorted(states, key=lambda name: (counts[name] or len(jumps) + 1, -states.index(name)))[:MOST_STATES]
    return [name for name in states if name in chosen]


def governor(arc: Arc, controls: int) -> str:
    reasons = [*arc.active, *(f"singular {u}" for u in arc.singular)]
    return ", ".join(["minimum of H"] * (len(reasons) < controls) + reasons)


def _courses(solution: Solution) -> list[list[str]]:
    """On each arc, each control's value or the range that it moves in."""
    curves = solution._curves
    columns, samples = list(curves.names.columns["control"].values()), []
    for arc in solution.arcs:
        inside = np.r_[
            np.linspace(arc.start, arc.end, 60)[:-1],
            curves.junctions[(arc.start < curves.junctions) & (curves.junctions < arc.end)],
        ]
        samples.append(np.vstack([curves.rows(inside, "right"), curves.rows(np.array([arc.end]), "left")])[:, columns])
    noise = 1e-9 * np.abs(np.vstack(samples)).max(axis=0)
    ranges = [
        zip(own.min(axis=0), own.max(axis=0), strict=True)
        for own in (np.where(np.abs(x) < noise, 0, x) for x in samples)
    ]
    return [[" to ".join(dict.fromkeys(f"{value:.4g}" for value in pair)) for pair in own] for own in ranges]
