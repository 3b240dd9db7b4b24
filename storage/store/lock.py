"""The one writer's lock. The operating system holds it, so it dies with its process."""

import sys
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
        from filelock import FileLock, Timeout

        self._path = _path(root)
        self._made: list[Path] = []
        self._is_new = not self._path.exists()
        self._lock = FileLock(self._path, thread_local=False)
        while True:
            self._made += disk.make_folder(self._path.parent)
            try:
                self._lock.acquire(timeout=PATIENCE_S)
            except Timeout:
                raise StoreBusy(
                    f"{root}: another program is writing to this job. Let it finish or stop it, then try "
                    "again. Reading, as `livetpa status` does, works meanwhile."
                ) from None
            if self._path.exists():
                return
            self._lock.release()  # Its last holder took the file away while we waited.

    def release(self, *, tidy: bool) -> None:
        """Let go. With `tidy`, also take away what was made only to hold the lock."""
        tidy = tidy and self._is_new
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


def is_held(root: Path) -> bool:
    """Whether a writer has the store open. Unlike trying a FileLock, this creates and changes nothing."""
    try:
        with _path(root).open("rb") as file:
            if sys.platform == "win32":
                import msvcrt

                try:
                    msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                except PermissionError:
                    return True
                msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
            else:
                import fcntl

                try:
                    fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                except BlockingIOError:
                    return True
    except OSError:
        return False
    return False
