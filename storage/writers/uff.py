"""Universal files in ASCII and double precision: a header (151), the units (164) and functions (58)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

import numpy as np

from livetpa.storage.writers.bundle import Array

BYTES_PER_NUMBER = 21
LARGEST_FILE_BYTES = 2 * 10**9
_DELIMITER = "    -1"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# By SI unit: the specific data type, and the powers of length and force.
_QUANTITIES = {
    "m": (8, 1, 0),
    "m/s": (11, 1, 0),
    "m/s2": (12, 1, 0),
    "N": (13, 0, 1),
    "Nm": (13, 1, 1),
    "Pa": (15, -2, 1),
    "m/m": (3, 0, 0),
    "rpm": (19, 0, 0),
    "s": (17, 0, 0),
    "Hz": (18, 0, 0),
    "order": (20, 0, 0),
}


class Kind(IntEnum):
    TIME = 1
    AUTOPOWER = 2
    FRF = 4
    COHERENCE = 6
    SPECTRUM = 12
    ORDER = 27


@dataclass(frozen=True)
class Place:
    """A degree of freedom. Direction 0 is a scalar, ±1 to 3 are x, y, z, and ±4 to 6 turn about them."""

    name: str
    node: int
    direction: int
    unit: str


@dataclass(frozen=True)
class OutputFunction:
    kind: Kind
    response: Place
    reference: Place | None
    start: float
    step: float
    count: int
    pieces: Iterable[Array]  # complex for an FRF, a spectrum or an order, else real
    what: str
    convention: str
    order: float = 0.0
    rpm: Array | None = None  # an order's speeds, in place of `start` and `step`


def write_uff(
    path: Path, functions: Iterable[OutputFunction], *, title: str, description: str, program: str
) -> None:
    now = datetime.now()
    date, time = f"{now.day:02}-{_MONTHS[now.month - 1]}-{now:%y}", f"{now:%H:%M:%S}"
    stamp = f"{date:<10}{time:<10}"
    with path.open("wb") as file:
        header = [title, description, program, f"{stamp}{0:10}{0:10}{0:10}", stamp, program, stamp]
        _lines(file, _DELIMITER, "   151", *map(_free_text, header), _DELIMITER)
        units = [f"{1:10}{'SI: meter (newton)':<20}{2:10}", f"{1:25.17E}" * 3, f"{273.15:25.17E}"]
        _lines(file, _DELIMITER, "   164", *units, _DELIMITER)
        for number, function in enumerate(functions, 1):
            _lines(file, _DELIMITER, "    58", *_header(function, number, f"{date} {time}"))
            _numbers(file, function)
            _lines(file, _DELIMITER)


def _header(function: OutputFunction, number: int, stamp: str) -> list[str]:
    response, reference = function.response, function.reference
    ratio = function.kind == Kind.FRF and reference is not None
    names = [response.name, reference.name if reference else "", stamp, function.what, function.convention]
    return [
        *map(_free_text, names),
        f"{function.kind:5}{number:10}{0:5}{0:10}{_place(response)}{_place(reference)}",
        f"{6 if _is_complex(function) else 4:10}{function.count:10}{function.rpm is None:10}"
        + "".join(map(_short_number, (function.start, function.step, function.order))),
        _axis({Kind.TIME: "s", Kind.ORDER: "rpm"}.get(function.kind, "Hz")),
        _axis("" if function.kind == Kind.COHERENCE else response.unit, function.kind == Kind.AUTOPOWER),
        _axis(reference.unit if ratio and reference else ""),
        _axis("order" if function.kind == Kind.ORDER else ""),
    ]


def _is_complex(function: OutputFunction) -> bool:
    return function.kind in (Kind.FRF, Kind.SPECTRUM, Kind.ORDER)


def _place(place: Place | None) -> str:
    """An entity's name holds ten ASCII characters. The full name is in the ID lines."""
    if place is None:
        return f" {'NONE':<10}{0:10}{0:4}"
    fits = re.fullmatch(r"[!-~][ -~]{0,9}", place.name) and place.name != "-1"
    return f" {place.name if fits else f'node{place.node}':<10}{place.node:10}{place.direction:4}"


def _axis(unit: str, squared: bool = False) -> str:
    unit = re.sub(r"[·* ]", "", unit).replace("²", "2")
    quantity, length, force = _QUANTITIES.get(unit, (1 if unit else 0, 0, 0))
    if squared:
        unit, length, force = f"{unit}^2" if len(unit) == 1 else f"({unit})^2", 2 * length, 2 * force
    return f"{quantity:10}{length:5}{force:5}{0:5} {'NONE':<20} {unit or 'NONE':<20}"


def _short_number(value: float) -> str:
    """Thirteen columns. E13.5 has six digits, and thousands of steps would add up its error."""
    spellings = [f"{value:13.5E}", f"{value:13.6E}", " " + f"{value:.10f}"[:12]]
    return min(spellings, key=lambda text: abs(float(text) - value))


def _free_text(text: str) -> str:
    """One line of at most 80 bytes that can't be taken for the end of the dataset."""
    text = "".join(char if char.isprintable() else " " for char in text)
    text = re.sub(r"(^ *|    )-1", r"\1'-1", text).encode()[:80].decode(errors="ignore")
    return text if text.strip() else "NONE"


def _numbers(file: BinaryIO, function: OutputFunction) -> None:
    """Four to a line. The format has no word for a value that is unknown, so that is written as NaN."""
    if function.rpm is not None:  # one to a line, after its speed
        for rpm, value in zip(function.rpm, np.concatenate(list(function.pieces)), strict=True):
            parts = (part if abs(part) >= 1e-99 else 0.0 for part in (value.real, value.imag))
            file.write(b"%13.5E%20.12E%20.12E\n" % (rpm, *parts))
        return
    left = np.empty(0)
    for piece in function.pieces:
        flat = np.ascontiguousarray(piece, complex if _is_complex(function) else float).view(float)
        values = np.append(left, np.where(np.abs(flat) < 1e-99, 0.0, flat))
        rows, left = np.split(values, [len(values) - len(values) % 4])
        file.write((b"%20.12E" * 4 + b"\n") * (len(rows) // 4) % tuple(rows.tolist()))
    if len(left):
        file.write((b"%20.12E" * len(left) + b"\n") % tuple(left.tolist()))


def _lines(file: BinaryIO, *lines: str) -> None:
    file.write("".join(line + "\n" for line in lines).encode())
