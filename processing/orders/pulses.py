"""The shaft's angle from tacho pulses: find the edges, mend the count, and even out the timing."""

import numpy as np
import scipy  # which loads its slow parts only when they are used
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.orders.frames import SampleStream
from livetpa.processing.orders.speed import FEWEST_TURNS, NoSpeed, Speed

_LEVEL_S = 0.25  # the pulses' height is followed in steps of this, since a pick-up's grows with the speed
_FAINTEST = 0.08  # of the greatest height: anything lower is noise on a shaft at rest
_LOW, _HIGH = 0.35, 0.65
_LONG, _SHORT = 1.5, 2 / 3  # of the intervals around it: a missing pulse, and a spurious one
_MOST_FAULTS = 0.2
_LONGEST_GAP = 8  # turns
_JUMP = 1.25  # no shaft changes its speed by this factor within a turn, except near rest
_SMOOTHED = (15, 45, 135)  # turns; each is used where it stays within the jitter


def speed_from_pulses(channel: SampleStream, pulses_per_rev: int) -> Speed | NoSpeed:
    """The angle is 0 at a rising edge."""
    edges = rising_edges(channel)
    if len(edges) < FEWEST_TURNS * pulses_per_rev:
        return NoSpeed("no_signal")
    counts, unsure = _counted(edges, pulses_per_rev)
    kept = counts >= 0
    spurious, missing = int(np.sum(~kept)), int(counts.max() + 1 - kept.sum())
    turns = int(counts.max() + 1) // pulses_per_rev
    if max(spurious, missing) > _MOST_FAULTS * len(edges) or turns < FEWEST_TURNS:
        return NoSpeed("erratic")
    # A turn's mean time doesn't depend on how evenly its teeth are spaced.
    teeth = _filled(counts[kept], edges[kept], pulses_per_rev)[: turns * pulses_per_rev].reshape(turns, -1)
    time_s = teeth.mean(axis=1)
    smooth = _without_jumps(time_s)
    if smooth.stop - smooth.start < max(0.9 * turns - 6, FEWEST_TURNS):
        return NoSpeed("erratic")
    time_s = _evened(time_s[smooth], 1 / channel.sample_rate_hz)
    ahead = np.median((time_s - teeth[smooth, 0]) / np.gradient(time_s)) if pulses_per_rev > 1 else 0.0
    return Speed(time_s, np.arange(turns)[smooth] + ahead, missing, spurious, tuple(unsure))


def latest_rpm(channel: SampleStream, pulses_per_rev: int) -> float | None:
    """The speed over a short stretch's last few turns. None unless its pulses are regular, and go on to its end."""
    edges = rising_edges(channel)[-(6 * pulses_per_rev + 1) :]
    turns_s = edges[pulses_per_rev:] - edges[:-pulses_per_rev]
    if len(turns_s) < 2:
        return None
    turn_s = float(np.median(turns_s))
    is_regular = np.median(np.abs(turns_s / turn_s - 1)) < 0.05
    is_resolved = turn_s * channel.sample_rate_hz > 4 * pulses_per_rev
    return 60 / turn_s if is_regular and is_resolved and channel.seconds - edges[-1] < 3 * turn_s else None


def rising_edges(channel: SampleStream) -> Real:
    """The times at which a Schmitt trigger fires, each interpolated to half the pulse's height."""
    step = max(round(_LEVEL_S * channel.sample_rate_hz), 2)
    lows, highs = [], []
    for _, piece in channel.pieces(step):
        starts = np.arange(0, piece.shape[1], step)
        lows.append(np.minimum.reduceat(piece[0], starts))
        highs.append(np.maximum.reduceat(piece[0], starts))
    low, high = (
        scipy.ndimage.median_filter(np.concatenate(each), 5, mode="mirror") for each in (lows, highs)
    )
    height = high - low
    if not height.max() > 0:
        return np.empty(0)
    # Where nothing pulses, the levels are those of the nearest stretch that does.
    clear = np.flatnonzero(height > _FAINTEST * height.max())
    middles = (clear + 0.5) * step
    edges, last, is_high, crossed = [], 1.0, True, 0.0
    for start, piece in channel.pieces():
        at = np.arange(start, start + piece.shape[1])
        level = np.append(
            last, (piece[0] - np.interp(at, middles, low[clear])) / np.interp(at, middles, height[clear])
        )
        up = np.flatnonzero((level[:-1] < 0.5) & (level[1:] >= 0.5))
        crossings = np.append(crossed, start - 1 + up + (0.5 - level[up]) / (level[up + 1] - level[up]))
        decided = np.flatnonzero((level[1:] < _LOW) | (level[1:] > _HIGH))
        states = np.append(is_high, level[1:][decided] > _HIGH)
        fired = decided[states[1:] & ~states[:-1]]
        edges.append(crossings[np.searchsorted(up, fired, side="right")])
        last, is_high, crossed = level[-1], states[-1], crossings[-1]
    return np.asarray(np.concatenate(edges) / channel.sample_rate_hz)


def _counted(edges: Real, per_rev: int) -> tuple[NDArray[np.intp], list[tuple[float, float]]]:
    """Each pulse's number, or −1 for a spurious one; and the gaps that are too long to be sure of."""
    intervals = np.diff(edges)
    # The median would jump between the intervals of two uneven teeth, and the mean of these two doesn't.
    around = 14 * min(per_rev, 4) + 1
    usual = np.mean(
        [scipy.ndimage.percentile_filter(intervals, p, around, mode="mirror") for p in (33, 67)], axis=0
    )
    ratio = intervals / usual
    odd = (ratio > _LONG) | (ratio < _SHORT)
    if per_rev > 1:
        odd &= ~_repeats(intervals, per_rev)
    # A spurious pulse close to a true one leaves the interval on its other side looking right.
    odd = scipy.ndimage.binary_dilation(odd)
    steps, kept, unsure = np.ones(len(edges), dtype=np.intp), np.ones(len(edges), dtype=np.bool_), []
    bounds = np.flatnonzero(np.diff(odd, prepend=False, append=False)).reshape(-1, 2)
    for first, last in bounds.tolist():
        places = np.cumsum(ratio[first:last])
        count = max(round(places[-1]), 1)
        if first == 0 or last == len(intervals):  # no sound pulse to count from or to
            kept[slice(0, last) if first == 0 else slice(first + 1, None)] = False
            continue
        if ratio[first:last].max() > _LONGEST_GAP * per_rev or abs(places[-1] - count) > 0.4:
            unsure.append((float(edges[first]), float(edges[last])))
        places *= count / places[-1]
        slots, miss = np.rint(places).astype(np.intp), np.abs(places - np.rint(places))
        nearest = np.lexsort((miss, slots))
        best = nearest[np.diff(slots[nearest], prepend=0) > 0]
        best = best[miss[best] < 0.3]
        kept[first + 1 : last + 1] = False
        kept[first + 1 + best], steps[first + 1 + best] = True, np.diff(slots[best], prepend=0)
    return np.where(kept, np.cumsum(steps * kept) - 1, -1), unsure


def _repeats(intervals: Real, per_rev: int) -> NDArray[np.bool_]:
    """The intervals that come again in each of the four turns before or after them: they are the wheel's own."""
    alike = np.abs(np.log(intervals[per_rev:] / intervals[:-per_rev])) < 0.15
    before, after = (np.pad(alike, ends) for ends in ((4 * per_rev, 0), (0, 4 * per_rev)))
    shifts = [slice(turn * per_rev, turn * per_rev + len(intervals)) for turn in range(4)]
    return np.asarray(
        np.all([before[s] for s in shifts], axis=0) | np.all([after[s] for s in shifts], axis=0)
    )


def _filled(counts: NDArray[np.intp], edges: Real, per_rev: int) -> Real:
    """A time for every pulse. A missing one is placed by the same tooth in the turns around it."""
    times = np.interp(np.arange(counts[-1] + 1), counts, edges)
    lost = np.setdiff1d(np.arange(counts[-1] + 1), counts, assume_unique=True)
    for tooth in np.unique(lost % per_rev):
        own, wanted = counts % per_rev == tooth, lost[lost % per_rev == tooth]
        if own.sum() >= FEWEST_TURNS / 2:
            wanted = wanted[(wanted > counts[own][0]) & (wanted < counts[own][-1])]
            times[wanted] = scipy.interpolate.CubicSpline(counts[own], edges[own])(wanted)
    return times


def _without_jumps(time_s: Real) -> slice:
    """The longest run of turns in which the speed never jumps."""
    lengths = np.diff(time_s)
    with np.errstate(invalid="ignore", divide="ignore"):
        jumps = np.flatnonzero(~(np.abs(np.log(lengths[1:] / lengths[:-1])) < np.log(_JUMP))) + 1
    ends = np.concatenate([[0], jumps, [len(lengths)]])
    longest = int(np.diff(ends).argmax())
    return slice(int(ends[longest]), int(ends[longest + 1]) + 1)


def _evened(time_s: Real, sample_s: float) -> Real:
    """Take out the jitter from turn to turn, which would lower the high orders, and keep slower changes."""
    # A pulse out of place stands out of the others' trend, and is put back on it.
    trend = np.append(0, np.cumsum(scipy.ndimage.median_filter(np.diff(time_s), 9, mode="nearest")))
    ahead, turns = time_s - trend, np.arange(len(time_s))
    away = np.abs(ahead - scipy.ndimage.median_filter(ahead, 9, mode="mirror"))
    sound = away <= max(3 * np.percentile(away, 70), 1.2 * sample_s)
    time_s = trend + np.interp(turns, turns[sound], ahead[sound])
    # The jitter's standard deviation, from sixth differences, in which a smooth change of speed leaves nothing.
    jitter = max(float(np.median(np.abs(np.diff(time_s, 6)))) / 20.5, 0.05 * sample_s)
    # The edges of a clean square wave fall on samples, and that error can last for many turns.
    evened = time_s
    for span in (span for span in _SMOOTHED if span <= len(time_s)):
        smooth = scipy.signal.savgol_filter(time_s, span, 3)
        fits = scipy.ndimage.uniform_filter1d((smooth - time_s) ** 2, span) < (1.3 * jitter) ** 2
        evened = np.where(fits, smooth, evened)
    smooth = scipy.signal.savgol_filter(evened, min(_SMOOTHED[0], len(time_s) - 1 | 1), 3)
    return np.asarray(time_s + np.clip(smooth - time_s, -3 * jitter, 3 * jitter))
