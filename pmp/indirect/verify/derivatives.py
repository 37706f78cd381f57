"""The compiled functions against the problem as the user wrote it, at points scattered around an extremal.

The user's expressions are evaluated node by node and differentiated by a complex step. So no mistake in reformulating,
differentiating or compiling them can cancel out. Each function gives how far off something is, and what it is.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from symbolic.constraints import Constraints
from symbolic.description import Description
from symbolic.evaluation import COMPLEX_STEP, Evaluation, SumsOfProducts
from symbolic.names import before, final, from_event_on, initial
from symbolic.parts import Event, Family, Statement, Table
from symbolic.term import Array, Term

from ..extremal import Extremal

Finding = tuple[float, str]

# A mistake in a formula shows almost everywhere, so a few points are enough, with one more on each piece of the data.
POINTS = 8
# The points lie this share of each size off the extremal, which takes them off its kinks and its zeros.
SCATTER = 1e-3
# Steps of the central differences. One of them suits a function however curved it is.
STEPS = np.array([1e-4, 1e-6, 1e-8])
# Gradients are worked on together until they have this many entries.
BATCH = 30_000


def against_statement(extremal: Extremal) -> Iterator[Finding]:
    """The values and first derivatives of H, the constraints, the jumps, the terminal cost and the end conditions."""
    first, draw = _first_numbers(extremal), np.random.default_rng(1)
    phase, numbers = extremal.system.model.statement, first
    for k, (name, event) in enumerate([*phase.events.items(), (None, None)]):
        yield from _along_the_way(extremal, k, phase, numbers, draw)
        if name and event:
            yield from _at_event(extremal, k, phase, numbers, draw)
            phase, numbers = _after(name, event, phase, numbers)
    yield from _at_the_ends(extremal, first, draw)


def _first_numbers(extremal: Extremal) -> dict[str, float]:
    """The constants, with the places of the fixed events. A sweep changes those of the model alone."""
    model = extremal.system.model
    numbers = Evaluation(model.constants, model.statement.definitions)
    fixed = {
        name: event.at
        for name, event in model.statement.events.items()
        if name not in (*model.unknowns, *model.constants)
    }
    return model.constants | {name: numbers(at) for name, at in fixed.items()}


def _after(name: str, event: Event, phase: Statement, numbers: dict[str, float]) -> tuple[Statement, dict[str, float]]:
    """What is in force after an event."""
    earlier = Evaluation(numbers, phase.definitions)
    changed = {
        c: numbers[new] if (new := from_event_on(c, name)) in numbers else earlier(x)
        for c, x in event.constants.items()
    }
    constraints = {
        label: given for label, given in {**phase.constraints, **event.constraints}.items() if given is not False
    }
    parts = {field.name: getattr(phase, field.name) for field in fields(Statement)}
    parts |= {"dynamics": {**phase.dynamics, **event.dynamics}, "constraints": constraints}
    parts["integral"] = phase.integral if event.integral is None else event.integral
    return Statement(**parts), numbers | changed


def _sizes(extremal: Extremal) -> Array:
    """Of y, λ, u and t."""
    scales = extremal.scales
    return np.concatenate([scales.state, scales.adjoint, scales.control, [scales.time]])


@lru_cache(maxsize=1)
def _scattered(extremal: Extremal) -> list[Array]:
    """Points for each phase. Both checks look at the same ones."""
    draw, found = np.random.default_rng(0), []
    for phase, (start, end) in enumerate(pairwise(extremal.arcs.phase_edges.tolist())):
        edges = [start + (end - start) * k / POINTS for k in range(POINTS + 1)]
        if start < end:
            edges = sorted({*edges, *extremal.system.interval.breaks_between(start, end).tolist()})
        t = draw.uniform(0.1, 0.9, len(edges) - 1) * np.subtract(edges[1:], edges[:-1]) + edges[:-1]
        found.append(_scattered_from(extremal, _points_of_laws(extremal, phase, t), draw))
    return found


def _points_of_laws(extremal: Extremal, phase: int, t: Array) -> Array:
    """As `Extremal.points`, but without the work of adjoining directly, since the adjoints are not kept."""
    segments, parts = extremal.segment_at(t, phases=np.full(len(t), phase)), []
    for segment in sorted(set(segments.tolist())):
        own = t[segments == segment]
        parts.append(extremal.arcs.laws[segment](own, extremal.z(segment, own)).v)
    return np.concatenate(parts)


def _scattered_from(extremal: Extremal, v: Array, draw: np.random.Generator) -> Array:
    columns = extremal.system.columns
    moves = _sizes(extremal)[:-1] * draw.uniform(-1, 1, (len(v), columns.t))
    v[:, : columns.t] += SCATTER * moves
    # The adjoints are drawn afresh, so that every rate counts in H.
    v[:, columns.adjoint] = 0.75 * extremal.scales.adjoint + 0.25 * moves[:, columns.adjoint]
    return v


def _compiled(values: Array, terms: Array) -> Array:
    """The values, their derivatives, which sum the `terms` over the last axis, and their sizes, along a first axis."""
    ones = np.ones(terms.shape[-1])  # a product sums short rows several times as fast as `sum` does
    return np.array([values, terms @ ones, np.abs(values) + np.abs(terms) @ ones])


def _disagreement(written: Any, compiled: Array) -> Array:
    """The largest, over the last axis, between complex `written` values and `compiled` ones."""
    values, slopes, sizes = compiled
    errors = np.abs(written.real - values) + np.abs(written.imag / COMPLEX_STEP - slopes)
    defined = np.isfinite(sizes) & (errors != 0)  # a scattered point may lie outside a function's domain
    return np.divide(errors, sizes, out=np.zeros(errors.shape), where=defined).max(axis=-1)


def _sides(relation: Any) -> tuple[Any, Any]:
    """The larger and the smaller; of an equation, the left and the right."""
    left, right = relation.args
    return (right, left) if relation.function.endswith("LessThan") else (left, right)


def _interpolated(table: Table, numbers: Evaluation, t: Any) -> Any:
    at, values = (np.array([numbers(entry) for entry in column], float) for column in (table.at, table.values))
    following = np.searchsorted(at, t.real, "right")
    left, right = np.maximum(following - 1, 0), np.minimum(following, len(at) - 1)
    return values[left] + (values[right] - values[left]) * (t - at[left]) / np.where(
        left < right, at[right] - at[left], 1
    )


def _direction(extremal: Extremal, v: Array, draw: np.random.Generator) -> Array:
    columns, direction = extremal.system.columns, np.zeros(v.shape)
    direction[:, : columns.t + 1] = _sizes(extremal) * draw.uniform(-1, 1, (len(v), columns.t + 1))
    direction[:, columns.tables] = direction[:, columns.t, None] * v[:, columns.slopes]
    return direction


def _stepped(extremal: Extremal, v: Array, direction: Array, numbers: dict[str, float]) -> dict[str, Any]:
    """Every symbol's value, a complex step along the direction from the points."""
    model, statement = extremal.system.model, extremal.system.model.statement
    values: dict[str, Any] = dict(
        zip(extremal.system.columns.symbols, (v + 1j * COMPLEX_STEP * direction).T, strict=True)
    )
    constants = Evaluation(model.constants, statement.definitions)
    return (
        numbers
        | values
        | {name: _interpolated(table, constants, values[model.time]) for name, table in statement.tables.items()}
    )


def _at_event(
    extremal: Extremal, k: int, statement: Statement, numbers: dict[str, float], draw: np.random.Generator
) -> Iterator[Finding]:
    model, compiled = extremal.system.model, extremal.system.events[k]
    v = _scattered_from(extremal, np.repeat(extremal.phase_ends[k, 1:], POINTS, axis=0), draw)
    v[:, extremal.system.columns.u] = 0.0
    direction = _direction(extremal, v, draw)
    values, (name, event) = _stepped(extremal, v, direction, numbers), list(statement.events.items())[k]
    written, adjoints = Evaluation(values, statement.definitions), dict(zip(model.states, model.adjoints, strict=True))
    changes = {y: written(new) - values[y] for y, new in event.jump.items()}
    changes |= {before(y, name): values[y] for y in statement.dynamics if before(y, name) in adjoints}
    lagrangian = sum(values[adjoints[y]] * change for y, change in changes.items()) + np.zeros(len(v))
    # A jump that is small beside its state is known only to the rounding of that state.
    rounding = sum(np.abs(values[adjoints[y]].real) * extremal.scales.state[model.states.index(y)] for y in changes)
    terms = np.column_stack([compiled.gradient(v) * direction, np.outer(rounding + np.zeros(len(v)), [1e-4, -1e-4])])
    yield float(_disagreement(lagrangian, _compiled(compiled.value(v), terms))), f"the compiled jump at {name}"


def _along_the_way(
    extremal: Extremal, phase: int, statement: Statement, numbers: dict[str, float], draw: np.random.Generator
) -> Iterator[Finding]:
    system, columns, model = extremal.system, extremal.system.columns, extremal.system.model
    constraints = {i: c for i, c in enumerate(model.constraints) if c.phase == phase}
    v = _scattered(extremal)[phase].copy()
    direction = _direction(extremal, v, draw)

    # A control that stands for an abs, min or max is put on its highest branch, and moves with that.
    for control in model.auxiliary.keys() & set(model.controls):
        terms = [system.constraints[i] for i in model.ceilings(control, phase)]
        compiled = _along(terms, v, direction)
        margin, slope, _ = compiled[:, compiled[0].argmin(axis=0), np.arange(len(v))]
        v[:, columns.symbols.index(control)] -= margin
        direction[:, columns.symbols.index(control)] -= slope

    values = _stepped(extremal, v, direction, numbers)
    written, adjoints = Evaluation(values, statement.definitions), dict(zip(model.states, model.adjoints, strict=True))
    hamiltonian = sum(values[adjoints[y]] * written(f) for y, f in statement.dynamics.items())
    functions = {"Hamiltonian": hamiltonian + model.sign * written(statement.integral) + np.zeros(len(v))}
    functions |= _written_margins(model, phase, statement, values, written)

    indices, branches = [i for i, c in constraints.items() if not c.internal], defaultdict(list, Hamiltonian=[0])
    for row, index in enumerate(indices, 1):
        branches[f"constraint {constraints[index].name}"].append(row)
    terms = [system.hamiltonian.terms[phase], *(system.constraints[i] for i in indices)]
    compiled = _along(terms, v, direction)
    yield from _findings(functions, branches, compiled)
    if indices:
        yield _of_margins(system.constraints, indices, v, compiled[:, 1:])


def _of_margins(constraints: Constraints, indices: list[int], v: Array, compiled: Array) -> Finding:
    """An extremal is sampled through a call that gives all margins at once. It must agree with these constraints."""
    values, _, sizes = compiled
    expected = np.where(constraints.is_equation[indices, None], -np.abs(values), values)
    errors = _disagreement(constraints.margins(v).T[indices], np.array([expected, np.zeros(values.shape), sizes]))
    return errors.max(), f"the compiled margin of {constraints.names[indices[errors.argmax()]]}"


def _along(terms: Sequence[Term], v: Array, direction: Array) -> Array:
    """As `_compiled`, along a direction from each point: shape (3, terms, k)."""
    together, parts = max(1, BATCH // v.size), []
    for first in range(0, len(terms), together):
        batch = terms[first : first + together]
        values, gradients = np.array([term.value(v) for term in batch]), np.array([term.gradient(v) for term in batch])
        parts.append(_compiled(values, gradients * direction))
    return np.concatenate(parts, axis=1)


def _written_margins(
    model: Description, phase: int, statement: Statement, values: dict[str, Any], written: Evaluation
) -> dict[str, Array]:
    """Of each constraint, at the points where the symbols have these `values`."""
    found, members, of_members, k = {}, None, written, len(values[model.time])
    for name, given in statement.constraints.items():
        if not isinstance(given, Family):
            larger, smaller = _sides(given)
            found[f"constraint {name}"] = written(larger) - written(smaller) + np.zeros(k)
            continue
        # All members at once, along a first axis. The families of an arch all have the same.
        if given.members != members:
            members, (placeholders, sums) = given.members, _placeholders(model, phase, name, given)
            by_member = sums.values(written, k).reshape(len(placeholders), len(members), k)
            of_members = Evaluation(values | dict(zip(placeholders, by_member, strict=True)), statement.definitions)
        larger, smaller = _sides(given.relation)
        margins = of_members(larger) - of_members(smaller) + np.zeros((len(given.members), k))
        found |= {f"constraint {name}[{label}]": margin for label, margin in zip(given.members, margins, strict=True)}
    return found


def _placeholders(model: Description, phase: int, name: str, family: Family) -> tuple[list[str], SumsOfProducts]:
    """Those of a family, and what the first stands for in each member, then the second, and so on."""
    if (key := ("placeholders", phase, name)) not in model.derived:
        symbols = list(dict.fromkeys(symbol for sums in family.members.values() for symbol in sums))
        totals = [sums.get(symbol, 0) for symbol in symbols for sums in family.members.values()]
        model.derived[key] = symbols, SumsOfProducts(totals)
    return model.derived[key]


def _findings(written: dict[str, Any], branches: dict[str, list[int]], compiled: Array) -> Iterator[Finding]:
    """Each function as `written` at k points, against the least of its `branches` in `compiled`, (3, rows, k)."""
    names = [name for name in written if name in branches]
    rows = np.empty((len(names), compiled.shape[2]), int)
    for least, name in zip(rows, names, strict=True):
        own = branches[name]
        least[:] = own[0] if len(own) == 1 else np.take(own, compiled[0, own].argmin(axis=0))
    values = np.array([written[name] for name in names]).reshape(rows.shape)
    errors = dict(zip(names, _disagreement(values, compiled[:, rows, np.arange(rows.shape[1])]).tolist(), strict=True))
    for name in written:
        yield errors.get(name, np.inf), f"the compiled {name}"


def _at_the_ends(extremal: Extremal, numbers: dict[str, float], draw: np.random.Generator) -> Iterator[Finding]:
    model, ends, n = extremal.system.model, extremal.system.ends, extremal.system.columns.n
    moves = (extremal.scales.state * draw.uniform(-1, 1, (2, 2, n))).reshape(2, -1)
    statement, states, direction = model.statement, extremal.end_states.ravel() + SCATTER * moves[0], moves[1]

    for unknown in model.auxiliary.keys() & set(model.unknowns):
        psi, jacobian = ends.conditions(states[:n], states[n:])
        column = n + model.states.index(unknown)
        own = [i for i, c in enumerate(model.end_conditions) if ends.symbols[column] in model.inputs(c.expression)]
        tightest = own[psi[own].argmin()]
        states[column] -= psi[tightest]
        direction[column] -= jacobian[tightest] @ direction

    stepped = states + 1j * COMPLEX_STEP * direction
    values: dict[str, Any] = dict(zip(ends.symbols, stepped, strict=False))
    values |= zip(model.states, stepped[n:], strict=True)
    values[model.time] = values[model.end] if model.free_end else model.value(model.end)
    written = Evaluation(numbers | values, statement.definitions)
    functions = {"terminal cost": model.sign * written(statement.terminal)}
    for name, (larger, smaller) in _written_conditions(model).items():
        functions[f"condition {name}"] = written(larger) - written(smaller)

    branches = defaultdict(list, {"terminal cost": [0]})
    for row, condition in enumerate(model.end_conditions, 1):
        branches[f"condition {condition.name}"].append(row)
    point, (psi, jacobian) = ends.point(states[:n], states[n:]), ends.conditions(states[:n], states[n:])
    gradients = np.concatenate([ends.lagrangian.gradient(point)[:, : 2 * n], jacobian])
    compiled = _compiled(np.concatenate([ends.lagrangian.value(point), psi]), gradients * direction)
    yield from _findings(functions, branches, compiled[..., None])


def _written_conditions(model: Description) -> dict[str, tuple[Any, Any]]:
    """The two sides of each end condition of the statement."""
    if "written conditions" not in model.derived:
        statement = model.statement
        sides = {f"start.{y}": (initial(y), value) for y, value in statement.start.items()}
        sides |= {f"end.{y}": (final(y), value) for y, value in statement.end.items()}
        sides |= {f"boundary.{i}": _sides(relation) for i, relation in enumerate(statement.boundary)}
        model.derived["written conditions"] = sides
    return model.derived["written conditions"]


def against_differences(extremal: Extremal) -> Iterator[Finding]:
    """What the user did not write: second derivatives, and the time derivatives that boundary and singular arcs use."""
    scales, ends, draw = extremal.scales, extremal.system.ends, np.random.default_rng(2)
    for phase in range(len(extremal.system.model.phases)):
        yield from _differences_in(extremal, phase, draw)
    sizes = np.concatenate([scales.state, scales.state, scales.cost / scales.end_condition])
    point = extremal.end_point + SCATTER * sizes * draw.uniform(-1, 1, len(sizes))
    yield _against_differences([ends.lagrangian], point, sizes, draw)[0], "a derivative of the end conditions"


def _differences_in(extremal: Extremal, phase: int, draw: np.random.Generator) -> Iterator[Finding]:
    system, columns = extremal.system, extremal.system.columns
    v, sizes = _scattered(extremal)[phase], _sizes(extremal)[:-1]
    terms: dict[str, list[Term]] = {"the Hamiltonian": [system.hamiltonian.terms[phase]]}
    laws = [law for law in extremal.arcs.laws if law.active.phase == phase]
    for law in laws:
        for index in law.active.constraints:
            terms[system.constraints.names[index]] = system.constraints.time_derivatives(index)
        for control in law.active.singular:
            terms[f"the switching function of {system.model.controls[control]}"] = system.hamiltonian.switching(
                control, law.active
            )
    labels = [f"a derivative of {name}" for name, chain in terms.items() for _ in chain]
    errors = _against_differences([term for chain in terms.values() for term in chain], v, sizes, draw)
    yield from zip(errors, labels, strict=True)

    for index in system.constraints.pure({index for law in laws for index in law.active.constraints}):
        rates = system.hamiltonian.state_rates(v)
        chain = system.constraints.time_derivatives(index)
        for term, rate in pairwise(chain):
            gradient = term.gradient(v)
            size = np.abs(gradient[:, columns.y] * rates).sum(axis=1) + np.abs(columns.by_time(gradient, v))
            shares = np.abs(rate.value(v) - columns.along(gradient, v, rates)) / size
            yield np.fmax.reduce(shares, initial=0), f"the rate of {system.constraints.names[index]}"


def _against_differences(terms: Sequence[Term], points: Array, sizes: Array, draw: np.random.Generator) -> list[float]:
    """Each gradient and Hessian by the first entries of the points, which have these sizes, along one direction."""
    count, steps = len(sizes), 2 * STEPS[:, None]
    entries, direction = np.arange(count), sizes * draw.uniform(-1, 1, count)
    # The points themselves, those ahead of them, and those behind.
    moved = np.repeat(points[None], 1 + 2 * len(STEPS), axis=0)
    moved[1:, :, :count] += np.concatenate([STEPS, -STEPS])[:, None, None] * direction
    ahead, behind, rows = slice(1, 1 + len(STEPS)), slice(1 + len(STEPS), None), moved.reshape(-1, points.shape[1])

    # The axes are the term, the move, the point and the entry.
    values = np.array([term.value(rows) for term in terms]).reshape(len(terms), *moved.shape[:2])
    gradients = np.array([term.gradient(rows) for term in terms]).reshape(len(terms), *moved.shape)[..., :count]
    curvatures, size = np.empty(gradients[:, :1].shape), np.abs(values[:, 0]) + np.abs(gradients[:, 0]) @ sizes
    for k, term in enumerate(terms):
        hessians = term.hessians(points, entries, entries)
        curvatures[k] = hessians @ direction
        size[k] += np.abs(hessians, out=hessians) @ np.abs(direction) @ sizes

    of_slopes = (values[:, ahead] - values[:, behind]) / steps - gradients[:, :1] @ direction
    of_curvatures = (gradients[:, ahead] - gradients[:, behind]) / steps[..., None] - curvatures
    errors = np.abs(of_slopes) + (np.abs(of_curvatures) * sizes).max(axis=3)
    relative = np.fmin.reduce(errors, axis=1) / size
    return relative.max(axis=1, initial=0, where=np.isfinite(relative)).tolist()
