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
_RELATIONS = {">=": r"\ge", "<=": r"\le", "==": "=", ">": r"\ge", "<": r"\le"}


def number(value: float) -> Math:
    mantissa, _, exponent = f"{value + 0.0:.6g}".partition("e")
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
        elif token not in (r"\mathrm", r"\left", r"\right", r"\Bigl", r"\Bigr"):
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
        return super()._print_Float(value).replace(".0 ", " ").removesuffix(".0")


class _Numbers(_Symbols):
    def __init__(self, value: Callable[[Expr], float]) -> None:
        super().__init__({"mul_symbol": "dot"})
        self._value = value

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        latex = number(self._value(symbol))
        return f"({latex})" if latex.startswith("-") or "times" in latex else latex

    _print_Dummy = _print_Symbol


class Writer:
    """For the expressions of one problem."""

    def __init__(self, model: Model, is_arch: bool) -> None:
        self.folding, self._printer = Folding(model, is_arch), _Symbols({"mul_symbol": r"\,"})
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
        latex = self._printer.doprint(sympy.S(expression))
        for written, spelt in self._spellings.items():
            latex = latex.replace(written, spelt)
        latex = re.sub(r"\{(\\(?:sin|cos|tan))\((\\\w+)\)\}(\^\{\d\})?", r"{\1\3\2}", latex)
        return Math(latex)

    def formula(self, *parts: Expr | Math | list[str]) -> Formula:
        """Each `Math` is a relation or other lead, which stays with what follows it. A list has pieces already."""
        pieces, lead = [], ""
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
        return _pieces(expression, _Numbers(value).doprint, r" \cdot ")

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


def _pieces(expression: Expr, write: Callable[[Expr], str], times: str = r"\,") -> list[str]:
    """The terms of a sum with their signs. A wide term is opened where it has a sum as a factor."""
    pieces = []
    terms = expression.as_ordered_terms() if expression.is_Add else [expression]
    # A jump reads best as the limit from the other side, and then the change.
    for k, term in enumerate(sorted(terms, key=lambda term: not isinstance(term, Label))):
        is_negative = not term.is_Relational and not term.is_Add and term.could_extract_minus_sign()
        sign, term = ("{}- " if k else "-", -term) if is_negative else ("{}+ " * bool(k), term)
        latex = write(term)
        sums = [factor for factor in sympy.Mul.make_args(term) if factor.is_Add or isinstance(factor, Total)]
        is_factor = term.is_Mul and any(isinstance(factor, Total) for factor in sums)
        if not sums or (width(latex) <= WIDEST_TERM and not is_factor):
            pieces.append(sign + (rf"\left({latex}\right)" if term.is_Add else latex))
            continue
        if isinstance(term, Total):
            inner, opening = term.args[1], rf"\sum_{{{term.args[0].latex}}}"
        else:
            inner = max(sums, key=sympy.count_ops)
            rest = sympy.Mul(*(factor for factor in sympy.Mul.make_args(term) if factor is not inner))
            opening = (rf"\left({write(rest)}\right)" if rest.is_Add else write(rest)) + times if rest != 1 else ""
        own = _pieces(inner, write, times)
        is_enclosed = not isinstance(inner, Total)
        own[0] = sign + opening + r"\Bigl[" * is_enclosed + own[0]
        own[-1] += r"\Bigr]" * is_enclosed
        pieces += own
    return pieces
