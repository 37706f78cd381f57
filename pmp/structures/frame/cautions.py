"""Warnings about what the model of a frame leaves out, where a result depends on it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symbolic.errors import several

from ...arrays import Array
from ...watch import Stop
from .analyst import FIRST_ORDER, LARGE_DISPLACEMENTS, Analyst
from .findings import FOLDED, Finding
from .model import Model

# A bar may pass its Euler load by this share, or a factor owe this share to such bars, before it is told.
PAST_EULER = 0.02


def of_frame(model: Model) -> Iterator[str]:
    types = {analysis.type for analysis in model.frame.analyses.values()}
    if types & set(FIRST_ORDER):
        if (model.planes.diagrams[:, :, 1].min(axis=2) < model.planes.diagrams[:, :, 1, 0]).any():
            yield "first-order factors take each capacity at first yield, so they are unsafe for members that soften"
        if any(own.gap for own in model.sections):
            yield "first-order factors take every gap as closed"
        if any(own.only for own in model.sections) and types & set(FIRST_ORDER[1:]):
            yield "for the elastic limit and shakedown, a bar that would go slack counts as yielding"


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
        if (turn := max((own.hinges or {}).values(), default=0)) > FOLDED:
            yield f"ends with a hinge turned by {turn:.2g} rad, which few real hinges survive"


def _euler_loads(model: Model) -> Array:
    """By element. Infinite except for the bars that have an EI."""
    return np.where(~model.is_beam & (model.bending > 0), np.pi**2 * model.bending / model.lengths**2, np.inf)


def _euler_shares(found: Finding) -> dict[str, float]:
    """The greatest compression of each such bar over its Euler load, the worst first."""
    model, names = found.model, list(found.model.members)
    shares = -found.forces[0][:, 0] / _euler_loads(model) if found.forces else np.zeros(0)
    return {names[model.owners[k]]: float(shares[k]) for k in np.argsort(-shares) if shares[k] > 0}


def _mend(model: Model, bar: str) -> str:
    euler = _euler_loads(model)[model.elements[list(model.members).index(bar)].start]
    return f"give {bar} a section with compression = {euler:.4g} or less, or a greater EI"


def _buckled(found: Finding) -> Iterator[str]:
    shares = _euler_shares(found)
    if bars := [name for name, share in shares.items() if share > 1 + PAST_EULER]:
        yield (
            f"loads the bar {several(bars, 4)} to as much as {shares[bars[0]]:.3g} times the Euler load, and a bar "
            f"does not buckle in this model; {_mend(found.model, bars[0])}"
        )


def _buckled_to_first_order(analyst: Analyst, found: Finding) -> Iterator[str]:
    """The forces at collapse need not be unique, so it is solved again with each Euler load as a capacity."""
    model, frame = analyst.model, analyst.model.frame
    sections, members = dict(frame.sections), dict(frame.members)
    for k, euler in enumerate(_euler_loads(model)):
        section, name = model.sections[k], list(model.members)[k] if np.isfinite(euler) else ""
        if name and section.only != "tension" and euler < (section.diagram("compression") or [(0, np.inf)])[0][1]:
            sections[key := f"{name}\n"] = section.model_copy(update={"compression": euler})  # no name has a newline
            members[name] = members[name].model_copy(update={"section": key})
    if len(sections) == len(frame.sections):
        return
    capped = Model(frame.model_copy(update={"sections": sections, "members": members}))
    try:
        weaker = replace(analyst, model=capped).finding(found.model.division)
    except Stop as cause:
        yield f"was not checked against the Euler loads of its bars: {cause}"
        return
    factor = weaker.outcome.load_factor or 0.0
    if factor < (1 - PAST_EULER) * found.outcome.load_factor:
        bars = [name for name, share in _euler_shares(found).items() if share > 1]
        bars = (
            bars or list(_euler_shares(weaker))[:1] or [name for name in members if members[name].section[-1] == "\n"]
        )
        yield (
            f"loads the bar {several(bars, 4)} past the Euler load, and a bar does not buckle in this model: with that "
            f"load as the capacity, the factor is {factor:.4g}; {_mend(model, bars[0])}"
        )


def _in_series(found: Finding) -> Iterator[str]:
    """Under `interaction` each side of a node has its own hinge, which matters only if hinges harden or soften."""
    model, nodes = found.model, []
    for node in (found.outcome.hinges or {}).keys() & model.index.keys():
        elements = np.argwhere((model.ends == model.index[node]) & model.carries[:, 1:])[:, 0]
        first, *others = (model.sections[k] for k in elements)
        if others == [first] and first.interaction and not first.hinge_is_ideal:
            nodes.append(node)
    if nodes:
        yield (
            f"has two hinges in series at {several(sorted(nodes), 4)}, as the section has an interaction; together "
            "they may harden at half the rate given"
        )
