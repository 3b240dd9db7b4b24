"""Single entries of an FRF set with their scatter, at a cost that doesn't grow with the rest of the matrix."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from livetpa.processing.arrays import Real, line_chunks
from livetpa.processing.frfs.averaged import Averaged
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfBlock, FrfSet
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.uncertainty.sources import Index


@dataclass(frozen=True)
class EntryPowers:
    """Each (M+L)×N, as means over the lines on which the entry is known."""

    mean_square: Real
    variance: Real  # E|δY|² of the mean; NaN with fewer than two hits
    known_share: Real  # of the lines


def by_point(frfs: FrfSet, points: Sequence[str]) -> FrfSet:
    """With a column for each of these points as it was hit, in place of the forces."""
    loads = dict(zip(points, np.eye(len(points))[:, None], strict=True))
    blocks = tuple(replace(block, load=loads[block.point]) for block in frfs.blocks if block.point in loads)
    return replace(frfs, forces=len(points), blocks=blocks)


def one_entry(frfs: FrfSet, row: int, force: int) -> Frf:
    """F×1×1, for a row among the M + L."""
    blocks = []
    for block in frfs.blocks:
        load = np.broadcast_to(block.load[:, force], block.rows.shape)
        if len(own := np.flatnonzero((block.rows == row) & (load != 0))):
            narrow = replace(block, rows=np.zeros_like(own), load=load[own, None], sensors=block.sensors[own])
            blocks.append(replace(narrow, hits=_values_of(block.hits, own)))
    return FrfSet(frfs.lines, 0, 1, 1, tuple(blocks)).uncertain_h


def entry_powers(frfs: FrfSet, lines: slice) -> EntryPowers:
    first, stop, _ = lines.indices(frfs.lines)
    totals = np.zeros((3, frfs.indicators + frfs.responses, frfs.forces))
    for chunk in line_chunks(stop - first):
        own = slice(first + chunk.start, min(first + chunk.stop, stop))
        power = np.abs(np.hstack([frfs.y(own), frfs.h(own)])) ** 2
        known = np.isfinite(power)
        for total, values in zip(totals, (power, _variance(frfs, own, power.shape), known), strict=True):
            total += values.sum(axis=0, where=known)
    count = np.where(totals[2] > 0, totals[2], np.nan)
    return EntryPowers(totals[0] / count, totals[1] / count, totals[2] / max(stop - first, 1))


def _values_of(hits: HitSums, values: Index) -> HitSums:
    narrow = replace(hits, mean=hits.mean[:, values], buffer=hits.steps[:, :, values])
    return replace(narrow, spread=narrow.spread[:, values]) if isinstance(narrow, Averaged) else narrow


def _variance(frfs: FrfSet, lines: slice, shape: tuple[int, ...]) -> Real:
    """F×(M+L)×N. Several values of one reciprocal hit make up one row, and so scatter together."""
    total = np.zeros(shape)
    rows: defaultdict[tuple[str, int], list[FrfBlock]] = defaultdict(list)
    for group in (*frfs.inverse_groups, *frfs.forward_groups):
        if (group.rows == group.rows[0]).all():
            for block in group.blocks:
                rows[block.source, int(block.rows[0])].append(block)
            continue
        by_force = np.zeros((frfs.forces, len(total), len(group.rows)))
        for block in group.blocks:
            own = _of_mean(block.hits.steps[:, lines]) * _weight(block, lines) ** 2
            for force in np.flatnonzero(block.load[0]):
                by_force[force] += own * block.load[0, force] ** 2
        total[:, group.rows] += by_force.transpose(1, 2, 0)
    for (_, row), blocks in rows.items():
        loads = [np.broadcast_to(block.load, (len(block.rows), frfs.forces)) for block in blocks]
        steps = [
            b.hits.steps[:, lines] * _weight(b, lines) @ load for b, load in zip(blocks, loads, strict=True)
        ]
        total[:, row] += np.where(np.vstack(loads).any(axis=0), _of_mean(np.sum(steps, axis=0)), 0)
    return total


def _weight(block: FrfBlock, lines: slice) -> Real:
    return np.ones((1, 1)) if block.weight is None else block.weight[lines, None]


def _of_mean(steps: np.ndarray) -> Real:
    """The variance of the mean of R hits, from their R − 1 steps. Step r times √(r / (r + 1)) has one hit's."""
    if not len(steps):
        return np.full(steps.shape[1:], np.nan)
    r = np.arange(1, len(steps) + 1)
    return np.tensordot(r / (r + 1) / (r[-1] * (r[-1] + 1)), np.square(np.abs(steps), dtype=float), 1)
