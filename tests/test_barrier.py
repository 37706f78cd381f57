"""The direct start's own barrier method, against dense linear algebra, finite differences and IPOPT."""

from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_interp_spline
from scipy.linalg import null_space

import pmp
from pmp.indirect.compiling import compiled
from pmp.indirect.scales import measure
from pmp.indirect.start import barrier, ipopt
from pmp.indirect.start.functions import Functions
from pmp.indirect.start.guesses import first_paths
from pmp.indirect.start.mesh_points import MeshPoints
from pmp.indirect.start.newton_system import NewtonSystem
from pmp.indirect.start.one_mesh import ELASTIC, LEAST_EXCESS
from pmp.indirect.start.sparse_map import SparseMap
from pmp.indirect.start.transcription import Transcription
from pmp.indirect.structure.from_direct import estimate_from

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

DATA = Path(__file__).parent / "data"
t, x, u = sympy.symbols("t x u")


def programme_of(problem, objective=ELASTIC):
    system = compiled(problem._description)
    path = next(first_paths(system, system.model.guess))
    scales, points = measure(system, path.nodes, path.y, path.in_cells(system)), MeshPoints(system, path.nodes)
    imposed = points.allowed.copy()
    imposed[points.phase_ends] = False
    return Transcription(system, scales, path, points, imposed, objective)


def reference(name):
    return pmp.read_case(DATA / f"{name}.toml").problem


@given(st.integers(0, 10**6), st.floats(0, 3))
def test_the_newton_system_has_the_inertia_and_the_solution_of_a_dense_one(seed, shift):
    draw, size, equations, others, bounds = np.random.default_rng(seed), 20, 8, 5, 3
    pattern = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) < 3
    pattern[-1] = pattern[:, -1] = True  # like a free final time
    hessian = np.tril(draw.normal(size=(size, size)) * pattern) / 2
    jacobian = np.zeros((equations + others + bounds, size))
    for k, row in enumerate(jacobian[:-bounds]):
        row[[k, k + 1, draw.integers(size)]] = 2.0, *draw.uniform(-1, 1, 2)
    jacobian[-bounds:] = np.eye(size)[draw.choice(size, bounds, replace=False)]
    curvatures = 10 ** draw.uniform(-4, 4, others + bounds)
    d = 1 / (curvatures + np.repeat([shift, 0], [others, bounds]))
    lower = np.vstack([hessian, jacobian])
    rows, columns = draw.permutation(np.argwhere(lower)).T
    whole = len(lower)
    newton = NewtonSystem(size, slice(size + equations, whole), slice(whole - bounds, whole), rows, columns)
    newton.fill(lower[rows, columns], curvatures)

    shifted = hessian + np.tril(hessian, -1).T + shift * np.eye(size)
    tangents = null_space(jacobian[:equations])
    curved = shifted + jacobian[equations:].T @ (jacobian[equations:] / d[:, None])
    least = np.linalg.eigvalsh(tangents.T @ curved @ tangents)[0]
    is_minimum = newton.factorise(shift)
    assert is_minimum == (least > 0) or abs(least) < 1e-3
    if least > 1e-2:
        matrix = np.block([[shifted, jacobian.T], [jacobian, -np.diag(np.r_[np.zeros(equations), d])]])
        right = draw.normal(size=whole)
        assert matrix @ newton.solve(right) == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("objective", [ELASTIC, LEAST_EXCESS])
@pytest.mark.parametrize("name", ["control/brachistochrone-constrained", "events/bounce", "events/two-stage-rocket"])
def test_the_lagrangians_derivatives_are_its_differences(name, objective):
    programme, draw = programme_of(reference(name), objective), np.random.default_rng(0)
    count, size = len(programme.lower), len(programme.lower) + len(programme.floor)
    e = np.r_[programme.start() + draw.uniform(0, 0.01, count), draw.normal(size=size - count)]
    direction, hessian = draw.normal(size=size), np.zeros((size, size))
    here, ahead, behind = (programme.lagrangian(*np.split(e + h * direction, [count])) for h in (0, 1e-6, -1e-6))
    hessian[programme.rows, programme.columns] = hessian[programme.columns, programme.rows] = here[2]
    assert (ahead[0] - behind[0]) / 2e-6 == pytest.approx(here[1] @ direction, rel=1e-5)
    assert (ahead[1] - behind[1]) / 2e-6 == pytest.approx(hessian @ direction, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "control/bryson-denham-touch",
        "control/double-integrator-min-time",
        "control/orbit-raising",
        "control/rayleigh-mixed",
        "events/two-stage-rocket",
    ],
)
def test_the_solution_and_its_multipliers_are_ipopts(name):
    programme = programme_of(reference(name))
    ours = barrier.minimise(programme, programme.start(), False, str)
    theirs = ipopt.minimise(Functions(programme), programme.start(), False, 500, str)
    is_free = programme.lower < programme.upper
    assert ours.status == theirs.status
    assert ours.x == pytest.approx(theirs.x, abs=1e-4)
    assert ours.multipliers == pytest.approx(theirs.multipliers, rel=1e-4, abs=1e-4)
    assert ours.bound_multipliers[is_free] == pytest.approx(theirs.bound_multipliers[is_free], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(("length", "is_minimum"), [(3.0, True), (3.3, False)])
def test_a_stationary_start_is_returned_only_short_of_the_conjugate_point_at_pi(length, is_minimum):
    problem = pmp.Problem(
        interval=(t, 0, length), dynamics={x: u}, controls=[u], integral=u**2 - x**2 + x**4, start={x: 0}, end={x: 0}
    )
    programme = programme_of(problem)
    assert (barrier.minimise(programme, programme.start(), False, str) is not None) == is_minimum


def test_ipopt_takes_over_where_the_barrier_method_gives_up(monkeypatch):
    monkeypatch.setattr(barrier, "MAX_ITERATIONS", 1)
    assert pmp.solve("bryson-denham").objective == pytest.approx(2.24)


def test_a_sparse_map_adds_up_repeated_entries_and_follows_its_array():
    draw, vector, dense = np.random.default_rng(0), np.zeros(5), np.zeros((4, 5))
    rows, columns = draw.integers(4, size=30, dtype=np.int32), draw.integers(5, size=30)
    entries, offset = draw.normal(size=30), draw.normal(size=4)
    np.add.at(dense, (rows, columns), entries)
    product = SparseMap((rows, columns, entries), offset, vector)
    for _ in range(2):
        vector[:] = draw.normal(size=5)
        assert product() == pytest.approx(offset + dense @ vector)


@pytest.mark.parametrize("name", ["control/rayleigh-mixed", "events/two-stage-rocket"])
def test_the_estimate_passes_through_the_direct_solution_and_is_linear_between(name):
    programme = programme_of(reference(name))
    direct = programme.result(barrier.minimise(programme, programme.start(), False, str))
    estimate, path, n = estimate_from(programme.system, direct), direct.path, programme.system.columns.n
    for phase in np.unique(path.node_phases):
        nodes, y = (own[path.node_phases == phase] for own in (path.nodes, path.y))
        adjoints = direct.adjoints[(path.node_phases[:-1] == phase) & ~path.event_cells]
        places = np.linspace(nodes[0], nodes[-1], 101)
        z = estimate.z(places) / direct.scales.z
        assert z[:, :n] == pytest.approx(make_interp_spline(nodes, y, k=1)(places) / direct.scales.state, abs=1e-9)
        lines = make_interp_spline((nodes[:-1] + nodes[1:]) / 2, adjoints, k=1)
        assert z[:, n:] == pytest.approx(lines(places) / direct.scales.adjoint, abs=1e-9)
