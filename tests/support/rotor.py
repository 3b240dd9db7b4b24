"""A rotating machine with known forces on a lightly damped structure. It shares no code with the product's rig."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft


class Structure:
    """Accelerances of random modes, with one damping ratio."""

    def __init__(self, sensors=12, forces=6, damping=0.015, band_hz=(35, 900), modes=40, seed=0):
        random = np.random.default_rng(seed)
        self.natural = 2 * np.pi * np.geomspace(*band_hz, modes) * random.uniform(0.97, 1.03, modes)
        self.damping = damping
        self.at_sensors = random.standard_normal((sensors, modes))
        self.at_forces = random.standard_normal((forces, modes))
        self.slopes = random.standard_normal((forces, modes))  # for hits that miss their point

    def modal(self, hz):
        omega = 2 * np.pi * np.asarray(hz)[:, None]
        natural = self.natural
        return -(omega**2) / (natural**2 - omega**2 + 2j * self.damping * natural * omega) / len(natural)

    def frf(self, hz):
        return (self.at_sensors * self.modal(hz)[:, None, :]) @ self.at_forces.T

    def respond(self, forces, rate, shapes=None):
        """Sensors × time, from rest."""
        count = fft.next_fast_len(forces.shape[1] + round(6 * rate), real=True)
        spectra = fft.rfft(forces, count).T @ (self.at_forces if shapes is None else shapes)
        spectra *= self.modal(fft.rfftfreq(count, 1 / rate))
        return fft.irfft(self.at_sensors @ spectra.T, count)[:, : forces.shape[1]]


@dataclass
class Rotor:
    """Forces whose orders grow with the speed, each at its own rate and phase."""

    orders: tuple = (1, 2, 7)
    forces: int = 6
    seed: int = 0
    sizes: dict = field(default_factory=dict)

    def phasors(self, order, rpm):
        """… × forces, rms."""
        random = np.random.default_rng([self.seed, round(1000 * order)])
        size, power, phase = (
            random.uniform(*ends, self.forces) for ends in ((0.5, 2), (0, 2), (0, 2 * np.pi))
        )
        share = np.asarray(rpm)[..., None] / 3000
        return self.sizes.get(order, 1) * size * share**power * np.exp(1j * (phase + 0.3 * share))

    def waveforms(self, rpm, turns):
        waves = (self.phasors(k, rpm).T * np.exp(2j * np.pi * k * turns) for k in self.orders)
        return np.sqrt(2) * sum(waves).real


def ramp(first, last, rpm_per_s, rate, lead_s=0.0, wobble=0.0, start=0.3):
    """The speed and the angle at each sample, after `lead_s` at the first speed."""
    time = np.arange(round((abs(last - first) / rpm_per_s + lead_s) * rate)) / rate
    rpm = first + np.sign(last - first) * rpm_per_s * np.maximum(time - lead_s, 0)
    rpm = rpm * (1 + wobble * np.sin(2 * np.pi * 0.4 * time))
    return rpm, start + (np.cumsum(rpm) - rpm / 2) / 60 / rate


def pulses(turns, teeth=(0.0,), width=0.1, missing=(), spurious=()):
    """A square wave that rises at each tooth's angle. Faults are given as angles in turns."""
    high = np.zeros(len(turns), dtype=bool)
    for tooth in teeth:
        high |= (turns - tooth) % 1 < width
    for angle in missing:
        high &= ~((turns >= angle) & (turns < angle + width))
    for angle in spurious:
        high |= (turns >= angle) & (turns < angle + width / 2)
    return 5.0 * high
