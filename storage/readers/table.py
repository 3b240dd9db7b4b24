"""Small tables with a header row, such as channels.csv, as text or as an Excel workbook."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from livetpa.errors import InputError
from livetpa.storage.readers.numbers import Mark, decimal_mark, is_number, parse_number
from livetpa.storage.readers.text import ZIP, decode, open_binary, tidy

SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 200
_MAX_COLUMNS = 256
_MAX_CELLS = 100_000
_COMMENT = re.compile(r"\s*(#(?!\d)|```)")  # "#1" is a name
_TOTAL = re.compile(r"(grand )?total:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
_RULE = re.compile(r":?-{3,}:?|")
_FORCED_TEXT = re.compile(r'="(.*)"|\'([=+\-@].*)')  # how people keep a spreadsheet from computing "+Z"

Records = Iterator[tuple[int, list[str]]]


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
    line_word: str = "line"  # "row" in a workbook

    def where(self, row: Row, column: str | None = None) -> str:
        """The place of a row or cell, to start a message with."""
        return f"{self.path}, {self.line_word} {row.line}" + (f", column {column}" if column else "")

    def number(self, row: Row, column: str) -> float | None:
        """The cell's finite number, or None if it is empty or the table has no such column."""
        cell = row.get(column)
        return parse_number(cell, where=self.where(row, column), decimal=self.decimal) if cell else None


def table_files(folder: Path, stem: str) -> list[Path]:
    """Those of `stem`.csv and `stem`.xlsx that the folder has."""
    return [path for suffix in (".csv", ".xlsx") if (path := folder / f"{stem}{suffix}").exists()]


def read_table(path: Path, *, required: Collection[str], max_rows: int = 20_000) -> Table:
    """Read the table whose header is the first row that holds all the `required` names.

    Headers come back in lower case with `_` between their words, so "X (mm)" is `x_mm`. Title rows above
    the header, empty rows and columns, and rows that start with `#` are passed over. Of a workbook, the
    sheet with such a header is read; if there are several, the one that is named as the file is.
    """
    with open_binary(path) as file:
        is_workbook = file.read(len(ZIP)) == ZIP
    table, header, records = (_in_workbook if is_workbook else _in_text)(path, required)
    columns = tuple(name for name in header if name)
    for name in columns:
        if columns.count(name) > 1:
            where = table.where(Row(table.header_line, {}))
            raise InputError(f"{where}: the column {name!r} is there twice. Remove one.")
    width = max(position for position, name in enumerate(header) if name) + 1
    rows, size = list[Row](), 0
    for line, raw in records:
        size += max(width, len(raw))
        if len(rows) > max_rows or size > _MAX_CELLS:
            break
        cells = [_cell(cell) for cell in raw]
        first, *others = [cell for cell in cells if cell] or [""]
        if _COMMENT.match(first) or all(_RULE.fullmatch(cell) for cell in cells):
            continue
        if [_header_name(cell) for cell in cells[:width]] == header[:width]:
            continue
        cells += [""] * (width - len(cells))
        row = Row(line, {name: cell for name, cell in zip(header, cells, strict=False) if name})
        if extra := next((cell for cell in cells[width:] if cell), None):
            quote = "" if is_workbook else ", or put quotes around a cell that holds the separator"
            raise InputError(
                f"{table.where(row)}: {extra[:40]!r} stands beyond the last column, {columns[-1]!r}. "
                f"Give the column a header{quote}."
            )
        if _TOTAL.fullmatch(first) and all(map(is_number, others)):
            raise InputError(f"{table.where(row)} looks like a spreadsheet's row of totals. Remove it.")
        rows.append(row)
    if len(rows) > max_rows or size > _MAX_CELLS:
        raise InputError(f"{path} is beyond the limit of {max_rows} rows and {_MAX_CELLS} cells. Shorten it.")
    # Names, inputs and hints may look like numbers, but they say nothing about the decimal mark.
    texts = {"name", "input", "foot", "hint"}
    numbers = {cell for row in rows for name, cell in row.cells.items() if name not in texts}
    return replace(table, columns=columns, rows=tuple(rows), decimal=table.decimal or decimal_mark(numbers))


def declared_separator(line: str) -> str | None:
    """The separator that Excel's `sep=;` line names."""
    match = re.match(r'\s*"?sep=([^"\r\n])', line, re.IGNORECASE)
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


def _in_text(path: Path, required: Collection[str]) -> tuple[Table, list[str], Records]:
    """A table with no rows yet, its header's names, and the rows below that."""
    lines = decode(path).split("\n")
    separators = (declared_separator(lines[0]) or "") + SEPARATORS
    candidates = [
        (number, split_line(short, separator), separator)
        for number, line in enumerate(lines[:_MAX_TITLE_LINES], 1)
        for separator in separators
        if (short := line.rstrip(separator)).count(separator) < _MAX_COLUMNS
    ]
    number, header, separator = _find_header(path, "line", candidates, required)
    return Table(path, number, (), (), None), header, _records(path, lines, number, separator)


def _in_workbook(path: Path, required: Collection[str]) -> tuple[Table, list[str], Records]:
    from livetpa.storage.readers.workbook import read_sheets  # openpyxl is slow to load

    sheets = read_sheets(path)
    candidates = [
        (number, [_cell(cell) for cell in cells], title)
        for title, rows in sheets.items()
        for number, cells in rows[:_MAX_TITLE_LINES]
    ]
    titles = list(dict.fromkeys(c[2] for c in candidates if set(required) <= set(map(_header_name, c[1]))))
    titles = [title for title in titles if _header_name(title) == _header_name(path.stem)] or titles
    if len(titles) > 1:
        raise InputError(
            f"{path}: the sheets {titles[0]!r} and {titles[1]!r} both hold such a table. "
            f"Give the one to be read the name {path.stem!r}."
        )
    candidates = [found for found in candidates if found[2] in titles] or candidates
    number, header, title = _find_header(path, "row", candidates, required)
    return Table(path, number, (), (), ".", "row"), header, (row for row in sheets[title] if row[0] > number)


def _find_header(
    path: Path, word: str, candidates: list[tuple[int, list[str], str]], required: Collection[str]
) -> tuple[int, list[str], str]:
    """Of rows with their numbers and their separator or sheet, the header, with its cells as names."""
    wanted = ",".join(required)
    if not any(any(cells) for _, cells, _ in candidates):
        raise InputError(
            f"{path} is empty, or has over {_MAX_COLUMNS} columns. It needs a header row with at least: {wanted}"
        )

    def rank(found: tuple[int, list[str], str]) -> tuple[int, bool, int, int]:
        # A header behind "#" counts only if there is no other. A single column splits alike with
        # any separator, so the one that gives most columns wins.
        number, cells, _ = found
        lacking = set(required).difference(map(_header_name, cells))
        return len(lacking), bool(cells and _COMMENT.match(cells[0])), number, -len(cells)

    number, cells, kind = min(candidates, key=rank)
    header = [_header_name(cell) for cell in cells]
    if not set(required) & set(header):
        raise InputError(f"{path} has no header row. Add one above the rows, with at least: {wanted}")
    if missing := ", ".join(repr(name) for name in required if name not in header):
        raise InputError(f"{path}, {word} {number}: the header lacks {missing}. It needs at least: {wanted}")
    return number, header, kind


def _records(path: Path, lines: list[str], start: int, separator: str) -> Records:
    """Each row that holds something, with its first line's number. A quoted cell may span lines."""
    index = start
    while index < len(lines):
        if not lines[index].strip(separator) or _COMMENT.match(lines[index]):
            index += 1
            continue
        # The reader asks for the line beyond the last only from inside an open quote.
        rest = (lines[i] + "\n" if i < len(lines) else "" for i in range(index, len(lines) + 1))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        unclosed = f"{path}, line {index + 1}: a quote (\") opens here and doesn't close. Close or remove it."
        try:
            cells = next(reader)
        except csv.Error:
            raise InputError(unclosed) from None
        if index + reader.line_num > len(lines):
            raise InputError(unclosed)
        while cells and not cells[-1]:
            cells.pop()
        yield index + 1, cells
        index += reader.line_num
