"""FRFs (function type 4) and ordinary coherence (type 6) in universal files."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.formats.uff import QUANTITIES
from livetpa.storage.readers.formats.uff_functions import (
    UffAxis,
    UffFunction,
    UffValues,
    find_functions,
    too_short,
)
from livetpa.storage.readers.frfs.form import (
    MAX_VALUES,
    FileFunction,
    FilePlace,
    FileUnit,
    hertz,
    ratio_units,
)
from livetpa.storage.readers.signals.labels import plain_unit
from livetpa.storage.readers.text import open_binary

_FRF, _COHERENCE = 4, 6


def read_uff(path: Path) -> list[FileFunction]:
    found = [function for function in find_functions(path) if function.kind in (_FRF, _COHERENCE)]
    if not found:
        raise InputError(
            f"{path} holds no FRF: it has no dataset 58 of function type 4. Export them as that."
        )
    if sum(function.count for function in found) > MAX_VALUES:
        raise InputError(f"{path} announces over {MAX_VALUES} values. Export only the FRFs and lines needed.")
    with open_binary(path) as file:
        return [_function(path, file, function) for function in found]


def _function(path: Path, file: BinaryIO, function: UffFunction) -> FileFunction:
    where = f"{path}, function {function.number}"
    points = UffValues(path, file, function).read(function.count).astype(np.float64)
    if len(points) < function.count:
        raise too_short(path, function, len(points))
    lines = function.start + float(function.step) * np.arange(len(points)) if function.even else points[:, 0]
    units = ratio_units(function.ordinate.unit)
    labels = units[0].label, units[1].label or plain_unit(function.denominator.unit)
    entity, node, direction = function.reference
    return FileFunction(
        "frf" if function.kind == _FRF else "coherence",
        _place(function.entity, function.title, function.node, function.direction),
        _place(entity, function.subtitle, node, direction),
        hertz(lines, function.abscissa.unit, where),
        points[:, -2:].copy().view(np.complex128)[:, 0] if function.is_complex else points[:, -1],
        where,
        (
            _unit(labels[0], function.ordinate, function.direction, function),
            _unit(labels[1], function.denominator, direction, function),
        ),
    )


def _place(entity: str, id_line: str, node: int, direction: int) -> FilePlace:
    """An entity's name holds ten characters, so a longer one may be the ID line."""
    names = [entity, id_line] if entity != f"node{node}" else [id_line, entity]
    known = direction if abs(direction) <= 6 else 0
    return FilePlace(tuple(dict.fromkeys(filter(None, names))), str(node), known, stated=True)


def _unit(label: str, axis: UffAxis, direction: int, function: UffFunction) -> FileUnit:
    if axis.quantity not in QUANTITIES:
        return FileUnit(label)
    unit, length_power, force_power = QUANTITIES[axis.quantity]
    if abs(direction) > 3:
        unit, length_power = ("Nm", 1) if unit == "N" else (unit.replace("m", "rad"), 0)
    length, force = function.unit_factors or (1.0, 1.0)
    return FileUnit(label, unit, length**-length_power * force**-force_power)
