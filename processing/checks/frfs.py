"""Figures that show a faulty set-up in the FRFs themselves."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, as_complex
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.windows import squared

Indices = NDArray[np.intp]

_PHASE_DOUBT = np.sin(np.radians(5))  # a phase this close to ±90° could be on either side
_LEAST_COUPLING = 0.01  # a hammer that is 6° off its line leaks this much power into the other directions


def spread_lines(bands: Bands, each: int) -> tuple[Indices, Bands]:
    """Up to `each` lines spread evenly over every band, and the bands as runs of those."""
    sizes = bands.stop - bands.start
    counts = np.minimum(sizes, each)
    picked = [
        start + (2 * np.arange(count) + 1) * size // (2 * count)
        for start, size, count in zip(bands.start, sizes, counts, strict=True)
    ]
    stops = np.cumsum(counts)
    return np.concatenate(picked), replace(bands, start=stops - counts, stop=stops)


def median(values: Real) -> Real:
    """Along the first axis, of the values that are known. NaN if none is."""
    ordered = np.sort(values, axis=0)
    known = np.count_nonzero(~np.isnan(values), axis=0, keepdims=True)
    middle = (
        np.take_along_axis(ordered, np.maximum(at, 0), axis=0)[0] for at in ((known - 1) // 2, known // 2)
    )
    return np.asarray(sum(middle) / 2)


def band_medians(values: Real, bands: Bands) -> Real:
    """B×…, of F×… values."""
    lines = bands.start + np.arange((bands.stop - bands.start).max(initial=1))[:, None]
    padded = values[np.minimum(lines, len(values) - 1)]
    padded[lines >= bands.stop] = np.nan
    return median(padded)


def longest_run(passed: NDArray[np.bool_]) -> range:
    """The most bands in a row that have `passed`; the lowest such run, if several are as long."""
    edges = np.flatnonzero(np.diff(passed, prepend=False, append=False)).reshape(-1, 2)
    return max((range(*ends) for ends in edges), key=len, default=range(0))


def unit_rows(y: Complex) -> Real:
    """F×M×1: the factors that bring each row to length 1, and so take out its sensor's unit."""
    length = np.linalg.norm(y, axis=2, keepdims=True)
    return np.asarray(1 / np.where(length > 0, length, 1))


def response_evidence(hits: HitSums, lines: Indices) -> Real:
    """For each row, how clearly it follows the hammer: about 1 for noise alone, and NaN with one hit.

    With R hits, the share γ² of a noise row's power that lies in its mean has P(more) = (1 − γ²)^(R−1).
    The figure is the mean of −ln P over the lines.
    """
    if hits.count < 2:
        return np.full(hits.mean.shape[1], np.nan)
    before = np.arange(1, hits.count)
    scatter = np.tensordot(before / (before + 1), squared(hits.steps[:, lines].astype(np.complex128)), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        evidence = (hits.count - 1) * np.log1p(hits.count * squared(hits.mean[lines]) / scatter)
    return np.asarray(np.nan_to_num(evidence, nan=0.0, posinf=1e3).mean(axis=0))


def passivity(mobility: ArrayLike) -> Real:
    """K: how much of each driving-point mobility (F×K) takes up power: 1 if passive, 0 if reversed.

    Each line counts by how far its phase is from ±90°. It is NaN if hardly any line is 5° from there,
    as on a free mass, since the sign then lies within the sensors' phase errors.
    """
    y = as_complex(mobility, "`mobility`", "F×K")
    with np.errstate(divide="ignore", invalid="ignore"):
        cosine = np.nan_to_num(y.real / np.abs(y))
        taken, given = (np.maximum(sign * cosine - _PHASE_DOUBT, 0).mean(axis=0) for sign in (1, -1))
        return np.where(taken + given > 0.01, taken / (taken + given), np.nan)


def reciprocity(frf: ArrayLike) -> tuple[Real, Real]:
    """For F×K×K FRFs between collocated pairs: each entry over its transpose in dB, and their correlation.

    Both are K×K, over all the lines; a correlation of −1 is a reversed sign. They are NaN on the
    diagonal, and for pairs that are more than 20 dB below their driving points.
    """
    y = as_complex(frf, "`frf`", "F×K×K")
    if y.shape[1] != y.shape[2]:
        raise InputError(f"`frf` must have a row for each column; got shape {y.shape}.")
    y = y[np.isfinite(y).all(axis=(1, 2))]
    power = squared(y)
    with np.errstate(divide="ignore", invalid="ignore"):
        # The weights are the same for both of a pair, and keep a few resonances from deciding.
        each = np.nan_to_num((power.sum(axis=1) + power.sum(axis=2)) ** -0.5, posinf=0.0)
        weight = each[:, :, None] * each[:, None, :]
        energy = np.einsum("fjk,fjk->jk", weight, power)
        shared = np.einsum("fjk,fjk->jk", weight, (y * y.mT.conj()).real)
        own = np.sqrt(np.diagonal(energy))
        coupled = np.maximum(energy, energy.T) > _LEAST_COUPLING * np.outer(own, own)
        np.fill_diagonal(coupled, False)
        return (
            np.where(coupled, 10 * np.log10(energy / energy.T), np.nan),
            np.where(coupled, shared / np.sqrt(energy * energy.T), np.nan),
        )


def condition_numbers(y: Complex, *, wide: bool = False) -> Real:
    """F: of each line's M×N matrix. NaN where it is unknown and, unless `wide`, infinite if M < N."""
    out = np.full(len(y), np.nan)
    known = np.isfinite(y).all(axis=(1, 2))
    if y[known].size:
        out[known] = np.linalg.cond(y[known]) if wide or y.shape[1] >= y.shape[2] else np.inf
    return out


def typical_margin_db(mean_square: Real, background: Real) -> Real:
    """Q: the margin over the background that half of each output's power (B×Q) has at least.

    Bands that the machine doesn't excite count for little, so a source of a few tones isn't marked down.
    """
    power = np.maximum(mean_square, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        margin = 10 * np.log10(1 + power / background)
    order = np.argsort(-margin, axis=0)
    held = np.cumsum(np.take_along_axis(power, order, axis=0), axis=0)
    half = np.argmax(held >= held[-1] / 2, axis=0)
    return np.asarray(np.take_along_axis(margin, order, axis=0)[half, np.arange(len(half))])
