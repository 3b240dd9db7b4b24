"""One way in for every format: a file is read through once, checked, and then streamed as often as needed."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import groupby, pairwise
from pathlib import Path
from typing import IO

import numpy as np

from livetpa.errors import InputError
from livetpa.storage.readers.signals import timing
from livetpa.storage.readers.signals.form import (
    MAX_COLUMNS,
    Chunk,
    Column,
    Rate,
    ReadOptions,
    Samples,
    Source,
)
from livetpa.storage.readers.signals.labels import key, names_counter, names_time, seconds_in
from livetpa.storage.readers.text import open_binary

# Each reader is imported when it is needed: scipy.io and npTDMS are slow to load.
_READERS = {
    **dict.fromkeys(
        (".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".prn"), ("delimited", "read_delimited")
    ),
    **dict.fromkeys((".uff", ".unv", ".uf", ".uff58", ".uff58b", ".bunv"), ("uff", "read_uff")),
    ".wav": ("wav", "read_wav"),
    ".npy": ("numpy_files", "read_npy"),
    ".npz": ("numpy_files", "read_npz"),
    ".mat": ("mat", "read_mat"),
    ".tdms": ("tdms", "read_tdms"),
    ".lvm": ("lvm", "read_lvm"),
}
_SIGNATURES = {b"LabVIEW Measurement": ".lvm", b"\x93NUMPY": ".npy", b"TDSm": ".tdms", b"MATLAB ": ".mat"}

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Summary:
    """What the first reading found in a column."""

    digest: str  # of its values alone: the same under any name and in any format
    peak: float
    first_not_finite: str | None  # its place


@dataclass(frozen=True)
class Recording:
    """Channels that were sampled together. The time column, if there was one, is not among them."""

    label: str
    columns: tuple[Column, ...]
    summaries: tuple[Summary, ...]
    rate_hz: float
    part_lengths: tuple[int, ...]  # stretches without a gap, such as one triggered hit each
    clips_at: float | None
    notes: tuple[str, ...]
    _source: Source
    _rows: tuple[int, ...]

    @property
    def length(self) -> int:
        return sum(self.part_lengths)

    def parts(self) -> Iterator[Iterator[Samples]]:
        """For each part in turn, its chunks of channels × time."""
        for _, chunks in groupby(self._numbered_chunks(), key=lambda numbered: numbered[0]):
            yield (samples for _, samples in chunks)

    def _numbered_chunks(self) -> Iterator[tuple[int, Samples]]:
        lengths = enumerate(self.part_lengths)
        part, left = next(lengths)
        for chunk in self._source.chunks():
            samples = chunk.samples[list(self._rows)]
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


def open_recordings(
    path: Path, options: ReadOptions | None = None, progress: Progress | None = None
) -> list[Recording]:
    """Read a file through and return its recordings: one, unless `options.select` asks for several."""
    options = options or ReadOptions()
    with open_binary(path) as file:
        start = file.read(32)
    if not start:
        raise InputError(f"{path} is empty. Copy or save it again.")
    suffix = next((s for mark, s in _SIGNATURES.items() if start.startswith(mark)), path.suffix.lower())
    if suffix not in _READERS:
        raise InputError(
            f"{path}: files of type {suffix or 'unknown'} can't be imported. "
            "Save it as .csv, .txt, .wav, .npy, .npz, .mat, .uff, .tdms or .lvm."
        )
    module, function = _READERS[suffix]
    sources = getattr(import_module(f"livetpa.storage.readers.formats.{module}"), function)(path, options)
    return [_survey(source, options, progress) for source in sources]


def _survey(source: Source, options: ReadOptions, progress: Progress | None) -> Recording:
    if len(source.columns) > MAX_COLUMNS:
        raise InputError(
            f"{source.label} has {len(source.columns)} channels, and the limit is {MAX_COLUMNS}."
        )
    hashes = [hashlib.sha256() for _ in source.columns]
    peaks = np.zeros(len(hashes))
    not_finite: dict[int, str] = {}
    starts, length = {0}, 0
    time_row, counters, origin = None, list[int](), 0.0
    with tempfile.TemporaryFile() as spool:
        for chunk in source.chunks():
            if not chunk.samples.size:
                continue
            values = np.ascontiguousarray(chunk.samples, dtype=np.float64) + 0.0  # no negative zero
            if not length:
                time_row, counters = _find_time(source, values, options)
                origin = values[time_row or 0, 0]
                previous = origin
            for row in np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist():
                not_finite.setdefault(row, _place(chunk, int(np.isfinite(values[row]).argmin()), length))
            for digest, row_values in zip(hashes, values, strict=True):
                digest.update(row_values.data)
            peaks = np.fmax(peaks, np.abs(values).max(axis=1))
            if chunk.after_gap:
                starts.add(length)
            if time_row is not None and options.time != "ignore":
                times = values[time_row]
                spool.write(times.data)
                restarts = (times == origin) & (np.append(previous, times[:-1]) > origin)
                starts.update((length + np.flatnonzero(restarts)).tolist())
                previous = times[-1]
            length += values.shape[1]
            if progress and chunk.progress is not None:
                progress(chunk.progress)
        if not length:
            raise InputError(f"{source.label} holds no samples. Is it the right file?")
        edges = [*sorted(starts), length]
        notes = list(source.notes)
        rate = None if options.time == "ignore" else source.rate
        if time_row is not None and options.time != "ignore":
            if time_row in not_finite:
                raise InputError(
                    f"{source.label}, {not_finite[time_row]}: the time is not a number. Mend it."
                )
            rate = _rate_from_times(source, time_row, spool, edges, options, notes)
    rate_hz, note = timing.settle_rate(source.label, rate, options)
    # Some programs repeat the time column in front of each channel.
    time_digest = None if time_row is None else hashes[time_row].digest()
    rows = tuple(row for row, h in enumerate(hashes) if h.digest() != time_digest and row not in counters)
    if not rows:
        raise InputError(f"{source.label} has times but no channels. Is it the right file?")
    notes += [f"Column {row + 1} only counts the samples and is left out." for row in counters]
    return Recording(
        source.label,
        tuple(source.columns[row] for row in rows),
        tuple(Summary(hashes[row].hexdigest(), float(peaks[row]), not_finite.get(row)) for row in rows),
        rate_hz,
        tuple(stop - start for start, stop in pairwise(edges)),
        source.clips_at,
        (*notes, note) if note else tuple(notes),
        source,
        rows,
    )


def _find_time(source: Source, values: Samples, options: ReadOptions) -> tuple[int | None, list[int]]:
    """The row that holds time, and those that count samples, judged by their names and first values."""
    if source.timed is not None:
        return (0 if source.timed else None), []
    if options.time == "none":
        return None, []
    channels = {key(name) for name in options.channel_names}
    others = [row for row, column in enumerate(source.columns) if key(column.name) not in channels]
    ramps = [row for row in others if row in (0, 1, len(values) - 1) and timing.is_ramp(values[row])]
    named = [row for row in others if names_time(source.columns[row])]
    counters = [
        row
        for row in ramps
        if row not in named and (names_counter(source.columns[row]) or (np.diff(values[row, :16]) == 1).all())
    ]
    # A heading such as "Force time history" is no proof, so a named column must come first or climb.
    times = [row for row in named if row == 0 or timing.is_ramp(values[row])]
    times += [row for row in ramps if row not in counters]
    if times:
        return times[0], counters
    return (0, counters[1:]) if options.time else (None, counters)


def _rate_from_times(
    source: Source, row: int, spool: IO[bytes], edges: list[int], options: ReadOptions, notes: list[str]
) -> Rate | None:
    """Check that time advances evenly in every part, and at one rate."""
    try:
        rates = [
            rate for start, stop in pairwise(edges) if (rate := timing.rate_of_times(spool, start, stop))
        ]
    except timing.Uneven as fault:
        guessed = not (source.timed or options.time or names_time(source.columns[row]))
        raise InputError(
            f"{source.label}, {_locate(source, fault.sample)}: the time goes from {fault.before:.9g} to "
            f"{fault.after:.9g}, so samples are missing or not evenly spaced. Split the file there; or, if "
            "only the times are wrong, add --time ignore --rate HZ."
            + (f" If column {row + 1} is a channel, add --time none." if guessed else "")
        ) from None
    if not rates:
        return source.rate
    rate = Rate(max(rate.low for rate in rates), min(rate.high for rate in rates))
    if rate.low > rate.high * 1.002:
        raise InputError(
            f"{source.label}: its parts have different sample rates. Save them as separate files."
        )
    rate = Rate(*sorted((rate.low, rate.high)))
    seconds = seconds_in(options.time or source.columns[row].unit)
    if seconds is None:
        expected = options.rate_hz or (source.rate.hz if source.rate else options.job_rate_hz)
        unit = timing.guess_time_unit(rate, expected)
        if unit != "s":
            notes.append(f"The times have no unit and are taken as {unit}, which gives the expected rate.")
        seconds = seconds_in(unit) or 1.0
    rate = timing.in_seconds(rate, seconds)
    if source.rate is None:
        return rate
    both = replace(rate, low=max(rate.low, source.rate.low), high=min(rate.high, source.rate.high))
    if abs(rate.hz / source.rate.hz - 1) > 0.03 and both.low > both.high and options.rate_hz is None:
        raise InputError(
            f"{source.label} states a sample rate of {source.rate.hz:.6g} Hz, but its times give "
            f"{rate.hz:.6g} Hz. State the true one with --rate HZ, and add --time ignore if the times "
            "are wrong."
        )
    return both if both.low <= both.high else rate


def _place(chunk: Chunk, index: int, before: int) -> str:
    return f"sample {before + index + 1}" if chunk.lines is None else f"line {chunk.lines[index]}"


def _locate(source: Source, sample: int) -> str:
    before = 0
    for chunk in source.chunks():
        if sample - before < chunk.samples.shape[1]:
            return _place(chunk, sample - before, before)
        before += chunk.samples.shape[1]
    return f"sample {sample + 1}"
