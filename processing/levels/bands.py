"""Frequency bands as runs of lines, with their edges, labels and weights."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Real

HANN_BANDWIDTH = 1.5  # the taper's noise bandwidth, in lines
HANN_LEAK = 1 / 6  # the share of a line's power that it puts on each neighbour
LEAST_LINES = 3  # the taper spreads a tone over so many

_NAMES = {1: "octave", 3: "third-octave", 12: "twelfth-octave"}
_NOMINAL = (1.0, 1.25, 1.6, 2.0, 2.5, 3.15, 4.0, 5.0, 6.3, 8.0)


@dataclass(frozen=True, eq=False)
class Bands:
    """Band `b` holds the lines `start[b]:stop[b]`. The bands ascend and don't overlap."""

    centre_hz: Real
    start: NDArray[np.intp]
    stop: NDArray[np.intp]
    edges_hz: Real  # B×2
    labels: tuple[str, ...]
    weight: Real | None = None  # F: the factor on each line's mean square
    frequency_hz: Real | None = None  # F: it places the edges between the lines
    fraction: int = 0  # so many make an octave; 0 for other bands

    def __len__(self) -> int:
        return len(self.centre_hz)

    @property
    def name(self) -> str:
        """As in "third-octave bands"."""
        return _NAMES.get(self.fraction, f"1/{self.fraction}-octave" if self.fraction else "frequency")

    @property
    def nominal_hz(self) -> Real:
        """The rounded centres that the bands go by."""
        return np.array([_nominal(hz, self.fraction) for hz in self.centre_hz.tolist()])

    @property
    def narrow(self) -> NDArray[np.bool_]:
        return self.stop - self.start < LEAST_LINES

    def sum(self, values: Real) -> Real:
        """Sum F×… values over each band's lines, giving B×…. The caller applies any weights."""
        total = np.zeros((len(self), *values.shape[1:]))
        for band, lines in self.within(slice(0, len(values))):
            total[band] = values[lines].sum(axis=0)
        return total

    def within(self, chunk: slice) -> Iterator[tuple[int, slice]]:
        """Each band that has lines in `chunk`, with those lines counted from the chunk's first."""
        for band, (start, stop) in enumerate(zip(self.start.tolist(), self.stop.tolist(), strict=True)):
            if start < chunk.stop and stop > chunk.start:
                yield band, slice(max(start - chunk.start, 0), min(stop, chunk.stop) - chunk.start)

    def holding(self, place: Real | NDArray[np.intp]) -> NDArray[np.intp]:
        """The band that holds each place, counted in lines and fractions of one; −1 where none does."""
        lower, upper = self.start - 0.5, self.stop - 0.5
        if self.frequency_hz is not None:
            lower, upper = np.interp(self.edges_hz.T, self.frequency_hz, np.arange(len(self.frequency_hz)))
            lower, upper = np.maximum(lower, self.start - 0.999), np.maximum(upper, self.stop - 0.999)
        band = np.searchsorted(lower, place, side="right") - 1
        return np.where(place < np.append(upper, -np.inf)[band], band, -1)

    def hertz(self, place: float) -> float:
        """The frequency of such a place. NaN if the lines' are not known."""
        hz = self.frequency_hz
        return math.nan if hz is None else float(np.interp(place, np.arange(len(hz)), hz))

    def weights(self, lines: int) -> Real:
        return np.ones(lines) if self.weight is None else self.weight

    def inside(self, first: int, stop: int) -> NDArray[np.bool_]:
        """The bands that lie wholly on the lines `first:stop`."""
        return (self.start >= first) & (self.stop <= stop)

    def take(self, index: NDArray[np.intp], shift: int = 0) -> "Bands":
        """Some of the bands, unweighted, on lines whose numbers are higher by `shift`."""
        start, stop, labels = (
            self.start[index] + shift,
            self.stop[index] + shift,
            [self.labels[b] for b in index],
        )
        return Bands(
            self.centre_hz[index], start, stop, self.edges_hz[index], tuple(labels), fraction=self.fraction
        )

    def shares_of(self, other: "Bands", lines: int) -> Real:
        """B'×B: how much of each `other` band each of these takes in, if its power is evenly spread."""
        summed = np.append(0, np.cumsum(self.weights(lines)))
        start = np.maximum.outer(other.start, self.start)
        stop = np.maximum(np.minimum.outer(other.stop, self.stop), start)
        return np.asarray((summed[stop] - summed[start]) / (other.stop - other.start)[:, None])


def fractional_octaves(frequency_hz: Real, band_hz: tuple[float, float], fraction: int = 3) -> Bands:
    """The base-10 bands of 1/`fraction` octave that lie wholly inside `band_hz` and hold a line.

    A line belongs to the band that holds its frequency; one on an edge, to the band above.

    >>> fractional_octaves(np.arange(80.0, 150.0), (80, 150)).labels
    ('100 Hz', '125 Hz')
    """
    frequency_hz = np.asarray(frequency_hz, dtype=np.float64)
    if frequency_hz.ndim != 1 or not np.isfinite(frequency_hz).all() or (np.diff(frequency_hz) <= 0).any():
        raise InputError("The frequencies must be one ascending row of finite numbers.")
    positive = frequency_hz[frequency_hz > 0]
    halves = np.arange(0)  # the centres in half bands above 1 Hz; an even fraction has an edge at 1 kHz
    if len(positive):
        first, last = np.rint(fraction / 0.3 * np.log10(positive[[0, -1]])).astype(int)
        halves = 2 * np.arange(first - 1, last + 2) + 1 - fraction % 2
    lower, centre, upper = (10 ** (3 * (halves + step) / (20 * fraction)) for step in (-1, 0, 1))
    start, stop = np.searchsorted(frequency_hz, lower), np.searchsorted(frequency_hz, upper)
    kept = (lower >= band_hz[0]) & (upper <= band_hz[1]) & (stop > start)
    labels = tuple(f"{_nominal(hz, fraction):g} Hz" for hz in centre[kept])
    edges = np.column_stack([lower, upper])[kept]
    return Bands(centre[kept], start[kept], stop[kept], edges, labels, None, frequency_hz, fraction)


def bands_at(frequency_hz: Real, centre_hz: Real, fraction: int) -> Bands:
    """The bands that `fractional_octaves` gave, from their centres."""
    reach = 2 ** (1 / fraction)  # past a band's own edge, and short of its neighbour's far one
    span = centre_hz.min(initial=np.inf) / reach, centre_hz.max(initial=0) * reach
    return fractional_octaves(frequency_hz, span, fraction)


def short_label(label: str) -> str:
    """A band's label for a narrow column under the heading Hz.

    >>> short_label("1250 Hz"), short_label("31.5 Hz")
    ('1.25k', '31.5')
    """
    hz = float(label.removesuffix(" Hz"))
    return f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}"


def _nominal(centre_hz: float, fraction: int) -> float:
    if fraction not in (1, 3):
        return float(f"{centre_hz:.3g}")
    decade, step = divmod(round(10 * math.log10(centre_hz)), 10)
    return float(_NOMINAL[step] * 10.0**decade)


def whole_band(frequency_hz: Real, weight_db: Real | None = None) -> Bands:
    """One band of all the lines, for overall levels."""
    edges = frequency_hz[None, [0, -1]]
    label = f"{edges[0, 0]:.5g} to {edges[0, 1]:.5g} Hz"
    weight = None if weight_db is None else 10 ** (weight_db / 10)
    return Bands(edges.mean(axis=1), np.array([0]), np.array([len(frequency_hz)]), edges, (label,), weight)


def a_weighting_db(frequency_hz: Real) -> Real:
    """The A-weighting from its four poles: 0 dB at 1 kHz, and −inf at 0 Hz."""

    def gain(hz: Real) -> Real:
        low, second, third, high = (hz**2 + pole**2 for pole in (20.598997, 107.65265, 737.86223, 12194.217))
        return np.asarray(hz**4 / (low * np.sqrt(second * third) * high))

    with np.errstate(divide="ignore"):
        return 20 * np.log10(gain(np.asarray(frequency_hz, dtype=np.float64)) / gain(np.array(1000.0)))
