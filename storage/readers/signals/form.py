"""The form that every reader gives: the named signals in a file, and a way to read any of them together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.numbers import Mark

Samples = NDArray[np.floating[Any]]
Remarks = tuple[tuple[str, tuple[str, ...]], ...]  # variables, each with its texts
TimeOption = Literal["s", "ms", "us", "ignore", "none"]

MAX_COLUMNS = 1024
CHUNK_VALUES = 1 << 19
HEAD = 256  # so many values tell a time axis from a sensor


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file, and what the job expects of it."""

    rate_hz: float | None = None
    time: TimeOption | None = None  # the first column is time in this unit, is to be ignored, or is a channel
    decimal: Mark | None = None
    select: tuple[str, ...] = ()  # groups, variables or signals, with wildcards
    columns: tuple[str, ...] = ()  # the channel of each signal in turn, or pairs SIGNAL=CHANNEL
    partial: bool = False  # read what there is of a file that is cut off
    job_rate_hz: float | None = None
    channel_names: tuple[str, ...] = ()
    needed: frozenset[str] = frozenset()  # the channels that a recording must have


@dataclass(frozen=True)
class Rate:
    """The sample rates that a file's rounded figures allow."""

    low: float
    high: float
    stated_by: str = field(default="", compare=False)  # a variable or a line
    is_hint: bool = False  # the name it goes by may mean something else, so times and --rate overrule it

    @classmethod
    def about(cls, hz: float, doubt: float = 1e-7, stated_by: str = "", *, is_hint: bool = False) -> "Rate":
        return cls(hz * (1 - doubt), hz * (1 + doubt), stated_by, is_hint)

    @classmethod
    def from_step(cls, printed: str) -> "Rate | None":
        """From a time step in seconds, good to its last printed digit."""
        step = Decimal(printed)
        if not 1e-12 < float(step) < 1e12:
            return None
        # Writers drop trailing zeros, so fewer than three digits don't mean a coarse figure.
        digit = min(10.0 ** int(step.as_tuple().exponent), float(step) / 20)
        doubt = max(0.501 * digit, 1e-9 * float(step))
        return cls(1 / (float(step) + doubt), 1 / (float(step) - doubt))

    @property
    def hz(self) -> float:
        return 2 / (1 / self.low + 1 / self.high)

    def allows(self, hz: float) -> bool:
        return self.low <= hz <= self.high

    def agrees(self, other: "Rate") -> bool:
        return self.low <= other.high and other.low <= self.high


@dataclass(frozen=True)
class Excerpt:
    """Consecutive samples of the signals that were asked for."""

    samples: Samples  # signals × time
    lines: NDArray[np.int64] | None = None  # each sample's line, in a text file
    after_gap: bool = False  # doesn't carry on from the excerpt before
    progress: float | None = None  # the share of the file read so far


Read = Callable[[Sequence[int]], Iterator[Excerpt]]  # from the signals' rows; may be called again and again


@dataclass(frozen=True)
class Signal:
    """One column of numbers, with all that its file says of it."""

    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()  # other names that the file gives it
    header_si_per_unit: float | None = None  # a second statement of the unit, which may disagree
    row: int = 0  # by which `read` knows it
    origin: str = ""  # the variable, TDMS group or UFF set that holds it
    group: tuple[str, ...] = ()  # what it is packed in with other signals, outermost first
    length: int | None = None  # None if only reading tells
    rates: tuple[Rate, ...] = ()  # every rate that the file states for it
    start_s: float = 0.0
    time: "Signal | None" = None
    clips_at: float | None = None  # the converter's full scale
    remarks: Remarks = field(default=(), compare=False)  # the file's other texts, which may speak of it
    doubt: str = ""  # why its numbers may not be in `unit`, and how to save it beyond doubt
    unfit: str = ""  # what it is, if it is no time record
    # Its first values, where the format leaves open whether it is a sensor's or an axis.
    head: Samples | None = field(default=None, compare=False)
    # The rest is not the readers' to fill in.
    read: Read = field(default=lambda rows: iter(()), compare=False)
    number: int = 0  # counted from 1, axes aside
    channel: str | None = None  # as --columns says; "" if that gives its channel to another signal

    @property
    def title(self) -> str:
        return self.name or (f"{self.origin}/{self.number}" if self.origin else str(self.number))


@dataclass(frozen=True)
class Contents:
    signals: Sequence[Signal]
    read: Read
    notes: tuple[str, ...] = ()


def chunked(length: int, width: int, read: Callable[[int, int], Samples]) -> Iterator[Excerpt]:
    """Excerpts of a size that suits `width` signals, from `read(start, count)`."""
    step = max(1024, CHUNK_VALUES // max(width, 1))
    for start in range(0, length, step):
        count = min(step, length - start)
        yield Excerpt(read(start, count), progress=(start + count) / length)


def as_float(values: NDArray[Any]) -> Samples:
    """Single precision stays single, and everything else becomes double."""
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    return values.astype(np.float32 if single else np.float64, copy=False)


def cut_off(place: object, evidence: str) -> InputError:
    return InputError(
        f"{place} is cut off: {evidence}. Copy or save it again, or add --partial to take what is there."
    )
