"""MATLAB files up to version 7. The format is compressed variable by variable, so it is read whole."""

import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from livetpa.errors import InputError
from livetpa.storage.readers.formats.variables import Read, Variable, is_samples, sources_from
from livetpa.storage.readers.signals.form import ReadOptions, Source, as_float
from livetpa.storage.readers.text import open_binary

_PLAIN = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_MATRIX, _COMPRESSED = 14, 15
_CONTAINERS, _SPARSE, _CLASSES_OF_VALUES = (1, 2, 3), 5, range(4, 16)


def read_mat(path: Path, options: ReadOptions) -> list[Source]:
    arrays = _arrays(path, path.stat().st_mtime_ns)
    variables = {
        n: _variable(path, n, array.shape)
        for n, array in arrays.items()
        if is_samples(array.shape, array.dtype)
    }
    settings = {name: array for name, array in arrays.items() if name not in variables}
    return sources_from(path, variables, settings, options)


@lru_cache(maxsize=1)
def _arrays(path: Path, modified: int) -> dict[str, NDArray[Any]]:
    """Only the file at hand stays in memory, however many are imported together."""
    return dict(_flattened(_load(path)))


def _load(path: Path) -> Mapping[str, object]:
    with open_binary(path) as file:
        try:
            data = file.read()
            if data[124:128] == b"\0\1IM":
                _check_elements(memoryview(data)[128:])
            del data
            file.seek(0)
            return loadmat(file, simplify_cells=True)  # type: ignore[arg-type]
        except NotImplementedError:
            raise InputError(
                f"{path} is a version 7.3 MAT file. Save it again in MATLAB with: save(name, '-v7')"
            ) from None
        except (
            MatReadError,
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
            shape = np.frombuffer(body[24 : 24 + int.from_bytes(body[20:24], "little")], "<u4")
            if array_class in _CONTAINERS and math.prod(shape.tolist()) > size:
                raise ValueError("an array announces more than it holds")
        kinds.append(kind)
        data = data[8 + size + (0 if kind == _COMPRESSED else -size % 8) :]
    return kinds


def _flattened(struct: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array, with the fields of structures as `outer.inner` and cells as `name.1`, `name.2` …"""
    for name, value in struct.items():
        if name.startswith("__"):
            continue
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.hasobject):
            cells = value if isinstance(value, list) else list(value.ravel())
            if all(isinstance(cell, str) for cell in cells):
                yield prefix + name, np.array(cells, dtype=str)
            else:
                yield from _flattened({str(n): cell for n, cell in enumerate(cells, 1)}, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | np.generic | int | float | str):
            yield prefix + name, np.asarray(value)


def _variable(path: Path, name: str, shape: tuple[int, ...]) -> Variable:
    @contextmanager
    def open_variable() -> Iterator[Read]:
        rows = np.atleast_2d(_arrays(path, path.stat().st_mtime_ns)[name].squeeze())
        if rows.shape[0] > rows.shape[1]:
            rows = rows.T
        yield lambda start, count: as_float(rows[:, start : start + count])

    return Variable(math.prod(shape) // max(shape), max(shape), open_variable)
