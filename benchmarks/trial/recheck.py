"""A solution's curves checked without pmp: SciPy integrates its controls through the case's own expressions."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from .curves import Curves, Mesh, scaled_times
from .model import Model

# The integration starts anew from the solution's states on each piece, as unstable dynamics would swamp a single run.
_PIECES = 48
_SAMPLES = 81
# Of the sizes of the variables and of the cost.
_TOLERANCE = 1e-6
# Places closer than this share of the interval are one.
_APART = 1e-9


@dataclass(frozen=True)
class Recheck:
    faults: list[str]
    curves: Curves
    # The ends of the arcs and the contact points, as shares of their phases.
    junctions: Mesh


@dataclass(frozen=True)
class _Run:
    """A phase as integrated. `first` and `last` are the states at its ends, and `drifts` are shares of their sizes."""

    curves: Curves
    first: np.ndarray
    last: np.ndarray
    sums: np.ndarray
    drifts: np.ndarray


def mesh_through(junctions: Mesh, cells: int, least: int = 1) -> Mesh:
    """About this many cells in each phase, and at least `least` between neighbouring junctions."""

    def between(a: float, b: float) -> np.ndarray:
        return np.linspace(a, b, max(least, round(cells * (b - a))), endpoint=False)

    return [np.concatenate([*(between(a, b) for a, b in pairwise(nodes)), [1]]) for nodes in junctions]


def recheck(model: Model, solution: Any) -> Recheck:
    """`model` must have the expressions as they are written, without smoothing."""
    start, end = solution.interval
    reported = np.array([start, *(solution.events[name].at for name in model.place_names[1:-1]), end])
    ends = {"t0": start, "tf": end}
    p = np.array([ends[name] if name in ends else solution.unknowns[name] for name in model.parameters])
    apart = _APART * abs(end - start)
    empty = np.diff(reported) <= apart
    junctions = [_junctions(solution, a, b, apart) for a, b in pairwise(reported)]

    runs, departures = [], []
    before = _first_states(model, solution, reported, empty)
    marks = [before]
    for index, mesh in enumerate(mesh_through(junctions, _PIECES)):
        entered = model.phases[index].entry(reported[index], before, p, model.constants).full().ravel()
        run = _stay(model, entered, p) if empty[index] else _follow(model, solution, index, mesh, reported, p)
        if index:
            departures += _jump_errors(model, solution, model.place_names[index], before, entered, run.first)
        runs.append(run)
        marks.append(before := run.last)

    x, u = (np.hstack([getattr(run.curves, kind) for run in runs]) for kind in "xu")
    curves = Curves(scaled_times([run.curves.s for run in runs]), x, u, p)
    sums, drifts = sum(run.sums for run in runs), sum(run.drifts for run in runs)
    inputs = [np.concatenate(marks), sums[1:], p, model.constants]
    sizes = np.concatenate([np.tile(model.x_size, len(marks)), model.integral_size, model.p_size])
    misses = -model.conditions.clearances(inputs, sizes)[:, 0]
    cost = sums[0] + float(model.terminal(*inputs))
    cost_error = abs(cost - model.sign * solution.objective) / max(abs(cost), model.cost_size)
    departures += [
        ("the interval or an event is off", abs(model.place_times(p) - reported).max() / abs(end - start)),
        ("time runs backwards", float(end <= start or np.diff(reported).min() < -apart)),
        *((f"{name} departs from its dynamics", drift) for name, drift in zip(model.states, drifts, strict=True)),
        *_breaches(model, curves, empty),
        *((f"{name} is missed", miss) for name, miss in zip(model.conditions.names, misses, strict=True)),
        (f"the curves cost {cost:.9g}, off", cost_error),
    ]
    # Written so that NaN is a fault.
    faults = [f"{what} by {amount:.2g}" for what, amount in departures if not amount <= _TOLERANCE]
    return Recheck(faults, curves, junctions)


def _junctions(solution: Any, start: float, end: float, apart: float) -> np.ndarray:
    places = np.unique([*(arc.start for arc in solution.arcs), *(contact.at for contact in solution.contacts)])
    places = places[(places > start) & (places < end - apart)]
    return np.concatenate([[0], (places[np.diff(places, prepend=start) > apart] - start) / (end - start), [1]])


def _first_states(model: Model, solution: Any, places: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Events that lie on the start hide it from the curves, so their reported jumps are taken back."""
    hidden = int(np.argmin(empty))
    states = np.array([solution.state(name)(places[hidden]) for name in model.states])
    return states - sum(_reported_jump(model, solution, event) for event in model.place_names[1 : hidden + 1])


def _reported_jump(model: Model, solution: Any, event: str) -> np.ndarray:
    return np.array([solution.events[event].state_jump.get(name, 0.0) for name in model.states])


def _jump_errors(
    model: Model, solution: Any, event: str, before: np.ndarray, due: np.ndarray, after: np.ndarray
) -> Iterator[tuple[str, float]]:
    for what, found in (("jump", after), ("reported jump", before + _reported_jump(model, solution, event))):
        for name, error in zip(model.states, abs(found - due) / model.x_size, strict=True):
            yield f"the {what} of {name} at {event} is off", error


def _breaches(model: Model, curves: Curves, empty: np.ndarray) -> Iterator[tuple[str, float]]:
    for index, phase in enumerate(model.phases):
        where = f" after {model.place_names[index]}" if index else ""
        breaches = -model.clearances(curves, index).min(axis=1)
        for name, breach, on_states in zip(phase.limits.names, breaches, phase.on_states_alone, strict=True):
            # An empty phase has states, but no controls.
            if on_states or not empty[index]:
                yield f"{name} is broken{where}", breach


def _stay(model: Model, states: np.ndarray, p: np.ndarray) -> _Run:
    """An empty phase."""
    curves = Curves(np.array([0.0, 1.0]), np.column_stack([states, states]), np.zeros((len(model.controls), 2)), p)
    return _Run(curves, states, states, np.zeros(1 + len(model.integrals)), 0 * states)


def _follow(model: Model, solution: Any, index: int, mesh: np.ndarray, places: np.ndarray, p: np.ndarray) -> _Run:
    nodes = places[index] + (places[index + 1] - places[index]) * mesh
    curves = [solution.state(name) for name in model.states]
    states = np.array([np.append(state(nodes[:-1]), state(nodes[-1], side="left")) for state in curves])
    shares = np.linspace(0, 1, _SAMPLES)
    # The times keep just clear of the nodes, where a control may jump.
    gap = _APART / 10 * (places[-1] - places[0])
    inside = np.column_stack([nodes[:-1] + gap, nodes[1:] - gap])
    x, sums = _integrate(model, solution, index, nodes, inside, states, p, shares)
    u = np.array(
        [solution.control(name)((inside[:, :1] + np.diff(inside) * shares).ravel()) for name in model.controls]
    )
    s = (mesh[:-1, None] + np.diff(mesh)[:, None] * shares).ravel()
    drifts = abs(x[:, :, -1] - states[:, 1:]).sum(axis=1) / np.maximum(model.x_size, np.ptp(states, axis=1))
    return _Run(Curves(s, x.reshape(len(states), -1), u, p), states[:, 0], states[:, -1], sums, drifts)


def _integrate(
    model: Model,
    solution: Any,
    index: int,
    nodes: np.ndarray,
    inside: np.ndarray,
    states: np.ndarray,
    p: np.ndarray,
    shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A phase's pieces side by side, as one system. Gives the states by name, piece and share, and the integrals."""
    widths, controls, count = np.diff(nodes), [solution.control(name) for name in model.controls], len(states)
    rates = model.phases[index].rates.map(len(widths))
    sizes = np.concatenate([model.x_size, [model.cost_size], model.integral_size])[:, None]

    def slopes(share: float, scaled: np.ndarray) -> np.ndarray:
        t, x = inside @ [1 - share, share], (scaled.reshape(len(sizes), -1) * sizes)[:count]
        parts = rates(t[None], x, np.array([control(t) for control in controls]), p, model.constants)
        return (np.vstack([part.full() for part in parts]) * widths / sizes).ravel()

    first = (np.vstack([states[:, :-1], np.zeros((len(sizes) - count, len(widths)))]) / sizes).ravel()
    values = np.full((len(first), len(shares)), np.nan)
    if np.isfinite(first).all() and np.isfinite(slopes(0, first)).all():
        run = solve_ivp(slopes, (0, 1), first, method="DOP853", t_eval=shares, rtol=1e-11, atol=1e-11)
        if run.success:
            values = run.y
    values = values.reshape(len(sizes), len(widths), -1) * sizes[:, :, None]
    return values[:count], values[count:, :, -1].sum(axis=1)
