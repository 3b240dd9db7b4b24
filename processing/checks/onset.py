"""When a fault was there: in which of the windows, or in which of the hits."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.checks.causes import Suspects
from livetpa.processing.inverse.methods import invert

_CONTRAST = 2.0  # the faulty windows have at least this many times the misfit of the others
_MOST_OF_IT = 0.4  # and at least this share of all of it
_SIGNIFICANT = 5.0  # standard errors; thousands of stretches are tried
_EXPLAINS = 0.2


@dataclass(frozen=True)
class Stretch:
    """The windows `first:last`."""

    first: int
    last: int
    onset: float  # where it begins, counted in windows: at the middle of window w, this is w

    def sides(self, spectra: Complex) -> tuple[Complex, Complex]:
        """The …×W windows outside it, and inside. Those at its edges are part faulty, and left out if others remain."""
        place, count = np.arange(spectra.shape[-1]), spectra.shape[-1]
        inside = (self.first <= place) & (place < self.last)
        edges = [edge + step for edge in (self.first, self.last) if 0 < edge < count for step in (-1, 0)]
        clear = ~np.isin(place, edges)
        outer, inner = (side & clear if (side & clear).any() else side for side in (~inside, inside))
        return spectra[..., outer], spectra[..., inner]


def faulty_stretch(presence: Real) -> Stretch | None:
    """From how much of a misfit each window has, the run of windows that has far more than the rest, if any."""
    count = len(presence)
    if count < 4:
        return None
    sums = np.append(0, np.cumsum(presence - presence.mean()))
    first, last = np.triu_indices(count + 1, 1)
    inside = last - first
    score = (sums[last] - sums[first]) * np.sqrt(count / np.maximum(inside * (count - inside), 1))
    score[(first > 0) & (last < count)] *= 0.9  # faults seldom mend themselves
    start, stop = int(first[best := score.argmax()]), int(last[best])
    others = np.delete(presence, slice(start, stop))
    if not len(others) or not (high := presence[start:stop].mean()) > _CONTRAST * abs(low := others.mean()):
        return None
    if high * (stop - start) < _MOST_OF_IT * presence.sum():
        return None
    # Overlapping windows are alike, so the scatter is taken between next neighbours but one.
    if score[best] < _SIGNIFICANT * np.median(np.abs(presence[2:] - presence[:-2])):
        return None
    faulty = np.clip((presence[max(start - 1, 0) : start + 1] - low) / (high - low), 0, 1)
    return Stretch(start, stop, start + 0.5 - float(faulty.sum()) if start else 0.0)


@dataclass(frozen=True)
class GainInHits:
    sensor: int
    hits: range  # in the order of time
    factor: float  # what it reads when running, over what it read in those hits


def gain_in_hits(suspects: Suspects, sensor: int, parts: Complex, loads: Real) -> GainInHits | None:
    """Whether a sensor's gain changed between one hit and the next.

    Its row of the FRFs is `parts @ loads`, F×H by H×N, over the H hits in the order of time. The forces that the
    other sensors give should predict it, once one run of the hits is scaled.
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
    runs, products = _runs(loads), (each @ hermitian(each)).real
    inside = np.array([np.isin(np.arange(len(loads)), run) for run in runs], dtype=np.float64)
    along, size = inside @ np.vecdot(each, lacking).real, np.vecdot(inside, inside @ products)
    step = along / np.where(size > 0, size, np.inf)
    left = np.vecdot(lacking, lacking).real - step * along
    # Scaling any of a point's hits can mend their mean, but only the right ones leave them alike.
    same = (loads[:, None] == loads).all(axis=2)
    gains = 1 + step[:, None] * inside
    apart = np.vecdot(gains, gains @ (np.diag(same.sum(axis=1) * products.diagonal()) - same * products))
    if left[best := int((left + apart).argmin())] >= _EXPLAINS * left[0]:
        return None
    return GainInHits(sensor, runs[best], float(1 + step[best]))


def _runs(loads: Real) -> list[range]:
    """All the hits, those before or after each moment, and those of each visit to a point."""
    count = len(loads)
    moves = (np.flatnonzero((loads[1:] != loads[:-1]).any(axis=1)) + 1).tolist()
    return [
        range(count),
        *(run for moment in range(1, count) for run in (range(moment), range(moment, count))),
        *(range(*ends) for ends in pairwise(moves)),
    ]
