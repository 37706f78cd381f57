"""The beam elements that recheck an arch, against closed forms and the force method."""

import numpy as np
import pytest
from force_method import Arch, analyse, design_of, given_sizes
from hypothesis import given
from hypothesis import strategies as st
from random_arches import draw

import pmp
from pmp.structures.arch import constant_section
from pmp.structures.arch.design import Design
from pmp.structures.arch.vertex import least_at_vertex

INERTIA = 0.005 * 0.184**3 / 12 + 0.1 * (0.007**3 / 6 + 0.007 * 0.191**2 / 2)


def test_the_optimum_uses_its_limits(cracow):
    check = cracow.check
    mass, usage = analyse(cracow.case, design_of(cracow))
    assert check["elements"] >= 200
    assert check["mass"] == pytest.approx(mass, rel=1e-4)
    for name, share in check["usage"].items():
        assert share == pytest.approx(max(own for key, own in usage.items() if key.startswith(name)), abs=1e-3)
    assert max(check["envelopes"]["deflection"][1]) == pytest.approx(0.09, rel=1e-3)


def test_the_lightest_constant_section_just_meets_the_limits(cracow):
    section = cracow.check["constant_section"]
    mass, usage = analyse(cracow.case, {key: section[key] for key in ("flange_width", "web_thickness")})
    assert max(usage.values()) == pytest.approx(1, abs=1e-3)
    assert cracow.check["saving"] == pytest.approx(1 - cracow.objective / mass, abs=1e-3)


@pytest.mark.parametrize("name", ["cracow-arch", "hall"])
def test_the_vertex_of_a_constant_section_is_where_slsqp_ends(monkeypatch, name):
    design = Design(pmp.read_case(name)._checked, 9.81)
    at_vertex = constant_section.lightest_constant_section(design)
    monkeypatch.setattr(constant_section, "least_at_vertex", lambda *_: None)
    assert at_vertex == pytest.approx(constant_section.lightest_constant_section(design), rel=1e-5)


@given(st.floats(0.2, 5), st.floats(0.05, 0.6))
def test_a_minimum_is_found_at_a_vertex_or_not_at_all(price, area):
    """The least x + price y with x y >= area is inside an edge of the admissible set, unless a bound is met."""
    found = least_at_vertex(lambda x: np.array([x[0] + price * x[1], x.prod() / area - 1]), np.full(2, 0.3), np.ones(2))
    x = np.clip(np.sqrt(price * area), max(0.3, area), max(0.3, min(1, area / 0.3)))
    assert found is None or found == pytest.approx([x, max(0.3, area / x)], rel=1e-3)


@pytest.mark.parametrize(("support", "root"), [("pinned", np.pi), ("fixed", 4.493409)])
def test_a_shallow_arch_buckles_as_a_column_of_half_its_span(support, root):
    changes = {"axis.rise": 1, "axis.span": 40, "axis.supports": [support] * 2, "combinations": {"1": {"snow": 1}}}
    changes |= {"section.flange_width": {"min": 0.1, "max": 0.1}, "section.web_thickness": 0.005}
    design = Design(pmp.read_case("cracow-arch", changes)._checked, 9.81)
    thrust = -design.response.tension[0].mean() * design.factors["1"][0]
    assert thrust == pytest.approx((root / 20) ** 2 * 210e9 * INERTIA, rel=0.01)


def test_a_low_buckling_factor_is_a_warning(cracow):
    assert cracow.check["buckling"]["factor"] < 10
    assert "the optimisation ignores stability, so set limits.buckling" in cracow.warnings[0]


@given(st.integers(0, 10_000))
def test_the_elements_and_the_force_method_agree_on_any_arch(seed):
    case = draw(seed)
    middle = {name: np.mean([*own.values()]) for name, own in given_sizes(case).items() if isinstance(own, dict)}
    case["limits"].pop("buckling", None)
    # The force method sees a peak at a support from half a cell away, so its cells are short.
    design, (mass, usage) = Design(pmp.Arch(**case)._checked, 9.81), analyse(case, middle, cells=30_000)
    assert design.response.mass == pytest.approx(mass, rel=1e-5)
    for kind in design.response.usage.keys() & {"stress", "web_edge", "shear", "deflection", "tie"}:
        expected = max(share for name, share in usage.items() if name.startswith(kind))
        assert design.response.usage[kind].max() == pytest.approx(expected, rel=1e-3)
    label, arch = next(iter(design.factors)), Arch(case, middle)
    if (found := design.factors[label][:2]).max() < 1e3:
        assert found == pytest.approx(arch.buckling_factors(arch.under(label)["normal"])[:2], rel=3e-4)


def test_the_adjoints_jump_only_in_the_governing_loads(cracow):
    for contact, combination in zip(cracow.contacts, ("10", "15"), strict=True):
        jumping = {name for name, jump in contact.jump.items() if jump}
        assert jumping == {f"{field}_{load}" for field in "uw" for load in cracow.case["combinations"][combination]}


@pytest.mark.parametrize(
    ("load", "axis"),
    [({"at": 0.97, "sideways": 1e5}, {}), ({"at": 0.03, "force": 8e4}, {"hinges": [0.02, 0.5, 0.98]})],
)
def test_a_short_part_in_compression_buckles_on_its_own(load, axis):
    changes = {"axis": {"span": 20, "rise": 4, "supports": ["fixed"] * 2} | axis, "limits.buckling": 3}
    changes |= {"loads": {"P": {"type": "point"} | load}, "combinations": {"one": {"P": 1}}}
    case = pmp.read_case("cracow-arch", changes)
    arch = Arch(case.data, {"flange_width": 0.105, "web_thickness": 0.0065})
    expected = arch.buckling_factors(arch.under("one")["normal"])[0]
    assert Design(case._checked, 9.81).factors["one"][0] == pytest.approx(expected, rel=3e-4)
