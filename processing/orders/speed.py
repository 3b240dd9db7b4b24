"""The shaft's angle against time, and why a recording may have none."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import scipy  # which loads its slow parts only when they are used

from livetpa.processing.arrays import Real
from livetpa.processing.orders.frames import SampleStream

SLOWEST_RPM = 30.0
FEWEST_TURNS = 10

_KNOT_S = 0.02
_RETRACE = 0.15  # of the range of speeds: a sweep that goes back by more has ended


@dataclass(frozen=True)
class NoSpeed:
    """Why a recording's speed is unknown. With "pulses_per_rev", `fits` is the number that would fit."""

    reason: Literal["no_signal", "erratic", "no_order", "no_sweep", "hum", "pulses_per_rev"]
    fits: float = 0.0
    rpm: tuple[float, float] = (0.0, 0.0)  # what the tacho read


@dataclass(frozen=True, eq=False)
class Speed:
    """The angle in `turns` at some times, both rising. It is splined between them, and never extrapolated."""

    time_s: Real
    turns: Real
    missing: int = 0  # pulses that were put in
    spurious: int = 0  # pulses that were taken out
    unsure_s: tuple[tuple[float, float], ...] = ()  # stretches in which the turns couldn't be counted
    likelier_pulses: int = 0  # a number of pulses a turn with which more of the orders would be found
    gain: float = 1.0  # the factor by which a channel in rpm was corrected

    @cached_property
    def _spline(self) -> "scipy.interpolate.CubicSpline[np.float64]":
        return scipy.interpolate.CubicSpline(self.time_s, self.turns, extrapolate=False)

    def turns_at(self, time_s: Real) -> Real:
        return np.asarray(self._spline(time_s))

    def rpm_at(self, time_s: Real) -> Real:
        return np.asarray(60 * self._spline(time_s, 1))

    def time_at(self, turns: Real) -> Real:
        return np.asarray(np.interp(turns, self.turns, self.time_s))

    @cached_property
    def profile(self) -> tuple[Real, Real]:
        """Angles one turn apart, and the mean rpm over the four turns around each."""
        turns = np.arange(self.turns[0], self.turns[-1])
        time_s = self.time_at(turns)
        return turns[2:-2], 240 / (time_s[4:] - time_s[:-4])

    @property
    def range_rpm(self) -> tuple[float, float]:
        return float(self.profile[1].min()), float(self.profile[1].max())

    @property
    def mean_rpm(self) -> float:
        return float(60 * (self.turns[-1] - self.turns[0]) / (self.time_s[-1] - self.time_s[0]))

    def later(self, seconds: float) -> "Speed":
        unsure = tuple((start + seconds, stop + seconds) for start, stop in self.unsure_s)
        return replace(self, time_s=self.time_s + seconds, unsure_s=unsure)

    def sweeps(self) -> list[slice]:
        """The runs of `profile` that go one way: one for a run-up, and two if it comes down again."""
        rpm = self.profile[1].tolist()
        retrace = max(_RETRACE * (max(rpm) - min(rpm)), 0.05 * max(rpm))
        ends, low, high, heading = [0], 0, 0, 0
        for index, now in enumerate(rpm):
            low, high = index if now < rpm[low] else low, index if now > rpm[high] else high
            if heading <= 0 and now > rpm[low] + retrace:
                ends += [low] if heading else []
                heading, high = 1, index
            elif heading >= 0 and now < rpm[high] - retrace:
                ends += [high] if heading else []
                heading, low = -1, index
        return [slice(first, last + 1) for first, last in pairwise([*ends, len(rpm) - 1])]


def speed_from_rpm(channel: SampleStream) -> Speed | NoSpeed:
    """Integrate a channel in rpm, over the longest stretch in which the shaft turns. Either sense will do."""
    step = max(round(_KNOT_S * channel.sample_rate_hz), 1)
    means = [
        piece[0, : piece.shape[1] // step * step].reshape(-1, step).mean(axis=1)
        for _, piece in channel.pieces(step)
    ]
    rpm = np.abs(np.concatenate(means))
    stops = np.flatnonzero(np.concatenate([[True], rpm < SLOWEST_RPM, [True]]))
    longest = int(np.diff(stops).argmax())
    first, last = int(stops[longest]), int(stops[longest + 1]) - 1
    turns = np.concatenate([[0.0], np.cumsum(rpm[first:last]) * step / channel.sample_rate_hz / 60])
    if turns[-1] < FEWEST_TURNS:
        return NoSpeed("no_signal")
    return Speed((np.arange(first, last + 1) * step - 0.5) / channel.sample_rate_hz, turns)
