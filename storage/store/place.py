"""Finding a store whose folder has been renamed or misplaced, so that it never passes for an empty one."""

import os
from contextlib import suppress
from pathlib import Path

from livetpa.storage import disk
from livetpa.storage.errors import StorageError
from livetpa.storage.store.arrays import JOURNAL
from livetpa.storage.store.journal import MAIN
from livetpa.storage.store.lines import sound_lines


def locate(path: Path) -> Path:
    """The store's folder, in whatever letter case it has: a job from Windows opens anywhere."""
    if os.path.isdir(path):
        return path
    if os.path.islink(path):
        raise StorageError(f"{path} is a link to {os.readlink(path)}, which is not there. Connect that disk.")
    return next((other for other in _stores_in(path.parent) if other.name.lower() == path.name.lower()), path)


def other_stores(root: Path) -> list[Path]:
    """The stores that may have been meant: a namesake, or one inside it or renamed that is no mere backup."""
    beside = [other for other in _stores_in(root.parent) if not (root.is_dir() and other.samefile(root))]
    alike = [*(other for other in beside if root.stem.lower() in other.name.lower()), *_stores_in(root)]
    return [
        other
        for other in alike
        if (other in beside and other.name.lower() == root.name.lower()) or _goes_beyond(other, root)
    ]


def _goes_beyond(other: Path, root: Path) -> bool:
    """Whether the journal at `root` lacks the other's latest entries. It is asked after every record."""
    own, theirs = (folder / JOURNAL.path / MAIN for folder in (root, other))
    known = disk.read(own) if os.path.isfile(own) else b""
    latest = b"\n".join(disk.read(theirs).rsplit(b"\n", 3)[-3:])
    return any(body not in known for _, body in sound_lines(latest))


def _stores_in(folder: Path) -> list[Path]:
    with suppress(PermissionError):
        found = (folder / name for name in sorted(disk.names(folder)))
        return [path for path in found if os.path.isfile(path / JOURNAL.path / MAIN)]
    return []
