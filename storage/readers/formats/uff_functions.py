"""The functions (datasets 58 and 58b) of a universal file: where each is, and its numbers.

A first pass notes where every function's numbers start, so that the channels of a long recording,
which follow one another in the file, can then be read side by side.
"""

import re
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.signals.form import Samples, cut_off
from livetpa.storage.readers.text import decode_label, open_binary

_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d{1,3})?")
_DELIMITER = re.compile(rb"^ *-1[ \t]*\r?$", re.MULTILINE)
_LONGEST_LINE = 4096
_BLOCK = 1 << 16


@dataclass(frozen=True)
class UffAxis:
    quantity: int  # the "specific data type": 12 for acceleration, 17 for time …
    label: str
    unit: str


@dataclass(frozen=True)
class UffFunction:
    number: int  # counted from 1
    title: str  # the first ID line
    subtitle: str  # the second
    kind: int  # 1 for a time response, 4 for an FRF …
    entity: str
    node: int
    direction: int
    reference: tuple[str, int, int]  # its entity, node and direction
    count: int
    is_complex: bool
    double: bool
    even: bool
    start: float
    step: str  # as printed
    abscissa: UffAxis
    ordinate: UffAxis
    denominator: UffAxis
    unit_factors: tuple[float, float] | None  # dataset 164: the file's length and force units per SI unit
    offset: int
    binary: np.dtype[np.void] | None  # one point's layout

    @property
    def per_point(self) -> int:
        return (not self.even) + 1 + self.is_complex


def find_functions(path: Path) -> list[UffFunction]:
    functions: list[UffFunction] = []
    factors = None
    with open_binary(path) as file:
        while line := file.readline(_LONGEST_LINE):
            if line.removeprefix(b"\xef\xbb\xbf").strip() != b"-1":
                continue
            opening = file.readline(_LONGEST_LINE).split()
            dataset = opening[0].lower() if opening else b""
            try:
                if dataset in (b"58", b"58b"):
                    function = _function(file, opening, len(functions) + 1, factors)
                    functions.append(function)
                    if function.binary is not None:
                        file.seek(function.offset + function.count * function.binary.itemsize)
                elif dataset == b"164":
                    file.readline(_LONGEST_LINE)
                    length, force = map(_float, _NUMBER.findall(file.readline(_LONGEST_LINE))[:2])
                    factors = (length, force) if length > 0 and force > 0 else None
            except (ValueError, IndexError, OverflowError):
                raise InputError(
                    f"{path}: the header of the dataset {dataset.decode()} after {len(functions)} functions "
                    "is cut off or damaged. Copy or save the file again."
                ) from None
            _skip_to_end(file)
    return functions


class UffValues:
    """A function's points in order, as rows of [abscissa if uneven], real part, [imaginary part]."""

    def __init__(self, path: Path, file: BinaryIO, function: UffFunction) -> None:
        self._path, self._file, self._function = path, file, function
        self._offset = function.offset
        self._waiting: NDArray[np.float64] = np.empty(0)
        self._ended = False

    def read(self, count: int) -> Samples:
        """The next `count` points, or fewer where the function ends early."""
        function = self._function
        self._file.seek(self._offset)
        if (layout := function.binary) is not None:
            data = self._file.read(count * layout.itemsize)
            self._offset += len(data)
            points = np.frombuffer(data, layout, len(data) // layout.itemsize)
            fields = [points[name] for name in layout.names or ()]
            return np.stack(fields, axis=1, dtype=np.float64 if function.double else np.float32)
        wanted = count * function.per_point
        parts = [self._waiting]
        while sum(map(len, parts)) < wanted and not self._ended:
            parts.append(self._next_block())
        values = np.concatenate(parts)
        taken = min(wanted, len(values) - len(values) % function.per_point)
        self._waiting = values[taken:].copy()
        return values[:taken].reshape(-1, function.per_point)

    def _next_block(self) -> NDArray[np.float64]:
        block = self._file.read(_BLOCK) + self._file.readline(_LONGEST_LINE)
        self._offset += len(block)
        if end := _DELIMITER.search(block):
            block = block[: end.start()]
        elif not block.endswith(b"\n"):  # the file ends inside a line, perhaps inside a number
            block = block[: block.rfind(b"\n") + 1]
        self._ended = end is not None or not block
        block = block.upper().replace(b"D", b"E")
        try:
            return np.array(block.split(), dtype=np.float64)
        except ValueError:
            return np.array([value for line in block.splitlines() for value in self._touching(line)])

    def _touching(self, line: bytes) -> list[float]:
        """A line whose fields fill their columns, so that no space parts them."""
        function = self._function
        widths = [13] * (not function.even) + [20 if function.double else 13] * (1 + function.is_complex)
        fields, rest = [], line.rstrip()
        for width in cycle(widths):
            if not rest:
                break
            fields.append(rest[:width])
            rest = rest[width:]
        for candidate in (line.split(), fields, re.sub(rb"(?<=\d)-", b" -", line).split()):
            if all(_NUMBER.fullmatch(field.strip()) or b"NAN" in field for field in candidate):
                return [np.nan if b"NAN" in field else float(field) for field in candidate]
        raise InputError(
            f"{self._path}, function {function.number}: {decode_label(line).strip()[:40]!r} is no row of "
            "numbers. Save the file again."
        )


def too_short(path: Path, function: UffFunction, found: int) -> InputError:
    return cut_off(path, f"function {function.number} announces {function.count} samples, and {found} follow")


def _float(text: bytes) -> float:
    return float(text.upper().replace(b"D", b"E"))


def _skip_to_end(file: BinaryIO) -> None:
    while block := file.read(_BLOCK) + file.readline(_LONGEST_LINE):
        if end := _DELIMITER.search(block):
            file.seek(end.end() - len(block), 1)
            return


def _function(
    file: BinaryIO, opening: list[bytes], number: int, factors: tuple[float, float] | None
) -> UffFunction:
    # The eleven header lines are counted and not searched, since any of them may read "-1".
    lines = [file.readline(_LONGEST_LINE) for _ in range(11)]
    if not lines[-1].endswith(b"\n"):
        raise ValueError
    texts = [decode_label(line).rstrip("\r\n") for line in lines]
    place = texts[5]
    # Fields that touch can be told apart only by their columns.
    form = lines[6].split()
    if len(form) != 6:
        form = [lines[6][a:b] for a, b in ((0, 10), (10, 20), (20, 30), (30, 43), (43, 56))]
    storage, count, even = int(form[0]), int(form[1]), int(form[2]) == 1
    if storage not in (2, 4, 5, 6) or count < 0:
        raise ValueError
    is_complex, double = storage in (5, 6), storage in (4, 6)
    binary = (
        _binary_layout(opening, count, is_complex, double, even) if opening[0].lower() == b"58b" else None
    )
    step = form[4].strip().upper().replace(b"D", b"E")
    if not _NUMBER.fullmatch(step):
        raise ValueError
    return UffFunction(
        number=number,
        title=_text(texts[0]),
        subtitle=_text(texts[1]),
        kind=int(place[:5]),
        entity=_text(place[31:41]),
        node=_integer(place[41:51]),
        direction=_integer(place[51:55]),
        reference=(_text(place[56:66]), _integer(place[66:76]), _integer(place[76:80])),
        count=count,
        is_complex=is_complex,
        double=double,
        even=even,
        start=_float(form[3]),
        step=step.decode(),
        abscissa=_axis(texts[7]),
        ordinate=_axis(texts[8]),
        denominator=_axis(texts[9]),
        unit_factors=factors,
        offset=file.tell(),
        binary=binary,
    )


def _binary_layout(
    opening: list[bytes], count: int, is_complex: bool, double: bool, even: bool
) -> np.dtype[np.void]:
    """The stated byte count is often wrong. It serves only to tell how wide an uneven abscissa is."""
    if opening[1] not in (b"1", b"2") or opening[2] != b"2":  # byte order, and IEEE numbers
        raise ValueError
    order = "<" if opening[1] == b"1" else ">"
    ordinates = [f"{order}f{8 if double else 4}"] * (1 + is_complex)
    narrow = not double or int(opening[4]) == count * (4 + 8 * len(ordinates))
    formats = [f"{order}f{4 if narrow else 8}"] * (not even) + ordinates
    return np.dtype([(f"f{place}", form) for place, form in enumerate(formats)])


def _text(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()


def _integer(field: str) -> int:
    return int(field) if re.fullmatch(r"\s*-?\d+\s*", field) else 0


def _axis(line: str) -> UffAxis:
    return UffAxis(_integer(line[:10]), _text(line[26:46]), _text(line[46:]))
