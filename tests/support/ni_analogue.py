"""What happens ahead of the stand-in's samples: the input's rail, and then the converter's filter."""

import math

import numpy as np
from scipy.signal import firwin, resample_poly

RAIL = 1.02
"""Of the range. A ±5 V input clips at about 5.1 V."""
_ANALOGUE_HZ = 400_000
_REACH = 40


def filtered(volts, start, count, rate, rail):
    """Samples of `volts(seconds)`, clipped at the rail before the anti-alias filter, as in a real input."""
    fine = math.ceil(_ANALOGUE_HZ / rate)
    seconds = np.arange((start - _REACH) * fine, (start + count + _REACH) * fine) / (fine * rate)
    taps = firwin(2 * _REACH * fine + 1, 1 / fine, window=("kaiser", 10))
    return resample_poly(np.clip(volts(seconds), -rail, rail), 1, fine, window=taps)[_REACH:-_REACH]


def wired(*signals):
    """A feed from one function of time for each input. A card's `true_delay_s` makes its inputs late."""

    def feed(task, start, count):
        return [
            filtered(
                lambda seconds, volts=volts, card=channel.card: volts(seconds - card.true_delay_s),
                *(start, count, task.rate, channel.rail),
            )
            for volts, channel in zip(signals, task.inputs.values(), strict=True)
        ]

    return feed


def half_sine(peak, duration_s, at_s):
    return lambda seconds: peak * np.sin(np.pi * np.clip((seconds - at_s) / duration_s, 0, 1))
