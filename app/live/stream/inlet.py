"""The bounded queue between whoever reads samples and the thread that stores them."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from livetpa.daq.source import Block

QUEUE_S = 30.0
QUEUE_BYTES = 512 * 2**20
FELL_BEHIND = "storage fell behind. Close other programs, and keep the job on a local disk"

Item = Block | Callable[[], None]


class Inlet:
    """Blocks and commands, in order. Only blocks count against the bound."""

    def __init__(self, limit_samples: int, limit_bytes: int = QUEUE_BYTES) -> None:
        self.dropped = 0
        """Samples per channel that found no room."""
        self.most_samples = 0
        """The longest that the queue has been."""
        self._limits = (limit_samples, limit_bytes)
        self._samples = self._bytes = 0
        self._items: deque[Item] = deque()
        self._lost_settling_s: float | None = None
        self._closed = False
        self._changed = threading.Condition()

    def _fill(self) -> float:
        return max(self._samples / self._limits[0], self._bytes / self._limits[1])

    def put(self, item: Item) -> None:
        """Wait for room if need be."""
        with self._changed:
            if isinstance(item, Block):
                self._changed.wait_for(lambda: self._closed or self._fill() < 1)
                self._samples += item.samples.shape[1]
                self._bytes += item.samples.nbytes
                self.most_samples = max(self.most_samples, self._samples)
            self._items.append(item)
            self._changed.notify_all()

    def offer(self, block: Block) -> None:
        """Never wait. A full queue drops blocks until it is half empty, and marks the next as a gap."""
        with self._changed:
            lost = self._lost_settling_s
            if self._fill() >= (1 if lost is None else 0.5):
                self.dropped += block.samples.shape[1]
                self._lost_settling_s = max(lost or 0.0, block.settling_s)
                return
            if lost is not None:
                block = replace(block, gap=block.gap or FELL_BEHIND, settling_s=max(lost, block.settling_s))
                self._lost_settling_s = None
            self.put(block)

    def take(self) -> Item | None:
        """The next item, or None once the inlet is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._closed)
            if not self._items:
                return None
            item = self._items.popleft()
            if isinstance(item, Block):
                self._samples -= item.samples.shape[1]
                self._bytes -= item.samples.nbytes
                self._changed.notify_all()
            return item

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
