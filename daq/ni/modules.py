"""What is plugged in, and which socket a row of the channel table means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from livetpa.daq.source import ChannelRequest, SourceError


@dataclass(frozen=True)
class Module:
    """A device with analogue inputs, as the driver describes it. Empty or None: the driver doesn't say."""

    name: str
    product: str
    inputs: tuple[str, ...]
    chassis: str | None = None
    slot: int | None = None
    rate_max_hz: float | None = None
    ranges_v: tuple[float, ...] = ()
    couplings: tuple[str, ...] = ()
    iepe_a: tuple[float, ...] = ()
    simultaneous: bool | None = None
    simulated: bool = False

    @property
    def type(self) -> str:
        """The product without its connectors: "NI 9232 (BNC)" has the filter of any "NI 9232"."""
        return self.product.split("(")[0].strip()


@dataclass(frozen=True)
class Address:
    """An entry of the `input` column: a slot or a device's name, or neither, and an input's number."""

    number: int
    slot: int | None = None
    device: str | None = None


@dataclass(frozen=True)
class Socket:
    module: Module
    physical: str


_SLOT = re.compile(r"(?:(?:mod|slot)? ?(\d{1,3}) ?/ ?)?(?:ai)?(\d{1,3})", re.IGNORECASE)
_NAMED = re.compile(r"/?([^/,:]+)/ai(\d{1,3})", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-./ ]+(\d\d?[-./ ]+\d+|[^\W\d]{3,}.*)|[^\W\d]{3,}[-./ ]+\d\d|\d{5}")


def parse_input(channel: ChannelRequest) -> Address:
    """`1/0` and `1/ai0` (slot and input), `cDAQ1Mod1/ai0` (the driver's name) or `0` (a lone device)."""
    text = channel.input.strip()
    if match := _SLOT.fullmatch(text):
        return Address(int(match[2]), slot=int(match[1]) if match[1] else None)
    if match := _NAMED.fullmatch(text):
        return Address(int(match[2]), device=match[1])
    if not text:
        cause = "has no input"
    elif _DATE.fullmatch(text):
        cause = f"has the input {text!r}, which a spreadsheet has turned into a date"
    else:
        cause = f"has the input {text!r}, which names no socket"
    raise SourceError(
        f"channels.csv: {channel.name!r} {cause}. Write its slot and input, as in 1/ai0, or the driver's "
        "name for it, as in cDAQ1Mod1/ai0."
    )


def describe(modules: Sequence[Module]) -> str:
    return ", ".join(f"{module.name} ({module.product})" for module in modules) or "none"


def find_sockets(
    channels: Sequence[ChannelRequest], modules: Sequence[Module], device: str | None
) -> list[Socket]:
    """Each channel's socket. `device` is the chassis, or the lone device, that slots and numbers are in."""
    taken: dict[str, str] = {}
    sockets = []
    for channel in channels:
        address = parse_input(channel)
        place = f"channels.csv: {channel.name!r} is on {channel.input.strip()}"
        module = _find_module(address, modules, device, place)
        physical = f"{module.name}/ai{address.number}"
        if physical.lower() not in (name.lower() for name in module.inputs):
            raise SourceError(
                f"{place}, but {describe([module])} has the inputs 0 to {len(module.inputs) - 1}. "
                "Correct the row."
            )
        if physical in taken:
            raise SourceError(
                f"{place}, and so is {taken[physical]!r} ({physical}). Give each its own input."
            )
        taken[physical] = channel.name
        sockets.append(Socket(module, physical))
    return sockets


def _find_module(address: Address, modules: Sequence[Module], device: str | None, place: str) -> Module:
    found = f"Devices found: {describe(modules)}."
    if not modules:
        raise SourceError(
            "NI-DAQmx finds no device with analogue inputs. Plug in the chassis and switch it on."
        )
    if address.device is not None:
        for module in modules:
            if module.name.lower() == address.device.lower():
                return module
        raise SourceError(f"{place}, but there is no device {address.device!r}. {found} Correct the row.")
    if device is not None:
        modules = [m for m in modules if device.lower() in (m.name.lower(), (m.chassis or "").lower())]
        if not modules:
            raise SourceError(
                f"plan.toml: there is no device {device!r}. {found} Correct `device`, or plug it in."
            )
    homes = sorted({module.chassis or module.name for module in modules})
    if len(homes) > 1:
        raise SourceError(
            f"{place}, which could be in {' or '.join(homes)}. Say which in plan.toml, under [acquisition]: "
            f'device = "{homes[0]}".'
        )
    if address.slot is None and len(modules) > 1:
        raise SourceError(f"{place}, which names no slot. Write it as in 1/ai{address.number}. {found}")
    for module in modules:
        if address.slot is None or address.slot == (module.slot or 1):
            return module
    raise SourceError(f"{place}, but slot {address.slot} of {homes[0]} holds no input module. {found}")
