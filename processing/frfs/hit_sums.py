"""The hits at one place, kept as their mean and their differences."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real

_ROOM = 8  # steps are given room for this many at a time; what is never written takes no memory


@dataclass(frozen=True, eq=False)
class HitSums:
    """R hits of F×C values each.

    `steps[r]` is hit r + 1 less the mean of the hits before it. Steps never change once taken, and
    being differences they lose nothing that matters in single precision. The mean is NaN with no hits.
    """

    count: int
    mean: Complex
    buffer: NDArray[np.complex64]  # the steps, and space for more

    @classmethod
    def empty(cls, lines: int, rows: int) -> Self:
        unknown = np.broadcast_to(np.complex128(complex(np.nan, np.nan)), (lines, rows))
        return cls(0, unknown, np.empty((0, lines, rows), dtype=np.complex64))

    @property
    def steps(self) -> NDArray[np.complex64]:
        """(R−1)×F×C."""
        return self.buffer[: max(self.count - 1, 0)]

    def extended(self, hits: Sequence[Complex]) -> "HitSums":
        """With more hits. The result takes over the spare room, so extend that next, and not this."""
        count, mean, buffer = self.count, self.mean, self.buffer
        if (needed := count + len(hits) - 1) > len(buffer):
            buffer = np.empty((needed + _ROOM, *mean.shape), dtype=np.complex64)
            buffer[: len(self.steps)] = self.steps
        for hit in hits:
            if not np.isfinite(hit).all():
                hit = np.where(np.isfinite(hit), hit, np.nan)
            count += 1
            if count == 1:
                mean = np.array(hit, dtype=np.complex128, order="C")
            else:
                buffer[count - 2] = step = hit - mean
                mean = np.add(mean, step * (1 / count), order="C")
        return HitSums(count, mean, buffer)

    def on_lines(self, lines: NDArray[np.intp]) -> "HitSums":
        return HitSums(self.count, self.mean[lines], self.steps.take(lines, axis=1))

    @cached_property
    def silent(self) -> NDArray[np.bool_]:
        """The rows that have read nothing but zero."""
        return np.asarray(~self.mean.any(axis=0))

    def deviations(self, lines: slice | NDArray[np.intp]) -> Complex:
        """F×R×C: each hit less the mean, over √(R − 1). With under two hits, one row of NaN."""
        if self.count < 2:
            return np.full_like(self.mean[lines][:, None], np.nan)
        steps = self.steps[:, lines].astype(np.complex128, order="C")
        apart = (_steps_to_hits(self.count) / (self.count - 1) ** 0.5) @ steps.reshape(len(steps), -1).view(
            float
        )
        return np.asarray(apart.view(np.complex128).reshape(self.count, *steps.shape[1:]).swapaxes(0, 1))

    def per_hit(self, of_steps: Real) -> Real:
        """From a linear function of the steps, B×Q×(R−1), the same of each hit less the mean, R×B×Q."""
        return (of_steps @ _steps_to_hits(self.count).T).transpose(2, 0, 1)


@lru_cache(maxsize=64)
def _steps_to_hits(count: int) -> Real:
    return np.eye(count)[:, 1:] - np.triu(np.ones((count, count)))[:, 1:] / np.arange(2, count + 1)
