"""How far each repeat lies from the others, in multiples of the distance that is usual among them.

Medians keep an odd repeat from hiding itself, or from making the others look odd. They hold while fewer than half
of the repeats are odd in the same way.
"""

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real

LEAST_PEERS = 3
_LEAST_SPREAD_DB = 0.5  # a pure tone's level hardly scatters, and a change this small is never odd
_RANGE_DB = 100.0  # what lies further below a sensor's loudest band is rounding


def among_peers(apart: Real, own_place: NDArray[np.intp], least: float) -> tuple[Real, Real]:
    """From R×P distances to P peers: each repeat's median distance, and that over the peers' usual one.

    `own_place` is each repeat's own among the peers, or −1. The usual distance counts as `least` or more.
    """
    others = np.where(own_place[:, None] == np.arange(apart.shape[1]), np.inf, apart)
    count = apart.shape[1] - (own_place >= 0)
    middle = np.sort(others, axis=1)[np.arange(len(apart)), np.maximum(count - 1, 0) // 2]
    distance = np.where(count > 0, middle, np.nan)
    if apart.shape[1] < LEAST_PEERS:
        return distance, np.full(len(apart), np.nan)
    return distance, distance / max(float(np.median(distance[own_place >= 0])), least)


def level_oddness(power: Real, peers: NDArray[np.bool_]) -> Real:
    """W: the rms distance of W×B×C band powers in dB from the peers' median, over the usual one.

    Each band of each sensor counts by the peers' own spread there, since a narrow band scatters more.
    """
    if peers.sum() < LEAST_PEERS:
        return np.full(len(power), np.nan)
    floor = np.median(power[peers], axis=0).max(axis=0) * 10 ** (-_RANGE_DB / 10)
    if not (live := floor > 0).any():
        return np.full(len(power), np.nan)
    level = 10 * np.log10(np.maximum(power[:, :, live], floor[live])).reshape(len(power), -1)
    apart = level - np.median(level[peers], axis=0)
    spread = np.maximum(1.4826 * np.median(np.abs(apart[peers]), axis=0), _LEAST_SPREAD_DB)
    distance = np.sqrt(np.mean((apart / spread) ** 2, axis=1))
    return np.asarray(distance / max(float(np.median(distance[peers])), 1.0))
