"""From SymPy's expressions to the formulas of a report, also with numbers in place of the symbols."""

import re
from collections.abc import Callable, Iterable, Iterator

import sympy
from sympy import Expr, Symbol

from symbolic.errors import several
from symbolic.model import Model
from symbolic.typeset import Label, Latex, Line, upright

from ..document import Block, Equations, Formula, Math, Paragraph
from ..symbols import SIZES
from .folding import INDEX, Folding, Total

# A term that is wider than this many characters is broken up, if it has a sum inside.
WIDEST_TERM = 45
TYPED_DIGITS = 13
_RELATIONS = {">=": r"\ge", "<=": r"\le", "==": "=", ">": r"\ge", "<": r"\le"}


def number(value: float, digits: int = 6) -> Math:
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return Math(mantissa + (rf" \times 10^{{{int(exponent)}}}" if exponent else ""))


def width(latex: str) -> int:
    """About how many characters wide it is set. Scripts are narrow, and a fraction is as wide as its wider half."""
    groups: list[list[float]] = [[]]
    openers, pending = list[str](), ""
    for token in re.findall(r"\\[A-Za-z]+|\\.|\S", latex):
        if token == "{":
            groups.append([])
            openers.append(pending)
            pending = ""
        elif token == "}":
            size, opener = sum(groups.pop()), openers.pop()
            size *= 0.7 if opener in ("_", "^") else 1
            groups[-1].append(max(size, groups[-1].pop()) if opener == "denominator" else size)
            pending = "denominator" * (opener == r"\frac")
        elif token in ("_", "^", r"\frac"):
            pending = token
        elif token not in (r"\mathrm", r"\left", r"\right", r"\biggl", r"\biggr"):
            groups[-1].append({"+": 2.4, "-": 2.4, "=": 2.6, r"\,": 0.3, r"\sum": 3}.get(token, 1))
            pending = ""
    return round(sum(groups[0]))


class _Symbols(Latex):
    def _print_Total(self, total: Total, exp: str | None = None) -> str:
        loads, term = total.args
        latex = rf"\sum_{{{loads.latex}}} " + (
            rf"\left({self._print(term)}\right)" if term.is_Add else self._print(term)
        )
        return rf"\left({latex}\right)^{{{exp}}}" if exp else latex

    def _print_Float(self, value: sympy.Float) -> str:
        """One that was typed keeps its digits. One with more, such as a quotient, is rounded."""
        is_typed = float(f"{float(value):.{TYPED_DIGITS}g}") == float(value)
        digits = len(f"{float(value):.{TYPED_DIGITS - 1}e}".partition("e")[0].strip("-0")) - 1 if is_typed else 7
        return number(float(value), max(digits, 6))


class _Numbers(_Symbols):
    def __init__(self, value: Callable[[Expr], float]) -> None:
        super().__init__({"mul_symbol": "dot"})
        self._value = value

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        latex = number(self._value(symbol))
        return f"({latex})" if latex.startswith("-") or "times" in latex else latex

    _print_Dummy = _print_Symbol

    def parenthesize_super(self, latex: str) -> str:
        """A number with an exponent has its brackets already."""
        return latex


class Writer:
    """For the expressions of one problem."""

    def __init__(self, model: Model, is_arch: bool) -> None:
        self.folding, self._printer = Folding(model, is_arch), _Symbols({"mul_symbol": r"\,"})
        self.constants = set(model.constants)
        # The derivation has turned each condition on time into one on a step, which is turned back.
        self._steps: dict[Expr, Expr] = {}
        for step, table in model.tables.items():
            if step.is_Dummy and step not in model.statement.tables:
                sides = (model.steps[step], 0) if step in model.steps else (model.time, table.at[0])
                self._steps[step > sympy.S.Half] = sympy.Gt(*sides, evaluate=False)
                self._steps[step < sympy.S.Half] = sympy.Le(*sides, evaluate=False)
        self.states = [y for y in model.states if y not in model.unknowns]
        self._spellings = {upright("tf"): "t_{f}", "(t_f)": "(t_{f})"}
        if is_arch:
            letters = SIZES | {"rise": "r", "tie_area": "A_{t}"}
            self._spellings |= {upright(name): letter for name, letter in letters.items()}
            for unknown in model.unknowns:
                size, _, piece = unknown.name.rpartition("_")
                self._spellings |= {upright(unknown.name): f"{SIZES[size]}_{{{piece}}}"} if size in SIZES else {}
            self._spellings |= {"(t_0)": "(0)", "(t_{f})": "(l)"}

    def math(self, expression: Expr) -> Math:
        latex = self._printer.doprint(sympy.S(expression).xreplace(self._steps))
        for written, spelt in self._spellings.items():
            latex = latex.replace(written, spelt)
        latex = re.sub(r"\{(\\(?:sin|cos|tan))\((\\\w+)\)\}(\^\{\d\})?", r"{\1\3\2}", latex)
        return Math(latex)

    def formula(self, *parts: Expr | Math | list[str]) -> Formula:
        """Each `Math` is a relation or other lead, which stays with what follows it. A list has pieces already."""
        pieces, lead = list[str](), ""
        for part in parts:
            if isinstance(part, Math):
                lead += f" {part} "
            else:
                first, *more = part if isinstance(part, list) else _pieces(sympy.S(part), self.math)
                pieces, lead = [*pieces, lead + first, *more], ""
        pieces += [lead] * bool(lead)
        return Formula([*map(Math, pieces)], [*map(width, pieces)])

    def line(self, line: Line) -> Formula:
        return self.formula(line.left, Math(_RELATIONS.get(line.relation, line.relation)), line.right)

    def with_numbers(self, expression: Expr, value: Callable[[Expr], float]) -> list[str]:
        """Its pieces, with each symbol's value in its place."""
        return _pieces(expression, _Numbers(value).doprint)

    def equations(self, lines: Iterable[Line]) -> Iterator[Block]:
        """Those that are alike for several loads come once."""
        groups = self.folding.grouped(lines)
        for loads, own in groups:
            if len(loads) == len(self.folding.loads) > 0:
                yield Paragraph(f"For each {self.folding.noun} ", Math(INDEX), ":")
            elif loads:
                yield Paragraph(
                    f"For each {self.folding.noun} ",
                    Math(rf"{INDEX} \in {self.folding.name_of(loads)}"),
                    f", which has {several(list(loads))}:",
                )
            elif len(groups) > 1:
                yield Paragraph("Besides:")
            yield Equations([*map(self.line, own)])


def _pieces(expression: Expr, write: Callable[[Expr], str]) -> list[str]:
    """The terms of a sum with their signs. A wide term is opened up."""
    pieces, terms = list[str](), expression.as_ordered_terms() if expression.is_Add else [expression]
    # A jump reads best as the limit from the other side, and then the change.
    for k, term in enumerate(sorted(terms, key=lambda term: not isinstance(term, Label))):
        is_negative = not term.is_Add and term.could_extract_minus_sign()
        sign, term = ("{}- " if k else "-", -term) if is_negative else ("{}+ " * bool(k), term)
        latex, factors = write(term), sympy.Mul.make_args(term)
        has_total = term.is_Mul and any(isinstance(factor, Total) for factor in factors)
        if term.is_Atom or (width(latex) <= WIDEST_TERM and not has_total):
            own = [rf"\left({latex}\right)" if term.is_Add else latex]
        else:
            own = _product(factors, write)
        pieces += [sign + own[0], *own[1:]]
    return pieces


def _product(factors: tuple[Expr, ...], write: Callable[[Expr], str]) -> list[str]:
    """The narrow factors together, and then each wide one by itself. So a wide divisor gets a negative power."""
    sizes = {factor: WIDEST_TERM if isinstance(factor, Total) else width(write(factor)) for factor in factors}
    wide = [factor for factor in factors if sizes[factor] > WIDEST_TERM / 3 and not factor.is_Atom]
    wide = wide or sorted((factor for factor in factors if factor.is_Add), key=sizes.__getitem__)[-1:]
    rest = sympy.Mul(*(factor for factor in factors if factor not in wide))
    pieces = [] if rest == 1 else [rf"\left({write(rest)}\right)" if rest.is_Add else write(rest)]
    for factor in sorted(wide, key=lambda factor: (isinstance(factor, Total), factor.is_Pow)):
        first, *more = _opened(factor, write)
        pieces += [r"{}\cdot " * bool(pieces) + first, *more]  # with a sign, as a line may begin here
    return pieces


def _opened(factor: Expr, write: Callable[[Expr], str]) -> list[str]:
    lead, power, inner = "", "", factor
    if isinstance(factor, Total):
        lead, inner = rf"\sum_{{{factor.args[0].latex}}}", factor.args[1]
    elif factor.is_Pow and not factor.base.is_Atom:
        inner, power = factor.base, f"^{{{factor.exp if factor.exp.is_Rational else write(factor.exp)}}}"
    elif isinstance(factor, sympy.Abs):
        return _enclosed(_pieces(factor.args[0], write), r"\biggl|", r"\biggr|")
    elif factor.is_Function and len(factor.args) == 1:
        lead, inner = upright(type(factor).__name__), factor.args[0]
    elif not factor.is_Add:
        return [write(factor)]
    if isinstance(factor, Total) and not inner.is_Add:
        return _enclosed(_pieces(inner, write), lead + " ", "")
    return _enclosed(_pieces(inner, write), lead + r"\biggl[", r"\biggr]" + power)


def _enclosed(pieces: list[str], opening: str, closing: str) -> list[str]:
    pieces[0] = opening + pieces[0]
    pieces[-1] += closing
    return pieces
