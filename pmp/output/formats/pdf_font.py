"""A TrueType font inside a PDF, so that the text can be searched and edited. Journals refuse fonts of Type 3."""

import hashlib
import io
import string
from functools import lru_cache

from fontTools.fontBuilder import FontBuilder
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.pens.ttGlyphPen import TTGlyphPen

from .lettering import read_font
from .marks import EM, numbers
from .pdf_file import PdfFile

# Always embedded, so that most figures of a report share one copy of the font, which is then built once.
COMMON = string.ascii_letters + string.digits + " .,:;()[]/_+-−×²³"


class PdfFont:
    """The font in this `file`, cut down to about the characters of the `text`."""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._characters = "".join(sorted(own for own in {*text, *COMMON} if ord(own) in read_font(file).getBestCmap()))
        # Glyph 0 stands for what is missing.
        self._codes = {own: f"{k:04X}" for k, own in enumerate(self._characters, 1)}

    def encoded(self, text: str) -> str:
        return f"<{''.join(self._codes[own] for own in text)}>"

    def add_to(self, pdf: PdfFile) -> str:
        font, (program, advances) = read_font(self._file), _cut_down(self._file, self._characters)
        head, heights, scale = font["head"], font["hhea"], EM / font["head"].unitsPerEm
        # Six capitals tell one part of a font from another.
        tag = "".join(string.ascii_uppercase[own % 26] for own in hashlib.sha256(program).digest()[:6])
        name = f"/{tag}+{font['name'].getDebugName(6)}"
        box = numbers(*(scale * own for own in (head.xMin, head.yMin, head.xMax, head.yMax)))
        ascent, descent = numbers(scale * heights.ascent), numbers(scale * heights.descent)
        descriptor = pdf.add(
            f"/Type /FontDescriptor /FontName {name} /Flags 4 /FontBBox [{box}] /ItalicAngle 0 /StemV 0 "
            f"/Ascent {ascent} /Descent {descent} /CapHeight {ascent} "
            f"/FontFile2 {pdf.add_stream(program, f'/Length1 {len(program)}')}"
        )
        glyphs = pdf.add(
            f"/Type /Font /Subtype /CIDFontType2 /BaseFont {name} /FontDescriptor {descriptor} /CIDToGIDMap /Identity "
            "/CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> "
            f"/W [0 [{numbers(*(scale * own for own in advances))}]]"
        )
        return pdf.add(
            f"/Type /Font /Subtype /Type0 /BaseFont {name} /Encoding /Identity-H /DescendantFonts [{glyphs}] "
            f"/ToUnicode {pdf.add_stream(self._meanings().encode())}"
        )

    def _meanings(self) -> str:
        """The character for which each glyph stands."""
        pairs = [f"<{code}> <{own.encode('utf-16-be').hex()}>" for own, code in self._codes.items()]
        blocks = [pairs[k : k + 100] for k in range(0, len(pairs), 100)]  # the format allows no more in one
        lines = [
            "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
            "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
            "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
            "1 begincodespacerange <0000> <FFFF> endcodespacerange",
            *(line for block in blocks for line in (f"{len(block)} beginbfchar", *block, "endbfchar")),
            "endcmap CMapName currentdict /CMap defineresource pop end end",
        ]
        return "\n".join(lines)


@lru_cache(16)
def _cut_down(file: str, characters: str) -> tuple[bytes, list[int]]:
    """A font with a glyph for each character, in their order, and the advance of each glyph."""
    font = read_font(file)
    sources, names = font.getGlyphSet(), {ord(own): f"u{ord(own):04X}" for own in characters}
    originals = {".notdef": font.getGlyphName(0)} | {name: font.getBestCmap()[code] for code, name in names.items()}
    glyphs, metrics = {}, {}
    for name, original in originals.items():
        # An accented letter refers to other glyphs, which may be left out.
        outline, pen = DecomposingRecordingPen(sources), TTGlyphPen(None)
        sources[original].draw(outline)
        outline.replay(pen)
        glyphs[name], metrics[name] = pen.glyph(), font["hmtx"][original]
    builder = FontBuilder(font["head"].unitsPerEm)
    builder.updateHead(created=font["head"].created, modified=font["head"].modified)  # the same bytes on each run
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(names)
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(metrics)
    builder.setupHorizontalHeader(ascent=font["hhea"].ascent, descent=font["hhea"].descent)
    builder.setupNameTable({k: font["name"].getDebugName(k) or "" for k in (0, 1, 2, 6)})  # its copyright and names
    builder.setupPost(keepGlyphNames=False)
    builder.save(stream := io.BytesIO())
    return stream.getvalue(), [advance for advance, _ in metrics.values()]
