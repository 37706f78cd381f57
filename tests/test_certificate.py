"""Each check fails on a solution that is spoilt in its respect."""

from dataclasses import replace

import numpy as np
import pytest
from textbook import BOUNCE, MASS, REST_TO_REST, UNIT, control

import pmp
from pmp.indirect.minimum import _least_eigenvalues
from pmp.indirect.verify.certificate import certify
from symbolic.active_set import ActiveSet
from symbolic.law import Law
from symbolic.system import System


def extremal_of(case):
    return pmp.solve(case)._trajectory.extremal


def bounce(wall=0.2, boundary=BOUNCE, **tables):
    return control(1, MASS, boundary, constraints={"wall": f"x <= {wall}"}, **{"integral": "u^2/2"} | tables)


def as_solution_of(case, extremal):
    """The same curves, claimed for another problem."""
    system = System(case.problem._description)
    laws = [Law(system, law.active, *law._guess) for law in extremal.arcs.laws]
    return replace(extremal, system=system, arcs=replace(extremal.arcs, laws=laws))


def shifted(extremal, segment, component, amount):
    records = [part.copy() for part in extremal.solution._records]
    records[segment][:, 2 + component] += amount
    return replace(extremal, solution=replace(extremal.solution, _records=tuple(records)))


def failures(extremal):
    return {check.name for check in certify(extremal).failures}


def imposed(case, **structure):
    with pytest.raises(pmp.NotSolved) as raised:
        pmp.solve(case, structure=pmp.Structure(**structure))
    return {check.name for check in raised.value.solution.certificate.failures}


@pytest.fixture(scope="module")
def touching():
    extremal = extremal_of(bounce())
    assert failures(extremal) == set()
    return extremal


def test_arc_order():
    assert "arc order" in imposed(bounce(), arcs=[[], ["wall"], []], junctions=[0.45, 0.55])


def test_integration(touching):
    records = [part.copy() for part in touching.solution._records]
    records[0][0, 2 + 2 * 4] += 1e-6  # a bulge inside one step, which leaves its ends as they were
    assert failures(replace(touching, solution=replace(touching.solution, _records=tuple(records)))) == {"integration"}


def test_continuity(touching):
    assert "continuity" in failures(shifted(touching, 1, 0, -1e-6))


def test_boundary_conditions(touching):
    assert failures(as_solution_of(bounce(boundary=BOUNCE.replace("x(tf)=0", "x(tf)=1e-6")), touching)) == {
        "boundary conditions"
    }


def test_transversality(touching):
    assert failures(replace(touching, end_multipliers=touching.end_multipliers + 1e-5)) == {"transversality"}


def test_constraints():
    assert imposed(bounce(0.249999), arcs=[[]]) == {"constraints"}


def test_complementarity(touching):
    assert failures(as_solution_of(bounce(0.200001), touching)) == {"complementarity"}


def test_multiplier_signs():
    assert imposed(bounce(0.2501), arcs=[[]], contacts=[("wall", 0.5)]) == {"multiplier signs"}


def test_stationarity():
    case = control(2, {"x": "u"}, "x(t0)=1", integral="x^2", constraints=UNIT)
    assert "stationarity" in failures(shifted(extremal_of(case), 1, 1, 1e-5))


def test_legendre_clebsch():
    least, most = (control(1, {"x": "u"}, "x(t0)=0; x(tf)=0", integral=text) for text in ("u^2", "-u^2"))
    assert "Legendre-Clebsch" in failures(as_solution_of(most, extremal_of(least)))


def test_the_generalised_legendre_clebsch_condition():
    least, most = (
        control(1, {"x": "u"}, "x(t0)=0; x(tf)=0", integral=text, constraints=UNIT) for text in ("x^2", "-x^2")
    )
    assert failures(as_solution_of(most, extremal_of(least))) == {"Legendre-Clebsch"}


def test_minimum_of_h():
    """u = 0 is a strict local minimum of both, but the second is lower at its bounds."""
    convex, wavy = (
        control(1, {"x": "u"}, "x(t0)=0; x(tf)=0", integral=text, constraints=UNIT) for text in ("u^2", "u^2 - 2*u^4")
    )
    assert failures(as_solution_of(wavy, extremal_of(convex))) == {"minimum of H"}


def test_adjoint_jumps(touching):
    (junction,) = touching.arcs.junctions
    junctions = [replace(junction, contact=replace(junction.contact, multiplier=9.6001))]
    assert failures(replace(touching, arcs=replace(touching.arcs, junctions=junctions))) == {"adjoint jumps"}


def test_hamiltonian_jumps():
    extremal = extremal_of(control("free", MASS, REST_TO_REST, terminal="tf", constraints=UNIT))
    spoilt = shifted(shifted(extremal, 0, 4, 1e-5), 1, 4, 1e-5)
    assert "Hamiltonian jumps" in failures(spoilt)


def test_a_violation_between_the_samples_is_found():
    spike = {"spike": "x <= t + 1e4*(t - 0.31234)^2 - 1e-6"}
    extremal = extremal_of(control(1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2"))
    assert extremal.arcs.laws[0].active == ActiveSet()
    narrow = control(1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2", constraints=spike)
    scales = replace(extremal.scales, constraint=np.ones(1), limit=np.ones(1))
    assert failures(replace(as_solution_of(narrow, extremal), scales=scales)) == {"constraints"}


@pytest.mark.parametrize("size", [1, 2, 3])
def test_the_least_curvature_in_the_controls_is_lapacks(size):
    halves = np.random.default_rng(0).normal(size=(50, size, size))
    matrices = halves + halves.swapaxes(1, 2)
    assert _least_eigenvalues(matrices) == pytest.approx(np.linalg.eigvalsh(matrices)[:, 0], abs=1e-13)
