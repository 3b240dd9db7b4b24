"""The uncertainty that a misfit implies, as the residual does in any least-squares fit.

There are two witnesses. Spare indicators see each line. But where all of them sit on rigid feet, they see only
their own faults: any change of the structure still fits. A validation sensor shows that, less sharply.
The factors were chosen on simulated structures; `benchmarks/combined.py` tries them on other seeds.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from livetpa.processing.checks.misfit import Misfit
from livetpa.processing.checks.validation import compare
from livetpa.processing.combined.sampled import SampledOutputs
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.levels import Levels, Systematic
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER

_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_VALIDATION_DOF = 10.0
_MARGIN_DB = 10.0
_SKIRT_DB = 40.0
_LOUD_DB = 20.0  # with no background, bands further below a sensor's loudest may be just noise


def misfit_term(sampled: SampledOutputs, misfit: Misfit) -> Systematic:
    """The two are on the same lines, and the forces come first among the outputs.

    The part of the error that follows an output is taken to be in phase with it, throughout the band. One
    band's few spare directions may show little of a fault by chance, so none counts as fitting better than
    the forces' median does, relative to what equal shares of every indicator's signal would do to it.
    """
    levels, rows, to_all_lines = sampled.levels, sampled.rows, sampled.to_all_lines
    error = misfit.implied_error(rows, side_lobes=False)
    signals = np.maximum(np.einsum("fmm->fm", sampled.net_csd).real, 0)
    exposed = misfit.band_sum(np.vecdot(rows, rows * signals[:, None]).real)
    # A band of noise, or of a tone's skirt, says nothing of how the others fit.
    loudest = np.max(levels.mean_square, axis=0, where=levels.mean_square > 0, initial=0)
    clear = levels.mean_square > np.maximum(levels.background, loudest * 10 ** (-_SKIRT_DB / 10))
    clear &= (exposed > 0) & (error.power - error.coherent < error.level * 10 ** (-_MARGIN_DB / 10))
    clear[:, sampled.p.shape[1] :] = False
    usual = np.median(error.coherent[clear] / exposed[clear]) if clear.any() else 0.0
    coherent = np.maximum(error.coherent, usual * exposed) * to_all_lines
    return Systematic.of(
        "misfit",
        4 * np.maximum(levels.mean_square, 0) * np.maximum(coherent, 0),
        dof=2.0 * misfit.spare + 2,
        excess=error.power * to_all_lines,
    )


def unpredicted_variance(levels: Levels, sensors: Levels, frfs: FrfSet, responses: Sequence[int]) -> float:
    """The relative variance by which those `responses` are typically missed, beyond their scatter.

    `levels` start with the N forces and the L responses, and `sensors` are the M + L as measured.
    """
    predicted, measured = (
        levels.select(np.add(responses, frfs.forces)),
        sensors.select(np.add(responses, frfs.indicators)),
    )
    found = compare(predicted, measured, _MARGIN_DB, shared=True)
    beyond = found.error_db**2 / _MEDIAN_SQUARE - found.variances.sum(axis=0)
    counts = found.judged & np.isfinite(beyond)
    if not measured.has_background:
        loudest = np.max(measured.mean_square, axis=0, where=counts, initial=0)
        counts &= measured.mean_square > loudest * 10 ** (-_LOUD_DB / 10)
    return max(float(np.median(beyond[counts])), 0) / DB_PER_RELATIVE_POWER**2 if counts.any() else 0.0


def with_unpredicted(levels: Levels, relative: float) -> Levels:
    """With the term for that `unpredicted_variance`. Every output is taken to be missed by as much."""
    variance = relative * np.maximum(levels.mean_square, 0) ** 2
    return replace(
        levels, systematics=(*levels.systematics, Systematic.of("misfit", variance, dof=_VALIDATION_DOF))
    )
