"""The part of the hits' scatter that averaging doesn't remove.

Hits spread over a patch give that patch's mean FRF. Their scatter follows the FRF's slope across the patch,
and the mean is off by its curvature. The bias is estimated in two ways, and the larger counts as a standard
uncertainty. It is negligible until single hits scatter by a decibel or so.

- It is typically the scatter times the patch's size in wavelengths. That size isn't known, but the typical
  relative scatter of a band's forces measures it.
- Enough hits show the curvature itself. Their two principal components are where they landed, and a
  quadratic in those gives each level at the patch's centre.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels, Scatter

_CURVATURE = 0.5  # bias over (a band's scatter × the typical scatter); chosen on the simulated plates
_WIDEST = 0.25  # typical relative variance past which the scatter is mostly noise, not position
_FULL_QUADRATIC = 10  # with fewer hits, both directions share one curvature, and the fit has four terms
_WORTH_FITTING = 0.05  # hits beyond four × the typical relative variance, in the band where that is largest
_CLEAR = 8.0  # how far two components must stand out of the others, to be places and not noise
_MOST_LEVERAGE = 1.5
_ALONG_A_LINE = 0.9  # the share of the second component that is a quadratic in the first
_SHRINKAGE = 1.5  # the components take up some of the curvature, so the fit finds too little by this factor
_MOST = 0.5  # of one hit's variance: a curvature that biases the mean scatters the hits as well
_HARMLESS = 0.4  # a bias of this many standard uncertainties leaves a 95% interval at 93%


def allow_for_spread(levels: Levels, forces: int) -> Levels:
    """Widen each point's term. The first `forces` columns of `levels` are the forces."""
    points = [source for source in levels.sources if source.kind == "point"]
    variances = [point.variance for point in points]
    one_hit = sum(variance * point.count for variance, point in zip(variances, points, strict=True))
    clear = levels.mean_square > np.maximum(levels.background, 0)
    relative = (one_hit / np.where(clear, levels.mean_square, np.nan) ** 2)[:, :forces]
    typical = np.minimum(_row_medians(relative), _WIDEST)[:, None]
    bias = _CURVATURE**2 * typical  # its square, as a share of one hit's variance

    fewest = 4 + _WORTH_FITTING / max(typical.max(initial=0.0), 1e-12)
    if fitted := [point for point in points if len(point.influence) >= fewest and not point.stated]:
        telling = np.zeros_like(clear)
        telling[:, :forces] = relative > 0
        found, noise = np.sum([curvature_bias(point.influence, telling) for point in fitted], axis=0)
        square = _SHRINKAGE**2 * (found**2 - 2 * noise) - _HARMLESS**2 * levels.variance
        bias = np.fmax(bias, np.minimum(square / np.where(one_hit > 0, one_hit, np.nan), _MOST))

    def widened(point: Scatter) -> Scatter:
        growth = 1 + point.count * bias
        scale = np.sqrt(growth)
        forward = None if point.forward is None else point.forward * scale
        return replace(point, influence=point.influence * scale, forward=forward, lasting=1 - 1 / growth)

    return replace(levels, sources=tuple(widened(s) if s.kind == "point" else s for s in levels.sources))


def curvature_bias(influence: Real, telling: NDArray[np.bool_]) -> tuple[Real, Real]:
    """From R×B×Q influences: each level less what hits at the centre would give, and that figure's variance.

    The B×Q `telling` levels are those from which the hits' places are found.
    """
    count, shape = len(influence), influence.shape[1:]
    seen = influence[:, telling]
    seen = seen / np.maximum(np.linalg.norm(seen, axis=0), np.finfo(float).tiny)
    sizes, components = np.linalg.eigh(seen @ seen.T)
    if not sizes[-2:].mean() > _CLEAR * sizes[1:-2].mean():
        return np.zeros(shape), np.zeros(shape)
    v, u = components[:, -2:].T
    terms = [np.ones(count), u, u * u]
    if np.sum((v @ np.linalg.qr(np.transpose(terms))[0]) ** 2) < _ALONG_A_LINE:
        terms = [*terms, v, v * v, u * v] if count >= _FULL_QUADRATIC else [*terms[:2], v, u * u + v * v]
    design, flat = np.transpose(terms), influence.reshape(count, -1)
    solve = np.linalg.pinv(design)
    fit = solve @ flat
    scatter = np.sum((flat - design @ fit) ** 2, axis=0) / (count - len(terms))
    leverage = max(solve[0] @ solve[0] - 1 / count, 1e-12)
    # Hits that happen to lie in a ring say little of its centre. Normal scatter has a leverage near 1/R.
    trust = min(_MOST_LEVERAGE / count / leverage, 1.0)
    return -(trust**0.5) * fit[0].reshape(shape), trust * leverage * scatter.reshape(shape)


def _row_medians(values: Real) -> Real:
    """Of each row's finite values; 0 if it has none."""
    known = np.isfinite(values)
    ordered, count = np.sort(np.where(known, values, np.inf), axis=1), known.sum(axis=1)
    rows = np.arange(len(values))
    return np.where(count > 0, (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2, 0.0)
