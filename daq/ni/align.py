"""Take out the difference between the filter delays of different module types."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_HALF_WIDTH = 32
_KAISER_BETA = 9.5


class Aligner:
    """Shifts each channel of a stream onto the time base of a channel whose `lag` is zero.

    `lags` are in samples, positive where a channel comes late. Whole samples are shifted exactly, and
    fractions with a windowed sinc that is true to 1e-4 up to 0.45 of the rate. Output trails input by at
    most `span` samples, and the stream's first `span` samples serve only to fill the filter.
    """

    def __init__(self, lags: Sequence[float]) -> None:
        whole = np.round(lags).astype(int)
        self._starts = whole - whole.min()
        self._fractions = np.asarray(lags) - whole
        self.span = int(self._starts.max()) + 2 * _HALF_WIDTH
        self._kept = np.empty((len(lags), 0))

    def push(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        stream = np.concatenate([self._kept, samples], axis=1)
        count = max(stream.shape[1] - self.span, 0)
        self._kept = stream[:, count:].copy()
        aligned = np.empty((len(stream), count))
        if count == 0:
            return aligned
        kernels = {fraction: _kernel(fraction) for fraction in set(self._fractions)}
        for row, (start, fraction) in enumerate(zip(self._starts, self._fractions, strict=True)):
            piece = stream[row, start : start + count + 2 * _HALF_WIDTH]
            if fraction == 0:
                aligned[row] = piece[_HALF_WIDTH:-_HALF_WIDTH]
            else:
                aligned[row] = np.correlate(piece, kernels[fraction], mode="valid")
        return aligned


def _kernel(fraction: float) -> NDArray[np.float64]:
    """Weights that read a signal `fraction` of a sample after the middle tap."""
    offsets = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1) - fraction
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / (_HALF_WIDTH + 0.5)) ** 2)) / np.i0(_KAISER_BETA)
    weights: NDArray[np.float64] = np.sinc(offsets) * window
    return weights
