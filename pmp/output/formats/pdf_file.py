"""The numbered objects of a PDF, and the table by which a reader finds them."""

import zlib


class PdfFile:
    """Each method that adds an object returns the reference to it."""

    def __init__(self) -> None:
        self._objects: list[bytes] = []

    def ahead(self, count: int) -> str:
        """The reference that an object will get, if it is added as the `count`-th from now."""
        return f"{len(self._objects) + count} 0 R"

    def add(self, entries: str) -> str:
        self._objects.append(f"<< {entries} >>".encode())
        return self.ahead(0)

    def add_stream(self, content: bytes, entries: str = "") -> str:
        packed = zlib.compress(content)
        head = f"<< {entries} /Filter /FlateDecode /Length {len(packed)} >>\nstream\n"
        self._objects.append(head.encode() + packed + b"\nendstream")
        return self.ahead(0)

    def finished(self, catalogue: str, information: str) -> bytes:
        # The comment tells programs that the file is binary.
        data, places, count = bytearray(b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n"), [], len(self._objects) + 1
        for number, content in enumerate(self._objects, 1):
            places.append(f"{len(data):010} 00000 n \n")
            data += b"%d 0 obj\n%b\nendobj\n" % (number, content)
        table = f"xref\n0 {count}\n0000000000 65535 f \n{''.join(places)}"
        trailer = f"trailer\n<< /Size {count} /Root {catalogue} /Info {information} >>\nstartxref\n{len(data)}\n%%EOF\n"
        return bytes(data) + (table + trailer).encode()
