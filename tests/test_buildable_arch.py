"""Arches with hinges, ties, point loads, other sections, joints and a limit on buckling."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from force_method import Arch, analyse, design_of
from random_arches import draw, verdict

import pmp
from pmp.structures.arch import modes

DATA = Path(__file__).parent / "data/buildable"
# From an independent direct transcription on 200, 400 and 800 cells, extrapolated: the mass and its tolerance.
REFERENCES = {
    "three-hinged": (715.71, 0.04),
    "purlins": (960.99, 0.06),
    "heated-tube": (476.37, 0.03),
    "tied": (4066.85, 0.24),
    "two-modes": (1569.55, 0.09),
    "hall": (2780.83, 0.17),
    "cracow-rise": (390.42, 0.02),
    "cracow-stepped": (454.41, 0.06),
    "cracow-buckling": (458.53, 0.03),
}
OF_CRACOW = {
    "cracow-rise": {"axis.rise": {"min": 1.5, "max": 6}},
    "cracow-stepped": {"fabrication.joints": [0.1, 0.35, 0.65, 0.9]},
    "cracow-buckling": {"limits.buckling": 3},
}
SMALL = {
    "axis": {"span": 20, "rise": 4},
    "material": {"young_modulus": 210e9, "density": 7850, "design_strength": 355e6},
    "section": {"web_height": 0.3, "flange_thickness": 0.012, "web_thickness": 0.006},
    "limits": {"deflection": 1},
    "loads": {"P": {"type": "point", "at": 0.3, "force": 8e4}},
    "combinations": {"one": {"P": 1}},
}


def case_of(name):
    if name in OF_CRACOW:
        return pmp.read_case("cracow-arch", OF_CRACOW[name])
    return pmp.read_case(name if name == "hall" else DATA / f"{name}.toml")


@cache
def solved(name):
    return pmp.solve(case_of(name))


def small(changes):
    section = SMALL["section"] | {"flange_width": {"min": 0.04, "max": 0.4}}
    return pmp.Arch(**SMALL | {"section": section}).changed(changes)


@pytest.mark.parametrize("name", REFERENCES)
def test_meets_the_reference_and_the_force_method(name):
    solution, (mass, tolerance) = solved(name), REFERENCES[name]
    assert solution.objective == pytest.approx(mass, abs=tolerance)
    assert solution.second_order.verdict == "minimum"
    found, usage = analyse(solution.case, design_of(solution))
    assert found == pytest.approx(solution.objective, rel=1e-6)
    assert max(usage.values()) == pytest.approx(1, abs=2e-5)
    arch = Arch(solution.case, design_of(solution))
    for label, reactions in solution.reactions.items():
        forces = arch.under(label)
        on_arch = np.add(reactions["left"], [reactions.get("tie", 0), 0, 0])
        assert on_arch == pytest.approx(forces["left"], abs=1e-6 * np.abs(forces["left"]).max())


def test_two_modes_meet_the_limit_together():
    solution = solved("two-modes")
    arch = Arch(solution.case, design_of(solution))
    assert arch.buckling_factors(arch.under("full")["normal"])[:2] == pytest.approx([3, 3], rel=1e-5)
    assert [mode["combination"] for mode in solution.check["buckling"]["modes"]] == ["full", "full"]
    assert "coinciding modes" in [check.name for check in solution.certificate.checks]
    assert len(solution.plot_buckling().get_legend().texts) == 2


def test_a_mode_that_is_left_out_fails_the_certificate(monkeypatch):
    monkeypatch.setattr(modes, "joined", lambda stated, *_: stated)
    with pytest.raises(pmp.NotSolved, match=r"the check on other modes fails.*combination full"):
        pmp.solve(case_of("hall"))


def test_the_pieces_add_up_and_are_priced(tmp_path):
    solution = solved("hall")
    solution.save(tmp_path)
    fabrication = pmp.load(tmp_path).fabrication
    pieces, radius = fabrication["pieces"], (18**2 + 7.2**2) / (2 * 7.2)
    assert sum(piece["mass"] for piece in pieces) == pytest.approx(solution.objective, rel=1e-9)
    assert sum(piece["length"] for piece in pieces) == pytest.approx(2 * radius * np.arcsin(18 / radius))
    assert pieces[0]["governed_by"] == ["flange_width.min[1]"]
    assert "buckling[full]" in pieces[1]["governed_by"]
    smooth = pmp.solve(pmp.Case({key: table for key, table in solution.case.items() if key != "fabrication"}))
    assert fabrication["price"] == pytest.approx(solution.objective / smooth.objective - 1)
    assert solution.check["buckling"]["governing"] == ["full"]


def test_a_stress_at_a_joint_governs_the_piece_on_its_own_side():
    governing = [piece["governed_by"] for piece in solved("cracow-stepped").fabrication["pieces"]]
    assert ["stress_top[10]" in own for own in governing] == [True, False, False, False, False]


@pytest.mark.parametrize("supports", [["pinned", "pinned"], ["roller", "pinned"], ["pinned", "roller"]])
def test_a_three_hinged_arch_has_the_reactions_of_statics(supports):
    """With loads on the supports too, and a temperature that must do nothing to the forces."""
    point = {"type": "point", "at": [0, 0.3, 1], "force": [1e3, 8e4, 2e3], "sideways": [500, 1e4, 700]}
    changes = {"axis.hinges": [0.5], "axis.supports": supports, "loads.P": point, "combinations.one.T": 1}
    changes |= {"loads.T": {"type": "temperature", "change": 30}}
    changes |= {"axis.tie.area": {"min": 1e-5, "max": 1e-2}} if "roller" in supports else {}
    solution = pmp.solve(small(changes))
    found, lift = solution.reactions["one"], (8e4 * 6 + 1e4 * 3.36) / 20
    assert (found["left"][1], found["right"][1]) == pytest.approx((8.1e4 - lift, lift + 2e3))
    assert found["left"][0] + found["right"][0] == pytest.approx(-11200)
    assert found.get("tie", 0) - found["right"][0] == pytest.approx(lift * 10 / 4 + 700)
    if "roller" in supports:
        assert found["left" if supports[0] == "roller" else "right"][0] == 0
        assert solution.unknowns["tie_area"] == pytest.approx(found["tie"] / 355e6)


def test_a_flat_curved_beam_in_one_piece_is_sized_by_its_greatest_moment():
    changes = {"axis.supports": ["pinned", "roller"], "axis.rise": 0.1, "fabrication.joints": [], "loads.P.force": 5e4}
    width = pmp.solve(small(changes)).fabrication["pieces"][0]["sizes"]["flange_width"]
    inertia = (width * 0.324**3 - (width - 0.006) * 0.3**3) / 12
    assert 5e4 * 6 * 14 / 20 * 0.162 / inertia == pytest.approx(355e6, rel=1e-3)


def test_a_mirrored_point_load_gives_the_mirrored_arch():
    changes = {"loads.P.sideways": 2e4, "axis.shape": "circle"}
    mirrored = {"loads.Q": {"mirror_of": "P"}, "combinations.one": {"Q": 1}}
    first, second = pmp.solve(small(changes)), pmp.solve(small(changes | mirrored))
    assert second.objective == pytest.approx(first.objective, rel=1e-9)
    assert second.reactions["one"]["right"] == pytest.approx(np.multiply(first.reactions["one"]["left"], [-1, 1, -1]))
    assert second.warnings[0] == "loads.P is in no combination, so it does not act; only its mirror image does"


MIXED = {
    "axis": {"span": 20, "rise": 4, "supports": ["fixed", "roller"], "hinges": [0.6], "tie": {"area": 1e-3}},
    "limits": {"deflection": "L/250", "buckling": 25},
    "loads.P.sideways": 1e4,
    "loads.T": {"type": "temperature", "change": 30},
    "combinations.one.T": 1,
    "fabrication.joints": [0.15, 0.45],
}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("limits.buckling", 25),
        ("limits.deflection", 0.08),
        ("loads.P.at", 0.3),
        ("loads.P.sideways", 1e4),
        ("loads.T.change", 30),
        ("axis.hinges.0", 0.6),
        ("axis.span", 20),
        ("axis.tie.area", 1e-3),
        ("fabrication.joints.1", 0.45),
    ],
)
def test_a_sensitivity_is_the_slope_of_the_mass(key, value):
    below, above = pmp.sweep(small(MIXED), key, [value * (1 - 1e-4), value * (1 + 1e-4)]).points
    slope = (above.objective - below.objective) / (2e-4 * value)
    assert mixed().sensitivities[key] == pytest.approx(slope, rel=1e-4, abs=1e-6 * below.objective / value)


@cache
def mixed():
    return pmp.solve(small(MIXED))


def test_other_units_give_the_same_arch():
    tables = small(MIXED).data | {"units": {"length": "mm", "force": "kN", "mass": "t"}}
    in_mm = {"axis.span": "20 m", "axis.rise": "4 m", "axis.tie.area": "10 cm^2", "loads.P.force": 80}
    in_mm |= {"material": {"young_modulus": "210 GPa", "density": "7850 kg/m^3", "design_strength": "355 MPa"}}
    in_mm |= {"section": {"web_height": 300, "flange_thickness": 12, "web_thickness": 6}, "loads.P.sideways": 10}
    found = pmp.solve(pmp.Case(tables).changed(in_mm | {"section.flange_width": {"min": 40, "max": 400}}))
    assert found.objective * 1000 == pytest.approx(mixed().objective, rel=1e-8)
    assert found.case["limits"]["deflection"] == "L/250"


def test_a_mode_joins_along_a_sweep_where_the_arch_would_buckle():
    sweep = pmp.sweep(case_of("hall"), "limits.buckling", [5, 6])
    (transition,) = sweep.transitions
    assert transition.change.startswith("buckling[full] becomes active")
    assert transition.at == pytest.approx(sweep.points[0].check["buckling"]["factor"], rel=1e-5)
    assert sweep.points[1].objective == pytest.approx(solved("hall").objective, rel=1e-9)


def test_a_load_is_swept_over_a_joint():
    case, places = small({"fabrication.joints": [0.4]}), [0.35, 0.4, 0.45]
    expected = [pmp.solve(case.changed({"loads.P.at": at})).objective for at in places]
    assert [point.objective for point in pmp.sweep(case, "loads.P.at", places).points] == pytest.approx(expected)


def test_a_sweep_does_not_pass_a_limit_on_fixed_sizes():
    sweep = pmp.sweep(small({"limits.slenderness.web": 50}), "section.web_height", [0.29, 0.3, 0.3005])
    assert [point.status for point in sweep.points] == ["solved", "solved", "infeasible"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits.buckling": 500}, r"buckling\[one\] cannot be met"),
        ({"limits.slenderness.web": 40}, "limits.slenderness.web cannot be met: web_height over web_thickness is at"),
        ({"limits.deflection": "L/5000", "fabrication.joints": [0.5]}, r"deflection\[one\] cannot be met: at best"),
        ({"axis.supports": ["pinned", "roller"], "axis.tie.area": 1e-5}, "cannot be met"),
    ],
)
def test_an_impossible_limit_is_named(changes, message):
    with pytest.raises(pmp.NotSolved, match=message) as failure:
        pmp.solve(small(changes))
    assert failure.value.solution.status == "infeasible"


def test_a_tie_in_compression_is_a_warning():
    changes = {"axis.supports": ["pinned", "roller"], "axis.tie.area": 1e-3, "limits.buckling": 2}
    solution = pmp.solve(small(changes | {"combinations.uplift": {"P": -0.5}}))
    assert [own.partition(",")[0] for own in solution.warnings] == [
        "the tie is in compression under combination uplift"
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"axis.hinges": [0.3, 0.6]}, "axis.hinges: the arch is a mechanism"),
        ({"axis.hinges": [0.5], "axis.supports": ["pinned", "roller"]}, "axis.hinges: .* add a tie"),
        ({"axis.supports": ["roller", "roller"]}, "axis.supports: on two rollers the arch is a mechanism"),
        ({"axis.tie.area": 1e-3}, "axis.tie: between two held ends it carries nothing"),
        ({"axis.shape": "circle", "axis.rise": 10}, "axis.rise: a circular arch must be less than a semicircle"),
        ({"fabrication.joints": [0.6, 0.3]}, "fabrication.joints: give distinct fractions"),
        ({"axis.rise": [2, 4]}, "axis.rise: give a number, or a range"),
        ({"loads.P": {"type": "temperature", "change": "40 degF"}}, "loads.P.change: .degF. is not a known unit"),
        ({"section.shape": "tube"}, "section.diameter: it is missing"),
        ({"section.flange_width": 0.1}, "section: nothing is left to choose"),
        ({"limits.slenderness.wall": 50}, 'limits.slenderness.wall: a section of shape "I" has no wall'),
        ({"limits.deflection": "L/0"}, "limits.deflection: give a length, or a share"),
        ({"limits.ultimate": ["on"]}, "limits.ultimate.0: there is no such combination as on"),
        ({"loads.P.force": [1e3, 2e3]}, "loads.P.force: it has 2 values for 1 places"),
        ({"loads.P": {"type": "point", "at": 0.5}}, "loads.P.force: it is missing"),
        ({"loads.P": {"type": "temperature"}}, "loads.P.change: it is missing"),
    ],
)
def test_a_mistake_names_its_key(changes, message):
    with pytest.raises(pmp.ProblemError, match=message):
        small(changes)


@pytest.mark.parametrize(("change", "expansion"), [("-35 K", "1e-5/K"), ("-35°C", "1e-5 1/°C"), ("-35", 1e-5)])
def test_a_temperature_may_have_its_unit(change, expansion):
    data = small({"loads.P": {"type": "temperature", "change": change}, "material.thermal_expansion": expansion}).data
    assert (data["loads"]["P"]["change"], data["material"]["thermal_expansion"]) == (-35, 1e-5)


def test_what_is_never_checked_is_a_warning():
    changes = {"loads.own": {"type": "self-weight"}, "combinations.two": {"P": 2}}
    case = small(changes | {"limits.ultimate": ["one"], "limits.serviceability": ["one"]})
    assert [own.partition(" ")[0] for own in case.warnings] == ["loads.own", "combinations.two"]


def test_the_diagrams_have_the_step_under_a_point_load():
    _, shear, moment = pmp.solve(small({"axis.hinges": [0.5]})).plot_forces()
    (x, q), (_, m) = (axes.lines[0].get_data() for axes in (shear, moment))
    assert np.diff(q[x == 6]) == pytest.approx([8e4 * np.cos(np.arctan(0.32))])
    assert m[x == 6] == pytest.approx(-(8e4 * 0.7 * 6 - 6e4 * 3.36))


@pytest.mark.parametrize(("seed", "status"), [(2, "solved"), (3, "infeasible")])
def test_a_random_arch(seed, status):
    assert verdict(draw(seed))[0] == status
