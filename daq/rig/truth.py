"""What the simulated rig really does. Only tests, benchmarks and the demo's last comparison may look."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from livetpa.daq.records.spectra import HANN_BANDWIDTH, hann, window_spectra
from livetpa.daq.rig.faults import running_structure
from livetpa.daq.rig.modal import Structure, receptance
from livetpa.daq.rig.model import model_for
from livetpa.daq.rig.rig import Rig
from livetpa.daq.rig.rotor import rotor_for
from livetpa.daq.rig.signals import machine_for
from livetpa.daq.rig.spec import Complex, Real, Site
from livetpa.errors import InputError


class Truth:
    """SI units, on the F lines inside the band, without scatter, noise or faulty sensors.

    The structure is as it is while the machine runs. Forces are blocked forces, or contact forces if the
    test is classical. Rows are the M indicators and then the L targets and validation channels.
    """

    def __init__(self, rig: Rig) -> None:
        options = rig.options
        self._spec, self._options = rig.spec, options
        self._model = running_structure(model_for(rig.spec, options), options.faults)
        self._lines = self._model.lines
        self.frequency_hz: Real = rig.frequency_hz
        # Band n runs from n to n + 1 on a scale of bands. An odd fraction has a centre at 1 kHz, an even one an edge.
        per_decade, offset = rig.spec.band_fraction / 0.3, rig.spec.band_fraction % 2 / 2
        numbers = np.floor(per_decade * np.log10(self.frequency_hz) + offset + 1e-9)
        low, high = per_decade * np.log10(np.maximum(rig.spec.band_hz, 1e-300)) + offset
        bands = np.unique(numbers[(numbers >= low - 1e-9) & (numbers + 1 <= high + 1e-9)])
        self._in_band = (numbers == bands[:, None]) / HANN_BANDWIDTH
        self.band_centre_hz: Real = 10 ** ((bands + 0.5 - offset) / per_decade)

    def frf(self) -> Complex:
        """F×(M+L)×N: the FRFs that the test sets out to measure."""
        structure = self._model.receiver if self._spec.classical else self._model.assembly
        return self._readings(structure, self._spec.sensor_rows, self._spec.interface)

    def point_frf(self, point: str) -> Complex:
        """F×(M+L): the column of a hit that lands exactly on the point."""
        aim = self._spec.point(point)
        structure = self._model.assembly if aim.on_assembly else self._model.receiver
        return self._readings(structure, self._spec.sensor_rows, [aim.site])[:, :, 0]

    def source_frf(self) -> Complex:
        """F×N×N: the accelerance of the source alone, at the interface."""
        return self._accelerance(self._model.source)

    def receiver_frf(self) -> Complex:
        """F×(N+L)×N: the receiver alone: its accelerance at the interface, then the L responses."""
        rows = self._spec.rows("target", "validation")
        responses = self._readings(self._model.receiver, rows, self._spec.interface)
        return np.concatenate([self._accelerance(self._model.receiver), responses], axis=1)

    def force_transfer(self) -> Complex:
        """F×N×2: the forces for a unit force at each of the machine's two internal sites."""
        return self._force_transfer()[self._lines]

    def force_power(self, condition: str) -> Real:
        """F×N: the expected square of the forces' rms spectrum under a Hann taper."""
        return self._power(self._force_transfer(), condition)

    def response_power(self, condition: str) -> Real:
        """F×(M+L): the same for the sensors, without the background."""
        return self._power(self._model.machine_frf[:, self._spec.sensor_rows], condition)

    def force_mean_square(self, condition: str) -> Real:
        """B×N, in the test's bands."""
        return np.asarray(self._in_band @ self.force_power(condition))

    def response_mean_square(self, condition: str) -> Real:
        """B×L, in the test's bands."""
        indicators = len(self._spec.rows("indicator"))
        return np.asarray(self._in_band @ self.response_power(condition)[:, indicators:])

    def order_force(self, condition: str, rpm: Real | None = None) -> Complex:
        """O×R×N rms phasors against the shaft's angle, as recorded, if the machine stayed at each speed.

        A steady condition needs no `rpm`.
        """
        wanted, model = self._spec.condition(condition), self._model
        rotor = rotor_for(self._spec, wanted, self._options, model.force_psd)
        rpm = np.array([rotor.low_rpm]) if rpm is None else rpm
        phasors = []
        for order in wanted.orders:
            hz = order * rpm / 60
            filtered = np.interp(hz, model.frequency_hz, model.anti_alias) * rotor.growth(order, rpm)
            size = rotor.sizes[rotor.orders.tolist().index(order)]
            phasors.append(self._force_transfer(hz) @ size * filtered[:, None])
        return np.array(phasors)

    def tones(self, frequency_hz: Real) -> tuple[Complex, Complex]:
        """T×N forces and T×(M+L) readings, for a unit force at the machine's first internal site."""
        model, rows = self._model, self._spec.sensor_rows
        sites = [site for row in rows if (site := self._spec.channels[row].site)]
        motion = receptance(model.assembly, model.damping, frequency_hz, sites, model.excitation[:1])
        scale = [np.interp(frequency_hz, model.frequency_hz, model.per_displacement[:, row]) for row in rows]
        return self._force_transfer(frequency_hz)[:, :, 0], motion[:, :, 0] * np.transpose(scale)

    def _readings(self, structure: Structure, rows: list[int], inputs: Sequence[Site]) -> Complex:
        sites = [site for row in rows if (site := self._spec.channels[row].site)]
        motion = receptance(structure, self._model.damping, self.frequency_hz, sites, inputs)
        return np.asarray(motion * self._model.per_displacement[self._lines][:, rows, None])

    def _accelerance(self, structure: Structure) -> Complex:
        interface = self._spec.interface
        motion = receptance(structure, self._model.damping, self.frequency_hz, interface, interface)
        return np.asarray(-((2 * np.pi * self.frequency_hz[:, None, None]) ** 2) * motion)

    def _force_transfer(self, frequency_hz: Real | None = None) -> Complex:
        """By default on every line. From the parts alone: the force that cancels the free source's motion."""
        model, count = self._model, len(self._model.interface)
        frequency_hz, pieces = model.frequency_hz if frequency_hz is None else frequency_hz, []
        for frequency in np.array_split(frequency_hz, frequency_hz.size // 1024 + 1):
            inputs = (*model.interface, *model.excitation)
            source = receptance(model.source, model.damping, frequency, model.interface, inputs)
            own, free = source[:, :, :count], source[:, :, count:]
            if self._spec.classical:
                own = own + receptance(
                    model.receiver, model.damping, frequency, model.interface, model.interface
                )
            pieces.append(np.linalg.solve(own, free)[:, : len(self._spec.interface)])
        return np.concatenate(pieces).astype(np.complex128)

    def _power(self, transfer: Complex, condition: str) -> Real:
        wanted = self._spec.condition(condition)
        if wanted.kind != "steady":
            raise InputError(
                f"{condition!r} is of kind {wanted.kind}; only a steady condition has true levels"
            )
        machine = machine_for(self._model, wanted, self._options.source)
        block, rate = self._spec.block, self._spec.sample_rate_hz
        impulse = fft.irfft(transfer.T * self._model.anti_alias, block)  # sites × outputs × time

        # A window's expected periodogram is the DFT of the signal's autocorrelation times the taper's.
        gains = np.abs(fft.rfft(impulse[: len(machine.psd)], 2 * block)) ** 2
        signal = fft.irfft(np.tensordot(np.array(machine.psd) * rate / 2, gains, axes=1))
        taper = fft.irfft(np.abs(fft.rfft(hann(block), 2 * block)) ** 2)
        power = fft.rfft(signal * taper).real[:, ::2][:, self._lines].T

        for order, mean_square in zip(machine.orders, machine.mean_squares, strict=True):
            angle = 2 * np.pi * order * machine.shaft_hz * np.arange(block) / rate
            tone = np.array([np.cos(angle), np.sin(angle)])
            spread = np.sum(np.abs(window_spectra(tone, lines=self._lines)) ** 2, axis=1)
            power = power + mean_square * np.outer(spread, np.sum((impulse[0] @ tone.T) ** 2, axis=1))
        return np.asarray(power)
