"""Write beside the target and rename, so that a failure leaves no half file and the old one stands."""

import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from livetpa.errors import InputError
from livetpa.storage import disk

ZARR_MARK = "livetpa_export"
_DRAFTS = re.compile(r"\.writing-[0-9a-f]{8}")
_LOCK, _REPLACED = "lock", "replaced"


@contextmanager
def beside(target: Path) -> Iterator[Path]:
    """A path at which to write a file or folder. It becomes `target` if the block ends without an error."""
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} doesn't exist. Create it, or name another.")
    try:
        with _folder_in(target.parent) as folder:
            draft = Path(folder, "new" + target.suffix)
            yield draft
            if draft.is_dir():
                _replace_folder(draft, target, folder / _REPLACED / target.name)
            else:
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())
                rename(draft, target)
    except PermissionError:
        raise InputError(
            f"{target} can't be written. Close the program that has it open, or name another place."
        ) from None
    except OSError as error:
        raise InputError(f"{target} was not written: {error.strerror or error}.") from None


@contextmanager
def _folder_in(parent: Path) -> Iterator[Path]:
    """Not one of `tempfile`'s: on Windows a file made in those stays private to its owner after it moves."""
    from filelock import FileLock

    _sweep(parent)
    folder = parent / f".writing-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    lock = FileLock(folder / _LOCK)
    try:
        with suppress(OSError, NotImplementedError):  # Where there are no locks, nothing is swept either.
            lock.acquire()
        folder.mkdir(exist_ok=True)  # Another export may have swept it before it was locked.
        yield folder
    finally:
        lock.release()
        shutil.rmtree(folder, ignore_errors=True)


def _sweep(parent: Path) -> None:
    """Remove what killed exports have left. A running one holds its lock."""
    from filelock import FileLock

    with suppress(PermissionError):
        for folder in (parent / name for name in disk.names(parent) if _DRAFTS.fullmatch(name)):
            if folder.is_symlink():
                continue
            with suppress(OSError, NotImplementedError):  # filelock's Timeout is an OSError.
                with FileLock(folder / _LOCK, timeout=0):
                    for name in disk.names(folder / _REPLACED):
                        if not (parent / name).exists():  # It was killed between its two renames.
                            rename(folder / _REPLACED / name, parent / name)
                shutil.rmtree(folder)


def is_zarr_export(path: Path) -> bool:
    """Whether a folder is an earlier export, and so may be replaced."""
    try:
        return ZARR_MARK in json.loads((path / "zarr.json").read_text(encoding="utf-8"))["attributes"]
    except (OSError, ValueError, KeyError, TypeError):
        return False


def require_space(target: Path, size: int) -> None:
    if target.parent.is_dir() and size > (free := shutil.disk_usage(target.parent).free):
        raise InputError(
            f"{target} needs about {size / 1e9:.2f} GB, and the disk has {free / 1e9:.2f} GB free. "
            "Make room, or name another disk."
        )


def _replace_folder(draft: Path, target: Path, old: Path) -> None:
    if target.exists():
        old.parent.mkdir()
        rename(target, old)
    try:
        rename(draft, target)
    finally:
        if old.exists() and not target.exists():
            rename(old, target)


def rename(source: Path, target: Path) -> None:
    """On Windows a virus scanner may hold a new file for a moment."""
    for pause in disk.RETRY_PAUSES_S:
        try:
            os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
        else:
            return
    os.replace(source, target)
