"""Excel workbooks in which text stays text, whatever it starts with."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from livetpa.errors import InputError
from livetpa.storage.writers.names import distinct
from livetpa.storage.writers.spreadsheet import Cell

MAX_ROWS = 1_048_575  # below the header
_NOT_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Sheet:
    name: str  # changed where Excel would refuse it
    header: Sequence[str]
    rows: Iterable[Sequence[Cell]]


def write_xlsx(path: Path, sheets: Sequence[Sheet]) -> None:
    from openpyxl import Workbook

    tables = [list(itertools.islice(sheet.rows, MAX_ROWS + 1)) for sheet in sheets]
    for sheet, rows in zip(sheets, tables, strict=True):
        if len(rows) > MAX_ROWS:
            raise InputError(f"{sheet.name} has more rows than the {MAX_ROWS} that Excel takes. Use .csv.")
    book = Workbook(write_only=True)
    for sheet, title, rows in zip(sheets, sheet_titles(s.name for s in sheets), tables, strict=True):
        page = book.create_sheet(title)
        page.freeze_panes = "A2"
        for row in (sheet.header, *rows):
            page.append([_cell(page, value) for value in row])
    book.save(path)


def sheet_titles(names: Iterable[str]) -> list[str]:
    """Excel takes 31 UTF-16 units, none of `[]:*?/\\`, no outer apostrophe, and keeps History for itself."""
    plain = (re.sub(r"[\[\]:*?/\\\U00010000-\U0010ffff]", "_", _NOT_XML.sub(" ", name)) for name in names)
    return distinct((name[:31].strip("' ") or "Sheet" for name in plain), longest=31, taken=["History"])


def _cell(page: Any, value: Cell) -> Any:
    if not isinstance(value, str):
        return float(value) if value is not None and math.isfinite(value) else None
    text = _NOT_XML.sub(" ", value)
    if not text.startswith(("=", "+", "-", "@", "#")):
        return text
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(page, text)
    cell.data_type, cell.quotePrefix = "s", True  # The prefix keeps it text when the cell is edited.
    return cell
