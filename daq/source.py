"""The seam between whatever produces samples and everything that uses them.

A source is opened once, read until its stream ends, and closed. One thread reads it. Samples are raw:
volts where a channel has a sensitivity, and otherwise the channel's own unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import LivetpaError

Samples = NDArray[np.floating[Any]]
"""Channels × time, raw."""
Flags = Mapping[str, NDArray[np.bool_]]
"""Those of `overload`, `open_lead` and `shorted` that a device gives, each with a boolean per channel."""


class SourceError(LivetpaError):
    """The source can't be opened or can't go on. The message says what to do."""


class SourceFault(SourceError):
    """A passing fault, such as an unplugged chassis: show the message and read again.

    The source waits before it raises, so a loop that retries at once doesn't spin. If samples were lost,
    the next block says so in its `gap`.
    """


@dataclass(frozen=True)
class ChannelRequest:
    """One row of the channel table, as far as a source needs it."""

    name: str
    input: str = ""
    """The socket, as the table spells it, such as "1/0"."""
    role: str = "indicator"
    quantity: str = "acceleration"
    """force, acceleration, velocity, displacement, pressure, voltage, ..."""
    raw_per_si: float = 1.0
    """Raw units per SI unit: 0.00225 for a hammer of 2.25 mV/N."""
    iepe: bool | None = None
    """None leaves this to the source's profile, as it does for the range and the coupling."""
    range_v: float | None = None
    coupling: Literal["ac", "dc"] | None = None
    limit_v: float | None = None
    """The highest output that the sensor is rated for, where that is known."""

    @property
    def powered(self) -> bool:
        """Hammers, accelerometers and microphones take IEPE power unless the table says not; nothing else does."""
        if self.iepe is not None:
            return self.iepe
        return self.role != "tacho" and self.quantity in ("force", "acceleration", "pressure")


@dataclass(frozen=True)
class SourceRequest:
    """What a source is asked for. Blocks hold these channels, in this order."""

    channels: tuple[ChannelRequest, ...]
    sample_rate_hz: float


@dataclass(frozen=True)
class StreamInfo:
    """What an opened source answers."""

    sample_rate_hz: float
    """The real rate, which hardware may have coerced."""
    full_scale: tuple[float | None, ...]
    """Per channel, the raw magnitude at which it clips, or None where that is unknown."""
    settling_s: float = 0.0
    """Samples from the first seconds of the stream are not fit for records."""
    description: str = ""
    """The device, for the job's log."""
    notes: tuple[str, ...] = ()
    """Anything that the operator should be told once."""
    simulated: bool = False
    """The device only pretends to measure, and its records are marked so."""
    applied: Mapping[str, object] = field(default_factory=dict)
    """What the source does to the samples, as JSON values. It is stored with each record."""


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples of every channel. The receiver owns the array: a source never reuses it."""

    start: int
    """The index of the first sample. It starts at 0, and never goes back into an earlier block."""
    samples: Samples
    """Channels × time. It may hold no time at all, if nothing has arrived yet."""
    gap: str | None = None
    """If samples were lost just before this block, why, in words for the operator.

    Without a gap, `start` is the previous block's `stop`. With one, it may be later by any amount.
    """
    overload: NDArray[np.bool_] | None = None
    """Per channel, whether the device saw an overload during this block. None: not available."""
    open_lead: NDArray[np.bool_] | None = None
    """Per channel, whether the device found its lead open. None: not available."""
    shorted: NDArray[np.bool_] | None = None
    """Per channel, whether the device found its lead shorted. None: not available."""
    settling_s: float = 0.0
    """How long the sensors need to settle, counted from this block's start: after a gap, or if they are slow."""

    @property
    def stop(self) -> int:
        """The index after the last sample."""
        return self.start + int(self.samples.shape[1])

    @property
    def flags(self) -> Flags:
        given = {"overload": self.overload, "open_lead": self.open_lead, "shorted": self.shorted}
        return {name: raised for name, raised in given.items() if raised is not None}


@runtime_checkable
class Source(Protocol):
    """Anything that yields sample blocks: a chassis, the simulated rig, a replayed recording."""

    def open(self, request: SourceRequest) -> StreamInfo:
        """Start the stream, or raise `SourceError` and hold nothing."""

    def read(self) -> Block | None:
        """Wait for the next block, a tenth of a second or less. None means that the stream has ended.

        Raises `SourceFault` if reading may be tried again, and `SourceError` if not, as on a source that
        is not open.
        """

    def close(self) -> None:
        """Let go of the device. It is safe at any time, and more than once."""


@dataclass(frozen=True)
class Cue:
    """What the screen is asking the operator to do.

    | action | name | The operator |
    |---|---|---|
    | hit | a point | stops the machine if it runs, and strikes once |
    | run | a condition | runs it until the next cue; for an `impact` condition, strikes once |
    | quiet | | stops the machine, and drops any blow not yet struck |
    | mass | a channel | strikes `mass_kg` once, with that sensor on it |
    | tap | a channel | taps that sensor once |

    A blow lands after the previous one has died away, and never within `lead_s` of the cue.
    """

    action: Literal["hit", "run", "quiet", "mass", "tap"]
    name: str = ""
    mass_kg: float = 1.0
    lead_s: float = 0.3
    tip: str = ""
    """Of the hammer, for a hit."""


@runtime_checkable
class Cued(Protocol):
    """A source with a simulated operator, who can't read the screen and so has to be told."""

    def cue(self, cue: Cue) -> None:
        """Safe to call from any thread. It replaces an earlier cue whose blow has not yet been struck."""
