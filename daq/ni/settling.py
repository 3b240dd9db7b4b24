"""Tell when the bias of IEPE sensors has left the samples."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MOST_S = 60.0
"""The wait ends here in any case: a sensor that drifts for good must not hold up the test."""

_STRETCH_S = 1.0
_STEADY_V = 1e-3
_OF_SIGNAL = 0.2
"""Of a channel's rms, since vibration moves the median a little. A ramp's rms is 0.29 of its rise."""


class SettlingWatch:
    """Watches these rows from the start of a task, until each offset moves by under 1 mV in a second."""

    def __init__(self, rows: Sequence[int], rate_hz: float, least_s: float) -> None:
        self._rows, self._rate_hz, self._least_s = list(rows), rate_hz, least_s
        self._count = 0
        self._pieces: list[NDArray[np.float64]] = []
        self._offsets: NDArray[np.float64] | None = None
        self._steady = False
        self._done = not rows

    def longer_s(self, samples: NDArray[np.float64]) -> float:
        """How long to wait from the start of these samples, if that is beyond the least wait; else 0."""
        if self._done:
            return 0.0
        self._count += samples.shape[1]
        self._pieces.append(samples[self._rows])
        if sum(piece.shape[1] for piece in self._pieces) >= _STRETCH_S * self._rate_hz:
            stretch, self._pieces = np.hstack(self._pieces), []
            before, self._offsets = self._offsets, np.median(stretch, axis=1)
            allowed = _STEADY_V + _OF_SIGNAL * stretch.std(axis=1)
            # An input that the bias holds at its rail is flat, but far from zero.
            self._steady = before is not None and bool(
                ((np.abs(self._offsets - before) <= allowed) & (np.abs(self._offsets) < 1)).all()
            )
        elapsed_s = self._count / self._rate_hz
        if elapsed_s + _STRETCH_S < self._least_s:
            return 0.0
        self._done = self._steady or elapsed_s >= max(MOST_S, self._least_s)
        return 0.0 if self._done else samples.shape[1] / self._rate_hz + _STRETCH_S
