"""The time records of an export: in SI units, with the logged corrections, and rows as in channels.csv."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from livetpa.api import Job
from livetpa.errors import LivetpaError
from livetpa.job.ledger import Hit, Recording
from livetpa.plan.units import SI_UNIT
from livetpa.processing.arrays import Real
from livetpa.storage.writers.bundle import Entry

_PIECE_VALUES = 1 << 20


@dataclass(frozen=True)
class RawRecords:
    sample_rate_hz: float
    block: int
    hits: tuple[Hit, ...]
    recordings: tuple[tuple[Recording, int], ...]  # each with its length
    notes: tuple[str, ...]


def raw_records(job: Job, condition: str | None) -> RawRecords:
    """Every hit that can be read, and the recordings in use: all, or those of `condition` and the background."""
    hits, notes = [], []
    for hit in job.ledger.hits:
        try:
            job.read_hit(hit.id)
        except LivetpaError as error:
            notes.append(f"The time record of hit {hit.id} is left out: {error}")
        else:
            hits.append(hit)
    wanted = {condition, *(c.name for c in job.plan.conditions_of("background"))}
    # An import that was interrupted and run again leaves the same stream twice, once in part.
    longest: dict[object, tuple[Recording, int]] = {}
    for recording in job.ledger.recordings:
        if not recording.excluded and (condition is None or recording.condition in wanted):
            length = job.recording_length(recording.id)
            if length > longest.get(recording.stream, (recording, 0))[1]:
                longest[recording.stream] = recording, length
    view = job.records.view()
    return RawRecords(
        view.lines.sample_rate_hz, view.block, tuple(hits), tuple(longest.values()), tuple(notes)
    )


def raw_entries(job: Job, records: RawRecords) -> dict[str, Entry]:
    channels, hits, block = job.plan.channels, records.hits, records.block
    recordings = [recording for recording, _ in records.recordings]

    def hit_pieces() -> Iterator[Real]:
        for hit in hits:
            samples = job.read_hit(hit.id)
            yield np.pad(samples, ((0, 0), (0, block - samples.shape[1])), constant_values=np.nan)[..., None]

    real = np.dtype(float)
    entries = {
        "sample_rate_hz": Entry.of(np.array(records.sample_rate_hz), ()),
        "raw_channel_names": Entry.of(np.array([channel.name for channel in channels]), ("raw_channel",)),
        "raw_channel_units": Entry.of(np.array([SI_UNIT[c.quantity] for c in channels]), ("raw_channel",)),
        "raw_hits": Entry(
            ("raw_channel", "sample", "raw_hit"), (len(channels), block, len(hits)), real, hit_pieces
        ),
        "raw_hit_id": Entry.of(np.array([hit.id for hit in hits], int), ("raw_hit",)),
        "raw_hit_point": Entry.of(np.array([hit.point for hit in hits], str), ("raw_hit",)),
        "raw_hit_used": Entry.of(np.array([hit.used for hit in hits], bool), ("raw_hit",)),
        "raw_recording_id": Entry.of(np.array([r.id for r in recordings], int), ("raw_recording",)),
        "raw_recording_condition": Entry.of(
            np.array([r.condition for r in recordings], str), ("raw_recording",)
        ),
    }
    for recording, length in records.recordings:
        dims = ("raw_channel", f"sample_{recording.id}")
        pieces = partial(recording_pieces, job, recording.id, length)
        entries[f"raw_recording_{recording.id}"] = Entry(dims, (len(channels), length), real, pieces)
    return entries


def recording_pieces(job: Job, id: int, length: int) -> Iterator[Real]:
    step = _PIECE_VALUES // len(job.plan.channels)
    return (job.read_recording(id, start, min(start + step, length)) for start in range(0, length, step))
