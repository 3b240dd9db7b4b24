"""Take out the difference between the filter delays of different module types, and decimate."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_HALF_WIDTH = 32
_KAISER_BETA = 9.5


class Aligner:
    """Shifts each channel of a stream onto the time base of a channel whose `lag` is zero, and keeps
    every `factor`th sample.

    `lags` are in input samples, positive where a channel comes late. One windowed sinc does both jobs. It is
    true to 1e-4 up to 0.45 of the output rate, and what would alias into that band is 80 dB down. With
    nothing to decimate, whole samples are shifted exactly. Output trails input by at most `span` input
    samples, and the stream's first `span` samples serve only to fill the filter.
    """

    def __init__(self, lags: Sequence[float], factor: int = 1) -> None:
        whole = np.round(lags).astype(int)
        self._starts = whole - whole.min()
        self._factor = factor
        self._kernels = [_kernel(fraction, factor) for fraction in np.asarray(lags) - whole]
        self.span = int(self._starts.max()) + 2 * _HALF_WIDTH * factor
        self._kept = np.empty((len(lags), 0))

    def push(self, samples: NDArray[np.float64]) -> NDArray[np.float64]:
        stream = np.concatenate([self._kept, samples], axis=1)
        count = len(range(0, stream.shape[1] - self.span, self._factor))
        self._kept = stream[:, count * self._factor :].copy()
        aligned = np.empty((len(stream), count))
        if count:
            for row, (start, kernel) in enumerate(zip(self._starts, self._kernels, strict=True)):
                stretches = sliding_window_view(stream[row, start:], kernel.size)[:: self._factor]
                aligned[row] = np.einsum("ij,j->i", stretches[:count], kernel)
        return aligned


def _kernel(fraction: float, factor: int) -> NDArray[np.float64]:
    """Weights that read a signal `fraction` of a sample after the middle tap, below the output's Nyquist."""
    reach = _HALF_WIDTH * factor
    offsets = np.arange(-reach, reach + 1) - fraction
    if factor == 1 and fraction == 0:
        return np.where(offsets == 0, 1.0, 0.0)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / (reach + 0.5)) ** 2)) / np.i0(_KAISER_BETA)
    weights: NDArray[np.float64] = np.sinc(offsets / factor) * window / factor
    return weights
