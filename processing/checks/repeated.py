"""Whether a few fresh hits at a point repeat the FRFs that were measured there earlier."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.windows import squared
from livetpa.processing.uncertainty.intervals import student

_CONFIDENCE = 0.999
_WEAKEST = 0.1  # of the usual sensor's power: a weaker response is mostly a matter of aim


@dataclass(frozen=True)
class Change:
    """B×(M+L). NaN where the earlier hits don't say."""

    db: Real  # the most by which the complex difference, less its scatter, could move the FRF's level
    beyond_scatter: NDArray[np.bool_]


def change(frfs: FrfSet, point: str, fresh: HitSums, bands: Bands, kinds: NDArray[np.str_]) -> Change:
    """`fresh` has a value for each of the M + L sensors, whose quantities are `kinds`.

    A hand's scatter moves all lines of a band together, so a band has the degrees of freedom of one line.
    """
    every = slice(None)
    earlier, blocks = frfs.column(point, every), [block for block in frfs.blocks if block.point == point]
    scatter = np.zeros(earlier.shape)
    for block in blocks:
        weight = 1 if block.weight is None else block.weight[:, None] ** 2
        scatter[:, block.sensors] += weight * squared(block.hits.deviations(every)).sum(axis=1)
    one_hit = np.fmax(bands.sum(scatter), bands.sum(squared(fresh.deviations(every)).sum(axis=1)))
    count = min(block.hits.count for block in blocks)
    chance = one_hit * (1 / count + 1 / fresh.count)
    apart, power = bands.sum(squared(fresh.mean - earlier)), bands.sum(squared(earlier))
    for kind in set(kinds):
        alike = power[:, kinds == kind]
        usual = np.median(np.nan_to_num(alike), axis=1, keepdims=True)
        power[:, kinds == kind] = np.maximum(alike, _WEAKEST * usual)
    with np.errstate(divide="ignore", invalid="ignore"):
        db = 20 * np.log10(1 + np.sqrt(np.maximum(apart - chance, 0) / power))
    return Change(db, apart > student(count + fresh.count - 2, _CONFIDENCE) ** 2 * chance)
