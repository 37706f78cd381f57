"""What an arch has beyond another optimal-control problem: its pieces, its reactions and its beam elements' check."""

from collections.abc import Iterator
from typing import Any

from ...results.solution import Solution
from ..units import AREA, FORCE, LENGTH, MASS, MOMENT, Units
from .parts import Drawing, Table

CHOSEN = {"rise": LENGTH, "tie_area": AREA}


def has_a_place(constraint: str) -> bool:
    """The other limits that have contact points are on unknowns, and so are the same everywhere."""
    return constraint.startswith(("stress", "web_edge", "shear", "deflection"))


def headline(solution: Solution) -> Iterator[str]:
    units = Units.of(solution)
    for name, dimension in CHOSEN.items():
        if name in solution.unknowns:
            yield units.quantity(f"{name} = {solution.unknowns[name]:.7g}", dimension)
    if governing := ((solution.check or {}).get("buckling") or {}).get("governing"):
        yield f"Buckling governs in combination{'s' * (len(governing) > 1)} {', '.join(governing)}"
    if solution.fabrication and (price := solution.fabrication["price"]) is not None:
        smooth = units.quantity(f"{solution.fabrication['smooth_mass']:.7g}", MASS)
        yield f"The joints cost {price:.2%} against the smooth optimum, {smooth}"


def tables(solution: Solution, whole: bool) -> Iterator[Table]:
    units = Units.of(solution)
    if solution.fabrication:
        yield _pieces(solution.fabrication["pieces"], units)
    if solution.reactions and whole:
        yield _reactions(solution.reactions, units)


def drawings(solution: Solution) -> Iterator[Drawing]:
    if solution.check:
        yield "forces", "N, Q and M in each ultimate combination, with their envelopes.", solution.plot_forces
        if (solution.check["buckling"] or {}).get("modes"):
            yield "buckling", "The buckling modes that govern.", solution.plot_buckling


def _pieces(pieces: list[dict[str, Any]], units: Units) -> Table:
    sizes = list(pieces[0]["sizes"])
    header = ["piece", *(units.label(name, LENGTH) for name in ("from", "to", "length", *sizes))]
    rows = [
        [
            str(k),
            *(f"{own[key]:.6g}" for key in ("start", "end", "length")),
            *(f"{own['sizes'][name]:.5g}" for name in sizes),
            f"{own['mass']:.6g}",
            ", ".join(own["governed_by"]) or "its share of the forces",
        ]
        for k, own in enumerate(pieces, 1)
    ]
    return Table("Pieces", [*(own.replace("_", " ") for own in header), units.label("mass", MASS), "governed by"], rows)


def _reactions(reactions: dict[str, Any], units: Units) -> Table:
    columns = [
        (f"{side} {name}", units.readable(dimension), [own[side][i] for own in reactions.values()])
        for side in ("left", "right")
        for i, (name, dimension) in enumerate((("Fx", FORCE), ("Fy", FORCE), ("M", MOMENT)))
    ]
    columns.append(("tie", units.readable(FORCE), [own.get("tie", 0.0) for own in reactions.values()]))
    columns = [column for column in columns if any(column[2])]
    rows = [[label, *(f"{own[k] / unit.size:.5g}" for _, unit, own in columns)] for k, label in enumerate(reactions)]
    return Table("Reactions", ["combination", *(unit.label(name) for name, unit, _ in columns)], rows)


def check_table(check: dict[str, Any], units: Units) -> Table:
    rows = [["mass", units.quantity(f"{check['mass']:.6g}", MASS)]]
    rows += [[f"{name} limit used", f"{share:.1%}"] for name, share in check["usage"].items()]
    if buckling := check["buckling"]:
        rows.append(["lowest buckling factor", f"{buckling['factor']:.3g}, in combination {buckling['combination']}"])
    if constant := check["constant_section"]:
        sizes = (units.quantity(f"{k} {x:.4g}", CHOSEN.get(k, LENGTH)) for k, x in constant.items() if k != "mass")
        mass = units.quantity(format(constant["mass"], ".6g"), MASS)
        rows.append(["lightest constant section", f"{mass}: {', '.join(sizes)}"])
        rows.append(["saving against it", f"{check['saving']:.1%}"])
    else:
        rows.append(["lightest constant section", "none within the bounds meets the limits"])
    return Table(f"Check with {check['elements']} beam elements", [], rows)
