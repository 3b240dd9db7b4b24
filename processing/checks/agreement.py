"""Whether two sets of hits give the same FRFs, and whether several set-ups can be joined."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.joined import JoinedSums
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.measured import measured_levels
from livetpa.processing.levels.windows import squared
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER

Index = NDArray[np.intp]

LEAST_COHERENCE = 0.8  # of any rover, whose level then reads 1 dB low
USUAL_COHERENCE = 0.9  # of their mean in a band
_SIGMAS = 4.0  # by which a figure must pass its limit, since many are looked at
_MEAN_SIGMAS = 3.0  # the same for a mean over the bands, of which there are few
_AUDIBLE = 0.01  # of a sensor's loudest band: with no background, a quieter one may hold only noise


@dataclass(frozen=True)
class Agreement:
    """Of a second set of FRFs with a first. The last two are mean squares, relative to the FRFs'."""

    gain_db: float
    gain_variance: float
    mismatch: float  # once the gain is taken out
    scatter: float  # what the hits' own scatter gives of that
    points: int = 1

    def gain_exceeds(self, limit_db: float) -> bool:
        return bool(abs(self.gain_db) > max(limit_db, _SIGMAS * self.gain_variance**0.5))

    def mismatch_exceeds(self, limit: float) -> bool:
        """A hand's miss moves all lines together, so one point's scatter is known only roughly."""
        return self.mismatch > limit**2 + (2 + 8 / self.points) * self.scatter

    @property
    def is_repeat(self) -> bool:
        """Whether the hits are sharp, and differ between the sets by no more than within them."""
        return self.scatter < 0.01 and self.mismatch < 1e-4 + 3 * self.scatter


def agreement(
    first: HitSums, second: HitSums, lines: Index, columns: tuple[Index, Index]
) -> Agreement | None:
    """On some lines and some columns of each. Every line and every sensor counts alike. None if one is silent."""
    both = list(zip((first, second), columns, strict=True))
    means = np.nan_to_num([hits.mean[lines][:, own] for hits, own in both])
    apart = [np.nan_to_num(hits.deviations(lines)[:, :, own]) / hits.count**0.5 for hits, own in both]
    power, variance = squared(means), np.array([squared(each).sum(axis=1) for each in apart])
    weight = _reciprocal(power.sum(axis=(0, 1)))
    weight = weight * _reciprocal(power.sum(axis=0) @ weight)[:, None]
    size = ((power - variance) * weight).sum(axis=(1, 2))
    if not (size > 0).all():
        return None
    slopes = [
        2 * np.einsum("fc,frc->r", weight * mean.conj(), each).real / own
        for mean, each, own in zip(means, apart, size, strict=True)
    ]
    return Agreement(
        float(10 * np.log10(size[1] / size[0])),
        float(DB_PER_RELATIVE_POWER**2 * sum(slope @ slope for slope in slopes)),
        float((weight * squared(means[0] / size[0] ** 0.5 - means[1] / size[1] ** 0.5)).sum()),
        float((variance * weight).sum(axis=(1, 2)) @ (1 / size)),
    )


def pooled(found: Sequence[Agreement]) -> Agreement:
    """The mean over several points."""
    gain, variance, mismatch, scatter = np.mean(
        [(each.gain_db, each.gain_variance, each.mismatch, each.scatter) for each in found], axis=0
    ).tolist()
    return Agreement(gain, variance / len(found), mismatch, scatter, len(found))


def multiple_coherence(sums: JoinedSums, bands: Bands, margin_db: float) -> tuple[Real, NDArray[np.bool_]]:
    """B×rovers: the share of the machine's power that follows the references, and where that is too little.

    It is NaN in the bands where a rover is not `margin_db` above the background.
    """
    kept = bands.sum(squared(sums.factor[:, sums.rovers]).sum(axis=2))
    lost, noise = sums.lost[:, sums.rovers], np.zeros((sums.shape[0], len(sums.rovers)))
    windows = sums.count
    if sums.background is not None:
        noise = sums.background.row_means[:, sums.rovers] / sums.background.noise_bandwidth
        windows = min(windows, sums.background.count)
    whole = kept + bands.sum(lost)
    least = (10 ** (margin_db / 10) - 1) * bands.sum(noise)
    if sums.background is None:
        least = least + _AUDIBLE * whole.max(axis=0, initial=0.0)
    whole = np.where(whole > np.maximum(least, 1e-10 * whole.max(axis=0, initial=0.0)), whole, np.nan)
    doubt = np.sqrt(2 * bands.sum(noise**2) / windows)  # that of the background's subtraction
    most = (kept + _SIGMAS * doubt) / whole
    usual = np.nansum(np.minimum(most, 1), axis=1) / np.maximum(np.isfinite(most).sum(axis=1), 1)
    low = (most < LEAST_COHERENCE) | (np.maximum(most, usual[:, None]) < USUAL_COHERENCE)
    return np.minimum(kept / whole, 1), low


def level_shifts(sums: JoinedSums, bands: Bands, margin_db: float) -> tuple[Real, Real]:
    """(J−1)×(B+1)×R: the references' levels in each later set-up less the first's, in dB, and the least of that.

    They are NaN where a reference is not `margin_db` above the background in either. After the bands comes
    their mean, which shows a smaller shift. No drift is allowed for, since it is a drift that is looked for.
    """
    quiet = sums.background.setups if sums.background else [None] * len(sums.setups)
    levels = [
        measured_levels(bands, setup.sums, noise.sums if noise else None, drift=False).select(
            sums.places(setup)
        )
        for setup, noise in zip(sums.setups, quiet, strict=True)
    ]
    power, variance, noise = (
        np.array([getattr(each, name) for each in levels])
        for name in ("mean_square", "variance", "background")
    )
    loudest = power.max(axis=(0, 1), initial=0.0)
    floor = np.maximum(noise, loudest * (1e-10 if sums.background else _AUDIBLE) / 10) + np.finfo(float).tiny
    clear = power > (10 ** (margin_db / 10) - 1) * floor
    power = np.maximum(power, floor)
    shift = np.where(clear[1:] | clear[0], 10 * np.log10(power[1:] / power[0]), np.nan)
    relative = variance / power / power
    relative = relative[1:] + relative[0]
    # The noisier bands count for less, but one steady tone doesn't outweigh the rest.
    shares = np.isfinite(shift + relative) * _reciprocal(
        relative + np.median(relative, axis=1, keepdims=True)
    )
    shares *= _reciprocal(shares.sum(axis=1, keepdims=True))
    mean = np.where(shares.any(axis=1), np.nansum(shares * shift, axis=1), np.nan)
    of_mean = [
        _variance_of_sum(levels[0], own / power[0]) + _variance_of_sum(levels[j], own / power[j])
        for j, own in enumerate(shares, 1)
    ]
    shift = np.concatenate([shift, mean[:, None]], axis=1)
    doubt = np.concatenate([_SIGMAS * np.sqrt(relative), _MEAN_SIGMAS * np.sqrt(of_mean)], axis=1)
    return shift, np.abs(shift) - DB_PER_RELATIVE_POWER * doubt


def _variance_of_sum(levels: Levels, factors: Real) -> Real:
    """1×R: of the mean squares times B×R factors, summed over the bands, which may well vary together."""
    sums = ((source, (source.influence * factors).sum(axis=1, keepdims=True)) for source in levels.sources)
    return np.asarray(sum(source.mean_product(each, each) for source, each in sums))


def _reciprocal(values: Real) -> Real:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
