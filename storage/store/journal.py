"""The journal's files: numbered, checksummed lines, kept twice, and a note of the last number.

A line is `CRC {"id":N,...}`. Damage is judged by the numbers, not by the look of a line: a line that fails
its checksum is passed over, and an id that neither copy holds is lost. The head file tells a journal that
was cut from one that simply ends there. It is written last, so it may lag but never leads.
"""

import json
import os
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from livetpa.errors import InputError
from livetpa.storage import disk
from livetpa.storage.errors import StorageError

FORMAT = 1
MAIN, COPY, HEAD = "entries.log", "copy.log", "head"

_START = re.compile(rb'([0-9a-f]{8}) \{"id":(\d{1,18})[,}]')


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} is not JSON")


def to_json(fields: dict[str, Any]) -> str:
    """Strict JSON in ASCII, on one line. It has no word for NaN or infinity, so they become null."""
    try:
        text = json.dumps(fields, separators=(",", ":"), default=_plain)
    except (TypeError, ValueError) as error:
        raise InputError(f"A record's details can't be stored: {error}.") from error
    if "NaN" in text or "Infinity" in text:
        text = json.dumps(json.loads(text, parse_constant=lambda _: None), separators=(",", ":"))
    return text


def frame(body: bytes) -> bytes:
    """The line that holds a JSON object whose first key is `id`."""
    return b"%08x %s\n" % (zlib.crc32(body), body)


def scan(data: bytes) -> dict[int, bytes]:
    """The JSON of each whole and sound line, by id."""
    bodies: dict[int, bytes] = {}
    for line in data.split(b"\n")[:-1]:
        start = _START.match(line)
        body = line[9:].rstrip(b"\r")
        if start and int(start[1], 16) == zlib.crc32(body):
            bodies.setdefault(int(start[2]), body)
    return bodies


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
        self._followers: tuple[_Follower, _Follower] | None = None

    def exists(self) -> bool:
        return any((self.folder / name).exists() for name in (MAIN, COPY, HEAD))

    def head(self) -> int | None:
        """The last id that is known to have been confirmed, or None if the head file is unsound."""
        # A second look, since the writer overwrites it in place.
        found = scan(disk.read(self.folder / HEAD)) or scan(disk.read(self.folder / HEAD))
        return max(found, default=None)

    def rewind(self) -> None:
        """Have the next `read` start from the beginning."""
        self._followers = _Follower(self.folder / COPY), _Follower(self.folder / MAIN)

    def lose_place(self) -> None:
        """Have `read` give None until the next `rewind`."""
        self._followers = None

    def read(self) -> tuple[dict[int, bytes], int] | None:
        """The lines added since the last call and the last id known, or None if it needs a `rewind`."""
        if self._followers is None:
            return None
        # In the reverse of the order of writing, so that a live writer never seems to have lost a line.
        head = self.head() or 0
        copy, main = (follower.new_lines() for follower in self._followers)
        if copy is None or main is None:
            return None
        bodies = scan(main) if main == copy else self._merge(scan(main), scan(copy))
        return bodies, max(head, max(bodies, default=0))

    def holdings(self) -> dict[str, dict[int, bytes]]:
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

    def mend_copies(self, *, keep_torn: bool) -> None:
        """Drop a torn last line, or close it if it may be evidence, and give each copy what it lacks."""
        contents = {}
        for name in (MAIN, COPY):
            path = self.folder / name
            data = disk.read(path)
            whole = data.rfind(b"\n") + 1
            if whole < len(data) and keep_torn:
                self.append(name, b"\n")
                whole, data = len(data) + 1, data + b"\n"
            elif whole < len(data):
                os.truncate(path, whole)
            contents[name] = data[:whole]
        if not all((self.folder / name).exists() for name in contents):
            self.create()
        if contents[MAIN] == contents[COPY]:
            return
        held = {name: scan(data) for name, data in contents.items()}
        bodies = self._merge(held[MAIN], held[COPY])
        for name in held:
            if lacking := sorted(bodies.keys() - held[name].keys()):
                self.append(name, b"".join(frame(bodies[id]) for id in lacking))

    def _merge(self, main: dict[int, bytes], copy: dict[int, bytes]) -> dict[int, bytes]:
        for id, body in main.items():
            if copy.get(id, body) != body:
                raise StorageError(
                    f"{self.folder}: {MAIN} and {COPY} differ at entry {id}, so they come from different "
                    "jobs. Restore the whole folder from one backup."
                )
        return copy | main
