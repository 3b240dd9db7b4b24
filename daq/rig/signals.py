"""Endless signals: the running machine as each channel sees it, and the background."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from livetpa.daq.rig.model import Model
from livetpa.daq.rig.rotor import rotor_for, tacho_pulses
from livetpa.daq.rig.spec import Real, RigCondition, RigOptions, SourceKind, generator

Signals = NDArray[np.float32]
_Drive = tuple[Real, Real, Real]  # for one block: the force at each site, the tacho's pulses and the rpm

_DRIFT_DB = 1.0
_DRIFT_BLOCKS = {"drifting": 4.0, "slow": 40.0}
_RUN_UP_S = 30.0
_ROTOR_NOISE = 0.01  # the broadband force beside the orders, as a share of the usual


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


def running(model: Model, condition: RigCondition, options: RigOptions, run: int = 0) -> Iterator[Signals]:
    """Channels × block after block, in SI units, of a machine that has been running for some time."""
    random = generator(options.seed, "machine", condition.name, *[str(run)] * bool(run))
    if condition.orders:
        blocks = _rotor_forces(model, condition, options, random)
    else:
        blocks = _forces(model, machine_for(model, condition, options.source), random)
    block = model.spec.block
    tachos = model.spec.rows("tacho")
    tail = None
    for forces, pulses, rpm in blocks:
        spectra = fft.rfft(forces.astype(np.float32), 2 * block)
        total = model.machine_filter[0] * spectra[0]
        if len(spectra) > 1:
            total += model.machine_filter[1] * spectra[1]
        response = np.asarray(fft.irfft(total, 2 * block, overwrite_x=True), dtype=np.float32)
        if tail is not None:
            piece = response[:, :block] + tail
            for row in tachos:
                piece[row] = rpm if model.spec.channels[row].quantity == "speed" else pulses
            yield piece
        tail = response[:, block:]


def _forces(model: Model, machine: Machine, random: np.random.Generator) -> Iterator[_Drive]:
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
        pulses = (within < np.pi / 2).astype(np.float64)
        yield forces * next(gains) if machine.drift_blocks else forces, pulses, 60 * speed_hz


def _rotor_forces(
    model: Model, condition: RigCondition, options: RigOptions, random: np.random.Generator
) -> Iterator[_Drive]:
    """The first block only sets the structure going, and time starts after it."""
    block, rate = model.spec.block, model.spec.sample_rate_hz
    rotor = rotor_for(model.spec, condition, options, model.force_psd)
    spread = options.run_to_run_db * math.log(10) / 20 * (condition.kind == "runup")
    gains: defaultdict[int, float] = defaultdict(lambda: math.exp(random.normal(-(spread**2), spread)))
    turned = random.uniform()
    for start in itertools.count(-block, block):
        time_s = np.maximum(start + np.arange(block), 0) / rate
        rpm = rotor.rpm(time_s)
        turns = turned + np.cumsum(rpm) / 60 / rate
        turned = turns[-1]
        forces = rotor.forces(rpm, turns, rate / 2) * [gains[leg] for leg in (time_s // rotor.leg_s).tolist()]
        forces += math.sqrt(_ROTOR_NOISE * model.force_psd * rate / 2) * random.standard_normal(forces.shape)
        yield forces, tacho_pulses(turns, rpm, model.spec.pulses_per_rev, rate), rpm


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
