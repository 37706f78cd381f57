"""Continuation, grids, and sweeps that are interrupted."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from textbook import BOUNCE, MASS, UNIT, control

import pmp
from pmp.results.records import Outline, kinds

GRID = {"across": {"interval.1": [1, 2]}}


@pytest.fixture(scope="module")
def rising():
    return pmp.sweep("cracow-arch", "limits.deflection", np.linspace(0.07, 0.15, 9))


def test_the_transitions_of_bryson_and_denham():
    t, x, v, u, a = sympy.symbols("t x v u a")
    problem = pmp.Problem(
        interval=(t, 0, 1), dynamics={x: v, v: u}, controls=[u], integral=u**2 / 2,
        start={x: 0, v: 1}, end={x: 0, v: -1}, constraints={"wall": x <= a}, constants={a: 0.2},
    )  # fmt: skip
    found = pmp.sweep(problem, a, [0.3, 0.1])
    assert [own.at for own in found.transitions] == pytest.approx([1 / 4, 1 / 6], abs=1e-8)
    assert [own.objective for own in found.points] == pytest.approx([2, 4 / 0.9])
    assert "wall becomes active" in found.transitions[0].change
    assert "becomes a boundary arc" in found.transitions[1].change


def test_the_arch_in_both_directions(rising):
    falling = pmp.sweep("cracow-arch", "limits.deflection", np.linspace(0.15, 0.07, 9))
    assert all(point.certificate.passed for point in rising.points + falling.points)
    assert [own.at for own in rising.transitions] == pytest.approx(
        [own.at for own in falling.transitions[::-1]], abs=1e-7
    )
    assert len(rising.transitions) == 10
    assert rising.transitions[-1].at == pytest.approx(0.12584, abs=5e-6)
    assert "deflection[10] goes idle" in rising.transitions[-1].change


def test_each_transition_of_the_arch_agrees_with_fresh_solves(rising):
    trace = [outline for step in rising._steps for outline in step.trace]
    for transition in rising.transitions:
        sides = [transition.at + shift for shift in (-5e-5, 5e-5)]
        before, after = (pmp.solve(pmp.read_case("cracow-arch", {"limits.deflection": c})) for c in sides)
        before, after = (kinds(Outline(0, 0, own.arcs, own.contacts)) for own in (before, after))
        assert before != after
        assert before == kinds([own for own in trace if own.value < transition.at - 1e-9][-1])
        assert after == kinds(next(own for own in trace if own.value > transition.at + 1e-9))


def test_a_factor_of_a_combination_is_followed():
    found = pmp.sweep("cracow-arch", "combinations.10.sheathing", [1, 1.01])
    fresh = pmp.solve(pmp.read_case("cracow-arch", {"combinations.10.sheathing": 1.01}))
    assert found.points[1].objective == pytest.approx(fresh.objective, rel=1e-9)
    assert found.points[1].objective != pytest.approx(found.points[0].objective, rel=1e-6)


def test_the_edge_of_feasibility():
    """Against a deceleration of at most k, the mass needs a distance of 1/2k to stop."""
    case = pmp.read_case("bryson-denham", {"constants.k": 4, "constraints.brake": "u >= -k"})
    found = pmp.sweep(case, "constants.xmax", [0.2, 0.1, 0.22])
    assert [point.status for point in found.points] == ["solved", "infeasible", "solved"]
    edges = [own for own in found.transitions if "feasible" in own.change]
    assert len(edges) == 2
    assert all(abs(own.at - 1 / 8) <= max(own.within, 1e-8) for own in edges)


def test_a_grid_on_processes_is_the_same_and_is_saved(tmp_path):
    alone = pmp.sweep("bryson-denham", "constants.xmax", [0.6, 0.2], **GRID)
    shared = pmp.sweep("bryson-denham", "constants.xmax", [0.6, 0.2], **GRID, jobs=2, out=tmp_path)
    loaded = pmp.load(tmp_path)
    assert alone.transitions == shared.transitions == loaded.transitions
    assert [own.at for own in alone.transitions] == pytest.approx([1 / 4, 1 / 2, 1 / 3])
    with (tmp_path / "sweep.csv").open() as file:
        assert [float(row["objective"]) for row in csv.DictReader(file)] == [own.objective for own in alone.points]
    assert loaded.points[3].set == {"constants.xmax": 0.2, "interval.1": 2}
    assert loaded.points[3].state("x")(1) == pytest.approx(0.2)


def test_a_grid_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        found = pmp.sweep("bryson-denham", "constants.xmax", [0.6, 0.2], **GRID, scheduler=cluster.scheduler_address)
    assert [own.objective for own in found.points] == pytest.approx([2, 2.24, 1, 4 / 1.8])
    assert len(found.transitions) == 3


def test_an_interrupted_sweep_resumes(tmp_path):
    def interrupt(done, _total, _text):
        if done == 2:
            raise KeyboardInterrupt

    arguments, counts = ("bryson-denham", "constants.xmax", [0.3, 0.2, 0.1]), []
    with pytest.raises(KeyboardInterrupt):
        pmp.sweep(*arguments, out=tmp_path, progress=interrupt)
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("points/*/result.json")}
    found = pmp.sweep(*arguments, out=tmp_path, progress=lambda done, total, _: counts.append((done, total)))
    assert (len(saved), counts[0], counts[-1]) == (2, (2, 3), (3, 3))
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert [own.at for own in found.transitions] == pytest.approx([1 / 4, 1 / 6])


def test_a_truss_and_a_frame_from_the_command_line(command):
    run = command("sweep", "25-bar-truss", "--vary", "Limits.Displacement.Limit=0.35in,8.89mm,0.01in", "--json")
    points = json.loads(run.out)["points"]
    assert (run.status, [point["status"] for point in points]) == (1, ["solved", "solved", "infeasible"])
    assert points[1]["set"] == {"limits.displacement.limit": 0.35}
    run = command(
        "sweep",
        "viaduct-inclined",
        "--set",
        "divisions=1",
        "--vary",
        "constant_load_factor=0:600:3",
        "--out",
        "out",
        "--format",
        "svg",
    )
    assert run.status == 0
    with Path("out/sweep.csv").open() as file:
        assert [float(row["path"]) for row in csv.DictReader(file)] == pytest.approx([491.6, 916.0, 1285.8], rel=1e-3)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("limits.deflection", "write KEY=V1,V2"),
        ("limits.deflection=0.1:0.2:1", "a whole COUNT"),
        ("limits.deflection=0.1,-1", "limits.deflection: -1 is not positive"),
        ("limits.deflection=80:100mm:3", "a unit to every value or to none"),
        ("combinations.5.snov=1,2", "no snov to vary; did you mean snow?"),
        ("limits.deflexion=0.1,0.2", "did you mean deflection?"),
    ],
)
def test_a_bad_range_is_refused_before_any_solving(command, vary, message):
    run = command("sweep", "cracow-arch", "--vary", vary, "--out", "out")
    assert (run.status, Path("out").exists()) == (2, False)
    assert message in run.err


def gate_at(place, dynamics, boundary, **tables):
    return control(1, dynamics, boundary, events={"e": {"at": place}}, **tables)


@pytest.mark.parametrize("values", [[0.21, 0.83], [0.83, 0.21]])
@pytest.mark.parametrize(
    ("tables", "boundary", "changes"),
    [
        ({"constraints": {"wall": "x <= 0.2"}}, BOUNCE, {0.5: "the contact point of wall passes e"}),
        ({"constraints": {"wall": "x <= 0.1"}}, BOUNCE, dict.fromkeys([0.3, 0.7], "a junction passes e")),
        (
            {"constraints": UNIT, "integral": 0, "terminal": "-x(tf)"},
            "x(t0)=0; v(t0)=0; v(tf)=0",
            {0.5: "a junction passes e"},
        ),
    ],
)
def test_an_event_is_moved_past_junctions(tables, boundary, changes, values):
    sweep = pmp.sweep(gate_at(values[0], MASS, boundary, **{"integral": "u^2/2"} | tables), "events.e.at", values)
    assert sweep.points[1].objective == pytest.approx(sweep.points[0].objective)
    assert {round(own.at, 6): own.change.partition(" at t")[0] for own in sweep.transitions} == changes


@pytest.mark.parametrize(("values", "change"), [([-0.5, 0.5], "becomes empty"), ([0.5, -0.5], "opens")])
def test_a_phase_closes_up_in_a_sweep(values, change, tmp_path):
    """The middle phase costs `price` more than the least of the other two, t − 1 and 1 − t."""
    events = {"a": {"at": "free", "integral": "u^2 + price"}, "b": {"at": "free", "integral": "u^2 + 1 - t"}}
    case = control(2, {"x": "u"}, "x(t0)=0; x(tf)=1", integral="u^2 + t - 1", constants={"price": 0}, events=events)
    pmp.sweep(case, "constants.price", values, out=tmp_path)
    sweep = pmp.load(tmp_path)
    assert {point.set["constants.price"]: point.objective for point in sweep.points} == pytest.approx(
        {-0.5: -0.75, 0.5: -0.5}
    )
    assert [(round(own.at, 7), own.change) for own in sweep.transitions] == [
        (0, f"the phase between a and b {change} at t = 1")
    ]
    assert "event" in [text.get_text() for text in sweep.plot_structure().get_legend().texts]


def test_a_multiplier_that_is_zero_but_for_noise_makes_no_transitions():
    """Bryson and Denham's boundary arc has no multiplier, and lasts down to a limit of zero."""
    sweep = pmp.sweep("bryson-denham", "constants.xmax", [0.1, 0.004, -0.1])
    (edge,) = sweep.transitions
    assert abs(edge.at) <= edge.within < 0.005
