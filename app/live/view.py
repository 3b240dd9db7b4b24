"""Everything that the operator is shown at one moment, and what shows it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from livetpa.plan.model import Plan
from livetpa.terminal.sounds import Sound

if TYPE_CHECKING:
    from livetpa.results.status import Status

Action = Literal["check", "mass", "hit", "blow", "record", "wait", "stop"]
Prompt = Literal["checked", "off", "running", "arm", "query"]
MessageKind = Literal["taken", "refused", "query", "step", "info", "warning"]
Fault = Literal["open", "shorted", "overload", "dead", "faint"]


@dataclass(frozen=True)
class Step:
    """One thing to do. `name` is the point of a `hit`, or the condition of a `record` or a `blow`."""

    action: Action
    name: str = ""


@dataclass(frozen=True)
class Message:
    kind: MessageKind
    text: str
    headline: str = ""
    """A word or two for the large letters."""


@dataclass(frozen=True, eq=False)
class Pulse:
    """The last blow: its force around the peak, and its spectrum in the band, re the highest line."""

    force_n: NDArray[np.float64]
    duration_s: float
    spectrum_db: NDArray[np.float64]
    drop_db: float


@dataclass(frozen=True)
class ChannelLevel:
    name: str
    rms: float
    """In SI units."""
    share_db: float | None
    """The peak re the input's range, where that is known."""
    fault: Fault | None


@dataclass(frozen=True)
class Trace:
    """The reference channel against time, during a recording."""

    channel: str
    seconds: float
    level_db: tuple[float, ...]
    strongest_hz: tuple[float, ...]


@dataclass(frozen=True)
class View:
    plan: Plan
    source: str
    step: Step
    prompt: Prompt | None = None
    expects_blow: bool = False
    armed: bool = False
    hits: Mapping[str, int] = field(default_factory=dict)
    windows: Mapping[str, int] = field(default_factory=dict)
    skipped: frozenset[str] = frozenset()
    status: Status | None = None
    messages: tuple[Message, ...] = ()
    flash: Message | None = None
    """A message that is new enough for the large letters."""
    queried: str = ""
    """The point of the hit that is being queried."""
    move_to: str = ""
    """The point to which the last hit would be reassigned."""
    pulse: Pulse | None = None
    channels: tuple[ChannelLevel, ...] = ()
    has_lead_flags: bool = False
    tapped: str = ""
    trace: Trace | None = None
    settled: float = 1.0
    fault: str | None = None
    disk: str = ""
    warnings: tuple[str, ...] = ()


class Operator(Protocol):
    """The loop's way to the person: a screen, or plain lines."""

    stays_at_stop: bool
    """Whether there is someone who may want to go on after the stop."""

    def keys(self) -> list[str]:
        """The keys pressed since the last call. It never waits."""

    def show(self, view: View) -> None:
        """Called many times a second."""

    def tell(self, message: Message) -> None: ...

    def play(self, sound: Sound) -> None: ...

    def listen(self, *, recording: bool) -> bool:
        """Learn whether a record is being made, and answer whether all sounds are over."""
