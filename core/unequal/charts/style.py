"""What all plots share: their style, and their form as data addresses for img elements."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

INK, RULE, GRID = "#1f5f8b", "#b23a2e", "#ececec"
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "unequal",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


class _Shown(Figure):
    """A figure that a notebook shows by itself, with no need of pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=120)
        return buffer.getvalue()


@contextmanager
def canvas(width: float, height: float) -> Iterator[Figure]:
    """Give a figure of so many inches, in our style whatever the user's settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser sets the text, and has fonts for scripts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield _Shown(figsize=(width, height), layout="constrained")


def address(figure: Figure) -> str:
    """Encode a figure, inside its `canvas`."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def label(text: str, most: int = 24) -> str:
    """Fit a user's text to an axis. A control character would make the whole image invalid."""
    plain = "".join(each if each.isprintable() else " " for each in text)
    return plain if len(plain) <= most else f"{plain[: most // 2]}…{plain[1 - most // 2 :]}"
