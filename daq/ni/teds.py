"""Read what sensors say about themselves: their TEDS, of IEEE 1451.4."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from nidaqmx import errors
from nidaqmx.constants import AccelSensitivityUnits, ForceIEPESensorSensitivityUnits

from livetpa.daq.ni.driver import Driver
from livetpa.daq.ni.faults import code_of, explain, is_refusal
from livetpa.daq.ni.locate import locate
from livetpa.daq.ni.modules import Socket
from livetpa.daq.ni.settings import ModuleFacts, iepe_current
from livetpa.daq.source import ChannelRequest

_OTHER_KIND = -200756
_ABSENT = {
    -200709: "no TEDS found",
    -200741: "the module can't read TEDS",
    -200742: "its TEDS is corrupt",
}
_UNITS = {
    AccelSensitivityUnits.MILLIVOLTS_PER_G: "mV/g",
    AccelSensitivityUnits.VOLTS_PER_G: "V/g",
    ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_NEWTON: "mV/N",
    ForceIEPESensorSensitivityUnits.MILLIVOLTS_PER_POUND: "mV/lbf",
}
_NAME = "livetpa_teds"


@dataclass(frozen=True)
class Teds:
    maker: int
    model: int
    serial: int
    sensitivity: float
    unit: str


def read_teds(
    channels: Sequence[ChannelRequest],
    *,
    facts: Callable[[str], ModuleFacts],
    device: str | None = None,
    server: str | None = None,
) -> list[Teds | str]:
    """For each channel its sensor's TEDS, or why there is none. Raises `SourceError`."""
    try:
        with closing(Driver(server)) as driver:
            sockets, _ = locate(driver, channels, device)
            return [_read(driver, socket, facts(socket.module.product)) for socket in sockets]
    except errors.Error as error:
        raise explain(error, server) from error


def _read(driver: Driver, socket: Socket, facts: ModuleFacts) -> Teds | str:
    amperes = iepe_current(socket.module, facts)
    if amperes is None:
        return "the module has no IEPE supply"
    try:
        physical = driver.device(socket.module.name).ai_physical_chans[socket.physical.split("/")[-1]]
        physical.configure_teds()
        identity = physical.teds_mfg_id, physical.teds_model_num, physical.teds_serial_num
        for kind in (_accelerometer, _force_sensor, _microphone):
            # The sensitivity is a property of a channel, so it takes a task, which is never started.
            with closing(driver.new_task()) as task:
                try:
                    return Teds(*identity, *kind(task.ai_channels, socket.physical, amperes))
                except errors.DaqError as error:
                    if code_of(error) != _OTHER_KIND:
                        raise
    except errors.DaqError as error:
        if not is_refusal(error):
            raise
        return _ABSENT.get(error.error_code, f"its TEDS can't be read (NI error {error.error_code})")
    return "its TEDS is not that of an accelerometer, a force sensor or a microphone"


# The ranges are small, so that they fit the input whatever the sensitivity is.


def _accelerometer(channels: Any, physical: str, amperes: float) -> tuple[float, str]:
    channel = channels.add_teds_ai_accel_chan(
        physical, _NAME, min_val=-0.1, max_val=0.1, current_excit_val=amperes
    )
    return channel.ai_accel_sensitivity, _UNITS[channel.ai_accel_sensitivity_units]


def _force_sensor(channels: Any, physical: str, amperes: float) -> tuple[float, str]:
    channel = channels.add_teds_ai_force_iepe_chan(
        physical, _NAME, min_val=-1.0, max_val=1.0, current_excit_val=amperes
    )
    return channel.ai_force_iepe_sensor_sensitivity, _UNITS[channel.ai_force_iepe_sensor_sensitivity_units]


def _microphone(channels: Any, physical: str, amperes: float) -> tuple[float, str]:
    channel = channels.add_teds_ai_microphone_chan(
        physical, _NAME, max_snd_press_level=80.0, current_excit_val=amperes
    )
    return channel.ai_microphone_sensitivity, "mV/Pa"
