"""The simulated rig: a structure, a machine, an operator and noise, giving raw samples on request."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from livetpa.daq.records.spectra import hann, window_hop
from livetpa.daq.rig.faults import Miswiring, as_sensed, running_structure
from livetpa.daq.rig.model import model_for
from livetpa.daq.rig.rotor import REST_S
from livetpa.daq.rig.signals import Dispenser, Signals, background, running
from livetpa.daq.rig.spec import Complex, Real, RigOptions, RigPoint, RigSpec, generator
from livetpa.errors import InputError

_HAMMER_OFFSET = 0.01
_HAMMER_NOISE = 3e-5
"""Both as shares of the usual blow's peak."""
_STRENGTH_SPREAD = 0.2
_TACHO_NOISE = 1e-3
_DEAD_NOISE = 1e-3
"""What is left of the background on a dead channel."""


class Rig:
    """The same seed and the same calls give the same samples. Samples are raw, channels × time."""

    def __init__(self, spec: RigSpec, options: RigOptions) -> None:
        self.spec, self.options = spec, options
        self.sample_rate_hz, self.block = spec.sample_rate_hz, spec.block
        self._model = model_for(spec, options)
        self._running = as_sensed(running_structure(self._model, options.faults), options.faults)
        if options.faults.shift_when_hit:
            self._model = self._model.shifted(options.faults.shift_when_hit)
        self._miswiring = Miswiring(self._model, options.faults, options.seed)
        self.frequency_hz: Real = self._model.frequency_hz[self._model.lines]
        self._raw_per_si = np.array([channel.raw_per_si for channel in spec.channels])
        self._wiring = np.ones(len(spec.channels))
        self._wiring[[spec.row(name) for name in options.reversed]] = -1
        self._wiring[[spec.row(name) for name in options.dead]] = 0
        self._hands: dict[str, np.random.Generator] = {}
        self._machines: dict[str, Dispenser] = {}
        self._runs: dict[str, int] = {}
        self._overlaps: dict[str, Signals] = {}

    def hit(
        self, point: str, *, bounce: bool | None = None, setup: str | None = None, tip: str | None = None
    ) -> Signals:
        """A recording of one hit, a little longer than the block. `bounce` overrides the operator's luck.

        With a `setup`, here and below, it has only that set-up's channels.
        """
        return self._recorded(self.strike(point, bounce=bounce, tip=tip))[self.spec.setup_rows(setup)]

    def record(self, condition: str, seconds: float, *, setup: str | None = None) -> Signals:
        """The next stretch of a condition's stream; for an `impact` condition, one blow."""
        rows = self.spec.setup_rows(setup)
        if self.spec.condition(condition).kind == "impact":
            return self._recorded(self.blow(condition))[rows]
        return self._run(condition, round(seconds * self.sample_rate_hz))[rows]

    def sweep(self, condition: str, *, setup: str | None = None) -> Signals:
        """One whole sweep of a run-up with orders."""
        self.restart(condition)
        return self.record(condition, self.options.sweep_s + REST_S, setup=setup)

    def restart(self, condition: str) -> None:
        """Take a run-up with orders back to its lowest speed, for a run of its own."""
        wanted = self.spec.condition(condition)
        if wanted.kind == "runup" and wanted.orders:
            run = self._runs[condition] = self._runs.get(condition, -1) + 1
            self._machines[condition] = Dispenser(running(self._running, wanted, self.options, run))

    def column(self, point: str, *, tip: str | None = None) -> Complex:
        """F×(M+L), SI: the FRF column of one hit that doesn't bounce, without going through its samples."""
        model, rows = self._model, self.spec.sensor_rows
        aim, hand = self.spec.point(point), self._hand(point)
        frf = model.frf(aim.site, self._miss(aim, hand), assembled=aim.on_assembly, lines=model.lines)
        force = self._strength(hand) * self._pulse(tip)[model.lines]
        noise = hand.standard_normal((len(frf), 2 * frf.shape[1])).view(np.complex128)
        noise *= np.sqrt(self._noise_psd[model.lines] * self.sample_rate_hz * self.block / 4)
        responses = frf * self._wiring * force[:, None] + noise
        return np.asarray(responses[:, rows] / (force + noise[:, self.spec.hammer])[:, None])

    def windows(self, condition: str, count: int) -> Complex:
        """F×(M+L)×count, SI: the next Hann windows at 50% overlap, as rms spectra, not rotated."""
        rows, hop = self.spec.sensor_rows, window_hop(self.block, 0.5)
        if condition not in self._overlaps:
            self._overlaps[condition] = self._run(condition, self.block - hop)[rows]
        samples = np.hstack([self._overlaps[condition], self._run(condition, count * hop)[rows]])
        self._overlaps[condition] = samples[:, count * hop :].copy()
        frames = np.lib.stride_tricks.sliding_window_view(samples, self.block, axis=1)[:, ::hop]
        spectra = fft.rfft(frames * hann(self.block).astype(np.float32))[:, :, self._model.lines]
        return np.asarray(spectra.transpose(2, 0, 1) / self._raw_per_si[rows, None], order="C")

    # A stream is the sum of the parts below: the background, and any machine or blow, which hold no noise.

    def background(self, count: int) -> Signals:
        samples = self._background.take(count)
        hammer = self.spec.hammer
        samples[hammer] += _HAMMER_OFFSET * self.spec.peak_n * self._raw_per_si[hammer]
        return samples

    def machine(self, condition: str, count: int) -> Signals:
        wanted = self.spec.condition(condition)
        if wanted.kind in ("background", "impact"):
            return np.zeros((len(self.spec.channels), count), dtype=np.float32)
        if condition not in self._machines:
            self._machines[condition] = Dispenser(running(self._running, wanted, self.options))
        samples = self._miswiring.apply(self._machines[condition].take(count))
        samples *= (self._wiring * self._raw_per_si).astype(np.float32)[:, None]
        return samples

    def strike(self, point: str, *, bounce: bool | None = None, tip: str | None = None) -> Signals:
        return self._strike(self.spec.point(point), bounce, tip)

    def blow(self, condition: str) -> Signals:
        """The blow of an `impact` condition, always on the whole assembly."""
        name = self.spec.condition(condition).point
        if not name:
            return self._strike(RigPoint(condition, self._model.excitation[0]), None)
        point = self.spec.point(name)
        return self._strike(RigPoint(point.name, point.site, point.foot), None)

    def strike_mass(self, channel: str, mass_kg: float) -> Signals:
        """A blow on a free mass that carries this one sensor."""
        if not 0 < mass_kg < math.inf:
            raise InputError(f"the known mass is {mass_kg!r} kg; give a mass above 0")
        row, model = self.spec.row(channel), self._model
        frf = np.zeros_like(model.per_displacement)
        frf[1:, row] = model.per_displacement[1:, row] / (
            -mass_kg * (2 * np.pi * model.frequency_hz[1:]) ** 2
        )
        frf[0, row] = frf[1, row].real
        return self._transient(frf, self._strength(self._hand("known mass")) * model.pulse)

    def tap(self, channel: str) -> Signals:
        """A finger on one sensor: a short ring, far above the running machine's level, on it alone."""
        row = self.spec.row(channel)
        cycles = np.arange(self.block // 4) * 0.5 * self.spec.band_hz[1] / self.sample_rate_hz
        loudest = np.maximum(self._model.running_psd[:, row], self._noise_psd[:, row]).mean()
        peak = 30 * math.sqrt(loudest * self.sample_rate_hz / 2) * self._wiring[row] * self._raw_per_si[row]
        samples = np.zeros((len(self.spec.channels), cycles.size), dtype=np.float32)
        samples[row] = peak * np.sin(2 * np.pi * cycles) * np.exp(-8 * np.arange(cycles.size) / cycles.size)
        return samples

    def _run(self, condition: str, count: int) -> Signals:
        samples = self.machine(condition, count)
        samples += self.background(count)
        return samples

    def _recorded(self, blow: Signals) -> Signals:
        lead = self.block // 8
        samples = self.background(lead + self.block)
        samples[:, lead:] += blow
        return samples

    def _strike(self, point: RigPoint, bounce: bool | None, tip: str | None = None) -> Signals:
        model, hand = self._model, self._hand(point.name)
        frf = model.frf(point.site, self._miss(point, hand), assembled=point.on_assembly)
        force = self._strength(hand) * self._pulse(tip)
        luck, height, lateness = hand.uniform(size=3)
        if luck < self.options.bounce if bounce is None else bounce:
            delay_s = round(self.block * (0.04 + 0.04 * lateness)) / self.sample_rate_hz
            force = force * (1 + (0.2 + 0.3 * height) * np.exp(-2j * np.pi * model.frequency_hz * delay_s))
        samples = self._transient(frf, force)
        samples[self.spec.hammer] *= self.options.faults.tip_gains.get(tip or "", 1.0)
        return samples

    def _pulse(self, tip: str | None) -> Complex:
        return self._model.pulse_up_to(self.spec.tip_hz(tip)) if tip else self._model.pulse

    def _transient(self, frf: Complex, force: Complex) -> Signals:
        frf[:, self.spec.hammer] = 1
        spectra = (frf * force[:, None] * (self._wiring * self._raw_per_si)).T.astype(np.complex64, order="C")
        return np.asarray(fft.irfft(spectra, self.block), dtype=np.float32)

    def _hand(self, point: str) -> np.random.Generator:
        if point not in self._hands:
            self._hands[point] = generator(self.options.seed, "operator", point)
        return self._hands[point]

    def _miss(self, point: RigPoint, hand: np.random.Generator) -> Real:
        """Where the blow lands, from the point, across the surface that it strikes."""
        scatter_mm = self.options.foot_scatter_mm.get(point.foot, self.options.scatter_mm)
        miss = hand.normal(0, scatter_mm / 1000, 3)
        direction = np.array(point.site.direction)
        miss[np.abs(direction).argmin()] += self.options.faults.misplaced_mm.get(point.name, 0.0) / 1000
        return np.asarray(miss - direction * (miss @ direction))

    @staticmethod
    def _strength(hand: np.random.Generator) -> float:
        return math.exp(hand.normal(0, _STRENGTH_SPREAD))

    @cached_property
    def _noise_psd(self) -> Real:
        """F×C, SI."""
        psd = self._model.running_psd * 10 ** (-self.options.snr_db / 10)
        psd[:, self.spec.hammer] = (_HAMMER_NOISE * self.spec.peak_n) ** 2 * 2 / self.sample_rate_hz
        psd[:, self.spec.rows("tacho")] = _TACHO_NOISE**2 * 2 / self.sample_rate_hz
        psd[:, self._wiring == 0] *= _DEAD_NOISE**2
        return psd

    @cached_property
    def _background(self) -> Dispenser:
        random = generator(self.options.seed, "background")
        return Dispenser(
            background(self._noise_psd * self._raw_per_si**2, self.sample_rate_hz, self.block, random)
        )
