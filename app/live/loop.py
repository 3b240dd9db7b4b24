"""A live test from start to end. Any exit disarms the hammer, closes the source and leaves the job whole."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from threadpoolctl import threadpool_limits

from livetpa.api import Job
from livetpa.daq.hammers.hammer import Striker
from livetpa.daq.source import Cued, Source, StreamInfo
from livetpa.errors import LivetpaError
from livetpa.live import changes
from livetpa.live.desktop import console_closing, kept_awake
from livetpa.live.displays import Display, Displays, Operator
from livetpa.live.hardware import source_request
from livetpa.live.origin import changed_delays, check_before_opening, check_origin, mass_checks, origin_of
from livetpa.live.steps.conductor import Conductor
from livetpa.live.steps.controls import Controls
from livetpa.live.steps.hands import AutomaticHammer, SimulatedHand
from livetpa.live.steps.route import Route
from livetpa.live.steps.stage import Station
from livetpa.live.stream.feed import Feed
from livetpa.live.stream.pipeline import Pipeline
from livetpa.live.view import CHECK, MASS, STOP, WAIT, News, Step
from livetpa.live.viewer import Viewer
from livetpa.results.status import Status

Ending = Literal["stop", "quit", "interrupted", "ended", "change"]

_TURN_S = 0.02
_LAST_HIT_S = 4.0
"""On leaving, the wait for a blow beyond the length of its block."""
_LINGER_S = 2.0
_SWITCH_S = 0.001 if sys.platform == "win32" else 0.0005  # Windows' waits are whole milliseconds
"""A verdict takes the interpreter back from the estimate dozens of times, and waits this long each time."""


@dataclass(frozen=True)
class Playback:
    """How to run a source that is not hardware: the simulated rig, or a recording of the step `only`."""

    origin: Mapping[str, object]
    rate_hz: float
    speed: float | None = None
    """Times real time. None runs in step with storage and the estimate, and so repeats exactly."""
    only: Step | None = None


@dataclass(frozen=True)
class RunSummary:
    ending: Ending
    status: Status
    dropped: int
    """Samples per channel for which the queue had no room."""
    longest_queue_s: float
    storing_s: float
    skipped: frozenset[str] = frozenset()


def measure(
    job: Job,
    source: Source,
    operator: Operator,
    *,
    displays: Sequence[Display] = (),
    hammer: Striker | None = None,
    playback: Playback | None = None,
) -> RunSummary:
    """Follow the advice from where the job stands to its stop. It opens and closes the source.

    With roving sensors or several tips it does so for each arrangement in turn, with that set-up's channels.
    """
    run = partial(
        _measure, source=source, operator=operator, displays=displays, hammer=hammer, playback=playback
    )
    if not (job.plan.roves or job.plan.tips) or (playback and playback.only):
        return run(job, change="", skipped=frozenset())
    before, after, skipped = None, changes.to_begin_with(job), frozenset[str]()
    while True:
        own = job.arranged(after.setup or None, after.tip or None)
        summary = run(own, change=changes.instruction(job.plan, before, after), skipped=skipped)
        if summary.ending != "change":
            return summary
        before, after, skipped = after, changes.advised(summary.status.next, after), summary.skipped


def _measure(
    job: Job,
    *,
    source: Source,
    operator: Operator,
    displays: Sequence[Display],
    hammer: Striker | None,
    playback: Playback | None,
    change: str,
    skipped: frozenset[str],
) -> RunSummary:
    """One opening of the source. `change` is what the operator must first do to the cables or the hammer."""
    if playback:
        check_origin(job, playback.origin)
    else:
        check_before_opening(job)
    acquisition = replace(
        job.plan.acquisition, sample_rate_hz=playback.rate_hz if playback else job.sample_rate_hz
    )
    with ExitStack() as stack:
        # First, so that a console that is closed waits for all the rest of the clean-up.
        closed = stack.enter_context(console_closing(hammer.disarm if hammer else lambda: None))
        stack.enter_context(kept_awake())
        if hammer:
            stack.callback(hammer.close)
        job.prepare()  # Before the source starts to fill its buffer.
        stack.callback(source.close)
        info = source.open(source_request(replace(job.plan, acquisition=acquisition)))
        origin = playback.origin if playback else origin_of(info)
        check_origin(job, origin)
        info = replace(info, notes=(*info.notes, *changed_delays(job, origin)))
        rate_hz = job.check_rate(
            info.sample_rate_hz, what=info.description or "the source", coerced=not playback
        )
        interrupted = stack.enter_context(_signals())
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_S)
        # The estimate's matrices are too small to gain from more threads, and idle ones spin on a verdict's core.
        stack.enter_context(threadpool_limits(1, user_api="blas"))
        info = replace(info, sample_rate_hz=rate_hz)
        loop = _Loop(job, source, info, origin, operator, displays, hammer, playback, change, skipped)
        with closing(loop.displays):
            with closing(loop):
                ending = loop.run(lambda: interrupted() or closed.is_set())
            return loop.summary(ending)


@contextmanager
def _signals() -> Iterator[Callable[[], bool]]:
    """Ctrl-C and its kin become a flag, so that nothing is broken off half done."""
    caught: list[int] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
                number = getattr(signal, name, None)
                if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                    before = signal.signal(number, lambda number, _: caught.append(number))
                    stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        yield lambda: bool(caught)


class _Loop:
    def __init__(
        self,
        job: Job,
        source: Source,
        info: StreamInfo,
        origin: Mapping[str, object],
        operator: Operator,
        others: Sequence[Display],
        striker: Striker | None,
        playback: Playback | None,
        change: str,
        skipped: frozenset[str],
    ) -> None:
        plan, rate_hz = job.plan, info.sample_rate_hz
        self._job, self._info, self._operator, self._playback = job, info, operator, playback
        self._in_step = playback is not None and playback.speed is None
        self.displays = Displays(plan, operator, others, in_step=self._in_step)
        self._pipeline = Pipeline(job, info, {**origin, "device": info.description}, plots=True)
        self._pipeline.skip(skipped)
        self._feed = Feed(source, self._pipeline.inlet, rate_hz, speed=playback.speed if playback else None)
        hammer = AutomaticHammer(striker, self._feed, rate_hz, plan.acquisition.block) if striker else None
        hand = (
            SimulatedHand(source, plan, rate_hz, job.arrangement.tip)
            if playback and isinstance(source, Cued)
            else None
        )
        only = playback.only if playback else None
        route = Route(plan, job.arrangement, len(job.records.plan.reference_rows))
        station = Station(self._pipeline, self._feed, route, self.displays.tell, hammer, hand, only, change)
        self._conductor = Conductor(job, station, self._opening(changed=bool(change)))
        name = str(origin["source"]) if playback else info.description or "live"
        self._viewer = Viewer(plan, name, self._conductor, self.displays)
        self._announced = 0
        self._patience = 4 * job.window_length + 30 * rate_hz
        self._progress: tuple[object, int] = (None, 0)

    def _opening(self, *, changed: bool) -> list[Step]:
        ledger = self._job.ledger
        is_new = not (ledger.hits or ledger.recordings)
        check = changed or self._playback is None or (is_new and not self._in_step)
        checks = mass_checks(self._job, simulated=self._playback is not None or self._info.simulated)
        passed = bool(checks) and checks[-1]["met"]
        return [CHECK] * check + [MASS] * (self._job.plan.checks.mass_kg is not None and not passed)

    def run(self, interrupted: Callable[[], bool]) -> Ending:
        conductor, controls, replies = self._conductor, Controls(self._conductor), self.displays.replies
        for note in filter(None, (*self._info.notes, conductor.station.change)):
            self.displays.tell(News("note", detail=note))
        self._publish()
        if not self._in_step:
            self._feed.start()
        while True:
            # Commands go first, so that they answer what was shown.
            verbs = {command.verb for reply in replies for command in reply.commands}
            if interrupted() or verbs & {"quit", "interrupt"}:
                self._let_last_hit_end()
                return "quit" if "quit" in verbs else "interrupted"
            while replies:
                controls.take(replies.popleft())
            if self._in_step:
                if conductor.stage.step != WAIT:
                    self._feed.pull()
                self._pipeline.wait()
            conductor.turn(0.0 if self._in_step else _TURN_S)
            self._publish()
            self._feed.check()
            self._watch_recording()
            if self._feed.ended:
                return "ended"
            if conductor.guide.change_due and not replies:
                self._let_last_hit_end()
                return "change"
            if conductor.stage.step == STOP and not self._operator.stays_at_stop:
                self._linger(interrupted)
                return "stop"

    def close(self) -> None:
        try:
            if hammer := self._conductor.station.hammer:
                hammer.close()
        finally:
            self._feed.stop()
            self._pipeline.close()

    def summary(self, ending: Ending) -> RunSummary:
        while self._conductor.collect():
            pass
        status, inlet = self._pipeline.state.status, self._pipeline.inlet
        assert status is not None  # Closing the pipeline waits for it.
        if self._conductor.stage.step == STOP and ending == "quit":
            ending = "stop"
        longest_s = inlet.most_samples / self._info.sample_rate_hz
        return RunSummary(
            ending, status, inlet.dropped, longest_s, self._pipeline.busy_s, self._pipeline.skipped
        )

    def _publish(self) -> None:
        conductor, stage, displays = self._conductor, self._conductor.stage, self.displays
        if stage.entries != self._announced and stage.step not in (WAIT, STOP):
            displays.tell(News("step", stage.step, prompt=conductor.prompt))
        self._announced = stage.entries
        seen = displays.publish(self._viewer.view())
        quiet = seen and self._operator.quiet
        conductor.act(quiet=quiet and not displays.replies)  # One of them may be meant to stop the hammer.
        if seen:
            stage.shown(quiet=quiet)

    def _watch_recording(self) -> None:
        """A recording that yields no usable window would fill the disk and never end."""
        state, step = self._pipeline.state, self._conductor.stage.step
        mark = (state.step, state.count(step), state.settled)
        if mark != self._progress[0] or state.step is None or state.step.action != "record":
            self._progress = (mark, state.position)
        elif state.position - self._progress[1] > self._patience:
            why = f"{step.name} has given no usable window for half a minute. Is a channel overloaded, or a lead open?"
            if self._playback and not self._playback.only:
                raise LivetpaError(why)
            self._progress = (mark, state.position)
            self.displays.tell(News("no_windows", detail=why))

    def _let_last_hit_end(self) -> None:
        """A blow that has been struck gets the rest of its block."""
        station = self._conductor.station
        station.disarm()
        block_s = self._job.plan.acquisition.block / self._info.sample_rate_hz
        deadline_s = time.monotonic() + block_s + _LAST_HIT_S
        heard = self._feed.position
        while time.monotonic() < deadline_s and not (self._feed.ended or self._feed.fault):
            if self._in_step:
                self._pipeline.wait()
            self._conductor.collect(_TURN_S)
            state = self._pipeline.state
            if not (state.capturing or station.awaited or state.position < heard):
                return
            if self._in_step:
                self._feed.pull()

    def _linger(self, interrupted: Callable[[], bool]) -> None:
        """Let the last sound end."""
        deadline_s = time.monotonic() + _LINGER_S
        while not (self._operator.quiet or interrupted()) and time.monotonic() < deadline_s:
            time.sleep(_TURN_S)
            self.displays.publish(replace(self._viewer.view(), recording=False))
