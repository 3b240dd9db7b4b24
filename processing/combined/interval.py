"""From the repeatability and the systematic terms to one interval, which need not be symmetric.

Each term is expanded with its own Student factor, and the results add as squares. Unlike one factor at the
effective degrees of freedom, that never lets a further term narrow the interval.

An error that is small is the same in any scale, and a wide one is not. A gain acts on the logarithm of a mean
square, an error of the FRFs on its root, and the background on the mean square itself. So the bounds are
taken in the power λ of the measured mean square, where λ is the mean of 0, ½ and 1 by each term's share.
"""

from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels, decibels
from livetpa.processing.uncertainty.intervals import half_width, half_width_db, student

COMBINED_TERMS = ("repeatability", "misfit", "calibration", "aim", "regularisation")

_POWER = {"windows": 0.0, "calibration": 0.0, "background": 1.0, "resolution": 1.0}
_AMPLITUDE = 0.5
_LOGARITHM = 1e-9


@dataclass(frozen=True)
class CombinedInterval:
    """B×Q, in dB. A level that could be nothing has a `low_db` of −inf, and an infinite half-width.

    Where the background leaves no level, there can still be a `high_db`.
    """

    half_width_db: Real  # the larger side
    low_db: Real
    high_db: Real


def combined_interval(levels: Levels, reference: Real | float, confidence: float = 0.95) -> CombinedInterval:
    """`reference` is that of the decibels, as in `Levels.level_db`."""
    terms, level = levels.systematics, levels.mean_square
    repeats = half_width(levels.variances, levels.dof, confidence)
    repeats = np.where(levels.variance == 0, 0.0, repeats)
    squares = [student(term.dof, confidence) ** 2 * term.variance for term in terms]
    whole = np.sqrt(repeats**2 + sum(squares))
    of_sources = np.array([_POWER.get(source.kind, _AMPLITUDE) for source in levels.sources])
    own_power = _share(np.tensordot(of_sources, levels.variances, 1), levels.variance)
    of_terms = sum(
        _POWER.get(term.kind, _AMPLITUDE) * square for term, square in zip(terms, squares, strict=True)
    )
    power = _share(own_power * repeats**2 + of_terms, whole**2)

    centre = level - sum(term.bias for term in terms)
    least = centre - sum(term.excess for term in terms)
    quiet = levels.background
    low = np.minimum(_moved(least, -whole, power, quiet), _moved(level, -repeats, own_power, quiet))
    high = np.maximum(_moved(centre, whole, power, quiet), _moved(level, repeats, own_power, quiet))
    # Up to 3 dB, where the repeatability's ± is used as it stands, the interval holds all of it.
    high = np.maximum(
        high, np.where(level > 0, level * np.exp(np.minimum(_share(repeats, level), np.log(2))), level)
    )
    level_db, high_db = decibels(level, reference), decibels(high, reference)
    low_db = np.where((low <= 0) & (high > 0), -np.inf, decibels(low, reference))
    return CombinedInterval(np.maximum(level_db - low_db, high_db - level_db), low_db, high_db)


def combined_budget_db(levels: Levels) -> dict[str, Real]:
    """The standard uncertainty of each of the `COMBINED_TERMS` that the levels have, B×Q, to first order.

    What a term adds to the mean square, or takes from it, counts as one more standard uncertainty.
    """
    variances = {"repeatability": levels.variance}
    for term in levels.systematics:
        variances[term.kind] = variances.get(term.kind, 0) + term.variance + term.bias**2 + term.excess**2
    to_db = levels.db_slope
    return {name: to_db * np.sqrt(variances[name]) for name in COMBINED_TERMS if name in variances}


def calibration_db(levels: Levels, confidence: float) -> Real | None:
    """B×Q: the half-width that calibration alone gives, if any is stated."""
    variances = [term.variance for term in levels.systematics if term.kind == "calibration"]
    return half_width_db(levels.mean_square, variances, [np.inf], confidence) if variances else None


def _share(part: Real, whole: Real) -> Real:
    return part / np.where(whole > 0, whole, np.inf)


def _moved(mean_square: Real, step: Real, power: Real, background: Real) -> Real:
    """The bound that a first-order `step` stands for, if it is straight in that `power` of what was measured."""
    measured, power = np.maximum(mean_square + background, 0), np.maximum(power, _LOGARITHM)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        factor = np.exp(np.log1p(np.maximum(power * step / measured, -1)) / power)
        return np.asarray(np.where(measured > 0, measured * factor, np.maximum(step, 0)) - background)
