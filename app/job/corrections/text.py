"""The corrections in words, for the commands and the report."""

import itertools
import os
import shlex
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from livetpa.job.ledger import CORRECTIONS
from livetpa.job.records import View
from livetpa.storage import records as stored
from livetpa.text import listed

_VERBS = {"exclude": "Excluded", "restore": "Restored", "reassign": "Reassigned"}


@dataclass(frozen=True)
class Correction:
    id: int
    time: str  # ISO 8601, UTC
    kind: str
    what: str  # one sentence
    why: str
    undone_by: int | None

    @property
    def in_force(self) -> bool:
        return self.undone_by is None

    @property
    def state(self) -> str:
        return "in force" if self.in_force else f"undone by {self.undone_by}"


def corrections(view: View) -> list[Correction]:
    """Every correction that was ever logged, oldest first."""
    notes = {note.id: note for note in view.ledger.notes_of(*CORRECTIONS)}
    undone_by = {note.meta["id"]: note.id for note in view.ledger.corrections if note.kind == "undo"}
    return [
        Correction(
            id, note.time, note.kind, f"{_what(view, note, notes)}.", note.meta["why"], undone_by.get(id)
        )
        for id, note in notes.items()
    ]


def fix_command(folder: Path, options: str, why: str = "...") -> str:
    """A command line to paste."""
    return f'livetpa fix {quoted(str(folder))} {options} --why "{why}"'


def quoted(word: str) -> str:
    """As one word for this system's shell."""
    if shlex.quote(word.replace(os.sep, "/")) == word.replace(os.sep, "/"):
        return word
    return f'"{word}"' if os.name == "nt" else shlex.quote(word)


def local_time(iso: str) -> str:
    """A stored time, by this computer's clock."""
    return datetime.fromisoformat(iso).astimezone().strftime("%Y-%m-%d %H:%M:%S")


def id_ranges(ids: Iterable[int], separator: str = ", ") -> str:
    """`4-6, 9`, as `livetpa fix` takes them."""
    runs = itertools.groupby(enumerate(sorted(set(ids))), key=lambda pair: pair[1] - pair[0])
    spans = ([id for _, id in run] for _, run in runs)
    return separator.join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def calibration_text(fields: Mapping[str, Any]) -> str:
    """`10.2 mV/g`."""
    value = fields["sensitivity"]
    return f"samples in {fields['unit']}" if value is None else f"{value:.10g} {fields['unit']}"


def _what(view: View, note: stored.Note, notes: Mapping[int, stored.Note]) -> str:
    meta = note.meta
    match note.kind:
        case "exclude" | "restore":
            return f"{_VERBS[note.kind]} {_records(view, meta['ids'])}"
        case "reassign":
            return f"Reassigned {_records(view, meta['ids'])} to {meta['to']}"
        case "sensitivity":
            change = f"from {calibration_text(meta['was'])} to {calibration_text(meta)}"
            return f"Changed the sensitivity of {meta['channel']} {change} in {_scope(view, meta)}"
        case "sign":
            return f"Reversed the sign of {meta['channel']} in {_scope(view, meta)}"
        case "swap":
            return f"Swapped {' and '.join(meta['channels'])} in {_scope(view, meta)}"
        case "gain":
            return f"Multiplied {meta['channel']} by {meta['factor']:g} in {_scope(view, meta)}"
        case "turn":
            turned = f"{meta['degrees']:g}° from {' towards '.join(meta['channels'])}"
            return f"Took back a sensor's turn of {turned} in {_scope(view, meta)}"
        case "recut":
            spacing = (view.sample_rate_hz or 0) / meta["length"]
            return f"Cut the recordings into windows of {meta['length']} samples, with lines {spacing:.4g} Hz apart"
        case "acknowledge":
            return f"Accepted the loss of journal entries ({id_ranges(meta['ids'])})"
    return _undone(view, note, notes)


def _undone(view: View, undo: stored.Note, notes: Mapping[int, stored.Note]) -> str:
    """A chain of undos is told by the correction at its root."""
    root: stored.Note | None = undo
    depth = 0
    while root is not None and root.kind == "undo":
        root, depth = notes.get(root.meta["id"]), depth + 1
    first = f"Undid correction {undo.meta['id']}"
    if root is None:
        return first
    what = _what(view, root, notes)
    what = what[0].lower() + what[1:]
    if depth == 1:
        return f"{first} ({what})"
    return f"{first}, which {'takes back' if depth % 2 else 'brings back'} correction {root.id} ({what})"


def _scope(view: View, meta: Mapping[str, Any]) -> str:
    records = _id_range(meta["first"], meta["last"])
    if not meta.get("since"):
        return records
    return f"{records}, since {meta['since'] / view.lines.sample_rate_hz:.6g} s of recording {meta['first']}"


def _id_range(first: int, last: int | None) -> str:
    if last is None:
        return "all records, past and future" if first == 1 else f"records from {first} on, future ones too"
    return f"record {first}" if first == last else f"records {first}-{last}"


def _records(view: View, ids: Iterable[int]) -> str:
    """The records by kind, with the points or conditions that they were first filed under."""
    groups: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for id in ids:
        match view.store.entry(id):
            case stored.HitEntry(meta=meta):
                groups["hit"][id] = meta["point"]
            case stored.RecordingEntry(meta=meta):
                groups["blow" if meta["blow"] else "recording"][id] = meta["condition"]
            case stored.WindowEntry(meta=meta):
                groups["blow" if meta["reference"] is None else "window"][id] = meta["condition"]
            case stored.FrfsEntry(meta=meta):
                groups["FRF record"][id] = meta["kind"]
            case _:
                groups["lost record"][id] = "?"
    return " and ".join(
        f"{noun}{'s' * (len(names) > 1)} {listed(id_ranges(names).split(', '), 12)} "
        f"(recorded as {listed(dict.fromkeys(names.values()), 4)})"
        for noun, names in groups.items()
    )
