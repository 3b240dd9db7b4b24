"""What spoils a hit or a window on one channel: a faulty lead, an overload, or a sensor beyond its limit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from livetpa.daq.records.clipping import clipped
from livetpa.daq.records.hits import Finding
from livetpa.daq.source import Flags, Samples

ChannelFaults = Mapping[str, tuple[int, ...]]
"""For each code that was found, its rows. The most basic comes first."""

_MOST_NAMES = 4
_WORDS = {
    "open_lead": ("open lead on", "Check the cable and both plugs"),
    "shorted": ("short circuit on", "Change the cable"),
    "overload": ("overload on", "Hit more softly"),
    "sensor_limit": (
        "sensor overload on",
        "Hit more softly, or give the sensor's rated output as limit_v in channels.csv",
    ),
}


def channel_faults(
    samples: Samples,
    flags: Flags,
    rows: Sequence[int],
    full_scale: Sequence[float | None] = (),
    limits: Sequence[float | None] = (),
) -> ChannelFaults:
    """The faults of these rows, each row under its most basic one: an open lead also overloads its input."""
    clear = np.zeros(len(samples), dtype=bool)
    found = {code: flags.get(code, clear) for code in _WORDS}
    found["overload"] = found["overload"] | clipped(samples, full_scale)
    found["sensor_limit"] = clear.copy()
    for row in rows if limits else ():
        found["sensor_limit"][row] = _swings_beyond(samples[row], limits[row])
    faults, left = {}, list(rows)
    for code, raised in found.items():
        if faulty := tuple(row for row in left if raised[row]):
            faults[code] = faulty
            left = [row for row in left if not raised[row]]
    return faults


def findings(faults: ChannelFaults, names: Sequence[str], *, with_cure: bool) -> Iterator[Finding]:
    """The faults in words. The cures are those for a hit."""
    for code, rows in faults.items():
        what, cure = _WORDS[code]
        shown = ", ".join(names[row] if names else f"channel {row + 1}" for row in rows[:_MOST_NAMES])
        more = f" and {len(rows) - _MOST_NAMES} more" if len(rows) > _MOST_NAMES else ""
        yield Finding(code, f"{what} {shown}{more}" + (f". {cure}" if with_cure else ""))


def _swings_beyond(signal: Samples, limit: float | None) -> bool:
    """A sensor's limit is a swing about its bias, which a DC-coupled recording still holds."""
    if limit is None or not signal.size or not np.ptp(signal) > limit:
        return False
    return bool(np.abs(signal - np.median(signal)).max() > limit)
