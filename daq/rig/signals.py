"""Endless signals: the running machine as each channel sees it, and the background."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from livetpa.daq.rig.model import Model
from livetpa.daq.rig.spec import Real, RigCondition, SourceKind

Signals = NDArray[np.float32]

_DRIFT_DB = 1.0
_DRIFT_BLOCKS = {"drifting": 4.0, "slow": 40.0}
_RUN_UP_S = 30.0


class Dispenser:
    """Hands out an endless stream in pieces of any length."""

    def __init__(self, pieces: Iterator[Signals]) -> None:
        self._pieces = pieces
        self._rest = next(pieces)

    def take(self, count: int) -> Signals:
        parts = []
        while count > self._rest.shape[1]:
            parts.append(self._rest)
            count -= self._rest.shape[1]
            self._rest = next(self._pieces)
        parts.append(self._rest[:, :count])
        self._rest = self._rest[:, count:]
        return np.concatenate(parts, axis=1)


@dataclass(frozen=True, eq=False)
class Machine:
    """The internal forces in one condition. The tones act at the first of the two sites."""

    psd: tuple[float, ...]
    """Of the independent white force at each site in use, in N²/Hz."""
    shaft_hz: float
    orders: Real
    mean_squares: Real
    drift_blocks: float  # the memory of its level; 0 if that is steady
    runs_up: bool


def machine_for(model: Model, condition: RigCondition, source: SourceKind) -> Machine:
    """Each further condition runs a little faster and louder than the one before."""
    spec = model.spec
    low, high = spec.band_hz
    index = [each for each in spec.conditions if each.kind == condition.kind].index(condition)
    shaft_hz = max(1.216 * low, high / 40.3, 5.3 * spec.sample_rate_hz / spec.block) * (1 + 0.13 * index)
    psd = model.force_psd * (1 + 0.5 * index)
    runs_up = condition.kind == "runup"
    if source == "tonal" or runs_up:
        orders = np.arange(1.0, 41.0)
        mean_squares, broadband = np.full(orders.size, psd * shaft_hz), 0.01 * psd
    else:
        orders = np.array([] if source in ("random", "two") else [1.0, 2, 3, 5, 8, 13, 21])
        mean_squares, broadband = 0.4 * psd * shaft_hz * orders, psd  # about twice the band's random part
    kept = orders * shaft_hz < high
    sites = 2 if source == "two" else 1
    drift_blocks = _DRIFT_BLOCKS.get(source, 0.0)
    return Machine((broadband,) * sites, shaft_hz, orders[kept], mean_squares[kept], drift_blocks, runs_up)


def running(model: Model, machine: Machine, random: np.random.Generator) -> Iterator[Signals]:
    """Channels × block after block, in SI units, of a machine that has been running for some time."""
    block = model.spec.block
    tachos = model.spec.rows("tacho")
    tail = None
    for forces, angle in _forces(model, machine, random):
        spectra = fft.rfft(forces.astype(np.float32), 2 * block)
        total = model.machine_filter[0] * spectra[0]
        if len(spectra) > 1:
            total += model.machine_filter[1] * spectra[1]
        response = np.asarray(fft.irfft(total, 2 * block, overwrite_x=True), dtype=np.float32)
        if tail is not None:
            piece = response[:, :block] + tail
            piece[tachos] = angle % (2 * np.pi) < np.pi / 2
            yield piece
        tail = response[:, block:]


def _forces(model: Model, machine: Machine, random: np.random.Generator) -> Iterator[tuple[Real, Real]]:
    """Sites × block of force, with the shaft's angle."""
    block, rate = model.spec.block, model.spec.sample_rate_hz
    deviation = np.sqrt(np.array(machine.psd) * rate / 2)[:, None]
    amplitudes = np.sqrt(2 * machine.mean_squares)
    phases = random.uniform(0, 2 * np.pi, machine.orders.size)
    gains = _drift(block, machine.drift_blocks, random)
    start, turned = 0, 0.0
    while True:
        speed_hz = np.full(block, machine.shaft_hz)
        if machine.runs_up:  # from half speed to full speed and back, again and again
            speed_hz *= 1 - 0.5 * np.abs((start + np.arange(block)) / (rate * _RUN_UP_S) % 2 - 1)
        angle = turned + 2 * np.pi / rate * np.cumsum(speed_hz)
        start, turned = start + block, angle[-1] % (2 * np.pi)
        forces = deviation * random.standard_normal((len(deviation), block))
        # Single precision is many times faster, and ample once the angle is within one turn.
        within = (angle % (2 * np.pi)).astype(np.float32)
        for order, amplitude, phase in zip(machine.orders, amplitudes, phases, strict=True):
            forces[0] += amplitude * np.cos(float(order) * within + float(phase))
        yield forces * next(gains) if machine.drift_blocks else forces, angle


def _drift(block: int, blocks: float, random: np.random.Generator) -> Iterator[Real]:
    """A gain that wanders about a mean square of 1, and forgets its past within about that many blocks."""
    spread = _DRIFT_DB * math.log(10) / 20
    memory = math.exp(-1 / blocks)
    level = random.standard_normal()
    while True:
        previous, level = level, memory * level + math.sqrt(1 - memory**2) * random.standard_normal()
        yield np.exp(spread * np.linspace(previous, level, block, endpoint=False) - spread**2)


def background(psd: Real, rate: float, block: int, random: np.random.Generator) -> Iterator[Signals]:
    """Independent Gaussian noise on each channel, with a smooth one-sided spectrum given as lines × channels.

    Random frames are overlapped by half under a sine taper, whose squares add up to 1.
    """
    hop = block // 2
    size = np.sqrt(psd.T * rate * hop / 2).astype(np.float32, order="C")
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    tail = None
    while True:
        spectra = random.standard_normal((len(size), 2 * size.shape[1]), dtype=np.float32).view(np.complex64)
        spectra *= size
        frame = np.asarray(fft.irfft(spectra, 2 * hop, overwrite_x=True), dtype=np.float32)
        frame *= taper
        if tail is not None:
            yield frame[:, :hop] + tail
        tail = frame[:, hop:]
