"""A condition's forces and responses line by line."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, line_chunks
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseWarning
from livetpa.processing.levels.levels import decibels
from livetpa.processing.uncertainty.intervals import student
from livetpa.processing.uncertainty.polar import degrees_of_freedom
from livetpa.processing.uncertainty.resampling import LINEAR_LIMIT, inverse_perturbation
from livetpa.processing.uncertainty.sources import Index
from livetpa.processing.uncertainty.uncertain import Uncertain
from livetpa.results.arrays import Arrays
from livetpa.results.cores import side_by_side
from livetpa.results.estimate import Estimate
from livetpa.results.method import references

T = TypeVar("T")

_NUMBERS_AT_A_TIME = 2**17


@dataclass(frozen=True)
class Means:
    """Phase-referenced means with their confidence intervals, each F×Q. NaN is unknown."""

    level_db: Real
    low_db: Real  # log-normal, as in `lognormal_interval`
    high_db: Real
    phase_deg: Real
    phase_half_width_deg: Real  # 180 where the mean can't be told from zero


@dataclass(frozen=True)
class MeasuredLines:
    """What the L response sensors read, each F×L in dB."""

    level_db: Real  # less the background
    background_db: Real
    mean_db: Real  # phase-referenced


def line_power(arrays: Arrays) -> Real:
    """The autopowers of the forces and then the responses, F×Q, less the background's."""
    return _autopowers(arrays["force_csd"], arrays["forward_frf"])


def _autopowers(csd: Complex, h: Complex) -> Real:
    return np.hstack([np.einsum("fnn->fn", csd).real, np.vecdot(h, h @ csd).real])


def _in_spans(frfs: FrfSet, make: Callable[[Index], T]) -> list[T]:
    """Of each span of lines in order, side by side. One span's matrices stay in the processor's cache."""
    step = max(_NUMBERS_AT_A_TIME // (frfs.indicators * frfs.forces), 1)
    spans, found = list(line_chunks(frfs.lines, step)), {}

    def work(span: slice) -> None:
        found[span.start] = make(np.arange(span.start, span.stop))

    side_by_side(work, spans)
    return [found[span.start] for span in spans]


def doubtful_lines(estimate: Estimate, condition: str) -> NDArray[np.bool_]:
    """F: where the hits' scatter moves the inverse too far for a line's first-order interval, or is unknown."""
    frfs, inverse = estimate.frfs, estimate.inverse_of(condition)

    def perturbation(lines: Index) -> Real:
        return inverse_perturbation(frfs.on_lines(lines).uncertain_y, inverse and inverse.on_lines(lines))

    return estimate.memo.get(
        ("doubtful lines", weighted := condition if estimate.plan.method.inverse == "weighted" else None),
        estimate.stamp(weighted) if weighted else estimate.hits_stamp,
        lambda: ~(np.concatenate(_in_spans(frfs, perturbation)) <= LINEAR_LIMIT),
    )


def _relative_variances(mean: Uncertain) -> Real:
    """2×S×F×Q: what each source adds along each value and across it, over the value's square."""
    found = np.empty((2, len(mean.sources), *mean.value.shape))
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = 1 / mean.value
    for row, source in enumerate(mean.sources):
        repeats, size = source.data.shape
        step = max(_NUMBERS_AT_A_TIME // (repeats * max(size, mean.value.shape[1])), 1)
        for lines in line_chunks(len(relative), step):
            with np.errstate(invalid="ignore"):
                turned = mean.influence(source, lines, source.deviations(lines)) * relative[lines, None]
            parts = np.ascontiguousarray(turned).view(np.float64)
            squares = np.einsum("frq,frq->fq", parts, parts) * source.share("mean")
            found[:, row, lines] = squares[:, 0::2], squares[:, 1::2]
    return found


def polar_means(mean: Uncertain, reference: Real, confidence: float) -> Means:
    """The magnitude's and the phase's intervals, from one pass through the sources of scatter.

    The phase's holds the directions from which the mean departs sideways by no more than its scatter allows.
    """
    magnitude, (along, across) = np.abs(mean.value), _relative_variances(mean)
    log_variance = np.log1p(along.sum(axis=0))
    reach = student(degrees_of_freedom(mean, along), confidence) * np.sqrt(log_variance)
    sine = student(degrees_of_freedom(mean, across), confidence) * np.sqrt(across.sum(axis=0))
    level_db, to_db = decibels(magnitude**2, reference), 20 / np.log(10)
    return Means(
        level_db,
        level_db + to_db * (-log_variance / 2 - reach),
        level_db + to_db * (-log_variance / 2 + reach),
        np.where(magnitude > 0, np.angle(mean.value, deg=True), np.nan),
        np.where(sine >= 1, 180.0, np.degrees(np.arcsin(np.minimum(sine, 1)))),
    )


class NarrowBand:
    """Of a steady or impact condition. Each part is worked out when it is first asked for."""

    def __init__(self, arrays: Arrays) -> None:
        assert arrays.condition is not None
        self._arrays, self._results, self._condition = arrays, arrays.results, arrays.condition
        self._references, self._forces = references(self._results.plan), len(self._results.plan.forces)

    @cached_property
    def level_db(self) -> Real:
        """F×Q for the forces and then the responses: from the cross-spectrum, less the background's."""
        results = self._results
        return decibels(_autopowers(results.force_csd(self._condition), results.frfs.h()), self._references)

    @cached_property
    def means(self) -> Means:
        """Of the forces and then the responses."""
        confidence = self._results.plan.target.confidence
        with warnings.catch_warnings(action="ignore", category=InverseWarning):  # unknown lines are NaN
            outputs = self._arrays.measurement().outputs_by_lines()
        spans = _in_spans(
            self._results.frfs, lambda lines: polar_means(outputs(lines), self._references, confidence)
        )
        return Means(*(np.vstack([getattr(span, field.name) for span in spans]) for field in fields(Means)))

    @cached_property
    def measured(self) -> MeasuredLines:
        sums, background = self._results.windows[self._condition], self._results.background
        rows = slice(len(self._results.plan.indicators), None)
        power = sums.power[:, rows]
        noise = np.zeros_like(power)
        if background is not None and background.count:
            noise = background.power[:, rows] * sums.noise_bandwidth / background.noise_bandwidth
        squares = power - noise, noise, np.abs(sums.mean[:, rows]) ** 2
        return MeasuredLines(*(decibels(square, self._references[self._forces :]) for square in squares))
