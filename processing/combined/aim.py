"""The uncertainty from a hand that always misses its marks in the same way. Each point's miss is independent.

On a virtual point a miss changes the known load of the hit by d. With t the point's row of the transform,
that takes d (t·f) from the forces, and adds (H d) tᵀ to forward FRFs from the same point. Elsewhere the hits'
own scatter samples the FRF's slope, and the miss is that scatter scaled from the hand's size to the aim's.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Real, hermitian
from livetpa.processing.combined.sampled import SampledOutputs
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.kernel.chain import Outputs
from livetpa.processing.levels.levels import Levels, Systematic
from livetpa.processing.uncertainty.intervals import effective_dof


@dataclass(frozen=True)
class Aim:
    """What is known of one point's miss."""

    loads: Real  # J×N: the change of load from one standard uncertainty of each offset or tilt
    over_scatter: float = 0.0  # for an offset that is not among those: its size over the hand's scatter


def aim_from_scatter(levels: Levels, frfs: FrfSet, aims: Mapping[str, Aim]) -> list[Systematic]:
    ratios = {block.source: aims[block.point].over_scatter for block in frfs.blocks if block.point in aims}
    sources = [s for s in levels.sources if s.kind in ("point", "forward") and ratios.get(s.key)]
    if not sources:
        return []
    parts = np.array([ratios[s.key] ** 2 * s.count * (1 - s.lasting) * s.variance for s in sources])
    dof = effective_dof(parts, [source.dof for source in sources])
    return [Systematic.of("aim", parts.sum(axis=0), dof=np.where(dof >= 1, dof, np.inf))]


def aim_through_transform(
    sampled: SampledOutputs, frfs: FrfSet, aims: Mapping[str, Aim], outputs: Outputs, *, own_forward: bool
) -> list[Systematic]:
    """`own_forward` says that the responses go through the set's forward FRFs."""
    points = {point: aim.loads for point, aim in aims.items() if len(aim.loads)}
    if not points:
        return []
    n, place = frfs.forces, {point: index for index, point in enumerate(points)}
    inward, onward = np.zeros((2, len(points), n))  # each point's t in Y, and in H
    for block in frfs.blocks:
        if block.point in place and (own_forward or block.rows[0] < frfs.indicators):
            (inward if block.rows[0] < frfs.indicators else onward)[place[block.point]] = block.load[0]
    d, counts = np.concatenate(list(points.values())), [len(loads) for loads in points.values()]
    inward, onward = inward.repeat(counts, axis=0), onward.repeat(counts, axis=0)  # J×N, as d

    # Every force's row is the same unit row on all lines, so its sums over the band can be taken first.
    o, s_ff = sampled.o, sampled.p @ sampled.net_csd @ hermitian(sampled.p)
    loaded = sampled.band_sum(np.abs(o[:, :1, :1]) ** 2 * s_ff.real) @ inward.T  # B×N×J
    o_sff, along = (o[:, n:] @ s_ff).conj(), o[:, n:] @ d.T
    moved = along[:, outputs.rows] * ((o_sff * outputs.masks) @ onward.T) - along * (o_sff @ inward.T)
    slopes = 2 * np.concatenate([-loaded * d.T, sampled.band_sum(moved.real)], axis=1)
    excess = np.zeros(slopes.shape[:2])
    excess[:, :n] = np.maximum(np.vecdot(loaded.mT, inward), 0) @ d**2
    return [Systematic.of("aim", np.vecdot(slopes, slopes), excess=excess).times(sampled.to_all_lines)]
