"""A drawn figure as a PDF of one page."""

from collections import defaultdict
from itertools import groupby

from .marks import EM, TILE, Colour, Label, Page, Pen, Shape, Steps, numbers
from .pdf_file import PdfFile
from .pdf_font import PdfFont

_OPERATORS = {"M": "m", "L": "l", "C": "c", "Z": "h"}
_CAPS, _JOINS = ["butt", "round", "projecting"], ["miter", "round", "bevel"]


def as_pdf(page: Page, mark: str) -> bytes:
    pdf, texts = PdfFile(), defaultdict[str, str](str)
    for own in page.marks:
        if isinstance(own, Label) and own.lettering.font:
            texts[own.lettering.font] += own.lettering.text
    content, lines = _Content(pdf, {file: PdfFont(file, text) for file, text in texts.items()}), []
    for clip, marks in groupby(page.marks, lambda own: own.clip):
        drawn = [content.label(own) if isinstance(own, Label) else content.shape(own) for own in marks]
        lines += [f"q {numbers(*clip)} re W n", *drawn, "Q"] if clip else drawn
    stream = pdf.add_stream("\n".join(lines).encode())
    only = pdf.add(
        f"/Type /Page /Parent {pdf.ahead(2)} /MediaBox [0 0 {numbers(page.width, page.height)}] "
        f"/Resources {content.resources()} /Contents {stream}"
    )
    pages = pdf.add(f"/Type /Pages /Kids [{only}] /Count 1")
    return pdf.finished(pdf.add(f"/Type /Catalog /Pages {pages}"), pdf.add(f"/Creator ({mark})"))


class _Content:
    """The operators that draw each mark. What they refer to by name is collected in the `resources`."""

    def __init__(self, pdf: PdfFile, fonts: dict[str, PdfFont]) -> None:
        self._pdf, self._hatches = pdf, dict[Shape, str]()
        self._names: dict[str, dict[str, str]] = defaultdict(dict)
        self._fonts = {file: (self._name("Font", font.add_to(pdf)), font) for file, font in fonts.items()}

    def resources(self) -> str:
        kinds = {kind: " ".join(f"{name} {own}" for own, name in names.items()) for kind, names in self._names.items()}
        return f"<< {' '.join(f'/{kind} << {entries} >>' for kind, entries in kinds.items())} >>"

    def label(self, label: Label) -> str:
        line = label.lettering
        if line.font:
            name, font = self._fonts[line.font]
            drawing = f"BT {name} {EM} Tf {font.encoded(line.text)} Tj ET"
        elif steps := line.glyphs[0][1]:
            drawing = f"{_path(steps)} f"
        else:
            return ""
        return f"q {self._fill(label.fill)} {numbers(*label.matrix)} cm {drawing} Q"

    def shape(self, shape: Shape) -> str:
        path, layers = _path(shape.steps), []
        if shape.fill:
            layers.append(f"q {self._fill(shape.fill)} {path} f Q")
        if shape.hatch:
            layers.append(f"q /Pattern cs {self._hatch(shape.hatch)} scn {path} f Q")
        if shape.pen:
            layers.append(f"q {self._stroke(shape.pen)} {path} S Q")
        return "\n".join(layers)

    def _fill(self, colour: Colour) -> str:
        return f"{numbers(*colour[:3])} rg" + self._opacity("ca", colour)

    def _stroke(self, pen: Pen) -> str:
        line = f"{numbers(pen.width)} w {_CAPS.index(pen.cap)} J {_JOINS.index(pen.join)} j"
        dashes = f" [{numbers(*pen.dashes)}] {numbers(pen.dash_offset)} d" if pen.dashes else ""
        return f"{numbers(*pen.colour[:3])} RG {line}{dashes}" + self._opacity("CA", pen.colour)

    def _opacity(self, key: str, colour: Colour) -> str:
        return f" {self._name('ExtGState', f'<< /{key} {numbers(colour[3])} >>')} gs" if colour[3] < 1 else ""

    def _hatch(self, tile: Shape) -> str:
        if tile not in self._hatches:
            content = _Content(self._pdf, {})
            drawing = content.shape(tile).encode()
            entries = (
                f"/Type /Pattern /PatternType 1 /PaintType 1 /TilingType 1 /BBox [0 0 {TILE} {TILE}] "
                f"/XStep {TILE} /YStep {TILE} /Resources {content.resources()}"
            )
            self._hatches[tile] = self._name("Pattern", self._pdf.add_stream(drawing, entries))
        return self._hatches[tile]

    def _name(self, kind: str, resource: str) -> str:
        names = self._names[kind]
        return names.setdefault(resource, f"/{kind[0]}{len(names)}")


def _path(steps: Steps) -> str:
    return " ".join(f"{coordinates} {_OPERATORS[letter]}" for letter, coordinates in steps)
