"""The one place where levels get their systematic terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.checks.sample import FitSample, sample_lines
from livetpa.processing.combined.aim import Aim, aim_from_scatter, aim_through_transform
from livetpa.processing.combined.misfit import misfit_term
from livetpa.processing.combined.sampled import SampledOutputs
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod, Regularisation, invert
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.calibration import calibration_floor
from livetpa.processing.levels.estimate import band_levels, can_estimate
from livetpa.processing.levels.kernel.chain import Outputs
from livetpa.processing.levels.levels import Levels, Systematic
from livetpa.processing.levels.windows import WindowSums, net_csd
from livetpa.processing.uncertainty.intervals import effective_dof


@dataclass(frozen=True)
class StatedErrors:
    """What only the user knows: standard uncertainties, and which sensors to believe."""

    calibration: Real | None = None  # relative, of the M + L sensors and the hammer
    aims: Mapping[str, Aim] = field(default_factory=dict)  # by point
    validation: tuple[int, ...] = ()  # the responses that the forces alone should account for


def with_systematics(
    levels: Levels,
    frfs: FrfSet,
    sums: WindowSums,
    bands: Bands,
    stated: StatedErrors,
    sample: FitSample | None,
    *,
    background: WindowSums | None = None,
    inverse: InverseMethod | None = None,
    forward: Frf | None = None,
    paths: Real | None = None,
) -> Levels:
    """The `levels` that `band_levels` gave for these same arguments, with every term that can be had.

    A regularised level is biased by an amount that only the plain inverse can tell. So the combined interval
    then reaches as far as the plain inverse's does, and the terms are that inverse's.
    """
    outputs = Outputs.of(frfs.forces, frfs.responses if forward is None else forward.value.shape[1], paths)
    terms = []
    if stated.calibration is not None:
        floor = calibration_floor(
            frfs,
            sums,
            bands,
            stated.calibration,
            background=background,
            inverse=inverse,
            forward=forward,
            paths=paths,
        )
        terms.append(Systematic.of("calibration", floor**2))
    if not can_estimate(frfs, sums):
        return replace(levels, systematics=tuple(terms))

    unbiased, biased = levels, isinstance(inverse, Regularisation)
    if biased:
        inverse = None
        (unbiased,) = band_levels(frfs, [sums], bands, background=background, forward=forward, paths=paths)
        terms.append(_regularisation(levels, unbiased, sum(term.variance for term in terms)))
    terms += aim_from_scatter(unbiased, frfs, stated.aims)
    if sample is not None:
        lines, data = sample.lines, sample.misfit.data
        band, weight, csd, net = data.band, data.weight, data.csd, data.net_csd
    elif len(bands) and any(len(aim.loads) for aim in stated.aims.values()):
        lines, band, weight = sample_lines(sums, bands)
        csd, net = sums.scaled_csd(lines), net_csd(sums, background, lines)
    else:
        return replace(levels, systematics=tuple(terms))
    p = invert(frfs.y(lines), inverse, lines).p if biased or sample is None else sample.inverse
    h = frfs.h(lines) if forward is None else forward.value[lines]
    unit = np.broadcast_to(np.eye(frfs.forces), (len(lines), frfs.forces, frfs.forces))
    o = np.hstack([unit, h[:, outputs.rows] * outputs.masks]) * np.sqrt(
        bands.weights(frfs.lines)[lines, None, None]
    )
    sampled = SampledOutputs(unbiased, band, weight, o, p, csd, net)
    if sample is not None:
        terms.append(misfit_term(sampled, sample.misfit))
    terms += aim_through_transform(sampled, frfs, stated.aims, outputs, own_forward=forward is None)
    return replace(levels, systematics=tuple(terms))


def _regularisation(levels: Levels, plain: Levels, calibration: Real | float) -> Systematic:
    """The bias, and the variance that the plain inverse has beyond the regularised one's."""
    measured = [each.mean_square + each.background for each in (plain, levels)]
    growth = (measured[0] / np.where(measured[1] > 0, measured[1], np.inf)) ** 2
    beyond = np.nansum(plain.variances - levels.variances, axis=0) + calibration * (growth - 1)
    dof = effective_dof(np.nan_to_num(plain.variances), plain.dof)
    return Systematic.of(
        "regularisation",
        np.maximum(beyond, 0),
        dof=np.where(dof >= 1, dof, np.inf),
        bias=levels.mean_square - plain.mean_square,
    )
