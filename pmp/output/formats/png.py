"""Pixels as a PNG. Pillow tries five filters on each row, which takes longer than painting the figure."""

import struct
import zlib

import numpy as np

INCH = 0.0254
# A higher level takes twice as long, for a file that is a fifth smaller.
LEVEL = 2


def as_png(rgba: memoryview, dpi: float, mark: str) -> bytes:
    height, width, _ = np.asarray(rgba).shape
    pixels = np.reshape(rgba, (height, -1))
    # Each row begins with its filter. Number 2 keeps the change from the row above, which is mostly zero.
    rows = np.full((height, 1 + 4 * width), 2, np.uint8)
    rows[0, 1:] = pixels[0]
    np.subtract(pixels[1:], pixels[:-1], out=rows[1:, 1:])
    chunks = {
        b"IHDR": struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),  # 8 bits each of red, green, blue and alpha
        b"pHYs": struct.pack(">2IB", round(dpi / INCH), round(dpi / INCH), 1),
        b"tEXt": b"Software\0" + mark.encode(),
        b"IDAT": zlib.compress(rows.data, LEVEL),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(_chunk(name, data) for name, data in chunks.items())


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
