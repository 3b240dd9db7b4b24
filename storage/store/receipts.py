"""Receipts: each commit's journal lines once more, in a file of its own.

An older copy that is put over a job replaces the logs, but holds nothing under a later receipt's name.
A receipt begins with the line before its commit, which ties it to one history of the job.
"""

import os
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from livetpa.storage import disk
from livetpa.storage.store.lines import Bodies, frame, scan

# It lists the chunks of the commit under way, and then becomes that commit's receipt.
_PENDING = "pending"
_NAME = re.compile(r"(\d+)-(\d+)-([0-9a-f]{8})\.log")


@dataclass(frozen=True, slots=True)
class Receipt:
    """A file of journal lines. Its name gives their `ids` and the last one's checksum, if it is ours."""

    folder: Path
    name: str
    ids: range = range(0)
    last_crc: int = 0

    @property
    def path(self) -> Path:
        return self.folder / self.name

    def adds_nothing_to(self, bodies: Bodies) -> bool:
        """Told from the name alone."""
        held = bool(self.ids) and all(id in bodies for id in self.ids)
        return held and zlib.crc32(bodies[self.ids[-1]]) == self.last_crc


@dataclass(frozen=True)
class Testimony:
    """What the receipts say of a journal."""

    missing: Bodies = field(default_factory=dict)  # lines of this history that the logs lack
    foreign: list[Receipt] = field(default_factory=list)  # of another history
    covered: set[int] = field(default_factory=set)  # the ids that have a receipt


def consult(receipts: Iterable[Receipt], logged: Bodies) -> Testimony:
    testimony, known = Testimony(), dict(logged)
    for receipt in receipts:
        if not receipt.adds_nothing_to(known):
            lines = scan(disk.read(receipt.path))
            agreed = [known[id] == body for id, body in lines.items() if id in known]
            if not all(agreed) or (testimony.foreign and lines and not agreed):
                testimony.foreign.append(receipt)
                continue
            testimony.missing.update({id: body for id, body in lines.items() if id not in known})
            known |= lines
            testimony.covered.update(id for id in lines if id in receipt.ids)
        else:
            testimony.covered.update(receipt.ids)
    return testimony


class Receipts:
    """The receipts in `folder`. Only the holder of the store's lock may call the methods that write."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def listed(self) -> list[Receipt]:
        """The oldest first."""
        receipts = [
            Receipt(self.folder, name[0], range(int(name[1]), int(name[2]) + 1), int(name[3], 16))
            for name in map(_NAME.fullmatch, disk.names(self.folder))
            if name
        ]
        return sorted(receipts, key=lambda receipt: (receipt.ids.start, receipt.ids.stop, receipt.name))

    def damaged(self) -> list[Receipt]:
        return [receipt for receipt in self.listed() if not _is_whole(receipt)]

    def pending(self) -> set[str]:
        """The chunks of a commit that is under way, or was stopped."""
        return set(disk.read(self.folder / _PENDING).decode("ascii", "replace").splitlines())

    def announce(self, chunk_path: str) -> None:
        """Say that a chunk is about to be written, so that a kill's leavings are not taken for a lost record."""
        disk.make_folder(self.folder)
        disk.write(self.folder / _PENDING, chunk_path.encode("ascii") + b"\n", "ab", sync=False)

    def withdraw(self) -> None:
        disk.patiently(lambda: (self.folder / _PENDING).unlink(missing_ok=True))

    def issue(self, bodies: Bodies) -> None:
        ids, draft = sorted(bodies), self.folder / _PENDING
        disk.make_folder(self.folder)
        disk.write(draft, b"".join(frame(bodies[id]) for id in ids), "wb")
        name = f"{ids[0]}-{ids[-1]}-{zlib.crc32(bodies[ids[-1]]):08x}.log"
        disk.patiently(lambda: os.replace(draft, self.folder / name))


def _is_whole(receipt: Receipt) -> bool:
    data = disk.read(receipt.path)
    lines = scan(data)
    return receipt.ids.stop - 1 in lines and len(lines) == data.count(b"\n")
