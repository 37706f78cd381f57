"""
Problems with events, a free start, integrals in their conditions, or equations along the way.

Each is feasible and has a minimum, for the reason that its family gives where that is not plain. Where a free place has
no guess, the reference starts from its size.
"""

import math

from .drawing import REST_TO_REST, Draw, amended, case, family
from .problem import Problem

_MASS = {"x": "v", "v": "u"}
_FREE = {"at": "free"}


@family
def waypoints(draw: Draw) -> Problem:
    """Gates at fixed or free times. To stop at each is feasible, as a leg from rest to rest takes 2*sqrt(way/top)."""
    form, out, back, way = draw.form(4), draw(0.6, 1.5), draw(0.2, 1), draw(0.3, 1.2)
    constants, legs = {"out": out, "back": back, "way": way}, (out, out + back, back + way)
    if form in (0, 2):
        top = draw(1, 3)
        times = [2 * math.sqrt(leg / top) * draw(1.01, 1.3) for leg in legs]
        first, second, span = times[0], times[0] + times[1], sum(times)
        if form == 0:
            end, gates, cost = "T", "x(first) = out", {"integral": "u^2/2"}
            events = {"first": {"at": "t1"}, "second": {"at": "t2"}}
            constants |= {"t1": first, "t2": second, "T": span}
            guess = {}
        else:
            end, gates, cost = "free", "x(first) >= out", {"terminal": "tf"}
            events, guess = {"first": _FREE, "second": _FREE}, {"first": 2, "second": 4, "tf": 6}
        tables = case(
            end,
            "u",
            f"{REST_TO_REST}, {gates}, x(second) <= -back",
            constants=constants | {"top": top},
            dynamics=_MASS,
            minimize=cost,
            constraints={"drive": "-top <= u <= top"},
            events=events,
            guess=guess,
        )
        return Problem(tables, one_minimum=True, sizes={"first": first, "second": second, "tf": span}, cells=12)

    ends = "x(t0) = 0, y(t0) = 0, vx(t0) = 0, vy(t0) = 0, x(tf) = 3, y(tf) = 0, vx(tf) = 0, vy(tf) = 0"
    plane = {"x": "vx", "y": "vy", "vx": "u", "vy": "w"}
    if form == 1:
        least = sum(2 * math.sqrt(max(1, leg)) for leg in (out, out + back, back))
        tables = case(
            "T",
            "u w",
            f"{ends}, x(first) = 1, y(first) = out, x(second) = 2, y(second) = -back",
            constants={"out": out, "back": back, "T": least * draw(1.01, 1.1)},
            dynamics=plane,
            minimize={"integral": "(u^2 + w^2)/2"},
            constraints={"along": "-1 <= u <= 1", "across": "-1 <= w <= 1"},
            events={"first": _FREE, "second": _FREE},
        )
        return Problem(tables, one_minimum=True, sizes={"first": 2.3, "second": 4.6}, cells=10)
    tables = case(
        "free",
        "u w",
        f"{ends}, (x(gate) - a)^2 + (y(gate) - b)^2 <= r^2",
        constants={"a": draw(0.5, 2.5), "b": draw(1, 2), "r": draw(0.2, 0.7), "effort": draw.log(0.2, 1.5)},
        dynamics=plane,
        minimize={"integral": "1 + effort*(u^2 + w^2)"},
        constraints={"thrust": "u^2 + w^2 <= 1"},
        events={"gate": _FREE},
        guess={"gate": 2.5, "tf": 5},
    )
    return Problem(tables, one_minimum=True, sizes={"gate": 2.5, "tf": 5, "cost": 5}, cells=12)


@family
def store(draw: Draw) -> Problem:
    """
    First order: a tariff that changes, a withdrawal at a fixed or free time, or a reserve to be kept for a while.
    The store can be filled from empty before the first event, and again after it.
    """
    form = draw.form(4)
    constants = {"e0": draw(0.1, 0.9), "rate": draw(0.25, 0.6), "loss": draw.log(0.1, 1), "leak": draw.log(2e-3, 2e-2)}
    constants |= {"swing": draw(0.3, 0.7), "period": draw(10, 18), "shift": draw(0, 2 * math.pi), "base": 1}
    if form != 3:
        constants["t1"] = draw(5, 11)
    if form == 0:
        constants["later"] = draw(0.6, 1.4)
        events = {"tariff": {"at": "t1", "constants": {"base": "later"}}}
    elif form == 2:
        constants |= {"t2": draw(12, 15), "kept": draw(0.3, 0.8)}
        events = {
            "alert": {"at": "t1", "constraints": {"reserve": "e >= kept"}},
            "clear": {"at": "t2", "constraints": {"reserve": False}},
        }
    else:
        constants["take"] = draw(0.3, 0.9)
        events = {"order": {"at": "t1" if form == 1 else "free", "jump": {"e": "e - take"}}}
    tables = case(
        16,
        "u",
        "e(t0) = e0, e(tf) >= e0",
        constants=constants,
        dynamics={"e": "u - leak*e"},
        minimize={"integral": "(base + swing*sin(2*pi*t/period + shift))*u + loss*u^2"},
        constraints={"power": "-rate <= u <= rate", "charge": "0 <= e <= 1"},
        events=events,
    )
    return Problem(tables, one_minimum=form != 3, sizes={"order": 8}, cells=16)


@family
def headroom(draw: Draw) -> Problem:
    """
    Second order: Bryson and Denham's problem with a change of weight anywhere or at the very middle, a kick, a ceiling
    that drops or ends, or a gate on the ceiling itself. The control is unbounded.
    """
    form, span, up = draw.form(6), draw(0.5, 3), draw(0.5, 2)
    down = up if form == 1 else draw(0.5, 2)
    constants = {"T": span, "up": up, "down": down, "top": draw(0.3, 0.95) * span * (up + down) / 8}
    constants |= {"share": 0.5 if form == 1 else draw(0.15, 0.85), "weight": 1}
    further, change = [
        ({"later": draw.log(0.3, 3)}, {"constants": {"weight": "later"}}),
        ({"later": 1}, {"constants": {"weight": "later"}}),
        ({"kick": up * draw(-0.6, 0.6)}, {"jump": {"v": "v + kick"}}),
        ({"lower": draw(0.5, 0.95)}, {"constraints": {"ceiling": "x <= lower*top"}}),
        ({}, {"constraints": {"ceiling": False}}),
        ({}, {}),
    ][form]
    tables = case(
        "T",
        "u",
        "x(t0) = 0, v(t0) = up, x(tf) = 0, v(tf) = -down" + ", x(change) = top" * (form == 5),
        constants=constants | further,
        dynamics=_MASS,
        minimize={"integral": "weight*u^2/2"},
        constraints={"ceiling": "x <= top"},
        events={"change": {"at": "share*T", **change}},
    )
    return Problem(tables, one_minimum=True, sizes={"x": constants["top"]}, cells=20)


@family
def zones(draw: Draw) -> Problem:
    """
    A slow zone in least time, a speed limit that is lowered, or a drive that weakens. Every other seed is in units far
    from its own. A slow enough run is feasible.
    """
    form, odd = draw.form(3), draw.form(2)
    way, unit, cost = (draw.log(1e-5, 1e5) if odd else 1 for _ in range(3))
    speed, force = way / unit, way / unit**2
    constants = {"way": 10 * way, "push": force * draw(0.7, 1.5), "brake": force * draw(0.7, 1.5), "rate": cost / unit}
    constraints, guess = {"drive": "-brake <= u <= push"}, {"entry": "3*unit", "tf": "9*unit"}
    constants |= {"unit": unit, "near": way * draw(2, 5)}
    gates, running = "x(entry) = near", "rate"
    if form:
        constants |= {"effort": draw.log(0.1, 1) / force**2, "fast": speed * draw(1.3, 2.4)}
        constraints["speed"], running = "v <= fast", "rate*(1 + effort*u^2)"
    if form == 0:
        constants |= {"far": way * draw(6, 9.5), "slow": speed * draw(0.7, 2.5)}
        events = {
            "entry": _FREE | {"constraints": {"zone": "v <= slow"}},
            "exit": _FREE | {"constraints": {"zone": False}},
        }
        gates, guess = f"{gates}, x(exit) = far", guess | {"exit": "6*unit"}
    elif form == 1:
        constants["slow"] = speed * draw(0.7, 1.2)
        events = {"entry": _FREE | {"constraints": {"speed": "v <= slow"}}}
    else:
        constants |= {"weak": force * draw(0.2, 0.5), "kept": draw(0.4, 0.9)}
        events = {"entry": _FREE | {"jump": {"v": "kept*v"}, "constants": {"push": "weak"}}}
    tables = case(
        "free",
        "u",
        f"{REST_TO_REST}, {gates}",
        constants=constants,
        dynamics=_MASS,
        minimize={"integral": running},
        constraints=constraints,
        events=events,
        guess=guess,
    )
    times = {"entry": 3 * unit, "exit": 6 * unit, "tf": 9 * unit}
    return Problem(tables, True, {"x": 5 * way, "v": 2 * speed, "u": force, "cost": 9 * cost, **times}, cells=12)


@family
def bounces(draw: Draw) -> Problem:
    """
    A bounce above a floor, two with a restitution that falls with the speed, a catch that stops the ball, or a jump
    that folds the states. The control is unbounded.
    """
    form, g, e = draw.form(4), draw(1.5, 3), draw(0.55, 0.9)
    fall = math.sqrt(2 / g)
    constants = {"g": g, "high": draw(0.4, 1), "T": fall * draw(1.6, 2.4)}
    gates, constraints, guess = ", h(impact) = 0", {}, {"impact": "sqrt(2/g)"}
    if form == 0:
        constants["e"], constraints["floor"] = e, "h >= 0"
        events = {"impact": _FREE | {"jump": {"v": "-e*v"}}}
    elif form == 1:
        constants |= {"e": e, "soft": draw(0.02, 0.15), "T": fall * (1 + 2 * e + e**2), "high": draw(0.2, 0.5)}
        events = {name: _FREE | {"jump": {"v": "-e*v/sqrt(1 + soft*v^2)"}} for name in ("impact", "again")}
        gates, guess = f"{gates}, h(again) = 0", guess | {"again": "(1 + 2*e)*sqrt(2/g)"}
    elif form == 2:
        events = {"impact": _FREE | {"jump": {"v": 0}}}
    else:
        constants |= {"t1": fall * draw(0.6, 1.2), "fold": draw(0.1, 0.5)}
        events, gates, guess = {"impact": {"at": "t1", "jump": {"v": "fold*v^2", "h": "h*cos(v/2)"}}}, "", {}
    tables = case(
        "T",
        "u",
        f"h(t0) = 1, v(t0) = 0, h(tf) = high, v(tf) = 0{gates}",
        constants=constants,
        dynamics={"h": "v", "v": "u - g"},
        minimize={"integral": "u^2"},
        constraints=constraints,
        events=events,
        guess=guess,
    )
    return Problem(tables, sizes={"again": 2}, cells=6)


@family
def dosing(draw: Draw) -> Problem:
    """
    Doses of unknown size beside a drip: at fixed or free times, under a cap, or against a tumour. To give nothing is
    feasible.
    """
    form, names = draw.form(4), ("first", "second")
    constants = {"T": draw(8, 12), "k": draw(0.2, 0.6), "drip": draw(0.05, 0.25), "price": draw.log(0.02, 0.3)}
    free, constraints = form in (1, 3), {"pump": "0 <= u <= drip"}
    ends, dynamics = "c(t0) = 0, d1 >= 0, d2 >= 0", {"c": "u - k*c"}
    cost = {"minimize": {"integral": "(c - 1)^2 + u^2", "terminal": "price*(d1^2 + d2^2)"}}
    jumps = [{"c": "c + d1"}, {"c": "c + d2"}]
    if not free:
        constants |= {"t1": draw(0.5, 3), "t2": draw(4, 7)}
    if form == 1:
        constants["uptake"] = draw(0.8, 2)
        ends, dynamics = f"{ends}, gut(t0) = 0", {"c": "u + uptake*gut - k*c", "gut": "-uptake*gut"}
        jumps = [{"gut": "gut + d1"}, {"gut": "gut + d2"}]
    elif form == 2:
        constants |= {"cap": draw(0.8, 1.4), "supply": draw(1.5, 3.5)}
        ends, constraints["toxic"] = f"{ends}, d1 + d2 + integral(u) <= supply", "c <= cap"
        cost = {"maximize": {"integral": "c - c^2/4 - price*u^2"}}
    elif form == 3:
        constants["growth"] = draw(0.2, 0.5)
        ends, dynamics = "c(t0) = 0.5, d1 >= 0, d2 >= 0", {"c": "growth*c*(1 - c) - k*u*c"}
        jumps = [{"c": "c*exp(-d1)"}, {"c": "c*exp(-d2)"}]
        cost = {"minimize": {"integral": "c^2 + u^2", "terminal": "price*(d1^2 + d2^2)"}}
    tables = case(
        "T",
        "u",
        ends,
        unknowns=["d1", "d2"],
        constants=constants,
        dynamics=dynamics,
        constraints=constraints,
        events={name: {"at": "free" if free else f"t{k + 1}", "jump": jumps[k]} for k, name in enumerate(names)},
        guess={"d1": 1, "d2": 1} | ({"first": 1, "second": 5} if free else {}),
        **cost,
    )
    return Problem(tables, one_minimum=not free, sizes={"u": 0.2, "first": 3, "second": 5}, cells=8)


@family
def supports(draw: Draw) -> Problem:
    """
    A sandwich beam of least mass on two inner supports, on one that may be moved, or on a spring. With the largest
    section, equal spans sag by less than the limit.
    """
    form, spans = draw.form(3), [draw(0.9, 1.4) for _ in range(3)]
    constants = {"L": spans[0] + spans[1], "thin": draw(0.1, 0.4), "most": draw(0.028, 0.04)}
    ends, unknowns = "w(t0) = 0, M(t0) = 0, w(tf) = 0, M(tf) = 0", ["R1"]
    if form == 0:
        constants |= {"L": sum(spans), "x1": spans[0], "x2": spans[0] + spans[1]}
        events = {"left": {"at": "x1", "jump": {"Q": "Q + R1"}}, "right": {"at": "x2", "jump": {"Q": "Q + R2"}}}
        ends, unknowns = f"{ends}, w(left) = 0, w(right) = 0", ["R1", "R2"]
    elif form == 1:
        events, ends = {"left": _FREE | {"jump": {"Q": "Q + R1"}}}, f"{ends}, w(left) = 0"
    else:
        constants |= {"x1": spans[0], "spring": draw(200, 500)}
        events, unknowns = {"left": {"at": "x1", "jump": {"Q": "Q + spring*w"}}}, []
    tables = case(
        "L",
        "a",
        ends,
        unknowns=unknowns,
        constants=constants | {"tilt": draw(0, 0.3)},
        dynamics={"w": "slope", "slope": "-M/a", "M": "Q", "Q": "tilt*t/L - 1"},
        minimize={"integral": "a"},
        constraints={"size": "thin <= a <= 3", "sag": "-most <= w <= most"},
        events=events,
        guess={"a": 1} | dict.fromkeys(unknowns, 1.3) | ({"left": "L/2"} if form == 1 else {}),
    )
    return Problem(tables, one_minimum=True, sizes={"w": 0.03, "slope": 0.1, "M": 0.2}, cells=16)


@family
def stages(draw: Draw) -> Problem:
    """
    Goddard's rocket, staged when a tank is dry, at a fixed time, or with a delay before the second ignition. Or a
    steered ascent with a coast of free length between two burns, either of which can make up the speed across.
    """
    form = draw.form(4)
    if form == 3:
        tables = case(
            "free",
            "angle",
            "y(t0) = 0, vx(t0) = 0, vy(t0) = 0, vx(tf) = across, vy(tf) = 0, tf - ignition = burn",
            constants={"thrust": draw(3, 4), "upper": draw(2, 3), "burn": draw(0.9, 1.2), "across": draw(1, 1.7)},
            dynamics={"y": "vy", "vx": "thrust*cos(angle)", "vy": "thrust*sin(angle) - 1"},
            maximize={"terminal": "y(tf) - tf"},
            constraints={"gimbal": "-2 <= angle <= 2"},
            events={
                "cutoff": {"at": 1, "constants": {"thrust": 0}},
                "ignition": _FREE | {"constants": {"thrust": "upper"}},
            },
            guess={"ignition": 2, "tf": 3, "angle": "1.2 - s"},
        )
        return Problem(tables, one_minimum=True, sizes={"y": 3, "ignition": 2, "tf": 3}, cells=8)

    constants = {"thrust": draw(3, 4), "drag": draw(250, 400), "upper": draw(1.5, 2.5), "slim": draw(120, 250)}
    constants |= {"spent": draw(0.72, 0.85), "shell": draw(0.04, 0.1), "dry": draw(0.42, 0.55)}
    guess = {"tf": 0.2, "r": "1 + s/100", "v": "s*(1 - s)/4", "m": "1 - s/2", "u": 0.4, "staging": 0.05}
    gates = "m(staging) = spent"
    events = {"staging": _FREE | {"jump": {"m": "m - shell"}, "constants": {"thrust": "upper", "drag": "slim"}}}
    if form == 1:
        constants["t1"], events["staging"]["at"], gates = draw(0.03, 0.07), "t1", "m(staging) >= spent"
        del guess["staging"]
    elif form == 2:
        constants["delay"], guess["ignition"] = draw(0.005, 0.02), 0.06
        events["staging"]["constants"]["thrust"] = 0
        events["ignition"] = _FREE | {"constants": {"thrust": "upper"}}
        gates += ", ignition - staging = delay"
    tables = case(
        "free",
        "u",
        f"r(t0) = 1, v(t0) = 0, m(t0) = 1, m(tf) = dry, {gates}",
        constants=constants,
        dynamics={"r": "v", "v": "(thrust*u - drag*v^2*exp(-500*(r - 1)))/m - 1/r^2", "m": "-2*thrust*u"},
        maximize={"terminal": "r(tf) - 1"},
        constraints={"throttle": "0 <= u <= 1"},
        events=events,
        guess=guess,
    )
    sizes = {"r": 0.01, "v": 0.1, "m": 0.3, "staging": 0.05, "ignition": 0.06, "tf": 0.2, "cost": 0.01}
    return Problem(tables, one_minimum=True, sizes=sizes, cells=16)


@family
def modes(draw: Draw) -> Problem:
    """
    Free switching times: three gears with fees, three linear systems, or a boost that is hired to the end. A mode that
    costs too much gets an empty phase. Every mode can do the whole task.
    """
    form, guess = draw.form(3), {"first": "T/3", "second": "2*T/3"}
    if form == 1:
        constants = {"T": draw(2, 4), "a": draw(0.2, 1), "b": draw(-0.5, 1), "effort": draw.log(0.3, 3)}
        tables = case(
            "T",
            "u",
            "x(t0) = 1, v(t0) = 1",
            constants=constants,
            dynamics={"x": "v - x", "v": "a*v + u"},
            minimize={"integral": "x^2 + v^2 + effort*u^2"},
            events={
                "first": _FREE | {"dynamics": {"x": "b*x + v", "v": "u - 2*x - v"}},
                "second": _FREE | {"dynamics": {"x": "a*x", "v": "u - 2*v"}},
            },
            guess=guess,
        )
        return Problem(tables, sizes={"second": 2}, cells=6)
    constants = {"T": draw(2, 3), "way": draw(2, 4), "gain": 1, "drag": draw(0.2, 0.6), "high": draw(1.2, 1.8)}
    events = {"first": _FREE | {"constants": {"gain": "high"}, "integral": "u^2/2 + fee"}}
    constants["fee"] = draw.log(0.1, 3)
    if form == 0:
        constants |= {"low": draw(0.6, 0.9), "sleek": draw(0, 0.1)}
        events["second"] = _FREE | {"constants": {"gain": "low", "drag": "sleek"}, "integral": "u^2/2"}
    tables = case(
        "T",
        "u",
        "x(t0) = 0, v(t0) = 0, x(tf) = way",
        constants=constants,
        dynamics={"x": "v", "v": "gain*u - drag*v"},
        minimize={"integral": "u^2/2"},
        events=events,
        guess={name: guess[name] for name in events},
    )
    return Problem(tables, sizes={"x": 3, "second": 2}, cells=6)


@family
def linked(draw: Draw) -> Problem:
    """
    Conditions that join two events, or an event and the ends, and free starts: the latest departure, a moving platform,
    and both ends free about a fixed gate. Time has a price wherever it is free, and the control can do any move.
    """
    form, way = draw.form(6), draw(1.5, 4)
    ends, interval, effort = REST_TO_REST, [0, "T"], {"integral": "u^2/2"}
    if form == 0:
        constants = {"T": draw(3, 5), "stride": way * draw(0.5, 0.8), "gap": draw(0.5, 1)}
        ends += ", x(second) - x(first) = stride, v(second) = v(first), second - first <= gap"
        tables = {
            "events": {"first": _FREE, "second": _FREE},
            "guess": {"first": "T/2 - gap/2", "second": "T/2 + gap/2"},
        }
        tables |= {"minimize": effort}
    elif form == 1:
        constants = {"T": draw(2, 4), "t1": draw(0.5, 1.5), "kept": draw(0.3, 0.8)}
        ends = "x(t0) = 0, x(tf) = way, v(tf) = v(t0), v(strike) >= 1.2*v(tf), x(strike) <= x(tf)/2"
        tables = {"events": {"strike": {"at": "t1", "jump": {"v": "kept*v"}}}, "minimize": effort}
    elif form == 2:
        constants = {"T": draw(3, 5), "pull": draw.log(1, 20), "hurry": draw(0.2, 1.5), "aim": way * draw(0.4, 1.2)}
        cost = effort | {"terminal": "pull*(x(first) - aim)^2 + hurry*first + (v(first) - v(tf))^2"}
        tables = {"events": {"first": _FREE}, "minimize": cost}
    elif form == 3:
        constants, interval = {"T": draw(6, 9), "top": draw(0.7, 2), "fast": draw(0.9, 1.8)}, ["free", "T"]
        tables = {"maximize": {"terminal": "t0"}, "constraints": {"drive": "-top <= u <= top", "speed": "v <= fast"}}
        tables |= {"guess": {"t0": "T - 4"}}
    elif form == 4:
        constants, interval = {"T": draw(5, 7), "sway": draw(0.1, 0.4), "wage": draw.log(0.3, 3)}, ["free", "T"]
        ends = "x(t0) = sway*sin(t0), v(t0) = sway*cos(t0), x(tf) = way, v(tf) = 0"
        tables = {"minimize": {"integral": "u^2/2 + wage"}, "guess": {"t0": "T - 3"}}
    else:
        constants = {"t1": draw(4, 6), "share": draw(0.2, 0.8), "wage": draw.log(0.3, 3), "top": draw(0.7, 1.5)}
        interval, ends = ["free", "free"], f"{ends}, x(gate) = share*way"
        tables = {"events": {"gate": {"at": "t1", "jump": {"v": "v/2"}}}, "guess": {"t0": "t1 - 2", "tf": "t1 + 2"}}
        tables |= {"minimize": {"integral": "u^2/2 + wage"}, "constraints": {"drive": "-top <= u <= top"}}
    tables = case("T", "u", ends, constants=constants | {"way": way}, dynamics=_MASS, **tables) | {"interval": interval}
    sizes = {"x": way, "first": 2, "second": 2, "t0": 3, "tf": 7}
    return Problem(tables, one_minimum=form in (1, 3, 5), sizes=sizes, cells=12)


@family
def budgets(draw: Draw) -> Problem:
    """
    Integrals and equations along the way: a chain that may reach the floor, the longest run on a store of energy, a
    unit vector steered over a shore, and two plants that meet a demand until an event releases them.
    """
    form = draw.form(4)
    if form == 0:
        tables = case(
            1,
            "u",
            "y(t0) = 1, y(tf) = right, integral(sqrt(1 + u^2)) = length",
            # A chain that hung straight down to the floor and lay along it would be 1.8 long or more. Near
            # that length it is so steep that a collocation's mesh lets it drop within one cell, at less than its cost.
            constants={"right": draw(1, 1.3), "length": draw(1.3, 1.55), "ground": draw(0.5, 0.6)},
            dynamics={"y": "u"},
            minimize={"integral": "y*sqrt(1 + u^2)"},
            constraints={"floor": "y >= ground"},
            guess={"y": "1 + (right - 1)*s - 1.5*s*(1 - s)", "u": "right - 2.5 + 3*s"},
        )
        return Problem(tables, one_minimum=True, cells=64)
    if form == 1:
        tables = case(
            "T",
            "u",
            "x(t0) = 0, v(t0) = 0, v(tf) = 0, integral(u^2) <= energy",
            constants={"T": draw(4, 8), "energy": draw(1, 4), "drag": draw(0.05, 0.2), "rough": draw(0.3, 0.8)},
            dynamics={"x": "v", "v": "u - drag*v"},
            maximize={"terminal": "x(tf)"},
            constraints={"drive": "-1 <= u <= 1", "speed": "v <= fast"},
            events={"gravel": {"at": "t1", "constants": {"drag": "rough"}}},
        )
        further = {"t1": draw(1.5, 3.5), "fast": draw(0.8, 1.6)}
        return amended(Problem(tables, one_minimum=True, sizes={"x": 4}, cells=16), constants=further)
    if form == 2:
        tables = case(
            "free",
            "c d",
            "x(t0) = 0, y(t0) = 0, y(shore) = 1, x(tf) = far, y(tf) = 2",
            constants={"speed": draw(1.5, 3), "swim": draw(0.8, 1.2), "far": draw(1, 3), "current": draw(-0.4, 0.4)},
            dynamics={"x": "speed*c", "y": "speed*d"},
            minimize={"terminal": "tf"},
            constraints={"unit": "c^2 + d^2 = 1"},
            events={"shore": _FREE | {"dynamics": {"x": "swim*c + current*(y - 1)", "y": "swim*d"}}},
            guess={"shore": 1, "tf": 2, "c": 0.7, "d": 0.7},
        )
        return Problem(tables, one_minimum=True, sizes={"tf": 2}, cells=8)
    # The second plant has no upper limit, and can meet the demand alone.
    tables = case(
        10,
        "u w",
        "level(t0) = 1, integral(u) <= quota",
        constants={"t1": draw(5, 8), "swing": draw(0.2, 0.6), "inflow": draw(0.2, 0.5), "quota": draw(2.5, 5)},
        dynamics={"level": "inflow - u"},
        minimize={"integral": "w^2 + u^2/10 + (level - 1)^2/20"},
        constraints={"demand": "u + w = 1 + swing*sin(t)", "turbine": "0 <= u <= 0.9", "lake": "level >= 0.2"},
        events={"release": {"at": "t1", "constraints": {"demand": False}}},
    )
    return Problem(tables, one_minimum=True, cells=16)
