"""Whether the planned orders are where the speed puts them. If not, the speed is wrong."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy  # which loads its slow parts only when they are used
from numpy.typing import NDArray
from scipy import fft

from livetpa.processing.arrays import Real
from livetpa.processing.orders.frames import SampleStream
from livetpa.processing.orders.speed import NoSpeed, Speed

_FRAMES = 15
_TURNS = 16
_SHORTEST_S = 0.4
_PADDING = 4
_PRESENT = 5.0  # times the power around it
_DEPTH = 1e-6  # of the strongest line: anything weaker may be an artefact of resampling
_MOST_PULSES = 128
_MAINS_HZ = (50, 60, 100, 120)
_MAINS_SLACK = 0.004
_LOBE = 2  # lines of the unpadded spectrum: half the width of a peak under the Hann window


class OrderSurvey:
    """How far each order stands out in the sensors' order spectra, at the median of frames along the recording."""

    def __init__(
        self, sensors: SampleStream, speed: Speed, frames: int = _FRAMES, seconds: float = _SHORTEST_S
    ) -> None:
        first, total = speed.turns[0], speed.turns[-1] - speed.turns[0]
        self._turns = min(max(_TURNS, seconds * speed.mean_rpm / 60), total / 2)
        starts = np.linspace(first, first + total - self._turns, frames + 2)[1:-1]
        self._frames = [_standing_out(sensors, speed, start, self._turns) for start in starts]

    def present(self, orders: Real) -> NDArray[np.bool_]:
        """An order counts if it stands out in most of the frames whose sample rate reaches it."""
        lines = orders * self._turns * _PADDING
        heights = np.array([np.interp(lines, np.arange(len(f)), f, right=np.nan) for f in self._frames])
        return np.asarray(2 * np.sum(heights > _PRESENT, axis=0) > np.sum(np.isfinite(heights), axis=0))

    def found(self, orders: Real) -> NDArray[np.intp]:
        """How many of each row's ascending orders are present. Those that share one peak count once."""
        peaks = np.maximum.accumulate(np.where(self.present(orders), orders * self._turns, 0), axis=1)
        return np.asarray(np.sum(np.diff(peaks, axis=1, prepend=0) >= _LOBE, axis=1))


def _standing_out(sensors: SampleStream, speed: Speed, first: float, turns: float) -> Real:
    times = speed.time_at(np.array([first, first + turns])) * sensors.sample_rate_hz
    start, stop = int(max(np.ceil(times[0]), 0)), int(min(times[1], sensors.length))
    samples = sensors.read(start, stop)
    angles = speed.turns_at(np.arange(start, stop) / sensors.sample_rate_hz)
    even = first + turns * np.arange(len(angles)) / len(angles)
    power = np.zeros(len(even) * _PADDING // 2 + 1)
    for row in samples:
        if deviation := row.std():
            resampled = np.interp(even, angles, row - row.mean()) * np.hanning(len(even)) / deviation
            power += np.abs(fft.rfft(resampled, _PADDING * len(even))) ** 2
    floor = scipy.ndimage.median_filter(power, 12 * _PADDING + 1, mode="mirror")
    # The flank of another order is no order, and neither is the peak at 0 Hz.
    is_peak = 2 * power > scipy.ndimage.maximum_filter1d(power, 2 * _LOBE * _PADDING + 1)
    is_peak[: _LOBE * _PADDING] = False
    return np.asarray(is_peak * power / np.maximum(floor, max(_DEPTH * power.max(), 1e-300)))


def is_mains_hum(sensors: SampleStream, speed: Speed, pulses_per_rev: int, orders: Sequence[float]) -> bool:
    """Whether the pulses keep to the mains, and the orders don't. Long frames tell an induction motor's slip."""
    hz = speed.mean_rpm / 60 * pulses_per_rev
    if all(abs(hz / mains - 1) > _MAINS_SLACK for mains in _MAINS_HZ):
        return False
    return not OrderSurvey(sensors, speed, frames=3, seconds=4).present(np.array(orders)).any()


def with_pulses_checked(
    survey: OrderSurvey,
    speed: Speed,
    pulses_per_rev: int,
    orders: Sequence[float],
    planned_rpm: tuple[float, float] | None,
) -> Speed | NoSpeed:
    """The speed, unless another number of pulses a turn fits better in one way and no worse in the other.

    The two ways are how many of the orders are found, and how much of the planned range of speed is covered.
    An order may simply be absent, so a number that finds only a few more is just noted.
    """
    counts = np.unique(
        [*range(1, _MOST_PULSES + 1), *(pulses_per_rev * np.array([0.25, 0.5, 1, 2, 4])).astype(int)]
    )
    counts = counts[counts > 0]
    scales = pulses_per_rev / counts
    found = survey.found(np.multiply.outer(scales, sorted(orders)))
    covered = np.ones(len(counts))
    if planned_rpm is not None:
        low, high = np.multiply.outer(speed.range_rpm, scales)
        wanted = np.linspace(*planned_rpm, 21)[:, None]
        covered = np.mean((wanted >= 0.97 * low) & (wanted <= 1.03 * high), axis=0)
    given = int(np.searchsorted(counts, pulses_per_rev))
    more_orders = (found > found[given]) & (covered >= covered[given])
    more_speeds = (found >= max(found[given], 1)) & (covered == 1) & (covered[given] < 0.9)
    better = np.flatnonzero(more_orders | more_speeds)
    if not len(better):
        return speed
    best = max(better, key=lambda index: (found[index], covered[index], counts[index]))
    if not more_speeds[best] and found[best] < 2 * found[given]:
        return replace(speed, likelier_pulses=int(counts[best]))
    return NoSpeed("pulses_per_rev", float(counts[best]), speed.range_rpm)
