"""How precise a test was along the way, worked out again from its records."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from livetpa.errors import InputError
from livetpa.job.ledger import Ledger
from livetpa.job.records import View
from livetpa.results.results import Results
from livetpa.results.status import Status
from livetpa.results.sums.cache import record_bytes
from livetpa.results.sums.tracker import Tracker
from livetpa.storage import records as stored

_MOMENTS = 10
_MOST_BYTES = 8e8  # of sums, which leaves room in a gigabyte for the work on them
_MOST_RECORD_BYTES = 2e9
_MOST_S = 20.0  # after this no further moment is begun


@dataclass(frozen=True)
class Milestone:
    hits: int
    windows: int
    worst_db: float | None  # the half-width that the Precision verdict names; None while any is unknown
    where: str
    target_db: float  # of that level
    met: bool | None

    @classmethod
    def of(cls, status: Status) -> "Milestone":
        hits, found = sum(count.accepted for count in status.hits.values()), status.precision
        return cls(
            hits,
            sum(status.windows.values()),
            found.worst_half_width_db,
            found.worst,
            found.target_db,
            found.met,
        )


def milestones(results: Results) -> tuple[Milestone, ...]:
    """At some ten moments, from the first that can have an interval to the job as it is.

    Today's plan, corrections and FRFs from elsewhere hold at every moment, so an excluded hit never counts. The
    records are summed once, apart from the job's own sums. A slow job gets fewer moments.
    """
    stamp = results.ledger.last_id, results.damaged
    return results.memo.get("milestones", stamp, lambda: (*_earlier(results), Milestone.of(results.status)))


def _earlier(results: Results) -> list[Milestone]:
    entries = [entry for entry in results.view.store.entries() if entry.id <= results.ledger.last_id]
    ends = {entry.recording: entry.id for entry in entries if isinstance(entry, stored.RecordingEnd)}
    taken = _when_taken(entries, ends)
    if not (moments := _moments(results, taken, ends)):
        return []
    _check_size(results)
    tracker, found, began = Tracker(), list[Milestone](), time.monotonic()
    for moment in moments:
        if time.monotonic() - began > _MOST_S:
            break
        view = _as_at(results.view, [entry for entry in entries if taken.get(entry.id, 0) <= moment])
        found.append(Milestone.of(tracker.results(view, alone=True).status))
    return found


def _as_at(view: View, entries: Sequence[stored.Entry]) -> View:
    return replace(view, ledger=Ledger(entries, view.block))


def _when_taken(entries: Sequence[stored.Entry], ends: dict[int, int]) -> dict[int, int]:
    """Each measured record's place in the journal. A window that was cut again later has its recording's end's."""
    return {
        entry.id: min(entry.id, ends.get(entry.recording, entry.id))
        if isinstance(entry, stored.WindowEntry)
        else entry.id
        for entry in entries
        if isinstance(
            entry, stored.HitEntry | stored.RecordingEntry | stored.WindowEntry | stored.RecordingEnd
        )
    }


def _moments(results: Results, taken: dict[int, int], ends: dict[int, int]) -> list[int]:
    """Evenly spread among the records, and short of the last. Orders read a recording whole, so none splits it."""
    plan, ledger = results.plan, results.ledger
    ordered = {condition.name for condition in plan.conditions if condition.orders}
    judged = ordered | {condition.name for condition in plan.conditions_of("steady")}
    if not judged or not all(map(results.has_forces, judged)):
        return []
    last = {w.recording: ends.get(w.recording, w.id) for w in ledger.windows if w.condition in ordered}

    def whole(id: int) -> int:
        return last.get(ledger.taken_with(id).id, taken[id])

    hits = [
        [id for id in series.ids if id > 0]
        for series in results.series.values()
        if series.point.role != "source"
    ]
    windows = {name: sorted(map(whole, running.ids)) for name, running in results.running.items()}
    # An interval takes two hits at every point, and two windows of every condition that is judged.
    first = max(ids[:2][-1] for ids in (*hits, *(windows[name] for name in judged)) if ids)
    every = sorted({id for ids in (*hits, *windows.values()) for id in ids if id >= first})
    every = [id for id in every[:-1] if not any(start <= id < end for start, end in last.items())]
    return (
        [every[place] for place in np.unique(np.arange(_MOMENTS - 1) * len(every) // (_MOMENTS - 1))]
        if every
        else []
    )


def _check_size(results: Results) -> None:
    blocks = (*results.frfs.blocks, *results.source_frfs.blocks)
    lines, sensors = results.frfs.lines, len(results.plan.sensor_rows)
    # A condition has a cross-spectrum in double precision, and eight batches of it in single.
    needed = (
        sum(b.hits.steps.nbytes + b.hits.mean.nbytes for b in blocks)
        + len(results.windows) * 40 * lines * sensors**2
    )
    if needed > _MOST_BYTES or record_bytes(results.view) > _MOST_RECORD_BYTES:
        raise InputError(
            f"This job is too large to work out again at earlier moments: that would read "
            f"{record_bytes(results.view) / 1e9:.1f} GB of records, into {needed / 1e9:.1f} GB more of memory. "
            "The page of a live test keeps its progress as it goes."
        )
