"""Large arrays that wait in temporary files, so that a job's memory doesn't grow with its conditions.

The system keeps such a file in memory while it has room, and removes it however the program ends.
"""

import mmap
import shutil
import tempfile
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LEFT_FREE_BYTES = 8e9  # the records may be on the same disk, and they come first


class Shelved:
    """An array that never changes. What is taken from it is read-only, and takes memory only while in use."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.shape, self.dtype, self.nbytes = array.shape, array.dtype, array.nbytes
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115  It lasts as long as this does.
        weakref.finalize(self, self._file.close)
        left = np.ascontiguousarray(array).data.cast("B")
        while left:
            left = left[self._file.write(left) :]

    def __getitem__(self, lines: slice | NDArray[np.intp]) -> NDArray[Any]:
        mapped = mmap.mmap(self._file.fileno(), self.nbytes, access=mmap.ACCESS_READ)
        return np.frombuffer(mapped, self.dtype).reshape(self.shape)[lines]

    def __reduce__(self) -> tuple[object, ...]:
        return np.array, (self[:],)


Held = NDArray[Any] | Shelved


def shelved(array: Held) -> Held:
    """Without room for a file, the array stays in memory."""
    if isinstance(array, Shelved) or not array.size:
        return array
    try:
        has_room = shutil.disk_usage(tempfile.gettempdir()).free > _LEFT_FREE_BYTES + array.nbytes
        return Shelved(array) if has_room else array
    except OSError:
        return array
