"""The shaft's speed as the samples come in, and when a sweep begins and ends."""

from collections import deque
from dataclasses import replace

import numpy as np

from livetpa.daq.source import Block
from livetpa.live.view import Shaft
from livetpa.plan.model import Condition, Plan
from livetpa.processing.orders.frames import SampleStream
from livetpa.processing.orders.pulses import latest_rpm
from livetpa.processing.orders.speed import SLOWEST_RPM

_EVERY_S = 0.1
_MEMORY_S = 1.5
_MARGIN_S = 1.5  # recorded before and after the planned speeds, for the gates and the filter
_HELD_S = 10.0
_INSIDE = 0.02  # a machine that idles at a planned end is not yet within this share of it
_STALLED_S = 3.0
_BLIND_S = 2.0
_ABSURD = 4.0  # a speed this many times outside the range is not believed


class Speedometer:
    """`rpm` is None while the tacho gives no steady reading."""

    def __init__(self, plan: Plan, sample_rate_hz: float) -> None:
        assert plan.tacho is not None
        self.rpm: float | None = None
        self._row, self._pulses = plan.channel_names.index(plan.tacho.channel), plan.tacho.pulses_per_rev
        self._channel, self._rate_hz = plan.channels[self._row], sample_rate_hz
        self._recent, self._new = np.empty(0), 0

    def push(self, block: Block) -> None:
        row = np.nan_to_num(block.samples[self._row], posinf=0, neginf=0) / self._channel.raw_per_si
        self._recent = np.append(self._recent, row)[-round(_MEMORY_S * self._rate_hz) :]
        self._new += len(row)
        if self._new < _EVERY_S * self._rate_hz:
            return
        if self._channel.quantity == "speed":
            rpm = abs(float(self._recent[-self._new :].mean()))
            self.rpm = rpm if rpm >= SLOWEST_RPM else None
        else:
            self.rpm = latest_rpm(SampleStream.of(self._recent, self._rate_hz), self._pulses)
        self._new = 0


class SweepWatch:
    """Holds a run-up's samples back until the speed enters the planned range, from either side.

    Without a believable speed nothing is held back for long, so that a tacho's fault loses no recording.
    """

    def __init__(self, plan: Plan, condition: Condition, sample_rate_hz: float, *, gated: bool) -> None:
        self._meter, self._rate_hz = Speedometer(plan, sample_rate_hz), sample_rate_hz
        self._range = condition.rpm if gated and condition.kind == "runup" else None
        self._held: deque[Block] = deque()
        self._now_s = self._seen_s = self._outside_s = 0.0
        self._has_swept = False
        self._wait()

    def _wait(self) -> None:
        self._waiting = self._range is not None
        self._came_from = 0  # −1 for below the range, and 1 for above
        self._furthest, self._furthest_s = -np.inf, 0.0
        self._end_s = np.inf

    @property
    def shaft(self) -> Shaft:
        return Shaft(self._meter.rpm, self._waiting, self._range is not None)

    def push(self, block: Block) -> tuple[list[Block], bool]:
        """The blocks to record now, and whether the sweep ends with them."""
        self._meter.push(block)
        self._now_s += block.samples.shape[1] / self._rate_hz
        if self._range is None:
            return [block], False
        rpm = self._meter.rpm
        if rpm is not None and self._range[0] / _ABSURD < rpm < self._range[1] * _ABSURD:
            self._seen_s = self._now_s
        else:
            rpm = None
        if self._waiting:
            return self._hold(replace(block, samples=block.samples.copy()), rpm, *self._range), False
        if rpm is not None:
            self._follow(rpm, *self._range)
        ended = self._now_s >= self._end_s
        if ended:
            self._has_swept = True
            self._wait()
        return [block], ended

    def _hold(self, block: Block, rpm: float | None, low: float, high: float) -> list[Block]:
        self._held.append(block)
        if rpm is not None and not low <= rpm <= high:
            self._outside_s = self._now_s
        kept_s = min(self._now_s - self._outside_s + _MARGIN_S, _HELD_S)
        while block.stop - self._held[0].stop > kept_s * self._rate_hz:
            self._held.popleft()
        if rpm is None:
            self._waiting = self._has_swept or self._now_s - self._seen_s < _BLIND_S
        elif side := _side(rpm, low, high):
            self._came_from = side
        else:
            self._waiting = False
        if self._waiting:
            return []
        held, self._held = list(self._held), deque()
        return held

    def _follow(self, rpm: float, low: float, high: float) -> None:
        side = _side(rpm, low, high)
        if not self._came_from:  # it began inside the range, or with no speed
            self._came_from = side
            return
        along = (rpm - low if self._came_from < 0 else high - rpm) / (high - low)
        if along > self._furthest + 0.002:
            self._furthest, self._furthest_s = along, self._now_s
        stalled = side == -self._came_from and self._now_s > self._furthest_s + _STALLED_S
        turned_back = self._furthest > 0.2 and along < self._furthest - 0.2
        if along >= 1 or stalled or turned_back:
            self._end_s = min(self._end_s, self._now_s + _MARGIN_S)


def _side(rpm: float, low: float, high: float) -> int:
    slack = min(_INSIDE, (high - low) / (4 * high))
    return -1 if rpm < low * (1 + slack) else 1 if rpm > high * (1 - slack) else 0
