"""The rig's linear part: the structure and its sensors, as the acquisition sees them."""

import copy
import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from livetpa.daq.records.spectra import band_lines
from livetpa.daq.rig import generic, plates
from livetpa.daq.rig.modal import Assembly, Damping, Structure
from livetpa.daq.rig.spec import Complex, Real, RigOptions, RigSpec, Site
from livetpa.errors import InputError

_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
_OTHER_PER_ACCELERATION = 0.02
"""A microphone or any other sensor reads its site's acceleration times this."""
_MACHINE_BELOW_HIT_DB = 25.0
_ALL = slice(None)


class Model:
    """Arrays over frequency hold every line of the block's DFT."""

    def __init__(
        self, spec: RigSpec, structure: str, receiver: int, left_out_foot: bool, damping: float
    ) -> None:
        self.spec = spec
        self.frequency_hz: Real = np.arange(spec.block // 2 + 1) * spec.sample_rate_hz / spec.block
        self.lines = band_lines(spec.block, spec.sample_rate_hz, spec.band_hz)
        misfit = plates.misfit(spec)
        if structure == "plates" and misfit:
            raise InputError(f"this plan doesn't fit the simulated plates: {misfit}")
        self.on_plates = structure != "generic" and not misfit
        self.source: Structure
        self.receiver: Structure
        if self.on_plates:
            self.source = plates.SOURCE.modes()
            self.receiver = (plates.RECEIVER_1 if receiver == 1 else plates.RECEIVER_2).modes()
            usual, self.excitation, extra = plates.DAMPING, plates.EXCITATION, plates.EXTRA_FOOT
        else:
            self.source = generic.GenericModes("source", spec)
            self.receiver = generic.GenericModes(f"receiver {receiver}", spec)
            usual, self.excitation = generic.damping(spec), generic.EXCITATION
            extra = generic.EXTRA_FOOT
        self.damping = Damping(damping * usual.alpha, damping * usual.beta)
        self.interface = (*spec.interface, extra) if left_out_foot else spec.interface
        self.assembly = Assembly(self.source, self.receiver, self.interface)
        self._seen: dict[bool, tuple[NDArray[np.float32], Real]] = {}

    def shifted(self, share: float) -> "Model":
        """With every resonance higher by that share."""
        other = copy.copy(self)
        other.damping, other._seen = replace(self.damping, shift=share), {}
        return other.with_machine_frf(np.stack([other.frf(site) for site in self.excitation], axis=2))

    def with_machine_frf(self, frf: Complex) -> "Model":
        other = copy.copy(self)
        other.machine_frf = frf
        vars(other).pop("machine_filter", None)
        return other

    @cached_property
    def per_displacement(self) -> Complex:
        """F×C: each channel's reading, in SI units, for a unit displacement of its site."""
        s = 2j * np.pi * self.frequency_hz
        return np.column_stack(
            [
                s ** _DERIVATIVES[channel.quantity]
                if channel.quantity in _DERIVATIVES
                else _OTHER_PER_ACCELERATION * s**2
                for channel in self.spec.channels
            ]
        )

    def frf(
        self, site: Site, miss: Real | None = None, *, assembled: bool = True, lines: slice = _ALL
    ) -> Complex:
        """F×C: every channel's response to a force. The sum over the modes is in single precision."""
        structure = self.assembly if assembled else self.receiver
        if assembled not in self._seen:
            self._seen[assembled] = self._prepare(structure, assembled)
        modal, sensors = self._seen[assembled]
        real, imaginary = modal[:, lines] @ (sensors * structure.shape(site, miss)).T.astype(np.float32)
        return np.asarray((real + 1j * imaginary) * self.per_displacement[lines])

    def _prepare(self, structure: Structure, assembled: bool) -> tuple[NDArray[np.float32], Real]:
        modal = np.empty((2, self.frequency_hz.size, structure.omega.size), dtype=np.float32)
        for first in range(0, self.frequency_hz.size, 1024):
            part = self.damping.receptance(structure.omega, self.frequency_hz[first : first + 1024])
            modal[:, first : first + 1024] = part.real, part.imag
        sensors = np.zeros((len(self.spec.channels), structure.omega.size))
        for row, channel in enumerate(self.spec.channels):
            if channel.site is not None and (assembled or not channel.site.on_source):
                sensors[row] = structure.shape(channel.site)
        return modal, sensors

    @cached_property
    def anti_alias(self) -> Complex:
        """The filter in front of every channel: a causal fourth-order Butterworth, and a delay."""
        spec = self.spec
        share = self.frequency_hz / spec.sample_rate_hz
        response = np.exp(-2j * np.pi * share * min(16, spec.block // 16))
        cut = max(spec.band_hz[1] / spec.sample_rate_hz, 0.4)
        if cut > 0.47:  # the band leaves no room for a filter
            return np.asarray(response)
        s = 1j * np.tan(np.pi * share) / math.tan(math.pi * cut)
        for angle in (math.pi / 8, 3 * math.pi / 8):
            response /= s**2 + 2 * math.sin(angle) * s + 1
        return np.asarray(response)

    @cached_property
    def pulse(self) -> Complex:
        """The DFT of the usual blow, as recorded: a Gaussian pulse that is 6 dB down at the band's top."""
        return self.pulse_up_to(self.spec.band_hz[1])

    def pulse_up_to(self, top_hz: float) -> Complex:
        """The same for a tip that serves up to there."""
        spec = self.spec
        top = max(top_hz, 40 * spec.sample_rate_hz / spec.block)
        delay = round(1.2 * spec.sample_rate_hz / top) / spec.sample_rate_hz
        shape = 0.5 ** ((self.frequency_hz / top) ** 2) * np.exp(-2j * np.pi * self.frequency_hz * delay)
        pulse = shape * self.anti_alias
        return np.asarray(pulse * spec.peak_n / fft.irfft(pulse, spec.block).max())

    @cached_property
    def force_psd(self) -> float:
        """The machine's broadband force, in N²/Hz. Blows stand further above the background than it does."""
        blow = 2 * float(abs(self.pulse[0])) ** 2 / (self.spec.sample_rate_hz * self.spec.block)
        return float(blow * 10 ** (-_MACHINE_BELOW_HIT_DB / 10))

    @cached_property
    def machine_frf(self) -> Complex:
        """F×C×2: the responses to the machine's two internal forces."""
        return np.stack([self.frf(site) for site in self.excitation], axis=2)

    @cached_property
    def machine_filter(self) -> NDArray[np.complex64]:
        """2×C×lines: the same as impulse responses of one block, padded to two for convolution."""
        impulse = fft.irfft(self.machine_frf.T * self.anti_alias, self.spec.block)
        return np.asarray(fft.rfft(impulse, 2 * self.spec.block), dtype=np.complex64)

    @cached_property
    def running_psd(self) -> Real:
        """F×C: each sensor's response to the broadband force, averaged over a third of an octave."""
        psd = self.force_psd * np.abs(self.machine_frf[:, :, 0] * self.anti_alias[:, None]) ** 2
        total = np.vstack([np.zeros(psd.shape[1]), psd.cumsum(axis=0)])
        line = np.arange(len(psd))
        reach = np.maximum(np.round(0.115 * line).astype(int), 2)
        low, high = np.maximum(line - reach, 0), np.minimum(line + reach + 1, len(psd))
        return np.asarray((total[high] - total[low]) / (high - low)[:, None])


_model = lru_cache(maxsize=4)(Model)


def model_for(spec: RigSpec, options: RigOptions) -> Model:
    """The structure as it is hit."""
    return _model(spec, options.structure, options.receiver, options.left_out_foot, options.damping)
