"""Levels of several tests side by side: their differences, in which shared records cancel, and the outliers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER, half_width, student

LEAST_OUTLIER_DB = 1.0
_FEWEST_TESTS = 3

SourceRecords = Mapping[tuple[str, str], tuple[str, ...]]
"""By a source's kind and key: the names of its records, which are the same in every test that uses them."""


@dataclass(frozen=True)
class TracedLevels:
    levels: Levels
    records: SourceRecords


def difference_db(test: TracedLevels, base: TracedLevels, confidence: float = 0.95) -> tuple[Real, Real]:
    """B×Q: how far `test` lies above `base`, and the half-width of that difference's confidence interval.

    A record moves the difference by its relative influence on the one level, less that on the other.
    """
    power, base_power = (
        np.where(each.levels.mean_square > 0, each.levels.mean_square, np.nan) for each in (test, base)
    )
    unpaired = dict(enumerate(base.levels.sources))
    terms: list[tuple[Real, float]] = []
    for source in test.levels.sources:
        key, shared = (source.kind, source.key), None
        place = next((k for k, other in unpaired.items() if (other.kind, other.key) == key), -1)
        if place in unpaired:
            rows = _relative(source, power), _relative(unpaired[place], base_power)
            shared = _apart(*rows, test.records[key], base.records[key])
        if shared is None:
            terms.append((source.variance / power**2, source.dof))
        else:
            terms.append((shared, max(source.dof, unpaired.pop(place).dof)))
    terms += [(source.variance / base_power**2, source.dof) for source in unpaired.values()]
    variances = np.array([variance for variance, _ in terms])
    width = half_width(variances, [dof for _, dof in terms], confidence)
    width = np.where(variances.sum(axis=0) == 0, 0.0, width)
    return 10 * np.log10(power / base_power), DB_PER_RELATIVE_POWER * width


def _relative(source: Scatter, power: Real) -> Real:
    """S×B×Q, whose squares add up to the relative variance."""
    return np.asarray(source.influence * np.sqrt(source.weight)[:, None, None] / power)


def _apart(first: Real, second: Real, own: Sequence[str], others: Sequence[str]) -> Real | None:
    """The variance of the difference, or None if the rows can't be paired."""
    if own == others and first.shape == second.shape:
        return np.asarray(((first - second) ** 2).sum(axis=0))
    if (len(first), len(second)) != (len(own), len(others)) or set(own).isdisjoint(others):
        return None
    rows = dict(zip(own, first, strict=True))
    for name, row in zip(others, second, strict=True):
        rows[name] = rows.get(name, 0) - row
    return np.asarray(np.sum([row**2 for row in rows.values()], axis=0))


def spread_db(level_db: Real) -> tuple[Real, Real]:
    """The mean and the standard deviation of J×… levels, over the tests that have one."""
    known = np.isfinite(level_db)
    count = known.sum(axis=0)
    mean = np.where(known, level_db, 0).sum(axis=0) / np.where(count > 0, count, np.nan)
    squares = np.where(known, (level_db - mean) ** 2, 0).sum(axis=0)
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def outliers(level_db: Real, half_width_db: Real, confidence: float = 0.95) -> tuple[Real, NDArray[np.bool_]]:
    """J×B×Q: how far each level lies from the others' median, and whether that makes it an outlier.

    It must lie further out than chance would put any of all these levels. The yardstick is the largest of the
    others' standard deviation there, its typical value, and the uncertainty of a difference, whose
    half-width is `half_width_db`.
    """
    apart, marked = np.full(level_db.shape, np.nan), np.zeros(level_db.shape, dtype=np.bool_)
    if len(level_db) < _FEWEST_TESTS:
        return apart, marked
    factor = student(np.inf, 1 - (1 - confidence) / max(np.isfinite(level_db).sum(), 1))
    for test, own in enumerate(level_db):
        others = np.delete(level_db, test, axis=0)
        deviation = spread_db(others)[1]
        if not (known := np.isfinite(deviation)).any():
            continue
        apart[test][known] = own[known] - np.nanmedian(others[:, known], axis=0)
        usual = np.maximum(deviation, np.sqrt(np.mean(deviation[known] ** 2)))
        yardstick = np.maximum(usual, half_width_db[test] / student(np.inf, confidence))
        marked[test] = np.abs(apart[test]) > np.maximum(factor * yardstick, LEAST_OUTLIER_DB)
    return apart, marked
