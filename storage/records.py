"""The entries of a journal, as the rest of the program sees them.

All kinds draw their `id` from one rising series, so it is also their place in the journal. The series
has gaps, because each chunk of a stream takes a number too. An id is never changed or used again.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from livetpa.errors import InputError

Meta = dict[str, Any]


@dataclass(frozen=True)
class Layout:
    """What all the records of a store share. The first hit or recording fixes it."""

    channels: tuple[str, ...]
    sample_rate_hz: float
    block: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        if not self.channels or len(set(self.channels)) != len(self.channels):
            raise InputError(f"A store needs channels with distinct names, not {list(self.channels)}.")
        if not (0 < self.sample_rate_hz < float("inf") and self.block > 0):
            raise InputError(
                f"A store needs a positive rate and block, not {self.sample_rate_hz} Hz and {self.block}."
            )


@dataclass(frozen=True, slots=True)
class Stamped:
    """What every entry has. `time` is ISO 8601 in UTC, and `meta` is the caller's own JSON."""

    id: int
    uuid: str
    time: str
    software: str
    meta: Meta
    word: ClassVar[str] = "entry"


@dataclass(frozen=True, slots=True)
class HitEntry(Stamped):
    """One block of raw samples, kept as row `index` of the array of hits."""

    index: int
    word = "hit"


@dataclass(frozen=True, slots=True)
class RecordingEntry(Stamped):
    """The start of one unbroken stream of raw samples."""

    dtype: str
    chunk_samples: int
    word = "recording"


@dataclass(frozen=True, slots=True)
class RecordingEnd(Stamped):
    """The orderly end of a stream. A recording without one is still running, or was cut short."""

    recording: int
    length: int


@dataclass(frozen=True, slots=True)
class WindowEntry(Stamped):
    """`length` samples of a stream from `start`, with `lines` lines of their spectrum from `first_line`."""

    recording: int
    start: int
    length: int
    first_line: int
    lines: int
    index: int
    dtype: str
    word = "window"


@dataclass(frozen=True, slots=True)
class FrfsEntry(Stamped):
    """FRFs from elsewhere, as `parts` tables of one shape. It is independent of the store's layout."""

    parts: int
    word = "FRF record"


@dataclass(frozen=True, slots=True)
class Note(Stamped):
    """Something said about the job, such as its set-up or a correction. The store does not interpret it."""

    kind: str
    word = "note"


@dataclass(frozen=True, slots=True)
class Lost:
    """A confirmed entry that neither copy of the journal holds. It may have been of any kind."""

    id: int


Entry = HitEntry | RecordingEntry | RecordingEnd | WindowEntry | FrfsEntry | Note | Lost


@dataclass(frozen=True)
class NewWindow:
    """A window that is yet to be stored. `spectrum` is channels × lines."""

    start: int
    length: int
    first_line: int
    spectrum: ArrayLike
    meta: Meta
