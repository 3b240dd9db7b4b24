"""The frequency lines that a plan's band holds."""

from dataclasses import dataclass

import numpy as np

from livetpa.daq.records.spectra import band_lines
from livetpa.errors import InputError
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import LEAST_LINES, Bands


@dataclass(frozen=True)
class Lines:
    """Lines `first` up to but without `stop`, of the DFT of `length` samples."""

    sample_rate_hz: float
    length: int
    first: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.first

    @property
    def span(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def frequency_hz(self) -> Real:
        return np.arange(self.first, self.stop) * self.sample_rate_hz / self.length


def check_band(plan: Plan, sample_rate_hz: float, length: int) -> Lines:
    """The lines inside the plan's band, edges included. 0 Hz holds only offsets, and is left out."""
    high = plan.band_hz[1]
    place = f"{plan.folder / 'plan.toml'}, band_hz"
    if high > sample_rate_hz / 2 * (1 + 1e-9):
        raise InputError(
            f"{place}: {high:g} Hz is above half the sample rate of {sample_rate_hz:g} Hz. "
            "Lower the band, or sample faster."
        )
    span = band_lines(length, sample_rate_hz, plan.band_hz)
    if span.stop <= span.start:
        step = sample_rate_hz / length
        raise InputError(
            f"{place}: the band holds no line, at {step:g} Hz apart. Widen it, or raise the block."
        )
    return Lines(sample_rate_hz, length, span.start, span.stop)


def too_narrow(bands: Bands) -> str:
    """A warning if the lines are too far apart for the lowest bands. Empty if they are not."""
    if not (narrow := [label for label, few in zip(bands.labels, bands.narrow, strict=True) if few]):
        return ""
    return (
        f"Up to {narrow[-1]}, {bands.name} bands hold fewer than {LEAST_LINES} lines, so their levels are "
        "smeared beyond their intervals, and a band with no line is left out. Use a longer block or wider bands."
    )
