"""Values that are possible, but more likely a slip."""

from collections.abc import Iterator

from ..structures.arch.description import bounds
from ..structures.truss.description import listed
from . import tokens
from .schemas import ArchFile, ControlFile, File, FrameFile, TrussFile

STRESS, DENSITY, LENGTH, LINE_LOAD = (-2, 1, 0), (-3, 0, 1), (1, 0, 0), (-1, 1, 0)
AREA, FORCE = (2, 0, 0), (0, 1, 0)
_SI = {STRESS: "Pa", DENSITY: "kg/m³", LENGTH: "m", LINE_LOAD: "N/m", AREA: "m²", FORCE: "N"}


def slips(case: File) -> Iterator[str]:
    if isinstance(case, ControlFile):
        yield from (f"constants.{name} is used nowhere" for name in unused_constants(case))
        return
    if isinstance(case, FrameFile):
        yield from _of_frame(case)
        return
    if isinstance(case, TrussFile):
        yield from _unchecked(case)
    else:
        yield from _idle_in_arch(case)
    # From soft timber and plastics to diamond, and from foam to the heaviest metals.
    usual = [
        ("material.young_modulus", case.material.young_modulus, STRESS, 5e8, 1.3e12),
        ("material.density", case.material.density, DENSITY, 100, 2.3e4),
    ]
    usual += _of_arch(case) if isinstance(case, ArchFile) else _of_truss(case)
    for key, value, dimension, least, most in usual:
        in_si = value / case.units.of_si(_SI[dimension], dimension)
        if not least <= in_si <= most:
            size = "small" if in_si < least else "large"
            yield f"{key} is {in_si:.4g} {_SI[dimension]}, which is very {size}; check it, or write it with its unit"


def unused_constants(case: File) -> list[str]:
    if not isinstance(case, ControlFile):
        return []
    cost = case.objective[1].model_dump()
    tables = case.constants, case.definitions, case.dynamics, case.constraints, case.guess, cost
    texts = [*case.interval, *case.boundary, *(text for table in tables for text in table.values())]
    for event in case.events.values():
        parts = event.jump, event.dynamics, event.constants, event.constraints
        texts += [event.at, event.integral or "", *(text for part in parts for text in part.values())]
    used = {word for text in texts for word in tokens.split(str(text))}
    return [name for name in case.constants if name not in used]


def _of_arch(arch: ArchFile) -> list[tuple[str, float, tuple[int, int, int], float, float]]:
    span = arch.axis.span / arch.units.of_si("m", LENGTH)
    usual = [
        ("material.design_strength", arch.material.design_strength, STRESS, 1e6, 1e10),
        ("axis.span", arch.axis.span, LENGTH, 0.3, 1000.0),
        ("axis.rise", bounds(arch.axis.rise)[1], LENGTH, span / 200, 5 * span),
        ("limits.deflection", arch.greatest_deflection, LENGTH, span / 1e5, span / 2),
    ]
    for name, size in arch.section.sizes.items():
        key = f"section.{name}" + ".max" * (name in arch.section.ranges)
        within = (
            (5e-4, 0.5) if name.endswith("thickness") else (5e-3 if name == "flange_width" else span / 2000, span / 2)
        )
        usual.append((key, bounds(size)[1], LENGTH, *within))
    if arch.axis.tie:
        usual.append(("axis.tie.area", bounds(arch.axis.tie.area)[1], AREA, 1e-6, 1.0))
    peaks = {name: max(map(abs, load.intensity or [0])) for name, load in arch.loads.items()}
    usual += [(f"loads.{name}.intensity", peak, LINE_LOAD, 20.0, 1e7) for name, peak in peaks.items() if peak]
    forces = {point.source: 0.0 for point in arch.point_loads()}
    for point in arch.point_loads():
        forces[point.source] = max(forces[point.source], abs(point.down), abs(point.right))
    return usual + [(f"loads.{name}.force", peak, FORCE, 100.0, 1e9) for name, peak in forces.items() if peak]


def _idle_in_arch(arch: ArchFile) -> Iterator[str]:
    checked = {*arch.ultimate, *arch.serviceability}
    used = {load for own in arch.combinations.values() for load in own}
    mirrored = {load.mirror_of for load in arch.loads.values()}
    for name in arch.loads:
        if name not in used:
            mend = "only its mirror image does" if name in mirrored else "add it to one, or remove it"
            yield f"loads.{name} is in no combination, so it does not act; {mend}"
    for label in arch.combinations:
        if label not in checked:
            yield f"combinations.{label} is not checked; add it to limits.ultimate or limits.serviceability"
    if arch.fabrication and not arch.section.ranges:
        yield "fabrication.joints has no effect, as no size of the section has a range"
    if arch.limits.buckling and arch.limits.buckling < 1:
        yield "limits.buckling is below 1, so the arch may buckle under its design loads; it is a factor on them"
    if arch.material.thermal_expansion > 1e-3:
        yield "material.thermal_expansion is very large; it is a strain per degree, 12e-6 for steel"
    sizes = {name: bounds(size) for name, size in arch.section.sizes.items()}
    if arch.section.shape == "box" and 2 * sizes["web_thickness"][0] > sizes["flange_width"][0]:
        yield "section.flange_width may be less than the two webs of the box; check both sizes"


def _of_truss(truss: TrussFile) -> list[tuple[str, float, tuple[int, int, int], float, float]]:
    given = {f"limits.{key}": getattr(truss.limits, key) for key in ("tension", "compression")}
    return [
        (key, max(own.values()) if isinstance(own, dict) else own, STRESS, 1e6, 1e10)
        for key, own in given.items()
        if own
    ]


def _unchecked(truss: TrussFile) -> Iterator[str]:
    limits = truss.limits
    if limits.tension and not (limits.compression or limits.buckling):
        yield "limits.compression is not given, so no member is checked in compression"
    if limits.compression and not limits.tension:
        yield "limits.tension is not given, so no member is checked in tension"
    for rule in listed(limits.displacement):
        axes = set(rule.axes or truss.axes)
        if all(
            axes <= set(truss.supports.get(node, ())) for node in (truss.nodes if rule.nodes == "all" else rule.nodes)
        ):
            yield "limits.displacement names only what the supports hold, so it limits nothing"
    stressed = limits.tension or limits.compression or limits.buckling
    checked = [*(limits.ultimate or truss.loads)] * bool(stressed) + [*(limits.serviceability or truss.loads)] * bool(
        limits.displacement
    )
    for name in truss.loads:
        if name not in checked:
            yield f"loads.{name} is checked against no limit; add it to limits.ultimate or limits.serviceability"


def _of_frame(frame: FrameFile) -> Iterator[str]:
    if frame.constant_load_factor != 1 and not frame.constant_load:
        yield "constant_load_factor has no effect, as there is no constant_load"
    size = max(max(own) - min(own) for own in zip(*frame.nodes.values(), strict=True))
    for name, section in frame.sections.items():
        if section.EI and (radius := (section.EI / section.EA) ** 0.5) > size:
            yield (
                f"sections.{name} has a radius of gyration of {radius:.4g}, more than the frame's size; "
                f"check the units of EA and EI"
            )
        for key in ("tension", "compression"):
            if (points := section.diagram(key)) and points[0][1] > 0.2 * section.EA:
                yield (
                    f"sections.{name}.{key} is reached at a strain of {points[0][1] / section.EA:.0%}; "
                    f"check its unit and that of EA"
                )
