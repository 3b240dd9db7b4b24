"""Hold a source that could run faster to the pace of a clock."""

import math
import time

from livetpa.errors import InputError

BLOCK_S = 0.1
"""The length of the blocks that replayed and simulated sources yield."""


class Pace:
    """`speed` is stream seconds per real second. None doesn't wait at all."""

    def __init__(self, speed: float | None) -> None:
        if speed is not None and not 0 < speed < math.inf:
            raise InputError(f"speed is {speed!r}; give a number above 0, where 1 is real time")
        self._speed = speed
        self._zero = time.monotonic()

    def restart(self) -> None:
        self._zero = time.monotonic()

    def wait_until(self, stream_s: float) -> None:
        """Return when that much of the stream is due. A reader that fell behind catches up."""
        if self._speed is not None:
            time.sleep(max(self._zero + stream_s / self._speed - time.monotonic(), 0.0))
