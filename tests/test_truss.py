"""Trusses against published optima, closed forms, finite differences and SLSQP."""

import itertools
import json
import re
from pathlib import Path

import generated
import numpy as np
import pytest
import slsqp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import pmp
from pmp.structures.truss.derivatives import Derivatives

DATA = Path(__file__).parent / "data"
REFERENCES = {entry["case"]: entry for entry in json.loads((DATA / "truss_expected.json").read_text(encoding="utf-8"))}
KILOGRAM = 0.45359237
TUBE = {"a": 1.1, "b": 0.5}
EN1993 = {
    "type": "en1993",
    "fy": 355e6,
    "curve_y": "a",
    "curve_z": "c",
    "radius_y": TUBE,
    "radius_z": {"a": 1.3, "b": 0.5},
}
CHANNEL = {
    "torsion_constant": {"a": 0.002, "b": 2},
    "warping_constant": {"a": 0.3, "b": 3},
    "shear_centre": {"a": 1.5, "b": 0.5},
}


def strut(force=-4e5, limits=None, **tables):
    """One bar, 4 m long, along x."""
    return pmp.Truss(
        **{
            "material": {"young_modulus": 210e9, "density": 7850},
            "nodes": {"a": [0, 0], "b": [4, 0]},
            "members": {"bar": {"ends": ["a", "b"]}},
            "supports": {"a": ["x", "y"], "b": ["y"]},
            "loads": {"P": {"b": [force, 0]}},
            "limits": limits or {"tension": 200e6, "compression": 100e6},
            "areas": {"A": {"members": ["bar"], "min": 1e-5, "max": 0.1}},
        }
        | tables
    )


def unsolved(case, **options):
    with pytest.raises(pmp.NotSolved) as failure:
        pmp.solve(case, **options)
    return failure.value.solution


@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference_case(name):
    found, expected = pmp.solve(DATA / "truss" / name), REFERENCES[name]
    # The references are the best known, and a lighter local optimum differs little from them.
    assert expected["objective"] * (1 - 1e-4) <= found.objective <= expected["objective"] + expected["tolerance"]
    assert found.utilisation <= 1 + 1e-9
    assert found.residual <= 1e-6


def test_the_steps_of_the_papers_table():
    found = pmp.solve("18-bar-truss")
    assert [stage.fixed for stage in found.steps] == [None, "A2", "A1", "A3", "A4", None]
    kilograms = [stage.objective * KILOGRAM for stage in found.steps]
    assert kilograms == pytest.approx([2043.852, 2043.905, 2043.907, 2047.485, 2049.610, 2046.665], abs=2e-3)
    assert found.steps[0].active == 10
    assert found.branching.gap == 0


@pytest.mark.parametrize(
    ("changes", "kilograms"),
    [({}, 2049.610), ({"search.rounding": "lower"}, 2050.227), ({"limits.displacement.limit": "254 mm"}, 2413.093)],
)
def test_the_stepwise_method_alone(changes, kilograms):
    found = pmp.solve(pmp.read_case("18-bar-truss", {"search.method": "stepwise"} | changes))
    assert found.objective * KILOGRAM == pytest.approx(kilograms, abs=2e-3)
    assert found.branching is None


def test_a_node_limit_leaves_a_gap():
    found = pmp.solve(pmp.read_case("18-bar-truss", {"search.max_nodes": 2}))
    assert found.objective * (1 - found.branching.gap) <= 2046.665 / KILOGRAM < found.objective
    assert "a lighter design may exist" in found.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_branch_and_bound_against_enumeration(seed):
    data, stock = generated.random_truss(seed).data, [4e-4, 9e-4, 2e-3, 5e-3, 2e-2]
    names = list(data["members"])
    areas = {f"A{k}": {"members": names[k::4], "catalogue": "stock"} for k in range(4)}
    case = pmp.Case(data | {"areas": areas, "shape": {}, "catalogues": {"stock": stock}})
    states = (case._model.analysis.state(np.array(design)) for design in itertools.product(stock, repeat=4))
    lightest = min(state.mass for state in states if case._model.limits.utilisations(state).max() <= 1)
    assert pmp.solve(case).objective == pytest.approx(lightest, rel=1e-12)


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_slsqp_cannot_better_a_random_design(seed):
    case = generated.random_truss(seed).changed({"search.starts": 1})
    found = pmp.solve(case)
    mass, utilisation = slsqp.least_mass(case, found.design)
    assert utilisation < 1 + 1e-6
    assert mass == pytest.approx(found.objective, rel=1e-6)


@settings(max_examples=10)
@given(
    st.integers(0, 10_000), st.sampled_from([{"type": "aisc-asd", "fy": 3e8, "a": 1.0, "b": 0.55}, EN1993 | CHANNEL])
)
def test_derivatives_by_size_and_shape(seed, buckling):
    data = generated.random_truss(seed).data
    linked = [{"node": "0,1", "axis": "y"}, {"node": "1,1", "axis": "y", "factor": 0.9}]
    data["shape"], data["limits"]["buckling"] = {"h": {"moves": linked, "min": 2, "max": 4}}, buckling
    model = pmp.Case(data)._model
    design = np.r_[np.random.default_rng(seed).uniform(5e-4, 5e-3, len(data["areas"])), 3.3]
    state, rows = model.analysis.state(design), np.arange(len(model.limits.check))
    exact = np.vstack([Derivatives(model, state).slopes(rows), model.analysis.mass_slopes(state)]) * design
    for k, step in enumerate(np.diag(1e-6 * design)):
        up, down = (
            np.r_[model.limits.utilisations(own), own.mass]
            for own in map(model.analysis.state, (design + step, design - step))
        )
        assert exact[:, k] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


def test_a_multiplier_is_the_mass_saved_by_raising_its_limit():
    case = pmp.read_case("25-bar-truss")
    found, eased = pmp.solve(case), pmp.solve(case.changed({"limits.displacement.limit": 0.35 * 1.0001}))
    pull = sum(limit.multiplier for limit in found.active if limit.name.startswith("displacement"))
    assert (found.objective - eased.objective) / 1e-4 == pytest.approx(pull, rel=1e-3)
    thinner = pmp.solve(case.changed({"areas.A1.min": 0.009}))
    bound = next(limit.multiplier for limit in found.active if limit.name == "A1.min")
    assert (found.objective - thinner.objective) / 0.001 == pytest.approx(bound, rel=1e-2)


@pytest.mark.parametrize("start", [1e-5, 0.1])
def test_a_start_may_be_far_from_feasible(start):
    found = pmp.solve(strut().changed({"areas.A.start": start, "search.starts": 1}))
    assert found.history[0][1] == pytest.approx(max(4e-3 / start - 1, 0))
    assert (found.design["A"], found.members[0].governing) == (pytest.approx(4e-3), "compression[bar, P]")


def test_load_sets_keep_their_limits_apart():
    loads = {"storm": {"b": [6e5, 0]}, "daily": {"b": [1e5, 0]}}
    limits = {"tension": 2e8, "displacement": {"limit": 1e-3}, "ultimate": ["storm"], "serviceability": ["daily"]}
    assert pmp.solve(strut(limits=limits, loads=loads)).design["A"] == pytest.approx(6e5 / 2e8)
    limits["serviceability"] = ["storm"]
    assert pmp.solve(strut(limits=limits, loads=loads)).design["A"] == pytest.approx(6e5 * 4 / 210e9 / 1e-3)


def test_the_best_pitch_of_two_bars_is_45_degrees():
    case = strut(
        nodes={"a": [-1, 0], "b": [0, -0.2], "c": [1, 0]},
        members={"1": {"ends": ["a", "b"]}, "2": {"ends": ["b", "c"]}},
        supports={"a": ["x", "y"], "c": ["x", "y"]},
        loads={"P": {"b": [0, -1e5]}},
        areas={"A": {"members": [1, 2], "min": 1e-5, "max": 0.1}},
        shape={"w": {"moves": [{"node": "b", "axis": "y", "factor": -2}], "min": 0, "max": 3}},
    )
    assert pmp.solve(case).design["w"] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("curve", "factor"), [("a0", 0.7253), ("a", 0.6656), ("b", 0.5970), ("c", 0.5399), ("d", 0.4671)]
)
def test_the_tabulated_reduction_factors_at_unit_slenderness(curve, factor):
    radius = {"a": 4 / np.pi * (355e6 / 210e9) ** 0.5, "b": 0}
    rule = EN1993 | {"curve_y": curve, "curve_z": "a0", "radius_y": radius, "radius_z": radius}
    assert 4e5 / 355e6 / pmp.solve(strut(limits={"buckling": rule})).design["A"] == pytest.approx(factor, abs=1e-4)


@pytest.mark.parametrize(("offset", "mode"), [(0, "buckling_torsional"), (1.5, "buckling_torsional_flexural")])
def test_twisting_against_the_determinant_of_the_coupled_modes(offset, mode):
    def resistance(area):
        polar = (1.1**2 + 1.3**2 + offset**2) * area
        euler = np.pi**2 * 210e9 / 4**2
        stiffness = np.diag([euler * 1.1**2 * area**2, 210e9 / 2.6 * 0.002 * area**2 + euler * 0.3 * area**3])
        lever = offset * area**0.5
        critical = np.linalg.eigvals(np.linalg.solve([[1, lever], [lever, polar]], stiffness)).real.min()
        slenderness = (355e6 * area / critical) ** 0.5
        phi = 0.5 * (1 + 0.49 * (slenderness - 0.2) + slenderness**2)
        return 355e6 * area / (phi + (phi**2 - slenderness**2) ** 0.5)

    found = pmp.solve(strut(limits={"buckling": EN1993 | CHANNEL | {"shear_centre": {"a": offset, "b": 0.5}}}))
    assert found.design["A"] == pytest.approx(brentq(lambda area: resistance(area) - 4e5, 1e-4, 0.1), rel=1e-7)
    assert found.members[0].governing == f"{mode}[bar, P]"


@pytest.mark.parametrize(("slenderness", "ksi"), [(50, 18.35), (100, 12.98), (150, 6.64)])
def test_the_aisc_table_for_a36_steel(slenderness, ksi):
    rule = {"type": "aisc-asd", "fy": "36 ksi", "a": 4 / slenderness, "b": 0}
    case = strut(limits={"buckling": rule}).changed({"material.young_modulus": "29000 ksi"})
    assert 4e5 / pmp.solve(case).design["A"] / 6.894757e6 == pytest.approx(ksi, abs=0.006)


def test_no_feasible_design():
    found = unsolved(strut().changed({"areas.A.max": 2e-3}))
    assert (found.status, found.objective) == ("infeasible", None)
    assert "exceeds compression[bar, P] by 100%" in found.message
    assert unsolved(pmp.read_case("18-bar-truss", {"limits.displacement.limit": 1})).status == "infeasible"


def test_a_descent_that_is_cut_short_is_not_solved():
    assert unsolved("25-bar-truss", max_iterations=2).status == "failed"
    assert "time limit" in unsolved("25-bar-truss", time_limit=1e-9).message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supports.6": ["x"], "supports.5": ["x"]}, "mechanism, free to move at node 1 in y, 2 in y, 3 in y"),
        ({"nodes.7": [900, 0]}, "mechanism, free to move at node 7 in x/y;"),
        ({"nodes.1": [720, 0]}, "it has no length"),
        ({"members.11": {"ends": [1, 6]}}, "members.11: it is in no group"),
        ({"members.1.ends.0": 9}, "members.1.ends.0: there is no such node as 9"),
        ({"catalogues.stock": []}, "catalogues.stock: it has too few entries"),
        ({"areas.A1.members": [1, 2]}, "member 2 is in A1 too"),
        ({"areas.A1.min": 40}, "no area of the catalogue lies within min and max"),
        ({"loads.LC1.2": [0, 1, 2]}, "loads.LC1.2: it has 3 components"),
        ({"supports.5": ["z"]}, "supports.5: a plane truss has no axis z"),
        ({"limits.tension": {"A1": 25}}, "limits.tension: it has no value for the group A2"),
        ({"limits.ultimate": ["LC2"]}, "there is no such load case as LC2; did you mean LC1?"),
        ({"limits.buckling": {"type": "euler"}}, "it is missing; euler buckling needs it"),
        (
            {"limits.buckling": [{"type": "euler", "kk": 1}]},
            "limits.buckling.0.kk: there is no such key; did you mean k?",
        ),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(pmp.ProblemError, match=re.escape(message)):
        pmp.read_case("10-bar-truss", changes)


def test_what_no_limit_checks_is_a_warning():
    loads = {"P": {"b": [1, 0]}, "forgotten": {"b": [-1e6, 0]}}
    warnings = pmp.solve(strut(limits={"tension": 2e8, "ultimate": ["P"]}, loads=loads)).warnings
    assert [warning.split()[0] for warning in warnings] == ["limits.compression", "loads.forgotten"]
