"""What each sensor does for the noise in the forces, by rank-one changes of the least-squares inverse.

The sensors' errors are taken as independent, with the variances C. The forces' noise is then P C Pᴴ.
"""

from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.inverse.methods import Weighted, invert
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.windows import squared

_ESSENTIAL = 1e-9  # with less of its reading left to the residual, no other sensor can stand in for one


@dataclass(frozen=True, eq=False)
class SensorWorth:
    """Ratios of the forces' noise power in B bands, in dB. Those of sensors are means over the N forces."""

    indicators_db: (
        Real  # B×M: the rise without each. Negative if it does harm, and infinite if it is essential
    )
    spares_db: Real  # B×S: the fall with each
    weighting_db: Real  # B: the fall with the weighted inverse; 0 if that is in use
    inflation_db: Real  # B×N: each force's noise, over the least that it could have as the only force


def sensor_worth(y: Complex, variance: Real, indicators: int, bands: Bands, *, weighted: bool) -> SensorWorth:
    """Of the FRFs (F×(M+S)×N) and error variances (F×(M+S)) of M `indicators` and then S spare sensors."""
    rows, forces = y.shape[1:]
    changed, best, alone, noise = (np.full((len(bands), forces, n), np.nan) for n in (rows, 1, 1, 1))
    for band, lines in bands.within(slice(0, len(y))):
        each = _noises(y[lines], variance[lines], indicators, weighted)
        for total, on_lines in zip((noise, changed, best, alone), each, strict=True):
            total[band] = on_lines.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        rise, best, alone = (10 * np.log10(other / noise) for other in (changed, best, alone))
    rise = rise.mean(axis=1)
    return SensorWorth(rise[:, :indicators], -rise[:, indicators:], -best.mean(axis=(1, 2)), -alone[:, :, 0])


def _noises(frf: Complex, variance: Real, m: int, weighted: bool) -> tuple[Real, Real, Real, Real]:
    """F×N×…: the noise as it is, with each sensor's role changed, with weights, and of each force alone."""
    y, c, spare, c_spare = frf[:, :m], variance[:, None, :m], frf[:, m:], variance[:, None, m:]
    optimal = invert(y, Weighted(1 / variance[:, :m]))
    inverse = optimal if weighted else invert(y)
    p = inverse.p
    covariance = (p * c) @ hermitian(p)
    noise = np.einsum("fnn->fn", covariance).real[:, :, None]

    def after(gain: Complex, shared: Complex, power: Real) -> Real:
        """The noise of f − gain · e, for an error e of that `power` whose covariance with f is `shared`."""
        return np.asarray(noise - 2 * (gain.conj() * shared).real + squared(gain) * power)

    q = np.eye(m) - y @ p
    left = np.einsum("fmm->fm", q).real[:, None]
    essential = left < _ESSENTIAL
    residual = (squared(q) * c).sum(axis=2)[:, None]
    without = after(p / np.where(essential | np.isnan(left), 1, left), (p * c) @ hermitian(q), residual)
    along, shared = inverse.g @ hermitian(spare), covariance @ hermitian(spare)
    gain = along * (1 / ((c_spare if weighted else 1) + (spare.mT * along).real.sum(axis=1, keepdims=True)))
    added = after(gain, shared, c_spare + (spare.mT * shared).real.sum(axis=1, keepdims=True))
    with np.errstate(divide="ignore"):
        alone = 1 / (squared(y) / c.mT).sum(axis=1)
    changed = np.concatenate([np.where(essential, np.inf, without), added], axis=2)
    return noise, changed, np.einsum("fnn->fn", optimal.g).real[:, :, None], alone[:, :, None]
