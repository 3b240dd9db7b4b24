"""How high a short pulse was before the anti-alias filter rounded it off.

A pulse of a few samples or less comes out of the filter lower and wider, so it can clip the input and leave
no sample near the rail. The filter keeps its area, though, and the slight fall of its spectrum gives its
duration. The half sine with that area and duration is no higher than a hammer's rounded pulse, and no lower
than a half sine whose top was cut off.
"""

from dataclasses import dataclass

import numpy as np

from livetpa.daq.records.pulse import ForcePulse

_LONGEST = 7
"""Samples. Those of a longer pulse show its peak."""
_REACH = 32
_PROBES = (((0.06, 0.35), 3), ((0.03, 0.15), _LONGEST))
"""Two frequencies as shares of the rate, clear of AC coupling and inside any filter's flat band; and the
longest pulse whose spectrum is still well short of its first null there."""
_RIPPLE = 0.005
"""The filter's gain is taken to be flat to this share."""
_MEASURABLE = 0.025
"""A smaller fall of the spectrum between the probes doesn't give a duration."""
_SHORTEST_S = 50e-6
"""About the shortest contact of a steel tip."""


@dataclass(frozen=True)
class PeakBounds:
    """The raw height of a pulse ahead of the filter."""

    least: float
    most: float


def true_peak(pulse: ForcePulse, sample_rate_hz: float) -> PeakBounds:
    seen = PeakBounds(pulse.height, pulse.height)
    if pulse.height == 0 or pulse.width > _LONGEST:
        return seen
    # Where the block begins too late for the filter's ringing, the spectrum is not to be trusted.
    whole = _REACH // 2 <= pulse.peak < pulse.force.size - _REACH // 2
    reach = min(_REACH, pulse.peak, pulse.force.size - 1 - pulse.peak) if whole else _REACH
    offsets = np.arange(-reach, reach + 1)
    # Flat in the middle, so that it leaves the pulse alone and tapers only the ringing.
    taper = np.sin(np.pi / 2 * np.clip((reach - np.abs(offsets)) / (reach - _LONGEST), 0, 1)) ** 2
    force = np.pad(pulse.force, reach)[pulse.peak + reach + offsets] * taper
    noise = pulse.noise * float(np.linalg.norm(taper))
    for probes, longest in _PROBES:
        low, high = np.abs(np.exp(-2j * np.pi * np.outer(probes, offsets)) @ force)
        fall, doubt = 1 - high / low, _RIPPLE + 4 * noise / low
        durations = np.linspace(min(_SHORTEST_S * sample_rate_hz, 1), longest, 200)
        cycles = np.outer(probes, durations)
        half_sines = (np.sinc(cycles - 0.5) + np.sinc(cycles + 0.5)) * durations / 2  # of unit height
        falls = 1 - half_sines[1] / half_sines[0]
        if fall + doubt < falls[-1]:
            least, most = low / np.interp([fall + doubt, fall - doubt], falls, half_sines[0])
            measured = whole and fall - doubt > _MEASURABLE
            return PeakBounds(max(float(least) * measured, pulse.height), max(float(most), pulse.height))
    return seen
