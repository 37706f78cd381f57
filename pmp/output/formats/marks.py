"""What a drawn figure consists of. Lengths are in points, from the lower left corner of the page."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.path import Path

# Red, green, blue and opacity.
Colour = tuple[float, ...]
# Left, bottom, width and height.
Box = tuple[float, ...]
# Each step has SVG's letter for it (M, L, C or Z), and its coordinates as text.
Steps = tuple[tuple[str, str], ...]

# The units of a glyph in one em.
EM = 1000
# The side of the square that a hatch repeats.
TILE = 72


@dataclass(frozen=True)
class Pen:
    colour: Colour
    width: float
    cap: str = "butt"
    join: str = "round"
    dashes: tuple[float, ...] = ()
    dash_offset: float = 0.0


@dataclass(frozen=True)
class Shape:
    steps: Steps
    fill: Colour | None
    pen: Pen | None
    clip: Box | None = None
    hatch: "Shape | None" = None


@dataclass(frozen=True, eq=False)
class Lettering:
    """A line of text, in units of `EM`. Each of the `glyphs` has its place along the line.

    With a `font`, which is a file, they are the characters of the `text`. Without one, the line is a single glyph.
    """

    text: str
    font: str | None
    glyphs: list[tuple[float, Steps]]
    outline: Path
    width: float
    ascent: float
    descent: float


@dataclass(frozen=True)
class Label:
    """`matrix` takes the lettering to the page, and has its six numbers in the order of both SVG and PDF."""

    lettering: Lettering
    matrix: tuple[float, ...]
    fill: Colour
    clip: Box | None


@dataclass(frozen=True)
class Page:
    width: float
    height: float
    marks: list[Shape | Label]


def numbers(*values: float) -> str:
    """Never with an exponent, which PDF does not read."""
    return " ".join(f"{value:.6f}".rstrip("0").rstrip(".") for value in values)


def steps_of(path: Path) -> Steps:
    """To a hundredth of a unit."""
    points: Any = iter(np.asarray(path.vertices).round(2).tolist())
    codes = iter(np.asarray(path.codes).tolist())
    steps, (x, y) = [], (0.0, 0.0)
    for code, point in zip(codes, points, strict=True):
        if code in (1, 2):  # Path.MOVETO and Path.LINETO, which are slow to compare
            x, y = point
            steps.append(("M" if code == 1 else "L", f"{x} {y}"))
        elif code == Path.CURVE3:  # PDF has only cubic curves
            (a, b), (end_x, end_y), _ = point, next(points), next(codes)
            handles = (x + 2 * a) / 3, (y + 2 * b) / 3, (end_x + 2 * a) / 3, (end_y + 2 * b) / 3
            x, y = end_x, end_y
            steps.append(("C", "{:.2f} {:.2f} {:.2f} {:.2f} {} {}".format(*handles, x, y)))
        elif code == Path.CURVE4:
            second, (x, y), _, _ = next(points), next(points), next(codes), next(codes)
            steps.append(("C", "{} {} {} {} {} {}".format(*point, *second, x, y)))
        elif code == Path.CLOSEPOLY:
            steps.append(("Z", ""))
    return tuple(steps)
