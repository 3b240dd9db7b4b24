"""Every hit's influence, summed over the bands one run of lines at a time.

An influence is linear in its hit. So each output's gradient is written out on the run's lines, and one
real matrix product on each line then sums over the sensors for all of a block's hits at once.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.frfs.averaged import Averaged, each_alone
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import BlockGroup, FrfBlock, FrfSet
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.kernel.cells import BandCells, RunSums
from livetpa.processing.levels.kernel.chain import Chain, GradientTerms, Outputs, forward_gradient
from livetpa.processing.levels.kernel.scratch import Scratch
from livetpa.processing.levels.levels import Scatter
from livetpa.processing.uncertainty.sources import Entries, Stated

InBands = Callable[[Real], Real]  # from a table of the cells

_MOST_POINTS = 6
# Coherence doesn't say in what phase an entry errs, and a hand's scatter favours one. So a level takes the worst.
_WORST_PHASE = 2.0


class HitInfluences:
    """The influence of every hit on the outputs' band power in one condition."""

    def __init__(self, frfs: FrfSet, forward: Frf | None, cells: BandCells, outputs: Outputs) -> None:
        self._frfs, self._cells, self._outputs = frfs, cells, outputs
        self._inverse = [_Totals(group, len(cells), len(outputs)) for group in frfs.inverse_groups]
        own = frfs.forward_groups if forward is None and len(outputs.rows) else []
        self._forward = [_Totals(group, len(cells), len(outputs.rows)) for group in own]
        self._given = None if forward is None else _GivenForward(forward, len(cells), outputs)

    def add(self, chain: Chain, terms: GradientTerms, lines: slice, run: RunSums, scratch: Scratch) -> None:
        for totals in self._inverse:
            _add_inverse(totals, chain, terms, lines, run, scratch)
            if chain.inverse.has_extra:
                _add_extra(totals, chain, terms, lines, run)
        gradient = forward_gradient(chain, terms)
        for totals in self._forward:
            own = self._outputs.rows[:, None] == totals.group.rows - self._frfs.indicators
            _add_forward(totals, gradient, own, lines, run)
        if self._given:
            self._given.add(gradient, lines, run)

    def sources(self, bands: Bands, unknown: NDArray[np.bool_]) -> list[Scatter]:
        """One for each source of the FRFs. The B×Q `unknown` levels have no known variance either."""
        in_bands = partial(self._cells.in_bands, bands)
        inverse: dict[str, Real] = {}
        forward: dict[str, Real] = {}
        counts: dict[str, int] = {}
        for totals in self._inverse:
            for block, influence in totals.influences(self._frfs, in_bands):
                inverse[block.source] = inverse.get(block.source, 0) + np.where(unknown, np.nan, influence)
                counts[block.source] = block.hits.count
        for totals in self._forward:
            reached = np.isin(self._outputs.rows, totals.group.rows - self._frfs.indicators)
            for block, influence in totals.influences(self._frfs, in_bands):
                padded = _after_forces(np.where(reached, influence, 0), self._outputs)
                forward[block.source] = forward.get(block.source, 0) + padded
                counts[block.source] = block.hits.count
        foreign = []
        if self._given:
            held = (self._frfs.whole or self._frfs).sources
            own = {source.data: name for name, source in held.items() if name in inverse}
            for source, scatter in zip(self._given.frf.sources, self._given.sources(in_bands), strict=True):
                if source.data in own:
                    forward[own[source.data]] = forward.get(own[source.data], 0) + scatter.influence
                else:
                    foreign.append(scatter)
        sources = []
        for name, count in counts.items():
            source = self._frfs.sources[name]
            samples, stated = source.data.shape[0], isinstance(source.data, Entries)
            weight = np.full(samples, (_WORST_PHASE if stated else 1) / max(source.count * (samples - 1), 1))
            size = round(source.count) if stated else count, source.count - 1
            if name in inverse:
                influence = inverse[name] + forward.get(name, 0)
                sources.append(
                    Scatter("point", name, *size, influence, weight, forward.get(name), stated=stated)
                )
            else:
                sources.append(Scatter("forward", name, *size, forward[name], weight, stated=stated))
        return sources + foreign


class _Totals:
    """Half the influence of every step of a group's blocks, cells×Q×steps; `hits` are each block's steps.

    Averaged FRFs have two moves of each entry in place of steps.
    """

    def __init__(self, group: BlockGroup, cells: int, outputs: int) -> None:
        self.group, places = group, [block.hits for block in group.blocks]
        self._moves = [place.moves for place in places if isinstance(place, Averaged)]
        sizes = [2 * len(group.rows) if self._moves else len(place.steps) for place in places]
        ends = np.cumsum([0, *sizes]).tolist()
        self.hits = [slice(start, stop) for start, stop in pairwise(ends)]
        self.totals = np.zeros((cells, outputs, ends[-1]))
        # Each block's steps on each line, as a real 2C×(R−1) matrix.
        self._steps = [place.steps.view(np.float32).transpose(1, 2, 0) for place in places]

    def moved(
        self, lines: slice, gradients: NDArray[np.float32], first: int = 0
    ) -> tuple[slice, NDArray[np.float32]]:
        """From the F×Q×2C gradient of each block from `first` on: their steps, and what each does, F×Q×steps."""
        blocks = range(first, first + len(gradients))
        hits = slice(self.hits[first].start, self.hits[blocks[-1]].stop)
        moved = np.empty((*gradients.shape[1:3], hits.stop - hits.start), dtype=np.float32)
        for block, gradient in zip(blocks, gradients, strict=True):
            own = moved[:, :, self.hits[block].start - hits.start : self.hits[block].stop - hits.start]
            if self._moves:
                moves = self._moves[block][lines, None].conj()
                own[:] = (gradient.view(np.complex64) * moves).view(np.float32)
            else:
                np.matmul(gradient, self._steps[block][lines], out=own)
        return hits, moved

    def influences(self, frfs: FrfSet, in_bands: InBands) -> Iterator[tuple[FrfBlock, Real]]:
        """R×B×Q for each block's hits; one row of NaN if it has too few to tell."""
        totals = in_bands(self.totals)
        for block, steps in zip(self.group.blocks, self.hits, strict=True):
            if isinstance(block.hits, Averaged):
                data = frfs.sources[block.source].data
                assert isinstance(data, Entries)
                own, rows = data.place(block.hits), np.zeros((data.shape[0], *totals.shape[:2]))
                rows[2 * own.start : 2 * own.stop] = totals[:, :, steps].transpose(2, 0, 1)
                yield block, 2 * (block.hits.averages * (len(rows) - 1)) ** 0.5 * rows
            elif block.hits.count < 2:
                yield block, np.full((1, *totals.shape[:2]), np.nan)
            else:
                yield block, 2 * block.hits.per_hit(totals[:, :, steps])


def _add_inverse(
    totals: _Totals, chain: Chain, terms: GradientTerms, lines: slice, run: RunSums, scratch: Scratch
) -> None:
    """The two terms of chain.py's equation, for dY = step · (the block's load).

    The gradient for load t is −(O S_ff t) conj A + (O G t) conj V: in real numbers, four factors on the
    rows conj A, i conj A, conj V and i conj V.
    """
    count, outputs, every = chain.a.shape
    sensors = totals.group.rows
    kept = slice(None) if sensors.tolist() == list(range(every)) else sensors
    rows = np.empty((4, count, outputs, len(sensors)), dtype=np.complex64)
    rows[0], rows[2] = chain.a[..., kept], terms.residual[..., kept]
    np.conjugate(rows[::2], out=rows[::2])
    np.multiply(rows[::2], 1j, out=rows[1::2])
    factors = totals.group.per_load(lines, -terms.o_sff, chain.og)
    left, right = (array.view(np.float32).transpose(1, 2, 0, 3) for array in (factors, rows))
    for first in range(0, len(factors), _MOST_POINTS):
        points = slice(first, min(first + _MOST_POINTS, len(factors)))
        gradients = scratch.take((points.stop - first, count, outputs, 2 * len(sensors)), left.dtype)
        np.matmul(left[:, :, points], right, out=gradients.transpose(1, 2, 0, 3))
        hits, moved = totals.moved(lines, gradients, first)
        run.add(totals.totals[:, :, hits], moved)


def _add_extra(totals: _Totals, chain: Chain, terms: GradientTerms, lines: slice, run: RunSums) -> None:
    """What a wide Y, a truncation or a λ that follows Y adds to those terms."""
    o, s_a = chain.o, hermitian(terms.a_s)
    for block, hits in zip(totals.group.blocks, totals.hits, strict=True):
        if block.hits.count > 1:
            steps = np.zeros((*s_a.shape[:2], hits.stop - hits.start), dtype=np.complex128)
            if isinstance(block.hits, Averaged):
                steps[:, block.rows] = each_alone(block.hits.moves[lines]).mT
            else:
                steps[:, block.rows] = block.hits.steps[:, lines].transpose(1, 2, 0)
            load = block.load[0] if block.weight is None else block.load * block.weight[lines, None]
            run.add(totals.totals[:, :, hits], chain.inverse.extra(steps, load, o, s_a).real)


def _add_forward(
    totals: _Totals, gradient: Complex, own: NDArray[np.bool_], lines: slice, run: RunSums
) -> None:
    """`own` (Q×C) marks the values that enter each output's response."""
    loaded = totals.group.per_load(lines, gradient)
    by_value = loaded.reshape(len(totals.hits), -1, *gradient.shape[:2]).transpose(0, 2, 3, 1)
    for first in range(0, len(by_value), _MOST_POINTS):
        real = np.multiply(by_value[first : first + _MOST_POINTS], own, order="C").view(np.float32)
        hits, moved = totals.moved(lines, real, first)
        run.add_as_given(totals.totals[:, :, hits], moved)


class _GivenForward:
    """The influences of forward FRFs from elsewhere, such as a coupled assembly's.

    A stated covariance doesn't say how its lines go together, so the worst is assumed: that they all do.
    """

    def __init__(self, frf: Frf, cells: int, outputs: Outputs) -> None:
        self.frf, self._outputs = frf, outputs
        samples = (1 if isinstance(s.data, Stated) else s.data.shape[0] for s in frf.sources)
        self._totals = [np.zeros((cells, count, len(outputs.rows))) for count in samples]

    def add(self, gradient: Complex, lines: slice, run: RunSums) -> None:
        for source, totals in zip(self.frf.sources, self._totals, strict=True):
            d = source.deviations(lines)
            moved = np.zeros((*d.shape[:2], gradient.shape[1]))
            for column, load in self.frf.terms(source, lines, d):
                moved += (
                    2 * (column[:, :, self._outputs.rows] * np.vecdot(gradient, load[:, None])[:, None]).real
                )
            if isinstance(source.data, Stated):
                moved = np.linalg.norm(moved, axis=1, keepdims=True)
            run.add_as_given(totals, moved)

    def sources(self, in_bands: InBands) -> Iterator[Scatter]:
        for source, of_cells in zip(self.frf.sources, self._totals, strict=True):
            totals = in_bands(of_cells).swapaxes(0, 1)
            steps = max(len(totals) - 1, 1)
            influence = _after_forces(totals * steps**0.5, self._outputs)
            stated = isinstance(source.data, Entries)
            weight = np.full(len(totals), (_WORST_PHASE if stated else 1) * source.share("mean") / steps)
            yield Scatter(
                "forward", source.name, round(source.count), source.dof, influence, weight, stated=stated
            )


def _after_forces(influence: Real, outputs: Outputs) -> Real:
    padded = np.zeros((*influence.shape[:2], len(outputs)))
    padded[:, :, outputs.forces :] = influence
    return padded
