"""Memory for the gradients, and runs of lines that are short enough for one to stay in the cache."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Segments = list[tuple[int, slice]]  # each band in the run, with its lines counted from the run's first

_GRADIENT_BYTES = 2**22  # a gradient is written out for as many lines as fit in this
_FEWEST_LINES = 8


class Scratch:
    """Memory for one gradient at a time. Asking the system for it afresh costs as much as filling it."""

    def __init__(self) -> None:
        self._bytes = np.empty(0, dtype=np.uint8)

    def take(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
        size = math.prod(shape) * dtype.itemsize
        if size > len(self._bytes):
            self._bytes = np.empty(size, dtype=np.uint8)
        return np.ndarray(shape, dtype, self._bytes)


def pieces(segments: Segments, bytes_per_line: int) -> Iterator[tuple[int, slice]]:
    """The segments, cut so that a gradient on one stays in the processor's cache."""
    step = max(_FEWEST_LINES, _GRADIENT_BYTES // bytes_per_line)
    for band, run in segments:
        for start in range(run.start, run.stop, step):
            yield band, slice(start, min(start + step, run.stop))
