"""Trajectories for the direct method to start from, with or without a guess from the user."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from symbolic.description import Description
from symbolic.evaluation import Evaluation
from symbolic.system import System
from symbolic.term import Array

from ..phases import SHORTEST_PHASE, node_phases
from ..runs import Flags
from ..scales import Scales, measure
from .mesh import Path, even_mesh, middles
from .mesh_points import MeshPoints
from .one_mesh import STRICT
from .transcription import Transcription

# Enough to show the adjoints to a per cent or so, which is all that detecting the arcs needs.
CELLS = 48
# The durations tried for a free final time that has no guess.
DURATIONS = (1.0, 10.0, 0.1, 1e3, 1e-3)
# What has no guess starts at these values. The later ones leave zero, where many problems are degenerate or undefined.
SHIFTS = (0.0, 1.0, -0.3)
# A range this wide is seldom meant as a size. If it is, the scales grow to it in a solve or two.
HUGE_RANGE = 1e4
# Newton's method has converged in this many steps if it is going to; a start needs only a few digits.
NEWTON_STEPS, NEWTON_TOLERANCE = 12, 1e-6
# A random path has this many half-waves, so that it can pass a few obstacles on either side.
WAVES = 5

Guess = Mapping[str, Any]


def first_paths(system: System, guess: Guess) -> Iterator[Path]:
    """The most promising first."""
    model = system.model
    durations = (
        DURATIONS
        if any(end in model.unknowns and end not in guess for end in (model.start, model.end))
        else DURATIONS[:1]
    )
    later = []
    for shift in SHIFTS:
        for duration in durations:
            path = _plain(system, guess, duration, shift)
            if guess.keys().isdisjoint(model.states) and (followed := _following_dynamics(system, path)):
                later.append(path)
                path = followed
            yield path
    yield from later


def random_paths(system: System, scales: Scales | None = None, edges: Array | None = None) -> Iterator[Path]:
    """Straight lines with random waves on them, the same on every run. `scales` and `edges` are a solution's."""
    columns, model = system.columns, system.model
    for number in count():
        # Each is followed by its mirror image, so that both sides of a symmetry are tried.
        draw, sign = np.random.default_rng(number // 2), (-1) ** number
        duration = np.ptp(edges) * 2 ** draw.normal() if edges is not None else 10 ** draw.uniform(-0.5, 2)
        path = _plain(system, {}, duration, SHIFTS[0], draw if system.events else None)
        sizes = scales or measure(system, path.nodes, path.y, path.in_cells(system))
        s, numbers = (path.nodes - path.nodes[0]) / path.duration, np.arange(1, WAVES + 1)
        height = sign * draw.choice([0.3, 1.0, 2.0])
        y = np.sin(np.pi * np.outer(s, numbers)) @ (draw.normal(size=(WAVES, columns.n)) / np.sqrt(numbers)[:, None])
        u = np.cos(np.pi * np.outer(middles(s), numbers - 1)) @ draw.normal(size=(WAVES, columns.m))
        for i, state in enumerate(model.states):
            if state in model.unknowns:
                y[:, i] = 0.0 if state in model.edges else draw.normal()
        u = system.constraints.within_bounds(path.u + height * sizes.control * u / 2, path.node_phases[:-1])
        yield Path(path.nodes, path.y + height * sizes.state * y / 2, u)


def _plain(
    system: System, guess: Guess, duration: float, shift: float, draw: np.random.Generator | None = None
) -> Path:
    """Straight lines between the known values, and controls inside their bounds, where there is no guess.

    Free events are spread evenly, or at random if there is a `draw`.
    """
    model, interval = system.model, system.interval
    edges = _edges(system, guess, duration, draw)
    first, last, is_known = _end_values(system, shift, edges)
    # The end conditions may have moved a free edge.
    moved = np.where([edge in guess for edge in model.edges], edges, interval.edges_of(last))
    edges = moved if (np.diff(moved) > 2 * SHORTEST_PHASE * np.ptp(moved)).all() else edges
    nodes = even_mesh(interval, edges, CELLS)
    s, phases = (nodes - edges[0]) / np.ptp(edges), node_phases(nodes)
    y = first + s[:, None] * (last - first)
    for i in {state for event in system.events for state in event.remembered}:
        knots = [(edges[0], i, first), (edges[-1], system.columns.n + i, last)]
        known = {at: values[i] for at, column, values in knots if is_known[column]}
        for at, event in zip(edges[1:-1], system.events, strict=True):
            if i in event.remembered and is_known[system.columns.n + event.remembered[i]]:
                known[at] = last[event.remembered[i]]
        y[:, i] = np.interp(nodes, sorted(known), [known[at] for at in sorted(known)]) if known else y[:, i]
    inside = [
        [_inside_bounds(lower, upper, shift) for lower, upper in box.T] for box in system.constraints.control_boxes
    ]
    u = np.array(inside)[phases[:-1]]
    for values, places, names in ((y, s, model.states), (u, middles(s), model.controls)):
        for i, name in enumerate(names):
            if name in guess and name not in model.edges:
                values[:, i] = _function(model, guess[name], edges[0], np.ptp(edges))(places)
    for phase, event in enumerate(system.events):
        for state, memory in event.remembered.items():
            y[:, memory] = y[phases == phase][-1, state] * (phases > phase)
    return Path(nodes, interval.with_edges(y, edges), system.constraints.within_bounds(u, phases[:-1]))


def _edges(system: System, guess: Guess, duration: float, draw: np.random.Generator | None) -> Array:
    """The fixed edges and the guessed ones. A free end lies `duration` beyond those, and the rest between."""
    model, edges = system.model, system.interval.edges.copy()
    for k in model.free_edges:
        if model.edges[k] in guess:
            place = _function(model, guess[model.edges[k]], np.nan_to_num(edges[0]), 1.0)(np.ones(1))[0]
            # A guess that is out of order is of no use.
            edges[k] = np.nan if (edges[:k] >= place).any() or (edges[k:] <= place).any() else place
    if np.isnan(edges).all():
        edges[0] = 0.0
    if np.isnan(edges[0]):
        edges[0] = np.nanmin(edges) - duration * (np.nanmax(edges) - np.nanmin(edges) or 1.0)
    if np.isnan(edges[-1]):
        edges[-1] = np.nanmax(edges) + duration * (np.nanmax(edges) - edges[0] or 1.0)
    steps, known = np.cumsum(draw.uniform(0.2, 1, len(edges)) if draw else np.ones(len(edges))), np.isfinite(edges)
    return np.where(known, edges, np.interp(steps, steps[known], edges[known]))


def _function(model: Description, guess: Any, start: float, duration: float) -> Callable[[Array], Array]:
    """A guess as a function of s, the time scaled to [0, 1]. It is NaN where it is undefined."""
    if callable(guess):
        return lambda places: np.array([guess(s) for s in places], float)

    def at(s: Array) -> Array:
        variables = dict.fromkeys(model.inputs(guess), s) | {model.time: start + s * duration} | model.constants
        values = np.real(Evaluation(variables, model.definitions)(guess)) + np.zeros(len(s))
        return np.where(np.isfinite(values), values, np.nan)

    return at


def _inside_bounds(lower: float, upper: float, shift: float) -> float:
    # Bounds such as [0, 1e9] mostly stand for [0, ∞), and their middle is left to the last start.
    is_huge = upper - lower > HUGE_RANGE * max(1.0, min(abs(lower), abs(upper)) * (lower * upper > 0))
    if np.isfinite(upper - lower) and (shift == SHIFTS[-1] or not is_huge):
        return (lower + upper) / 2 + shift * (upper - lower) / 4
    if lower < shift / 2 < upper:
        return shift / 2
    bound, side = (lower, 1) if abs(lower) < abs(upper) else (upper, -1)
    return bound + side * (abs(bound) or 1.0)


def _end_values(system: System, shift: float, edges: Array) -> tuple[Array, Array, Flags]:
    """The nearest end values that meet the end conditions, and which of the 2n those say anything about.

    A state that is free at one end takes its other value.
    """
    n, inequality = system.columns.n, system.ends.is_inequality
    values = np.tile(system.interval.with_edges(np.full(n, shift), edges), 2)
    constrained, at_other_end = np.zeros(2 * n, bool), np.arange(-n, n)
    for _ in range(NEWTON_STEPS):
        residuals, jacobian = system.ends.conditions(values[:n], values[n:])
        usable = np.isfinite(residuals + jacobian.sum(axis=1)) & jacobian.any(axis=1)
        rows = usable & (~inequality | (residuals < 0))
        norms, before = np.linalg.norm(jacobian[rows], axis=1), values
        if residuals[rows].any():
            values = values - np.linalg.lstsq(jacobian[rows] / norms[:, None], residuals[rows] / norms)[0]
        constrained |= jacobian[rows].any(axis=0)
        values = np.where(~constrained & constrained[at_other_end], values[at_other_end], values)
        if (values == before).all():
            break
    return values[:n], values[n:], constrained


def _following_dynamics(system: System, path: Path) -> Path | None:
    """The states that the path's controls bring about, if the end conditions are just enough to fix them."""
    if system.model.free_edges or (~system.ends.is_inequality).sum() != system.columns.n:
        return None
    mesh_points = MeshPoints(system, path.nodes)
    scales = measure(system, path.nodes, path.y, path.in_cells(system))
    programme = Transcription(system, scales, path, mesh_points, np.zeros_like(mesh_points.allowed), STRICT)
    x, states, none = programme.start(), path.y.size, np.zeros(len(programme.floor))
    equations = len(x) + np.flatnonzero(programme.floor == 0)
    entries = np.flatnonzero(np.isin(programme.rows, equations) & (programme.columns < states))
    places = equations.searchsorted(programme.rows[entries]), programme.columns[entries]
    for _ in range(NEWTON_STEPS):
        _, gradient, second_derivatives = programme.lagrangian(x, none)
        try:
            step = splu(sparse.csc_array((second_derivatives[entries], places), (states, states))).solve(
                gradient[equations]
            )
        except RuntimeError:  # the matrix is singular
            return None
        x[:states] -= step
        if np.abs(step).max() <= NEWTON_TOLERANCE * np.abs(x[:states]).max():
            return Path(path.nodes, x[:states].reshape(path.y.shape) * scales.state, path.u)
    return None
