"""A line of text as outlines. It is set once, whatever its size and however often it is measured or drawn."""

import unicodedata
from functools import cache, lru_cache

import numpy as np
from fontTools.ttLib import TTFont
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from .marks import EM, Lettering, Steps, steps_of


def set_line(text: str, style: FontProperties, is_math: bool) -> Lettering:
    style = style.copy()
    style.set_size(10)
    return _set_line(text, style, is_math)


@lru_cache(4096)
def _set_line(text: str, style: FontProperties, is_math: bool) -> Lettering:
    font = str(findfont(style))
    advances = _advances(font)
    # Mathematics, accents that combine and other scripts are left for matplotlib to arrange.
    if is_math or not text or any(own not in advances or unicodedata.combining(own) for own in text):
        outline, steps = _outline(text, style, is_math)
        left, _, right, _ = _extents(outline)
        return _lettering(text, None, [(0.0, steps)], outline, right + left)
    *places, width = np.cumsum([0, *(advances[own] for own in text)]).tolist()
    glyphs = [(x, *_outline(own, style, False)) for x, own in zip(places, text, strict=True)]
    vertices = np.vstack([np.add(path.vertices, (x, 0)) for x, path, _ in glyphs])
    outline = Path(vertices, np.concatenate([np.asarray(path.codes) for _, path, _ in glyphs]))
    return _lettering(text, font, [(x, steps) for x, _, steps in glyphs], outline, width)


def _lettering(
    text: str, font: str | None, glyphs: list[tuple[float, Steps]], outline: Path, width: float
) -> Lettering:
    _, bottom, _, top = _extents(outline)
    return Lettering(text, font, glyphs, outline, width, max(top, 0.0), max(-bottom, 0.0))


@lru_cache(1024)
def _outline(text: str, style: FontProperties, is_math: bool) -> tuple[Path, Steps]:
    vertices, codes = text_to_path.get_text_path(style, text, is_math)
    path = Path(np.reshape(vertices, (-1, 2)) * EM / text_to_path.FONT_SCALE, np.array(codes, Path.code_type))
    return path, steps_of(path)


def _extents(outline: Path) -> list[float]:
    points = np.asarray(outline.vertices)[np.asarray(outline.codes) != Path.CLOSEPOLY]
    return [*points.min(axis=0).tolist(), *points.max(axis=0).tolist()] if len(points) else [0.0] * 4


@cache
def read_font(file: str) -> TTFont:
    return TTFont(file)


@cache
def _advances(file: str) -> dict[str, float]:
    """Of each character that the font has. A PDF gets only TrueType fonts, which matplotlib's own are."""
    if not file.endswith(".ttf"):
        return {}
    font = read_font(file)
    metrics, scale = font["hmtx"], EM / font["head"].unitsPerEm
    return {chr(code): scale * metrics[name][0] for code, name in font.getBestCmap().items()}
