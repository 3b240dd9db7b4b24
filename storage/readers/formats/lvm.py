"""LabVIEW measurement files: text, with a file header and one or more segments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.formats.delimited import read_delimited
from livetpa.storage.readers.formats.rows import (
    BATCH_CHARACTERS,
    CLOCK,
    RowFormat,
    parse_bulk,
    parse_row,
    stops_short,
)
from livetpa.storage.readers.numbers import Mark
from livetpa.storage.readers.signals.form import Chunk, Column, Rate, ReadOptions, Source, cut_off
from livetpa.storage.readers.signals.labels import column_from
from livetpa.storage.readers.text import open_text

Header = dict[str, list[str]]
_SAMPLES = re.compile(r"[\t,]?([-+.]?\d|-?NaN|-?Inf)")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,3})?", re.ASCII)


@dataclass(frozen=True)
class _Segment:
    form: RowFormat
    columns: tuple[Column, ...]
    timed: bool
    rate: Rate | None
    declared: int  # samples; with a single header, those of the first write alone
    start_s: float  # X0
    clock_s: float


def read_lvm(path: Path, options: ReadOptions) -> list[Source]:
    with open_text(path) as file:
        if _SAMPLES.match(file.readline(200)):  # saved with LabVIEW's option "No headers"
            return read_delimited(path, options)
    first = next(_batches(path), None)
    if first is None:
        raise InputError(f"{path} holds no samples under an X_Value row. Is it a whole LabVIEW file?")
    segment = first[0]

    def chunks() -> Iterator[Chunk]:
        return _chunks(path, segment, options.partial)

    return [Source(str(path), segment.columns, chunks, segment.rate, segment.timed)]


def _chunks(path: Path, first: _Segment, partial: bool) -> Iterator[Chunk]:
    current, count = None, 0

    def check_whole() -> None:
        if current and count < current.declared and not partial:
            raise cut_off(path, f"a header announces {current.declared} samples, and {count} follow")

    for segment, numbers, lines, progress in _batches(path):
        after_gap = False
        if segment is not current:
            check_whole()
            if (segment.columns, segment.rate) != (first.columns, first.rate):
                raise InputError(
                    f"{path}, line {numbers[0]}: this segment's channels, units or rate differ from the "
                    "first one's. Save such segments as separate files."
                )
            after_gap = current is not None and not _carries_on(current, count, segment)
            current, count = segment, 0
        *others, last = (line.rstrip("\n").split(segment.form.separator) for line in lines[-30:])
        if not lines[-1].endswith("\n") and stops_short(last, others, segment.form):
            if not partial:
                raise cut_off(path, f"line {numbers[-1]} stops in the middle")
            numbers, lines = numbers[:-1], lines[:-1]
            if not lines:
                continue
        samples = parse_bulk(lines, segment.form)
        if samples is None:
            rows = (line.rstrip("\n").split(segment.form.separator) for line in lines)
            samples = np.array(
                [parse_row(cells, segment.form, path, n) for n, cells in zip(numbers, rows, strict=True)]
            ).T
        count += len(lines)
        yield Chunk(samples, np.array(numbers), after_gap, progress)
    check_whole()


def _carries_on(before: _Segment, count: int, after: _Segment) -> bool:
    """Whether a segment starts where the one before it ended: by X0 if that moves, else by the clock."""
    if before.rate is None:
        return False
    elapsed = (after.start_s - before.start_s) or (after.clock_s - before.clock_s) % 86400
    return (count - 0.5) / before.rate.high <= elapsed <= (count + 0.5) / before.rate.low


def _batches(path: Path) -> Iterator[tuple[_Segment, list[int], list[str], float]]:
    """Runs of sample lines, each with its segment, its line numbers and the share of the file read."""
    size = path.stat().st_size
    header: Header = {}
    segment, separator, special = None, "\t", False
    numbers: list[int] = []
    lines: list[str] = []
    with open_text(path) as file:
        for number, line in enumerate(file, 1):
            is_samples = segment is not None and not special and _SAMPLES.match(line)
            if segment and lines and (not is_samples or len(lines) * len(line) > BATCH_CHARACTERS):
                yield segment, numbers, lines, file.buffer.tell() / size
                numbers, lines = [], []
            if is_samples:
                numbers.append(number)
                lines.append(line)
            elif line.startswith(("***Start_Special", "***End_Special")):
                special = line.startswith("***Start")
            elif not special and line.strip("\t, \n"):
                separator = line[9:10] if line.startswith(("Separator\t", "Separator,")) else separator
                name, *cells = map(str.strip, line.split(separator))
                if name == "Channels":
                    segment = None
                elif name == "X_Value":
                    segment = _segment(f"{path}, line {number}", header, cells, separator)
                elif segment and name not in header and not name.startswith(("Notes", "Test_", "UUT_")):
                    raise InputError(f"{path}, line {number} is no row of samples. Mend or remove the line.")
                header[name] = cells
        if segment and lines:
            yield segment, numbers, lines, 1.0


def _segment(where: str, header: Header, names: list[str], separator: str) -> _Segment:
    def field(name: str, place: int) -> str:
        cells = header.get(name, [])
        return cells[place] if place < len(cells) else ""

    def figure(name: str, place: int) -> str:
        text = field(name, place).replace(",", ".")
        return text if _NUMBER.fullmatch(text) else "0"

    places = [
        place
        for place, name in enumerate(names)
        if name not in ("X_Value", "Comment", "") and field("Samples", place) != "0"
    ]
    if not places:
        raise InputError(f"{where}: the segment has no channel with samples. Is it the right file?")
    if (dimension := field("X_Dimension", places[0])) not in ("Time", ""):
        raise InputError(
            f"{where}: the samples run over {dimension!r}, and only time records can be imported."
        )
    if len({(float(figure("Delta_X", place)), float(figure("X0", place))) for place in places}) > 1:
        raise InputError(
            f"{where}: the channels differ in Delta_X or X0, so they weren't sampled together. "
            "Save only the channels of one task."
        )
    timed = field("X_Columns", 0) != "No"
    columns = [column_from(_unescaped(names[p]), _unescaped(field("Y_Unit_Label", p))) for p in places]
    comma = "," in (field("Decimal_Separator", 0) or field("Delta_X", places[0]))
    decimal: Mark = "," if comma else "."
    clock = CLOCK.fullmatch(field("Time", places[0]))
    return _Segment(
        RowFormat(separator, decimal, (0,) * timed + tuple(place + 1 for place in places)),
        (Column("time", "s"),) * timed + tuple(columns),
        timed,
        Rate.from_step(figure("Delta_X", places[0])),
        int(min(float(figure("Samples", places[0])), 1e18)),
        float(figure("X0", places[0])),
        int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", ".")) if clock else 0.0,
    )


def _unescaped(text: str) -> str:
    """LabVIEW writes a separator inside a name as a backslash and two hexadecimal digits."""
    return re.sub(r"\\(2C|09|0A|0D|5C)", lambda match: chr(int(match[1], 16)), text)
