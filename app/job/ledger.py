"""The records in force: the journal's entries, with its corrections applied."""

import copy
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from livetpa.job.spans import Span, Spans, cover
from livetpa.storage import records as stored

Origin = Mapping[str, Any]
T = TypeVar("T")

RECORD_CORRECTIONS = ("exclude", "restore", "reassign")
WIRING_CORRECTIONS = ("sign", "swap", "gain", "turn")  # these can begin within a recording
CHANNEL_CORRECTIONS = ("sensitivity", *WIRING_CORRECTIONS)
CORRECTIONS = (*RECORD_CORRECTIONS, *CHANNEL_CORRECTIONS, "recut", "acknowledge", "undo")


@dataclass(frozen=True, slots=True)
class Hit:
    id: int
    point: str
    used: bool
    accepted: bool  # the judge's verdict, which a correction can overrule
    reasons: tuple[str, ...]
    codes: tuple[str, ...]
    warnings: tuple[str, ...]
    origin: Origin
    time: str
    query: str | None  # the wrong-point question, until a correction answers it
    setup: str = ""  # of the roving sensors
    tip: str = ""


@dataclass(frozen=True, slots=True)
class Recording:
    id: int
    condition: str
    origin: Origin
    time: str
    blow: bool  # one blow of an `impact` condition
    overlap: float
    excluded: bool
    setup: str = ""
    tip: str = ""  # of a blow

    @property
    def stream(self) -> object:
        """Equal for recordings of the same samples, as when an interrupted import was run again."""
        digest = self.origin.get("digest")
        return self.id if digest is None or self.blow else (digest, self.condition, self.setup)


@dataclass(frozen=True, slots=True)
class Window:
    id: int
    condition: str
    recording: int
    start: int
    length: int
    used: bool
    reasons: tuple[str, ...]  # why it was refused when it was cut


@dataclass(frozen=True, slots=True)
class FrfRecord:
    """Imported FRFs, or the copy of another job's."""

    id: int
    time: str
    meta: stored.Meta
    excluded: bool


Record = Hit | Recording | Window | FrfRecord


class Ledger:
    """New records are appended to it. A new correction needs a new ledger, since it can reach far back."""

    def __init__(self, entries: Sequence[stored.Entry], block: int) -> None:
        self.hits: list[Hit] = []
        self.recordings: list[Recording] = []
        self.windows: list[Window] = []  # of the window length in force
        self.frfs: list[FrfRecord] = []
        self.notes: list[stored.Note] = []
        self.lost: list[int] = []
        self.finished: set[int] = set()  # the recordings that came to an orderly end
        self.used_hits: dict[str, list[int]] = {}
        self.unused_hits: Counter[str] = Counter()
        self.used_windows: dict[str, list[int]] = {}
        self.refused_windows: Counter[str] = Counter()
        self.overlap: dict[str, float] = {}  # each condition's largest
        self.by_id: dict[int, Record] = {}
        self.wiring: dict[str, tuple[str, ...]] = {}  # for each set-up with records, the channel in each row
        self.simulated: bool | None = None
        self.last_id = 0

        self.corrections = _in_force(
            [e for e in entries if isinstance(e, stored.Note) and e.kind in CORRECTIONS]
        )
        cuts = [note.meta["length"] for note in self.corrections if note.kind == "recut"]
        self.window_length: int = cuts[-1] if cuts else block
        # For each record, the id of the last correction that named it, and what that said.
        self._use: dict[int, tuple[int, bool]] = {}
        self._name: dict[int, tuple[int, str]] = {}
        self.onsets: dict[int, list[int]] = {}  # by recording, the samples at which a correction begins
        for note in self.corrections:
            if note.meta.get("since"):
                self.onsets.setdefault(note.meta["first"], []).append(note.meta["since"])
            elif note.kind == "reassign":
                self._name |= dict.fromkeys(note.meta["ids"], (note.id, note.meta["to"]))
            elif note.kind in RECORD_CORRECTIONS:
                self._use |= dict.fromkeys(note.meta["ids"], (note.id, note.kind == "restore"))
        self._use_spans = self._from_other_cuts(entries, self._use) if self._use else {}
        self._name_spans = self._from_other_cuts(entries, self._name) if self._name else {}
        self._append(entries)

    def extended(self, entries: Sequence[stored.Entry]) -> bool:
        """Take in newer entries, unless one of them is a correction or brings other FRFs."""
        if any(isinstance(entry, stored.FrfsEntry) for entry in entries):
            return False
        if any(isinstance(entry, stored.Note) and entry.kind in CORRECTIONS for entry in entries):
            return False
        self._append(entries)
        return True

    def copy(self) -> "Ledger":
        """One that later records don't reach."""
        other = copy.copy(self)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        other.used_hits = {name: list(ids) for name, ids in self.used_hits.items()}
        other.used_windows = {name: list(ids) for name, ids in self.used_windows.items()}
        return other

    def notes_of(self, *kinds: str) -> list[stored.Note]:
        return [note for note in self.notes if note.kind in kinds]

    def parts_of(self, recording: Recording) -> list[Recording]:
        """The recording, with those that began or finished the same interrupted import."""
        return [other for other in self.recordings if other.stream == recording.stream]

    def taken_with(self, id: int) -> Hit | Recording:
        """The record that says which set-up and tip a hit, a recording or a window has."""
        record = self.by_id[id]
        record = self.by_id[record.recording] if isinstance(record, Window) else record
        assert isinstance(record, Hit | Recording)
        return record

    def is_blow(self, id: int) -> bool:
        """Whether a window or recording is one blow of an `impact` condition."""
        record = self.by_id[id]
        if isinstance(record, Window):
            record = self.by_id[record.recording]
        return isinstance(record, Recording) and record.blow

    @property
    def unacknowledged(self) -> list[int]:
        """Lost journal entries that nobody has vouched for. Any of them may have been a correction."""
        known = {id for note in self.corrections if note.kind == "acknowledge" for id in note.meta["ids"]}
        return [id for id in self.lost if id not in known]

    def _append(self, entries: Iterable[stored.Entry]) -> None:
        for entry in entries:
            if isinstance(entry, stored.HitEntry | stored.RecordingEntry) and "sensors" in entry.meta:
                self.wiring.setdefault(entry.meta["sensors"], tuple(entry.meta["channels"]))
            if isinstance(entry, stored.WindowEntry):
                self._add_window(entry)
            elif isinstance(entry, stored.HitEntry):
                self._add_hit(entry)
            elif isinstance(entry, stored.RecordingEntry):
                recording = self.by_id[entry.id] = self._recording(entry)
                self.recordings.append(recording)
                self.simulated = recording.origin.get("source") == "simulated"
            elif isinstance(entry, stored.RecordingEnd):
                self.finished.add(entry.recording)
            elif isinstance(entry, stored.FrfsEntry):
                excluded = not self._use.get(entry.id, (0, True))[1]
                frfs = self.by_id[entry.id] = FrfRecord(entry.id, entry.time, entry.meta, excluded)
                self.frfs.append(frfs)
            elif isinstance(entry, stored.Note):
                self.notes.append(entry)
            else:
                self.lost.append(entry.id)
            self.last_id = entry.id

    def _add_hit(self, entry: stored.HitEntry) -> None:
        meta = entry.meta
        hit = self.by_id[entry.id] = Hit(
            id=entry.id,
            point=self._name.get(entry.id, (0, meta["point"]))[1],
            used=self._use.get(entry.id, (0, meta["accepted"]))[1],
            accepted=meta["accepted"],
            reasons=tuple(meta["reasons"]),
            codes=tuple(meta["codes"]),
            warnings=tuple(meta["warnings"]),
            origin=meta["origin"],
            time=entry.time,
            query=None if entry.id in self._name or entry.id in self._use else meta["query"],
            setup=meta.get("sensors", ""),
            tip=meta.get("tip", ""),
        )
        self.hits.append(hit)
        self.simulated = hit.origin.get("source") == "simulated"
        if hit.used:
            self.used_hits.setdefault(hit.point, []).append(hit.id)
        else:
            self.unused_hits[hit.point] += 1

    def _recording(self, entry: stored.RecordingEntry) -> Recording:
        meta = entry.meta
        condition = self._name.get(entry.id, (0, meta["condition"]))[1]
        excluded = not self._use.get(entry.id, (0, True))[1]
        setup, tip = meta.get("sensors", ""), meta.get("tip", "")
        return Recording(
            entry.id,
            condition,
            meta["origin"],
            entry.time,
            meta["blow"],
            meta["overlap"],
            excluded,
            setup,
            tip,
        )

    def _add_window(self, entry: stored.WindowEntry) -> None:
        recording = self.by_id.get(entry.recording)
        if not isinstance(recording, Recording):  # its recording's entry is lost
            return
        if entry.length != self.window_length and not recording.blow:
            return
        reasons = tuple(entry.meta["reasons"])
        condition, straddles = self._condition_of(recording, entry)
        split = any(0 < onset - entry.start < entry.length for onset in self.onsets.get(recording.id, ()))
        used = not split and self._is_used(recording, entry, straddles)
        window = Window(entry.id, condition, recording.id, entry.start, entry.length, used, reasons)
        self.by_id[entry.id] = window
        self.windows.append(window)
        if used:
            self.used_windows.setdefault(condition, []).append(entry.id)
            self.overlap[condition] = max(self.overlap.get(condition, 0.0), recording.overlap)
        elif reasons and not recording.excluded:
            self.refused_windows[condition] += 1

    def _condition_of(self, recording: Recording, window: stored.WindowEntry) -> tuple[str, int]:
        """The window's condition, and the correction (or 0) that gave only a part of it to another."""
        since, condition = max(
            self._name.get(id, (0, recording.condition)) for id in (recording.id, window.id)
        )
        spans = _touching(self._name_spans, recording, window, since)
        names = {span.said for span in spans}
        if names <= {condition}:
            return condition, 0
        if len(names) == 1 and cover(spans, window.start, window.start + window.length):
            return names.pop(), 0
        return condition, max(span.note for span in spans)

    def _is_used(self, recording: Recording, window: stored.WindowEntry, straddles: int) -> bool:
        """The latest correction wins, be it to the window, its recording or its samples in another cut."""
        whole, kept = self._use.get(recording.id, (0, True))
        own, restored = self._use.get(window.id, (0, False))
        spans = _touching(self._use_spans, recording, window, max(own, whole))
        if straddles > own or not all(span.said for span in spans):
            return False
        if own > whole and restored:
            return True
        # Restoring a long recording doesn't bring back its overloaded windows. A blow is overruled.
        sound = not window.meta["reasons"] or (recording.blow and whole > 0)
        return sound and ((kept and own <= whole) or cover(spans, window.start, window.start + window.length))

    def _from_other_cuts(
        self, entries: Sequence[stored.Entry], said: Mapping[int, tuple[int, T]]
    ) -> dict[object, Spans[T]]:
        """By stream, what was said of windows of other lengths: a knock stays excluded after a recut."""
        streams: dict[int, object] = {}
        last_start: defaultdict[tuple[object, int], int] = defaultdict(int)
        named = []
        for entry in entries:
            if isinstance(entry, stored.RecordingEntry) and not entry.meta["blow"]:
                streams[entry.id] = self._recording(entry).stream
            elif isinstance(entry, stored.WindowEntry) and entry.recording in streams:
                stream = streams[entry.recording]
                last_start[stream, entry.length] = max(last_start[stream, entry.length], entry.start)
                if entry.id in said and entry.length != self.window_length:
                    named.append((stream, entry))
        spans: defaultdict[object, list[Span[T]]] = defaultdict(list)
        for stream, window in named:
            # The last window speaks for the stream's tail too, in which a shorter one may fit.
            reach = window.length * (2 if window.start == last_start[stream, window.length] else 1)
            spans[stream].append(Span(window.start, window.start + reach, *said[window.id]))
        return {stream: Spans(found) for stream, found in spans.items()}


def _touching(
    spans: Mapping[object, Spans[T]], recording: Recording, window: stored.WindowEntry, since: int
) -> list[Span[T]]:
    found = spans.get(recording.stream) if spans else None
    return found.touching(window.start, window.start + window.length, since=since) if found else []


def _in_force(corrections: list[stored.Note]) -> list[stored.Note]:
    """Those that are not undone. An undo can itself be undone."""
    undone: set[int] = set()
    kept = []
    for note in reversed(corrections):
        if note.id in undone:
            continue
        kept.append(note)
        if note.kind == "undo":
            undone.add(note.meta["id"])
    return kept[::-1]
