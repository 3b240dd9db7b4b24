"""The frequency lines that a plan's band holds."""

from dataclasses import dataclass

import numpy as np

from livetpa.daq.records.spectra import band_lines
from livetpa.errors import InputError
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real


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
