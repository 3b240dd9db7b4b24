"""The uncertainty that repeats can't lower: that of the channels' sensitivities.

A channel's error is one real factor, the same on every line and in the hits, the windows and the
background. So an indicator's error cancels but for the residual, the hammer's moves every force and no
prediction, and a response's moves its own prediction. Weights that follow the records take up an
indicator's error, which then cancels wholly.
"""

import numpy as np

from livetpa.processing.arrays import Real, hermitian
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.estimate import can_estimate
from livetpa.processing.levels.kernel.chain import (
    Chain,
    GradientTerms,
    Outputs,
    chains,
    forward_gradient,
    gradient_terms,
)
from livetpa.processing.levels.windows import WindowSums, net_csd


def calibration_floor(
    frfs: FrfSet,
    sums: WindowSums,
    bands: Bands,
    relative: Real,
    *,
    background: WindowSums | None = None,
    inverse: InverseMethod | None = None,
    forward: Frf | None = None,
    paths: Real | None = None,
) -> Real:
    """The standard uncertainty of each band's mean square, B×Q, that calibration gives.

    `relative` holds the independent standard uncertainties of the M + L sensors and the hammer: 0.02 for 2%.
    `forward` and `paths` are those of `band_levels`. Forward FRFs from elsewhere count as exact.
    """
    outputs = Outputs.of(frfs.forces, frfs.responses if forward is None else forward.value.shape[1], paths)
    if not can_estimate(frfs, sums):
        return np.full((len(bands), len(outputs)), np.nan)
    slopes = np.zeros((len(bands), len(outputs), len(relative)))
    weights = bands.weights(frfs.lines)
    for lines, chain in chains(frfs, inverse, outputs, forward):
        of_lines = _slopes(
            frfs,
            chain,
            gradient_terms(chain, chain.a @ net_csd(sums, background, lines)),
            lines,
            own=forward is None,
        )
        for band, run in bands.within(lines):
            slopes[band] += np.tensordot(weights[lines][run], of_lines[run], 1)
    return np.asarray(np.linalg.norm(slopes * relative, axis=2))


def _slopes(frfs: FrfSet, chain: Chain, terms: GradientTerms, lines: slice, *, own: bool) -> Real:
    """d(mean square) / d(log gain), F×Q×(M+L+1): indicators, responses, then the hammer.

    `own` says that the chain's forward FRFs are the set's.
    """
    m = frfs.indicators
    slopes = np.zeros((len(chain.a), len(chain.outputs), m + frfs.responses + 1))
    through_y = _row_slopes(chain, terms)
    slopes[:, :, :m] = chain.every_power(through_y)
    gradient = forward_gradient(chain, terms).conj()
    for group in frfs.forward_groups if own else ():
        reached = chain.outputs.rows[:, None] == group.rows - m
        moved = 2 * (gradient @ group.matrix(lines).mT).real
        slopes[:, frfs.forces :, group.blocks[0].sensors] += np.where(reached, moved, 0)
    slopes[:, :, -1] = -slopes.sum(axis=2)  # the hammer divides every FRF
    through_v = 2 * (terms.a_s * chain.a.conj()).real if chain.inverse.metric is None else -through_y
    slopes[:, :, :m] += chain.every_power(through_v)
    return slopes


def _row_slopes(chain: Chain, terms: GradientTerms) -> Real:
    """The slopes, F×R×M, for dY = one row of Y."""
    inverse = chain.inverse
    y = inverse.y
    slopes = terms.residual * (chain.og.conj() @ y.mT) - chain.a * (terms.o_sff.conj() @ y.mT)
    if inverse.has_extra:
        o, s_a = chain.o, hermitian(terms.a_s)
        for force, unit in enumerate(np.eye(y.shape[2])):
            slopes += inverse.extra(y[:, :, force, None] * np.eye(y.shape[1]), unit, o, s_a)
    return 2 * slopes.real
