import json
from pathlib import Path

import numpy as np
import pytest
from force_method import analyse, design_of
from random_arches import draw, verdict

import pmp

EXPECTED = json.loads((Path(__file__).parent / "data/arch_expected.json").read_text())


@pytest.mark.parametrize(
    "expected", [e for e in EXPECTED if "objective" in e], ids=lambda e: f"{e['case']} {e.get('set')}"
)
def test_meets_the_reference_and_the_force_method(expected):
    solution = pmp.solve(pmp.read_case(Path(expected["case"]).stem, expected.get("set")))
    near = {"abs": expected["position_tolerance"]}
    assert solution.objective == pytest.approx(expected["objective"], abs=expected["tolerance"])
    assert [contact.at for contact in solution.contacts] == pytest.approx(expected["contacts"], **near)
    assert [arc.end for arc in solution.arcs[:-1]] == pytest.approx(expected["junctions"], **near)
    assert [sorted(arc.active) for arc in solution.arcs] == [sorted(names) for names in expected["active"]]
    mass, usage = analyse(solution.case, design_of(solution))
    assert mass == pytest.approx(solution.objective, rel=1e-5)
    assert max(usage.values()) == pytest.approx(1, abs=1e-3)


def test_only_the_displacement_adjoints_of_the_governing_loads_jump(cracow):
    for contact, label in zip(cracow.contacts, ("10", "15"), strict=True):
        assert contact.constraint == f"deflection[{label}]"
        gaps = {y: cracow.adjoint(y)(contact.at) - cracow.adjoint(y)(contact.at, "left") for y in contact.jump}
        assert gaps == pytest.approx(dict(contact.jump), abs=1e-6)
        loads = cracow.case["combinations"][label]
        assert {y for y, gap in gaps.items() if abs(gap) > 1e-6} == {f"{y}_{load}" for y in "uw" for load in loads}


def test_an_infeasible_arch_names_the_limit_and_the_shortfall():
    with pytest.raises(pmp.NotSolved, match=r"deflection\[1[05]\] cannot be met.*exceeded by 0\.00") as failure:
        pmp.solve(pmp.read_case("cracow-arch", {"limits.deflection": 0.06}))
    assert failure.value.solution.status == "infeasible"


def test_a_fully_stressed_design_gives_way_to_a_limit_that_it_barely_breaks():
    solution = pmp.solve(pmp.read_case("cracow-arch", {"limits.deflection": 0.12583}))
    assert len(solution.contacts) == 2
    assert 354.4462 < solution.objective < 354.47


# A propped arch, a stress contact in a fully stressed design, an infeasible one, and a control law that is very steep.
@pytest.mark.parametrize(("seed", "status"), [(51, "solved"), (53, "solved"), (66, "infeasible"), (86, "solved")])
def test_a_random_arch(seed, status):
    assert verdict(draw(seed, plain=True))[0] == status


def test_other_units_give_the_same_arch():
    in_si = pmp.read_case("one-sided-arch")
    tables = in_si.data

    def convert(node, unit):
        if isinstance(node, dict):
            return {key: convert(value, unit) for key, value in node.items()}
        return (
            [convert(x, unit) for x in node]
            if isinstance(node, list)
            else node
            if isinstance(node, str)
            else f"{node} {unit}"
        )

    tables |= {key: convert(tables[key], "m") for key in ("axis", "section", "limits")}
    tables["material"] = {k: convert(x, "kg/m^3" if k == "density" else "Pa") for k, x in tables["material"].items()}
    for load in tables["loads"].values():
        load |= {"intensity": convert(load["intensity"], "N/m")} if "intensity" in load else {}
    expected, found = (
        pmp.solve(in_si),
        pmp.solve(pmp.Case(tables | {"units": {"length": "mm", "force": "kN", "mass": "t"}})),
    )
    assert found.objective * 1000 == pytest.approx(expected.objective, rel=1e-9)
    assert [arc.end / 1000 for arc in found.arcs] == pytest.approx([arc.end for arc in expected.arcs], rel=1e-7)


def test_equal_bounds_and_a_repeated_combination_change_nothing(cracow):
    twin = cracow.case["combinations"]["10"]
    case = pmp.read_case("cracow-arch", {"section.web_thickness.max": 0.005, "combinations.twin": twin})
    assert pmp.solve(case).objective == pytest.approx(cracow.objective, rel=1e-10)


def test_a_parabola_under_an_even_load_is_sized_by_its_thrust():
    """The line of thrust is the axis, so the stress is nearly N/A, and the mass that of ∫ N ds."""
    span, rise, load, strength = 20, 5, 1e5, 235e6
    arch = pmp.Arch(
        axis={"span": span, "rise": rise},
        material={"young_modulus": "210 GPa", "density": 7850, "design_strength": strength},
        section={
            "web_height": 0.05,
            "flange_thickness": 0.005,
            "flange_width": {"min": 0.05, "max": 1},
            "web_thickness": {"min": 0.003, "max": 0.003},
        },
        limits={"deflection": 1},
        loads={"snow": {"type": "projected", "at": [0, 1], "intensity": [load, load]}},
        combinations={"only": {"snow": 1}},
    )
    thrust = load * span**2 / (8 * rise)
    axial = 7850 / strength * thrust * span * (1 + 16 * rise**2 / (3 * span**2))
    solution = pmp.solve(arch)
    assert axial < solution.objective < 1.02 * axial
    assert solution.state("N_snow")(np.array([10.0])) == pytest.approx(-thrust, rel=1e-3)
