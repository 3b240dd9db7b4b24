"""Memory for the gradients, and runs of lines that are short enough for one to stay in the cache."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import line_chunks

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


def pieces(lines: int, bytes_per_line: int) -> Iterator[slice]:
    """A run of so many lines, cut so that a gradient on one piece stays in the processor's cache."""
    return line_chunks(lines, max(_FEWEST_LINES, _GRADIENT_BYTES // bytes_per_line))
