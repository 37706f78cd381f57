"""A report as one page of HTML that needs nothing else. Its mathematics is MathML, which browsers set themselves."""

import base64
import hashlib
import html
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.etree.ElementTree import Element, tostring

import jinja2
from latex2mathml.converter import convert_to_element
from markupsafe import Markup, escape

from .document import Document, Math, Picture
from .embedding import placeholder


def as_page(document: Document, mark: str, stops: Sequence[Any] = (), maps: Sequence[Picture] = ()) -> str:
    """With a placeholder for each picture. A sweep has the `stops` of its slider, and the `maps` that mark them."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"typeset": _typeset, "kind": lambda block: type(block).__name__, "quoted": quote}
    script = _text("slider.js") if stops else ""
    # The page may run this script and no other.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    pictures = {"placeholder": placeholder, "stops": stops, "maps": maps}
    return environment.from_string(_text("report.html")).render(
        vars(document) | pictures, mark=mark, style=_text("report.css"), script=script, digest=digest
    )


def _text(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _typeset(text: str, display: bool = False) -> Markup:
    return Markup(_as_mathml(text, display)) if isinstance(text, Math) else escape(text)


@lru_cache(1024)
def _as_mathml(latex: str, display: bool) -> str:
    math = convert_to_element(latex)
    math.attrib = {"displaystyle": "true"} if display else {}
    # The library's own writer leaves text unescaped, so a "<" in a name would become markup.
    for element in math.iter():
        element.text = element.text and html.unescape(element.text)
    for operator in math.iter("mo"):
        if (operator.text or "").isalpha():  # the name of a function
            operator.tag, operator.attrib = "mi", {"mathvariant": "normal"}
        elif operator.text in tuple("()[]|/∂"):
            operator.attrib |= {"lspace": "0", "rspace": "0"}
    for power in math.iter("msup"):
        if set(power[1].text or "-") <= set("′″‴"):  # a prime is raised already, and would be tiny as a script
            power.tag = "mrow"
    for row in math.iter("mrow"):
        _tidy(row)
    return tostring(math, encoding="unicode", short_empty_elements=False)


def _tidy(row: Element) -> None:
    """An upright name becomes one word again, and signs and brackets lose their needless space."""
    if len(row) > 1 and row[0].get("mathvariant") == "normal" and not any(map(len, row)):
        word = Element("mi", mathvariant="normal")
        word.text = "".join("\u00a0" if part.tag == "mspace" else part.text or "" for part in row)
        row[:] = [word]
    # Chromium leaves a bracket that may stretch the room of its widest form, so it does so only where it must.
    if not any(part.tag in ("mfrac", "msqrt", "mtable") or part.text == "∑" for part in row.iter()):
        for bracket in (part for part in row if part.get("fence") and not part.get("minsize")):
            bracket.set("stretchy", "false")
    for before, sign in pairwise(row):
        if before.tag == "mo" and before.text in tuple("=([≥≤") and sign.text == "−":
            sign.set("form", "prefix")
