"""`check --delay`: measure the delays between module types, from one signal that is fed to all of them."""

from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from livetpa.cli.selftest.listening import Progress, listen
from livetpa.cli.selftest.outcome import Item
from livetpa.daq.ni.delays import LEAST_SAMPLES, MeasuredDelays, measure_lag
from livetpa.daq.records.clipping import clipped
from livetpa.daq.source import ChannelRequest, SourceRequest
from livetpa.errors import InputError
from livetpa.live import hardware
from livetpa.plan.delays import write_delays
from livetpa.plan.inputs import channel_request
from livetpa.plan.model import Plan
from livetpa.terminal.console import table
from livetpa.text import listed

LISTEN_S = 5.0


def check_delay(plan: Plan, inputs: Sequence[str], progress: Progress) -> Iterator[Item]:
    """The inputs get no IEPE power, unless the first is the hammer's: then its taps can be the signal."""
    if len(inputs) < 2:
        raise InputError("--delay needs an input on each module type, as in --delay 1/0 2/0.")
    hardware.require_ni(plan, "--delay")
    channels = [ChannelRequest(f"--delay {text}", text, iepe=False) for text in inputs]
    hammer = plan.channels[plan.hammer_row]
    if inputs[0].strip().casefold() == hammer.input.casefold():
        channels[0] = channel_request(hammer)
    request = SourceRequest(tuple(channels), hardware.source_request(plan).sample_rate_hz)
    with closing(hardware.ni_source(plan, align=False)) as source:
        info = source.open(request)
        types = [socket.module.type for socket in source.sockets]
        if len(set(types)) < len(types):
            raise InputError(f"--delay: these inputs are on {listed(types)}. Name one input of each type.")
        if info.simulated:
            raise InputError("--delay: a device that is simulated in NI MAX has no delay to measure.")
        blocks = listen(source, info, max(LISTEN_S, 2 * LEAST_SAMPLES / info.sample_rate_hz), progress)
    samples = np.hstack([block.samples for block in blocks])
    overloaded = clipped(samples, info.full_scale)
    for block in blocks:
        overloaded |= block.flags.get("overload", False)
    if overloaded.any():
        names = listed(text for text, over in zip(inputs, overloaded, strict=True) if over)
        raise InputError(f"--delay: overload on {names}. Lower the signal.")
    seconds = [0.0, *(measure_lag(samples[0], other) / info.sample_rate_hz for other in samples[1:])]
    path = write_delays(plan.folder, MeasuredDelays(source.clock_hz, dict(zip(types, seconds, strict=True))))
    top_hz = plan.band_hz[1]
    rows = [
        [text, name, f"{delay * 1e6:+.2f} µs", f"{-360 * top_hz * delay:+z.1f}°"]
        for text, name, delay in zip(inputs, types, seconds, strict=True)
    ]
    yield "note", f"Delays:\n{table([['input', 'module', 'delay', f'phase at {top_hz:g} Hz'], *rows])}"
    yield "note", f"Wrote {path}. It is used where neither the driver nor a profile gives a delay."
