"""The factors of chain.py's equation, kept so that a few hits can be put through it later.

`influences.py` writes out a gradient for each point, which pays for all the hits at once. For one point it is
quicker to multiply its hits by these factors.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf_set import FrfBlock
from livetpa.processing.levels.kernel.cells import RunSums
from livetpa.processing.levels.kernel.chain import Chain, GradientTerms, Outputs, Single, forward_gradient


@dataclass(frozen=True, eq=False)
class Slopes:
    """Of one condition's outputs, on one run of lines."""

    lines: slice
    run: RunSums  # whose cells are the bands
    outputs: Outputs
    a: Single
    og: Single
    o_sff: Single
    residual: Single
    forward: Single

    @classmethod
    def of(cls, chain: Chain, terms: GradientTerms, lines: slice, run: RunSums) -> Self:
        own = (*map(chain.every_row, (terms.o_sff, terms.residual)), forward_gradient(chain, terms))
        return cls(lines, run, chain.outputs, *chain.single, *(each.astype(np.complex64) for each in own))

    def moved(self, block: FrfBlock, d: Single) -> Single:
        """F×Q×R, of which twice the real part is what each of F×C×R changes of a block's values does."""
        load, (lines, outputs, indicators) = block.load.astype(np.complex64), self.a.shape
        if block.rows[0] >= indicators:
            own = self.outputs.rows[:, None] == block.rows - indicators
            moved = np.zeros((lines, outputs, d.shape[2]), dtype=np.complex64)
            moved[:, self.outputs.forces :] = ((self.forward @ load.T).conj() * own) @ d
            return moved
        rows = slice(None) if np.array_equal(block.rows, np.arange(indicators)) else block.rows
        through, beside = self.a[..., rows] @ d, self.residual[..., rows] @ d
        return np.asarray(beside * (self.og @ load.T).conj() - through * (self.o_sff @ load.T).conj())


def band_changes(
    runs: Iterable[Slopes], block: FrfBlock, changes: Sequence[Complex | Single], shape: tuple[int, ...]
) -> Real:
    """B×Q×R: how far each change of a block's values moves the B×Q mean squares. They come in stacks of F×C."""
    total = np.zeros((*shape, sum(map(len, changes))))
    for slopes in runs:
        d = np.concatenate([stack[:, slopes.lines] for stack in changes], dtype=np.complex64)
        if block.weight is not None:
            d *= block.weight[slopes.lines, None]
        slopes.run.add_as_given(total, np.ascontiguousarray(slopes.moved(block, d.transpose(1, 2, 0)).real))
    return 2 * total
