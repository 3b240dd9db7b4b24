"""The sheets of an Excel workbook, as rows of the text that their cells show."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils.cell import column_index_from_string

from livetpa.errors import InputError
from livetpa.storage.readers.text import open_binary

_MAX_FILE_BYTES = 50_000_000  # with its pictures
_MAX_XML_BYTES = 2_500_000
_MAX_STYLE_BYTES = 500_000
_MAX_ROWS, _MAX_COLUMNS = 50_000, 256
_PICTURE = re.compile(r"xl/(media|embeddings)/|docProps/thumbnail")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_SIGNED_WORD = re.compile(r"=[+-][^\W\d]\w*")  # what Excel makes of a typed -Z
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError),
    *(LookupError, ValueError, TypeError, AttributeError, OverflowError),
)

Sheet = list[tuple[int, list[str]]]  # the rows that hold something, each with its number


def read_sheets(path: Path) -> dict[str, Sheet]:
    """The visible sheets by name. A formula gives the value that was saved with it."""
    with open_binary(path) as file:
        data = file.read(_MAX_FILE_BYTES + 1)
    try:
        _check_size(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which don't matter here
            values, formulas = (
                openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            return {
                sheet.title: list(_rows(path, sheet, formulas[sheet.title]))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged or no Excel workbook ({str(error)[:80]}). Save it again, as .xlsx or .csv."
        ) from None


def _check_size(path: Path, data: bytes) -> None:
    if len(data) <= _MAX_FILE_BYTES:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            sizes = {m.filename: m.file_size for m in archive.infolist() if not _PICTURE.match(m.filename)}
        if sum(sizes.values()) <= _MAX_XML_BYTES and sizes.get("xl/styles.xml", 0) <= _MAX_STYLE_BYTES:
            return
    raise InputError(
        f"{path} holds more than {_MAX_XML_BYTES / 1e6:g} MB of cells and styles, the limit for a table. "
        "Copy the table into a new workbook, or save its sheet as .csv."
    )


def _rows(path: Path, sheet: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    with sheet._get_source() as source:  # openpyxl's streaming reader doesn't give the merged cells
        xml = source.read()
    merged = {
        (int(top), column_index_from_string(column.decode()) - 1): int(bottom)
        for column, top, bottom in _MERGED.findall(xml)
    }
    typed = {}
    if re.search(rb"<(\w+:)?f[ >]", xml):
        typed = {
            (n, c.column): c.value for n, row in _filled(path, formulas) for c in row if c.data_type == "f"
        }
    reaching: dict[int, tuple[int, str]] = {}  # a cell that is merged downwards holds for all its rows
    for number, row in _filled(path, sheet, keep={number for number, _ in typed}):
        where = f"{path}, row {number}"
        texts = {c.column - 1: _text(where, c, typed.get((number, c.column))) for c in row}
        reaching |= {c: (merged[number, c], text) for c, text in texts.items() if (number, c) in merged}
        texts |= {column: text for column, (bottom, text) in reaching.items() if number <= bottom}
        yield number, [texts.get(column, "") for column in range(max(texts, default=-1) + 1)]


def _filled(path: Path, sheet: Any, keep: Any = ()) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # which writers state wrongly
    for number, row in enumerate(sheet.iter_rows(max_row=1 << 20), 1):
        if len(row) > _MAX_COLUMNS or (row and number > _MAX_ROWS):
            raise InputError(
                f"{path}: the sheet {sheet.title!r} reaches beyond {_MAX_COLUMNS} columns or {_MAX_ROWS} rows, "
                "the limit for a table. Copy the table into a new workbook, or save its sheet as .csv."
            )
        if cells := [c for c in row if c.value is not None or (number in keep and hasattr(c, "column"))]:
            yield number, cells


def _text(where: str, cell: Any, formula: object) -> str:
    value = cell.value
    if isinstance(formula, str) and _SIGNED_WORD.fullmatch(formula) and value in (None, "#NAME?"):
        return formula[1:]
    if value is None:
        if formula is not None and cell.data_type == "n":
            raise InputError(
                f"{where}: the formula in {cell.coordinate} was saved without its value. "
                "Open the workbook in a spreadsheet and save it, or type the value."
            )
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell that shows 1.5% holds 0.015, which would pass for a number of percent.
        return f"{100 * value:.15g}%" if "%" in (cell.number_format or "") else f"{value:.15g}"
    return str(value)
