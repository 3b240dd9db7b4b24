"""A recording of any length, taken in overlapping frames so that memory stays bounded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used
from scipy import fft

from livetpa.processing.arrays import Complex, Real

_PIECE = 2**16
_PREDICTION_TERMS = 64
_ROUNDING = 1e-9  # keeps the prediction stable on a signal without noise


@dataclass(frozen=True)
class SampleStream:
    """`read(start, stop)` gives channels × time, for any range inside the `length`."""

    read: Callable[[int, int], Real]
    length: int
    sample_rate_hz: float

    @staticmethod
    def of(samples: Real, sample_rate_hz: float) -> "SampleStream":
        rows = np.atleast_2d(samples)
        return SampleStream(lambda start, stop: rows[:, start:stop], rows.shape[1], sample_rate_hz)

    @property
    def seconds(self) -> float:
        return self.length / self.sample_rate_hz

    def rows(self, rows: Sequence[int]) -> "SampleStream":
        return SampleStream(
            lambda start, stop: self.read(start, stop)[list(rows)], self.length, self.sample_rate_hz
        )

    def part(self, first: int, last: int) -> "SampleStream":
        return SampleStream(lambda a, b: self.read(first + a, first + b), last - first, self.sample_rate_hz)

    def pieces(self, multiple: int = 1) -> Iterator[tuple[int, Real]]:
        """Consecutive pieces with their first samples' numbers. All but the last hold whole `multiple`s."""
        size = max(_PIECE // multiple, 1) * multiple
        for start in range(0, self.length, size):
            yield start, self.read(start, min(start + size, self.length))

    def buffered(self) -> "SampleStream":
        """For ranges that overlap and move forwards: each sample is then read once."""
        first, held = 0, np.empty((0, 0))

        def read(start: int, stop: int) -> Real:
            nonlocal first, held
            end, ahead = first + held.shape[1], min(max(stop, start + _PIECE), self.length)
            if not first <= start < end:
                first, held = start, self.read(start, ahead)
            elif stop > end:
                first, held = start, np.hstack([held[:, start - first :], self.read(end, ahead)])
            return held[:, start - first : stop - first]

        return SampleStream(read, self.length, self.sample_rate_hz)


@dataclass(frozen=True)
class Framing:
    """Frames of `length` samples, a quarter of that apart. Frame j is centred on sample j·hop.

    A filter is applied to a whole frame, by the lines of its DFT, and only the middle half is kept, under a
    Hann taper. Those tapers add up to 1. The rest of the frame is the past and the future that the filter needs.
    """

    length: int
    sample_rate_hz: float

    @property
    def hop(self) -> int:
        return self.length // 4

    @property
    def line_hz(self) -> float:
        return self.sample_rate_hz / self.length

    def over(self, start: float, stop: float) -> range:
        """The frames whose kept parts reach these samples."""
        return range(int(start // self.hop), int(stop // self.hop) + 2)

    def first_sample(self, frame: int) -> int:
        return (frame - 2) * self.hop

    def kept(self, place: Real) -> Real:
        """The weight of the output at these samples of a frame."""
        away = np.clip(place / self.hop - 2, -1, 1)
        return np.asarray(np.cos(np.pi / 2 * away) ** 2)

    @cached_property
    def _taper(self) -> Real:
        inward = np.minimum(np.arange(self.length), np.arange(self.length, 0, -1))
        return np.asarray(np.sin(np.pi / 2 * np.minimum(2 * inward / self.hop, 1)) ** 2)

    def spectrum(self, stream: SampleStream, frame: int, lines: slice, *, beyond: bool = False) -> Complex:
        """Lines × channels: the DFT of a frame of a `continued` stream, or only of what lies `beyond` its ends."""
        first = self.first_sample(frame)
        samples = stream.read(first, first + self.length)
        tapered = (samples - samples.mean(axis=1, keepdims=True)) * self._taper
        if beyond:
            tapered[:, max(-first, 0) : stream.length - first] = 0
        return np.ascontiguousarray(fft.rfft(tapered, overwrite_x=True)[:, lines].T, dtype=np.complex128)

    def is_inside(self, stream: SampleStream, frame: int) -> bool:
        return 0 <= self.first_sample(frame) <= stream.length - self.length

    def continued(self, stream: SampleStream) -> SampleStream:
        """The stream for frames, which reach past its ends. There it rings out, by linear prediction.

        A sudden end would spread over all frequencies, and the inverse amplifies some of them greatly.
        """
        known, inner = min(self.hop // 2, stream.length), stream.buffered()
        before = _predicted(stream.read(0, known)[:, ::-1], self.hop // 2)
        after = _predicted(stream.read(stream.length - known, stream.length), self.hop // 2)

        def read(start: int, stop: int) -> Real:
            if start >= 0 and stop <= stream.length:
                return inner.read(start, stop)
            early, late = np.arange(start, min(stop, 0)), np.arange(max(start, stream.length), stop)
            return np.hstack(
                [
                    before.take(-1 - early, axis=1, mode="clip"),
                    inner.read(max(start, 0), min(stop, stream.length)),
                    after.take(late - stream.length, axis=1, mode="clip"),
                ]
            )

        return SampleStream(read, stream.length, stream.sample_rate_hz)


def _predicted(samples: Real, count: int) -> Real:
    """The next `count` samples by Burg's method, fading to each channel's offset. All share one predictor."""
    offset = samples.mean(axis=1, keepdims=True)
    centred = samples - offset
    ahead = behind = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-300)
    terms = np.ones(1)
    for _ in range(min(_PREDICTION_TERMS, samples.shape[1] // 4)):
        ahead, behind = ahead[:, 1:], behind[:, :-1]
        power = np.vecdot(ahead, ahead) + np.vecdot(behind, behind) + _ROUNDING
        k = -2 * np.vecdot(ahead, behind).sum() / power.sum()
        ahead, behind = ahead + k * behind, behind + k * ahead
        terms = np.append(terms, 0) + k * np.append(0, terms[::-1])
    if len(terms) == 1:
        return np.repeat(offset, count, axis=1)
    states = np.array([scipy.signal.lfiltic([1.0], terms, past[::-1][: len(terms) - 1]) for past in centred])
    rung = scipy.signal.lfilter([1.0], terms, np.zeros((len(samples), count)), zi=states)[0]
    return np.asarray(offset + rung * np.cos(np.linspace(0, np.pi / 2, count)) ** 2)
