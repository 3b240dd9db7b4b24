"""A run-up's band levels window by window, from the spectra of its waveforms."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod
from livetpa.processing.levels.bands import HANN_BANDWIDTH, Bands
from livetpa.processing.levels.levels import Levels
from livetpa.processing.orders.tones import Tones, hit_sources, ratio

_LINES = 6  # of each band, which stand for all in the hits' influences


def window_levels(
    frfs: FrfSet, frequency_hz: Real, spectra: Sequence[Complex], bands: Bands, inverse: InverseMethod | None
) -> Levels:
    """W·B rows of the N forces and L responses, with the hits as their only sources.

    Each of the W `spectra` is F×(N+L+M): the forces, the responses and the residual.
    """
    n, outputs = frfs.forces, frfs.forces + frfs.responses
    powers, rows, lines, values = [], [], [], []
    for spectrum in spectra:
        power = np.abs(spectrum[:, :outputs]) ** 2 / HANN_BANDWIDTH
        for start, stop in zip(bands.start.tolist(), bands.stop.tolist(), strict=True):
            powers.append(power[start:stop].sum(axis=0))
            picked, weight = _telling(
                np.nan_to_num(power[start:stop] / np.maximum(powers[-1], 1e-300)).sum(axis=1)
            )
            rows += [len(powers) - 1] * len(picked)
            lines.append(start + picked)
            values.append(spectrum[start + picked] * np.sqrt(weight)[:, None])
    every, mean_square = np.concatenate(values), np.array(powers)
    left = np.pad(every[:, outputs:], ((0, 0), (0, frfs.responses)))
    steady = Tones.of(frfs, frequency_hz, np.array(rows), np.concatenate(lines), every[:, :n], left).levels(
        inverse
    )
    sources = hit_sources(steady, ratio(mean_square, steady))
    return Levels(mean_square, np.zeros_like(mean_square), mean_square, tuple(sources))


def _telling(share: Real) -> tuple[NDArray[np.intp], Real]:
    """A few lines, drawn in proportion to their `share`, and how many lines each stands for."""
    if len(share) <= _LINES or not share.any():
        return np.arange(len(share))[:_LINES], np.ones(len(share))[:_LINES]
    total = np.cumsum(share)
    picked, draws = np.unique(
        np.searchsorted(total, (np.arange(_LINES) + 0.5) / _LINES * total[-1]), return_counts=True
    )
    return picked, draws * total[-1] / (_LINES * share[picked])
