"""Mathematics written as text, read into SymPy by a grammar of its own. Nothing in the text is ever run.

choice     = relation ["if" relation "else" choice]
relation   = sum {("<=" | ">=" | "<" | ">" | "=") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("**" | "^") signed]
atom       = number | name | name "(" choice {"," choice} ")" | "(" choice ")"
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import sympy
from sympy import Expr, Symbol

from symbolic import ProblemError, before, final, initial, integral
from symbolic.checks import SMOOTH_FUNCTIONS
from symbolic.end_values import INTEGRAL
from symbolic.errors import suggestion

from . import tokens

MAX_DEPTH, MAX_EXPONENT = 60, 1000

_FUNCTIONS: dict[str, Any] = SMOOTH_FUNCTIONS | {
    "ln": sympy.log,
    "sqrt": sympy.sqrt,
    "sign": sympy.sign,
    "abs": lambda x: sympy.Abs(x, evaluate=x.is_number),
    "min": sympy.Min,
    "max": sympy.Max,
    "integral": integral,
}
_ARGUMENTS = {"atan2": (2, 2), "min": (2, 20), "max": (2, 20)}


@dataclass(frozen=True)
class Comparison:
    """`relation` is ">=" or "="; a "<=" has had its sides swapped, which `swapped` records."""

    left: Expr
    relation: str
    right: Expr
    swapped: bool = False

    def as_sympy(self) -> Any:
        return (sympy.Eq if self.relation == "=" else sympy.Ge)(self.left, self.right, evaluate=False)


class Reader:
    """Reads expressions in the symbols `names`. `states` may also be written as x(t0), x(tf) and x(event)."""

    def __init__(self, names: Mapping[str, Symbol], states: Collection[str] = (), events: Collection[str] = ()) -> None:
        self._names, self._states, self._events = names, states, events

    def expression(self, key: str, given: str | float) -> Expr:
        if not isinstance(given, str):
            return sympy.Float(given)
        return self._value(self._read(key, given))

    def comparisons(self, key: str, text: str) -> list[Comparison]:
        """One, or two for a range such as `-1 <= u <= 1`."""
        found = self._read(key, text)
        if not isinstance(found, list):
            self._fail("it compares nothing; write it as in x <= 1")
        return found

    def _read(self, key: str, text: str) -> Any:
        self._key, self._depth = key, 0
        self._tokens = tokens.split(text)[::-1]
        try:
            found = self._choice()
        except ProblemError:
            raise
        except (ArithmeticError, TypeError, ValueError):  # SymPy refuses to compare or order what is not real
            self._fail("a part of it is not a finite real number; mend that part")
        if self._tokens:
            self._fail(f"{self._tokens[-1]!r} is not expected there; is an operator such as * missing before it?")
        return found

    def _fail(self, message: str) -> NoReturn:
        raise ProblemError(f"{self._key}: {message}")

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in wanted else None

    def _expect(self, token: str) -> None:
        if not self._take(token):
            self._fail(
                f"{token!r} is missing {f'before {self._tokens[-1]!r}' if self._tokens else 'at the end'}; add it"
            )

    def _value(self, found: Any) -> Expr:
        if isinstance(found, list):
            self._fail("a comparison stands where a value is needed; remove it, or write `a if t < 1 else b`")
        return found

    def _choice(self) -> Any:
        found = self._relation()
        if not self._take("if"):
            return found
        condition = self._relation()
        if not isinstance(condition, list) or any(part.relation == "=" for part in condition):
            self._fail("`if` needs an inequality, as in `a if t < 1 else b`")
        self._expect("else")
        holds = sympy.And(*(part.left >= part.right for part in condition))
        return sympy.Piecewise((self._value(found), holds), (self._value(self._nested(self._choice)), True))

    def _relation(self) -> Any:
        left, found = self._sum(), []
        while operator := self._take("<=", ">=", "<", ">", "=", "=="):
            right = self._sum()
            swapped = operator[0] == "<"
            sides = (right, left) if swapped else (left, right)
            found.append(Comparison(sides[0], "=" if operator[0] == "=" else ">=", sides[1], swapped))
            left = right
        return found or left

    def _sum(self) -> Expr:
        terms = [self._product()]
        while operator := self._take("+", "-"):
            terms.append(self._product() * (1 if operator == "+" else -1))
        return sympy.Add(*terms)

    def _product(self) -> Expr:
        total = self._signed()
        while operator := self._take("*", "/"):
            total = self._bounded(total * self._signed() if operator == "*" else total / self._signed())
        return total

    def _nested(self, part: Any) -> Any:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail(f"it is nested more than {MAX_DEPTH} deep; name its parts under [definitions]")
        found = part()
        self._depth -= 1
        return found

    def _signed(self) -> Expr:
        if operator := self._take("+", "-"):
            return self._nested(self._signed) * (1 if operator == "+" else -1)
        base = self._atom()
        if not self._take("**", "^"):
            return base
        exponent = self._nested(self._signed)
        if abs(exponent.as_coeff_Add()[0]) > MAX_EXPONENT or (exponent.is_number and abs(exponent) > MAX_EXPONENT):
            self._fail(f"an exponent is larger than {MAX_EXPONENT}; rescale it")
        return self._bounded(base**exponent)

    def _bounded(self, value: Expr) -> Expr:
        """Exact arithmetic would go on to numbers of any length."""
        factor = value if value.is_number and not value.has(INTEGRAL) else value.as_coeff_Mul()[0]
        if not (factor.is_real and math.isfinite(float(factor))):
            self._fail("a number in it is too large, complex or divided by zero; mend it")
        return (
            value / factor * sympy.Float(factor)
            if factor.is_Rational and max(abs(factor.p), factor.q) > 10**18
            else value
        )

    def _atom(self) -> Expr:
        if not self._tokens:
            self._fail("it ends too soon; complete it")
        token = self._tokens.pop()
        if token == "(":
            inner = self._value(self._nested(self._choice))
            self._expect(")")
            return inner
        if re.match(r"\.?[0-9]", token):
            return self._bounded(
                sympy.Integer(token) if token.isdigit() and len(token) < 19 else sympy.Float(float(token))
            )
        if not re.match(r"[^\W\d]", token):
            self._fail(f"{token!r} is not expected there; use numbers, names, + - * / ** and brackets")
        if self._take("("):
            return self._call(token)
        if token not in self._names and token not in ("pi", "π"):
            self._fail(tokens.unknown(token, self._names))
        return self._names.get(token, sympy.pi)

    def _call(self, name: str) -> Expr:
        if (
            name in self._states
            and self._tokens[-2:-1] == [")"]
            and self._tokens[-1] in ("t0", "tf", "t", *self._events)
        ):
            place, _, state = self._tokens.pop(), self._tokens.pop(), self._names[name]
            at_ends = {"t0": initial(state), "tf": final(state), "t": state}
            return at_ends[place] if place in at_ends else before(state, self._names[place])
        if name not in self._names and name.lower() in _FUNCTIONS:
            name = name.lower()
        if name not in _FUNCTIONS:
            if name in self._states:
                *others, last = (f"{name}({place})" for place in ("t0", *self._events, "tf"))
                places = "t0, tf and the events" if self._events else "t0 and tf"
                self._fail(f"a state has a value only at {places}; write {', '.join(others)} or {last}")
            mend = f"write {name}*(...) to multiply" if name in self._names else suggestion(name, _FUNCTIONS)
            self._fail(f"{name} is not a known function; {mend}")
        arguments = [self._value(self._nested(self._choice))]
        while self._take(","):
            arguments.append(self._value(self._nested(self._choice)))
        self._expect(")")
        fewest, most = _ARGUMENTS.get(name, (1, 1))
        if not fewest <= len(arguments) <= most:
            self._fail(
                f"{name} takes {fewest if fewest == most else f'{fewest} to {most}'} argument(s), not {len(arguments)}"
            )
        return self._bounded(_FUNCTIONS[name](*arguments))
