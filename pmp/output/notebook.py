"""A result in a notebook: its summary, and its main figure."""

import base64
import html

from ..results.result import Result
from ..results.sweep import Sweep
from . import rendering
from .report import drawings


def as_html(result: Result | Sweep) -> str:
    text = f"<pre>{html.escape(repr(result))}</pre>"
    for _, caption, draw in drawings(result):
        with rendering.off_screen():
            # A notebook that is not trusted shows a PNG, but no SVG.
            picture = base64.b64encode(rendering.files(rendering.figure_of(draw), ["png"])["png"]).decode()
        return f'{text}<img alt="{html.escape(caption)}" width="650" src="data:image/png;base64,{picture}">'
    return text
