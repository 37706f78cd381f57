"""The analyses of a frame."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

from ...results.frame import FrameSolution, Outcome
from ..units import FORCE, LENGTH, MOMENT, NONE, Dimension, Units, per
from ..writing import as_csv
from .forces import rounded
from .parts import Drawing, Table

SOLVED = "Solved: every analysis has its answer"
TABLE, COLUMNS = "curves.csv", ("analysis", "deflection", "load_factor", "step")
# The report draws no more analyses of one type than this; of collapses, the lowest.
MOST_DRAWN = 3
# The terminal shows the end forces of no more members than this, and the forces of no more analyses.
MOST_MEMBERS, MOST_ANALYSES = 12, 6


def headline(_frame: FrameSolution) -> list[str]:
    return []


def tables(frame: FrameSolution, whole: bool) -> Iterator[Table]:
    units = Units.of(frame)
    rows = [
        [name, own.type, f"{own.load_factor:.7g}" if isinstance(own.load_factor, float) else "", _remarks(own, units)]
        for name, own in frame.analyses.items()
    ]
    if rows:
        yield Table("Analyses", ["name", "type", "load factor", ""], rows)
    for name, own in frame.analyses.items():
        asked = (frame.case or {})["analyses"][name]
        deflection = units.label(f"deflection of {asked.get('node')}" + " in x" * (asked.get("axis") == "x"), LENGTH)
        if own.type == "path" and own.deflection:
            pairs = zip(own.deflection, own.load_factor, strict=True)
            yield Table(name, [deflection, "load factor"], [[f"{v:.6g}", f"{factor:.7g}"] for v, factor in pairs])
        elif own.deflection:
            loads = (", ".join(f"{factor:g} × {load}" for load, factor in step.items()) for step in asked["steps"])
            rows = [
                [str(k), f"{v:.6g}", text or "constant load only"]
                for k, (v, text) in enumerate(zip(own.deflection, loads, strict=False), 1)
            ]
            yield Table(name, ["step", deflection, "load"], rows)
        elif own.load:
            wanted = zip(asked["wanted"], own.load, strict=True)
            rows = [
                [node, axis, units.quantity(f"{x:.7g}", MOMENT if axis == "rotation" else FORCE)]
                for (node, axis), x in wanted
            ]
            yield Table(name, ["node", "axis", "equilibrium load"], rows)
        if whole and own.type == "bilevel" and own.envelope:
            header = ["beam", units.label("first end: least", MOMENT), "greatest", "second end: least", "greatest"]
            rows = [[beam, *(f"{x:.5g}" for x in moments)] for beam, moments in own.envelope.items()]
            yield Table(f"Moment envelope of {name}", header, rows, long=True)
        if own.status == "solved" and (whole or len(frame.analyses) <= MOST_ANALYSES):
            yield from _forces(name, own, units, whole)


def _forces(name: str, outcome: Outcome, units: Units, whole: bool) -> Iterator[Table]:
    state = f"{name}, at its {'end' if outcome.curve else 'limit'}"
    state += " (statically admissible, and not unique in redundant parts)" * (outcome.type == "collapse")
    if outcome.reactions:
        header = ["node", units.label("Fx", FORCE), units.label("Fy", FORCE), units.label("M", MOMENT)]
        cells = rounded(list(outcome.reactions.values()))
        rows = [[node, *own] for node, own in zip(outcome.reactions, cells, strict=True)]
        yield Table(f"Reactions of {state}", header, rows, long=True)
    if outcome.end_forces:
        peaks = {beam: max(rows, key=lambda row: abs(row[1])) for beam, rows in (outcome.moments or {}).items()}
        members = list(outcome.end_forces)
        if not whole and len(members) > MOST_MEMBERS:
            worst = sorted(members, key=lambda own: -abs(peaks.get(own, (0, 0))[1]))[: MOST_MEMBERS // 2]
            axial = sorted(members, key=lambda own: -abs((outcome.axial_forces or {})[own]))[: MOST_MEMBERS // 4]
            members, state = [own for own in members if own in worst + axial], f"{state}: the most loaded members"
        cells = rounded([[*outcome.end_forces[own], peaks.get(own, (0, 0))[1]] for own in members])
        rows = [
            [member, *own, f"{peaks[member][0]:.4g}" if own[-1] != "0" else ""]
            for member, own in zip(members, cells, strict=True)
        ]
        header = [
            "member",
            units.label("first end: N", FORCE),
            "V",
            units.label("M", MOMENT),
            "second end: N",
            "V",
            "M",
        ]
        yield Table(f"End forces of {state}", [*header, "peak M", units.label("at", LENGTH)], rows, long=True)


def drawings(frame: FrameSolution) -> Iterator[Drawing]:
    """A file is named by its analysis's place in the case, as the user's names need not suit a file."""
    drawn, entries = Counter[str](), list(enumerate(frame.analyses.items(), 1))
    collapses = sorted(
        own.load_factor for own in frame.analyses.values() if own.type == "collapse" and own.displacements
    )
    for k, (name, own) in entries:
        if own.type == "collapse" and own.displacements and own.load_factor > collapses[:MOST_DRAWN][-1]:
            continue
        drawn[own.type] += 1
        figures = {
            "path": (own.curve and len(own.curve) > 2, "load and deflection", frame.plot_path),
            "shape": (
                own.displacements,
                "the mechanism" if own.type == "collapse" else "the deformed shape",
                frame.plot_shape,
            ),
            "moments": (
                any(row[1] for rows in (own.moments or {}).values() for row in rows),
                "the bending moments",
                frame.plot_moments,
            ),
            "envelope": (own.envelope and own.type != "collapse", "the moment envelope", frame.plot_envelope),
            "positions": (own.factors and len(own.factors) > 1, "each position on its own", frame.plot_positions),
        }
        for kind, (wanted, caption, draw) in figures.items():
            if wanted and drawn[own.type] <= MOST_DRAWN:
                yield f"{kind}-{k}", f"{name}: {caption}.", partial(draw, name)


def numbers(frame: FrameSolution) -> dict[tuple[str, Dimension | None], Any]:
    """The factor or, of a list, its last entry."""
    found: dict[tuple[str, Dimension | None], Any] = {}
    for name, own in frame.analyses.items():
        value = own.deflection if own.type == "history" else own.load or own.load_factor
        dimension = {"history": LENGTH, "equilibrium-load": FORCE}.get(own.type, NONE)
        # A path that ends in a collapse has a message, and lacks its last entry.
        found[name, dimension] = None if own.message else value[-1] if isinstance(value, list) else value
    return found


def csv(frame: FrameSolution, _points: int) -> str | None:
    rows = [
        [name, deflection, *((level, None) if own.type == "path" else (None, level))]
        for name, own in frame.analyses.items()
        for deflection, level in own.curve or ()
    ]
    return as_csv([COLUMNS, *rows]) if rows else None


def _remarks(outcome: Outcome, units: Units) -> str:
    if outcome.status != "solved":
        return f"{outcome.status.upper()}: {outcome.message}"
    remarks = [outcome.message] if outcome.message else []
    if outcome.pattern and (outcome.type != "collapse" or len(outcome.factors or ()) > 1):
        remarks.append(f"under {outcome.pattern}")
    if outcome.governing:
        remarks.append(f"limited by {outcome.governing}")
    if outcome.behaviour:
        slope = "without bound" if outcome.slope is None else units.quantity(f"{outcome.slope:+.5g}", per(NONE, LENGTH))
        remarks.append(outcome.behaviour + f", slope {slope}" * (outcome.slope != 0))
    if outcome.unstable_from is not None:
        remarks.append(units.quantity(f"unstable from a deflection of {outcome.unstable_from:.4g}", LENGTH))
    return "; ".join(remarks)
