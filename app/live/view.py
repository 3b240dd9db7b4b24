"""What a live test shows at one moment, and the commands that it takes. All of it is immutable."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Samples
from livetpa.job.intake import HitResult
from livetpa.plan.model import Plan
from livetpa.results.status import Status

Prompt = Literal["checked", "off", "running", "arm", "query"]
Fault = Literal["open", "shorted", "overload", "dead", "faint"]
Verb = Literal[
    "confirm", "forward", "skip", "back", "next", "previous", "choose",
    "undo", "overrule", "reassign", "disarm", "quit", "interrupt",
]  # fmt: skip
Topic = Literal[
    "step", "move_on", "skipped", "note", "fault", "gap", "no_windows", "hammer", "disarmed", "display_lost",
    "taken", "refused", "queried", "hasty", "stray", "mass_good", "mass_failed", "mass_unclear",
    "kept", "undone", "nothing_to_undo", "not_in_use", "overruled", "nothing_to_overrule", "incomplete",
    "reassigned", "nothing_to_reassign", "resembles_none", "no_destination", "swept",
]  # fmt: skip


@dataclass(frozen=True)
class Step:
    """One thing to do. `name` is the point of a `hit`, or the condition of a `record` or a `blow`."""

    action: Literal["check", "mass", "hit", "blow", "record", "wait", "stop"]
    name: str = ""

    @property
    def is_struck(self) -> bool:
        return self.action in ("hit", "blow")


CHECK, MASS, WAIT, STOP = Step("check"), Step("mass"), Step("wait"), Step("stop")


@dataclass(frozen=True)
class Command:
    """`forward` confirms a question, or else skips. `choose` goes to `step`. Every verb disarms a hammer."""

    verb: Verb
    step: Step = WAIT


@dataclass(frozen=True, eq=False)
class News:
    """Something that has happened, for a display to put into words."""

    topic: Topic
    step: Step = WAIT
    detail: str = ""
    """The cause, as the source or a check gave it, or the other point concerned."""
    number: int = 0
    """A hit's count at its point, or the id of a corrected record."""
    hit: HitResult | None = None
    prompt: Prompt | None = None


@dataclass(frozen=True, eq=False)
class PulsePlot:
    """The last blow: its force around the peak, and its spectrum in the band, re the highest line."""

    force_n: NDArray[np.float64]
    duration_s: float
    spectrum_db: NDArray[np.float64]
    drop_db: float
    frequency_hz: NDArray[np.float64]
    block: Samples
    """All channels × time, raw."""
    sample_rate_hz: float


@dataclass(frozen=True, eq=False)
class FrfPlot:
    """The last hit's FRF to one sensor, on the lines that the hammer's tip serves. It follows the verdict."""

    point: str
    channel: str
    is_driving_point: bool
    """False if the point has no such sensor in this set-up, and the one that responds most stands in."""
    unit: str
    frequency_hz: NDArray[np.float64]
    last: NDArray[np.complex128]
    last_in_use: bool
    earlier: NDArray[np.complex128]
    """Hits × lines: the newest others in use with this set-up and tip. A check hit has the reused ones."""
    coherence: NDArray[np.float64] | None
    """Of all those in use, which are `averages` many. One hit has none."""
    averages: int


@dataclass(frozen=True)
class ChannelLevel:
    name: str
    rms: float
    """In SI units."""
    share_db: float | None
    """The peak re the input's range, where that is known."""
    fault: Fault | None


@dataclass(frozen=True, eq=False)
class Trace:
    """The reference channel against time, during a recording."""

    channel: str
    seconds: float
    level_db: tuple[float, ...]
    strongest_hz: tuple[float, ...]
    rpm: tuple[float, ...] = ()
    """NaN without a tacho's reading."""
    spectra_db: tuple[NDArray[np.float32], ...] = ()
    """The rms level on each line, for each of those times."""
    newest_db: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    frequency_hz: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Shaft:
    """The speed, in a condition that has orders and a tacho."""

    rpm: float | None
    """None while the tacho gives no reading."""
    waiting: bool = False
    """Whether nothing is recorded yet, since the speed has still to enter the planned range."""
    ends_itself: bool = False


@dataclass(frozen=True)
class LiveView:
    plan: Plan
    source: str
    step: Step
    prompt: Prompt | None = None
    change: str = ""
    """The cables to move and the tip to fit, which the channel check follows."""
    moment: str = ""
    """Changes with the step and the question. An answer to an earlier moment is dropped."""
    expects_blow: bool = False
    recording: bool = False
    """Whether a sound would get into a record."""
    armed: bool = False
    hits: Mapping[str, int] = field(default_factory=dict)
    windows: Mapping[str, int] = field(default_factory=dict)
    skipped: frozenset[str] = frozenset()
    status: Status | None = None
    provisional: bool = False  # the status is a quick one after a hit, and the exact one will follow
    news: tuple[News, ...] = ()
    flash: News | None = None
    """What has only just happened."""
    queried: str = ""
    """The point of the hit that is being queried."""
    move_to: str = ""
    """The point to which the last hit would be reassigned."""
    pulse: PulsePlot | None = None
    frf: FrfPlot | None = None
    channels: tuple[ChannelLevel, ...] = ()
    has_lead_flags: bool = False
    tapped: str = ""
    trace: Trace | None = None
    shaft: Shaft | None = None
    settled: float = 1.0
    fault: str | None = None
    disk_bytes: int = 0
    disk_s: float = 0.0
    """How long a recording would fit into the free `disk_bytes`."""
    low_disk: bool = False

    def hits_wanted(self, point: str) -> int:
        """The minimum or, with FRFs from elsewhere, the check hits."""
        if self.status is None or self.status.frfs.kind == "own":
            return self.plan.target.min_hits
        return self.plan.frfs.check_hits * (point in self.status.frfs.check_hits)
