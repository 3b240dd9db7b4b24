"""Intervals of band levels, from a variance that is split by independent source of scatter."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from livetpa.errors import InputError
from livetpa.processing.arrays import Real

DB_PER_RELATIVE_POWER = 10 / math.log(10)


@lru_cache(maxsize=8)
def _student_table(confidence: float) -> tuple[Real, Real]:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.95, got {confidence}")
    inverse_dof = np.linspace(1e-12, 1.0, 2001)
    return inverse_dof, np.log(stdtrit(1 / inverse_dof, 0.5 + confidence / 2))


def student(dof: ArrayLike, confidence: float = 0.95) -> Real:
    """Two-sided Student quantile; NaN under one degree of freedom.

    Planning asks for thousands of these after every hit, so they come from a table, good to 1e-6.
    """
    with np.errstate(divide="ignore"):
        inverse = 1 / np.asarray(dof, dtype=np.float64)
    inverse = np.where((inverse >= 0) & (inverse <= 1 + 1e-6), inverse, np.nan)
    return np.asarray(np.exp(np.interp(inverse, *_student_table(confidence))))


def effective_dof(variance: ArrayLike, dof: ArrayLike) -> Real:
    """Welch–Satterthwaite degrees of freedom of the sum of `variance` (S×…) over its S sources.

    `dof` has one value per source, or the shape of `variance`. A source with no variance doesn't count.
    """
    parts = np.asarray(variance, dtype=np.float64)
    each = np.asarray(dof, dtype=np.float64)
    each = each.reshape(each.shape + (1,) * (parts.ndim - each.ndim))
    total = parts.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(parts == 0, 0.0, (parts / total) ** 2 / np.maximum(each, 0.0))
        return np.asarray(1 / terms.sum(axis=0))


def half_width(variance: ArrayLike, dof: ArrayLike, confidence: float = 0.95) -> Real:
    """Student half-width `t u` of a mean whose variance is the sum of `variance` (S×…) over its sources."""
    total = np.asarray(variance, dtype=np.float64).sum(axis=0)
    return np.asarray(student(effective_dof(variance, dof), confidence) * np.sqrt(total))


def half_width_db(
    mean_square: ArrayLike, variance: ArrayLike, dof: ArrayLike, confidence: float = 0.95
) -> Real:
    """Half-width `4.343 t u / S` of the level of the mean square `S`.

    NaN where a variance is unknown or `S` is not positive.
    """
    power = np.asarray(mean_square, dtype=np.float64)
    return DB_PER_RELATIVE_POWER * half_width(variance, dof, confidence) / np.where(power > 0, power, np.nan)
