"""Small tables with a header row, such as channels.csv, as spreadsheets and editors save them."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from livetpa.errors import InputError
from livetpa.storage.readers.numbers import Mark, decimal_mark, is_number, parse_number
from livetpa.storage.readers.text import decode, tidy

SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 200
_COMMENT = re.compile(r"\s*(#(?!\d)|```)")  # "#1" is a name
_TOTAL = re.compile(r"(grand )?total:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
_RULE = re.compile(r":?-{3,}:?|")
_FORCED_TEXT = re.compile(r'="(.*)"|\'([=+\-@].*)')  # how people keep a spreadsheet from computing "+Z"


@dataclass(frozen=True)
class Row:
    """One row. `cells` has every column of the table, with "" where the cell is empty."""

    line: int
    cells: Mapping[str, str]

    def get(self, column: str) -> str:
        """The cell's text, or "" if it is empty or the table has no such column."""
        return self.cells.get(column, "")


@dataclass(frozen=True)
class Table:
    path: Path
    header_line: int
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    decimal: Mark | None

    def where(self, row: Row, column: str | None = None) -> str:
        """The place of a row or cell, to start a message with."""
        return f"{self.path}, line {row.line}" + (f", column {column}" if column else "")

    def number(self, row: Row, column: str) -> float | None:
        """The cell's finite number, or None if it is empty or the table has no such column."""
        cell = row.get(column)
        return parse_number(cell, where=self.where(row, column), decimal=self.decimal) if cell else None


def read_table(path: Path, *, required: Collection[str]) -> Table:
    """Read the table whose header is the first row that holds all the `required` names.

    Headers come back in lower case with `_` between their words, so "X (mm)" is `x_mm`. Title rows above
    the header, empty rows and columns, and rows that start with `#` are passed over.
    """
    lines = decode(path).split("\n")
    index, separator, header = _find_header(path, lines, required)
    columns = tuple(name for name in header if name)
    for name in columns:
        if columns.count(name) > 1:
            raise InputError(f"{path}, line {index + 1}: the column {name!r} is there twice. Remove one.")
    width = max(position for position, name in enumerate(header) if name) + 1
    rows = []
    for line, cells in _records(path, lines, index + 1, separator):
        if [_header_name(cell) for cell in cells[:width]] == header[:width]:
            continue
        if extra := next((cell for cell in cells[width:] if cell), None):
            raise InputError(
                f"{path}, line {line}: {extra[:40]!r} stands beyond the last column, {columns[-1]!r}. "
                f"Put quotes around a cell that holds {separator!r}, or give the column a header."
            )
        first, *others = filter(None, cells)
        if _TOTAL.fullmatch(first) and all(map(is_number, others)):
            raise InputError(f"{path}, line {line} looks like a spreadsheet's row of totals. Remove it.")
        cells += [""] * (width - len(cells))
        rows.append(Row(line, {name: cell for name, cell in zip(header, cells, strict=False) if name}))
    # Names, inputs and hints may look like numbers, but they say nothing about the decimal mark.
    texts = {"name", "input", "foot", "hint"}
    decimal = decimal_mark(cell for row in rows for name, cell in row.cells.items() if name not in texts)
    return Table(path, index + 1, columns, tuple(rows), decimal)


def declared_separator(line: str) -> str | None:
    """The separator that Excel's `sep=;` line names."""
    match = re.match(r'\s*"?sep=(.)', line, re.IGNORECASE)
    return match[1] if match else None


def split_line(line: str, separator: str) -> list[str]:
    """The cells of a single line."""
    try:
        return [_cell(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a cell too long to be anything but a title
        return [line]


def _cell(text: str) -> str:
    text = tidy(text)
    forced = _FORCED_TEXT.fullmatch(text)
    return (forced[1] or forced[2] or "") if forced else text


def _header_name(cell: str) -> str:
    return re.sub(r"[\s_\-()\[\]#]+", "_", cell.lower()).strip("_")


def _find_header(path: Path, lines: list[str], required: Collection[str]) -> tuple[int, str, list[str]]:
    """The header's index among the lines, the separator, and the header's names."""
    separators = (declared_separator(lines[0]) or "") + SEPARATORS
    candidates = [
        (index, separator, [_header_name(cell) for cell in split_line(line, separator)])
        for index, line in enumerate(lines[:_MAX_TITLE_LINES])
        for separator in separators
    ]
    complete = [found for found in candidates if set(required) <= set(found[2])]
    if complete:
        # A header behind "#" counts only if there is no other. A single column splits alike with
        # any separator, so the one that gives most columns wins.
        return min(complete, key=lambda c: (bool(_COMMENT.match(lines[c[0]])), c[0], -len(c[2])))
    wanted = ",".join(required)
    if not any(line.strip() for line in lines):
        raise InputError(f"{path} is empty. It needs a header row with at least: {wanted}")
    index, _, header = max(candidates, key=lambda found: len(set(required) & set(found[2])))
    if not set(required) & set(header):
        raise InputError(f"{path} has no header row. Add one above the rows, with at least: {wanted}")
    missing = ", ".join(repr(name) for name in required if name not in header)
    raise InputError(f"{path}, line {index + 1}: the header lacks {missing}. It needs at least: {wanted}")


def _records(path: Path, lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds something, with its first line's number. A quoted cell may span lines."""
    index = start
    while index < len(lines):
        if _COMMENT.match(lines[index]):
            index += 1
            continue
        # The reader asks for the line beyond the last only from inside an open quote.
        rest = (lines[i] + "\n" if i < len(lines) else "" for i in range(index, len(lines) + 1))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        unclosed = f"{path}, line {index + 1}: a quote (\") opens here and doesn't close. Close or remove it."
        try:
            cells = [_cell(cell) for cell in next(reader)]
        except csv.Error:
            raise InputError(unclosed) from None
        if index + reader.line_num > len(lines):
            raise InputError(unclosed)
        first = next((cell for cell in cells if cell), "")
        if not (_COMMENT.match(first) or all(_RULE.fullmatch(cell) for cell in cells)):
            yield index + 1, cells
        index += reader.line_num
