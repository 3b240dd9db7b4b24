"""The simulated machine in a condition that has orders: its speed, its tacho and the forces of its orders."""

from dataclasses import dataclass

import numpy as np

from livetpa.daq.rig.spec import Complex, Real, RigCondition, RigOptions, RigSpec, generator

REST_S = 2.0
"""A sweeping machine stays this long at either end."""

_BEYOND = 0.15  # a sweep begins and ends this share outside the planned speeds
_UNLISTED = (1.0, 2.0, 3.0, 4.0)  # orders that the machine has, whether the plan lists them or not
_UNLISTED_SIZE = 0.3
_PULSE_TURNS = 0.25  # of the way from one tooth to the next
_WOBBLE, _WOBBLE_HZ = 0.001, 0.3


@dataclass(frozen=True, eq=False)
class Rotor:
    """It goes up from `low_rpm` to `high_rpm` and down again, over and over. They are equal if it is steady."""

    low_rpm: float
    high_rpm: float
    sweep_s: float
    orders: Real
    sizes: Complex  # orders × the two internal sites: rms newtons at the middle speed, against the angle

    @property
    def leg_s(self) -> float:
        """From the middle of one rest to the middle of the next."""
        return self.sweep_s + REST_S

    def rpm(self, time_s: Real) -> Real:
        along = self.leg_s - np.abs(time_s % (2 * self.leg_s) - self.leg_s)
        risen = np.clip((along - REST_S / 2) / self.sweep_s, 0, 1)
        wobble = 1 + _WOBBLE * np.sin(2 * np.pi * _WOBBLE_HZ * time_s)
        return np.asarray((self.low_rpm + risen * (self.high_rpm - self.low_rpm)) * wobble)

    def growth(self, order: float, rpm: Real) -> Real:
        """Unbalance grows with the square of the speed, and the other orders with its root."""
        return np.asarray((2 * rpm / (self.low_rpm + self.high_rpm)) ** (2 if order == 1 else 0.5))

    def forces(self, rpm: Real, turns: Real, top_hz: float) -> Real:
        """2 × time. An order fades out before it reaches `top_hz`."""
        total = np.zeros((2, len(rpm)))
        for order, size in zip(self.orders.tolist(), self.sizes, strict=True):
            wave = np.exp(2j * np.pi * order * turns) * self.growth(order, rpm)
            total += (size[:, None] * wave).real * np.clip(20 * (1 - order * rpm / 60 / top_hz), 0, 1)
        return np.asarray(np.sqrt(2) * total)


def rotor_for(spec: RigSpec, condition: RigCondition, options: RigOptions, force_psd: float) -> Rotor:
    """Without planned speeds, the highest order runs up to the top of the band."""
    top = 0.8 * 60 * spec.band_hz[1] / max(condition.orders)
    low, high = condition.rpm or spec.range_rpm or (top / 3, top)
    if condition.kind != "runup":
        low = high = (low + high) / 2
    elif condition.rpm:
        low, high = low * (1 - _BEYOND), high * (1 + _BEYOND / 3)
    orders = np.array(sorted({*condition.orders, *_UNLISTED}))
    parts = np.array([generator(0, "order", f"{order:g}").standard_normal(4) for order in orders])
    sizes = parts.view(np.complex128) / np.linalg.norm(parts, axis=1, keepdims=True)
    sizes *= np.where(np.isin(orders, condition.orders), 1, _UNLISTED_SIZE)[:, None]
    return Rotor(low, high, options.sweep_s, orders, sizes * np.sqrt(force_psd * spec.band_hz[1]))


def tacho_pulses(turns: Real, rpm: Real, pulses_per_rev: int, sample_rate_hz: float) -> Real:
    """Volts. Each rising edge takes two samples, and is half-way up at its tooth's angle."""
    teeth = (turns * pulses_per_rev + 0.5) % 1 - 0.5
    per_sample = rpm / 60 * pulses_per_rev / sample_rate_hz
    return np.asarray(np.clip(np.minimum(teeth, _PULSE_TURNS - teeth) / (2 * per_sample) + 0.5, 0, 1))
