"""Input that nothing uses, which is more often forgotten than meant."""

from collections.abc import Iterable, Iterator
from typing import Any

from symbolic.errors import several

from ..structures.truss.description import RADIUS_LAWS, listed
from . import tokens
from .schemas import ArchFile, ControlFile, File, FrameFile, TrussFile


def idle(case: File) -> Iterator[str]:
    if isinstance(case, ControlFile):
        used = _used_names(case)
        for table in ("constants", "definitions", "tables", "unknowns"):
            yield from (f"{table}.{name} is used nowhere" for name in getattr(case, table) if name not in used)
    elif isinstance(case, FrameFile):
        yield from _of_frame(case)
    elif isinstance(case, TrussFile):
        yield from _of_truss(case)
    else:
        yield from _of_arch(case)


def unused_constants(case: File) -> list[str]:
    """Those that no expression names, not even an idle one."""
    if not isinstance(case, ControlFile):
        return []
    used = _used_names(case) | _words([case.constants, case.definitions])
    return [name for name in case.constants if name not in used]


def _used_names(case: ControlFile) -> set[str]:
    """By the problem itself, or by a constant or a definition that it uses."""
    parts = {"interval", "boundary", "dynamics", "minimize", "maximize", "constraints", "events", "guess"}
    used, fresh = set[str](), _words(case.model_dump(include=parts))
    while fresh:
        used |= fresh
        fresh = _words([table.get(name) for table in (case.constants, case.definitions) for name in fresh]) - used
    return used


def _words(value: Any) -> set[str]:
    if isinstance(value, dict | list | tuple):
        return set().union(*map(_words, value.values() if isinstance(value, dict) else value))
    return set(tokens.split(value)) if isinstance(value, str) else set()


def _unused(table: str, names: Iterable[str], used: set[Any], by: str) -> Iterator[str]:
    if left := [f"{table}.{name}" for name in names if name not in used]:
        yield f"{several(left, 8)} {'is' if len(left) == 1 else 'are'} used by no {by}"


def _of_arch(arch: ArchFile) -> Iterator[str]:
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


def _of_frame(frame: FrameFile) -> Iterator[str]:
    sections = {member.section for member in frame.members.values()}
    yield from _unused("sections", frame.sections, sections, "member")
    loads = {name for analysis in frame.analyses.values() for name in analysis.load_names}
    for table in ("loads", "member_loads", "moving_loads"):
        yield from _unused(table, getattr(frame, table), loads, "analysis")
    if isinstance(frame.self_weight, str) and frame.self_weight not in loads:
        yield f"self_weight joins the load {frame.self_weight}, which is used by no analysis"
    weighed = [name for name, own in frame.sections.items() if own.weight and name in sections]
    if weighed and not frame.self_weight:
        yield f"sections.{weighed[0]}.weight has no effect, as self_weight is not given"
    constant = frame.constant_load or frame.constant_member_load or frame.self_weight is True
    if frame.constant_load_factor != 1 and not constant:
        yield "constant_load_factor has no effect, as there is no constant_load"
    beams = {member.section for member in frame.members.values() if member.type == "beam"}
    for name, section in frame.sections.items():
        if section.plastic_moment and name in sections - beams:
            yield f"sections.{name}.plastic_moment has no effect, as only bars have this section"


def _of_truss(truss: TrussFile) -> Iterator[str]:
    yield from _unused("catalogues", truss.catalogues, {own.catalogue for own in truss.areas.values()}, "group")
    rules, named = listed(truss.limits.buckling), [group for group in truss.areas if truss.has_radii(group)]
    if named and not rules:
        yield f"limits.buckling is not given, so the radii of the sections of {several(named)} are not used"
    for rule in rules:
        laws = [key for key in RADIUS_LAWS[rule.type] if getattr(rule, key) is not None]
        if laws and set(rule.groups or truss.areas) <= set(named):
            yield f"limits.buckling does not use {several(laws)}, as the sections state their own radii"
    if isinstance(truss.self_weight, dict) and (left := [own for own in truss.loads if own not in truss.self_weight]):
        yield f"self_weight has no factor for {several(left)}, where the truss weighs nothing; give one, or 0"
