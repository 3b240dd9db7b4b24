"""Add what the job lacks of a checked recording, so that an interrupted import is simply run again."""

from collections.abc import Iterator
from dataclasses import dataclass

from livetpa.api import Job
from livetpa.daq.records.pulse import find_pulse
from livetpa.exchange.importing.importer import Checked, Progress, captures_of, earlier_records
from livetpa.job.intake import HitResult
from livetpa.job.ledger import Ledger, Window


@dataclass(frozen=True)
class Blow:
    time_s: float  # of its pulse, in the file
    id: int
    result: HitResult | None  # None if the job had it already


@dataclass(frozen=True)
class Stream:
    seconds: float
    windows: int  # stored now
    refused: int  # of those
    known: int  # stored before


def store_blows(job: Job, file: Checked, progress: Progress = lambda what, share: None) -> Iterator[Blow]:
    """Store each hit, or each blow of an `impact` condition, and yield it once it is durable."""
    setup = job.hit_setup(file.rate_hz, file.matched.full_scale)
    store = job.store_hit if file.destination.is_point else job.store_blow
    earlier = earlier_records(job.view, file)
    for part, capture in captures_of(file, setup, progress):
        struck = capture.start + find_pulse(capture.samples[setup.hammer]).peak
        time_s = (sum(file.matched.recording.part_lengths[:part]) + struck) / file.rate_hz
        # Other trigger settings move a block's start, but not by as much as this.
        known = [
            record.id
            for record in earlier
            if record.origin["part"] == part and abs(record.origin["start"] - capture.start) < setup.block / 2
        ]
        if known:
            yield Blow(time_s, known[0], None)
            continue
        result = store(
            file.destination.name,
            capture,
            sample_rate_hz=file.rate_hz,
            origin=file.origin(part, capture.start),
            full_scale=file.matched.full_scale,
        )
        yield Blow(time_s, result.id, result)


def store_streams(job: Job, file: Checked, progress: Progress = lambda what, share: None) -> Iterator[Stream]:
    """Store each stretch without a gap as a recording, with those of its windows that the job lacks."""
    earlier = earlier_records(job.view, file)
    recording, done = file.matched.recording, 0
    for part, (length, chunks) in enumerate(zip(recording.part_lengths, file.matched.parts(), strict=True)):
        before = [record for record in earlier if record.origin["part"] == part]
        known = _windows_of(job.ledger, {record.id for record in before})
        # An interrupted recording may have been closed in good order, so only its length tells.
        whole = any(r.id in job.ledger.finished and job.recording_length(r.id) == length for r in before)
        if whole or length < job.window_length:
            done += length
            yield Stream(length / file.rate_hz, 0, 0, len(known))
            continue
        with job.recorder(
            file.destination.name,
            sample_rate_hz=file.rate_hz,
            origin=before[0].origin if before else file.origin(part),
            full_scale=file.matched.full_scale,
            skip_before=max((window.start + 1 for window in known), default=0),
        ) as recorder:
            for samples in chunks:
                recorder.push(samples)
                done += samples.shape[1]
                progress(f"Storing {file.path.name}", done / recording.length)
        refused = sum(bool(window.reasons) for window in _windows_of(job.ledger, {recorder.id}))
        yield Stream(length / file.rate_hz, recorder.windows, refused, len(known))


def _windows_of(ledger: Ledger, recordings: set[int] | set[int | None]) -> list[Window]:
    return [window for window in ledger.windows if window.recording in recordings]
