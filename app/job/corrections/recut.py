"""Cutting stored recordings into windows of another length.

The new windows count only once a note says so. A recut that is broken off therefore changes no result, and
the next one adds what is lacking.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from livetpa.daq.records.spectra import window_hop
from livetpa.daq.records.windows import Windower
from livetpa.daq.source import Block
from livetpa.errors import InputError
from livetpa.job.intake import new_window, watched_rows
from livetpa.job.ledger import Recording
from livetpa.job.records import View
from livetpa.plan.arrangements import wired
from livetpa.plan.lines import Lines
from livetpa.plan.model import Condition
from livetpa.storage import records as stored
from livetpa.storage.errors import DamagedRecord

Progress = Callable[[str, float], None]  # what is being done, and the share of it that is

MAX_WINDOWS = 200_000  # each is a file


def check_length(view: View, length: int) -> None:
    """Refuse a length that would leave a condition with no window, or flood the disk with them."""
    longest: defaultdict[str, int] = defaultdict(int)
    for window in view.ledger.windows:
        if window.used and not view.ledger.is_blow(window.id):
            longest[window.condition] = max(
                longest[window.condition], view.store.stream_length(window.recording)
            )
    for condition, samples in longest.items():
        if samples < length:
            raise InputError(
                f"No recording is as long as {length} samples in {condition}, whose longest has {samples}. "
                "Choose a shorter window."
            )
    count = sum(len(_starts(view, recording, length)) for recording in _streams(view))
    if count > MAX_WINDOWS:
        raise InputError(
            f"That would make {count} windows, and the limit is {MAX_WINDOWS}. Choose a longer one."
        )


def uncut(view: View) -> dict[int, int]:
    """By recording, the number of windows that can't be had in the length in force: its samples are damaged."""
    length = view.ledger.window_length
    return {recording.id: len(starts) for recording, starts in _lacking(view, length) if starts}


def cut_again(view: View, lines: Lines, progress: Progress | None = None) -> None:
    """Store the windows of that length that are not there yet, except those on damaged samples."""
    work = [(recording, starts) for recording, starts in _lacking(view, lines.length) if starts]
    total, done = sum(len(starts) for _, starts in work), 0
    stored_windows = _stored_windows(view)
    for recording, starts in work:
        for windows in _cut(view, recording, lines, starts, stored_windows[recording.id]):
            done += len(view.store.add_windows(recording.id, windows))
            if progress:
                progress(f"Cutting recording {recording.id} ({recording.condition})", done / total)


def _streams(view: View) -> list[Recording]:
    """Excluded ones too: they may be restored."""
    return [recording for recording in view.ledger.recordings if not recording.blow]


def _starts(view: View, recording: Recording, length: int) -> range:
    return range(
        0, view.store.stream_length(recording.id) - length + 1, window_hop(length, recording.overlap)
    )


def _stored_windows(view: View) -> defaultdict[int, list[stored.WindowEntry]]:
    """Those of every length, by recording."""
    windows: defaultdict[int, list[stored.WindowEntry]] = defaultdict(list)
    for entry in view.store.entries():
        if isinstance(entry, stored.WindowEntry):
            windows[entry.recording].append(entry)
    return windows


def _lacking(view: View, length: int) -> Iterator[tuple[Recording, set[int]]]:
    """Where each recording has no window yet. The rest of a resumed import starts where its first part ends."""
    stored_windows = _stored_windows(view)
    have = {
        (recording.stream, window.start)
        for recording in _streams(view)
        for window in stored_windows[recording.id]
        if window.length == length
    }
    reached: dict[object, int] = {}
    for recording in _streams(view):
        stream = recording.stream
        starts, before = _starts(view, recording, length), reached.get(stream, -1)
        yield recording, {start for start in starts if start > before and (stream, start) not in have}
        reached[stream] = max([before, *starts[-1:]])


def _cut(
    view: View, recording: Recording, lines: Lines, starts: set[int], older: list[stored.WindowEntry]
) -> Iterator[list[stored.NewWindow]]:
    plan, names = wired(view.plan, recording.setup), view.names_in(recording.id)
    assert view.layout is not None
    entry = view.store.entry(recording.id)
    assert isinstance(entry, stored.RecordingEntry)
    # Any reference serves a condition that has left the plan, since windows are turned again on reading.
    unplanned = Condition(recording.condition, reference=names[0])
    condition = next((c for c in plan.conditions if c.name == recording.condition and c.reference), unplanned)
    windower = Windower(
        lines.length,
        overlap=recording.overlap,
        full_scale=entry.meta["full_scale"],
        limits=entry.meta.get("limits", ()),
        watch=watched_rows(plan, names) or None,
    )
    # The device's flags are kept only with the windows that were cut at the time.
    flagged = [window for window in older if window.length == older[0].length and window.meta["reasons"]]
    for block in _blocks(view, entry):
        windows = [
            new_window(cut, lines, condition, names, view.layout)
            for cut in windower.feed(block)
            if cut.start in starts
        ]
        for window in windows:
            window.meta["reasons"] = window.meta["reasons"] or _inherited(window, flagged)
        if windows:
            yield windows


def _blocks(view: View, recording: stored.RecordingEntry) -> Iterator[Block]:
    """The stream, chunk by chunk. A damaged chunk is NaN, and the windower passes over what touches it."""
    length = view.store.stream_length(recording.id)
    for start in range(0, length, recording.chunk_samples):
        stop = min(start + recording.chunk_samples, length)
        samples = np.full((len(view.names_in(recording.id)), stop - start), np.nan, recording.dtype)
        with contextlib.suppress(DamagedRecord):
            samples[:] = view.store.read_stream(recording.id, start, stop)[: len(samples)]
        yield Block(start, samples)


def _inherited(window: stored.NewWindow, flagged: list[stored.WindowEntry]) -> list[str]:
    start, stop = window.start, window.start + window.length
    return next((w.meta["reasons"] for w in flagged if w.start < stop and start < w.start + w.length), [])
