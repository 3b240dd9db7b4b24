"""A condition's recordings, each reduced once to its looks at the orders. None of this depends on the hits."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from livetpa.job.ledger import Window
from livetpa.job.records import View
from livetpa.plan.model import Condition
from livetpa.processing.arrays import Real
from livetpa.processing.orders.filters import PADDING, filter_lines
from livetpa.processing.orders.frames import Framing, SampleStream
from livetpa.processing.orders.gates import Gating, steady_gates, sweep_gates
from livetpa.processing.orders.joining import with_own_unit, with_unit_orders
from livetpa.processing.orders.looks import Look
from livetpa.processing.orders.speed import FEWEST_TURNS, NoSpeed, Speed
from livetpa.processing.orders.tracking import track, turns_to_part
from livetpa.results.orders.shaft import reads_rpm, shaft_speed
from livetpa.storage.errors import DamagedRecord

_PIECE_S = 10.0  # a steady recording is taken in pieces, so that only its last is redone as it grows
_PIECE_TURNS = 200
_END_S = 0.08  # the waveforms are unreliable this close to a recording's ends
_MOST_SPEEDS = 1000


@dataclass(frozen=True)
class TakeSpan:
    """The samples `start:stop` of a recording. Those from `first` to `last` may be read for the filter."""

    recording: int
    start: int
    stop: int
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Take:
    """What a stretch gave. Its looks' cells count along its own `rpm`, and their spans from `stretch.first`."""

    stretch: TakeSpan
    speed: Speed | NoSpeed | None  # None if the samples are damaged
    rpm: Real
    gatings: tuple[Gating, ...] = ()  # one for each sweep
    looks: tuple[Look, ...] = ()


def framing_of(view: View) -> Framing:
    return Framing(PADDING * view.lines.length, view.lines.sample_rate_hz)


def stream_of(view: View, recording: int) -> SampleStream:
    """All the table's channels, in SI units."""
    length = view.store.stream_length(recording)
    if view.ledger.is_blow(recording):  # its block may end early, in NaN
        return SampleStream.of(np.nan_to_num(view.recording(recording)), view.lines.sample_rate_hz)
    return SampleStream(lambda a, b: view.recording(recording, a, b), length, view.lines.sample_rate_hz)


def recordings_of(view: View, condition: str) -> Iterator[tuple[TakeSpan, list[Window]]]:
    """The part of each recording that belongs to the condition, with the windows in it that are not in use."""
    ledger = view.ledger
    parts: dict[object, list[int]] = {}
    for recording in ledger.recordings:
        parts.setdefault(recording.stream, []).append(recording.id)
    cut: dict[int, list[Window]] = {recording.id: [] for recording in ledger.recordings}
    for window in ledger.windows:
        cut[window.recording].append(window)
    for ids in parts.values():
        windows = sorted((window for id in ids for window in cut[id]), key=lambda window: window.start)
        own = [window for window in windows if window.used and window.condition == condition]
        if not own:
            continue
        id = max(ids, key=view.store.stream_length)
        start, stop = 0, view.store.stream_length(id)
        if own[0] is not windows[0]:
            start = own[0].start
        if own[-1] is not windows[-1]:
            stop = own[-1].start + own[-1].length
        inside = [w for w in windows if own[0].start < w.start < own[-1].start]
        if stop > start:
            yield (
                TakeSpan(id, start, stop, start, stop),
                [w for w in inside if not w.used or w.condition != condition],
            )


def pieces(whole: TakeSpan, view: View, condition: Condition) -> Iterator[TakeSpan]:
    if condition.kind == "runup":
        yield whole
        return
    seconds = max(_PIECE_S, 60 * _PIECE_TURNS / condition.rpm[0] if condition.rpm else 0)
    size, reach = round(seconds * view.lines.sample_rate_hz), framing_of(view).length // 2
    starts = range(whole.start, max(whole.stop - size // 2, whole.start + 1), size)
    for start, stop in itertools.pairwise([*starts, whole.stop]):
        yield TakeSpan(
            whole.recording, start, stop, max(start - reach, whole.start), min(stop + reach, whole.stop)
        )


def is_brief(found: Take, condition: Condition, sample_rate_hz: float) -> bool:
    """Whether a steady stretch is in doubt, and so short that a sound tacho could leave it so."""
    speed, rpm = found.speed, condition.rpm[0] if condition.rpm else np.inf
    if speed is None or condition.kind == "runup":
        return False
    if isinstance(speed, Speed):
        if found.looks and not speed.likelier_pulses:
            return False
        rpm = speed.mean_rpm
    turns = 2 * max(turns_to_part(order, condition.orders, FEWEST_TURNS) for order in condition.orders)
    return found.stretch.last - found.stretch.first < sample_rate_hz * max(_PIECE_S / 2, 60 * turns / rpm)


def planned_speeds(condition: Condition) -> Real | None:
    if condition.kind != "runup" or condition.rpm is None:
        return None
    low, high = condition.rpm
    return np.append(np.arange(low, high - 1e-6 * condition.rpm_step, condition.rpm_step), high)


def take(view: View, condition: Condition, stretch: TakeSpan) -> Take:
    try:
        return _take(view, condition, stretch)
    except DamagedRecord:
        return Take(stretch, None, np.empty(0))


def _take(view: View, condition: Condition, stretch: TakeSpan) -> Take:
    plan, stream, framing = view.plan, stream_of(view, stretch.recording), framing_of(view)
    speed = shaft_speed(plan, condition, stream.part(stretch.start, stretch.stop))
    if isinstance(speed, NoSpeed):
        return Take(stretch, speed, np.empty(0))
    speed = speed.later((stretch.start - stretch.first) / stream.sample_rate_hz)
    if condition.kind == "runup":
        rpm = planned_speeds(condition)
        rpm = _covered_speeds(speed, condition.rpm_step) if rpm is None else rpm
        margin_s = _END_S if condition.rpm else 3 * _END_S
        within_s = margin_s, (stretch.last - stretch.first) / stream.sample_rate_hz - margin_s
        gatings = [
            sweep_gates(
                speed, sweep, condition.orders, rpm, plan.band_hz, short=reads_rpm(plan), within_s=within_s
            )
            for sweep in speed.sweeps()
        ]
    else:
        rpm, gatings = np.array([speed.mean_rpm]), [steady_gates(speed, condition.orders, plan.band_hz)]
    sensors = stream.part(stretch.first, stretch.last).rows(plan.sensor_rows)
    gates = [gate for gating in gatings for gate in gating.gates]
    if roved := view.arrangement.setup:
        sensors = with_unit_orders(sensors, speed, condition.orders)
    looks = track(sensors, speed, gates, condition.orders, framing, filter_lines(framing, plan.band_hz)[0])
    if roved:
        looks = [with_own_unit(look, look.cell // len(rpm), len(condition.orders)) for look in looks]
    return Take(stretch, speed, rpm, tuple(gatings), tuple(looks))


def _covered_speeds(speed: Speed, step: float) -> Real:
    low, high = speed.range_rpm
    first = max(round(low / step), 1)
    return step * np.arange(first, min(round(high / step) + 1, first + _MOST_SPEEDS), dtype=np.float64)


def without(found: Take, unused: list[Window]) -> Take:
    """Less the looks that share a sample with a window that is overloaded or excluded."""
    shift = found.stretch.first

    def is_clear(look: Look) -> bool:
        return not any(
            w.start < look.span[1] + shift and look.span[0] + shift < w.start + w.length for w in unused
        )

    return replace(found, looks=tuple(filter(is_clear, found.looks))) if unused else found
