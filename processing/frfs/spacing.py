"""FRFs on other lines than they were measured on.

Lines Δf apart hold an impulse response 1/Δf long. If that has decayed, it gives the FRF exactly at any
frequency. What is left near its end shows where the lines are too coarse for a resonance.
"""

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real

_BEFORE = 1 / 4  # of the response fades into negative time: the band's edges and filters spread it there
_LATE = (5 / 8, 7 / 8)
_COARSE = 0.025  # of a resonance that is still there so late; it is then some 0.5 dB off between lines
_PRINTED = 1e-5  # files give frequencies to about six digits
_FEWEST = 16


def shared_lines(frequency_hz: Real, wanted_hz: Real) -> NDArray[np.intp] | None:
    """The place of each wanted line among the others, if all of them are there."""
    nearest = np.rint(np.interp(wanted_hz, frequency_hz, np.arange(len(frequency_hz)))).astype(np.intp)
    slack = np.minimum(_PRINTED * wanted_hz, 0.05 * np.diff(frequency_hz).min(initial=np.inf))
    return nearest if (np.abs(frequency_hz[nearest] - wanted_hz) <= slack).all() else None


def covered(frequency_hz: Real, wanted_hz: Real) -> NDArray[np.bool_]:
    """The wanted lines that lie among the others, or less than one line outside."""
    step = (frequency_hz[-1] - frequency_hz[0]) / max(len(frequency_hz) - 1, 1)
    reach = max(0.99 * step, _PRINTED * frequency_hz[-1])
    return np.asarray((wanted_hz >= frequency_hz[0] - reach) & (wanted_hz <= frequency_hz[-1] + reach))


def on_lines(frequency_hz: Real, values: Complex, wanted_hz: Real) -> Complex:
    """F×… values on evenly spaced `wanted_hz`. NaN where they aren't `covered`, and beside an unknown line."""
    inside = covered(frequency_hz, wanted_hz)
    found = np.full((len(wanted_hz), *values.shape[1:]), complex(np.nan, np.nan))
    if (shared := shared_lines(frequency_hz, wanted_hz[inside])) is not None:
        found[inside] = values[shared]
        return found
    from scipy.signal import czt  # slow to load

    places, count = (wanted_hz[inside] - frequency_hz[0]) / _step(frequency_hz), len(frequency_hz)
    step = (places[-1] - places[0]) / max(len(places) - 1, 1)
    if np.abs(np.diff(places) - step).max(initial=0) > 1e-6 * max(step, 1):
        raise InputError("FRFs can be interpolated only onto evenly spaced lines.")
    flat, early = _filled(values), round(_BEFORE * count)
    response = np.fft.ifft(flat - _trend(flat, np.arange(count)), axis=0)
    before = response[-early:] * np.sin(np.pi / 2 * (np.arange(early)[:, None] + 0.5) / early) ** 2
    response = np.concatenate([before, response[:-early], response[-early:] - before])
    turn = 2j * np.pi / count
    moved = czt(response, len(places), np.exp(-turn * step), np.exp(turn * places[0]), axis=0)
    moved = moved * np.exp(turn * early * places)[:, None] + _trend(flat, places)
    moved[between(frequency_hz, 0 * np.abs(values.reshape(count, -1)), wanted_hz[inside]) != 0] = np.nan
    found[inside] = moved.reshape(-1, *values.shape[1:])
    return found


def between(frequency_hz: Real, values: Real, wanted_hz: Real) -> Real:
    """F×… real values, such as coherence, along straight lines."""
    if (shared := shared_lines(frequency_hz, wanted_hz)) is not None:
        return values[shared]
    place = np.interp(wanted_hz, frequency_hz, np.arange(len(frequency_hz)))
    low, high = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    share = (place - low).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(values[low] * (1 - share) + values[high] * share)


def too_coarse(frequency_hz: Real, values: Complex) -> NDArray[np.bool_]:
    """F: the lines near which the F×… FRFs can't be trusted in between. Heavy noise looks the same."""
    _step(frequency_hz)
    flat = _filled(values)
    flat = flat / np.maximum(np.abs(flat).mean(axis=0), np.finfo(float).tiny)
    lines = np.arange(len(flat))
    late = np.sin(np.pi * np.clip((lines / len(flat) - _LATE[0]) / (_LATE[1] - _LATE[0]), 0, 1)) ** 2
    left = np.fft.fft(np.fft.ifft(flat - _trend(flat, lines), axis=0) * late[:, None], axis=0)
    # That spreads over some lines, so it is held against the peak that it comes from.
    power = np.pad((np.abs(flat) ** 2).sum(axis=1), _FEWEST // 2, mode="edge")
    peak = np.lib.stride_tricks.sliding_window_view(power, _FEWEST + 1).max(axis=1)
    return np.asarray((np.abs(left) ** 2).sum(axis=1) > _COARSE**2 * peak)


def _step(frequency_hz: Real) -> float:
    even = np.linspace(frequency_hz[0], frequency_hz[-1], len(frequency_hz))
    if len(even) < _FEWEST or np.abs(frequency_hz - even).max() > 0.05 * (even[1] - even[0]):
        raise InputError(f"FRFs can be interpolated only from {_FEWEST} or more evenly spaced lines.")
    return float(even[1] - even[0])


def _filled(values: Complex) -> Complex:
    """F×D, with unknown lines bridged so that they spoil only their neighbours."""
    flat, lines = values.reshape(len(values), -1).astype(np.complex128), np.arange(len(values))
    for column in np.flatnonzero(~np.isfinite(flat).all(axis=0)):
        known = np.isfinite(flat[:, column])
        flat[:, column] = np.interp(lines, lines[known], flat[known, column]) if known.any() else 0
    return flat


def _trend(flat: Complex, places: Real | NDArray[np.intp]) -> Complex:
    """The straight line through both ends. Without it the band's edges would ring."""
    return np.asarray(flat[0] + (flat[-1] - flat[0]) * places[:, None] / (len(flat) - 1))
