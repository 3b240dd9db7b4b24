"""The simulated rig behind the source seam, with an operator who follows cues."""

import threading
from collections.abc import Callable
from functools import partial

from livetpa.daq.pacing import BLOCK_S, Pace
from livetpa.daq.rig.rig import Rig
from livetpa.daq.rig.signals import Signals
from livetpa.daq.source import Block, Cue, SourceError, SourceRequest, StreamInfo


class RigSource:
    """An endless stream at the rig's own rate. `speed` is 1 for real time, and None for no waiting.

    The samples depend only on the seed, and on the blocks between which each cue came.
    """

    def __init__(self, rig: Rig, *, speed: float | None = 1.0) -> None:
        self._rig = rig
        self._pace = Pace(speed)
        self._step = max(round(BLOCK_S * rig.sample_rate_hz), 1)
        self._open = False
        self._rows: list[int] = []
        self._lock = threading.Lock()
        self._position = 0
        self._condition: str | None = None
        self._planned: tuple[int, Callable[[], Signals]] | None = None
        self._sounding: tuple[int, Signals] | None = None
        self._calm_from = 0

    def open(self, request: SourceRequest) -> StreamInfo:
        spec, names = self._rig.spec, [channel.name for channel in request.channels]
        channels, known = len(spec.channels), {channel.name: row for row, channel in enumerate(spec.channels)}
        self._rows = list(range(channels))
        if any(channel.setups for channel in spec.channels) and known.keys() >= set(names):
            self._rows = [known[name] for name in names]
        elif len(request.channels) != channels:
            raise SourceError(
                f"the simulated rig has {channels} channels, and {len(request.channels)} were asked for. "
                "Build it from the same plan."
            )
        with self._lock:
            self._position = self._calm_from = 0
            self._sounding = None
        self._open = True
        self._pace.restart()
        return StreamInfo(self._rig.sample_rate_hz, (None,) * len(names), description="simulated rig")

    def cue(self, cue: Cue) -> None:
        rig = self._rig
        condition, blow = None, None
        if cue.action == "hit":
            blow = partial(rig.strike, rig.spec.point(cue.name).name, tip=cue.tip or None)
        elif cue.action == "run" and rig.spec.condition(cue.name).kind == "impact":
            blow = partial(rig.blow, cue.name)
        elif cue.action == "run":
            condition = cue.name
            rig.restart(condition)
        elif cue.action != "quiet":
            rig.spec.row(cue.name)  # an unknown name is the caller's error, and not the reading thread's
            blow = partial(rig.tap, cue.name)
            if cue.action == "mass":
                blow = partial(rig.strike_mass, cue.name, cue.mass_kg)
        with self._lock:
            if self._condition is not None:  # leave a quiet pre-trigger after the machine stops
                self._calm_from = max(self._calm_from, self._position + rig.block // 4)
            self._condition = condition
            due = max(self._position + round(cue.lead_s * rig.sample_rate_hz), self._calm_from)
            self._planned = None if blow is None else (due, blow)

    def read(self) -> Block:
        if not self._open:
            raise SourceError("the simulated rig is not open")
        # Waiting comes first, so that the block shows every cue that was given before it was due.
        self._pace.wait_until((self._position + self._step) / self._rig.sample_rate_hz)
        with self._lock:
            start, condition = self._position, self._condition
            self._position += self._step
            due = self._planned if self._planned and self._planned[0] < self._position else None
            if due:
                self._planned = None
                self._calm_from = due[0] + self._rig.block + self._rig.block // 8
        samples = self._rig.background(self._step)
        if condition is not None:
            samples += self._rig.machine(condition, self._step)
        self._add_blow(samples, start)
        if due:
            self._sounding = (due[0], due[1]())
            self._add_blow(samples, start)
        return Block(start, samples[self._rows])

    def close(self) -> None:
        self._open = False

    def _add_blow(self, samples: Signals, start: int) -> None:
        if self._sounding is not None:
            struck, blow = self._sounding
            part = blow[:, max(start - struck, 0) : start + self._step - struck]
            first = max(struck - start, 0)
            samples[:, first : first + part.shape[1]] += part
