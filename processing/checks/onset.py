"""When a fault was there: in which of the windows, or in which of the hits."""

from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.causes import Suspects
from livetpa.processing.inverse.methods import invert

_CONTRAST = 2.0  # the faulty windows fit at least this many times worse than the others
_SIGNIFICANT = 5.0  # standard errors; thousands of stretches are tried
_EXPLAINS = 0.2


@dataclass(frozen=True)
class Stretch:
    """The windows `first:last`."""

    first: int
    last: int
    onset: float  # where it begins, counted in windows: at the middle of window w, this is w


def faulty_stretch(shares: Real) -> Stretch | None:
    """From each window's unexplained share, the run of windows that fits far worse than the rest, if any."""
    count = len(shares)
    if count < 4:
        return None
    sums = np.append(0, np.cumsum(shares - shares.mean()))
    first, last = np.triu_indices(count + 1, 1)
    inside = last - first
    score = (sums[last] - sums[first]) * np.sqrt(count / np.maximum(inside * (count - inside), 1))
    score[(first > 0) & (last < count)] *= 0.9  # faults seldom mend themselves
    start, stop = int(first[best := score.argmax()]), int(last[best])
    others = np.delete(shares, slice(start, stop))
    if not len(others) or not (high := shares[start:stop].mean()) > _CONTRAST * (low := others.mean()):
        return None
    # Overlapping windows are alike, so the scatter is taken between next neighbours but one.
    levels = np.log(np.maximum(shares, 1e-9 * high))
    scatter = 1.05 * np.median(np.abs(levels[2:] - levels[:-2]))
    if low > 0 and np.log(high / low) < _SIGNIFICANT * scatter * np.sqrt(
        count / (len(others) * (stop - start))
    ):
        return None
    faulty = np.clip((shares[max(start - 1, 0) : start + 1] - low) / (high - low), 0, 1)
    return Stretch(start, stop, start + 0.5 - float(faulty.sum()) if start else 0.0)


@dataclass(frozen=True)
class GainInHits:
    sensor: int
    hits: range  # in the order of time
    factor: float  # what it reads when running, over what it read in those hits


def gain_in_hits(suspects: Suspects, sensor: int, parts: Complex, loads: Real) -> GainInHits | None:
    """Whether a sensor's gain changed between one hit and the next.

    Its row of the FRFs is `parts @ loads`, F×H by H×N, over the H hits in the order of time. The forces that the
    other sensors give should predict it, once the hits before or after some moment are scaled.
    """
    misfit = suspects.misfit
    others = np.arange(misfit.scale.shape[1]) != sensor
    scale = misfit.scale[:, others, None]
    inverse = np.nan_to_num(invert(misfit.data.frf[:, others] / scale).p)
    forces = inverse @ (suspects.responses[:, others] / scale)
    trust = np.sqrt(np.abs(misfit.projector[:, sensor, sensor].real)) / misfit.scale[:, sensor]
    each = (np.nan_to_num(parts) * trust[:, None])[:, :, None] * (loads @ forces)
    each = each.swapaxes(0, 1).reshape(len(loads), -1)
    lacking = (suspects.responses[:, sensor] * trust[:, None]).ravel() - each.sum(axis=0)
    before = np.cumsum(each, axis=0)[:-1]
    runs = np.vstack([before, each.sum(axis=0) - before])
    along, size = np.vecdot(runs, lacking).real, np.vecdot(runs, runs).real
    step = along / np.where(size > 0, size, np.inf)
    if not len(runs) or (step * along).max() < (1 - _EXPLAINS) * np.vecdot(lacking, lacking).real:
        return None
    after, moment = divmod(best := int((step * along).argmax()), len(before))
    hits = range(moment + 1, len(loads)) if after else range(moment + 1)
    return GainInHits(sensor, hits, float(1 + step[best]))
