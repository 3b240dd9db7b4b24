"""Moved resonances, as the response sensors show them.

Indicators on rigid feet fit any FRFs of those feet, however wrong. The responses elsewhere don't. They may also
hear what no foot transmits, so they are asked only whether one shift of the frequency axis explains their misfit.
"""

from collections.abc import Callable

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.causes import MOST_SHIFT, MovedResonances
from livetpa.processing.checks.sample import FitSample
from livetpa.processing.inverse.methods import invert

_STEP = 0.005
_WORTH_A_SCAN = 0.003, 0.3  # the first-order shift, and the share of the misfit that it explains
_EXPLAINS = 0.4


def at_shifted_lines(frf: Callable[..., Complex], frequency_hz: Real, hz: Real) -> Complex:
    """The FRFs, which `frf` gives by line, at other frequencies. NaN outside the lines."""
    place = np.interp(hz, frequency_hz, np.arange(len(frequency_hz)), left=-1, right=-1)
    below = np.maximum(place, 0).astype(np.intp)
    past = np.where(place < 0, np.nan, place - below)[:, None, None]
    return np.asarray((1 - past) * frf(below) + past * frf(np.minimum(below + 1, len(frequency_hz) - 1)))


def shift_in_responses(
    sample: FitSample, mean: Complex, frf_at: Callable[[float], Complex]
) -> tuple[MovedResonances, Complex] | None:
    """The shift, and the F×N×M inverse that allows for it.

    `mean` is the F×(M+L) phase-referenced mean, and `frf_at` gives the FRFs of those rows at that multiple of
    each line's frequency.
    """
    misfit, m = sample.misfit, sample.inverse.shape[2]
    inside, outside = mean[:, :m, None], mean[:, m:, None]
    level = misfit.band_sum(np.nan_to_num(np.abs(mean[:, m:]) ** 2))[misfit.data.band]
    weight = np.sqrt(misfit.weight[:, None] / np.where(level > 0, level, np.inf))[:, :, None]
    forces, below, above = sample.inverse @ inside, frf_at(1 - _STEP), frf_at(1 + _STEP)
    h, slope = (below[:, m:] + above[:, m:]) / 2, (below - above) @ forces / (2 * _STEP)
    lacking = np.nan_to_num(weight * (outside - h @ forces))
    along = np.nan_to_num(weight * (slope[:, m:] - h @ (sample.inverse @ slope[:, :m])))
    product, size = np.vdot(along, lacking).real, np.vdot(along, along).real
    least, share = _WORTH_A_SCAN
    if not (abs(product) > least * size and product**2 > share * size * np.vdot(lacking, lacking).real):
        return None

    def tried(shift: float) -> tuple[Real, Complex]:
        frf = frf_at(1 / (1 + shift))
        rows = invert(frf[:, :m] / misfit.scale[:, :, None]).p / misfit.scale[:, None, :]
        return (np.abs(weight * (outside - frf[:, m:] @ (rows @ inside))) ** 2).sum(axis=(1, 2)), rows

    shifts = np.append(0, np.clip(product / size * np.geomspace(0.8, 2.5, 13), -MOST_SHIFT, MOST_SHIFT))
    left, inverses = zip(*map(tried, shifts), strict=True)
    sums = np.array(left)[:, np.isfinite(left).all(axis=0)].sum(axis=1)
    if not sums[best := int(sums.argmin())] < _EXPLAINS * sums[0]:
        return None
    # Only the change is taken over, so that the plan's kind of inverse doesn't count as an effect of the shift.
    return MovedResonances(float(shifts[best])), sample.inverse + np.nan_to_num(inverses[best] - inverses[0])
