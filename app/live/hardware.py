"""The source and the hammer that a plan names."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING

from livetpa.daq import plugins
from livetpa.daq.hammers.hammer import Striker
from livetpa.daq.hammers.serial_hammer import LineProtocol, SerialHammer
from livetpa.daq.ni.settings import ModuleFacts
from livetpa.daq.source import Source, SourceRequest
from livetpa.errors import InputError
from livetpa.hardware_profiles import DeviceProfile, load_device, load_hammer, shipped_devices
from livetpa.hardware_profiles.loader import find, own_devices
from livetpa.plan.inputs import channel_request
from livetpa.plan.model import Plan
from livetpa.text import listed

if TYPE_CHECKING:
    from livetpa.daq.ni.source import NISource

GENERIC_PROFILE = "ni-daqmx"


def names_hardware(plan: Plan) -> bool:
    """Whether the plan says what to measure with. A job of imported recordings needn't."""
    wanted = plan.acquisition
    return bool(wanted.profile or wanted.server or wanted.device)


def source_plugin(plan: Plan) -> str | None:
    """The plug-in that the plan measures with, or None for NI-DAQmx."""
    wanted = plan.acquisition
    if wanted.profile is None or find("device", wanted.profile, plan.folder):
        return None
    return wanted.profile if wanted.profile in plugins.installed(plugins.SOURCES) else None


def require_ni(plan: Plan, what: str) -> None:
    if not names_hardware(plan) or source_plugin(plan) is not None:
        raise InputError(
            f'{_place(plan, "acquisition")} names no NI device, and {what} needs one, as in profile = "ni-daqmx".'
        )


def device_profile(plan: Plan) -> DeviceProfile:
    name = plan.acquisition.profile or GENERIC_PROFILE
    try:
        return load_device(name, plan.folder)
    except InputError as error:
        raise InputError(f"{_place(plan, 'acquisition')} profile: {error}") from error


def profile_lookup(plan: Plan) -> Callable[[str], DeviceProfile]:
    """From a product type to its profile: the plan's, then the job's profiles/, then the shipped ones."""
    named = device_profile(plan)
    candidates = (named, *own_devices(plan.folder), *shipped_devices())
    otherwise = named if named.product is None else load_device(GENERIC_PROFILE)
    return lambda product: next((p for p in candidates if p.describes(product)), otherwise)


def source_request(plan: Plan) -> SourceRequest:
    rate = plan.acquisition.sample_rate_hz
    if rate is None:
        raise InputError(f"{_place(plan, 'acquisition')} needs a rate to measure. Add sample_rate_hz = 5120.")
    return SourceRequest(tuple(map(channel_request, plan.channels)), rate)


def require_volts(plan: Plan) -> None:
    """NI hardware gives volts, which a row without a sensitivity would take for newtons or g."""
    wrong = [
        c.name for c in plan.channels if c.sensitivity is None and not (c.in_volts and c.raw_per_si == 1)
    ]
    if wrong:
        raise InputError(
            f"{plan.folder / 'channels.csv'}: the hardware measures volts, but there is no sensitivity for "
            f"{listed(wrong)}. Give one, with a unit such as mV/g; a plain voltage has the unit V."
        )


def open_source(plan: Plan) -> Source:
    """The plan's source, ready for its `open`, which is the first contact with the device."""
    wanted = plan.acquisition
    if not names_hardware(plan):
        raise InputError(
            f'{_place(plan, "acquisition")} names no hardware. Add a line such as profile = "cdaq-9234", '
            "or try the plan with `livetpa run --simulate`."
        )
    if (plugin := source_plugin(plan)) is not None:
        if wanted.oversample:
            require_ni(plan, "oversample")
        try:
            return plugins.make_source(plugin, wanted.options)
        except InputError as error:
            raise InputError(f"{_place(plan, 'acquisition')} {error}") from error

    require_volts(plan)
    return ni_source(plan)


def ni_source(plan: Plan, *, align: bool = True) -> "NISource":
    from livetpa.daq.ni.source import NISource  # loads nidaqmx
    from livetpa.plan.delays import read_delays

    wanted = plan.acquisition
    return NISource(
        facts=module_facts(plan),
        device=wanted.device,
        server=wanted.server,
        settle_s=wanted.settle_s,
        oversample=wanted.oversample,
        measured=read_delays(plan.folder) if align else None,
        align=align,
    )


def module_facts(plan: Plan) -> Callable[[str], ModuleFacts]:
    """From a product type to what its profile adds to the driver's answers."""
    named, lookup = device_profile(plan), profile_lookup(plan)

    def facts(product: str) -> ModuleFacts:
        profile = lookup(product)
        # A profile of the user's that names no product holds choices for every module.
        choices = [named, profile] if named.product is None else [profile]
        iepe_ma = next((p.iepe_ma for p in choices if p.iepe_ma is not None), None)
        return ModuleFacts(
            ranges_v=profile.ranges_v,
            couplings=profile.couplings,
            iepe_a=None if iepe_ma is None else iepe_ma / 1000,
            delay_samples=profile.delay_samples,
            delay_s=profile.delay_s,
            settle_s=next((p.settle_s for p in choices if p.settle_s is not None), None),
        )

    return facts


def open_hammer(plan: Plan) -> Striker | None:
    """The plan's automatic hammer, not yet connected, or None if the hits are made by hand."""
    wanted = plan.hammer
    if wanted is None:
        return None
    try:
        is_profile = find("hammer", wanted.profile, plan.folder) is not None
        if not is_profile and wanted.profile in plugins.installed(plugins.HAMMERS):
            options = {**({"port": wanted.port} if wanted.port else {}), **wanted.options}
            return Striker(plugins.make_hammer(wanted.profile, options), max_strikes=wanted.max_strikes)
        profile = load_hammer(wanted.profile, plan.folder)
    except InputError as error:
        raise InputError(f"{_place(plan, 'hammer')} profile: {error}") from error
    port = wanted.port or profile.port
    if not port:
        raise InputError(
            f"{_place(plan, 'hammer')} has no port. Add one, "
            'such as port = "COM3"; `livetpa devices` lists them.'
        )
    protocol = LineProtocol(**{field.name: getattr(profile, field.name) for field in fields(LineProtocol)})
    return Striker(
        SerialHammer(port, protocol), max_strikes=wanted.max_strikes, interval_s=profile.interval_s
    )


def _place(plan: Plan, table: str) -> str:
    return f"{plan.folder / 'plan.toml'}: [{table}]"
