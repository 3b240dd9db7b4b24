"""Recordings made elsewhere, through the same trigger and checks as live ones.

`check_files` reads everything and stores nothing, so a wrong file leaves the job as it was.
"""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from livetpa.api import Job
from livetpa.daq.records.hits import Capture, HitSetup
from livetpa.daq.records.spectra import band_lines
from livetpa.daq.records.trigger import Trigger
from livetpa.daq.source import Block
from livetpa.errors import InputError
from livetpa.exchange.importing.matching import Unmatched, match_signals
from livetpa.exchange.importing.scaling import Matched, Units, fingerprint, scaled
from livetpa.job.ledger import Hit, Recording
from livetpa.job.records import View
from livetpa.plan.model import Plan
from livetpa.plan.units import scaling
from livetpa.storage.readers.marks import file_marks
from livetpa.storage.readers.signals.choice import choose
from livetpa.storage.readers.signals.files import read_signals
from livetpa.storage.readers.signals.form import ReadOptions, Samples, Signal
from livetpa.storage.readers.signals.labels import seconds_in
from livetpa.storage.readers.signals.survey import SignalSet, survey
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
        tacho = {plan.tacho.channel} - {""} if plan.tacho and condition.orders else set()
        return cls(condition.name, False, blows, _names(plan, other) | tacho)

    @classmethod
    def undecided(cls, plan: Plan) -> "Destination":
        """For a look at a file, which then needs only the sensors."""
        return cls("", False, False, _names(plan))


@dataclass(frozen=True)
class Checked:
    """A recording that is fit to be stored."""

    path: Path
    matched: Matched
    destination: Destination
    rate_hz: float
    notes: tuple[str, ...]
    marks: dict[str, list[str]]  # by which its files are kept from being overwritten

    @property
    def label(self) -> str:
        return self.matched.recording.label

    def origin(self, part: int, start: int = 0) -> dict[str, Any]:
        """What is stored with each record, by which it is known when the file comes again."""
        content, reading = self.matched.content, self.matched.reading
        return {
            "source": "import",
            "file": _storable(self.path.name),
            "path": _storable(str(self.path.resolve())),
            **self.marks,
            "content": content,
            "reading": reading,
            "digest": fingerprint([reading, self.destination.name, str(part)]),
            "part": part,
            "start": start,
            **({"calibrated": list(self.matched.calibrated)} if self.matched.calibrated else {}),
        }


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


def options_for(job: Job, destination: Destination, options: ReadOptions | None = None) -> ReadOptions:
    """The user's options, with what the job expects."""
    expected = replace(options or ReadOptions(), job_rate_hz=job.sample_rate_hz, needed=destination.needed)
    return replace(expected, channel_names=job.plan.channel_names)


def check_files(
    job: Job,
    paths: Sequence[Path],
    destination: Destination,
    options: ReadOptions | None = None,
    *,
    join: bool = False,
    units: Units | None = None,
    progress: Progress = lambda what, share: None,
) -> list[Checked]:
    """Read every file through, and raise InputError at the first that can't be imported.

    With `join`, the files are the channels of one recording.
    """
    job.check_origin({"source": "import"})
    options = options_for(job, destination, options)
    files: list[Checked] = []
    for joined in [paths] if join else [[path] for path in paths]:
        try:
            for file in _recordings(job, joined, destination, options, units, progress):
                if files and file.rate_hz != files[0].rate_hz:
                    raise InputError(
                        f"{file.label} was sampled at {file.rate_hz:.10g} Hz, and {files[0].label} at "
                        f"{files[0].rate_hz:.10g} Hz. A job has one sample rate: leave one of them out."
                    )
                if destination.name:
                    earlier_records(job.view, file)
                files.append(file)
        except Unmatched as error:
            cure = " If the files are the channels of one recording, add --join." * (len(joined) < len(paths))
            raise InputError(f"{error}{cure}") from None
        options = replace(options, job_rate_hz=files[0].rate_hz)
    return files


def _recordings(
    job: Job,
    paths: Sequence[Path],
    destination: Destination,
    options: ReadOptions,
    units: Units | None,
    progress: Progress,
) -> Iterator[Checked]:
    first_raw_per_si = {
        note.meta["channel"]: scaling(note.meta["was"]["unit"], note.meta["was"]["sensitivity"])[1]
        for note in reversed(job.ledger.notes_of("sensitivity"))
    }
    name = listed(map(str, paths), 3).replace(", ", " + ") if len(paths) > 1 else str(paths[0])
    signals, notes = read_signals(paths, options)
    pools = choose(name, signals, options, join=len(paths) > 1)
    chosen = {signal.number for pool in pools.values() for signal in pool}
    for title, pool in pools.items():
        label = name if len(pools) == 1 else f"{name}, recording {title}"
        match = match_signals(label, pool, job.plan, options)
        taken = [signal for signal in match.signals if signal]
        recording = survey(label, taken, options, partial(progress, f"Checking {paths[0].name}"))
        matched = scaled(recording, match.signals, job.plan, units, first_raw_per_si)
        unused = [s for s in pool if s not in taken] + [s for s in signals if s.number not in chosen]
        left_out = [f"Left out: {listed(map(_called, unused))}."] if unused else []
        every_note = (*notes, *recording.notes, match.how, *left_out, *matched.notes)
        file = Checked(
            paths[0], matched, destination, _job_rate(job, recording), every_note, file_marks(paths)
        )
        if destination.name:
            _check_usable(job, file, match.hammer_is_guessed)
        yield file


def _called(signal: Signal) -> str:
    return f"column {signal.title!r}" + (f" ({signal.unfit})" if signal.unfit else "")


def earlier_records(view: View, file: Checked) -> list[Hit | Recording]:
    """What the job has of this recording already. It is refused if it is in use as something else."""
    ledger = view.ledger
    records: Sequence[Hit | Recording] = ledger.hits if file.destination.is_point else ledger.recordings
    content, reading = file.matched.content, file.matched.reading
    same = [record for record in records if record.origin.get("content") == content]
    # One file may have been handed out among several points since: what counts is that some of it is here.
    wanted = view.arrangement if file.destination.takes_blows else replace(view.arrangement, tip="")
    alike = [r for r in same if r.origin["reading"] == reading and view.arrangement_of(r.id) == wanted]
    if any(_name(record) == file.destination.name for record in alike):
        return alike
    with_windows = {window.recording for window in ledger.windows if window.used} if same else set()
    if in_use := [r for r in same if (r.used if isinstance(r, Hit) else r.id in with_windows)]:
        held = view.arrangement_of(in_use[0].id).label(_name(in_use[0]))
        how = "" if in_use[0].origin["reading"] == reading else ", with other columns or units"
        raise InputError(
            f"{file.label} is in the job already, for {held}{how} (from "
            f"{in_use[0].origin['file']}; records {listed(str(record.id) for record in in_use)}). If that was "
            "a mistake, use `livetpa fix` to reassign those records, or to exclude them and import again."
        )
    return []


def _names(plan: Plan, *other_rows: int) -> frozenset[str]:
    return frozenset(plan.channel_names[row] for row in (*plan.sensor_rows, *other_rows))


def _name(record: Hit | Recording) -> str:
    return record.point if isinstance(record, Hit) else record.condition


def _natural(name: str) -> list[str | int]:
    """So that hit2 comes before hit10."""
    return [int(piece) if n % 2 else piece for n, piece in enumerate(re.split(r"(\d+)", name.casefold()))]


def _storable(name: str) -> str:
    """A file's name may hold bytes that are no text in any encoding."""
    return name.encode(errors="replace").decode()


def _job_rate(job: Job, recording: SignalSet) -> float:
    """The job's rate, if the recording's suits it. A rate that is 1000 times out points to the times' unit."""

    def suits(hz: float) -> bool:
        if job.sample_rate_hz:
            return abs(hz / job.sample_rate_hz - 1) < 0.01
        lines = band_lines(job.window_length, hz, job.plan.band_hz)
        return hz >= 2 * job.plan.band_hz[1] and lines.stop > lines.start

    rate_hz, time = recording.rate_hz, next((s.time for s in recording.signals if s.time), None)
    if not suits(rate_hz):
        per_unit = rate_hz * (seconds_in(time.unit) or 1.0) if time else 0.0
        likely = [unit for unit, s in (("s", 1), ("ms", 1e-3), ("us", 1e-6)) if time and suits(per_unit / s)]
        cure = f" If the file's times are in {likely[0]}, add --time {likely[0]}." if likely else ""
        told = f"{recording.label} was sampled at {_hertz(rate_hz)}"
        if not job.sample_rate_hz:
            low, high = job.plan.band_hz
            how = "slowly" if rate_hz < 2 * high else "fast"
            raise InputError(
                f"{told}, too {how} for the band of {low:g} to {high:g} Hz.{cure} If the rate is right, "
                f"change band_hz{'' if how == 'slowly' else ' or block'} in plan.toml."
            )
        if cure:
            raise InputError(f"{told}, and the job at {_hertz(job.sample_rate_hz)}.{cure}")
    return job.check_rate(rate_hz, recording.label)


def _hertz(hz: float) -> str:
    size, prefix = (1e9, "G") if hz > 0.999e9 else (1e6, "M") if hz > 0.999e6 else (1, "")
    return f"{hz / size:.6g} {prefix}Hz"


def _check_usable(job: Job, file: Checked, hammer_is_guessed: bool) -> None:
    if not file.destination.takes_blows:
        if (longest := max(file.matched.recording.part_lengths)) < job.window_length:
            raise InputError(
                f"{file.label} has {longest} samples in a row, and one window takes {job.window_length}. "
                "Bring a longer recording, or set a shorter block in plan.toml."
            )
        return
    row = job.plan.hammer_row
    captures = captures_of(file, job.hit_setup(file.rate_hz), lambda what, share: None)
    if not any(not hammer_is_guessed or _is_one_sided(capture.samples[row]) for _, capture in captures):
        column = file.matched.recording.signals[file.matched.places[row] or 0]
        raise InputError(
            f"{file.label}: there is no hammer pulse in column {column.title!r}. If the hammer is in another "
            "column, give their order with --columns; if this is the machine running, import it with --condition."
        )


def _is_one_sided(samples: Samples) -> bool:
    """A hammer only pushes, even in a double hit, and a response swings both ways. Filters add less."""
    swing = samples - np.median(samples)
    strong = swing[np.abs(swing) > 0.35 * np.abs(swing).max()]
    return bool(abs(strong.sum()) > 0.7 * np.abs(strong).sum())


def captures_of(file: Checked, setup: HitSetup, progress: Progress) -> Iterator[tuple[int, Capture]]:
    trigger, done = Trigger(setup), 0
    for part, chunks in enumerate(file.matched.parts()):
        start = 0
        for samples in chunks:
            yield from ((part, capture) for capture in trigger.feed(Block(start, samples)))
            start += samples.shape[1]
            done += samples.shape[1]
            progress(f"Storing {file.path.name}", done / file.matched.recording.length)
        yield from ((part, capture) for capture in trigger.flush())
