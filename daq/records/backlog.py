"""The recent past of an unbroken stream, addressed by sample index."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Block, Flags, Samples


class Backlog:
    """Holds the samples from `start` up to `stop`, as the blocks in which they came."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()
        self.start = 0
        self.stop = 0

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def gap_before(self, block: Block) -> str | None:
        """Why `block` doesn't follow on, if it doesn't. A jump in the index is a gap even if unmarked."""
        if block.gap is not None:
            return block.gap
        if self._blocks and block.start != self.stop:
            return f"the stream jumped from sample {self.stop} to {block.start}"
        return None

    def append(self, block: Block) -> None:
        if not self._blocks:
            self.start = block.start
        self._blocks.append(block)
        self.stop = block.stop

    def forget_before(self, index: int) -> None:
        while len(self._blocks) > 1 and self._blocks[0].stop <= index:
            self._blocks.popleft()
        self.start = self._blocks[0].start

    def samples(self, start: int, stop: int, rows: slice = slice(None)) -> Samples:
        """A copy of these samples."""
        parts = [
            block.samples[rows, max(start - block.start, 0) : stop - block.start]
            for block in self._overlapping(start, stop)
        ]
        return np.concatenate(parts, axis=1)

    def flags(self, start: int, stop: int) -> Flags:
        """What the device flagged in any block that touches these samples."""
        flags: dict[str, NDArray[np.bool_]] = {}
        for block in self._overlapping(start, stop):
            for name, raised in block.flags.items():
                flags[name] = np.logical_or(flags.get(name, False), raised)
        return flags

    def _overlapping(self, start: int, stop: int) -> list[Block]:
        return [block for block in self._blocks if block.start < stop and block.stop > start]
