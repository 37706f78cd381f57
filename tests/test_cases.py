"""Reading case files: expressions, quantities and mistakes."""

import contextlib
import math
import re

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import pmp
from pmp.cases.expressions import Reader
from pmp.cases.units import Units

x, y = sympy.symbols("x y")
READER = Reader({"x": x, "y": y})

arithmetic = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "1e-1", "pi"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", "/", "*-"]), inner).map("".join)
        | st.tuples(st.sampled_from(["({})", "-{}", "sin({})", "abs({})", "({})**2", "max({}, x)"]), inner).map(
            lambda p: p[0].format(p[1])
        )
    ),
    max_leaves=8,
)


@settings(max_examples=150)
@given(arithmetic)
def test_an_expression_means_what_it_does_in_python(text):
    with contextlib.suppress(ZeroDivisionError):
        expected = eval(text, {"x": 0.7, "y": -1.3, "pi": math.pi, "sin": math.sin})
        assert float(READER.expression("key", text).subs({x: 0.7, y: -1.3})) == pytest.approx(expected, abs=1e-9)


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*"xy0129+-*/^(),<=.e_ '", "if", "else", "max", "log", "sqrt"]), max_size=12).map("".join)
)
def test_any_text_gives_an_expression_or_a_named_mistake(text):
    try:
        assert READER.expression("key", text).free_symbols <= {x, y}
    except pmp.ProblemError as error:
        assert str(error).startswith("key: ")


@pytest.mark.parametrize(
    "text", ["__import__('os').getcwd()", "x.real", "(lambda: 1)()", "[x]", "9**9**9", "(" * 500, "2x"]
)
def test_code_is_not_an_expression(text):
    with pytest.raises(pmp.ProblemError, match=r"^key: "):
        READER.expression("key", text)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("90mm", (1, 0, 0), 0.09),
        ("275 N/mm²", (-2, 1, 0), 275e6),
        ("2.5 kN/m", (-1, 1, 0), 2500),
        ("7.85 t/m3", (-3, 0, 1), 7850),
    ],
)
def test_a_quantity(text, dimension, value):
    assert Units().convert(text, dimension) == pytest.approx(value)


@pytest.mark.parametrize(
    ("source", "changes", "message"),
    [
        ("cracow-arch", {"limits.deflexion": 1}, "limits.deflexion: there is no such key; did you mean deflection?"),
        ("cracow-arch", {"limits.deflection": -1}, "limits.deflection: -1 is not positive"),
        ("cracow-arch", {"limits.deflection": math.nan}, "limits.deflection: nan is not a finite number"),
        ("cracow-arch", {"limits.deflection": "9 kN"}, "limits.deflection: '9 kN' has the wrong dimension"),
        ("cracow-arch", {"axis.span": "20,754 m"}, "axis.span: the comma in '20,754 m' is ambiguous"),
        ("cracow-arch", {"axis.supports.1": "sliding"}, "axis.supports.1: 'sliding' is not a choice"),
        ("cracow-arch", {"section.flange_width.min": 1}, "section.flange_width.min: 1 is above max"),
        ("cracow-arch", {"loads.snow.at": [0, 0.5, 1]}, "loads.snow.intensity (line 38): it has 2 values for 3 places"),
        ("cracow-arch", {"loads.snow": {"mirror_of": "snow"}}, "loads.snow.mirror_of: the mirrors go round"),
        (
            "cracow-arch",
            {"combinations.3.snov": 1},
            "combinations.3.snov: there is no such load as snov; did you mean snow?",
        ),
        ("cracow-arch", {"kind": "arc"}, "kind: 'arc' is not a kind of case; did you mean arch?"),
        ("cracow-arch", {"axis.span.x": 1}, "axis.span.x: axis.span is a single value"),
        ("bryson-denham", {"dynamics.x": "vv"}, "dynamics.x: vv is unknown"),
        ("bryson-denham", {"minimize.integral": "0"}, "minimize (line 16): there is no cost"),
        ("bryson-denham", {"boundary.0": "x(0.5) = 0"}, "boundary.0: a state has a value only at t0 and tf"),
        ("bryson-denham", {"constraints.wall": "x"}, "constraints.wall: it compares nothing"),
        ("bryson-denham", {"guess.w": 1}, "guess.w: there is no such state"),
        ("bryson-denham", {"constants.xmax": "x"}, "constants.xmax: it depends on more than constants"),
    ],
)
def test_a_mistake_names_its_key(source, changes, message):
    with pytest.raises(pmp.ProblemError, match=re.escape(message)):
        pmp.read_case(source, changes)
