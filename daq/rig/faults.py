"""Faults that repeat perfectly: what has changed on the simulated rig between the hits and the running."""

import math

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.rig.model import Model
from livetpa.daq.rig.spec import Faults, Real, RigSpec, Site, generator

_FLANKING_SITE = Site("flanking path", (0.305, 0.375, 0.0))
_MOUNT_LOSS_FACTOR = 0.2


def running_structure(model: Model, faults: Faults) -> Model:
    """The structure as it is while the machine runs."""
    if faults.shift:
        model = model.shifted(faults.shift)
    if faults.flanking_db is None:
        return model
    rows = model.spec.rows("indicator")
    through, around = model.machine_frf.copy(), model.frf(_FLANKING_SITE)
    own, other = (np.sum(np.abs(frf[model.lines][:, rows]) ** 2, axis=1) for frf in (through[..., 0], around))
    through[..., 0] += around * math.sqrt(np.median(own / other) * 10 ** (faults.flanking_db / 10))
    return model.with_machine_frf(through)


def as_sensed(model: Model, faults: Faults) -> Model:
    """The running structure as loose and late sensors see it."""
    if not (faults.loose_hz or faults.late_s):
        return model
    frf, hz = model.machine_frf.copy(), model.frequency_hz[:, None]
    for name, mount_hz in faults.loose_hz.items():
        ratio = hz / mount_hz
        frf[:, model.spec.row(name)] /= 1 - ratio**2 + 1j * _MOUNT_LOSS_FACTOR * ratio
    for name, late_s in faults.late_s.items():
        frf[:, model.spec.row(name)] *= np.exp(-2j * np.pi * hz * late_s)
    return model.with_machine_frf(frf)


class Miswiring:
    """Mixes the running machine's SI samples as the faulty sensors and cables do."""

    def __init__(self, model: Model, faults: Faults, seed: int) -> None:
        spec = model.spec
        self._before = _imperfections(model, faults, seed)
        self._after = _mixing(spec, faults) @ self._before
        self._sound_samples = round(faults.since_s * spec.sample_rate_hz)
        self._is_sound = np.array_equal(self._after, np.eye(len(spec.channels))) and not faults.since_s

    def apply(self, samples: NDArray[np.float32]) -> NDArray[np.float32]:
        """The next samples of the running time."""
        if self._is_sound:
            return samples
        sound = min(self._sound_samples, samples.shape[1])
        self._sound_samples -= sound
        parts = (self._before @ samples[:, :sound], self._after @ samples[:, sound:])
        return np.hstack(parts, dtype=np.float32)


def _mixing(spec: RigSpec, faults: Faults) -> Real:
    mixing = np.eye(len(spec.channels))
    for name, gain in faults.gains.items():
        mixing[spec.row(name)] *= gain
    if faults.turned:
        first, second, degrees = faults.turned
        rows, angle = [spec.row(first), spec.row(second)], math.radians(degrees)
        cos, sin = math.cos(angle), math.sin(angle)
        mixing[rows] = np.array([[cos, sin], [-sin, cos]]) @ mixing[rows]
    if faults.swapped:
        a, b = map(spec.row, faults.swapped)
        ratio = spec.channels[b].raw_per_si / spec.channels[a].raw_per_si
        mixing[[a, b]] = mixing[[b, a]] * np.array([[ratio], [1 / ratio]])
    return mixing


def _imperfections(model: Model, faults: Faults, seed: int) -> Real:
    """The next sensor's signal, at this one's level, stands for the motion across its axis."""
    mixing, rows = np.eye(len(model.spec.channels)), np.array(model.spec.sensor_rows)
    if faults.gain_spread or faults.cross_axis:
        gain, cross = generator(seed, "imperfections").standard_normal((2, len(rows)))
        psd = model.running_psd[model.lines][:, rows]
        ratio = np.sqrt(np.median(psd / np.roll(psd, 1, axis=1), axis=0))
        mixing[rows, rows] += faults.gain_spread * gain
        mixing[rows, np.roll(rows, 1)] += faults.cross_axis * cross * ratio
    return mixing
