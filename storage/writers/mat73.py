"""MATLAB files of version 7.3: HDF5 behind a header, with every array's axes reversed."""

import json
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from livetpa.storage.writers.bundle import Array, Bundle, Entry

_CLASSES = {"float64": "double", "float32": "single", "bool": "logical"}
_DECODE = {"logical": 1, "char": 2}
_CELLS = "#refs#"


def write_mat73(path: Path, bundle: Bundle) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        _empty(file.create_group(_CELLS), "a", (0, 0), "canonical empty")
        _fields(file, bundle)
    text = f"MATLAB 7.3 MAT-file, Platform: livetpa, Created on: {time.asctime()} HDF5 schema 1.00 ."
    with path.open("r+b") as header:
        header.write(text.encode("ascii").ljust(116) + bytes(8) + b"\x00\x02IM")


def _fields(group: Any, bundle: Bundle) -> None:
    _text(group, "metadata", json.dumps(bundle.metadata))
    for name, entry in bundle.entries.items():
        if entry.dtype.kind != "U":
            _numbers(group, name, entry)
        elif entry.shape:
            _cells(group, name, entry.whole())
        else:
            _text(group, name, entry.whole().item())
    for name, part in bundle.groups.items():
        _fields(_classed(group.create_group(name), "struct"), part)


def _numbers(group: Any, name: str, entry: Entry) -> None:
    real = np.empty(0, entry.dtype).real.dtype
    kind, shape = _CLASSES.get(real.name, real.name), _at_least_2d(entry.shape)
    if not all(shape):
        _empty(group, name, shape, kind)
        return
    stored = np.dtype([("real", real), ("imag", real)]) if entry.dtype.kind == "c" else real
    stored = np.dtype(np.uint8) if kind == "logical" else stored
    dataset = _classed(group.create_dataset(name, shape[::-1], stored), kind)
    # Reversed, the axis along which the pieces join varies slowest, so each is one stretch of the file.
    pieces = entry.placed_pieces() if len(entry.shape) > 1 else [(slice(None), entry.whole().reshape(shape))]
    for place, piece in pieces:
        dataset[place] = np.ascontiguousarray(piece.T, entry.dtype).view(stored)


def _text(group: Any, name: str, text: str) -> Any:
    if not text:
        return _empty(group, name, (0, 0), "char")
    units = np.frombuffer(text.encode("utf-16-le", "replace"), "<u2")
    return _classed(group.create_dataset(name, data=units[:, None]), "char")


def _cells(group: Any, name: str, texts: Array) -> None:
    shape, cells = _at_least_2d(texts.shape), group.file[_CELLS]
    if not texts.size:
        _empty(group, name, shape, "cell")
        return
    references = np.empty(shape[::-1], h5py.ref_dtype)
    for place, text in np.ndenumerate(texts.reshape(shape).T):
        references[place] = _text(cells, f"t{len(cells)}", str(text)).ref
    _classed(group.create_dataset(name, data=references), "cell")


def _empty(group: Any, name: str, shape: tuple[int, ...], kind: str) -> Any:
    """An empty array is stored as its shape, which is not reversed."""
    dataset = group.create_dataset(name, data=np.array(shape, np.uint64))
    dataset.attrs["MATLAB_empty"] = np.uint8(1)
    return _classed(dataset, kind)


def _classed(node: Any, kind: str) -> Any:
    """MATLAB writes the class as a C string with no room for its terminator, which h5py's own can't be."""
    text = h5py.h5t.C_S1.copy()
    text.set_size(len(kind))
    attribute = h5py.h5a.create(node.id, b"MATLAB_class", text, h5py.h5s.create(h5py.h5s.SCALAR))
    attribute.write(np.array(kind.encode("ascii")), text)
    attribute.close()
    if kind in _DECODE and "MATLAB_empty" not in node.attrs:
        node.attrs["MATLAB_int_decode"] = np.int32(_DECODE[kind])
    return node


def _at_least_2d(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape + (1,) * (2 - len(shape))
