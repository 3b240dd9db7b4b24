"""Time records in universal files: one function for each channel."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.formats.uff_functions import UffFunction, UffValues, find_functions, too_short
from livetpa.storage.readers.signals.form import CHUNK_VALUES, Contents, Excerpt, Rate, ReadOptions, Signal
from livetpa.storage.readers.signals.labels import key, plain_unit, seconds_in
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
QUANTITIES = {
    8: ("m", 1, 0),
    9: ("N", 0, 1),
    11: ("m/s", 1, 0),
    12: ("m/s2", 1, 0),
    13: ("N", 0, 1),
    15: ("Pa", -2, 1),
}
_TIME = 17
_COUNT_OR_CLOCK = re.compile(r"\b(record|function|block|set)\W*\d+|\d+:\d\d[\d:.]*", re.IGNORECASE)


def read(path: Path, options: ReadOptions) -> Contents:
    functions = find_functions(path)
    if not functions:
        raise InputError(
            f"{path} holds no time record: it has no dataset 58. Export time data as dataset 58."
        )
    records = [function for function in functions if _is_time_record(function)]
    sets = {f.number: str(number) for number, members in enumerate(_sets(records), 1) for f in members}
    signals, per_unit = zip(*(_signal(f, sets.get(f.number, "")) for f in functions), strict=True)

    def excerpts(rows: Sequence[int]) -> Iterator[Excerpt]:
        """A function's values are the row twice its place, and its times the row after that."""
        places = list(dict.fromkeys(row // 2 for row in rows))
        length = min(functions[place].count for place in places)
        step = max(1024, CHUNK_VALUES // len(places))
        with open_binary(path) as file:
            readers = {place: UffValues(path, file, functions[place]) for place in places}
            for start in range(0, length, step):
                count = min(step, length - start)
                points = {place: reader.read(count) for place, reader in readers.items()}
                found, shortest = min((len(values), place) for place, values in points.items())
                if found < count and not options.partial:
                    raise too_short(path, functions[shortest], start + found)
                samples = [
                    points[row // 2][:found, 0]
                    if row % 2
                    else points[row // 2][:found, -1] / per_unit[row // 2]
                    for row in rows
                ]
                yield Excerpt(np.stack(samples), progress=(start + count) / length)
                if found < count:
                    return

    return Contents(signals, excerpts)


def _is_time_record(function: UffFunction) -> bool:
    over_time = function.kind == 1 or (function.kind == 0 and function.abscissa.quantity == _TIME)
    return over_time and not function.is_complex and key(plain_unit(function.abscissa.unit)) != "hz"


def _channel(function: UffFunction) -> tuple[str, int, int]:
    return function.entity, function.node, function.direction


def _timing(function: UffFunction) -> tuple[int, bool, float, float]:
    return function.count, function.even, function.start, float(function.step)


def _sets(records: list[UffFunction]) -> list[list[UffFunction]]:
    """Functions that were sampled together. A set ends when its channels come round again."""
    runs: list[list[UffFunction]] = []
    channels: set[tuple[str, int, int]] = set()
    for function in records:
        comes_round = _channel(function) in channels and len(channels) == len(runs[-1]) > 1
        if not runs or comes_round or _timing(function) != _timing(runs[-1][0]):
            runs.append([])
            channels = set()
        runs[-1].append(function)
        channels.add(_channel(function))
    if len(runs) > 2 and len({tuple(map(_channel, run)) for run in runs}) == 1:
        return runs
    sets = runs[:1]
    for run in runs[1:]:
        if _timing(run[0]) == _timing(sets[-1][0]) and not _repeats(sets[-1], run):
            sets[-1] += run
        else:
            sets.append(run)
    return sets


def _repeats(before: list[UffFunction], after: list[UffFunction]) -> bool:
    """Whether the same sensors are recorded again, rather than others that share a node and direction.

    Running numbers aside, their ID lines must then stay, or all change alike, as from "Hit 1 F" to "Hit 2 F".
    """
    titles = {_channel(function): function.title for function in before}
    pairs = [(titles[_channel(f)], f.title) for f in after if _channel(f) in titles]
    words = [
        [set(re.findall(r"[^\W\d_]+|\d+", _COUNT_OR_CLOCK.sub("", title))) for title in pair]
        for pair in pairs
    ]
    changes = [old ^ new for old, new in words if old != new]
    common = set.union(*changes) if changes else set()
    # A number that the title has anyway, as in "Hit 1 ch 2", hides part of the change.
    return len(pairs) > 1 and all(common <= old | new for old, new in words if old != new)


def _signal(function: UffFunction, origin: str) -> tuple[Signal, float]:
    """The function as a signal, and what its numbers must be divided by to be in that signal's unit."""
    names = [function.entity, function.title, function.ordinate.label]
    place = function.entity or str(function.node)
    if 0 < abs(function.direction) <= 3:
        sign, axis = "+-"[function.direction < 0], "XYZ"[abs(function.direction) - 1]
        names += [place + end for end in (f":{sign}{axis}", f"{sign}{axis}", f"{axis}{sign}", axis)]
    name, *aliases = [name for name in names if name] or [""]
    row, unit = 2 * (function.number - 1), plain_unit(function.abscissa.unit)
    seconds = seconds_in(unit) or 1.0
    rate = Rate.from_step(function.step) if function.even and origin else None
    signal = Signal(
        name,
        plain_unit(function.ordinate.unit),
        tuple(aliases),
        row=row,
        origin=origin,
        group=(origin,),
        length=function.count,
        rates=(Rate(rate.low / seconds, rate.high / seconds),) if rate else (),
        start_s=function.start * seconds if abs(function.start) < 1e12 else 0.0,
        time=None if function.even else Signal("time", unit if seconds_in(unit) else "s", row=row + 1),
        unfit=""
        if origin
        else _KINDS.get(function.kind, f"a function of type {function.kind} that is not real over time"),
    )
    if function.ordinate.quantity not in QUANTITIES:
        return signal, 1.0
    si_unit, length_power, force_power = QUANTITIES[function.ordinate.quantity]
    length, force = function.unit_factors or (1.0, 1.0)
    per_si = length**length_power * force**force_power
    if not signal.unit:  # dataset 164 gives the unit, and the standard's default is SI
        return replace(signal, unit=si_unit), per_si
    return replace(signal, header_si_per_unit=1 / per_si if function.unit_factors else None), 1.0
