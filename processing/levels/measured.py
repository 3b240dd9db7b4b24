"""Band levels of the windows themselves, and the windows' term in any band level."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.drift import allow_for_drift
from livetpa.processing.levels.leakage import tone_leaks
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.levels.windows import WindowSums, squared


@dataclass(frozen=True)
class BandPower:
    """One condition's band mean squares, B×Q, with their scatter over the batches."""

    mean_square: Real
    scatter: Scatter


def band_power(sums: WindowSums, parts: Real, kind: Literal["windows", "background"]) -> BandPower:
    """From the parts×B×Q sums of |output|² over each band's lines and each part's windows."""
    unknown = np.full((1, *parts.shape[1:]), np.nan)
    if not sums.count:
        return BandPower(unknown[0], Scatter(kind, "", 0, 0, unknown, np.ones(1)))
    means, sizes, weight = sums.batch_means(parts / sums.noise_bandwidth)
    mean = np.einsum("s,sbq->bq", sizes / sums.count, means)
    if len(sizes) < 2:
        return BandPower(mean, Scatter(kind, "", sums.count, 0, unknown, np.ones(1)))
    influence = means - mean if kind == "windows" else mean - means  # the background is subtracted
    return BandPower(mean, Scatter(kind, "", sums.count, len(sizes) - 1, influence, weight))


def measured_levels(bands: Bands, sums: WindowSums, background: WindowSums | None = None) -> Levels:
    """What each of the M+L rows measured, less its background. It needs no hits."""
    weights = bands.weights(sums.shape[0])

    def measure(of: WindowSums, kind: Literal["windows", "background"]) -> BandPower:
        return band_power(of, of.row_power(bands), kind)

    own = measure(sums, "windows")
    coherent = bands.sum(squared(sums.mean) * weights[:, None]) / sums.noise_bandwidth
    levels = Levels(own.mean_square, np.zeros_like(own.mean_square), coherent, (own.scatter,))
    if background is not None and background.count:
        noise = measure(background, "background")
        levels = Levels(
            own.mean_square - noise.mean_square, noise.mean_square, coherent, (own.scatter, noise.scatter)
        )
    if leaks := tone_leaks(sums, background, bands):
        tones = sums.power[leaks.peaks.line] * leaks.peaks.share[:, None] / sums.noise_bandwidth
        levels = leaks.allow(levels, tones[leaks.tone] * weights[leaks.line, None], bands)
    return allow_for_drift(levels, sums.history_in(bands))
