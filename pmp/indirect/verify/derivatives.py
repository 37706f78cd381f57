"""The compiled functions against the problem as the user wrote it, at points scattered around an extremal.

The user's expressions are evaluated node by node and differentiated by a complex step. So no mistake in reformulating,
differentiating or compiling them can cancel out. Each function gives how far off something is, and what it is.
"""

from collections.abc import Iterator
from dataclasses import fields
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from sympy import Symbol

from symbolic.evaluation import COMPLEX_STEP, Evaluation
from symbolic.parts import Event, Family, Statement, Table, before, final, initial
from symbolic.phases import from_event_on
from symbolic.term import Array, Term

from ..extremal import Extremal

Finding = tuple[float, str]

# A mistake in a formula shows almost everywhere, so a few points are enough, with one more on each piece of the data.
POINTS = 8
# The points lie this share of each size off the extremal, which takes them off its kinks and its zeros.
SCATTER = 1e-3
# Steps of the central differences. One of them suits a function however curved it is.
STEPS = (1e-4, 1e-6, 1e-8)


def against_statement(extremal: Extremal) -> Iterator[Finding]:
    """The values and first derivatives of H, the constraints, the jumps, the terminal cost and the end conditions."""
    phase, numbers = extremal.system.model.statement, _first_numbers(extremal)
    for k, (name, event) in enumerate([*phase.events.items(), (None, None)]):
        yield from _along_the_way(extremal, k, phase, numbers)
        if event:
            yield from _at_event(extremal, k, phase, numbers)
            phase, numbers = _after(name, event, phase, numbers)
    yield from _at_the_ends(extremal)


def _first_numbers(extremal: Extremal) -> dict[Symbol, float]:
    """The constants, with the places of the fixed events. A sweep changes those of the model alone."""
    model = extremal.system.model
    numbers = Evaluation(model.constants, model.statement.definitions)
    fixed = {
        name: event.at
        for name, event in model.statement.events.items()
        if name not in (*model.unknowns, *model.constants)
    }
    return model.constants | {name: numbers(at) for name, at in fixed.items()}


def _after(
    name: Symbol, event: Event, phase: Statement, numbers: dict[Symbol, float]
) -> tuple[Statement, dict[Symbol, float]]:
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
    """Of y, λ and u."""
    return np.r_[extremal.scales.z, extremal.scales.control]


def _scattered(extremal: Extremal, phase: int, draw: np.random.Generator) -> Array:
    system, (start, end) = extremal.system, extremal.arcs.phase_edges[phase : phase + 2]
    edges = np.sort(np.r_[np.linspace(start, end, POINTS + 1), system.interval.breaks_between(start, end)])
    edges = np.unique(edges) if start < end else edges
    t = edges[:-1] + np.diff(edges) * draw.uniform(0.1, 0.9, len(edges) - 1)
    return _scattered_from(extremal, extremal.points(t, np.full(len(t), phase)), draw)


def _scattered_from(extremal: Extremal, v: Array, draw: np.random.Generator) -> Array:
    system, t = extremal.system, v[:, extremal.system.columns.t]
    v[:, : system.columns.t] += SCATTER * _sizes(extremal) * draw.uniform(-1, 1, (len(t), system.columns.t))
    # The adjoints are drawn afresh, so that every rate counts in H.
    v[:, system.columns.adjoint] = extremal.scales.adjoint * draw.uniform(0.5, 1, (len(t), system.columns.n))
    return v


def _disagreement(written: Any, value: Array, terms: Array) -> float:
    """Between a complex `written` and a compiled `value`, shape (k,), whose derivative sums the `terms`, (k, d)."""
    size = np.abs(value) + np.abs(terms).sum(axis=1)
    errors = np.abs(np.real(written) - value) + np.abs(np.imag(written) / COMPLEX_STEP - terms.sum(axis=1))
    defined = np.isfinite(size) & (errors != 0)  # a scattered point may lie outside a function's domain
    return float(np.max(errors[defined] / size[defined], initial=0))


def _sides(relation: Any) -> tuple[Any, Any]:
    """The larger and the smaller; of an equation, the left and the right."""
    return relation.args if isinstance(relation, sympy.Eq) else (relation.gts, relation.lts)


def _interpolated(table: Table, numbers: Evaluation, t: Any) -> Any:
    at, values = (np.array([numbers(entry) for entry in column], float) for column in (table.at, table.values))
    following = np.searchsorted(at, t.real, "right")
    left, right = np.maximum(following - 1, 0), np.minimum(following, len(at) - 1)
    return values[left] + (values[right] - values[left]) * (t - at[left]) / np.where(
        left < right, at[right] - at[left], 1
    )


def _direction(extremal: Extremal, v: Array, draw: np.random.Generator) -> Array:
    columns, direction = extremal.system.columns, np.zeros_like(v)
    sizes = np.r_[_sizes(extremal), extremal.scales.time]
    direction[:, : columns.t + 1] = sizes * draw.uniform(-1, 1, (len(v), columns.t + 1))
    direction[:, columns.tables] = direction[:, [columns.t]] * v[:, columns.slopes]
    return direction


def _stepped(extremal: Extremal, v: Array, direction: Array, numbers: dict[Symbol, float]) -> dict[Symbol, Any]:
    """Every symbol's value, a complex step along the direction from the points."""
    model, statement = extremal.system.model, extremal.system.model.statement
    values: dict[Symbol, Any] = dict(
        zip(extremal.system.columns.symbols, (v + 1j * COMPLEX_STEP * direction).T, strict=True)
    )
    constants = Evaluation(model.constants, statement.definitions)
    return (
        numbers
        | values
        | {name: _interpolated(table, constants, values[model.time]) for name, table in statement.tables.items()}
    )


def _at_event(extremal: Extremal, k: int, statement: Statement, numbers: dict[Symbol, float]) -> Iterator[Finding]:
    model, compiled, draw = extremal.system.model, extremal.system.events[k], np.random.default_rng(3)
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
    yield _disagreement(lagrangian, compiled.value(v), terms), f"the compiled jump at {name}"


def _along_the_way(
    extremal: Extremal, phase: int, statement: Statement, numbers: dict[Symbol, float]
) -> Iterator[Finding]:
    system, columns, model = extremal.system, extremal.system.columns, extremal.system.model
    draw, constraints = np.random.default_rng(0), {i: c for i, c in enumerate(model.constraints) if c.phase == phase}
    v = _scattered(extremal, phase, draw)
    direction = _direction(extremal, v, draw)

    def tightest(indices: list[int]) -> tuple[Array, Array]:
        """The least of these constraints at each point, and the terms of its derivative."""
        values = np.array([system.constraints[i].value(v) for i in indices])
        gradients = np.array([system.constraints[i].gradient(v) for i in indices])
        return values.min(axis=0), gradients[values.argmin(axis=0), np.arange(len(v))] * direction

    # A control that stands for an abs, min or max is put on its highest branch, and moves with that.
    for control in model.auxiliary.keys() & set(model.controls):
        margin, terms = tightest([i for i, c in constraints.items() if c.internal and c.form.has(control)])
        v[:, columns.symbols.index(control)] -= margin
        direction[:, columns.symbols.index(control)] -= terms.sum(axis=1)

    values = _stepped(extremal, v, direction, numbers)
    written = Evaluation(values, statement.definitions)

    adjoints = dict(zip(model.states, model.adjoints, strict=True))
    hamiltonian = model.sign * written(statement.integral) + sum(
        values[adjoints[y]] * written(f) for y, f in statement.dynamics.items()
    )
    compiled = system.hamiltonian.value(v), system.hamiltonian.gradient(v) * direction
    yield _disagreement(hamiltonian, *compiled), "the compiled Hamiltonian"

    branches: dict[str, list[int]] = {}
    for index, constraint in constraints.items():
        if not constraint.internal:
            branches.setdefault(constraint.name, []).append(index)
    for name, given in statement.constraints.items():
        family = given if isinstance(given, Family) else Family(given, {"": {}})
        # All members at once, along a first axis.
        placeholders = {symbol for sums in family.members.values() for symbol in sums}
        members = {
            symbol: np.array([written(sums.get(symbol, 0)) + np.zeros(len(v)) for sums in family.members.values()])
            for symbol in placeholders
        }
        of_members = Evaluation(values | members, statement.definitions) if members else written
        larger, smaller = _sides(family.relation)
        margins = of_members(larger) - of_members(smaller)
        for label, margin in zip(family.members, np.broadcast_to(margins, (len(family.members), len(v))), strict=True):
            member = f"{name}[{label}]" if family is given else name
            error = _disagreement(margin, *tightest(branches[member])) if member in branches else np.inf
            yield error, f"the compiled constraint {member}"


def _at_the_ends(extremal: Extremal) -> Iterator[Finding]:
    model, ends, n = extremal.system.model, extremal.system.ends, extremal.system.columns.n
    statement, draw, sizes = model.statement, np.random.default_rng(1), np.tile(extremal.scales.state, 2)
    states = extremal.end_states.ravel() + SCATTER * sizes * draw.uniform(-1, 1, 2 * n)
    direction = sizes * draw.uniform(-1, 1, 2 * n)

    def tightest(indices: list[int]) -> tuple[Array, Array]:
        psi, jacobian = ends.conditions(states[:n], states[n:])
        least = [indices[psi[indices].argmin()]]
        return psi[least], jacobian[least] * direction

    for unknown in model.auxiliary.keys() & set(model.unknowns):
        margin, terms = tightest([i for i, c in enumerate(model.end_conditions) if c.expression.has(final(unknown))])
        states[n + model.states.index(unknown)] -= margin[0]
        direction[n + model.states.index(unknown)] -= terms.sum()

    values: dict[Symbol, Any] = dict(zip(ends.symbols, states + 1j * COMPLEX_STEP * direction, strict=False))
    values |= {state: values[final(state)] for state in model.states}
    values[model.time] = values[model.end] if model.free_end else model.value(model.end)
    written = Evaluation(_first_numbers(extremal) | values, statement.definitions)

    point = ends.point(states[:n], states[n:])
    compiled = ends.lagrangian.value(point), ends.lagrangian.gradient(point)[:, : 2 * n] * direction
    yield _disagreement(model.sign * written(statement.terminal), *compiled), "the compiled terminal cost"
    conditions = {f"start.{y}": (initial(y), value) for y, value in statement.start.items()}
    conditions |= {f"end.{y}": (final(y), value) for y, value in statement.end.items()}
    for i, relation in enumerate(statement.boundary):
        conditions[f"boundary.{i}"] = _sides(relation)
    psi, jacobian = ends.conditions(states[:n], states[n:])
    for name, (larger, smaller) in conditions.items():
        indices = [i for i, condition in enumerate(model.end_conditions) if condition.name == name]
        least = sorted(indices, key=psi.__getitem__)[:1]
        error = _disagreement(written(larger) - written(smaller), psi[least], jacobian[least] * direction)
        yield error if least else np.inf, f"the compiled condition {name}"


def against_differences(extremal: Extremal) -> Iterator[Finding]:
    """What the user did not write: second derivatives, and the time derivatives that boundary and singular arcs use."""
    scales, ends, draw = extremal.scales, extremal.system.ends, np.random.default_rng(2)
    for phase in range(len(extremal.system.model.phases)):
        yield from _differences_in(extremal, phase, draw)
    sizes = np.r_[scales.state, scales.state, scales.cost / scales.end_condition]
    point = extremal.end_point + SCATTER * sizes * draw.uniform(-1, 1, len(sizes))
    yield _against_differences(ends.lagrangian, point, sizes, draw), "a derivative of the end conditions"


def _differences_in(extremal: Extremal, phase: int, draw: np.random.Generator) -> Iterator[Finding]:
    system, columns = extremal.system, extremal.system.columns
    v, sizes = _scattered(extremal, phase, draw), _sizes(extremal)
    terms: dict[str, list[Term]] = {"the Hamiltonian": [system.hamiltonian.terms[phase]]}
    laws = [law for law in extremal.arcs.laws if law.active.phase == phase]
    for law in laws:
        for index in law.active.constraints:
            terms[system.constraints.names[index]] = system.constraints.time_derivatives(index)
        for control in law.active.singular:
            terms[f"the switching function of {system.model.controls[control]}"] = system.hamiltonian.switching(
                control, law.active
            )
    for name, chain in terms.items():
        for term in chain:
            yield _against_differences(term, v, sizes, draw), f"a derivative of {name}"

    rates = system.hamiltonian.state_rates(v)
    for index in system.constraints.pure({index for law in laws for index in law.active.constraints}):
        chain = system.constraints.time_derivatives(index)
        for term, rate in pairwise(chain):
            gradient = term.gradient(v)
            size = np.abs(gradient[:, columns.y] * rates).sum(axis=1) + np.abs(columns.by_time(gradient, v))
            errors = np.abs(rate.value(v) - columns.along(gradient, v, rates)) / size
            yield np.nanmax(errors, initial=0), f"the rate of {system.constraints.names[index]}"


def _against_differences(term: Term, points: Array, sizes: Array, draw: np.random.Generator) -> float:
    """The gradient and the Hessian by the first entries of the points, which have these sizes, along one direction."""
    entries, direction = np.arange(len(sizes)), np.zeros(points.shape[1])
    direction[entries] = sizes * draw.uniform(-1, 1, len(sizes))
    gradient = term.gradient(points)[:, entries]
    hessian = term.hessians(points, entries, entries) * sizes[:, None] * direction[entries]
    size = np.abs(term.value(points)) + np.abs(gradient) @ sizes + np.abs(hessian).sum(axis=(1, 2))
    errors = []
    for step in STEPS:
        ahead, behind = points + step * direction, points - step * direction
        slope = (term.value(ahead) - term.value(behind)) / (2 * step)
        curvature = (term.gradient(ahead) - term.gradient(behind))[:, entries] * sizes / (2 * step)
        errors.append(
            np.abs(slope - gradient @ direction[entries]) + np.abs(curvature - hessian.sum(axis=2)).max(axis=1)
        )
    relative = np.fmin.reduce(errors) / size
    return float(np.max(relative[np.isfinite(relative)], initial=0))
