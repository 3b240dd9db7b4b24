"""Rows of styled text that fit a window. Nothing here reads markup, so users' text stays text."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike
from rich.cells import cell_len, chop_cells
from rich.text import Text

from livetpa.text import printable

_SPELT_OUT = str.maketrans(
    {"±": "+/-", "µ": "u", "−": "-", "–": "-", "—": "-", "·": "|", "×": "x", "…": "...", "°": " deg"}
    | {"’": "'", "‘": "'", "“": '"', "”": '"', "≥": ">=", "≤": "<=", "→": "->"}
)


def in_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.translate(_SPELT_OUT))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return bare.encode("ascii", errors="replace").decode("ascii")


@dataclass(frozen=True)
class Canvas:
    """A window's size, and what its font can draw."""

    width: int
    height: int
    unicode: bool = True
    eighths: bool = True
    """The fonts of the old Windows console have half blocks only."""

    def clean(self, text: str) -> str:
        text = printable(text).replace("\n", " ")
        return text if self.unicode else in_ascii(text)

    def text(self, text: str, style: str = "", width: int | None = None) -> Text:
        """One row, or a cell of exactly `width` columns."""
        row = Text(self.clean(text))
        row.stylize(style)
        return row if width is None else self.fit(row, width)

    def fit(self, row: Text, width: int) -> Text:
        row = row.copy()
        row.truncate(max(width, 1), overflow="ellipsis" if self.unicode else "crop", pad=True)
        return row

    def wrap(self, text: str, style: str = "", *, limit: int | None = None, indent: str = "") -> list[Text]:
        """Rows broken between words. The last of `limit` rows takes all the rest, and is cut when drawn."""
        room = max(self.width - len(indent), 2)
        lines: list[str] = []
        for word in (piece for whole in self.clean(text).split() for piece in chop_cells(whole, room)):
            if lines and (len(lines) == limit or cell_len(f"{lines[-1]} {word}") <= room):
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return [self.text(indent + line, style) for line in lines]

    def beside(self, left: Sequence[Text], right: Sequence[Text], left_width: int) -> list[Text]:
        pairs = zip_longest(left, right, fillvalue=Text())
        return [Text.assemble(self.fit(a, left_width), "  ", b) for a, b in pairs]

    def grid(self, cells: Sequence[Text], columns: int, width: int) -> list[Text]:
        """`cells` down the columns, each column `width` wide with its gap."""
        rows = math.ceil(len(cells) / columns)
        return [Text(" ").join(self.fit(cell, width - 1) for cell in cells[row::rows]) for row in range(rows)]

    def bar(self, share: float, width: int) -> str:
        full = round(min(max(share, 0.0), 1.0) * width)
        return "█" * full + "░" * (width - full) if self.unicode else "#" * full + "." * (width - full)

    def chart(self, values: ArrayLike, low: float, high: float, width: int, height: int) -> list[str]:
        """Columns from `low` up to the values. Where several share a column the highest shows."""
        series = np.nan_to_num(np.asarray(values, dtype=float), nan=low)
        if not series.size or height < 1 or width < 1:
            return [""] * height
        columns = np.maximum.reduceat(series, np.arange(width) * series.size // width)
        steps = (" ▁▂▃▄▅▆▇█" if self.eighths else " ▄█") if self.unicode else " .:#"
        per_row = len(steps) - 1
        share = (np.clip(columns, low, high) - low) / (high - low or 1.0)
        filled = np.maximum(np.rint(share * height * per_row), 1).astype(int)
        return [
            "".join(steps[n] for n in np.clip(filled - row * per_row, 0, per_row))
            for row in reversed(range(height))
        ]


def padded(rows: Sequence[Text], height: int) -> list[Text]:
    """Exactly `height` rows."""
    return [*rows[: max(height, 0)], *(Text() for _ in range(height - len(rows)))]
