"""Pixels as a PNG file.

Pillow tries each of the format's filters on every row. On a drawing, that takes three times as long as using none, and
makes the file no smaller.
"""

import struct
import zlib

import numpy as np

METRES_PER_INCH = 0.0254


def as_png(rgba: bytes, width: int, dots_per_inch: float, software: str) -> bytes:
    """`rgba` has four bytes for each pixel, row by row from the top."""
    rows = np.frombuffer(rgba, np.uint8).reshape(-1, 4 * width)
    unfiltered = np.pad(rows, ((0, 0), (1, 0)))  # each row begins with the number of its filter
    dots_per_metre = round(dots_per_inch / METRES_PER_INCH)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, len(rows), 8, 6, 0, 0, 0),  # 8 bits for each of R, G, B and A
        b"tEXt": b"Software\0" + software.encode("latin-1"),
        b"pHYs": struct.pack(">IIB", dots_per_metre, dots_per_metre, 1),
        b"IDAT": zlib.compress(unfiltered.data, level=3),  # the usual level takes over twice as long
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(_chunk(name, content) for name, content in chunks.items())


def _chunk(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + name + content + struct.pack(">I", zlib.crc32(name + content))
