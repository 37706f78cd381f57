"""Pictures inside the page. They go in last, so that the page can be written while they are drawn."""

import base64
import re
from collections.abc import Mapping


def placeholder(name: str) -> str:
    """No text of the user's can look like it, as there a "<" is escaped."""
    return f"<picture {name}>"


def with_pictures(page: str, svgs: Mapping[str, bytes]) -> str:
    return re.sub(placeholder(r"([\w-]+)"), lambda found: as_address(svgs[found[1]]), page)


def as_address(svg: bytes) -> str:
    """For an `img`, in which an SVG can run no script."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
