"""The one writer's lock. The operating system holds it, so it dies with its process.

Windows lets nobody delete a file that is in use. Elsewhere the store's folder is locked as well as the file.
"""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from livetpa.storage import disk
from livetpa.storage.errors import StoreBusy
from livetpa.storage.store import arrays

# Long enough to outlast a reader's `is_held`.
PATIENCE_S = 0.5


def _path(root: Path) -> Path:
    return root / arrays.JOURNAL.path / "writer.lock"


class WriterLock:
    """Held from its making until `release`."""

    def __init__(self, root: Path) -> None:
        from filelock import FileLock

        self._root, self._path = root, _path(root)
        self._made: list[Path] = []
        self._is_new = not self._path.exists()
        self._lock = FileLock(self._path, thread_local=False)
        self._file: os.stat_result | None = None
        self._folder: int | None = None
        self.renew()
        try:
            self._folder = _lock_folder(root)
        except BaseException:
            self._lock.release()
            raise

    def renew(self) -> None:
        """Lock the file, unless the one that is there now is ours."""
        from filelock import Timeout

        while not self._holds_the_file():
            self._lock.release()
            self._file = None
            self._made += disk.make_folder(self._path.parent)
            try:
                self._lock.acquire(timeout=PATIENCE_S)
            except Timeout:
                raise _busy(self._root) from None
            with suppress(FileNotFoundError):  # Its last holder took the file away while we waited.
                self._file = self._path.stat()

    def _holds_the_file(self) -> bool:
        try:
            return self._file is not None and (
                disk.WINDOWS or os.path.samestat(self._file, self._path.stat())
            )
        except FileNotFoundError:
            return False

    def release(self, *, tidy: bool) -> None:
        """Let go. With `tidy`, also take away what was made only to hold the lock."""
        tidy = tidy and self._is_new and self._holds_the_file()
        if self._folder is not None:
            os.close(self._folder)
        # POSIX must remove the file while it is ours; Windows can't, but spares a file that is in use.
        if tidy and not disk.WINDOWS:
            with suppress(OSError):
                self._path.unlink()
        self._lock.release()
        if tidy:
            with suppress(OSError):
                if disk.WINDOWS:
                    self._path.unlink(missing_ok=True)
                for folder in reversed(self._made):
                    folder.rmdir()


def _busy(root: Path) -> StoreBusy:
    return StoreBusy(
        f"{root}: another program is writing to this job. Let it finish or stop it, then try "
        "again. Reading, as `livetpa status` does, works meanwhile."
    )


def _lock_folder(root: Path) -> int | None:
    """The locked descriptor, or None where folders can't be locked, as on some network file systems."""
    if sys.platform == "win32":
        return None
    else:
        import fcntl

        descriptor = os.open(root, os.O_RDONLY)
        for _ in range(10):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(PATIENCE_S / 10)
            except OSError:
                os.close(descriptor)
                return None
            else:
                return descriptor
        os.close(descriptor)
        raise _busy(root)


def is_held(root: Path) -> bool:
    """Whether a writer has the store open. Unlike trying a FileLock, this creates and changes nothing."""
    return _is_locked(_path(root)) or _is_locked(root)


def _is_locked(path: Path) -> bool:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except OSError:
        return False
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    finally:
        os.close(descriptor)
    return False
