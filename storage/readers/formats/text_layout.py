"""How a CSV or text recording is laid out, worked out from its first lines."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.formats.rows import CLOCK, NOT_FINITE, RowFormat, cells_of, heads
from livetpa.storage.readers.numbers import Mark, decimal_mark, is_number, reads_two_ways
from livetpa.storage.readers.signals.form import MAX_COLUMNS, Rate, ReadOptions, Signal
from livetpa.storage.readers.signals.labels import (
    key,
    looks_like_unit,
    names_counter,
    names_time,
    seconds_in,
    signal_from,
)
from livetpa.storage.readers.signals.timing import is_ramp
from livetpa.storage.readers.table import declared_separator

_COMMENT = re.compile(r'\s*"?(#|%|//)+\s*')
_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|abtastrate)(?:_|\b)(?P<before>[^\d]{0,16}?)"
    r"(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)\s*(?P<after>k?hz|ks)?[\s,;|\"]*(?:/s|s/s)?[\s,;|\"]*$",
    re.IGNORECASE,
)
_STEP = re.compile(
    r"\b(?:sampl\w*[ _]?(?:interval|period)|dt|delta[ _]?[tx]|x-axis delta|time[ _]?step)\W{1,6}?"
    r"(?:(?P<before>[mμµun]?s)\W{1,6})?(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d{1,3})?)"
    r"[\s,;|\"]*(?P<after>[mμµun]?s)?[\s,;|\"]*$",
    re.IGNORECASE,
)
_OVER_FREQUENCY = re.compile(
    r"\b(x[- _]?(axis)?[ _]?units?\W+k?hz|(x[- _]?dimension|domain)\W+freq)", re.IGNORECASE
)
_SIMPLE_NUMBER = re.compile(r"-?\d+([.,]\d*)?([eE][+-]?\d+)?")
_SAMPLED_LINES = 40


@dataclass(frozen=True)
class TextLayout:
    first_line: int  # of the samples, counted from 1
    form: RowFormat
    signals: tuple[Signal, ...]
    heading: tuple[str, ...]  # the cells of the row of names, which starts each part of a joined file
    notes: tuple[str, ...]


def is_comment(line: str) -> bool:
    """`#N/A` and its kin are a spreadsheet's missing samples, and no comments."""
    return bool(_COMMENT.match(line)) and not re.match(r'\s*"?(#N/?[AV]\b|#[A-Z/0]+[!?])', line)


def is_samples(cells: list[str], used: tuple[int, ...]) -> bool:
    """Whether a row holds samples, sound or not, rather than a title or a logger's setting."""
    numeric = [place < len(cells) and _is_sample(cells[place]) for place in used]
    starts_with_text = used[0] < len(cells) and cells[used[0]] != "" and not numeric[0]
    return any(numeric) and not starts_with_text


def find_layout(path: Path, lines: list[str], options: ReadOptions) -> TextLayout:
    filled = [index for index, line in enumerate(lines) if line.strip(' \t\n,;|"') and not is_comment(line)]
    if not filled:
        raise InputError(f"{path} holds no samples. Is it the right file?")
    sample = [lines[index] for index in filled[-_SAMPLED_LINES:]]
    if max(len(re.findall(r"[,;|\t ]+", line)) for line in sample) > 2 * MAX_COLUMNS:
        raise InputError(
            f"{path} has more than {MAX_COLUMNS} columns. If its channels are rows, "
            "save it with a column for each channel, or as .npy or .mat."
        )
    separator = declared_separator(lines[0]) or _separator(sample, lines[filled[0]], options)
    rows = {index: cells_of(lines[index], separator) for index in filled}
    used = _sample_columns([rows[index] for index in reversed(filled[-_SAMPLED_LINES:])])
    if not used:
        raise InputError(f"{path} has no rows of numbers in its first {len(lines)} lines. Is it a recording?")
    start = _first_row(rows, used)
    body = [cells for index, cells in rows.items() if index >= start and is_samples(cells, used)]
    width = Counter(map(_filled_width, body)).most_common(1)[0][0]
    above = [
        cells_of(_COMMENT.sub("", line, 1) if is_comment(line) else line, separator) for line in lines[:start]
    ]
    above = [cells for cells in above if any(cells)]
    headings = _filled_width(above[-1]) if above else 0
    if separator == "," and 3 <= 2 * headings - 1 <= width > 3 and "." not in lines[start]:
        raise InputError(
            f"{path}, line {start + 1} has {width} cells under {headings} headings: commas seem to stand "
            "both between the columns and in the numbers. Save the file with semicolons or decimal points."
        )
    heading, columns = _columns([_over_all(cells, body) for cells in above], used, options)
    clock = CLOCK.fullmatch(body[0][used[0]]) is not None
    if clock:
        columns = (Signal("time", "s"), *columns[1:])
    numbers = [cells[place] for cells in body for place in used if place < len(cells)]
    decimal = options.decimal or _decimal(path, numbers, start + 1)
    form = RowFormat(
        separator,
        decimal,
        used,
        max(width, _filled_width(list(heading))),
        used[0] if clock else None,
        used[-1] + 1,
    )
    texts = [str(place + 1) for place, cell in enumerate(body[0]) if cell and place not in used]
    notes: tuple[str, ...] = (f"Column {', '.join(texts)} holds text and is left out.",) if texts else ()
    if above and 2 * len(_sample_places(above[-1])) >= len(used):
        notes += (f"The samples are taken to start at line {start + 1}, under a row that is partly numbers.",)
    rates = tuple(_stated_rates(lines[:start])) or tuple(_stated_steps(lines[:start]))
    over_frequency = options.time != "none" and any(
        _OVER_FREQUENCY.search(line[:200]) for line in lines[:start]
    )
    unfit = "a spectrum, by the lines above it" if over_frequency else ""
    signals = tuple(
        replace(column, row=row, rates=rates, head=head, unfit=unfit)
        for row, (column, head) in enumerate(zip(columns, heads(body, form), strict=True))
    )
    return TextLayout(start + 1, form, signals, heading, notes)


def _is_sample(cell: str) -> bool:
    return is_number(cell) or bool(NOT_FINITE.fullmatch(cell) or CLOCK.fullmatch(cell))


def _sample_places(cells: list[str]) -> tuple[int, ...]:
    return tuple(place for place, cell in enumerate(cells) if _is_sample(cell))


def _sample_columns(rows: list[list[str]]) -> tuple[int, ...]:
    """The places that hold samples. A column of numbers and text is one, so that its text is refused."""
    patterns = Counter(map(_sample_places, rows))
    usual = next((set(places) for places, _ in patterns.most_common() if places), set())
    body = [cells for cells in rows if usual <= set(_sample_places(cells))]
    counts = Counter(place for cells in body for place in _sample_places(cells))
    return tuple(
        place
        for place, count in sorted(counts.items())
        if 8 * count >= len(body) and all(place < len(cells) and cells[place] for cells in body)
    )


def _filled_width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _separator(sample: list[str], first: str, options: ReadOptions) -> str | None:
    """The separator that leaves the most cells that are numbers. The comma may be a decimal mark."""

    def share(separator: str | None) -> float:
        rows = [[cell for cell in cells_of(line, separator) if cell] for line in sample]
        return sum(len(_sample_places(cells)) / len(cells) for cells in rows if cells)

    present = [
        separator for separator in "\t;|," if sum(separator in line for line in sample) > len(sample) / 2
    ]
    if present == [","] and all(
        re.fullmatch(r"\s*[+-]?\d+(,\d+(e[+-]?\d+)?)?\s*", s, re.I) for s in sample[1:]
    ):
        one_heading = "," not in first and not is_number(first)
        if options.decimal == "," or one_heading or any(re.search(r",0\d", line) for line in sample):
            return None
    if present and present[0] != "," and share(present[0]):
        return present[0]
    if "," in present and not any(re.search(r",\d+ +[+-]?\d", line) for line in sample[-3:]):
        return ","
    return max([*present, None], key=share)


def _first_row(rows: dict[int, list[str]], used: tuple[int, ...]) -> int:
    """The index of the first row of samples: the start of the first run of three, or of the longest."""
    best: list[int] = []
    run: list[int] = []
    for index, cells in rows.items():
        # Until the samples have begun, a lone number is a title or a count.
        if is_samples(cells, used) and (run or 2 * len(_sample_places(cells)) > len(used)):
            run.append(index)
        else:
            run = []
        best = max(best, run, key=len)
        if len(best) > 3:
            break
    counting = [cell for cell in rows[best[0]] if cell]
    numbered = any(counting == [str(n + base) for n in range(len(counting))] for base in (0, 1))
    if (
        numbered
        and len(counting) > 1
        and len(best) > 1
        and not all(c.lstrip("-").isdigit() for c in rows[best[1]])
    ):
        return best[1]  # columns headed 0, 1, 2 …
    return best[0]


def _over_all(row: list[str], body: list[list[str]]) -> list[str]:
    """R and some loggers give the first column, of times or counts, no heading at all."""
    first = signal_from(row[0])
    if len(row) != _filled_width(body[0]) - 1 or not row[0] or names_time(first) or names_counter(first):
        return row
    starts = [float(cells[0].replace(",", ".")) for cells in body[:20] if _SIMPLE_NUMBER.fullmatch(cells[0])]
    return ["", *row] if is_ramp(np.array(starts)) else row


def _columns(
    above: list[list[str]], used: tuple[int, ...], options: ReadOptions
) -> tuple[tuple[str, ...], tuple[Signal, ...]]:
    """The row of names, and each column's name and unit, from the rows above the samples."""
    wanted = {key(name) for name in options.channel_names}
    units = [""] * len(used)
    best: tuple[float, list[str], list[str]] = (0, [], units)
    for row in above:
        cells = _aligned(row, used)
        texts = [cell for cell in cells if cell and not is_number(cell)]
        matches = sum(key(signal_from(cell).name) in wanted or key(cell) in wanted for cell in cells)
        unit_count = sum(map(looks_like_unit, texts))
        covers = sum(map(bool, cells)) >= max(len(used) - 1, min(len(used), 2))
        if re.fullmatch(r"\W*(units?|einheit)\W*", row[0].lower()) or (
            2 * unit_count > len(texts) and unit_count > matches and 2 * len(texts) >= len(used)
        ):
            units = cells
        elif matches or (covers and 2 * len(texts) >= len(used)):
            # The plan's own names win, then headings that differ, then the row nearest to the samples.
            score = matches + (0.5 if len(set(texts)) >= len(used) - 1 else 0.25)
            best = max((score, row, cells), best, key=lambda found: found[0])
    return tuple(best[1]), tuple(map(signal_from, best[2], units))


def _aligned(row: list[str], used: tuple[int, ...]) -> list[str]:
    """A heading row's cells above the samples. Where spaces separate, `a1 [g]` has come apart."""
    if len(row) > used[-1] + 1 and not row[0].startswith(("[", "(")):
        row = re.sub(r"\n(?=[\[(].*[\])]$)", " ", "\n".join(row), flags=re.MULTILINE).split("\n")
    return [row[place] if place < len(row) else "" for place in used]


def _decimal(path: Path, numbers: list[str], line: int) -> Mark | None:
    mark = decimal_mark(numbers)
    doubtful = next((cell for cell in numbers if "," in cell and reads_two_ways(cell)), None)
    if mark is None and doubtful:
        raise InputError(
            f"{path}, from line {line}: the comma in {doubtful} may be a decimal mark or separate thousands. "
            "Settle it with --decimal comma or --decimal point."
        )
    return mark


def _stated_rates(lines: list[str]) -> Iterator[Rate]:
    for number, line in enumerate(lines, 1):
        match = _RATE.search(line[:200])
        if match is None:
            continue
        kilo = re.search(r"k(hz|s)", f"{match['before']} {match['after']}", re.IGNORECASE)
        if reads_two_ways(match["value"]) and not kilo:
            continue
        hz = float(match["value"].replace(",", ".")) * (1000 if kilo else 1)
        if 0 < hz < 1e12:
            yield Rate.about(hz, 1e-5, f"line {number}")


def _stated_steps(lines: list[str]) -> Iterator[Rate]:
    for number, line in enumerate(lines, 1):
        match = _STEP.search(line[:200])
        seconds = match and seconds_in(match["after"] or match["before"] or "s")
        if (
            match
            and not (match["after"] or match["before"])
            and float(match["value"].replace(",", ".")) >= 0.1
        ):
            continue  # too long for seconds, and no unit says what it is
        if match and seconds and (rate := Rate.from_step(match["value"].replace(",", "."))):
            yield Rate(rate.low / seconds, rate.high / seconds, f"line {number}", is_hint=True)
