"""Where in a recording to look at each order. Cell `o·R + r` of the table is order o at speed r."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.orders.speed import Speed
from livetpa.processing.orders.tracking import Gate, turns_to_part

WIDEST_SPAN = 0.3
"""The share by which the speed may change within a gate. A faster sweep doesn't part the orders."""

_FINE_SPAN = 0.01  # a slow sweep's gates grow to this share of the speed, which still resolves 1.5% damping
_MOST_TURNS = 32  # longer gates would lose an order whose number is given to only a few digits
_END_TURNS = 6
_STEADY_LOOKS = 8
_NEAR = 0.003  # speeds that differ by this share count as the same


@dataclass(frozen=True)
class Gating:
    gates: tuple[Gate, ...]
    too_fast: tuple[int, ...] = ()  # cells


def sweep_gates(
    speed: Speed,
    sweep: slice,
    orders: Sequence[float],
    rpm: Real,
    band_hz: tuple[float, float],
    *,
    short: bool = False,
    within_s: tuple[float, float] = (-math.inf, math.inf),
) -> Gating:
    """For one of `speed.sweeps()`. Speeds that it doesn't cover, and orders outside the band, get no gate.

    Gates are kept `short` if the angle may wander. Their weighty middles lie `within_s`.
    """
    angles, speeds = (values[sweep] for values in speed.profile)
    if speeds[-1] < speeds[0]:
        angles, speeds = angles[::-1], speeds[::-1]
    speeds = np.sort(speeds)  # a speed that is passed more than once is taken at the middle of its passes
    middles = np.interp(rpm, speeds, angles)
    fine = np.abs(
        np.subtract(*(np.interp(rpm * (1 + end * _FINE_SPAN), speeds, angles) for end in (-0.5, 0.5)))
    )
    reached = (rpm >= speeds[0] * (1 - _NEAR)) & (rpm <= speeds[-1] * (1 + _NEAR))
    first, last = speed.turns[[0, -1]].tolist()
    gates, too_fast = [], []
    for row, order in enumerate(orders):
        usual = turns_to_part(order, orders)
        least = turns_to_part(order, orders, _END_TURNS)
        for column in np.flatnonzero(reached & in_band(order * rpm / 60, band_hz)).tolist():
            # At the recording's ends the gate shrinks a little, and moves inwards if that hardly changes its speed.
            middle = min(max(float(middles[column]), first + least / 2), last - least / 2)
            room = 2 * min(middle - first, last - middle) + 1e-6
            wanted = max(usual, 0 if short else min(fine[column], _MOST_TURNS))
            gate = Gate(row * len(rpm) + column, order, middle, max(int(min(wanted, room)) // 2 * 2, least))
            is_there = (
                middle == middles[column] or abs(np.interp(middle, *speed.profile) / rpm[column] - 1) < _NEAR
            )
            start_s, stop_s = speed.time_at(middle + gate.turns * np.array([-0.3, 0.3]))
            is_there &= within_s[0] <= start_s and stop_s <= within_s[1]
            if _span(speed, gate) > WIDEST_SPAN:
                too_fast.append(gate.cell)
            elif is_there and gate.turns <= room and _is_sure(speed, gate):
                gates.append(gate)
    return Gating(tuple(gates), tuple(too_fast))


def steady_gates(speed: Speed, orders: Sequence[float], band_hz: tuple[float, float]) -> Gating:
    """Gates all along the recording. They overlap by a third, which leaves them all but independent."""
    first, total = speed.turns[0], speed.turns[-1] - speed.turns[0]
    gates = []
    for row, order in enumerate(orders):
        turns = max(turns_to_part(order, orders), int(min(total / _STEADY_LOOKS, _MOST_TURNS)) // 2 * 2)
        if in_band(np.array(order * speed.mean_rpm / 60), band_hz):
            count = math.floor((total - turns) / (2 * turns / 3)) + 1
            middles = first + total / 2 + (np.arange(count) - (count - 1) / 2) * 2 * turns / 3
            gates += [Gate(row, order, middle, turns) for middle in middles.tolist()]
    return Gating(tuple(gate for gate in gates if _is_sure(speed, gate)))


def in_band(frequency_hz: Real, band_hz: tuple[float, float]) -> NDArray[np.bool_]:
    return np.asarray((frequency_hz >= band_hz[0] * (1 - 1e-9)) & (frequency_hz <= band_hz[1] * (1 + 1e-9)))


def _span(speed: Speed, gate: Gate) -> float:
    """The change of speed over the gate, as a share. Past the recording's ends, its rate is taken to go on."""
    angles, rpm = speed.profile
    ends = np.clip(gate.ends, angles[0], angles[-1])
    first, last = np.interp(ends, angles, rpm)
    return float(abs(math.log(last / first)) * gate.turns / max(ends[1] - ends[0], 1.0))


def _is_sure(speed: Speed, gate: Gate) -> bool:
    start_s, stop_s = speed.time_at(gate.ends)
    return not any(first < stop_s and start_s < last for first, last in speed.unsure_s)
