"""How a growing run of windows is split into a fixed number of consecutive batches."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real


def batch_edges(count: int, batches: int) -> NDArray[np.intp]:
    """Batch `b` holds the windows `edges[b]:edges[b + 1]`.

    When the last batch is full, the first two of the smaller size are merged to make room. So a batch
    is never split later, and the full ones differ in size by a factor of two at most.

    >>> batch_edges(21, 8).tolist()
    [0, 4, 8, 12, 14, 16, 18, 20, 21]
    """
    if count <= batches:
        return np.arange(count + 1)
    size = 1 << (((count - 1) // batches).bit_length() - 1)
    merged = -(-count // size) - batches
    before = np.arange(batches)
    return np.append(size * (before + np.minimum(before, merged)), count)


def batch_weights(sizes: NDArray[np.intp], overlap: float) -> Real:
    """Weights w for which Σ w (batch mean − mean)² is the variance of the mean, without bias.

    Overlapping Hann windows share samples across the batches' edges, which matters while the batches
    are short. The weights allow for that as it acts on a steady broadband source.
    """
    if len(sizes) < 2:
        return np.full(len(sizes), np.nan)
    count = sizes.sum()
    correlation = _power_correlation(overlap)
    lags = np.arange(1, len(correlation) + 1)
    runs = np.append(sizes, count)
    spread = 1 + 2 * (np.maximum(1 - lags / runs[:, None], 0) @ correlation)  # n · variance of a mean of n
    return np.asarray(sizes * spread[-1] / (count * (spread[:-1].sum() - spread[-1])))


def independent_windows(count: int, overlap: float) -> float:
    """What so many overlapping Hann windows are worth, in independent ones."""
    return max(count / (1 + 2 * float(_power_correlation(overlap).sum())), 1)


def mean_covariance(edges: NDArray[np.intp], overlap: float) -> Real:
    """Of the mean band powers of the runs of windows between these edges, if one window's variance is 1."""
    correlation = _power_correlation(overlap)
    apart = np.abs(edges[:, None] - edges)
    lags = np.arange(1, len(correlation) + 1)
    of_sum = apart + 2 * np.maximum(apart[:, :, None] - lags, 0) @ correlation  # from any edge to any other
    sizes = np.diff(edges)
    return np.asarray(-np.diff(np.diff(of_sum, axis=0), axis=1) / (2 * np.outer(sizes, sizes)))


@lru_cache
def _power_correlation(overlap: float) -> Real:
    """The correlation of the band power of two Hann windows, 1, 2, … hops apart."""
    time = (np.arange(256) + 0.5) / 256
    shifted = time + np.arange(1 - overlap, 1, 1 - overlap)[:, None]
    own = np.sin(np.pi * time) ** 4
    return np.asarray(np.where(shifted < 1, np.sin(np.pi * shifted) ** 4, 0) @ own / (own @ own))
