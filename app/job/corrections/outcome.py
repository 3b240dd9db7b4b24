"""What a correction has changed, and what its author has to do next."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from livetpa.job.corrections import recut
from livetpa.job.corrections.text import calibration_text, corrections, fix_command
from livetpa.job.ledger import CHANNEL_CORRECTIONS, Ledger
from livetpa.job.records import View
from livetpa.plan.model import Plan
from livetpa.storage.records import Note
from livetpa.text import counted, listed


def outcome(before: View, after: View, tables: Plan, remarks: Iterable[str] = ()) -> list[str]:
    """The newest correction, its effects, and last the way to undo it. `tables` is the plan as the files have it."""
    note = after.ledger.corrections[-1]
    lines = [f"Correction {note.id}: {corrections(after)[-1].what}", *remarks]
    lines += _counts(before.ledger, after.ledger)
    if note.kind in ("exclude", "restore", "reassign") and _in_use(before.ledger) == _in_use(after.ledger):
        lines.append("The records in use are as they were.")
    if note.kind in CHANNEL_CORRECTIONS:
        lines += _coverage(after, note)
        lines += _repeats(after.ledger, note)
    lines += _sensitivities(before, after, tables)
    if note.kind == "recut" or before.lines != after.lines:
        lines += _cut(after)
    return [*lines, f"To take it back: {fix_command(tables.folder, f'--undo {note.id}')}"]


def _in_use(ledger: Ledger) -> object:
    return ledger.used_hits, ledger.used_windows, [record.excluded for record in ledger.frfs]


def _counts(before: Ledger, after: Ledger) -> Iterator[str]:
    for noun, was, now in (
        ("hit", before.used_hits, after.used_hits),
        ("window", before.used_windows, after.used_windows),
    ):
        for name in was | now:
            if (old := len(was.get(name, ()))) != (new := len(now.get(name, ()))):
                yield f"{name} has {counted(new, noun)} in use; it had {old}."


def _coverage(view: View, note: Note) -> Iterator[str]:
    ledger, first, last = view.ledger, note.meta["first"], note.meta["last"]
    ids = range(first, (last or ledger.last_id) + 1)
    hits, recordings = (sum(r.id in ids for r in records) for records in (ledger.hits, ledger.recordings))
    yield (
        f"It covers {hits} of {counted(len(ledger.hits), 'hit')} and {recordings} of "
        f"{counted(len(ledger.recordings), 'recording')} so far, and "
        + ("every later record." if last is None else "no later record.")
    )
    if note.kind == "sensitivity":
        channel = note.meta["channel"]
        origins = {r.id: r.origin for r in ledger.hits} | {r.id: r.origin for r in ledger.recordings}
        if scaled := [
            id for id in sorted(origins) if id in ids and channel in origins[id].get("calibrated", ())
        ]:
            yield (
                f"It also SCALES what was imported with {channel} in engineering units (record "
                f"{listed(map(str, scaled))}). If those values were right, undo this, and choose the other "
                "records with --records."
            )
        return
    if note.kind == "swap":
        mend, leave = "Put the two cables into their right inputs", "Leave the cables as they are"
    elif note.kind == "gain":
        mend, leave = "Put the gain right", "Leave the gain as it is"
    elif note.kind == "turn":
        mend, leave = "Turn the sensor back", "Leave the sensor as it is"
    else:
        mend, leave = "Turn the sensor round", "Leave the sensor as it is"
    if last is None:
        yield f"{leave}, and don't make the same change in channels.csv."
        return
    if last < max((records[-1].id for records in (ledger.hits, ledger.recordings) if records), default=0):
        return  # Later records are sound without it, so the fault has gone.
    onwards = "all" if first == 1 else f"{first}-"
    yield (
        f"{mend} before you measure again, if that is not done yet. If the fault stays, or files that have "
        f"it are still to be imported, undo this and repeat it with --records {onwards}."
    )


def _repeats(ledger: Ledger, note: Note) -> Iterator[str]:
    def channels(of: Note) -> set[str]:
        return set(of.meta.get("channels") or [of.meta["channel"]])

    for other in ledger.corrections[:-1]:
        if other.kind == note.kind != "sensitivity" and channels(other) == channels(note):
            both = (other.meta, note.meta)
            if max(meta["first"] for meta in both) <= min(meta["last"] or math.inf for meta in both):
                effect = "CANCEL" if note.kind in ("sign", "swap") else "BOTH APPLY"
                yield f"Correction {other.id} did the same, so the two {effect} in the records that both cover."


def _sensitivities(before: View, after: View, tables: Plan) -> Iterator[str]:
    for was, now, row in zip(before.plan.channels, after.plan.channels, tables.channels, strict=True):
        if was == now:
            continue
        if was.quantity == now.quantity and abs(
            change := 20 * math.log10(abs(was.raw_per_si / now.raw_per_si))
        ):
            yield f"{now.name} reads {abs(change):.2f} dB {'higher' if change > 0 else 'lower'} than it did."
        if row != now:
            yield (
                f"New records of {now.name} take {calibration_text(asdict(now))}, though channels.csv says "
                f"{calibration_text(asdict(row))}. Edit the table before you copy it to another job."
            )


def _cut(view: View) -> Iterator[str]:
    yield f"Windows have {view.lines.length} samples, and the band holds {counted(len(view.lines), 'line')}."
    if lacking := recut.uncut(view):
        yield (
            f"{counted(sum(lacking.values()), 'window')} could not be cut from recording "
            f"{listed(map(str, lacking))}: samples are damaged or missing. `livetpa verify` says which."
        )
