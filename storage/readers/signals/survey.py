"""Signals that were sampled together: read through once, checked, and then streamed as often as needed."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import IO

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.signals import timing
from livetpa.storage.readers.signals.form import Excerpt, Rate, Read, ReadOptions, Samples, Signal, cut_off
from livetpa.storage.readers.signals.labels import names_time, seconds_in

# Loggers write these for an overload or an open input: 9.9e37 and its kin, or a row of nines.
_BEYOND_ANY_SENSOR = 1e18
_NINES = (999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0, 9999999.0)


@dataclass(frozen=True)
class Summary:
    """What the first reading found in a signal."""

    digest: str  # of its values alone: the same under any name and in any format
    peak: float
    first_fault: tuple[str, float] | None  # the place and value of a sample that is no measurement


@dataclass(frozen=True)
class SignalSet:
    label: str
    signals: tuple[Signal, ...]
    summaries: tuple[Summary, ...]
    rate_hz: float
    part_lengths: tuple[int, ...]  # stretches without a gap, such as one triggered hit each
    notes: tuple[str, ...]

    @property
    def length(self) -> int:
        return sum(self.part_lengths)

    def parts(self) -> Iterator[Iterator[Samples]]:
        """For each part in turn, its chunks of signals × time."""
        for _, chunks in groupby(self._numbered_chunks(), key=lambda numbered: numbered[0]):
            yield (samples for _, samples in chunks)

    def _numbered_chunks(self) -> Iterator[tuple[int, Samples]]:
        lengths = enumerate(self.part_lengths)
        part, left = next(lengths)
        for excerpt in _side_by_side(self.label, self.signals, partial=True):
            samples = excerpt.samples
            while samples.shape[1]:
                taken, samples = samples[:, :left], samples[:, left:]
                yield part, taken
                left -= taken.shape[1]
                if not left:
                    part, left = next(lengths, (part, 0))
                    if not left:
                        return
        raise InputError(
            f"{self.label} changed while it was being read. Import it again once it is complete."
        )


def survey(
    label: str,
    signals: Sequence[Signal],
    options: ReadOptions,
    progress: Callable[[float], None] | None = None,
) -> SignalSet:
    """Read the signals through, and check that they were sampled together, evenly."""
    notes: list[str] = []
    ignored = options.time == "ignore"
    stated = None if ignored else timing.stated_rate(label, signals, options, notes)
    if len({signal.length for signal in signals} - {None}) > 1 and not options.partial:
        raise _unequal(label, ", ".join(f"{signal.title} {signal.length}" for signal in signals[:12]))
    timed = {
        (s.read, s.time.row): (s, replace(s.time, read=s.read)) for s in signals if s.time and not ignored
    }
    axes = [axis for _, axis in timed.values()]
    count, every = len(signals), [*signals, *axes]
    hashes = [hashlib.sha256() for _ in signals]
    peaks = np.zeros(count)
    faults: dict[int, tuple[str, float]] = {}
    starts, length, origin, previous = {0}, 0, 0.0, 0.0
    with tempfile.TemporaryFile() as spool:
        for excerpt in _side_by_side(label, every, partial=options.partial):
            with np.errstate(invalid="ignore"):
                values = np.ascontiguousarray(excerpt.samples, dtype=np.float64) + 0.0  # no negative zero
            for row, (digest, samples) in enumerate(zip(hashes, values, strict=False)):
                digest.update(samples.data)
                size = np.abs(samples)
                peaks[row] = np.fmax(peaks[row], size.max())
                if row not in faults and (index := _first_fault(size)) is not None:
                    faults[row] = _place(excerpt, index, length), float(samples[index])
            if excerpt.after_gap:
                starts.add(length)
            if axes:
                times = values[count]
                if not (sound := np.abs(values[count:]).max(axis=0) < 1e30).all():
                    place = _place(excerpt, int(sound.argmin()), length)
                    raise InputError(f"{label}, {place}: the time is not a number. Correct it.")
                _check_same_times(label, list(timed.values()), values[count:])
                if not length:
                    origin = previous = times[0]
                spool.write(times.data)
                restarts = (times == origin) & (np.append(previous, times[:-1]) > origin)
                starts.update((length + np.flatnonzero(restarts)).tolist())
                previous = times[-1]
            length += values.shape[1]
            if progress and excerpt.progress is not None:
                progress(excerpt.progress)
        if not length:
            raise InputError(f"{label} holds no samples. Is it the right file?")
        edges = [*sorted(starts), length]
        rate = _rate_from_times(label, axes[0], stated, spool, edges, options, notes) if axes else stated
    rate_hz, note = timing.settle_rate(label, rate, options)
    return SignalSet(
        label,
        tuple(signals),
        tuple(Summary(h.hexdigest(), float(peaks[row]), faults.get(row)) for row, h in enumerate(hashes)),
        rate_hz,
        tuple(stop - start for start, stop in pairwise(edges)),
        (*notes, note) if note else tuple(notes),
    )


def _side_by_side(label: str, signals: Sequence[Signal], *, partial: bool) -> Iterator[Excerpt]:
    """The signals' samples in step, from one file or from several."""
    places: dict[Read, list[int]] = {}
    for place, signal in enumerate(signals):
        places.setdefault(signal.read, []).append(place)
    files = [
        (e for e in read([signals[p].row for p in own]) if e.samples.size) for read, own in places.items()
    ]
    if len(files) == 1:
        yield from files[0]
        return
    order = np.argsort([place for own in places.values() for place in own])
    waiting = [next(file, None) for file in files]
    while len(ready := [excerpt for excerpt in waiting if excerpt]) == len(files):
        count = min(excerpt.samples.shape[1] for excerpt in ready)
        samples = np.concatenate([excerpt.samples[:, :count] for excerpt in ready])[order]
        yield Excerpt(samples, None, any(excerpt.after_gap for excerpt in ready), ready[0].progress)
        waiting = [
            Excerpt(e.samples[:, count:], progress=e.progress)
            if e.samples.shape[1] > count
            else next(file, None)
            for e, file in zip(ready, files, strict=True)
        ]
    if ready and not partial:
        raise _unequal(label, f"{signals[list(places.values())[waiting.index(None)][0]].title} ends first")


def _unequal(label: str, evidence: str) -> InputError:
    return cut_off(label, f"its channels differ in length ({evidence})")


def _first_fault(size: NDArray[np.float64]) -> int | None:
    peak = size.max()
    if not peak < _BEYOND_ANY_SENSOR:
        return int((size < _BEYOND_ANY_SENSOR).argmin())
    if peak in _NINES and 0 < size[size < peak].max(initial=0) < peak / 10:
        return int(size.argmax())
    return None


def _check_same_times(label: str, timed: list[tuple[Signal, Signal]], values: NDArray[np.float64]) -> None:
    first, *others = (
        row * (seconds_in(axis.unit) or 1.0) for row, (_, axis) in zip(values, timed, strict=True)
    )
    allowed = timing.SKEW * np.ptp(first) / len(first) + 2e-7 * np.abs(first).max()
    for times, (signal, _) in zip(others, timed[1:], strict=True):
        if np.abs(times - first).max() > allowed:
            raise timing.not_together(label, timed[0][0], signal, "times")


def _rate_from_times(
    label: str,
    axis: Signal,
    stated: Rate | None,
    spool: IO[bytes],
    edges: list[int],
    options: ReadOptions,
    notes: list[str],
) -> Rate | None:
    """Check that time advances evenly in every part, and at one rate."""
    try:
        rates = [
            rate for start, stop in pairwise(edges) if (rate := timing.rate_of_times(spool, start, stop))
        ]
    except timing.Uneven as fault:
        guessed = not (axis.head is None or options.time or names_time(axis))
        raise InputError(
            f"{label}, {_locate(axis, fault.sample)}: the time goes from {fault.before:.9g} to "
            f"{fault.after:.9g}, so samples are missing or not evenly spaced. Split the file there; or, if "
            "only the times are wrong, add --time ignore --rate HZ."
            + (f" If column {axis.name or axis.row + 1!r} is a channel, add --time none." if guessed else "")
        ) from None
    if not rates:
        return stated
    rate = Rate(max(rate.low for rate in rates), min(rate.high for rate in rates))
    if rate.low > rate.high * 1.002:
        raise InputError(f"{label}: its parts have different sample rates. Save them as separate files.")
    rate = Rate(min(rate.low, rate.high), max(rate.low, rate.high))
    seconds = seconds_in(options.time or axis.unit)
    if seconds is None:
        expected = options.rate_hz or (stated.hz if stated else options.job_rate_hz)
        unit = timing.guess_time_unit(rate, expected)
        if unit != "s":
            notes.append(f"The times have no unit and are taken as {unit}, which gives the expected rate.")
        seconds = seconds_in(unit) or 1.0
    rate = timing.in_seconds(rate, seconds)
    if stated is None:
        return rate
    both = replace(rate, low=max(rate.low, stated.low), high=min(rate.high, stated.high))
    if abs(rate.hz / stated.hz - 1) > 0.03 and both.low > both.high and options.rate_hz is None:
        raise InputError(
            f"{label} states a sample rate of {stated.hz:.6g} Hz, but its times give "
            f"{rate.hz:.6g} Hz. State the true one with --rate HZ, and add --time ignore if the times "
            "are wrong."
        )
    return both if both.low <= both.high else rate


def _place(excerpt: Excerpt, index: int, before: int) -> str:
    return f"sample {before + index + 1}" if excerpt.lines is None else f"line {excerpt.lines[index]}"


def _locate(axis: Signal, sample: int) -> str:
    before = 0
    for excerpt in axis.read([axis.row]):
        if sample - before < excerpt.samples.shape[1]:
            return _place(excerpt, sample - before, before)
        before += excerpt.samples.shape[1]
    return f"sample {sample + 1}"
