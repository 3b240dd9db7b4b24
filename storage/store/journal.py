"""The journal's files: numbered, checksummed lines, kept twice, and a note of the last number.

Damage is judged by the numbers, not by the look of a line: an id that neither copy nor any receipt holds is
lost. The head file tells a journal that was cut from one that simply ends there. It is written last, so it
may lag but never leads.
"""

import json
import os
from pathlib import Path

from livetpa.storage import disk
from livetpa.storage.errors import StorageError
from livetpa.storage.store import arrays
from livetpa.storage.store.lines import Bodies, frame, scan
from livetpa.storage.store.receipts import Receipt, Receipts, Testimony, consult

FORMAT = 2  # the newest that is read. A store begins in format 1, and is raised when a record needs it.
MAIN, COPY, HEAD = "entries.log", "copy.log", "head"


class _Follower:
    """Reads a growing file, each whole line once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
        self._last_line = b""

    def new_lines(self) -> bytes | None:
        """The lines added since the last call, or None if the file no longer ends as it did then."""
        data = disk.read(self._path, self._offset - len(self._last_line))
        if not data.startswith(self._last_line):
            return None
        lines = data[len(self._last_line) : data.rfind(b"\n") + 1]
        if lines:
            self._offset += len(lines)
            self._last_line = lines[lines.rfind(b"\n", 0, -1) + 1 :]
        return lines


class Journal:
    """The journal in `folder`. Only the holder of the store's lock may call the methods that write."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.receipts = Receipts(folder.parent / arrays.RECEIPTS.path)
        self.testimony = Testimony()  # of the receipts, at the last reading from the start
        self._from_start = False
        self._followers: tuple[_Follower, _Follower] | None = None

    def exists(self) -> bool:
        return any((self.folder / name).exists() for name in (MAIN, COPY, HEAD)) or bool(
            self.receipts.listed()
        )

    def head(self) -> int | None:
        """The last id that is known to have been confirmed, or None if the head file is unsound."""
        # A second look, since the writer overwrites it in place.
        found = scan(disk.read(self.folder / HEAD)) or scan(disk.read(self.folder / HEAD))
        return max(found, default=None)

    def rewind(self) -> None:
        """Have the next `read` start from the beginning."""
        self._followers = _Follower(self.folder / COPY), _Follower(self.folder / MAIN)
        self._from_start = True

    def lose_place(self) -> None:
        """Have `read` give None until the next `rewind`."""
        self._followers = None

    def read(self) -> tuple[Bodies, int] | None:
        """The lines added since the last call and the last id known, or None if it needs a `rewind`."""
        if self._followers is None:
            return None
        # In the reverse of the order of writing, so that a live writer never seems to have lost a line.
        receipts = self.witnesses() if self._from_start else []
        head = self.head() or 0
        copy, main = (follower.new_lines() for follower in self._followers)
        if copy is None or main is None:
            return None
        copied = scan(copy)
        bodies = copied if main == copy else self._merge(scan(main), copied)
        if self._from_start:
            self.testimony, self._from_start = consult(receipts, bodies), False
            bodies = bodies | self.testimony.missing
            for id in _after_a_tear(bodies, max([head, *copied, *self.testimony.covered])):
                del bodies[id]
        else:
            for id in self.testimony.missing.keys() & bodies.keys():
                del self.testimony.missing[id]
        return bodies, max(head, max(bodies, default=0))

    def witnesses(self) -> list[Receipt]:
        """The receipts, and the logs that a sync client has kept under other names."""
        others = [name for name in disk.names(self.folder) if ".log" in name and name not in (MAIN, COPY)]
        return [*(Receipt(self.folder, name) for name in sorted(others)), *self.receipts.listed()]

    def holdings(self) -> dict[str, Bodies]:
        """What each copy holds now."""
        return {name: scan(disk.read(self.folder / name)) for name in (COPY, MAIN)}

    def create(self) -> None:
        for name in (MAIN, COPY):
            disk.write(self.folder / name, b"", "ab")
        disk.sync_folder(self.folder)

    def append(self, name: str, lines: bytes) -> None:
        disk.write(self.folder / name, lines, "ab")

    def advance_head(self, last_id: int) -> None:
        disk.write(self.folder / HEAD, frame(b'{"id":%d}' % last_id), "r+b", sync=False)

    def mend_head(self, last_id: int) -> None:
        line = frame(b'{"id":%d}' % last_id)
        if disk.read(self.folder / HEAD) != line:
            disk.replace(self.folder / HEAD, line)
            disk.sync_folder(self.folder)

    def mend_copies(self, last_id: int, *, keep_torn: bool) -> Bodies:
        """Give each copy the lines that it lacks, and return them all.

        What a torn commit left is dropped, but a torn last line is closed if it may be evidence.
        """
        held = {}
        for name in (MAIN, COPY):
            data = disk.read(self.folder / name)
            held[name] = scan(data)
            surplus = [data.index(held[name].pop(id)) for id in list(held[name]) if id > last_id]
            whole = data.rfind(b"\n", 0, min(surplus, default=len(data))) + 1
            if whole < len(data) and keep_torn and not surplus:
                self.append(name, b"\n")
            elif whole < len(data):
                os.truncate(self.folder / name, whole)
                self.append(name, b"")  # for its sync: the old lines must not come back among new ones
        if not all((self.folder / name).exists() for name in held):
            self.create()
        bodies = self.testimony.missing | self._merge(held[MAIN], held[COPY])
        for name in held:
            if lacking := sorted(bodies.keys() - held[name].keys()):
                self.append(name, b"".join(frame(bodies[id]) for id in lacking))
        return bodies

    def _merge(self, main: Bodies, copy: Bodies) -> Bodies:
        for id, body in main.items():
            if copy.get(id, body) != body:
                raise StorageError(
                    f"{self.folder}: {MAIN} and {COPY} differ at entry {id}, so they come from different "
                    "jobs. Restore the whole folder from one backup."
                )
        return copy | main


def _after_a_tear(bodies: Bodies, confirmed: int) -> list[int]:
    """A power cut can keep the later lines of an unconfirmed commit and drop earlier ones. They don't count."""
    last = max(bodies, default=0)
    first = json.loads(bodies[last]).get("commit", last) if last > confirmed else last
    if first <= confirmed:
        return []
    hole = next((id for id in range(first, last) if id not in bodies), last)
    return [id for id in range(hole + 1, last + 1) if id in bodies]
