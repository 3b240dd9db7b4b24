"""What the trigger and the judge are told, and what they answer."""

import math
from dataclasses import dataclass, field, fields

from livetpa.daq.source import Flags, Samples
from livetpa.errors import InputError


@dataclass(frozen=True)
class HitRules:
    """The thresholds by which hits are found and refused: the plan's [hits] table."""

    trigger_n: float = 0.0
    """Smaller pulses are ignored. Whatever this is, a pulse must stand clear of the hammer's own noise."""
    pre_trigger: float = 1 / 32
    """The share of the block that is kept before the pulse."""
    double_hit_ratio: float = 0.1
    min_force_n: float = 0.0
    min_peak_to_noise_db: float = 30.0
    max_spectrum_drop_db: float = 20.0
    ringing_before_db: float = 26.0
    """How far below the response any ringing from an earlier blow must lie."""
    ringing_after_db: float = 40.0
    """How far the response should have decayed by the end of the block."""

    def __post_init__(self) -> None:
        for name in (item.name for item in fields(self)):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
                raise InputError(f"{name} is {value!r}; give a number, zero or more")
            if name.endswith("_db") and value > 200:
                raise InputError(f"{name} is {value!r}; give at most 200 dB")
        if not 0 < self.pre_trigger <= 0.25:
            raise InputError(
                f"pre_trigger is {self.pre_trigger!r}; give a share of the block, above 0 and at most 0.25"
            )
        if not 0 < self.double_hit_ratio <= 1:
            raise InputError(
                f"double_hit_ratio is {self.double_hit_ratio!r}; give a ratio up to 1, such as 0.1 for 10%"
            )


@dataclass(frozen=True)
class HitSetup:
    """The part of a plan that bears on hits. Rows count channels, from 0."""

    block: int
    sample_rate_hz: float
    band_hz: tuple[float, float]
    hammer: int
    responses: tuple[int, ...]
    """The rows that enter the FRFs. Others, such as a tacho's, are carried along and not judged."""
    names: tuple[str, ...] = ()
    newtons_per_raw: float = 1.0
    full_scale: tuple[float | None, ...] = ()
    rules: HitRules = field(default_factory=HitRules)
    limits: tuple[float | None, ...] = ()
    """Per channel, the raw swing that its sensor is rated for."""
    oversampled: bool = False
    """The source has looked for clipping at a far higher rate."""


@dataclass(frozen=True, eq=False)
class Capture:
    """The raw samples around one pulse: a whole block, unless a gap or the stream's end cut it short."""

    start: int
    samples: Samples
    gap: str | None = None
    flags: Flags = field(default_factory=dict)


@dataclass(frozen=True)
class Finding:
    """One thing wrong with a hit: a code for programs, and words for the operator."""

    code: str
    message: str


@dataclass(frozen=True)
class Judgement:
    """Whether a hit is taken, why not, and the figures that decided it."""

    refusals: tuple[Finding, ...]
    warnings: tuple[Finding, ...]
    peak_n: float
    peak_index: int
    polarity: int
    second_blow: float
    """The next highest blow, as a share of the highest."""
    spectrum_drop_db: float
    suggested_block: int | None = None

    @property
    def accepted(self) -> bool:
        return not self.refusals

    @property
    def codes(self) -> tuple[str, ...]:
        return tuple(finding.code for finding in self.refusals)

    @property
    def reason(self) -> str:
        return "; ".join(finding.message for finding in self.refusals)
