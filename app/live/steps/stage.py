"""The step in force: it is asked about, then shown, and only then are samples filed under it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from livetpa.live.steps.hands import AutomaticHammer, SimulatedHand
from livetpa.live.steps.route import Route
from livetpa.live.stream.feed import Feed
from livetpa.live.stream.pipeline import Pipeline
from livetpa.live.view import CHECK, STOP, WAIT, News, Prompt, Step

_SPIN_UP_S = 1.0


@dataclass(frozen=True)
class Station:
    """What a test is run with. A `hand` is a simulated operator; `only` is the step of a replayed file."""

    pipeline: Pipeline
    feed: Feed
    route: Route
    tell: Callable[[News], None]
    hammer: AutomaticHammer | None
    hand: SimulatedHand | None
    only: Step | None
    change: str = ""
    """What had to be done to the cables or the hammer for this part of the test."""

    @property
    def armed(self) -> bool:
        return self.hammer is not None and self.hammer.armed

    @property
    def awaited(self) -> bool:
        return self.hammer is not None and self.hammer.awaited

    def disarm(self) -> None:
        if self.hammer:
            self.hammer.disarm()


class Stage:
    def __init__(self, station: Station) -> None:
        self.step = WAIT
        self.entries = 0
        self.phase: Literal["held", "unseen", "live"] = "held"
        """A hit or a blow is `unseen` until it is on the screen: blows still belong to the step before."""
        self.question: Prompt | None = None
        self.asked_s = -math.inf
        """When a question last came or went."""
        self.chosen = False
        """Whether the operator chose or confirmed the step, and so can't be surprised by it."""
        self._station = station
        self._machine_off = False
        self._since = 0

    @property
    def recording(self) -> bool:
        return self.step.action == "record" and self.phase == "live"

    @property
    def live_s(self) -> float:
        station = self._station
        return (station.pipeline.state.position - self._since) / station.feed.rate_hz * (self.phase == "live")

    def enter(self, step: Step, *, chosen: bool, ask: bool) -> None:
        """With `ask`, even a simulated test waits for the question about the machine to be answered."""
        station = self._station
        station.disarm()
        self.step, self.chosen, self.phase = step, chosen, "held"
        self.entries += 1
        self.question = None if station.only else station.route.question(step, machine_off=self._machine_off)
        if self.question:
            self.asked_s = time.monotonic()
        if self.question == "running" or step in (STOP, CHECK):
            self._machine_off = False
        if self.question not in ("off", "running"):
            self._open()
        elif station.hand and not ask:
            self.confirm()
        else:
            self._switch(WAIT)

    def confirm(self) -> None:
        self._machine_off, self.question, self.chosen = self.question == "off", None, True
        self._open()

    def shown(self, *, quiet: bool) -> None:
        if self.phase == "unseen" or (self.phase == "held" and quiet and self._waits_for_quiet):
            self._go_live()

    @property
    def _waits_for_quiet(self) -> bool:
        """A recording does, unless it is replayed: that is taken from its first sample."""
        return self.step.action == "record" and not (self.question or self._station.only)

    def _open(self) -> None:
        if self._waits_for_quiet:
            self._switch(WAIT)
        elif self.step.is_struck:
            self.phase = "unseen"
        else:
            self._go_live()

    def _go_live(self) -> None:
        self.phase = "live"
        self._switch(self.step)

    def _switch(self, step: Step) -> None:
        station = self._station
        with station.feed.held() as position:
            self._since = position
            if station.hand:
                station.hand.begin(step)
                steady = step.action == "record" and not station.route.is_runup(step)
                position += round((_SPIN_UP_S if steady else 0.05) * station.feed.rate_hz)
            station.pipeline.show(step, position)
