"""What the page shows at one moment, and where that comes from."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from livetpa.errors import InputError
from livetpa.live.view import FrfPlot, LiveView, PulsePlot, Step, Trace
from livetpa.plan.model import Plan
from livetpa.plots.subject import Glance, Subject
from livetpa.results.milestones import Milestone
from livetpa.results.status import Status

_serials = itertools.count(1)


@dataclass(frozen=True)
class Signals:
    """The newest hit, and the recording in progress. The `plan` has the channels of their set-up."""

    plan: Plan
    pulse: PulsePlot | None = None
    frf: FrfPlot | None = None
    trace: Trace | None = None


@dataclass(frozen=True, eq=False)
class Sight:
    mode: Literal["live", "followed", "stored"]
    """Whether this program is measuring the job, another one is, or none."""
    plan: Plan
    signals: Signals
    step: Step
    status: Status | None = None
    records: int = 0
    """Rises whenever the records or the plan change."""
    is_behind: bool = False
    """Whether there are records that the status has yet to take in."""
    problem: str = ""
    view: LiveView | None = None
    seen: tuple[int, int] = (0, 0)
    """Of a live test: the step or question, and the last news. A command names those that it answers."""
    milestones: Sequence[Milestone] = ()

    @property
    def marked(self) -> str:
        """The point to hit, or the sensor that was tapped."""
        if self.view and self.step.action == "check":
            return self.view.tapped
        if self.step.action == "blow":
            return self.plan.condition(self.step.name).point
        return self.step.name if self.step.action == "hit" else ""

    def glance(self) -> Glance:
        if self.status is None:
            raise InputError(self.problem or "Working out the first estimate.")
        return Glance(self.plan, self.status)


class Watch(Protocol):
    def sight(self) -> Sight:
        """It returns at once."""

    def subject(self, sight: Sight) -> Subject:
        """All the results, as of `sight` or later. It may take long, and one thread asks at a time."""

    def close(self) -> None: ...


class Stamp:
    """A number that is new whenever any of the things given is another object than last time."""

    def __init__(self) -> None:
        self._last: tuple[tuple[object, ...], int] = ((), 0)

    def of(self, *things: object) -> int:
        last, serial = self._last
        if not serial or any(a is not b for a, b in zip(things, last, strict=True)):
            serial = next(_serials)
            self._last = things, serial
        return serial
