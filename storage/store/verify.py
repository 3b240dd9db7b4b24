"""Reading a whole store back from the disk, against its checksums."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from livetpa.storage import disk
from livetpa.storage.records import HitEntry, RecordingEntry, WindowEntry
from livetpa.storage.store import arrays
from livetpa.storage.store.catalogue import Catalogue
from livetpa.storage.store.journal import HEAD

_CURE = "No data is lost, and the next command that writes to the job mends it."


@dataclass(frozen=True)
class Problem:
    """One fault. `id` is the record that has it, and `windows` are those cut from damaged samples.

    A `repairable` fault has cost no data, and the next writer mends it.
    """

    message: str
    id: int | None = None
    windows: tuple[int, ...] = ()
    repairable: bool = False


@dataclass(frozen=True)
class Verification:
    """The number of hits, windows and recordings that were checked, and what was found."""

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
            return Verification(0, ())
        problems = [*_journal_problems(catalogue, head), *_metadata_problems(catalogue, head)]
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
    return Verification(len(records), tuple(problems))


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
    for name, held in catalogue.journal.holdings().items():
        if lacking := sorted(confirmed - held.keys()):
            which = f"entry {lacking[0]}" + (f" and {len(lacking) - 1} more" if len(lacking) > 1 else "")
            yield Problem(
                f"{folder}/{name} is damaged at {which}; its twin is sound. {_CURE}", repairable=True
            )


def _metadata_problems(catalogue: Catalogue, head: int | None) -> Iterator[Problem]:
    """The metadata must describe the store as it was at some moment between the head and now."""
    if not head:
        return
    oldest = catalogue.documents(list(catalogue.arrays), head)
    found = {path: arrays.read_document(catalogue.root / path) for path in oldest}
    catalogue.refresh()
    newest = catalogue.documents(list(catalogue.arrays))
    for path, document in found.items():
        if document == newest[path] or (document and _is_between(catalogue, path, document, head)):
            continue
        if _was_longer(catalogue, path, document):
            yield Problem(
                f"{path} holds more than the journal names, so the journal is older than the records. "
                "Restore the whole job from one backup, or copy it again, before writing to it."
            )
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


def _was_longer(catalogue: Catalogue, path: str, document: Any) -> bool:
    """Whether the metadata, which never leads the journal, shows an unnamed chunk that is really there."""
    array = catalogue.arrays.get(path)
    match document:
        case {"shape": [int(), int(), *_] as shape} if array and shape[array.axis] > catalogue.extent(path):
            last = (shape[array.axis] - 1) // array.chunk_shape[array.axis]
            is_named = last * array.chunk_shape[array.axis] < catalogue.extent(path)
            return not is_named and (catalogue.root / array.chunk_path(last)).exists()
    return False
