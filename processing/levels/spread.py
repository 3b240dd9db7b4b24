"""The part of the hits' scatter that averaging doesn't remove.

Hits spread over a patch give that patch's mean FRF. Their scatter follows the FRF's slope across the patch,
and the mean is off by its curvature: about the scatter times the patch's size in wavelengths. That size
isn't known, but the typical relative scatter of a band's forces measures it. The bias so estimated is
counted as a standard uncertainty. It is negligible until single hits scatter by a decibel or so.
"""

from dataclasses import replace

import numpy as np

from livetpa.processing.levels.levels import Levels, Scatter

_CURVATURE = 0.5  # bias over (a band's scatter × the typical scatter); chosen on the simulated plates
_WIDEST = 0.25  # typical relative variance past which the scatter is mostly noise, not position


def allow_for_spread(levels: Levels, forces: int) -> Levels:
    """Widen each point's term. The first `forces` columns of `levels` are the forces."""
    one_hit = sum(source.variance * source.count for source in levels.sources if source.kind == "point")
    clear = levels.mean_square > np.maximum(levels.background, 0)
    relative = (one_hit / np.where(clear, levels.mean_square, np.nan) ** 2)[:, :forces]
    typical = [np.median(row[known]) if (known := np.isfinite(row)).any() else 0.0 for row in relative]
    bias = _CURVATURE**2 * np.minimum(typical, _WIDEST)[:, None]  # as a share of one hit's variance

    def widened(point: Scatter) -> Scatter:
        growth = 1 + point.count * bias
        scale = np.sqrt(growth)
        forward = None if point.forward is None else point.forward * scale
        return replace(point, influence=point.influence * scale, forward=forward, lasting=1 - 1 / growth)

    return replace(levels, sources=tuple(widened(s) if s.kind == "point" else s for s in levels.sources))
