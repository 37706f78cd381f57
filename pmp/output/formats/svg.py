"""A drawn figure as SVG. Its text is outlines, so that it looks the same without our fonts."""

from html import escape
from itertools import groupby

from .marks import TILE, Box, Colour, Label, Page, Pen, Shape, Steps, numbers

_CAPS = {"butt": "butt", "round": "round", "projecting": "square"}


def as_svg(page: Page, mark: str) -> bytes:
    definitions, body = _Definitions(), []
    for clip, marks in groupby(page.marks, lambda own: own.clip):
        lines = [_label(own, definitions) if isinstance(own, Label) else _shape(own, definitions) for own in marks]
        body += [f'<g clip-path="url(#{definitions.clip(clip)})">', *lines, "</g>"] if clip else lines
    width, height = numbers(page.width), numbers(page.height)
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" version="1.1" '
        f'width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}">',
        f"<metadata>{mark}</metadata>",
        "<defs>",
        *definitions.lines,
        "</defs>",
        f'<g transform="matrix(1 0 0 -1 0 {height})">',
        *body,
        "</g>",
        "</svg>\n",
    ]
    return "\n".join(lines).encode()


class _Definitions:
    """What is used many times is written once. Each method returns its name."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._names: dict[object, str] = {}

    def glyph(self, steps: Steps) -> str:
        return self._names.get(steps) or self._add(steps, "path", f'd="{_path(steps)}"')

    def clip(self, box: Box) -> str:
        rectangle = '<rect x="{}" y="{}" width="{}" height="{}"/>'.format(*box)
        return self._names.get(box) or self._add(box, "clipPath", "", rectangle)

    def hatch(self, tile: Shape) -> str:
        size = f'patternUnits="userSpaceOnUse" width="{TILE}" height="{TILE}"'
        return self._names.get(tile) or self._add(tile, "pattern", size, _shape(tile, self))

    def _add(self, key: object, tag: str, attributes: str, content: str = "") -> str:
        name = self._names[key] = f"d{len(self._names)}"
        self.lines.append(f'<{tag} id="{name}" {attributes}>{content}</{tag}>')
        return name


def _shape(shape: Shape, definitions: _Definitions) -> str:
    opening, stroke = f'<path d="{_path(shape.steps)}"', _stroke(shape.pen) if shape.pen else ""
    fill = _paint("fill", shape.fill) if shape.fill else ' fill="none"'
    if shape.hatch:
        return f'{opening}{fill}/>\n{opening} fill="url(#{definitions.hatch(shape.hatch)})"{stroke}/>'
    return f"{opening}{fill}{stroke}/>"


def _label(label: Label, definitions: _Definitions) -> str:
    text = escape("".join(filter(str.isprintable, label.lettering.text)))
    glyphs = (f'<use xlink:href="#{definitions.glyph(own)}" x="{x:g}"/>' for x, own in label.lettering.glyphs if own)
    place = f'transform="matrix({numbers(*label.matrix)})"'
    return f'<g aria-label="{text}" {place}{_paint("fill", label.fill)}>{"".join(glyphs)}</g>'


def _path(steps: Steps) -> str:
    return "".join(letter + coordinates for letter, coordinates in steps)


def _paint(kind: str, colour: Colour) -> str:
    *parts, opacity = colour
    code = "".join(f"{round(255 * part):02x}" for part in parts)
    return f' {kind}="#{code}"' + f' {kind}-opacity="{opacity:g}"' * int(opacity < 1)


def _stroke(pen: Pen) -> str:
    line = f' stroke-width="{pen.width:g}" stroke-linecap="{_CAPS[pen.cap]}" stroke-linejoin="{pen.join}"'
    dashes = f' stroke-dasharray="{numbers(*pen.dashes)}" stroke-dashoffset="{pen.dash_offset:g}"' if pen.dashes else ""
    return _paint("stroke", pen.colour) + line + dashes
