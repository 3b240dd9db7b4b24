"""Spectra of hits and windows. Samples are channels × time, and spectra are lines × channels.

The convention is exp(+iωt). Spectra keep the samples' units and are computed in double precision.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from livetpa.daq.records.pulse import find_pulse
from livetpa.daq.source import Samples

Spectra = NDArray[np.complex128]

HANN_BANDWIDTH = 1.5
"""The taper's noise bandwidth in lines. An untapered block's is 1."""

_ALL = slice(None)


def band_lines(length: int, sample_rate_hz: float, band_hz: tuple[float, float]) -> slice:
    """The lines of a `length`-sample DFT that lie in the band, edges included. Never the line at 0 Hz."""
    low, high = (edge * length / sample_rate_hz for edge in band_hz)
    return slice(max(math.ceil(low - 1e-6), 1), min(math.floor(high + 1e-6), length // 2) + 1)


def hit_spectra(
    samples: Samples, hammer: int | None, *, length: int | None = None, lines: slice = _ALL
) -> Spectra:
    """The plain DFT of a hit, less each channel's offset, with the hammer's pulse positive, if it is among them.

    With a `length`, the same transient is evaluated on the lines of that many samples: a shorter one is
    padded and a longer one is folded, and both are exact.

    Nothing is tapered. An exponential window would add damping that the running machine lacks. A force window
    would drop what the structure did feel (a small bounce), or what the response channels also hold (the tail
    of AC coupling).
    """
    count = samples.shape[1]
    length = length or count
    offset = samples[:, -max(count // 4, 1) :].mean(axis=1, dtype=np.float64, keepdims=True)
    centred = samples - offset
    if hammer is not None:
        centred[hammer] = find_pulse(samples[hammer]).force
    for start in range(length, count, length):
        centred[:, : min(length, count - start)] += centred[:, start : start + length]
    return np.ascontiguousarray(fft.rfft(centred, length)[:, lines].T, dtype=np.complex128)


def frf_column(samples: Samples, hammer: int, *, length: int | None = None, lines: slice = _ALL) -> Spectra:
    """Each channel over the hammer. A line at which the hammer has no force at all is NaN."""
    spectra = hit_spectra(samples, hammer, length=length, lines=lines)
    force = spectra[:, hammer]
    spectra *= np.divide(1, force, out=np.full_like(force, np.nan), where=force != 0)[:, None]
    return spectra


def blow_spectra(samples: Samples, hammer: int, *, length: int | None = None, lines: slice = _ALL) -> Spectra:
    """One blow as a window of an `impact` condition: untapered, and scaled to rms over the block."""
    spectra = hit_spectra(samples, hammer, length=length, lines=lines)
    spectra *= math.sqrt(2) / (length or samples.shape[1])
    return spectra


@lru_cache(maxsize=8)
def hann(length: int) -> NDArray[np.float64]:
    """The periodic Hann taper, scaled so that a sine centred on a line reads its rms value."""
    taper: NDArray[np.float64] = (1 - np.cos(2 * np.pi * np.arange(length) / length)) * math.sqrt(2) / length
    taper.flags.writeable = False
    return taper


def window_spectra(samples: Samples, *, lines: slice = _ALL) -> Spectra:
    """The rms spectrum of one window, less its mean, under a Hann taper."""
    centred = samples - samples.mean(axis=1, dtype=np.float64, keepdims=True)
    centred *= hann(samples.shape[1])
    return np.ascontiguousarray(fft.rfft(centred)[:, lines].T, dtype=np.complex128)


def rotate(spectra: Spectra, reference: int) -> Spectra:
    """Turn each line of F×C or F×C×W spectra so that the reference channel's phase is zero."""
    phasor = spectra[:, reference : reference + 1]
    size = np.abs(phasor)
    turn = np.divide(phasor.conj(), size, out=np.ones_like(phasor), where=size > 0)
    return np.asarray(spectra * turn)


def window_hop(block: int, overlap: float) -> int:
    """The samples from one window's start to the next one's."""
    return max(round(block * (1 - overlap)), 1)


def effective_share(overlap: float, block: int = 1024) -> float:
    """What one of many overlapping Hann windows is worth, in independent ones: 1 / (1 + 2 Σ ρ²)."""
    power = np.abs(fft.rfft(hann(block), 2 * block)) ** 2
    correlation = fft.irfft(power)[:block]
    hop = window_hop(block, overlap)
    return 1 / (1 + 2 * float(np.sum((correlation[hop::hop] / correlation[0]) ** 2)))
