"""MATLAB files of version 7.3, which are HDF5 files and can be read a part at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.formats.variable_settings import Address
from livetpa.storage.readers.formats.variables import OBJECTS_NOTE, Slice, Variable, contents_of, is_samples
from livetpa.storage.readers.signals.form import HEAD, Contents, Samples, as_float
from livetpa.storage.readers.text import open_binary

_DEEPEST = 16
_MOST_ARRAYS = 50_000
_LARGEST_SETTING = 1 << 16


def read_hdf5(path: Path) -> Contents:
    variables: dict[Address, Variable] = {}
    values: dict[Address, NDArray[Any]] = {}
    with _opened(path) as file:
        nodes = list(islice(_nodes(file, ()), _MOST_ARRAYS + 1))
        if len(nodes) > _MOST_ARRAYS:
            raise InputError(f"{path} holds more than {_MOST_ARRAYS} arrays. Save the ones you need apart.")
        for address, node in nodes:
            if not _is_plain(node):
                continue
            if _class(node) == "char":
                if node.size <= _LARGEST_SETTING:
                    values[address] = np.array(_texts(node))
            elif is_samples(node.shape, node.dtype):
                variables[address] = _variable(path, node)
            elif node.size <= _LARGEST_SETTING:
                values[address] = np.asarray(node[()])
        notes = (OBJECTS_NOTE,) if "#subsystem#" in file else ()
    return contents_of(path, variables, values, notes)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with open_binary(path) as handle:
        try:
            with h5py.File(handle, "r") as file:
                yield file
        except InputError:
            raise
        except (OSError, LookupError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise InputError(
                f"{path} is cut off, damaged or no MAT file ({str(error)[:80]}). Copy or save it again."
            ) from None


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference


def _is_plain(node: Any) -> bool:
    """Whether it holds its own numbers, in this file: an empty array holds its shape, an object a key."""
    return (
        isinstance(node, h5py.Dataset)
        and node.dtype.kind in "fiu"
        and bool(node.size)
        and not (node.external or node.is_virtual)
        and not {"MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs)
    )


def _nodes(node: Any, address: Address) -> Iterator[tuple[Address, Any]]:
    """Everything below a node, addressed as in older files: `outer.inner`, `cell.1`, `array.1.field`."""
    yield address, node
    if len(address) > _DEEPEST:
        return
    if _is_references(node):
        for place, element in _elements(node):
            yield from _nodes(element, (*address, *place))
    elif isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        # HDF5 sorts its names, and the order of a structure's fields is noted beside them.
        listed = [np.asarray(letters).tobytes().decode() for letters in node.attrs.get("MATLAB_fields", ())]
        for name in dict.fromkeys([*listed, *node]):
            if name.startswith("#") or not isinstance(node.get(name, getlink=True), h5py.HardLink):
                continue
            field = node[name]
            if _is_references(field) and not _class(field):  # one field of a structure array
                for place, element in _elements(field):
                    yield from _nodes(element, (*address, *place, name))
            else:
                yield from _nodes(field, (*address, name))


def _elements(node: Any) -> Iterator[tuple[Address, Any]]:
    if 0 < node.size <= _MOST_ARRAYS:
        for number, reference in enumerate(np.asarray(node[()]).T.ravel(), 1):
            yield (str(number),) if node.size > 1 else (), node.file[reference]


def _texts(node: Any) -> list[str]:
    rows = np.atleast_2d(node[()].T).astype("<u2")
    return [row.tobytes().decode("utf-16-le", "replace").rstrip("\0 ") for row in rows]


def _variable(path: Path, node: Any) -> Variable:
    name, shape = node.name, node.shape
    axis = shape.index(max(shape))

    def cut(dataset: Any, start: int, count: int) -> Samples:
        part = np.moveaxis(dataset[(slice(None),) * axis + (slice(start, start + count),)], axis, -1)
        return as_float(part.reshape(-1, part.shape[-1]))

    @contextmanager
    def open_variable() -> Iterator[Slice]:
        with _opened(path) as file:
            dataset = file[name]
            yield lambda start, count: cut(dataset, start, count)

    return Variable(shape, cut(node, 0, HEAD), open_variable)
