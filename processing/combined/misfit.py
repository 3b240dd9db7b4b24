"""The uncertainty that the indicators' misfit implies, as a residual does in any least-squares fit."""

import numpy as np

from livetpa.processing.arrays import Complex
from livetpa.processing.checks.misfit import Misfit
from livetpa.processing.levels.levels import Levels, Systematic


def misfit_term(levels: Levels, misfit: Misfit, rows: Complex) -> Systematic:
    """`rows` (F×Q×M) make the outputs of the indicators, on the misfit's lines."""
    error = misfit.implied_error(rows)
    sampled = misfit.band_sum(np.vecdot(rows, rows @ misfit.data.csd).real)
    measured = levels.mean_square + levels.background
    scale = measured / np.where(sampled > 0, sampled, np.inf)
    variance = 4 * np.maximum(levels.mean_square, 0) * error.coherent * scale
    return Systematic.of("misfit", variance, dof=2.0 * misfit.spare, excess=error.power * scale)
