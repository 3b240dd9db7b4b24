"""Order tracking that can be done before the inverse is known.

An order's rms phasor in a waveform x is a = Σ x conj(κ), with the kernel κ ∝ w(θ) exp(ikθ) dθ and w a Hann taper
over some turns. For x filtered from the indicators by the rows A, that is Σ A V conj(K) over the frames' lines, and
K is narrow. So a recording is reduced once to V conj(K) on a few lines, and each new hit only changes A.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.orders.frames import Framing, SampleStream
from livetpa.processing.orders.looks import Look
from livetpa.processing.orders.speed import Speed

_MAIN_LOBE = 2  # R turns part orders that are this over R apart
_FITTED = 6  # orders within this over R of each other are fitted together
_SKIRT = 2.5  # the kernels' spectra are kept to this over R beyond the empty orders
_FRAME_SKIRT = 6  # lines, for the frames' own taper
_FEWEST_TURNS = 8
_GRID = np.linspace(-0.5, 0.5, 257)


@dataclass(frozen=True)
class Gate:
    """One look at one order: `turns` of the shaft, around the angle `middle`. It feeds the table's `cell`."""

    cell: int
    order: float
    middle: float
    turns: int

    @property
    def ends(self) -> Real:
        return np.array([self.middle - self.turns / 2, self.middle + self.turns / 2])


def neighbours(order: float, orders: Sequence[float]) -> list[float]:
    """The other orders that must be parted from this one: those listed, and the whole ones beside it."""
    whole = {float(k) for k in (math.floor(order), math.ceil(order)) if k > 0}
    return sorted(k for k in {*orders, *whole} if abs(k - order) > 1e-9)


def turns_to_part(order: float, orders: Sequence[float], fewest: int = _FEWEST_TURNS) -> int:
    """An even number, so that whole and half orders fall on the taper's zeros."""
    gap = min((abs(other - order) for other in neighbours(order, orders)), default=1.0)
    return max(2 * math.ceil(_MAIN_LOBE / min(gap, order) / 2 - 1e-9), fewest)


class _Kernels:
    """The three kernels of an order over so many turns. They are blind to close orders, and to their slopes."""

    def __init__(self, order: float, orders: Sequence[float], turns: int) -> None:
        others = [(other - order) * turns for other in neighbours(order, orders)]  # in cycles over the gate
        self._fitted = [0.0]
        for offset in sorted(others, key=abs):
            if min(abs(offset - fitted) for fitted in self._fitted) < _FITTED:
                self._fitted.append(offset)
        below, above = (_first_empty(sense, [0.0, *others]) for sense in (-1, 1))
        self.offsets = np.array([*self._fitted, below, above])
        basis = self._basis(_GRID)
        gram = (basis.conj().T * _hann(_GRID)) @ basis / _hann(_GRID).sum()
        count = 2 * len(self._fitted)
        self._mix = np.zeros((count + 2, 3), dtype=np.complex128)
        for kernel, own in enumerate((0, count, count + 1)):
            terms = sorted({*range(count), own})
            self._mix[terms, kernel] = np.linalg.pinv(gram[np.ix_(terms, terms)], 1e-9)[:, terms.index(own)]
        noise = np.linalg.norm(self.at(_GRID), axis=0)
        self._mix *= noise[0] / noise  # so that the empty orders take in as much noise as the tracked one

    def _basis(self, u: Real) -> Complex:
        waves = np.exp(2j * np.pi * np.multiply.outer(u, self.offsets))
        return np.hstack([waves[:, :-2], waves[:, :-2] * u[:, None], waves[:, -2:]])

    def at(self, u: Real) -> Complex:
        """…×3, at places from −½ to ½ of the gate, without the order's own turning. The taper's mean is 1."""
        return np.asarray(2 * _hann(u)[:, None] * (self._basis(u) @ self._mix))


def _hann(u: Real) -> Real:
    return np.asarray(np.cos(np.pi * u) ** 2)


def _first_empty(sense: int, taken: list[float]) -> float:
    offset = float(sense * _MAIN_LOBE)
    while close := [other for other in taken if abs(other - offset) < _MAIN_LOBE - 1e-6]:
        offset = sense * (max(sense * other for other in close) + _MAIN_LOBE)
    return offset


def track(
    stream: SampleStream,
    speed: Speed,
    gates: Sequence[Gate],
    orders: Sequence[float],
    framing: Framing,
    lines: slice,
) -> list[Look]:
    """Reduce a recording to one look for each gate, in one pass. `lines` are those of the filter."""
    kernels = {key: _Kernels(key[0], orders, key[1]) for key in {(g.order, g.turns) for g in gates}}
    looks = [_blank(gate, kernels[gate.order, gate.turns], stream, speed, framing, lines) for gate in gates]
    in_frame = defaultdict(list)
    for gate, look in zip(gates, looks, strict=True):
        for frame in framing.over(*look.span):
            in_frame[frame].append((gate, look))
    stream = framing.continued(stream)
    for frame in sorted(in_frame):
        spectrum = framing.spectrum(stream, frame, lines)
        beyond = (
            None if framing.is_inside(stream, frame) else framing.spectrum(stream, frame, lines, beyond=True)
        )
        for gate, look in in_frame[frame]:
            kernel = _kernel_spectra(gate, kernels[gate.order, gate.turns], look, speed, framing, frame)
            look.spectra[..., :3] += spectrum[look.among(lines), :, None] * kernel.conj()[:, None, :]
            if beyond is not None:
                look.spectra[..., 3] += beyond[look.among(lines)] * kernel[:, :1].conj()
    for gate, look in zip(gates, looks, strict=True):
        look.passed[:] = _passed(gate, kernels[gate.order, gate.turns], look, speed, framing)
    return looks


def _blank(
    gate: Gate, kernels: _Kernels, stream: SampleStream, speed: Speed, framing: Framing, lines: slice
) -> Look:
    start_s, stop_s = speed.time_at(gate.ends)
    shaft_hz = speed.rpm_at(speed.time_at(gate.middle + gate.turns * _GRID[::16])) / 60
    mean_hz = np.average(shaft_hz, weights=_hann(_GRID[::16]))
    low = gate.order + (kernels.offsets.min() - _SKIRT) / gate.turns
    high = gate.order + (kernels.offsets.max() + _SKIRT) / gate.turns
    first = max(int(low * shaft_hz.min() / framing.line_hz) - _FRAME_SKIRT, lines.start)
    count = max(min(int(high * shaft_hz.max() / framing.line_hz) + _FRAME_SKIRT + 1, lines.stop) - first, 0)
    span = max(int(start_s * stream.sample_rate_hz), 0), int(stop_s * stream.sample_rate_hz)
    near_an_end = not all(framing.is_inside(stream, frame) for frame in framing.over(*span))
    return Look(
        gate.cell,
        span,
        60 * float(mean_hz),
        gate.order * float(mean_hz),
        gate.order * float(np.sqrt(np.average((shaft_hz - mean_hz) ** 2, weights=_hann(_GRID[::16])))),
        first,
        np.zeros((count, len(stream.read(0, 0)), 3 + near_an_end), dtype=np.complex64),
        np.zeros(count, dtype=np.float32),
    )


def _kernel_in_time(gate: Gate, kernels: _Kernels, speed: Speed, time_s: Real) -> Complex:
    """…×3, per second."""
    turns = speed.turns_at(time_s)
    u = (turns - gate.middle) / gate.turns
    inside = np.flatnonzero(np.abs(u) < 0.5)
    carrier = np.exp(2j * np.pi * gate.order * turns[inside]) * speed.rpm_at(time_s[inside]) / 60
    kernel = np.zeros((len(time_s), 3), dtype=np.complex128)
    kernel[inside] = kernels.at(u[inside]) * (math.sqrt(2) / gate.turns * carrier[:, None])
    return kernel


def _kernel_spectra(
    gate: Gate, kernels: _Kernels, look: Look, speed: Speed, framing: Framing, frame: int
) -> Complex:
    """Lines × 3, of the kernels' share of one frame. They are narrow, so a few samples of them will do."""
    count = fft.next_fast_len(3 * len(look.spectra) + 1)
    place = np.arange(count) * framing.length / count
    kernel = _kernel_in_time(
        gate, kernels, speed, (framing.first_sample(frame) + place) / framing.sample_rate_hz
    )
    spectra = fft.fft(kernel * framing.kept(place)[:, None], axis=0) / (count * framing.sample_rate_hz)
    return np.asarray(spectra[(look.first_line + np.arange(len(look.spectra))) % count])


def _passed(gate: Gate, kernels: _Kernels, look: Look, speed: Speed, framing: Framing) -> Real:
    start_s, stop_s = speed.time_at(gate.ends)
    hz = (look.first_line + np.arange(len(look.spectra))) * framing.line_hz
    count = fft.next_fast_len(int(2 * len(hz) * framing.line_hz * (stop_s - start_s)) + 16)
    step_s = (stop_s - start_s) / count
    kernel = _kernel_in_time(gate, kernels, speed, start_s + step_s * np.arange(count))[:, 0]
    power = np.abs(fft.fft(kernel, 4 * count) * step_s) ** 2 / 2
    return np.asarray(np.interp(hz, np.arange(4 * count) / (4 * count * step_s), power, period=1 / step_s))
