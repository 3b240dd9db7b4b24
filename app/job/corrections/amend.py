"""Corrections. Each is one journal entry with its reason, and no stored sample ever changes."""

import math
from collections.abc import Iterable
from typing import Any

from livetpa.errors import InputError
from livetpa.job.corrections import recut
from livetpa.job.corrections.recut import Progress
from livetpa.job.ledger import CORRECTIONS, FrfRecord, Hit, Ledger, Record, Recording, Window
from livetpa.job.records import Records, View
from livetpa.job.setups import check_fit
from livetpa.plan.lines import check_band
from livetpa.plan.model import Channel
from livetpa.plan.settings import MAX_BLOCK
from livetpa.plan.units import scaling
from livetpa.storage import records as stored

Ids = int | Iterable[int]
Scope = tuple[int, int | None]  # the first and last hit or recording covered; None includes all to come

MAX_REASON = 2000
MAX_GAIN = 1e6


class Amendments:
    """Each method logs one correction and returns its id, which `undo` takes."""

    def __init__(self, records: Records) -> None:
        self._records = records

    def exclude(self, ids: Ids, *, why: str) -> int:
        """Leave hits, windows, whole recordings or imported FRFs out of the results."""
        return self._log("exclude", why, ids=[record.id for record in self._find(ids)])

    def restore(self, ids: Ids, *, why: str) -> int:
        """Use excluded records again, or overrule a refusal."""
        view, found = self._records.view(), self._find(ids)
        for record in found:
            if "gap" in _codes(view, record):
                raise InputError(
                    f"Record {record.id} lacks some of its samples, so its spectrum would be wrong. Hit again."
                )
        return self._log("restore", why, ids=[record.id for record in found])

    def reassign(self, ids: Ids, to: str, *, why: str) -> int:
        """File hits under another point, or windows and recordings under another condition."""
        view, found = self._records.view(), self._find(ids)
        for record in found:
            if isinstance(record, Hit):
                view.plan.point(to)
            elif isinstance(record, FrfRecord):
                raise InputError(f"Record {record.id} holds FRFs. Import them again, with --map.")
            elif view.ledger.is_blow(record.id) != (view.plan.condition(to).kind == "impact"):
                raise InputError(
                    f"Record {record.id} can't go to {to}: blows belong to conditions of kind impact, "
                    "and continuous recordings to the others."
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
        if not unit and (value is None) != (old.sensitivity is None):
            example = "the samples' unit, such as g" if value is None else f"its unit, such as mV/{old.unit}"
            raise InputError(f"{channel} is now in {old.unit}, so add --unit with {example}.")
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

    def sign(self, channel: str, *, why: str, scope: Scope | None = None, since_s: float = 0) -> int:
        """Reverse a sensor, by default in the records so far.

        Here and below, `since_s` is the time in the scope's first record, a recording, at which it begins.
        """
        return self._log("sign", why, channel=self._sensor(channel).name, **self._covered(scope, since_s))

    def gain(
        self, channel: str, factor: float, *, why: str, scope: Scope | None = None, since_s: float = 0
    ) -> int:
        """Multiply a sensor's readings, by default in the records so far."""
        if not 1 / MAX_GAIN <= abs(factor) <= MAX_GAIN:
            raise InputError(
                f"{channel}: {factor:g} is no gain. Give the factor on its readings, such as 2 or -0.5, "
                f"from {1 / MAX_GAIN:g} to {MAX_GAIN:g} in size."
            )
        name = self._sensor(channel).name
        return self._log("gain", why, channel=name, factor=float(factor), **self._covered(scope, since_s))

    def turn(
        self,
        first: str,
        second: str,
        degrees: float,
        *,
        why: str,
        scope: Scope | None = None,
        since_s: float = 0,
    ) -> int:
        """Turn back a sensor whose axis `first` was turned towards `second`, by default in the records so far."""
        a, b = self._sensor(first), self._sensor(second)
        if a == b or a.quantity != b.quantity:
            raise InputError(f"{first} and {second} are not two axes of one sensor. Name two that are.")
        if not abs(degrees) <= 360:
            raise InputError(f"A sensor is turned by -360 to 360 degrees, not by {degrees:g}.")
        covered = self._covered(scope, since_s)
        return self._log("turn", why, channels=[first, second], degrees=float(degrees), **covered)

    def swap(
        self, first: str, second: str, *, why: str, scope: Scope | None = None, since_s: float = 0
    ) -> int:
        """Exchange two cables, by default in the records so far. Each sensor keeps its sensitivity."""
        a, b = self._sensor(first), self._sensor(second)
        if a == b:
            raise InputError(f"{first} can't be swapped with itself. Name two channels.")
        if a.in_volts != b.in_volts or (not a.in_volts and a.quantity != b.quantity):
            raise InputError(
                f"{first} and {second} were not recorded in the same kind of unit, so they can't be swapped."
            )
        return self._log("swap", why, channels=[first, second], **self._covered(scope, since_s))

    def recut(self, length: int, *, why: str, progress: Progress | None = None) -> int:
        """Cut every recording again into windows of `length` samples. The FRFs move to the same lines."""
        if not 32 <= length <= MAX_BLOCK:
            raise InputError(f"A window has from 32 to {MAX_BLOCK} samples, not {length}.")
        recut.check_length(self._records.view(), length)
        return self._log("recut", why, progress, length=int(length))

    def acknowledge(self, ids: Ids, *, why: str) -> int:
        """Vouch that journal entries which are lost for good held no correction that is still needed."""
        chosen = _listed(ids)
        if unknown := [id for id in chosen if id not in self._records.view().ledger.lost]:
            raise InputError(f"Entry {unknown[0]} is not lost. `livetpa verify` names those that are.")
        return self._log("acknowledge", why, ids=chosen)

    def undo(self, id: int, *, why: str, progress: Progress | None = None) -> int:
        """Take back a correction. Both stay in the log."""
        ledger = self._records.view().ledger
        if id not in (note.id for note in ledger.corrections):
            known = id in (note.id for note in ledger.notes_of(*CORRECTIONS))
            problem = "is undone already" if known else "is not a correction"
            raise InputError(f"Entry {id} {problem}. `livetpa records` lists the corrections.")
        return self._log("undo", why, progress, id=int(id))

    def _find(self, ids: Ids) -> list[Record]:
        """The parts of an interrupted import are one recording, and are corrected together."""
        view = self._records.view()
        found = {id: find_record(view, id) for id in _listed(ids)}
        for record in list(found.values()):
            if isinstance(record, Recording) and not record.blow:
                found |= {part.id: part for part in view.ledger.parts_of(record)}
        return [found[id] for id in sorted(found)]

    def _sensor(self, name: str) -> Channel:
        channel = self._records.view().plan.channel(name)
        if channel.role == "hammer":
            raise InputError(f"{name} is the hammer, whose pulse is found and made positive. Name a sensor.")
        return channel

    def _covered(self, scope: Scope | None, since_s: float = 0) -> dict[str, int | None]:
        view = self._records.view()
        ledger = view.ledger
        first, last = scope or (1, max(ledger.last_id, 1))
        if first < 1 or (last is not None and last < first):
            raise InputError(f"There are no records from {first} to {last}. Give the lower id first.")
        if max(first - 1, last or 0) > max(ledger.last_id, 1):
            raise InputError(
                f"The records end at {ledger.last_id}. To cover those to come, leave the range's end open."
            )
        if isinstance(window := ledger.by_id.get(first), Window):
            if not ledger.is_blow(first):
                raise InputError(
                    f"Record {first} is a window, and a channel is corrected in whole recordings. Start at "
                    f"its recording, {window.recording}, if need be with --since, or at the next hit or recording."
                )
            first = window.recording
        records: list[Hit | Recording] = [*ledger.hits, *ledger.recordings]
        if scope and last is not None and not any(first <= record.id <= last for record in records):
            raise InputError(
                f"There is no hit or recording from {first} to {last}. `livetpa records` lists them."
            )
        return {"first": first, "last": last} | ({"since": _onset(view, first, since_s)} if since_s else {})

    def _log(self, kind: str, why: str, progress: Progress | None = None, /, **fields: Any) -> int:
        view, store = self._records.view(), self._records.store
        if not 0 < len(why.strip()) <= MAX_REASON:
            raise InputError(f"A correction needs a reason, of at most {MAX_REASON} characters.")
        if view.layout is None and not (view.ledger.frfs and kind in ("exclude", "restore", "undo")):
            raise InputError(
                f"{view.plan.folder} has no records to correct. Edit its plan and tables instead."
            )
        meta = {**fields, "why": why.strip()}
        # Tried first, so that no correction can leave a job that doesn't open.
        trial = Ledger([*store.entries(), stored.Note(store.last_id + 1, "", "", "", meta, kind)], view.block)
        check_fit(self._records.plan, view.layout, trial)
        if twice := sorted(_counted_twice(trial) - _counted_twice(view.ledger)):
            raise InputError(
                "Records {} and {} are the same samples, imported twice, and would both count. "
                "Exclude the one that is in use first.".format(*twice[0])
            )
        if kind == "recut" or trial.window_length != view.ledger.window_length:
            lines = check_band(view.plan, view.lines.sample_rate_hz, trial.window_length)
            recut.cut_again(view, lines, progress)
        if kind in ("gain", "turn") or "since" in meta:  # format 1's readers would pass over them
            store.raise_format(2)
        self._records.setup_id()
        return store.add_note(kind, meta).id


def _onset(view: View, id: int, seconds: float) -> int:
    """The sample of a recording at which a correction begins."""
    recording = view.ledger.by_id.get(id)
    if not isinstance(recording, Recording) or recording.blow:
        raise InputError(
            f"--since is a time in the first record covered, and {id} is no running recording. "
            "Begin --records with one: `livetpa records` lists them."
        )
    rate = view.lines.sample_rate_hz
    if not 0 <= seconds < (length_s := view.store.stream_length(id) / rate):
        raise InputError(
            f"Recording {id} lasts {length_s:.4g} s, so nothing can begin at {seconds:g} s in it."
        )
    return round(seconds * rate)


def _listed(ids: Ids) -> list[int]:
    chosen = sorted({int(id) for id in ids}) if isinstance(ids, Iterable) else [int(ids)]
    if not chosen:
        raise InputError("No record is named. `livetpa records` lists them.")
    return chosen


def find_record(view: View, id: int) -> Record:
    if id in view.ledger.by_id:
        return view.ledger.by_id[id]
    hint = "`livetpa records` lists them."
    if any(
        entry.id == id and isinstance(entry, stored.WindowEntry) for entry in view.store.entries(id - 1)[:1]
    ):
        hint = "It is a window of another cut. `livetpa records --windows` lists those in force."
    elif id in (note.id for note in view.ledger.notes_of(*CORRECTIONS)):
        hint = "It is a correction, which can be undone."
    raise InputError(f"{view.plan.folder} has no hit, window or recording {id}. {hint}")


def _codes(view: View, record: Record) -> tuple[str, ...]:
    """Why the judge refused a hit or a blow."""
    if isinstance(record, Hit):
        return record.codes
    if not view.ledger.is_blow(record.id):
        return ()
    windows = (
        [record]
        if isinstance(record, Window)
        else [w for w in view.ledger.windows if w.recording == record.id]
    )
    entries = [view.store.entry(window.id) for window in windows]
    return tuple(
        code for entry in entries if isinstance(entry, stored.WindowEntry) for code in entry.meta["codes"]
    )


def _counted_twice(ledger: Ledger) -> set[tuple[int, int]]:
    """Pairs of records in use that came from the same place in the same file."""
    origins = {recording.id: recording.origin for recording in ledger.recordings}
    used = [(hit.id, hit.origin, "", 0) for hit in ledger.hits if hit.used]
    used += [(w.id, origins[w.recording], w.condition, w.start) for w in ledger.windows if w.used]
    first: dict[object, int] = {}
    pairs = set()
    for id, origin, condition, start in used:
        if "content" in origin:
            place = (origin["content"], origin["part"], origin["start"], condition, start)
            if (earlier := first.setdefault(place, id)) != id:
                pairs.add((earlier, id))
    return pairs
