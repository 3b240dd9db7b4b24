"""What every format's reader hands over: columns of samples, a chunk at a time, as the file has them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.numbers import Mark

Samples = NDArray[np.floating[Any]]
TimeOption = Literal["s", "ms", "us", "ignore", "none"]
T = TypeVar("T")

MAX_COLUMNS = 1024
CHUNK_VALUES = 1 << 19


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about a file, and what the job expects of it."""

    rate_hz: float | None = None
    time: TimeOption | None = None  # the first column is time in this unit, is to be ignored, or is a channel
    decimal: Mark | None = None
    select: tuple[str, ...] = ()  # groups or variables, with wildcards
    partial: bool = False  # read what there is of a file that is cut off
    job_rate_hz: float | None = None
    channel_names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Column:
    name: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()  # other names that the file gives it
    header_si_per_unit: float | None = None  # a second statement of the unit, which may disagree


@dataclass(frozen=True)
class Rate:
    """The sample rates that a file's rounded figures allow."""

    low: float
    high: float

    @classmethod
    def exactly(cls, hz: float) -> "Rate":
        return cls(hz * (1 - 1e-9), hz * (1 + 1e-9))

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


@dataclass(frozen=True)
class Chunk:
    samples: Samples  # columns × time
    lines: NDArray[np.int64] | None = None  # each sample's line, in a text file
    after_gap: bool = False  # doesn't carry on from the chunk before
    progress: float | None = None  # the share of the file read so far


@dataclass(frozen=True)
class Source:
    """One set of columns that were sampled together. `chunks` can be called again and again."""

    label: str  # the file, and the group or variable in it
    columns: tuple[Column, ...]
    chunks: Callable[[], Iterator[Chunk]]
    rate: Rate | None = None
    timed: bool | None = None  # whether the first column is time; None if the format doesn't say
    clips_at: float | None = None  # the converter's full scale
    notes: tuple[str, ...] = ()


def chunked(length: int, width: int, read: Callable[[int, int], Samples]) -> Iterator[Chunk]:
    """Chunks of a size that suits `width` columns, from `read(start, count)`."""
    step = max(1024, CHUNK_VALUES // max(width, 1))
    for start in range(0, length, step):
        count = min(step, length - start)
        yield Chunk(read(start, count), progress=(start + count) / length)


def as_float(values: NDArray[Any]) -> Samples:
    """Single precision stays single, and everything else becomes double."""
    single = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    return values.astype(np.float32 if single else np.float64, copy=False)


def cut_off(place: object, evidence: str) -> InputError:
    return InputError(
        f"{place} is cut off: {evidence}. Copy or save it again, or add --partial to take what is there."
    )


def selected(named: Mapping[str, T], options: ReadOptions, path: Path, what: str) -> dict[str, T]:
    """The entries that `--select` names, or all of them without it."""
    if not options.select:
        return dict(named)
    chosen: dict[str, T] = {}
    for pattern in options.select:
        names = [name for name in named if name == pattern or fnmatchcase(name.lower(), pattern.lower())]
        if not names:
            raise InputError(f"{path} has no {what} {pattern!r}. Give --select one of {names_of(named)}.")
        chosen |= {name: named[name] for name in names}
    return chosen


def only_or_selected(sources: dict[str, Source], options: ReadOptions, path: Path, what: str) -> list[Source]:
    """Several recordings in one file may belong to different points, so the user has to choose."""
    if len(sources) == 1:
        return list(sources.values())
    if not options.select:
        raise InputError(
            f"{path} holds {len(sources)} recordings, in the {what}s {names_of(sources)}. "
            'Name one with --select, or take them all with --select "*".'
        )
    return [replace(source, label=f"{path}, {what} {name}") for name, source in sources.items()]


def names_of(named: Mapping[str, object]) -> str:
    names = [repr(name) for name in named]
    return ", ".join(names[:12]) + (", …" if len(names) > 12 else "")
