"""Band levels of the windows themselves, and the windows' term in any band level."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands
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
        return BandPower(unknown[0], Scatter(kind, 0, 0, 0, unknown, np.ones(1)))
    means, sizes, weight = sums.batch_means(parts / sums.noise_bandwidth)
    mean = np.einsum("s,sbq->bq", sizes / sums.count, means)
    if len(sizes) < 2:
        return BandPower(mean, Scatter(kind, 0, sums.count, 0, unknown, np.ones(1)))
    influence = means - mean if kind == "windows" else mean - means  # the background is subtracted
    return BandPower(mean, Scatter(kind, 0, sums.count, len(sizes) - 1, influence, weight))


def line_weights(weight_db: Real | None, lines: int) -> Real:
    """The factor on each line's mean square."""
    if weight_db is None:
        return np.ones(lines)
    if np.shape(weight_db) != (lines,):
        raise InputError(f"There must be one weight for each of {lines} lines; got {np.shape(weight_db)}.")
    return 10 ** (np.asarray(weight_db, dtype=np.float64) / 10)


def measured_levels(
    bands: Bands, sums: WindowSums, background: WindowSums | None = None, *, weight_db: Real | None = None
) -> Levels:
    """What each of the M+L rows measured, less its background. It needs no hits."""
    weights = line_weights(weight_db, sums.shape[0])

    def measure(of: WindowSums, kind: Literal["windows", "background"]) -> BandPower:
        return band_power(of, of.row_power(bands, weights), kind)

    own = measure(sums, "windows")
    coherent = bands.sum(squared(sums.mean) * weights[:, None]) / sums.noise_bandwidth
    if background is None or not background.count:
        return Levels(own.mean_square, np.zeros_like(own.mean_square), coherent, (own.scatter,))
    if background.shape != sums.shape:
        raise InputError(f"The background's windows are {background.shape}, and the others {sums.shape}.")
    noise = measure(background, "background")
    net = own.mean_square - noise.mean_square
    return Levels(net, noise.mean_square, coherent, (own.scatter, noise.scatter))
