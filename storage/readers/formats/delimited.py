"""Recordings as CSV, TSV or plain text, with one column for each channel."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.formats.rows import (
    BATCH_CHARACTERS,
    cells_of,
    parse_bulk,
    parse_row,
    stops_short,
)
from livetpa.storage.readers.formats.text_layout import TextLayout, find_layout, is_comment, is_samples
from livetpa.storage.readers.signals.form import Contents, Excerpt, ReadOptions, cut_off
from livetpa.storage.readers.text import open_text

_HEAD_LINES = 600
_HEAD_CHARACTERS = 1 << 22


def read(path: Path, options: ReadOptions) -> Contents:
    with open_text(path) as file:
        head = file.read(_HEAD_CHARACTERS).split("\n", _HEAD_LINES)[:_HEAD_LINES]
    layout = find_layout(path, head, options)
    return Contents(
        layout.signals, lambda rows: _Body(path, layout, rows, options.partial).chunks(), layout.notes
    )


class _Body:
    """One pass over the rows below the header."""

    def __init__(self, path: Path, layout: TextLayout, rows: Sequence[int], partial: bool) -> None:
        self.path, self.layout, self.partial = path, layout, partial
        self.wanted = layout.form.only(rows)
        self.stray: tuple[int, str] | None = None  # text that is harmless unless samples follow it
        self.new_part = False

    def chunks(self) -> Iterator[Excerpt]:
        size = self.path.stat().st_size
        with open_text(self.path) as file:
            for _ in range(self.layout.first_line - 1):
                file.readline()
            first = self.layout.first_line
            before: list[str] = []
            while lines := file.readlines(BATCH_CHARACTERS):
                numbers = np.arange(first, first + len(lines))
                first += len(lines)
                if not lines[-1].endswith("\n") and self._ends_early([*before, *lines][-30:], first - 1):
                    lines = lines[:-1]
                before = lines[-30:]
                filled = [index for index, line in enumerate(lines) if line.strip(' \t\n,;|"\x1a')]
                lines, numbers = [lines[index] for index in filled], numbers[filled]
                progress = file.buffer.tell() / size
                samples = None if self.stray or self.new_part else parse_bulk(lines, self.wanted)
                if samples is not None:
                    yield Excerpt(samples, numbers, progress=progress)
                else:
                    yield from self._line_by_line(lines, numbers.tolist(), progress)

    def _line_by_line(self, lines: list[str], numbers: list[int], progress: float) -> Iterator[Excerpt]:
        form = self.layout.form
        rows: list[list[float]] = []
        places: list[int] = []
        after_gap = False
        for number, line in zip(numbers, lines, strict=True):
            cells = cells_of(line, form.separator)
            if is_comment(line) or not any(cells):
                continue
            if not is_samples(cells, form.used):
                self.new_part |= tuple(cells) == self.layout.heading
                self.stray = self.stray or (number, line.strip())
                continue
            if self.new_part:
                if rows:
                    yield Excerpt(np.array(rows).T, np.array(places), after_gap, progress)
                rows, places, after_gap = [], [], True
            elif self.stray:
                raise InputError(
                    f"{self.path}, line {self.stray[0]}: {self.stray[1][:40]!r} stands among the samples "
                    "and is no row of numbers. Correct or remove the line."
                )
            self.stray, self.new_part = None, False
            rows.append(parse_row(cells, self.wanted, self.path, number))
            places.append(number)
        if rows:
            yield Excerpt(np.array(rows).T, np.array(places), after_gap, progress)

    def _ends_early(self, tail: list[str], number: int) -> bool:
        """Whether a last line with no line end is to be dropped."""
        form = self.layout.form
        *others, last = (cells_of(line, form.separator) for line in tail)
        if last[form.used[0] :][:1] != ["-"] and not is_samples(last, form.used):
            return False
        if not stops_short(last, others, form):
            return False
        if not self.partial:
            raise cut_off(self.path, f"line {number} stops in the middle")
        return True
