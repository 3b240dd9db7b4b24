"""Find hammer pulses in a stream, and cut a block around each.

Every decision is made on stretches whose edges follow from the samples alone, so the result doesn't depend
on how the stream was split into blocks.
"""

import numpy as np

from livetpa.daq.records.backlog import Backlog
from livetpa.daq.records.hits import Capture, HitSetup
from livetpa.daq.records.pulse import ForcePulse, centre, count_runs, find_pulse
from livetpa.daq.source import Block, Samples

_NOISE_MULTIPLE = 10.0
"""Gaussian noise never reaches this many standard deviations."""
_HANDLING = 0.02
"""Without a threshold, a pulse under this share of a blow just before is the hammer being drawn back."""
_HANDLING_S = 0.5
_MOST_PEAKS = 12
"""A block with more separate peaks of nearly full height holds interference, not a blow."""


class Trigger:
    """Feed it blocks, and it returns each hit as soon as the hit's last sample has come."""

    def __init__(self, setup: HitSetup) -> None:
        self._setup = setup
        self._lead = max(round(setup.rules.pre_trigger * setup.block), 2)
        self._frame = max(setup.block // 4, 16)
        self._asked = setup.rules.trigger_n / abs(setup.newtons_per_raw)
        self._reset()

    def _reset(self) -> None:
        self._backlog = Backlog()
        self._searched = 0  # no pulse is looked for before this index
        self._free = 0  # no capture may begin before this index, which lies past the last hit's pulses
        self._uncut = 0  # the end of the last hit's block
        self._last_height = 0.0
        self._onset: int | None = None
        self._opening_gap: str | None = None

    @property
    def capturing(self) -> bool:
        """Whether a pulse has been seen whose block is not yet complete."""
        return self._onset is not None

    def feed(self, block: Block) -> list[Capture]:
        captures = []
        gap = self._backlog.gap_before(block)
        if gap is not None:
            captures = self._drain(ended=True, gap=gap)
            self._reset()
            self._opening_gap = gap
        if block.stop > block.start:
            if not self._backlog:
                self._searched = self._free = self._uncut = block.start
            self._backlog.append(block)
            captures += self._drain(ended=False)
            self._backlog.forget_before(self._searched - self._setup.block)
        return captures

    def flush(self) -> list[Capture]:
        """End the stream, and return a hit that the end cut short. The next block starts a new stream."""
        captures = self._drain(ended=True)
        self._reset()
        return captures

    def _drain(self, *, ended: bool, gap: str | None = None) -> list[Capture]:
        captures: list[Capture] = []
        while self._backlog:
            if self._onset is None:
                self._onset = self._search(ended)
            if self._onset is None:
                break
            start = max(self._onset - self._lead, self._free)
            stop = min(start + self._setup.block, self._backlog.stop)
            if stop - start < self._setup.block and not ended:
                break
            pulse = find_pulse(self._hammer(start, stop))
            first = start + self._first_blow(pulse)
            if first > self._onset + self._lead // 2:
                # What fired the trigger was a mere touch. The real blow gets a whole block of its own.
                self._onset = self._searched = first
                continue
            self._onset = None
            self._searched = stop
            if self._is_a_blow(pulse, start):
                captures.append(self._cut(start, stop, pulse, gap))
                self._free = start + self._after_last_blow(pulse)
                self._uncut = stop
                self._last_height = pulse.height
        return captures

    def _hammer(self, start: int, stop: int) -> Samples:
        row = self._setup.hammer
        return self._backlog.samples(start, stop, slice(row, row + 1)).ravel()

    def _search(self, ended: bool) -> int | None:
        """The first sample, from `_searched` on, that stands clear of the noise around it."""
        while self._searched < self._backlog.stop:
            stop = min(self._searched + self._frame, self._backlog.stop)
            if stop - self._searched < self._frame and not ended:
                return None
            context = max(stop - 2 * self._frame, self._backlog.start)
            force, noise = centre(self._hammer(context, stop))
            size = np.abs(force[self._searched - context :])
            above = np.flatnonzero(size > max(self._threshold(noise, stop), 0.01 * size.max()))
            if above.size:
                return self._searched + int(above[0])
            self._searched = stop
        return None

    def _first_blow(self, pulse: ForcePulse) -> int:
        """Where the force first matters. An earlier, smaller blow stays in the block, to be judged."""
        share = min(self._setup.rules.double_hit_ratio, 0.1)
        return int(np.argmax(pulse.force >= share * pulse.height))

    @staticmethod
    def _after_last_blow(pulse: ForcePulse) -> int:
        return int(np.flatnonzero(pulse.force >= 0.1 * pulse.height)[-1]) + 1

    def _threshold(self, noise: float, index: int) -> float:
        just_after = index < self._uncut + _HANDLING_S * self._setup.sample_rate_hz
        return max(_NOISE_MULTIPLE * noise, self._asked or _HANDLING * self._last_height * just_after)

    def _is_a_blow(self, pulse: ForcePulse, start: int) -> bool:
        if pulse.height <= self._threshold(pulse.noise, start + pulse.peak):
            return False
        return count_runs(np.abs(pulse.force) > 0.7 * pulse.height) <= _MOST_PEAKS

    def _cut(self, start: int, stop: int, pulse: ForcePulse, gap: str | None) -> Capture:
        whole = stop - start == self._setup.block
        if not whole and gap is None:
            # A recording that ends early may still hold a whole block, with more of it before the pulse.
            start = min(start, max(stop - self._setup.block, self._uncut))
        if whole:
            gap = self._opening_gap if pulse.onset == 0 else None
        return Capture(start, self._backlog.samples(start, stop), gap, self._backlog.flags(start, stop))


def find_hits(samples: Samples, setup: HitSetup) -> list[Capture]:
    """Every hit in a whole recording of channels × time."""
    trigger = Trigger(setup)
    return trigger.feed(Block(0, samples)) + trigger.flush()
