"""The interval of a problem, and its tables as numbers: a straight line for each table between two breaks."""

import numpy as np

from .description import Description
from .term import Array
from .time_functions import TimeFunctions, functions_of_time

# Places this close, relative to the largest, are one place that rounding has split: 1 - 0.7 is not 0.3.
SAME_PLACE = 1e-12


def just_before(t: Array | float) -> Array:
    """Data is continuous from the right, so this is where its left limit is found."""
    return np.nextafter(np.asarray(t, float), -np.inf)


def interval_of(model: Description) -> "Interval":
    """Along a sweep it is kept from the model before, unless it depends on the number that has changed."""
    if "of the interval" not in model.derived:
        entries = [entry for table in model.tables.values() for entry in (*table.at, *table.values)]
        parts = [*model.edges, *entries, *model.steps.values(), *functions_of_time(model)]
        model.derived["of the interval"] = list(set().union(*map(model.inputs, parts)))
    numbers = [model.constants.get(name) for name in model.derived["of the interval"]]
    before, interval = model.derived.get("interval", (None, None))
    if numbers != before:
        model.derived["interval"] = numbers, (interval := Interval(model))
    return interval


class Interval:
    """Its `edges` are the start, the events and the end. Those that are free are NaN.

    At the `breaks` inside it, some table has a kink or a step, or some function of time has a narrow feature. The
    `landmarks` are where such a feature could be.

    Table j is `tables[j]` or, in numbers, `knots[j]` and `values[j]`.
    On piece k, between two breaks, it is
    `levels[k, j] + slopes[k, j] * (t - origins[k])`. The outer pieces run on for ever.
    """

    def __init__(self, model: Description) -> None:
        model.check_order()  # a sweep changes the constants of a model that has been checked
        self._free = model.free_edges
        self.edges = np.array([np.nan if k in self._free else model.value(edge) for k, edge in enumerate(model.edges)])
        start, end = np.where(np.isnan(self.edges[[0, -1]]), [-np.inf, np.inf], self.edges[[0, -1]])
        functions, self.tables, given = TimeFunctions(model, start, end), [], []
        for name, table in model.tables.items():
            if name in model.steps:
                table, places = functions.step_table(model.steps[name])
            else:
                places = np.array([model.value(place) for place in table.at])
            self.tables.append(table)
            given.append(places)
        self.values = [np.array([model.value(value) for value in table.values]) for table in self.tables]
        self.landmarks, around_features = functions.features()
        fixed = self.edges[np.isfinite(self.edges)]
        known, reach = fixed.tolist(), SAME_PLACE * np.abs(np.concatenate([fixed, *given])).max(initial=0)

        def snapped(place: float) -> float:
            known.append(next((other for other in known if abs(other - place) <= reach), place))
            return known[-1]

        self.knots = [np.array([snapped(place) for place in places]) for places in given]
        for place in around_features:
            snapped(place)
        self.breaks = np.array(sorted({place for place in known[len(fixed) :] if start < place < end}), float)
        first_origin = start if np.isfinite(start) else min([*self.breaks, end, 0.0]) - reach - 1
        self.origins = np.concatenate([[first_origin], self.breaks])
        self.levels, self.slopes = np.zeros((2, len(self.origins), len(given)))
        for j, (knots, values) in enumerate(zip(self.knots, self.values, strict=True)):
            following = np.searchsorted(knots, self.origins, "right")
            left, right = np.maximum(following - 1, 0), np.minimum(following, len(knots) - 1)
            self.slopes[:, j] = (values[right] - values[left]) / np.where(left < right, knots[right] - knots[left], 1)
            self.levels[:, j] = values[left] + self.slopes[:, j] * (self.origins - knots[left])

    def edges_of(self, y: Array) -> Array:
        """The edges, with the free ones as the states y, shape (n,), have them."""
        edges = self.edges.copy()
        edges[list(self._free)] = y[list(self._free.values())]
        return edges

    def with_edges(self, y: Array, edges: Array) -> Array:
        """A copy of states, shape (..., n), that has these as its free edges."""
        y = y.copy()
        y[..., list(self._free.values())] = edges[list(self._free)]
        return y

    def in_order(self, edges: Array, gap: float) -> Array:
        """The edges, with the free ones moved so that no phase is shorter than `gap`, if the fixed ones allow."""
        edges, fixed = edges.copy(), np.flatnonzero(np.isfinite(self.edges))
        gap = min(gap, (np.diff(self.edges[fixed]) / np.diff(fixed)).min(initial=np.inf))
        for k in sorted(self._free.keys() - {0}):
            edges[k] = max(edges[k], edges[k - 1] + gap)
        for k in sorted(self._free.keys() - {len(edges) - 1}, reverse=True):
            edges[k] = min(edges[k], edges[k + 1] - gap)
        return edges

    def breaks_between(self, start: float, end: float) -> Array:
        return self.breaks[(start < self.breaks) & (self.breaks < end)]

    def data(self, t: Array, inside: Array | None = None) -> Array:
        """The tables' values and then slopes, shape (len(t), 2 tables), on the piece that holds t or `inside`."""
        piece = np.searchsorted(self.breaks, t if inside is None else inside, "right")
        values = self.levels[piece] + self.slopes[piece] * (t - self.origins[piece])[:, None]
        return np.hstack([values, self.slopes[piece]])
