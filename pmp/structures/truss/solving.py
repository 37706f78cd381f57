"""From a truss to its result."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from symbolic.errors import several

from ...arrays import Array
from ...results.records import ByName
from ...results.truss import ActiveLimit, Branching, MemberCheck, Stage, TrussSolution
from ...watch import Stop, Watch
from .descent import Optimum
from .model import Model
from .search import Search

MAX_STEPS = 1000
# A limit this near to being used up is listed as active.
ACTIVE = 1e-7
# If rounding changes a utilisation by more, that is a warning, and for an active limit a failure.
ROUNDING = 1e-6


def solve(model: Model, watch: Watch, max_iterations: int | None) -> TrussSolution:
    search, stopped = Search(model, watch, max_iterations or MAX_STEPS), ""
    try:
        search.run()
    except Stop as stop:
        stopped = str(stop)
    if not search.starts:
        return TrussSolution(kind="truss", status="failed", message=stopped)
    found = search.discrete or search.continuous
    solution = _described(model, search, found)
    errors = _rounding_errors(model, found)
    rounding = (
        f"the truss is so near a mechanism that rounding changes a utilisation by {errors.max(initial=0):.1e}; "
        "narrow the range of the areas, or of the shape variables"
    )
    if (errors[found.point.utilisations + 2 * errors > 1] > ROUNDING).any():
        return replace(solution, message=rounding)
    if not found.feasible:
        worst = model.limits.name(int(found.point.utilisations.argmax()))
        cause = f"the best of {len(search.starts)} starts still exceeds {worst} by {100 * found.point.violation:.3g}%"
        if stopped or not found.stalled:
            return replace(
                solution, message=f"no feasible design was found: {cause}; {stopped or 'raise max_iterations'}"
            )
        message = f"no design meets the limits: {cause}; relax that limit, or widen the bounds"
        return replace(solution, status="infeasible", message=message, objective=None)
    if model.choices and not search.discrete:
        if search.bound is None:
            message = (
                "no design from the values on offer meets the limits, though one between them does; offer more values"
            )
            return replace(solution, status="infeasible", message=message, objective=None)
        mend = stopped or 'use search.method = "branch-and-bound", or raise search.max_nodes'
        return replace(solution, message=f"no discrete design was found, and this is the continuous one; {mend}")
    if not found.converged and (lengths := found.point.state.lengths).min() < 1e-6 * model.length:
        name = list(model.truss.members)[lengths.argmin()]
        return replace(
            solution, message=f"member {name} shrinks to no length; narrow the bounds of the shape variables"
        )
    if not found.converged:
        message = (
            f"the design meets every limit, but its optimality residual is {found.residual:.1e}; "
            f"{stopped or 'raise max_iterations'}"
        )
        return replace(solution, message=message)
    warnings = [f"the search was cut short: {stopped}"] if stopped else []
    if (errors > ROUNDING).any():
        warnings.append(rounding)
    if found.loose:
        warnings.append(
            f"the mass of {several([model.names[k] for k in found.loose], 6)} is too small a part of the whole to be "
            "optimised, so a smaller area may do; raise its min, or fix the heavy groups"
        )
    if solution.branching and solution.branching.gap > 0:
        warnings.append(
            f"branch and bound ended with a gap of {solution.branching.gap:.3%}, so a lighter design may exist; "
            "raise search.max_nodes or the time limit"
        )
    message = "the design meets every limit and is a local optimum"
    return replace(solution, status="solved", message=message, warnings=tuple(warnings))


def _rounding_errors(model: Model, found: Optimum) -> Array:
    """Of the utilisations, relative to the greatest if that is above 1."""
    state = found.point.state
    used, refined = (model.limits.utilisations(own) for own in (state, model.analysis.refined(state)))
    return np.abs(refined - used) / used.max(initial=1)


def _described(model: Model, search: Search, found: Optimum) -> TrussSolution:
    stages = [_stage(model, "continuous", search.continuous)]
    stages += [_stage(model, f"step {k}", own, model.names[fixed]) for k, (fixed, own) in enumerate(search.steps, 1)]
    branching, state, supports = None, found.point.state, model.truss.supports
    if search.discrete and model.truss.search.method == "branch-and-bound":
        stages.append(_stage(model, "branch and bound", search.discrete))
        branching = Branching(search.nodes, 1 - (search.bound or found.mass) / found.mass)
    return TrussSolution(
        kind="truss",
        status="failed",
        message="",
        objective=found.mass,
        design=_by_name(model, found.design),
        first_design=_by_name(model, first := model.first_design()),
        first_nodes=dict(
            zip(model.truss.nodes, model.analysis.points(first[len(model.truss.areas) :]).tolist(), strict=True)
        ),
        nodes=dict(zip(model.truss.nodes, found.point.state.points.tolist(), strict=True)),
        sections={model.names[k]: model.sections[k][own] for k, own in search.chosen.items()},
        members=_members(model, found),
        displacements=_by_case(model, state.responses[:, len(state.areas) :], model.truss.nodes),
        reactions=_by_case(model, model.analysis.reactions(state), [node for node, own in supports.items() if own]),
        active=_active(model, found),
        residual=found.residual,
        utilisation=float(found.point.utilisations.max(initial=0)),
        starts=tuple(own.mass if own.feasible else None for own in search.starts),
        history=search.continuous.history,
        steps=tuple(stages) if model.choices else (),
        branching=branching,
    )


def _stage(model: Model, label: str, found: Optimum, fixed: str | None = None) -> Stage:
    return Stage(
        label, fixed, _by_name(model, found.design), found.mass, len(_active(model, found)), found.point.violation
    )


def _by_name(model: Model, design: Array) -> ByName:
    return ByName(dict(zip(model.names, design.tolist(), strict=True)))


def _by_case(model: Model, values: Array, nodes: Iterable[str]) -> dict[str, dict[str, list[float]]]:
    index, cases = model.analysis.node_index, model.truss.loads
    vectors = (values.reshape(len(cases), len(index), -1) + 0.0).tolist()
    return {case: {node: own[index[node]] for node in nodes} for case, own in zip(cases, vectors, strict=True)}


def _active(model: Model, found: Optimum) -> tuple[ActiveLimit, ...]:
    """The limits, then the bounds of the variables that were free to leave them."""
    used = found.point.utilisations
    rows = np.flatnonzero(used > (1 - ACTIVE) * used.max(initial=1)).tolist()
    active = [ActiveLimit(model.limits.name(k), float(used[k]), found.multipliers.get(k, 0.0)) for k in rows]
    for k, multiplier in sorted(found.bound_multipliers.items()):
        for end, bound in (("min", model.lower[k]), ("max", model.upper[k])):
            if found.design[k] == bound:
                active.append(ActiveLimit(f"{model.names[k]}.{end}", 1.0, multiplier))
    return tuple(active)


def _members(model: Model, found: Optimum) -> tuple[MemberCheck, ...]:
    state, used, limits = found.point.state, found.point.utilisations, model.limits
    order = np.argsort(used, kind="stable")
    worst = dict(zip(limits.response[order].tolist(), order.tolist(), strict=True))
    checks = []
    for k, name in enumerate(model.truss.members):
        forces, governed = state.areas[k] * state.responses[:, k], k in worst and used[worst[k]] > 0
        checks.append(
            MemberCheck(
                name=name,
                group=model.names[model.analysis.groups[k]],
                area=float(state.areas[k]),
                length=float(state.lengths[k]),
                force=float(forces[limits.case[worst[k]] if governed else np.abs(forces).argmax()]),
                utilisation=float(used[worst[k]]) if governed else 0.0,
                governing=limits.name(worst[k]) if governed else "",
            )
        )
    return tuple(checks)
