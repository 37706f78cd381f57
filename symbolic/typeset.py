"""Sections of equations as plain text and as LaTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.str import StrPrinter

# Sums are broken into lines of about this many characters of plain text.
TEXT_WIDTH, LATEX_WIDTH = 100, 115

_SPECIALS = {"\\": r"\backslash ", "~": r"{\sim}", "^": r"{\wedge}", " ": r"\ ", "-": r"\text{-}", "'": r"{\prime}"}
_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"}


class Label(Symbol):
    """A symbol for display, with its own spelling in LaTeX."""

    def __new__(cls, text: str, latex: str) -> "Label":
        label = super().__new__(cls, text)
        label.latex = latex
        return label

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, bool]]:
        return (self.name, self.latex), {}


@dataclass(frozen=True)
class Line:
    left: Expr
    right: Expr
    relation: str = "="


@dataclass(frozen=True)
class Section:
    title: str
    note: str = ""
    lines: Sequence[Line] = field(default_factory=list)


def upright(text: str) -> str:
    """Any text, in mathematics, such that nothing in it is read as a command."""

    def spelt(character: str) -> str:
        if character in "_#$%&{}":
            return "\\" + character
        if character.isascii():
            return _SPECIALS.get(character, character if character.isprintable() else "?")
        words = (
            unicodedata.name(character, "")
            .replace("MICRO SIGN", "GREEK SMALL LETTER MU")
            .replace("LAMDA", "LAMBDA")
            .split()
        )
        if words[:1] == ["GREEK"] and (
            greek := _greek(words[-1].capitalize() if "CAPITAL" in words else words[-1].lower())
        ):
            return greek + " "
        # pdflatex has no glyph for most other characters, so an accent is dropped and the rest is given by number.
        plain = unicodedata.normalize("NFKD", character)[0]
        return plain if plain.isascii() and plain.isalnum() else f"[{ord(character):X}]"

    return rf"\mathrm{{{''.join(map(spelt, text))}}}"


def _greek(word: str) -> str | None:
    return (
        "\\" + word if word in _CAPITALS or (word in greek_letters_set and word not in ("omicron", "lamda")) else None
    )


def latex_name(name: str) -> str:
    """What follows the first underscore is a subscript, and so are trailing digits."""
    if at_end := re.fullmatch(r"(.+)\(t([0f])\)", name):
        return f"{latex_name(at_end[1])}(t_{at_end[2]})"
    if at_event := re.fullmatch(r"(\w+)\((\w+)\)", name):
        return f"{latex_name(at_event[1])}({latex_name(at_event[2])})"
    if in_phase := re.fullmatch(r"(\w+)\[(\w+)\]", name):
        return f"{{{latex_name(in_phase[1])}}}^{{{latex_name(in_phase[2])}}}"
    parts = re.fullmatch(r"([^_]+)_(.+)|(\D+)(\d+)", name)
    base, below = (parts[1] or parts[3], parts[2] or parts[4]) if parts else (name, "")
    if base in ("sin", "cos", "tan") and _greek(below):
        return rf"\{base}({_greek(below)})"
    head = _greek(base) or (base if len(base) == 1 and base.isascii() and base.isalnum() else None)
    if head is None and len(base) > 1 and not (parts and parts[3]):
        return upright(name)
    return (head or upright(base)) + (f"_{{{latex_name(below)}}}" if below else "")


class _Text(StrPrinter):
    def _print_Dummy(self, symbol: Symbol) -> str:
        return symbol.name


class Latex(LatexPrinter):
    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        return f"{{{getattr(symbol, 'latex', None) or latex_name(symbol.name)}}}"

    _print_Dummy = _print_Symbol


def _rows(expression: Expr, write: Callable[[Expr], str], brackets: tuple[str, str], width: int) -> list[str]:
    """The expression in rows. A long sum is broken between its terms, also where it is a factor of a product."""
    rows, used = [""], 0
    for length, piece in _pieces(sympy.S(expression), write, brackets, width):
        if used and used + length > width:
            rows, used = [*rows, ""], 0
        rows[-1], used = rows[-1] + piece, used + length
    return [_unsigned(rows[0]), *rows[1:]]


def _unsigned(first_term: str) -> str:
    return re.sub(r"^ - ", "-", first_term.removeprefix(" + "))


def _pieces(
    expression: Expr, write: Callable[[Expr], str], brackets: tuple[str, str], width: int
) -> Iterator[tuple[int, str]]:
    for term in expression.as_ordered_terms() if expression.is_Add else [expression]:
        sign, term = (" - ", -term) if term.could_extract_minus_sign() else (" + ", term)
        length = len(_Text().doprint(term))
        sums = [factor for factor in sympy.Mul.make_args(term) if factor.is_Add]
        if length <= width or not sums:
            yield length, sign + (write(term) if not term.is_Add else f"({write(term)})")
            continue
        longest = max(sums, key=sympy.count_ops)
        rest = sympy.Mul(*(factor for factor in sympy.Mul.make_args(term) if factor is not longest))
        (first_length, first), *inner = _pieces(longest, write, brackets, width)
        factor = f"({write(rest)})" if rest.is_Add else write(rest)
        yield len(_Text().doprint(rest)) + first_length, sign + factor + brackets[0] + _unsigned(first)
        yield from inner
        yield 0, brackets[1]


def as_text(sections: Sequence[Section]) -> str:
    write, blocks = _Text({"full_prec": False}).doprint, []
    for section in sections:
        lines = [section.title, "-" * len(section.title), *textwrap.wrap(section.note, TEXT_WIDTH)]
        for line in section.lines:
            first, *more = _rows(line.right, write, ("*(", ")"), TEXT_WIDTH)
            lines += [f"  {write(line.left)} {line.relation} {first}", *(f"     {row}" for row in more)]
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks) + "\n"


def _aligned(section: Section) -> str:
    write, rows = Latex({"mul_symbol": r"\,"}).doprint, []
    for line in section.lines:
        first, *more = _rows(line.right, write, (r"\,\Bigl(", r"\Bigr)"), LATEX_WIDTH)
        relation = {">=": r"\ge"}.get(line.relation, line.relation)
        rows += [f"&{write(line.left)} {relation} {first}", *(rf"&\qquad {{}}{row}" for row in more)]
    return " \\\\\n".join(rows)


def _prose(text: str) -> str:
    """A word that is not plain is a name or a formula, and is set as mathematics."""
    return " ".join(w if re.fullmatch(r"[A-Za-z0-9.,;:()'-]+", w) else f"${upright(w)}$" for w in text.split())


def as_latex(sections: Sequence[Section], document: bool) -> str:
    blocks = []
    for section in sections:
        equations = f"\n\\begin{{align*}}\n{_aligned(section)}\n\\end{{align*}}" if section.lines else ""
        blocks.append(
            f"\\subsection*{{{_prose(section.title)}}}\n{_prose(section.note)}{equations}".replace("\n\n", "\n")
        )
    if document:
        preamble = [
            r"\documentclass{article}",
            r"\usepackage{amsmath}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\allowdisplaybreaks",
        ]
        blocks = ["\n".join([*preamble, r"\begin{document}"]), *blocks, r"\end{document}"]
    return "\n\n".join(blocks) + "\n"


def as_markdown(sections: Sequence[Section]) -> str:
    blocks = []
    for section in sections:
        blocks += [f"**{_prose(section.title)}**", _prose(section.note)]
        blocks += [f"$$\\begin{{aligned}}\n{_aligned(section)}\n\\end{{aligned}}$$"] * bool(section.lines)
    return "\n\n".join(filter(None, blocks))
