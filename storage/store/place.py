"""Finding a store whose folder has been renamed or misplaced, so that it never passes for an empty one."""

import os
from contextlib import suppress
from pathlib import Path

from livetpa.storage import disk
from livetpa.storage.errors import StorageError
from livetpa.storage.store.arrays import JOURNAL
from livetpa.storage.store.journal import MAIN


def locate(path: Path) -> Path:
    """The store's folder, in whatever letter case it has: a job from Windows opens anywhere."""
    if os.path.isdir(path):
        return path
    if os.path.islink(path):
        raise StorageError(f"{path} is a link to {os.readlink(path)}, which is not there. Connect that disk.")
    return next((other for other in _stores_in(path.parent) if other.name.lower() == path.name.lower()), path)


def other_stores(root: Path, *, is_empty: bool) -> list[Path]:
    """The stores that may have been meant: a namesake, or for an empty store one inside it or renamed."""
    name = root.name.lower()
    beside = [other for other in _stores_in(root.parent) if not (root.is_dir() and other.samefile(root))]
    if is_empty:
        return [*(other for other in beside if root.stem.lower() in other.name.lower()), *_stores_in(root)]
    return [other for other in beside if other.name.lower() == name]


def _stores_in(folder: Path) -> list[Path]:
    with suppress(PermissionError):
        found = (folder / name for name in sorted(disk.names(folder)))
        return [path for path in found if os.path.isfile(path / JOURNAL.path / MAIN)]
    return []
