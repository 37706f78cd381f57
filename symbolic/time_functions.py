"""The parts of a problem that depend on time alone: where they change sign, and where they have narrow features.

An integrator or a mesh can step over a narrow pulse without a trace. But a pulse sits at a root or an extremum of some
expression inside it, as exp(−((t − c)/w)²) sits at the root of t − c, and those are found on a coarse grid.
"""

from collections.abc import Sequence

import numpy as np

from .description import Description
from .evaluation import COMPLEX_STEP, Evaluation
from .formula import Formula, Operation, difference, operations, substituted
from .parts import Table
from .term import Array

# The places scanned. With a free end they lie evenly in the logarithm, over these durations.
GRID, FREE_DURATIONS = 2001, (1e-6, 1e6)
# With a free end that grid follows a periodic function for about this many roots.
MOST_IF_FREE = 100
# Each pass cuts a bracket into this many parts, and this many passes bring it down to neighbouring floats.
SECTIONS, PASSES = 32, 11
# A feature is narrow if half of its change is within this share of the interval, about one gap of the certificate's.
NARROW = 1 / 800
# Distances from a feature, as shares of the interval, down to about 1e-11.
LADDER = 0.01 * 2.0 ** -np.arange(30)
# A narrow feature gets breaks at these multiples of its width, beyond which a pulse has died away.
BREAKS_AROUND = np.array([-16, -4, -1, 0, 1, 4, 16])


class TimeFunctions:
    """On the interval from `start` to `end`, each of which is infinite if it is free."""

    def __init__(self, model: Description, start: float, end: float) -> None:
        self._model, self._start, self._end = model, start, end
        self._fixed_ends = [edge for edge in (start, end) if np.isfinite(edge)]
        self._is_free, self._origin = len(self._fixed_ends) < 2, next(iter(self._fixed_ends), 0.0)
        if self._is_free:
            durations = np.geomspace(*FREE_DURATIONS, 2 * GRID)
            grid = self._origin + np.r_[-durations[::-1], 0, durations]
            self._grid = grid[(start <= grid) & (grid <= end)]
        else:
            self._grid = np.linspace(start, end, GRID)

    def _nearest(self, places: Array) -> np.ndarray:
        """The indices, in order, of as many places around the fixed end as the grid can follow."""
        return np.sort(np.argsort(np.abs(places - self._origin), kind="stable")[:MOST_IF_FREE])

    def step_table(self, excess: Formula) -> tuple[Table, Array]:
        """The table that is 1 where the excess is positive and 0 elsewhere, and its places as numbers.

        Each place is written as a step of Newton's method from the root, which has the root's derivatives by the
        constants.
        """
        time, grid = self._model.time, np.union1d(self._grid, self._landmarks([excess]))
        positive = self._at(grid)(excess).real > 0
        # At the start the value from the right counts.
        positive[0] = self._at(grid[:1] + LADDER[-1] * (grid[1] - grid[0]))(excess).real[0] > 0
        before = np.flatnonzero(positive[:-1] != positive[1:])
        before = before[self._nearest(grid[before])] if self._is_free else before
        roots = self._refined(grid[before], grid[before + 1], [(excess, "real")] * len(before))
        slopes = self._at(roots)(excess).imag / COMPLEX_STEP

        at: list[Formula] = [float(grid[0])]
        values = [float(positive[before[0] if len(before) else 0])]
        for root, slope, k in zip(roots.tolist(), slopes.tolist(), before, strict=True):
            is_simple = slope and np.isfinite(slope)
            step = Operation("Mul", (1 / slope, substituted(excess, {time: root}))) if is_simple else 0.0
            at += [difference(root, step)] * 2
            values += [float(positive[k]), float(positive[k + 1])]
        return Table(at, values), np.r_[grid[0], np.repeat(roots, 2)]

    def features(self) -> tuple[Array, Array]:
        """The places at which there may be a narrow feature, and breaks around those that have one."""
        if not (functions := functions_of_time(self._model)):
            return np.zeros(0), np.zeros(0)
        places = self._landmarks(functions)
        lengths = np.abs(places - self._origin) if self._is_free else np.full(len(places), self._end - self._start)
        sides = places[:, None, None] + lengths[:, None, None] * np.outer([-1, 1], LADDER)
        sides = np.clip(sides, self._start, self._end)
        at_places, around = self._at(places), self._at(sides)
        narrowest = np.full(len(places), np.inf)
        for function in functions:
            centre = at_places(function).real[:, None, None]
            change = np.nan_to_num(np.abs(around(function).real - centre), posinf=0).max(axis=1)
            largest = change.max(axis=1, initial=0)
            widths = np.where(change >= largest[:, None] / 2, LADDER, np.inf).min(axis=1)
            above_rounding = largest > 1e-12 * np.abs(centre.ravel())
            narrowest = np.minimum(narrowest, np.where(above_rounding, widths, np.inf))
        # What is still changing at the foot of the ladder is a step or a pole, and not a pulse.
        narrow = (narrowest < NARROW) & (narrowest > LADDER[-1])
        return places, (places[narrow, None] + (narrowest * lengths)[narrow, None] * BREAKS_AROUND).ravel()

    def _at(self, t: Array) -> Evaluation:
        model = self._model
        return Evaluation({**model.constants, model.time: t + 1j * COMPLEX_STEP}, model.definitions)

    def _landmarks(self, functions: Sequence[Formula]) -> Array:
        """The ends, and the roots and extrema of the functions and of all their parts."""
        model, grid, on_grid = self._model, self._grid, self._at(self._grid)
        inside = operations(list(functions), model.definitions)
        parts = [part for part in inside if part.gives_number and np.ndim(on_grid(part))]
        lows, highs, which = list[float](), list[float](), list[tuple[Formula, str]]()
        for part in parts:
            for component in ("real", "imag"):
                values = getattr(on_grid(part), component)
                changes = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
                # Where a pulse has underflowed to zero there is no root.
                changes = changes[np.abs(values[changes] - values[changes + 1]) > 1e-250]
                changes = changes[self._nearest(grid[changes])]
                lows, highs = [*lows, *grid[changes]], [*highs, *grid[changes + 1]]
                which += [(part, component)] * len(changes)
        found = np.union1d(self._refined(np.array(lows), np.array(highs), which), self._fixed_ends or [self._origin])
        found = found[np.r_[True, np.diff(found) > LADDER[-1] * np.abs(found[1:] - self._origin)]]
        return found[self._nearest(found)] if self._is_free else found

    def _refined(self, lows: Array, highs: Array, which: list[tuple[Formula, str]]) -> Array:
        """In each bracket, the first float at which the value or the slope of its expression has changed sign."""
        rows = np.arange(len(lows))
        for _ in range(PASSES if which else 0):
            t = np.linspace(lows, highs, SECTIONS + 1, axis=1)
            at = self._at(t)
            positive = np.array([getattr(at(part), component)[k] > 0 for k, (part, component) in enumerate(which)])
            after = np.maximum((positive == positive[:, -1:]).argmax(axis=1), 1)
            lows, highs = t[rows, after - 1], t[rows, after]
        return highs


def functions_of_time(model: Description) -> list[Formula]:
    """The largest parts of the dynamics, the cost and the constraints that are nonlinear functions of time alone."""
    if "functions of time" in model.derived:
        return model.derived["functions of time"]
    definitions, found = model.definitions, dict[Formula, None]()
    known: dict[Formula, tuple[bool, bool, bool]] = {}

    def visit(node: Formula) -> tuple[bool, bool, bool]:
        """Whether the node has time, has it nonlinearly, and has any other variable."""
        if node in definitions:
            return visit(definitions[node])
        if not isinstance(node, Operation):
            is_other = isinstance(node, str) and node != model.time and node not in model.constants
            return node == model.time, False, is_other
        if node not in known:
            inner = [visit(part) for part in node.args]
            timed, nonlinear, other = (any(flags) for flags in zip(*inner, strict=True))
            if other or not node.gives_number:
                for part, (_, is_nonlinear, has_other) in zip(node.args, inner, strict=True):
                    if is_nonlinear and not has_other and (not isinstance(part, Operation) or part.gives_number):
                        found[part] = None
            known[node] = timed, nonlinear or (timed and node.function not in ("Add", "Mul")), other
        return known[node]

    for expression in (*model.running, *dict.fromkeys(c.form for c in model.constraints)):
        if visit(expression)[1:] == (True, False):
            found[expression] = None
    return model.derived.setdefault("functions of time", list(found))
