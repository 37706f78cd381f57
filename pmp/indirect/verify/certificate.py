"""Rechecking an extremal against every necessary condition, with another integrator and between the nodes.

The conditions are written out again here, and not taken from the shooting, so that a mistake there shows.
"""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from bvp.threads import in_parallel
from symbolic.interval import just_before
from symbolic.state_jumps import JumpLagrangian
from symbolic.term import Array

from ...results.records import Certificate, Check
from ...watch import Watch
from ..extremal import Extremal
from ..minimum import FINE, Faults, Minimiser
from ..redundancy import fixed_gradients, shared_by_ends
from ..sampling import DIFFERENTIATED_LIMIT, Sample, samples_of
from .derivatives import Finding, against_differences, against_statement
from .reintegration import Reintegrated, reintegrated

# Every value is relative to the size of what it measures. The shooting is a hundred times as accurate as this.
LIMIT = 1e-8
# What central differences can show of a strongly curved function.
DIFFERENCES_LIMIT = 1e-5
# The errors of all shooting intervals add up in the cost.
COST_LIMIT = 1e-7


def certify(extremal: Extremal, watch: Watch | None = None) -> Certificate:
    """An iterate that did not converge gets no checks, and so does not pass."""
    if extremal.failure:
        return Certificate()
    watch = watch or Watch(None, np.inf)
    watch.step("checking the certificate")
    return _Checks(extremal, watch).certificate()


def broken_conditions(certificate: Certificate) -> str:
    return "; ".join(
        f"the check on {check.name} fails: {check.where} is off by {check.value:.2g} of its size"
        for check in certificate.failures
    )


class _Checks:
    def __init__(self, extremal: Extremal, watch: Watch) -> None:
        self._watch = watch
        self.extremal, self.system, self.scales = extremal, extremal.system, extremal.scales
        self.model, self.columns, self.constraints = self.system.model, self.system.columns, self.system.constraints
        self.laws, self.samples, self.names = extremal.arcs.laws, samples_of(extremal), self.constraints.names
        self.states, self.adjoints = list(self.model.states), list(self.model.adjoints)

    def certificate(self) -> Certificate:
        on_boundary = any(self.constraints.pure(law.active.constraints) for law in self.laws)
        wider = DIFFERENTIATED_LIMIT if on_boundary else LIMIT
        minimiser = Minimiser(self.system, self.scales, FINE)

        def faults_of(sample: Sample) -> Faults:
            law, v = self.laws[sample.segment], sample.values.v
            # On a boundary arc the sample's adjoints are not the law's.
            is_indirect = self.constraints.pure(law.active.constraints)
            z = self.extremal.z(sample.segment, sample.t) if is_indirect else v[:, self.columns.z]
            return minimiser.faults(law, v[:, self.columns.t], z)

        faults = in_parallel(faults_of, self.samples, self.columns.n)
        jumps = [self._jump_errors(k) for k in range(len(self.extremal.limits))]
        again = [reintegrated(self.extremal, sample.segment, self._watch) for sample in self.samples]
        checks = [
            ("arc order", self._order(), 0.0),
            ("integration", self._integration(again), LIMIT),
            ("continuity", self._continuity(), LIMIT),
            ("boundary conditions", self._boundary(), LIMIT),
            ("transversality", self._transversality(), LIMIT),
            ("constraints", self._constraints(), LIMIT),
            ("complementarity", self._complementarity(), LIMIT),
            ("multiplier signs", self._signs(), wider),
            ("stationarity", self._stationarity(faults), LIMIT),
            ("Legendre-Clebsch", self._legendre_clebsch(faults), LIMIT),
            ("minimum of H", self._minimum(faults), LIMIT),
            ("adjoint jumps", self._adjoint_jumps(jumps), wider),
            ("Hamiltonian jumps", self._hamiltonian_jumps(jumps), wider),
            ("cost", self._cost(again), COST_LIMIT),
            ("derivation", against_statement(self.extremal), LIMIT),
            ("higher derivatives", against_differences(self.extremal), DIFFERENCES_LIMIT),
        ]
        resolution = max((np.diff(sample.t).max(initial=0) for sample in self.samples), default=0.0)
        return Certificate(tuple(_check(*check) for check in checks), float(resolution))

    def _worst(self, t: Array | float, table: Array | float, labels: list[str]) -> Iterator[Finding]:
        """The largest entry of a table with a row for each place and a column for each label. NaN is the largest."""
        if (entries := np.ravel(table)).size:
            worst, places = int(entries.argmax()), np.ravel(t)
            row, column = divmod(worst, entries.size // places.size)
            yield entries[worst], f"{labels[column]} at {self.model.time} = {places[row]:.7g}"

    def _active_names(self, segment: int) -> list[str]:
        return [self.names[i] for i in self.laws[segment].active.constraints]

    def _order(self) -> Iterator[Finding]:
        edges = self.extremal.edges
        for segment, length in enumerate(np.diff(edges)):
            active = ", ".join(self._active_names(segment)) or "no constraint"
            label = f"the length of the arc with {active} active"
            yield from self._worst(edges[segment], -length / self.scales.time, [label])

    def _integration(self, again: list[Reintegrated]) -> Iterator[Finding]:
        for own in again:
            errors = np.abs(own.found - own.claimed) / np.maximum(self.scales.z, np.abs(own.claimed))
            yield from self._worst(own.t, errors, self.states + self.adjoints)

    def _cost(self, again: list[Reintegrated]) -> Iterator[Finding]:
        """Each residual moves the cost by its multiplier times itself. Near an abnormal extremal those are huge."""
        extremal, y, adjoint = self.extremal, self.columns.y, self.columns.adjoint
        met = np.abs(extremal.end_margins) <= LIMIT  # the others are idle, or fail a check of their own
        error = np.abs(extremal.scaled_end_multipliers * extremal.end_margins)[met].sum() * self.scales.cost
        for own in again:
            claimed, found = own.claimed[own.stops], own.found[own.stops]
            error += np.abs((claimed[:, adjoint] * (found - claimed)[:, y]).sum(axis=1)).sum()
        for k, limits in enumerate(extremal.limits):
            error += abs(limits.right.v[0, adjoint] @ self._state_errors(k)[0])
        yield error / max(self.scales.cost, abs(extremal.cost)), "the cost, as the multipliers magnify the residuals,"

    def _event(self, k: int) -> JumpLagrangian | None:
        junctions = self.extremal.arcs.junctions
        return self.system.events[self.laws[k].active.phase] if k < len(junctions) and junctions[k].is_event else None

    def _state_errors(self, k: int) -> Array:
        """y(τ+) − φ(y(τ−), τ), where φ is the identity but at an event."""
        limits, event = self.extremal.limits[k], self._event(k)
        return (limits.right.v - limits.left.v)[:, self.columns.y] - (event.change(limits.left.v) if event else 0.0)

    def _continuity(self) -> Iterator[Finding]:
        for k, limits in enumerate(self.extremal.limits):
            yield from self._worst(limits.at, np.abs(self._state_errors(k)) / self.scales.state, self.states)

    def _boundary(self) -> Iterator[Finding]:
        extremal = self.extremal
        for condition, margin in zip(self.model.end_conditions, extremal.end_margins, strict=True):
            yield -margin if condition.inequality else abs(margin), condition.name
        wanted = self.system.interval.edges_of(extremal.end_states[1])
        for edge, error in zip(self.model.edges, np.abs(wanted - extremal.arcs.phase_edges), strict=True):
            yield error / self.scales.time, f"the place {edge}"

    def _transversality(self) -> Iterator[Finding]:
        """λ(t0) = −∂ℓ/∂y(t0) and λ(tf) = ∂ℓ/∂y(tf), with ℓ = Φ − ν·ψ. That of a free end has H too."""
        extremal, n, free = self.extremal, self.columns.n, self.model.free_edges
        by_ends = self.system.ends.lagrangian.gradient(extremal.end_point)[0]
        first, last = extremal.end_values[:, self.columns.adjoint]
        errors = np.array([first + by_ends[:n], last - by_ends[n : 2 * n]])
        # With indirect adjoining H has the term −π ∂g/∂t already for a boundary arc that runs to the end.
        for side, edge in enumerate((0, len(self.model.phases))):
            if edge in free and extremal.arcs.within_edge[-side] is None:
                t = just_before(extremal.edges[-1:]) if side else extremal.edges[:1]
                errors[side, free[edge]] -= self.laws[-side](t, extremal.end_values[[side]]).hamiltonian[0]
        yield from self._worst(extremal.edges[[0, -1]], np.abs(errors) / self.scales.adjoint, self.adjoints)

    def _constraints(self) -> Iterator[Finding]:
        for sample in self.samples:
            yield from self._worst(sample.t, -sample.margins, self.names)

    def _complementarity(self) -> Iterator[Finding]:
        """Whatever has a multiplier must hold with equality."""
        extremal = self.extremal
        for sample in self.samples:
            active = list(self.laws[sample.segment].active.constraints)
            yield from self._worst(sample.t, np.abs(sample.margins[:, active]), self._active_names(sample.segment))
        for limits in extremal.limits:
            met = list(limits.point_multipliers)
            margins = np.array(
                [self.constraints[i].value(limits.point_of(i))[0] / self.scales.constraint[i] for i in met]
            )
            yield from self._worst(limits.at, np.abs(margins), [self.names[i] for i in met])
        for i in np.flatnonzero(self.system.ends.is_inequality):
            smaller = min(abs(extremal.end_margins[i]), abs(extremal.scaled_end_multipliers[i]))
            yield smaller, self.model.end_conditions[i].name

    def _signs(self) -> Iterator[Finding]:
        extremal = self.extremal
        for sample in self.samples:
            labels = [f"the multiplier of {name}" for name in self._active_names(sample.segment)]
            yield from self._worst(sample.t, -sample.multipliers, labels)
        for (at, index), pi in self._signed_point_multipliers().items():
            fault = abs(pi) if index in self.constraints.kinks else -pi  # a finite cost makes no jump
            label = f"the point multiplier of {self.names[index]}"
            yield from self._worst(at, fault / self.scales.point_multiplier(index), [label])
        for i in np.flatnonzero(self.system.ends.is_inequality):
            yield -extremal.scaled_end_multipliers[i], f"the multiplier of {self.model.end_conditions[i].name}"

    def _signed_point_multipliers(self) -> dict[tuple[float, int], float]:
        """By place and constraint, without what the free multipliers of the end conditions can take over."""
        extremal, found = self.extremal, defaultdict[tuple[float, int], float](float)
        for limits in extremal.limits:
            for index, pi in limits.point_multipliers.items():
                found[limits.at, index] += pi
        if {*extremal.edges[[0, -1]], *extremal.arcs.phase_edges}.isdisjoint(at for at, _ in found):
            return found
        start, end = extremal.edges[[0, -1]]
        for side, index in np.argwhere(extremal.fixed_at_ends).tolist():
            found.pop((extremal.arcs.phase_edges[self.constraints.phase[index] + side], index), None)
        for first in [i for at, i in found if at == start and self.constraints.phase[i] == 0]:
            for last in self.constraints.in_phase([first], len(self.system.events)):
                ends = extremal.phase_ends[[0, -1], [0, 1]]
                if (end, last) in found and (
                    weights := shared_by_ends(self.system, self.scales, ends, first, last)
                ) is not None:
                    moved = found.pop((start, first)) * weights[1] / weights[0]
                    found[end, last] = found[end, last] - moved if weights.prod() < 0 else 0.0
        return found

    def _stationarity(self, faults: list[Faults]) -> Iterator[Finding]:
        """∂H/∂u from the full gradients, which the control law's own iteration does not use."""
        for sample, found in zip(self.samples, faults, strict=True):
            points = found.points
            gradient = self.system.hamiltonian.gradient(points.v)
            for term, mu in zip(self.laws[sample.segment].constraints, points.multipliers.T, strict=True):
                gradient -= mu[:, None] * term.gradient(points.v)
            scaled = np.abs(gradient[:, self.columns.u]) * self.scales.control / self.scales.hamiltonian
            yield from self._worst(sample.t, scaled, [f"dH/d{u}" for u in self.model.controls])

    def _legendre_clebsch(self, faults: list[Faults]) -> Iterator[Finding]:
        """On a singular arc of order q it is (−1)^q ∂σ^(2q)/∂u >= 0, for the switching function σ."""
        scales = self.scales
        for sample, found in zip(self.samples, faults, strict=True):
            yield from self._worst(sample.t, found.concavity, ["the curvature of H in the controls"])
            active = self.laws[sample.segment].active
            for control in active.singular:
                derivatives = self.system.hamiltonian.switching(control, active)
                order = (len(derivatives) - 1) // 2
                slope = derivatives[-1].gradient(sample.values.v)[:, self.columns.u][:, control]
                size = scales.hamiltonian / scales.control[control] ** 2 / scales.time ** (2 * order)
                label = f"the generalised condition for {self.model.controls[control]}"
                yield from self._worst(sample.t, -((-1) ** order) * slope / size, [label])

    def _minimum(self, faults: list[Faults]) -> Iterator[Finding]:
        for sample, found in zip(self.samples, faults, strict=True):
            best = found.better_control[np.where(np.isnan(found.gain), 0.0, found.gain).argmax()]
            controls = ", ".join(f"{u} = {value:.5g}" for u, value in zip(self.model.controls, best, strict=True))
            yield from self._worst(sample.t, found.gain, [f"H against {controls}"])

    def _jump_errors(self, k: int) -> tuple[Array, float]:
        """Of λ(τ+) = λ(τ−) − ∂ℓ/∂y, shape (n,), and H(τ+) = H(τ−) + ∂ℓ/∂t, with ℓ = λ·(φ − y) − Σ π g."""
        columns, limits = self.columns, self.extremal.limits[k]
        terms = [(self.constraints[i], limits.point_of(i), -pi) for i, pi in limits.point_multipliers.items()]
        if event := self._event(k):
            # The jump of the states comes before the constraints on the right.
            adjoints = limits.right.v[:, columns.adjoint].copy()
            for index in limits.beyond:
                adjoints -= (
                    limits.point_multipliers[index] * self.constraints[index].gradient(limits.right.v)[:, columns.y]
                )
            terms.append((event, columns.with_adjoints(limits.left.v, adjoints), 1.0))
        # Between two junctions on one edge H cancels.
        within = [*self.extremal.arcs.within_edge, None][k : k + 2]
        before, after = (
            own.hamiltonian[0] if edge is None else 0.0
            for own, edge in zip((limits.left, limits.right), within, strict=True)
        )
        of_adjoints, of_hamiltonian = (limits.right.v - limits.left.v)[0, columns.adjoint], after - before
        for term, point, factor in terms:
            gradient = factor * term.gradient(point)
            of_adjoints += gradient[0, columns.y]
            of_hamiltonian -= columns.by_time(gradient, point)[0]
        if (place := self.extremal.place_state(k)) is not None:  # that adjoint and H have one condition between them
            of_hamiltonian, of_adjoints[place] = of_hamiltonian - of_adjoints[place], 0.0
        return of_adjoints, of_hamiltonian

    def _adjoint_jumps(self, jumps: list[tuple[Array, float]]) -> Iterator[Finding]:
        for k, limits in enumerate(self.extremal.limits):
            errors = jumps[k][0] / self.scales.adjoint
            if len(free := self._fixed_rates(k) / self.scales.adjoint):
                errors -= free.T @ np.linalg.lstsq(free.T, np.nan_to_num(errors))[0]
            yield from self._worst(limits.at, np.abs(errors), self.adjoints)

    def _fixed_rates(self, k: int) -> Array:
        """The gradients, shape (c, n), of each g' that a boundary arc brings to an edge where the conditions fix it.

        A jump along one of those only changes the free multiplier of such a condition.
        """
        extremal, junctions = self.extremal, self.extremal.arcs.junctions
        edge, rows = (
            junctions[k].edge if k < len(junctions) else len(self.model.phases),
            [np.zeros((0, self.columns.n))],
        )
        if edge is None:
            return rows[0]
        on_arcs = {index for law in self.laws[k : k + 2] for index in self.constraints.pure(law.active.constraints)}
        for index in on_arcs:
            phase = int(self.constraints.phase[index])
            for rate in self.constraints.time_derivatives(index)[1:-1]:
                gradient = rate.gradient(extremal.phase_ends[phase])[[edge - phase]]
                rows.append(
                    fixed_gradients(self.system, self.scales, extremal.phase_ends, phase, edge - phase, gradient)
                )
        return np.vstack(rows)

    def _hamiltonian_jumps(self, jumps: list[tuple[Array, float]]) -> Iterator[Finding]:
        """Wherever the junction is free to move."""
        for k, junction in enumerate(self.extremal.arcs.junctions):
            if not junction.fixed or self.extremal.place_state(k) is not None:
                yield from self._worst(junction.at, abs(jumps[k][1]) / self.scales.hamiltonian, ["H"])


def _check(name: str, findings: Iterable[Finding], limit: float) -> Check:
    worst, where = 0.0, ""
    for value, place in findings:
        if not value <= worst:
            worst, where = np.inf if np.isnan(value) else value, place
    return Check(name, float(min(worst, sys.float_info.max)), limit, where)
