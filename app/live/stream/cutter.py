"""Cuts the stream into records, and files each under the step that was shown when it happened."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from livetpa.api import Job
from livetpa.daq.records.channel_faults import channel_faults
from livetpa.daq.records.hits import Capture
from livetpa.daq.records.pulse import find_pulse
from livetpa.daq.records.trigger import Trigger
from livetpa.daq.source import Block, StreamInfo
from livetpa.job.intake import HitResult, Recorder
from livetpa.live.stream.blows import MassCheck, check_mass, pulse_of
from livetpa.live.stream.monitor import Monitor
from livetpa.live.stream.sweeps import SweepWatch
from livetpa.live.stream.tracer import Tracer
from livetpa.live.view import WAIT, PulsePlot, Step


@dataclass(frozen=True)
class Judged:
    """A hit, or the blow of an impact condition, is durable."""

    step: Step
    hit: HitResult
    shown_s: float
    """How long its step had been shown when it was struck."""


@dataclass(frozen=True)
class Stray:
    """A blow came when none could be stored."""

    why: str


@dataclass(frozen=True)
class Begun:
    step: Step
    recording: int


@dataclass(frozen=True)
class Swept:
    """A sweep has ended by itself."""

    step: Step


@dataclass(frozen=True)
class Gap:
    why: str
    settling: bool


@dataclass(frozen=True)
class Stored:
    """The records in force have changed in some other way than by a hit."""


Report = Judged | Stray | Begun | Swept | Gap | Stored | MassCheck


class Cutter(ExitStack):
    """One thread uses it. Leaving it closes the recording in progress."""

    def __init__(
        self, job: Job, info: StreamInfo, origin: Mapping[str, object], report: Callable[[Report], None]
    ) -> None:
        super().__init__()
        self.position = 0
        self.automatic = False
        """Set from outside while an automatic hammer's blow is awaited."""
        self.pulse: PulsePlot | None = None
        self.tracer: Tracer | None = None
        self.watch: SweepWatch | None = None
        self.gates_sweeps = True
        """Cleared from outside for a replayed file, which is recorded whole."""
        self.monitor = Monitor(job.plan, info.sample_rate_hz, info.full_scale)
        self._job = job
        self._info = info
        self._rate_hz = info.sample_rate_hz
        self._origin = dict(origin)
        self._report = report
        self._setup = job.hit_setup(info.sample_rate_hz, info.full_scale)
        self._trigger = Trigger(self._setup)
        self._shown: deque[tuple[int, Step]] = deque([(0, WAIT)])
        self._settling = (0, round(info.settling_s * self._rate_hz))
        self._recorder: Recorder | None = None

    @property
    def step(self) -> Step | None:
        """The step in force, or None while the newest one has yet to be reached by the samples."""
        since, step = self._shown[-1]
        return step if since <= self.position else None

    @property
    def settled(self) -> float:
        start, stop = self._settling
        return 1.0 if self.position >= stop else (self.position - start) / (stop - start)

    @property
    def capturing(self) -> bool:
        """Whether a blow's block is still coming in. The monitor sees a pulse sooner than the trigger."""
        if self._recorder:
            return False
        lag_s = self._setup.block / 4 / self._rate_hz
        return self._trigger.capturing or self.monitor.since_blow_s <= lag_s

    def show(self, step: Step, at: int | None) -> None:
        """`step` holds from sample `at` on; None means from the next sample."""
        if step != self._shown[-1][1]:
            self._end_recording()
            self._shown.append((max(self.position if at is None else at, self._shown[-1][0]), step))
            self.tracer = self.watch = None

    def feed(self, block: Block) -> None:
        block = replace(block, samples=block.samples.astype(np.float32, copy=False))
        if block.gap is None and block.start != self.position:
            block = replace(block, gap="the source skipped some samples")
        if block.gap is not None:
            self._break_stream(block, block.gap)
        elif block.start < self._settling[1]:  # The source may find that the sensors need longer.
            start, stop = self._settling
            self._settling = (start, max(stop, block.start + round(block.settling_s * self._rate_hz)))
        self.position = block.stop
        for capture in self._trigger.feed(block):
            self._file(capture)
        self._record(block)
        if block.stop > block.start:
            self.monitor.push(block)
        while len(self._shown) > 1 and self._shown[1][0] < self.position - 3 * self._setup.block:
            self._shown.popleft()

    def finish(self) -> None:
        """The stream has ended."""
        for capture in self._trigger.flush():
            self._file(capture)
        self._end_recording()

    def _break_stream(self, block: Block, why: str) -> None:
        for capture in self._trigger.feed(Block(block.start, block.samples[:, :0], why)):
            self._file(capture)
        self._end_recording()
        self.watch = None
        # Whatever was shown during the gap was shown before these samples.
        step = self._shown[-1][1]
        self._shown = deque([(min(self._shown[-1][0], block.start), step)])
        if block.settling_s:
            self._settling = (block.start, block.start + round(block.settling_s * self._rate_hz))
            if step.action == "record":  # Long enough for the machine to have been stopped.
                self._shown = deque([(block.start, WAIT)])
        self._job.note("gap", why=why, during=step.name)
        self._report(Gap(why, bool(block.settling_s)))

    def _file(self, capture: Capture) -> None:
        pulse = find_pulse(capture.samples[self._setup.hammer])
        struck = capture.start + pulse.peak
        since, step = next((shown for shown in reversed(self._shown) if shown[0] <= struck), (0, WAIT))
        if step.action in ("record", "check"):
            return  # The hammer feels the machine, or is being tapped.
        self.pulse = pulse_of(self._job.plan, capture.samples, pulse, self._rate_hz)
        if struck < self._settling[1]:
            self._report(Stray("the sensors were still settling"))
        elif step.action == "mass":
            self._weigh(capture)
        elif step.is_struck:
            store = self._job.store_hit if step.action == "hit" else self._job.store_blow
            origin = self._origin | {"start": capture.start} | ({"automatic": True} if self.automatic else {})
            hit = store(
                step.name,
                capture,
                sample_rate_hz=self._rate_hz,
                origin=origin,
                full_scale=self._info.full_scale,
            )
            self._report(Judged(step, hit, (struck - since) / self._rate_hz))
            self._job.prepare()  # For the next verdict, now that nobody is waiting.
        else:
            self._report(Stray("no point was ready for it"))

    def _weigh(self, capture: Capture) -> None:
        if (
            capture.gap
            or capture.samples.shape[1] < self._setup.block
            or not np.isfinite(capture.samples).all()
        ):
            self._report(MassCheck(None, "Samples were lost. Hit the mass again."))
            return
        rows = range(len(capture.samples))
        faults = channel_faults(
            capture.samples, capture.flags, rows, self._setup.full_scale, self._setup.limits
        )
        check = check_mass(self._job.plan, capture.samples, self._rate_hz, faults)
        if check.met is not None:
            self._job.note(
                "mass_check",
                met=check.met,
                message=check.message,
                channel=check.channel,
                measured_kg=check.measured_kg,
                known_kg=self._job.plan.checks.mass_kg,
                origin=self._origin,
            )
        self._report(check)

    def _record(self, block: Block) -> None:
        since, step = self._shown[-1]
        samples = block.samples[:, max(0, since - block.start, self._settling[1] - block.start) :]
        if step.action != "record" or not samples.shape[1]:
            return
        block = replace(block, start=block.stop - samples.shape[1], samples=samples)
        plan, condition = self._job.plan, self._job.plan.condition(step.name)
        if self.watch is None and condition.orders and plan.tacho and plan.tacho.channel:
            self.watch = SweepWatch(plan, condition, self._rate_hz, gated=self.gates_sweeps)
        blocks, ended = self.watch.push(block) if self.watch else ([block], False)
        for each in blocks:
            self._store(step, each)
        if ended:
            self._end_recording()
            self._report(Swept(step))

    def _store(self, step: Step, block: Block) -> None:
        is_new = self._recorder is None
        if self._recorder is None:
            self._recorder = self.enter_context(
                self._job.recorder(
                    step.name,
                    sample_rate_hz=self._rate_hz,
                    origin=self._origin,
                    full_scale=self._info.full_scale,
                )
            )
        windows = self._recorder.push(block.samples, **block.flags)
        if is_new and self._recorder.id is not None:
            self._report(Begun(step, self._recorder.id))
        if windows:
            self._report(Stored())
        plan = self._job.plan
        self.tracer = self.tracer or Tracer(plan, plan.condition(step.name).reference, self._rate_hz)
        self.tracer.push(block.samples, self.watch.shaft.rpm if self.watch else None)

    def _end_recording(self) -> None:
        if self._recorder is not None:
            self._recorder = None
            self.close()
            self._report(Stored())
