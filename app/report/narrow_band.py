"""A condition's forces and responses line by line, worked out a few lines at a time to bound memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Complex, Real, line_chunks
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_sums import FrfSums
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.uncertainty.polar import lognormal_interval
from livetpa.processing.uncertainty.resampling import inverse_perturbation
from livetpa.results.analysis import Analysis, regularisation
from livetpa.results.assess import decibels, references
from livetpa.results.ensembles import Windows, propagate

_BYTES_AT_A_TIME = 2**25  # of hits


@dataclass(frozen=True)
class NarrowBand:
    """Each F×Q in dB, for the forces and then the responses."""

    level_db: Real  # from the cross-spectrum, less the background's
    mean_db: Real  # of the phase-referenced mean
    low_db: Real  # that mean's interval
    high_db: Real


def narrow_band(analysis: Analysis, condition: str) -> NarrowBand:
    plan, estimator = analysis.plan, analysis.estimator
    csd, h = estimator.force_csd(analysis.conditions[condition], analysis.background), estimator.forward_frf()
    power = np.hstack([np.einsum("fnn->fn", csd).real, np.vecdot(h, h @ csd).real])
    windows = Windows(analysis, plan.condition(condition)).uncertain()
    magnitudes = np.empty((3, *power.shape))
    for lines in _runs(estimator):
        some = windows.on_lines(np.arange(len(power))[lines])
        results = [result for result in propagate(plan, *_frfs(estimator, lines), some) if result is not None]
        magnitudes[:, lines] = np.concatenate(
            [(np.abs(r.value), *lognormal_interval(r, confidence=plan.target.confidence)) for r in results],
            axis=2,
        )
    return NarrowBand(*(decibels(square, references(plan)) for square in (power, *magnitudes**2)))


def perturbation(analysis: Analysis) -> Real:
    """F: how far the hits' scatter moves the inverse, which `LINEAR_LIMIT` bounds."""
    return np.concatenate(
        [
            inverse_perturbation(_frfs(analysis.estimator, lines)[0], regularisation(analysis.plan))
            for lines in _runs(analysis.estimator)
        ]
    )


def _runs(sums: FrfSums) -> Iterator[slice]:
    per_line = sum(16 * place.count * place.mean.shape[1] for place in (*sums.points, *sums.forwards))
    return line_chunks(sums.lines, min(256, max(16, _BYTES_AT_A_TIME // per_line)))


def _frfs(sums: FrfSums, lines: slice) -> tuple[Frf, Frf | None]:
    """Y and H on some lines, with their scatter."""
    points, forwards = ([_hits(place, lines) for place in each] for each in (sums.points, sums.forwards))
    if sums.responses and sums.forward == "shared":
        columns = [np.concatenate(rows, axis=1) for rows in zip(points, forwards, strict=True)]
        return Frf.from_hits(columns, transform=sums.transform).split(sums.indicators)
    y = Frf.from_hits(points, transform=sums.transform)
    if not sums.responses:
        return y, None
    if sums.forward == "reciprocal":
        return y, Frf.from_reciprocal(forwards)
    return y, Frf.from_hits(forwards, transform=sums.transform)


def _hits(place: HitSums, lines: slice) -> Complex:
    """F×C×R. With no hit, one that is unknown."""
    mean = place.mean[lines]
    if place.count < 2:
        return mean[..., None]
    steps = place.steps[:, lines].transpose(1, 2, 0)
    apart = place.per_hit(steps.real.astype(np.float64)) + 1j * place.per_hit(steps.imag.astype(np.float64))
    return np.asarray((mean + apart).transpose(1, 2, 0))
