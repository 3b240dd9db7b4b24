"""The hardware's part of `check`: the plan against the profile, and then against the device itself."""

import math
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from livetpa.cli.selftest.listening import Progress, listen
from livetpa.cli.selftest.outcome import Item, SelfTest, until_error
from livetpa.daq.hammers.hammer import HammerError
from livetpa.daq.ni.modules import parse_input
from livetpa.daq.ni.settings import check_coupling
from livetpa.daq.ni.settling import MOST_S
from livetpa.daq.records.channel_faults import channel_faults
from livetpa.daq.source import Source, SourceError, SourceRequest, StreamInfo
from livetpa.errors import LivetpaError
from livetpa.hardware_profiles import DeviceProfile
from livetpa.live import hardware
from livetpa.plan.inputs import sensor_limits
from livetpa.plan.model import Plan
from livetpa.plan.units import SI_UNIT
from livetpa.terminal.console import table

LISTEN_S = 1.0
USUAL_ALIAS_FREE = 0.4
"""Of the rate: above this, a band is queried where no profile states the device's own figure."""
QUIET_DB = 26.0
"""A channel this far below the median of its kind is queried."""

_NOT_CHECKED = "The hardware was not checked"
_STATES = {
    "open_lead": "open",
    "shorted": "shorted",
    "overload": "overloaded",
    "sensor_limit": "over its limit",
}
_CURES = {
    "open": "is open: no current flows to its sensor. Check its cable and both plugs.",
    "shorted": "is shorted. Change its cable.",
    "overloaded": "is overloaded. Check its cable, widen its `range_v` or use a less sensitive sensor.",
    "over its limit": "is beyond its sensor's rated output. Use a less sensitive sensor, or correct its `limit_v`.",
    "dead": "is dead: its samples never change. Check its cable and its sensor.",
    "not a number": "gives samples that are not numbers. Check the source.",
}


def check_hardware(plan: Plan, *, progress: Progress | None = None) -> SelfTest:
    """`progress` gets 0 to 1 while the sensors settle. The hammer is greeted, and never armed."""
    items = list(until_error(_check_source(plan, progress or (lambda share: None))))
    at_a_desk = any(text.startswith(_NOT_CHECKED) for _, text in items)
    items += until_error(_check_hammer(plan, in_the_cell=not at_a_desk))
    return SelfTest.of(items)


def _check_source(plan: Plan, progress: Progress) -> Iterator[Item]:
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


def _check_ni(plan: Plan, request: SourceRequest, progress: Progress) -> Iterator[Item]:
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


def _check_inputs(request: SourceRequest, profile: DeviceProfile) -> Iterator[Item]:
    mixed = f'or, if the modules are of several types, use profile = "{hardware.GENERIC_PROFILE}"'
    taken: dict[tuple[object, ...], str] = {}
    for channel in request.channels:
        try:
            address = parse_input(channel)
            check_coupling(channel)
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


def _check_rate(plan: Plan, asked_hz: float, profile: DeviceProfile) -> Iterator[Item]:
    real_hz = profile.real_rate(asked_hz)
    place = f"plan.toml: sample_rate_hz is {asked_hz:g}, but the {profile.title}"
    if asked_hz > (profile.rate_max_hz or math.inf):
        yield "problem", f"{place} goes no higher than {real_hz:g} Hz. Lower it."
    elif not math.isclose(real_hz, asked_hz, rel_tol=1e-6):
        yield "warning", f"{place} has no such rate, and will run at {real_hz:.10g} Hz."
    yield from _check_band(plan, real_hz, profile.alias_free)


def _check_band(plan: Plan, rate_hz: float, alias_free: float | None) -> Iterator[Item]:
    top = plan.band_hz[1]
    place = f"plan.toml: band_hz reaches {top:g} Hz, but at a rate of {rate_hz:g} Hz the device"
    cure = "Raise sample_rate_hz or lower the band."
    if top > (alias_free or 0.5) * rate_hz:
        yield "problem", f"{place} is not alias-free above {(alias_free or 0.5) * rate_hz:g} Hz. {cure}"
    elif alias_free is None and top > USUAL_ALIAS_FREE * rate_hz:
        limit = USUAL_ALIAS_FREE * rate_hz
        yield "warning", f"{place} may not be alias-free above {limit:g} Hz; its data sheet says. {cure}"


def _check_stream(plan: Plan, source: Source, info: StreamInfo, progress: Progress) -> Iterator[Item]:
    yield "note", f"Measured with {info.description or 'the source'} at {info.sample_rate_hz:.10g} Hz."
    yield from (("note", note) for note in info.notes)
    blocks = listen(source, info, LISTEN_S, progress)
    if info.simulated:
        return  # NI MAX makes up a sine that fills the range
    if (waited_s := blocks[0].start / info.sample_rate_hz) >= MOST_S > info.settling_s:
        yield "warning", f"A channel's offset still drifts after {waited_s:.0f} s. Check the sensors' cables."
    samples = np.concatenate([block.samples for block in blocks], axis=1).astype(float)
    finite = np.isfinite(samples).all(axis=1)
    samples[~finite] = 0.0

    raised = {
        name: np.any([b.flags[name] for b in blocks if name in b.flags], axis=0) for name in blocks[0].flags
    }
    found = channel_faults(samples, raised, range(len(samples)), info.full_scale, sensor_limits(plan))
    faults = {
        "not a number": np.flatnonzero(~finite).tolist(),
        **{_STATES[code]: rows for code, rows in found.items()},
        "dead": np.flatnonzero(np.ptp(samples, axis=1) == 0).tolist(),
    }
    rms = samples.std(axis=1) / np.abs([channel.raw_per_si for channel in plan.channels])
    rows = [["channel", "input", "rms", "of range", ""]]
    for row, channel in enumerate(plan.channels):
        state = next((name for name, faulty in faults.items() if row in faulty), "")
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


def _check_hammer(plan: Plan, *, in_the_cell: bool) -> Iterator[Item]:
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
