"""Magnitude and phase: their standard uncertainties, and intervals of the magnitude."""

import numpy as np
from scipy.special import ndtri

from livetpa.processing.arrays import Complex, Real, line_chunks
from livetpa.processing.uncertainty.intervals import effective_dof, student
from livetpa.processing.uncertainty.resampling import tail_probabilities
from livetpa.processing.uncertainty.sources import Of, square_root
from livetpa.processing.uncertainty.uncertain import Uncertain


def magnitude_uncertainty(result: Uncertain, *, of: Of = "mean") -> Real:
    """The standard uncertainty of each entry's magnitude (2020 eq. 50). NaN where the value is zero."""
    return _spread(result, of, _direction(result.value))


def phase_uncertainty(result: Uncertain, *, of: Of = "mean") -> Real:
    """The standard uncertainty of each entry's phase, in radians. It means little above about 0.5."""
    return _spread(result, of, 1j * _direction(result.value)) / np.abs(result.value)


def lognormal_interval(
    result: Uncertain, *, of: Of = "mean", confidence: float = 0.95, normal: bool = False
) -> tuple[Real, Real]:
    """Bounds of a log-normal magnitude whose mean is |value| and whose variance is that of 2020 eq. 50.

    The quantile is Student's, since the variance comes from few hits; `normal=True` gives the papers'.
    """
    magnitude = np.abs(result.value)
    variances = result.variances(of, _direction(result.value))
    with np.errstate(invalid="ignore"):
        log_variance = np.log1p(variances.sum(axis=0) / magnitude**2)
    reach = _quantile(result, variances, confidence, normal) * np.sqrt(log_variance)
    return magnitude * np.exp(-log_variance / 2 - reach), magnitude * np.exp(-log_variance / 2 + reach)


def sampled_interval(
    result: Uncertain,
    *,
    of: Of = "mean",
    confidence: float = 0.95,
    normal: bool = False,
    draws: int = 10_000,
    seed: int = 0,
) -> tuple[Real, Real]:
    """Bounds of the magnitude, from draws of each entry's bivariate normal (2020 section 4.3.1).

    The draws are widened by Student's quantile over the normal one, unless `normal=True`.
    """
    tails = tail_probabilities(confidence, draws)
    variances = result.variances(of, np.nan_to_num(_direction(result.value), nan=1.0))
    widen = _quantile(result, variances, confidence, normal) / ndtri(tails[1])
    roots = square_root(result.element_covariance(of).reshape(-1, 2, 2), "the result") * widen.reshape(
        -1, 1, 1
    )
    values = result.value.reshape(-1, 1)
    unit = np.random.default_rng(seed).standard_normal((2, draws))
    bounds = np.empty((2, len(values)))
    for some in line_chunks(len(values), max(1, 2**18 // draws)):
        moved = roots[some] @ unit
        squares = (values[some].real + moved[:, 0]) ** 2 + (values[some].imag + moved[:, 1]) ** 2
        bounds[:, some] = np.sqrt(np.quantile(squares, tails, axis=1))
    return bounds[0].reshape(result.value.shape), bounds[1].reshape(result.value.shape)


def degrees_of_freedom(result: Uncertain, variances: Real) -> Real:
    """Welch–Satterthwaite's, for variances (S×…) split by the result's sources; infinite with no scatter."""
    return effective_dof(variances, [source.dof for source in result.sources])


def _quantile(result: Uncertain, variances: Real, confidence: float, normal: bool) -> Real:
    upper = tail_probabilities(confidence)[1]
    if normal:
        return np.full(result.value.shape, ndtri(upper))
    return student(degrees_of_freedom(result, variances), confidence)


def _direction(value: Complex) -> Complex:
    with np.errstate(invalid="ignore"):
        return value / np.abs(value)


def _spread(result: Uncertain, of: Of, along: Complex) -> Real:
    return np.where(np.isnan(along), np.nan, np.sqrt(result.variances(of, along).sum(axis=0)))
