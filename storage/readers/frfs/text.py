"""FRFs in delimited text: columns for each FRF, or rows that name their channel and point."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.frfs.form import FileFunction, FilePlace, hertz, ratio_units
from livetpa.storage.readers.numbers import Mark, decimal_mark, parse_number
from livetpa.storage.readers.signals.labels import key, plain_unit
from livetpa.storage.readers.table import SEPARATORS, split_line
from livetpa.storage.readers.text import decode, tidy

_MAX_BYTES = 200_000_000
_MAX_TITLE_LINES = 200
_PARTS = {
    **dict.fromkeys(("re", "real"), "re"),
    **dict.fromkeys(("im", "imag", "imaginary"), "im"),
    **dict.fromkeys(("mag", "magnitude", "abs", "amplitude"), "mag"),
    **dict.fromkeys(("coh", "coherence"), "coh"),
    "phase": "phase",
}
_KEYS = {
    **dict.fromkeys(("f", "freq", "frequency", "frequency hz", "freq hz", "f hz", "hz"), "frequency"),
    **dict.fromkeys(("channel", "response", "sensor"), "response"),
    **dict.fromkeys(("point", "reference", "force"), "reference"),
    "unit": "unit",
}
_RADIANS = {"deg": np.pi / 180, "degrees": np.pi / 180, "°": np.pi / 180, "rad": 1.0}
_WORD = "|".join(_PARTS)
_UNIT = re.compile(r"(.*?)\s*(?:\[(.*)\]|\s\((.*)\))")
_PART_LAST = re.compile(rf"(?:(.*?)[\s_:.]+)?({_WORD})", re.IGNORECASE)
_PART_FIRST = re.compile(rf"({_WORD})(?:\((.*)\)|[\s_:]+(.*))", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV|#+\s*[,;\t|])|%|```)")  # a spreadsheet's error is none
_LAYOUTS = (
    'Head the columns frequency_hz, then "a1/foot-z re [g/N]", "a1/foot-z im" and so on; '
    "or frequency_hz, channel, point, re, im."
)

Rows = Sequence[tuple[int, list[str]]]


@dataclass(frozen=True)
class _Heading:
    place: int
    what: str  # one of the parts or keys; empty if neither
    pair: str  # "channel/point"
    unit: str


def read_text(path: Path) -> list[FileFunction]:
    headings, rows = _table(path)
    numeric = [h.place for h in headings if h.what in ("frequency", *_PARTS.values())]
    with_commas = [cells[place] for _, cells in rows for place in numeric if "," in cells[place]]
    mark = (decimal_mark(with_commas[:1000]) or ".") if with_commas else None
    keys = {h.what: h for h in headings if h.what in _KEYS.values()}
    groups: dict[tuple[str, ...], list[tuple[int, list[str]]]] = {}
    named = [keys[what].place for what in ("response", "reference") if what in keys]
    for row in rows:
        groups.setdefault(tuple(key(tidy(row[1][place])) for place in named), []).append(row)
    pairs: dict[str, dict[str, _Heading]] = {}
    for heading in (h for h in headings if h.what in _PARTS.values()):
        if pairs.setdefault(key(heading.pair), {}).setdefault(heading.what, heading) is not heading:
            raise InputError(f"{path} has two columns for {heading.pair} {heading.what}. Remove one.")
    return [
        function
        for own in groups.values()
        for parts in pairs.values()
        for function in _functions(path, own, next(iter(parts.values())).pair, keys | parts, mark)
    ]


def _table(path: Path) -> tuple[list[_Heading], Rows]:
    """The header is the first row with a frequency and a part of an FRF. A row of units may follow it."""
    lines = decode(path, limit=_MAX_BYTES).split("\n")
    for start, separator in ((n, s) for n in range(min(len(lines), _MAX_TITLE_LINES)) for s in SEPARATORS):
        header = split_line(lines[start].lstrip("#% "), separator)
        headings = [_heading(place, text[:300]) for place, text in enumerate(header)]
        if "frequency" in (kinds := {h.what for h in headings}) and kinds & set(_PARTS.values()):
            break
    else:
        raise InputError(f"{path} has no header row that names a frequency and an FRF. {_LAYOUTS}")
    width, rows = max(place for place, text in enumerate(header) if text) + 1, []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if line.strip(f'{separator} \t"|:-\x1a') and line != lines[start] and not _COMMENT.match(line):
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                raise InputError(
                    f"{path}, line {number} is no row of numbers. Save the file again."
                ) from None
            if len(cells) < width or any(cell.strip() for cell in cells[width:]):
                raise InputError(f"{path}, line {number} has {len(cells)} cells under {width} headings.")
            rows.append((number, cells))
    frequency = next(h for h in headings if h.what == "frequency")
    if (
        rows
        and "hz" in key(rows[0][1][frequency.place])
        and not re.search(r"\d", rows[0][1][frequency.place])
    ):
        units = rows.pop(0)[1]
        headings = [
            _Heading(h.place, h.what, h.pair, h.unit or plain_unit(units[h.place])) for h in headings[:width]
        ]
    if not rows:
        raise InputError(f"{path} has a header and no rows. Save the file again.")
    return headings, rows


def _heading(place: int, text: str) -> _Heading:
    name, unit = (match[1], match[2] or match[3] or "") if (match := _UNIT.fullmatch(text)) else (text, "")
    if key(name) in _KEYS:
        return _Heading(place, _KEYS[key(name)], "", unit)
    if match := _PART_LAST.fullmatch(name):
        return _Heading(place, _PARTS[match[2].lower()], match[1] or "", unit)
    if match := _PART_FIRST.fullmatch(name):
        return _Heading(place, _PARTS[match[1].lower()], match[2] or match[3] or "", unit)
    return _Heading(place, "", "", unit)


def _functions(
    path: Path, rows: Rows, pair: str, columns: dict[str, _Heading], mark: Mark | None
) -> Iterator[FileFunction]:
    def cell(what: str) -> str:
        return tidy(rows[0][1][columns[what].place]) if what in columns else ""

    def numbers(what: str) -> NDArray[np.float64]:
        return _numbers(path, rows, columns[what].place, mark)

    names = [cell("response"), cell("reference")] if "response" in columns else pair.split("/")
    if len(names) != 2 or not all(map(tidy, names)):
        raise InputError(f"{path}, line {rows[0][0]}: no channel and point are named. {_LAYOUTS}")
    places = FilePlace.named(tidy(names[0])), FilePlace.named(tidy(names[1]))
    where, frequency = f"{path}, {'/'.join(names)}", numbers("frequency")
    order = np.argsort(frequency, kind="stable")
    lines = hertz(frequency[order], columns["frequency"].unit, where)
    if "coh" in columns and any(cells[columns["coh"].place].strip() for _, cells in rows):
        yield FileFunction("coherence", *places, lines, numbers("coh")[order], where)
    if not (parts := columns.keys() & {"re", "im", "mag", "phase"}):
        return
    if parts >= {"re", "im"}:
        values, sized = numbers("re") + 1j * numbers("im"), ("re", "im")
    elif parts >= {"mag", "phase"} and key(columns["phase"].unit) in _RADIANS:
        angle = numbers("phase") * _RADIANS[key(columns["phase"].unit)]
        values, sized = numbers("mag") * np.exp(1j * angle), ("mag", "mag")
    else:
        raise InputError(f'{where} needs the columns re and im, or mag and "phase [deg]" or "phase [rad]".')
    in_rows = {tidy(cells[columns["unit"].place]) for _, cells in rows} if "unit" in columns else set()
    units = {*in_rows, *(columns[part].unit for part in sized)} - {""}
    if len(units) > 1:
        raise InputError(f"{where} is in {' and in '.join(sorted(units))}. Give it one unit.")
    yield FileFunction("frf", *places, lines, values[order], where, ratio_units("".join(units)))


def _numbers(path: Path, rows: Rows, place: int, mark: Mark | None) -> NDArray[np.float64]:
    if mark is None and not any("_" in cells[place] for _, cells in rows):
        try:
            return np.array([cells[place] for _, cells in rows], dtype=np.float64)
        except ValueError:
            pass  # each cell is then read in full, and a bad one is named
    return np.array(
        [
            np.nan
            if key(cells[place]) == "nan"
            else parse_number(cells[place], where=f"{path}, line {line}, column {place + 1}", decimal=mark)
            for line, cells in rows
        ]
    )
