"""Change some cells of a table that a person keeps, and leave its other lines as they are."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

from livetpa.errors import InputError
from livetpa.storage.readers.table import SEPARATORS, Table, declared_separator, read_table, split_line
from livetpa.storage.readers.text import decode
from livetpa.storage.writers.beside import beside

Changes = Mapping[str, Mapping[str, str | float]]


def fill_cells(path: Path, key: str, changes: Changes) -> None:
    """Set cells in the rows whose `key` column has these values, adding a column if need be.

    The separator, the decimal mark and the line ends stay, and the encoding becomes UTF-8. The file is
    replaced only once the new one has been read back.
    """
    table = read_table(path, required=[key])
    lines = _changed_lines(table, decode(path).split("\n"), key, changes)
    text = ("\r\n" if b"\r" in path.read_bytes() else "\n").join(lines)
    with beside(path) as draft:
        # Without the mark, Excel takes UTF-8 for the local code page.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))
        if not _reads_back(table, draft, key, changes):
            raise InputError(f"{path} is laid out in a way that can't be edited safely. Fill it in by hand.")


def _changed_lines(table: Table, lines: list[str], key: str, changes: Changes) -> list[str]:
    top = table.header_line - 1
    separators = (declared_separator(lines[0]) or "") + SEPARATORS
    separator = max(separators, key=lambda each: len(split_line(lines[top], each)))
    header = [re.sub(r"\W+", "", cell.lower()) for cell in split_line(lines[top], separator)]
    for column in dict.fromkeys(column for cells in changes.values() for column in cells):
        if column not in header:
            header.append(column)
            lines[top] += separator + column
    for row in reversed([row for row in table.rows if row.get(key) in changes]):
        first = row.line - 1
        reader = csv.reader(
            (line + "\n" for line in lines[first:]), delimiter=separator, skipinitialspace=True
        )
        cells = next(reader)
        cells += [""] * (len(header) - len(cells))
        for column, value in changes[row.get(key)].items():
            text = value if isinstance(value, str) else repr(value).replace(".", table.decimal or ".")
            cells[header.index(column)] = text
        written = io.StringIO()
        csv.writer(written, delimiter=separator, lineterminator="\n").writerow(cells)
        lines[first : first + reader.line_num] = written.getvalue().split("\n")[:-1]
    return lines


def _reads_back(before: Table, draft: Path, key: str, changes: Changes) -> bool:
    try:
        after = read_table(draft, required=[key])
        return len(after.rows) == len(before.rows) and all(
            (new.get(column) if isinstance(value, str) else after.number(new, column)) == value
            for old, new in zip(before.rows, after.rows, strict=True)
            for column, value in {**old.cells, **changes.get(old.get(key), {})}.items()
        )
    except InputError:
        return False
