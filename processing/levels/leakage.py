"""Tones, and the power that the Hann taper carries from each out of the band that holds its frequency.

A tone `e` lines from its strongest line puts `(e (1 − e²) / (d (1 − d²)))²` of that line's power on a line
that is `d` lines from the tone (Harris, 1978). There another inverse meets it, and can raise it by tens
of decibels. No repeat shows that bias. It is not subtracted, and counts as a standard uncertainty.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.levels.bands import HANN_BANDWIDTH, Bands
from livetpa.processing.levels.kernel.chain import Chain
from livetpa.processing.levels.levels import EdgeTone, Levels, Scatter
from livetpa.processing.levels.windows import WindowSums, squared
from livetpa.processing.uncertainty.sources import Index

EXACT_DOF = 10**6

_AROUND = 16  # lines on either side, on which a peak is judged
_CLOSE = 5
# Noise through a resonance peaks too, but its power on a line has a relative variance of 1 from window
# to window, and its flanks are gentle. So a tone is a peak that is steady, or else very steep.
_STEADY, _LEAST_WINDOWS = 0.4, 16
_PROMINENT, _STEEP, _TALL = 2.5, 1e2, 1e3  # over the floor: close by, close by, and all around
_ROUNDING = 1e-12  # of the strongest line
_MOST_TONES = 256
_MOST_BIAS = 10  # times all that a band holds: past that, a tone is nearer its line than can be told
_FAINT = 1e-5  # leakage is followed until it is this far below what the line holds
_GENTLEST = 0.6  # such a fall in power from line to line is that of a tone ten lines away
_MAIN_LOBE = 2.0  # lines
_WANDERING = 0.07  # the mean of (e (1 − e²))² for a tone that doesn't stay put


@dataclass(frozen=True, eq=False)
class TonePeaks:
    """T tones in the indicators' summed power."""

    line: Index  # the strongest
    offset: Real  # from that line to the tone, in lines
    share: Real  # of that line's power
    unsteady: Real  # the relative variance of that power over the windows
    skirt: Real  # T×(2·_AROUND + 1): the power on the lines around, over that line's, where it is the tone's


@dataclass(frozen=True, eq=False)
class Leaks:
    """P leaks in the order of their lines. Each adds `ratio` · |A v|² to a band, with that line's A.

    What a tone's own band loses is a leak with a negative ratio. What it loses to the next band is
    just what that gains, so that the two cancel in their sum.
    """

    peaks: TonePeaks
    vectors: Complex  # T×M: each tone's v on its strongest line
    tone: Index
    line: Index
    band: Index
    ratio: Real
    edge: Index  # the lower band, if the main lobe crosses from one band to the next; otherwise −1

    def fill(self, power: Real, chain: Chain, lines: slice) -> None:
        """Write |A v|² into the P×Q `power`, for the leaks on the chain's run of lines."""
        own = slice(*np.searchsorted(self.line, [lines.start, lines.stop]))
        at = self.line[own] - lines.start
        power[own] = chain.every_power(
            squared((chain.a[at] @ self.vectors[self.tone[own], :, None])[:, :, 0]), at
        )

    def allow(self, levels: Levels, power: Real, bands: Bands) -> Levels:
        """The levels with the tones' term, from the P×Q `power` of each leak's tone in each output."""
        moved = self.ratio[:, None] * np.where(np.isnan(power), 0.0, power)
        bias = np.zeros_like(levels.mean_square)
        np.add.at(bias, self.band, moved)
        bias = np.minimum(bias, _MOST_BIAS * (np.abs(levels.mean_square) + levels.background))
        edge_tones = []
        for band in np.unique(self.edge[self.edge >= 0]).tolist():
            own = self.edge == band
            tone = self.tone[own][moved[own].sum(axis=1).argmax()]
            hz = bands.hertz(self.peaks.line[tone] + self.peaks.offset[tone])
            edge_tones.append(EdgeTone(band, hz, moved[own].sum(axis=0)))
        source = Scatter("resolution", "tones", 1, EXACT_DOF, bias[None], np.ones(1))
        return replace(levels, sources=(*levels.sources, source), edge_tones=tuple(edge_tones))


def tone_leaks(sums: WindowSums, background: WindowSums | None, bands: Bands) -> Leaks | None:
    """None if no tone reaches out of its band. A tone that the background has too is subtracted with it."""
    if not sums.count or sums.noise_bandwidth != HANN_BANDWIDTH:
        return None

    def find() -> Leaks | None:
        power, unsteady = sums.line_moments()
        if not (known := np.isfinite(power)).any():
            return None
        power = np.interp(np.arange(len(power)), np.flatnonzero(known), power[known])
        quiet = background.line_moments()[0] if background and background.count else np.zeros_like(power)
        peaks = find_tones(power, unsteady if sums.count >= _LEAST_WINDOWS else np.ones_like(power), quiet)
        return _leaks(peaks, power, sums, bands) if len(peaks.line) else None

    return sums.kept("leaks", (bands, background and background.stamp), find)


def find_tones(power: Real, unsteady: Real, quiet: Real) -> TonePeaks:
    """From each line's mean power, its relative variance over the windows, and the background's power."""
    least, padded = np.maximum(_ROUNDING * power.max(), 2 * quiet), np.concatenate([[0], power, [0]])
    line = np.flatnonzero((power > padded[:-2]) & (power >= padded[2:]) & (power > least))
    steps = np.arange(1, _AROUND + 1)
    around = line + np.array([-steps, steps])[:, :, None]  # 2×_AROUND×T
    sides = power.take(np.where((around < 0) | (around >= len(power)), around[::-1], around), mode="clip")
    close = sides[:, :_CLOSE].min(axis=1).max(axis=0)
    wide = sides.min(axis=1).max(axis=0)
    top = power[line]
    steady = (unsteady[line] < _STEADY) & (top > _PROMINENT * close)
    found = np.flatnonzero(steady | (top > _STEEP * close) | (top > _TALL * wide))
    found = found[np.argsort(-top[found])[:_MOST_TONES]]

    line, sides, top = line[found], sides[:, :, found], top[found]
    outermost = (line == 0) | (line == len(power) - 1)
    floor = np.where(steady[found] & ~outermost, close[found], wide[found])
    relative = np.maximum(sides - floor, 0) / (top - floor)
    below, above = relative[:, 0]
    second = np.sqrt(np.maximum(below, above))  # its amplitude tells where the tone is (Grandke, 1983)
    offset = np.clip((2 * second - 1) / (1 + second), 1e-3, 0.5) * np.where(above >= below, 1, -1)
    # A tone past the first or last line shows its flank alone, whose fall tells how far off it is.
    fall = np.sqrt(np.minimum(relative[0, 1] / np.maximum(below, _ROUNDING), _GENTLEST))
    offset = np.where(outermost, (3 * fall / (1 - fall) + 1e-3) * np.where(line, 1, -1), offset)
    falling = np.diff(relative, axis=1, prepend=1.0) <= 0
    relative *= np.logical_and.accumulate(falling & (sides > 10 * floor), axis=1)
    skirt = np.vstack([relative[0, ::-1], np.ones(len(line)), relative[1]]).T
    return TonePeaks(line, offset, 1 - np.maximum(floor, quiet[line]) / top, unsteady[line], skirt)


def _leaks(peaks: TonePeaks, power: Real, sums: WindowSums, bands: Bands) -> Leaks | None:
    home = bands.holding(peaks.line + peaks.offset)
    tone, line, ratio, main = _kernels(peaks, power)
    band = bands.holding(line)
    away = band != home[tone]
    crosses = main & (band >= 0) & (home[tone] >= 0) & (np.abs(band - home[tone]) == 1)
    lost = np.bincount(tone[away & ~crosses], ratio[away & ~crosses], len(home))
    losing = np.flatnonzero((home >= 0) & (lost > 0))
    known = power.take(line, mode="clip")
    kept = crosses | (away & (band >= 0) & (ratio * power[peaks.line[tone]] > _FAINT * known))
    if not kept.any() and not len(losing):
        return None
    edge = np.where(crosses, np.minimum(band, home[tone]), -1)
    gains = tone[kept], line[kept], band[kept], ratio[kept], edge[kept]
    over = tone[crosses], line[crosses], home[tone[crosses]], -ratio[crosses], np.full(crosses.sum(), -1)
    losses = losing, peaks.line[losing], home[losing], -lost[losing], np.full(len(losing), -1)
    tone, line, band, ratio, edge = (np.concatenate(each) for each in zip(gains, over, losses, strict=True))
    order = np.argsort(line, kind="stable")
    return Leaks(
        peaks, _vectors(peaks, sums), tone[order], line[order], band[order], ratio[order], edge[order]
    )


def _kernels(peaks: TonePeaks, power: Real) -> tuple[Index, Index, Real, NDArray[np.bool_]]:
    """For each line that a tone reaches: the tone, the line, its share, and whether it is in the main lobe."""
    faintest = _FAINT * max(power.min(), _ROUNDING * power.max())
    size = (peaks.offset * (1 - peaks.offset**2)) ** 2
    sidelobes = np.maximum(size, np.fmin(peaks.unsteady, _WANDERING))
    reach = np.clip((power[peaks.line] * sidelobes / faintest) ** (1 / 6), _AROUND, len(power) + _AROUND)
    reach = reach.astype(np.intp)
    tone = np.arange(len(reach)).repeat(2 * reach + 1)
    step = np.arange(len(tone)) - (np.cumsum(2 * reach + 1) - reach - 1)[tone]
    distance = step - peaks.offset[tone]
    main = np.abs(distance) < _MAIN_LOBE
    ratio = np.where(main, size[tone], sidelobes[tone]) / (distance * (1 - distance**2)) ** 2
    seen = peaks.skirt[tone, np.clip(step + _AROUND, 0, 2 * _AROUND)] * (np.abs(step) <= _AROUND)
    return tone, peaks.line[tone] + step, np.maximum(ratio, seen), main | (seen > 2 * ratio)


def _vectors(peaks: TonePeaks, sums: WindowSums) -> Complex:
    """A tone's cross-spectrum is v vᴴ, so its largest column gives v."""
    csd, each = sums.scaled_csd(peaks.line), np.arange(len(peaks.line))
    diagonal = np.einsum("tmm->tm", csd).real
    scale = np.sqrt(peaks.share / diagonal.max(axis=1))
    return np.asarray(csd[each, :, diagonal.argmax(axis=1)] * scale[:, None])
