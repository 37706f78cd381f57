"""The derivatives from the multipliers, against central differences of whole solves."""

import math
from functools import reduce

import pytest
from textbook import UNIT, control

import pmp

CASES = {
    "goddard": pmp.read_case("goddard"),
    "boundary arc": pmp.read_case("bryson-denham", {"constants.xmax": 0.1}),
    "data": control(
        3,
        {"x": "(u if t < a else k*u) - price*x"},
        "x(t0)=b; x(tf)>=2*b",
        start=0.25,
        integral="price*u^2 + c*abs(x - 1)",
        constants={"a": 1.3, "b": 0.8, "c": 0.3, "k": 2},
        tables={"price": {"at": [0.5, 1, 2], "values": [1, 2, 0.5]}},
    ),
    "sliding": control(2, {"x": "u"}, "x(t0)=1", integral="abs(x - k*t)", constants={"k": 0.2}, constraints=UNIT),
    "corner": control(
        2,
        {"x": "u"},
        "x(t0)=0; x(tf)=0",
        integral="u^2",
        tables={"hill": {"at": [0.5, 0.8, 1.2], "values": [-1, 1, -1]}},
        constraints={"hill": "x >= hill"},
    ),
    "step": control(
        2,
        {"x": "u"},
        "x(t0)=0",
        integral="u^2 + x",
        constants={"a": 0.5, "b": 1.1},
        constraints={"gate": "x >= (1 if a < t < b else -5)"},
    ),
    "events": control(
        3,
        {"x": "k*u - price*x"},
        "x(t0)=0; x(second) >= first + 1",
        integral="u^2",
        constants={"k": 1, "dose": 0.3, "gap": 0.9, "cap": 1.1},
        tables={"price": {"at": [0.5, 1, 2], "values": [0.1, 0.2, 0.05]}},
        constraints={"cap": "x <= cap + t/10"},
        events={
            "first": {"at": 1.2, "jump": {"x": "x + dose*t*(1 + price)"}, "constants": {"k": 2, "cap": 5}},
            "second": {"at": "first + gap", "integral": "u^2 + x"},
        },
    ),
    "constraint met at an event": control(
        3,
        {"x": "u"},
        "x(t0)=0; x(tf)=0",
        integral="u^2/2 - 3*x",
        constants={"c": 1},
        constraints={"wall": "x <= c + t/10"},
        events={"e": {"at": 1.5, "constants": {"c": 0.8}, "jump": {"x": "x*c"}}},
    ),
    "empty phase": control(
        2,
        {"x": "u"},
        "x(t0)=0; x(tf)=1",
        integral="u^2",
        events={"a": {"at": "free", "integral": "u^2 + 1"}, "b": {"at": 1, "integral": "2*u^2"}},
    ),
}


def difference(case, solution, key):
    value = reduce(lambda node, step: node[int(step) if isinstance(node, list) else step], key.split("."), case.data)
    step = 1e-5 * (abs(value) or 1)
    ahead, behind = (pmp.solve(case.changed({key: value + h}), start=solution).objective for h in (step, -step))
    return (ahead - behind) / (2 * step)


@pytest.mark.parametrize("name", CASES)
def test_every_number_of_a_control_problem(name):
    case = CASES[name]
    solution = pmp.solve(case)
    assert "interval.0" in solution.sensitivities
    expected = {key: difference(case, solution, key) for key in solution.sensitivities}
    assert dict(solution.sensitivities) == pytest.approx(expected, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(
    "key",
    [
        "limits.deflection",
        "axis.span",
        "axis.rise",
        "material.young_modulus",
        "material.density",
        "material.design_strength",
        "section.web_height",
        "section.flange_width.max",
        "section.web_thickness.min",
        "loads.wind_left_1.intensity.2",
        "loads.snow_from_left.at.1",
        "combinations.10.snow_from_right",
    ],
)
def test_the_arch(cracow, key):
    assert cracow.sensitivities[key] == pytest.approx(difference(pmp.read_case("cracow-arch"), cracow, key), rel=1e-5)


def test_the_two_places_of_a_step_share_its_derivative(cracow):
    keys = ["loads.wind_left_1.at.1", "loads.wind_left_1.at.2"]
    ahead, behind = (
        pmp.solve(pmp.read_case("cracow-arch", dict.fromkeys(keys, 0.25 + h)), start=cracow).objective
        for h in (1e-5, -1e-5)
    )
    assert sum(cracow.sensitivities[key] for key in keys) == pytest.approx((ahead - behind) / 2e-5, rel=1e-5)


def test_every_number_of_the_arch_has_one(cracow):
    def numbers(node, path):
        if isinstance(node, dict | list):
            for key, part in node.items() if isinstance(node, dict) else enumerate(node):
                yield from numbers(part, [*path, str(key)])
        elif not isinstance(node, str):
            yield ".".join(path)

    assert set(cracow.sensitivities) == set(numbers(cracow.case, []))


@pytest.mark.parametrize(
    ("dynamics", "boundary", "tables", "on_floor"),
    [
        ({"x": "u"}, "x(t0)=a", {}, 3),
        ({"x": "u"}, "x(tf)=a", {}, 3),
        ({"x": "v", "v": "u"}, "x(t0)=a; v(t0)=0", {}, 3),
        ({"x": "u"}, "x(t0)=2; x(gate)=a", {"events": {"gate": {"at": 2}}}, 3 - math.acosh(2)),
    ],
)
def test_where_a_condition_puts_a_state_on_its_bound_they_are_those_of_the_feasible_side(
    dynamics, boundary, tables, on_floor
):
    """Lowering the floor saves 2 x for as long as x lies on it. Raising x at one place costs nothing at first."""
    tables |= {"constraints": {"floor": "x >= f"}, "constants": {"a": 1, "f": 1}}
    solution = pmp.solve(control(3, dynamics, boundary, integral="x^2 + u^2", **tables))
    found = [solution.sensitivities[f"constants.{name}"] for name in "af"]
    assert found == pytest.approx([0, 2 * on_floor], abs=1e-6)
    jumps = [jump for arc in solution.arcs for own in (arc.entry_jump, arc.exit_jump) for jump in own.values()]
    assert max(map(abs, jumps)) < 1e-6


@pytest.mark.parametrize("length", [1, 2, 4, 5])
def test_a_second_order_multiplier_is_accurate_where_the_adjoints_are_zero(length):
    """The state rests on the floor throughout, with μ = 2."""
    tables = {"constraints": {"floor": "x >= f"}, "constants": {"f": 1}}
    solution = pmp.solve(control(length, {"x": "v", "v": "u"}, "x(t0)=1; v(t0)=0", integral="x^2 + u^2", **tables))
    assert solution.sensitivities["constants.f"] == pytest.approx(2 * length, rel=1e-7)
