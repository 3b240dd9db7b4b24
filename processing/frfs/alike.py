"""Whether two hits are one and the same, and whether a hit comes from a model without noise."""

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real

SAME = 3e-6  # a scaled copy's FRFs agree this well, in single precision or six digits; no two real hits do
_VALUES = 61
_NOISE_FREE = 1e-5  # of a channel's peak: no real chain is this quiet on all its channels


def fingerprint(column: Complex) -> Complex:
    """A few values from all over a hit's FRF column."""
    return column.flat[np.linspace(0, column.size - 1, _VALUES).astype(np.intp)]


def alike(fingerprints: Complex, one: Complex, within: float = SAME) -> NDArray[np.bool_]:
    """Which of R fingerprints agree with `one` in most of the values that aren't zero or unknown."""
    size = np.abs(one)
    return np.asarray(2 * (np.abs(fingerprints - one) < within * size).sum(axis=1) > (size > 0).sum())


def noise_free(samples: Real) -> bool:
    """Of a hit's channels × time. Noise fills every line of the block's second half, and ringing only some."""
    late = samples[:, samples.shape[1] // 2 :]
    taper = np.kaiser(late.shape[1], 16)
    spectrum = np.abs(np.fft.rfft(late * taper)) / np.linalg.norm(taper)
    rms = np.quantile(spectrum, 0.25, axis=1) / 0.54  # the lower quartile of a Rayleigh distribution
    return bool((rms <= _NOISE_FREE * np.abs(samples).max(axis=1)).all())
