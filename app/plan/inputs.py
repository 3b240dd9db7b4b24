"""The channel table as acquisition sees it."""

from dataclasses import replace

from livetpa.daq.source import ChannelRequest
from livetpa.plan.model import Channel, Plan

IEPE_LIMIT_V = 5.0
"""The usual rated output of an IEPE hammer or accelerometer. Beyond it the sensor's amplifier saturates."""


def channel_request(channel: Channel) -> ChannelRequest:
    c = channel
    request = ChannelRequest(c.name, c.input, c.role, c.quantity, c.raw_per_si, c.iepe, c.range_v, c.coupling)
    usual = IEPE_LIMIT_V if request.powered and c.sensitivity is not None else None
    return replace(request, limit_v=c.limit_v or usual)


def sensor_limits(plan: Plan, *, acquired: bool = True) -> tuple[float | None, ...]:
    """Per channel, the raw swing that its sensor is rated for. It is known only where samples are volts.

    Samples that were not `acquired` here may have been amplified, so only what the table states counts.
    """
    return tuple(channel_request(c).limit_v if acquired or c.iepe else c.limit_v for c in plan.channels)
