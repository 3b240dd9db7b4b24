"""Monte Carlo propagation, and two checks on whether the linear result can be trusted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, line_chunks
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.inverse.methods import InverseMethod, invert
from livetpa.processing.uncertainty.sources import Of, ScatterSource
from livetpa.processing.uncertainty.uncertain import Uncertain

# Up to this figure, from either check, linear standard uncertainties are good to about a tenth.
LINEAR_LIMIT = 0.2


@dataclass(frozen=True)
class MonteCarlo:
    """What the draws show. `low` and `high` bound the magnitude; shapes are those of the linear result."""

    mean: Complex
    covariance: Real
    magnitude_uncertainty: Real
    low: Real
    high: Real


def monte_carlo(
    result: Uncertain, *, of: Of = "mean", draws: int = 2000, confidence: float = 0.95, seed: int = 0
) -> MonteCarlo:
    """Work `result` out afresh for each of `draws` resamplings of its hits and windows (2020 section 4.3).

    `of="single"` takes one hit per point and one window, as the papers do; `of="mean"` takes as many as
    were measured, with replacement. Stated covariances are drawn from a normal distribution.
    """
    tails = tail_probabilities(confidence, draws)
    size = 2 * result.value[0].size
    mean, covariance = np.empty_like(result.value), np.empty((len(result.value), size, size))
    spread, low, high = np.empty((3, *result.value.shape))
    for lines, _, values in _draws(result, of, draws, seed):
        mean[lines] = values.mean(axis=1)
        centred = (values - mean[lines][:, None]).reshape(len(values), draws, -1, order="F")
        real = np.ascontiguousarray(centred).view(np.float64)
        covariance[lines] = real.mT @ real / (draws - 1)
        magnitude = np.abs(values)
        spread[lines] = magnitude.std(axis=1, ddof=1)
        low[lines], high[lines] = np.quantile(magnitude, tails, axis=1)
    return MonteCarlo(mean, covariance, spread, low, high)


def nonlinearity(result: Uncertain, *, of: Of = "mean", draws: int = 32, seed: int = 0) -> Real:
    """F×…: what the linear model misses in a few resamplings, over what it gives (both rms).

    It works on any result, coupling included. Use `monte_carlo` where it is above `LINEAR_LIMIT`.
    """
    tail_probabilities(0.5, draws)
    out = np.empty(result.value.shape)
    for lines, shifts, values in _draws(result, of, draws, seed):
        linear = np.zeros_like(values)
        for source, shift in shifts.items():
            linear += result.influence(source, lines, shift)
        value = result.value[lines]
        missed = np.linalg.norm(values - value[:, None] - linear, axis=1)
        rounding = 1e-9 * np.abs(value) + np.finfo(float).tiny
        out[lines] = missed / (np.linalg.norm(linear, axis=1) + rounding)
    return out


def inverse_perturbation(frf: Frf, regularisation: InverseMethod | None = None, *, of: Of = "mean") -> Real:
    """F: the rms size of δY Y⁺, by which each order of the inverse's series is smaller than the last.

    The cheap check: it needs no windows and no draws, and doesn't depend on the forces' units. Above
    `LINEAR_LIMIT`, or where it is NaN, don't rely on the linear covariance of that line's forces.
    """
    square = np.zeros(len(frf.value))
    largest = max((math.prod(source.data.shape) for source in frf.sources), default=1)  # they come in turn
    for lines in line_chunks(len(square), math.ceil(2**17 / max(largest, frf.value[0].size))):
        inverse = invert(frf.value[lines], regularisation, lines)
        scale = np.ones((1, 1, 1)) if inverse.metric is None else np.sqrt(inverse.metric[:, None])
        p = inverse.p * (1 / scale)  # with weights, Y is whitened, so that the sensors' units don't enter
        square[lines] = np.where(np.isnan(p[:, 0, 0]), np.nan, 0)
        for source in frf.sources:
            terms = frf.terms(source, lines, source.deviations(lines))
            columns = np.stack([(column * scale).reshape(len(p), -1) for column, _ in terms], axis=1)
            rows = np.stack([row for _, row in terms], axis=1) @ p
            overlap = (columns @ columns.conj().mT) * (rows @ rows.conj().mT)
            square[lines] += overlap.sum(axis=(1, 2)).real * source.share(of)
    return np.asarray(np.sqrt(square.clip(0)))


def tail_probabilities(confidence: float, draws: int = 2) -> tuple[float, float]:
    if not 0 < confidence < 1:
        raise InputError(f"`confidence` must lie between 0 and 1, such as 0.95; got {confidence}.")
    if not 2 <= draws <= 10**7:
        raise InputError(f"`draws` must be from 2 to ten million; got {draws}.")
    return (1 - confidence) / 2, (1 + confidence) / 2


def _draws(
    result: Uncertain, of: Of, draws: int, seed: int
) -> Iterator[tuple[slice, dict[ScatterSource, Complex], Complex]]:
    """Runs of lines, each source's shifts there, and the F×S×… values. All lines share a draw's hits."""
    rng = np.random.default_rng(seed)
    weights = {source: source.draw(rng, draws, of).astype(np.complex128) for source in result.sources}
    for lines in result.chunks(draws):
        shifts = {source: weight @ source.deviations(lines) for source, weight in weights.items()}
        values = result.redraw(lines, shifts.__getitem__)
        yield lines, shifts, np.broadcast_to(values, (len(values), draws, *values.shape[2:]))
