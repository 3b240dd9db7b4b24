"""Reading a whole store back from the disk, against its checksums."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from livetpa.storage import disk
from livetpa.storage.records import FrfsEntry, HitEntry, RecordingEntry, Stamped, WindowEntry
from livetpa.storage.store import arrays, strays
from livetpa.storage.store.catalogue import Catalogue
from livetpa.storage.store.journal import HEAD
from livetpa.storage.store.lines import scan
from livetpa.storage.store.place import other_stores

_CURE = "No data is lost, and the next command that writes to the job mends it."
_REPAIR = "`livetpa verify --repair`"


@dataclass(frozen=True)
class Problem:
    """One fault. `id` is the record that has it, and `windows` are those cut from damaged samples.

    A `repairable` fault has cost no data, and `verify --repair` mends it. A `recoverable` one is about records
    that are on the disk and not in the journal, which it brings back.
    """

    message: str
    id: int | None = None
    windows: tuple[int, ...] = ()
    repairable: bool = False
    recoverable: bool = False


@dataclass(frozen=True)
class Verification:
    """The number of hits, windows, recordings and FRF records that were checked, and what was found."""

    checked: int
    problems: tuple[Problem, ...]

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def damaged(self) -> frozenset[int]:
        """The ids that can't be read, or not in full."""
        return frozenset(problem.id for problem in self.problems if problem.id is not None)


def verify(root: Path, progress: Callable[[int, int], None] | None = None) -> Verification:
    """Check all that was confirmed when the call began. It changes nothing, and may run beside a writer."""
    catalogue = Catalogue(root)
    try:
        head = catalogue.journal.head()
        catalogue.load()
        if not catalogue.journal.exists():
            return Verification(0, tuple(findings(catalogue)))
        problems = [*findings(catalogue), *_journal_problems(catalogue, head)]
        if not any(problem.recoverable and not problem.repairable for problem in problems):
            problems += _metadata_problems(catalogue, head)
    except OSError as error:
        raise disk.read_error(root, error) from error

    records = [
        entry for entry in catalogue.entries if isinstance(entry, HitEntry | WindowEntry | RecordingEntry)
    ]
    windows: dict[int, list[WindowEntry]] = defaultdict(list)
    steps: list[tuple[HitEntry | WindowEntry | RecordingEntry, int]] = []
    for record in records:
        if isinstance(record, WindowEntry):
            windows[record.recording].append(record)
        if isinstance(record, RecordingEntry):
            length = catalogue.extent(catalogue.stream_arrays[record.id].path)
            steps += [(record, start) for start in range(0, length, record.chunk_samples)]
        else:
            steps.append((record, 0))

    for done, (record, start) in enumerate(steps, 1):
        if isinstance(record, RecordingEntry):
            problems += _stream_problems(catalogue, record, start, windows[record.id])
        elif fault := _fault(root, catalogue.chunks.get(record.id)):
            problems.append(Problem(f"{record.word.title()} {record.id} is damaged: {fault}.", record.id))
        if progress:
            progress(done, len(steps))
    frfs = [entry.id for entry in catalogue.entries if isinstance(entry, FrfsEntry)]
    for id in frfs:
        if fault := next(filter(None, (_fault(root, part) for part in catalogue.streams[id].values())), None):
            problems.append(Problem(f"FRF record {id} is damaged: {fault}.", id))
    return Verification(len(records) + len(frfs), tuple(problems))


def findings(catalogue: Catalogue) -> Iterator[Problem]:
    """What is on the disk and not in the journal. It is quick, since no named chunk is read."""
    testimony = catalogue.journal.testimony
    if missing := sorted(testimony.missing):
        yield Problem(
            f"The journal is older than the records: it lacks {_entries(missing)}, as when an older copy is "
            "put over a job. They were read from spare copies, and count. Check that the plan and tables "
            f"are the latest, and mend the journal with {_REPAIR}.",
            recoverable=True,
        )
    if testimony.foreign:
        yield Problem(
            "Two copies of this job were measured on, and then mixed. The other copy's entries don't count "
            f"({_foreign_entries(catalogue)}). {_REPAIR} brings back the records whose samples are still "
            "here. Corrections must be made again.",
            recoverable=True,
        )
    if found := strays.find(catalogue):
        records = _counted("hit" if stray.recording is None else "recording" for stray in found)
        confirmed = strays.were_confirmed(found)
        first = "" if catalogue.layout else " First add one new hit, which tells their channels and rate."
        cause = (
            "so the journal is older than the records"
            if confirmed
            else "left by a stop in mid-write, or by a journal that is older than the records"
        )
        yield Problem(
            f"The disk holds {records} that no journal entry names, {cause}. Such records don't count until "
            f"{_REPAIR} brings them back.{first}",
            repairable=not confirmed,
            recoverable=True,
        )
    for other in other_stores(catalogue.root):
        yield Problem(
            f"The records in {other} are not read. If they are this job's, that folder must take the place "
            f"of {catalogue.root}. If not, move it out of the job."
        )


def _entries(ids: list[int]) -> str:
    return f"entry {ids[0]}" + (f" and {len(ids) - 1} more" if len(ids) > 1 else "")


def _foreign_entries(catalogue: Catalogue) -> str:
    own = {entry.uuid for entry in catalogue.entries if isinstance(entry, Stamped)}
    files = (scan(disk.read(receipt.path)) for receipt in catalogue.journal.testimony.foreign)
    lines = [json.loads(body) for body in {body for bodies in files for body in bodies.values()}]
    kinds = [line.get("type") for line in lines if line.get("uuid") not in own]
    return _counted(kind for kind in sorted(kinds) if kind in ("hit", "recording", "note")) or "samples"


def _counted(words: Iterable[str]) -> str:
    return " and ".join(f"{count} {word}{'s' * (count > 1)}" for word, count in Counter(words).items())


def _fault(root: Path, chunk: arrays.ChunkFile | None) -> str | None:
    if chunk is None:
        return arrays.UNLISTED
    try:
        arrays.read_checked(root, chunk)
    except arrays.BadChunk as error:
        return str(error)
    return None


def _stream_problems(
    catalogue: Catalogue, recording: RecordingEntry, start: int, windows: list[WindowEntry]
) -> Iterator[Problem]:
    if fault := _fault(catalogue.root, catalogue.streams[recording.id].get(start // recording.chunk_samples)):
        stop = min(
            start + recording.chunk_samples, catalogue.extent(catalogue.stream_arrays[recording.id].path)
        )
        on_it = tuple(w.id for w in windows if w.start < stop and start < w.start + w.length)
        message = f"Recording {recording.id} is damaged in samples {start} to {stop - 1}: {fault}."
        if on_it:
            message += f" Windows cut from them: {', '.join(map(str, on_it))}."
        yield Problem(message, recording.id, on_it)


def _journal_problems(catalogue: Catalogue, head: int | None) -> Iterator[Problem]:
    for entry in catalogue.lost:
        yield Problem(
            f"Entry {entry.id} is lost from both copies of the journal. It may have been a record or a "
            "correction. Restore the job from a backup if there is one.",
            entry.id,
        )
    folder = arrays.JOURNAL.path
    # Each commit finds a head in place, so it is rightly absent only before the first.
    if head is None and catalogue.last_id and catalogue.journal.head() is None:
        yield Problem(f"{folder}/{HEAD} is missing or damaged. {_CURE}", repairable=True)
    confirmed = set(range(1, (head or 0) + 1)) - {entry.id for entry in catalogue.lost}
    confirmed -= catalogue.journal.testimony.missing.keys()
    for name, held in catalogue.journal.holdings().items():
        if lacking := sorted(confirmed - held.keys()):
            yield Problem(
                f"{folder}/{name} is damaged at {_entries(lacking)}; its twin is sound. {_CURE}",
                repairable=True,
            )
    for receipt in catalogue.journal.receipts.damaged():
        yield Problem(
            f"{arrays.RECEIPTS.path}/{receipt.name}, a spare copy of journal lines, is damaged. No data is lost.",
            repairable=True,
        )


def _metadata_problems(catalogue: Catalogue, head: int | None) -> Iterator[Problem]:
    """The metadata must describe the store as it was at some moment between the head and now."""
    if not head:
        return
    oldest = catalogue.documents(list(catalogue.arrays), head)
    if (catalogue.root / arrays.RECEIPTS.path / arrays.METADATA).exists():  # Earlier releases wrote none.
        oldest[arrays.RECEIPTS.path] = {}
    found = {path: arrays.read_document(catalogue.root / path) for path in oldest}
    catalogue.refresh()
    newest = catalogue.documents(list(catalogue.arrays))
    for path, document in found.items():
        if document == newest[path] or (document and _is_between(catalogue, path, document, head)):
            continue
        name = f"{path}/{arrays.METADATA}".removeprefix("./")
        yield Problem(
            f"{name} is missing or damaged, which affects only other programs. {_CURE}", repairable=True
        )


def _is_between(catalogue: Catalogue, path: str, document: Any, head: int) -> bool:
    paths = [path] if path in catalogue.arrays else []
    return any(
        document == catalogue.documents(paths, upto).get(path) for upto in range(head, catalogue.last_id + 1)
    )
