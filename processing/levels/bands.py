"""Frequency bands as runs of lines, and the A-weighting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Real

HANN_BANDWIDTH = 1.5  # the taper's noise bandwidth, in lines
HANN_LEAK = 1 / 6  # the share of a line's power that it puts on each neighbour


@dataclass(frozen=True)
class Bands:
    """Band `b` holds the lines `start[b]:stop[b]`. The bands ascend and don't overlap."""

    centre_hz: Real
    start: NDArray[np.intp]
    stop: NDArray[np.intp]

    def __len__(self) -> int:
        return len(self.centre_hz)

    def sum(self, values: Real) -> Real:
        """Sum F×… values over each band's lines, giving B×…."""
        total = np.zeros((len(self), *values.shape[1:]))
        for band, lines in self.within(slice(0, len(values))):
            total[band] = values[lines].sum(axis=0)
        return total

    def within(self, chunk: slice) -> Iterator[tuple[int, slice]]:
        """Each band that has lines in `chunk`, with those lines counted from the chunk's first."""
        for band, (start, stop) in enumerate(zip(self.start.tolist(), self.stop.tolist(), strict=True)):
            if start < chunk.stop and stop > chunk.start:
                yield band, slice(max(start - chunk.start, 0), min(stop, chunk.stop) - chunk.start)


def third_octaves(frequency_hz: Real, band_hz: tuple[float, float]) -> Bands:
    """The base-10 third-octave bands that lie wholly inside `band_hz` and hold a line.

    A line belongs to the band that holds its frequency; one on an edge, to the band above.

    >>> third_octaves(np.arange(80.0, 150.0), (80, 150)).centre_hz.round(2).tolist()
    [100.0, 125.89]
    """
    frequency_hz = np.asarray(frequency_hz, dtype=np.float64)
    if frequency_hz.ndim != 1 or not np.isfinite(frequency_hz).all() or (np.diff(frequency_hz) <= 0).any():
        raise InputError("The frequencies must be one ascending row of finite numbers.")
    positive = frequency_hz[frequency_hz > 0]
    number = np.arange(0)
    if len(positive):
        first, last = np.rint(10 * np.log10(positive[[0, -1]])).astype(int)
        number = np.arange(first - 1, last + 2)
    lower, upper = 10 ** ((2 * number - 1) / 20), 10 ** ((2 * number + 1) / 20)
    start, stop = np.searchsorted(frequency_hz, lower), np.searchsorted(frequency_hz, upper)
    kept = (lower >= band_hz[0]) & (upper <= band_hz[1]) & (stop > start)
    return Bands(10 ** (number[kept] / 10), start[kept], stop[kept])


def whole_band(frequency_hz: Real) -> Bands:
    """One band of all the lines, for overall levels."""
    middle = (frequency_hz[0] + frequency_hz[-1]) / 2
    return Bands(np.array([middle]), np.array([0]), np.array([len(frequency_hz)]))


def a_weighting_db(frequency_hz: Real) -> Real:
    """The A-weighting from its four poles: 0 dB at 1 kHz, and −inf at 0 Hz."""

    def gain(hz: Real) -> Real:
        low, second, third, high = (hz**2 + pole**2 for pole in (20.598997, 107.65265, 737.86223, 12194.217))
        return np.asarray(hz**4 / (low * np.sqrt(second * third) * high))

    with np.errstate(divide="ignore"):
        return 20 * np.log10(gain(np.asarray(frequency_hz, dtype=np.float64)) / gain(np.array(1000.0)))
