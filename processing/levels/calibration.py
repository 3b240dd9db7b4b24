"""The uncertainty that repeats can't lower: that of the channels' sensitivities.

A channel's error is one real factor, the same on every line and in the hits, the windows and the
background. So an indicator's error cancels but for the residual, the hammer's moves every force and no
prediction, and a response's moves its own prediction.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.chain import Chain, Load, forward_gradient, load
from livetpa.processing.levels.estimator import Estimator
from livetpa.processing.levels.tally import net_csd
from livetpa.processing.levels.windows import WindowSums


@dataclass(frozen=True)
class ReciprocalChannels:
    """How reciprocal forward FRFs come from the indicators: H = `frf` (F×L×M) times `motion`ᵀ (N×M)."""

    frf: Complex
    motion: Real


def calibration_floor(
    estimator: Estimator,
    sums: WindowSums,
    background: WindowSums | None,
    channels: ArrayLike,
    hammer: float,
    *,
    reciprocal: ReciprocalChannels | None = None,
    bands: Bands | None = None,
    weight_db: Real | None = None,
) -> Real:
    """The standard uncertainty of each band's mean square, B×Q, that calibration gives.

    `channels` (M+L) and `hammer` are independent relative standard uncertainties: 0.02 for 2%.
    """
    relative = np.append(np.asarray(channels, dtype=np.float64), hammer)
    rows = estimator.indicators + estimator.responses
    if relative.shape != (rows + 1,) or not (np.isfinite(relative) & (relative >= 0)).all():
        raise InputError(
            f"Give an uncertainty of 0 or more for {rows} channels and the hammer; got {relative}."
        )
    if (reciprocal is not None) != (estimator.forward == "reciprocal"):
        raise InputError("`reciprocal` must be given for reciprocal forward FRFs, and only for them.")
    bands = estimator.bands if bands is None else bands
    estimator.check(bands, sums, background)
    if not estimator.can_estimate(sums):
        return np.full((len(bands), len(estimator.outputs)), np.nan)
    slopes = np.zeros((len(bands), len(estimator.outputs), rows + 1))
    for lines, through in estimator.chains(estimator.outputs, weight_db):
        under = load(through, through.a @ net_csd(sums, background, lines))
        of_lines = _slopes(through, under, reciprocal, lines)
        for band, run in bands.within(lines):
            slopes[band] += of_lines[run].sum(axis=0)
    return np.asarray(np.linalg.norm(slopes * relative, axis=2))


def _slopes(through: Chain, under: Load, reciprocal: ReciprocalChannels | None, lines: slice) -> Real:
    """d(mean square) / d(log gain), F×Q×(M+L+1): indicators, responses, then the hammer."""
    forces, rows = through.outputs.forces, through.outputs.rows
    by_windows = 2 * (under.a_s * through.a.conj()).real
    level = by_windows.sum(axis=2) / 2
    by_frfs = np.zeros((*level.shape, by_windows.shape[2] + len(rows)))
    indicators = by_frfs[:, :, : by_windows.shape[2]]
    indicators += _row_slopes(through, under)
    if reciprocal is None:
        by_frfs[:, forces + rows, indicators.shape[2] + rows] = 2 * level[:, forces:]
    else:
        gradient = forward_gradient(through, under).conj() @ reciprocal.motion
        indicators[:, forces:] += 2 * (reciprocal.frf[lines] * gradient).real
    by_hammer = -by_frfs.sum(axis=2, keepdims=True)  # it divides every FRF
    indicators += by_windows
    return np.concatenate([by_frfs, by_hammer], axis=2)


def _row_slopes(through: Chain, under: Load) -> Real:
    """The slopes, F×Q×M, for dY = one row of Y."""
    inverse = through.inverse
    y = inverse.y
    slopes = under.residual * (through.og.conj() @ y.mT) - through.a * (under.o_sff.conj() @ y.mT)
    if inverse.has_extra:
        o, s_a = through.o, hermitian(under.a_s)
        for force, unit in enumerate(np.eye(y.shape[2])):
            slopes += inverse.extra(y[:, :, force, None] * np.eye(y.shape[1]), unit, o, s_a)
    return 2 * slopes.real
