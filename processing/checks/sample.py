"""One condition's misfit on a few lines of each band, which is cheap enough for every update."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.misfit import FitData, Indices, Misfit, leaked_share, telling_lines
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod, invert
from livetpa.processing.levels.bands import HANN_BANDWIDTH, Bands
from livetpa.processing.levels.batches import independent_windows
from livetpa.processing.levels.estimate import can_estimate
from livetpa.processing.levels.windows import WindowSums

_LINES_PER_BAND = 10
_FEWEST_LINES = 100


@dataclass(frozen=True, eq=False)
class FitSample:
    bands: Bands
    lines: Indices
    misfit: Misfit
    inverse: Complex  # F×N×M: the plan's, on these lines


def fit_sample(
    frfs: FrfSet,
    sums: WindowSums,
    bands: Bands,
    *,
    background: WindowSums | None = None,
    inverse: InverseMethod | None = None,
    windows: float | None = None,
) -> FitSample | None:
    """None without a spare indicator, a band or levels. `windows` replaces the number of independent ones."""
    if frfs.indicators <= frfs.forces or not len(bands) or not can_estimate(frfs, sums):
        return None
    background = background if background and background.count else None
    lines, band, weight = sample_lines(sums, bands)
    y = frfs.y(np.clip(lines + np.array([[0], [-1], [1]]), 0, frfs.lines - 1).ravel())
    y = y.reshape(3, len(lines), *y.shape[1:])
    deviations, loads = _scatter(frfs, lines)
    tapered = sums.noise_bandwidth == HANN_BANDWIDTH
    data = FitData(
        frf=y[0],
        csd=sums.scaled_csd(lines),
        windows=windows or independent_windows(sums.count, sums.overlap),
        band=band,
        weight=weight,
        background=None if background is None else background.scaled_csd(lines),
        background_windows=independent_windows(background.count, background.overlap)
        if background
        else np.inf,
        deviations=deviations,
        loads=loads,
        beside=y[1:] if tapered else None,
        leaked=leaked_share(sums.power[:, : sums.indicators], lines) if tapered else None,
    )
    return FitSample(bands, lines, Misfit(data, len(bands)), invert(y[0], inverse, lines).p)


def sample_lines(sums: WindowSums, bands: Bands) -> tuple[Indices, Indices, Real]:
    """The lines, their bands and their weights. There must be a band."""
    most = max(_LINES_PER_BAND, _FEWEST_LINES // len(bands))
    return telling_lines(sums.power[:, : sums.indicators], bands.start, bands.stop, most)


def _scatter(frfs: FrfSet, lines: Indices) -> tuple[NDArray[np.complex64], Real]:
    """`FitData`'s deviations and loads. Step r of R hits, times √(r / (r + 1)), has one hit's variance."""
    blocks = [block for group in frfs.inverse_groups for block in group.blocks]
    loads = np.concatenate([block.load.repeat(len(block.hits.steps), axis=0) for block in blocks])
    deviations = np.zeros((len(loads), len(lines), frfs.indicators), dtype=np.complex64)
    first = 0
    for block in blocks:
        steps = len(block.hits.steps)
        own, r = slice(first, first := first + steps), np.arange(1, steps + 1)
        loads[own] *= np.sqrt(r / (r + 1) / max(steps * (steps + 1), 1))[:, None]
        weight = 1 if block.weight is None else block.weight[lines, None]
        deviations[own, :, block.rows] = block.hits.steps[:, lines] * weight
    return deviations.transpose(1, 2, 0), loads
