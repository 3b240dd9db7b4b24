"""What every reader of FRFs returns. Nothing is converted yet, so a function that nobody needs refuses nothing."""

import re
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.signals.labels import key, plain_unit
from livetpa.storage.readers.units import find_unit

AXES = ("x", "y", "z", "rx", "ry", "rz")
MAX_VALUES = 2 * 10**8

_NODE_AND_AXIS = re.compile(r"(.+?)([\s:_.]*)([+-]?)(r?[xyz])([+-]?)", re.IGNORECASE)
_HERTZ = {"": 1.0, "hz": 1.0, "hertz": 1.0, "1/s": 1.0, "khz": 1e3, "rad/s": 0.5 / np.pi}


@dataclass(frozen=True)
class FilePlace:
    """A response or a reference. Direction 0 is none, ±1 to 3 are x, y and z, and ±4 to 6 turn about them."""

    names: tuple[str, ...]  # the surest first
    node: str = ""
    direction: int = 0
    stated: bool = False  # the direction is a field of its own, and no guess from the name

    @classmethod
    def named(cls, name: str) -> Self:
        node, direction, _ = node_and_axis(name)
        return cls((name,), node, direction)

    @property
    def label(self) -> str:
        if not self.stated:
            return self.names[0] if self.names else self.node
        axis = f" {'+-'[self.direction < 0]}{AXES[abs(self.direction) - 1].upper()}" if self.direction else ""
        return f"{self.names[0]} (node {self.node}{axis})" if self.names else f"node {self.node}{axis}"


@dataclass(frozen=True)
class FileUnit:
    label: str = ""  # as the file spells it
    coded: str = ""  # UFF: the SI unit of the quantity that its code names
    coded_si: float = 1.0  # what one of the file's units is in those, by dataset 164


@dataclass(frozen=True, eq=False)
class FileFunction:
    kind: Literal["frf", "coherence"]
    response: FilePlace
    reference: FilePlace
    frequency_hz: NDArray[np.float64]
    values: NDArray[Any]
    where: str  # to start a message with
    units: tuple[FileUnit, FileUnit] = (FileUnit(), FileUnit())  # of the response and the reference


def node_and_axis(name: str) -> tuple[str, int, bool]:
    """Of `12:+Z`, `12Z-` or `foot-z`, and whether the sign is sure. A dash after a word may only part the two."""
    match = _NODE_AND_AXIS.fullmatch(name[:200])
    if not match or not (match[2] or match[3] or match[5] or match[1][-1].isdigit()):
        return name, 0, False
    node, parted, before, axis, after = match.groups()
    signed = bool(after or before == "+" or (before and (parted or node.isdigit())))
    return node, (AXES.index(axis.lower()) + 1) * (-1 if signed and (after or before) == "-" else 1), signed


def ratio_units(text: str) -> tuple[FileUnit, FileUnit]:
    """The two sides of `g/N`, `(m/s2)/N`, `m/s2 per N` or `(1/N)*(m/s2)`. Anything else is the response's alone."""
    text = re.sub(r"\s+per\s+", "/", plain_unit(text[:100]))
    if turned := re.fullmatch(r"\(1/(\w+)\)\s*\*\s*(.+)", text):
        text = f"{turned[2]}/{turned[1]}"
    for place in (found.start() for found in re.finditer("/", text)):
        top, bottom = text[:place].strip(), text[place + 1 :].strip()
        if (unit := find_unit(bottom)) and unit.quantity in ("force", "moment"):
            return FileUnit(top), FileUnit(bottom)
    return FileUnit(text), FileUnit()


def hertz(values: NDArray[Any], unit: str, where: str) -> NDArray[np.float64]:
    """The frequencies, checked."""
    if key(plain_unit(unit)) not in _HERTZ:
        raise InputError(f"{where}: the lines are in {unit!r}. Save them in Hz.")
    if values.dtype.kind not in "fiu" or values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError(f"{where}: the frequencies are no list of numbers. Save the file again.")
    lines = values.astype(np.float64) * _HERTZ[key(plain_unit(unit))]
    if (back := np.flatnonzero(np.diff(lines) <= 0)).size:
        raise InputError(
            f"{where}: {lines[back[0] + 1]:g} Hz follows {lines[back[0]]:g} Hz. Give each line once, rising."
        )
    return lines
