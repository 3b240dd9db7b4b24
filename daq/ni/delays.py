"""The filter delays of different module types: whose figure is used, and how to measure one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from livetpa.daq.ni.settings import InputSetting
from livetpa.daq.source import SourceError

_SEGMENT = 1024
LEAST_SAMPLES = 8 * _SEGMENT
_BAND = (0.02, 0.4)
"""Of the rate: above the phase of AC coupling, and below the edge of the anti-alias filter."""
_COHERENT = 0.98
_MOST_MISFIT_DEG = 2.0


@dataclass(frozen=True)
class Delay:
    """By how much a module type comes later than the hammer's."""

    seconds: float
    source: Literal["driver", "profile", "measurement"]


@dataclass(frozen=True)
class MeasuredDelays:
    """Each module type's delay, less a constant. They hold only at the rate that the device then ran at."""

    clock_hz: float
    seconds: Mapping[str, float]


def choose_delays(
    settings: Sequence[InputSetting],
    from_driver: Callable[[int], float | None],
    clock_hz: float,
    measured: MeasuredDelays | None,
) -> dict[str, Delay]:
    """Each module type's delay, or nothing if there is one type. A tacho's phase is of no account.

    The driver's figure for a row comes first, and then the profile's. If a type has neither, all are taken
    from the measurement, which gives only their differences.
    """
    timed = [row for row, setting in enumerate(settings) if setting.channel.role != "tacho"]
    rows: dict[str, int] = {}
    for row in sorted(timed, key=lambda row: settings[row].channel.role != "hammer"):
        rows.setdefault(settings[row].socket.module.type, row)
    if len(rows) <= 1:
        return {}
    known: dict[str, Delay] = {}
    for name, row in rows.items():
        facts = settings[row].facts
        if (seconds := from_driver(row)) is not None:
            known[name] = Delay(seconds, "driver")
        elif facts.delay_samples is not None:
            known[name] = Delay(facts.delay_samples / clock_hz + facts.delay_s, "profile")
    if unknown := sorted(rows.keys() - known.keys()):
        if measured is None or not rows.keys() <= measured.seconds.keys():
            raise _not_known(list(rows), unknown, "")
        if not math.isclose(measured.clock_hz, clock_hz, rel_tol=1e-6):
            stale = f" at {clock_hz:.10g} Hz: it was measured at {measured.clock_hz:.10g} Hz"
            raise _not_known(list(rows), unknown, stale)
        known = {name: Delay(measured.seconds[name], "measurement") for name in rows}
    hammer = known[next(iter(rows))].seconds
    return {name: Delay(delay.seconds - hammer, delay.source) for name, delay in known.items()}


def _not_known(types: Sequence[str], unknown: Sequence[str], detail: str) -> SourceError:
    return SourceError(
        f"The channels are on different module types ({', '.join(sorted(types))}), whose filters delay the "
        f"signal differently, and the delay of {', '.join(unknown)} is not known{detail}. That would be a "
        "phase error. Feed one signal to an input of each type, and measure the delay as in "
        "`livetpa check JOB --delay 1/0 2/0`; or give `delay_samples` in a profile of your own."
    )


def measure_lag(first: NDArray[np.float64], second: NDArray[np.float64]) -> float:
    """By how many samples `second` comes later than `first`, where both hold one broadband signal.

    The whole samples are the peak of the whitened cross-correlation, and the rest is the slope of the
    cross-spectrum's phase. A tone is refused, since it gives the delay only to within its period.
    """
    if first.size < LEAST_SAMPLES:
        raise SourceError(f"Measuring a delay takes {LEAST_SAMPLES} samples, and there are {first.size}.")
    cross, _ = _cross_spectrum(first, second)
    peak = int(np.abs(fft.irfft(np.exp(1j * np.angle(cross)))).argmax())
    whole = (peak + _SEGMENT // 2) % _SEGMENT - _SEGMENT // 2
    inner = slice(_SEGMENT // 2, -_SEGMENT // 2)
    cross, coherence = _cross_spectrum(first[inner], np.roll(second, -whole)[inner])
    cycles = fft.rfftfreq(_SEGMENT)
    in_band = (cycles > _BAND[0]) & (cycles < _BAND[1])
    used = in_band & (coherence > _COHERENT)
    if used.sum() < in_band.sum() / 2:
        raise SourceError(
            f"The inputs are coherent over only {used.sum() / in_band.sum():.0%} of the band. Feed both with "
            "the same broadband signal, such as noise or taps with a hard hammer tip."
        )
    radians, phase = 2 * np.pi * cycles[used], np.angle(cross[used])
    fraction = -float(radians @ phase / (radians @ radians))
    misfit_deg = math.degrees(np.sqrt(np.mean((phase + fraction * radians) ** 2)))
    if misfit_deg > _MOST_MISFIT_DEG:
        raise SourceError(
            f"The inputs' phases differ by more than a delay: {misfit_deg:.0f}° rms is left. Check the "
            "polarity of the wiring. If that is right, these module types can't be mixed."
        )
    return whole + fraction


def _cross_spectrum(
    first: NDArray[np.float64], second: NDArray[np.float64]
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """The cross-spectrum and the coherence, from Hann windows that overlap by three quarters."""
    pair = np.stack([first - first.mean(), second - second.mean()])
    segments = np.lib.stride_tricks.sliding_window_view(pair, _SEGMENT, axis=1)[:, :: _SEGMENT // 4]
    a, b = fft.rfft(segments * np.hanning(_SEGMENT))
    cross = (a.conj() * b).sum(axis=0)
    powers = (np.abs(a) ** 2).sum(axis=0) * (np.abs(b) ** 2).sum(axis=0)
    return cross, np.abs(cross) ** 2 / np.maximum(powers, np.finfo(float).tiny)
