"""Band levels of the windows themselves, and the windows' term in any band level."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.drift import allow_for_drift
from livetpa.processing.levels.joined import JoinedSums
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


def joined_power(
    sums: JoinedSums, parts: Sequence[Real], shares: Real | None, kind: Literal["windows", "background"]
) -> tuple[Real, list[Scatter]]:
    """The total of each set-up's parts×B×Q sums, with a source for each set-up.

    `shares` (J×Q or J×1) are what each would give of it if the machine ran alike in all. What it differs by is
    scatter too.
    """
    each = [band_power(setup.sums, own, kind) for setup, own in zip(sums.setups, parts, strict=True)]
    total, sources = np.sum([own.mean_square for own in each], axis=0), []
    for j, (setup, own) in enumerate(zip(sums.setups, each, strict=True)):
        influence = own.scatter.influence + (0 if shares is None else own.mean_square - shares[j] * total)
        sources.append(replace(own.scatter, key=setup.name, count=sums.count, influence=influence))
    return total, sources


def measured_levels(
    bands: Bands, sums: WindowSums, background: WindowSums | None = None, *, drift: bool = True
) -> Levels:
    """What each of the M+L rows measured, less its background. It needs no hits.

    Without the allowance for `drift`, the scatter is that of the batches alone.
    """
    weights = bands.weights(sums.shape[0])

    def measure(of: WindowSums, kind: Literal["windows", "background"]) -> tuple[Real, list[Scatter]]:
        if not isinstance(of, JoinedSums):
            own = band_power(of, of.row_power(bands), kind)
            return own.mean_square, [own.scatter]
        rows, parts = np.eye(of.shares.shape[1])[:, : of.shape[1]], []
        for setup, shares in zip(of.setups, of.shares, strict=True):
            parts.append(setup.sums.row_power(bands) @ (rows * shares[:, None])[setup.rows])
        return joined_power(of, parts, of.shares @ rows if kind == "windows" else None, kind)

    power, sources = measure(sums, "windows")
    noise, more = measure(background, "background") if background and background.count else (0.0, [])
    coherent = bands.sum(squared(sums.mean) * weights[:, None]) / sums.noise_bandwidth
    levels = Levels(power - noise, np.zeros_like(power) + noise, coherent, (*sources, *more))
    if leaks := tone_leaks(sums, background, bands):
        tones = sums.power[leaks.peaks.line] * leaks.peaks.share[:, None] / sums.noise_bandwidth
        levels = leaks.allow(levels, tones[leaks.tone] * weights[leaks.line, None], bands)
    return allow_for_drift(levels, sums.history_in(bands), sums.overlap) if drift else levels
