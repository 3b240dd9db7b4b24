"""The shaft's angle from the vibration itself.

A comb of the known orders is followed through a spectrogram, which gives the speed to a percent or so. The
orders' own frequencies then refine it. That also serves a channel in rpm, whose integral wanders.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy  # which loads its slow parts only when they are used
from numpy.typing import NDArray
from scipy import fft

from livetpa.processing.arrays import Real
from livetpa.processing.orders.frames import SampleStream
from livetpa.processing.orders.speed import FEWEST_TURNS, NoSpeed, Speed
from livetpa.processing.orders.tracking import turns_to_part

_STEP = 0.004  # between the speeds that are tried, as a share
_FRAME_TURNS = 5  # at the lowest speed
_FASTEST = 1.2  # the share by which the speed may change in a second
_BEND = 10.0  # dB that a change at that rate costs in each frame
_CLEAR = 0.25  # of the usual score
_FADE_S = 3.0
_AROUND = 20  # lines
_NOISE_PEAKS = 8.0
_DEPTH = 1e-4  # of a frame's peak
_GATE_TURNS = (4, 8, 8)  # in each pass; a short gate reaches further
_SMOOTH_TURNS = 3.5
_DELAY_S = 0.02  # a lightly damped structure's usual group delay
_SAMPLED = 100  # gates
_GAIN_DOUBT = 0.001
_STRUCTURE = 1e-3  # what the structure adds to an order's frequency at the least, in orders


def speed_from_vibration(
    sensors: SampleStream,
    followed: float,
    orders: Sequence[float],
    range_rpm: tuple[float, float],
    *,
    sweeps: bool,
) -> Speed | NoSpeed:
    """`followed` is an order that is strong at all speeds. Its harmonics and the other `orders` help it.

    If the machine `sweeps`, tones that stay at one frequency are ignored.
    """
    rate = sensors.sample_rate_hz
    comb = {2 * followed: 0.25, 3 * followed: 0.25} | dict.fromkeys(orders, 0.5) | {followed: 1.0}
    length = fft.next_fast_len(round(_FRAME_TURNS * 60 / range_rpm[0] * rate), real=True)
    hop = length // 4
    starts = range(0, sensors.length - length + 1, hop)
    if len(starts) < 5:
        return NoSpeed("no_order")
    rpm = np.exp(np.arange(math.log(range_rpm[0]), math.log(range_rpm[1]) + _STEP, _STEP))
    places = np.multiply.outer(list(comb), rpm) / 60 * 2 * length / rate
    gains, weights, stream = _gains(sensors), np.array(list(comb.values())), sensors.buffered()

    def power(start: int) -> Real:
        """The channels' summed power, on lines that are padded to half their spacing."""
        frame = stream.read(start, start + length)
        frame = (frame - frame.mean(axis=1, keepdims=True)) * np.hanning(length) * gains[:, None]
        spectra = fft.rfft(frame.astype(np.float32), 2 * length)[:, : int(places.max()) + _AROUND]
        return np.asarray((spectra.real**2 + spectra.imag**2).sum(axis=0), dtype=np.float64)

    lasting = np.percentile([power(start) for start in starts[:: len(starts) // 32 + 1]], 20, axis=0) * sweeps
    scores = np.empty((len(starts), len(rpm)), dtype=np.float32)
    for frame, start in enumerate(starts):
        scores[frame] = weights @ _prominence(power(start), lasting, places)
    path = np.array(_best_path(iter(scores), max(math.ceil(_FASTEST * hop / rate / _STEP), 2)))
    held = _followed(scores[np.arange(len(path)), path], path, len(rpm), round(_FADE_S * rate / hop))
    path = path[held]
    if len(path) < 5:
        return NoSpeed("no_order")
    time_s = ((held.start + np.arange(-2, len(path) + 2)) * hop + length / 2) / rate
    padded = np.pad(rpm[path] / 60, 6, "reflect", reflect_type="odd")
    shaft_hz = scipy.ndimage.gaussian_filter1d(padded, 1.0)[4:-4]
    turns = scipy.integrate.cumulative_trapezoid(np.maximum(shaft_hz, range_rpm[0] / 120), time_s, initial=0)
    if turns[-1] < 2 * FEWEST_TURNS:
        return NoSpeed("no_order")
    return refined(Speed(time_s, turns), sensors, sorted({followed, *orders}))


def _gains(sensors: SampleStream) -> Real:
    """Factors that make the channels count alike, whatever their units."""
    power = (
        np.sum([piece.var(axis=1) * piece.shape[1] for _, piece in sensors.pieces()], axis=0) / sensors.length
    )
    return np.asarray(np.divide(1, np.sqrt(power), out=np.zeros_like(power), where=power > 0))


def _prominence(power: Real, lasting: Real, places: Real) -> Real:
    """dB at fractional lines, over the lines around them and over what is there all the time."""
    around = scipy.ndimage.percentile_filter(power, 30, 2 * _AROUND + 1, mode="mirror")
    floor = _NOISE_PEAKS * np.maximum(around, lasting) + _DEPTH * power.max() + 1e-30
    return np.asarray(np.interp(places, np.arange(len(power)), 10 * np.log10(1 + power / floor), right=0))


def _followed(score: NDArray[np.float32], path: NDArray[np.intp], speeds: int, fade: int) -> slice:
    """The longest run of frames in which the orders stand out and are inside the range, but for short fades."""
    clear = (score > _CLEAR * np.percentile(score, 75)) & (path > 0) & (path < speeds - 1)
    frames = np.flatnonzero(scipy.ndimage.binary_opening(clear, np.ones(4, dtype=np.bool_)))
    run = max(np.split(frames, np.flatnonzero(np.diff(frames) > fade) + 1), key=len)
    return slice(int(run[0]), int(run[-1]) + 1) if len(run) else slice(0, 0)


def _best_path(scores: Iterator[NDArray[np.float32]], reach: int) -> list[int]:
    """Viterbi's: the speeds with the highest total score, less the cost of changing."""
    cost = _BEND * (np.arange(-reach, reach + 1) / reach) ** 2
    total, came_from = next(scores).astype(np.float64), []
    for score in scores:
        padded = np.pad(total, reach, constant_values=-np.inf)
        options = np.lib.stride_tricks.sliding_window_view(padded, len(cost)) - cost
        came_from.append(options.argmax(axis=1).astype(np.int16))
        total = options.max(axis=1) + score
    path = [int(total.argmax())]
    for choices in reversed(came_from):
        path.append(path[-1] + int(choices[path[-1]]) - reach)
    return path[::-1]


def refined(speed: Speed, sensors: SampleStream, orders: Sequence[float]) -> Speed:
    """The angle, corrected by how far the orders' frequencies lie from where it puts them."""
    gains, parted = _gains(sensors), _parted(orders)
    for turns in _GATE_TURNS:
        middles = np.arange(speed.turns[0] + turns / 2, speed.turns[-1] - turns / 2, 2.0)
        if len(middles) < 3:
            break
        slip, variance = _slips(speed, sensors.buffered(), gains, parted, middles, turns)
        # An order's phase also turns as it crosses a resonance. Its level changes around there, and gives it away.
        variance = scipy.ndimage.uniform_filter1d(variance, 7, axis=0, mode="nearest") + _STRUCTURE**2
        weight = parted**2 / variance
        total = weight.sum(axis=1)
        angles = np.concatenate([speed.turns[:1], middles, speed.turns[-1:]])
        time_s = speed.time_at(angles)
        rpm = 60 * 2 / (speed.time_at(middles + 1) - speed.time_at(middles - 1))
        share = (weight * slip / parted).sum(axis=1) / total
        rpm = _smoothed(time_s[1:-1], rpm * (1 + share), total / np.median(total))
        spline = scipy.interpolate.CubicSpline(time_s[1:-1], rpm, bc_type="natural")
        shaft_hz = np.maximum(spline(time_s), rpm.min() / 2) / 60
        speed = replace(
            speed, time_s=time_s, turns=scipy.integrate.cumulative_trapezoid(shaft_hz, time_s, initial=0)
        )
    return speed


def recalibrated(speed: Speed, sensors: SampleStream, orders: Sequence[float]) -> Speed:
    """A swept channel in rpm, corrected where it clearly disagrees with the orders.

    First its gain is. If it still disagrees, as a meter that lags does, the orders are followed instead.
    """
    gains, parted = _gains(sensors), _parted(orders)
    scaled = speed
    for turns in _GATE_TURNS[:2]:
        ((share, doubt),) = _disagreement(scaled, sensors, gains, parted, turns, 1)
        gain = scaled.gain * (1 + share)
        scaled = replace(speed, turns=speed.turns * gain, gain=gain)
    best = scaled if abs(scaled.gain - 1) > doubt else speed
    parts = _disagreement(best, sensors, gains, parted, _GATE_TURNS[-1], 5)
    share, doubt = max(parts, key=lambda part: abs(part[0]) - part[1])
    return (
        replace(refined(best, sensors, orders), gain=best.gain * (1 + share)) if abs(share) > doubt else best
    )


def _disagreement(
    speed: Speed, sensors: SampleStream, gains: Real, orders: Real, turns: int, parts: int
) -> Iterator[tuple[float, float]]:
    """In each part of the recording: the share by which the orders are faster, and what may be only apparent.

    That is chance, and the lag of a sweep's orders as the structure delays them.
    """
    ends = speed.time_at(speed.turns[[0, -1]] + [turns / 2, -turns / 2])
    time_s = np.linspace(ends[0], ends[1], _SAMPLED)
    slip, variance = _slips(speed, sensors, gains, orders, speed.turns_at(time_s), turns)
    weights = orders**2 / (scipy.ndimage.uniform_filter1d(variance, 7, axis=0) + _STRUCTURE**2)
    rate = np.gradient(np.log(np.interp(speed.turns_at(time_s), *speed.profile)), time_s)
    for part in np.array_split(np.arange(_SAMPLED), parts):
        weight = weights[part]
        low, share, high = np.quantile(
            slip[part] / orders, [0.25, 0.5, 0.75], weights=weight, method="inverted_cdf"
        )
        chance = (high - low) * np.sqrt(np.sum(weight**2)) / weight.sum()  # about the median's standard error
        yield (
            float(share),
            float(_DELAY_S * np.maximum(-np.sign(share) * rate[part], 0).mean() + _GAIN_DOUBT + 3 * chance),
        )


def _parted(orders: Sequence[float]) -> Real:
    """The orders that a short gate can tell from the others, if there are any."""
    return np.array([order for order in orders if turns_to_part(order, orders) <= _GATE_TURNS[-1]] or orders)


def _slips(
    speed: Speed, sensors: SampleStream, gains: Real, orders: Real, middles: Real, turns: int
) -> tuple[Real, Real]:
    """Gates × orders: by how many orders each lies above its place, and the variance of that.

    A phasor's rate of change comes from the taper's slope. What a common turning of all channels doesn't
    explain of it is noise, or the structure.
    """
    rate = sensors.sample_rate_hz
    slip, variance = np.zeros((len(middles), len(orders))), np.ones((len(middles), len(orders)))
    ends_s = speed.time_at(np.add.outer([-turns / 2, turns / 2], middles))
    starts, stops = np.clip(np.ceil(ends_s * rate), 0, sensors.length).astype(int)
    for gate, (middle, start, stop) in enumerate(zip(middles, starts, stops, strict=True)):
        angle = np.nan_to_num(speed.turns_at(np.arange(start, stop) / rate) - middle).astype(np.float32)
        phase = np.multiply.outer(angle, (-2 * np.pi * orders).astype(np.float32))
        waves = np.stack([np.cos(phase), np.sin(phase)], axis=2).reshape(len(angle), -1)
        u, step = np.float32(2 * np.pi / turns) * angle, np.gradient(angle)
        tapers = np.stack([(1 + np.cos(u)) * step, np.sin(u) * step / turns])
        samples = sensors.read(start, stop)
        samples = ((samples - samples.mean(axis=1, keepdims=True)) * gains[:, None]).astype(np.float32)
        value, change = ((samples * tapers[:, None]) @ waves).view(np.complex64).astype(np.complex128)
        power = np.maximum((np.abs(value) ** 2).sum(axis=0), 1e-30)
        found = (value.conj() * change).sum(axis=0).imag / power
        left = (np.abs(change - 1j * found * value) ** 2).sum(axis=0) / power
        usable = (orders * turns / (stop - start) < 0.45) & (np.abs(found) < 2 / turns) & (power > 1e-30)
        slip[gate, usable], variance[gate, usable] = found[usable], left[usable]
    return slip, variance


def _smoothed(time_s: Real, values: Real, weight: Real) -> Real:
    """Whittaker's smoother. It leaves a straight line in time as it is, and bridges what has little weight."""
    before, after = np.diff(time_s)[:-1], np.diff(time_s)[1:]
    bend = np.stack([2 * after / (before + after), np.full(len(before), -2.0), 2 * before / (before + after)])
    bands = np.zeros((3, len(values)))
    for i in range(3):
        for j in range(i, 3):
            bands[j - i, i : i + len(before)] += (_SMOOTH_TURNS / 2) ** 4 * bend[i] * bend[j]
    bands[0] += weight
    return np.asarray(scipy.linalg.solveh_banded(bands, weight * values, lower=True))
