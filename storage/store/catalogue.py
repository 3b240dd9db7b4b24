"""What the journal says that a store holds: its entries, their chunks, and the shapes of the arrays."""

import hashlib
import json
import threading
from bisect import bisect_right
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import Any

from livetpa.storage import disk
from livetpa.storage.errors import NewerFormat, StorageError
from livetpa.storage.records import (
    Entry,
    FrfsEntry,
    HitEntry,
    Layout,
    Lost,
    Note,
    RecordingEnd,
    RecordingEntry,
    WindowEntry,
)
from livetpa.storage.store import arrays
from livetpa.storage.store.arrays import Array, ChunkFile
from livetpa.storage.store.journal import FORMAT, Journal
from livetpa.storage.store.lines import Bodies


def layout_fields(layout: Layout) -> dict[str, Any]:
    return {
        "channels": list(layout.channels),
        "sample_rate_hz": float(layout.sample_rate_hz),
        "block": int(layout.block),
    }


def _chain(digest: bytes, body: bytes | None) -> bytes:
    return hashlib.blake2b(digest + (body or b"lost"), digest_size=16).digest()


class Catalogue:
    """The journal, read into memory. It only grows, so other threads may look at it during a `refresh`."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.journal = Journal(root / arrays.JOURNAL.path)
        self.layout: Layout | None = None
        self.readings = 0  # from the start
        self._layout_id = 0
        self._formats = {1: 0}  # each, with the first entry that has it
        self.lost: list[Lost] = []
        # By id, from 0. None stands for a line that callers need not see.
        self.entries: list[Entry | None] = [None]
        self.digests = [bytes(16)]
        # The chunk of each hit and window by its id, and those of each stream or FRF record by id and index.
        self.chunks: dict[int, ChunkFile] = {}
        self.streams: dict[int, dict[int, ChunkFile]] = {}
        self.stream_arrays: dict[int, Array] = {}
        self.arrays: dict[str, Array] = {}
        self._growth: dict[str, list[tuple[int, int]]] = {}
        self._cuts: dict[tuple[int, str, int, int, int], Array] = {}
        self._refreshing = threading.Lock()

    @property
    def last_id(self) -> int:
        return len(self.entries) - 1

    def format(self, upto: int | None = None) -> int:
        """The stored format, now or just after the entry `upto`."""
        return max(number for number, id in list(self._formats.items()) if upto is None or id <= upto)

    def load(self) -> None:
        """The first reading."""
        try:
            document = arrays.read_document(self.root)
            names = {name.lower() for name in disk.names(self.root)}
            has_journal = self.journal.exists()
        except OSError as error:
            raise disk.read_error(self.root, error) from error
        match document:
            case {"attributes": {"livetpa_format": int(version)}} if version > FORMAT:
                raise self._newer(f"{arrays.METADATA} names format {version}")
        if names & {arrays.HITS, arrays.RECORDINGS, arrays.FRFS} and not has_journal:
            raise StorageError(
                f"{self.root}: there are records but no journal to say what they are. "
                f"Restore the folder '{arrays.JOURNAL.path}' from a backup, or copy the whole job again."
            )
        self.refresh()

    def refresh(self) -> None:
        """Take in the lines that have been added."""
        with self._refreshing:
            finished = False
            try:
                added = self._added(self.journal.read())
                if added is None or None in added:  # A receipt may hold what the logs have skipped.
                    added = self._added(self._read_again())
                self._take(added or [])
                finished = True
            except OSError as error:
                raise disk.read_error(self.root, error) from error
            finally:
                if not finished:  # Lines that were read but not taken must not pass for lost.
                    self.journal.lose_place()

    def named_chunks(self) -> list[ChunkFile]:
        streams = [chunk for stream in list(self.streams.values()) for chunk in list(stream.values())]
        return [*list(self.chunks.values()), *streams]

    def extent(self, path: str, upto: int | None = None) -> int:
        """The length of an array along its growing axis, now or just after the entry `upto`."""
        growth = self._growth.get(path, [])
        count = len(growth) if upto is None else bisect_right(growth, upto, key=lambda step: step[0])
        return growth[count - 1][1] if count else 0

    def documents(self, paths: Iterable[str], upto: int | None = None) -> dict[str, dict[str, Any]]:
        """The zarr metadata of those arrays and of the groups above them, by folder, parents first."""
        described = (
            layout_fields(self.layout) if self.layout and (upto is None or upto >= self._layout_id) else {}
        )
        documents = {".": arrays.group_document({"livetpa_format": self.format(upto), **described})}
        documents[arrays.JOURNAL.path] = arrays.JOURNAL.document(0)
        if self.journal.receipts.folder.is_dir() and upto is None:
            documents[arrays.RECEIPTS.path] = arrays.RECEIPTS.document(0)
        for path in paths:
            if upto is None or self._growth[path][0][0] <= upto:
                for group in reversed(PurePosixPath(path).parents):
                    documents.setdefault(str(group), arrays.group_document({}))
                documents[path] = self.arrays[path].document(self.extent(path, upto))
        return documents

    def _added(self, read: tuple[Bodies, int] | None) -> list[bytes | None] | None:
        return read and [read[0].get(id) for id in range(self.last_id + 1, read[1] + 1)]

    def _read_again(self) -> tuple[Bodies, int]:
        """Read from the start, and make sure that it is still the journal that we know."""
        self.readings += 1
        self.journal.rewind()
        bodies, last_id = self.journal.read() or ({}, 0)
        lost = {entry.id for entry in self.lost}
        digest = self.digests[0]
        for id in range(1, self.last_id + 1):
            digest = _chain(digest, None if id in lost else bodies.get(id))
        if digest != self.digests[self.last_id]:
            raise StorageError(
                f"{self.root}: the journal was replaced or damaged while in use. Open the job again."
            )
        return bodies, last_id

    def _take(self, bodies: list[bytes | None]) -> None:
        """Append the next entries. None stands for a lost one."""
        entry: Entry | None
        try:
            # As one document they parse faster, and share their keys in memory.
            lines = json.loads(b"[%s]" % b",".join(body or b"null" for body in bodies))
            for id, (body, line) in enumerate(zip(bodies, lines, strict=True), self.last_id + 1):
                if line is None:
                    entry = Lost(id)
                    self.lost.append(entry)
                else:
                    entry = self._interpret(id, line)
                self.digests[id:] = [_chain(self.digests[id - 1], body)]
                self.entries.append(entry)
        except (KeyError, TypeError, ValueError) as error:
            raise self._newer(f"the journal is not understood after entry {self.last_id}") from error

    def _interpret(self, id: int, line: dict[str, Any]) -> Entry | None:
        if line["format"] > FORMAT:
            raise self._newer(f"entry {id} is in format {line['format']}")
        self._formats.setdefault(line["format"], id)
        kind = line["type"]
        if kind == "samples":
            self._add_samples(id, line)
            return None
        stamp = id, line["uuid"], line["time"], line["software"], line["meta"]
        if kind == "window":
            cut = line["recording"], line["dtype"], line["length"], line["first_line"], line["lines"]
            if self.layout is not None:
                if cut not in self._cuts:
                    self._cuts[cut] = arrays.spectrum_array(self.layout, *cut)
                self._add_row(id, self._cuts[cut], line)
            return WindowEntry(*stamp, cut[0], line["start"], *cut[2:], line["index"], cut[1])
        if kind == "hit":
            self._add_row(id, arrays.hit_array(self._layout_of(line)), line)
            return HitEntry(*stamp, line["index"])
        if kind == "recording":
            array = arrays.stream_array(self._layout_of(line), id, line["dtype"], line["chunk_samples"])
            self.streams[id], self.stream_arrays[id] = {}, array
            self._grow(id, array, 0)
            return RecordingEntry(*stamp, line["dtype"], line["chunk_samples"])
        if kind == "end":
            if line["recording"] in self.stream_arrays:
                self._grow(id, self.stream_arrays[line["recording"]], line["length"])
            return RecordingEnd(*stamp, line["recording"], line["length"])
        if kind == "frfs":
            array = arrays.frfs_array(line["name"], line["shape"])
            self.streams[id] = {part["index"]: ChunkFile(array, **part) for part in line["parts"]}
            self._grow(id, array, len(line["parts"]))
            return FrfsEntry(*stamp, len(line["parts"]))
        if kind == "note":
            return Note(*stamp, line["kind"])
        raise ValueError(kind)

    def _layout_of(self, line: dict[str, Any]) -> Layout:
        if self.layout is None:
            self._layout_id = line["id"]
            self.layout = Layout(line["channels"], line["sample_rate_hz"], line["block"])
        return self.layout

    def _add_row(self, id: int, array: Array, line: dict[str, Any]) -> None:
        self.chunks[id] = ChunkFile(array, line["index"], line["size"], line["crc32c"])
        self._grow(id, array, line["index"] + 1)

    def _add_samples(self, id: int, line: dict[str, Any]) -> None:
        array = self.stream_arrays.get(line["recording"])
        if array is not None:  # Else the recording's own entry is lost.
            index = line["index"]
            self.streams[line["recording"]][index] = ChunkFile(array, index, line["size"], line["crc32c"])
            self._grow(id, array, line["stop"])

    def _grow(self, id: int, array: Array, extent: int) -> None:
        self._growth.setdefault(array.path, []).append((id, extent))
        self.arrays[array.path] = array

    def _newer(self, evidence: str) -> NewerFormat:
        return NewerFormat(
            f"{self.root}: this job was stored by a newer livetpa ({evidence}; this release reads formats "
            f"up to {FORMAT}). Upgrade livetpa to open it."
        )
