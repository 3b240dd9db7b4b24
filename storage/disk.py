"""File operations that have reached the disk when they return, on POSIX and on Windows."""

import errno
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from livetpa.storage.errors import DiskFull, StorageError

T = TypeVar("T")

WINDOWS = sys.platform == "win32"
RETRY_PAUSES_S = (0.002, 0.01, 0.05, 0.1, 0.2, 0.5, 1.0)


def patiently(operation: Callable[[], T]) -> T:
    """Run `operation`, and again while Windows refuses it: a virus scanner holds new files for a moment."""
    for pause in RETRY_PAUSES_S if WINDOWS else ():
        try:
            return operation()
        except PermissionError:
            time.sleep(pause)
    return operation()


def read(path: Path, offset: int = 0) -> bytes:
    """The file from `offset` on. An absent file is empty."""
    try:
        with patiently(lambda: path.open("rb")) as file:
            file.seek(offset)
            return file.read()
    except FileNotFoundError:
        return b""


def names(folder: Path) -> list[str]:
    """What a folder holds. An absent folder is empty."""
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []


def write(path: Path, data: bytes, mode: str, *, sync: bool = True) -> None:
    """Write `data` to the file opened in `mode`. The name of a new file also needs `sync_folder`."""
    with patiently(lambda: path.open(mode)) as file:
        file.write(data)
        file.flush()
        if sync:
            os.fsync(file.fileno())


def replace(path: Path, data: bytes) -> None:
    """Give the file new contents, so that a reader finds the old or the new and never a mixture."""
    partial = path.with_name(path.name + ".partial")
    try:
        write(partial, data, "wb")
        patiently(lambda: os.replace(partial, path))
    except OSError:
        partial.unlink(missing_ok=True)
        raise


def make_folder(folder: Path) -> list[Path]:
    """Make the folder and its parents. Returns those that were new, the outermost first."""
    if folder.is_dir():
        return []
    made = make_folder(folder.parent) if folder.parent != folder else []
    folder.mkdir(exist_ok=True)
    sync_folder(folder.parent)
    return [*made, folder]


def sync_folder(folder: Path) -> None:
    """Make the names in a folder durable. Windows and some network file systems have no such call."""
    if WINDOWS:
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def write_error(root: Path, error: OSError) -> StorageError:
    """Put a failed write into the user's words."""
    cause = error.strerror or str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return DiskFull(
            f"{root}: the disk is full ({cause}). Every confirmed record is safe. "
            "Free some space, or move the job to a larger disk, and carry on."
        )
    return StorageError(
        f"{root}: can't write ({cause}). Every confirmed record is safe. "
        "Check that the disk is connected and that you may write to the folder."
    )


def read_error(root: Path, error: OSError) -> StorageError:
    """Put a failed read into the user's words."""
    return StorageError(
        f"{error.filename or root}: can't read ({error.strerror or error}). "
        "Check that the disk is connected and that you may read the folder."
    )
