"""Which of a file's columns are no sensor's: times, counters, and the frequencies of a spectrum."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from livetpa.storage.readers.signals.choice import pairs_of
from livetpa.storage.readers.signals.form import ReadOptions, Signal
from livetpa.storage.readers.signals.labels import answers_to, key, names_counter, names_frequency, names_time
from livetpa.storage.readers.signals.timing import is_ramp
from livetpa.storage.readers.units import find_unit

_PARTS_OF_A_SPECTRUM = (
    (r"re|real( ?(part|teil))?", r"im|imag\w*( part)?"),
    (r"mag\w*|ampl\w*|betrag", r"phase"),
)


def without_axes(signals: Sequence[Signal], options: ReadOptions) -> tuple[list[Signal], list[str]]:
    """The sensors' signals, each with its times, and notes on what was left out."""
    if options.time == "none":
        return list(signals), []
    tables: dict[object, list[Signal]] = {}
    for signal in signals:
        if signal.head is not None:
            tables.setdefault((signal.group, signal.length), []).append(signal)
    names = [*options.channel_names, *(name for name, _ in pairs_of(options))]
    free = {s.row for table in tables.values() for s in table if not any(answers_to(s, n) for n in names)}
    # A variable that is an axis serves the others of its length, wherever they lie.
    vectors = [s for table in tables.values() for s in table if s.row in free and _is_vector(s)]
    changed: dict[int, Signal | None] = {}
    notes = []
    for table in tables.values():
        candidates = [s for s in table if s.row in free]
        shared = [s for s in vectors if s.length == table[0].length]
        named, outside = _named_times(table, candidates), [s for s in shared if _is_named_time(s)]
        if not (named or outside):
            changed |= {
                s.row: replace(s, unfit=s.unfit or why) for s, why in _spectra(table, candidates, shared)
            }
            table = [s for s in table if s.row not in changed]
        ramps = [s for s in (*table[:2], *table[2:][-1:]) if s.row in free and s not in named and _is_axis(s)]
        counters = [s for s in ramps if _counts(s)]
        own = named or [s for s in ramps if s not in counters and not (outside and s is not table[0])][:1]
        if table and not (own or outside or table[0].rates):
            outside = [s for s in shared if s not in table and _is_axis(s) and not _counts(s)][:1]
        if table and not (own or outside) and table[0].row in free and _is_said_to_be_time(table, options):
            own, counters = table[:1], [s for s in counters if s is not table[0]]
        # Some programs repeat the time column in front of each channel.
        own = [s for s in table if s in own or (own and np.array_equal(_head(s), _head(own[0])))]
        for signal in table:
            is_axis = signal in own or signal in counters
            changed[signal.row] = None if is_axis else replace(signal, time=_nearest(signal, own or outside))
        notes += [
            f"The column {s.name or s.row + 1!r} only counts the samples and is left out." for s in counters
        ]
    return [kept for signal in signals if (kept := changed.get(signal.row, signal))], notes


def _named_times(table: list[Signal], candidates: list[Signal]) -> list[Signal]:
    """The times by their names. Of several columns the first holds, unless each channel has its own."""
    named = [s for s in candidates if _is_named_time(s) or (s is table[0] and _is_surely_time(s))]
    each_has_its_own = named == table[::2] or len({key(s.name) for s in named}) == 1
    return named if each_has_its_own or _is_vector(table[0]) else named[:1]


def _is_named_time(signal: Signal) -> bool:
    # T may be a temperature.
    return names_time(signal) and (is_ramp(_head(signal)) if signal.name == "T" else _climbs(signal))


def _counts(signal: Signal) -> bool:
    return names_counter(signal) or bool((np.diff(_head(signal)[:16]) == 1).all())


def _head(signal: Signal) -> NDArray[np.float64]:
    return np.asarray(signal.head, np.float64)


def _is_vector(signal: Signal) -> bool:
    return bool(signal.origin) and ".".join(signal.group) != signal.origin


def _seldom_falls(signal: Signal) -> bool:
    values = _head(signal)
    return len(values) > 1 and bool(np.mean(values[1:] >= values[:-1]) > 0.9)


def _climbs(signal: Signal) -> bool:
    values = _head(signal)
    return is_ramp(values) or (_seldom_falls(signal) and bool(np.mean(values > values[0]) > 0.5))


def _is_surely_time(signal: Signal) -> bool:
    """A heading such as "Force time history" is no proof, but a single word is, however faulty the times."""
    if not names_time(signal) or (signal.name == "T" and _is_vector(signal)):
        return False
    return " " not in key(signal.name) or names_time(replace(signal, name="")) or _seldom_falls(signal)


def _is_axis(signal: Signal) -> bool:
    """Whether it climbs steadily, and is not the speed of a run-up."""
    unit = find_unit(signal.unit)
    is_speed = (unit and unit.quantity == "speed") or re.search(r"rpm|speed|drehzahl", key(signal.name))
    return is_ramp(_head(signal)) and not is_speed


def _is_said_to_be_time(table: list[Signal], options: ReadOptions) -> bool:
    """Whether --time speaks of the first column. `ignore` may as well speak of a stated rate."""
    if options.time == "ignore":
        one_over = len(table) == len(options.columns or options.channel_names) + 1
        return (one_over and not table[0].rates) or (len(table) > 1 and _climbs(table[0]))
    return options.time is not None and len(table) > 1


def _spectra(table: list[Signal], candidates: list[Signal], shared: list[Signal]) -> list[tuple[Signal, str]]:
    """Those of a table without times that are spectra, each with the reason."""
    axes = [
        s for s in (*table[:2], *shared) if s in (*candidates, *shared) and names_frequency(s) and _climbs(s)
    ]
    headed = len(candidates) == len(table) and any(
        all(any(re.fullmatch(part, key(s.name)) for s in table) for part in parts)
        for parts in _PARTS_OF_A_SPECTRUM
    )
    if not axes:
        return [(s, "a spectrum, by its headings") for s in table if headed]

    def is_record(signal: Signal) -> bool:
        """A workspace may hold a record, its rate, and the frequencies of its FFT. A record has both signs."""
        return (
            bool(axes[0] in shared and signal.rates)
            and not headed
            and _head(signal).min() < 0 < _head(signal).max()
        )

    return [(s, f"a spectrum, over {axes[0].name or axes[0].unit!r}") for s in table if not is_record(s)]


def _nearest(signal: Signal, times: list[Signal]) -> Signal | None:
    """Of several time axes, the one that is named after the signal, else the one before it."""

    def words(of: Signal) -> set[str]:
        return set(re.findall(r"[^\W\d_]+|\d+", key(of.origin if _is_vector(of) else of.name)))

    def closeness(time: Signal) -> tuple[int, bool, bool, int]:
        leads = time.row - 1 not in rows  # a time stamp may follow the times
        return len(words(time) & words(signal)), time.row < signal.row, leads, -abs(time.row - signal.row)

    rows = {time.row for time in times}
    return max(times, key=closeness, default=None)
