"""channels.csv and impacts.csv, or the workbooks of those names, row by row."""

import difflib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, get_args

from livetpa.errors import InputError
from livetpa.plan.directions import parse_direction
from livetpa.plan.model import Channel, ChannelRole, Point, PointRole, Vector
from livetpa.plan.units import scaling
from livetpa.storage.readers.table import Row, Table, read_table, table_files
from livetpa.text import suggest

MAX_ROWS = 2000
MAX_NAME = 200
MAX_SETUPS = 100

_PLACE = ("foot", "x_mm", "y_mm", "z_mm")
_RECORDED_WITH = ("channels", "impacts")
_CHANNEL_COLUMNS = (
    *("name", "input", "role", "sensitivity", "unit", "axes", *_PLACE),
    *("signal", "coupling", "range_v", "limit_v", "calibration_percent", "setups"),
)
_CHANNEL_ALIASES = {"axis": "axes", "direction": "axes", "set-ups": "setups", "set_ups": "setups"}
_POINT_COLUMNS = ("name", "role", *_PLACE, "direction", "hint", "sensor", "paired_with")

Word = TypeVar("Word", bound=str)
Item = TypeVar("Item")


@dataclass(frozen=True)
class Cells:
    """One row, whose errors name their place."""

    table: Table
    row: Row

    def fail(self, column: str | None, problem: str) -> InputError:
        return InputError(f"{self.table.where(self.row, column)}: {problem}")

    @contextmanager
    def at(self, column: str) -> Iterator[str]:
        try:
            yield self.row.get(column)
        except InputError as error:
            raise self.fail(column, str(error)) from None

    def word(self, column: str, choices: tuple[Word, ...]) -> Word | None:
        text = self.row.get(column)
        chosen = next((choice for choice in choices if choice == text.casefold()), None)
        if text and chosen is None:
            raise self.fail(column, f"{text!r} is not known. {suggest(text, choices)}")
        return chosen

    def number(self, column: str) -> float | None:
        return self.table.number(self.row, column)

    def direction(self, column: str) -> Vector | None:
        with self.at(column) as text:
            return parse_direction(text) if text else None

    def position(self) -> Vector | None:
        x, y, z = (self.number(column) for column in _PLACE[1:])
        if x is not None and y is not None and z is not None:
            return x, y, z
        if (x, y, z) != (None, None, None):
            raise self.fail(None, "the position is incomplete. Give x_mm, y_mm and z_mm, or none of them.")
        return None


def unread_workbooks(folder: Path) -> list[Path]:
    """Those that were saved after the CSV file that is read in their place."""
    pairs = (files for stem in _RECORDED_WITH if len(files := table_files(folder, stem)) == 2)
    return [book for table, book in pairs if book.stat().st_mtime > table.stat().st_mtime]


def read_either(
    folder: Path, stem: str, read: Callable[[Path], list[tuple[Cells, Item]]]
) -> list[tuple[Cells, Item]]:
    """The rows of `stem`.csv or `stem`.xlsx. A folder may have both only if they say the same.

    A job with records opens whatever lies beside the CSV files that they were taken with.
    """
    first, *others = table_files(folder, stem) or [folder / f"{stem}.csv"]
    rows = read(first)
    settled = stem in _RECORDED_WITH and (folder / "data.zarr").is_dir()
    for other in () if settled else others:
        try:
            agree = [item for _, item in read(other)] == [item for _, item in rows]
        except InputError:
            agree = False
        if not agree:
            raise InputError(
                f"{first} and {other.name} differ. Rename or remove the one that is not in force."
            )
    return rows


def read_channels(path: Path, *, uncalibrated: bool = False) -> list[tuple[Cells, Channel]]:
    """With `uncalibrated`, a unit such as mV/g may still lack its sensitivity."""
    rows = _named_rows(path, ("name", "role", "unit"), _CHANNEL_COLUMNS, _CHANNEL_ALIASES)
    setups = [{name.casefold() for name in _setups(cells)} for cells in rows]
    for setup in sorted(set().union(*setups)) or [""]:
        together = [cells for cells, own in zip(rows, setups, strict=True) if not own or setup in own]
        _refuse_repeats(together, "input", "Two channels can't share an input.")
    return [(cells, _channel(cells, uncalibrated)) for cells in rows]


def _setups(cells: Cells) -> tuple[str, ...]:
    names = tuple(re.findall(r"[^\s,;]+", cells.row.get("setups")))
    if len(names) > MAX_SETUPS or any(len(name) > MAX_NAME for name in names):
        raise cells.fail("setups", f"name up to {MAX_SETUPS} set-ups, parted by spaces, such as A B.")
    return names


def read_points(path: Path) -> list[tuple[Cells, Point]]:
    rows = _named_rows(path, ("name",), _POINT_COLUMNS, {"axis": "direction", "axes": "direction"})
    return [(cells, _point(cells)) for cells in rows]


def _channel(cells: Cells, uncalibrated: bool) -> Channel:
    roles: tuple[ChannelRole, ...] = get_args(ChannelRole)
    role = cells.word("role", roles)
    if role is None:
        raise cells.fail("role", f"the role is missing. {suggest('', roles)}")
    sensitivity = cells.number("sensitivity")
    with cells.at("unit") as unit:
        if not unit:
            raise InputError("the unit is missing. Write the sensitivity's, such as mV/g, or the samples'.")
        awaited = (
            uncalibrated and sensitivity is None and re.match(r"[mµμu]?v(olts?)? ?/", unit, re.IGNORECASE)
        )
        quantity, raw_per_si = scaling(unit, 1.0 if awaited else sensitivity)
        if role == "hammer" and quantity != "force":
            raise InputError(f"a hammer measures force, and {unit!r} doesn't. Use N, lbf, mV/N or mV/lbf.")
        if quantity == "speed" and role not in ("tacho", "spare"):
            raise InputError(f"{unit!r} is a shaft's speed. Give the channel the role tacho.")
    range_v, calibration = cells.number("range_v"), cells.number("calibration_percent") or 0.0
    if range_v is not None and range_v <= 0:
        raise cells.fail("range_v", f"{range_v:g} is no input range. Give the peak voltage, such as 5.")
    limit_v = cells.number("limit_v")
    if limit_v is not None and limit_v <= 0:
        raise cells.fail(
            "limit_v", f"{limit_v:g} is no limit. Give the sensor's rated peak output, such as 5."
        )
    if (
        limit_v is not None
        and sensitivity is None
        and not uncalibrated
        and (quantity, raw_per_si) != ("voltage", 1)
    ):
        raise cells.fail("limit_v", "the samples are not volts. Give a sensitivity, or empty this cell.")
    if not 0 <= calibration <= 50:
        raise cells.fail("calibration_percent", "give a standard uncertainty from 0 to 50, such as 1.5.")
    signal = cells.word("signal", ("iepe", "voltage", "microphone"))
    coupling = cells.word("coupling", ("ac", "dc"))
    return Channel(
        name=cells.row.get("name"),
        role=role,
        unit=unit,
        quantity=quantity,
        raw_per_si=raw_per_si,
        sensitivity=sensitivity,
        input=cells.row.get("input"),
        axis=cells.direction("axes"),
        foot=cells.row.get("foot"),
        position_mm=cells.position(),
        iepe=None if signal is None else signal != "voltage",
        coupling=None if coupling is None else "ac" if coupling == "ac" else "dc",
        range_v=range_v,
        limit_v=limit_v,
        calibration=calibration / 100,
        setups=_setups(cells),
    )


def _point(cells: Cells) -> Point:
    roles: tuple[PointRole, ...] = get_args(PointRole)
    return Point(
        name=cells.row.get("name"),
        role=cells.word("role", roles) or "interface",
        foot=cells.row.get("foot"),
        position_mm=cells.position(),
        direction=cells.direction("direction"),
        hint=cells.row.get("hint"),
        sensor=cells.row.get("sensor"),
        paired_with=cells.row.get("paired_with"),
    )


def read_rows(
    path: Path, required: tuple[str, ...], known: tuple[str, ...], aliases: dict[str, str]
) -> list[Cells]:
    table = _with_known_columns(read_table(path, required=required, max_rows=MAX_ROWS), known, aliases)
    if not table.rows:
        raise InputError(f"{path} has no rows below its header. Add at least one.")
    return [Cells(table, row) for row in table.rows]


def _named_rows(
    path: Path, required: tuple[str, ...], known: tuple[str, ...], aliases: dict[str, str]
) -> list[Cells]:
    rows = read_rows(path, required, known, aliases)
    if any(re.fullmatch(r"[\[(]?(mm|cm|m|in)[\])]?", rows[0].row.get(column)) for column in _PLACE[1:]):
        raise rows[0].fail(None, "this looks like a row of units. Remove it, and give positions in mm.")
    for cells in rows:
        if not 0 < len(cells.row.get("name")) <= MAX_NAME:
            raise cells.fail("name", f"give the row a name, of at most {MAX_NAME} characters, or remove it.")
    _refuse_repeats(rows, "name", "Give each row a name of its own.")
    return rows


def _with_known_columns(table: Table, known: tuple[str, ...], aliases: dict[str, str]) -> Table:
    """People's own columns are passed over, unless one looks like a misspelling of ours."""
    aliases = aliases | {"calibration_%": "calibration_percent"}
    names = {old: new for old, new in aliases.items() if new not in table.columns}
    columns = tuple(names.get(column, column) for column in table.columns)
    absent = [column for column in known if column not in columns]
    for column in columns:
        if column in known:
            continue
        close = difflib.get_close_matches(column[:40], absent, n=1, cutoff=0.85)
        if re.fullmatch(r"[xyz](_(m|cm|in))?", column) and f"{column[0]}_mm" in absent:
            close = [f"{column[0]}_mm"]
        if close:
            raise InputError(
                f"{table.where(Row(table.header_line, {}))}: the column {column!r} is not known. Did you "
                f"mean {close[0]!r}? If it is a note of your own, give it a less similar name."
            )
    rows = tuple(Row(row.line, {names.get(k, k): v for k, v in row.cells.items()}) for row in table.rows)
    return replace(table, columns=columns, rows=rows)


def _refuse_repeats(rows: list[Cells], column: str, cure: str) -> None:
    first_line: dict[str, int] = {}
    for cells in rows:
        text = cells.row.get(column)
        key = text.casefold().replace(" ", "") if column == "input" else text.casefold()
        if text and first_line.setdefault(key, cells.row.line) != cells.row.line:
            raise cells.fail(
                column, f"{text!r} is a duplicate of {cells.table.line_word} {first_line[key]}. {cure}"
            )
