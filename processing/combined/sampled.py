"""The outputs on a few lines of each band, which is enough for an uncertainty and cheap enough for every update."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.misfit import Indices
from livetpa.processing.levels.levels import Levels


@dataclass(frozen=True, eq=False)
class SampledOutputs:
    """The Q outputs of some `levels` on F lines."""

    levels: Levels
    band: Indices
    weight: Real  # how many lines each stands for
    o: Complex  # F×Q×N: the outputs of the forces, with the root of the bands' weight
    p: Complex  # F×N×M
    csd: Complex  # F×M×M, as measured
    net_csd: Complex  # less the background

    @cached_property
    def rows(self) -> Complex:
        """F×Q×M: the outputs of the indicators."""
        return self.o @ self.p

    def band_sum(self, values: Real) -> Real:
        """F×… to B×…. A line that is unknown stays within its band."""
        total = np.zeros((len(self.levels.mean_square), *values.shape[1:]))
        np.add.at(total, self.band, (values.T * self.weight).T)
        return total

    @cached_property
    def to_all_lines(self) -> Real:
        """B×Q: the factor that takes a power summed on these lines to one of the whole band."""
        sampled = self.band_sum(np.vecdot(self.rows, self.rows @ self.csd).real)
        return (self.levels.mean_square + self.levels.background) / np.where(sampled > 0, sampled, np.inf)
