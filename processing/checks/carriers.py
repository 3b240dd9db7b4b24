"""A misfit band by band against its floor, and the sensors that carry it."""

from dataclasses import dataclass

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.checks.misfit import Misfit


@dataclass(frozen=True)
class MisfitShares:
    """The first three are B shares of the indicators' power, each indicator scaled by its own level."""

    unexplained: Real  # less the background's, so it can be negative
    expected: Real  # of a faultless test
    passed_over: Real  # what a verdict takes off
    by_sensor: (
        Real  # B×M: the share of the misfit that goes without that sensor, times the share not passed over
    )


def misfit_shares(misfit: Misfit, floors: float) -> MisfitShares:
    """`floors` is as for `implied_error`. Leaving sensor m out takes (Q S Q)ₘₘ / Qₘₘ from the misfit tr(Q S)."""
    power = misfit.band_sum(np.einsum("fmm->f", misfit.csd).real)
    left, floor, noise = (
        misfit.spare * misfit.band_sum(part) for part in (misfit.residual, misfit.floor, misfit.noise)
    )
    passed_over = floors * floor + (floors - 1) * noise
    own = np.einsum("fmm->fm", misfit.projector).real
    each = np.vecdot(misfit.projector, misfit.projector @ misfit.csd).real
    with np.errstate(divide="ignore", invalid="ignore"):
        removed = np.clip(misfit.band_sum(each / np.where(own > 1e-9, own, np.inf)) / left[:, None], 0, 1)
        beyond = np.where(left > passed_over, 1 - passed_over / left, 0)
    power = np.where(power > 0, power, np.nan)
    by_sensor = np.where(np.isnan(power[:, None]), np.nan, np.nan_to_num(removed) * beyond[:, None])
    return MisfitShares(left / power, floor / power, passed_over / power, by_sensor)
