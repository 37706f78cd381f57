"""A report's conditions and tables as LaTeX, to take into a paper. It needs amsmath, array and longtable."""

import re
import unicodedata
from collections.abc import Iterator

from .document import Block, Document, Equations, Formula, Heading, Math, Paragraph
from .views.parts import Table

# What fits on a line, in characters: of a formula, and of a table in the small size.
FORMULA_WIDTH, TABLE_WIDTH = 78, 100
PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,array,longtable}
\usepackage[margin=2cm]{geometry}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\begin{document}"""

_AS_MATH = {"\\": r"\backslash", "~": r"\sim", "^": r"\wedge", "<": "<", ">": ">", "|": "|", "²": "^2", "³": "^3"}
_AS_MATH |= {
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "≥": r"\ge",
    "≤": r"\le",
    "→": r"\to",
    "∂": r"\partial",
    "₀": "_0",
}
_AS_MATH |= {"{": r"\{", "}": r"\}"}
_SPELT = {character: f"${latex}$" for character, latex in _AS_MATH.items()}
_SPELT |= {character: "\\" + character for character in "#$%&"}
# A bracket or a star at the start of a row would be read as an option of the line break before it.
_SPELT |= {"_": r"\_\allowbreak{}", "[": "{[}", "*": "{*}", '"': "''", "ł": r"\l{}", "Ł": r"\L{}", "ß": r"\ss{}"}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0307": ".", "\u0308": '"', "\u030c": "v"}


def as_latex(document: Document, mark: str) -> str:
    blocks = [f"% This file was {mark}. The next result in its folder removes it, so edit a copy.\n{PREAMBLE}"]
    blocks += [rf"\section*{{{_text(document.title)}}}", *map(_text, document.verdict)]
    blocks += [_text(f"Warning: {warning}") for warning in document.warnings]
    for chapter in document.chapters:
        if any(isinstance(block, Equations | Table) for block in chapter.blocks):
            blocks.append(rf"\section{{{chapter.title}}}")
            blocks += [text for block in chapter.blocks for text in _block(block, chapter.title)]
    # An empty line before a display would add a blank one to the page.
    return "\n\n".join([*blocks, r"\end{document}"]).replace("\n\n\\begin{align*}", "\n\\begin{align*}") + "\n"


def _block(block: Block, chapter: str) -> Iterator[str]:
    """Pictures and listings are left out."""
    if isinstance(block, Heading):
        yield rf"\subsection*{{{_text(block.text)}}}"
    elif isinstance(block, Paragraph):
        yield "".join(map(_text, block.parts))
    elif isinstance(block, Equations) and block.formulas:
        formulas = [_side_by_side(block.formulas)] if block.are_short else block.formulas
        indent = "&" if block.are_short else r"&\qquad "
        rows = [("&" if k == 0 else indent) + row for own in formulas for k, row in enumerate(_rows(own))]
        yield "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"
    elif isinstance(block, Table):
        yield from [rf"\subsection*{{{_text(block.title)}}}"] * (block.title not in ("", chapter))
        yield _table(block)


def _side_by_side(formulas: list[Formula]) -> Formula:
    return Formula([Math(" ".join(own.pieces) + r" \qquad") for own in formulas], [sum(f.widths) + 4 for f in formulas])


def _rows(formula: Formula) -> list[str]:
    rows, used = [""], 0
    for piece, width in zip(formula.pieces, formula.widths, strict=True):
        if used and used + width > FORMULA_WIDTH:
            rows, used = [*rows, ""], 4
        rows[-1], used = f"{rows[-1]} {piece}", used + width
    return rows


def _table(table: Table) -> str:
    """One that is too wide has its columns wrapped, the widest first."""
    rows = [table.header] * bool(table.header) + table.rows
    widths = [
        max(1 + len(cell) // 6 if isinstance(cell, Math) else len(cell) for cell in column) + 3
        for column in zip(*rows, strict=True)
    ]
    widest = max(widths)
    while widest > 6 and sum(min(width, widest) for width in widths) > TABLE_WIDTH:
        widest -= 1
    wrapped = rf">{{\raggedright\arraybackslash}}p{{{(widest - 3) / TABLE_WIDTH:.3f}\linewidth}}"
    columns = "".join(wrapped if width > widest else "l" for width in widths)
    lines = [" & ".join(map(_text, row)) + r" \\" for row in rows]
    if table.header:
        lines.insert(1, r"\hline\endhead")
    return "\n".join([rf"{{\small\begin{{longtable}}{{{columns}}}", r"\hline", *lines, r"\hline", r"\end{longtable}}"])


def _text(text: str) -> str:
    """Nothing in a text is read as a command."""
    if isinstance(text, Math):
        return f"${text}$"
    spelt = "".join(map(_character, text))
    return re.sub(r"(?<![\w.\]}])-(?=\d)", "$-$", spelt)


def _character(character: str) -> str:
    if character in _SPELT or character.isascii():
        return _SPELT.get(character, character if character.isprintable() else " ")
    if greek := re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(character, "")):
        return "$\\" + greek[1].lower().replace("lamda", "lambda") + "$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha():
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}" if marks and marks[0] in _ACCENTS else letter
    # pdflatex has no glyph for the rest, which are given by number.
    return f"{{[}}{ord(character):X}]"
