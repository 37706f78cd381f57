"""
Problems of one phase. Each is feasible and has a minimum, for the reason that its family gives where that is not plain.

A family's forms take turns by the seed. Its numbers are constants of the case, so that each form compiles once.
"""

import math

from .drawing import REST_TO_REST, Draw, amended, case, family
from .problem import Problem

# State constraints


@family
def battery(draw: Draw) -> Problem:
    """First order, with many arcs. Making up for the leak is feasible."""
    store = {"e0": draw(0.1, 0.9), "rate": draw(0.15, 0.6), "loss": draw.log(0.1, 1), "leak": draw.log(5e-4, 2e-2)}
    price = {"swing": draw(0.2, 0.7), "period": draw(8, 16), "shift": draw(0, 2 * math.pi), "daily": draw(0, 0.3)}
    tables = case(
        "T",
        "u",
        "e(t0) = e0, e(tf) >= e0",
        constants={"T": draw(24, 48), **store, **price},
        dynamics={"e": "u - leak*e"},
        minimize={"integral": "(1 + swing*sin(2*pi*t/period + shift) + daily*sin(pi*t/12))*u + loss*u^2"},
        constraints={"power": "-rate <= u <= rate", "charge": "0 <= e <= 1"},
    )
    return Problem(tables, one_minimum=True, cells=72)


@family
def ceiling(draw: Draw) -> Problem:
    """Bryson and Denham's problem. As the ceiling falls it is idle, then touched, then followed."""
    span, up, down = draw(0.5, 3), draw(0.5, 2), draw(0.5, 2)
    top = draw(0.25, 1.1) * span * (up + down) / 8
    tables = case(
        "T",
        "u",
        "x(t0) = 0, v(t0) = up, x(tf) = 0, v(tf) = -down",
        constants={"T": span, "up": up, "down": down, "top": top, "drag": draw(0, 0.5)},
        dynamics={"x": "v", "v": "u - drag*v"},
        minimize={"integral": "u^2/2"},
        constraints={"ceiling": "x <= top"},
    )
    return Problem(tables, one_minimum=True, cells=32)


@family
def draped_beam(draw: Draw) -> Problem:
    """Second order: a heavy beam, clamped above a wavy floor, lies on its crests and in places along it."""
    floor = {"wave": draw(0.02, 0.15), "k": draw(1, 3), "shift": draw(0, 2 * math.pi)}
    tables = case(
        "T",
        "u",
        "x(t0) = high, v(t0) = 0, x(tf) = high, v(tf) = 0",
        constants={"T": draw(6, 12), "high": draw(0.2, 0.6), "weight": draw.log(0.3, 8), **floor},
        dynamics={"x": "v", "v": "u"},
        minimize={"integral": "u^2/2 + weight*x"},
        constraints={"floor": "x >= wave*sin(k*t + shift)"},
    )
    return Problem(tables, one_minimum=True, cells=48)


@family
def obstacles(draw: Draw) -> Problem:
    """Three discs passed by choice of velocity, two by choice of acceleration, or one rounded box. None overlap."""
    form, ends = draw.form(3), "x(t0) = 0, y(t0) = 0, x(tf) = 10, y(tf) = side"
    constants, constraints = {"T": draw(2, 10), "side": draw(-0.5, 0.5)}, {}
    for index, place in enumerate([(2.2, 5, 7.8), (3.2, 6.8), (5,)][form]):
        constants |= {f"a{index}": place + draw(-0.2, 0.2), f"b{index}": draw(-0.8, 0.8), f"r{index}": draw(0.6, 1.15)}
        power = 4 if form == 2 else 2
        constraints[f"clear{index}"] = f"(x - a{index})^{power} + (y - b{index})^{power} >= r{index}^{power}"
    dynamics, span = {"x": "u", "y": "w"}, constants["T"]
    sizes = {"u": 10 / span, "w": 10 / span, "cost": 50 / span}
    if form == 1:
        dynamics = {"x": "vx", "y": "vy", "vx": "u", "vy": "w"}
        ends += ", vx(t0) = 0, vy(t0) = 0, vx(tf) = 0, vy(tf) = 0"
        sizes = {"vx": 10 / span, "vy": 10 / span, "u": 30 / span**2, "w": 30 / span**2, "cost": 600 / span**3}
    cost = {"integral": "(u^2 + w^2)/2"}
    tables = case("T", "u w", ends, constants=constants, dynamics=dynamics, minimize=cost, constraints=constraints)
    return Problem(tables, sizes=sizes | {"y": 1.5})


@family
def epidemic(draw: Draw) -> Problem:
    """Under the full lockdown the infections fall from the start, so the cap can be kept."""
    disease = {"i0": draw.log(0.002, 0.02), "b": draw(0.25, 0.5), "g": draw(0.08, 0.14)}
    tables = case(
        "T",
        "u",
        "S(t0) = 1 - i0, I(t0) = i0",
        constants={"T": draw(100, 250), "beds": draw(0.05, 0.2), "w": draw.log(0.5, 5), **disease},
        dynamics={"S": "-b*(1 - u)*S*I", "I": "b*(1 - u)*S*I - g*I"},
        minimize={"integral": "u^2 + w*I"},
        constraints={"lockdown": "0 <= u <= 0.9", "hospital": "0 <= I <= beds"},
        guess={"S": "1 - s/2", "I": 0.03, "u": 0.4},
    )
    return Problem(tables, sizes={"S": 0.3, "I": 0.05, "u": 0.3, "cost": 10}, cells=32)


@family
def wall(draw: Draw) -> Problem:
    """A free final time that ends on a state constraint: the prize for distance is more than the way to it costs."""
    far, hurry, margin = draw(0.5, 2), draw(0.5, 2), draw(1.5, 4)
    cost = {"integral": "u^2/2", "terminal": "hurry*tf^2/2 - prize*x(tf)"}
    if draw.form(2) == 0:
        span = (far**2 / (2 * hurry)) ** (1 / 3)
        constants = {"prize": margin * far / span, "drift": draw(-0.3, 0.3)}
        ends, dynamics, limit = "x(t0) = 0", {"x": "u"}, "x <= far + drift*t"
    else:
        span = (4.5 * far**2 / hurry) ** (1 / 5)
        constants = {"prize": margin * hurry * span**2 / far, "v0": draw(0.1, 0.4)}
        ends, dynamics, limit = "x(t0) = 0, v(t0) = v0", {"x": "v", "v": "u"}, "x <= far"
    constants |= {"far": far, "hurry": hurry}
    tables = case("free", "u", ends, constants=constants, dynamics=dynamics, minimize=cost, constraints={"wall": limit})
    return Problem(tables, sizes={"tf": span}, cells=12)


# Mixed constraints


@family
def rayleigh(draw: Draw) -> Problem:
    """A tunnel-diode oscillator whose control has a band that moves with the state. The end is free."""
    circuit = {"gain": draw(1, 1.6), "cubic": draw(0.1, 0.2), "tilt": draw(0.1, 0.25), "band": draw(0.7, 2.5)}
    tables = case(
        "T",
        "u",
        "x(t0) = x0, v(t0) = v0",
        constants={"T": draw(3, 6), "x0": draw(-6, -3), "v0": draw(-6, -2), **circuit},
        dynamics={"x": "v", "v": "-x + v*(gain - cubic*v^2) + 4*u"},
        minimize={"integral": "u^2 + x^2"},
        constraints={"band": "-band <= u + tilt*x <= 0"},
    )
    return Problem(tables, sizes={"x": 3, "v": 3, "cost": 40}, cells=32)


@family
def train(draw: Draw) -> Problem:
    """Time against effort, under limits on force, power and speed. A slow enough run is feasible."""
    way = draw(3, 12)
    limits = {"pull": draw(0.8, 1.5), "brake": draw(0.6, 1.5), "power": draw(0.4, 1), "fast": draw(1, 2.2)}
    tables = case(
        "free",
        "u",
        REST_TO_REST,
        constants={"way": way, "drag": draw(0.02, 0.15), "effort": draw.log(0.05, 0.8), **limits},
        dynamics={"x": "v", "v": "u - drag*v^2"},
        minimize={"integral": "1 + effort*u^2"},
        constraints={"force": "-brake <= u <= pull", "engine": "u*v <= power", "speed": "v <= fast"},
    )
    return Problem(tables, sizes={"x": way, "tf": way, "cost": way})


# Bang-bang controls


@family
def least_time(draw: Draw) -> Problem:
    """A mass with drag, the same under a speed limit, or a limit on jerk. All come to rest from anywhere."""
    form = draw.form(3)
    constants = {"way": draw(1, 6), "push": draw(0.5, 2), "brake": draw(0.5, 2), "v0": draw(-1, 0.5)}
    ends, constraints = "x(t0) = 0, v(t0) = v0, x(tf) = way, v(tf) = 0", {"drive": "-brake <= u <= push"}
    if form == 2:
        dynamics = {"x": "v", "v": "a", "a": "u"}
        ends += ", a(t0) = 0, a(tf) = 0"
    else:
        dynamics = {"x": "v", "v": "u - drag*v"}
        constants["drag"] = draw(0, 0.4)
    if form == 1:
        constants["fast"] = draw(0.6, 1.6)
        constraints["speed"] = "v <= fast"
    cost = {"terminal": "tf"}
    tables = case("free", "u", ends, constants=constants, dynamics=dynamics, minimize=cost, constraints=constraints)
    return Problem(tables, one_minimum=True, sizes={"x": 3, "tf": 5})


@family
def least_fuel(draw: Draw) -> Problem:
    """A free mass or an oscillator, with more than the least time. Both must brake, so the pulses are unique."""
    top, spare = draw(0.5, 2), draw(1.05, 1.8)
    if draw.form(2) == 0:
        way, back = draw(1, 5), draw(0, 1)
        least = back / top + 2 * math.sqrt((way + back**2 / (2 * top)) / top)
        constants = {"x0": -way, "v0": -back}
        rate, cells = "u", 24
    else:
        radius, angle = draw(1, 6), draw(0, 2 * math.pi)
        # Each half period takes twice the bound off the amplitude.
        least = math.pi * math.ceil(radius / 2)
        constants = {"x0": top * radius * math.cos(angle), "v0": top * radius * math.sin(angle)}
        rate, cells = "u - x", 48
    tables = case(
        "T",
        "u",
        "x(t0) = x0, v(t0) = v0, x(tf) = 0, v(tf) = 0",
        constants={"T": spare * least, "top": top, **constants},
        dynamics={"x": "v", "v": rate},
        minimize={"integral": "abs(u)"},
        constraints={"thrust": "-top <= u <= top"},
    )
    return Problem(tables, one_minimum=True, cells=cells)


@family
def oscillator(draw: Draw) -> Problem:
    """Brought to rest in least time, with a switch every half period: up to about ten."""
    radius, angle, omega = draw(4, 20), draw(0, 2 * math.pi), draw(0.5, 2)
    start = {"x0": radius * math.cos(angle) / omega**2, "v0": radius * math.sin(angle) / omega}
    tables = case(
        "free",
        "u",
        "x(t0) = x0, v(t0) = v0, x(tf) = 0, v(tf) = 0",
        constants={"omega": omega, "damping": draw(0, 0.03), **start},
        dynamics={"x": "v", "v": "u - omega^2*x - 2*damping*omega*v"},
        minimize={"terminal": "tf"},
        constraints={"force": "-1 <= u <= 1"},
    )
    span = math.pi * radius / (2 * omega)
    sizes = {"x": radius / omega**2, "v": radius / omega, "tf": span, "cost": span}
    return Problem(tables, one_minimum=True, sizes=sizes, cells=64)


# Singular arcs


@family
def fishery(draw: Draw) -> Problem:
    """Clark's model. The stock to be left is below the first, so not to fish is feasible."""
    stock, growth = draw(0.2, 0.95), draw(0.4, 1.2)
    market = {"wage": draw(0.05, 0.35), "discount": draw(0.01, 0.1), "fleet": growth * draw(0.7, 2)}
    tables = case(
        "T",
        "u",
        "x(t0) = x0, x(tf) >= left",
        constants={"T": draw(8, 20), "x0": stock, "left": stock * draw(0.3, 0.95), "growth": growth, **market},
        dynamics={"x": "growth*x*(1 - x) - u*x"},
        minimize={"integral": "-exp(-discount*t)*(x - wage)*u"},
        constraints={"effort": "0 <= u <= fleet"},
    )
    return Problem(tables, one_minimum=True, cells=32)


@family
def goddard(draw: Draw) -> Problem:
    """The highest flight of a rocket whose thrust exceeds its weight."""
    air = {"drag": draw(150, 450), "thinning": draw(350, 600)}
    tables = case(
        "free",
        "u",
        "h(t0) = 1, v(t0) = 0, m(t0) = 1, m(tf) = dry",
        constants={"top": draw(2.5, 4.5), "dry": draw(0.5, 0.75), "exhaust": draw(0.4, 0.6), **air},
        dynamics={"h": "v", "v": "(u - drag*v^2*exp(-thinning*(h - 1)))/m - 1/h^2", "m": "-u/exhaust"},
        minimize={"terminal": "-h(tf)"},
        constraints={"thrust": "0 <= u <= top"},
        guess={"h": "1 + 0.01*s", "v": "0.3*s*(1 - s)", "m": "1 - (1 - dry)*s", "u": "top/2", "tf": 0.2},
    )
    return Problem(tables, one_minimum=True, sizes={"h": 0.01, "v": 0.1, "m": 0.3, "tf": 0.2, "cost": 0.01}, cells=32)


@family
def catalyst(draw: Draw) -> Problem:
    """Gunn and Thomas's blend of two catalysts along a reactor."""
    tables = case(
        "T",
        "u",
        "a(t0) = 1, b(t0) = 0",
        constants={"T": draw(0.7, 5), "k1": draw(0.6, 2), "k2": draw(4, 14), "k3": draw(0.6, 2)},
        dynamics={"a": "-u*(k1*a - k2*b)", "b": "u*(k1*a - k2*b) - (1 - u)*k3*b"},
        minimize={"terminal": "a(tf) + b(tf) - 1"},
        constraints={"blend": "0 <= u <= 1"},
    )
    return Problem(tables, one_minimum=True, sizes={"b": 0.1, "cost": 0.1}, cells=40)


# Several minima, and saddles


@family
def swing_up(draw: Draw) -> Problem:
    """A motor that can lift the pendulum directly, under a speed limit, or a weak one with time for a few swings."""
    k, constraints = draw(0.9, 1.2), {"torque": "-top <= u <= top"}
    if draw.form(2) == 0:
        friction, fast = draw(0.02, 0.2), draw(1, 2)
        # With 0.4 of torque to spare the way takes under 5.7.
        constants = {"T": draw(6, 9), "d": friction, "fast": fast, "top": k + friction * fast + draw(0.4, 0.8)}
        constraints["speed"] = "-fast <= w <= fast"
    else:
        constants = {"T": draw(11, 14), "d": draw(0, 0.05), "top": k * draw(0.55, 0.9)}
    tables = case(
        "T",
        "u",
        "a(t0) = 0, w(t0) = 0, a(tf) = pi, w(tf) = 0",
        constants={"k": k, **constants},
        dynamics={"a": "w", "w": "u - k*sin(a) - d*w"},
        minimize={"integral": "u^2"},
        constraints=constraints,
        guess={"a": "pi*s", "w": 0.5},
    )
    return Problem(tables, sizes={"a": 2})


@family
def double_well(draw: Draw) -> Problem:
    """Rest is an extremal, with its conjugate points at the multiples of pi/sqrt(k)."""
    k = draw.log(0.3, 5)
    tables = case(
        "T",
        "u",
        "x(t0) = 0, x(tf) = 0",
        constants={"T": draw.past_critical(2.6) * math.pi / math.sqrt(k), "k": k, "quartic": draw.log(0.3, 3)},
        dynamics={"x": "u"},
        minimize={"integral": "u^2/2 - k*x^2/2 + quartic*x^4/4"},
    )
    return Problem(tables, cells=16)


@family
def elastica(draw: Draw) -> Problem:
    """A column about its Euler load: a cantilever, or one clamped at both ends with its top held on the axis."""
    length, ratio = draw(0.7, 2), draw.past_critical(2)
    ends, dynamics, euler = "angle(t0) = 0", {"angle": "curvature"}, (math.pi / (2 * length)) ** 2
    if draw.form(3) == 1:
        ends += ", y(t0) = 0, angle(tf) = 0, y(tf) = 0"
        dynamics["y"] = "sin(angle)"
        euler *= 16
    tables = case(
        "L",
        "curvature",
        ends,
        constants={"L": length, "load": ratio * euler},
        dynamics=dynamics,
        minimize={"integral": "curvature^2/2 + load*(cos(angle) - 1)"},
    )
    return Problem(tables, sizes={"curvature": math.sqrt(euler)}, cells=16)


@family
def geodesic(draw: Draw) -> Problem:
    """The equator of an oblate body has its conjugate point at pi*polar. Short of pi, the way misses the pole."""
    polar = draw(0.55, 0.85)
    tables = case(
        1,
        "north east",
        "lat(t0) = 0, lon(t0) = 0, lat(tf) = 0, lon(tf) = far",
        constants={"polar": polar, "far": math.pi * polar * draw.past_critical(0.93 / polar)},
        dynamics={"lat": "north", "lon": "east"},
        minimize={"integral": "((sin(lat)^2 + polar^2*cos(lat)^2)*north^2 + cos(lat)^2*east^2)/2"},
    )
    return Problem(tables, sizes={"lat": 0.4})


@family
def bounded_saddle(draw: Draw) -> Problem:
    """Saddles among bounds: a ridge crossed at full thrust, and rest where distance is rewarded."""
    span, top, ratio = draw(1.5, 3), draw(1, 3), draw.past_critical(4)
    if draw.form(3) == 1:
        # Along x = top*t the ridge gives way at Airy's hill*top*T^3 = 18.956. The prize keeps the thrust full.
        hill = ratio * 18.956 / (top * span**3)
        tables = case(
            "T",
            "a b",
            "x(t0) = 0, y(t0) = 0, y(tf) = 0",
            constants={"T": span, "top": top, "hill": hill, "prize": top + hill * span * draw(1.05, 1.5)},
            dynamics={"x": "a", "y": "b"},
            minimize={"integral": "(a^2 + b^2)/2 + hill*x*cos(y)", "terminal": "-prize*x(tf)"},
            constraints={"thrust": "a <= top"},
        )
    else:
        # Rest is the minimum while the effort's weight exceeds T^3/3.
        tables = case(
            "T",
            "u",
            "x(t0) = 0, v(t0) = 0",
            constants={"T": span, "top": top, "effort": span**3 / (3 * ratio)},
            dynamics={"x": "v", "v": "u"},
            minimize={"integral": "effort*u^2", "terminal": "-x(tf)^2"},
            constraints={"drive": "-top <= u <= top"},
        )
    return Problem(tables, cells=16)


# Ways to state a problem


@family
def design(draw: Draw) -> Problem:
    """Static unknowns: a top speed that has a price, a spring to choose, or a store's size and its periodic charge."""
    form = draw.form(3)
    if form == 0:
        tables = case(
            "T",
            "u",
            REST_TO_REST,
            unknowns=["peak"],
            constants={"T": draw(1.5, 4), "way": draw(1, 4), "price": draw.log(0.3, 20), "drag": draw(0, 0.5)},
            dynamics={"x": "v", "v": "u - drag*v"},
            minimize={"integral": "u^2/2", "terminal": "price*peak"},
            constraints={"speed": "v <= peak"},
        )
    elif form == 1:
        spring = {"usual": draw(0.5, 3), "price": draw.log(0.05, 1), "damping": draw(0.05, 0.4)}
        tables = case(
            "T",
            "u",
            "x(t0) = x0, v(t0) = 0",
            unknowns=["k"],
            constants={"T": draw(3, 8), "x0": draw(0.7, 2), "top": draw(0.2, 1), "effort": draw(0.1, 1), **spring},
            dynamics={"x": "v", "v": "u - k*x - damping*v"},
            minimize={"integral": "x^2 + effort*u^2", "terminal": "price*(k - usual)^2"},
            constraints={"force": "-top <= u <= top"},
        )
    else:
        # The first unit of capacity earns nearly twice the swing, which is more than its price.
        swing = draw(0.3, 0.8)
        store = {"price": swing * draw(0.2, 1.2), "loss": draw(0.3, 1.5), "leak": draw(0.001, 0.01)}
        tables = case(
            24,
            "u",
            "e(tf) = e(t0)",
            unknowns=["size"],
            constants={"swing": swing, "shift": draw(0, 2 * math.pi), **store},
            dynamics={"e": "u - leak*e"},
            minimize={"integral": "(1 + swing*sin(pi*t/12 + shift))*u + loss*u^2", "terminal": "price*size"},
            constraints={"charge": "0 <= e <= size"},
        )
    return Problem(tables, one_minimum=form != 1, cells=32)


@family
def idle_bounds(draw: Draw) -> Problem:
    """Bounds on every variable, as other tools ask for them. They are idle, or active only where an end fixes them."""
    form, huge = draw.form(6), {"huge": 10.0 ** round(draw(2.5, 9.5))}
    if form == 0:
        return amended(goddard(draw), constraints={"height": "h >= 1", "speed": "v >= 0", "mass": "dry <= m <= 1"})
    if form == 1:
        return amended(catalyst(draw), constraints={"first": "0 <= a <= 1", "second": "0 <= b <= 1"})
    if form == 2:
        box = {f"{name}_box": f"-huge <= {name} <= huge" for name in "xvu"}
        return amended(ceiling(draw), constants=huge, constraints=box)
    if form == 3:
        return amended(train(draw), constants=huge, constraints={"track": "0 <= x <= way", "forward": "0 <= v <= huge"})
    if form == 4:
        return amended(fishery(draw), constants=huge, constraints={"stock": "0 <= x <= huge"})
    tables = case(
        "T",
        "u",
        REST_TO_REST,
        constants={"T": draw(1, 4), "way": draw(0.5, 3), "drag": draw(0, 1), **huge},
        dynamics={"x": "v", "v": "u - drag*v"},
        minimize={"integral": "u^2"},
        constraints={"track": "0 <= x <= way", "forward": "0 <= v <= huge", "force": "-huge <= u <= huge"},
    )
    return Problem(tables, one_minimum=True)


@family
def odd_scales(draw: Draw) -> Problem:
    """A move under limits on speed and force, for least effort or in least time, in units far from its own."""
    way, span, cost = draw.log(1e-6, 1e6), draw.log(1e-6, 1e6), draw.log(1e-6, 1e6)
    mass = draw.log(1e-3, 1e3)
    speed, force = way / span, mass * way / span**2
    # At the least of these limits the move takes 1/1.25 + 1.25/6.5 = 0.992 of the span.
    constants = {"way": way, "mass": mass, "fast": speed * draw(1.25, 1.6), "top": force * draw(6.5, 9)}
    if draw.form(2) == 0:
        end, minimize = "T", {"integral": "weight*u^2"}
        constants |= {"T": span, "weight": cost / (12 * force**2 * span)}
    else:
        end, minimize = "free", {"terminal": "weight*tf"}
        constants["weight"] = cost / span
    tables = case(
        end,
        "u",
        REST_TO_REST,
        constants=constants,
        dynamics={"x": "v", "v": "u/mass"},
        minimize=minimize,
        constraints={"speed": "v <= fast", "force": "-top <= u <= top"},
    )
    return Problem(tables, one_minimum=True, sizes={"x": way, "v": speed, "u": 6 * force, "tf": span, "cost": cost})
