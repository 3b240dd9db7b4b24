"""The colours and type that every figure shares, and the one way in which text enters Plotly."""

import html
from typing import Any

from livetpa.text import printable

INK, GREY, PALE, GRID = "#1c2733", "#7d8894", "#d5dbe1", "#e6eaee"
# Okabe and Ito's colours, which most colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RUST, PURPLE, SKY = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9",
)  # fmt: skip
ALERT = "#b3001b"
MARKERS = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross")
DASHES = ("solid", "dash", "dot", "dashdot")
COLOUR_SCALE = "Viridis"
FONT = {"family": "Segoe UI, DejaVu Sans, Arial, sans-serif", "size": 12, "color": INK}

# Plotly's own settings have a button that sends the figure's data to its makers' cloud.
CONFIG: dict[str, Any] = {
    "showSendToCloud": False,
    "displaylogo": False,
    "responsive": True,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d", "resetCameraLastSave3d"],
}


def literal(text: str) -> str:
    """Plotly reads tags and entities in any label, `%{}` in hover text, and `$` as LaTeX in a notebook."""
    escaped = html.escape(printable(text), quote=False)
    return escaped.replace("$", "&#36;").replace("%{", "&#37;{").replace("\n", " ")


def series_style(index: int) -> tuple[str, str]:
    """A colour and a marker. Each differs among six series, and the pair among thirty-six."""
    return COLOURS[index % len(COLOURS)], MARKERS[(index + index // len(COLOURS)) % len(MARKERS)]


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity:g})"
