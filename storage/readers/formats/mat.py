"""MATLAB files. Up to version 7 they are compressed variable by variable, and so are read whole."""

import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque, MatReadError, mat_struct

from livetpa.errors import InputError
from livetpa.storage.readers.formats.variable_settings import Address
from livetpa.storage.readers.formats.variables import OBJECTS_NOTE, Slice, Variable, contents_of, is_samples
from livetpa.storage.readers.signals.form import HEAD, Contents, ReadOptions, as_float
from livetpa.storage.readers.text import open_binary

_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_MATRIX, _COMPRESSED = 14, 15
_FLAGS_TAG, _OPAQUE = struct.pack("<II", 6, 8), 17
_CONTAINERS, _SPARSE, _CLASSES_OF_VALUES = (1, 2, 3), 5, range(4, 16)


def read(path: Path, options: ReadOptions) -> Contents:
    with open_binary(path) as file:
        if file.read(128)[124:] in (b"\0\2IM", b"\2\0MI"):
            from livetpa.storage.readers.formats.mat_hdf5 import read_hdf5  # h5py is slow to load

            return read_hdf5(path)
    arrays, notes = whole_arrays(path)
    variables = {
        a: _variable(path, a, array) for a, array in arrays.items() if is_samples(array.shape, array.dtype)
    }
    values = {a: array for a, array in arrays.items() if a not in variables and array.dtype.kind in "fiuU"}
    return contents_of(path, variables, values, notes)


def whole_arrays(path: Path) -> tuple[dict[Address, NDArray[Any]], tuple[str, ...]]:
    status = path.stat()
    return _latest(path.resolve(), path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=1)
def _latest(place: Path, path: Path, *version: int) -> tuple[dict[Address, NDArray[Any]], tuple[str, ...]]:
    """Only the file at hand stays in memory, however many are imported together."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        loaded = _load(path)
    twice = [
        found[1] for w in caught if (found := re.match('Duplicate variable name "(.*)"', str(w.message)))
    ]
    notes = [
        f"The variable {name!r} is saved twice. The later one is read."
        for name in twice
        if name != "None"  # scipy's name for every object
    ]
    return dict(_flattened(loaded)), (*notes, *[OBJECTS_NOTE] * ("__function_workspace__" in loaded))


def _load(path: Path) -> Mapping[str, object]:
    with open_binary(path) as file:
        try:
            data = file.read()
            if 0 not in data[:4] and data[126:128] != b"MI":  # neither version 4 nor big-endian
                _check_elements(memoryview(data)[128:])
            del data
            file.seek(0)
            return loadmat(file, simplify_cells=True)  # type: ignore[arg-type]
        except (
            MatReadError,
            NotImplementedError,
            RecursionError,
            MemoryError,
            KeyError,
            struct.error,
            OSError,
            ValueError,
            TypeError,
            IndexError,
            ArithmeticError,
            UnboundLocalError,
            zlib.error,
        ) as error:
            raise InputError(
                f"{path} is cut off, damaged or no MAT file ({error}). Copy or save it again."
            ) from None


def _check_elements(data: memoryview) -> list[int]:
    """The types of the elements of a version 5 file. scipy trusts them, and a damaged one crashes it."""
    kinds = []
    while len(data) >= 8:
        kind, size = int.from_bytes(data[:4], "little"), int.from_bytes(data[4:8], "little")
        if kind >> 16:  # a small element, with its data in the tag
            kind, size = kind & 0xFFFF, 0
        body = data[8 : 8 + size]
        if kind not in (*_PLAIN, _MATRIX, _COMPRESSED) or len(body) < size:
            raise ValueError("an element is incomplete or of no known type")
        if kind == _COMPRESSED:
            zlib.decompress(body)
        elif kind == _MATRIX and size:
            inner, array_class, is_complex = _check_elements(body), body[8], bool(body[9] & 8)
            parts = (6 if array_class == _SPARSE else 4) + is_complex
            if array_class in _CLASSES_OF_VALUES and [part in _PLAIN for part in inner] != [True] * parts:
                raise ValueError("an array's parts don't fit its class")
            small = int.from_bytes(body[18:20], "little")
            sizes = body[20 : 20 + small] if small else body[24 : 24 + int.from_bytes(body[20:24], "little")]
            if body[:8] != _FLAGS_TAG or (array_class != _OPAQUE and len(sizes) < 4):
                raise ValueError("an array has no class or no shape")
            shape = np.frombuffer(sizes[: len(sizes) // 4 * 4], "<u4")
            if array_class in _CONTAINERS and math.prod(shape.tolist()) > size:
                raise ValueError("an array announces more than it holds")
        kinds.append(kind)
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]
    return kinds


def _flattened(fields: Mapping[str, object], prefix: Address = ()) -> Iterator[tuple[Address, NDArray[Any]]]:
    """Every array, with the fields of structures as `outer.inner` and cells as `name.1`, `name.2` …"""
    for name, value in fields.items():
        address = (*prefix, name)
        if name.startswith("__") or isinstance(value, MatlabOpaque):
            continue
        if isinstance(value, mat_struct):  # scipy leaves them in arrays of more than one axis
            value = {field: part for field, part in vars(value).items() if field != "_fieldnames"}
        if isinstance(value, dict):
            yield from _flattened(value, address)
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):
            cells = value if isinstance(value, list) else list(value.ravel())
            yield from _flattened({str(n): cell for n, cell in enumerate(cells, 1)}, address)
        elif isinstance(value, np.ndarray | np.generic | int | float | str):
            array = np.asarray(value)
            yield address, np.array("") if array.dtype.kind == "U" and not array.size else array


def _variable(path: Path, address: Address, array: NDArray[Any]) -> Variable:
    def rows_of(array: NDArray[Any]) -> NDArray[Any]:
        rows = np.atleast_2d(array.squeeze())
        return rows.T if rows.shape[0] > rows.shape[1] else rows

    @contextmanager
    def open_variable() -> Iterator[Slice]:
        rows = rows_of(whole_arrays(path)[0][address])
        yield lambda start, count: as_float(rows[:, start : start + count])

    return Variable(array.shape, as_float(rows_of(array)[:, :HEAD].copy()), open_variable)
