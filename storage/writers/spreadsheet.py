"""CSV in which names stay text when a spreadsheet opens it."""

import csv
import math
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

Cell = str | float | None


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]], *, plain_ascii: bool
) -> None:
    """Excel needs a byte-order mark to read anything but ASCII, and other readers do better without one."""
    with path.open("w", encoding="utf-8" if plain_ascii else "utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        text = "".join(" " if unicodedata.category(char) == "Cc" else char for char in value)
        # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
        return ";".join(map(_guarded, text.split(";")))
    return "" if value is None or not math.isfinite(value) else repr(float(value))


def _guarded(text: str) -> str:
    formula = unicodedata.normalize("NFKC", text).lstrip(' "').startswith(("=", "+", "-", "@"))
    return "'" + text if formula else text
