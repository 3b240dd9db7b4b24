"""Recordings made elsewhere, through the same trigger and checks as live ones.

`check_files` reads everything and stores nothing, so a wrong file leaves the job as it was. The `store_…`
functions then add what the job doesn't have yet, so an import that was interrupted is simply run again.
"""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from livetpa.api import Job
from livetpa.daq.records.hits import Capture, HitSetup
from livetpa.daq.records.pulse import find_pulse
from livetpa.daq.records.trigger import Trigger
from livetpa.daq.source import Block
from livetpa.errors import InputError
from livetpa.exchange.importing.columns import Matched, Units, fingerprint, match_columns
from livetpa.job.intake import HitResult
from livetpa.job.ledger import Hit, Ledger, Recording, Window
from livetpa.plan.model import Plan
from livetpa.plan.units import scaling
from livetpa.storage.readers.signals.form import ReadOptions
from livetpa.storage.readers.signals.survey import open_recordings
from livetpa.text import listed

Progress = Callable[[str, float], None]  # what is being done, and the share of it that is


@dataclass(frozen=True)
class Destination:
    """The point or condition that recordings belong to."""

    name: str
    is_point: bool
    takes_blows: bool
    needed: frozenset[str]  # the channels that a file must have

    @classmethod
    def point(cls, plan: Plan, name: str) -> "Destination":
        return cls(plan.point(name).name, True, True, _names(plan, plan.hammer_row))

    @classmethod
    def condition(cls, plan: Plan, name: str) -> "Destination":
        condition = plan.condition(name)
        blows = condition.kind == "impact"
        other = plan.hammer_row if blows else plan.channel_names.index(condition.reference)
        return cls(condition.name, False, blows, _names(plan, other))


@dataclass(frozen=True)
class Checked:
    """A recording that is fit to be stored."""

    path: Path
    matched: Matched
    destination: Destination
    rate_hz: float

    @property
    def label(self) -> str:
        return self.matched.recording.label

    @property
    def notes(self) -> tuple[str, ...]:
        return self.matched.recording.notes + self.matched.notes

    def origin(self, part: int, start: int = 0) -> dict[str, Any]:
        """What is stored with each record, by which it is known when the file comes again."""
        content, reading = self.matched.content, self.matched.reading
        return {
            "source": "import",
            "file": _storable(self.path.name),
            "path": _storable(str(self.path.resolve())),
            "content": content,
            "reading": reading,
            "digest": fingerprint([reading, self.destination.name, str(part)]),
            "part": part,
            "start": start,
            **({"calibrated": list(self.matched.calibrated)} if self.matched.calibrated else {}),
        }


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


def expand(patterns: Sequence[str]) -> list[Path]:
    """The files that names and wildcards stand for. Windows' shells leave wildcards to the program."""
    paths: list[Path] = []
    for pattern in patterns:
        if not re.search(r"[*?\[]", pattern) or glob.glob(glob.escape(pattern)):
            paths.append(Path(pattern))
            continue
        # Brackets are more often part of a name, as in "run [2]/*.wav", than a set of letters.
        found = glob.glob(pattern.replace("[", "[[]"), recursive=True) or glob.glob(pattern, recursive=True)
        files = [Path(name) for name in sorted(found, key=_natural) if Path(name).is_file()]
        if not files:
            raise InputError(f"{pattern}: no file matches. Check the name and the folder.")
        paths += files
    return list(dict.fromkeys(paths))


def check_files(
    job: Job,
    paths: Sequence[Path],
    destination: Destination,
    options: ReadOptions | None = None,
    *,
    columns: Sequence[str] | None = None,
    units: Units | None = None,
    progress: Progress = lambda what, share: None,
) -> list[Checked]:
    """Read every file through, and raise InputError at the first that can't be imported."""
    job.check_origin({"source": "import"})
    options = replace(
        options or ReadOptions(), job_rate_hz=job.sample_rate_hz, channel_names=job.plan.channel_names
    )
    first = {
        note.meta["channel"]: scaling(note.meta["was"]["unit"], note.meta["was"]["sensitivity"])[1]
        for note in reversed(job.ledger.notes_of("sensitivity"))
    }
    files: list[Checked] = []
    for path in paths:
        if files:
            options = replace(options, job_rate_hz=files[0].rate_hz)
        for recording in open_recordings(path, options, partial(progress, f"Checking {path.name}")):
            matched = match_columns(
                recording, job.plan, destination.needed, columns=columns, units=units, first_raw_per_si=first
            )
            file = Checked(path, matched, destination, _job_rate(job, recording.rate_hz, recording.label))
            if files and file.rate_hz != files[0].rate_hz:
                raise InputError(
                    f"{file.label} was sampled at {file.rate_hz:.10g} Hz, and {files[0].label} at "
                    f"{files[0].rate_hz:.10g} Hz. A job has one sample rate: leave one of them out."
                )
            _check_usable(job, file)
            earlier_records(job.ledger, file)
            files.append(file)
    return files


def earlier_records(ledger: Ledger, file: Checked) -> list[Hit | Recording]:
    """What the job has of this recording already. It is refused if it is in use as something else."""
    records: Sequence[Hit | Recording] = ledger.hits if file.destination.is_point else ledger.recordings
    content, reading = file.matched.content, file.matched.reading
    same = [record for record in records if record.origin.get("content") == content]
    # One file may have been handed out among several points since: what counts is that some of it is here.
    if any(_name(r) == file.destination.name and r.origin["reading"] == reading for r in same):
        return [record for record in same if record.origin["reading"] == reading]
    with_windows = {window.recording for window in ledger.windows if window.used} if same else set()
    if in_use := [r for r in same if (r.used if isinstance(r, Hit) else r.id in with_windows)]:
        how = "" if in_use[0].origin["reading"] == reading else ", with other columns or units"
        raise InputError(
            f"{file.label} is in the job already, for {_name(in_use[0])}{how} (from "
            f"{in_use[0].origin['file']}; records {listed(str(record.id) for record in in_use)}). If that was "
            "a mistake, use `livetpa fix` to reassign those records, or to exclude them and import again."
        )
    return []


def store_blows(job: Job, file: Checked, progress: Progress = lambda what, share: None) -> Iterator[Blow]:
    """Store each hit, or each blow of an `impact` condition, and yield it once it is durable."""
    setup = job.hit_setup(file.rate_hz, file.matched.full_scale)
    store = job.store_hit if file.destination.is_point else job.store_blow
    earlier = earlier_records(job.ledger, file)
    for part, capture in _captures(file, setup, progress):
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
    earlier = earlier_records(job.ledger, file)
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


def _names(plan: Plan, other_row: int) -> frozenset[str]:
    return frozenset(plan.channel_names[row] for row in (*plan.sensor_rows, other_row))


def _name(record: Hit | Recording) -> str:
    return record.point if isinstance(record, Hit) else record.condition


def _natural(name: str) -> list[str | int]:
    """So that hit2 comes before hit10."""
    return [int(piece) if n % 2 else piece for n, piece in enumerate(re.split(r"(\d+)", name.casefold()))]


def _storable(name: str) -> str:
    """A file's name may hold bytes that are no text in any encoding."""
    return name.encode(errors="replace").decode()


def _windows_of(ledger: Ledger, recordings: set[int] | set[int | None]) -> list[Window]:
    return [window for window in ledger.windows if window.recording in recordings]


def _job_rate(job: Job, rate_hz: float, label: str) -> float:
    if job.sample_rate_hz is None and rate_hz < 2 * job.plan.band_hz[1]:
        raise InputError(
            f"{label} was sampled at {rate_hz:.6g} Hz, too slowly for band_hz in plan.toml, which ends at "
            f"{job.plan.band_hz[1]:g} Hz. Lower the band; or, if the file's times are not in seconds, add "
            "--time ms or --time us."
        )
    return job.check_rate(rate_hz, label)


def _check_usable(job: Job, file: Checked) -> None:
    if not file.destination.takes_blows:
        if (longest := max(file.matched.recording.part_lengths)) < job.window_length:
            raise InputError(
                f"{file.label} has {longest} samples in a row, and one window takes {job.window_length}. "
                "Bring a longer recording, or set a shorter block in plan.toml."
            )
    elif next(_captures(file, job.hit_setup(file.rate_hz), lambda what, share: None), None) is None:
        place = file.matched.places[job.plan.hammer_row] or 0
        column = file.matched.recording.columns[place].name or place + 1
        raise InputError(
            f"{file.label}: there is no hammer pulse in column {column!r}. If the hammer is in another column, "
            "give their order with --columns; if this is the machine running, import it with --condition."
        )


def _captures(file: Checked, setup: HitSetup, progress: Progress) -> Iterator[tuple[int, Capture]]:
    trigger, done = Trigger(setup), 0
    for part, chunks in enumerate(file.matched.parts()):
        start = 0
        for samples in chunks:
            yield from ((part, capture) for capture in trigger.feed(Block(start, samples)))
            start += samples.shape[1]
            done += samples.shape[1]
            progress(f"Storing {file.path.name}", done / file.matched.recording.length)
        yield from ((part, capture) for capture in trigger.flush())
