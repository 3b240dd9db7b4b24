"""The cheapest further work that brings every band within the target.

Each of A activities (hits at a point, windows of a condition) adds `scatter / count` to the relative
variance of each of C bands. Minimising the cost under one limit per band gives
`count ∝ sqrt(Σ weight · scatter / cost)`, with one Lagrange weight per band (Neyman allocation).
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri, digamma

from livetpa.processing.arrays import Real
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER, student

_ONE_SWEEP_DOF = 12
_ROUNDS = 40
_DOUBT = 0.005  # chance that one source's scatter is overestimated by more than `best_case` allows


@dataclass(frozen=True, eq=False)
class Work:
    scatter: Real  # A×C: relative variance of the mean, times the count
    chance: Real  # A×C: the part of `scatter` that is an error of its estimate, which new samples dilute
    lasting: Real  # A×C: the activities' relative variance that their count doesn't lower
    fixed: Real  # C: relative variance that belongs to no activity
    count: Real  # A: measured so far
    least: Real  # A
    most: Real  # A
    batches: Real  # A: the most samples that a variance is taken from; infinite for hits
    confidence: float

    def dof(self, count: Real) -> Real:
        """Only a sweep has a variance by itself, which comes from the noise beside its orders."""
        return np.where(count < 2, _ONE_SWEEP_DOF, np.minimum(count, self.batches) - 1)

    def half_width_db(self, count: Real, scale: Real | float = 1.0) -> Real:
        """The C half-widths that these counts would give, with each activity's scatter times `scale`."""
        kept = self.count / count
        scatter = self.scatter - (1 - kept)[:, None] * self.chance
        terms = (scale / count)[:, None] * scatter + np.reshape(scale, (-1, 1)) ** 2 * self.lasting
        variance = terms.sum(axis=0) + self.fixed
        effective = variance**2 / np.maximum((1 / self.dof(count)) @ terms**2, 1e-300)
        factor = student(np.maximum(effective, 1.0), self.confidence)
        return np.asarray(DB_PER_RELATIVE_POWER * factor * np.sqrt(variance))

    def with_likely_hits(self) -> "Work":
        """With the scatter that further hits tend to show, which is less in the bands that now look worst.

        The factor is a sample variance's geometric mean over its expectation: 0.76 for five hits.
        """
        half = self.dof(self.count) / 2
        excess = np.where(np.isinf(self.batches), 1 - np.exp(digamma(half)) / half, 0.0)
        return replace(self, chance=self.chance + excess[:, None] * self.scatter)

    def best_case(self) -> Real:
        """The C half-widths at the caps, if what is still to be measured scatters as little as it may."""
        dof = self.dof(self.count)
        seen = self.count / self.most
        return self.half_width_db(self.most, seen + (1 - seen) * dof / chdtri(dof, _DOUBT))


def allocate(work: Work, limit_db: Real, cost: Real) -> Real:
    """Whole counts, from `least` to `most`, that bring each band within its limit at about the least cost."""
    if (work.half_width_db(work.least) <= limit_db).all():
        return work.least
    scaled = work.scatter / limit_db**2
    weight = np.full(len(limit_db), 100 * float(cost @ work.least) / len(limit_db))
    count = work.least
    for _ in range(_ROUNDS):
        count = np.clip(np.sqrt(scaled @ weight / cost), work.least, work.most)
        weight *= np.clip(work.half_width_db(count) / limit_db, 0.3, 3.0) ** 2.5
    count = _top_up(work, np.floor(count), limit_db, cost)
    for activity in np.flatnonzero(np.isfinite(work.batches)):
        count[activity] = _fewest(work, count, int(activity), limit_db)
    return count


def _fewest(work: Work, count: Real, activity: int, limit_db: Real) -> float:
    """The fewest windows that will do: whole hits leave some slack, which shortens the recording."""
    trial = count.copy()

    def enough(windows: int) -> bool:
        trial[activity] = windows
        return bool((work.half_width_db(trial) <= limit_db).all())

    least, planned = int(work.least[activity]), int(count[activity])
    return least + bisect_left(range(least, planned), True, key=enough)


def _top_up(work: Work, count: Real, limit_db: Real, cost: Real) -> Real:
    """Add the step that helps the failing bands most per second, until none fails."""
    while True:
        excess = np.maximum(work.half_width_db(count) / limit_db - 1, 0.0)
        step = np.minimum(np.maximum(1, count // 20), work.most - count)
        if not excess.any() or not step.any():
            return count
        relative = work.scatter @ (excess / np.maximum((1 / count) @ work.scatter, 1e-300))
        gain = np.where(step > 0, relative / (count * (count + step) * cost), -1.0)
        best = int(gain.argmax())
        count[best] += step[best]
