"""A condition's forces and responses line by line."""

import warnings
from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.inverse.methods import InverseWarning
from livetpa.processing.levels.levels import decibels
from livetpa.processing.uncertainty.polar import lognormal_interval
from livetpa.results.arrays import Arrays
from livetpa.results.method import references


@dataclass(frozen=True)
class NarrowBand:
    """Each F×Q in dB, for the forces and then the responses."""

    level_db: Real  # from the cross-spectrum, less the background's
    mean_db: Real  # of the phase-referenced mean
    low_db: Real  # that mean's interval
    high_db: Real


def line_power(arrays: Arrays) -> Real:
    """The autopowers of the forces and then the responses, F×Q, less the background's."""
    csd, h = arrays["force_csd"], arrays["forward_frf"]
    return np.hstack([np.einsum("fnn->fn", csd).real, np.vecdot(h, h @ csd).real])


def narrow_band(arrays: Arrays) -> NarrowBand:
    plan, power, measured = arrays.results.plan, line_power(arrays), arrays.measurement()
    with warnings.catch_warnings(action="ignore", category=InverseWarning):  # unknown lines are NaN
        means = [measured.force, measured.response] if plan.responses else [measured.force]
    magnitudes = np.concatenate(
        [
            (np.abs(mean.value), *lognormal_interval(mean, confidence=plan.target.confidence))
            for mean in means
        ],
        axis=2,
    )
    return NarrowBand(*(decibels(square, references(plan)) for square in (power, *magnitudes**2)))
