"""FRFs from several set-ups of the sensors and several hammer tips, as one list of blocks.

A tip has one real weight on each line for the whole column, responses included. It is fixed by the tips' bands:
weights taken from the hits themselves would make the intervals too narrow. A sensor that is in several set-ups
has the mean of their FRFs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf_set import FrfBlock, FrfSet
from livetpa.processing.frfs.hit_sums import HitSums


@dataclass(frozen=True, eq=False)
class Contribution:
    """What the hits of one set-up and tip give."""

    suffix: str  # a point's source with this is theirs
    shares: Real  # of each sensor's FRF; 0 if the sensor is not in the set-up
    weight: Real | None = None  # F: the tip's


def tip_weights(frequency_hz: Real, bands_hz: Sequence[tuple[float, float]]) -> Real:
    """T×F, adding up to 1 on each line. Across an overlap, one tip gives way to the next as a raised cosine.

    >>> tip_weights(np.array([100.0, 250.0, 400.0]), [(20, 300), (200, 1000)]).round(3).tolist()
    [[1.0, 0.5, 0.0], [0.0, 0.5, 1.0]]
    """
    rising = sorted(range(len(bands_hz)), key=bands_hz.__getitem__)
    weights = np.zeros((len(bands_hz), len(frequency_hz)))
    weights[rising[:1]] = 1
    for soft, hard in pairwise(rising):
        start, stop = bands_hz[hard][0], bands_hz[soft][1]
        across = (frequency_hz - start) / (stop - start) if stop > start else 1.0 * (frequency_hz > start)
        share = (1 - np.cos(np.pi * np.clip(across, 0.0, 1.0))) / 2
        weights *= 1 - share
        weights[hard] = share
    return weights


def sensor_shares(present: NDArray[np.bool_]) -> Real:
    """J×C, from which of C sensors each of J set-ups has."""
    return np.asarray(present / present.sum(axis=0))


def divided(frfs: FrfSet, contributions: Sequence[Contribution]) -> FrfSet:
    """A set with no hits yet, with each block split into what each contribution gives of it."""
    blocks = (part for each in contributions for block in frfs.blocks for part in _parts(block, each))
    return replace(frfs, blocks=tuple(blocks))


def _parts(block: FrfBlock, contribution: Contribution) -> Iterator[FrfBlock]:
    shares, lines = contribution.shares[block.sensors], len(block.hits.mean)
    for share in np.unique(shares[shares > 0]):
        kept, weight = np.flatnonzero(shares == share), contribution.weight
        if share < 1:
            weight = share * (np.ones(lines) if weight is None else weight)
        yield replace(
            block,
            source=block.source + contribution.suffix,
            rows=block.rows[kept],
            load=block.load if len(block.load) == 1 else block.load[kept],
            sensors=block.sensors[kept],
            hits=HitSums.empty(lines, len(kept)),
            weight=weight,
        )
