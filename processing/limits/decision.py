"""The decision rule with guard bands (JCGM 106, ILAC G8): pass at L + U ≤ T, and fail at L − U > T.

L + U and L − U are the bounds of the combined interval. Two allowances widen its repeatability, and leave its
other terms as they are. A fail allows for the number of limits that might fail by chance; "all pass" needs no
such allowance. A test that stops as soon as it can allows for having looked after every hit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.combined.interval import CombinedInterval, combined_interval
from livetpa.processing.levels.levels import Levels
from livetpa.processing.uncertainty.intervals import effective_dof, student

Mask = NDArray[np.bool_]

# A test that looks after every hit divides the risk of each look by this. The tails of few hits are longer than
# Student's, so it was chosen on the simulated plates: see benchmarks/limits.py.
LOOKS = 50


@dataclass(frozen=True, eq=False)
class Limited:
    """R×Q levels with their limits."""

    levels: Levels
    reference: Real  # Q, of the decibels
    limit_db: Real  # NaN where there is none


@dataclass(frozen=True, eq=False)
class Decision:
    """R×Q. A level that is lost in the background is taken with the background in it, and can't fail."""

    table: Limited
    confidence: float
    pass_risk: float  # that the repeatability is exceeded, to either side
    fail_risk: float

    @cached_property
    def lost(self) -> Mask:
        """Where the background is more than what is left without it."""
        levels = self.table.levels
        return (levels.mean_square < levels.background) & (levels.background > 0)

    @cached_property
    def levels(self) -> Levels:
        """As they are judged. Each source has one influence, which gives its variance."""
        levels = self.table.levels
        back = np.where(self.lost, levels.background, 0)
        sources = tuple(
            replace(source, influence=np.sqrt(variance)[None], weight=np.ones(1), forward=None)
            for source, variance in zip(levels.sources, levels.variances, strict=True)
        )
        return replace(
            levels,
            mean_square=levels.mean_square + back,
            background=levels.background - back,
            sources=sources,
        )

    @cached_property
    def level_db(self) -> Real:
        return self.levels.level_db(self.table.reference)

    @property
    def half_width_db(self) -> Real:
        """The combined one, with no allowance."""
        return combined_interval(self.levels, self.table.reference, self.confidence).half_width_db

    @property
    def margin_db(self) -> Real:
        """Positive under the limit."""
        return self.table.limit_db - self.level_db

    def high_db(self, share: Real | float = 1.0) -> Real:
        """What must not exceed the limit for a pass, if the repeatability were this `share` of what it is."""
        return self._widened(share * self._factors[0]).high_db

    def low_db(self, share: Real | float = 1.0) -> Real:
        """What must exceed the limit for a fail."""
        return np.where(self.lost, -np.inf, self._widened(share * self._factors[1]).low_db)

    @cached_property
    def passed(self) -> Mask:
        return (self.high_db() <= self.table.limit_db) & np.isfinite(self.level_db)

    @cached_property
    def failed(self) -> Mask:
        return self.low_db() > self.table.limit_db

    @property
    def undecided(self) -> Mask:
        return np.asarray(np.isfinite(self.table.limit_db) & ~self.passed & ~self.failed)

    @cached_property
    def _factors(self) -> list[Real]:
        """By which the allowances widen the repeatability, for a pass and for a fail."""
        dof = effective_dof(self.levels.variances, self.levels.dof)
        plain = student(dof, self.confidence)
        return [
            np.nan_to_num(student(dof, 1 - risk) / plain, nan=1.0)
            for risk in (self.pass_risk, self.fail_risk)
        ]

    def _widened(self, factor: Real) -> CombinedInterval:
        sources = tuple(
            replace(source, influence=source.influence * factor) for source in self.levels.sources
        )
        return combined_interval(replace(self.levels, sources=sources), self.table.reference, self.confidence)


def decide(tables: Sequence[Limited], confidence: float = 0.95, *, watched: bool = False) -> list[Decision]:
    """All the tables of one verdict at once. `watched`: the test stops when its limits are decided."""
    risk = (1 - confidence) / (LOOKS if watched else 1)
    alone = [Decision(table, confidence, risk, risk) for table in tables]
    doubtful = sum(int((np.isfinite(each.margin_db) & ~each.passed).sum()) for each in alone)
    return [replace(each, fail_risk=risk / doubtful) for each in alone] if doubtful > 1 else alone
