"""Making records durable, and putting a store in order after a kill or a failed write.

The order is: chunks, their folders, the journal (this is the commit), its copy, the receipt, the zarr
metadata, the head. So the journal never names a chunk that is not there, and zarr never shows an unnamed one.
"""

import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage import disk
from livetpa.storage.errors import StorageError
from livetpa.storage.records import Meta
from livetpa.storage.store import arrays, strays
from livetpa.storage.store.arrays import Array
from livetpa.storage.store.catalogue import Catalogue
from livetpa.storage.store.journal import COPY, MAIN
from livetpa.storage.store.lines import Bodies, frame, to_json
from livetpa.storage.store.lock import WriterLock
from livetpa.version import __version__


class Commit:
    """Chunks and journal lines that share one sync."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._next_row: dict[str, int] = {}
        self.format = catalogue.format()
        self.lines: Bodies = {}
        self.files: list[Path] = []
        self.grown: set[str] = set()

    def add_line(self, type: str, fields: dict[str, Any]) -> int:
        first = self._catalogue.last_id + 1
        id = first + len(self.lines)
        line = {"id": id, "format": self.format, "type": type, **({"commit": first} if self.lines else {})}
        self.lines[id] = to_json(line | fields).encode("ascii")
        return id

    def add_entry(self, type: str, fields: dict[str, Any], meta: Meta) -> int:
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        stamp = {"uuid": str(uuid.uuid4()), "time": time, "software": __version__}
        return self.add_line(type, {**stamp, **fields, "meta": dict(meta)})

    def add_row(self, array: Array, values: NDArray[Any]) -> dict[str, int]:
        """Write the next chunk of an array of hits or spectra. Returns the fields that name it."""
        index = self._next_row.get(array.path, self._catalogue.extent(array.path))
        # A file in the way may belong to a lost entry: it stays where a backup of the journal expects it.
        while self._catalogue.lost and (self._catalogue.root / array.chunk_path(index)).exists():
            index += 1
        self._next_row[array.path] = index + 1
        return self.add_chunk(array, index, values)

    def add_chunk(self, array: Array, index: int, values: NDArray[Any]) -> dict[str, int]:
        """Write a chunk beyond the array's end, where no reader looks. Returns the fields that name it."""
        data, checksum = arrays.encode(array, values)
        path = self._catalogue.root / array.chunk_path(index)
        disk.make_folder(path.parent)
        if path.exists():
            strays.set_aside(self._catalogue.root, path)
        self._catalogue.journal.receipts.announce(array.chunk_path(index))
        self.files.append(path)
        disk.write(path, data, "xb")
        self.grown.add(array.path)
        return {"index": index, "size": len(data), "crc32c": checksum}

    def clear(self, group: str) -> None:
        """Set aside the arrays that lie where a new group belongs, each in one piece."""
        folder = self._catalogue.root / group
        for name in disk.names(folder):
            strays.set_aside(self._catalogue.root, folder / name)


class Committer:
    """The writing side of an open store. It holds the lock."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self._turn = threading.Lock()
        self._in_order = False
        self._for_receipt: Bodies = {}  # the lines that have none, and the one before them
        self._published: dict[str, dict[str, Any]] = {}
        arrays.load_codecs()
        try:
            self._lock: WriterLock | None = WriterLock(catalogue.root)
        except OSError as error:
            raise disk.write_error(catalogue.root, error) from error
        self._wrote = False
        try:
            catalogue.load()
            self._try_to_recover()
        except BaseException:
            self._lock.release(tidy=True)
            raise

    @contextmanager
    def commit(self) -> Iterator[Commit]:
        """Gather a commit. It is durable, and in the catalogue, once the block has ended without error."""
        with self.turn():
            commit = Commit(self.catalogue)
            try:
                yield commit
                for folder in {path.parent for path in commit.files}:
                    disk.sync_folder(folder)
            except BaseException:
                for path in commit.files:
                    with suppress(OSError):
                        path.unlink()
                raise
            self._confirm(commit)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """The store, in order, for this thread alone. The folder may have been changed since the last turn."""
        catalogue = self.catalogue
        with self._turn:
            if self._lock is None:
                raise InputError(f"{catalogue.root}: the job has been closed. Open it again to write.")
            try:
                self._wrote = True
                self._lock.renew()
                known = catalogue.last_id, catalogue.readings
                catalogue.refresh()
                changed = (
                    known != (catalogue.last_id, catalogue.readings) or catalogue.journal.testimony.missing
                )
                if changed or not self._in_order:
                    self._recover()
                yield
            except OSError as error:
                raise disk.write_error(catalogue.root, error) from error

    def mend(self) -> None:
        """Beyond what any writer does: put chunks back, and replace receipts that are damaged or foreign."""
        catalogue, journal = self.catalogue, self.catalogue.journal
        with self.turn():
            strays.put_back(catalogue)
            # The latest first: without those before it, a foreign receipt could pass for the journal's own.
            for receipt in [*reversed(journal.testimony.foreign), *journal.receipts.damaged()]:
                strays.set_aside(catalogue.root, receipt.path)
            journal.lose_place()
            self._recover()
            self._issue_receipt({})

    def close(self) -> None:
        with self._turn:
            if self._lock is None:
                return
            try:
                if not self._in_order:
                    with suppress(StorageError):
                        self._try_to_recover()
            finally:
                self._lock.release(tidy=not self._wrote)
                self._lock = None

    def _confirm(self, commit: Commit) -> None:
        journal, lines = self.catalogue.journal, b"".join(map(frame, commit.lines.values()))
        self._in_order = False
        try:
            journal.append(MAIN, lines)
        finally:
            # Even after a failure: a reader may have seen a whole line, so it is never taken back.
            self.catalogue.refresh()
        # The records are safe. Whatever fails from here on is made good before the next commit.
        with suppress(OSError):
            journal.append(COPY, lines)
            self._issue_receipt(commit.lines)
            self._publish(commit.grown)
            journal.advance_head(self.catalogue.last_id)
            self._in_order = True

    def _issue_receipt(self, lines: Bodies) -> None:
        if bodies := self._for_receipt | lines:
            self.catalogue.journal.receipts.issue(bodies)
            self.catalogue.journal.testimony.covered.update(bodies)
            self._for_receipt = {max(bodies): bodies[max(bodies)]}

    def _try_to_recover(self) -> None:
        """A job on a full disk must still open and close. The next commit tries again, and reports."""
        if self.catalogue.journal.exists():
            with suppress(OSError):
                self._recover()

    def _recover(self) -> None:
        """Bring the journal's copies, the metadata and the head into line. A sound store is not touched."""
        catalogue, journal = self.catalogue, self.catalogue.journal
        self._in_order = False
        catalogue.refresh()
        bodies = journal.mend_copies(catalogue.last_id, keep_torn=bool(catalogue.lost))
        catalogue.refresh()
        first = min(bodies.keys() - journal.testimony.covered, default=catalogue.last_id + 1)
        self._for_receipt = {id: body for id, body in bodies.items() if id >= first - 1}
        strays.clear_unconfirmed(catalogue)
        self._published.clear()
        self._publish(list(catalogue.arrays))
        journal.mend_head(catalogue.last_id)
        self._in_order = True

    def _publish(self, paths: Iterable[str]) -> None:
        """Show zarr the confirmed extent of those arrays."""
        for path, document in self.catalogue.documents(paths).items():
            folder = self.catalogue.root / path
            if document != (self._published.get(path) or arrays.read_document(folder)):
                arrays.write_document(folder, document)
            self._published[path] = document
