"""One channel of a recording against time, in memory that doesn't grow."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.source import Samples
from livetpa.live.view import Trace
from livetpa.plan.model import Plan
from livetpa.plan.units import DB_REFERENCE

_TRACE_POINTS = 400


class _Frame(NamedTuple):
    level_db: float
    strongest_hz: float
    rpm: float
    spectrum_db: NDArray[np.float32]


def _louder(one: _Frame, other: _Frame) -> _Frame:
    return max(one, other, key=attrgetter("level_db"))


class Tracer:
    """Its level, strongest line and spectrum in the band, four times a second."""

    def __init__(self, plan: Plan, channel: str, sample_rate_hz: float) -> None:
        self.trace = Trace(channel, 0.0, (), ())
        self._row = plan.channel_names.index(channel)
        self._raw_per_si = plan.channels[self._row].raw_per_si
        self._reference = DB_REFERENCE[plan.channels[self._row].quantity]
        self._rate_hz = sample_rate_hz
        self._length = max(16, round(sample_rate_hz / 4))
        self._taper = np.hanning(self._length)
        frequency_hz = np.fft.rfftfreq(self._length, 1 / sample_rate_hz)
        first, last = np.searchsorted(frequency_hz, plan.band_hz)
        self._lines = slice(min(first, len(frequency_hz) - 1), last + 1)
        self._frequency_hz = frequency_hz[self._lines].astype(np.float64)
        self._waiting = np.empty(0)
        self._points: list[_Frame] = []
        self._frames = 0
        self._stride = 1

    def push(self, samples: Samples, rpm: float | None = None) -> None:
        row = np.nan_to_num(samples[self._row], posinf=0, neginf=0)
        self._waiting = np.concatenate([self._waiting, row / self._raw_per_si])
        while len(self._waiting) >= self._length:
            frame, self._waiting = self._waiting[: self._length], self._waiting[self._length :]
            power = np.abs(np.fft.rfft((frame - frame.mean()) * self._taper)[self._lines]) ** 2
            mean_square = 2 * power.sum() / (self._length * np.sum(self._taper**2))
            level_db = float(10 * np.log10(max(mean_square / self._reference**2, 1e-3)))
            lines = 2 * power / (self._taper.sum() * self._reference) ** 2
            spectrum_db = (10 * np.log10(np.maximum(lines, 1e-3))).astype(np.float32)
            strongest_hz = float(self._frequency_hz[np.argmax(power)])
            self._add(_Frame(level_db, strongest_hz, math.nan if rpm is None else rpm, spectrum_db))

    def _add(self, point: _Frame) -> None:
        """Where frames share a point the loudest stands for them, so that a knock stays in sight."""
        if self._frames % self._stride:
            self._points[-1] = _louder(self._points[-1], point)
        else:
            if len(self._points) == _TRACE_POINTS:
                self._points = list(map(_louder, self._points[::2], self._points[1::2]))
                self._stride *= 2
            self._points.append(point)
        self._frames += 1
        level_db, strongest_hz, rpm, spectra_db = zip(*self._points, strict=True)
        self.trace = Trace(
            self.trace.channel,
            self._frames * self._length / self._rate_hz,
            level_db,
            strongest_hz,
            rpm,
            spectra_db,
            point.spectrum_db,
            self._frequency_hz,
        )
