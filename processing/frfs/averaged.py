"""FRFs that were averaged elsewhere: a mean and a variance for each entry, and no hits.

Nothing says how the errors go together. Each entry's is taken as independent of the others, and as the same
relative error on all lines, in size and in phase. Independent lines would give far too narrow a band.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.hit_sums import HitSums

STAND_INS = 6
_LEAST_COHERENCE = 0.01


def variance_of_mean(mean: Complex, coherence: Real, averages: int) -> Real:
    """E|δY|² = |Y|² (1 − γ²) / (γ² (n − 1)). Where the coherence is unknown it is left out, as zero."""
    coherence = np.clip(coherence, _LEAST_COHERENCE, 1)
    return np.asarray(np.nan_to_num(np.abs(mean) ** 2 * (1 - coherence) / (coherence * (averages - 1))))


@dataclass(frozen=True, eq=False)
class Averaged(HitSums):
    """Intervals follow from `moves`. The steps are stand-ins that give the same variance of the mean, with
    arbitrary phases, for the checks and weights that need only the scatter's size.
    """

    spread: Real  # F×C: the root of the mean's variance
    averages: int

    @classmethod
    def of(cls, mean: Complex, variance: Real, averages: int, seed: int) -> Self:
        spread, before = np.sqrt(variance), np.arange(1, STAND_INS)[:, None, None]
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random((len(before), *mean.shape)))
        steps = phases * spread * np.sqrt(STAND_INS * (before + 1) / before)
        return cls(
            STAND_INS, np.ascontiguousarray(mean), steps.astype(np.complex64, order="C"), spread, averages
        )

    def on_lines(self, lines: NDArray[np.intp]) -> "Averaged":
        steps = self.steps.take(lines, axis=1)
        return Averaged(self.count, self.mean[lines], steps, self.spread[lines], self.averages)

    @cached_property
    def moves(self) -> NDArray[np.complex64]:
        """F×C: one standard uncertainty of each mean's magnitude. That of its phase is i times this."""
        phase = np.exp(1j * np.angle(np.nan_to_num(self.mean)))
        return np.asarray(phase * self.spread * 0.5**0.5, dtype=np.complex64)


def each_alone(moves: NDArray[np.complex64]) -> Complex:
    """F×2C×C: of F×C `moves`, each entry's in magnitude and then in phase."""
    return np.asarray(np.kron(np.eye(moves.shape[1]), [[1], [1j]]) * moves[:, None])
