"""Hits with a closed-form answer: a hammer pulse on one damped mode."""

import numpy as np

from livetpa.daq.records.hits import HitRules, HitSetup

RATE, BLOCK = 4096, 1024
PULSE = np.sin(np.pi * np.arange(1, 5) / 5) / np.sin(0.4 * np.pi)


def setup(*, band_hz=(20, 800), full_scale=(), **rules):
    return HitSetup(BLOCK, RATE, band_hz, 0, (1,), ("hammer", "a1"), 1.0, full_scale, HitRules(**rules))


def pole(decay):
    return np.exp((-decay + 2j * np.pi * 203) / RATE)


def exact_frf(frequency_hz, decay=60.0):
    """The transform of Im(pole ** n), n ≥ 0."""
    delay = np.exp(-2j * np.pi * frequency_hz / RATE)
    return (1 / (1 - pole(decay) * delay) - 1 / (1 - np.conj(pole(decay)) * delay)) / 2j


def recording(blows, length=3 * BLOCK, *, decay=60.0, noise=1e-4, pulse=PULSE, seed=0):
    """Hammer and response, for blows given as {first sample: peak force}."""
    force = np.zeros(length + len(pulse))
    for start, peak in blows.items():
        force[start : start + len(pulse)] += peak * pulse
    response = np.convolve(force, (pole(decay) ** np.arange(length)).imag)
    clean = np.array([force[:length], response[:length]])
    return clean + np.random.default_rng(seed).normal(0, noise, clean.shape)
