"""H1, coherence and scatter of one point's hits. They are for people to look at, and enter no force."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.job.records import View
from livetpa.processing.arrays import Complex, Real
from livetpa.results.method import contributions


@dataclass(frozen=True)
class FrfQuality:
    """Each F×(M+L). Coherence and scatter are NaN with fewer than two hits."""

    h1: Complex
    coherence: Real
    std: Real  # of one hit's complex FRF about the mean


def frf_quality(view: View, ids: Sequence[int]) -> FrfQuality:
    """Several set-ups and tips are merged with the weights that their FRFs have."""
    plan = view.plan
    if not (plan.roves or plan.tips):
        return _of_series(view, ids)
    totals = np.zeros((3, len(view.lines), len(plan.sensor_rows)), dtype=np.complex128)
    for arrangement, part in contributions(plan, view.lines).items():
        found = _of_series(
            view.arranged(arrangement), [i for i in ids if view.arrangement_of(i) == arrangement]
        )
        rows = part.shares > 0
        weight = part.shares[rows] * (1 if part.weight is None else part.weight[:, None])
        totals[:, :, rows] += np.where(weight > 0, [found.h1, found.coherence, found.std], 0) * weight
    return FrfQuality(totals[0], totals[1].real, totals[2].real)


def _of_series(view: View, ids: Sequence[int]) -> FrfQuality:
    """One hit at a time, each as its departure from the first, so that a small scatter isn't lost in rounding."""
    shape = len(view.lines), len(view.plan.sensor_rows)
    unknown = np.full(shape, np.nan)
    if not ids:
        return FrfQuality(unknown + 1j * unknown, unknown, unknown)
    cross, first, moved = np.zeros((3, *shape), np.complex128)
    response_power, moved_power, force_power = np.zeros(shape), np.zeros(shape), np.zeros((shape[0], 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        for count, id in enumerate(ids):
            response, force = view.spectra_of(view.hit(id))
            cross += response * force.conj()[:, None]
            response_power += _power(response)
            force_power += _power(force)[:, None]
            response *= 1 / force[:, None]
            if count:
                response -= first
                moved += response
                moved_power += _power(response)
            else:
                first = response
        if len(ids) < 2:
            return FrfQuality(cross / force_power, unknown, unknown)
        coherence = _power(cross) / (force_power * response_power)
        variance = np.maximum(moved_power - _power(moved) / len(ids), 0) / (len(ids) - 1)
        return FrfQuality(cross / force_power, np.minimum(coherence, 1), np.sqrt(variance))


def _power(values: Complex) -> Real:
    power = values.real**2
    power += values.imag**2
    return power
