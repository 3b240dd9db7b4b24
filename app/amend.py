"""Corrections. Each is one journal entry with its reason, and no stored sample ever changes."""

import math
from collections.abc import Iterable
from typing import Any

from livetpa.daq.source import Block
from livetpa.daq.windows import Window as Cut
from livetpa.daq.windows import Windower
from livetpa.errors import InputError
from livetpa.intake import new_window, watched_rows
from livetpa.ledger import CORRECTIONS, Hit, Ledger, Recording, Window
from livetpa.plan.lines import Lines, check_band
from livetpa.plan.model import Channel
from livetpa.plan.settings import MAX_BLOCK
from livetpa.plan.units import scaling
from livetpa.records import Records, View
from livetpa.setups import check_fit
from livetpa.storage import records as stored

Ids = int | Iterable[int]
Scope = tuple[int, int | None]  # the first and last hit or recording covered; None includes all to come

MAX_REASON = 2000


class Amendments:
    """Each method logs one correction and returns its id, which `undo` takes."""

    def __init__(self, records: Records) -> None:
        self._records = records

    def exclude(self, ids: Ids, *, why: str) -> int:
        """Leave hits, windows or whole recordings out of the results."""
        return self._log("exclude", why, ids=[record.id for record in self._find(ids)])

    def restore(self, ids: Ids, *, why: str) -> int:
        """Use excluded records again, or overrule a refusal."""
        return self._log("restore", why, ids=[record.id for record in self._find(ids)])

    def reassign(self, ids: Ids, to: str, *, why: str) -> int:
        """File hits under another point, or windows and recordings under another condition."""
        view, found = self._records.view(), self._find(ids)
        for record in found:
            if isinstance(record, Hit):
                view.plan.point(to)
            elif view.ledger.is_blow(record.id) != (view.plan.condition(to).kind == "impact"):
                raise InputError(
                    f"Record {record.id} can't go to {to}: blows belong to conditions of kind impact, "
                    "and running windows to the others."
                )
        return self._log("reassign", why, ids=[record.id for record in found], to=to)

    def sensitivity(
        self,
        channel: str,
        value: float | None,
        unit: str | None = None,
        *,
        why: str,
        scope: Scope = (1, None),
    ) -> int:
        """Replace a channel's sensitivity, by default for every record. `value` None: the samples are in `unit`."""
        old = self._records.view().plan.channel(channel)
        unit = unit or old.unit
        if value is not None and not math.isfinite(value):
            raise InputError(
                f"{channel}: {value} is no sensitivity. Give the number on the calibration sheet."
            )
        try:
            quantity, raw_per_si = scaling(unit, value)
        except InputError as error:
            raise InputError(f"{channel}: {error}") from None
        if quantity != old.quantity and (old.role == "hammer" or scope != (1, None)):
            raise InputError(f"{channel} measures {old.quantity}, and {unit} doesn't. Give a unit of that.")
        fields = {"sensitivity": value, "unit": unit, "quantity": quantity, "raw_per_si": raw_per_si}
        was = {"sensitivity": old.sensitivity, "unit": old.unit}
        return self._log("sensitivity", why, channel=channel, was=was, **fields, **self._covered(scope))

    def sign(self, channel: str, *, why: str, scope: Scope | None = None) -> int:
        """Reverse a sensor, by default in the records so far."""
        return self._log("sign", why, channel=self._sensor(channel).name, **self._covered(scope))

    def swap(self, first: str, second: str, *, why: str, scope: Scope | None = None) -> int:
        """Exchange two cables, by default in the records so far. Each sensor keeps its sensitivity."""
        a, b = self._sensor(first), self._sensor(second)
        if a == b:
            raise InputError(f"{first} can't be swapped with itself. Name two channels.")
        if a.in_volts != b.in_volts or (not a.in_volts and a.quantity != b.quantity):
            raise InputError(
                f"{first} and {second} were not recorded in the same kind of unit, so they can't be swapped."
            )
        return self._log("swap", why, channels=[first, second], **self._covered(scope))

    def recut(self, length: int, *, why: str) -> int:
        """Cut every recording again into windows of `length` samples. The FRFs move to the same lines."""
        if not 32 <= length <= MAX_BLOCK:
            raise InputError(f"A window has from 32 to {MAX_BLOCK} samples, not {length}.")
        return self._log("recut", why, length=int(length))

    def acknowledge(self, ids: Ids, *, why: str) -> int:
        """Vouch that journal entries which are lost for good held no correction that is still needed."""
        chosen = _listed(ids)
        if unknown := [id for id in chosen if id not in self._records.view().ledger.lost]:
            raise InputError(f"Entry {unknown[0]} is not lost. `livetpa verify` names those that are.")
        return self._log("acknowledge", why, ids=chosen)

    def undo(self, id: int, *, why: str) -> int:
        """Take back a correction. Both stay in the log."""
        ledger = self._records.view().ledger
        if id not in (note.id for note in ledger.corrections):
            known = id in (note.id for note in ledger.notes_of(*CORRECTIONS))
            problem = "is undone already" if known else "is not a correction"
            raise InputError(f"Entry {id} {problem}. `livetpa records` lists the corrections.")
        return self._log("undo", why, id=int(id))

    def _find(self, ids: Ids) -> list[Hit | Recording | Window]:
        view, chosen = self._records.view(), _listed(ids)
        if unknown := [id for id in chosen if id not in view.ledger.by_id]:
            raise InputError(
                f"{view.plan.folder} has no hit, window or recording {unknown[0]}. `livetpa records` lists them."
            )
        return [view.ledger.by_id[id] for id in chosen]

    def _sensor(self, name: str) -> Channel:
        channel = self._records.view().plan.channel(name)
        if channel.role == "hammer":
            raise InputError(f"{name} is the hammer, whose pulse is found and made positive. Name a sensor.")
        return channel

    def _covered(self, scope: Scope | None) -> dict[str, int | None]:
        first, last = scope or (1, self._records.view().ledger.last_id)
        if first < 1 or (last is not None and last < first):
            raise InputError(f"There are no records from {first} to {last}. Give the lower id first.")
        return {"first": first, "last": last}

    def _log(self, kind: str, why: str, **fields: Any) -> int:
        view, store = self._records.view(), self._records.store
        if not 0 < len(why.strip()) <= MAX_REASON:
            raise InputError(f"A correction needs a reason, of at most {MAX_REASON} characters.")
        if view.layout is None:
            raise InputError(
                f"{view.plan.folder} has no records to correct. Edit its plan and tables instead."
            )
        meta = {**fields, "why": why.strip()}
        # Tried first, so that no correction can leave a job that doesn't open.
        trial = Ledger([*store.entries(), stored.Note(store.last_id + 1, "", "", "", meta, kind)], view.block)
        check_fit(self._records.plan, view.layout, trial)
        if trial.window_length != view.ledger.window_length:
            _cut_again(view, check_band(view.plan, view.layout.sample_rate_hz, trial.window_length))
        self._records.setup_id()
        return store.add_note(kind, meta).id


def _listed(ids: Ids) -> list[int]:
    chosen = sorted({int(id) for id in ids}) if isinstance(ids, Iterable) else [int(ids)]
    if not chosen:
        raise InputError("No record is named. `livetpa records` lists them.")
    return chosen


def _cut_again(view: View, lines: Lines) -> None:
    """Store the windows of another length that are not there yet. They count once the note says so."""
    store, names = view.store, view.stored_names
    recordings = {recording.id: recording for recording in view.ledger.recordings if not recording.blow}
    if recordings and all(store.stream_length(id) < lines.length for id in recordings):
        raise InputError(f"No recording is as long as {lines.length} samples. Choose a shorter window.")
    old = [e for e in store.entries() if isinstance(e, stored.Window) and e.recording in recordings]
    have = {(recordings[w.recording].stream, w.start) for w in old if w.length == lines.length}
    for recording in recordings.values():
        entry = store.entry(recording.id)
        assert isinstance(entry, stored.Recording)
        planned = {condition.name: condition for condition in view.plan.conditions}
        if recording.condition not in planned:
            continue
        windower = Windower(
            lines.length,
            overlap=recording.overlap,
            full_scale=entry.meta["full_scale"],
            watch=watched_rows(view.plan, names),
        )
        # The device's overload flags are kept only with the windows that were cut at the time.
        first_cut = next((w.length for w in old if w.recording == recording.id), None)
        flagged = [
            w for w in old if (w.recording, w.length) == (recording.id, first_cut) and w.meta["reasons"]
        ]
        length, step = store.stream_length(recording.id), max(4 * lines.length, entry.chunk_samples)
        for start in range(0, length, step):
            block = Block(start, store.read_stream(recording.id, start, min(start + step, length)))
            windows = []
            for cut in windower.feed(block):
                if (recording.stream, cut.start) not in have:
                    have.add((recording.stream, cut.start))
                    window = new_window(cut, lines, planned[recording.condition], names)
                    window.meta["reasons"] = window.meta["reasons"] or _inherited(cut, flagged)
                    windows.append(window)
            if windows:
                store.add_windows(recording.id, windows)


def _inherited(cut: Cut, flagged: list[stored.Window]) -> list[str]:
    stop = cut.start + cut.samples.shape[1]
    return next((w.meta["reasons"] for w in flagged if w.start < stop and cut.start < w.start + w.length), [])
