"""Whatever strikes in the operator's place: an automatic hammer, or the simulated rig's own operator."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from livetpa.daq.hammers.hammer import HammerError, Striker
from livetpa.daq.source import Cue, Cued
from livetpa.errors import LivetpaError
from livetpa.live.stream.feed import Feed
from livetpa.live.stream.pipeline import State
from livetpa.live.view import Step
from livetpa.plan.model import Plan

_PULSE_WITHIN_S = 3.0
_PAUSE_S = 1.0
"""It can't be armed this soon after a key or a change of point: that press was meant to stop it."""
_REFUSALS_IN_A_ROW = 3
_SIMULATED_PULSE_WITHIN_S = 30.0
_SIMULATED_FAILURES = 12


class AutomaticHammer:
    """Strikes once at a time, and only while armed. The serial line is waited for in a thread of its own."""

    def __init__(self, striker: Striker, feed: Feed, sample_rate_hz: float, block: int) -> None:
        self.armed = False
        self.armable = False
        self._armable_from: int | None = None
        self._pause = round(_PAUSE_S * sample_rate_hz)
        self._striker = striker
        self._feed = feed
        self._patience = round(_PULSE_WITHIN_S * sample_rate_hz) + block // 4
        self._block = block
        self._line = ThreadPoolExecutor(1, "livetpa-hammer")
        self._calls: deque[Future[str | None]] = deque()
        self._due: float | None = None
        self._rest_until = 0
        self._refusals = 0
        self._problems: list[str] = []

    @property
    def awaited(self) -> bool:
        """A strike has been sent, and its blow is neither judged nor given up."""
        return self._due is not None

    def arm(self, point: str) -> None:
        self.armed, self.armable, self._refusals = True, False, 0
        self._call(lambda: self._striker.arm(point))

    def disarm(self) -> None:
        """Armed or not, it then pauses before it is `armable` again."""

        def disarm() -> str | None:
            self._striker.disarm()
            return self._striker.warning

        self.armable, self._armable_from = False, None
        if self.armed:
            self.armed = False
            self._call(disarm)

    def judged(self, *, accepted: bool) -> None:
        self._due = None
        self._refusals = 0 if accepted else self._refusals + 1
        if not accepted:
            self._rest_until = self._feed.position + self._block  # It may have been the ringing.
        if self._refusals >= _REFUSALS_IN_A_ROW:
            self._give_up(
                f"{self._refusals} hits in a row were refused. Put the cause right, then arm again."
            )

    def tick(self, state: State, *, wanted: bool) -> list[str]:
        """Strike if a blow is `wanted`. Returns what has gone wrong, in words for the operator."""
        while self._calls and self._calls[0].done():
            try:
                self._problems += filter(None, [self._calls.popleft().result()])
            except HammerError as error:
                # The failure has disarmed it, but a later call may be about to arm it again.
                self.armed = self.armed and bool(self._calls)
                self.disarm()
                self._problems += filter(None, [str(error), self._striker.warning])
        if not self._calls:
            self._advance(state, wanted)
        if self._armable_from is None:
            self._armable_from = state.position + self._pause
        self.armable = not self.armed and state.position >= self._armable_from
        problems, self._problems = self._problems, []
        return problems

    def close(self) -> None:
        self.armed = False
        self._line.shutdown(cancel_futures=True)
        self._striker.close()

    def _advance(self, state: State, wanted: bool) -> None:
        if self._due == math.inf:
            self._due = self._feed.position + self._patience
        if self._due is not None:
            if self._feed.fault or (state.position > self._due and not state.capturing):
                self._due = None
                self._give_up("No pulse followed the strike. Check the hammer's reach and its force cable.")
        elif self.armed and wanted:
            if self._striker.armed_at is None:
                self._give_up(
                    "The hammer has reached its cap of strikes at this point. Arm it again to go on."
                )
            elif self._striker.ready and state.position >= self._rest_until:
                self._due = math.inf
                self._call(self._striker.strike)

    def _give_up(self, why: str) -> None:
        if self.armed:
            self._problems.append(f"{why} The hammer is disarmed.")
            self.disarm()

    def _call(self, call: Callable[[], str | None]) -> None:
        self._calls.append(self._line.submit(call))


class SimulatedHand:
    """Tells the rig's operator, who can't read the screen, what it asks for."""

    def __init__(self, source: Cued, plan: Plan, sample_rate_hz: float, tip: str) -> None:
        self._source, self._tip = source, tip
        self._plan = plan
        self._rate_hz = sample_rate_hz
        self._due: float | None = None
        self._failures = 0
        self._taps = 0
        sensors = [channel for channel in plan.channels if channel.quantity == "acceleration"]
        self._sensors = [channel.name for channel in sensors or plan.indicators]

    def begin(self, step: Step) -> None:
        self._due = None
        self._source.cue(Cue("run", step.name) if step.action == "record" else Cue("quiet"))

    def judged(self, *, accepted: bool, why: str = "") -> None:
        self._due = None
        self._failures = 0 if accepted else self._failures + 1
        if self._failures >= _SIMULATED_FAILURES:
            raise LivetpaError(
                f"the simulated operator gives up after {self._failures} bad hits in a row: {why}. "
                f"Change {self._plan.folder / 'plan.toml'} to suit, and run again."
            )

    def tick(self, step: Step, state: State, *, wanted: bool) -> None:
        if self._due is not None and state.position > self._due and not state.capturing:
            self.judged(accepted=step.action == "check", why="no pulse reached the trigger")
        if self._due is not None or not (wanted or step.action == "check"):
            return
        self._due = state.position + _SIMULATED_PULSE_WITHIN_S * self._rate_hz
        if step.action == "check":
            self._due = state.position + 2 * self._rate_hz
            self._source.cue(Cue("tap", self._sensors[self._taps % len(self._sensors)]))
            self._taps += 1
        elif step.action == "mass":
            checks = self._plan.checks
            self._source.cue(Cue("mass", checks.mass_channel or self._sensors[0], checks.mass_kg or 1.0))
        else:
            self._source.cue(Cue("hit" if step.action == "hit" else "run", step.name, tip=self._tip))
