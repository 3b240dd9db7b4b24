"""Cut a stream into overlapping windows, none of which spans a gap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.daq.records.backlog import Backlog
from livetpa.daq.records.channel_faults import ChannelFaults, channel_faults
from livetpa.daq.records.spectra import window_hop
from livetpa.daq.source import Block, Samples
from livetpa.errors import InputError


@dataclass(frozen=True, eq=False)
class RawWindow:
    """One block of raw samples, not yet tapered."""

    start: int
    samples: Samples
    faults: ChannelFaults


class Windower:
    """Feed it blocks, and it returns each window as soon as the window's last sample has come.

    `watch` lists the rows that count for faults and missing samples; the default is all. Leave out a
    tacho, whose pulses are flat on top. `limits` are the raw swings that the sensors are rated for.
    """

    def __init__(
        self,
        block: int,
        *,
        overlap: float = 0.5,
        full_scale: Sequence[float | None] = (),
        limits: Sequence[float | None] = (),
        watch: Sequence[int] | None = None,
    ) -> None:
        if not 0 <= overlap < 1:
            raise InputError(f"overlap is {overlap!r}; give a share from 0 up to below 1, such as 0.5")
        self.hop = window_hop(block, overlap)
        self.skipped = 0
        """How many windows were left out because they held samples that are not numbers."""
        self._length = block
        self._full_scale = full_scale
        self._limits = limits
        self._watch = watch
        self._backlog = Backlog()
        self._next = 0

    def feed(self, block: Block) -> list[RawWindow]:
        if self._backlog.gap_before(block) is not None:
            self._backlog = Backlog()
        if block.stop == block.start:
            return []
        if not self._backlog:
            self._next = block.start
        self._backlog.append(block)
        windows = []
        while self._next + self._length <= self._backlog.stop:
            window = self._cut(self._next, self._next + self._length)
            if window is None:
                self.skipped += 1
            else:
                windows.append(window)
            self._next += self.hop
        self._backlog.forget_before(self._next)
        return windows

    def _cut(self, start: int, stop: int) -> RawWindow | None:
        samples = self._backlog.samples(start, stop)
        rows = list(range(len(samples)) if self._watch is None else self._watch)
        if not np.isfinite(samples)[rows].all():
            return None
        flags = self._backlog.flags(start, stop)
        return RawWindow(start, samples, channel_faults(samples, flags, rows, self._full_scale, self._limits))
