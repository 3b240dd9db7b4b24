"""How each input is to be set, from the channel table, the driver's answers and the profile."""

import math
from dataclasses import dataclass

from livetpa.daq.ni.modules import Module, Socket, describe
from livetpa.daq.source import ChannelRequest, SourceError

SETTLE_S = 8.0
"""The least wait for IEPE sensors and AC coupling, where neither plan nor profile gives one."""

_USUAL_RANGE_V = 10.0


@dataclass(frozen=True)
class ModuleFacts:
    """What a profile adds to the driver's answers. Where both speak, the driver wins."""

    ranges_v: tuple[float, ...] = ()
    couplings: tuple[str, ...] = ()
    iepe_a: float | None = None
    delay_samples: float | None = None
    delay_s: float = 0.0
    settle_s: float | None = None


@dataclass(frozen=True)
class InputSetting:
    channel: ChannelRequest
    socket: Socket
    facts: ModuleFacts
    range_v: float
    coupling: str | None
    iepe_a: float | None

    @property
    def settle_s(self) -> float:
        if self.facts.settle_s is not None:
            return self.facts.settle_s
        return SETTLE_S if self.iepe_a or self.coupling == "ac" else 0.0


def check_coupling(channel: ChannelRequest) -> None:
    if channel.coupling == "dc" and channel.powered:
        raise SourceError(
            f"channels.csv: {channel.name!r} has IEPE power with DC coupling, which leaves the sensor's bias "
            "of about 10 V on the input. Empty its `coupling` cell, or write voltage in the column `signal` "
            "if the sensor has its own conditioner."
        )


def choose_setting(channel: ChannelRequest, socket: Socket, facts: ModuleFacts) -> InputSetting:
    module = socket.module
    place = f"channels.csv: {channel.name!r} is on {describe([module])}"
    if module.simultaneous is False and channel.role != "tacho":
        raise SourceError(
            f"{place}, which samples its inputs one after another, and that is a phase error. "
            "Move it to a module that samples them together."
        )

    iepe_a = iepe_current(module, facts) if channel.powered else None
    if iepe_a is None and channel.powered:
        raise SourceError(
            f"{place}, which has no known IEPE supply. Move it to a module that has one, or write voltage in "
            "the column `signal` if the sensor has its own conditioner."
        )

    check_coupling(channel)
    couplings = module.couplings or facts.couplings
    if channel.coupling and couplings and channel.coupling not in couplings:
        raise SourceError(f"{place}, which has no {channel.coupling} coupling. Empty its `coupling` cell.")
    usual = "dc" if channel.role == "tacho" and not iepe_a else "ac"
    coupling = channel.coupling or (usual if usual in couplings else None)

    ranges = sorted(module.ranges_v or facts.ranges_v)
    if channel.range_v and ranges and channel.range_v > ranges[-1]:
        raise SourceError(f"{place}, whose widest range is ±{ranges[-1]:g} V. Lower its `range_v`.")
    usual_ranges = [volts for volts in ranges if volts <= _USUAL_RANGE_V] or ranges[:1] or [_USUAL_RANGE_V]
    return InputSetting(channel, socket, facts, channel.range_v or usual_ranges[-1], coupling, iepe_a)


def iepe_current(module: Module, facts: ModuleFacts) -> float | None:
    """The profile's current if the module has it, else the module's lowest. Never the client's default."""
    offered = [amperes for amperes in module.iepe_a if amperes > 0]
    for amperes in offered:
        if facts.iepe_a is not None and math.isclose(amperes, facts.iepe_a, rel_tol=1e-3):
            return amperes
    return min(offered, default=facts.iepe_a)
