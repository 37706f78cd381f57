"""Stiff problems against their closed forms. Most are too stiff for shooting, so only collocation can pass."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import airy, erf, erfc, erfcx

import bvp
from bvp.stages import growth_of_two
from bvp.stiffness import growth_rates


def second_order(acceleration, exact, a=0.0, b=1.0, **more):
    """y″ = acceleration(t, y, y′), with the end values of `exact`."""
    first, last = exact(a), exact(b)
    return bvp.Problem(
        lambda t, y, p: (y[1], acceleration(t, y[0], y[1])), (a, b), lambda u, v, p: (u[0] - first, v[0] - last), **more
    )


def places(solution):
    """Evenly spread, and also inside every step, however short."""
    steps = np.concatenate([solution.steps(segment) for segment in range(len(solution.nodes))])
    inside = steps[:-1, None] + np.diff(steps)[:, None] * [0.1, 0.45, 0.8]
    return np.concatenate([np.linspace(*solution.points[[0, -1]], 2001), inside.ravel()])


def error(solution, exact, size=1.0):
    t = places(solution)
    return (np.abs(solution(t)[0] - exact(t)) / np.maximum(np.abs(exact(t)), size)).max()


def shock(epsilon, at, size=1.0):
    """ε y″ + (t − at) y′ = 0 on [−1, 1], and its solution."""

    def exact(t):
        return size * erf((t - at) / math.sqrt(2 * epsilon))

    return second_order(lambda t, y, w: -(t - at) * w / epsilon, exact, -1.0, 1.0), exact


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9, 1e-12])
def test_the_error_follows_the_tolerance_between_the_nodes(tolerance):
    problem, exact = shock(1e-6, 0.1234)
    assert error(bvp.solve(problem, [0, 0], tolerance=tolerance), exact) < tolerance


@given(st.floats(3, 10), st.floats(-0.9, 0.9), st.integers(-20, 9), st.integers(3, 9))
def test_a_shock_of_any_width_place_and_size(digits, at, power, places_right):
    (problem, exact), size, tolerance = shock(10**-digits, at, 10.0**power), 10.0**power, 10.0**-places_right
    assert error(bvp.solve(problem, [size, 0], tolerance=tolerance), exact, size) < tolerance


@given(st.floats(2.5, 7), st.floats(2.5, 7), st.floats(0, 20), st.integers(-6, 6), st.integers(3, 9))
def test_layers_at_both_ends_of_a_wave_on_an_interval_of_any_length(left, right, frequency, power, places_right):
    length, tolerance = 10.0**power, 10.0**-places_right
    decay, growth, omega = 10**left / length, 10**right / length, frequency / length

    def exact(t):
        return np.exp(-decay * t) - 2 * np.exp(growth * (t - length)) + np.cos(omega * t)

    def acceleration(t, y, w):
        wave, slope = math.cos(omega * t), -omega * math.sin(omega * t)
        return (growth - decay) * (w - slope) + growth * decay * (y - wave) - omega**2 * wave

    solution = bvp.solve(second_order(acceleration, exact, 0.0, length), [1, 1 / length], tolerance=tolerance)
    assert error(solution, exact) < tolerance


def test_the_mesh_grows_like_that_of_an_eighth_order_method():
    def rhs(t, y, p):
        return [-1e7 * (y[0] - math.sin(t)) + math.cos(t)]

    problem = bvp.Problem(rhs, (0, 400), lambda a, b, p: a)
    coarse, fine = (len(bvp.solve(problem, [0], tolerance=x, scale=1).steps(0)) for x in (1e-5, 1e-11))
    assert 6 < np.log(1e6) / np.log(fine / coarse) < 11


def test_a_thinner_layer_costs_few_more_steps():
    thick, thin = (len(bvp.solve(shock(epsilon, 0.3)[0], [0, 0], tolerance=1e-6).steps(0)) for epsilon in (1e-4, 1e-10))
    assert thin < 6 * thick < 1000


@pytest.mark.parametrize("size", [1e-20, 1e9])
def test_a_guess_of_zero_does_not_set_the_size(size):
    def exact(t):
        return size * (np.cos(30 * t) + np.exp(-1e5 * t))

    problem = second_order(lambda t, y, w: 1e10 * y - size * (1e10 + 900) * math.cos(30 * t), exact)
    assert error(bvp.solve(problem, [0, 0], tolerance=1e-7), exact, size) < 1e-7


def test_a_layer_in_which_t_has_few_digits_left():
    def exact(t):
        return 1 - np.exp(1e9 * (t - 1))

    assert error(bvp.solve(second_order(lambda t, y, w: 1e9 * w, exact), [0, 0], tolerance=1e-10), exact) < 1e-10


def test_a_turning_point_between_oscillation_and_decay():
    def exact(t):
        return airy(100 * t)[0]

    solution = bvp.solve(second_order(lambda t, y, w: 1e6 * t * y, exact, -0.3, 1.0), [0, 0], tolerance=1e-7)
    assert error(solution, exact, 0.1) < 1e-7


def test_a_pulse_between_the_points_of_the_first_mesh_is_found():
    rate, width, at = 1e4, 2e-4, 0.3123

    def exact(t):
        def half(d):
            z = rate * width / 2 - d / width
            near = np.exp(-((d / width) ** 2)) * erfcx(np.abs(z))
            return np.where(z > 0, near, np.exp((rate * width / 2) ** 2 - rate * np.abs(d)) * erfc(z))

        return rate * width * math.sqrt(math.pi) / 4 * (half(t - at) + half(at - t))

    problem = second_order(lambda t, y, w: rate**2 * (y - math.exp(-(((t - at) / width) ** 2))), exact)
    solution = bvp.solve(problem, [0, 0], tolerance=1e-6, scale=[1, rate])
    assert solution(at)[0] == pytest.approx(exact(at), abs=1e-6)
    assert error(solution, exact) < 1e-6


@pytest.mark.parametrize("breaks", [[0.37], []], ids=["declared", "undeclared"])
def test_a_step_in_the_load_has_a_layer_on_each_side(breaks):
    def exact(t):
        return 0.5 + 0.5 * np.sign(t - 0.37) * (1 - np.exp(-1e3 * np.abs(t - 0.37)))

    problem = second_order(lambda t, y, w: 1e6 * (y - (t >= 0.37)), exact, breaks=breaks)
    solution = bvp.solve(problem, [0, 0], tolerance=1e-7)
    assert error(solution, exact) < 1e-7
    assert set(breaks) <= set(solution.steps(0))


def test_a_nonlinear_layer_from_a_straight_guess():
    def exact(t):
        return np.tanh(t / 2e-6)

    solution = bvp.solve(second_order(lambda t, y, w: -1e6 * y * w, exact), lambda t: [t, 1], tolerance=1e-8)
    assert error(solution, exact) < 1e-8


def test_continuation_carries_a_layer_along_without_piling_up_steps():
    solution, counts = [1, 0], []
    for rate in 10.0 ** np.arange(3, 8, 0.5):

        def exact(t, rate=rate):
            return 1 / (1 + rate * t)

        solution = bvp.solve(second_order(lambda t, y, w, k=rate: 2 * k**2 * y**3, exact), solution, tolerance=1e-6)
        assert error(solution, exact) < 1e-6
        counts.append(len(solution.steps(0)))
    assert max(counts) < 400


def test_a_parameter_and_a_jump_at_a_fixed_point():
    """A string on springs, with an unknown point load that is to deflect it by 1."""
    load = bvp.Point(0.4, jump=lambda t, left, p: [0, -p[0]], conditions=lambda t, left, right, p: [left[0] - 1])
    rhs = [lambda t, y, p: (y[1], 1e12 * y[0]), lambda t, y, p: (y[1], 9e12 * y[0])]
    solution = bvp.solve(bvp.Problem(rhs, (0, 1), lambda a, b, p: (a[0], b[0]), [load]), [0, 0], [1e6])
    assert solution.parameters[0] == pytest.approx(4e6, rel=1e-9)
    assert error(solution, lambda t: np.exp(-np.where(t < 0.4, 1e6, 3e6) * np.abs(t - 0.4))) < 1e-9


def test_a_parameter_of_the_right_hand_side():
    """The slope −√p at the start fixes the rate of y″ = p y."""
    problem = bvp.Problem(lambda t, y, p: (y[1], p[0] * y[0]), (0, 1), lambda a, b, p: (a[0] - 1, b[0], a[1] + 3e6))
    solution = bvp.solve(problem, lambda t: np.exp(-2e6 * t) * np.array([1, -2e6]), [4e12])
    assert solution.parameters[0] == pytest.approx(9e12, rel=1e-9)


@pytest.mark.parametrize("start", [0.3, 1.0, 1.9])
@pytest.mark.parametrize("level", [0.7, 1.0, 3.0])
def test_an_unknown_point_crosses_a_break_or_lands_on_it(start, level):
    """y₀ rises at the rate 1 and from t = 1 at 4. It is raised by 10 where it reaches `level`, and y₁ follows it."""

    def rhs(t, y, p):
        rate = 1 if t < 1 else 4
        return rate, rate + 1e7 * (y[0] - y[1])

    point = bvp.Point(bvp.Unknown(0), lambda t, y, p: [10, 0], lambda t, left, right, p: [left[1] - level])
    solution = bvp.solve(bvp.Problem(rhs, (0, 2), lambda a, b, p: a, [point], breaks=[1]), [0, 0], [start])
    at = solution.parameters[0]
    assert at == pytest.approx(min(level, 1 + (level - 1) / 4), abs=1e-9)
    assert 1 in np.concatenate([solution.steps(0), solution.steps(1)])
    t = places(solution)
    exact = np.maximum(t, 4 * t - 3) - 10 * np.expm1(-1e7 * np.maximum(t - at, 0))
    assert solution(t)[1] == pytest.approx(exact, abs=1e-8, rel=1e-9)


def test_a_free_end_of_equations_that_depend_on_t():
    def rhs(t, y, p):
        return [-1e8 * (y[0] - t**3) + 3 * t**2]

    problem = bvp.Problem(rhs, (0, bvp.Unknown(0)), lambda a, b, p: (a[0] - 1, b[0] - 27))
    solution = bvp.solve(problem, lambda t: [t**3], [2])
    assert solution.parameters[0] == pytest.approx(3, rel=1e-9)
    assert error(solution, lambda t: t**3 + np.exp(-1e8 * t)) < 1e-9


def test_a_segment_of_no_length_and_points_out_of_order():
    def rhs(t, y, p):
        return 1, 1e7 * (y[0] - y[1]) + 1

    jump = bvp.Point(0.5, jump=lambda t, y, p: [1, 1])
    solution = bvp.solve(bvp.Problem(rhs, (0, 1), lambda a, b, p: a, [jump, jump]), [0, 0])
    assert [solution.on_segment(k, 0.5)[1] for k in range(3)] == pytest.approx([0.5, 1.5, 2.5], abs=1e-9)
    early = bvp.Point(bvp.Unknown(0), conditions=lambda t, left, right, p: [t - 0.4999999])
    with pytest.raises(bvp.NoConvergence) as failure:
        bvp.solve(bvp.Problem(rhs, (0, 1), lambda a, b, p: a, [jump, early]), [0, 0], [0.6])
    assert failure.value.out_of_order


@pytest.mark.parametrize("n", [5, 20])
def test_periodic_conditions_on_a_system_with_several_rates(n):
    rates = np.resize([-1e7, -30.0, 2.0, 1e3, 1e6], n)
    mixing = np.linalg.qr(np.sin(np.arange(n * n) ** 2).reshape(n, n))[0]
    matrix = mixing * rates @ mixing.T
    rhs = bvp.Rhs(lambda t, y, p: matrix @ y + mixing @ rates * math.cos(t), lambda t, y, p: matrix)
    solution = bvp.solve(bvp.Problem(rhs, (0, 2 * np.pi), lambda a, b, p: a - b), np.zeros(n), tolerance=1e-8)
    t = places(solution)
    modes = (rates * (np.sin(t)[:, None] - rates * np.cos(t)[:, None]) / (1 + rates**2)).T
    assert solution(t) == pytest.approx(mixing @ modes, abs=1e-8)


def test_an_integrator_reproduces_the_solution_from_each_node():
    problem = second_order(lambda t, y, w: 1e6 * (y - 1), lambda t: 1 - np.exp(-1e3 * t))
    solution = bvp.solve(problem, [1, 1], tolerance=1e-10)
    nodes = solution.nodes[0]
    assert len(solution.steps(0)) < len(nodes)
    for a, b in zip(nodes[::7], nodes[1::7], strict=False):
        path = solve_ivp(problem.rhs, (a, b), solution(a), "DOP853", args=(None,), rtol=1e-12, atol=1e-12)
        assert path.y[0, -1] == pytest.approx(solution(b)[0], abs=1e-9)


@pytest.mark.parametrize("epsilon", [2e-2, 1e-2, 1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_a_level_that_only_exponentially_small_terms_fix_is_refused(epsilon, tolerance):
    """ε y″ = t y′ from y(−1) = 1 to y(1.1) = 2. Any level between the two layers all but solves it."""
    problem = second_order(lambda t, y, w: t * w / epsilon, lambda t: 1 + (t > 0), -1.0, 1.1)
    with pytest.raises(bvp.NoConvergence):
        bvp.solve(problem, [0, 0], tolerance=tolerance)


def test_a_shock_whose_place_the_ends_cannot_fix_is_refused():
    problem = second_order(lambda t, y, w: -1e3 * y * w, np.sign, -1.0, 1.2)
    with pytest.raises(bvp.NoConvergence):
        bvp.solve(problem, lambda t: [np.tanh(5 * t), 5 / np.cosh(5 * t) ** 2], tolerance=1e-3)


def test_a_stiff_family_of_solutions_shows_in_the_conditioning():
    """y₀ is any constant, and y₁ follows it."""
    problem = bvp.Problem(lambda t, y, p: (0, 1e7 * (y[0] - y[1])), (0, 1), lambda a, b, p: (a[1], a[0] - b[0]))
    solution = bvp.solve(problem, [1, 1])
    assert solution.conditioning.min() > 1e8
    assert solution(1e-7)[1] == pytest.approx(solution(0)[0] * -math.expm1(-1), rel=1e-9)


def test_a_tolerance_below_the_rounding_errors_is_refused():
    """y′ at the start magnifies the rounding of y by 1e10."""

    def acceleration(t, y, w):
        return -1e10 * (w + math.sin(t)) + 1e10 * (y - math.cos(t)) - math.cos(t)

    with pytest.raises(bvp.NoConvergence, match="rounding"):
        bvp.solve(second_order(acceleration, np.cos, 0.3), [0, 0], tolerance=1e-11)


def test_a_stiff_problem_without_a_solution_raises():
    with pytest.raises(bvp.NoConvergence):
        bvp.solve(bvp.Problem(lambda t, y, p: -1e7 * y, (0, 1), lambda a, b, p: a**2 + 1), [1])


def test_an_exception_in_a_stiff_right_hand_side_reaches_the_caller():
    def rhs(t, y, p):
        return {}["late"] if 0.3 < t < 0.31 else -1e7 * y

    with pytest.raises(KeyError, match="late"):
        bvp.solve(bvp.Problem(rhs, (0, 1), lambda a, b, p: a - 1), [1])


def test_the_callback_counts_the_steps_on_all_meshes():
    told = []
    solution = bvp.solve(shock(1e-6, 0)[0], [1, 1], scale=1, callback=told.append)
    assert told == list(range(1, solution.iterations + 1))
    assert len(told) > 1


def test_a_problem_that_is_not_stiff_loads_nothing_of_collocation():
    code = (
        "import sys, bvp; bvp.solve(bvp.Problem(lambda t, y, p: -20 * y, (0, 1), lambda a, b, p: a - 1), [1]);"
        "print(sorted({'bvp.shooting', 'bvp.stages', 'bvp.elimination'} & sys.modules.keys()))"
    )
    root = Path(__file__).parents[1]
    run = subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)
    assert run.stdout.strip() == "['bvp.shooting']"


def test_collocation_takes_over_where_the_iterates_of_shooting_turn_stiff():
    def exact(t):
        return 1 / (1 + 1e3 * t)

    solution = bvp.solve(second_order(lambda t, y, w: 2e6 * y**3, exact), [0, 0], tolerance=1e-7)
    assert error(solution, exact) < 1e-7


def test_shooting_takes_over_where_collocation_fails(monkeypatch):
    monkeypatch.setattr("bvp.adaptation.MAX_INTERVALS", 4)
    problem, exact = shock(4e-3, 0.1)
    assert error(bvp.solve(problem, [1, 1], tolerance=1e-7), exact) < 1e-7


@given(st.lists(st.floats(-1e3, 1e3), min_size=4, max_size=4))
def test_the_growth_rates_of_two_states_are_those_of_any_number(entries):
    matrix = np.reshape(entries, (1, 2, 2))
    padded = np.pad(matrix, [(0, 0), (0, 1), (0, 1)])
    two, three = (np.sort(growth_rates(own, 0.0)[0]) for own in (matrix, padded))
    assert np.sort([*two, 0]) == pytest.approx(three, abs=1e-4)
    compiled = np.empty((1, 1, 2))
    growth_of_two(matrix[None], compiled)
    assert compiled[0, 0] == pytest.approx(np.sort(np.linalg.eigvals(matrix[0]).real), abs=1e-4)
