"""Time records in universal files: one function for each channel."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.formats.uff_functions import Function, Values, find_functions, too_short
from livetpa.storage.readers.signals.form import (
    CHUNK_VALUES,
    Chunk,
    Column,
    Rate,
    ReadOptions,
    Source,
    only_or_selected,
    selected,
)
from livetpa.storage.readers.signals.labels import plain_unit, seconds_in
from livetpa.storage.readers.text import open_binary

_KINDS = {
    2: "an auto spectrum",
    3: "a cross spectrum",
    4: "a frequency response function",
    6: "a coherence",
    9: "a power spectral density",
    12: "a spectrum",
}
# For each quantity: its SI unit, and the powers of length and force in it.
_QUANTITIES = {
    8: ("m", 1, 0),
    9: ("N", 0, 1),
    11: ("m/s", 1, 0),
    12: ("m/s2", 1, 0),
    13: ("N", 0, 1),
    15: ("Pa", -2, 1),
}
_TIME = 17


def read_uff(path: Path, options: ReadOptions) -> list[Source]:
    functions = find_functions(path)
    if not functions:
        raise InputError(
            f"{path} holds no time record: it has no dataset 58. Export time data as dataset 58."
        )
    records = [function for function in functions if _is_time_record(function)]
    if not records:
        kind = _KINDS.get(functions[0].kind, f"of type {functions[0].kind}")
        raise InputError(
            f"{path} holds no time record: its first function is {kind}. Export the time data of each "
            "hit, since their scatter can't be had from averaged spectra."
        )
    sources = {str(n): _source(path, group, options) for n, group in enumerate(_sets(records), 1)}
    if left_out := len(functions) - len(records):
        note = f"{left_out} of its functions are no time records and are left out."
        sources = {name: replace(source, notes=(*source.notes, note)) for name, source in sources.items()}
    return only_or_selected(selected(sources, options, path, "set"), options, path, "set")


def _is_time_record(function: Function) -> bool:
    over_time = function.kind == 1 or (function.kind == 0 and function.abscissa.quantity == _TIME)
    return over_time and not function.is_complex


def _sets(records: list[Function]) -> list[list[Function]]:
    """Functions that were sampled together. A set ends when a channel comes round again."""

    def channel(function: Function) -> tuple[str, int, int]:
        return function.entity, function.node, function.direction

    def timing(function: Function) -> tuple[int, bool, float, float]:
        return function.count, function.even, function.start, float(function.step)

    sets = [[records[0]]]
    for function in records[1:]:
        channels = {channel(member) for member in sets[-1]}
        comes_round = len(channels) == len(sets[-1]) > 1 and channel(function) in channels
        if comes_round or timing(function) != timing(sets[-1][0]):
            sets.append([])
        sets[-1].append(function)
    return sets


def _source(path: Path, functions: list[Function], options: ReadOptions) -> Source:
    first = functions[0]
    columns, factors = zip(*map(_column, functions), strict=True)
    seconds = seconds_in(plain_unit(first.abscissa.unit)) or 1.0
    step = max(1024, CHUNK_VALUES // len(functions))

    def chunks() -> Iterator[Chunk]:
        with open_binary(path) as file:
            readers = [Values(path, file, function) for function in functions]
            for start in range(0, first.count, step):
                count = min(step, first.count - start)
                points = [reader.read(count) for reader in readers]
                found, shortest = min(zip(map(len, points), range(len(points)), strict=True))
                if found < count and not options.partial:
                    raise too_short(path, functions[shortest], start + found)
                rows = [p[:found, -1] / factor for p, factor in zip(points, factors, strict=True)]
                if not first.even:
                    if not all(np.array_equal(p[:found, 0], points[0][:found, 0]) for p in points):
                        raise InputError(f"{path}: the functions have different times. Export them together.")
                    rows.insert(0, points[0][:found, 0] * seconds)
                yield Chunk(np.stack(rows), progress=(start + count) / first.count)
                if found < count:
                    return

    if not first.even:
        return Source(str(path), (Column("time", "s"), *columns), chunks, timed=True)
    rate = Rate.from_step(first.step)
    return Source(str(path), columns, chunks, rate and Rate(rate.low / seconds, rate.high / seconds), False)


def _column(function: Function) -> tuple[Column, float]:
    """The function as a column, and what its numbers must be divided by to be in that column's unit."""
    names = [function.entity, function.title, function.ordinate.label]
    place = function.entity or str(function.node)
    if 0 < abs(function.direction) <= 3:
        sign, axis = "+-"[function.direction < 0], "XYZ"[abs(function.direction) - 1]
        names += [place + end for end in (f":{sign}{axis}", f"{sign}{axis}", f"{axis}{sign}", axis)]
    name, *aliases = [name for name in names if name] or [""]
    column = Column(name, plain_unit(function.ordinate.unit), tuple(aliases))
    if function.ordinate.quantity not in _QUANTITIES:
        return column, 1.0
    si_unit, length_power, force_power = _QUANTITIES[function.ordinate.quantity]
    length, force = function.unit_factors or (1.0, 1.0)
    per_si = length**length_power * force**force_power
    if not column.unit:  # dataset 164 gives the unit, and the standard's default is SI
        return replace(column, unit=si_unit), per_si
    return replace(column, header_si_per_unit=1 / per_si if function.unit_factors else None), 1.0
