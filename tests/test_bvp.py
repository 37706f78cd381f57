import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_bvp

import bvp
from bvp.addresses import address_of
from bvp.fields import Fields
from bvp.integrator import ARRIVED, Integrator

powers = st.integers(-8, 8).map(lambda k: 10.0**k)


@numba.njit
def bratu(t, y, p):
    return y[1], -np.exp(y[0])


def both_ends_zero(a, b, p):
    return a[0], b[0]


def swing(t, y, p):
    return y[1], -y[0]


def test_agrees_with_collocation_between_the_nodes():
    t = np.linspace(0, 1, 101)
    rates = lambda t, y: np.array([y[1], -np.exp(y[0])])  # noqa: E731
    other = solve_bvp(rates, lambda a, b: np.array([a[0], b[0]]), t, np.zeros((2, 101)), tol=1e-10, max_nodes=9999)
    assert bvp.solve(bvp.Problem(bratu, (0, 1), both_ends_zero), [0, 0])(t) == pytest.approx(other.sol(t), abs=1e-9)


@given(powers, powers)
def test_scaling_the_conditions_changes_no_iterate(first, second):
    plain = bvp.solve(bvp.Problem(bratu, (0, 1), both_ends_zero), [3, 0])
    scaled = bvp.solve(bvp.Problem(bratu, (0, 1), lambda a, b, p: (first * a[0], second * b[0])), [3, 0])
    assert scaled.iterations == plain.iterations
    assert scaled(0.3) == pytest.approx(plain(0.3), rel=1e-9)


@given(powers, powers)
def test_states_of_any_size_are_found_to_the_same_digits(size, duration):
    problem = bvp.Problem(
        lambda t, y, p: (y[1], -y[0] / duration**2), (0, duration), lambda a, b, p: (a[0], b[0] - size)
    )
    solution = bvp.solve(problem, [size, size / duration], intervals=2)
    assert solution(duration / 2)[0] == pytest.approx(size * np.sin(0.5) / np.sin(1), rel=1e-9)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10, 1e-12])
def test_the_error_follows_the_tolerance(tolerance):
    problem = bvp.Problem(swing, (0, 20), lambda a, b, p: (a[0], b[0] - np.sin(20)))
    t = np.linspace(0, 20, 333)
    assert np.abs(bvp.solve(problem, [1, 1], tolerance=tolerance)(t)[0] - np.sin(t)).max() < tolerance


def test_the_steps_grow_like_those_of_an_eighth_order_method():
    problem = bvp.Problem(lambda t, y, p: [np.cos(t)], (0, 200), lambda a, b, p: a)
    coarse, fine = (len(bvp.solve(problem, [0], tolerance=x, scale=1, intervals=1).steps(0)) for x in (1e-6, 1e-10))
    assert 7 < np.log(1e4) / np.log(fine / coarse) < 9


@pytest.mark.parametrize("frequency", [12, 14, 16])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-8, 1e-10])
def test_the_tolerance_holds_between_the_steps(frequency, tolerance):
    def exact(t):
        return np.array([np.sin(frequency * t), frequency * np.cos(frequency * t)])

    def rhs(t, y, p):
        wave = math.sin(frequency * t)
        return y[1], 30 * (y[0] ** 3 - wave**3) - frequency**2 * wave

    problem = bvp.Problem(rhs, (0, 1), lambda a, b, p: (a[0], b[0] - math.sin(frequency)))
    solution, t = bvp.solve(problem, exact, tolerance=tolerance, scale=[1, frequency]), np.linspace(0, 1, 2001)
    assert np.abs((solution(t) - exact(t)).T / [1, frequency]).max() < tolerance


def test_a_last_correction_that_leaves_the_domain_of_the_right_hand_side_is_refused():
    def rhs(t, y, p):
        return [math.nan if p[0] < 1e-9 and t > 0.3 else 1]

    problem = bvp.Problem(rhs, (0, 1), lambda a, b, p: (a[0], p[0]))
    with pytest.raises(bvp.NoConvergence, match=r"not finite near t = 0\.3"):
        bvp.solve(problem, lambda t: [t], [1e-4], tolerance=1e-3, parameter_scale=1)


def test_repeated_steps_are_checked_again_and_none_is_rejected():
    calls = []

    def rhs(t, y, p):
        calls.append(t)
        return [p[0] * math.cos(p[0] * t)]

    def integrated(frequency, length=1.0):
        calls.clear()
        p = np.array([frequency])
        march = integrator.march(1.0, 1 + length, address_of(values), address_of(p), 1e-10, False, False, False)
        assert march.outcome == ARRIVED
        assert march.rows[0, -1] == pytest.approx(math.sin(frequency * (1 + length)) - math.sin(frequency), abs=1e-9)
        return len(calls)

    field, values = Fields(1, 1, np.ones(2)).adapt(rhs, 1.0, np.zeros(1), np.ones(1)), np.zeros(2)
    integrator = Integrator(field, 1, np.array([0.0, 1.0]), np.empty(0), np.ones(2))
    first, again = integrated(10.0), integrated(10.0)
    assert again < first
    ends = calls[::12]  # a step takes 12 values, and the last is at its end
    assert ends == sorted(ends)
    assert integrated(40.0) > 2 * again
    integrated(40.0, length=4e-16)


def test_nodes_are_placed_where_the_sensitivities_grow():
    problem = bvp.Problem(
        lambda t, y, p: (y[1], y[0] * (1e4 if t > 0.5 else 1)), (0, 1), lambda a, b, p: (a[0] - 1, b[0]), breaks=[0.5]
    )
    nodes = bvp.solve(problem, [1, 1], intervals=2).nodes[0]
    assert (nodes < 0.5).sum() == 1
    assert (nodes > 0.5).sum() > 8


def test_an_unknown_point_crosses_a_break_and_jumps():
    point = bvp.Point(bvp.Unknown(0), jump=lambda t, y, p: [10], conditions=lambda t, left, right, p: [left[0] - 3])
    problem = bvp.Problem(lambda t, y, p: [1 if t < 1 else 4], (0, 2), lambda a, b, p: a, [point], breaks=[1])
    solution = bvp.solve(problem, [0], [0.5])
    at = solution.parameters[0]
    assert (at, solution(at, "left")[0], solution(at)[0], solution(2)[0]) == pytest.approx((1.5, 3, 13, 15), abs=1e-9)


def test_a_free_end_with_a_given_jacobian():
    rhs = bvp.Rhs(swing, lambda t, y, p: [[0, 1, 0], [-1, 0, 0]])
    problem = bvp.Problem(rhs, (0, bvp.Unknown(0)), lambda a, b, p: (a[0], a[1] - 1, b[0]))
    assert bvp.solve(problem, lambda t: (np.sin(t), 1), [2.5]).parameters[0] == pytest.approx(np.pi, abs=1e-9)


def test_a_family_of_solutions_shows_in_the_conditioning():
    loose, tight = (bvp.solve(bvp.Problem(swing, (0, end), both_ends_zero), [0, 0]) for end in (np.pi, 3))
    assert tight.conditioning.max() < 1e3
    assert loose.conditioning.min() > 1e8


def dip(depth):
    """y falls by the factor exp(depth) and comes back to 1, so an error at the bottom grows by that factor."""
    return bvp.Problem(lambda t, y, p: 8 * depth * (t - 0.5) * y, (0, 1), lambda a, b, p: a - 1)


@pytest.mark.parametrize("depth", [6, 9, 12, 15])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_the_tolerance_holds_where_the_problem_magnifies_errors(depth, tolerance):
    assert bvp.solve(dip(depth), [1], tolerance=tolerance)(1)[0] == pytest.approx(1, abs=tolerance)


def test_a_problem_that_magnifies_errors_beyond_all_digits_is_refused():
    with pytest.raises(bvp.NoConvergence, match="ill-conditioned"):
        bvp.solve(dip(25), [1])


@pytest.mark.parametrize("size", [1e-8, 1e-13, 1e-18])
def test_a_guess_of_zero_does_not_pass_for_a_tiny_solution(size):
    """y = size / (1 + t). The differences that give the Jacobian are far too wide at the assumed scale of 1."""
    problem = bvp.Problem(
        lambda t, y, p: (y[1], 2 * y[0] ** 3 / size**2), (0, 1), lambda a, b, p: (a[0] - size, b[0] - size / 2)
    )
    try:
        middle = bvp.solve(problem, [0, 0], tolerance=1e-6, max_iterations=10)(0.5)[0]
    except bvp.NoConvergence:
        middle = bvp.solve(problem, [size, size], tolerance=1e-6)(0.5)[0]
    assert middle / size == pytest.approx(2 / 3, rel=1e-6)


def test_a_problem_without_a_solution_raises():
    with pytest.raises(bvp.NoConvergence):
        bvp.solve(bvp.Problem(bratu, (0, 2), both_ends_zero), [0, 0])


def test_an_exception_in_the_right_hand_side_reaches_the_caller():
    with pytest.raises(KeyError, match="late"):
        bvp.solve(bvp.Problem(lambda t, y, p: {}["late"] if t > 0.5 else y, (0, 1), lambda a, b, p: a), [1])


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (bvp.Problem(swing, (0, 1), lambda a, b, p: [a[0]]), "give 1 conditions"),
        (bvp.Problem(lambda t, y, p: [0], (0, 1), both_ends_zero), "rhs returns shape"),
        (bvp.Problem([swing, swing], (0, 1), both_ends_zero), "2 functions for 1 segments"),
        (bvp.Problem(swing, (1, 0), both_ends_zero), "must increase"),
        (bvp.Problem(swing, (0, bvp.Unknown(0)), both_ends_zero), "no starting value"),
    ],
)
def test_a_statement_that_does_not_add_up_is_refused(problem, message):
    with pytest.raises(ValueError, match=message):
        bvp.solve(problem, [0, 0])
