"""Monte Carlo bounds for predicted band levels, where the FRFs scatter too much for a linear interval.

The hits are resampled and the inverse and the coupling are redone, with one draw for all the lines of a band.
That gives factors on the level of `band_levels`, and never a level. The other sources keep their linear terms.
"""

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod, invert
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.windows import WindowSums, net_csd
from livetpa.processing.uncertainty.intervals import effective_dof, half_width_db, student
from livetpa.processing.uncertainty.resampling import tail_probabilities

DRAWS = 200
_RUN_ENTRIES = 2**20


def sampled_factors(
    frfs: FrfSet,
    sums: WindowSums,
    background: WindowSums | None,
    inverse: InverseMethod | None,
    forward: Frf,
    bands: Bands,
    wanted: NDArray[np.bool_],
) -> Real:
    """draws×B×L: each draw's mean square over the measured one. NaN in the bands that aren't `wanted`."""
    y, rng = frfs.uncertain_y, np.random.default_rng(0)
    weights = {}
    for source in (*y.sources, *forward.sources):
        if source.data not in weights:  # the first row leaves the FRFs as they were measured
            weights[source.data] = np.pad(source.draw(rng, DRAWS, "mean"), ((1, 0), (0, 0)))

    def drawn(frf: Frf, lines: slice) -> Complex:
        return frf.redraw(lines, lambda source: weights[source.data] @ source.deviations(lines))

    power = np.zeros((DRAWS + 1, len(bands), forward.value.shape[1]))
    step = max(1, _RUN_ENTRIES // (DRAWS * y.value[0].size))
    for band in np.flatnonzero(wanted):
        for start in range(bands.start[band], bands.stop[band], step):
            lines = slice(start, min(start + step, bands.stop[band]))
            each = drawn(y, lines)
            index = np.arange(lines.start, lines.stop).repeat(each.shape[1])
            p = invert(each.reshape(-1, *each.shape[2:]), inverse, index).p
            a = drawn(forward, lines) @ p.reshape(*each.shape[:2], *p.shape[1:])
            power[:, band] += np.vecdot(a, a @ net_csd(sums, background, lines)[:, None]).real.sum(axis=0)
    return np.asarray(power[1:] / np.where(power[0] > 0, power[0], np.nan))


def sampled_reach_db(levels: Levels, factors: Real, confidence: float) -> tuple[Real, Real]:
    """B×L: how far below and above each level its interval reaches.

    The draws' quantiles get Student's widening for the number of hits.
    """
    drawn = np.array([source.kind in ("point", "forward") for source in levels.sources])
    with np.errstate(divide="ignore"):
        low, high = 10 * np.log10(np.quantile(factors.clip(0), tail_probabilities(confidence), axis=0))
    dof = effective_dof(levels.variances[drawn], levels.dof[drawn])
    widening = np.nan_to_num(student(dof, confidence) / student(np.inf, confidence), nan=1.0)
    rest = [s.variance * (s.lasting if own else 1) for s, own in zip(levels.sources, drawn, strict=True)]
    others = half_width_db(levels.mean_square, rest, levels.dof, confidence)
    return np.hypot(widening * np.minimum(low, 0), others), np.hypot(widening * np.maximum(high, 0), others)
