"""The cost's derivative by every constant, from the multipliers and without another solve.

It is the derivative of the Lagrangian with the solution held still, equation (14) of docs/method.md: ∫ ∂H/∂c dt, the
terms of the point multipliers and of the end conditions, and the jump of H wherever c moves an end, an event or a
step in the data.
"""

from collections import defaultdict

import numpy as np

from symbolic.formula import Formula
from symbolic.interval import just_before
from symbolic.term import Array, Term

from .extremal import Extremal


def sensitivities(extremal: Extremal) -> dict[str, float]:
    system, model = extremal.system, extremal.system.model
    derivatives = _Derivatives(extremal)
    variables = {*model.states, *model.adjoints, *model.controls, model.time}
    for segment in extremal.segments:
        active = extremal.arcs.laws[segment].active
        hamiltonian, constraints = (
            system.hamiltonian.terms[active.phase],
            [system.constraints[i] for i in active.constraints],
        )
        if all(term.numbers <= variables for term in (hamiltonian, *constraints)):
            continue  # no constant and no table acts along it
        t, weights = extremal.quadrature(segment)
        values = extremal.values(segment, t)
        derivatives.add(hamiltonian, values.v, weights)
        for term, mu in zip(constraints, values.multipliers.T, strict=True):
            derivatives.add(term, values.v, -mu * weights)
    for number, derivative in system.ends.lagrangian.by_numbers(extremal.end_point):
        derivatives.totals[number] += derivative[0]

    # ∂ℓ/∂t of the junctions, on each edge and at each other place.
    by_edge, by_place = defaultdict[int, float](float), defaultdict[float, float](float)
    for limits, junction in zip(extremal.limits, [*extremal.arcs.junctions, None], strict=True):
        edge = junction.edge if junction else len(model.phases)
        terms = [(system.constraints[i], limits.point_of(i), -pi) for i, pi in limits.point_multipliers.items()]
        if junction and edge and junction.is_event:
            terms.append((system.events[edge - 1], limits.point, 1.0))
        for term, point, factor in terms:
            derivatives.add(term, point, np.array([factor]))
            by_time = factor * system.columns.by_time(term.gradient(point), point)[0]
            if edge is None:
                by_place[limits.at] += by_time
            else:
                by_edge[edge] += by_time
    edges = extremal.arcs.phase_edges
    for edge in range(len(edges)):
        derivatives.add_edge(edge, by_edge[edge])
    for place in sorted({*system.interval.breaks_between(edges[0], edges[-1]).tolist()} - {*edges.tolist()}):
        derivatives.add_break(place, by_place.get(place))
    derivatives.sum_terms()

    found = dict.fromkeys(model.constants, 0.0)
    for number, total in derivatives.totals.items():
        for constant, partial in model.partials(number).items():
            found[constant] += float(total * model.value(partial))
    return found


class _Derivatives:
    """The cost's derivative by each number that the solver uses, which is itself an expression of the constants."""

    def __init__(self, extremal: Extremal) -> None:
        self.extremal, self.system = extremal, extremal.system
        self.totals: dict[Formula, float] = defaultdict(float)
        interval = self.system.interval
        self._tables = list(zip(interval.tables, interval.knots, interval.values, strict=True))
        self._points = defaultdict[Term, list[tuple[Array, Array]]](list)

    def add(self, term: Term, v: Array, weights: Array) -> None:
        """The derivatives of Σ weight term(v), over points v, shape (k, size), with weights, shape (k,).

        They come into the `totals` with `sum_terms`, which evaluates each term once.
        """
        self._points[term].append((v, weights))

    def sum_terms(self) -> None:
        columns, places, by_tables = self.system.columns, [], []
        for term, parts in self._points.items():
            v, weights = (np.concatenate(own) for own in zip(*parts, strict=True))
            for number, derivative in term.by_numbers(v):
                self.totals[number] += float(weights @ derivative)
            if not self.system.model.tables.keys().isdisjoint(term.jet.symbols):
                places.append(v[:, columns.t])
                by_tables.append(term.gradient(v)[:, columns.tables] * weights[:, None])
        if places:
            self._add_tables(np.concatenate(places), np.concatenate(by_tables))

    def _add_tables(self, t: Array, by_tables: Array) -> None:
        """From the derivatives by the tables' values at the places t, shape (k, tables)."""
        for (table, knots, values), by_value in zip(self._tables, by_tables.T, strict=True):
            # Between two knots a table depends on both their values, and on both their places.
            following = np.searchsorted(knots, t, "right")
            left, right = np.maximum(following - 1, 0), np.minimum(following, len(knots) - 1)
            width = np.where(left < right, knots[right] - knots[left], np.inf)
            share, slope = (t - knots[left]) / width, (values[right] - values[left]) / width
            for knot, part in ((left, by_value * (1 - share)), (right, by_value * share)):
                for numbers, amounts in ((table.values, part), (table.at, -slope * part)):
                    for number, amount in zip(numbers, np.bincount(knot, amounts, len(knots)).tolist(), strict=True):
                        self.totals[number] += amount

    def add_edge(self, edge: int, by_time: float) -> None:
        """An end or an event, which moves with the numbers that place it. `by_time` is ∂ℓ/∂t there."""
        model = self.system.model
        if not self._tables and (edge in model.free_edges or not model.partials(model.edges[edge])):
            return
        left, right = self.extremal.beside(edge)
        total = (left.hamiltonian[0] if left else 0.0) - (right.hamiltonian[0] if right else 0.0) + by_time
        # A step here moves to the right, or inwards at the end. One that moves along with the edge is no step.
        inside = right or left
        assert inside
        for places, effect in self._steps(self.extremal.arcs.phase_edges[edge], inside.v):
            total -= effect
            for number in places:
                self.totals[number] += effect / len(places)
        if edge not in model.free_edges:
            self.totals[model.edges[edge]] += total

    def add_break(self, place: float, of_point_multipliers: float | None) -> None:
        """It moves with the numbers that place it. The last argument is −Σ π ∂g/∂t there."""
        extremal, at = self.extremal, np.array([place])
        left = extremal.values(extremal.segment_at(at, "left")[0], just_before(at))
        right = extremal.values(extremal.segment_at(at, "right")[0], at)
        total = left.hamiltonian[0] - right.hamiltonian[0] + (of_point_multipliers or 0.0)

        steps = self._steps(place, right.v)
        rest = total - sum(effect for _, effect in steps)
        if not steps and of_point_multipliers is not None:  # a contact in a corner of the data moves with it
            for table, knots, _ in self._tables:
                steps += [([table.at[k]], 0.0) for k in np.flatnonzero(knots == place).tolist()]
        for places, effect in steps:
            for number in places:
                self.totals[number] += (effect + rest / len(steps)) / len(places)

    def _steps(self, place: float, v: Array) -> list[tuple[list[Formula], float]]:
        """For each table that steps here: the two knots of the step, and how much H falls across it."""
        system, steps = self.system, []
        for j, (table, knots, values) in enumerate(self._tables):
            for k in np.flatnonzero((knots[:-1] == place) & (knots[1:] == place) & (np.diff(values) != 0)).tolist():
                sides = np.vstack([v, v])
                sides[:, system.columns.tables.start + j] = values[k : k + 2]
                steps.append((list(table.at[k : k + 2]), -float(np.diff(system.hamiltonian.value(sides))[0])))
        return steps
