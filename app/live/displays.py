"""Views go out to any number of displays, each in a thread of its own, and their commands queue up."""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Protocol

from livetpa.live.stream.background import Background
from livetpa.live.view import Command, LiveView, News
from livetpa.plan.model import Plan

_FRAME_S = 0.2
_FLASH_S = 2.5
_CLOSING_S = 2.0


class Display(Protocol):
    def tell(self, plan: Plan, news: News) -> None:
        """Called for all news, in order."""

    def show(self, view: LiveView) -> Iterable[Command]:
        """Returns the commands given since the last call. A slow display misses views."""


class Operator(Display, Protocol):
    """The display at the rig. It alone can arm a hammer, and no step begins until it has shown it."""

    stays_at_stop: bool
    """Whether there is someone who may want to go on after the stop."""

    @property
    def quiet(self) -> bool:
        """Whether all its sounds are over."""


@dataclass(frozen=True)
class Reply:
    view: LiveView
    commands: tuple[Command, ...]
    may_arm: bool


class _Relay:
    def __init__(self, plan: Plan, display: Display, *, may_arm: bool = False) -> None:
        self.inbox: SimpleQueue[News | LiveView | None] = SimpleQueue()
        self._replies: SimpleQueue[Reply | None] = SimpleQueue()
        self._busy = False

        def serve() -> None:
            while (item := self.inbox.get()) is not None:
                if isinstance(item, News):
                    display.tell(plan, item)
                else:
                    self._replies.put(Reply(item, tuple(display.show(item)), may_arm))

        self.thread = Background("livetpa-display", serve, lambda: self._replies.put(None))

    def exchange(self, view: LiveView, wait_s: float | None) -> Reply | None:
        """One that is still busy with an earlier view gets no new one, and is not waited for."""
        was_busy, reply = self._busy, None
        if not was_busy:
            self.inbox.put(view)
        with suppress(Empty):
            reply = self._replies.get(not was_busy, wait_s)
        self._busy = reply is None
        return reply


class Displays:
    """The operator's display is given one frame's time to answer, and no other is waited for at all.

    `in_step` waits for the operator's without limit: that source has no clock, and its run must repeat.
    """

    def __init__(self, plan: Plan, operator: Operator, others: Sequence[Display], *, in_step: bool) -> None:
        self.replies: deque[Reply] = deque()
        self.news: deque[News] = deque(maxlen=40)
        self._flash: tuple[News | None, float] = (None, -math.inf)
        self._operator = _Relay(plan, operator, may_arm=True)
        self._others = [_Relay(plan, display) for display in others]
        self._last: LiveView | None = None
        self._wait_s = None if in_step else _FRAME_S

    @property
    def flash(self) -> News | None:
        news, told_s = self._flash
        return news if time.monotonic() < told_s + _FLASH_S else None

    def tell(self, news: News) -> None:
        self.news.append(news)
        if news.topic != "step":
            self._flash = (news, time.monotonic())
        for relay in (self._operator, *self._others):
            relay.inbox.put(news)

    def publish(self, view: LiveView) -> bool:
        """Returns whether the operator has been shown this step, this question and all the news."""
        self._last = view
        replies = [relay.exchange(view, 0) for relay in self._others]
        own = self._operator.exchange(view, self._wait_s)
        self._operator.thread.check()
        self.replies += (reply for reply in (own, *replies) if reply and reply.commands)
        for relay in [relay for relay in self._others if relay.thread.error]:
            self._others.remove(relay)
            self.tell(News("display_lost", detail=repr(relay.thread.error)))
        return own is not None and (own.view.moment, own.view.news) == (view.moment, view.news)

    def close(self) -> None:
        """The other displays are left with the last view. The operator's would only ask its question."""
        deadline_s = time.monotonic() + _CLOSING_S
        for relay in self._others:
            relay.inbox.put(self._last)
        for relay in (self._operator, *self._others):
            relay.inbox.put(None)
            relay.thread.join(max(0, deadline_s - time.monotonic()))
