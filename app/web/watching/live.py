"""The page as one more display of a test that this program is running."""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from livetpa.api import Job
from livetpa.live.view import WAIT, Command, LiveView, News
from livetpa.plan.model import Plan
from livetpa.plots.subject import Subject
from livetpa.results.cores import leave_one_free
from livetpa.results.milestones import Milestone
from livetpa.web.watching.watch import Sight, Signals, Stamp

_MOST_MILESTONES = 600
_KEPT_S = 1.0
_OF_THE_LAST_RECORD = ("undo", "overrule", "reassign")


class LiveWatch:
    """The test only ever leaves its newest view here, and takes what commands there are."""

    def __init__(self, job: Job) -> None:
        self._job = job
        plan = job.records.view().plan
        self._sight = Sight("live", plan, Signals(plan), WAIT)
        self._commands: SimpleQueue[tuple[Command, tuple[int, int], Future[bool]]] = SimpleQueue()
        self._moment: object = None
        self._moments = self._told = 0
        self._records = Stamp()
        self._wanted_s = 0.0
        self._subject: tuple[int, Subject] | None = None

    def sight(self) -> Sight:
        return self._sight

    def subject(self, sight: Sight) -> Subject:
        """Whatever they lack of the records will bring another status, and the page will ask again."""
        kept = self._subject
        if kept is None or kept[0] < sight.records:
            self._subject = kept = None
            leave_one_free()
            results = self._job.shared_results()
            kept = self._subject = self._sight.records, Subject(results)
        self._wanted_s = time.monotonic()
        return kept[1]

    def close(self) -> None:
        self._subject = None

    def ask(self, command: Command, seen: tuple[int, int]) -> Future[bool]:
        """The result is False if the test had moved on from what the page showed. Cancelled, it does nothing."""
        taken = Future[bool]()
        self._commands.put((command, seen, taken))
        return taken

    def tell(self, plan: Plan, news: News) -> None:
        self._told += 1

    def show(self, view: LiveView) -> list[Command]:
        if (moment := (view.moment, view.step, view.change)) != self._moment:
            self._moment, self._moments = moment, self._moments + 1
        sight = self._sight
        milestones = sight.milestones
        if view.status and view.status is not sight.status:
            kept = milestones[::2] if len(milestones) >= _MOST_MILESTONES else milestones
            milestones = (*kept, Milestone.of(view.status))
        is_outdated = view.recording or view.status is not sight.status
        if is_outdated and time.monotonic() > self._wanted_s + _KEPT_S:
            self._subject = None  # The window sums would be copied for it.
        self._sight = replace(
            sight,
            signals=Signals(view.plan, view.pulse, view.frf, view.trace),
            step=view.step,
            status=view.status,
            records=self._records.of(view.status),
            view=view,
            seen=(self._moments, self._told),
            milestones=milestones,
        )
        return list(self._due(view))

    def _due(self, view: LiveView) -> Iterator[Command]:
        """At most one for each moment, so that a double tap or two pages can't do a thing twice."""
        with suppress(Empty):
            while True:
                command, (moment, told), taken = self._commands.get_nowait()
                if not taken.set_running_or_notify_cancel():
                    continue
                is_fresh = moment == self._moments and (
                    told == self._told or command.verb not in _OF_THE_LAST_RECORD
                )
                if view.armed or command.verb == "disarm":
                    taken.set_result(True)
                    yield Command("disarm")
                    continue
                taken.set_result(is_fresh)
                if is_fresh:
                    self._moments += 1
                    yield command
