"""Warnings about what the model of a frame leaves out, where a result depends on it."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from symbolic.errors import several

from ...arrays import Array
from ...watch import Stop
from .analyst import FIRST_ORDER, LARGE_DISPLACEMENTS, Analyst
from .findings import FOLDED, Finding
from .model import Model

# A member may pass its Euler load or its capacity by this share, or a factor owe it to that, before it is told.
UNTOLD = 0.02
# A node that is off a line by less than this share of its length is on it.
STRAIGHT = 0.01
# The Euler load of a member with no, one or both ends built in, over that of a pinned one.
BUILT_IN = np.array([1, 2.046, 4])


def of_frame(model: Model) -> Iterator[str]:
    types = {analysis.type for analysis in model.frame.analyses.values()}
    if types & set(FIRST_ORDER):
        if (model.planes.diagrams[:, :, 1].min(axis=2) < model.planes.diagrams[:, :, 1, 0]).any():
            yield "first-order factors take each capacity at first yield, so they are unsafe for members that soften"
        if any(own.gap for own in model.sections):
            yield "first-order factors take every gap as closed"
        if any(own.only for own in model.sections) and types & set(FIRST_ORDER[1:]):
            yield "for the elastic limit and shakedown, a bar that would go slack counts as yielding"
    for name, load in model.frame.moving_loads.items():
        if skipped := [node for leg in pairwise(load.along) for node in _on_beams_between(model, *leg)]:
            yield (
                f"moving_loads.{name} is carried past {several(skipped)} as by a stringer, and does not bend the beams "
                f'there; list each node along its way, and set divisions = "auto"'
            )


def _on_beams_between(model: Model, first: str, last: str) -> list[str]:
    """The ends of beams that lie along the straight line between two nodes, other than those two."""
    span, names = model.nodes[last] - model.nodes[first], list(model.frame.nodes)
    along, across = np.array([span, span[::-1] * [-1, 1]]) @ (model.points[: len(names)] - model.nodes[first]).T
    on_line = (np.abs(across) < STRAIGHT * (span @ span)) & (np.abs(along / (span @ span) - 0.5) < 0.5 + 1e-9)
    passed = {name for name, own in zip(names, on_line, strict=True) if own}
    beams = [own.ends for own in model.frame.members.values() if own.type == "beam" and set(own.ends) <= passed]
    return list(dict.fromkeys(end for ends in beams for end in ends if end not in (first, last)))


def of_analysis(analyst: Analyst, found: Finding) -> Iterator[str]:
    """Each goes on from the analysis's name."""
    own = found.outcome
    if own.type == "history" and own.unstable_from is not None:
        yield f"loses stability at a deflection of {own.unstable_from:.4g}, where a real structure would snap"
    if own.type in FIRST_ORDER and own.status == "solved":
        yield from _buckled_to_first_order(analyst, found)
    if own.type in LARGE_DISPLACEMENTS and found.forces:
        yield from _buckled(found)
        yield from _in_series(found)
        yield from _loaded_along(found)
        if (turn := max((own.hinges or {}).values(), default=0)) > FOLDED:
            yield f"ends with a hinge turned by {turn:.2g} rad, which few real hinges survive"


def _euler_loads(model: Model, beams: bool) -> Array:
    """By element: that of a bar with an EI, and otherwise infinite, or for `beams` the most that their ends allow."""
    members, rigid = model.frame.members, Counter[str]()
    for member in members.values():
        rigid.update(end for end in member.ends if member.type == "beam" and end not in member.releases)
    rigid.update(node for node in model.frame.supports if "rotation" in model.frame.held(node))
    loads = {}
    for name, member in members.items():
        stiffness, is_beam = model.frame.sections[member.section].EI, member.type == "beam"
        held = sum(is_beam and end not in member.releases and rigid[end] > 1 for end in member.ends)
        length = math.dist(*(model.nodes[end] for end in member.ends))
        loads[name] = BUILT_IN[held] * np.pi**2 * stiffness / length**2 if stiffness and beams >= is_beam else np.inf
    return np.array([loads[name] for name in model.parents.values()])[model.owners]


def _past_euler(found: Finding, beams: bool) -> dict[str, tuple[float, float]]:
    """By member of the case, the worst first: its greatest compression over its Euler load, and that load."""
    model, parents, past = found.model, list(found.model.parents.values()), dict[str, tuple[float, float]]()
    loads = _euler_loads(model, beams)
    shares = -found.forces[0][:, 0] / loads if found.forces else np.zeros(0)
    for k in np.argsort(-shares)[: np.sum(shares > 1 + UNTOLD)]:
        past.setdefault(parents[model.owners[k]], (float(shares[k]), float(loads[k])))
    return past


def _mend(past: dict[str, tuple[float, float]]) -> str:
    name, (_, euler) = next(iter(past.items()))
    return f"give {name} a section with compression = {euler:.4g} or less, or a greater EI"


def _buckled(found: Finding) -> Iterator[str]:
    if past := _past_euler(found, beams=False):
        yield (
            f"loads the bar {several(list(past), 4)} to as much as {max(past.values())[0]:.3g} times the Euler load, "
            f"and a bar does not buckle in this model; {_mend(past)}"
        )


def _buckled_to_first_order(analyst: Analyst, found: Finding) -> Iterator[str]:
    """The forces at collapse need not be unique, so it is solved again with each Euler load as a capacity."""
    if not (past := _past_euler(found, beams=True)):
        return
    model, frame = analyst.model, analyst.model.frame
    sections, members = dict(frame.sections), dict(frame.members)
    for name, section, euler in zip(model.parents.values(), model.sections, _euler_loads(model, True), strict=True):
        weaker = euler < (section.diagram("compression") or [(0, np.inf)])[0][1]
        # A lesser capacity shrinks the whole curve of an interaction.
        if weaker and section.only != "tension" and (name in past or not section.interaction):
            sections[key := f"{name}\n"] = section.model_copy(update={"compression": euler})  # no name has a newline
            members[name] = members[name].model_copy(update={"section": key})
    capped = Model(frame.model_copy(update={"sections": sections, "members": members}))
    try:
        factor = replace(analyst, model=capped).finding(found.model.division).outcome.load_factor or 0.0
    except Stop as cause:
        yield f"was not checked against the Euler loads of its members: {cause}"
        return
    if factor < (1 - UNTOLD) * found.outcome.load_factor:
        yield (
            f"loads {several(list(past), 4)} past the Euler load, and nothing buckles to first order: with that load "
            f"as the capacity, the factor is {factor:.4g}; {_mend(past)}"
        )


def _in_series(found: Finding) -> Iterator[str]:
    """Hinges that turn the same way side by side matter only if they harden or soften, as each does so on its own."""
    model, turned, nodes, beams = found.model, found.outcome.hinges or {}, [], []
    for node in turned.keys() & model.index.keys():
        meeting = np.argwhere((model.ends == model.index[node]) & model.carries[:, 1:])[:, 0]
        first, *others = (model.sections[k] for k in meeting)
        if others == [first] and first.interaction and not first.hinge_is_ideal:
            nodes.append(node)
    if nodes:
        yield (
            f"has two hinges in series at {several(sorted(nodes), 4)}, as the section has an interaction; together "
            "they may harden at half the rate given"
        )
    for (name, ends), elements in zip(model.members.items(), model.elements, strict=True):
        section, moments = model.sections[elements.start], (found.outcome.end_forces or {})[name][2::3]
        if not section.hinge_is_ideal and set(ends) <= turned.keys() and moments[0] * moments[1] > 0:
            strength = min(moment for _, moment in section.diagram("plastic_moment"))
            between = np.array((found.outcome.moments or {})[name])[:, 1] * np.sign(moments[0])
            beams += [model.parents[name]] * bool(between.min() > 0.9 * strength)
    if beams:
        yield (
            f"has a row of hinges in {several(list(dict.fromkeys(beams)), 4)}, each of which hardens or softens as "
            "given, so the result depends on their spacing; make the divisions as long as the plastic zone of one hinge"
        )


def _loaded_along(found: Finding) -> Iterator[str]:
    """A bar yields by its force at midlength, which a load along it makes less than that at one end."""
    model, bars = found.model, []
    for name, elements in zip(model.members, model.elements, strict=True):
        first, second = (found.outcome.end_forces or {})[name][::3]
        for key, sign in (("tension", 1), ("compression", -1)):
            if not model.is_beam[elements.start] and (points := model.sections[elements.start].diagram(key)):
                excess = min(max(sign * first, sign * second) - points[0][1], abs(first - second) / 2)
                bars += [name] * (excess > UNTOLD * points[0][1] > 0)
    if bars:
        yield (
            f"loads one end of the bar {several(bars, 4)} past its capacity, as a bar yields by its force at "
            "midlength; make it a beam with both ends released"
        )
