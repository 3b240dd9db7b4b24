"""H1, coherence and scatter of one point's hits. They are for people to look at, and enter no force."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.daq.records.spectra import hit_spectra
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
    rows, lines = [*view.plan.sensor_rows, view.plan.hammer_row], view.lines
    unknown = np.full((len(lines), len(rows) - 1), np.nan)
    if not ids:
        return FrfQuality(unknown + 1j * unknown, unknown, unknown)
    spectra = np.array(
        [hit_spectra(view.hit(id)[rows], len(rows) - 1, length=lines.length, lines=lines.span) for id in ids]
    )
    response, force = spectra[..., :-1], spectra[..., -1:]
    cross, force_power = (response * force.conj()).sum(axis=0), (np.abs(force) ** 2).sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(ids) < 2:
            return FrfQuality(cross / force_power, unknown, unknown)
        coherence = np.abs(cross) ** 2 / (force_power * (np.abs(response) ** 2).sum(axis=0))
        return FrfQuality(
            cross / force_power, np.minimum(coherence, 1), np.std(response / force, axis=0, ddof=1)
        )
