"""How the responses rise and decay within a hit's block.

Noise is as loud after the response as before it, and ringing is not: that is how the two are told apart.
All figures are ratios within one channel, so the channels' units don't matter.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Samples

_STRETCHES = 16
_FEWEST_BEFORE = 8
_AMPLE_BEFORE = 32


@dataclass(frozen=True, eq=False)
class Envelope:
    """Per channel, the rms about the local mean."""

    before: NDArray[np.float64]
    """Before the pulse; NaN if there are too few samples to tell."""
    ample: bool
    """Whether `before` rests on enough samples for a fine comparison."""
    after: NDArray[np.float64]
    """Channels × equal stretches, from the pulse to the block's end."""

    @property
    def loudest(self) -> NDArray[np.float64]:
        return np.asarray(self.after.max(axis=1))

    @property
    def tail(self) -> NDArray[np.float64]:
        return self._quarter(3)

    @property
    def decaying(self) -> NDArray[np.bool_]:
        """Still falling over the last half."""
        return (self._quarter(2) > 1.2 * self.tail) & (self._quarter(1) > 1.2 * self._quarter(2))

    @property
    def responds(self) -> NDArray[np.bool_]:
        return np.asarray(self.loudest > 2 * np.fmin(self.before, self.after.min(axis=1)))

    def _quarter(self, index: int) -> NDArray[np.float64]:
        return np.asarray(np.sqrt(np.mean(np.split(self.after, 4, axis=1)[index] ** 2, axis=1)))

    def rang_before(self, limit_db: float) -> bool:
        """Whether at least half of the channels that respond were ringing when the pulse came."""
        limit = 10 ** (-limit_db / 20) * (1 if self.ample else 3)
        not_noise = self.before > 3 * self.tail
        if self.ample:
            not_noise |= self.decaying & (self.before > 0.7 * self.after[:, -1])
        return self._most(not_noise & (self.before > limit * self.loudest))

    def rings_on(self, limit_db: float) -> float | None:
        """If the response outlasts the block, how many times longer it needs to decay by `limit_db`."""
        limit = 10 ** (-limit_db / 20)
        last = self.after[:, -1]
        # With nothing known of the noise, a response that has barely fallen is taken to be ringing.
        barely_fallen = np.isnan(self.before) & self.responds & (3 * last > self.loudest)
        ringing = (last > limit * self.loudest) & (self.decaying | (last > 3 * self.before) | barely_fallen)
        if not self._most(ringing):
            return None
        excess = np.log(last[ringing] / (limit * self.loudest[ringing]))
        fall_per_block = 2 * np.log(np.maximum(self._quarter(1)[ringing] / self.tail[ringing], 1.05))
        return 1 + float(np.median(excess / fall_per_block))

    def _most(self, flags: NDArray[np.bool_]) -> bool:
        return bool(flags.any() and 2 * flags.sum() >= (flags | self.responds).sum())


def envelope(responses: Samples, onset: int) -> Envelope | None:
    """None if there is no channel, or too little after the pulse to measure."""
    length = (responses.shape[1] - onset) // _STRETCHES
    if length < 2 or not len(responses):
        return None
    stretches = responses[:, onset : onset + _STRETCHES * length].reshape(len(responses), _STRETCHES, length)
    # Filters ring ahead of the pulse too, so the half next to it is left out.
    quiet = onset // 2
    before = np.full(len(responses), math.nan)
    if quiet >= _FEWEST_BEFORE:
        before = responses[:, :quiet].std(axis=1).astype(np.float64)
    return Envelope(before, quiet >= _AMPLE_BEFORE, stretches.std(axis=2).astype(np.float64))
