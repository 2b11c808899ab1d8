"""Turns Matplotlib's figures into images."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.figure import Figure

COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#000000", "#56b4e9", "#882255", "#999933", "#777777"),
)
"""For curves. Most can be told apart with any kind of colour blindness."""


def image_of(figure: Figure, kind: str, salt: str, *, keeps_text: bool = False) -> bytes:
    """A figure as `png` or `svg`. The same figure and salt give the same bytes.

    With `keeps_text`, an SVG leaves its letters to the viewer, who may have fonts for all scripts.
    """
    image = io.BytesIO()
    style: Any = {"svg.hashsalt": salt, "svg.fonttype": "none" if keeps_text else "path"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(image, format=kind, dpi=150, metadata={"Date": None})
    return image.getvalue()
