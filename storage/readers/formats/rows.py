"""Lines of numbers turned into samples: in bulk where they are regular, else cell by cell."""

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.numbers import Mark, is_number, parse_number
from livetpa.storage.readers.signals.form import HEAD, Samples
from livetpa.storage.readers.table import split_line

BATCH_CHARACTERS = 1 << 21
CLOCK = re.compile(
    r"(?:[\d./-]{8,10}[ T]|\d+ days? )?(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)
NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|1\.#\w+)|#N/?[AV]|#[A-Z/0]+[!?]", re.IGNORECASE)
_UNIT_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class RowFormat:
    separator: str | None  # None for runs of spaces
    decimal: Mark | None
    used: tuple[int, ...]  # the places of the cells that hold samples
    width: int | None = None  # cells beyond this many must be empty
    clock: int | None = None  # the place of a time of day
    reach: int = 0  # a row has at least this many cells, if only empty ones

    def only(self, rows: Sequence[int]) -> "RowFormat":
        """For reading some of the used cells, whatever the others hold."""
        used = tuple(self.used[row] for row in rows)
        return replace(self, used=used, clock=self.clock if self.clock in used else None)


def cells_of(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return split_line(" ".join(line.split()), " ")
    return split_line(line.rstrip("\n"), separator)


def parse_bulk(lines: list[str], form: RowFormat) -> Samples | None:
    """The samples as columns × time, or None if any line needs a closer look."""
    separator, text = form.separator, "".join(lines)
    if '"' in text:
        if separator is None:
            return None
        try:
            text = "\n".join(map(_UNIT_SEPARATOR.join, csv.reader(lines, delimiter=separator)))
        except csv.Error:
            return None
        separator = _UNIT_SEPARATOR
    if form.decimal == "," and separator != ",":
        if "." in text and not CLOCK.search(lines[0]):
            return None
        text = text.replace(",", ".")
    if not text.strip() or (form.width is not None and not _all_fit(text, len(lines), separator, form.width)):
        return None
    if separator and min(line.count(separator) for line in text.rstrip("\n").split("\n")) + 1 < form.reach:
        return None
    try:
        values = np.loadtxt(
            text.replace("−", "-").split("\n"),
            delimiter=separator,
            usecols=form.used,
            comments=None,
            ndmin=2,
            converters=None if form.clock is None else {form.clock: _seconds_of_day},
        )
    except ValueError:
        return None
    return values.T if len(values) == len(lines) else None


def parse_row(cells: list[str], form: RowFormat, path: Path, line: int) -> list[float]:
    """One line's samples. Whatever is wrong with it is named."""
    if form.width is not None and any(cells[form.width :]):
        raise InputError(
            f"{path}, line {line} has more than the {form.width} cells of the other rows. Correct the line; "
            "decimal commas need quotes around them, or semicolons between the columns."
        )
    values = []
    for place in (*form.used, *range(len(cells), form.reach)):
        cell = cells[place] if place < len(cells) else ""
        where = f"{path}, line {line}, column {place + 1}"
        if not cell:
            raise InputError(f"{where}: a sample is missing. Save the recording again, with whole rows.")
        if NOT_FINITE.fullmatch(cell):
            values.append(np.nan)
        elif place == form.clock and CLOCK.fullmatch(cell):
            values.append(_seconds_of_day(cell))
        else:
            values.append(parse_number(cell, where=where, decimal=form.decimal))
    return values


def heads(rows: Iterable[list[str]], form: RowFormat) -> Samples:
    """The first values of each used column, with NaN for whatever is no number."""

    def value(cell: str) -> float:
        with suppress(ValueError):
            return float(cell.replace(",", "."))
        with suppress(ValueError):
            return (
                parse_number(cell, where="", decimal=form.decimal)
                if is_number(cell)
                else _seconds_of_day(cell)
            )
        return np.nan

    padded = [cells + [""] * (form.used[-1] + 1 - len(cells)) for cells in list(rows)[:HEAD]]
    return np.array([[value(cells[place]) for cells in padded] for place in form.used])


def stops_short(last: list[str], others: list[list[str]], form: RowFormat) -> bool:
    """Whether a file's last row lacks cells, or digits that all the rows before it have."""

    def ending(cells: list[str]) -> int:
        return len(cells[place].lstrip("+-−0123456789"))

    place = form.used[-1]
    if place >= len(last) or not re.search(r"[^eE+-]$", last[place]):
        return True
    endings = {ending(cells) for cells in others if place < len(cells)}
    return len(others) >= 20 and len(endings) == 1 and ending(last) < min(endings)


def _all_fit(text: str, count: int, separator: str | None, width: int) -> bool:
    """Whether no line has cells beyond `width`, given that `loadtxt` refuses those with too few."""
    if separator is None:
        return len(text.split()) == count * width
    text = text.rstrip("\n") + "\n"
    while separator + "\n" in text:
        text = text.replace(separator + "\n", "\n")
    return text.count(separator) <= count * (width - 1)


def _seconds_of_day(cell: str) -> float:
    match = CLOCK.fullmatch(cell.strip())
    if match is None:
        raise ValueError(cell)
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
