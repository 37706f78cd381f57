"""Optima of walls against a plain analysis of their own, and the parts of the method that large trusses depend on."""

import generated
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from scipy.optimize import nnls
from test_truss import strut, unsolved

import pmp
from pmp.structures.truss.derivatives import Derivatives
from pmp.structures.truss.metric import Metric
from pmp.structures.truss.projection import Projection


def karush_kuhn_tucker(wall, design):
    """The mass, the greatest utilisation, and the Lagrangian's least slope, in logarithms of mass and areas."""
    data = wall.data
    modulus, limits, groups = data["material"]["young_modulus"], data["limits"], data["areas"]
    free = [name for name in data["nodes"] if name not in data["supports"]]
    place = {name: slice(2 * k, 2 * k + 2) for k, name in enumerate(free)}
    stretch, lengths = np.zeros((len(data["members"]), 2 * len(free))), np.zeros(len(data["members"]))
    for k, member in enumerate(data["members"].values()):
        span = np.subtract(*(data["nodes"][end] for end in member["ends"]))
        lengths[k] = np.hypot(*span)
        for end, sign in zip(member["ends"], (1, -1), strict=True):
            if end in place:
                stretch[k, place[end]] = sign * span / lengths[k]
    within = np.array([[name in group["members"] for group in groups.values()] for name in data["members"]], float)
    sizes = np.array([design[name] for name in groups])
    areas, stress = within @ sizes, modulus / lengths[:, None] * stretch
    stiffness, euler = stretch.T * areas @ stress, limits["buckling"]["k"] * modulus * areas / lengths**2
    used, slopes = [], []
    for forces in data["loads"].values():
        load = np.concatenate([forces.get(name, [0, 0]) for name in free])
        shifts = np.linalg.solve(stiffness, load)
        moved = -np.linalg.solve(stiffness, stretch.T * (stress @ shifts) @ within * sizes)
        sway = np.eye(len(load))[:: 2 if "axes" in limits["displacement"] else 1] / limits["displacement"]["limit"]
        for rows in (
            stress / limits["tension"],
            -stress / limits["compression"],
            sway,
            -sway,
            -stress / euler[:, None],
        ):
            used.append(rows @ shifts)
            slopes.append(rows @ moved)
        slopes[-1] -= used[-1][:, None] * within
    used, slopes, unit = np.concatenate(used), np.vstack(slopes), np.eye(len(sizes))
    least, most = (np.array([group[end] for group in groups.values()]) for end in ("min", "max"))
    assert ((least <= sizes) & (sizes <= most)).all()
    normals = np.vstack([slopes[used > 1 - 1e-7], -unit[sizes < least * (1 + 1e-9)], unit[sizes > most * (1 - 1e-9)]])
    shares = lengths @ within * sizes / (lengths @ areas)
    multipliers = nnls(normals.T, -shares, maxiter=100 * len(sizes))[0]
    return data["material"]["density"] * lengths @ areas, used.max(), np.abs(shares + multipliers @ normals).max()


def symmetric_wall(storeys, bays, force, limit):
    """With one start, and two load cases that mirror each other."""
    wall = generated.tower(storeys, bays).changed({"search.starts": 1, "limits.displacement": {"limit": limit}})
    loads = {
        name: {f"{i},{storeys}": [sign * force[0], force[1]] for i in range(bays + 1)}
        for name, sign in (("west", 1), ("east", -1))
    }
    return pmp.Case(wall.data | {"loads": loads})


@pytest.mark.parametrize(
    "wall",
    [
        generated.tower(30, 3).changed({"search.starts": 1}),
        generated.tower(40, 4, 3).changed({"search.starts": 1}),
        symmetric_wall(8, 4, [0, -4e5], 0.02),
    ],
    ids=["390 bars", "grouped", "every limit twice"],
)
def test_a_wall_meets_the_conditions_of_an_optimum(wall):
    found = pmp.solve(wall, max_iterations=100)
    mass, utilisation, slope = karush_kuhn_tucker(wall, found.design)
    assert mass == pytest.approx(found.objective, rel=1e-12)
    assert utilisation < 1 + 1e-9
    assert slope < 1e-6


def test_a_symmetric_start_does_not_end_on_a_saddle():
    shape = {"x": {"moves": [{"node": "1,1", "axis": "x"}], "min": 1, "max": 5}}
    wall = symmetric_wall(1, 2, [0, -7e5], 0.005).changed({"shape": shape})
    centred = pmp.solve(wall.changed({"shape.x.min": 3, "shape.x.max": 3}))
    found = pmp.solve(wall)
    assert found.objective < 0.99 * centred.objective
    assert found.objective == pytest.approx(pmp.solve(wall.changed({"search.starts": 8})).objective, rel=1e-7)


def beside_a_block(area):
    """A small wall, and a bar between two of its supports that does nothing but weigh."""
    wall = generated.tower(3, 2).changed({"search.starts": 1})
    block = {"members.block": {"ends": ["0,0", "1,0"]}, "areas.block": {"members": ["block"]} | area}
    return wall, wall.changed(block)


def test_a_heavy_fixed_group_leaves_the_others_at_their_optimum():
    alone, beside = map(pmp.solve, beside_a_block({"min": 1e6, "max": 1e6}))
    assert [beside.design[name] for name in alone.design] == pytest.approx(list(alone.design.values()), rel=1e-5)
    assert not beside.warnings


def test_groups_too_light_to_be_optimised_are_a_warning():
    found = pmp.solve(beside_a_block({"min": 1e9, "max": 2e9})[1])
    assert "too small a part of the whole to be optimised" in found.warnings[0]


@pytest.mark.parametrize("link", [1e9, 1e10, 1e11])
def test_an_analysis_lost_in_rounding_is_not_solved(link):
    """A tie pulls through a link so stiff that the tie's own stiffness is rounded off in their sum."""
    chain = {
        "nodes": {"a": [0, 0], "b": [4, 0], "c": [7, 0]},
        "members": {"tie": {"ends": ["a", "b"]}, "link": {"ends": ["b", "c"]}},
        "supports": {"a": ["x", "y"], "b": ["y"], "c": ["y"]},
        "loads": {"P": {"c": [4e5, 0]}},
        "areas": {
            "tie": {"members": ["tie"], "min": 1e-5, "max": 0.1},
            "link": {"members": ["link"], "min": link, "max": link},
        },
    }
    failure = unsolved(strut(**chain), max_iterations=50)
    assert (failure.status, "so near a mechanism" in failure.message) == ("failed", True)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.booleans())
def test_the_direct_and_adjoint_slopes_and_the_curvature_agree(seed, shaped):
    data, random = generated.random_truss(seed).data | {"self_weight": True}, np.random.default_rng(seed)
    data["material"]["density"] = 2e6  # so that the weight matters
    data["limits"]["buckling"] = {"type": "aisc-asd", "fy": 3e8, "a": 1.0, "b": 0.55}
    moves = {"h": {"node": "0,1", "axis": "y"}, "w": {"node": "1,1", "axis": "x"}} if shaped else {}
    data["shape"] = {name: {"moves": [move], "min": 2, "max": 4} for name, move in moves.items()}
    model = pmp.Case(data)._model
    design = np.r_[random.uniform(5e-4, 5e-3, len(data["areas"])), [3.3, 3.1][: len(moves)]]
    derivatives, rows = Derivatives(model, model.analysis.state(design)), np.arange(len(model.limits.check))
    slopes, held, move = derivatives.slopes(rows), random.choice(rows, 3), design * random.normal(size=len(design))
    assert derivatives.changes(rows, move) == pytest.approx(slopes @ move, rel=1e-7, abs=1e-9)
    assert derivatives.slopes(held) * design == pytest.approx(slopes[held] * design, rel=1e-7, abs=1e-9)

    def lagrangian(design):
        state = model.analysis.state(design)
        return model.analysis.mass_slopes(state) + multipliers @ Derivatives(model, state).slopes(held)

    multipliers, tangents = random.uniform(1e4, 1e5, 3), design[:, None] * null_space(slopes[held] * design)
    turned = np.array([lagrangian(design + 1e-5 * own) - lagrangian(design - 1e-5 * own) for own in tangents.T])
    expected = turned @ tangents / 2e-5
    found = derivatives.curvature(held, multipliers, tangents)
    assert found == pytest.approx(expected, abs=1e-4 * (1 + np.abs(expected).max()))


class Planes:
    """Linear constraints, of which none is known beforehand."""

    def __init__(self, gradients):
        self.known, self.slopes, self.changes = np.empty(0, int), gradients.__getitem__, gradients.__matmul__


@settings(max_examples=60)
@given(st.integers(0, 10_000), st.sampled_from([2, 3, 5, 9, 200]), st.integers(1, 400), st.booleans())
def test_a_step_is_the_projection_even_with_dependent_constraints(seed, size, count, warm):
    random = np.random.default_rng(seed)
    gradients = np.vstack([np.eye(size)[random.integers(size, size=3)], random.normal(size=(count, size))])
    gradients = np.vstack([2 * gradients[:5], gradients])
    values = -gradients @ random.normal(size=size) - np.maximum(random.normal(size=len(gradients)), 0)
    metric, gradient = Metric(), 10 * random.normal(size=size)
    metric.weigh(np.ones(size))
    projection = Projection(Planes(gradients), metric, np.arange(warm * len(gradients) // 2), str)
    step, held, multipliers = projection.solve(gradient, values)
    slack = values + gradients @ step
    assert slack.max() < 1e-9
    assert np.abs(slack[held]).max(initial=0) < 1e-9
    assert np.linalg.matrix_rank(np.vstack([gradients[held], 0 * gradient])) == len(held)
    assert multipliers.min(initial=0) >= 0
    assert gradient + multipliers @ gradients[held] == pytest.approx(-step / metric.length, abs=1e-7)


def test_many_loads_at_once_give_what_each_gives_alone():
    model = generated.tower(9, 4)._model
    factor = model.analysis.state(model.first_design()).factor
    loads = np.random.default_rng(0).normal(size=(len(model.analysis.assembly.free), 50))
    alone = np.column_stack([factor.solve(load) for load in loads.T])
    assert factor.solve(loads) == pytest.approx(alone, abs=1e-12 * np.abs(alone).max())
