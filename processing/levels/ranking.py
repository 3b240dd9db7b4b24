"""The order of a response's paths, and how sure it is (2020 section 5)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels
from livetpa.processing.uncertainty.intervals import effective_dof


@dataclass(frozen=True)
class Ranking:
    """In each band: the outputs from the strongest down, and the probability that each has its true rank.

    Both are B×Q. The probabilities are NaN in a band where some level or variance is unknown.
    """

    order: NDArray[np.intp]
    probability: Real


def rank(levels: Levels, *, draws: int = 4000, seed: int = 0) -> Ranking:
    """Rank the outputs, drawing them together from a Student distribution that keeps their correlations."""
    rng = np.random.default_rng(seed)
    order = np.argsort(-levels.mean_square, axis=1, kind="stable")
    probability = np.full(order.shape, np.nan)
    errors = np.concatenate([s.influence * np.sqrt(s.weight)[:, None, None] for s in levels.sources])
    dof = effective_dof(levels.variances.sum(axis=2), levels.dof)
    for band in np.flatnonzero(np.isfinite(levels.mean_square + levels.variance).all(axis=1)):
        root = np.linalg.qr(errors[:, band], mode="r")  # rootᵀ root is the covariance
        drawn = rng.standard_normal((draws, len(root))) @ root
        if np.isfinite(dof[band]):
            drawn *= np.sqrt(dof[band] / rng.chisquare(dof[band], (draws, 1)))
        orders = np.argsort(-(levels.mean_square[band] + drawn), axis=1, kind="stable")
        probability[band] = (orders == order[band]).mean(axis=0)
    return Ranking(order, probability)
