"""The hardware's part of `check`: the plan against the profile, and then against the device itself."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.daq.hammers.hammer import HammerError
from livetpa.daq.ni.modules import parse_input
from livetpa.daq.records.clipping import clipped
from livetpa.daq.source import Block, Source, SourceError, SourceRequest, StreamInfo
from livetpa.errors import LivetpaError
from livetpa.hardware_profiles import DeviceProfile
from livetpa.live import hardware
from livetpa.plan.model import Plan
from livetpa.plan.units import SI_UNIT
from livetpa.terminal.console import table

LISTEN_S = 1.0
PATIENCE_S = 30.0
USUAL_ALIAS_FREE = 0.4
"""Of the rate: above this, a band is queried where no profile states the device's own figure."""
QUIET_DB = 26.0
"""A channel this far below the median of its kind is queried."""

_Item = tuple[Literal["problem", "warning", "note"], str]
_NOT_CHECKED = "The hardware was not checked"
_CURES = {
    "open": "is open: no current flows to its sensor. Check its cable and both plugs.",
    "shorted": "is shorted. Change its cable.",
    "overloaded": "is overloaded. Check its cable, widen its `range_v` or use a less sensitive sensor.",
    "dead": "is dead: its samples never change. Check its cable and its sensor.",
    "not a number": "gives samples that are not numbers. Check the source.",
}


@dataclass(frozen=True)
class SelfTest:
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def check_hardware(plan: Plan, *, progress: Callable[[float], None] | None = None) -> SelfTest:
    """`progress` gets 0 to 1 while the sensors settle. The hammer is greeted, and never armed."""
    items = list(_until_error(_check_source(plan, progress or (lambda share: None))))
    at_a_desk = any(text.startswith(_NOT_CHECKED) for _, text in items)
    items += _until_error(_check_hammer(plan, in_the_cell=not at_a_desk))
    problems, warnings, notes = (
        tuple(dict.fromkeys(text for kind, text in items if kind == wanted))
        for wanted in ("problem", "warning", "note")
    )
    return SelfTest(problems, warnings, notes)


def _until_error(items: Iterator[_Item]) -> Iterator[_Item]:
    try:
        yield from items
    except LivetpaError as error:
        yield "problem", str(error)


def _check_source(plan: Plan, progress: Callable[[float], None]) -> Iterator[_Item]:
    if not hardware.names_hardware(plan):
        yield "note", f"{_NOT_CHECKED}: the plan names no `profile` under [acquisition]."
        return
    request = hardware.source_request(plan)
    if hardware.source_plugin(plan) is None:
        yield from _check_ni(plan, request, progress)
        return
    with closing(hardware.open_source(plan)) as source:
        info = source.open(request)
        yield from _check_band(plan, info.sample_rate_hz, None)
        yield from _check_stream(plan, source, info, progress)


def _check_ni(plan: Plan, request: SourceRequest, progress: Callable[[float], None]) -> Iterator[_Item]:
    from livetpa.daq.ni.faults import DriverMissing  # these load nidaqmx
    from livetpa.daq.ni.source import NISource

    profile = hardware.device_profile(plan)
    on_paper = [*_check_inputs(request, profile), *_check_rate(plan, request.sample_rate_hz, profile)]
    try:
        source = hardware.open_source(plan)
        info = source.open(request)
    except DriverMissing as error:
        yield from on_paper
        yield "warning", f"{_NOT_CHECKED}. {error}"
        return
    except LivetpaError:
        yield from on_paper
        raise
    # The device has taken the plan, and its answer wins over the profile's.
    with closing(source):
        products = sorted({m.product for m in source.modules}) if isinstance(source, NISource) else []
        if profile.product is not None and not any(map(profile.describes, products)):
            yield (
                "warning",
                f"The plan's profile is for the {profile.title}, but the inputs are on {info.description}.",
            )
        for product in products:
            yield from _check_band(
                plan, info.sample_rate_hz, hardware.profile_lookup(plan)(product).alias_free
            )
        yield from _check_stream(plan, source, info, progress)


def _check_inputs(request: SourceRequest, profile: DeviceProfile) -> Iterator[_Item]:
    mixed = f'or, if the modules are of several types, use profile = "{hardware.GENERIC_PROFILE}"'
    taken: dict[tuple[object, ...], str] = {}
    for channel in request.channels:
        try:
            address = parse_input(channel)
        except SourceError as error:
            yield "problem", str(error)
            continue
        place = f"channels.csv: {channel.name!r} is on {channel.input}"
        first = taken.setdefault((address.slot, (address.device or "").lower(), address.number), channel.name)
        if first != channel.name:
            yield "problem", f"{place}, and so is {first!r}. Give each its own input."
        lacks = []
        if profile.inputs is not None and address.number >= profile.inputs:
            lacks.append(f"has only the inputs 0 to {profile.inputs - 1}")
        if channel.range_v and channel.range_v > max(profile.ranges_v, default=math.inf):
            lacks.append(f"has no range above ±{max(profile.ranges_v):g} V")
        if channel.coupling and profile.couplings and channel.coupling not in profile.couplings:
            lacks.append(f"has no {channel.coupling} coupling")
        if lacks:
            yield (
                "problem",
                f"{place}, but the {profile.title} {' and '.join(lacks)}. Correct the row {mixed}.",
            )


def _check_rate(plan: Plan, asked_hz: float, profile: DeviceProfile) -> Iterator[_Item]:
    real_hz = profile.real_rate(asked_hz)
    place = f"plan.toml: sample_rate_hz is {asked_hz:g}, but the {profile.title}"
    if asked_hz > (profile.rate_max_hz or math.inf):
        yield "problem", f"{place} goes no higher than {real_hz:g} Hz. Lower it."
    elif not math.isclose(real_hz, asked_hz, rel_tol=1e-6):
        yield "warning", f"{place} has no such rate, and will run at {real_hz:.10g} Hz."
    yield from _check_band(plan, real_hz, profile.alias_free)


def _check_band(plan: Plan, rate_hz: float, alias_free: float | None) -> Iterator[_Item]:
    top = plan.band_hz[1]
    place = f"plan.toml: band_hz reaches {top:g} Hz, but at a rate of {rate_hz:g} Hz the device"
    cure = "Raise sample_rate_hz or lower the band."
    if top > (alias_free or 0.5) * rate_hz:
        yield "problem", f"{place} is not alias-free above {(alias_free or 0.5) * rate_hz:g} Hz. {cure}"
    elif alias_free is None and top > USUAL_ALIAS_FREE * rate_hz:
        limit = USUAL_ALIAS_FREE * rate_hz
        yield "warning", f"{place} may not be alias-free above {limit:g} Hz; its data sheet says. {cure}"


def _check_stream(
    plan: Plan, source: Source, info: StreamInfo, progress: Callable[[float], None]
) -> Iterator[_Item]:
    yield "note", f"Measured with {info.description or 'the source'} at {info.sample_rate_hz:.10g} Hz."
    yield from (("note", note) for note in info.notes)
    blocks = _listen(source, info, progress)
    samples = np.concatenate([block.samples for block in blocks], axis=1).astype(float)
    finite = np.isfinite(samples).all(axis=1)
    samples[~finite] = 0.0

    def flagged(flag: str) -> NDArray[np.bool_]:
        raised = [getattr(block, flag) for block in blocks if getattr(block, flag) is not None]
        return np.asarray(np.any([np.zeros(len(samples), bool), *raised], axis=0))

    faults = {
        "not a number": ~finite,
        "open": flagged("open_lead"),
        "shorted": flagged("shorted"),
        "overloaded": flagged("overload") | clipped(samples, info.full_scale),
        "dead": np.ptp(samples, axis=1) == 0,
    }
    rms = samples.std(axis=1) / np.abs([channel.raw_per_si for channel in plan.channels])
    rows = [["channel", "input", "rms", "of range", ""]]
    for row, channel in enumerate(plan.channels):
        state = next((name for name, found in faults.items() if found[row]), "")
        # A tacho stands still with the machine, and a spare input may be empty.
        if channel.role in ("tacho", "spare"):
            state = ""
        name = f"{channel.name} ({channel.input})" if channel.input else channel.name
        kin = [rms[other] for other in plan.sensor_rows if plan.channels[other].quantity == channel.quantity]
        if state:
            yield "problem", f"{name} {_CURES[state]}"
        elif row in plan.sensor_rows and len(kin) > 2 and rms[row] < np.median(kin) * 10 ** (-QUIET_DB / 20):
            state = "quiet"
            yield (
                "warning",
                f"{name} is far quieter than the others: it may be open, shorted or dead. Tap it.",
            )
        scale = info.full_scale[row] if info.full_scale else None
        share = f"{np.abs(samples[row]).max() / scale:.1%}" if scale else ""
        rows.append(
            [
                channel.name,
                channel.input,
                f"{rms[row]:.3g} {SI_UNIT[channel.quantity].replace('2', '²')}",
                share,
                state,
            ]
        )
    yield "note", f"Levels:\n{table(rows)}"


def _listen(source: Source, info: StreamInfo, progress: Callable[[float], None]) -> list[Block]:
    """A second of samples from after the settling."""
    settled = info.settling_s * info.sample_rate_hz
    wanted = settled + LISTEN_S * info.sample_rate_hz
    blocks, count = [], 0
    deadline = time.monotonic() + 2 * info.settling_s + PATIENCE_S
    while count < wanted:
        if time.monotonic() > deadline:
            raise SourceError("The source gives samples far more slowly than its rate. Check its connection.")
        block = source.read()
        if block is None:
            break
        if block.gap:
            raise SourceError(f"The self-test lost samples. {block.gap}")
        if count >= settled and block.samples.size:
            blocks.append(block)
        count += block.samples.shape[1]
        progress(min(count / wanted, 1.0))
    if not blocks:
        raise SourceError("The source ended before it gave any settled samples. Check its options.")
    return blocks


def _check_hammer(plan: Plan, *, in_the_cell: bool) -> Iterator[_Item]:
    """At a desk, where the source can't be reached either, an absent hammer doesn't fail the plan."""
    striker = hardware.open_hammer(plan)
    if striker is None:
        return
    try:
        with striker:
            greeting = striker.connect()
    except HammerError as error:
        yield ("problem", str(error)) if in_the_cell else ("warning", f"The hammer was not checked. {error}")
    else:
        yield "note", f"The hammer answers: {greeting}"
