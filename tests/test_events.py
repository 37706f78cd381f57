"""Events, jumps, interior conditions and a free start, against closed forms and equivalent problems without them."""

import json
import pickle
from math import cos, sqrt, tanh
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from textbook import BOUNCE, MASS, UNIT, control

import pmp

DATA = Path(__file__).parent / "data/events"
LINE = {"x": "u"}
FREE = {"at": "free"}

# The objective and its tolerance. The first three are closed forms, and the others come from Radau collocation.
REFERENCES = {
    "waypoint": (108.50694444444444, 1e-9),
    "slow-zone": (9.34166020071207, 1e-9),
    "refraction": (2.0188216381, 1e-9),
    "bounce": (0.5239618, 1e-6),
    "two-span-beam": (1.4687044, 1e-6),
    "two-stage-rocket": (1.0253749, 1e-7),
}


def reference(name, changes=None):
    return pmp.read_case(DATA / f"{name}.toml", changes)


def arcs_of(solution):
    return [(*arc.active, *arc.singular, round(arc.end, 6)) for arc in solution.arcs]


@pytest.mark.parametrize("with_guess", [True, False])
@pytest.mark.parametrize("name", REFERENCES)
def test_a_reference(name, with_guess):
    case, (objective, tolerance) = reference(name), REFERENCES[name]
    solution = pmp.solve(case if with_guess else pmp.Case(case.data | {"guess": {}}))
    assert solution.objective == pytest.approx(objective, rel=tolerance)
    assert solution.second_order.verdict == "minimum"


def test_the_delta_iii_has_its_published_mass():
    solution = pmp.solve("delta-iii")
    assert (solution.objective, solution.interval[1]) == (
        pytest.approx(7.529712, abs=1e-6),
        pytest.approx(924.14, abs=0.01),
    )
    assert [event.state_jump["m"] for event in solution.events.values()] == pytest.approx([-13.68, -6.84, -8.83])
    assert solution.second_order.verdict == "minimum"


def test_refraction_obeys_snells_law():
    solution = pmp.solve(reference("refraction"))
    shore, heading = solution.events["shore"], solution.control("heading")
    assert cos(heading(shore.at, "left")) / cos(heading(shore.at, "right")) == pytest.approx(2)
    assert (shore.hamiltonian_jump, shore.adjoint_jump["x"]) == (0, 0)
    assert shore.adjoint_jump["y"] == pytest.approx(shore.multipliers["boundary.2"])


def test_a_bounce_carries_the_adjoint_back_through_its_jump():
    solution = pmp.solve(reference("bounce"))
    at, v, adjoint = solution.events["impact"].at, solution.state("v"), solution.adjoint("v")
    assert v(at, "right") == pytest.approx(-0.7 * v(at, "left"))
    assert adjoint(at, "left") == pytest.approx(-0.7 * adjoint(at, "right"))


@given(st.floats(0.1, 0.9), st.floats(-2, 2), st.floats(-1, 1), st.sampled_from([1e-4, 1, 1e5]))
def test_a_gate_and_a_jump_anywhere(share, gate, jump, span):
    """x runs straight to the gate, and from where the jump leaves it to 1."""
    case = control(
        "T", LINE, "x(t0)=0; x(e)=gate; x(tf)=1", integral="u^2", constants={"T": span, "gate": gate, "jump": jump},
        events={"e": {"at": share * span, "jump": {"x": "x + jump"}}},
    )  # fmt: skip
    first, second = gate / share, (1 - gate - jump) / (1 - share)
    solution = pmp.solve(case)
    assert solution.objective * span == pytest.approx(first**2 * share + second**2 * (1 - share), abs=1e-9)
    assert solution.sensitivities["events.e.at"] * span**2 == pytest.approx(second**2 - first**2, abs=1e-7)


WALL = {"integral": "u^2/2", "constraints": {"wall": "x <= a"}}
PLAIN = {
    "contact point": (1, MASS, BOUNCE, WALL | {"constants": {"a": 0.2}}),
    "boundary arc with no multiplier": (1, MASS, BOUNCE, WALL | {"constants": {"a": 0.1}}),
    "boundary arc of order 2": (1, MASS, BOUNCE, WALL | {"constants": {"a": 0.1}, "integral": "u^2/2 - 20*x"}),
    "boundary arc of order 1": (
        1,
        LINE,
        "x(t0)=0; x(tf)=0",
        WALL | {"constants": {"a": 1}, "integral": "u^2/2 - 20*x"},
    ),
    "singular arc": (1, LINE, "x(t0)=0.3; x(tf)=0.3", {"integral": "x^2", "constraints": UNIT}),
    "switch": (1, MASS, "x(t0)=0; v(t0)=0; v(tf)=0", {"terminal": "-x(tf)", "constraints": UNIT}),
}


@pytest.mark.parametrize("at", [0.1, 0.3, 0.31, 0.495, 0.5, 0.7])
@pytest.mark.parametrize("name", PLAIN)
def test_an_event_that_changes_nothing_changes_nothing(name, at):
    *parts, tables = PLAIN[name]
    plain, divided = (
        pmp.solve(control(*parts, **tables)),
        pmp.solve(control(*parts, events={"e": {"at": at}}, **tables)),
    )
    assert divided.objective == pytest.approx(plain.objective, rel=1e-9)
    assert [arc.active + arc.singular for arc in divided.arcs] == [arc.active + arc.singular for arc in plain.arcs]
    assert [own.at for own in divided.contacts] == pytest.approx([own.at for own in plain.contacts])
    assert divided.second_order.verdict == plain.second_order.verdict


@pytest.mark.parametrize("conditions", ["x(e)=0.1", "x(e)=0.1; v(e)=0"])
def test_a_gate_on_a_boundary_arc_repeats_what_the_arc_says(conditions):
    *parts, boundary, tables = PLAIN["boundary arc of order 2"]
    gated = pmp.solve(control(*parts, f"{boundary}; {conditions}", events={"e": {"at": 0.45}}, **tables))
    assert gated.objective == pytest.approx(pmp.solve(control(*parts, boundary, **tables)).objective, rel=1e-9)


def test_a_boundary_arc_of_order_2_may_run_into_an_end_that_fixes_its_rate():
    *_, tables = PLAIN["boundary arc of order 2"]
    whole = pmp.solve(control(1, MASS, BOUNCE, **tables))
    half = pmp.solve(control(0.5, MASS, "x(t0)=0; v(t0)=1; x(tf)=0.1; v(tf)=0", **tables))
    assert half.objective == pytest.approx(whole.objective / 2, rel=1e-9)


@pytest.mark.parametrize(("jump", "arcs"), [(-0.3, [1.5, 1.5 + sqrt(0.2)]), (0.3, [1.5 - sqrt(0.2), 1.5])])
def test_a_boundary_arc_ends_or_begins_on_an_event(jump, arcs):
    """Off the wall x″ = −3, so the gap of 0.3 takes √0.2."""
    case = control(
        3, LINE, "x(t0)=0; x(tf)=0", integral="u^2/2 - 3*x", constraints={"wall": "x <= 1"},
        events={"e": {"at": 1.5, "jump": {"x": f"x + {jump}"}}},
    )  # fmt: skip
    solution = pmp.solve(case)
    assert [arc.end for arc in solution.arcs] == pytest.approx([sqrt(2 / 3), *arcs, 3 - sqrt(2 / 3), 3])
    assert solution.events["e"].adjoint_jump["x"] == pytest.approx(-3 * sqrt(0.2))


def test_a_limit_that_drops_has_a_boundary_arc_from_the_event_on():
    case = control(
        3, LINE, "x(t0)=0; x(tf)=0", integral="u^2/2 - 3*x", constants={"c": 1}, constraints={"wall": "x <= c"},
        events={"e": {"at": 1.5, "constants": {"c": 0.8}}},
    )  # fmt: skip
    ends = [sqrt(2 / 3), 1.5 - sqrt(0.4 / 3), 1.5, 3 - sqrt(1.6 / 3), 3]
    assert [arc.end for arc in pmp.solve(case).arcs] == pytest.approx(ends)


@pytest.mark.parametrize("jump", [0.5, 0.02])
def test_a_singular_arc_gives_way_on_both_sides_of_a_jump(jump):
    case = control(
        5, LINE, "x(t0)=1; x(tf)=1", integral="x^2", constraints=UNIT,
        events={"e": {"at": 2.5, "jump": {"x": f"x + {jump}"}}},
    )  # fmt: skip
    solution = pmp.solve(case)
    assert solution.objective == pytest.approx(2 / 3 + 2 * (jump / 2) ** 3 / 3, rel=1e-9)
    assert [arc.end for arc in solution.arcs] == pytest.approx([1, 2.5 - jump / 2, 2.5 + jump / 2, 4, 5])


def test_a_gate_on_a_singular_arc():
    case = control(5, LINE, "x(t0)=1; x(e)=0; x(tf)=1", integral="x^2", constraints=UNIT, events={"e": {"at": 2.5}})
    assert [arc.end for arc in pmp.solve(case).arcs] == pytest.approx([1, 4, 5])


def test_a_boundary_arc_of_order_3_is_still_diagnosed():
    case = control(
        1, {"x": "v", "v": "a", "a": "u"}, f"{BOUNCE}; a(t0)=2; a(tf)=2", integral="u^2/2 - 1e6*x",
        constraints={"wall": "x <= 0.1"}, events={"e": {"at": 0.4}},
    )  # fmt: skip
    with pytest.raises(pmp.NotSolved, match="wall is a state constraint of order higher than 2"):
        pmp.solve(case)


def test_a_jump_that_forgets_the_state():
    """Two regulators, from 1 and from 2, each of cost x² tanh 1."""
    solution = pmp.solve(control(2, LINE, "x(t0)=1", integral="u^2 + x^2", events={"e": {"at": 1, "jump": {"x": 2}}}))
    assert solution.objective == pytest.approx(5 * tanh(1), rel=1e-9)
    assert solution.adjoint("x")(1, "left") == pytest.approx(0, abs=1e-9)


def test_a_condition_may_couple_events_and_ends():
    """The three stretches count 1, 0 and −1 times in the sum, so each outer one takes half of it."""
    events = {"a": {"at": 1}, "b": {"at": 2}}
    solution = pmp.solve(control(3, LINE, "x(t0)=0; x(a) + x(b) - x(tf) = 1", integral="u^2", events=events))
    assert solution.control("u")([0.5, 1.5, 2.5]) == pytest.approx([0.5, 0, -0.5], abs=1e-9)
    assert solution.events["a"].multipliers == solution.events["b"].multipliers == pytest.approx({"boundary.1": 1})


@pytest.mark.parametrize(("limit", "cost"), [(1, 0), (-1, 1)])
def test_an_inequality_at_an_event(limit, cost):
    case = control(2, LINE, f"x(t0)=0; x(e) <= {limit}", integral="u^2", events={"e": {"at": 1}})
    assert pmp.solve(case).objective == pytest.approx(cost, abs=1e-12)


def test_an_integral_follows_the_constants_of_each_phase():
    """u is a multiple of the integral of k from t on, and the cost is 1 over the integral of its square."""
    events = {"e": {"at": 1, "constants": {"k": "2*k"}}}
    case = control(2, LINE, "x(t0)=0; integral(k*x) = 1", integral="u^2", constants={"k": 1}, events=events)
    assert pmp.solve(case).objective == pytest.approx(3 / 23, rel=1e-9)


def test_a_definition_follows_the_constants_that_it_rests_on():
    case = control(
        3, {"x": "speed*u"}, "x(t0)=0", terminal="-x(tf)", constraints=UNIT, constants={"a": 1, "b": "2*a"},
        definitions={"speed": "a + b"},
        events={"e": {"at": 1, "constants": {"a": 2}}, "f": {"at": 2, "constants": {"b": "b + 1", "a": 0.5}}},
    )  # fmt: skip
    assert pmp.solve(case).objective == pytest.approx(-(3 + 6 + 5.5))


@pytest.mark.parametrize(
    ("first", "events", "cost", "empty"),
    [
        ("u^2", {"a": FREE | {"integral": "u^2 + 1"}}, 0.5, "after a is empty: it begins and ends at t = 2"),
        ("u^2 + 1", {"a": FREE | {"integral": "u^2", "jump": {"x": "x - 1"}}}, 2, "before a is empty"),
        (
            "u^2",
            {"a": FREE | {"integral": "u^2 + 1"}, "b": {"at": 1, "integral": "u^2"}},
            0.5,
            "between a and b is empty",
        ),
        ("u^2 + t - 1", {"a": FREE | {"integral": "u^2 + 3"}, "b": FREE | {"integral": "u^2"}}, 0, "between a and b"),
    ],
)
def test_a_phase_that_does_not_pay_is_empty(first, events, cost, empty):
    solution = pmp.solve(control(2, LINE, "x(t0)=0; x(tf)=1", integral=first, events=events))
    assert solution.objective == pytest.approx(cost, abs=1e-9)
    assert len(solution.warnings) == 1 and empty in solution.warnings[0]
    assert arcs_of(solution) == [(2,)]


def test_a_coast_has_no_control_to_choose():
    """Burns of length b at both ends cost 3 b + 3/b."""
    events = {"cutoff": FREE | {"constants": {"on": 0}}, "restart": FREE | {"constants": {"on": 1}}}
    case = control(
        "free", {"x": "v", "v": "on*u"}, "x(t0)=0; v(t0)=0; x(tf)=3; v(tf)=0", integral="1 + on", constants={"on": 1},
        constraints=UNIT, events=events,
    )  # fmt: skip
    solution = pmp.solve(case)
    assert [solution.objective, *solution.unknowns.values()] == pytest.approx([6, 1, 3, 4])


def test_a_control_without_effect_still_meets_its_constraints():
    case = control(
        3, {"x": "k*c", "y": "k*d"}, "x(t0)=0; y(t0)=0", controls="c d", terminal="-x(tf) - 2*y(tf)",
        constants={"k": 1}, constraints={"unit": "c^2 + d^2 = 1"},
        events={"a": {"at": 1, "constants": {"k": 0}}, "b": {"at": 2, "constants": {"k": 2}}},
    )  # fmt: skip
    solution = pmp.solve(case)
    assert solution.objective == pytest.approx(-3 * sqrt(5))
    assert solution.control("c")(1.5) ** 2 + solution.control("d")(1.5) ** 2 == pytest.approx(1)


def test_bounds_are_replaced_and_ended_as_a_whole():
    events = {"a": {"at": 1, "constraints": {"u": "0 <= u <= 2"}}, "b": {"at": 2, "constraints": {"u": False}}}
    case = control(
        3, LINE, "x(t0)=0", integral="u^2/2", terminal="-5*x(tf)", constraints={"u": "0 <= u <= 1"}, events=events
    )
    assert pmp.solve(case).control("u")([0.5, 1.5, 2.5]) == pytest.approx([1, 2, 5])


def test_a_free_event_passes_steps_in_the_data():
    wind = {"w": {"at": [0.5, 0.5, 1.7, 1.7], "values": [0, 0.2, 0.2, -0.1]}}
    case = control(
        2, {"x": "u + w"}, "x(t0)=0; x(e)=1; x(tf)=0", integral="u^2", tables=wind, events={"e": FREE}, guess={"e": 0.3}
    )
    # The control has to make (1.1 − 0.2 e) before the event, and −(1.31 − 0.2 e) after it.
    assert pmp.solve(case).events["e"].at == pytest.approx(2 * 1.1 / (1.1 + 0.91))


def test_a_free_event_that_rests_on_a_step_is_told_to_be_fixed_there():
    price = {"price": {"at": [1, 1], "values": [-1, 1]}}
    case = control(
        2, LINE, "x(t0)=0; x(tf)=1", integral="u^2 + price", tables=price, events={"e": FREE | {"integral": "u^2"}}
    )
    with pytest.raises(pmp.NotSolved, match="e comes to rest at t = 1, where the data has a step or a kink; fix it"):
        pmp.solve(case)


def test_a_saddle_in_the_place_of_an_event_is_left():
    case = control(2, LINE, "x(t0)=0; x(tf)=0", integral="u^2", terminal="5*(e - 1)^4 - (e - 1)^2", events={"e": FREE})
    assert pmp.solve(case, allow_saddle=True).status == "saddle"
    assert pmp.solve(case).objective == pytest.approx(-0.05)


def test_a_gate_out_of_reach_is_infeasible():
    case = control(2, LINE, "x(t0)=0; x(e)=3", integral="u^2", constraints=UNIT, events={"e": {"at": 1}})
    with pytest.raises(pmp.NotSolved, match=r"misses boundary\.1 by 2") as refusal:
        pmp.solve(case)
    assert refusal.value.solution.status == "infeasible"
    assert refusal.value.solution.state("x")(1) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("end", "integral", "interval", "cost"),
    [(1, "u^2 + 4", (0.5, 1), 4), ("free", "u^2 + (t - 5)^2", (5 - sqrt(0.5), 5 + sqrt(0.5)), sqrt(8) / 3)],
)
def test_a_free_start(end, integral, interval, cost):
    solution = pmp.solve(control(end, LINE, "x(t0)=0; x(tf)=1", integral=integral, start="free"))
    assert [*solution.interval, solution.objective] == pytest.approx([*interval, cost], rel=1e-9)


def test_a_free_start_on_a_moving_wall_mirrors_a_free_end_on_it():
    ahead = control(
        "free", LINE, "x(t0)=0", integral="u^2/2", terminal="tf^2/2 - 3*x(tf)", constraints={"wall": "x <= 1 + t/5"}
    )
    back = control(
        0, LINE, "x(tf)=0", integral="u^2/2", terminal="t0^2/2 - 3*x(t0)", constraints={"wall": "x <= 1 - t/5"},
        start="free",
    )  # fmt: skip
    ahead, back = pmp.solve(ahead), pmp.solve(back)
    assert (back.objective, back.interval[0]) == pytest.approx((ahead.objective, -ahead.interval[1]), rel=1e-9)
    assert back.second_order.verdict == "minimum"


def test_a_structure_may_be_imposed_with_junctions_on_events():
    arcs = [["drive.max"], ["drive.min"], ["slow"], ["drive.max"], ["drive.min"]]
    case = reference("slow-zone", {"structure": {"arcs": arcs, "junctions": [2, "entry", "exit", 7]}})
    assert pmp.solve(case).objective == pytest.approx(REFERENCES["slow-zone"][0])
    with pytest.raises(pmp.ProblemError, match=r"structure\.arcs\.0: slow is not in force before entry"):
        pmp.solve(reference("slow-zone"), structure=pmp.Structure(arcs=[["slow"]]))


def gated():
    t, x, u, k, gate = sympy.symbols("t x u k gate")
    return pmp.Problem(
        interval=(t, 0, 2), dynamics={x: k * u}, controls=[u], integral=u**2, start={x: 0}, end={x: 0},
        constants={k: 1}, events={gate: pmp.Event(at=1, constants={k: 2}, jump={x: x / 2})},
        boundary=[sympy.Eq(pmp.before(x, gate), 2)],
    )  # fmt: skip


def test_in_python_an_event_and_its_constants_have_sensitivities_and_can_be_swept():
    """The cost is 4/(k² gate) + 1/(k[gate]² (2 − gate))."""
    solution = pmp.solve(pickle.loads(pickle.dumps(gated())))
    assert dict(solution.sensitivities) == pytest.approx({"k": -8, "gate": -3.75, "k[gate]": -0.25})
    assert [point.objective for point in pmp.sweep(gated(), "gate", [0.5, 1.5]).points] == pytest.approx(
        [49 / 6, 19 / 6]
    )
    assert [point.objective for point in pmp.sweep(gated(), "k[gate]", [1, 0.5]).points] == pytest.approx([5, 8])


def test_the_files_have_the_events(command):
    assert command("solve", DATA / "two-span-beam.toml", "--out", "out", "--format", "png").status == 0
    saved, solved = pmp.load("out"), pmp.solve(reference("two-span-beam"))
    assert json.loads(Path("out/result.json").read_text())["events"]["support"]["at"] == 1
    assert saved.events["support"].state_jump["Q"] == pytest.approx(solved.unknowns["reaction"])
    assert saved.events["support"].adjoint_jump["w"] == pytest.approx(solved.boundary_multipliers["boundary.2"])
    table = np.genfromtxt("out/trajectory.csv", delimiter=",", names=True)
    assert np.diff(table["Q"][table["t"] == 1]) == pytest.approx([solved.unknowns["reaction"]])
    assert "w(support) = 0: 18.1" in str(saved)
    state, _ = saved.plot_state("Q")
    assert np.isnan(state.lines[0].get_xydata()).any(axis=1).sum() == 1


def test_the_printed_conditions_at_an_event():
    text = str(reference("bounce").conditions())
    assert text.split("Conditions at impact")[1].split("\n\n")[0].splitlines()[3:] == [
        "  v(impact+) = -0.7*v(impact-)",
        "  lambda_h(impact-) = -nu_3 + lambda_h(impact+)",
        "  lambda_v(impact-) = -0.7*lambda_v(impact+)",
        "  H(impact-) = H(impact+)",
    ]
    assert r"{\lambda_{v}({\mathrm{impact}}^-)}" in reference("bounce").conditions().latex()
    u, k = sympy.symbols("u k[gate]")
    assert gated().conditions(after="gate").control_law[u] == -k * sympy.Symbol("lambda_x") / 2
    assert reference("slow-zone").conditions(active=["slow"]).control_law == {u: 0}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events.gate.at": 1.5}, r"events\.gate\.at.*1\.5 is not before the end, at 1"),
        ({"events.gate.at": 0}, r"events\.gate\.at.*0 is not after the start"),
        (
            {"events.late": {"at": 0.2}},
            r"events\.late\.at.*0\.2 is not after gate, at 0\.4; list the events in their order",
        ),
        ({"events.gate.at": "x"}, r"events\.gate\.at.*x cannot be used: only constants"),
        ({"events.gate": {}}, r"events\.gate\.at.*missing"),
        ({"events.gate.jump": {"u": "1"}}, r"events\.gate\.jump\.u.*there is no state u"),
        ({"events.gate.jump": {"v": "v + u"}}, r"events\.gate\.jump\.v.*the control u has no value at a single place"),
        ({"events.gate.dynamics": {"y": "1"}}, r"events\.gate\.dynamics\.y.*there is no state y"),
        ({"events.gate.dynamics": {"v": "x(gate)"}}, r"events\.gate\.dynamics\.v.*belongs in boundary"),
        ({"events.gate.constants": {"k": 1}}, r"events\.gate\.constants\.k.*there is no constant k"),
        ({"constants.k": 1, "dynamics.v": "k*u", "events.gate.constants": {"k": "x"}}, r"constants\.k.*only constants"),
        ({"constants.k": 1, "boundary.2": "x(gate) = k", "events.gate.constants": {"k": 2}}, r"boundary\.2.*changes k"),
        (
            {"events.gate.constraints": {"wall": False}},
            r"events\.gate\.constraints\.wall.*no such constraint is in force",
        ),
        ({"events.gate.constraints": {"wall": True}}, r"events\.gate\.constraints\.wall.*or false"),
        ({"events.gate.constraints": {"a": "u = 1", "b": "u = x"}}, r"events\.gate\.constraints\.b.*2 equations for 1"),
        ({"events.x": {"at": 0.6}}, r"events.*x is already in dynamics"),
        ({"boundary.2": "x(gat) = 1"}, r"boundary\.2.*did you mean gate"),
        ({"boundary.2": "x(0.4) = 1"}, r"boundary\.2.*write x\(t0\), x\(gate\) or x\(tf\)"),
        ({"guess.gate": 0.5}, r"guess\.gate.*free event"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(pmp.ProblemError, match=message):
        pmp.solve(reference("waypoint", changes))


@pytest.mark.parametrize(
    "part",
    [
        {"at": "k"},
        {"jump": {"x": "k*x"}},
        {"dynamics": {"x": "k*u"}},
        {"constants": {"gain": "k"}},
        {"integral": "k*u^2"},
        {"constraints": {"cap": "u <= k"}},
    ],
)
def test_a_constant_that_only_an_event_has_is_used(part):
    constants, events = {"gain": 1, "k": 0.5, "spare": 1}, {"e": {"at": 1} | part}
    case = control(2, {"x": "gain*u"}, "x(t0)=1", integral="u^2 + x^2", constants=constants, events=events)
    assert list(case.warnings) == ["constants.spare is used nowhere"]


def test_a_gate_on_a_ceiling_of_order_2_is_told_to_fix_the_rate():
    """With the rate fixed, each side is a cubic. That of length T costs 2/T − 6 a/T² + 6 a²/T³."""
    *parts, boundary, tables = PLAIN["contact point"]
    tables = tables | {"events": {"e": {"at": 0.45}}}
    with pytest.raises(pmp.NotSolved, match=r"abnormal.*the rate of wall is zero at e"):
        pmp.solve(control(*parts, f"{boundary}; x(e)=a", **tables))
    cost = sum(2 / span - 1.2 / span**2 + 0.24 / span**3 for span in (0.45, 0.55))
    assert pmp.solve(control(*parts, f"{boundary}; x(e)=a; v(e)=0", **tables)).objective == pytest.approx(cost)


@pytest.mark.parametrize("end", [1, 1.7, 2.244, 3])
def test_two_events_may_reach_the_end_with_no_multiplier(end):
    """The later modes only push x away from zero. At the end λ = 0, so H is the same in all three."""
    events = {"a": FREE | {"dynamics": {"x": "u + x"}}, "b": FREE | {"dynamics": {"x": "u + 2*x"}}}
    solution = pmp.solve(control(end, LINE, "x(t0)=1", integral="u^2 + x^2", events=events))
    assert [solution.objective, *solution.unknowns.values()] == pytest.approx([tanh(end), end, end])
    assert len(solution.warnings) == 2
