"""The weighted inverse's weights: one over the variance of each indicator's error.

That variance is the sum of the background noise, the hits' scatter and a floor. Each is in the square of the
sensor's own unit, so the forces don't depend on the units.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.frfs import median
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.windows import WindowSums, squared

FLOOR = 0.02  # of each signal: what mounting and cross-axis sensitivity leave in the best of sensors
_CELLS_PER_DECADE = 10  # the variances are means over third octaves
_FEWEST_LINES = 8  # in a cell; with fewer, a weight would follow the noise that it weighs
_SAMPLED_LINES = 16  # of a cell, for the hits
_LEAST_SIGNAL = 0.25  # of the power that the other sensors imply: one that falls quiet must not gain weight
_ASSUMED_MARGIN = 100.0  # of the typical sensor over its background, where the signal is not known


def indicator_power(sums: WindowSums | None) -> Real | None:
    """F×M: the mean square on each line, or None without windows."""
    if sums is None or not sums.count:
        return None
    return sums.power[:, : sums.indicators] / sums.noise_bandwidth


def indicator_weights(frequency_hz: Real, frfs: FrfSet, signal: Real | None, background: Real | None) -> Real:
    """F×M, from the indicators' F×M mean squares while the machine runs and while it stands.

    Without a `signal`, as in a run-up, each sensor's is taken to follow its FRFs.
    """
    starts = _cells(frequency_hz)
    sizes = np.diff(starts, append=len(frequency_hz))

    def in_cells(power: Real) -> Real:
        return np.asarray(np.add.reduceat(_known(power), starts) / sizes[:, None])

    response, scatter = _of_hits(frfs, starts, sizes)
    noise = np.zeros_like(response) if background is None else in_cells(background)
    if signal is None:
        scale = _ASSUMED_MARGIN * _typical(noise, response)
        power = response * np.where(scale > 0, scale, 1)
    else:
        power = in_cells(signal)
        power = np.maximum(power, _LEAST_SIGNAL * response * _typical(power, response))
    variance = noise + power * (FLOOR**2 + scatter)
    centres, lines = starts + (sizes - 1) / 2, np.arange(len(frequency_hz))
    weights = np.ones((len(lines), frfs.indicators))  # a silent sensor's weight changes nothing
    for row, own in enumerate(variance.T):
        if (known := own > 0).any():
            weights[:, row] = np.exp(-np.interp(lines, centres[known], np.log(own[known])))
    return weights


def _cells(frequency_hz: Real) -> NDArray[np.intp]:
    """The first line of each."""
    with np.errstate(divide="ignore"):
        cell = np.rint(_CELLS_PER_DECADE * np.log10(frequency_hz))
    starts = [0]
    for line in np.flatnonzero(cell[1:] > cell[:-1]) + 1:
        if min(line - starts[-1], len(cell) - line) >= _FEWEST_LINES:
            starts.append(int(line))
    return np.array(starts, dtype=np.intp)


def _of_hits(frfs: FrfSet, starts: NDArray[np.intp], sizes: NDArray[np.intp]) -> tuple[Real, Real]:
    """Cells×M: each sensor's power under a unit blow at every point, and the relative variance of its mean FRFs."""
    places = (2 * np.arange(_SAMPLED_LINES) + 1) * sizes[:, None] // (2 * _SAMPLED_LINES)
    lines = (starts[:, None] + places).ravel()
    sums = np.zeros((2, len(lines), frfs.indicators))
    columns: defaultdict[str, Complex] = defaultdict(lambda: np.zeros(sums.shape[1:], dtype=np.complex128))
    for block in (block for group in frfs.inverse_groups for block in group.blocks):
        columns[block.point][:, block.rows] += block.mean(lines)  # over its set-ups and tips
        variance = _known(squared(block.hits.deviations(lines)).sum(axis=1)) / max(block.hits.count, 1)
        sums[1][:, block.rows] += variance * (1 if block.weight is None else block.weight[lines, None] ** 2)
    sums[0] = sum(_known(squared(column)) for column in columns.values())
    response, scatter = sums.reshape(2, *places.shape, -1).mean(axis=2)
    return response, np.divide(scatter, response, out=np.zeros_like(scatter), where=response > 0)


def _typical(power: Real, response: Real) -> Real:
    """Cells×1: the median over the sensors of the squared force that would give each its `power`."""
    ratio = np.divide(power, response, out=np.full_like(power, np.nan), where=response > 0)
    return _known(median(ratio.T))[:, None]


def _known(values: Real) -> Real:
    return np.where(np.isfinite(values), values, 0.0)
