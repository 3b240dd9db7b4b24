"""Which response or reference of a file is which channel or point: by a table, by name, or by node and direction."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from livetpa.errors import InputError
from livetpa.plan.model import Quantity
from livetpa.storage.readers.frfs.form import AXES, FilePlace, node_and_axis
from livetpa.storage.readers.signals.labels import key
from livetpa.storage.readers.table import read_table
from livetpa.text import listed, suggest

_COLUMNS = ("name", "node", "direction", "sign", "unit")


@dataclass(frozen=True)
class Dof:
    """A response or a force that is looked for."""

    name: str
    quantity: Quantity
    direction: int = 0  # as in UFF; 0 if it is not stated, or along no axis
    twins: tuple[tuple["Dof", float], ...] = ()  # what else is at its place, and the sign between them


@dataclass(frozen=True)
class Mapped:
    """A row of a mapping table."""

    node: str  # or a name in the file
    direction: int = 0  # along which the job's channel or point is positive
    sign: float = 1.0
    unit: str = ""  # in place of the file's
    where: str = ""
    signed: bool = True  # False if the table has no column for it


def read_map(path: Path, names: Iterable[str]) -> dict[str, Mapped]:
    """The columns are name and node, and if need be direction, sign and unit."""
    table, known, rows = read_table(path, required=("name", "node")), {key(name): name for name in names}, {}
    for column in table.columns:
        if column not in _COLUMNS and suggest(column, _COLUMNS).startswith("Did"):
            raise InputError(f"{path}: the column {column!r} is not known. {suggest(column, _COLUMNS)}")
    for row in table.rows:
        where, name = table.where(row), known.get(key(row.get("name")))
        if name is None:
            cure = suggest(row.get("name"), known.values())
            raise InputError(f"{where}: there is no channel or point {row.get('name')!r}. {cure}")
        if name in rows or not row.get("node"):
            raise InputError(f"{where}: {name} needs one row, with its node or its name in the files.")
        sign = {"+": 1.0, "": 1.0, "-": -1.0}.get(row.get("sign")) or table.number(row, "sign")
        if sign not in (1, -1):
            raise InputError(f"{where}: the sign must be 1 or -1, not {row.get('sign')!r}.")
        node = row.get("node").removesuffix(".0").removesuffix(",0")
        direction = _direction(row.get("direction"), where)
        rows[name] = Mapped(node, direction, sign or 1, row.get("unit"), where, "sign" in table.columns)
    return rows


def _direction(text: str, where: str) -> int:
    plain = key(text).replace("−", "-").replace("–", "-").replace(" ", "")
    axis, sign = plain.strip("+-"), -1 if "-" in plain else 1
    if axis in ("", *"0123456"):
        return sign * int(axis or 0)
    if axis not in AXES:
        raise InputError(
            f"{where}: {text!r} is no direction. Write Z+, X-, RY+, or UFF's number from -6 to 6."
        )
    return sign * (AXES.index(axis) + 1)


def find(dof: Dof, places: Iterable[FilePlace], mapping: Mapping[str, Mapped]) -> dict[FilePlace, float]:
    """The places that are this degree of freedom, each with the sign that turns it into that."""
    places = list(places)
    if row := mapping.get(dof.name):
        found = _named(row.node, places, row.direction) or _at_node(row.node, places, row.direction)
        if len({abs(place.direction) for place in found}) > 1:
            found = _along(found, dof.direction)
        elif dof.direction and not row.direction and not row.signed:  # only the job's tables give a sense
            found |= _along((place for place in found if place.stated), dof.direction)
        found = found or _by_name_and_axis(row.node, 0, places)
        return {place: sign * row.sign for place, sign in _one(dof, found).items()}
    found = _named(dof.name, places, dof.direction) or _at_node(dof.name, places, dof.direction)
    return _one(dof, found or _by_name_and_axis(dof.name, dof.direction, places))


def _named(name: str, places: list[FilePlace], direction: int) -> dict[FilePlace, float]:
    """An entity's name comes before an ID line."""
    for rank in (0, 1):
        if named := [p for p in places if key(name) in map(key, p.names[rank : rank + 1])]:
            guessed = dict.fromkeys((place for place in named if not place.stated), 1.0)
            return guessed | _along((place for place in named if place.stated), direction)
    return {}


def _at_node(node: str, places: list[FilePlace], direction: int) -> dict[FilePlace, float]:
    return _along((place for place in places if key(place.node) == key(node)), direction)


def _by_name_and_axis(name: str, direction: int, places: list[FilePlace]) -> dict[FilePlace, float]:
    """For a name such as 12:+Z. The table's direction comes before the name's."""
    node, axis, signed = node_and_axis(name)
    there = [p for p in places if axis and p.direction and key(node) in map(key, (p.node, *p.names[:1]))]
    there = [place for place in there if abs(place.direction) == abs(axis)]
    return _along(there, direction or axis * signed)


def _along(places: Iterable[FilePlace], direction: int) -> dict[FilePlace, float]:
    """Without a `direction`, the sense is that of the file's first."""
    every = list(places)
    if direction:
        every = [place for place in every if abs(place.direction) in (0, abs(direction))]
    sense = direction or next((place.direction for place in every), 0)
    return {place: -1.0 if place.direction * sense < 0 else 1.0 for place in every}


def _one(dof: Dof, found: dict[FilePlace, float]) -> dict[FilePlace, float]:
    if len({(place.node, abs(place.direction)) for place in found}) > 1:
        raise InputError(
            f"{dof.name} could be any of {listed(dict.fromkeys(place.label for place in found), 4)}. "
            "Give its node and direction in a mapping table."
        )
    return found
