"""A response as sound: as measured, as predicted, and through each group of forces."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np
import scipy  # which loads its slow parts only when they are used

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.orders.filters import InverseFilter, filtered
from livetpa.processing.orders.frames import SampleStream

_REACH = 32  # samples of the slower rate, to either side, that enter a resampled one


def path_waveforms(
    sensors: SampleStream, through: InverseFilter, forward: Complex, groups: Real
) -> Iterator[Real]:
    """Each of L responses to each of G `groups` (G×N) of forces, and then the sensors that follow the indicators.

    `forward` (F×L×N) is on the filter's lines. Those other sensors get the filter's band, and nothing else.
    """
    m = through.indicators

    def apply(spectrum: Complex) -> Complex:
        forces = through.p @ spectrum[:, :m, None]
        paths = (forward * forces.mT) @ groups.T
        return np.hstack([paths.reshape(len(paths), -1), spectrum[:, m:] * through.gain[:, None]])

    return filtered(sensors, through.framing, through.lines, apply)


def resampled(pieces: Iterable[Real], rate_hz: float, new_hz: float) -> Iterator[Real]:
    """Consecutive pieces at another rate, with no delay. An odd ratio is rounded, by under 0.01%."""
    up, down = Fraction(new_hz / rate_hz).limit_denominator(10_000).as_integer_ratio()
    if up == down:
        yield from pieces
        return
    taps = scipy.signal.firwin(2 * _REACH * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 9.0))
    convert = partial(scipy.signal.resample_poly, up=up, down=down, axis=1, window=taps)
    margin = down * -(-_REACH * max(up, down) // (up * down))
    held, before = None, 0  # the first `before` samples have been given already
    for piece in pieces:
        held = piece if held is None else np.hstack([held, piece])
        ready = (held.shape[1] - margin) // down * down
        if ready >= before + margin:
            yield convert(held)[:, before * up // down : ready * up // down]
            held, before = held[:, ready - margin :], margin
    if held is not None:
        yield convert(held)[:, before * up // down :]
