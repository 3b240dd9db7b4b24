"""FRF matrices in NPZ and MAT files: lines × responses × references, as livetpa exports them."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.formats import mat, numpy_files
from livetpa.storage.readers.frfs.form import FileFunction, FilePlace, FileUnit, hertz, ratio_units
from livetpa.storage.readers.text import open_binary

Variables = dict[str, NDArray[Any]]

_FREQUENCY = ("frequency_hz", "frequency", "frequencies", "freq", "freqs", "f")
_FRFS = ("frf", "frfs", "h", "y")
# What may name the rows and the columns of each matrix. The first whose lengths fit is taken.
_ROWS = ("indicator", "channel", "response", "sensor")
_COLUMNS = ("force", "point", "reference")
_TABLES = {
    "forward_frf": (("response",), _COLUMNS),
    "coherence": (("channel", *_ROWS), ("point", *_COLUMNS)),
}
_WANTED = {
    *(*_FREQUENCY, *_FRFS, *_TABLES, "unit", "units"),
    *(f"{stem}_{what}" for stem in (*_ROWS, *_COLUMNS) for what in ("names", "units")),
}
_MOST_FUNCTIONS = 50_000


def read_matrices(path: Path) -> list[FileFunction]:
    found = _variables(path)
    frequency, frf = (next((name for name in names if name in found), "") for names in (_FREQUENCY, _FRFS))
    if not (frequency and frf):
        raise InputError(
            f"{path} has no variable {'frf' if frequency else 'frequency_hz'}. Save frequency_hz, frf "
            "(lines × channels × points), channel_names and point_names, and coherence if there is any."
        )
    lines = hertz(np.atleast_1d(found[frequency].squeeze()), "", f"{path}, {frequency}")
    tables = {frf: (_ROWS, _COLUMNS)} | {name: axes for name, axes in _TABLES.items() if name in found}
    return [
        function
        for name, axes in tables.items()
        if found[name].size
        for function in _functions(f"{path}, {name}", found, name, lines, *axes)
    ]


def _variables(path: Path) -> Variables:
    """By their own names in lower case, wherever in a structure they are."""
    with open_binary(path) as file:
        start = file.read(128)
    if start[124:] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(f"{path} is in MATLAB's format 7.3. Save the FRFs with the option '-v7'.")
    if start.startswith(b"PK"):
        arrays = numpy_files.whole_arrays(path, lambda name: name.lower() in _WANTED)
    else:
        arrays = mat.whole_arrays(path)[0]
    cells: dict[tuple[str, ...], list[NDArray[Any]]] = {}
    for address, array in arrays.items():
        is_cell = address[-1].isdigit() and len(address) > 1 and array.dtype.kind == "U"
        cells.setdefault(address[:-1] if is_cell else address, []).append(array)
    found: Variables = {}
    for address, parts in cells.items():
        name, value = (
            address[-1].lower(),
            parts[0] if len(parts) == 1 else np.hstack([p.ravel() for p in parts]),
        )
        earlier = found.setdefault(name, value)
        if name in _WANTED and (earlier.shape, earlier.tobytes()) != (value.shape, value.tobytes()):
            raise InputError(
                f"{path} has two different variables called {name}. Save one set of FRFs to a file."
            )
    return found


def _texts(found: Variables, name: str) -> list[str]:
    values = found[name].ravel().tolist() if name in found else []
    return [
        (
            v.decode(errors="replace") if isinstance(v, bytes) else v if isinstance(v, str) else f"{v:.15g}"
        ).strip()
        for v in values
    ]


def _functions(
    where: str,
    found: Variables,
    name: str,
    lines: NDArray[np.float64],
    row_stems: tuple[str, ...],
    column_stems: tuple[str, ...],
) -> Iterator[FileFunction]:
    table = found[name]
    if table.dtype.kind not in "cfiu" or table.ndim > 3 or len(lines) not in table.shape:
        raise InputError(
            f"{where} has the shape {table.shape}. It must be {len(lines)} lines × channels × points."
        )
    table = np.moveaxis(table, table.shape.index(len(lines)), 0)
    if table[0].size > _MOST_FUNCTIONS:
        raise InputError(f"{where} holds over {_MOST_FUNCTIONS} functions. Save only those that are needed.")
    given = [[stem for stem in stems if f"{stem}_names" in found] for stems in (row_stems, column_stems)]
    sizes = [n for n in table.shape[1:] if n != 1]  # MATLAB drops an axis of one
    fits = [
        stems
        for stems in itertools.product(*given)
        if sizes == [n for stem in stems if (n := found[f"{stem}_names"].size) != 1]
    ]
    if fits:
        rows, columns = (
            [FilePlace.named(text) for text in _texts(found, f"{stem}_names")] for stem in fits[0]
        )
    elif any(given):
        raise InputError(
            f"{where} has the shape {table.shape}, which the names don't fit. Give one of channel_names for "
            "each row, and one of point_names for each column."
        )
    else:
        rows, columns = (
            [FilePlace((), str(n + 1)) for n in range(size)] for size in (*table.shape, 1, 1)[1:3]
        )
    table = table.reshape(len(lines), len(rows), len(columns))
    common = _texts(found, "unit") or _texts(found, "units") or [""]
    if len(common) > 1:
        raise InputError(f"{where}: give one unit such as g/N, or channel_units with one for each row.")
    units = []
    for stem, places, usual in zip(
        fits[0] if fits else ("channel", "point"), (rows, columns), ratio_units(common[0]), strict=True
    ):
        own = [FileUnit(text) for text in _texts(found, f"{stem}_units")] or [usual] * len(places)
        if len(own) != len(places):
            raise InputError(
                f"{where}: {stem}_units has {len(own)} units for {len(places)}. Give one for each."
            )
        units.append(own)
    for m, n in np.ndindex(len(rows), len(columns)):
        kind: Literal["frf", "coherence"] = "coherence" if name == "coherence" else "frf"
        yield FileFunction(
            kind, rows[m], columns[n], lines, table[:, m, n], where, (units[0][m], units[1][n])
        )
