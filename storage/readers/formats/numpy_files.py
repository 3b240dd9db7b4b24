"""NPY and NPZ files, read a part at a time and never unpickled."""

import math
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.formats.variable_settings import Address
from livetpa.storage.readers.formats.variables import Slice, Variable, contents_of, is_samples
from livetpa.storage.readers.signals.form import HEAD, MAX_COLUMNS, Contents, ReadOptions, Samples, as_float
from livetpa.storage.readers.text import decode_label, open_binary

_LARGEST_SETTING_BYTES = 1 << 20
_LARGEST_WHOLE_BYTES = 2 * 10**9


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype[Any]
    offset: int

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def read(path: Path, options: ReadOptions) -> Contents:
    with open_binary(path) as file:
        is_array = file.read(1) == b"\x93" or path.suffix.lower() == ".npy"
    return _read_npy(path) if is_array else _read_npz(path)


def _read_npy(path: Path) -> Contents:
    with open_binary(path) as file:
        header = _header(file, str(path), path.stat().st_size)
        if not is_samples(header.shape, header.dtype):
            raise InputError(
                f"{path} holds {header.dtype} in the shape {header.shape}, which is no time record. "
                f"Save real numbers with one or two axes: up to {MAX_COLUMNS} channels, and time."
            )
        return contents_of(path, {("",): _variable(header, file, partial(open_binary, path))}, {})


def _read_npz(path: Path) -> Contents:
    variables: dict[Address, Variable] = {}
    values: dict[Address, NDArray[Any]] = {}
    with _archive(path) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            name = member.filename.removesuffix(".npy")
            address = tuple(name.split("."))
            with archive.open(member) as file:
                file.MAX_SEEK_READ = 1 << 16  # type: ignore[attr-defined]  # it seeks by reading
                header = _header(file, f"{path}, variable {name}", member.file_size)
                if is_samples(header.shape, header.dtype):
                    variables[address] = _variable(header, file, partial(_unpacked, path, member.filename))
                elif header.dtype.kind in "fiuUS" and 0 < header.size <= _LARGEST_SETTING_BYTES:
                    values[address] = _setting(file.read(header.size), header.dtype)
    return contents_of(path, variables, values)


def whole_arrays(path: Path, is_wanted: Callable[[str], bool]) -> dict[Address, NDArray[Any]]:
    """Those of an NPZ file's numbers and texts whose own name is wanted."""
    arrays: dict[Address, NDArray[Any]] = {}
    with _archive(path) as archive:
        for member in archive.infolist():
            address = tuple(re.split("[./]", member.filename.removesuffix(".npy")))
            if not is_wanted(address[-1]):
                continue
            with archive.open(member) as file:
                label = f"{path}, variable {address[-1]}"
                header = _header(file, label, member.file_size)
                if header.dtype.kind not in "fiucUS" or header.size > _LARGEST_WHOLE_BYTES:
                    raise InputError(
                        f"{label} must be plain numbers or text, of at most 2 GB. Save it again."
                    )
                data = file.read(header.size)
            values = _setting(data, header.dtype) if data else np.empty(math.prod(header.shape), header.dtype)
            arrays[address] = values.reshape(header.shape, order="F" if header.fortran else "C")
    return arrays


def _setting(data: bytes, dtype: np.dtype[Any]) -> NDArray[Any]:
    """numpy trusts that a text's bytes are letters, so they are decoded here."""
    if dtype.kind in "fiuc":
        return np.frombuffer(data, dtype)
    cells = [data[start : start + dtype.itemsize] for start in range(0, len(data), dtype.itemsize)]
    wide = "utf-32-be" if dtype.byteorder == ">" else "utf-32-le"
    return np.array([decode_label(c) if dtype.kind == "S" else c.decode(wide, "replace") for c in cells])


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with open_binary(path) as file, zipfile.ZipFile(file) as archive:
            if any(member.header_offset < 0 for member in archive.infolist()):
                raise zipfile.BadZipFile("its start is missing")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is cut off, damaged or no NPZ file ({error}). Copy or save it again."
        ) from None


@contextmanager
def _unpacked(path: Path, member: str) -> Iterator[IO[bytes]]:
    """A member in a temporary file, since a compressed one can't be read out of order."""
    with tempfile.TemporaryFile() as copy:
        with _archive(path) as archive, archive.open(member) as file:
            shutil.copyfileobj(file, copy, 1 << 16)
        yield copy


def _header(file: IO[bytes], label: str, size: int) -> _Header:
    try:
        old = npy.read_magic(file) == (1, 0)
        with warnings.catch_warnings(action="ignore"):  # about files from Python 2
            shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    except (ValueError, SyntaxError, TokenError):
        raise InputError(f"{label} doesn't start as an NPY file does. Save it with numpy.save.") from None
    header = _Header(shape, fortran, dtype, file.tell())
    if not dtype.hasobject and header.offset + header.size > size:
        raise InputError(
            f"{label} is cut off: {header.offset + header.size - size} bytes are missing. Copy it again."
        )
    return header


def _variable(
    header: _Header, file: IO[bytes], opener: Callable[[], AbstractContextManager[IO[bytes]]]
) -> Variable:
    length = max(header.shape)
    width = math.prod(header.shape) // length
    axes = [n for n in header.shape if n != 1]
    time_varies_fastest = (axes[0] if header.fortran else axes[-1]) == length

    def cut(file: IO[bytes], start: int, count: int) -> Samples:
        def values(first: int, count: int) -> Samples:
            file.seek(header.offset + first * header.dtype.itemsize)
            return as_float(np.frombuffer(file.read(count * header.dtype.itemsize), header.dtype))

        if time_varies_fastest:
            return np.stack([values(row * length + start, count) for row in range(width)])
        return values(start * width, count * width).reshape(count, width).T

    @contextmanager
    def open_variable() -> Iterator[Slice]:
        with opener() as file:
            yield partial(cut, file)

    return Variable(header.shape, cut(file, 0, min(HEAD, length)), open_variable)
