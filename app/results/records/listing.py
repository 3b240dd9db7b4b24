"""A job's records as rows of plain values, by which people find the one that they mean."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from livetpa.daq.records.pulse import find_pulse
from livetpa.daq.records.spectra import window_hop
from livetpa.job.ledger import Origin, Recording, Window
from livetpa.job.records import View
from livetpa.processing.levels.drift import LEAST_WINDOWS
from livetpa.processing.stopping.caveats import knocks
from livetpa.results.estimate import Estimate
from livetpa.storage import records as stored
from livetpa.storage.errors import DamagedRecord
from livetpa.text import counted, listed

State = Literal["in use", "overruled", "refused", "excluded"]


@dataclass(frozen=True)
class HitRow:
    """A hit at a point, or a blow of an `impact` condition."""

    id: int
    time: str
    name: str
    peak_n: float | None
    state: State
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]
    recorded_as: str
    origin: Origin


@dataclass(frozen=True)
class RecordingRow:
    id: int
    time: str
    condition: str
    seconds: float
    windows: int
    used: int
    excluded: bool
    finished: bool
    continues: int | None  # the recording that began the same import
    recorded_as: str
    origin: Origin


@dataclass(frozen=True)
class WindowRow:
    id: int
    recording: int
    condition: str
    start_s: float  # in its recording
    stop_s: float
    running_s: float | None  # counted over its condition's windows in use, as in the knock warning
    state: State
    reasons: tuple[str, ...]


@dataclass(frozen=True)
class FrfRow:
    """Imported FRFs, or the copy of another job's."""

    id: int
    time: str
    holds: str
    state: Literal["in use", "excluded", "replaced"]
    source: str
    origin: Origin


def frf_rows(view: View) -> list[FrfRow]:
    in_use = view.foreign.id if view.foreign else None
    return [
        FrfRow(
            record.id,
            record.time,
            counted(len(record.meta["parts"]), "hit" if record.meta["kind"] == "hits" else "averaged point"),
            "excluded" if record.excluded else "in use" if record.id == in_use else "replaced",
            record.meta.get("job") or listed(record.meta["files"], 3),
            record.meta["origin"],
        )
        for record in view.ledger.frfs
    ]


def hit_rows(view: View) -> list[HitRow]:
    peaks = _Peaks(view)
    return [
        HitRow(
            hit.id,
            hit.time,
            hit.point,
            peaks.of(hit.id),
            state_of(hit.used, hit.reasons),
            hit.reasons,
            (*hit.warnings, *filter(None, [hit.query])),
            _entry(view, hit.id).meta["point"],
            hit.origin,
        )
        for hit in view.ledger.hits
    ]


def blow_rows(view: View) -> list[HitRow]:
    peaks = _Peaks(view)
    return [
        HitRow(
            blow.id,
            (entry := _entry(view, blow.id)).time,
            blow.condition,
            peaks.of(blow.id),
            state_of(blow.used, blow.reasons),
            blow.reasons,
            tuple(entry.meta["warnings"]),
            entry.meta["condition"],
            _entry(view, blow.recording).meta["origin"],
        )
        for blow in view.ledger.windows
        if view.ledger.is_blow(blow.id)
    ]


def recording_rows(view: View) -> list[RecordingRow]:
    ledger = view.ledger
    windows = Counter(window.recording for window in ledger.windows)
    used = Counter(window.recording for window in ledger.windows if window.used)
    first: dict[object, int] = {}

    def row(recording: Recording) -> RecordingRow:
        id, began = recording.id, first.setdefault(recording.stream, recording.id)
        return RecordingRow(
            id,
            recording.time,
            recording.condition,
            view.store.stream_length(id) / view.lines.sample_rate_hz,
            windows[id],
            used[id],
            recording.excluded,
            id in ledger.finished,
            None if began == id else began,
            _entry(view, id).meta["condition"],
            recording.origin,
        )

    return [row(recording) for recording in ledger.recordings if not recording.blow]


def window_rows(view: View) -> list[WindowRow]:
    ledger, rate = view.ledger, view.lines.sample_rate_hz
    hop_s = window_hop(ledger.window_length, view.plan.acquisition.overlap) / rate
    running_s = {id: place * hop_s for ids in ledger.used_windows.values() for place, id in enumerate(ids)}

    def row(window: Window) -> WindowRow:
        return WindowRow(
            window.id,
            window.recording,
            window.condition,
            window.start / rate,
            (window.start + window.length) / rate,
            running_s.get(window.id),
            state_of(window.used, window.reasons),
            window.reasons,
        )

    return [row(window) for window in ledger.windows if not ledger.is_blow(window.id)]


def knocked_windows(estimate: Estimate) -> list[int]:
    """The windows that the status's knock warnings mean."""
    ids = []
    for condition in estimate.plan.conditions_of("steady", "background"):
        own = estimate.window_ids(condition.name)
        if len(own) >= LEAST_WINDOWS and len(estimate.bands):
            ids += [
                own[place]
                for place in np.flatnonzero(knocks(estimate.windows[condition.name].history).any(axis=1))
            ]
    return ids


def state_of(used: bool, reasons: tuple[str, ...]) -> State:
    if used:
        return "overruled" if reasons else "in use"
    return "refused" if reasons else "excluded"


def _entry(view: View, id: int) -> stored.HitEntry | stored.RecordingEntry | stored.WindowEntry:
    entry = view.store.entry(id)
    assert isinstance(entry, stored.HitEntry | stored.RecordingEntry | stored.WindowEntry)
    return entry


class _Peaks:
    """The journal has each peak force as it was judged. Once the hammer has been corrected, it is read again."""

    def __init__(self, view: View) -> None:
        self._view, self._row = view, view.plan.hammer_row
        corrected = {note.meta["channel"] for note in view.ledger.notes_of("sensitivity")}
        self._stale = view.plan.channel_names[self._row] in corrected

    def of(self, id: int) -> float | None:
        view, entry = self._view, _entry(self._view, id)
        if not self._stale:
            peak_n: float | None = entry.meta["peak_n"]
            return peak_n
        try:
            samples = (
                view.recording(entry.recording) if isinstance(entry, stored.WindowEntry) else view.hit(id)
            )
        except DamagedRecord:
            return None
        return find_pulse(samples[self._row]).height
