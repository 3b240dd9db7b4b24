"""The uncertainty from a hand that always misses its marks in the same way. Each point's miss is independent.

On a virtual point a miss changes the known load of the hit by d. With t the point's row of the transform,
that takes d (t·f) from the forces, and adds (H d) tᵀ to forward FRFs from the same point. Elsewhere the hits'
own scatter samples the FRF's slope, and the miss is that scatter scaled from the hand's size to the aim's.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.kernel.chain import Outputs, chains
from livetpa.processing.levels.levels import Levels, Systematic
from livetpa.processing.levels.windows import WindowSums, net_csd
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
    frfs: FrfSet,
    sums: WindowSums,
    bands: Bands,
    aims: Mapping[str, Aim],
    outputs: Outputs,
    background: WindowSums | None,
    inverse: InverseMethod | None,
    forward: Frf | None,
) -> list[Systematic]:
    points = {point: aim.loads for point, aim in aims.items() if len(aim.loads)}
    if not points:
        return []
    d = np.concatenate(list(points.values()))  # J×N
    of_point = np.arange(len(points)).repeat([len(loads) for loads in points.values()])
    inward, onward = np.zeros((2, len(points), frfs.forces))  # each point's t in Y, and in H
    for block in frfs.blocks:
        if block.point in points and (block.rows[0] < frfs.indicators or forward is None):
            (inward if block.rows[0] < frfs.indicators else onward)[list(points).index(block.point)] = (
                block.load
            )
    inward, onward = inward[of_point], onward[of_point]

    slopes = np.zeros((len(bands), len(outputs), len(d)))
    excess = np.zeros(slopes.shape[:2])
    for lines, chain in chains(frfs, inverse, outputs, forward, bands.weight):
        p = chain.inverse.p
        forces = p @ net_csd(sums, background, lines) @ p.conj().mT
        o = chain.o
        o_sff, along = (o @ forces).conj(), o @ d.T
        moved = -(along * (o_sff @ inward.T)).real
        added = np.abs(along[:, : frfs.forces]) ** 2 @ np.vecdot(inward @ forces.real, inward)[..., None]
        if onward.any():
            whole = along[:, frfs.forces + outputs.rows]  # a path's response comes before it
            moved[:, frfs.forces :] += (whole * ((o_sff[:, frfs.forces :] * outputs.masks) @ onward.T)).real
        for band, run in bands.within(lines):
            slopes[band] += 2 * moved[run].sum(axis=0)
            excess[band, : frfs.forces] += added[run, :, 0].sum(axis=0)
    return [Systematic.of("aim", np.vecdot(slopes, slopes), excess=np.maximum(excess, 0))]
