"""Band levels of a response's paths, and how sure their order is (2020 section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.chain import Outputs
from livetpa.processing.levels.estimator import Estimator
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.uncertainty.intervals import effective_dof


def path_contributions(
    estimator: Estimator,
    sums: WindowSums,
    background: WindowSums | None,
    response: int,
    groups: Sequence[Sequence[int]],
    *,
    bands: Bands | None = None,
    weight_db: Real | None = None,
) -> Levels:
    """The level that each group of forces (one force, or a foot's) would give alone at a response.

    Paths interfere, so their mean squares don't add up to the response's.
    """
    if not 0 <= response < estimator.responses:
        raise InputError(f"There are {estimator.responses} responses, counted from 0; got {response}.")
    if not len(groups):
        raise InputError("Give at least one group of forces.")
    masks = np.zeros((len(groups), estimator.forces))
    for mask, group in zip(masks, groups, strict=True):
        if not len(group) or not all(0 <= force < estimator.forces for force in group):
            raise InputError(f"A group holds some of the forces 0 to {estimator.forces - 1}; got {group}.")
        mask[list(group)] = 1
    outputs = Outputs(0, np.full(len(groups), response), masks)
    estimate = estimator.estimate({"": sums}, background, bands=bands, weight_db=weight_db, outputs=outputs)
    return estimate[""]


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
