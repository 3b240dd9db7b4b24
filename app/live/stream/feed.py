"""Moves blocks from a source to the inlet, and knows which sample is being taken right now."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from livetpa.daq.source import Block, Source, SourceFault
from livetpa.live.stream.background import Background
from livetpa.live.stream.inlet import Inlet

_STUCK_S = 15.0


class Feed:
    """Hardware keeps its own time, and is read by a thread that does nothing else.

    A source that makes its samples on demand is paced here, at `speed` times real time. Without a speed
    it is read by `pull`, one block at a time, so that a run doesn't depend on the computer's load.
    """

    def __init__(
        self, source: Source, inlet: Inlet, sample_rate_hz: float, *, speed: float | None = None
    ) -> None:
        self.fault: str | None = None
        self.resumed = 0
        """The end of the first block after the last fault."""
        self.ended = False
        self._source = source
        self._inlet = inlet
        self.rate_hz = sample_rate_hz
        self._speed = speed
        self._newest: tuple[int, float] | None = None
        self._making = threading.Lock()
        self._stopping = threading.Event()
        self._thread: Background | None = None

    def start(self) -> None:
        self._thread = Background("livetpa-read", self._run)

    def pull(self) -> None:
        if block := self._read():
            self._inlet.put(block)

    def check(self) -> None:
        if self._thread:
            self._thread.check()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(_STUCK_S)

    @property
    def position(self) -> int:
        """The sample being taken now: hardware has taken more than it has handed over."""
        if self._newest is None:
            return 0
        stop, read_s = self._newest
        if self._thread is None or self._speed:
            return stop
        return stop + round((time.perf_counter() - read_s) * self.rate_hz)

    @contextmanager
    def held(self) -> Iterator[int]:
        """The position, with a simulated source standing still so that it can be cued there."""
        with self._making:
            yield self.position

    def _read(self) -> Block | None:
        try:
            block = self._source.read()
        except SourceFault as fault:
            self.fault = str(fault)
            return None
        if block is None:
            self.ended = True
        elif block.stop > block.start:
            if self.fault:
                self.resumed, self.fault = block.stop, None
            self._newest = (block.stop, time.perf_counter())
        return block

    def _run(self) -> None:
        began_s = time.perf_counter()
        while not (self.ended or self._stopping.is_set()):
            if not self._speed:
                if block := self._read():
                    self._inlet.offer(block)
                continue
            with self._making:
                block = self._read()
            if block:
                self._stopping.wait(began_s + block.stop / self.rate_hz / self._speed - time.perf_counter())
                self._inlet.put(block)
