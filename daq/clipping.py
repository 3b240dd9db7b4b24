"""Tell from the samples alone that a channel has clipped: files, and many modules, have no flag."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Samples

_NEAR_FULL_SCALE = 0.999
_FEWEST_ON_A_RAIL = 3


def clipped(samples: Samples, full_scale: Sequence[float | None] = ()) -> NDArray[np.bool_]:
    """Per channel: whether it reaches its full scale, if that is known, or piles up at an extreme value."""
    found = np.zeros(len(samples), dtype=bool)
    if not samples.size:
        return found
    limits = np.array([np.inf if limit is None else limit for limit in full_scale] or np.inf)
    for sign, extreme in ((1, samples.max(axis=1)), (-1, samples.min(axis=1))):
        found |= np.abs(extreme) >= _NEAR_FULL_SCALE * limits
        for row in np.flatnonzero(~found & np.isfinite(extreme)):
            if np.count_nonzero(samples[row] == extreme[row]) >= _FEWEST_ON_A_RAIL:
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
    # If n samples of a smooth crest round to one value, the highest 2n lie within four steps of it.
    noiseless = counts.max() > 0.9 * signal.size
    step = 0.0 if noiseless else np.diff(values).min()
    return bool(values[-1] - ordered[max(ordered.size - 2 * counts[-1], 0)] > 8 * step)
