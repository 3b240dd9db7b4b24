"""The newest hit and the recording in progress, read back from the store."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from livetpa.daq.records.pulse import find_pulse
from livetpa.daq.source import Block, Samples
from livetpa.job.ledger import Hit, Recording
from livetpa.job.records import View
from livetpa.live.stream.blows import pulse_of
from livetpa.live.stream.last_hit import FrfPlotter
from livetpa.live.stream.sweeps import Speedometer
from livetpa.live.stream.tracer import Tracer
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real
from livetpa.storage.errors import DamagedRecord
from livetpa.web.watching.watch import Signals

_MOST_S = 5.0
"""Further behind a recording than this, its trace begins anew."""
_PIECE_S = 0.1


class StoredSignals:
    def __init__(self) -> None:
        self._plotter = FrfPlotter()
        self._basis: object = None
        self._of_hit: Signals | None = None
        self._tail: _Tail | None = None

    def newest(self, view: View, *, follow: bool) -> tuple[Signals, str]:
        """With the condition that is being recorded, if one is and we are to `follow` it."""
        ledger = view.ledger
        last = ledger.recordings[-1] if ledger.recordings else None
        if follow and last and not (last.blow or last.id in ledger.finished) and last.id > _last_hit(view):
            own = view.arranged(view.arrangement_of(last.id))
            if self._tail is None or not self._tail.keeps_up(own, last):
                self._tail = _Tail(own, last)
            with suppress(DamagedRecord):
                self._tail.read(own)
            return Signals(own.plan, trace=self._tail.tracer.trace), last.condition
        self._tail = None
        if (basis := (_last_hit(view), len(ledger.corrections), ledger.corrections[-1:])) != self._basis:
            self._basis, self._of_hit = basis, self._hit(view, ledger.hits[-1]) if ledger.hits else None
        return self._of_hit or Signals(view.plan), ""

    def _hit(self, view: View, hit: Hit) -> Signals | None:
        own = view.arranged(view.arrangement_of(hit.id))
        plan = own.plan
        if hit.point not in (point.name for point in plan.points):
            return None
        with suppress(DamagedRecord):
            block = _raw(plan, own.hit(hit.id))
            pulse = pulse_of(plan, block, find_pulse(block[plan.hammer_row]), own.lines.sample_rate_hz)
            return replace(Signals(plan, pulse), frf=self._plotter.plot(own, hit.id))
        return None


class _Tail:
    def __init__(self, view: View, recording: Recording) -> None:
        plan, self._rate_hz = view.plan, view.lines.sample_rate_hz
        condition = plan.condition(recording.condition)
        self.tracer = Tracer(plan, condition.reference, self._rate_hz)
        self._meter = (
            Speedometer(plan, self._rate_hz)
            if condition.orders and plan.tacho and plan.tacho.channel
            else None
        )
        self._id = recording.id
        self._position = max(0, view.store.stream_length(self._id) - round(_MOST_S / 2 * self._rate_hz))

    def keeps_up(self, view: View, recording: Recording) -> bool:
        behind = view.store.stream_length(recording.id) - self._position
        return recording.id == self._id and behind <= _MOST_S * self._rate_hz

    def read(self, view: View) -> None:
        start, self._position = self._position, view.store.stream_length(self._id)
        if start == self._position:
            return
        samples, step = (
            _raw(view.plan, view.recording(self._id, start, self._position)),
            self._rate_hz * _PIECE_S,
        )
        for piece in np.array_split(samples, 1 + int(samples.shape[1] / step), axis=1):
            if self._meter:
                self._meter.push(Block(0, piece))
            self.tracer.push(piece, self._meter.rpm if self._meter else None)


def _last_hit(view: View) -> int:
    return view.ledger.hits[-1].id if view.ledger.hits else 0


def _raw(plan: Plan, si: Real) -> Samples:
    """As the live test's own signals are, but with the corrections in them."""
    return np.asarray(si * [[channel.raw_per_si] for channel in plan.channels])
