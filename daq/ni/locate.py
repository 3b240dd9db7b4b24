"""Find the sockets of a channel table, reserving a network chassis if they are in one."""

from collections.abc import Sequence

from livetpa.daq.ni.driver import Driver
from livetpa.daq.ni.faults import NETWORK, code_of, explain
from livetpa.daq.ni.modules import Module, Socket, find_sockets, parse_input
from livetpa.daq.source import ChannelRequest, SourceError


def locate(
    driver: Driver, channels: Sequence[ChannelRequest], device: str | None
) -> tuple[list[Socket], list[str]]:
    """Each channel's socket, and the network chassis that are now reserved for them.

    A chassis that the table doesn't use is left alone. Raises `nidaqmx.errors.Error` and `SourceError`.
    """
    modules, silent = driver.modules()
    network = driver.network_chassis()
    # The modules of a chassis may not answer until it is reserved.
    reserved = _meant(network, channels, device, modules)
    for chassis in reserved:
        driver.reserve(chassis)
    if reserved:
        modules, silent = driver.modules()
    try:
        sockets = find_sockets(channels, modules, device)
    except SourceError as error:
        unreached = {name: cause for name, cause in silent.items() if code_of(cause) in NETWORK}
        if not unreached:
            raise
        why = f"No answer from {', '.join(unreached)}. {explain(next(iter(unreached.values())), None)}"
        raise SourceError(f"{error} {why}" if modules else why) from error
    homes = {socket.module.chassis or socket.module.name for socket in sockets}
    for chassis in network:
        if chassis in homes and chassis not in reserved:
            driver.reserve(chassis)
            reserved.append(chassis)
    return sockets, reserved


def _meant(
    network: Sequence[str], channels: Sequence[ChannelRequest], device: str | None, modules: Sequence[Module]
) -> list[str]:
    """The network chassis that the plan names, or the only one if there is nothing else to measure with."""
    names = {(parse_input(channel).device or device or "").lower() for channel in channels}
    if "" in names and len(network) == 1 and not modules:
        return list(network)
    return [
        chassis
        for chassis in network
        if any(name == chassis.lower() or name.startswith(f"{chassis.lower()}mod") for name in names)
    ]
