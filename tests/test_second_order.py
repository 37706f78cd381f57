"""The second-order verdict, against closed forms and against the curvature of the optimal cost."""

import json
from math import pi, sqrt

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st
from textbook import MASS, REST_TO_REST, UNIT, control

import pmp
from pmp.indirect.verify.condensation import condensed
from pmp.indirect.verify.elimination import least_eigenvalue, lowest_mode
from pmp.indirect.verify.stages import Cells, Stage


def well(length, integral="u^2/2 - x^2/2 + x^4/4", **tables):
    return control("T", {"x": "u"}, "x(t0)=0; x(tf)=0", integral=integral, constants={"T": length}, **tables)


def refusal(case, **options):
    with pytest.raises(pmp.NotSolved) as raised:
        pmp.solve(case, **options)
    return raised.value.solution


def elastica_energy(load):
    """With the complete elliptic integrals, whose parameter m has K(m)² = load."""
    m = scipy.optimize.brentq(lambda m: scipy.special.ellipk(m) ** 2 - load, 0, 1 - 1e-12, xtol=1e-15)
    return load * (2 * m - 4 + 4 * scipy.special.ellipe(m) / scipy.special.ellipk(m))


EQUATOR = control(
    1,
    {"lat": "north", "lon": "east"},
    "lat(t0)=0; lon(t0)=0; lat(tf)=0; lon(tf)=2.9",
    controls="north east",
    integral="((sin(lat)^2 + 0.64*cos(lat)^2)*north^2 + cos(lat)^2*east^2)/2",
)
FLEE = control(2, MASS, "x(t0)=0; v(t0)=0", integral="0.1*u^2", terminal="-x(tf)^2", constraints=UNIT)


@pytest.mark.parametrize(
    ("case", "conjugate_point"),
    [(well(4), pi), (well(7), pi), ("elastica", sqrt(2 / 3)), (EQUATOR, 0.8 * pi / 2.9), (FLEE, 0.3 ** (1 / 3))],
)
def test_a_saddle_is_marked_and_left(case, conjugate_point):
    saddle, minimum = pmp.solve(case, allow_saddle=True), pmp.solve(case)
    assert (saddle.status, saddle.second_order.verdict) == ("saddle", "saddle")
    assert saddle.second_order.conjugate_point == pytest.approx(conjugate_point, rel=1e-6)
    assert "not a minimum" in repr(saddle)
    assert (minimum.status, minimum.second_order.verdict) == ("solved", "minimum")
    assert minimum.objective < saddle.objective - 0.01
    assert "stepping off a saddle" in minimum.message


@pytest.mark.parametrize("share", [1.0005, 1.5, 12])
def test_the_buckled_column(share):
    solution = pmp.solve(pmp.read_case("elastica", {"constants.load": share * pi**2 / 4}))
    assert solution.objective == pytest.approx(elastica_energy(share * pi**2 / 4), rel=1e-6)


@settings(max_examples=12)
@given(st.floats(0.5, 9).filter(lambda length: abs(length - pi) > 1e-3))
def test_jacobis_condition(length):
    verdict = pmp.solve(well(length), allow_saddle=True).second_order
    assert verdict.verdict == ("minimum" if length < pi else "saddle")


@pytest.mark.parametrize(("size", "cost"), [(1e-5, 1e6), (1e5, 1e-6)])
def test_a_saddle_in_odd_units(size, cost):
    integral = f"{cost}*((u/{size})^2/2 - (x/{size})^2/2 + (x/{size})^4/4)"
    assert pmp.solve(well(4, integral)).objective == pytest.approx(cost * pmp.solve(well(4)).objective, rel=1e-7)


def test_a_cost_without_a_minimum_is_unbounded():
    solution = refusal(well(4, "u^2/2 - x^2/2"))
    assert (solution.status, solution.second_order.verdict) == ("failed", "saddle")
    assert "unbounded" in solution.message


def test_a_start_does_not_lead_to_a_saddle():
    def case(k):
        return control(1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2 - k*x^2", constants={"k": k})

    assert "unbounded" in refusal(case(15), start=pmp.solve(case(5))).message
    assert pmp.solve(well(4), start=pmp.solve(well(3))).objective == pytest.approx(pmp.solve(well(4)).objective)


def test_an_imposed_saddle_is_refused():
    solution = refusal(well(4), structure=pmp.Structure(arcs=[[]]))
    assert solution.certificate.passed
    assert "its extremal is a saddle" in solution.message
    assert pmp.solve(well(4), structure=pmp.Structure(arcs=[[]]), allow_saddle=True).status == "saddle"


def test_a_saddle_on_a_constraint_that_has_no_multiplier():
    free = pmp.solve(well(4)).objective
    assert pmp.solve(well(4, constraints={"side": "x <= 0"})).objective == pytest.approx(free)


def test_a_negative_direction_that_the_constraints_forbid_is_no_saddle():
    """x = 0 is the only feasible trajectory."""
    solution = pmp.solve(well(4, constraints={"rising": "u >= 0"}))
    assert solution.objective == pytest.approx(0, abs=1e-9)
    assert solution.second_order.verdict != "saddle"


def test_a_free_phase_is_undecided_and_says_so_without_a_warning_about_saddles():
    solution = pmp.solve(control(1, {"x": "u"}, "x(tf) = x(t0) + 1", integral="u^2"))
    assert (solution.status, solution.second_order.verdict) == ("solved", "undecided")
    assert "Second order: undecided" in "\n".join(repr(solution).splitlines()[:5])


@pytest.mark.parametrize("centre", [0.25, 0.37, 0.5])
@pytest.mark.parametrize("share", [0.9, 1.1])
def test_a_narrow_pulse_in_the_second_derivatives(centre, share):
    """It acts as a spring at one point, which a taut string withstands up to a stiffness of 1/c + 1/(1 − c)."""
    constants = {"c": centre, "k": share / (centre * (1 - centre))}
    integral = "u^2 - k*exp(-((t - c)/0.002)^2)/(0.002*sqrt(pi))*x^2 + x^4"
    case = control(1, {"x": "u"}, "x(t0)=0; x(tf)=0", integral=integral, constants=constants)
    assert pmp.solve(case, allow_saddle=True).second_order.verdict == ("minimum" if share < 1 else "saddle")
    assert (pmp.solve(case).objective < -1e-3) == (share > 1)


@pytest.mark.parametrize(("share", "verdict"), [(0.99, "minimum"), (1.01, "saddle")])
def test_a_short_well_in_a_long_interval(share, verdict):
    """Outside the well a variation decays like exp(−|t|), and it must meet cos(k t) smoothly at |t| = 1."""
    k = scipy.optimize.brentq(lambda k: k * np.tan(k) - 1, 0, 1.5)
    integral = "u^2 + x^2*(-depth if abs(t - 400) < 1 else 1) + x^4"
    case = control(1000, {"x": "u"}, "x(t0)=1; x(tf)=0", integral=integral, constants={"depth": share * k**2})
    solution = pmp.solve(case, allow_saddle=True, structure=pmp.Structure(arcs=[[]]))
    assert solution.second_order.verdict == verdict


@pytest.mark.parametrize("size", [1e-5, 1, 1e5])
def test_a_maximum_in_an_unknown_of_any_size(size):
    tables = {"unknowns": ["z"], "constants": {"a": size}, "terminal": "(z/a)^4 - 2*(z/a)^2"}
    solution = pmp.solve(control(1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2", **tables))
    assert (solution.objective, abs(solution.unknowns["z"]) / size) == pytest.approx((0, 1), abs=1e-8)


def test_a_flat_point_that_is_no_minimum_is_left():
    tables = {"unknowns": ["z"], "terminal": "z^3", "constraints": {"z": "-1 <= z <= 1"}}
    assert pmp.solve(control(1, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2", **tables)).objective == pytest.approx(0)
    assert pmp.solve(well("pi", "u^2 - x^2 - x^4 + x^6")).objective < -0.25
    assert "may be no minimum" in pmp.solve(well("pi", "u^2 - x^2 + x^3")).warnings[0]


@pytest.mark.parametrize(
    ("dynamics", "boundary", "cost", "least"),
    [
        ({"x": "u"}, "x(t0)=0", {"integral": "-x^2"}, -1 / 3),
        (MASS, "x(t0)=0; v(t0)=0", {"integral": "-x^2"}, -1 / 20),
        ({"x": "u"}, "x(t0)=0", {"terminal": "-x(tf)^2"}, -1),
    ],
)
def test_a_symmetric_start_on_which_every_control_gives_the_same_h(dynamics, boundary, cost, least):
    assert pmp.solve(control(1, dynamics, boundary, constraints=UNIT, **cost)).objective == pytest.approx(least)


def test_a_cost_that_is_all_at_the_bottom_of_a_terminal_well_is_not_unbounded():
    case = control("free", {"x": "u"}, "x(t0)=0", integral="u^2", terminal="(tf - 2)^4 - (tf - 2)^2")
    assert pmp.solve(case).objective == pytest.approx(-0.25)


def test_nothing_to_vary_is_a_minimum():
    verdict = pmp.solve(control("free", MASS, REST_TO_REST, terminal="tf", constraints=UNIT)).second_order
    assert (verdict.verdict, verdict.margin) == ("minimum", None)


def test_the_arch_is_a_minimum(cracow):
    assert cracow.second_order.verdict == "minimum"
    assert cracow.second_order.margin > 1e-3


def test_a_saddle_is_saved_drawn_and_exits_with_1(command):
    run = command("solve", "elastica", "--allow-saddle", "--out", "out", "--format", "svg")
    assert run.status == 1
    assert "conjugate point at t = 0.816496" in run.out
    saved = pmp.load("out")
    assert (saved.status, saved.second_order.conjugate_point) == ("saddle", pytest.approx(sqrt(2 / 3)))
    curvature, direction = saved.plot_second_order()
    assert curvature.lines[-1].get_xdata()[0] == pytest.approx(sqrt(2 / 3))
    t, shape = direction.lines[0].get_data()
    assert np.trapezoid(np.gradient(shape, t) ** 2 - 1.5 * pi**2 / 4 * shape**2, t) < -0.5
    assert json.loads(command("solve", "elastica", "--json").out)["second_order"]["conjugate_point"] is None


# Each has one end value that is written `given`.
ARCS = {
    "regular": (2, {"x": "v", "v": "u - sin(x)"}, "x(t0)=0; v(t0)=0; x(tf)=given", 2, {"integral": "u^2 + x*v*u/5"}),
    "bang-bang": (
        "free",
        {"x": "v", "v": "u - sin(x)"},
        "x(t0)=2; v(t0)=0; x(tf)=0; v(tf)=given",
        0.1,
        {"integral": "1 + t*x^2/10", "constraints": {"u": "-0.5 <= u <= 0.5"}},
    ),
    "singular": (
        4,
        {"x": "x*(1 - x) - u*x"},
        "x(t0)=0.8; x(tf)=given",
        0.3,
        {"integral": "(0.1 - x)*u*exp(-t/10)", "constraints": {"u": "0 <= u <= 1"}},
    ),
    "contact point": (
        1,
        MASS,
        "x(t0)=0; v(t0)=1; x(tf)=0; v(tf)=given",
        -1.1,
        {"integral": "u^2/2", "constraints": {"wall": "x + x^2 <= 0.22 + t^2/10"}},
    ),
    "curved boundary arc": (
        1,
        {"x": "u", "y": "w"},
        "x(t0)=-2; y(t0)=0.2; x(tf)=2; y(tf)=given",
        0.3,
        {"controls": "u w", "integral": "u^2 + w^2", "constraints": {"disc": "x^2 + y^2 >= 1"}},
    ),
    "bang to boundary arc": (
        "free",
        {"x": "v", "v": "u - v^2/10"},
        "x(t0)=0; v(t0)=0; x(tf)=4; v(tf)=given",
        0.2,
        {"terminal": "tf^2", "constraints": UNIT | {"speed": "v^2 <= 1 + x/5 + t/10"}},
    ),
    "mixed constraints": (
        3,
        MASS,
        "x(t0)=0; v(t0)=0; x(tf)=given",
        3.2,
        {"integral": "u^2", "constraints": {"pull": "u <= 1", "power": "u*v <= 0.8"}},
    ),
    "two constraints on three controls": (
        1,
        {"x": "u + x*w", "y": "w - r"},
        "x(t0)=0; y(t0)=0; x(tf)=given",
        1.2,
        {
            "controls": "u w r",
            "integral": "u^2 + (w - 2)^2 + (r - 3)^2 + y^2",
            "constraints": {"first": "u + w + r^2 <= 2 + x", "second": "w + r + u^2/5 <= 1 + 3*t^2 + y"},
        },
    ),
    "free end on a constraint": (
        "free",
        {"x": "u", "y": "x"},
        "x(t0)=0; y(t0)=0; y(tf)=given",
        0.45,
        {"integral": "u^2/2", "terminal": "tf^2/2 - 3*x(tf)", "constraints": {"wall": "x^2 <= 1 + t^2/5"}},
    ),
    "kink in the cost": (2, MASS, "x(t0)=1; v(t0)=0; x(tf)=given", -1, {"integral": "u^2 + 2*abs(x)"}),
    "kink in the dynamics": (
        2,
        {"x": "v", "v": "u - abs(x)"},
        "x(t0)=1; v(t0)=0; x(tf)=given",
        -2,
        {"integral": "u^2"},
    ),
    "coupled ends": (2, {"x": "u - x^3"}, "x(tf) - x(t0) = given", 0.5, {"integral": "u^2 + (x - t)^2"}),
    "nonlinear jump at a free event": (
        2,
        {"x": "v", "v": "u - 2"},
        "x(t0)=1; v(t0)=0; x(e)=0; x(tf)=given",
        0.9,
        {"integral": "u^2", "events": {"e": {"at": "free", "jump": {"v": "-0.7*v + t*v^2/10"}}}, "guess": {"e": 1}},
    ),
    "free event that the dynamics have": (
        2,
        {"x": "u"},
        "x(t0)=0; x(e)^2 + e = 2; x(tf)=given",
        0.3,
        {"integral": "u^2", "events": {"e": {"at": "free", "dynamics": {"x": "u - x*(t - e)"}}}, "guess": {"x": 1}},
    ),
    "constraints on both sides of a free event": (
        "free",
        {"x": "u", "y": "x"},
        "x(t0)=0; y(t0)=0; y(e)=1; x(tf)=0; y(tf)=given",
        2,
        {
            "integral": "u^2/2 + 2",
            "constraints": {"wall": "x^2 <= 1 + t/5"},
            "events": {"e": {"at": "free", "jump": {"x": "x - x^2/4"}, "constraints": {"wall": "x^2 <= 0.4 + t/20"}}},
        },
    ),
    "empty phase": (
        2,
        {"x": "u"},
        "x(t0)=0; x(tf)=given",
        1,
        {
            "integral": "u^2 + t - 1",
            "events": {"a": {"at": "free", "integral": "u^2 + 3"}, "c": {"at": "free", "integral": "u^2 + x^2/2"}},
        },
    ),
    "free start": (1, {"x": "u - x"}, "x(t0)=t0^2; x(tf)=given", 2, {"integral": "u^2 + 4 + t", "start": "free"}),
}


@pytest.mark.parametrize("name", ARCS)
def test_the_verdict_turns_where_the_optimal_cost_says(name):
    """Let the optimal cost be V(b) for an end value b. Free that to b + z, at a price of −V′ z − k z²/2.

    The extremal is then the same, and it is a minimum exactly if k < V″, which differences of V′ give.
    """
    end, dynamics, boundary, b, tables = ARCS[name]
    tables = tables | {"terminal": f"{tables.get('terminal', 0)} - slope*z - k*z^2/2", "unknowns": ["z"]}

    def solved(start=None, **changes):
        constants = {"b": b, "freed": 0, "slope": 0, "k": -1} | changes
        case = control(end, dynamics, boundary.replace("given", "b + freed*z"), constants=constants, **tables)
        return pmp.solve(case, start=start, allow_saddle=True)

    fixed = solved()
    below, above = (solved(fixed, b=b + step).sensitivities["constants.b"] for step in (-1e-4, 1e-4))
    slope, curvature = fixed.sensitivities["constants.b"], (above - below) / 2e-4
    stiff = solved(fixed, freed=1, slope=slope, k=curvature - 10 * abs(curvature))
    for change, verdict in ((-0.01, "minimum"), (0.01, "saddle")):
        freed = solved(stiff, freed=1, slope=slope, k=curvature + change * abs(curvature))
        assert freed.unknowns["z"] == pytest.approx(0, abs=1e-5)
        assert freed.second_order.verdict == verdict


def spread(stages, part):
    return scipy.linalg.block_diag(*map(part, stages))


def admissible_inputs(stages):
    """An orthonormal basis of the inputs of all stages side by side, tied by the transitions and the constraints."""
    read = spread(stages, lambda stage: np.eye(stage.reads, len(stage.form)))
    own = spread(stages, lambda stage: stage.form[:0] if stage.constraints is None else stage.constraints)
    return scipy.linalg.null_space(np.vstack([spread(stages, lambda stage: stage.transition) - read, own]))


def between_ends(draw, n, stages):
    first = Stage(0, np.eye(n), np.eye(n), np.eye(n), draw.normal(size=(1, n)))
    return [first, *stages, Stage(n, np.eye(n), np.eye(n), np.zeros((0, n)), draw.normal(size=(n - 1, n)))]


def as_cells(stages):
    """With all but the ends as one run of cells."""
    first, *inner, last = stages
    parts = zip(*((stage.form, stage.norm, stage.transition) for stage in inner), strict=True)
    return [first, Cells(*map(np.array, parts)), last]


@given(st.integers(0, 10_000), st.floats(0.3, 3))
def test_the_elimination_against_a_dense_eigenvalue_problem(seed, growth):
    draw, n, count, stages = np.random.default_rng(seed), 3, 40, []
    for _ in range(count):
        form = draw.normal(size=(n + 1, n + 1)) / 6
        transition = np.c_[growth * scipy.stats.ortho_group.rvs(n, random_state=draw), draw.normal(size=n)]
        stages.append(Stage(n, form + form.T + np.eye(n + 1) / 4, np.eye(n + 1), transition))
    stages = between_ends(draw, n, stages)
    basis, form = admissible_inputs(stages), spread(stages, lambda stage: stage.form)
    exact = np.linalg.eigvalsh(basis.T @ form @ basis)[0]

    found, mode = least_eigenvalue(stages), np.concatenate([inputs for _, inputs in lowest_mode(stages)])
    assert np.sign(found) == np.sign(exact)
    assert exact - 1e-9 <= found <= exact + 0.5 * abs(exact)
    assert mode @ form @ mode / (mode @ mode) == pytest.approx(found, abs=1e-7)
    assert basis @ (basis.T @ mode) == pytest.approx(mode, abs=1e-7)
    assert least_eigenvalue(as_cells(stages)) == pytest.approx(found, abs=1e-7)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.integers(0, 159), st.sampled_from([-1e-6, 1e-6]))
def test_the_sign_survives_the_condensation_of_convex_cells(seed, place, exact):
    """The controls are weak, so a variation reaches far. One cell is softened until the least eigenvalue is given."""
    draw, n, count, stages = np.random.default_rng(seed), 2, 160, []
    for _ in range(count):
        root = draw.normal(size=(n + 1, n + 1)) / 3
        transition = np.c_[scipy.stats.ortho_group.rvs(n, random_state=draw), draw.normal(size=n) / 20]
        stages.append(Stage(n, root @ root.T + np.eye(n + 1), np.eye(n + 1), transition))
    stages = between_ends(draw, n, stages)
    basis, form = admissible_inputs(stages), spread(stages, lambda stage: stage.form)
    state = basis[n + (n + 1) * place]
    stages[1 + place].form[0, 0] -= 1 / (
        state @ np.linalg.solve(basis.T @ form @ basis - exact * np.eye(len(state)), state)
    )

    assert sum(map(len, condensed(as_cells(stages)[1]))) < count
    assert least_eigenvalue(as_cells(stages)) == pytest.approx(exact, rel=1e-3)
