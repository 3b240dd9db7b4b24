"""A tone on the edge of two bands leaves their sum well known, and neither of them alone."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import EdgeTone, Levels

_SHARE_PER_DB = 0.06  # a bias of this share of a level takes half of a 95% half-width of 1 dB
_MOST_SHARE = 0.1


def split_by(tone: EdgeTone, levels: Levels, target_db: Real) -> NDArray[np.bool_]:
    """2×Q: where the power that crosses the edge matters to the band below it, and to the one above."""
    both = slice(tone.band, tone.band + 2)
    share = np.minimum(_SHARE_PER_DB * target_db[both], _MOST_SHARE)
    return np.asarray((tone.crossing > share * levels.mean_square[both]) & (tone.crossing > 0))


def split_levels(levels: Levels, target_db: Real) -> NDArray[np.bool_]:
    """B×Q: the levels that can be judged only together with a neighbour."""
    split = np.zeros(levels.mean_square.shape, dtype=np.bool_)
    for tone in levels.edge_tones:
        split[tone.band : tone.band + 2] |= split_by(tone, levels, target_db)
    return split


def joined(levels: Levels, target_db: Real) -> Levels:
    """With each split level replaced by the sum of the bands that its tones join."""
    if not (split := split_levels(levels, target_db)).any():
        return levels
    links = [(tone.band, split_by(tone, levels, target_db).any(axis=0)) for tone in levels.edge_tones]
    apart = np.concatenate([[levels.mean_square], *(source.influence for source in levels.sources)])
    total = apart.copy()
    for band, link in links:
        total[:, band + 1, link] += total[:, band, link]
    for band, link in reversed(links):
        total[:, band, link] = total[:, band + 1, link]
    ends = np.cumsum([1, *(len(source.influence) for source in levels.sources)])
    (mean_square,), *influences = np.split(np.where(split, total, apart), ends[:-1])
    sources = zip(levels.sources, influences, strict=True)
    return Levels(
        mean_square,
        levels.background,
        levels.coherent,
        tuple(replace(source, influence=influence, forward=None) for source, influence in sources),
    )
