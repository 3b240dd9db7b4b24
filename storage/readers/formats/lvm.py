"""LabVIEW measurement files: text, with a file header and one or more segments."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.formats import delimited
from livetpa.storage.readers.formats.rows import (
    BATCH_CHARACTERS,
    CLOCK,
    RowFormat,
    parse_bulk,
    parse_row,
    stops_short,
)
from livetpa.storage.readers.numbers import Mark
from livetpa.storage.readers.signals.form import (
    MAX_COLUMNS,
    Contents,
    Excerpt,
    Rate,
    ReadOptions,
    Signal,
    cut_off,
)
from livetpa.storage.readers.signals.labels import signal_from
from livetpa.storage.readers.text import open_text

Header = dict[str, list[str]]
_SAMPLES = re.compile(r"[\t,]*([-+.]?\d|-?NaN|-?Inf)")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d{1,3})?", re.ASCII)


@dataclass(frozen=True)
class _LvmChannel:
    """A channel in one segment."""

    signal: Signal  # its row is its cell's place in a line
    declared: int  # samples; with a single header, those of the first write alone
    clock_s: float


@dataclass(frozen=True)
class _Segment:
    separator: str
    decimal: Mark
    channels: tuple[_LvmChannel, ...]

    def of(self, rows: Sequence[int]) -> list[_LvmChannel]:
        """The channels in these rows, or else those that have their times there."""
        return [c for c in self.channels if c.signal.row in rows] or [
            c for c in self.channels if c.signal.time and c.signal.time.row in rows
        ]


def read(path: Path, options: ReadOptions) -> Contents:
    with open_text(path) as file:
        if _SAMPLES.match(file.readline(200)):  # saved with LabVIEW's option "No headers"
            return delimited.read(path, options)
    first = next(_batches(path), None)
    if first is None:
        raise InputError(f"{path} holds no samples under an X_Value row. Is it a whole LabVIEW file?")
    segment = first[0]
    signals = [channel.signal for channel in segment.channels]
    return Contents(signals, lambda rows: _excerpts(path, segment, rows, options.partial))


def _excerpts(path: Path, first: _Segment, rows: Sequence[int], partial: bool) -> Iterator[Excerpt]:
    current, count = None, 0

    def check_whole() -> None:
        if current and count < (declared := current.of(rows)[0].declared) and not partial:
            raise cut_off(path, f"a header announces {declared} samples, and {count} follow")

    def described(segment: _Segment) -> list[Signal]:
        return [replace(channel.signal, start_s=0.0) for channel in segment.of(rows)]

    for segment, numbers, lines, progress in _batches(path):
        after_gap = False
        if segment is not current:
            check_whole()
            if described(segment) != described(first):
                raise InputError(
                    f"{path}, line {numbers[0]}: this segment's channels, units or rate differ from the "
                    "first one's. Save such segments as separate files."
                )
            after_gap = current is not None and not _carries_on(
                current.of(rows)[0], count, segment.of(rows)[0]
            )
            current, count = segment, 0
        form = RowFormat(segment.separator, segment.decimal, tuple(rows))
        own = [channel.signal.row for channel in segment.of(rows)]
        if segment.of(rows)[0].declared < max(channel.declared for channel in segment.channels):
            # A faster channel goes on where these have ended.
            kept = [
                n for n, line in enumerate(lines) if any(_cells(line, form)[p : p + 1] > [""] for p in own)
            ]
            numbers, lines = [numbers[n] for n in kept], [lines[n] for n in kept]
        if lines and not lines[-1].endswith("\n"):
            *others, last = (_cells(line, form) for line in lines[-30:])
            if stops_short(last, others, replace(form, used=(max(rows),))):
                if not partial:
                    raise cut_off(path, f"line {numbers[-1]} stops in the middle")
                numbers, lines = numbers[:-1], lines[:-1]
        if not lines:
            continue
        samples = parse_bulk(lines, form)
        if samples is None:
            values = [
                parse_row(_cells(line, form), form, path, n) for n, line in zip(numbers, lines, strict=True)
            ]
            samples = np.array(values).T
        count += len(lines)
        yield Excerpt(samples, np.array(numbers), after_gap, progress)
    check_whole()


def _cells(line: str, form: RowFormat) -> list[str]:
    return line.rstrip("\n").split(form.separator)


def _carries_on(before: _LvmChannel, count: int, after: _LvmChannel) -> bool:
    """Whether a segment starts where the one before it ended: by X0 if that moves, else by the clock."""
    elapsed = (after.signal.start_s - before.signal.start_s) or (after.clock_s - before.clock_s) % 86400
    return any(
        (count - 0.5) / rate.high <= elapsed <= (count + 0.5) / rate.low for rate in before.signal.rates
    )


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
                    raise InputError(
                        f"{path}, line {number} is no row of samples. Correct or remove the line."
                    )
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
    if len(places) > MAX_COLUMNS:
        raise InputError(f"{where}: there are {len(places)} channels, and the limit is {MAX_COLUMNS}.")
    x_columns = field("X_Columns", 0)

    def channel(place: int) -> _LvmChannel:
        # A single time column is the first channel's, and serves those that are timed as that is.
        alike = all(
            float(figure(name, place)) == float(figure(name, places[0])) for name in ("Delta_X", "X0")
        )
        own_time = x_columns == "Multi" and (place == 0 or names[place - 1] == "X_Value")
        time_row = place if own_time else 0 if x_columns != "No" and alike else None
        rate, start = Rate.from_step(figure("Delta_X", place)), float(figure("X0", place))
        dimension, clock = field("X_Dimension", place), CLOCK.fullmatch(field("Time", place))
        signal = replace(
            signal_from(_unescaped(names[place]), _unescaped(field("Y_Unit_Label", place))),
            row=place + 1,
            rates=(rate,) if rate else (),
            start_s=start if abs(start) < 1e12 else 0.0,
            time=None if time_row is None else Signal("time", "s", row=time_row),
            unfit="" if dimension in ("Time", "") else f"a curve over {dimension!r}",
        )
        return _LvmChannel(
            signal,
            int(max(0, min(float(figure("Samples", place)), 1e18))),
            int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", ".")) if clock else 0.0,
        )

    comma = "," in (field("Decimal_Separator", 0) or field("Delta_X", places[0]))
    return _Segment(separator, "," if comma else ".", tuple(map(channel, places)))


def _unescaped(text: str) -> str:
    """LabVIEW writes a separator inside a name as a backslash and two hexadecimal digits."""
    return re.sub(r"\\(2C|09|0A|0D|5C)", lambda match: chr(int(match[1], 16)), text)
