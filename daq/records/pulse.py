"""The shape of a hammer signal: its offset, its noise, its highest pulse and any other blow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Samples

_MAD_TO_SIGMA = 1.4826
_FOOT = 0.1
"""A pulse begins and ends where it passes this share of its peak."""


@dataclass(frozen=True, eq=False)
class ForcePulse:
    """The highest pulse in a stretch of hammer signal."""

    force: NDArray[np.float64]
    """The whole stretch, raw, less its offset and with the pulse positive. Missing samples read 0."""
    polarity: int
    noise: float
    onset: int
    peak: int
    end: int

    @property
    def height(self) -> float:
        return float(self.force[self.peak])

    @property
    def width(self) -> int:
        return self.end - self.onset


def centre(signal: Samples) -> tuple[NDArray[np.float64], float]:
    """The signal less its offset, and its noise. Both come from medians, which a pulse doesn't move."""
    finite = np.isfinite(signal)
    if not finite.any():
        return np.zeros(signal.size), 0.0
    centred = np.where(finite, signal.astype(np.float64) - np.median(signal[finite]), 0.0)
    size = np.abs(centred[finite])
    return centred, _MAD_TO_SIGMA * float(np.median(size)) or _flicker(size)


def _flicker(size: NDArray[np.float64]) -> float:
    """The noise of a channel so quiet that it mostly reads one value, and now and then the next one."""
    if not size.any():
        return 0.0
    step = float(size[size > 0].min())
    return step / 2 if count_runs(size == step) > 2 else 0.0


def count_runs(flags: NDArray[np.bool_]) -> int:
    return int(np.count_nonzero(flags[1:] & ~flags[:-1]) + flags[0])


def find_pulse(signal: Samples) -> ForcePulse:
    force, noise = centre(signal)
    peak = int(np.abs(force).argmax())
    polarity = -1 if force[peak] < 0 else 1
    force *= polarity
    low = np.flatnonzero(force < _FOOT * force[peak])
    before, after = low[low < peak], low[low > peak]
    onset = int(before[-1]) + 1 if before.size else 0
    end = int(after[0]) if after.size else force.size
    return ForcePulse(force, polarity, noise, onset, peak, end)


def other_blow(pulse: ForcePulse) -> tuple[float, int]:
    """The height and index of the highest other blow of the same sign, before or after the pulse."""
    after = _blows_beyond(pulse.force[pulse.peak :], pulse.width)
    before = _blows_beyond(pulse.force[pulse.peak :: -1], pulse.width)
    heights = np.concatenate([before[:0:-1], after])
    index = int(heights.argmax())
    return float(heights[index]), index


def _blows_beyond(force: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    """How far the force rises again, going away from a peak at index 0.

    An anti-alias filter rings on both sides of a short pulse. Each of its lobes lies close to the pulse and
    just beyond a dip that is about as deep as it is high. A hammer can't pull, so a blow has no such dip.
    """
    rise = force - np.maximum(np.minimum.accumulate(force), 0.0)
    reach = max(4, 2 * width)
    for index in np.flatnonzero(rise[: max(24, 6 * width)] > 0):
        if -force[max(index - reach, 0) : index].min() > 0.7 * rise[index]:
            rise[index] = 0.0
    return rise
