"""A job's records: a confirmed one is never lost, a partial one is never read, damage is never silent."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, Self, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError
from livetpa.storage import disk
from livetpa.storage.errors import DamagedRecord
from livetpa.storage.records import (
    Entry,
    FrfsEntry,
    HitEntry,
    Layout,
    Lost,
    Meta,
    NewWindow,
    Note,
    RecordingEntry,
    WindowEntry,
)
from livetpa.storage.store import arrays, lock, strays
from livetpa.storage.store import recording as streams
from livetpa.storage.store.catalogue import Catalogue, layout_fields
from livetpa.storage.store.commit import Committer
from livetpa.storage.store.journal import FORMAT
from livetpa.storage.store.place import locate
from livetpa.storage.store.recording import RecordingWriter
from livetpa.storage.store.verify import Problem, Verification, findings, verify

E = TypeVar("E", FrfsEntry, HitEntry, Note, RecordingEntry, WindowEntry)


def open_store(path: str | os.PathLike[str], mode: Literal["r", "a"] = "r") -> "Store":
    """Open a store to read ("r": any number at once, and nothing is changed) or to add to ("a": one).

    A store that does not exist is empty, and comes into being with its first entry.
    """
    return Store(path, mode)


class Store:
    """An open store. What an `add_` method returns is durable. One thread may write while others read."""

    def __init__(self, path: str | os.PathLike[str], mode: Literal["r", "a"] = "r") -> None:
        if mode not in ("r", "a"):
            raise InputError(f'The mode must be "r" to read or "a" to add, not {mode!r}.')
        self.path = locate(Path(path).absolute())
        self.mode = mode
        self._catalogue = Catalogue(self.path)
        self._findings: dict[tuple[int, int], tuple[Problem, ...]] = {}
        self._writers: WeakValueDictionary[int, RecordingWriter] = WeakValueDictionary()
        self._committer = Committer(self._catalogue) if mode == "a" else None
        if mode == "r":
            self._catalogue.load()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let another writer in. A recording that is still open is left as a kill would leave it."""
        if self._committer:
            self._committer.close()

    # The journal

    @property
    def layout(self) -> Layout | None:
        return self._catalogue.layout

    @property
    def format(self) -> int:
        return self._catalogue.format()

    @property
    def last_id(self) -> int:
        return self._catalogue.last_id

    @property
    def lost(self) -> tuple[Lost, ...]:
        """Confirmed entries that are gone. Any of them may have been a note that corrected the rest."""
        return tuple(self._catalogue.lost)

    def refresh(self) -> list[Entry]:
        """Take in, and return, what a writer elsewhere has added."""
        if self.mode == "a":
            return []
        known = self.last_id
        self._catalogue.refresh()
        return self.entries(known)

    def entries(self, after: int = 0) -> list[Entry]:
        """The entries whose id is above `after`, in order."""
        return [entry for entry in self._catalogue.entries[max(after, 0) + 1 :] if entry is not None]

    def entry(self, id: int) -> Entry:
        entry = self._catalogue.entries[id] if 0 < id <= self.last_id else None
        if entry is None:
            raise InputError(f"{self.path}: there is no record {id}.")
        return entry

    def digest(self, upto: int | None = None) -> str:
        """A fingerprint of the journal up to and including the id `upto`, or of all of it."""
        if upto is not None and not 0 <= upto <= self.last_id:
            raise InputError(f"{self.path}: the journal ends at entry {self.last_id}, not {upto}.")
        return self._catalogue.digests[self.last_id if upto is None else upto].hex()

    def writer_is_live(self) -> bool:
        """Whether any program, this one included, has the store open to add to."""
        return lock.is_held(self.path)

    def free_bytes(self) -> int:
        return shutil.disk_usage(next(p for p in (self.path, *self.path.parents) if p.exists())).free

    # Reading

    def read_hit(self, id: int) -> NDArray[np.float64]:
        """The hit's samples, channels × block."""
        return self._read(self._record(id, HitEntry), self._catalogue.chunks.get(id))

    def read_window(self, id: int) -> NDArray[np.complexfloating[Any, Any]]:
        """The window's spectrum, channels × lines."""
        return self._read(self._record(id, WindowEntry), self._catalogue.chunks.get(id))

    def read_frfs(self, id: int, part: int) -> NDArray[np.float64]:
        return self._read(self._record(id, FrfsEntry), self._catalogue.streams[id][part])

    def stream_length(self, recording_id: int) -> int:
        """The number of durable samples in a recording."""
        self._record(recording_id, RecordingEntry)
        return self._catalogue.extent(self._catalogue.stream_arrays[recording_id].path)

    def read_stream(
        self, recording_id: int, start: int = 0, stop: int | None = None
    ) -> NDArray[np.floating[Any]]:
        """A recording's samples from `start` up to `stop`, channels × time."""
        recording, length = self._record(recording_id, RecordingEntry), self.stream_length(recording_id)
        stop = length if stop is None else stop
        if not 0 <= start <= stop <= length:
            raise InputError(
                f"Recording {recording_id} has {length} samples: it has no range {start}:{stop}."
            )
        channels, size = self._catalogue.stream_arrays[recording_id].chunk_shape
        samples = np.empty((channels, stop - start), recording.dtype)
        position = start
        while position < stop:
            index, offset = divmod(position, size)
            chunk = self._read(recording, self._catalogue.streams[recording_id].get(index))
            count = min(size - offset, stop - position)
            samples[:, position - start : position - start + count] = chunk[:, offset : offset + count]
            position += count
        return samples

    def verify(self, progress: Callable[[int, int], None] | None = None) -> Verification:
        """Read everything from the disk again, the journal too. `progress` gets (chunks done, chunks)."""
        return verify(self.path, progress)

    def findings(self) -> tuple[Problem, ...]:
        """What is on the disk and not in the journal: the part of `verify` that costs next to nothing."""
        state = self._catalogue.readings, len(self._catalogue.journal.testimony.missing)
        if (found := self._findings.get(state)) is None:
            try:
                found = tuple(findings(self._catalogue))
            except OSError as error:
                raise disk.read_error(self.path, error) from error
            self._findings = {} if found else {state: found}
        return found

    # Writing

    def mend(self) -> None:
        """Mend all that needs no new record."""
        self._writer().mend()

    def claim_strays(self) -> list[strays.UnnamedSamples]:
        """The samples that no entry names, moved out of the way so that they can be stored again.

        One is no longer a stray once an entry has its `key` as the field `recovered` of its `meta`.
        """
        with self._writer().turn():
            return strays.claim(self._catalogue)

    def raise_format(self, number: int) -> None:
        """Make the releases that read only older formats refuse the store. It is never lowered again.

        Call it once a record that they would misread has passed its checks, and before storing that.
        """
        assert number <= FORMAT
        if self.format < number:
            with self._writer().commit() as commit:
                commit.format = number
                commit.add_entry("note", {"kind": "format"}, {})

    def add_hit(self, layout: Layout, samples: ArrayLike, meta: Meta) -> HitEntry:
        """Store one block of samples, channels × block."""
        committer = self._writer(layout)
        values = streams.checked_samples(layout, samples)
        if values.shape[1] != layout.block:
            raise InputError(f"A hit must have {layout.block} samples a channel, not {values.shape[1]}.")
        with committer.commit() as commit:
            chunk = commit.add_row(arrays.hit_array(layout), values)
            id = commit.add_entry("hit", layout_fields(layout) | chunk, meta)
        return self._record(id, HitEntry)

    def add_frfs(self, parts: Iterable[NDArray[np.float64]], meta: Meta) -> FrfsEntry:
        """Store tables of one shape in one commit, which also raises the store to format 2."""
        name = uuid.uuid4().hex[:8]
        with self._writer().commit() as commit:
            commit.format, chunks = max(commit.format, 2), []
            for index, part in enumerate(parts):
                chunks.append(commit.add_chunk(arrays.frfs_array(name, part.shape), index, part))
            id = commit.add_entry("frfs", {"name": name, "shape": list(part.shape), "parts": chunks}, meta)
        return self._record(id, FrfsEntry)

    def add_note(self, kind: str, meta: Meta) -> Note:
        with self._writer().commit() as commit:
            id = commit.add_entry("note", {"kind": kind}, meta)
        return self._record(id, Note)

    def start_recording(
        self, layout: Layout, meta: Meta, dtype: str = "float32", chunk_samples: int | None = None
    ) -> RecordingWriter:
        """Begin a stream. Its samples are rounded to `dtype`, "float32" or "float64"."""
        committer = self._writer(layout)
        dtype = np.dtype(dtype).name
        if dtype not in arrays.SPECTRUM_DTYPE:
            raise InputError(f"A recording is stored as float32 or float64, not {dtype}.")
        size = streams.usual_chunk(layout, dtype) if chunk_samples is None else int(chunk_samples)
        if size < 1:
            raise InputError(f"A chunk needs at least one sample, not {size}.")
        with committer.commit() as commit:
            id = streams.put_start(commit, layout, dtype, size, meta)
        writer = self._writers[id] = RecordingWriter(committer, layout, self._record(id, RecordingEntry))
        return writer

    def has_writer(self, recording_id: int) -> bool:
        """Whether the recording's writer is still held in this program. It may have finished since."""
        return recording_id in self._writers

    def add_recording(
        self, layout: Layout, samples: ArrayLike, meta: Meta, windows: Iterable[NewWindow] = ()
    ) -> tuple[RecordingEntry, list[WindowEntry]]:
        """Store a whole stream and its windows in one commit: as float32 if it is that, else as float64."""
        committer = self._writer(layout)
        values = streams.checked_samples(layout, samples)
        dtype, length = "float32" if values.dtype == np.float32 else "float64", values.shape[1]
        size = max(1, min(length, streams.longest_chunk(layout, dtype)))
        checked = [streams.checked_window(layout, dtype, window) for window in windows]
        for window in checked:
            streams.require_inside(window, length)
        with committer.commit() as commit:
            id = streams.put_start(commit, layout, dtype, size, meta)
            array = arrays.stream_array(layout, id, dtype, size)
            for start in range(0, length, size):
                streams.put_samples(commit, id, array, start, values[:, start : start + size])
            ids = [streams.put_window(commit, layout, id, window) for window in checked]
            commit.add_entry("end", {"recording": id, "length": length}, {})
        return self._record(id, RecordingEntry), streams.windows_of(self._catalogue, ids)

    def add_windows(self, recording_id: int, windows: Iterable[NewWindow]) -> list[WindowEntry]:
        """Store windows of any length on a recording's durable samples, in one commit."""
        committer = self._writer()
        recording, length = self._record(recording_id, RecordingEntry), self.stream_length(recording_id)
        layout = self.layout
        assert layout is not None  # The recording has fixed it.
        checked = [streams.checked_window(layout, recording.dtype, window) for window in windows]
        for window in checked:
            streams.require_inside(window, length)
        with committer.commit() as commit:
            ids = [streams.put_window(commit, layout, recording_id, window) for window in checked]
        return streams.windows_of(self._catalogue, ids)

    def _writer(self, layout: Layout | None = None) -> Committer:
        if self._committer is None:
            raise InputError(f'{self.path}: the job is open for reading only. Open it with mode "a" to add.')
        if layout and self.layout and layout != self.layout:
            stored, given = layout_fields(self.layout), layout_fields(layout)
            key = next(key for key in stored if stored[key] != given[key])
            raise InputError(
                f"{self.path}: the stored records have {key} = {stored[key]}, but this one has {given[key]}. "
                "Go back to the stored value, or start a new job."
            )
        return self._committer

    def _record(self, id: int, kind: type[E]) -> E:
        entry = self.entry(id)
        if isinstance(entry, Lost):
            raise DamagedRecord(f"{self.path}: entry {id} is lost from both copies of the journal.", id)
        if not isinstance(entry, kind):
            raise InputError(f"{self.path}: record {id} is not a {kind.word}.")
        return entry

    def _read(
        self, record: HitEntry | WindowEntry | RecordingEntry | FrfsEntry, chunk: arrays.ChunkFile | None
    ) -> NDArray[Any]:
        try:
            if chunk is None:
                raise arrays.BadChunk(arrays.UNLISTED)
            return arrays.read_chunk(self.path, chunk)
        except arrays.BadChunk as error:
            raise DamagedRecord(
                f"{self.path}: {record.word} {record.id} is damaged: {error}. "
                "Restore the job from a backup, or measure that part again.",
                record.id,
            ) from error
