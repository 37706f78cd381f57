"""What only a system of many states uses, against closed forms and against the general way."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import bvp
import pmp
from bvp.chain import Elimination
from bvp.products import product
from pmp.indirect.compiling import compiled
from pmp.indirect.start import interior_point, one_mesh
from pmp.indirect.start.method import DirectMethod
from pmp.watch import Watch

COUNT = 7
t, u, coupling, drift = sympy.symbols("t u coupling drift")
X, V, K = (sympy.symbols(f"{name}:{COUNT}") for name in "xvk")


def oscillators(stiffnesses, weak_link=0, **changes):
    """One force drives them all, and the sum of their places at the end is to be large."""
    dynamics = {}
    for i, (x, v, k) in enumerate(zip(X, V, K, strict=True)):
        dynamics |= {x: v, v: u - k * x + weak_link * X[i - 1]}
    parts = {
        "interval": (t, 0, 1),
        "dynamics": dynamics,
        "controls": [u],
        "integral": u**2 / 2,
        "terminal": -sum(X),
        "start": dict.fromkeys(dynamics, 0),
        "constants": {coupling: 1e-30} | dict(zip(K, stiffnesses, strict=True)),
    }
    return pmp.Problem(**parts | changes)


@pytest.fixture(scope="module", autouse=True)
def few_states_count_as_many():
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(one_mesh, "MOST_STATES", 0)
        yield


def spy(monkeypatch, owner, name):
    results, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: results.append(function(*given)) or results[-1])
    return results


@settings(max_examples=8)
@given(st.lists(st.floats(0.5, 30), min_size=COUNT, max_size=COUNT))
def test_uncoupled_oscillators_have_the_closed_form(stiffnesses):
    with pytest.MonkeyPatch.context() as monkeypatch:
        condensed = spy(monkeypatch, interior_point, "minimise")
        solution = pmp.solve(oscillators(stiffnesses))
    places, frequencies = np.linspace(0, 1, 5), np.sqrt(stiffnesses)
    force = (np.sin(np.outer(1 - places, frequencies)) / frequencies).sum(axis=1)
    assert solution.control(u)(places) == pytest.approx(force, abs=1e-8)
    assert condensed and all(condensed)


@pytest.mark.parametrize("stiffnesses", [range(1, COUNT + 1), [2] * COUNT])
def test_the_least_curvature_is_that_of_the_same_system_as_one_group(stiffnesses):
    """Groups with the same equations are solved as one. They start from different places, and so differ in size."""
    start = dict.fromkeys(V, 0) | {x: 3**i for i, x in enumerate(X)}
    changes = {"integral": u**2 / 2 - (X[0] + V[3]) ** 2 / 2 + u * X[1] / 3, "start": start}
    apart, joined = (oscillators(stiffnesses, link, **changes) for link in (0, coupling))
    groups = [compiled(own._description).hamiltonian.subsystems[0].groups for own in (apart, joined)]
    assert [[own.shape for own in of_one] for of_one in groups] == [[(COUNT, 2)], [(1, 2 * COUNT)]]
    margin = pmp.solve(apart).second_order.margin
    assert 0 < margin < 0.9
    assert margin == pytest.approx(pmp.solve(joined).second_order.margin, rel=1e-6)


def test_an_unknown_that_drives_every_group_leaves_them_apart():
    problem = oscillators(range(1, COUNT + 1))
    dynamics = {y: rate + drift * int(y in V) for y, rate in problem.dynamics.items()}
    problem = oscillators(range(1, COUNT + 1), dynamics=dynamics, unknowns=[drift], terminal=drift**2 / 2 - sum(X))
    (found,) = compiled(problem._description).hamiltonian.subsystems
    assert ([own.shape for own in found.groups], found.static.tolist()) == ([(COUNT, 2), (1, 1)], [2 * COUNT])
    stiffnesses = np.arange(1, COUNT + 1)
    assert pmp.solve(problem).unknowns[drift] == pytest.approx(((1 - np.cos(np.sqrt(stiffnesses))) / stiffnesses).sum())


@pytest.mark.parametrize(("share", "verdict"), [(0.99, "minimum"), (1.01, "saddle")])
def test_the_verdict_on_an_unknown_that_drives_every_group(share, verdict):
    """The cost is (u² + drift²)/2 − k s²/2 for the sum s of the places, which is linear in both."""
    frequencies, places = np.sqrt(np.arange(1, COUNT + 1)), np.linspace(0, 1, 2001)
    response = (np.sin(np.outer(places, frequencies)) / frequencies).sum(axis=1)
    k = share / (np.trapezoid(response**2, places) + np.trapezoid(response, places) ** 2)
    problem = oscillators(range(1, COUNT + 1))
    dynamics = {y: rate + drift if y in V else rate for y, rate in problem.dynamics.items()}
    terminal = drift**2 / 2 - k * sum(X) ** 2 / 2 + X[0] ** 4
    problem = oscillators(range(1, COUNT + 1), dynamics=dynamics, unknowns=[drift], terminal=terminal)
    assert pmp.solve(problem, allow_saddle=True).second_order.verdict == verdict


@pytest.mark.parametrize("deflection", [0.08, 0.15])
def test_the_condensed_start_of_the_arch_is_ipopts(deflection, monkeypatch):
    system = compiled(pmp.read_case("cracow-arch", {"limits.deflection": deflection}).problem._description)
    condensed = spy(monkeypatch, interior_point, "minimise")
    ours = DirectMethod(system, Watch(None, 600)).solution({})
    monkeypatch.setattr(one_mesh, "MOST_CONTROLS", 0)
    theirs = DirectMethod(system, Watch(None, 600)).solution({})
    assert len(condensed) == 1 and condensed[0]
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-8)
    assert np.abs((ours.adjoints - theirs.adjoints) / theirs.scales.adjoint).max() < 1e-3


def test_ipopt_takes_over_where_the_condensed_method_gives_up(monkeypatch):
    monkeypatch.setattr(interior_point, "MAX_ITERATIONS", 1)
    condensed = spy(monkeypatch, interior_point, "minimise")
    solution = pmp.solve(oscillators([1] * COUNT))
    assert condensed == [None]
    assert solution.control(u)(0.0) == pytest.approx(COUNT * np.sin(1))


def test_end_conditions_that_do_not_fix_the_states_are_left_to_ipopt():
    """The first oscillator is at rest at both ends, and so nothing holds the start of the last."""
    start = dict.fromkeys((*X[:-1], *V[:-1]), 0)
    problem = oscillators(range(1, COUNT + 1), start=start, end={X[0]: 0, V[0]: 0}, terminal=-sum(X[:-1]))
    with pytest.MonkeyPatch.context() as monkeypatch:
        condensed = spy(monkeypatch, interior_point, "minimise")
        solution = pmp.solve(problem)
    assert not any(condensed)
    assert abs(solution.state(X[0])(1.0)) < 1e-9


@pytest.mark.parametrize(("growth", "is_eliminated"), [(1, True), (45, False)])
def test_a_large_multipoint_problem_is_eliminated_only_where_that_is_exact(growth, is_eliminated, monkeypatch):
    """Modes grow and fade in pairs. Each gets a kick where the first of them has reached a given value."""
    n, draw = 40, np.random.default_rng(0)
    modes = np.linalg.qr(draw.normal(size=(n, n)))[0]
    rates = growth * np.linspace(1, 0.5, n) * np.resize([-1, 1], n)
    matrix, fading = modes * rates @ modes.T, rates < 0
    kick = bvp.Point(
        bvp.Unknown(0),
        jump=lambda t, left, p: modes @ fading,
        conditions=lambda t, left, right, p: [modes[:, 0] @ left - np.exp(-0.05 * growth)],
    )
    problem = bvp.Problem(
        bvp.Rhs(lambda t, y, p: matrix @ y, lambda t, y, p: np.column_stack([matrix, np.zeros(n)])),
        (0, 1),
        lambda a, b, p: np.where(fading, a @ modes, b @ modes) - 1,
        [kick],
    )
    verdicts = spy(monkeypatch, Elimination, "is_sound")
    solution = bvp.solve(problem, guess=modes.sum(axis=1), parameters=[0.04], scale=1)
    amplitudes = np.where(fading, np.exp(0.1 * rates) + np.exp(0.05 * rates), np.exp(-0.9 * rates))
    assert solution.parameters[0] == pytest.approx(0.05, rel=1e-8)
    assert solution(0.1) == pytest.approx(modes @ amplitudes, abs=1e-8)
    assert solution(0.12) == pytest.approx(expm(0.02 * matrix) @ modes @ amplitudes, abs=1e-8)
    assert set(verdicts) == {is_eliminated}


@pytest.mark.parametrize("batch", [(), (2,), (1, 2)])
@pytest.mark.parametrize("full_rows", [0, 70, 210])
def test_the_product_by_sparse_rows_is_the_plain_one(batch, full_rows):
    draw = np.random.default_rng(full_rows)
    matrices, others = draw.normal(size=(*batch, 210, 230)), draw.normal(size=(*batch, 230, 7))
    sparse_rows = draw.permutation(210)[full_rows:]
    matrices[..., sparse_rows, :] *= draw.random((len(sparse_rows), 230)) < 0.01
    assert product(matrices, others) == pytest.approx(matrices @ others, abs=1e-12)
    matrices[..., 3, 5] = np.nan
    assert np.isnan(product(matrices, others)[..., 3, :]).all()
