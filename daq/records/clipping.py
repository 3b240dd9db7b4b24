"""Tell from the samples alone that a channel has clipped: files, and many modules, have no flag."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Samples

NEAR_FULL_SCALE = 0.999
_CHANCE = 1e-5
_REPEATS = 1e-5


def clipped(samples: Samples, full_scale: Sequence[float | None] = ()) -> NDArray[np.bool_]:
    """Per channel: whether it reaches its full scale, if that is known, or piles up at an extreme value."""
    found = np.zeros(len(samples), dtype=bool)
    if not samples.size:
        return found
    limits = np.array([np.inf if limit is None else limit for limit in full_scale] or np.inf)
    highest, lowest = samples.max(axis=1), samples.min(axis=1)
    finite = np.isfinite(highest) & np.isfinite(lowest)
    for sign, extreme in ((1, highest), (-1, lowest)):
        found |= np.isfinite(limits) & (np.abs(extreme) >= NEAR_FULL_SCALE * limits)
        for row in np.flatnonzero(~found & finite):
            if np.count_nonzero(samples[row] == extreme[row]) > 1:
                found[row] = _piles_up(sign * samples[row].astype(np.float64))
    return found


def _piles_up(signal: NDArray[np.float64]) -> bool:
    """Whether the repeats of the highest value are a rail, rather than rounding or a repeating waveform."""
    values, counts = np.unique(signal, return_counts=True)
    if values.size < 3 or counts[-1] <= counts[-2]:
        return False
    ordered = np.repeat(values, counts)
    middle = ordered[ordered.size // 2]
    if values[-1] - middle < 0.05 * (middle - values[0]):
        return False  # this is the level at which the signal rests
    tops = np.flatnonzero(signal[1:-1] == values[-1])
    if tops.size > 1 and np.ptp(signal[tops] + signal[tops + 2]) < _REPEATS * (values[-1] - values[0]):
        return False  # every top sample has the same neighbours: one crest, over and over
    ties = int(counts[-1])
    if counts.max() > 0.9 * signal.size and values.size < 16:  # a computed pulse, without noise or rounding
        return ties > 2
    # The highest 2n samples span some number of steps. That n of them share one by chance is about as likely
    # as (4 / steps) ** (n - 1). A smooth crest never spans more than four.
    steps = (values[-1] - ordered[max(ordered.size - 2 * ties, 0)]) / _step(values)
    return bool(steps > 8 and (ties - 1) * math.log(4 / steps) < math.log(_CHANCE))


def _step(values: NDArray[np.float64]) -> float:
    """The resolution near the top: a converter's step, single precision, or a text file's digits."""
    step = max(float(np.diff(values).min()), abs(float(values[-1])) * 2.0**-23)
    _, distinct = np.unique(values.astype(np.float32), return_index=True)
    below = values[distinct[-5:-1]] if distinct.size > 2 else values[:-1]
    for digits in range(2, 7):
        unit = 10.0 ** (math.ceil(math.log10(np.abs(below).max())) - digits)
        if np.allclose(below / unit, np.round(below / unit), rtol=0, atol=1e-3):
            return max(step, unit)
    return step
