"""Recordings in named arrays, as NPZ and MAT files hold them: which are samples, and which describe them."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.signals.form import (
    Chunk,
    Column,
    Rate,
    ReadOptions,
    Samples,
    Source,
    chunked,
    only_or_selected,
    selected,
)
from livetpa.storage.readers.signals.labels import column_from, key, names_time

Read = Callable[[int, int], Samples]
_RATE = re.compile(r"fs|sr|(sampl(e|ing) ?)?rate( hz)?|sampl(e|ing) ?freq(uency)?( hz)?|fs hz")
_NAMES = re.compile(r"(channel ?)?(names|labels)|channels|columns")
_UNITS = re.compile(r"(channel ?)?units")
SHORTEST = 16  # a shorter array is a setting


@dataclass(frozen=True)
class Variable:
    """An array of real numbers. Its longer axis is time."""

    width: int
    length: int
    open: Callable[[], AbstractContextManager[Read]]  # gives read(start, count) -> width × count


def is_samples(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    return (
        dtype.kind in "fiu"
        and sum(n != 1 for n in shape) in (1, 2)
        and min(shape) > 0
        and max(shape) >= SHORTEST
    )


def sources_from(
    path: Path, variables: Mapping[str, Variable], settings: Mapping[str, NDArray[Any]], options: ReadOptions
) -> list[Source]:
    """Vectors of one length are named channels. A matrix is a recording, with or without a time vector."""
    if not variables:
        raise InputError(
            f"{path} holds no time record. Save real numbers with one or two axes: channels and time."
        )
    times = [name for name, v in variables.items() if v.width == 1 and names_time(column_from(_last(name)))]
    chosen = selected(variables, options, path, "variable")
    sets: dict[str, list[str]] = {}
    vectors: dict[tuple[str, int], str] = {}
    for name, variable in chosen.items():
        if variable.width > 1:
            sets[name] = [name]
        elif name not in times:
            first = vectors.setdefault((name.rpartition(".")[0], variable.length), name)
            sets.setdefault(first, []).append(name)
    wanted = {key(name) for name in options.channel_names}
    complete = {title: names for title, names in sets.items() if wanted <= {key(_last(n)) for n in names}}
    if wanted and complete:
        sets = complete
    elif _belong_together([[variables[name] for name in names] for names in sets.values()], len(wanted)):
        joined = [name for name in chosen if name not in times]
        sets = {joined[0]: joined}
    sources = {}
    for title, names in sets.items():
        length = variables[title].length
        time = [name for name in times if variables[name].length == length][:1]
        columns = [column for name in names for column in _columns(name, variables[name].width, settings)]
        sources["+".join(names)] = Source(
            str(path),
            (*(column_from(_last(name)) for name in time), *_with_units(columns, settings)),
            _stacked([variables[name] for name in time + names]),
            _stated_rate(settings),
            True if time else None,
        )
    if not sources:
        raise InputError(f"{path} gives times but no channels. Save, or --select, the samples too.")
    return only_or_selected(sources, options, path, "variable")


def _belong_together(sets: list[list[Variable]], channels: int) -> bool:
    """Whether only all of them together make up the job's channels, as `force` and a matrix `acc` do."""
    widths = [sum(variable.width for variable in variables) for variables in sets]
    lengths = {variables[0].length for variables in sets}
    with_time = sum(widths) == channels + 1 and widths[0] == 1  # as in savez(file, t, samples)
    return len(sets) > 1 and len(lengths) == 1 and (sum(widths) == channels or with_time)


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _stacked(variables: list[Variable]) -> Callable[[], Iterator[Chunk]]:
    def chunks() -> Iterator[Chunk]:
        with ExitStack() as stack:
            readers = [stack.enter_context(variable.open()) for variable in variables]

            def read(start: int, count: int) -> Samples:
                return np.concatenate([reader(start, count) for reader in readers])

            yield from chunked(variables[0].length, sum(variable.width for variable in variables), read)

    return chunks


def _texts(settings: Mapping[str, NDArray[Any]], pattern: re.Pattern[str], count: int) -> list[str]:
    for name, value in settings.items():
        if pattern.fullmatch(key(_last(name))) and value.dtype.kind in "US" and value.size == count:
            return [str(text) for text in value.astype(str).ravel()]
    return [""] * count


def _columns(name: str, width: int, settings: Mapping[str, NDArray[Any]]) -> list[Column]:
    if width == 1:
        return [column_from(_last(name))]
    return [column_from(text) for text in _texts(settings, _NAMES, width)]


def _with_units(columns: list[Column], settings: Mapping[str, NDArray[Any]]) -> list[Column]:
    units = [column_from("", unit).unit for unit in _texts(settings, _UNITS, len(columns))]
    return [replace(column, unit=unit or column.unit) for column, unit in zip(columns, units, strict=True)]


def _stated_rate(settings: Mapping[str, NDArray[Any]]) -> Rate | None:
    for name, value in settings.items():
        if value.size == 1 and value.dtype.kind in "fiu" and 1e-12 < (number := float(value.item())) < 1e12:
            if _RATE.fullmatch(key(_last(name))):
                return Rate(number * (1 - 1e-7), number * (1 + 1e-7))
            if key(_last(name)) == "dt":
                return Rate((1 - 1e-7) / number, (1 + 1e-7) / number)
    return None
